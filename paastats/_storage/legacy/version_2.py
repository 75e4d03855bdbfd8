"""What files of format version 2 lack, as the release that wrote them had it. None may change."""

from typing import Any

from paastats._formula.design.factors import factor_numbers

SETTINGS: dict[str, dict[str, Any]] = {
    "baseline": {
        "zero_half_life": 60,
        "like_zero_half_life": 12,
        "closure_evidence": 3.0,
        "stop_evidence": 7.0,
        "longest_closure": 28,
        "longest_closure_days": 4,
        "padding_rows": 12,
        "launch_sales": 3,
        "closed_evidence": 8.9,
        "largest_open_share": 0.95,
        "reopening_sales": 2,
        "typical_half_life": 30,
        "largest_spike": 5.0,
        "spike_deviations": 5.0,
        "prior_deviation": 0.5,
        "prior_deviation_rows": 2,
        "confirmed_rise": 1.5,
        "level_half_lives": (0.4, 1.5, 5, 15, 50),
        "slow_half_life": 60,
        "steadying_rows": 0.05,
        "quick_index": (3, 0.5),
        "slow_index": (20, 1.0),
        "day_index": (7, 0.5),
        "week_index": (8, 0.5),
        "error_half_life": 60,
        "weight_power": 16,
        "young_weight_power": 4,
        "young_rows": 12,
        "horizon_ratio": 3,
        "seasonal_horizon": 0.75,
        "scale_floor": 0.02,
        "surprise_floors": 4,
        "long_half_life": 200,
        "latest_rows": 5,
        "lags": 3,
        "error_lags": 2,
        "volatility_half_lives": (4, 30),
        "bias_half_life": 10,
        "above_half_life": 30,
        "like_half_life": 5,
        "recent_zeros_half_life": 14,
        "recent_like_zeros_half_life": 6,
        "year_lookahead": 5,
        "year_half_life": 5,
        "year_settled_rows": 14,
        "covariate_half_life": 10,
        "effect_half_life": 200,
        "effect_limits": (1, 3),
        "effect_prior": 2,
        "month_peak_day": 2,
    },
    "stockout_filter": {
        "level_drifts": (0.001, 0.02, 0.3),
        "seasonal_variances": (0.05, 3.0),
        "seasonal_drift": 0.002,
        "longer_season_ratio": 10,
        "longest_season": 400,
        "first_variance": 2.0,
        "first_noise": 0.08,
        "least_noise": 0.001,
        "prior_rows": 4,
        "memory": 100,
        "stretch": 700,
        "largest_error": 2.5,
        "draw_edge": 0.002,
    },
    "guard": {
        "range_margin": 0.25,
        "closure_evidence": 9.0,
        "closure_spells": 2,
        "foreseen_share": 0.5,
        "shortest_wait": 2,
        "longest_wait": 20,
        "wait_share": 0.9,
        "zero_share_steps": 11,
        "similarity": (0.1, 1, 1, 1, 0.1),
        "prior_rows": 5,
        "sparse_median": 0.2,
        "demand_quantiles": 41,
        "ratio_quantiles": (0.002, 0.998),
        "rare_zeros": 0.05,
        "slack": 0.5,
        "lag_margin": 1.0,
        "judged_rows": 42,
        "dearer_factor": 1.25,
        "dearer_standard_errors": 3.0,
        "strong_effect": (0.1, 0.25),  # these two need a term that came with version 5
        "far_errors": (2, 4),
        "small_count": 10,
        "outer_parts": 20,
        "gross_ranges": 20,
    },
    "structure": {  # no formula reads these before version 5, whose files state most of them
        "reference_half_life": 7,
        "slow_half_life": 60,
        "index_half_life": 12,
        "largest_ratio": 10,
        "first_noise": 0.25,
        "least_noise": 1e-4,
        "effect_half_life": 200,
        "effect_doubt": 6,
        "number_doubt": 100,
        "closed_effect": 0.15,
        "opening_error": 0.25,
        "closed_doubt": 25,
        "number_prior": 2,
        "number_steadying": 0.2,
        "years": 4,
        "near_days": 10,
        "far_days": 45,
        "smooth_deviation": 0.4,
        "day_doubt": 9,
        "shape_doubt": 3,
        "least_day_effect": 0.35,
        "strong_season": 0.5,
        "warm_up_days": 10,
        "year_steadying": 0.1,
        "largest_year_gap": 2.0,
        "surprise_half_life": 3,
        "surprise_steadying": 0.1,
        "largest_surprise": 3.0,
        "reporting_half_life": 200,
        "near_size": 0.3,
        "young_handicap": 1.1,
        "launch_zeros": 0.2,
        "launch_factor": 4,
        "effect_variance": 16,
        "sold_out_rounds": 2,
        "sold_out_steps": 4,
        "sold_out_clip": 6,
        "loading_prior": 4,
        "common_spread": 0.2,
        "largest_loading": 1.5,
        "least_common_factor": 0.1,
        "farthest_number": 4.0,
        "confirming_rows": 3,
        "trend_half_lives": (5, 15),
        "ahead_half_life": 15,
        "settled_rows": 6,
        "seldom_negative": 0.1,
        "damping": 0.98,
        "without": ("range", "closed flags", "outdone", "outliers"),
    },
}
"""The value of each setting in a file that does not state it.

A new setting gets a line here, with the value under which all earlier fits keep their orders.
"""

RENAMED_FIELDS = {
    ("compressed_linear_rule", "compression"): "scaler",
    ("ensemble_rule", "compression"): "scaler",
}
"""By a record's mark and a field's name in that version: the field's name now."""

_BASE_COLUMNS = ("forecast", "volatility 30", "median", "zeros", "missed")


def upgrade(tree: dict[str, Any]) -> None:
    """Make the tree of a fit, of groups or of several service levels one of version 3."""
    for fitted in fits_in(tree):
        fitted["settings"] = [{}]
    for panel in panels_in(tree):
        panel["settings"] = 0
        for fit in panel["fits"]:
            fit.setdefault("drawn", None)
            fit["encoder"].setdefault("censored", None)
            for design in fit["encoder"]["designs"].values():
                _complete_design(design)


def panels_in(tree: dict[str, Any]) -> list[dict[str, Any]]:
    each = [
        fitted["panels"] if "panels" in fitted else [fitted["panel"]] for fitted in fits_in(tree)
    ]
    return [panel for panels in each for panel in panels]


def fits_in(tree: dict[str, Any]) -> list[dict[str, Any]]:
    return list(tree["levels"].values()) if "levels" in tree else [tree]


def _complete_design(design: dict[str, Any]) -> None:
    """Add where a guard's inputs lie, which that release read from the columns' names."""
    names = design["names"]
    own = [(at, name) for at, name in enumerate(names) if name.startswith("history(")]
    found = [[at for at, name in own if name.endswith(f")[{label}]")] for label in _BASE_COLUMNS]
    design["base_columns"] = tuple(places[0] for places in found) if all(found) else None
    design["factor"] = factor_numbers(names)
