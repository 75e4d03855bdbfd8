"""Checking values against the annotations of a record's fields."""

import dataclasses
import functools
import types
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

from paastats._shared.arrays import Vector
from paastats._shared.stored import RECORDS


@functools.cache
def field_types(mark: str) -> dict[str, Any]:
    """The type of each field that is saved."""
    cls = RECORDS[mark]
    hints = typing.get_type_hints(cls, localns={kind.__name__: kind for kind in RECORDS.values()})
    return {item.name: hints[item.name] for item in dataclasses.fields(cls) if item.init}


def check_types(values: Mapping[str, Any], hints: Mapping[str, Any], owner: str) -> None:
    """Raise `ValueError` unless `values` has each name in `hints`, with that type."""
    for name, hint in hints.items():
        if name not in values:
            raise ValueError(f"{owner} lacks its {name}")
        if not has_type(values[name], hint):
            raise ValueError(f"{owner}: {name} has the wrong type")


def has_type(value: Any, hint: Any) -> bool:
    """Whether `value` is what the annotation `hint` says. A list may stand for a tuple."""
    if hint is Any or hint is object:
        return True
    if hint is float:
        return isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**1023)
    if hint is int:
        return isinstance(value, int) and abs(value) < 2**63
    if hint == Vector:  # which is one type with Matrix, Indices and Mask
        return isinstance(value, np.ndarray)
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin is None:
        if getattr(hint, "_is_protocol", False):
            methods = [name for name in vars(hint) if not name.startswith("_")]
            return all(hasattr(value, name) for name in methods)
        return isinstance(value, hint)
    if origin in (typing.Union, types.UnionType):
        return any(has_type(value, part) for part in parts)
    if origin is typing.Literal:
        return any(type(value) is type(part) and value == part for part in parts)
    if issubclass(origin, Mapping):
        return isinstance(value, dict) and all(
            has_type(key, parts[0]) and has_type(item, parts[1]) for key, item in value.items()
        )
    if not isinstance(value, list | tuple):
        return False
    if origin is tuple and parts[-1] is not ...:
        return len(value) == len(parts) and all(map(has_type, value, parts))
    return all(has_type(item, parts[0]) for item in value)
