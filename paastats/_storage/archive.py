"""The file itself: a ZIP archive that is written whole or not at all, and read with suspicion."""

import json
import operator
import os
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

from paastats._shared.version import __version__

VERSION = 6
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


def write_archive(path: Path, members: Mapping[str, bytes]) -> None:
    """Write beside `path`, then rename, so that an interruption leaves any old file whole."""
    path = path.resolve()  # a link keeps pointing at the saved fit
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot save: there is no folder {str(path.parent)!r}")
    if path.is_dir():
        raise IsADirectoryError(f"cannot save: {str(path)!r} is a folder. Add a file name.")
    header = {"format": "paastats", "version": VERSION, "release": __version__}
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                for name, content in {_HEADER: json.dumps(header).encode(), **members}.items():
                    archive.writestr(name, content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def read_archive(path: Path, max_bytes: float) -> dict[str, bytes]:
    """The members, the header among them, once the header and the sizes have been checked."""
    label = repr(str(path))
    with path.open("rb") as file:
        start = file.read(30 + len(_HEADER))  # the first member's name follows 30 bytes
        if start[:4] != b"PK\x03\x04" or start[30:] != _HEADER.encode():
            short = len(start) < 30 + len(_HEADER) and b"PK\x03\x04".startswith(start[:4])
            raise ValueError(f"{label} is {'empty or truncated' if short else 'not a saved fit'}")
        _check_size(label, path.stat().st_size, max_bytes)
        try:
            with zipfile.ZipFile(file) as archive:
                _check_header(label, _read(archive, archive.getinfo(_HEADER), _LARGEST_HEADER))
                _check_size(
                    label, sum(member.file_size for member in archive.infolist()), max_bytes
                )
                return {
                    member.filename: _read(archive, member, member.file_size + 1)
                    for member in archive.infolist()
                }
        except _DAMAGE as error:
            raise ValueError(f"{label} is truncated or damaged ({error})") from None


def format_version(members: Mapping[str, bytes]) -> int:
    """The version that the header of `read_archive`'s result states."""
    return int(json.loads(members[_HEADER][:_LARGEST_HEADER])["version"])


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


def _check_header(label: str, content: bytes) -> None:
    try:
        header = json.loads(content)
        known = header["format"] == "paastats" and operator.index(header["version"]) >= 1
    except (KeyError, RecursionError, TypeError, ValueError):
        known = False
    if not known:
        raise ValueError(f"{label} is not a saved fit")
    if header["version"] > VERSION:
        raise ValueError(
            f"{label} is in format version {header['version']}, from a newer paastats "
            f"({header.get('release')}). This release, {__version__}, reads up to version "
            f"{VERSION}. Upgrade paastats."
        )
