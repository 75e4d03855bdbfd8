"""How often the candidates' 95% intervals cover the true coefficient.

python benchmarks/coefficients.py [repetitions]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import signal, stats

import paastats as ps


def autoregression(random, rows, rho):
    """Standard normal values, each correlated by `rho` with the one before."""
    shocks = random.normal(size=rows + 50)
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks)[50:]


def constant(random, rows, level, rho=0.0):
    """Each model gives a covariate, demand, and the covariate's true coefficient."""
    x = autoregression(random, rows, rho)
    return x, 50 + 5 * x + 3 * autoregression(random, rows, rho), 5


def correlated(random, rows, level):
    return constant(random, rows, level, rho=0.7)


def busy_day(random, rows, level):
    """One day in seven has four times the standard deviation."""
    x = 1.0 * (np.arange(rows) % 7 == 0)
    return x, random.normal(50 + 20 * x, 3 + 9 * x), 20 + 9 * stats.norm.ppf(level)


def widening(random, rows, level):
    x = random.uniform(size=rows)
    return x, random.normal(50 + 20 * x, 3 + 9 * x), 20 + 9 * stats.norm.ppf(level)


def log_linear(dist):
    def model(random, rows, level):
        x = random.normal(size=rows)
        mean = np.exp(2 + 0.3 * x)
        varied = random.gamma(4, mean / 4)
        demand = {
            "lognorm": random.lognormal(np.log(mean), 0.4),
            "gamma": varied,
            "poisson": random.poisson(mean),
            "nbinom": random.poisson(varied),
        }
        return x, demand[dist], 0.3

    model.__name__ = dist
    return model


# The method, its options, the model of demand, rows, service level, and whether time= is given.
CASES = [
    ("eto_normal", {}, constant, 30, 0.75, False),
    *(
        ("eto", {"dist": dist}, log_linear(dist), 60, 0.75, False)
        for dist in ("lognorm", "gamma", "poisson", "nbinom")
    ),
    ("eto_normal", {}, correlated, 400, 0.75, True),
    ("arima", {}, correlated, 100, 0.75, True),
    ("quantreg", {}, constant, 400, 0.75, False),
    ("quantreg", {}, constant, 400, 0.75, True),
    ("quantreg", {}, correlated, 400, 0.75, False),
    ("quantreg", {}, correlated, 400, 0.75, True),
    *(
        ("quantreg", {}, model, 400, level, False)
        for model in (widening, busy_day)
        for level in (0.75, 0.95, 0.99)
    ),
]


def coverage(tag, options, model, rows, level, serial, repetitions):
    """The share of intervals that cover, and of summaries that call them too narrow."""
    random, covered, flagged = np.random.default_rng(2024), 0, 0
    candidate = ps.candidate("y ~ x", tag, **options)
    for _ in range(repetitions):
        x, y, truth = model(random, rows, level)
        data = pd.DataFrame({"x": x, "y": y, "day": np.arange(rows)})
        time = "day" if serial else None
        fit = ps.paa([candidate], data, service_level=level, cv=2, time=time, n_jobs=1)
        lower, upper = fit.policies[tag].conf_int().loc["x"]
        covered += lower < truth < upper
        flagged += "narrow" in str(fit.policies[tag].summary())
    return covered / repetitions, flagged / repetitions


if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.PaaWarning)
    repetitions = int(sys.argv[1]) if sys.argv[1:] else 400
    print("method      demand      rows  level  time=  covers  flagged")
    for tag, options, model, rows, level, serial in CASES:
        covers, flagged = coverage(tag, options, model, rows, level, serial, repetitions)
        case = f"{tag:11} {model.__name__:11} {rows:4}  {level:5}  {serial!s:5}"
        print(f"{case}  {covers:6.1%}  {flagged:7.0%}", flush=True)
