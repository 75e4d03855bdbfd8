"""Small feeds and fits for the tests of the daily routine."""

import warnings

import numpy as np
import pandas as pd

import paastats as ps

LAGS = [("y ~ x + lag(y, 1)", "eto_normal")]
WAYS = {"apart": {"by": "shop"}, "pooled": {"by": "shop", "pool": True}}


def chain(days=60, shops="abc", mean=50, freq="D", seed=0):
    """Date by date, as a feed comes."""
    random = np.random.default_rng(seed)
    dates = pd.date_range("2024-01-01", periods=days, freq=freq)
    rows = pd.DataFrame({"t": dates.repeat(len(shops)), "shop": list(shops) * days})
    return rows.assign(x=random.normal(size=len(rows)).round(2), y=random.poisson(mean, len(rows)))


def fit_to(data, candidates=LAGS, **options):
    costs = {} if {"cu", "price"} & set(options) else {"service_level": 0.9}
    return ps.paa(candidates, data, **{"time": "t", "cv": 3, **costs, **options})


def told(work, *arguments, **options):
    """The result, and the text of each warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work(*arguments, **options)
    return result, [str(warning.message) for warning in caught]
