"""The library for series: several kinds of model that each correct a base forecast."""

import math
from typing import Any

import numpy as np

from paastats._candidates import Candidate, candidate
from paastats._crossval.folds import forward
from paastats._design.encoder import Encoder
from paastats._library.parts import Parts, formula_of

_OLDEST_WEIGHT = 0.5
_LEARNING_RATE = 0.1  # of the trees, for single periods
_TRACKING = 30  # half-life of the errors that `robust` follows, in covers
_STEADY_HALF_LIVES = (0.1, 7)  # the first is all but the latest demand
_FEW_HELD_OUT = 100  # rows
_MOST_COMPARED = 8  # covariates that `history` compares with their own past
_VALIDATED_ROWS = 12_000  # times the folds: how many rows validation may train on, beyond one fold
_MOST_FOLDS = 4
_MOST_HELD_OUT = 150_000  # rows, unless that leaves fewer than the next number of dates
_FEWEST_DATES = 56
_LONGEST_SEASON = 168


def for_series(formula: str, parts: Parts, encoder: Encoder, cover: int) -> dict[str, Candidate]:
    training = encoder.training
    many = bool(training.series[0] != training.series[-1])
    # An offset says what demand is, and these candidates say that themselves: it is a covariate.
    offsets = [text.replace("offset", "I", 1) for text in parts.offsets]
    history_term = _history_term(parts, encoder) if training.designs[formula].scale is None else ""
    relative = formula_of(parts.demand, *parts.covariates, *parts.lags, *offsets, history_term)

    def member(method: str, pool: bool, **options: Any) -> Candidate:
        options["oldest_weight"] = _OLDEST_WEIGHT
        return candidate(relative, method, pool=pool, guard=True, **options)

    # Totals that overlap repeat each other's errors, which trees and tracking would take as signal.
    slower = {"learning_rate": round(_LEARNING_RATE / cover**0.5, 3)} if cover > 1 else {}

    candidates = {
        "linear": member("quantile_ridge", many),
        "network": member("nn_ensemble", many),
        "trees": member("hist_boosting", many, **slower),
    }
    if many:
        candidates["own"] = member("quantile_ridge", False)
    # These model demand itself. They win where it keeps to a mean, or where covariates tell all.
    recent = [parts.smoothed(half_life) for half_life in _STEADY_HALF_LIVES]
    covariates = parts.covariates if many else parts.curves(len(training.demand))
    steady = formula_of(parts.left, *covariates, *parts.lags, *recent, *parts.offsets)
    candidates["steady"] = candidate(steady, "robust", guard=relative)
    if not many:
        tracking = _TRACKING * cover if parts.delay == 1 else None
        candidates["plain"] = candidate(formula, "robust", guard=relative, half_life=tracking)
    # One series has too few rows to show a covariate's curve among all the columns of `history`.
    if not many and parts.changing:
        candidates["curves"] = candidate(
            formula, "hist_boosting", guard=relative, learning_rate=0.2
        )
    return candidates


def _history_term(parts: Parts, encoder: Encoder) -> str:
    arguments = [parts.demand, *parts.changing[:_MOST_COMPARED]]
    if parts.delay > 1:
        arguments.append(f"delay={parts.delay}")
    if season := _unnamed_season(encoder):
        arguments.append(f"season={season}")
    if _spans_two_years(encoder):
        arguments.append("year=True")
    return f"history({', '.join(arguments)})"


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


def weighing(encoder: Encoder, gap: int) -> dict[str, object]:
    """Validation is forward in time, and leaves `gap` periods before each fold.

    More rows need fewer folds, and less shrinkage.
    """
    rows, dates = len(encoder.training.period), len(np.unique(encoder.training.period))
    folds = int(np.clip(_VALIDATED_ROWS // rows, 1, _MOST_FOLDS))
    affordable = max(_MOST_HELD_OUT / rows, _FEWEST_DATES / dates)
    share = min(0.3 if folds == 1 else 0.5, affordable)
    shrink = round(0.45 + 0.45 * _FEW_HELD_OUT / (_FEW_HELD_OUT + share * rows), 2)
    first = max(round(dates * (1 - share)), gap + 3)
    if dates - first < 2:
        return {"shrink": shrink}  # so few dates can only be left out one at a time
    # The share in the fewest digits that `forward` turns back into about as many dates.
    start = math.ceil(100 * first / dates) / 100
    if start * dates > dates - 2:
        start = (first + 0.5) / dates
    return {"shrink": shrink, "cv": forward(min(folds, dates - first - 1), start=start)}
