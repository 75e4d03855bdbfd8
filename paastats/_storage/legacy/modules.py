"""Pickles name our classes and functions by their private modules, which may have moved since.

A user's own method extends `Policy`, and may keep the rows, the task and the calendar that it was
given. A user's function may call any public one. So these must keep their names, wherever they go.
"""

import io
import pickle
import sys
from typing import Any


def unpickle(pickled: bytes) -> Any:
    """As `pickle.loads`, which runs code: only for a trusted file."""
    return _Unpickler(io.BytesIO(pickled)).load()


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("paastats._"):
            module = _home_of(name.partition(".")[0], module)
        return super().find_class(module, name)


def _home_of(name: str, then: str) -> str:
    """The module that defines `name` today. Among several, the one with the same file name."""
    homes = [
        path
        for path, module in list(sys.modules.items())
        if path.startswith("paastats.") and getattr(vars(module).get(name), "__module__", 0) == path
    ]
    alike = [path for path in homes if path.rpartition(".")[2] == then.rpartition(".")[2]]
    return then if then in homes else [*alike, *homes, then][0]
