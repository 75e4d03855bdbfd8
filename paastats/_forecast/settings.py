"""Every number that the base forecast and the columns of ``history()`` are tuned by."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class BaselineSettings:
    """A fit keeps the values that it was made with, so a default here may change freely.

    Half-lives count rows. Evidence is minus the logarithm of the chance of an accident, so 3 is one
    in twenty and 7 one in a thousand. "Like" rows are those at the same place in the season.
    """

    # Runs of zeros, in cleaning.py
    zero_half_life: float = 60  # of a series' share of zeros, from which the evidence follows
    like_zero_half_life: float = 12  # of that share in like rows
    closure_evidence: float = 3.0  # beyond which a zero says nothing of the level
    stop_evidence: float = 7.0  # beyond which the series has stopped for now
    longest_closure: int = 28  # rows of zeros, after which the level before them is given up
    longest_closure_days: int = 4  # the same, if that is more, where a day has several periods
    padding_rows: int = 12  # zeros at a series' start, which may be from before it existed
    launch_sales: int = 3  # on end after those, which make a launch

    # A place in the season that is closed, such as Sundays, in cleaning.py
    closed_evidence: float = 8.9
    largest_open_share: float = 0.95  # of periods with demand, so that it takes three zeros
    reopening_sales: int = 2  # since one may be an exception, such as a Sunday before Christmas

    # Spikes, in cleaning.py
    typical_half_life: float = 30  # of the typical demand and its deviation
    largest_spike: float = 5.0  # times the typical demand
    spike_deviations: float = 5.0  # the same limit in mean deviations of the logarithm, if less
    prior_deviation: float = 0.5  # which stands in while a series is young
    prior_deviation_rows: float = 2  # what that is worth
    confirmed_rise: float = 1.5  # times the previous or like demand, up to which nothing is a spike

    # The smoothers, in smoothers.py
    level_half_lives: tuple[float, ...] = (0.4, 1.5, 5, 15, 50)
    slow_half_life: float = 60  # of the slow level, which steadies the others
    steadying_rows: float = 0.05  # of the slow level, added where the seasonal index is near 0
    # Each seasonal index has a half-life in like rows, and a prior in their number squared.
    quick_index: tuple[float, float] = (3, 0.5)  # these two if there is one season
    slow_index: tuple[float, float] = (20, 1.0)
    day_index: tuple[float, float] = (7, 0.5)  # these two if there are both a day and a week
    week_index: tuple[float, float] = (8, 0.5)

    # Their blend, in smoothers.py
    error_half_life: float = 60  # of the errors by which smoothers are judged
    weight_power: int = 16  # so 4% more error halves a weight
    young_weight_power: int = 4
    young_rows: int = 12  # a series with fewer is young
    horizon_ratio: int = 3  # errors are measured at horizons that are powers of this,
    seasonal_horizon: float = 0.75  # or from this share of a season on, at 1, 2, 4, ... seasons

    # The columns, in columns.py
    scale_floor: float = 0.02  # of the slow level, added to the scale so that ratios stay moderate
    surprise_floors: float = 4  # more of those, in the scale of a single row's error
    long_half_life: float = 200  # of one more level, which is not in the blend
    latest_rows: int = 5  # of which the median and the least are taken; also of like rows
    lags: int = 3
    error_lags: int = 2
    volatility_half_lives: tuple[float, float] = (4, 30)  # a guard reads the second
    bias_half_life: float = 10
    above_half_life: float = 30  # of the share of rows above their forecast
    like_half_life: float = 5  # of the mean, the bias and the volatility of like rows
    recent_zeros_half_life: float = 14
    recent_like_zeros_half_life: float = 6
    year_lookahead: int = 5  # days after the date a year ago, up to which the level's move is read
    year_half_life: float = 5  # of that level: the nearest of `level_half_lives` is taken
    year_settled_rows: int = 14  # which a series must have had by then
    covariate_half_life: float = 10  # of a covariate's usual value
    effect_half_life: float = 200  # of the regression on its changes
    effect_limits: tuple[float, float] = (1, 3)  # the largest fall and rise that enter it
    effect_prior: float = 2  # changes of the present size that had no effect
    month_peak_day: int = 2  # on which the column "turn of month" is highest
