"""The effect of a number such as the price: exponential in its distance from its usual value."""

import numpy as np

from paastats._forecast.demand import KnownDemand
from paastats._forecast.structure.pool import Pool
from paastats._forecast.structure.reference import Reference, shrunk
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.subseries import pick, ratio
from paastats._shared.arrays import Indices, Vector


class Number:
    """A series' own regression of surprises on changes, shrunk toward that of all series.

    A surprise is the logarithm of demand over the `reference`. A change is the distance of the
    covariate from its `values` in the rows that set the reference's level, as a share of its size.
    """

    def __init__(
        self,
        name: str,
        known: KnownDemand,
        values: Vector,
        reference: Reference,
        half_life: float,
        pool: Pool,
        settings: StructureSettings,
    ) -> None:
        self.settings, rows = settings, known.by_series
        present = ~np.isnan(values)
        values = np.nan_to_num(values)
        count, total, size = rows.total(
            [present, values, np.abs(values)], np.inf, name=f"{name}: usual"
        )
        self._usual, self._size = ratio(total, count), ratio(size, count)

        recent = rows.total([present, values], half_life, name=f"{name}: recent")
        recent_count, recent_total = pick(recent, rows.previous)
        change = ratio(values - ratio(recent_total, recent_count), self._size)
        change *= present & (recent_count > 0) & (np.abs(change) > 1e-9)  # not by rounding
        floor = settings.number_steadying * reference.level
        surprise = np.log(ratio(known.demand + floor, reference.expected + floor, 1.0) + 1e-9)
        weight = reference.precision * np.minimum(ratio(reference.expected, reference.level), 1)
        terms = [weight * change**2, weight * change * surprise, change**2]

        self._own = rows.total(terms, settings.effect_half_life, name=f"{name}: effect")
        self._pooled = pool.totals(name, np.zeros_like(rows.count), known.rows.period, terms)

    def effect(self, values: Vector, last: Indices, cutoff: Indices) -> Vector:
        """For rows with these `values`, whose series' `last` known row is at that place."""
        distance = np.nan_to_num(ratio(values - pick(self._usual, last), pick(self._size, last)))
        information, products, squares = self._pooled.until(np.zeros_like(last), cutoff)
        slope = self._slope(information, products, prior=0.0)
        information, products = pick(self._own[:2], last)
        slope = self._slope(information, products, prior=slope)
        # No slope is trusted far beyond the changes that it was learnt from.
        seen = ratio(squares, squares + self.settings.number_prior * distance**2)
        limit = np.log(self.settings.largest_ratio)
        return np.exp(np.clip(slope * distance * seen, -limit, limit))

    def _slope(self, information: Vector, products: Vector, prior: Vector | float) -> Vector:
        slope, variance = ratio(products, information), ratio(np.ones(1), information)
        estimate = shrunk(slope, variance, prior, self.settings.number_doubt)
        return np.where(information > 1e-9, estimate, prior)
