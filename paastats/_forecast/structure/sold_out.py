"""Demand on sold-out rows, estimated again with the covariates and the other series.

The plain filter sees one series and no covariate, so it puts a sold-out holiday too low. Here it
gets a state for each effect. Then the series that did not sell out in a period tell how good that
period was for all, and the filter runs again net of that. A row reads other series only in its own
period, which is over by the time that anything reads the row.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from paastats._data.panel.past import Past
from paastats._forecast.censoring.filter import (
    Effect,
    FilterSettings,
    SalesRows,
    Stockouts,
    advance,
    as_recorded,
    records_after,
    surprise,
)
from paastats._forecast.censoring.sales import root, square
from paastats._forecast.demand import KnownDemand
from paastats._forecast.memory import Relay, Table, take
from paastats._forecast.structure.covariates import Covariates
from paastats._forecast.structure.pool import NO_LABEL, Pool
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.subseries import pick, ratio
from paastats._shared.arrays import Indices, Vector


def with_lost_demand(
    known: KnownDemand,
    records: Stockouts,
    covariates: Covariates,
    pool: Pool,
    settings: StructureSettings,
    filter_settings: FilterSettings,
    relay: Relay | None,
) -> tuple[KnownDemand, Past]:
    """Also gives what was expected of each row, once the other series' sales were in.

    `records` has the sales of each known row, and whether it sold out.
    """
    table = known.table() | {"demand": records["sales"], "sold out": records["sold_out"]}
    sold, table = _stage("sales", table, known.seasons, relay)
    # An empty shelf before a series' first sale says nothing of its demand, so it counts as new.
    table = table | {"sales so far": sold.by_series.total(sold.demand != 0, np.inf, name="count")}
    telling = ~table["sold out"] | (table["sales so far"] > 0)
    known, table = _stage("telling sales", take(table, telling), known.seasons, relay)

    seasons = [season for season in known.seasons if season <= filter_settings.longest_season]
    phases = [known.rows.clock % season for season in seasons]
    effects = _effects(known, covariates, settings)
    rows = SalesRows(known.rows.series, known.demand, table["sold out"], phases, effects)

    def filtered(number: int, factor: Vector) -> Stockouts:
        given = replace(rows, factor=factor)
        if relay is None:
            return records_after({}, given, filter_settings)
        return _handed_on(f"filter {number}, ", given, known.rows.period, relay, filter_settings)

    factor = np.ones(len(known))
    records = filtered(0, factor)
    for number in range(settings.sold_out_rounds):
        common = _common_factor(
            known, records, factor, f"common {number}", pool, settings, filter_settings
        )
        if known.remembers or (common != factor).any():
            records, factor = filtered(number + 1, common), common
    # A series' first sale is its own forecast.
    has_forecast = table["sales so far"] - (known.demand != 0) > 0
    expected = np.where(has_forecast, square(records["forecast"]), np.nan)
    estimated = KnownDemand(known.rows, records["estimate"], known.seasons)
    return estimated, Past(known.timeline, expected, None)


def _stage(
    name: str, table: Table, seasons: tuple[int, ...], relay: Relay | None
) -> tuple[KnownDemand, Table]:
    """The rows of `table`, with a relay after each series' last old one."""
    if relay is None:
        return KnownDemand.of(table, seasons), table
    table = relay.joined(name, table)
    carry = relay.carry(name, table, [(table["series"], 1)])
    return replace(KnownDemand.of(table, seasons), carry=carry), table


def _handed_on(
    prefix: str, rows: SalesRows, period: Indices, relay: Relay, settings: FilterSettings
) -> Stockouts:
    """From the runs whose stages have this `prefix`. Nothing is estimated for an old row."""
    tables = relay.before.tables
    runs = {name.removeprefix(prefix): tables[name] for name in tables if name.startswith(prefix)}
    is_open = period > relay.until
    is_due = ~is_open & ~relay.before.has(rows.series, period)
    records = as_recorded(rows.sales, rows.sold_out)
    records[is_due], runs = advance(runs, rows[is_due], settings)
    records[is_open] = records_after(runs, rows[is_open], settings)
    for name, table in runs.items():
        relay.keep(prefix + name, table)
    return records


def _effects(
    known: KnownDemand, covariates: Covariates, settings: StructureSettings
) -> Sequence[Effect]:
    """One for each event, and one for each number in its own standard deviations so far."""
    effects, variance, farthest = [], settings.effect_variance, settings.farthest_number
    for event in range(len(covariates.events)):
        label = covariates.event_in(event, known.rows)
        effects.append(Effect(label, 1.0 * (label != NO_LABEL), variance))
    for number in range(len(covariates.numbers)):
        values = covariates.number_in(number, known.rows)
        present, values = ~np.isnan(values), np.nan_to_num(values)
        mean = ratio(*known.by_series.total([values, present], np.inf, name=f"mean {number}"))
        gap = (values - mean) * present * (np.abs(values - mean) > 1e-9 * np.abs(mean))
        sd = np.sqrt(ratio(*known.by_series.total([gap**2, present], np.inf, name=f"sd {number}")))
        load = np.clip(ratio(gap, sd), -farthest, farthest)
        effects.append(Effect(np.zeros_like(known.rows.period), load, variance / farthest**2))
    return effects


def _common_factor(
    known: KnownDemand,
    records: Stockouts,
    factor: Vector,
    name: str,
    pool: Pool,
    settings: StructureSettings,
    filter_settings: FilterSettings,
) -> Vector:
    """By which the other series say that the root of each row's demand was raised.

    It is a censored regression for each period, by Newton's steps. The `records` were filtered
    net of `factor`.
    """
    period, everybody = known.rows.period, np.zeros_like(known.rows.period)
    usual, sd = records["forecast"] / factor, records["sd"]
    precision = ratio(usual, sd) * (usual > 0)  # of a row's surprise, as a share of what is usual
    own = ratio(root(records["sales"]), usual) - 1
    shared = factor - 1
    for step in range(settings.sold_out_steps):
        error, information = surprise(
            (own - shared) * precision, records["sold_out"], settings.sold_out_clip
        )[:2]
        weight = information * precision**2
        terms = np.array([weight, weight * shared + error * precision])
        totals = pool.totals(f"{name} {step}", everybody, period, terms).at(everybody, period)
        shared = totals[1] / (np.maximum(totals[0], 0) + settings.common_spread**-2)
    others_weight, others_total = totals - terms
    others = others_total / (np.maximum(others_weight, 0) + settings.common_spread**-2)
    others *= np.abs(others) > 1e-9  # not by rounding

    # Each series follows the others as far as it has done so before.
    rows = known.by_series
    sums = pick(
        rows.total([terms[1] * others, weight * others**2], settings.effect_half_life, name=name),
        rows.previous,
    )
    loading = (sums[0] + settings.loading_prior / 2) / (sums[1] + settings.loading_prior)
    loading = np.clip(loading, 0, settings.largest_loading)
    return np.maximum(1 + loading * others, settings.least_common_factor)
