"""Before format version 7, an outcome had an order for every row, and each rule stood alone."""

from typing import Annotated, Any

from paastats._averaging.crossval.outcome import HeldOutOrders, Outcome, Rules
from paastats._averaging.weights.solution import Solution, Solutions
from paastats._shared.arrays import Vector
from paastats._shared.stored import shape
from paastats._storage.checks.records import check_values

_OUTCOME = {
    "orders": Annotated[Vector | None, shape(None)],
    "rules": dict[int, dict[float, Any]],
}


def outcome_from(saved: dict[str, Any]) -> Outcome:
    check_values(saved, _OUTCOME, "a candidate")
    orders = None if saved["orders"] is None else HeldOutOrders.of(saved["orders"])
    fields: dict[str, Any] = saved | {"orders": orders, "rules": Rules.of(saved["rules"])}
    return Outcome(**fields)


def solutions_from(saved: Any) -> Solutions:
    check_values({"solutions": saved}, {"solutions": dict[int, Solution]}, "a fit")
    return Solutions.of(saved)
