"""Files of format version 3, and those that `version_2` has brought up to it."""

from typing import Any

from paastats._storage.version_2 import panels_in


def upgrade(tree: dict[str, Any]) -> None:
    """Make the tree of a fit, of groups or of several service levels one of version 4."""
    for panel in panels_in(tree):
        panel["packs_keep_service"] = False
        if panel["origin"] is not None:
            panel["origin"].append({})  # the sizes, which the group's own rows must then give
        for fit in panel["fits"]:
            fit["encoder"]["seamless"] = False
