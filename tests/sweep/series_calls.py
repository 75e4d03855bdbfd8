"""Random calls that use what release b013984 added, and all that a user can see of their results.

That is its library for series, history(), guards, pooling, horizons, covers and stock-outs.

    python series_calls.py FIRST_SEED END_SEED results.pickle
"""

import warnings

import numpy as np
import pandas as pd
from calls import pick, reloaded, seen_in, write_results

import paastats as ps

STEPS = {"D": 7, "B": 5, "7D": 52, "MS": 12, "h": 24}  # with the length of their season
COVARIATES = ["1", "x", "deal", "day + deal", "open + x", "day * deal", "day:size"]
LOOKBACKS = ["history(y)", "history(y, x, deal)", "history(y, delay=2, season=3)", "ewm(y, 4)"]
METHODS = [
    ("quantile_ridge", {}),
    ("hist_boosting", {"n_estimators": 5}),
    ("nn_ensemble", {"steps": 5}),
    ("robust", {}),
    ("robust", {"half_life": 10}),
    ("eto_normal", {}),
    ("quantreg", {}),
    ("knn", {}),
]
OPTIONS = {
    "horizon": [2, 7, [1, 3], range(1, 6)],
    "cover": [2, 3],
    "censored": ["out"],
    "gaps": ["zero"],
    "pack": [4],
    "engine": ["formulaic"],
}
NEW_ROWS = 10


def with_events(random, demand):
    """Demand with some of what the base forecast and the guard have rules for."""
    rows = len(demand)
    at = random.integers(rows - 5)
    match pick(random, ["none", "spike", "closure", "launch", "shift", "stop", "returns"]):
        case "spike":
            demand[at] *= pick(random, [4, 50])
        case "closure":
            demand[at : at + pick(random, [4, 35])] = 0
        case "launch":
            demand[:20] = 0
        case "shift":
            demand[at:] = np.round(demand[at:] * pick(random, [0.3, 3]))
        case "stop":
            demand[-NEW_ROWS - 8 :] = 0
        case "returns":
            demand -= np.round(demand.mean())
    return demand


def series(random, rows, step):
    place = np.arange(rows)
    frame = pd.DataFrame(
        {
            "t": pd.date_range("2023-01-02", periods=rows, freq=step),
            "x": random.normal(size=rows),
            "deal": (random.random(rows) < 0.2).astype(int),
            "open": (random.random(rows) < 0.9).astype(int),
            "day": np.array(list("abc"))[place % 3],
            "size": random.choice(["s", "m", "l"], rows),
        }
    )
    season = 1 + 0.5 * np.sin(2 * np.pi * place / STEPS[step])
    mean = pick(random, [0.4, 6, 80]) * season * (1 + frame.deal) * np.exp(0.1 * frame.x)
    if random.random() < 0.3:
        mean *= pick(random, [frame.open, frame.day != "a"])
    frame["y"] = with_events(random, random.poisson(mean).astype(float))
    frame["stock"] = np.ceil(1.2 * mean + 1)
    return frame.drop(random.integers(1, rows - 20, size=2)) if random.random() < 0.2 else frame


def candidate(random, may_pool):
    method, options = pick(random, METHODS)
    formula = f"y ~ {pick(random, COVARIATES)} + {pick(random, LOOKBACKS)}"
    guard = pick(random, [False, True, True, "y ~ history(y)"])
    pool = may_pool and random.random() < 0.5
    return ps.candidate(formula, method, guard=guard, pool=pool, **options)


def printed_library(covariates, many):
    """That release's default, as a user who wanted to keep it would have copied it."""
    relative, plain = f"y ~ {covariates} + history(y, deal)", f"y ~ {covariates}"
    methods = ("quantile_ridge", "nn_ensemble", "hist_boosting")
    options = {"pool": many, "guard": True, "oldest_weight": 0.5}
    return {tag: ps.candidate(relative, tag, **options) for tag in methods} | {
        "steady": ps.candidate(f"{plain} + np.nan_to_num(ewm(y, 7))", "robust", guard=relative),
        "plain": ps.candidate(plain, "robust", guard=relative, half_life=30),
    }


