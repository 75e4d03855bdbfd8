"""How often the 95% interval of the pooled gain covers, on panels with shocks in common.

    python benchmarks/pooled_intervals.py [--samples N] [--jobs -1] [SCENARIO ...]

A series' demand is its size times 1 + effects of two covariates + noise. The weather and a part of
the noise are the same in all series. Demand is normal given the covariates, so any order's expected
cost has a closed form. The target is the fitted average's expected gain over the candidate that
looked best, on 3,000 new dates, with each series' cost divided by its mean demand.
"""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import signal, stats

import paastats as ps

LEVEL, NOISE, NEW_DATES = 0.8, 0.1, 3000
HALVES = {
    "own": ("demand ~ weather", "eto_normal"),
    "pooled": ps.candidate("demand ~ offer", "eto_normal", pool=True),
}
WHOLE = {
    "own": ("demand ~ weather + offer", "eto_normal"),
    "pooled": ps.candidate("demand ~ weather + offer", "eto_normal", pool=True),
}
UNEVEN = {
    "own": ("demand ~ offer", "quantreg"),
    "pooled": ps.candidate("demand ~ weather + I(offer > 0)", "eto_normal", pool=True),
}
THREE = {
    "own": ("demand ~ I(weather > 0) + I(offer > 0)", "eto_normal"),
    "weather": ps.candidate("demand ~ weather", "quantreg", pool=True),
    "offer": ps.candidate("demand ~ offer", "eto_normal", pool=True),
}


@dataclass(frozen=True)
class Scenario:
    """`common` is the share of the noise's variance that all series have in common.

    `rho` is the autocorrelation of all that is common, and `unlike` the relative spread of the
    series' effects. With `late`, series start at random dates in the first half. Forward folds
    begin at the share `start` of the dates, and None asks for blocked ones.
    """

    candidates: dict
    series: int = 12
    dates: int = 200
    common: float = 0.5
    rho: float = 0.0
    unlike: float = 0.2
    late: bool = False
    start: float | None = 0.5

    def draw(self, random, dates, sizes, effects):
        shocks = random.normal(size=(2, dates + 100)) * np.sqrt(1 - self.rho**2)
        weather, shock = signal.lfilter([1], [1, -self.rho], shocks)[:, 100:]
        offer, own = random.normal(size=(2, self.series, dates))
        noise = NOISE * (np.sqrt(self.common) * shock + np.sqrt(1 - self.common) * own)
        mean = sizes * (1 + effects[0] * weather + effects[1] * offer)
        shop, date = np.indices(offer.shape)
        columns = {
            "shop": shop,
            "t": date,
            "weather": weather[date],
            "offer": offer,
            "mean": mean,
            "sd": NOISE * sizes * np.ones(dates),
            "demand": mean + sizes * noise,
        }
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


# The interval was developed on the first two, and on variants of them. The rest came afterwards.
SCENARIOS = {
    "persistent shocks": Scenario(HALVES, rho=0.6),
    "little to gain": Scenario(WHOLE, rho=0.3, unlike=0.15),
    "weak shocks": Scenario(UNEVEN, series=8, dates=300, common=0.15, unlike=0.4),
    "late starts": Scenario(UNEVEN, series=10, dates=160, common=0.4, rho=0.4, late=True),
    "short series": Scenario(THREE, series=20, dates=60, common=0.3, rho=0.2),
    "long series": Scenario(THREE, series=5, dates=500, common=0.7, rho=0.7, start=0.3),
    "blocked folds": Scenario(UNEVEN, series=8, dates=120, common=0.6, rho=0.5, start=None),
}


def expected_cost(orders, new):
    z = (orders - new["mean"]) / new["sd"]
    return new["sd"] * (stats.norm.pdf(z) + z * (stats.norm.cdf(z) - LEVEL))


def one_sample(name, sample):
    scenario = SCENARIOS[name]
    random = np.random.default_rng([list(SCENARIOS).index(name), sample])
    sizes = np.exp(random.normal(4, 1, (scenario.series, 1)))
    effects = 0.1 * random.normal(1, scenario.unlike, (2, scenario.series, 1))
    train = scenario.draw(random, scenario.dates, sizes, effects)
    if scenario.late:
        train = train[train.t >= random.integers(scenario.dates // 2, size=len(sizes))[train.shop]]
    options = {"service_level": LEVEL, "time": "t", "by": "shop", "pool": True, "seed": sample}
    cv = ps.blocked(4) if scenario.start is None else ps.forward(4, start=scenario.start)
    fits = ps.paa(scenario.candidates, train, cv=cv, **options)
    tables = fits.summary().tables

    new = scenario.draw(random, NEW_DATES, sizes, effects)
    best = fits.predict_candidates(new)[tables["candidates"].relative_cost.idxmin()]
    gains = expected_cost(best, new) - expected_cost(fits.predict(new), new)
    true_gain = (gains / new.shop.map(train.groupby("shop").demand.mean())).mean()
    gain = tables["average"].loc["gain"]
    return gain.lower <= true_gain <= gain.upper, gain.lower > 0, gain.lower > 0 >= true_gain


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("scenarios", nargs="*", default=list(SCENARIOS))
    parser.add_argument("--samples", type=int, default=600)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    print(f"{'':20}{'covers':>8}{'claims a gain':>15}{'wrongly':>9}")
    for name in given.scenarios:
        samples = (delayed(one_sample)(name, n) for n in range(given.samples))
        covers, claims, wrongly = 100 * np.mean(Parallel(given.jobs)(samples), axis=0)
        print(f"{name:20}{covers:8.1f}{claims:15.1f}{wrongly:9.1f}", flush=True)
