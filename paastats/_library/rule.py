"""One rule for all data. docs/default-library.md gives its reasons and its record."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from paastats._arrays import Vector
from paastats._candidates import Candidate, candidate
from paastats._formula import Encoder
from paastats._library.parts import Parts, formula_of

_SHORT = 25  # rows, below which only the simplest candidates are worth their noise
_LONG = 20_000  # rows, above which forests get fewer trees and validation fewer folds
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
    serial = encoder.time is not None or design.lagged
    sparse = np.mean(demand == 0) >= _MANY_ZEROS
    # A formula with its own transform or offset has said what to model: keep to that.
    free = design.link == "identity" and not parts.offsets
    options: dict[str, object] = {"bounds": "simplex", "shrink": 0.1 if sparse else 0.5}

    if rows < _SHORT:
        kind, candidates = "a short history", _simple(formula, parts, design.x.shape[1] > 1)
    elif serial and free and not sparse:
        season = encoder.season if parts.delay <= encoder.season <= rows / 4 else 1
        kind, candidates = "a time series", _relative(formula, parts, season, demand)
    elif design.x.shape[1] == (design.intercept is not None) and not (serial and free):
        kind, candidates = (
            "demand without covariates",
            _families(formula, demand, free and not sparse),
        )
    else:
        kind = "demand with many zeros" if sparse else "demand with covariates"
        candidates = _direct(formula, parts, rows, serial, sparse and free)
        options["shrink"] = 0.1 if sparse else 0.25
    if any(one.method == "robust" for one in candidates.values()) and rows >= _SHORT:
        options["cv"] = 10 if rows <= _LONG else 5
    if serial and rows >= _SHORT:
        options["half_life"] = max(10, round(int(np.ptp(training.period)) / 6))
    chosen = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return Library(candidates, options, f"The default library for {kind} chose {chosen}.")


def _relative(formula: str, parts: Parts, season: int, demand: Vector) -> dict[str, Candidate]:
    """Demand less its recent level, which follows trends and shifts that a plain fit cannot."""

    def around(left: str, half_life: int, scaled: bool) -> str:
        past = left if parts.delay == 1 else f"lag({left}, {parts.delay - 1})"
        level, covariates = f"ewm({past}, {half_life})", " + ".join(parts.covariates)
        right = [covariates, f"I(ewm({past}, 0.3) - {level})"]
        usual = level
        if season > 1:
            usual = f"ewm({left}, 4, {season})"
            right.append(f"I({usual} - {level})")
        if scaled and covariates:  # a promotion adds more to a busy day
            right.append(f"({covariates}):{usual}")
        return formula_of(left, *right, f"offset({level})")

    # Roots steady a spread that grows with the level.
    root = f"sqrt({parts.demand})" if demand.min() >= 0 else None
    tracking = parts.delay == 1
    candidates = {
        "plain": _robust(formula, tracking),
        "level": _robust(around(parts.demand, 7, True), tracking),
    }
    if root:
        candidates["root"] = _robust(around(root, 7, True), tracking)
    candidates["forest"] = _forest(around(root or parts.demand, 2, False), len(demand))
    return candidates


def _direct(
    formula: str, parts: Parts, rows: int, serial: bool, sparse: bool
) -> dict[str, Candidate]:
    """Demand as the formula has it: by lines, curves and trees."""
    offsets = [f"offset({text})" for text in parts.offsets]
    if serial and sparse:
        past = parts.demand if parts.delay == 1 else f"lag({parts.demand}, {parts.delay - 1})"
        formula = formula_of(parts.left, *parts.covariates, f"ewm({past}, 14)")
    tracking = serial and not sparse and parts.delay == 1
    candidates = {
        "linear": _robust(formula, tracking),
        "lasso": candidate(formula, "erm", penalty="l1"),
    }
    if parts.smooth and not sparse and rows >= 20 * len(parts.smooth):
        curves = [f"ns({one}, 4)" if one in parts.smooth else one for one in parts.covariates]
        curved = formula_of(parts.left, *curves, *parts.lags, *offsets)
        candidates["spline"] = _robust(curved, tracking)
    candidates["forest"] = _forest(formula, rows)
    if sparse:
        candidates["sample"] = candidate(formula_of(parts.left), "saa")
    return candidates


def _families(formula: str, demand: Vector, shaped: bool) -> dict[str, Candidate]:
    candidates = {"sample": candidate(formula, "saa"), "normal": candidate(formula, "eto_normal")}
    if demand.min() >= 0 and np.ptp(demand) > 0:
        if shaped and demand.min() > 0:
            candidates["gamma"] = candidate(formula, "eto", dist="gamma")
        elif shaped and (demand % 1 == 0).all():
            candidates["counts"] = candidate(formula, "eto", dist="nbinom")
    return candidates


def _simple(formula: str, parts: Parts, covariates: bool) -> dict[str, Candidate]:
    constant = formula_of(parts.left, *(f"offset({text})" for text in parts.offsets))
    candidates = {"sample": candidate(constant, "saa"), "normal": candidate(constant, "eto_normal")}
    return candidates | ({"linear": candidate(formula, "robust")} if covariates else {})


def _robust(formula: str, tracking: bool) -> Candidate:
    if tracking:
        return candidate(formula, "robust", half_life=_TRACKING)
    return candidate(formula, "robust")


def _forest(formula: str, rows: int) -> Candidate:
    return candidate(formula, "forest", n_estimators=50 if rows <= _LONG else 10)
