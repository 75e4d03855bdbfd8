"""The large parts of a fit, which a loaded one reads only when it first needs them."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class Part(Generic[_Value]):
    """A `value` that never changes, so a fit and its updates share it.

    `_storage/parts.py` has the kind that comes from a file, and is saved again as it is.
    """

    def __init__(self, value: _Value) -> None:
        self._value = value

    @property
    def value(self) -> _Value:
        return self._value

    def briefly(self) -> _Value:
        """The value, of which a loaded fit keeps only the latest. A night goes through many."""
        return self._value

    def require(self, check: Callable[[_Value], None]) -> None:
        """Call `check` on the value, at the latest before anything else sees that."""
        check(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        return Part, (self.value,)


def as_part(value: Any) -> Part[Any]:
    return value if isinstance(value, Part) else Part(value)
