"""A tree of values, to and from a file."""

import json
import os
from pathlib import Path
from typing import Any

from paastats._shared.parts import Part
from paastats._shared.stored import expect
from paastats._storage.archive import Archive, writing
from paastats._storage.budget import Budget, parse_json
from paastats._storage.errors import UntrustedError
from paastats._storage.legacy.modules import unpickle
from paastats._storage.parts import FOLDER, Explained, Latest, Packed, SavedPart, pack, unpack
from paastats._storage.values import Reader, Writer

_SMALLEST_PART = 2**15  # bytes; a smaller one stays in the tree, and is read with it


def write_document(
    path: str | os.PathLike[str], document: dict[str, Any], seals: dict[str, str]
) -> None:
    """`seals` tells by their paths how the files were that the document came from."""
    with writing(Path(path).expanduser(), seals) as add:
        nodes: dict[Part[Any], Any] = {}
        held_in_tree: list[Any] = []

        def node_of(part: Part[Any]) -> Any:
            if part not in nodes:
                nodes[part] = write_part(part)
            return nodes[part]

        def write_part(part: Part[Any]) -> Any:
            if (packed := _packed(part)) is None:
                held_in_tree.append(writer(part.value))
                return {"part": len(held_in_tree) - 1}
            add(name := f"{FOLDER}{len(nodes)}", packed[0])
            return {"part": [name, packed[1]]}

        writer = Writer(node_of)
        tree = writer(document)
        tree["dict"].append(["parts", held_in_tree])
        add("fit.json", _as_json(tree))
        add("arrays.bin", b"".join(writer.arrays.pieces()))
        if writer.objects:
            add("objects.pickle", writer.pickles())


def _packed(part: Part[Any]) -> tuple[bytes, int] | None:
    """Its bytes and the size of their content, or None if it belongs in the tree."""
    if isinstance(part, SavedPart):
        return part.packed(), part.size
    writer = Writer()
    tree = _as_json(writer(part.value))
    size = len(tree) + writer.arrays.size
    # Pickles stay in one place, so that a load without trust sees them.
    if size < _SMALLEST_PART or writer.objects:
        return None
    return pack(tree, writer.arrays.pieces()), size


def _as_json(tree: Any) -> bytes:
    return json.dumps(tree, allow_nan=False, separators=(",", ":")).encode()


def read_document(
    archive: Archive,
    trusted: bool,
    budget: Budget,
    explained: Explained,
) -> dict[str, Any]:
    """The tree as it was written, with the file's format version under "version".

    It takes the members out of the archive, as they are no longer needed.
    """
    members = archive.members
    if "objects.pickle" in members and not trusted:
        raise UntrustedError("it holds its author's own function, estimator or method")
    objects = unpickle(members.pop("objects.pickle")) if "objects.pickle" in members else []
    nodes = dict(parse_json(members.pop("fit.json"), budget)["dict"])
    held_in_tree = nodes.pop("parts", [])
    parts: dict[int | str, Part[Any]] = {}
    latest = Latest()

    def part_of(where: Any) -> Part[Any]:
        if isinstance(where, int):
            return parts.get(where) or parts.setdefault(where, Part(reader(held_in_tree[where])))
        name, size = where
        if name not in parts:
            parts[name] = _saved_part(archive.parts[name], size, trusted, budget, explained, latest)
        return parts[name]

    reader = Reader(members.pop("arrays.bin"), budget, trusted, objects, part_of)
    document = {name: reader(node) for name, node in nodes.items()}
    reader.close()
    return document | {"version": archive.header["version"]}


def _saved_part(
    packed: Packed,
    size: int,
    trusted: bool,
    budget: Budget,
    explained: Explained,
    latest: Latest,
) -> SavedPart:
    expect(type(size) is int and size >= 0, "a part has no size")
    budget.foresee(size, "its parts")

    def read(for_good: bool) -> Any:
        budget.check(size, "one of its parts")
        tree, arrays = unpack(packed(), size)
        own = budget if for_good else Budget(budget.left)
        return Reader(arrays, own, trusted)(parse_json(tree, own))

    return SavedPart(packed, size, read, explained, latest)
