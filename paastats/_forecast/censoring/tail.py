"""How far demand went beyond the sales of each row that sold out.

Transformed demand is a location plus a scale times an error. The first two come from a censored
regression. The errors follow Kaplan-Meier's estimate from the residuals as far up as enough rows
show it. Beyond that they are normal, and far out exponential, as real demand has a long tail.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy  # its subpackages load when first used

from paastats._forecast.censoring import kaplan_meier
from paastats._forecast.censoring.regression import (
    AT_LEAST,
    AT_MOST,
    EXACT,
    NORMAL,
    NORMAL_SD,
    Columns,
    LinearPredictor,
    Model,
    Term,
    by_series,
    regress,
)
from paastats._forecast.censoring.sales import Sales, centre_and_sd, even_shares
from paastats._shared.arrays import Indices, Matrix, Vector

_USUAL_SCALE = 0.11  # of transformed demand, which is a coefficient of variation of 0.3
_LOWEST_ERROR, _HIGHEST_ERROR = -1.0, 5.0  # a quarter of the rows lie below, and under 1% above
_GROSS = 3.0  # ranges of the middle 90% of the values, beyond its ends
_SCALE_COLUMNS = 8
_FEWEST_AT_RISK, _LEAST_SHARE_AT_RISK = 30, 0.3
_FARTHEST, _STEP = 40.0, 0.1  # the end and the steps of the table of errors, in scales
_HIGHEST_HAZARD = 1.0  # for each scale: a normal's reaches it 1.2 standard deviations up


@dataclass(frozen=True)
class Tail:
    """The `location` and `scale` of every row of `sales`, transformed."""

    sales: Sales
    location: Vector
    scale: Vector

    def quantile(self, share: Matrix) -> Matrix:
        """Quantiles of demand, given that it sold out. Such rows run along the last axis."""
        out, (errors, hazard) = self.sales.sold_out, self._errors
        # Sales far above the location show that it was wrong. The excess then starts from them.
        bound = np.clip(self._residuals[out], -_FARTHEST, _FARTHEST / 2)
        error = np.interp(np.interp(bound, errors, hazard) - np.log1p(-share), hazard, errors)
        error += np.maximum(self._residuals[out] - bound, 0)
        return self.sales.demand_of(self.location[out] + self.scale[out] * error)

    def completed(self, start: float) -> Vector:
        """Every row's demand, with a draw where it sold out. A mean would narrow the quantiles."""
        demand, out = self.sales.recorded.copy(), self.sales.sold_out
        demand[out] = self.quantile(even_shares(np.arange(out.sum()), start))
        return demand

    @cached_property
    def _residuals(self) -> Vector:
        return (self.sales.observed[0] - self.location) / self.scale

    @cached_property
    def _errors(self) -> tuple[Vector, Vector]:
        """Rising errors, and their cumulative hazard: minus the log chance of exceeding each."""
        rows = self.sales.fitted_rows
        residuals, side = self._residuals[rows].copy(), self.sales.observed[1][rows]
        # A row known only to lie below its residual is put at a normal draw from there.
        below = np.flatnonzero(side == AT_MOST)
        chance = scipy.special.ndtr(residuals[below].clip(-_FARTHEST / 2) / NORMAL_SD)
        chance *= even_shares(np.arange(len(below)), 0.5)
        residuals[below] = NORMAL_SD * scipy.special.ndtri(chance)

        ranked = kaplan_meier.ranking(residuals, side == AT_LEAST)
        residuals, sold_out = residuals[ranked], side[ranked] == AT_LEAST
        survival = kaplan_meier.survival(sold_out, np.ones(len(ranked)))
        # Where most rows have sold out, the few that are left are no fair sample of the rest.
        enough = np.maximum(_FEWEST_AT_RISK, _LEAST_SHARE_AT_RISK * survival * len(ranked))
        shown = np.logical_and.accumulate(np.arange(len(ranked), 0, -1) > enough)
        shown &= ~sold_out & (np.abs(residuals) < _FARTHEST / 2)
        errors = np.append(-_FARTHEST, residuals[shown])
        hazard = np.append(0.0, -np.log(survival[shown]))

        beyond = np.arange(errors[-1], _FARTHEST, _STEP)[1:]
        rates = NORMAL.slopes(beyond - _STEP / 2, np.full(len(beyond), AT_LEAST))[0]
        rising = _STEP * np.cumsum(np.minimum(rates, _HIGHEST_HAZARD))
        return np.append(errors, beyond), np.append(hazard, hazard[-1] + rising)


