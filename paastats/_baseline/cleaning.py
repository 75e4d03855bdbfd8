"""Telling closures and spikes from ordinary demand, by what came before each row alone."""

from dataclasses import dataclass

import numpy as np

from paastats._arrays import Indices, Mask, Vector
from paastats._baseline.demand import Known
from paastats._baseline.subseries import pick, ratio

# Evidence is minus the logarithm of the chance that so many zeros come by accident.
_ODD = 3.0  # a zero says nothing of the level
_STOPPED = 7.0  # the series has stopped for now
_CLOSED = 9.0  # the series is closed at this place in the season
_LARGEST_SHARE = 0.95  # of periods with demand, so that it takes three zeros to be `_CLOSED`
_LARGEST_SPIKE = 5.0  # times the typical demand, and also in mean deviations of its logarithm
_CONFIRMED = 1.5  # times the previous or like demand, up to which nothing is a spike
_PADDING = 12  # zeros at the start of a series, which may be from before it existed
_MEMORY = 30  # half-life of what is typical


@dataclass(frozen=True)
class Cleaned:
    """Each field has an entry for each known row.

    `demand` has its spikes capped, and `ordinary` is false for the zeros of a short closure.
    `typical` is the geometric mean of demand that is not zero. `run` counts the zeros on end, and
    `missed` the periods among them that should have had demand, if that is beyond chance. `closed`
    says that the like rows have long been zero while others were not, and `reopened` marks their
    second demand after that. `launched` holds from the third demand on end after a history that
    was padded with zeros.
    """

    demand: Vector
    ordinary: Mask
    typical: Vector
    run: Indices
    missed: Vector
    closed: Mask
    reopened: Mask
    launched: Mask


def clean(known: Known, longest_closure: int) -> Cleaned:
    """After `longest_closure` rows of zeros, the level from before them is given up."""
    rows, zero = known.by_series, known.demand == 0
    run, chance = rows.streak(zero), _chance_of_zero(known)
    evidence, missed = rows.total([-np.log(chance) * zero, (1 - chance) * zero], np.inf, ~zero)
    stopped = evidence > _STOPPED

    demand, typical = _capped(known)
    # One sale after a long silence may be a launch or a one-off, and only the next can tell.
    padded = (run == rows.count) & (run >= _PADDING)
    silent = (stopped & (run >= longest_closure)) | padded
    demand = np.where(pick(silent, rows.previous, False), 0.0, demand)
    ordinary = (evidence <= _ODD) | (run > longest_closure)
    launched = padded
    if padded.any():
        # Demand that goes on from the first sale is a launch. Otherwise it is just rare.
        sales = rows.total(~zero, np.inf)
        began = (sales == 3) & (rows.streak(~zero) == 3) & (rows.count >= _PADDING + 3)
        launched = rows.total(began, np.inf) > 0
    return Cleaned(demand, ordinary, typical, run, missed * stopped, *_closed(known), launched)


def _chance_of_zero(known: Known) -> Vector:
    """The share of zeros in the like rows before each, shrunk toward the series' share."""
    rows, like, zero = known.by_series, known.like, known.demand == 0
    overall = (rows.total(zero, 60) + 0.5) / (rows.mass(60) + 1)
    overall = pick(overall, rows.previous, 0.5)
    if not known.seasons:
        return overall
    zeros, count = pick(np.stack([like.total(zero, 12), like.mass(12)]), like.previous)
    return (zeros + overall) / (count + 1)


def _capped(known: Known) -> tuple[Vector, Vector]:
    """Demand with its spikes capped, and its typical size."""
    rows, size = known.by_series, np.abs(known.demand)
    some = size > 0
    logs = np.log(np.where(some, size, 1))
    count, total = rows.total([some, logs], _MEMORY)
    centre = ratio(total, count)
    # Two deviations of a half stand in for those that a young series has not shown yet.
    deviation = rows.total(np.abs(logs - centre) * some, _MEMORY)
    start = 2 * 0.5 ** (rows.count / _MEMORY)
    deviation = ratio(deviation + 0.5 * start, count + start)
    typical = np.exp(centre) * (count > 0)
    usual = typical * np.minimum(np.exp(_LARGEST_SPIKE * deviation), _LARGEST_SPIKE)

    confirmed = np.maximum(pick(size, rows.previous), pick(size, known.like.previous))
    limit = np.maximum(pick(usual, rows.previous), _CONFIRMED * confirmed)
    # The first like row has nothing to be compared with: it may be the season's peak.
    limit[(limit == 0) | (known.like.previous < 0)] = np.inf
    return np.clip(known.demand, -limit, limit), typical


def _closed(known: Known) -> tuple[Mask, Mask]:
    zero = known.demand == 0
    if not known.seasons or not zero.any():
        return np.zeros(len(known), dtype=bool), np.zeros(len(known), dtype=bool)
    season, rows = known.seasons[0], known.rows
    others = known.window_mean(~zero * 1.0, season) * season / (season - 1)
    evidence = -np.log1p(-np.minimum(others, _LARGEST_SHARE)) * zero
    closed = known.like.total(evidence, np.inf, ~zero) > _CLOSED - 0.1
    closed &= rows.period >= known.first_window_ends(rows.series, season)
    if not closed.any():
        return closed, closed
    # One demand may be an exception, such as a Sunday before Christmas.
    was_closed, sales = known.like.total([closed, ~zero], np.inf, closed)
    return (was_closed > 0) & (sales < 2), (was_closed > 0) & (sales == 2) & ~zero
