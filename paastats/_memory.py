"""Refusing work that cannot fit in memory, before it starts."""

import contextlib
import os
from pathlib import Path

_ASSUMED = 16 * 2**30  # where the system does not tell
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def installed() -> int:
    """Bytes of memory in the machine, or the container's limit if that is lower."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = _ASSUMED
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    return total


def require(size: float, what: str, alternative: str) -> None:
    """Raise `MemoryError` if `what` needs more than three quarters of the memory."""
    if size > 2**28 and size > 0.75 * (total := installed()):
        raise MemoryError(
            f"{what} would need about {size / 2**30:,.1f} GB, and this machine has "
            f"{total / 2**30:,.1f} GB. {alternative}"
        )
