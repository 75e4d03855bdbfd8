"""What averaging saves on small samples, with the paper's weights and with shrink="auto".

python benchmarks/shrinkage.py [--samples N] [--league]

Each sample is some random days of one series, and is scored on its other days. A saving is against
the candidate of least held-out cost in the same sample. The restaurant's seven ingredients are
the default. --league takes daily series from the folder PAASTATS_DATA instead.
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import paastats as ps

SIZES = (30, 60, 150, 500)
LEVEL = 0.75
INGREDIENTS = ("calamari", "fish", "shrimp", "chicken", "koefte", "lamb", "steak")
DAILY_SETS = (
    *("bakery", "favorita_checkouts", "french_bakery"),
    *("nn5_cash", "pasta", "restaurant_visitors"),
)
WEIGHTS = {
    "paper": {},
    "halfway": {"bounds": "simplex", "shrink": 0.5},
    "auto": {"shrink": "auto"},
}


def restaurant():
    yaz = ps.datasets.load_yaz()
    for name in INGREDIENTS:
        yield name, yaz.assign(demand=yaz[name]), "weekday + is_holiday + temperature"


def league():
    folder = Path(os.environ["PAASTATS_DATA"]) / "league"
    for name in DAILY_SETS:
        frame = pd.read_csv(next(folder.glob(f"{name}.csv*")), parse_dates=["date"])
        for key, rows in list(frame.groupby("series"))[:5]:
            recent = rows.demand.shift().rolling(7).mean()
            rows = rows.assign(weekday=rows.date.dt.day_name(), recent=recent)
            yield f"{name} {key}", rows.dropna(subset=["demand", "recent"]), "weekday + recent"


def costs_of_sample(rows, terms, size, seed):
    shuffled = rows.sample(frac=1, random_state=np.random.default_rng(seed))
    train, test = shuffled[:size], shuffled[size:]
    candidates = {
        tag: (f"demand ~ {terms}", tag) for tag in ("eto_normal", "quantreg", "erm", "ko")
    }
    fit = ps.paa(candidates | {"saa": ("demand ~ 1", "saa")}, train, service_level=LEVEL)
    # A weekday or a holiday that the sample lacks gets no order.
    orders = fit.predict_candidates(test).assign(demand=test.demand).dropna()
    costs = {}
    for name, options in WEIGHTS.items():
        weighted = ps.average(fit.cv_orders, train.demand, service_level=LEVEL, **options)
        means = weighted.evaluate(orders)["mean"]
        costs[name] = means["average"]
    return costs | {"picked": means[fit.cv_costs.idxmin()]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=50, help="for each series and size")
    parser.add_argument("--league", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore", ps.PaaWarning)
    lines = [
        {"series": name, "rows": size, **costs_of_sample(rows, terms, size, [number, size, sample])}
        for number, (name, rows, terms) in enumerate(league() if args.league else restaurant())
        for size in SIZES
        for sample in range(args.samples)
        if len(rows) >= size + 100
    ]
    means = pd.DataFrame(lines).groupby(["rows", "series"]).mean()
    saved = 100 * (1 - means[list(WEIGHTS)].div(means.picked, axis=0))
    print("Saving on picking one candidate, %: the mean of the series, and the worst")
    print(saved.groupby("rows").agg(["mean", "min"]).round(2))
    behind = saved.auto < saved.paper
    print(f"auto is dearer than the paper's weights in {behind.sum()} of {len(behind)} cases")
    print(saved[behind].round(2).to_string())


if __name__ == "__main__":
    main()
