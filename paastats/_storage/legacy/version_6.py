"""Lays out a panel of format version 6 as version 7 does.

Its fits were one list, level after level, and each band had an encoder of its own. An outcome had
an order for every training row, and each rule stood alone.
"""

from typing import Annotated, Any

from paastats._averaging.crossval.outcome import HeldOutOrders, Rules
from paastats._averaging.weights.solution import Solution, Solutions
from paastats._shared.arrays import Vector
from paastats._shared.parts import Part
from paastats._shared.stored import expect, shape
from paastats._storage.calls import Plain
from paastats._storage.checks.records import check_values

_OUTCOME = {"orders": Annotated[Vector | None, shape(None)], "rules": dict[int, dict[float, Any]]}


def lay_out(panel: Plain, level_count: int) -> None:
    fits = panel.pop("fits")
    band_count, left_over = divmod(len(fits), level_count)
    expect(not left_over, "it does not have the same fits at each service level")
    expect(band_count, "a panel has no fit")
    bands = [fits[band::band_count] for band in range(band_count)]
    encoder = fits[0]["encoder"]  # the others differ in their horizons alone
    training = {
        "data": panel.pop("data"),
        "series": encoder.pop("series"),
        "checked": None,
        "designs": fits[0]["designs"],
        "drawn": [[fit["drawn"] for fit in band] for band in bands],
    }
    panel["training"] = Part(training)
    panel["encoder"] = encoder | {"later": panel.pop("later"), "peers": panel.pop("peers")}
    panel["bands"] = [
        {"horizons": band[0]["encoder"]["horizons"], "levels": [_record(fit) for fit in band]}
        for band in bands
    ]


def _record(fit: Plain) -> Plain:
    origin = fit["origin"] and dict(
        zip(("series", "exact_levels", "sizes"), fit["origin"], strict=True)
    )
    return {
        "options": fit["options"],
        "origin": origin,
        "outcomes": {name: stacked_outcome(saved) for name, saved in fit.pop("outcomes").items()},
        "solutions": stacked_solutions(fit["solutions"]),
        "pooled": fit["pooled"],
    }


def stacked_outcome(saved: Plain) -> Plain:
    check_values(saved, _OUTCOME, "a candidate")
    orders = None if saved["orders"] is None else HeldOutOrders.of(saved["orders"])
    return saved | {"orders": orders, "rules": Rules.of(saved["rules"])}


def stacked_solutions(saved: Any) -> Solutions:
    check_values({"solutions": saved}, {"solutions": dict[int, Solution]}, "a fit")
    return Solutions.of(saved)
