"""The library for rows without time, which have no recent level to start from."""

import numpy as np

from paastats._fit.library.parts import Parts, formula_of
from paastats._formula.design.encoder import Encoder
from paastats._methods.candidates import Candidate, candidate
from paastats._shared.arrays import Vector

_SHORT = 25  # rows, below which only the simplest candidates are worth their noise
_LONG = 5000  # rows, above which there are fewer trees and folds, and no kernel
_LARGE = 9000  # rows × columns, above which there are fewer folds too
_WIDE = 20  # columns, above which a forest has fewer trees
_MOST_PAIRS = 120  # columns


def for_unordered_rows(
    formula: str, parts: Parts, encoder: Encoder
) -> tuple[dict[str, Candidate], dict[str, object]]:
    training = encoder.training
    design, lengths = training.designs[formula], np.bincount(training.series)
    columns = design.x.shape[1] - (design.intercept is not None)
    rows, many = int(np.median(lengths[lengths > 0])), np.count_nonzero(lengths) > 1
    options: dict[str, object] = {"shrink": 0.35}
    if not columns:
        as_counted = design.link == "identity" and not parts.offsets and rows >= _SHORT
        candidates = _distributions(formula, training.demand if as_counted else None)
    elif rows < _SHORT:
        candidates = _distributions(formula_of(parts.left, *parts.offsets), None)
        candidates["linear"] = candidate(formula, "robust", guard=True)
    else:
        candidates = _regressions(formula, parts, rows, columns)
        if not many:
            candidates |= _flexible(formula, rows, columns)
        options["cv"] = 10 if not many and rows * columns <= _LARGE else 5
    if many:
        candidates["pooled"] = candidate(formula, "quantile_ridge", pool=True, guard=True)
    if many and columns:
        candidates["trees"] = candidate(formula, "hist_boosting", pool=True, guard=True)
    if many and lengths.max() >= 5:
        options["cv"] = 5
    return candidates, options


def _distributions(formula: str, demand: Vector | None) -> dict[str, Candidate]:
    """With `demand`, also the skewed family that can describe it."""
    candidates = {
        "sample": candidate(formula, "saa", guard=True),
        "normal": candidate(formula, "eto_normal", guard=True),
    }
    if demand is not None and demand.min() >= 0 and np.ptp(demand) > 0:
        if (demand % 1 == 0).all():
            candidates["counts"] = candidate(formula, "eto", dist="nbinom", guard=True)
        elif demand.min() > 0:
            candidates["gamma"] = candidate(formula, "eto", dist="gamma", guard=True)
    return candidates


def _regressions(formula: str, parts: Parts, rows: int, columns: int) -> dict[str, Candidate]:
    candidates = {
        "linear": candidate(formula, "robust", guard=True),
        "lasso": candidate(formula, "erm", penalty="l1", guard=True),
    }
    if (curves := parts.curves(rows)) != parts.covariates:
        curved = formula_of(parts.left, *curves, *parts.offsets)
        candidates["spline"] = candidate(curved, "robust", guard=True)
    if len(parts.covariates) > 1 and columns * (columns + 1) / 2 <= min(rows / 3, _MOST_PAIRS):
        paired = formula_of(parts.left, f"({' + '.join(parts.covariates)})^2", *parts.offsets)
        candidates["pairs"] = candidate(paired, "robust", guard=True)
    return candidates


def _flexible(formula: str, rows: int, columns: int) -> dict[str, Candidate]:
    if rows > _LONG:
        return {
            "boosting": candidate(formula, "hist_boosting", guard=True),
            "forest": candidate(formula, "forest", n_estimators=20, guard=True),
        }
    # Trying fewer columns at each split would save the same time, but gives dearer orders.
    trees = max(20, 2 * round(25 * _WIDE / max(columns, _WIDE)))
    kernel = {"kernel": candidate(formula, "ko", guard=True)} if columns <= 3 else {}
    return kernel | {
        "boosting": candidate(formula, "boosting", guard=True),
        "forest": candidate(formula, "forest", n_estimators=trees, max_features=1.0, guard=True),
    }
