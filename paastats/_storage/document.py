"""A tree of plain values, to and from a file."""

import json
import os
from pathlib import Path
from typing import Any

from paastats._storage.archive import format_version, read_archive, write_archive
from paastats._storage.budget import Budget, parse_json
from paastats._storage.calls import UntrustedError
from paastats._storage.values import Reader, Writer


def write_document(path: str | os.PathLike[str], document: dict[str, Any]) -> None:
    writer = Writer()
    tree = json.dumps(writer(document), allow_nan=False, separators=(",", ":"))
    members = {"fit.json": tree.encode(), "arrays.bin": bytes(writer.arrays)}
    if writer.objects:
        members["objects.pickle"] = writer.pickles()
    write_archive(Path(path).expanduser(), members)


def read_members(path: str | os.PathLike[str], max_bytes: float) -> dict[str, bytes]:
    return read_archive(Path(path).expanduser(), max_bytes)


def read_document(members: dict[str, bytes], trusted: bool, budget: Budget) -> dict[str, Any]:
    """The tree as it was written, with the file's format version under "version"."""
    pickles = members.get("objects.pickle")
    if pickles is not None and not trusted:
        raise UntrustedError("it holds its author's own function, estimator or method")
    reader = Reader(members["arrays.bin"], pickles, budget, trusted)
    tree = reader(parse_json(members["fit.json"], budget))
    return {**tree, "version": format_version(members)}
