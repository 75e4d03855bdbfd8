"""The error for a mistake that belongs to one formula."""

from collections.abc import Iterator
from contextlib import contextmanager


class FormulaError(ValueError):
    """A formula cannot be used. `formula` is the one at fault, or None if no single one is."""

    def __init__(self, message: str, formula: str | None = None) -> None:
        super().__init__(message)
        self.formula = formula


@contextmanager
def blame(formula: str | None) -> Iterator[None]:
    """Attribute any ValueError inside to `formula`."""
    try:
        yield
    except FormulaError as error:
        error.formula = error.formula or formula
        raise
    except ValueError as error:
        raise FormulaError(str(error), formula) from None
