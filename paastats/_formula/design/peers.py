"""What a group that was taken out of a fit keeps of the others: their share of the pooled sums."""

from collections import UserDict
from functools import cached_property

from paastats._forecast.forecaster import Sums
from paastats._formula.design.known_rows import KnownRows


class Others(UserDict[str, Sums]):
    """By term, the `whole` panel's sums without its `own`.

    Most groups are only summarised, so they wait until needed.
    """

    def __init__(self, whole: KnownRows, own: KnownRows) -> None:
        self._whole, self._own = whole, own

    @cached_property
    def data(self) -> dict[str, Sums]:  # type: ignore[override]
        terms = self._own.forecasters().items()
        others = {key: term.sums_of_others(self._whole.sums[key]) for key, term in terms}
        return {key: sums for key, sums in others.items() if sums}
