"""The terms that the library adds to a series' formula: ``history()`` and the season."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from paastats._fit.library.parts import Parts
from paastats._formula import quote
from paastats._formula.design.encoder import Encoder
from paastats._shared.arrays import Indices

_MOST_COMPARED = 8  # covariates that `history` compares with their own past
_MOST_EVENTS = 8
_MOST_GROUPINGS = 3
_ORDINARY_SHARE = 1 / 3  # of the rows, which a factor's commonest level must have
_LONGEST_SEASON = 168


def history_terms(parts: Parts, encoder: Encoder, frame: pd.DataFrame) -> tuple[str, str]:
    """That with the structural base forecast, and that with the smoothed one."""
    factors = _factors(encoder)
    arguments = [parts.demand, *parts.changing[:_MOST_COMPARED]]
    if parts.delay > 1:
        arguments.append(f"delay={parts.delay}")
    if season := _unnamed_season(encoder):
        arguments.append(f"season={season}")
    if _spans_two_years(encoder):
        arguments.append("year=True")
    arguments += _listed("like", _groupings(encoder, frame, factors)[:_MOST_GROUPINGS])
    structural = [*arguments, *_listed("events", _events(encoder, factors)[:_MOST_EVENTS])]
    if encoder.options.censored is not None:  # the events also tell what sold-out rows lost
        arguments = structural
    return (
        f"history({', '.join(structural)}, model='structural')",
        f"history({', '.join(arguments)}, model='smoothed')",
    )


def season_terms(encoder: Encoder) -> list[str]:
    """Factors for the weekday and the hour, as far as the user's formula has none."""
    calendar = encoder.calendar
    if calendar is None or not calendar.per_day or calendar.unit == "duration":
        return []
    if np.ptp(encoder.training.period) + 1 < 2 * calendar.per_week:
        return []
    times, factors, found = pd.DatetimeIndex(encoder.times), _factors(encoder), []
    for name in ("day_of_week", "hour")[: 1 + (calendar.per_day > 1)]:
        place = np.asarray(getattr(times, name))
        if not any(_tells(values, place) for values in factors.values()):
            found.append(f"C({quote(str(encoder.time))}.dt.{name})")
    return [term for term in found if term not in encoder.codings]


def _listed(name: str, items: Sequence[str]) -> list[str]:
    return [f"{name}=[{', '.join(items)}]"] if items else []


def _factors(encoder: Encoder) -> dict[str, Indices]:
    """The codes of each column that the formula reads as a factor or that has two values."""
    found = {}
    for name in encoder.specification.now:
        column = encoder.data[name]
        codes, levels = pd.factorize(column)
        is_factor = column.dtype.kind in "bO" or encoder.specification.roles[name] == "label"
        if name != encoder.time and (is_factor or len(levels) == 2):
            found[name] = codes
    return found


def _tells(first: Indices, second: Indices) -> bool:
    """Whether rows that agree in `first` agree in `second`."""
    return bool((pd.Series(second).groupby(first).nunique() <= 1).all())


def _events(encoder: Encoder, factors: dict[str, Indices]) -> list[str]:
    """Flags, conditions, holidays and factors with an ordinary level, but not the season's."""
    events, calendar = [], encoder.calendar
    phase = np.zeros(len(encoder.series), dtype=np.int64)
    if calendar is not None and calendar.seasons:
        phase = calendar.clock_periods(encoder.periods) % (calendar.per_week or calendar.season)
    repeats = len(pd.unique(encoder.periods)) > len(pd.unique(phase))
    for name, codes in factors.items():
        has_ordinary = np.bincount(codes + 1).max() >= _ORDINARY_SHARE * len(codes)
        if (
            has_ordinary
            and not _tells(encoder.series, codes)
            and not (repeats and _tells(phase, codes))
        ):
            events.append(quote(name))
    for expression, _ in encoder.specification.expressions:
        coding = encoder.codings[expression.text]
        is_condition = coding is not None and list(map(repr, coding.levels)) == ["False", "True"]
        if expression.inner or expression.column or expression.call_of("C", "factor"):
            continue
        if expression.call_of("holidays") and "holidays" not in encoder.variables:
            events.insert(0, expression.text)
        elif is_condition and not {*map(quote, expression.now)} & {*events}:
            events.append(expression.text)
    return events


def _groupings(encoder: Encoder, frame: pd.DataFrame, factors: dict[str, Indices]) -> list[str]:
    """The columns of ``by`` and the factors that sort the series into several groups of several."""
    series, found = encoder.series, []
    count = len(np.unique(series[series >= 0]))
    by = [name for name in encoder.options.exclude if isinstance(name, str) and name in frame]
    keys = {name: pd.factorize(frame[name])[0] for name in by if len(frame) == len(series)}
    for name, codes in (keys | factors).items():
        if 1 < len(np.unique(codes)) < count and _tells(series, codes):
            found.append(quote(name))
    return found


def _unnamed_season(encoder: Encoder) -> int | None:
    """Where periods are mere numbers: the lag at which rises and falls repeat, if they do."""
    if encoder.calendar is not None and encoder.calendar.seasons:
        return None
    training = encoder.training
    period, demand = training.period[:50_000], training.demand[:50_000]
    # The series are laid end to end, with their gaps but with no more than a season of each.
    steps = np.diff(period)
    place = np.cumsum(np.where(steps > 0, np.minimum(steps, _LONGEST_SEASON), 1))
    lags = np.arange(2, min(np.bincount(training.series).max() // 4, _LONGEST_SEASON) + 1)
    if not len(lags):
        return None
    moves = np.zeros(place[-1] + 1)
    sizes = np.abs(demand[1:]) + np.abs(demand[:-1])
    moves[place] = np.diff(demand) / np.where(sizes > 0, sizes, 1) * (steps == 1)
    moves[place] -= moves[place].mean()
    repeats = np.array([moves[lag:] @ moves[:-lag] for lag in lags]) / max(moves @ moves, 1e-12)
    if repeats.max() < max(0.15, 4.5 / len(place) ** 0.5):
        return None
    # A multiple of the season repeats as well, and a smooth series at every short lag.
    season = int(lags[np.argmax(repeats >= 0.8 * repeats.max())])
    return season if season > 2 or moves[1:] @ moves[:-1] < 0 else None


def _spans_two_years(encoder: Encoder) -> bool:
    calendar = encoder.calendar
    if calendar is None or not calendar.seasons:
        return False
    year = 52 * calendar.per_week if calendar.per_day else calendar.season
    return bool(np.ptp(encoder.training.period) + 1 >= 2 * year)
