"""An ``ewm()`` term that goes on from its sums near the end of training, and skips the rest.

Its last bits can differ from those of one pass. So only a term that `is_plain` may do this, and
none that compares the mean with something: see `discounted_sums_by_doubling`.
"""

import ast
from dataclasses import dataclass

import numpy as np

from paastats._data.panel.past import Past, RevisedPast
from paastats._data.panel.timeline import NEVER, Timeline, Wanted
from paastats._formula.functions.lookback import Ewm, mean_at, smoothed_sums, with_weights
from paastats._formula.syntax.expression import Expression
from paastats._shared.arrays import Matrix, Vector

_OPEN_PERIODS = 30  # at the end of training, into which horizons and corrections may reach
_SMOOTH_FUNCTIONS = ("np.nan_to_num", "log", "log1p", "sqrt")


def is_plain(expression: Expression) -> bool:
    """Whether it is a call of ``ewm()``, in no function that would magnify its last bit."""
    tree = expression.tree
    while isinstance(tree, ast.Call) and len(tree.args) == 1 and not tree.keywords:
        if ast.unparse(tree.func) not in _SMOOTH_FUNCTIONS:
            break
        tree = tree.args[0]
    return isinstance(tree, ast.Call) and ast.unparse(tree.func) == "ewm"


@dataclass(frozen=True)
class _Seeds:
    """The `sums` of a past in some `rows`, of which a series has one at most."""

    rows: Timeline
    sums: Matrix

    @classmethod
    def of(cls, base: Past, halflife: float) -> "_Seeds":
        rows, last = base.rows, base.last_rows.rows
        places = rows.latest(last.series, last.period - _OPEN_PERIODS)
        places = places[places >= 0]
        sums = smoothed_sums(with_weights(base.values), rows.series, rows.period, halflife)
        return cls(rows[places], sums[:, places])


def resumed_ewm(term: Ewm, past: RevisedPast, wanted: Wanted) -> Vector:
    """For a term without a season."""
    derived, key = past.base.derived, ("ewm", term.halflife)
    if key not in derived:
        derived[key] = _Seeds.of(past.base, term.halflife)
    seeds: _Seeds = derived[key]

    # A series is read whole if it changed before its seed, or is asked about a time before that.
    until = term.until(wanted)
    too_early = wanted.series[until < seeds.rows.last_period(wanted.series)]
    holds = seeds.rows.period < past.changed_from.take(seeds.rows.series, mode="clip")
    holds &= ~np.isin(seeds.rows.series, too_early)
    seeded = seeds.rows[holds]
    start = np.full(seeded.series.max(initial=0) + 2, NEVER)
    start[seeded.series] = seeded.period + 1

    recent = past.since(start)
    if not len(rows := recent.rows):
        return np.full(len(until), np.nan)
    terms = with_weights(recent.values)
    terms[:, rows.places_of(seeded)] = seeds.sums[:, holds]
    sums = smoothed_sums(terms, rows.series, rows.period, term.halflife)
    return mean_at(sums, rows.latest(wanted.series, until))
