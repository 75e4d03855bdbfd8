"""Every number that a guard is tuned by."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class GuardSettings:
    """A fit keeps the values that it was made with, so a default here may change freely.

    The headings are the safeguards of `Safeguards`.
    """

    # Range
    range_margin: float = 0.25  # of a covariate's training range, by which it may leave that

    # Closures
    closure_evidence: float = 9.0  # minus the log of the chance that the zeros are an accident
    closure_spells: int = 2  # the fewest separate ones
    foreseen_share: float = 0.5  # of the zeros: if the base forecast foresaw more, it decides

    # Stops
    shortest_wait: float = 2  # periods without demand, before a series is given up
    longest_wait: float = 20
    wait_share: float = 0.9  # of the wait that must have passed, as periods count by their chance

    # Trust: how many training rows were like this one
    zero_share_steps: int = 11  # from 0 to 1, by which training rows are counted
    similarity: tuple[float, ...] = (0.1, 1, 1, 1, 0.1)  # what the neighbouring steps count
    prior_rows: float = 5  # with this many similar rows, a fit counts as much as the plain order
    sparse_median: float = 0.2  # of the scale, below which the plain order may be 0
    demand_quantiles: int = 41  # that are kept, for a series without a past

    # Trust in a model of demand itself, and not of demand over the base forecast
    ratio_quantiles: tuple[float, float] = (0.002, 0.998)  # of demand over the scale, as limits
    rare_zeros: float = 0.05  # a smaller share of zeros is closures, and not the low end of demand
    slack: float = 0.5  # of the range between the limits: an order so far beyond has no trust
    lag_margin: float = 1.0  # of a lag's training range: nor has a row whose lag is so far beyond
    judged_rows: int = 42  # the latest, on which the model is compared with the plain order
    dearer_factor: float = 1.25  # it is replaced if it costs this many times as much there,
    dearer_standard_errors: float = 3.0  # and the gap exceeds this many standard errors

    # The same, by a base forecast with effects. Trust falls between each pair of numbers.
    strong_effect: tuple[float, float] = (0.1, 0.25)  # a log ratio to the latest rows' effects
    far_errors: tuple[float, float] = (2, 4)  # from the plain order, in mean absolute errors

    # Counts
    small_count: float = 10  # below which demand in whole numbers gets orders in whole numbers

    # Outliers
    outer_parts: int = 20  # the bulk is all but one such part at each end: the middle 90%
    gross_ranges: float = 20  # of the bulk, beyond it
