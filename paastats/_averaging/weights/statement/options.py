"""The weights' options, checked and resolved. That needs no data, so it precedes all fitting."""

import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from paastats._averaging.weights.region import SLACK, GroupBound, Region
from paastats._averaging.weights.statement.losses import Loss, LossFunction
from paastats._averaging.weights.statement.risk import Risk
from paastats._shared.arrays import Mask
from paastats._shared.messages import count, did_you_mean

MOST_SUBSETS = 1_000_000
_FORMS = "'narrow', 'wide', 'simplex' or a pair of numbers (lower, upper)"


def resolve_bounds(spec: Any, n: int) -> tuple[float, float]:
    """The limits on each weight, for `n` training rows."""
    if isinstance(spec, str):
        log = math.log(max(n, 1))
        margins = {"narrow": log / 15, "wide": log, "simplex": 0.0}
        if spec not in margins:
            raise ValueError(f"bounds must be {_FORMS}, not {spec!r}.{did_you_mean(spec, margins)}")
        return 0.0 - margins[spec], 1.0 + margins[spec]
    try:
        lower, upper = spec
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be {_FORMS}, not {spec!r}") from None
    if not (isinstance(lower, Real) and isinstance(upper, Real)):
        raise ValueError(f"bounds must be {_FORMS}, not {spec!r}")
    if not (math.isfinite(lower) and math.isfinite(upper)):
        raise ValueError(
            f"bounds must be finite, got {spec!r}. For weights that are all but free, use "
            "bounds='wide' or a pair such as (-100, 100)."
        )
    if float(lower) > float(upper):
        raise ValueError(f"bounds are (lower, upper), but {lower} is above {upper}")
    return float(lower), float(upper)


def check_feasible(bounds: tuple[float, float], m: int) -> None:
    """Raise `ValueError` unless `m` weights within `bounds` can sum to 1."""
    lower, upper = bounds
    if m < 1:
        raise ValueError("there are no candidates to give weight to")
    if not m * lower - SLACK <= 1 <= m * upper + SLACK:
        raise ValueError(
            f"bounds ({lower:g}, {upper:g}) are infeasible: the weights of "
            f"{count(m, 'candidate')} cannot sum to 1. Use bounds that include {1 / m:.4g}."
        )


def check_options(
    bounds: tuple[float, float],
    m: int,
    *,
    risk: Risk | None = None,
    groups: tuple[GroupBound, ...] = (),
    has_basis: bool = False,
    select: int | None = None,
    loss: Loss | None = None,
) -> None:
    """Raise an error that names the way out, if the options cannot be met or combined."""
    check_feasible(bounds, m)
    if risk is not None and not isinstance(risk, Risk):
        raise TypeError(
            "risk must be cvar(level, weight), variance(weight) or value_at_risk(level, weight), "
            f"not {risk!r}"
        )
    if groups:
        _check_groups(bounds, m, groups)
    if select is not None:
        _check_select(bounds, m, groups, select)
        if 1 < select < m and risk is not None and risk.kind != "cvar":
            raise ValueError(
                f"select={select} cannot be combined with risk={risk.kind}(...), which is not "
                "convex. Use risk=cvar(...), or select=1."
            )
    if not has_basis:
        return
    if select == 1:
        raise ValueError(
            "weights_by cannot be combined with select=1: a single candidate has weight 1 on "
            "every row. Select two or more, or drop one of the options."
        )
    if risk is not None and risk.kind != "cvar":
        raise ValueError(
            f"weights_by cannot be combined with risk={risk.kind}(...), which is not convex. "
            "Use risk=cvar(...), or constant weights."
        )
    if isinstance(loss, LossFunction):
        raise ValueError(
            "weights_by cannot be combined with a function as the loss. Approximate the function "
            "with loss=piecewise(...), or use constant weights."
        )


