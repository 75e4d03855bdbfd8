"""The terms of supply as the user states them: checked, and spread over a fit's series."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from paastats._data.frames.columns import clean_column
from paastats._data.frames.tables import as_frame, examples, take_column, with_headers
from paastats._planning.chain import Chain, groups_in
from paastats._planning.problems import Problems
from paastats._shared import checks
from paastats._shared.arrays import Indices, Mask, Vector
from paastats._shared.messages import count, listed
from paastats._shared.row_warnings import MOST_NAMED
from paastats._stock.sheet import Budgets
from paastats._stock.terms import KEEPS, Terms

_UNMET = {"lost": 0.0, "waits": 1.0}
_AMOUNT = "a finite number of at least 0", lambda x: (x >= 0) & (x < np.inf)
_PERIODS = "a whole number of at least 1", lambda x: (x >= 1) & (x == np.floor(x))
_ALLOWED: dict[str, tuple[str, Callable[[Vector], Mask]]] = {
    "lead_time": (
        "a whole number of periods, 0 or more",
        lambda x: (x >= 0) & (x == np.floor(x)) & (x < KEEPS),
    ),
    "review": (_PERIODS[0], lambda x: _PERIODS[1](x) & (x < KEEPS)),
    "shelf_life": _PERIODS,
    "holding": _AMOUNT,
    "shortage": _AMOUNT,
    "waste": _AMOUNT,
    "service_level": ("strictly between 0 and 1", lambda x: (x > 0) & (x < 1)),
    "pack": ("a positive, finite number", lambda x: (x > 0) & (x < np.inf)),
    "minimum": _AMOUNT,
    "uses": _AMOUNT,
}


class Stock:
    """The result of `stock`: the terms of supply."""

    def __init__(self, items: Any, given: Mapping[str, Any], budget: Any) -> None:
        self._items = None if items is None else as_frame(items).copy()
        self._given, self._budget = dict(given), _read_budget(budget)
        _require_one_aim(given)
        if self._items is not None and not len(self._items):
            raise ValueError("items has no rows")
        # A row for each of the items, or one for all.
        self._table = pd.DataFrame({name: self._values(name) for name in given})
        self._faults = self._faults_by_row()
        if len(self._faults) == len(self._table):
            named = list(dict.fromkeys(self._faults.values()))
            more = f"; and {count(len(named) - MOST_NAMED, 'more row')}"
            raise ValueError("; ".join(named[:MOST_NAMED]) + more * (len(named) > MOST_NAMED))

    def __repr__(self) -> str:
        given = self._given | {"budget": self._budget}
        shown = [
            f"{name}={f'<by {value.index.name}>' if isinstance(value, pd.Series) else repr(value)}"
            for name, value in given.items()
            if value is not None
        ]
        items = "" if self._items is None else f" for {count(len(self._items), 'item')}"
        return f"<terms of supply{items}: {', '.join(shown)}>"

    def _values(self, name: str) -> Vector:
        given, rows = self._given[name], 1 if self._items is None else len(self._items)
        if name == "unmet":
            return self._waits(given) * np.ones(rows)
        if given is None:
            return np.full(rows, np.nan)
        if isinstance(given, str):
            return np.asarray(clean_column(self._column(name), given, "number"), dtype=float)
        if not checks.is_number(given):
            raise TypeError(
                f"{name} must be a number or the name of a column of items, not {given!r:.60}"
            )
        if not _ALLOWED[name][1](np.array(float(given))):
            raise ValueError(f"{name} must be {_ALLOWED[name][0]}, not {given!r}")
        return np.full(rows, float(given))

    def _waits(self, given: Any) -> Any:
        if isinstance(given, str) and given in _UNMET:
            return _UNMET[given]
        if not isinstance(given, str) or self._items is None or given not in self._items:
            raise ValueError(f"unmet must be 'lost', 'waits' or a column of items, not {given!r}")
        words = self._column("unmet").astype(str).str.strip().str.lower()
        return words.map(_UNMET).to_numpy(float)

    def _column(self, name: str) -> pd.Series:
        column = self._given[name]
        if self._items is None:
            raise ValueError(f"{name}={column!r} names a column, so pass the frame of items too")
        return take_column(with_headers(self._items, [column]), column, name, "items")

    def _faults_by_row(self) -> dict[int, str]:
        table, faults = self._table, dict[int, str]()

        def blame(wrong: Any, text: str, values: Any = None) -> None:
            for row in np.flatnonzero(wrong).tolist():
                said = text if values is None else f"{text}, not {values.iloc[row]:g}"
                place = "" if self._items is None else f"row {self._items.index[row]} of items: "
                faults.setdefault(row, place + said)

        def named(name: str) -> str:
            column = self._given[name]
            return f"{name} ({column!r})" if isinstance(column, str) and column != name else name

        for name, (wording, is_allowed) in _ALLOWED.items():
            wrong = table[name].notna() & ~is_allowed(table[name].to_numpy())
            blame(wrong, f"{named(name)} must be {wording}", table[name])
        blame(table.unmet.isna(), f"{named('unmet')} must be 'lost' or 'waits'")

        # An empty shelf life, minimum or service level means that the item has none.
        by_cost, perishes = table.service_level.isna(), table.shelf_life < KEEPS
        needed = dict.fromkeys(["lead_time", "review", "pack", "uses"], True)
        needed |= {"holding": True, "shortage": by_cost, "service_level": table.shortage.isna()}
        for name, rows in (needed | {"waste": perishes}).items():
            if self._given[name] is not None:
                blame(table[name].isna() & rows, f"{named(name)} is missing")
        blame(~by_cost & table.shortage.notna(), "give shortage or service_level, and not both")
        is_free = (table.holding == 0) & ~(by_cost & perishes & (table.waste > 0))
        blame(is_free, "holding must be above 0, or a spare unit would cost nothing")
        return faults


def _require_one_aim(given: Mapping[str, Any]) -> None:
    if given["service_level"] is None and None in (given["holding"], given["shortage"]):
        raise ValueError("give the costs holding= and shortage=, or else service_level=")
    if given["shortage"] is not None and given["holding"] is None:
        raise ValueError("shortage= needs holding= beside it. Or give service_level= alone")


def _read_budget(budget: Any) -> float | pd.Series | None:
    if budget is None:
        return None
    if isinstance(budget, pd.Series) and budget.index.nlevels == 1:
        limits = np.asarray(clean_column(budget, "budget", "number"), dtype=float)
        return pd.Series(limits, budget.index.copy())
    if not checks.is_number(budget):
        raise TypeError(
            "budget must be a number, or a Series on one of the by= columns, such as "
            f"stores.set_index('store').budget, not {budget!r:.60}"
        )
    if not budget >= 0:
        raise ValueError(f"budget must be a number of at least 0, not {budget!r}")
    return float(budget)


def terms_of(stock: Stock, chain: Chain, problems: Problems) -> Terms:
    """A series with a problem gets the terms of a sound item, which nothing reads."""
    if not isinstance(stock, Stock):
        raise TypeError(f"stock must be the result of paastats.stock(), not {type(stock).__name__}")
    sound = next(row for row in range(len(stock._table)) if row not in stock._faults)
    rows = np.full(len(chain), sound)
    for series, own in enumerate(_item_rows(stock, chain)):
        if not len(own):
            problems.add(series, "items has no row for it")
        elif faults := [stock._faults[row] for row in own if row in stock._faults]:
            problems.add(series, faults[0])
        elif len(own) > 1 and len(stock._table.iloc[own].drop_duplicates()) > 1:
            assert stock._items is not None
            labels = examples(stock._items.index[own])
            problems.add(series, f"rows {labels} of items give it different terms")
        else:
            rows[series] = own[0]

    def values(name: str, otherwise: float | Vector = np.nan) -> Vector:
        own = stock._table[name].to_numpy()[rows]
        return np.where(np.isnan(own), otherwise, own)

    level, holding = values("service_level"), values("holding", 1.0)
    return Terms(
        lead_time=values("lead_time", 0).astype(int),
        review=values("review", 1).astype(int),
        shelf_life=np.minimum(values("shelf_life", KEEPS), KEEPS).astype(int),
        waits=values("unmet") == 1,
        holding=holding,
        shortage=values("shortage", holding * level / (1 - level)),
        waste=values("waste", 0.0),
        service_level=level,
        pack=values("pack", 1.0 * chain.whole),
        minimum=values("minimum", 0.0),
        uses=values("uses", 1.0),
    )


def _item_rows(stock: Stock, chain: Chain) -> list[Indices]:
    """For each series, the rows of the items that name it."""
    if stock._items is None or not any(map(_names_a_column, stock._given.items())):
        return [np.array([0])] * len(chain)
    items = with_headers(stock._items, chain.by)
    shared = [name for name in chain.by if name in items.columns or name in items.index.names]
    if not shared and len(items) > 1:
        way_out = f"none of the columns {listed(chain.by)}" if chain.by else "the fit one series"
        raise ValueError(f"items has {count(len(items), 'row')} and {way_out}")
    if not shared:
        return [np.array([0])] * len(chain)
    return _rows_by_series(items, shared, chain, "items")


def _names_a_column(term: tuple[str, Any]) -> bool:
    name, given = term
    return isinstance(given, str) and not (name == "unmet" and given in _UNMET)


def _rows_by_series(frame: pd.DataFrame, by: list[Any], chain: Chain, where: str) -> list[Indices]:
    """`by` has some of the chain's columns, so that a row may belong to several series."""
    places = [list(chain.by).index(name) for name in by]
    whole_keys: list[Any] = [key if len(chain.by) > 1 else (key,) for key in chain.keys]
    keys: list[Hashable] = [
        tuple(key[at] for at in places) if len(by) > 1 else key[places[0]] for key in whole_keys
    ]
    groups = groups_in(frame, by, list(dict.fromkeys(keys)), where)
    return [groups.get(key, np.zeros(0, dtype=int)) for key in keys]


def budgets_of(stock: Stock, chain: Chain, problems: Problems) -> Budgets | None:
    budget, of_series = stock._budget, np.zeros(len(chain), dtype=int)
    if not isinstance(budget, pd.Series):
        return None if budget is None else Budgets(np.array([budget]), of_series)
    name = budget.index.name
    if name is None and len(chain.by) == 1:
        name = chain.by[0]
    if name not in chain.by:
        choices = (
            f"one of {listed(chain.by)}" if chain.by else "a column of by=, and this fit has none"
        )
        raise ValueError(f"the index of budget is named {name!r}, but must be named for {choices}")
    owners = pd.DataFrame({name: budget.index})
    for series, own in enumerate(_rows_by_series(owners, [name], chain, "budget")):
        if len(own) != 1:
            problems.add(series, f"budget has {len(own) or 'no'} entries for its {name}")
        elif not budget.iloc[own[0]] >= 0:
            problems.add(series, f"the budget of its {name} is {budget.iloc[own[0]]:g}")
        else:
            of_series[series] = own[0]
    return Budgets(budget.to_numpy(), of_series)
