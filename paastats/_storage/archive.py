"""The file itself: a ZIP archive that is written whole or not at all, and read with suspicion."""

import contextlib
import hashlib
import json
import operator
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from paastats._shared.messages import warn
from paastats._shared.version import __version__
from paastats._storage.parts import FOLDER, Packed, Shelf
from paastats._storage.replacing import keep_copy, replacing

VERSION = 7
ADDITIONS: frozenset[str] = frozenset()
"""Names for what was added to this version later, and that an earlier release must not pass over.

A file lists those that it uses under "requires" in its header.
"""

_HEADER = "paastats.json"
_LARGEST_HEADER = 4096
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    OverflowError,
    RuntimeError,
    UnicodeError,
)


@dataclass(frozen=True)
class Archive:
    """What a file held. Its `parts` are still packed, and `seal` differs if any content does."""

    header: dict[str, Any]
    members: dict[str, bytes]
    parts: dict[str, Packed]
    seal: str

    @property
    def is_from_a_later_release(self) -> bool:
        releases = str(self.header.get("release")), __version__
        theirs, ours = ([int(n) for n in re.findall(r"\d{1,9}", text)] for text in releases)
        return theirs > ours


@contextlib.contextmanager
def writing(path: Path, seals: dict[str, str]) -> Iterator[Callable[[str, bytes], None]]:
    """Gives a function that adds a member. `seals` has those of the files that were loaded."""
    path = path.resolve()  # a link keeps pointing at the saved fit
    header = {"format": "paastats", "version": VERSION, "release": __version__, "requires": []}

    def add(name: str, content: bytes) -> None:
        method = zipfile.ZIP_STORED if name.startswith(FOLDER) else zipfile.ZIP_DEFLATED
        archive.writestr(name, content, method)

    with (
        replacing(path, lambda: _keep_if_changed(path, seals.get(str(path)))) as file,
        zipfile.ZipFile(file, "w", compresslevel=1) as archive,
    ):
        add(_HEADER, json.dumps(header).encode())
        yield add
    if str(path) in seals:
        seals[str(path)] = _seal(archive)


def _keep_if_changed(path: Path, seal: str | None) -> None:
    """Another saver's work must not vanish unremarked."""
    if seal is None:
        return
    try:
        with zipfile.ZipFile(path) as archive:
            now = _seal(archive)
    except _DAMAGE:
        return  # there is no fit to lose
    if now == seal:
        return
    copy = path.with_name(f"{path.stem[:200]}.replaced-{now[:8]}{path.suffix}")
    if not copy.exists():
        keep_copy(path, copy)
    warn(
        f"{str(path)!r} has changed since this fit was loaded from it, probably in another "
        f"process. Saving overwrites that change, so that file is kept as {copy.name!r}. Let one "
        "job at a time load and save it"
    )


def _seal(archive: zipfile.ZipFile) -> str:
    listing = [(member.filename, member.CRC, member.file_size) for member in archive.infolist()]
    return hashlib.sha256(repr(listing).encode()).hexdigest()


def read_archive(path: Path, max_bytes: float) -> Archive:
    """All members are read and checked for damage, so the file may change or go afterwards."""
    label = repr(str(path))
    with path.open("rb") as file:
        start = file.read(30 + len(_HEADER))  # the first member's name follows 30 bytes
        if start[:4] != b"PK\x03\x04" or start[30:] != _HEADER.encode():
            short = len(start) < 30 + len(_HEADER) and b"PK\x03\x04".startswith(start[:4])
            raise ValueError(f"{label} is {'empty or truncated' if short else 'not a saved fit'}")
        _check_size(label, path.stat().st_size, max_bytes)
        try:
            with zipfile.ZipFile(file) as archive:
                header = _header(label, _read(archive, archive.getinfo(_HEADER), _LARGEST_HEADER))
                _check_size(label, sum(one.file_size for one in archive.infolist()), max_bytes)
                members, parts, shelf = {}, {}, Shelf()
                for member in archive.infolist():
                    content = _read(archive, member, member.file_size + 1)
                    if member.filename.startswith(FOLDER):
                        parts[member.filename] = shelf.put(content)
                    else:
                        members[member.filename] = content
                return Archive(header, members, parts, _seal(archive))
        except _DAMAGE as error:
            raise ValueError(f"{label} is truncated or damaged ({error})") from None


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo, most: int) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("unknown compression")
    with archive.open(member) as file:
        return file.read(most)  # with a size, it never unpacks more


def _check_size(label: str, size: int, max_bytes: float) -> None:
    if size > max_bytes:
        raise ValueError(
            f"{label} is too large: it holds {size:,} bytes, and the limit is {max_bytes:,.0f}. "
            "If that is as it should be, raise max_bytes."
        )


def _header(label: str, content: bytes) -> dict[str, Any]:
    try:
        header = json.loads(content)
        known = header["format"] == "paastats" and operator.index(header["version"]) >= 1
        lacking = sorted(set(header.get("requires", ())) - ADDITIONS)
    except (KeyError, RecursionError, TypeError, ValueError):
        known = False
    if not known:
        raise ValueError(f"{label} is not a saved fit")
    newer = f"from a newer paastats ({header.get('release')}). This release, {__version__},"
    if header["version"] > VERSION:
        raise ValueError(
            f"{label} is in format version {header['version']}, {newer} reads up to version "
            f"{VERSION}. Upgrade paastats."
        )
    if lacking:
        raise ValueError(f"{label} needs {lacking[0]!r}, {newer} lacks that. Upgrade paastats.")
    return dict(header)
