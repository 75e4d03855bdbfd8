"""The default library on one series, against an analyst who picks one of seven usual models.

    python benchmarks/costs.py [--only NAME ...] [--jobs -1]

The data is statsmodels' series and simulations, for some of which a usual model is exactly right.
Each is fitted on its first 75% and ordered one step ahead on the rest. The service level takes
turns between 0.5, 0.75 and 0.9. Both sides get the same formula. A ratio is our cost over the
rival's, and ratios are averaged geometrically. The analyst chooses by five-fold cross-validation,
and `hindsight` is the best of the seven on the test period itself.
"""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import paastats as ps

LEVELS = (0.5, 0.75, 0.9)
USUAL = ("saa", "eto_normal", "eto_residual", "quantreg", "ko", "forest", "boosting")
DAILY = (
    "C(date.dt.day_of_week) + lag(demand, 1) + lag(demand, 2) + lag(demand, 7) + rolling(demand, 7)"
)


def bundled():
    """Not demand, but real series of other shapes."""
    from statsmodels import datasets

    def series(name, values, frequency, terms):
        date = pd.date_range("1700-01-01", periods=len(values), freq=frequency)
        frame = pd.DataFrame({"date": date, "demand": np.asarray(values, dtype=float)})
        return "statsmodels", name, frame, f"lag(demand, 1) + lag(demand, 2) + {terms}"

    sea = datasets.elnino.load_pandas().data.iloc[:, 1:].to_numpy().ravel()
    yield series("sea temperature", sea, "MS", "C(date.dt.month) + rolling(demand, 12)")
    spots = datasets.sunspots.load_pandas().data.SUNACTIVITY
    yield series("sunspots", spots, "YS", "rolling(demand, 11)")
    yield series("Nile", datasets.nile.load_pandas().data.volume, "YS", "rolling(demand, 5)")
    economy = datasets.macrodata.load_pandas().data
    for column in ("realcons", "realinv", "realgovt"):
        yield series(column, economy[column], "QS", "rolling(demand, 4)")


def simulated():
    for seed, rows in enumerate((120, 365, 730)):
        random, t = np.random.default_rng([7, seed]), np.arange(rows)
        week, (a, b, noise) = np.exp(random.normal(0, 0.2, 7))[t % 7], random.normal(size=(3, rows))
        offer = (random.random(rows) < 0.2).astype(float)
        kinds = {
            "stable and linear": 80 + 20 * week + 6 * a + 15 * offer + 8 * noise,
            "nonlinear": 60 + 12 * np.cos(2 * a) + 25 * offer * (b > 0) + 5 * noise,
            "growing": random.poisson(30 * week * np.exp(t / rows + 0.3 * offer)),
            "wandering": 300 + np.cumsum(3 * b) + 30 * week + 5 * noise,
            "level shift": 60 * week + 20 * (t > 0.85 * rows) + 6 * noise,
            "low counts": random.poisson(2 * week * (1 + offer)),
            "mostly zero": (random.random(rows) < 0.3 * week) * (1 + random.poisson(4, rows)),
        }
        date = pd.date_range("2024-01-01", periods=rows)
        frame = pd.DataFrame({"date": date, "a": a, "b": b, "offer": offer})
        for kind, demand in kinds.items():
            yield (
                f"simulated: {kind}",
                f"{rows} days",
                frame.assign(demand=demand),
                f"{DAILY} + a + b + offer",
            )


def without_time():
    """Independent rows. The curve is that of the paper's section 4.2."""
    for seed, rows in enumerate((80, 300, 1200)):
        random = np.random.default_rng([8, seed])
        frame = pd.DataFrame(random.uniform(-1, 1, (rows, 6)), columns=list("abcefg"))
        a, noise = frame.a, random.normal(size=rows)
        curve = 80 * np.exp(-10 * (a + 0.5) ** 2) + 30 + 5 * np.exp(-8 * (a - 0.5) ** 2) * noise
        kinds = {
            "no covariates": (random.gamma(4, 10, rows), "1"),
            "linear": (50 + 10 * a + 5 * frame.b + 5 * noise, "."),
            "interacting": (50 + 25 * a * frame.b + 10 * frame.c + (4 + 2 * a) * noise, "."),
            "curve": (curve, "a"),
        }
        for kind, (demand, terms) in kinds.items():
            yield f"without time: {kind}", f"{rows} rows", frame.assign(demand=demand), terms


def score(data, name, frame, terms, level):
    formula, cut = f"demand ~ {terms}", int(0.75 * len(frame))
    options = {"cu": level, "co": 1 - level, "time": "date" if "date" in frame else None}
    ours = ps.paa(formula, frame[:cut], **options)
    analyst = ps.paa([(formula, tag) for tag in USUAL], frame[:cut], cv=5, select=1, **options)
    cost, rivals = (
        ours.evaluate(frame[cut:])["mean"]["average"],
        analyst.evaluate(frame[cut:])["mean"],
    )
    ratios = {"analyst": cost / rivals["average"], "hindsight": cost / rivals.min()}
    return {"data": data, "series": name, "level": level, **ratios}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", nargs="+", default=[""], help="beginnings of data sets' names")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    series = [*bundled(), *simulated(), *without_time()]
    cases = [(*one, LEVELS[at % len(LEVELS)]) for at, one in enumerate(series)]
    chosen = [one for one in cases if one[0].startswith(tuple(args.only))]
    table = pd.DataFrame(Parallel(args.jobs)(delayed(score)(*one) for one in chosen))

    def geometric(ratios):
        return np.exp(np.log(ratios).mean())

    summary = table.groupby("data", sort=False).agg(
        cases=("analyst", "size"),
        analyst=("analyst", geometric),
        hindsight=("hindsight", geometric),
        lost=("analyst", lambda ratios: (ratios > 1).sum()),
        worst=("analyst", "max"),
    )
    print(summary.round(3).to_string())
    print("\nThe largest losses to the analyst")
    print(table[table.analyst > 1].nlargest(12, "analyst").round(3).to_string(index=False))


if __name__ == "__main__":
    main()
