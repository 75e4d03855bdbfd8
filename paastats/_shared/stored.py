"""Marks the records that a saved fit may hold.

A marked class is a dataclass whose fields are None, booleans, numbers, strings, numeric arrays,
tuples, lists, dicts with string keys, or other marked records. Its mark and its field names are
part of the file format: changing either needs a migration. An untrusted file's fields must have
their annotated types, and the shapes that `_storage/checks` gives for the mark.
"""

from collections.abc import Callable
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

RECORDS: dict[str, type] = {}
MARKS: dict[type, str] = {}


def stored(mark: str) -> Callable[[_Class], _Class]:
    """Class decorator: save instances under the name `mark`."""

    def register(cls: _Class) -> _Class:
        RECORDS[mark] = cls
        MARKS[cls] = mark
        return cls

    return register
