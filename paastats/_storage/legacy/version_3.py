"""Files of format version 3, and those that `version_2` has brought up to it."""

from typing import Any

from paastats._storage.legacy.version_2 import panels_in


def upgrade(tree: dict[str, Any]) -> None:
    """Make the tree of a fit, of groups or of several service levels one of version 4."""
    for panel in panels_in(tree):
        panel["packs_keep_service"] = False
        origin = panel.pop("origin")
        for fit in panel["fits"]:
            fit["origin"] = None if origin is None else [*origin, {}]  # no sizes were saved
            fit["encoder"]["seamless"] = False
