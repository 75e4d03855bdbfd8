"""When a panel is so large that it is worked through in batches, and in part by samples."""

from collections.abc import Mapping

from paastats._fit.preparing.options import Options
from paastats._methods.candidates import Candidate, new_policy

_MOST_ROWS_AT_ONCE = 400_000
_MOST_REPORTING_ROWS = 2_500_000
_FEWEST_SAMPLED = 1000  # series
_MOST_ROWS_IN_FULL = 100_000


def suits_batches(specs: Mapping[str, Candidate], options: Options, rows: int, series: int) -> bool:
    """Whether the fit should be made, and can order, without the matrices of all training rows.

    `rows` counts each once for every band of horizons, since each band has matrices of its own.
    The formulas must allow it too, which `can_defer` decides once they are parsed.
    """
    if rows <= _MOST_ROWS_AT_ONCE or series < 2:
        return False
    if options.weights_by or options.costs.columns or (options.censored and options.cover > 1):
        return False
    return not any(
        new_policy(spec)._has_state() or (spec.pool and spec._class._sequential)
        for spec in specs.values()
    )


def is_one_batch(rows: int) -> bool:
    """Whether one band's matrices are small enough to be held while it is fitted."""
    return rows <= _MOST_ROWS_AT_ONCE


def reporting_share(rows: int, series: int) -> float:
    """The share of the series that the others learn from, through ``history()``."""
    return min(_MOST_REPORTING_ROWS / rows, 1.0) if rows and series > _FEWEST_SAMPLED else 1.0


def rounds_held_out(spec: Candidate, levels: int, rows: int) -> bool:
    """Whether the candidate's held-out orders, which are most of a large fit, keep fewer digits.

    Levels that share one fit are in part interpolated, so their later digits say nothing.
    """
    return spec.share_levels and levels > 1 and rows > _MOST_ROWS_IN_FULL
