"""Hands each panel of a model its share of some new rows, and puts the results together."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from paastats._data.frames.groups import split_groups
from paastats._fit.doubts import warn_of_ended_series
from paastats._fit.model import FittedModel, PanelFit
from paastats._fit.orders.isolation import without_faulty_series
from paastats._fit.orders.new_rows import (
    NewRows,
    frame_of,
    future,
    needing_data,
    numbered,
    of_one_series,
)
from paastats._shared.arrays import Indices, Mask
from paastats._shared.parallel import recorded_warnings
from paastats._shared.row_warnings import Message, messages_in, one_warning_a_cause, warn_by_group

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Share(Generic[_Result]):
    """One panel's `result` for the rows at `position`. `keys` has its groups, by their numbers."""

    keys: list[Hashable]
    position: Indices
    result: _Result


def future_rows(model: FittedModel, periods: int) -> pd.DataFrame:
    """Each series' next open periods."""
    setups = [panel.setup for panel in model.panels]
    warn_of_ended_series(setups)
    return pd.concat([future(setup, periods).frame for setup in setups], ignore_index=True)


@contextmanager
def asked_rows(model: FittedModel, newdata: Any) -> Iterator[tuple[pd.DataFrame, pd.Index]]:
    """The rows that a user passed, or else each series' next period. And the result's labels.

    In the second case, an error inside the block says that the fit needs data.
    """
    if newdata is not None:
        frame = frame_of(model.setup, newdata)
        yield frame, frame.index
        return
    if model.by:
        frame = future_rows(model, 1)
        index = frame.set_index(list(model.by)).index
    else:
        frame = future(model.setup, 1).frame
        index = frame.index
    with needing_data():
        yield frame, index


def rows_by_group(model: FittedModel, frame: pd.DataFrame) -> dict[Hashable, Indices]:
    return split_groups(frame, model.by, [*model.places, *model.failures])


def each_panel(
    model: FittedModel,
    frame: pd.DataFrame,
    work: Callable[[PanelFit, NewRows, Indices], _Result],
    wanted: Mask | None = None,
) -> list[Share[_Result]]:
    """Do `work` on each panel's rows of `frame`, which it gets with their positions.

    Only a fault that is common to all series is an error.
    """
    if not model.by:
        [panel], every = model.panels, np.arange(len(frame))
        result = work(panel, of_one_series(panel.setup, frame, wanted), every)
        return [Share(list(panel.keys), every, result)]

    keys, rows, messages = _assign(model, frame)

    def on_rows(number: int, by_series: dict[int, Indices]) -> Share[_Result]:
        position, series = numbered(by_series)
        new = NewRows(frame.iloc[position], series, None if wanted is None else wanted[position])
        with one_warning_a_cause(keys=keys[number]):
            return Share(keys[number], position, work(model.panels[number], new, position))

    shares = []
    errors: dict[Hashable, ValueError] = {}
    with one_warning_a_cause(len(frame) if wanted is None else int(wanted.sum())):
        for number, by_series in rows.items():
            if len(keys[number]) > 1:  # its warnings are about all of its groups
                share, failed = without_faulty_series(partial(on_rows, number), by_series)
                shares.append(share)
                errors |= {keys[number][series]: error for series, error in failed.items()}
                continue
            [key] = keys[number]
            with recorded_warnings() as caught:
                try:
                    shares.append(on_rows(number, by_series))
                except ValueError as error:
                    errors[key] = error
            messages[key] = messages_in(caught)
        if errors and not shares:
            raise next(iter(errors.values()))
        warn_by_group(messages | {key: [f"no orders: {why}"] for key, why in errors.items()})
    return shares


def _assign(
    model: FittedModel, frame: pd.DataFrame
) -> tuple[list[list[Hashable]], dict[int, dict[int, Indices]], dict[Hashable, list[Message]]]:
    """By panel, the groups and each one's rows. And by group, what the user must be told."""
    keys = [list(panel.keys) for panel in model.panels]
    rows: dict[int, dict[int, Indices]] = {}
    messages: dict[Hashable, list[Message]] = {}
    shared = model.shared
    borrows = shared is not None and any(shared.setup.specs[name].pool for name in shared.names)
    for key, position in rows_by_group(model, frame).items():
        if key in model.fitted:
            panel, series = model.fitted[key]
        elif key in model.failures or not borrows:
            why = "its fit failed" if key in model.reasons else "not in the training data"
            messages[key] = [f"no orders: {why}"]
            continue
        else:
            messages[key] = ["not in the training data, so ordered from what is pooled"]
            panel, series = model.places.get(key, (0, len(keys[0])))
            keys[0] += [] if key in model.places else [key]
        rows.setdefault(panel, {})[series] = position
    return keys, rows, messages
