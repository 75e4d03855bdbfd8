"""The check of a stored record, and the layouts of those that are not rules."""

from typing import Any

import numpy as np

from paastats._data.calendar.grid import DAY
from paastats._data.calendar.monthly import FISCAL_PATTERNS
from paastats._shared.stored import MARKS, RECORDS
from paastats._storage.checks.annotations import field_types, has_type
from paastats._storage.checks.layouts import (
    Schema,
    Sizes,
    expect,
    floats,
    indices,
    one_of,
    rising,
    share,
    time_zone,
    within,
)
from paastats._storage.checks.rules import RULES


def checked_record(mark: str, fields: dict[str, Any]) -> Any:
    """The record with these fields. Raises `ValueError` if no fit could have made it."""
    hints = field_types(mark)
    for name, value in fields.items():
        if name not in hints:
            raise ValueError(f"a record {mark!r} has no field {name!r}")
        if not has_type(value, hints[name]):
            raise ValueError(f"{mark}.{name} has the wrong type")
    record = RECORDS[mark](**fields)
    check_record(record, {})
    return record


def check_record(record: Any, sizes: Sizes) -> None:
    """Check a record and those in its fields against `sizes`, to which they add their own."""
    mark = MARKS[type(record)]
    layout = LAYOUTS.get(mark, Schema())
    for name in field_types(mark):
        if name not in layout.fields and type(part := getattr(record, name)) in MARKS:
            check_record(part, sizes)
    layout.check(record, sizes, mark)


def _calendar(calendar: Any, sizes: Sizes) -> None:
    expect(1 <= len(calendar.days) <= 3, "does not have one to three days of the month")
    expect(calendar.workdays, "has no working day")
    expect(2 * calendar.tolerance < calendar.step, "has periods that overlap")
    expect(calendar.opening.cycle in (1, calendar.per_week), "has opening times of another grid")


def _opening(opening: Any, sizes: Sizes) -> None:
    expect(opening.slots and opening.slots[-1] < opening.cycle, "has no slots within its cycle")


def _region(region: Any, sizes: Sizes) -> None:
    expect(sizes["candidates"] and sizes["groups"] and (region.size > 0).all(), "is empty")
    expect(not np.isnan([region.floor, region.ceiling]).any(), "has limits that are no numbers")
    expect((region.lower <= region.upper).all() and not region.is_empty(), "allows no weights")


def _sums_to_one(solution: Any, sizes: Sizes) -> None:
    weights = solution.weights
    expect(abs(weights.sum() - 1) <= 1e-5 * max(np.abs(weights).sum(), 1), "does not sum to 1")


_COUNT = within(-(2**62))
_BY_CANDIDATE = floats("candidates", finite=True)
_BY_COVARIATE = floats("covariates", finite=True)
LAYOUTS: dict[str, Schema] = {
    **RULES,
    # Options
    "blocked": Schema(folds=within(2), gap=within(0)),
    "forward": Schema(folds=within(1), start=share, gap=within(0)),
    "piecewise_loss": Schema(),  # its constructor checks it
    "risk": Schema(kind=one_of("cvar", "variance", "value_at_risk")),
    # Data
    "calendar": Schema(
        _calendar,
        step=within(1),
        origin=_COUNT,
        zone=time_zone,
        clock=within(-2 * DAY, 2 * DAY),
        tolerance=within(0),
        weekday=within(0, 6),
        days=rising(within(1, 31)),
        roll=within(-1, 1),
        workdays=rising(within(0, 6)),
        days_off=rising(within(-(10**8), 10**8)),
        first_day=within(-(10**8), 10**8),
        weeks=one_of(*FISCAL_PATTERNS),
        leaps=rising(_COUNT),
    ),
    "date_format": Schema(year_digits=within(0, 4), odd_years=rising(within(0, 10_000))),
    "opening": Schema(
        _opening,
        cycle=within(1, 7 * 24 * 60),
        slots=rising(within(0)),
        extra=rising(_COUNT),
        holidays=rising(_COUNT),
    ),
    # Weights
    "weight_region": Schema(
        _region,
        lower=_BY_CANDIDATE,
        upper=_BY_CANDIDATE,
        size=_BY_CANDIDATE,
        floor=floats("groups"),
        ceiling=floats("groups"),
        group=indices("candidates", into="groups"),
    ),
    "weight_rule": Schema(
        at_center=_BY_CANDIDATE,
        slopes=floats("covariates", "candidates", finite=True),
        center=_BY_COVARIATE,
        least=_BY_COVARIATE,
        most=_BY_COVARIATE,
        strength=within(0, 1),
    ),
    "weights_solution": Schema(_sums_to_one, weights=_BY_CANDIDATE),
}
