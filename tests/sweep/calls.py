"""Random calls with random data, and all that a user can see of their results.

It uses the public names of release 5084fa2 alone, so that it runs under that release too:

    python calls.py FIRST_SEED END_SEED results.pickle
"""

import pickle
import sys
import tempfile
import warnings
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import paastats as ps

TERMS = ["x", "z", "day", "poly(x, 2)", "x:day", "ns(x, 3)", "scale(z)", "I(x > 0)", "flag"]
LOOKBACKS = [
    "lag(y, 1)",
    "lag(y, 7)",
    "rolling(y, 4)",
    "rolling(y, 5, 'sd')",
    "ewm(y, 3)",
    "lag(x)",
]
METHODS = [
    ("eto_normal", {}),
    ("eto_normal", {"scale": "~ z"}),
    ("eto_residual", {}),
    ("eto", {"dist": "gamma"}),
    ("quantreg", {}),
    ("erm", {"penalty": "l1"}),
    ("erm", {"penalty": "l2", "alpha": 0.05}),
    ("robust", {}),
    ("robust", {"half_life": 10}),
    ("saa", {}),
    ("ko", {}),
    ("knn", {}),
    ("tree", {}),
    ("forest", {"n_estimators": 6}),
    ("boosting", {"n_estimators": 3}),
    ("nn", {"steps": 10, "hidden": (3,)}),
]
OPTIONS = {
    "bounds": ["wide", "simplex", (-0.2, 1.2)],
    "cv": ["loo", 3, 5, "forward", ps.forward(3, start=0.5, gap=1), ps.blocked(4, 2)],
    "shrink": [0.2, 1.0],
    "half_life": [8, 40],
    "risk": [ps.cvar(0.8), ps.variance(0.2)],
    "select": [1, 2],
    "balance": [True],
    "group_weights": [{"model-based": (0.2, 0.7)}],
    "weights_by": ["~ x"],
    "loss": [ps.piecewise([-6, -2, 1], [-3, 0])],
    "pack": [2, 0.5],
    "cap": [25, "room"],
    "engine": ["formulaic"],
    "seed": [1, 7],
}
COSTS = [
    {"cu": 3, "co": 1},
    {"cu": 1, "co": 2},
    {"cu": "margin", "co": 1},
    {"price": 5, "unit_cost": 2},
]


def pick(random, choices):
    return choices[random.integers(len(choices))]


def series(random, rows, step):
    x, z = random.normal(size=rows), random.uniform(1, 3, rows)
    mean = np.maximum(20 + 4 * x + 3 * (np.arange(rows) % 3), 1)
    demand = {
        "normal": mean + random.normal(0, z),
        "counts": random.poisson(mean),
        "sparse": random.poisson(mean / 20),
        "signed": mean - 22 + random.normal(0, z),
        "wandering": mean + np.cumsum(random.normal(size=rows)) + 20,
    }
    frame = pd.DataFrame(
        {
            "t": pd.date_range("2023-01-01", periods=rows, freq=step),
            "y": demand[pick(random, list(demand))].astype(float),
            "x": x,
            "z": z,
            "day": np.array(list("abc"))[np.arange(rows) % 3],
            "flag": random.random(rows) < 0.3,
            "margin": random.choice([2.0, 4.0], rows),
            "room": random.integers(15, 40, rows),
        }
    )
    if random.random() < 0.3:
        frame.loc[random.integers(rows, size=2), pick(random, ["x", "y"])] = np.nan
    return frame.drop(random.integers(1, rows - 8, size=2)) if random.random() < 0.3 else frame


def candidate(random):
    method, options = pick(random, METHODS)
    terms = [*random.choice(TERMS, random.integers(1, 3), replace=False)]
    terms += [pick(random, LOOKBACKS)] * (random.random() < 0.4)
    left = pick(random, ["y"] * 5 + ["log1p(y)", "sqrt(y)"])
    terms += ["offset(rolling(y, 3))"] * (left == "y" and random.random() < 0.15)
    return ps.candidate(f"{left} ~ {' + '.join(terms)}", method, **options)


def random_call(seed):
    random = np.random.default_rng(seed)
    candidates = {f"c{n}": candidate(random) for n in range(random.integers(1, 5))}
    options = {name: pick(random, some) for name, some in OPTIONS.items() if random.random() < 0.15}
    options |= pick(random, COSTS)
    step, groups = pick(random, ["D", "D", "B", "7D", "MS", "h"]), pick(random, [1, 1, 1, 3])
    frames = [series(random, random.integers(30, 60), step).assign(g=g) for g in range(groups)]
    train = pd.concat([frame[:-5] for frame in frames], ignore_index=True)
    test = pd.concat([frame[-5:] for frame in frames], ignore_index=True)
    if random.random() < 0.6:
        options["time"], train = "t", train.sample(frac=1, random_state=seed)
    if groups > 1:
        options["by"] = "g"
    return candidates, train, test, options


def reloaded(fit):
    with tempfile.TemporaryDirectory() as folder:
        fit.save(Path(folder) / "fit.paa")
        return ps.load(Path(folder) / "fit.paa")


def plain(value):
    """Tables as lists and dicts, which another version of the package can unpickle."""
    if hasattr(value, "tables"):
        names = value.tables.keys()
        return {
            "tables": {k: plain(value.tables[k]) for k in names},
            "text": str(value),
        }
    frame = pd.DataFrame(value)
    return {"index": list(map(str, frame.index)), **{str(k): list(v) for k, v in frame.items()}}


def results(seed):
    candidates, train, test, options = random_call(seed)
    try:
        fit = ps.paa(candidates, train, **options)
    except ValueError as error:
        return {"fit": str(error)}
    views = {
        "weights": lambda: fit.weights,
        "orders": lambda: fit.predict(test),
        "candidates": lambda: fit.predict_candidates(test),
        "evaluate": lambda: fit.evaluate(test),
        "summary": fit.summary,
        "loaded": lambda: reloaded(fit).predict(test),
        "updated": lambda: fit.update(test).weights,
    }
    if "by" not in options:
        views["cv_orders"] = lambda: fit.cv_orders
        if seed % 5 == 0:
            views["interval"] = lambda: fit.predict(test[:2], "confidence", resamples=10)
        if seed % 5 == 1:
            views["backtest"] = lambda: (
                ps.backtest(candidates, train, start=0.7, step=9, **options).costs
            )
    return seen_in(views)


def seen_in(views):
    seen = {}
    for name, view in views.items():
        try:
            seen[name] = plain(view())
        except ValueError as error:
            seen[name] = str(error)
    return seen


def without_shortcuts():
    """For speed, `quantile_ridge` rounds its products to single precision and may keep them.

    The releases did neither. With both off, all else can be compared with them to many digits.
    tests/methods/test_many_columns.py compares the results with and without these shortcuts.
    """
    ridge = sys.modules.get("paastats._methods.built_in.quantile_ridge")
    if not hasattr(ridge, "_PRECISION"):
        return nullcontext()
    return mock.patch.multiple(ridge, _PRECISION=np.float64, _DRIFT=0.0)


def write_results(results_of):
    warnings.simplefilter("ignore")
    first, end, path = sys.argv[1:]
    with without_shortcuts():
        found = {seed: results_of(seed) for seed in range(int(first), int(end))}
    Path(path).write_bytes(pickle.dumps((ps.__file__, found)))


if __name__ == "__main__":
    write_results(results)
