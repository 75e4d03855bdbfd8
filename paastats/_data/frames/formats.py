"""How a column of times was written, so that new rows are read in the same way."""

from dataclasses import dataclass
from typing import Annotated, Literal

from paastats._shared.stored import (
    rising,
    stored,
    within,
)

Order = Literal["", "dmy", "mdy", "ymd"]
"""The order of day, month and year in dates such as 01/02/2024; empty if there were none."""


@stored("date_format")
@dataclass(frozen=True)
class DateFormat:
    """What one new row cannot show by itself.

    Attributes
    ----------
    code
        What follows the year in codes such as 202403 or 2403, if the times were such codes.
    year_digits
        The length of the year in codes that were numbers: 4, 2, or 3 for years since 1900.
        It is 0 for text.
    odd_years
        The rising years that have 53 weeks where ISO 8601 has 52, or the other way round.
    offsets
        Whether the times were text with UTC offsets, from which their zone was worked out.
    """

    order: Order = ""
    code: Literal["", "week", "month"] = ""
    year_digits: Annotated[int, within(0, 4)] = 0
    odd_years: Annotated[tuple[int, ...], rising(0, 10_000)] = ()
    offsets: bool = False


NO_FORMAT = DateFormat()
