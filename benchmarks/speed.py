"""Whole `paa` calls, timed beside the refit loops that they replace.

    python benchmarks/speed.py [CASE ...]

Each case runs in a process of its own, so that its peak memory is its own. Times are the median of
three calls on different data, or of one where a call takes long. R and its quantreg are needed for
the first cases, and PAASTATS_DATA (a folder with bakery.csv) for the last.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import parallel_config
from joblib.externals.loky import get_reusable_executor

import paastats as ps

COSTS = {"cu": 3, "co": 1}
MAIN_TAGS = ("eto_normal", "quantreg", "erm", "ko")
R_LOOP = """
suppressMessages(library(quantreg)); d <- as.matrix(read.csv(commandArgs(TRUE)[1]))
y <- d[, 1]; x <- d[, -1]; folds <- round(seq(1, nrow(x), length.out = 60))
each <- sapply(c("br", "fn"), function(method) {
  rq.fit(x, y, 0.75, method = method)
  system.time(for (i in folds) sum(x[i, ] * rq.fit(x[-i, ], y[-i], 0.75, method = method)$coef))[3]
})
cat(min(each) / length(folds) * nrow(x))
"""


def continuous(rows, seed=0, covariates=14):
    """By default 15 columns, with the intercept."""
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.normal(size=(rows, covariates))).add_prefix("x")
    mean = 100 + data @ random.normal(size=covariates)
    return data.assign(demand=mean + 5 * random.normal(size=rows))


def whole_numbers(rows, seed=0, covariates=8):
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.normal(size=(rows, covariates)).round(1)).add_prefix("x")
    day = np.arange(rows) % 7
    demand = random.poisson(np.exp(2.5 + 0.1 * day + 0.05 * data.sum(axis=1).to_numpy()))
    return data.assign(weekday=pd.Categorical(day), demand=demand)


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def timed(tags, make, rows, repeats=3):
    candidates = [("demand ~ .", tag) for tag in tags]
    ps.paa(candidates, make(100), **COSTS)  # imports are not the work being timed
    frames = (make(rows, seed) for seed in range(repeats))
    return np.median([seconds(lambda d=d: ps.paa(candidates, d, **COSTS)) for d in frames])


def matrices(data):
    x = pd.get_dummies(data.drop(columns="demand"), drop_first=True).assign(one=1)
    return x.astype(float), data.demand.astype(float)


def against_r(make, rows):
    ours = timed(["quantreg"], make, rows)
    if shutil.which("Rscript") is None:
        return f"{ours:.3f} s; R is not installed"
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "data.csv"), Path(folder, "loop.R")
        pd.concat(matrices(make(rows))[::-1], axis=1).to_csv(table, index=False)
        script.write_text(R_LOOP)
        done = subprocess.run(["Rscript", script, table], capture_output=True, check=True)
    return f"{ours:.3f} s; R {float(done.stdout):.1f} s; {float(done.stdout) / ours:.0f}x"


def against_statsmodels():
    from statsmodels.api import OLS

    x, y = (np.asarray(one) for one in matrices(continuous(2000)))

    def loop():
        for row in range(len(y)):
            fit = OLS(np.delete(y, row), np.delete(x, row, axis=0)).fit()
            x[row] @ fit.params + 0.6745 * np.sqrt(fit.scale)

    ours, theirs = timed(["eto_normal"], continuous, 2000), seconds(loop)
    return f"{ours:.3f} s; statsmodels {theirs:.1f} s; {theirs / ours:.0f}x"


def restaurant():
    """The first call of a process, so it pays for whatever is imported late."""
    formula = "steak ~ C(weekday) + is_holiday + is_closed + wind + rain + sunshine + temperature"
    data, candidates = ps.datasets.load_yaz(), [(formula, tag) for tag in MAIN_TAGS]
    return f"{seconds(lambda: str(ps.paa(candidates, data, **COSTS).summary())):.2f} s"


def at_scale(tags, rows):
    elapsed = timed(tags, continuous, rows, repeats=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{elapsed:.1f} s; {peak * (1 if sys.platform == 'darwin' else 1024) / 1e9:.2f} GB"


def default_library():
    """1,000 rows. The widths include those just before the library halves its folds."""
    ps.paa("demand ~ .", continuous(100), **COSTS)

    def fit(covariates, time):
        data = continuous(1000, covariates=covariates)
        if time:
            data[time] = pd.date_range("2024-01-01", periods=len(data))
        return seconds(lambda: ps.paa("demand ~ .", data, time=time, **COSTS))

    return "; ".join(
        f"{width} columns {fit(width, None):.1f} s, as a series {fit(width, 'date'):.1f} s"
        for width in (1, 9, 18, 50)
    )


def two_workers():
    if not os.environ.get("PAASTATS_DATA"):
        return "PAASTATS_DATA is not set"
    data = pd.read_csv(Path(os.environ["PAASTATS_DATA"], "bakery.csv"), parse_dates=["date"])
    data["weekday"] = data.date.dt.day_name()
    formula = (
        "demand ~ weekday + lag(demand, 1) + lag(demand, 7) + rolling(demand, 7) + is_holiday"
        " + is_schoolholiday + rain + temperature + promotion_currentweek"
    )

    def fit(candidates, workers):
        options = {"by": ["store", "product"], "time": "date", "n_jobs": workers}
        return seconds(lambda: ps.paa(candidates, data, **COSTS, **options))

    lines = []
    for label, candidates in {
        "default library": formula,
        "four main tags": [(formula, tag) for tag in MAIN_TAGS],
    }.items():
        rounds = []
        for _ in range(3):
            get_reusable_executor().shutdown(wait=True)
            times = [fit(candidates, workers) for workers in (1, 2, 2)]
            with parallel_config(backend="multiprocessing"):
                rounds.append([*times, fit(candidates, 2)])
        one, cold, warm, forked = np.median(rounds, axis=0)
        lines.append(
            f"{label}: one worker {one:.1f} s; two that must start {cold:.1f} s, {one / cold:.2f}x;"
            f" two that are running {warm:.1f} s, {one / warm:.2f}x;"
            f" two from multiprocessing {forked:.1f} s, {one / forked:.2f}x"
        )
    return f"\n{'':18}".join(lines)


def many_series():
    data = whole_numbers(200 * 1000, covariates=2).assign(shop=lambda d: d.index // 200)
    candidates = [("demand ~ .", tag) for tag in ("eto_normal", "quantreg", "saa")]
    return f"{seconds(lambda: ps.paa(candidates, data, by='shop', n_jobs=2, **COSTS)):.1f} s"


CASES = {
    "quantreg-2000": lambda: against_r(continuous, 2000),
    "quantreg-10000": lambda: against_r(continuous, 10_000),
    "quantreg-tied": lambda: against_r(whole_numbers, 2000),
    "quantreg-dummies": lambda: against_r(lambda n, seed=0: whole_numbers(n, seed, 0), 2000),
    "eto-normal-2000": against_statsmodels,
    "restaurant": restaurant,
    "main-tags-20000": lambda: at_scale(MAIN_TAGS, 20_000),
    "million-rows": lambda: at_scale(["eto_normal", "saa"], 1_000_000),
    "default-library": default_library,
    "thousand-series": many_series,
    "two-workers": two_workers,
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(CASES)
    if unknown := set(chosen) - set(CASES):
        sys.exit(f"no case {min(unknown)!r}. The cases are {', '.join(CASES)}.")
    if len(chosen) == 1:
        print(f"{chosen[0]:18}{CASES[chosen[0]]()}")
    else:
        for case in chosen:
            subprocess.run([sys.executable, __file__, case], check=True)
