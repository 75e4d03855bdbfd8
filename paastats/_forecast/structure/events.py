"""The effect of a flag or factor: demand at each of its levels, over that at its ordinary one."""

import numpy as np

from paastats._forecast.demand import KnownDemand
from paastats._forecast.structure.pool import NO_LABEL, Pool, Totals
from paastats._forecast.structure.reference import Reference, shrunk_mean
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.subseries import Subseries, pick, ratio
from paastats._shared.arrays import Indices, Vector


class Event:
    """A series' own ratios of demand to the `reference`, shrunk toward those of all series.

    `label` has each known row's level, and `NO_LABEL` for the ordinary one. The reference has
    learnt from ordinary rows alone, so it stands still through a spell of any length.
    """

    def __init__(
        self,
        name: str,
        known: KnownDemand,
        label: Indices,
        reference: Reference,
        pool: Pool,
        settings: StructureSettings,
    ) -> None:
        self.settings = settings
        rows = np.flatnonzero(label != NO_LABEL)
        series, period, label = known.rows.series[rows], known.rows.period[rows], label[rows]
        demand, level, expected = (
            known.demand[rows],
            reference.level[rows],
            reference.expected[rows],
        )

        # An event may also open a day that is closed otherwise, and no ratio can say that.
        is_closed = reference.closed[rows]
        share = np.minimum(ratio(demand, level), settings.largest_ratio)

        # As for Poisson counts, a ratio is as precise as its expected demand is large.
        weight = reference.precision[rows] * ratio(expected, level) * ~is_closed
        value = ratio(demand, expected)
        terms = [weight > 0, weight, weight * value, weight * value**2]

        self._pooled: Totals = pool.totals(name, label, period, terms)
        own_terms = np.array([*terms, is_closed, is_closed * share], dtype=float)
        own = {"series": series, "period": period, "label": label, "terms": own_terms}
        relay = None if known.carry is None else known.carry.relay
        own = own if relay is None else relay.joined(name, own)
        self._labels = np.unique(own["label"])
        pair = self._pair(own["series"], own["label"])
        carry = None if relay is None else relay.carry(name, own, [(pair, 1)])
        self._own = Subseries(pair, own["period"], carry)
        self._sums = self._own.total(own["terms"], settings.effect_half_life, name="sums")

    def effect(self, series: Indices, label: Indices, cutoff: Indices) -> tuple[Vector, Vector]:
        """Each row's factor, and the share of the level that it sells on a day otherwise closed."""
        effect, opening = np.ones(len(label)), np.zeros(len(label))
        rows = np.flatnonzero(label != NO_LABEL)
        series, label, cutoff = series[rows], label[rows], cutoff[rows]
        place = self._own.latest(self._pair(series, label), cutoff)
        own = pick(self._sums, np.where(np.isin(label, self._labels), place, -1))
        doubt = self.settings.effect_doubt
        pooled = shrunk_mean(self._pooled.until(label, cutoff), 1.0, doubt)
        effect[rows] = shrunk_mean(own[:4], pooled, doubt)
        opening[rows] = ratio(own[5], own[4])
        return effect, opening

    def _pair(self, series: Indices, label: Indices) -> Indices:
        return series * (len(self._labels) + 1) + np.searchsorted(self._labels, label)