def random_call(seed):
    random = np.random.default_rng([seed, 2])
    options = {name: pick(random, some) for name, some in OPTIONS.items() if random.random() < 0.3}
    options |= {"time": "t", "service_level": pick(random, [0.4, 0.75, 0.95])}
    if "pack" in options:  # the release let packs defeat a stated level, so give it as costs
        level = options.pop("service_level")
        options |= {"cu": level, "co": 1 - level}
    step, groups = pick(random, ["D", "D", *STEPS]), pick(random, [1, 1, 3])
    rows = pick(random, [50, 80, 130, 420 if groups == 1 else 60])
    frames = [series(random, rows, step).assign(g=group) for group in range(groups)]
    if "censored" in options:
        frames = [
            frame.assign(y=np.minimum(frame.y, frame.stock), out=frame.y >= frame.stock)
            for frame in frames
        ]
    if groups > 1:
        options |= {"by": "g", "pool": pick(random, [None, None, True, False])}
    if seed % 2 == 0:
        candidates = printed_library(pick(random, COVARIATES), groups > 1)
        options |= {"bounds": "simplex", "shrink": 0.6, "cv": ps.forward(2)}
    else:
        count = random.integers(1, 4)
        candidates = {f"c{number}": candidate(random, groups > 1) for number in range(count)}
        options["cv"] = pick(random, [3, ps.forward(2), ps.blocked(3, 1)])
    train = pd.concat([frame[:-NEW_ROWS] for frame in frames], ignore_index=True)
    test = pd.concat([frame[-NEW_ROWS:] for frame in frames], ignore_index=True)
    return candidates, train, test, options


def views_of(seed):
    candidates, train, test, options = random_call(seed)
    fit = ps.paa(candidates, train, **options)
    first_days = test.t < test.t.min() + (test.t.max() - test.t.min()) / 2
    rival = test.assign(plan=train.y.mean())
    views = {
        "weights": lambda: fit.weights,
        "orders": lambda: fit.predict(test),
        "ahead": lambda: fit.predict(test.assign(y=np.nan), on_hand=2),
        "candidates": lambda: fit.predict_candidates(test),
        "evaluate": lambda: fit.evaluate(test),
        "compare": lambda: ps.compare({"fit": fit, "planner": "plan"}, rival),
        "future": lambda: fit.future(2).astype(str),
        "summary": fit.summary,
        "loaded": lambda: reloaded(fit).predict(test),
        "later": lambda: reloaded(fit.update(test[first_days], refit=False)).predict(
            test[~first_days]
        ),
    }
    if "by" in options and 1 not in fit.failures:
        views["one group"] = lambda: reloaded(fit[1]).predict(test[test.g == 1])
    if seed % 8 in (2, 3):
        views["updated"] = lambda: fit.update(test).weights
    if seed % 8 in (4, 5):
        views["backtest"] = lambda: (
            ps.backtest(candidates, train, start=0.9, step=99, **options).costs
        )
    # The release's methods with a state skipped some rows that came after training.
    by_default = isinstance(candidates, str) and ("by" not in options or options["pool"] is False)
    if by_default or "half_life" in str(candidates):
        if "cover" in options:
            return {name: views[name] for name in ("weights", "ahead", "future", "summary")}
        if "horizon" in options:
            views.pop("backtest", None)
    return views


def results(seed):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ps.PaaWarning)
        try:
            seen = seen_in(views_of(seed))
        except ValueError as error:
            seen = {"fit": str(error)}
    # The release refused a series with a gap inside a cover.
    told = [seen.get("fit", ""), *(str(warning.message) for warning in caught)]
    return {} if any("there is no row for" in text for text in told) else seen


if __name__ == "__main__":
    write_results(results)
