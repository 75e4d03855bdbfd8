"""Files of format version 5, and those that `version_4` has brought up to it."""

from typing import Any

from paastats._storage.legacy.version_2 import fits_in, panels_in


def upgrade(tree: dict[str, Any]) -> None:
    """Make the tree of a fit, of groups or of several service levels one of version 6."""
    for panel in panels_in(tree):
        for fit in panel["fits"]:
            fit["encoder"] |= {"in_batches": False, "reporting": 1.0}
    for fitted in fits_in(tree):
        for settings in fitted["settings"]:
            if structure := settings.get("structure"):  # under these it works as it did then
                structure["confirming_rows"] = 1
                structure["without"] = (*structure["without"], "leading zeros", "like launches")
