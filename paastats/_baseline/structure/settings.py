"""Every number that the structural forecast is tuned by, and the rules that go with it."""

from dataclasses import dataclass, replace

SWITCHES = (
    *("spikes", "short closures", "first sale", "closed days", "launches"),
    *("range", "closed flags", "stops", "rare rows", "shifts", "far lags", "outdone"),
    *("effects", "counts", "outliers"),
    *("events", "numbers", "year effects", "last year", "shared season", "surprises"),
    *("trend", "squared errors", "long level", "memory in sales", "sold out"),
    *("leading zeros", "like launches"),
)
"""The rules of the smoothers, those of the guard, and the parts of the structure."""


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

    # Events and numbers
    effect_half_life: float = 200
    effect_doubt: float = 6
    number_doubt: float = 100  # high, since a price often drifts with the level
    closed_effect: float = 0.15  # below which a row says nothing of the level
    opening_error: float = 0.25  # the mean absolute error to expect when a closure ends
    closed_doubt: float = 25  # for a place in the season to count as closed
    number_prior: float = 2  # changes of the present size that had no effect

    # The year, in year.py
    years: int = 4  # that are compared
    near_days: int = 10  # on either side of a day
    far_days: int = 45
    smooth_deviation: float = 0.4  # of the mean, below which a median stands for some days
    day_doubt: float = 9  # for a single day, of which a year has many
    shape_doubt: float = 3
    least_day_effect: float = 0.35  # as a share of the days around it
    strong_season: float = 0.5  # a log effect, from which recent demand can refute the year's shape

    # Like series, in peers.py
    surprise_half_life: float = 3
    young_handicap: float = 1.1  # on the errors without a season, until a series has seen one
    launch_zeros: float = 0.2  # the most that they may have, for one sale to make a launch
    launch_factor: float = 4  # by which that sale may differ from their level

    # Sold-out rows, in sold_out.py
    effect_variance: float = 16  # of an event before it is seen, in units of the noise's
    sold_out_rounds: int = 2  # in each, the filter runs again
    sold_out_steps: int = 4  # in each round, toward each period's common factor
    sold_out_clip: float = 6  # standard deviations of a row's error
    loading_prior: float = 4  # squared standard errors, for following the other series by half
    common_spread: float = 0.2  # of a period's common surprise, as a share of the root of demand

    # The smoothers
    confirming_rows: int = 3  # on end, which must be high before a spike counts in full
    trend_half_lives: tuple[float, ...] = (5, 15)  # of those that follow a trend
    ahead_half_life: float = 15  # of the errors at a row's own horizon
    settled_rows: int = 6  # from which on the errors of a series' forecasts count there
    seldom_negative: float = 0.1  # a share of rows, below which a large return is a correction
    damping: float = 0.98  # of the trend, in each period

    # The rules and parts that are switched off. benchmarks/rules.py measures each.
    without: tuple[str, ...] = ("range", "closed flags", "outdone", "outliers")

    def __post_init__(self) -> None:
        if unknown := set(self.without) - set(SWITCHES):
            raise ValueError(f"there is no rule or part {min(map(repr, unknown))} to switch off")


def for_smoothed(settings: StructureSettings) -> StructureSettings:
    """The smoothed model leaves these out, so that its errors differ from the structural one's."""
    parts = ("year effects", "shared season", "trend")
    return replace(settings, without=(*settings.without, *parts))
