"""What an encoder's saved state may hold. It is checked before any formula is evaluated."""

import math
from typing import Any, Literal

from paastats._data.calendar import Calendar
from paastats._fit.choices import Engine, Gaps
from paastats._formula.functions.arguments import MOST_COLUMNS
from paastats._formula.functions.splines import MOST_DF
from paastats._shared.arrays import Indices, Matrix, Vector
from paastats._shared.memory import require
from paastats._storage.checks.annotations import check_types
from paastats._storage.checks.layouts import (
    MOST_PERIODS,
    Schema,
    Sizes,
    booleans,
    each,
    expect,
    floats,
    indices,
    integers,
    rising,
    within,
)

_TEXTS = tuple[str, ...]
_MOST_KNOTS = MOST_DF + 50  # with the repeated ones at the boundary

STATE_TYPES: dict[str, Any] = {
    "formulas": _TEXTS,
    "time": str | None,
    "engine": Engine,
    "columns": _TEXTS,
    "exclude": list[Any],
    "keep": list[Any],
    "gaps": Gaps | None,
    "outcomes": _TEXTS,
    "horizons": tuple[int, ...],
    "cover": int,
    "lenient": bool,
    "legacy": bool,
    "seamless": bool,
    "in_batches": bool,
    "reporting": float,
    "censored": str | None,
    "series": Indices,
    "later_series": Indices | None,
    "added": list[int],
    "code": int | None,
    "calendar": Calendar,
    "transforms": dict[tuple[str, int], dict[str, Any] | None],
    "levels": dict[str, tuple[list[Any], Vector] | None],
    "designs": dict[str, dict[str, Any]],
    "constant": _TEXTS,
}
_STATE = Schema(
    horizons=rising(within(1, MOST_PERIODS)),
    series=integers("rows"),
    later_series=integers("later rows"),
    code=within(0, 2**31),
    reporting=within(0, 1),
)

_DESIGN_TYPES: dict[str, Any] = {
    "x": Matrix,
    "names": _TEXTS,
    "intercept": Literal[0] | None,
    "link": Literal["identity", "log", "log1p", "sqrt"],
    "lagged": bool,
    "powers": Vector,
    "logs": Vector,
    "from_demand": Vector,
    "factor": Indices,
    "base_columns": tuple[int, ...] | None,
}


def _base_columns(places: Any, sizes: Sizes) -> None:
    expect(len(places) in (5, 9), "are not those of a base forecast")
    each(indices(into="columns"))(places, sizes)


_DESIGN = Schema(
    x=floats(0, "columns"),
    offset=floats(0),
    scale=floats(0),
    in_hindsight=floats(0),
    powers=floats("columns", finite=True),
    logs=floats("columns", finite=True),
    from_demand=booleans("columns"),
    factor=integers("columns"),
    base_columns=_base_columns,
)


def check_state(state: dict[str, Any], rows: int, later_rows: int | None, series: int) -> None:
    """`rows` and `later_rows` are the lengths of its frames, and `series` the panel's size."""
    check_types(state, STATE_TYPES, "encoder")
    _STATE.check(state, {"rows": rows, "later rows": later_rows or 0}, "encoder")
    expect(state["censored"] in (None, *state["outcomes"]), "its flag is not among its outcomes")
    expect(set(state["outcomes"]) <= set(state["columns"]), "it lacks a column of outcomes")
    expect(state["horizons"], "the encoder has no horizon")
    expect(1 <= state["cover"] <= rows, "an order covers more periods than the data has")
    expect((later_rows is None) == (state["later_series"] is None), "later rows lack their series")
    for codes in (state["series"], state["later_series"]):
        known = codes is None or ((codes >= -1) & (codes < series)).all()
        expect(known, "a row belongs to a series that is not listed")
    for text, coding in state["levels"].items():
        if coding is not None:
            shares = Schema(shares=floats(len(coding[0]), finite=True))
            shares.check({"shares": coding[1]}, {}, f"the levels of {text}")
    for text, design in state["designs"].items():
        check_types(design, _DESIGN_TYPES, text)
        _DESIGN.check(design, {"columns": len(design["names"])}, text)
    for (text, _), learnt in state["transforms"].items():
        if learnt is not None:
            unknown = learnt.keys() - _TRANSFORM_TYPES.keys()
            expect(not unknown, f"{text} has a state that no transform has")
            check_types(learnt, {name: _TRANSFORM_TYPES[name] for name in learnt}, text)
            sizes: Sizes = {}
            _TRANSFORM.check(learnt, sizes, text)
            width = max(sizes.values(), default=1)
            require(8.0 * width * rows, f"The columns of {text}", "Load it with more memory.")


def _by_column(value: Any, sizes: Sizes) -> None:
    expect(getattr(value, "ndim", 0) <= 1, "has more than one number a column")


def _knots(knots: Any, sizes: Sizes) -> None:
    floats("knots", finite=True)(knots, sizes)
    expect(len(knots) <= _MOST_KNOTS, "are too many")


def _polynomial(learnt: dict[str, Any], sizes: Sizes) -> None:
    if "recurrences" not in learnt:
        return
    degree, variables = learnt["degree"], len(learnt["recurrences"])
    sizes["columns"] = math.comb(variables + degree, degree) - 1
    expect(sizes["columns"] <= MOST_COLUMNS, "has too many columns")
    for _, _, shifts, norms in filter(None, learnt["recurrences"]):
        floats(degree)(shifts, sizes)
        floats(degree + 1)(norms, sizes)


# The attributes of all built-in transforms. Those with an underscore are patsy's cr, cc and te.
_TRANSFORM_TYPES: dict[str, Any] = {
    "centre": Vector | float,
    "divisor": Vector | float,
    "degree": int,
    "recurrences": list[tuple[float, float, Vector, Vector] | None],
    "first": Literal[0, 1],
    "knots": Vector,
    "straight_ends": Matrix,
    "_name": str,
    "_cyclic": bool,
    "_all_knots": Vector,
    "_constraints": Matrix | None,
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
_TRANSFORM = Schema(
    _polynomial,
    tables=each(lambda table, _: integers(len(table[0]))(table[1], {})),
    centre=_by_column,
    divisor=_by_column,
    degree=within(0, 100),
    knots=_knots,
    straight_ends=floats(None, None, most=_MOST_KNOTS),
    _all_knots=_knots,
    _constraints=floats(None, None, most=MOST_COLUMNS),
)
