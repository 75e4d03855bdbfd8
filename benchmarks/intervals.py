"""How often nominal 95% intervals cover what they estimate.

    python benchmarks/intervals.py [--part regular|no-gain|order] [--samples N] [--jobs -1] [--auto]

Demand is normal given the covariates, so the expected cost of any order has a closed form. It is
averaged over 4,000 new rows. The targets are the expected cost of each candidate as fitted, the
weights that are best for those candidates, the fitted average's gain over the candidate that looked
best, and the mean order over all samples. --auto fits with shrink="auto", whose weights aim at no
fixed target and so are not checked.
"""

import argparse
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import optimize, signal, stats

import paastats as ps

CU, CO, NOISE = 3, 1, 3.0
SIZES = (50, 200, 1000)


@dataclass(frozen=True)
class Scenario:
    """Demand is 50 + slope × (a + b) + noise. `rho` is the autocorrelation of a, b and noise."""

    candidates: list
    slope: float = 0.0
    rho: float = 0.0
    shrink: str | None = None

    def draw(self, random, rows):
        shocks = random.normal(size=(3, rows + 100)) * np.sqrt(1 - self.rho**2)
        a, b, noise = signal.lfilter([1], [1, -self.rho], shocks)[:, 100:]
        demand = 50 + self.slope * (a + b) + NOISE * noise
        return pd.DataFrame({"t": np.arange(rows), "a": a, "b": b, "demand": demand})

    def fit(self, rows, sample):
        data = self.draw(np.random.default_rng([rows, sample]), rows)
        time = "t" if self.rho else None
        return ps.paa(
            self.candidates, data, cu=CU, co=CO, time=time, seed=sample, shrink=self.shrink
        )


NORMAL, SAMPLE = ("demand ~ 1", "eto_normal"), ("demand ~ 1", "saa")
EXPONENTIAL = ps.candidate("demand ~ 1", "eto", dist="expon")
TOO_NARROW = ps.candidate("demand ~ 1", "eto", dist="normal", fixed={"scale": 1})
TOO_WIDE = ps.candidate("demand ~ 1", "eto", dist="chi2", fixed={"scale": 1})
HALVES = [("demand ~ a", "eto_normal"), ("demand ~ b", "quantreg")]
RIGHT = ("demand ~ a + b", "eto_normal")
TWINS = [RIGHT, ("demand ~ a + b", "quantreg")]
REGULAR = {
    "i.i.d.": Scenario([TOO_NARROW, TOO_WIDE]),
    "features": Scenario(HALVES, slope=4),
    "autocorrelated": Scenario(HALVES, slope=4, rho=0.6),
}
# One candidate is the true model, so there is nothing to gain.
NO_GAIN = {
    "i.i.d., true and far": Scenario([NORMAL, EXPONENTIAL]),
    "i.i.d., near-duplicates": Scenario([NORMAL, SAMPLE]),
    "features, true and wrong": Scenario([RIGHT, *HALVES, SAMPLE], slope=4),
    "features, near-duplicates": Scenario(TWINS, slope=4),
    "autocorrelated, true and wrong": Scenario([RIGHT, *HALVES, SAMPLE], slope=4, rho=0.6),
    "autocorrelated, near-duplicates": Scenario(TWINS, slope=4, rho=0.6),
}


def expected_cost(orders, mean):
    z = (orders.T - mean).T / NOISE
    return NOISE * ((CU + CO) * (stats.norm.pdf(z) + z * stats.norm.cdf(z)) - CU * z).mean(axis=0)


def best_weights(orders, mean, rows):
    """Of two candidates, within the default bounds."""
    ends = (-np.log(rows) / 15, 1 + np.log(rows) / 15)

    def cost(weight):
        return expected_cost(orders @ [weight, 1 - weight], mean)

    weight = min(*ends, optimize.minimize_scalar(cost, bounds=ends).x, key=cost)
    return np.array([weight, 1 - weight])


def inside(truth, interval):
    return np.mean((interval.lower - 1e-9 <= truth) & (truth <= interval.upper + 1e-9))


def new_rows(rows):
    """Covariates at evenly spaced normal scores, long after the training data."""
    scores = stats.norm.ppf(stats.qmc.Halton(2, seed=0).random(rows))
    return pd.DataFrame({"t": 10_000 + np.arange(rows), "a": scores[:, 0], "b": scores[:, 1]})


def held_out_intervals(scenario, rows, sample, new):
    fit, mean = scenario.fit(rows, sample), 50 + scenario.slope * (new.a + new.b).to_numpy()
    orders = fit.predict_candidates(new).to_numpy()
    costs = expected_cost(orders, mean)
    gain = costs[fit.cv_costs.argmin()] - expected_cost(orders @ fit.weights, mean)
    interval = fit.conf_int(what="gain")
    result = {
        "costs": inside(costs, fit.conf_int(what="costs")),
        "gain": inside(gain, interval),
        "claims a gain": float(interval.lower.item() > 1e-9),
        "true gain, %": 100 * gain / costs.min(),
    }
    if len(costs) == 2 and not scenario.shrink:
        result["weights"] = inside(best_weights(orders, mean, rows), fit.conf_int())
    return result


def order_interval(scenario, rows, sample):
    new = pd.DataFrame({"t": [10_000], "a": [1.0], "b": [0.5]})
    return scenario.fit(rows, sample).predict(new, interval="confidence", resamples=50)


def held_out_coverage(scenario, rows, samples, run):
    new = new_rows(4000)
    jobs = (delayed(held_out_intervals)(scenario, rows, k, new) for k in range(samples))
    return pd.DataFrame(run(jobs)).mean().to_dict()


def order_coverage(scenario, rows, samples, run):
    orders = pd.concat(run(delayed(order_interval)(scenario, rows, k) for k in range(samples)))
    return {"order": inside(orders.order.mean(), orders)}


PARTS = {
    "regular": (held_out_coverage, REGULAR, 1000),
    "no-gain": (held_out_coverage, NO_GAIN, 400),
    "order": (order_coverage, REGULAR, 300),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--part", choices=PARTS)
    parser.add_argument("--samples", type=int)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--auto", action="store_true")
    args = parser.parse_args()
    with Parallel(args.jobs) as run:
        for part in [args.part] if args.part else PARTS:
            measure, scenarios, samples = PARTS[part]
            print(f"{part}, {args.samples or samples} samples each")
            for (name, scenario), rows in product(scenarios.items(), SIZES):
                fitted = replace(scenario, shrink="auto") if args.auto else scenario
                figures = measure(fitted, rows, args.samples or samples, run)
                text = "  ".join(f"{label} {value:.3f}" for label, value in figures.items())
                print(f"{name:32}{rows:5}  {text}", flush=True)


if __name__ == "__main__":
    main()
