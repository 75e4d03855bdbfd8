"""Seeded simulations of what the extensions are for. Costs are on 20,000 new rows.

python benchmarks/extensions.py [SAMPLES]
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import norm

import paastats as ps

COSTS = {"cu": 3, "co": 1}
NEW_ROWS = 20_000


def report(label, values, scale=1):
    values = scale * np.array(values)
    print(f"  {label:44}{values.mean():8.2f} ± {values.std(ddof=1) / np.sqrt(len(values)):.2f}")


def heavy_tails(samples):
    """Student's t with 3 degrees of freedom, with a spread that grows with x."""

    def draw(random, rows):
        x = random.uniform(0, 1, rows)
        demand = 100 + 20 * x + (2 + 8 * x) * random.standard_t(3, rows)
        return pd.DataFrame({"x": x, "demand": demand.clip(0)})

    candidates = [
        ("demand ~ x", "quantreg"),
        ("demand ~ x", "eto_normal"),
        ps.candidate("demand ~ 1", "eto", dist="expon"),
    ]
    tail, changes = ps.cvar(0.95, weight=0.5), []
    for sample in range(samples):
        random = np.random.default_rng([1, sample])
        train, test, scores = draw(random, 500), draw(random, NEW_ROWS), []
        for risk in (None, tail):
            short = test.demand - ps.paa(candidates, train, risk=risk, **COSTS).predict(test)
            costs = np.maximum(3 * short, -short)
            scores.append(np.array([costs.mean(), tail.measure(costs)]))
        changes.append(scores[1] / scores[0] - 1)
    print("cvar(0.95, weight=0.5) against no risk, 500 rows")
    for label, column in zip(("mean cost", "CVaR 95%"), np.transpose(changes), strict=True):
        report(f"change in {label}, %", column, 100)


def covariate_weights(samples):
    """Two forecasts with noise: each only on its own side of x = 0, or both everywhere."""

    def draw(random, rows, regimes):
        x, right = random.uniform(-1, 1, rows), random.normal(50, 10, rows)
        noisy = (x > 0, x < 0) if regimes else (0.7, 0.7)
        a, b = (right + 2.7 + where * random.normal(0, 8, rows) for where in noisy)
        return pd.DataFrame({"x": x, "a": a, "b": b, "demand": right + random.normal(0, 4, rows)})

    given = {name: (f"demand ~ {name}", "given") for name in "ab"}
    print("weights_by='~ x' against constant weights, 200 rows")
    for regimes in (True, False):
        changes = []
        for sample in range(samples):
            random = np.random.default_rng([2, sample])
            train, test = draw(random, 200, regimes), draw(random, NEW_ROWS, regimes)
            constant, varying = (
                ps.paa(given, train, weights_by=by, **COSTS).evaluate(test)["mean"]["average"]
                for by in (None, "~ x")
            )
            changes.append(varying / constant - 1)
        report(f"change in cost with{'' if regimes else 'out'} regimes, %", changes, 100)


def wrong_models(samples):
    """Corollary 1, on N(60, 10²), with two models that both order too much."""
    wrong = [
        ps.candidate("demand ~ 1", "eto", dist="expon"),
        ps.candidate("demand ~ 1", "eto", dist="normal", fixed={"scale": 20}),
    ]
    print("distance from the optimal order, with wide bounds")
    for rows in (100, 1000, 10_000):
        errors = []
        for sample in range(samples):
            data = {"demand": np.random.default_rng([3, sample]).normal(60, 10, rows)}
            fit = ps.paa(wrong, data, bounds="wide", **COSTS)
            orders = [fit.predict().item(), fit.predict_candidates().min(axis=None)]
            errors.append(np.abs(orders - norm.ppf(0.75, 60, 10)))
        for label, column in zip(("average", "better model"), np.transpose(errors), strict=True):
            report(f"{label}, {rows:,} rows", column)


if __name__ == "__main__":
    for study in (heavy_tails, covariate_weights, wrong_models):
        study(int(sys.argv[1]) if sys.argv[1:] else 200)
