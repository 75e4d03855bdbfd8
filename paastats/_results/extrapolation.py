"""Warning of covariates that lie far outside anything that the fit has seen."""

import numpy as np

from paastats._arrays import Indices, Mask, Matrix, Vector
from paastats._design.encoded import Encoded
from paastats._messages import count, warn
from paastats._model.guard import GuardedRule
from paastats._panel.timeline import ALL_SERIES, rows_of
from paastats._results.record import Record

_FAR = 2.0  # training ranges of a covariate, beyond its nearer end
_WILD = 0.5  # training ranges of demand, beyond its nearer end
_MOST_NAMED = 3


def warn_of_extrapolation(record: Record, new: Encoded, orders: Matrix) -> None:
    """`orders` has a column for each candidate."""
    setup = record.setup
    if new is setup.training or setup.call.external:
        return
    guarded = [name for name in record.names if setup.specs[name].guard]
    # A value that is new to one series is no surprise to a model that has seen the others.
    pooled = [name for name in guarded if setup.specs[name].pool]
    held: dict[str, str] = {}
    for name in {setup.specs[name].formula: name for name in pooled or guarded}.values():
        held |= _held_in_range(record, name, new)
    if held:
        warn(
            f"{'; '.join(list(held.values())[:_MOST_NAMED])}. The fit cannot know the effect of "
            "such a value, and orders as for one near that range. Check the value, or refit"
        )
    for column, name in enumerate(record.names):
        if name not in guarded and (wild := _wild(record, name, new, orders[:, column])):
            warn(
                f"candidate {name!r} extrapolates to orders far from any demand: {wild}. Check the "
                "value, or hold it in range with candidate(..., guard=True)"
            )


def _held_in_range(record: Record, name: str, new: Encoded) -> dict[str, str]:
    design = new.designs[record.setup.specs[name].formula]
    found: dict[str, str] = {}
    for series, rules in record.outcomes[name].rules.items():
        rule, x = next(iter(rules.values())), design.x[rows_of(new.series, series)]
        if isinstance(rule, GuardedRule) and len(x):
            found |= _far(design.names, x, rule.guard.columns, rule.guard.low, rule.guard.high)
    return found


def _wild(record: Record, name: str, new: Encoded, orders: Vector) -> str:
    """What lies far outside, in the first series whose orders do too."""
    spec, training = record.setup.specs[name], record.setup.training
    design = training.designs[spec.formula]
    columns = design.covariates
    for series in np.unique(new.series).tolist() if len(columns) else ():
        own, rows = rows_of(training.series, series), rows_of(new.series, series)
        if not len(demand := training.demand[own]):
            continue
        wild = _outside(orders[rows], demand.min(), demand.max(), _WILD)
        # An order is never negative, so one of 0 may stand for any number below.
        wild |= (orders[rows] == 0) & (demand.min() > 0)
        if wild.any():
            seen = design.x[rows_of(training.series, ALL_SERIES) if spec.pool else own][:, columns]
            x = new.designs[spec.formula].x[rows][wild]
            if found := _far(design.names, x, columns, seen.min(axis=0), seen.max(axis=0)):
                return "; ".join(list(found.values())[:_MOST_NAMED])
    return ""


def _far(
    names: tuple[str, ...], x: Matrix, columns: Indices, low: Vector, high: Vector
) -> dict[str, str]:
    """A phrase for each of the `columns` that has a value far outside its range."""
    values, phrases = x[:, columns], {}
    far = _outside(values, low, high, _FAR)
    for at in np.flatnonzero(far.any(axis=0)):
        name, example = names[columns[at]], values[far[:, at], at][0]
        seen = f"{low[at]:.6g}" + (f" to {high[at]:.6g}" if high[at] > low[at] else " alone")
        rows = count(int(far[:, at].sum()), "row")
        phrases[name] = (
            f"{name} is far outside its training range ({seen}) in {rows}, such as {example:.6g}"
        )
    return phrases


def _outside(values: Matrix, low: Vector, high: Vector, ranges: float) -> Mask:
    reach = ranges * (high - low) + 1e-9 * np.maximum(np.abs(low), np.abs(high))
    return (values < low - reach) | (values > high + reach)
