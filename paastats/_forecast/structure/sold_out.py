"""Demand on sold-out rows, estimated again with the covariates and the other series.

The plain filter sees one series and no covariate, so it puts a sold-out holiday too low. Here it
gets a state for each effect. Then the series that did not sell out in a period tell how good that
period was for all, and the filter runs again net of that. A row reads other series only in its own
period, which is over by the time that anything reads the row.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from paastats._forecast.censoring.filter import (
    Effect,
    FilterSettings,
    Stockouts,
    estimate_demand,
    surprise,
)
from paastats._forecast.censoring.sales import root, square
from paastats._forecast.demand import KnownDemand
from paastats._forecast.structure.covariates import Covariates
from paastats._forecast.structure.pool import NO_LABEL, Pool
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.subseries import pick, ratio
from paastats._shared.arrays import Vector


def with_lost_demand(
    known: KnownDemand,
    records: Stockouts,
    covariates: Covariates,
    pool: Pool,
    settings: StructureSettings,
    filter_settings: FilterSettings,
) -> tuple[KnownDemand, Vector]:
    """Also gives what was expected of each row, once the other series' sales were in.

    `records` has the sales of each known row, and whether it sold out.
    """
    # An empty shelf before a series' first sale says nothing of its demand, so it counts as new.
    telling = ~records["sold_out"] | (known.by_series.total(records["sales"] != 0, np.inf) > 0)
    known, records = known.take(telling), records[telling]
    if not len(known):
        return known, known.demand * np.nan

    sales, sold_out, rows = records["sales"], records["sold_out"], known.rows
    seasons = [season for season in known.seasons if season <= filter_settings.longest_season]
    phases = [rows.clock % season for season in seasons]
    effects = _effects(known, covariates, settings)

    def filtered(factor: Vector | None) -> Stockouts:
        every = np.arange(len(known))
        return estimate_demand(
            sales, sold_out, rows.series, phases, every, filter_settings, effects, factor
        )

    records, factor = filtered(None), np.ones(len(known))
    for number in range(settings.sold_out_rounds):
        common = _common_factor(
            known, records, factor, f"common {number}", pool, settings, filter_settings
        )
        if (common != factor).any():
            records, factor = filtered(common), common
    # A series' first sale is its own forecast.
    has_forecast = known.by_series.total(sales != 0, np.inf) - (sales != 0) > 0
    expected = np.where(has_forecast, square(records["forecast"]), np.nan)
    return replace(known, demand=records["estimate"]), expected


def _effects(
    known: KnownDemand, covariates: Covariates, settings: StructureSettings
) -> Sequence[Effect]:
    """One for each event, and one for each number in its own standard deviations so far."""
    effects, variance, farthest = [], settings.effect_variance, settings.farthest_number
    for event in range(len(covariates.events)):
        label = covariates.event_in(event, known.rows)
        effects.append(Effect(pd.factorize(label)[0], 1.0 * (label != NO_LABEL), variance))
    for number in range(len(covariates.numbers)):
        values = covariates.number_in(number, known.rows)
        present, values = ~np.isnan(values), np.nan_to_num(values)
        mean = ratio(*known.by_series.total([values, present], np.inf))
        gap = (values - mean) * present * (np.abs(values - mean) > 1e-9 * np.abs(mean))
        sd = np.sqrt(ratio(*known.by_series.total([gap**2, present], np.inf)))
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
        rows.total([terms[1] * others, weight * others**2], settings.effect_half_life),
        rows.previous,
    )
    loading = (sums[0] + settings.loading_prior / 2) / (sums[1] + settings.loading_prior)
    loading = np.clip(loading, 0, settings.largest_loading)
    return np.maximum(1 + loading * others, settings.least_common_factor)
