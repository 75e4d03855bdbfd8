"""What like series share: their season, their recent surprise, and their size."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from paastats._forecast.demand import ClockedRows, KnownDemand, TargetRows, steadiness
from paastats._forecast.structure.pool import NO_LABEL, FixedPool, Pool, Totals, with_phase
from paastats._forecast.structure.reference import Reference, net_mean, shrunk_mean
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.subseries import pick, ratio
from paastats._shared.arrays import Indices, Matrix, Vector


def lasting(sums: Mapping[str, Totals]) -> dict[str, Totals]:
    """For a state. A period's mean sizes are dropped, as only a step toward its medians."""
    return {
        name: totals.take(np.full(len(totals.label), False))
        if name.startswith("size mean")
        else replace(totals)  # without its caches
        for name, totals in sums.items()
    }


class Peers:
    """`groups` has, for each way to group the series, a label for each series' number.

    The first way puts all series in one group. `effect` has each known row's effects, and
    `reference` allows for them.
    """

    def __init__(
        self,
        known: KnownDemand,
        effect: Vector,
        reference: Reference,
        groups: Sequence[Indices],
        pool: Pool,
        settings: StructureSettings,
    ) -> None:
        self.known, self.effect, self.reference = known, effect, reference
        self.groups, self.pool, self.settings = groups, pool, settings

    def add_up_all(self) -> None:
        """Give the pool every sum, also those that no row has needed yet."""
        _ = self._surprises, self._sizes, self.settings.is_structural and self._seasons

    # The season

    def season(self, rows: ClockedRows, cutoff: Indices) -> Vector:
        """The seasonal index of all series, which each group then corrects."""
        index = np.ones(len(cutoff))
        overall = index
        for number, totals in enumerate(self._seasons):
            label = with_phase(
                self.groups[number][rows.series], rows.clock % self.known.seasons[-1]
            )
            own = shrunk_mean(totals.until(label, cutoff), overall, self.settings.shape_doubt)
            index = index * ratio(own, overall, 1.0)
            overall = overall if number else own
        return index

    @cached_property
    def _seasons(self) -> list[Totals]:
        known = self.known
        if not known.seasons:
            return []
        season, rows = known.seasons[-1], known.rows
        mean = net_mean("season", known, known.demand, self.effect)
        weight = self.reference.precision * steadiness(known, season, mean)
        share = np.minimum(ratio(known.demand, mean), self.settings.largest_ratio)
        weight, share = weight * self.effect, ratio(share, self.effect)
        terms = [weight > 0, weight, weight * share, weight * share**2]
        # The rows of a series' first season are compared with all of it.
        known_at = np.maximum(rows.period, known.first_window_ends(rows.series, season))
        return self._totals("season", terms, known_at, rows.clock % season)

    # The recent surprise

    def surprises(self, targets: TargetRows, last: Indices) -> dict[str, Vector]:
        """Of each group and of the series itself: in its `last` row, of late, and a season ago."""
        half_life = self.settings.surprise_half_life
        period = self.known.timeline.period_at(last)
        season = self.known.seasons[0] if self.known.seasons else 1
        like = targets.period + (targets.cutoff - targets.period) // season * season
        columns = {}
        for number, totals in enumerate(self._surprises):
            label = self.groups[number][targets.series]
            sums = {
                "last": totals.at(label, period),
                "recent": totals.mean_until(label, period, half_life),
                "like": totals.at(label, like),
            }
            # Where only a few of the series have reported, they do not speak for all.
            usual = totals.mean_until(label, period, self.settings.reporting_half_life)[0]
            least = usual / 2 + 1e-6
            for name, (weight, total) in sums.items():
                columns[f"peers {number} {name}"] = total / np.maximum(weight, least)
        own = self._surprise
        columns["own last"] = pick(own, last)
        columns["own recent"] = pick(
            self.known.by_series.mean(own, half_life, name="recent surprise"), last
        )
        return columns

    @cached_property
    def _surprise(self) -> Vector:
        reference, settings = self.reference, self.settings
        scale = reference.expected + settings.surprise_steadying * reference.level
        surprise = ratio(self.known.demand - reference.expected, scale)
        return self.known.carried("surprise", np.minimum(surprise, settings.largest_surprise))

    @cached_property
    def _surprises(self) -> list[Totals]:
        reference = self.reference
        weight = np.sqrt(reference.precision * ratio(reference.expected, reference.level))
        return self._totals("surprise", [weight, weight * self._surprise], self.known.rows.period)

    # The size, for a series without a past

    def typical(self, series: Indices, cutoff: Indices) -> Matrix:
        """The level, the mean absolute error over it and the share of zeros. NaN without peers."""
        values, anybody = np.zeros((3, len(series))), np.zeros(len(series), dtype=bool)
        for labels, totals in zip(self._rounds, self._sizes, strict=True):
            weight, *sums = totals.until(labels[series], cutoff, self.settings.reference_half_life)
            values += ratio(np.array(sums), weight * (weight > 1e-6))
            anybody |= weight > 1e-6
        log_level, log_error, zeros = np.where(anybody, values, np.nan)
        return np.array([np.exp(log_level), np.exp(log_error), np.clip(zeros, 0, 1)])

    @property
    def _rounds(self) -> list[Indices]:
        """Several groupings go round twice, as a shop looks large if it lacks the small items."""
        again = self.groups[1:] if len(self.groups) > 2 else []
        return [*self.groups, *again]

    @cached_property
    def _sizes(self) -> list[Totals]:
        """Each group's median of what the groupings before it have left, by one reweighted mean."""
        known, reference, half_life = self.known, self.reference, self.settings.slow_half_life
        rows, counts = known.by_series, reference.level > 0
        terms = [np.abs(known.demand - reference.expected) * counts, reference.expected]
        terms += [(known.demand == 0) * self.effect, self.effect]
        error, expected, zeros, open_for = rows.total(terms, half_life, name="error and zeros")
        if isinstance(self.pool, FixedPool):  # it has the rest. A state needs the totals above
            return [self.pool.made[f"size median {number}"] for number in range(len(self._rounds))]
        left = np.array(
            [
                np.log(np.where(counts, reference.level, 1)),
                np.log(np.maximum(ratio(error, expected), 1e-3)),
                ratio(zeros, open_for),
            ]
        )
        period, sizes = known.rows.period, []
        for number, labels in enumerate(self._rounds):
            label = labels[known.rows.series]
            weight = 1.0 * counts * (label != NO_LABEL)
            for step in ("mean", "median"):
                terms = [weight, *(weight * left)]
                totals = self.pool.totals(f"size {step} {number}", label, period, terms, labels)
                total_weight, *sums = totals.at(label, period)
                centre = ratio(np.array(sums), total_weight * (total_weight > 1e-6))
                distance = np.abs(left[0] - centre[0])
                weight = (weight > 0) / np.maximum(distance, self.settings.near_size)
            left = left - centre
            sizes.append(totals)
        return sizes

    def _totals(
        self, name: str, terms: list[Vector], period: Indices, phase: Indices | None = None
    ) -> list[Totals]:
        found = []
        for number, labels in enumerate(self.groups):
            label = labels[self.known.rows.series]
            counted = [term * (label != NO_LABEL) for term in terms]
            label = label if phase is None else with_phase(label, phase)
            found.append(self.pool.totals(f"{name} {number}", label, period, counted, labels))
        return found
