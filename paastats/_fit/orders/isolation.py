"""Finding the series for which work on a whole panel fails, so that the others can finish."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from paastats._shared.arrays import Indices
from paastats._shared.parallel import recorded_warnings

_Result = TypeVar("_Result")
_PROBES = 3  # series that must all fail alone before a fault is taken to be common to all


def without_faulty_series(
    work: Callable[[dict[int, Indices]], _Result],
    rows: Mapping[int, Indices],
    fatal: tuple[type[Exception], ...] = (),
) -> tuple[_Result, dict[int, ValueError]]:
    """The result of `work` on the rows of each series that it can do, and the others' errors.

    A fault that is common to all series is raised, and so are errors of the kinds `fatal`.
    """

    def error_in(series: list[int]) -> ValueError | None:
        with recorded_warnings():  # the work that succeeds gives them
            try:
                work({number: rows[number] for number in series})
            except fatal:
                raise
            except ValueError as error:
                return error
        return None

    def errors_in(series: list[int]) -> dict[int, ValueError]:
        if not series or (error := error_in(series)) is None:
            return {}
        if len(series) == 1:
            return {series[0]: error}
        half = len(series) // 2
        return errors_in(series[:half]) | errors_in(series[half:])

    try:
        return work(dict(rows)), {}
    except fatal:
        raise
    except ValueError:
        every = list(rows)
        probes = every[:: max(len(every) // _PROBES, 1)]
        if len(every) == 1 or all(error_in([number]) for number in probes):
            raise
        errors = errors_in(every)
    return work({number: own for number, own in rows.items() if number not in errors}), errors
