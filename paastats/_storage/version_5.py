"""What files of format version 5 lack, as the release that wrote them had it."""

from typing import Any

STRUCTURE_SETTINGS: dict[str, Any] = {"confirming_rows": 1}
