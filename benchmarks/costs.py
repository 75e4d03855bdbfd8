"""The default library against an analyst who cross-validates seven usual models and picks one.

    python benchmarks/costs.py [--ddop FOLDER] [--only NAME ...] [--jobs -1]

Each series is fitted on its first 75% and ordered one step ahead on the rest, at service levels of
0.5, 0.75 and 0.9. Both sides get the same formula. A ratio is our cost over the rival's, and ratios
are averaged geometrically. `hindsight` is the best of the seven on the test period itself.

The restaurant, statsmodels' series and the simulations need nothing else. PAASTATS_DATA adds a
folder's bakery.csv and nhs_beds.csv. --ddop adds samples of the data in the folder datasets/data of
the package ddop 0.7.6, leaving out every store that the library was developed on.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import paastats as ps

LEVELS = (0.5, 0.75, 0.9)
USUAL = ("saa", "eto_normal", "eto_residual", "quantreg", "ko", "forest", "boosting")
DAILY = (
    "C(date.dt.day_of_week) + lag(demand, 1) + lag(demand, 2) + lag(demand, 7) + rolling(demand, 7)"
)
BAKERY = (
    f"{DAILY} + rolling(demand, 28) + is_holiday + is_holiday_next2days + is_schoolholiday + rain"
    " + temperature + promotion_currentweek"
)


def restaurant():
    yaz = ps.datasets.load_yaz()
    terms = f"{DAILY} + rolling(demand, 28) + is_holiday + is_closed + rain + temperature"
    for item in yaz.columns[-7:]:
        yield "restaurant", item, yaz.assign(demand=yaz[item]), terms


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


def from_folder(folder):
    bakery = pd.read_csv(folder / "bakery.csv", parse_dates=["date"])
    for (store, product), frame in bakery.groupby(["store", "product"]):
        yield "bakery", f"{store}-{product}", frame, BAKERY
    beds = pd.read_csv(folder / "nhs_beds.csv", parse_dates=["date"])
    for trust, frame in beds[beds.date <= "2020-10-01"].groupby("trust"):
        yield "hospitals", trust, frame.rename(columns={"beds": "demand"}), DAILY


def from_ddop(folder):
    def read(name):
        demand = pd.read_csv(folder / f"{name}_target.csv").iloc[:, 0]
        return pd.read_csv(folder / f"{name}_data.csv", parse_dates=["date"]).assign(demand=demand)

    bakery, sales = read("bakery"), read("SID")
    others = sorted(set(bakery.store) - {2, 20, 27, 34, 41, 48})
    for place, store in enumerate(sorted(set(others) - set(others[::3]))):
        product = (101, 109, 110)[place % 3]
        frame = bakery[(bakery.store == store) & (bakery["product"] == product)]
        yield "unseen bakeries", f"{store}-{product}", frame, BAKERY
    for store in range(5, 11):
        for item in (store, 20 + store):
            frame = sales[(sales.store == store) & (sales.item == item)].tail(1000)
            yield "unseen shops", f"{store}-{item}", frame, f"{DAILY} + rolling(demand, 28)"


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
    parser.add_argument("--ddop", type=Path)
    parser.add_argument("--only", nargs="+", default=[""], help="beginnings of data sets' names")
    parser.add_argument("--jobs", type=int, default=-1)
    args, folder = parser.parse_args(), os.environ.get("PAASTATS_DATA")
    series = [*restaurant(), *bundled(), *simulated(), *without_time()]
    series += from_folder(Path(folder)) if folder else []
    series += from_ddop(args.ddop) if args.ddop else []
    chosen = [one for one in series if one[0].startswith(tuple(args.only))]
    table = pd.DataFrame(
        Parallel(args.jobs)(delayed(score)(*one, t) for one in chosen for t in LEVELS)
    )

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
