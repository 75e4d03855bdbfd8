"""Files of format version 5. Those of earlier versions have no term that reads what changed."""

from typing import Any

from paastats._storage.version_2 import fits_in


def upgrade(tree: dict[str, Any]) -> None:
    """Give the structural forecast the settings under which it works as it did then."""
    for fitted in fits_in(tree):
        for settings in fitted["settings"]:
            structure = settings["structure"]
            structure["confirming_rows"] = 1
            structure["without"] = (*structure["without"], "first error", "like launches")
