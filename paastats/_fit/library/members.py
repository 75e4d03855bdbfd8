"""The library as a user gets it: a dict that knows its members' names from every release."""

from collections.abc import Mapping
from typing import Any

from paastats._methods.candidates import Candidate
from paastats._shared.messages import warn

RELEASED_NAMES = frozenset(
    {"boosting", "counts", "curves", "forest", "gamma", "kernel", "lasso", "level", "linear"}
    | {"network", "normal", "own", "pairs", "plain", "pooled", "root", "sample", "spline"}
    | {"intermittent", "steady", "structural", "structural_network"}
    | {"structural_trees", "trees"}
)
"""Each name that a member has had in any release. Scripts use them, so none may be removed."""

SUCCESSORS = {
    "boosting": "trees",
    "forest": "trees",
    "level": "linear",
    "plain": "steady",
    "spline": "steady",
}
"""The member that does the job of one that the library for the same data used to have."""

_NOT_GIVEN: Any = object()


class DefaultLibrary(dict[str, Candidate]):
    """A dict of candidates, with the `options` of `paa` that go with them, and the `reason`.

    Reading or removing a member by a name from another release finds its successor, and warns if
    there is none. Assigning, ``in`` and iterating go by the present names alone.
    """

    options: dict[str, Any]
    reason: str

    def __missing__(self, name: str) -> Candidate:
        if successor := self._successor(name):
            return self[successor]
        if not self:
            raise KeyError(name)
        stand_in = next(iter(self))
        warn(f"{self._absent(name)}, so {stand_in!r} stands in for it")
        return self[stand_in]

    def __delitem__(self, name: str) -> None:
        if present := self._successor(name):
            super().__delitem__(present)
        else:
            warn(f"{self._absent(name)}, so nothing was removed")

    def get(self, name: str, default: Any = None) -> Any:
        present = self._successor(name) if name in RELEASED_NAMES else name
        return super().get(present or name, default)

    def pop(self, name: str, default: Any = _NOT_GIVEN) -> Any:
        if default is not _NOT_GIVEN and self.get(name) is None:
            return default
        if present := self._successor(name):
            return super().pop(present)
        return self[name]

    def copy(self) -> "DefaultLibrary":
        return library_of(self, self.options, self.reason)

    def _successor(self, name: str) -> str | None:
        """The member that `name` stands for, if any. A name that none ever had is a mistake."""
        if name in self:
            return name
        if name not in RELEASED_NAMES:
            raise KeyError(name)
        successor = SUCCESSORS.get(name)
        return successor if successor in self else None

    def _absent(self, name: str) -> str:
        return f"this library has no {name!r} and no successor to it among {', '.join(self)}"


def library_of(
    candidates: Mapping[str, Candidate], options: Mapping[str, Any], reason: str
) -> DefaultLibrary:
    library = DefaultLibrary(candidates)
    library.options, library.reason = dict(options), reason
    return library
