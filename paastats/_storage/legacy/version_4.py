"""Files of format version 4, and those that `version_3` has brought up to it."""

from typing import Any

from paastats._storage.legacy.version_2 import panels_in


def upgrade(tree: dict[str, Any]) -> None:
    """Make the tree of a fit, of groups or of several service levels one of version 5."""
    for panel in panels_in(tree):
        panel["peers"] = {}  # no term read other series
