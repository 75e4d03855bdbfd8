"""One rule for all data. docs/default-library.md gives its reasons and its record."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paastats._arrays import Vector
from paastats._candidates import Candidate, candidate
from paastats._formula import Encoder
from paastats._library.parts import Parts, formula_of

_SHORT = 25  # rows, below which only the simplest candidates are worth their noise
_LONG = 5000  # rows, above which there are fewer trees and folds, and no kernel or boosting
_LARGE = 18_000  # rows × columns × tree ensembles, above which there are fewer folds too
_WIDE = 20  # columns, above which a forest has fewer trees
_MOST_PAIRS = 120  # columns
_GROSS = 20  # distance from the median, in ranges of the middle 80% of demand
_MANY_ZEROS = 0.3
_TRACKING = 30  # half-life of the errors that `robust` follows


@dataclass(frozen=True)
class Library:
    """Candidates, the options of `paa` that go with them, and a note for the summary."""

    candidates: dict[str, Candidate]
    options: dict[str, object]
    reason: str


def choose(formula: str, encoder: Encoder, frame: pd.DataFrame) -> Library:
    training, parts = encoder.training, Parts.of(formula, encoder, frame)
    demand, design, rows = training.demand, training.designs[formula], len(training.demand)
    columns = design.x.shape[1] - (design.intercept is not None)
    serial = encoder.time is not None or design.lagged
    sparse = bool(np.mean(demand == 0) >= _MANY_ZEROS)
    # A formula with its own transform or offset has said what to model: keep to that.
    free = design.link == "identity" and not parts.offsets
    options: dict[str, object] = {"bounds": "simplex", "shrink": 0.35}

    if rows < _SHORT:
        kind, candidates = "a short history", _simple(formula, parts, columns)
    elif sparse and free:
        kind, candidates = "demand with many zeros", _intermittent(parts, rows, columns, serial)
        options["shrink"] = 0.1  # the best order is often exactly 0, which a blend would miss
    elif serial and free:
        season = encoder.season if parts.delay <= encoder.season <= rows / 4 else 1
        kind, candidates = "a time series", _relative(formula, parts, season, demand, columns)
    elif not columns:
        kind, candidates = "demand without covariates", _families(formula, demand, free)
    else:
        kind, candidates = "demand with covariates", _direct(formula, parts, rows, columns, serial)
        options["shrink"] = 0.0  # a line through a curve is too far off to be given a share
    if _has_gross_outlier(demand):
        options["shrink"] = 0.0  # it can ruin a candidate, which must then get no share at all
    if rows >= _SHORT:
        methods = [one.method for one in candidates.values()]
        if "robust" in methods or "forest" in methods:
            work = rows * columns * (2 if "boosting" in methods else 1)
            options["cv"] = 10 if rows <= _LONG and work <= _LARGE else 5
        if serial:
            options["half_life"] = max(10, round(int(np.ptp(training.period)) / 6))
    chosen = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return Library(candidates, options, f"The default library for {kind} chose {chosen}.")


def _has_gross_outlier(demand: Vector) -> bool:
    low, middle, high = np.quantile(demand, [0.1, 0.5, 0.9], method="nearest")
    return bool(np.abs(demand - middle).max() > _GROSS * (high - low) > 0)


def _relative(
    formula: str, parts: Parts, season: int, demand: Vector, columns: int
) -> dict[str, Candidate]:
    """Demand less its recent level, which follows trends and shifts that a plain fit cannot."""

    def around(left: str, half_life: int, covariates: list[str], scaled: bool) -> str:
        level = usual = parts.smoothed(left, half_life)
        right = [*covariates, f"I({parts.smoothed(left, 0.3)} - {level})"]
        if season > 1:
            usual = f"ewm({left}, 4, {season})"
            right.append(f"I({usual} - {level})")
        if not scaled:
            right.append(level)
        elif parts.covariates:  # a promotion adds more to a busy day
            right.append(f"({' + '.join(parts.covariates)}):{usual}")
        return formula_of(left, *right, f"offset({level})")

    # Roots steady a spread that grows with the level.
    root = f"sqrt({parts.demand})" if demand.min() >= 0 else parts.demand
    rows, tracking = len(demand), parts.delay == 1
    candidates = {
        "plain": _robust(formula, tracking),
        "level": _robust(around(parts.demand, 7, parts.curves(rows), True), tracking),
    }
    if root != parts.demand:
        candidates["root"] = _robust(around(root, 7, parts.covariates, True), tracking)
    recent = around(root, 3, parts.covariates, False)
    return candidates | {"forest": _forest(recent, rows, columns, 3)}


def _direct(
    formula: str, parts: Parts, rows: int, columns: int, serial: bool
) -> dict[str, Candidate]:
    """Demand as the formula has it: by lines, curves, neighbours and trees."""
    tracking = serial and parts.delay == 1
    candidates = {
        "linear": _robust(formula, tracking),
        "lasso": candidate(formula, "erm", penalty="l1"),
    }
    if (curves := parts.curves(rows)) != parts.covariates:
        curved = formula_of(parts.left, *curves, *parts.lags, *parts.offsets)
        candidates["spline"] = _robust(curved, tracking)
    if len(parts.covariates) > 1 and columns * (columns + 1) / 2 <= min(rows / 3, _MOST_PAIRS):
        pairs = f"({' + '.join(parts.covariates)})^2"
        paired = formula_of(parts.left, pairs, *parts.lags, *parts.offsets)
        candidates["pairs"] = _robust(paired, tracking)
    if columns <= 3 and rows <= _LONG:
        candidates["kernel"] = candidate(formula, "ko")
    if rows <= _LONG:
        candidates["boosting"] = candidate(formula, "boosting")
    return candidates | {"forest": _forest(formula, rows, columns, None)}


def _intermittent(parts: Parts, rows: int, columns: int, serial: bool) -> dict[str, Candidate]:
    """Methods that can order exactly 0."""
    candidates = {"sample": candidate(formula_of(parts.left), "saa")}
    right = [*parts.covariates, *parts.mixed, parts.smoothed(parts.demand, 14) if serial else ""]
    if any(right):
        formula = formula_of(parts.left, *right)
        candidates["lasso"] = candidate(formula, "erm", penalty="l1")
        candidates["forest"] = _forest(formula, rows, columns, max(10, round(rows**0.5)))
    return candidates


def _families(formula: str, demand: Vector, free: bool) -> dict[str, Candidate]:
    candidates = {"sample": candidate(formula, "saa"), "normal": candidate(formula, "eto_normal")}
    if free and demand.min() >= 0 and np.ptp(demand) > 0:
        if (demand % 1 == 0).all():
            candidates["counts"] = candidate(formula, "eto", dist="nbinom")
        elif demand.min() > 0:
            candidates["gamma"] = candidate(formula, "eto", dist="gamma")
    return candidates


def _simple(formula: str, parts: Parts, columns: int) -> dict[str, Candidate]:
    constant = formula_of(parts.left, *parts.offsets)
    candidates = {"sample": candidate(constant, "saa"), "normal": candidate(constant, "eto_normal")}
    return candidates | ({"linear": _robust(formula, False)} if columns else {})


def _robust(formula: str, tracking: bool) -> Candidate:
    if tracking:
        return candidate(formula, "robust", half_life=_TRACKING)
    return candidate(formula, "robust")


def _forest(formula: str, rows: int, columns: int, leaf: int | None) -> Candidate:
    if rows > _LONG:
        return candidate(formula, "forest", n_estimators=20)
    # Trying fewer columns at each split would save the same time, but gives dearer orders.
    trees = max(20, 2 * round(25 * _WIDE / max(columns, _WIDE)))
    leaves: dict[str, Any] = {} if leaf is None else {"min_samples_leaf": leaf}
    return candidate(formula, "forest", n_estimators=trees, max_features=1.0, **leaves)
