"""Taking a saved fit apart and putting it together again, as someone who edits it would."""

import json
import zipfile

import numpy as np


class Opened:
    """`tree` is fit.json as JSON has it, and `arrays` the bytes that its arrays point into."""

    def __init__(self, path):
        with zipfile.ZipFile(path) as archive:
            self.header = archive.read("paastats.json")
            self.tree = json.loads(archive.read("fit.json"))
            self.arrays = bytearray(archive.read("arrays.bin"))

    def save(self, path, text=None):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("paastats.json", self.header)
            archive.writestr("fit.json", text or json.dumps(self.tree))
            archive.writestr("arrays.bin", bytes(self.arrays))
        return path

    def places(self):
        """`(names, holder, key)` for each value `holder[key]`, with the names that lead to it."""
        return list(_places(self.tree, ()))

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
        dtype, shape, start = node["array"]
        flat = np.frombuffer(bytes(self.arrays), dtype, int(np.prod(shape)), start)
        return flat.reshape(shape).copy()

    def node(self, array):
        start = len(self.arrays)
        self.arrays += array.tobytes()
        return {"array": [array.dtype.str, list(array.shape), start]}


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
