"""The error for a mistake that belongs to one formula."""

from collections.abc import Iterator
from contextlib import contextmanager


class FormulaError(ValueError):
    """A formula cannot be read, or cannot be computed on the data.

    It is a ``ValueError``, whose message names the term at fault and what to write in its place.

    Parameters
    ----------
    message : str
        What is wrong.
    formula : str, optional
        The formula at fault.

    Attributes
    ----------
    formula : str or None
        The formula at fault, or None if no single one is.

    Examples
    --------
    >>> import paastats as ps
    >>> yaz = ps.datasets.load_yaz()
    >>> try:
    ...     ps.paa([("steak ~ temperature^2", "quantreg")], yaz, cu=3, co=1)
    ... except ps.FormulaError as error:
    ...     print(error.formula)
    steak ~ temperature^2
    """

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
