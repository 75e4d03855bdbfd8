"""The large parts of a file. Each is unpacked when first needed, and saved again as it is."""

import contextlib
import io
import itertools
import os
import tempfile
import threading
import weakref
import zlib
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import IO, Any, TypeAlias

from paastats._shared.parts import Part
from paastats._shared.stored import expect

FOLDER = "parts/"
_MOST_IN_MEMORY = 2**26  # bytes of packed parts
_MOST_UNPACKED = 2**28  # bytes of those that are needed only briefly
_STEP = 2**18  # packed bytes at a time
_UNREAD: Any = object()

Packed: TypeAlias = Callable[[], bytes]
"""Gives a part's bytes as the file had them."""

Explained: TypeAlias = Callable[[], AbstractContextManager[None]]
"""Gives a block in which the faults of a file get their wording."""


def pack(tree: bytes, arrays: Iterable[bytes]) -> bytes:
    """One zlib stream: the length of the JSON `tree` in eight bytes, the tree, and the arrays."""
    # Planes of bytes have runs and few distinct values, but hardly any longer repeats.
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    packed = io.BytesIO()
    for piece in itertools.chain([len(tree).to_bytes(8, "little"), tree], arrays):
        packed.write(packer.compress(piece))
    packed.write(packer.flush())
    return packed.getvalue()


def unpack(packed: bytes, size: int) -> tuple[bytes, memoryview]:
    """The tree and the arrays, if they have `size` bytes in all. No more is ever unpacked."""
    unpacker, content, filled = zlib.decompressobj(), memoryview(bytearray(8 + size)), 0
    for start in range(0, len(packed), _STEP):  # at once, zlib would hold it all twice
        piece = unpacker.decompress(packed[start : start + _STEP], len(content) - filled + 1)
        expect(filled + len(piece) <= len(content), "a part is longer than it says")
        content[filled : filled + len(piece)] = piece
        filled += len(piece)
    expect(unpacker.eof and filled == len(content), "a part is shorter than it says")
    end = 8 + int.from_bytes(content[:8], "little")
    return bytes(content[8:end]), content[end:]


class SavedPart(Part[Any]):
    """`size` is that of its content. `read` is told whether the value will be kept for good."""

    def __init__(
        self,
        packed: Packed,
        size: int,
        read: Callable[[bool], Any],
        explained: Explained,
        latest: "Latest",
    ) -> None:
        super().__init__(_UNREAD)
        self.packed, self.size, self._read, self._explained = packed, size, read, explained
        self._latest, self._key = latest, object()
        self._checks: list[Callable[[Any], None]] = []

    @property
    def value(self) -> Any:
        if self._value is _UNREAD:
            self._value = self._checked(for_good=True)
        return self._value

    def briefly(self) -> Any:
        if (kept := self._latest.get(self._key)) is not None:
            return kept[0]
        self._latest.keep(self._key, value := self._checked(for_good=False), self.size)
        return value

    def require(self, check: Callable[[Any], None]) -> None:
        self._value = _UNREAD
        self._latest.pop(self._key, None)
        self._checks.append(check)

    def _checked(self, for_good: bool) -> Any:
        with self._explained():
            value = self._read(for_good)
            for check in self._checks:
                check(value)
        self._checks = []  # it is the same each time
        return value


class Latest(dict[object, tuple[Any, int]]):
    """The values that were last read from a file's parts, with their sizes, the oldest first."""

    def keep(self, key: object, value: Any, size: int) -> None:
        total = size
        for older, (_, older_size) in reversed(list(self.items())):
            if (total := total + older_size) > _MOST_UNPACKED:
                self.pop(older, None)
        if size <= _MOST_UNPACKED:
            self[key] = value, size


class Shelf:
    """Keeps packed parts: in memory, and when that gets much in a private file without a name."""

    def __init__(self) -> None:
        self._in_memory = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def put(self, content: bytes) -> Packed:
        if self._in_memory + len(content) > _MOST_IN_MEMORY:
            with contextlib.suppress(OSError):  # the disk may be full
                start, size = self._write(content), len(content)
                return lambda: self._get(start, size)
        self._in_memory += len(content)
        return lambda: content

    def _write(self, content: bytes) -> int:
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        start = self._file.seek(0, os.SEEK_END)
        if self._file.write(content) != len(content):
            raise OSError("only some of it was written")
        return start

    def _get(self, start: int, size: int) -> bytes:
        assert self._file is not None
        if hasattr(os, "pread"):  # forked processes would share the file's position
            return os.pread(self._file.fileno(), size, start)
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)
