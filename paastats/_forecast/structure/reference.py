"""A quick forecast of each known row from those before it, to measure effects against."""

from dataclasses import dataclass

import numpy as np

from paastats._forecast.demand import KnownDemand, steadiness
from paastats._forecast.structure.settings import StructureSettings
from paastats._forecast.subseries import pick, ratio
from paastats._shared.arrays import Mask, Matrix, Vector


@dataclass(frozen=True)
class Reference:
    """Each field has an entry for each known row.

    Attributes
    ----------
    level
        Net of the season and of the effects. It is 0 until the series has had demand.
    index
        That of the row's place in the season.
    expected
        The product of those two and the effects.
    precision
        One over the series' relative variance about what was expected, and 0 without a level.
    closed
        The row's place in the season has had next to no demand, beyond chance.
    """

    level: Vector
    index: Vector
    expected: Vector
    precision: Vector
    closed: Mask

    @classmethod
    def of(
        cls,
        name: str,
        known: KnownDemand,
        effect: Vector,
        half_life: float,
        settings: StructureSettings,
        counted: Mask | bool = True,
    ) -> "Reference":
        """It learns from the rows that are `counted`, whose `effect` is known."""
        rows = known.by_series
        if settings.knows_launches:  # zeros before a first sale would make it look like an effect
            counted = counted & (rows.total(known.demand > 0, np.inf, name=f"{name}: sales") > 0)
        demand, exposure = known.demand * counted, effect * counted

        def before(part: str, terms: list[Vector], half_life: float) -> Matrix:
            return pick(rows.total(terms, half_life, name=f"{name}: {part}"), rows.previous)

        slow = ratio(*before("slow", [demand, exposure], settings.slow_half_life))
        recent_demand, recent_exposure = before("recent", [demand, exposure], half_life)
        # One row of the slow level keeps a slow seller's level away from 0.
        level = (recent_demand + slow) / (recent_exposure + 1)

        index, missed = np.ones(len(known)), np.zeros(len(known))
        if known.seasons:
            sold, usual = _in_like_rows(name, known, demand, exposure, settings.index_half_life)
            prior = np.minimum(level, usual) / 2 + 1e-300  # half a row without a season
            index, missed = (sold + prior) / (usual + prior), usual - sold

        expected = level * index * effect
        counts = counted & (level > 0)
        terms = [(demand - expected) ** 2 * counts, expected * counts]
        squares, total = before("noise", terms, settings.slow_half_life)
        # As for counts, the variance is taken to be a multiple of what is expected.
        multiple = ratio(squares + settings.first_noise * level**2, total + level)
        precision = np.minimum(ratio(level, multiple), 1 / settings.least_noise)
        closed = (index < settings.closed_effect) & (missed > settings.closed_doubt * multiple)
        return cls(level, index, expected, precision, closed)


def _in_like_rows(
    name: str, known: KnownDemand, demand: Vector, exposure: Vector, half_life: float
) -> Matrix:
    """The demand in the like rows before each, and what the mean of their seasons would give."""
    season = known.seasons[-1]
    like = known.by_phase[season]
    mean = net_mean(name, known, demand, exposure)
    steady = steadiness(known, season, mean)
    terms = [steady * demand, steady * mean * exposure]
    return pick(like.total(terms, half_life, name=f"{name}: like rows"), like.previous)


def net_mean(name: str, known: KnownDemand, demand: Vector, exposure: Vector) -> Vector:
    """`demand` over `exposure`, in the longest season that ends at each row."""
    season = known.seasons[-1]
    return ratio(
        known.window_mean(demand, season, name=f"{name}: demand"),
        known.window_mean(exposure, season, name=f"{name}: exposure"),
    )


def tamed(known: KnownDemand, settings: StructureSettings) -> KnownDemand:
    """Without returns, and with slips of the keyboard capped, since either would spoil a sum."""
    rows, demand = known.by_series, np.maximum(known.demand, 0)
    sale = demand > 0
    logs = np.log(np.where(sale, demand, 1))
    totals = rows.total([sale, logs], settings.slow_half_life, name="usual size")
    count, total = pick(totals, rows.previous)
    usual = np.maximum(np.exp(ratio(total, count)), pick(demand, rows.previous))
    limit = np.where(count > 0, settings.largest_ratio * usual, np.inf)
    return known.with_demand(np.minimum(demand, limit))


def shrunk(estimate: Matrix, variance: Matrix, prior: Matrix | float, doubt: float) -> Matrix:
    """`estimate`, drawn toward `prior`: halfway if they are √`doubt` standard errors apart.

    A gap that chance explains is nearly closed, and a clear one is kept nearly whole.
    """
    gap = estimate - prior
    fourth = gap**4
    return prior + gap * ratio(fourth, fourth + (doubt * variance) ** 2)


def shrunk_mean(sums: Matrix, prior: Vector | float, doubt: float) -> Vector:
    """The weighted mean of some ratios, `shrunk`. A weight is one over the least variance.

    `sums` has their number, and the sums of the weights, weighted ratios and weighted squares.
    """
    count, weight, total, squares = sums
    mean = np.maximum(ratio(total, weight), 0)
    dispersion = np.maximum(ratio(squares - mean * total, count), 1)
    estimate = shrunk(mean, ratio(dispersion, weight), prior, doubt)
    # The sums that a group has left behind are 0 only up to rounding.
    return np.where((count > 1e-6) & (weight > 1e-9), estimate, prior)
