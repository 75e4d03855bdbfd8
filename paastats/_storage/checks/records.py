"""Checks values against annotations: their types, and the shapes and ranges that those carry."""

import dataclasses
import functools
import types
import typing
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from paastats._shared.stored import MARKS, RECORDS, Shape, Sizes


@functools.cache
def field_types(cls: Any) -> dict[str, Any]:
    """The annotation of each field that a dataclass is made from."""
    known = {kind.__name__: kind for kind in RECORDS.values()}
    hints = typing.get_type_hints(cls, localns=known, include_extras=True)
    return {item.name: hints[item.name] for item in dataclasses.fields(cls) if item.init}


def checked_record(cls: Any, fields: Mapping[str, Any], owner: str) -> Any:
    """The dataclass with these fields. Raises `ValueError` if no fit could have made it."""
    check_fields(fields, cls, owner)  # its constructor may read them
    record = cls(**fields)
    check_record(record, {}, owner)
    return record


def check_fields(values: Mapping[str, Any], cls: Any, owner: str) -> None:
    """Those of `values` that are named like a field of the dataclass."""
    hints = field_types(cls)
    check_values(values, {name: hints[name] for name in values if name in hints}, owner)


def check_record(record: Any, sizes: Sizes, owner: str | None = None) -> None:
    """Check a record and those in its fields against `sizes`, to which they add their own."""
    cls: Any = type(record)
    hints, owner = field_types(cls), owner or MARKS[cls]
    values = {name: getattr(record, name) for name in hints}
    for value in values.values():
        if type(value) in MARKS:
            check_record(value, sizes)
    check_values(values, hints, owner, sizes)
    if hasattr(record, "_check"):
        _run(cls._check, record, sizes, owner)


def check_values(
    values: Mapping[str, Any], hints: Mapping[str, Any], owner: str, sizes: Sizes | None = None
) -> None:
    """Raise `ValueError` unless `values` has each name in `hints`, and it is as annotated."""
    sizes, checks = {} if sizes is None else sizes, []
    for name, hint in hints.items():
        if name not in values:
            raise ValueError(f"{owner} lacks its {name}")
        if not has_type(values[name], hint):
            raise ValueError(f"{owner}.{name} has the wrong type")
        if values[name] is not None:
            checks += [(name, one) for one in getattr(hint, "__metadata__", ()) if callable(one)]
    # Shapes come first, since they name the sizes that the others refer to.
    for name, check in sorted(checks, key=lambda pair: not isinstance(pair[1], Shape)):
        _run(check, values[name], sizes, f"{owner}.{name}")


def _run(check: Any, value: Any, sizes: Sizes, where: str) -> None:
    try:
        check(value, sizes)
    except ValueError as error:
        raise ValueError(f"{where} {error}") from None


def has_type(value: Any, hint: Any) -> bool:
    """Whether `value` is what the annotation `hint` says. A list may stand for a tuple."""
    if hint is Any or hint is object:
        return True
    if hint is float:
        return isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**1023)
    if hint is int:
        return isinstance(value, int) and abs(value) < 2**63
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        if isinstance(kinds := parts[1], str):  # one of the names in `_shared/arrays.py`
            return isinstance(value, np.ndarray) and value.dtype.kind in kinds
        return has_type(value, parts[0])
    if origin is None:
        if getattr(hint, "_is_protocol", False):
            methods = [name for name in vars(hint) if not name.startswith("_")]
            return all(hasattr(value, name) for name in methods)
        return isinstance(value, hint)
    if origin in (typing.Union, types.UnionType):
        return any(has_type(value, part) for part in parts)
    if origin is typing.Literal:
        return any(type(value) is type(part) and value == part for part in parts)
    if issubclass(origin, Mapping) and origin not in MARKS:
        return isinstance(value, dict) and all(
            has_type(key, parts[0]) and has_type(item, parts[1]) for key, item in value.items()
        )
    if origin not in (list, tuple):
        return isinstance(value, origin)
    if not isinstance(value, list | tuple):
        return False
    if origin is tuple and parts[-1] is not ...:
        return len(value) == len(parts) and all(map(has_type, value, parts))
    return all(has_type(item, parts[0]) for item in value)
