"""Averages held-out orders that were made elsewhere."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from paastats._api.call import arguments_of, plain_signature
from paastats._api.fit import Fit
from paastats._averaging.weights import Risk
from paastats._data.frames.tables import as_frame
from paastats._fit.choices import (
    Bounds,
    Engine,
    Frequency,
    Gaps,
    GroupWeights,
    LossFunction,
    Number,
    NumberOrValues,
    Shrink,
)
from paastats._fit.fitting.fit import fit
from paastats._fit.preparing.call import Call
from paastats._fit.preparing.options import Options
from paastats._formula import caller_names, quote
from paastats._methods.candidates import all_formulas, candidate
from paastats._shared.messages import caller, did_you_mean

_BY_ROW = ("cu", "co", "price", "unit_cost", "salvage", "cap", "pack")


def average(
    orders: Any,
    outcomes: Any,
    *,
    data: Any = None,
    groups: Mapping[str, str] | None = None,
    cu: NumberOrValues | None = None,
    co: NumberOrValues | None = None,
    service_level: Number | None = None,
    price: NumberOrValues | None = None,
    unit_cost: NumberOrValues | None = None,
    salvage: NumberOrValues | None = None,
    time: str | None = None,
    freq: Frequency | None = None,
    gaps: Gaps | None = None,
    horizon: int = 1,
    bounds: Bounds | None = None,
    shrink: Shrink | None = None,
    half_life: float | None = None,
    risk: Risk | None = None,
    select: int | None = None,
    balance: bool | int = False,
    group_weights: GroupWeights | None = None,
    weights_by: str | None = None,
    loss: LossFunction | None = None,
    pack: NumberOrValues | None = None,
    cap: NumberOrValues | None = None,
    engine: Engine = "patsy",
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **unknown: NoReturn,
) -> Fit:
    """Find the best weighted average of decisions that were made without seeing their outcomes.

    Parameters
    ----------
    orders : DataFrame, dict or 2-D array
        One column a candidate. An array's columns are named ``order_1``, ``order_2`` and so on.
    outcomes : Series or array
        What each row's demand, or claim, or load, turned out to be.
    data : DataFrame, optional
        Other columns for the same rows, which `time`, `weights_by` and the costs may name.
    groups : dict, optional
        Candidates' groups, by name. The default is ``"judgement"``.

    Other Parameters
    ----------------
    cu, co, service_level, price, unit_cost, salvage, loss, cap, pack
        As in `paa`. Costs, `cap` and `pack` may also be arrays, with one value a row.
    horizon : int
        How many periods ahead the orders were placed. Intervals allow for it.
    time, freq, gaps, bounds, shrink, half_life, risk, select, balance, group_weights, weights_by
        As in `paa`.
    engine, seed, n_jobs, progress
        As in `paa`.

    Returns
    -------
    Fit
        Its `predict` takes new orders, in the same form as `orders`. `evaluate` needs the outcomes
        beside them, in a column named as the Series was, or else ``outcome``.

    Examples
    --------
    >>> fit = average({"low": [8, 9, 7], "high": [12, 13, 11]}, [11, 12, 10], cu=1, co=1)
    >>> fit.weights.round(2).to_dict()
    {'low': 0.25, 'high': 0.75}
    """
    options = arguments_of(locals(), "orders", "outcomes", "data", "groups")
    for name in ("cv", "by", "pool", "cover", "horizon_fits", "backend", "censored"):
        if options.pop(name, None) is not None:
            raise TypeError(f"average takes no {name}=. For it, use paa with the method 'given'.")
    frame = _orders_frame(orders)
    names = list(frame.columns)
    labelled = isinstance(orders, pd.DataFrame)
    if not labelled and isinstance(outcomes, pd.Series) and len(outcomes) == len(frame):
        frame.index, labelled = outcomes.index, True

    def add(name: str, values: Any, role: str) -> str:
        while name in frame.columns:
            name += "_"
        frame[name] = _aligned(values, frame.index if labelled else None, len(frame), role)
        return name

    label = getattr(outcomes, "name", None)
    response = add(label if isinstance(label, str) and label else "outcome", outcomes, "outcomes")
    for name, column in () if data is None else as_frame(data).items():
        if name not in frame.columns:
            add(name, column if isinstance(data, pd.DataFrame) else column.array, "data")
    for name in _BY_ROW:
        if np.ndim(options[name]) > 0:
            options[name] = add(name, options[name], name)

    settings = Options.read(options)
    if settings.loss is None or settings.costs.given:
        settings.costs.check()
    groups = groups or {}
    if absent := [name for name in groups if name not in names]:
        raise ValueError(f"groups: no candidate {absent[0]!r}.{did_you_mean(absent[0], names)}")
    specs = {
        name: candidate(f"{quote(response)} ~ {quote(name)}", "given", group=groups.get(name))
        for name in names
    }
    variables = caller_names(all_formulas(specs, settings.weights_by), frame, caller()[0])
    return Fit(fit(Call(specs, settings, variables, external=True), frame))


def _orders_frame(orders: Any) -> pd.DataFrame:
    if isinstance(orders, np.ndarray | list | tuple):
        if np.ndim(orders) != 2:
            raise ValueError(
                "orders must have two dimensions: a row a period, a column a candidate"
            )
        return pd.DataFrame(orders, copy=True).rename(columns=lambda place: f"order_{place + 1}")
    frame = as_frame(orders).rename(columns=str).copy()
    if not len(frame.columns) or frame.columns.has_duplicates:
        raise ValueError("orders needs at least one column, and a different name for each")
    return frame


def _aligned(values: Any, index: pd.Index | None, rows: int, role: str) -> Any:
    """Values for the rows of the orders. Rows are matched by position, so labels must agree."""
    if np.ndim(values) != 1 or len(values) != rows:
        raise ValueError(
            f"{role} must have one value for each of the {rows:,} rows of orders, "
            f"not the shape {np.shape(values)}"
        )
    if not isinstance(values, pd.Series):
        return pd.Series(values).array
    if index is not None and not values.index.equals(index):
        raise ValueError(
            f"{role} and orders have different indexes. Align them, or pass an array to match "
            "the rows by position."
        )
    return values.array


plain_signature(average)
