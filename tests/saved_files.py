"""Taking a saved fit apart and putting it together again, as someone who edits it would."""

import json
import re
import zipfile
import zlib

import numpy as np


class Opened:
    """`tree` is fit.json as JSON has it, and `arrays` the bytes that its arrays point into.

    `parts` has the tree of each packed part, in a list of one. Their arrays are in `arrays` too,
    and none is in planes. This follows the manual, and uses no code of the package.
    """

    def __init__(self, path):
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        self.header, self.arrays = members["paastats.json"], bytearray()
        self.parts = {}
        self.tree = self._moved(json.loads(members["fit.json"]), members["arrays.bin"])
        for name in members:
            if name.startswith("parts/"):
                content = zlib.decompress(members[name])
                end = 8 + int.from_bytes(content[:8], "little")
                self.parts[name] = [self._moved(json.loads(content[8:end]), content[end:])]

    def _moved(self, node, content):
        """`node`, with its arrays taken from `content` and added to `arrays`."""
        match node:
            case {"array": _} | {"planes": _}:
                return self.node(_array(node, content))
            case dict():
                return {key: self._moved(value, content) for key, value in node.items()}
            case list():
                return [self._moved(item, content) for item in node]
        return node

    def save(self, path, text=None):
        text = text or json.dumps(self.tree)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("paastats.json", self.header)
            for name, [tree] in self.parts.items():
                content = json.dumps(tree).encode()
                content = len(content).to_bytes(8, "little") + content + self.arrays
                archive.writestr(name, zlib.compress(content, 1))
                text = re.sub(rf'\["{name}", \d+\]', f'["{name}", {len(content) - 8}]', text)
            archive.writestr("fit.json", text)
            archive.writestr("arrays.bin", bytes(self.arrays))
        return path

    def places(self):
        """`(names, holder, key)` for each value `holder[key]`, with the names that lead to it."""
        return [place for tree in (self.tree, *self.parts.values()) for place in _places(tree, ())]

    def find(self, *names):
        """`(holder, key)` of each value whose names end with these."""
        found = [place[1:] for place in self.places() if place[0][-len(names) :] == names]
        assert found, names
        return found

    def set(self, *names, to):
        """Replace each value that `find` gives by a value, an array or a function of it."""
        for holder, key in self.find(*names):
            old = holder[key]
            new = to(self.array(old) if kind_of(old) == "array" else old) if callable(to) else to
            holder[key] = self.node(new) if isinstance(new, np.ndarray) else new

    def array(self, node):
        return _array(node, self.arrays)

    def node(self, array):
        start = len(self.arrays)
        self.arrays += array.tobytes()
        return {"array": [array.dtype.str, list(array.shape), start]}


def _array(node, content):
    dtype, shape, start, *differenced = node[kind_of(node)]
    width = np.dtype(dtype).itemsize
    raw = np.frombuffer(content[start : start + width * int(np.prod(shape))], np.uint8)
    if kind_of(node) == "planes":
        raw = raw.reshape(width, -1).T.ravel()
    if any(differenced):
        raw = raw.view(f"<u{width}").reshape(shape).cumsum(axis=0, dtype=f"<u{width}")
    return raw.view(dtype).reshape(shape).copy()


def kind_of(node):
    return next(iter(node)) if isinstance(node, dict) else type(node).__name__


def _places(node, names):
    match node:
        case {"dict": pairs}:
            children = [
                ((pair[0] if isinstance(pair[0], str) else "*",), pair, 1) for pair in pairs
            ]
            children += [(("key",), pair, 0) for pair in pairs]
        case {"record": [mark, fields]}:
            children = [((mark, name), fields, name) for name in fields]
        case {"cache": _}:
            children = [((), node, "cache")]
        case {"array": _}:
            children = []
        case dict() | list():
            items = node if isinstance(node, list) else node[kind_of(node)]
            keys = range(len(items)) if isinstance(items, list) else ()
            children = [(("item",), items, key) for key in keys]
        case _:
            children = []
    for more, holder, key in children:
        yield (*names, *more), holder, key
        yield from _places(holder[key], (*names, *more))
