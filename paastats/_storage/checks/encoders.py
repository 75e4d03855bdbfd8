"""What an encoder's saved state may hold. It is checked before any formula is evaluated."""

import math
from typing import Annotated, Any, Literal

import numpy as np

from paastats._data.calendar import Calendar
from paastats._forecast.structure.pool import Totals
from paastats._formula.design.encoded import Design
from paastats._formula.design.scheme import EncoderOptions
from paastats._formula.functions.arguments import MOST_COLUMNS
from paastats._formula.functions.splines import MOST_DF
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.memory import require
from paastats._shared.stored import MOST_PERIODS, Sizes, expect, finite, rising, shape, within
from paastats._storage.checks.records import check_fields, check_values, checked_record

_MOST_KNOTS = MOST_DF + 50  # with the repeated ones at the boundary

_BESIDE_THE_OPTIONS: dict[str, Any] = {
    "formulas": tuple[str, ...],
    "peers": dict[str, dict[str, Totals]],
    "legacy": bool,
    "series": Annotated[Indices, shape("rows")],
    "later_series": Annotated[Indices | None, shape("later rows")],
    "added": list[int],
    "code": Annotated[int | None, within(0, 2**31)],
    "calendar": Calendar,
    "transforms": dict[tuple[str, int], dict[str, Any] | None],
    "levels": dict[str, tuple[list[Any], Vector] | None],
    "designs": dict[str, dict[str, Any]],
    "constant": tuple[str, ...],
}


def check_state(state: dict[str, Any], bands: list[Any], series: int) -> None:
    """`bands` has the horizons of each, and `series` is the panel's size."""
    rows, later_rows = len(state["data"]), None if state["later"] is None else len(state["later"])
    check_fields(state, EncoderOptions, "encoder")
    sizes = {"rows": rows, "later rows": later_rows or 0}
    check_values(state, _BESIDE_THE_OPTIONS, "encoder", sizes)
    expect(state["censored"] in (None, *state["outcomes"]), "its flag is not among its outcomes")
    expect(set(state["outcomes"]) <= set(state["columns"]), "it lacks a column of outcomes")
    for horizons in bands:
        hint: Any = Annotated[tuple[int, ...], rising(1, MOST_PERIODS)]
        check_values({"horizons": horizons}, {"horizons": hint}, "a band")
        expect(horizons, "a band has no horizon")
    expect(state["cover"] <= rows, "an order covers more periods than the data has")
    expect((later_rows is None) == (state["later_series"] is None), "later rows lack their series")
    for codes in (state["series"], state["later_series"]):
        known = codes is None or ((codes >= -1) & (codes < series)).all()
        expect(known, "a row belongs to a series that is not listed")
    if (overdue := state.get("overdue")) is not None:
        own, columns = overdue.series, [] if state["later"] is None else list(state["later"])
        is_listed = len(own) and np.array_equal(own, np.intersect1d(own, np.arange(series)))
        fits = np.isin(overdue.rows.series, own).all() and list(overdue.rows.arrays) == columns
        expect(is_listed and fits, "its overdue rows do not fit the later ones")
    for text, coding in state["levels"].items():
        if coding is not None:
            hint = Annotated[Vector, shape(len(coding[0])), finite]
            check_values({"shares": coding[1]}, {"shares": hint}, f"the levels of {text}")
    for text, design in state["designs"].items():
        checked_record(Design, design, text)
    for (text, _), learnt in state["transforms"].items():
        if learnt is not None:
            width = _check_transform(text, learnt)
            require(8.0 * width * rows, f"The columns of {text}", "Load it with more memory.")


def _check_transform(text: str, learnt: dict[str, Any]) -> int:
    """Gives about the number of columns that it makes."""
    expect(learnt.keys() <= _TRANSFORMS.keys(), f"{text} has a state that no transform has")
    sizes: Sizes = {}
    check_values(learnt, {name: _TRANSFORMS[name] for name in learnt}, text, sizes)
    for names, days in learnt.get("tables", {}).values():
        expect(days.shape == (len(names),), f"{text} does not have a day for each holiday")
    if "recurrences" in learnt:
        degree, variables = learnt["degree"], len(learnt["recurrences"])
        sizes["columns"] = math.comb(variables + degree, degree) - 1
        expect(sizes["columns"] <= MOST_COLUMNS, f"{text} has too many columns")
        for _, _, shifts, norms in filter(None, learnt["recurrences"]):
            fits = (shifts.shape, norms.shape) == ((degree,), (degree + 1,))
            expect(fits, f"{text} has a polynomial of another degree")
    return max(sizes.values(), default=1)


def _by_column(value: Any, sizes: Sizes) -> None:
    expect(getattr(value, "ndim", 0) <= 1, "has more than one number a column")


def _at_most(most: int) -> Any:
    return lambda array, _: expect(max(array.shape) <= most, "are too many")


_KNOTS = Annotated[Vector, shape("knots"), finite, _at_most(_MOST_KNOTS)]
# The attributes of all built-in transforms. Those with an underscore are patsy's cr, cc and te.
_TRANSFORMS: dict[str, Any] = {
    "centre": Annotated[Vector | float, _by_column],
    "divisor": Annotated[Vector | float, _by_column],
    "degree": Annotated[int, within(0, 100)],
    "recurrences": list[tuple[float, float, Vector, Vector] | None],
    "first": Literal[0, 1],
    "knots": _KNOTS,
    "straight_ends": Annotated[Matrix, shape(None, None), _at_most(_MOST_KNOTS)],
    "_name": str,
    "_cyclic": bool,
    "_all_knots": _KNOTS,
    "_constraints": Annotated[Matrix | None, shape(None, None), _at_most(MOST_COLUMNS)],
    # holidays()
    "calendar": Calendar,
    "first_year": int,
    "last_year": int,
    "tables": dict[str, tuple[list[str], Indices]],
    "columns": list[str],
    # relevel()
    "reference": str,
    # history()
    "ordinary": list[int],
    "graded": list[bool],
}
