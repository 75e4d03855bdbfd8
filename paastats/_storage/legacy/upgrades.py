"""Brings the tree of a file from format version 2 or later up to the present one, in place."""

from paastats._formula.design.factors import factor_numbers
from paastats._storage.calls import Plain
from paastats._storage.legacy.version_6 import lay_out

_BASE_COLUMNS = ("forecast", "volatility 30", "median", "zeros", "missed")


def upgrade(tree: Plain) -> None:
    for version, step in {2: _from_2, 3: _from_3, 4: _from_4, 5: _from_5, 6: _from_6}.items():
        if version >= tree["version"]:
            step(tree)


def _from_2(tree: Plain) -> None:
    for fitted in _fits_in(tree):
        fitted["settings"] = [{}]
    for panel in _panels_in(tree):
        panel["settings"] = 0
        for fit in panel["fits"]:
            fit.setdefault("drawn", None)
            fit["encoder"].setdefault("censored", None)
            for design in fit["encoder"]["designs"].values():
                _complete_design(design)


def _from_3(tree: Plain) -> None:
    for panel in _panels_in(tree):
        panel["packs_keep_service"] = False
        origin = panel.pop("origin")
        for fit in panel["fits"]:
            fit["origin"] = None if origin is None else [*origin, {}]  # no sizes were saved
            fit["encoder"]["seamless"] = False


def _from_4(tree: Plain) -> None:
    for panel in _panels_in(tree):
        panel["peers"] = {}  # no term read other series


def _from_5(tree: Plain) -> None:
    for panel in _panels_in(tree):
        for fit in panel["fits"]:
            fit["encoder"] |= {"in_batches": False, "reporting": 1.0}
    for fitted in _fits_in(tree):
        for settings in fitted["settings"]:
            if structure := settings.get("structure"):  # under these it works as it did then
                structure["confirming_rows"] = 1
                structure["without"] = (*structure["without"], "leading zeros", "like launches")


def _from_6(tree: Plain) -> None:
    for fitted in _fits_in(tree):
        for panel in _panels_in(fitted):
            lay_out(panel, len(fitted["call"].get("levels", ())) or 1)


def _panels_in(tree: Plain) -> list[Plain]:
    each = [
        fitted["panels"] if "panels" in fitted else [fitted["panel"]] for fitted in _fits_in(tree)
    ]
    return [panel for panels in each for panel in panels]


def _fits_in(tree: Plain) -> list[Plain]:
    return list(tree["levels"].values()) if "levels" in tree else [tree]


def _complete_design(design: Plain) -> None:
    """Add where a guard's inputs lie, which that release read from the columns' names."""
    names = design["names"]
    own = [(at, name) for at, name in enumerate(names) if name.startswith("history(")]
    found = [[at for at, name in own if name.endswith(f")[{label}]")] for label in _BASE_COLUMNS]
    design["base_columns"] = tuple(places[0] for places in found) if all(found) else None
    design["factor"] = factor_numbers(names)
