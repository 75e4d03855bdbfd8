"""Telling closures and spikes from ordinary demand, by what came before each row alone."""

from dataclasses import dataclass

import numpy as np

from paastats._forecast.demand import KnownDemand
from paastats._forecast.settings import BaselineSettings
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.subseries import pick, ratio
from paastats._shared.arrays import Indices, Mask, Vector


@dataclass(frozen=True)
class Cleaned:
    """Each field has an entry for each known row.

    Attributes
    ----------
    demand
        With its spikes capped.
    typical
        The geometric mean of demand that is not zero.
    ordinary
        False for the zeros of a short closure.
    run
        The zeros on end.
    missed
        The periods among them that should have had demand, if that is beyond chance.
    closed
        The like rows have long been zero, while others were not.
    reopened
        The sale with which that ends.
    launched
        Holds from a launch on: a few sales on end, after nothing but zeros, or one that
        looks like those of other series.
    """

    demand: Vector
    typical: Vector
    ordinary: Mask
    run: Indices
    missed: Vector
    closed: Mask
    reopened: Mask
    launched: Mask


def clean(
    known: KnownDemand,
    longest_closure: int,
    settings: BaselineSettings,
    structure: StructureSettings | None,
) -> Cleaned:
    """After `longest_closure` rows of zeros, the level from before them is given up."""
    rows, zero = known.by_series, known.demand == 0
    nowhere = np.zeros(len(known), dtype=bool)
    confirming_rows = structure.confirming_rows if structure else 1
    demand, typical = _with_spikes_capped(known, settings, confirming_rows)

    # Both sums run over the zeros since the last sale.
    run, chance = rows.streak(zero, name="run"), _chance_of_zero(known, settings)
    terms = [-np.log(chance) * zero, (1 - chance) * zero]
    evidence, missed = rows.total(terms, np.inf, ~zero, name="evidence of a stop")
    stopped = evidence > settings.stop_evidence
    padded = (run == rows.count) & (run >= settings.padding_rows)

    opens = nowhere if known.opens is None else known.opens & pick(padded, rows.previous)

    ordinary = (evidence <= settings.closure_evidence) | (run > longest_closure)
    if structure is not None:
        ordinary &= ~_reversals(known, demand, structure)

    # One sale after a long silence may be a launch or a one-off, and only the next can tell.
    silent = (stopped & (run >= longest_closure)) | padded
    demand = np.where(pick(silent, rows.previous, False) & ~opens, 0.0, demand)

    closed, reopened = _closed_and_reopened(known, settings)
    launched = _launched(known, opens, settings) if known.remembers or padded.any() else nowhere
    return Cleaned(
        demand=demand,
        typical=typical,
        ordinary=ordinary,
        run=run,
        missed=missed * stopped,
        closed=closed,
        reopened=reopened,
        launched=launched,
    )


def _reversals(known: KnownDemand, capped: Vector, settings: StructureSettings) -> Mask:
    """Negative rows larger than the usual demand, in a series that is seldom negative.

    Such a row takes back a wrong booking. It says nothing of the level.
    """
    if not known.remembers and known.demand.min() >= 0:
        return np.zeros(len(known), dtype=bool)
    rows = known.by_series
    means = rows.mean([np.abs(capped), known.demand < 0], settings.slow_half_life, name="returns")
    usual, negative_share = pick(means, rows.previous, np.inf)
    return (known.demand < -usual) & (negative_share < settings.seldom_negative)


def _chance_of_zero(known: KnownDemand, settings: BaselineSettings) -> Vector:
    """The share of zeros in the like rows before each, shrunk toward the series' share."""
    rows, like, zero = known.by_series, known.like, known.demand == 0
    half_life = settings.zero_half_life
    zeros = rows.total(zero, half_life, name="zeros")
    overall = (zeros + 0.5) / (rows.mass(half_life) + 1)  # Jeffreys' prior
    overall = pick(overall, rows.previous, 0.5)
    if not known.seasons:
        return overall
    half_life = settings.like_zero_half_life
    totals = np.stack([like.total(zero, half_life, name="like zeros"), like.mass(half_life)])
    zeros, count = pick(totals, like.previous)
    return (zeros + overall) / (count + 1)


def _with_spikes_capped(
    known: KnownDemand, settings: BaselineSettings, confirming_rows: int
) -> tuple[Vector, Vector]:
    """Demand with its spikes capped, and its typical size."""
    rows, size, half_life = known.by_series, np.abs(known.demand), settings.typical_half_life
    some = size > 0
    logs = np.log(np.where(some, size, 1))
    count, total = rows.total([some, logs], half_life, name="typical")
    mean_log = ratio(total, count)
    typical = np.exp(mean_log) * (count > 0)

    deviations = rows.total(np.abs(logs - mean_log) * some, half_life, name="deviation")
    prior_rows = settings.prior_deviation_rows * 0.5 ** (rows.count / half_life)
    deviation = ratio(deviations + settings.prior_deviation * prior_rows, count + prior_rows)
    times_typical = np.minimum(
        np.exp(settings.spike_deviations * deviation), settings.largest_spike
    )

    # A high value is no spike if all the rows just before, or the like row, were nearly as high.
    before = [pick(size, place) for place in rows.going_back(rows.previous, confirming_rows)]
    confirmed = np.maximum(np.min(before, axis=0), pick(size, known.like.previous))
    usual_limit = pick(typical * times_typical, rows.previous)
    limit = np.maximum(usual_limit, settings.confirmed_rise * confirmed)
    # The first like row has nothing to be compared with: it may be the season's peak.
    limit[(limit == 0) | (known.like.previous < 0)] = np.inf
    return np.clip(known.demand, -limit, limit), typical


def _launched(known: KnownDemand, opens: Mask, settings: BaselineSettings) -> Mask:
    """Demand that goes on from the first sale is a launch. So is a first sale that `opens`."""
    rows, sale, needed = known.by_series, known.demand != 0, settings.launch_sales
    sales, on_end = rows.total(sale, np.inf, name="sales"), rows.streak(sale, name="sales on end")
    first_sales_on_end = (sales == needed) & (on_end == needed)
    launch = first_sales_on_end & (rows.count >= settings.padding_rows + needed)
    return rows.total(launch | opens, np.inf, name="launches") > 0


def _closed_and_reopened(known: KnownDemand, settings: BaselineSettings) -> tuple[Mask, Mask]:
    zero = known.demand == 0
    if not known.seasons or not (known.remembers or zero.any()):
        return np.zeros(len(known), dtype=bool), np.zeros(len(known), dtype=bool)
    season, rows = known.seasons[0], known.rows
    # Were this place like the rest of its season, it would have demand as often as they do.
    open_share = known.window_mean(~zero * 1.0, season, name="open share") * season / (season - 1)
    evidence = -np.log1p(-np.minimum(open_share, settings.largest_open_share)) * zero
    evidence = known.like.total(evidence, np.inf, restart=~zero, name="evidence of a closed day")
    closed = evidence > settings.closed_evidence
    closed &= rows.period >= known.first_window_ends(rows.series, season)
    if not (known.remembers or closed.any()):
        return closed, closed

    was_closed, sales_since = known.like.total(
        [closed, ~zero], np.inf, restart=closed, name="reopening"
    )
    still_closed = (was_closed > 0) & (sales_since < settings.reopening_sales)
    reopened = (was_closed > 0) & (sales_since == settings.reopening_sales) & ~zero
    return still_closed, reopened
