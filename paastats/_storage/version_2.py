"""What files of format version 2 lack, as the release that wrote them had it. None may change."""

from typing import Any

from paastats._design.factors import factor_numbers

SETTINGS: dict[str, dict[str, Any]] = {}
"""The value of each setting in a file that does not state it.

A new setting gets a line here, with the value under which all earlier fits keep their orders.
"""

_BASE_COLUMNS = ("forecast", "volatility 30", "median", "zeros", "missed")


def complete_design(design: dict[str, Any]) -> None:
    """Add where a guard's inputs lie, which that release read from the columns' names."""
    names = design["names"]
    own = [(at, name) for at, name in enumerate(names) if name.startswith("history(")]
    found = [[at for at, name in own if name.endswith(f")[{label}]")] for label in _BASE_COLUMNS]
    design["base_columns"] = tuple(places[0] for places in found) if all(found) else None
    design["factor"] = factor_numbers(names)
