"""Every number that the structural forecast is tuned by."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class StructureSettings:
    """A fit keeps the values that it was made with, so a default here may change freely.

    Half-lives count rows. A "doubt" is a number of squared standard errors: see `shrunk`.
    """

    # The reference forecast, in reference.py
    reference_half_life: float = 7  # of its level, in days where a day has several periods
    slow_half_life: float = 60  # of its slow level, its noise and its typical demand
    index_half_life: float = 12  # of its seasonal index, in like rows
    largest_ratio: float = 10  # of demand to what is typical or expected
    first_noise: float = 0.25  # a relative variance, worth one row
    least_noise: float = 1e-4  # a relative variance

    # Events and numbers
    effect_half_life: float = 200
    effect_doubt: float = 6
    number_doubt: float = 100  # high, since a price often drifts with the level
    closed_effect: float = 0.15  # below which a row says nothing of the level
    opening_error: float = 0.25  # the mean absolute error to expect when a closure ends
    closed_doubt: float = 25  # for a place in the season to count as closed
    number_prior: float = 2  # changes of the present size that had no effect
    number_steadying: float = 0.2  # of the level, added to demand so that a zero has a logarithm

    # The year, in year.py and repeats.py
    years: int = 4  # that are compared
    near_days: int = 10  # on either side of a day
    far_days: int = 45
    smooth_deviation: float = 0.4  # of the mean, below which a median stands for some days
    day_doubt: float = 9  # for a single day, of which a year has many
    shape_doubt: float = 3
    least_day_effect: float = 0.35  # as a share of the days around it
    strong_season: float = 0.5  # a log effect, from which recent demand can refute the year's shape
    warm_up_days: float = 10  # for which a detail's size stands in for the years' disagreement
    year_steadying: float = 0.1  # added to both sides of a ratio, since either may be 0
    largest_year_gap: float = 2.0  # of a day in the year before, as a share of its effect

    # Like series, in peers.py
    surprise_half_life: float = 3
    surprise_steadying: float = 0.1  # of the level, added to what is expected to keep it moderate
    largest_surprise: float = 3.0  # as a share of that sum
    reporting_half_life: float = 200  # in periods, of the number of series that report
    near_size: float = 0.3  # between log sizes, within which all series count alike in a median
    young_handicap: float = 1.1  # on the errors without a season, until a series has seen one
    launch_zeros: float = 0.2  # the most that they may have, for one sale to make a launch
    launch_factor: float = 4  # by which that sale may differ from their level

    # Overdue rows, in _formula/design/overdue.py
    overdue_share: float = 0.1  # of the series, up to which overdue rows teach the others nothing

    # Sold-out rows, in sold_out.py
    effect_variance: float = 16  # of an event before it is seen, in units of the noise's
    sold_out_rounds: int = 2  # in each, the filter runs again
    sold_out_steps: int = 4  # in each round, toward each period's common factor
    sold_out_clip: float = 6  # standard deviations of a row's error
    loading_prior: float = 4  # squared standard errors, for following the other series by half
    common_spread: float = 0.2  # of a period's common surprise, as a share of the root of demand
    largest_loading: float = 1.5  # the most that a series follows it by, as a multiple
    least_common_factor: float = 0.1  # on the root of demand
    farthest_number: float = 4.0  # standard deviations of a covariate

    # The smoothers
    confirming_rows: int = 3  # on end, which must be high before a spike counts in full
    trend_half_lives: tuple[float, ...] = (5, 15)  # of those that follow a trend
    ahead_half_life: float = 15  # of the errors at a row's own horizon
    settled_rows: int = 6  # from which on the errors of a series' forecasts count there
    seldom_negative: float = 0.1  # a share of rows, below which a large return is a correction
    damping: float = 0.98  # of the trend, in each period

    # False for a fit from format version 5. Its reference counts the zeros before a first sale,
    # and one sale never makes a launch.
    knows_launches: bool = True
    # False for ``model="smoothed"``. The formula says so, and no file does.
    is_structural: bool = True


def for_smoothed(settings: StructureSettings) -> StructureSettings:
    """The smoothed model has no effects of the year, no season of like series and no trend.

    So its errors differ from the structural one's.
    """
    return replace(settings, is_structural=False)