def _check_groups(bounds: tuple[float, float], m: int, groups: tuple[GroupBound, ...]) -> None:
    if np.sum([group.members for group in groups], axis=0).max() > 1:
        raise ValueError("group_weights: a candidate may be in one group only")
    for group in groups:
        size = int(np.sum(group.members))
        if not group.lower <= group.upper:
            raise ValueError(
                f"group_weights: group {group.name!r} needs a number or (lower, upper), "
                f"got ({group.lower:g}, {group.upper:g})"
            )
        least, most = size * bounds[0] + 0.0, size * bounds[1]
        if group.lower > most + SLACK or group.upper < least - SLACK:
            asked = f"{group.lower:g}" + (
                f" to {group.upper:g}" if group.upper > group.lower else ""
            )
            raise ValueError(
                f"group_weights are infeasible: group {group.name!r} is to weigh {asked}, but its "
                f"{count(size, 'candidate')} can hold only {least:.4g} to {most:.4g} within the "
                "bounds. Change the group's weight, its candidates or the bounds."
            )
    region = Region.of(bounds, m, groups)
    if region.is_empty():
        least, most = (float(side.sum()) for side in region.totals())
        reach = f"at least {least:.10g}" if least > 1 else f"at most {most:.10g}"
        raise ValueError(
            f"group_weights are infeasible: all weights must sum to 1, but these limits and the "
            f"bounds make them sum to {reach}. Loosen a group's limits."
        )


def _check_select(
    bounds: tuple[float, float], m: int, groups: tuple[GroupBound, ...], select: int
) -> None:
    lower, upper = bounds
    if isinstance(select, bool) or not isinstance(select, Integral) or not 1 <= select <= m:
        raise ValueError(
            f"select must be a whole number from 1 to {m}, the number of candidates; got {select!r}"
        )
    if select == m:
        return
    if lower > 0:
        raise ValueError(
            f"select gives the other candidates weight 0, which the lower bound {lower:g} "
            "forbids. Use a lower bound of 0 or less."
        )
    if select * upper < 1 - SLACK:
        raise ValueError(
            f"select={select} is infeasible: {count(select, 'weight')} of at most {upper:g} "
            "cannot sum to 1. Select more, or raise the upper bound."
        )
    needed = sum(math.ceil(group.lower / upper - SLACK) for group in groups if group.lower > 0)
    if needed > select:
        raise ValueError(
            f"select={select} is infeasible: group_weights need at least {needed} candidates. "
            "Select more, or let a group's weight be 0."
        )
    if select > 1 and math.comb(m, select) > MOST_SUBSETS:
        raise ValueError(
            f"select={select} of {m} candidates has {math.comb(m, select):,} subsets, too many "
            f"to search (the limit is {MOST_SUBSETS:,}). Select fewer, drop some candidates, or "
            "use bounds='simplex', which leaves most weights at 0."
        )


def stratified_sample(
    names: Sequence[str], groups: Sequence[str], per_group: int | None, seed: int
) -> Mask:
    """Draw `per_group` candidates from each group, or as many as the smallest group has.

    A candidate's lot depends on its name and the seed alone, not on its place in the list.
    """
    sizes = Counter(groups)
    smallest = min(sorted(sizes, key=str), key=sizes.__getitem__)
    if per_group is None:
        per_group = sizes[smallest]
    if not isinstance(per_group, Integral) or per_group < 1:
        raise ValueError(f"balance must be True or a whole number from 1 up, got {per_group!r}")
    if per_group > sizes[smallest]:
        raise ValueError(
            f"balance={per_group} needs that many candidates in each group, but {smallest!r} has "
            f"{count(sizes[smallest], 'candidate')}. Add some, or use balance=True."
        )
    lots = [hashlib.sha256(f"{seed}:{name}".encode()).digest() for name in names]
    drawn = np.zeros(len(names), dtype=bool)
    for group in sizes:
        members = [j for j, own in enumerate(groups) if own == group]
        drawn[sorted(members, key=lots.__getitem__)[:per_group]] = True
    return drawn
