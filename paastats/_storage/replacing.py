"""Puts a new file in the place of an old one, which stays whole until the new one is complete."""

import contextlib
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

_PARTIAL = re.compile(r"\.[0-9a-f]{32}\.partial")
_ABANDONED = 6 * 3600  # seconds without a write, after which its saver is taken to have died


@contextlib.contextmanager
def replacing(path: Path, last_look: Callable[[], None]) -> Iterator[BinaryIO]:
    """A hidden file to write to. It takes the place of `path` after a `last_look`."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot save: there is no folder {str(path.parent)!r}")
    if path.is_dir():
        raise IsADirectoryError(f"cannot save: {str(path)!r} is a folder. Add a file name.")
    _clear_abandoned(path.parent)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    # A kill leaves it behind, so it must not show more than the old file does.
    mode = 0o600 if path.exists() else 0o666
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        last_look()
        if path.exists():
            shutil.copymode(path, partial)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def keep_copy(path: Path, copy: Path) -> None:
    """A second name costs no room, but not every file system has those."""
    try:
        os.link(path, copy)
    except OSError:
        shutil.copy2(path, copy)


def _clear_abandoned(folder: Path) -> None:
    """Remove what killed savers have left. Another user's may not be ours to remove."""
    with contextlib.suppress(OSError):
        for name in filter(_PARTIAL.fullmatch, os.listdir(folder)):
            with contextlib.suppress(OSError):
                if time.time() - (folder / name).stat().st_mtime > _ABANDONED:
                    (folder / name).unlink()