def tail_given_columns(
    sales: Sales, x: Matrix, target: Vector, restore: Callable[[Vector], Vector], series: Indices
) -> Tail:
    """For demand of which `target` is about linear in `x`. `restore` turns that into demand.

    A first regression of the target gives a guess, which a second corrects for the transform.
    """
    rows, zeros, size = sales.fitted_rows, np.zeros(len(x)), sales.size
    columns = Columns.standardised(x, rows)
    # The columns share a prior, since together they explain no more than the variance of demand.
    share = 0.7 / np.sqrt(max(len(columns.keep), 1))
    target = np.maximum(target, target[np.isfinite(target)].min())  # the log of an empty shelf
    centre, sd = centre_and_sd(target)
    values, side = _without_outliers(
        (target - centre) / sd, np.where(sales.sold_out, AT_LEAST, EXACT)
    )
    rough = Model(
        location=LinearPredictor(start=zeros, prior_sd=3.0, terms=[Term(columns, prior_sd=share)]),
        log_scale=LinearPredictor(start=zeros - 1, prior_sd=1.0),
    )
    found = regress(values[rows], side[rows], rough.take(rows))
    guess = sales.transformed(restore(centre + sd * rough.at(found)[0]))

    level = Columns.standardised(guess[:, None], rows)
    corrections = [Term(level, prior_sd=0.1 * size), Term(columns, prior_sd=0.1 * share * size)]
    location = LinearPredictor(start=guess, prior_sd=0.5 * size, terms=corrections)
    usual = zeros + np.log(_USUAL_SCALE * size)
    log_scale = LinearPredictor(start=usual, prior_sd=1.0, terms=[Term(level, prior_sd=0.3)])
    return fit_tail(sales, Model(location, log_scale), series, columns)


def fit_tail(sales: Sales, model: Model, series: Indices, more: Columns | None = None) -> Tail:
    """`model` is for the transformed sales. The few of `more` that bear on its scale are added.

    Each of several `series` gets a correction of its own.
    """
    (values, side), rows = _without_outliers(*sales.observed), sales.fitted_rows
    found = regress(values[rows], side[rows], model.take(rows))
    location, scale = model.at(found)

    # Rows far below the usual, such as closures, and spikes say little about the usual tail.
    lowest = _lowest_error((values - location) / scale, side)
    low, high = location + lowest * scale, location + _HIGHEST_ERROR * scale
    values, side = _within(values, side, low, high)
    model = replace(model, errors=NORMAL)
    if more is not None:
        more = _bearing_on_scale(more, rows, ((values - location) / scale)[rows], side[rows])
        terms = [*model.log_scale.terms, Term(more, prior_sd=0.1)]
        model = replace(model, log_scale=replace(model.log_scale, terms=terms))
        found = np.append(found, np.zeros(len(more.keep)))
    location, scale = model.at(regress(values[rows], side[rows], model.take(rows), found))
    if series.min() == series.max():
        return Tail(sales, location, scale)
    shift, stretch = by_series((values - location) / scale, side, series)
    return Tail(sales, location + scale * shift, scale * stretch)


def _lowest_error(residuals: Vector, side: Indices) -> float:
    """Where stock is tight, all that was ever seen is low. The limit must stay below the stock."""
    limits = [_LOWEST_ERROR]
    for kind, share in ((EXACT, 0.5), (AT_LEAST, 0.2)):
        if (side == kind).any():
            limits.append(float(np.quantile(residuals[side == kind], share)))
    return min(limits)


def _within(
    values: Vector, side: Indices, low: Vector | float, high: Vector | float
) -> tuple[Vector, Indices]:
    """Values beyond these limits count only as lying beyond them."""
    below, above = (values < low) & (side != AT_LEAST), (values > high) & (side != AT_MOST)
    limited = np.where(below, low, np.where(above, high, values))
    return limited, np.where(below, AT_MOST, np.where(above, AT_LEAST, side))


def _without_outliers(values: Vector, side: Indices) -> tuple[Vector, Indices]:
    """One gross error would blow up the scale. Zeros are set aside, as they may be most rows."""
    usual = values[(side != AT_MOST) & (values > values.min())]
    low, high = np.quantile(usual, [0.05, 0.95], method="nearest") if len(usual) else (0.0, 0.0)
    if low == high:
        return values, side
    return _within(values, side, low - _GROSS * (high - low), high + _GROSS * (high - low))


def _bearing_on_scale(
    columns: Columns, rows: Indices | slice, residuals: Vector, side: Indices
) -> Columns:
    """The columns along which the likelihood of the scale rises most. All would take too long."""
    score = NORMAL.slopes(residuals, side)[0] * residuals - (side == EXACT)
    strength = np.abs((score - score.mean()) @ columns.values(rows))
    return columns.only(np.argsort(-strength, kind="stable")[:_SCALE_COLUMNS])
