"""The default library against the best of four rivals, on fifteen kinds of real demand.

    python benchmarks/league.py [SET ...] [--part next|ahead|service] [--jobs 2] [--save FILE]
    python benchmarks/league.py --show FILE ...

PAASTATS_DATA names a folder with league/ in it, and --data any folder of that form: a long table
for each set, the splits in sets.json, and the rivals' costs in rivals.csv. A fit sees the training
rows once, and orders through the test rows. A cost is the mean over series of newsvendor cost over
mean demand. It is divided by the best rival's for that set and task, and averaged geometrically.

    next     the next period, at service levels 0.5 and 0.9
    ahead    the set's own horizon, at 0.75
    service  the share of days without a shortage at 0.9, by horizon, on daily sets with few zeros
"""

import argparse
import json
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import paastats as ps

FORMATS = {"weekday": "%A", "clock": "at %H:%M", "month": "%B"}
SERVICE_HORIZONS = (1, 7, 14)
MOST_ZEROS = 0.2


def read(folder, name, about):
    """The rows, which of them are the test, and the formula."""
    rows = pd.read_csv(folder / f"{name}.csv.gz", parse_dates=["date"])
    for part in about["calendar"]:
        rows[part] = rows.date.dt.strftime(FORMATS[part])
    dates = np.unique(rows.date)
    if about["step"]:
        dates = pd.date_range(dates[0], dates[-1], freq=about["step"])
    columns = about["covariates"] + about["calendar"]
    formula = f"demand ~ {' + '.join(columns) or 1}"
    return rows[["series", "date", "demand", *columns]], rows.date >= dates[-about["test"]], formula


def tasks(part, about, rows):
    """Pairs of a horizon and a service level."""
    if part == "next":
        return [(1, 0.5), (1, 0.9)]
    if part == "ahead":
        return [(about["ahead"], 0.75)]
    suits = about["step"] == "D" and (rows.demand == 0).mean() < MOST_ZEROS
    return [(horizon, 0.9) for horizon in SERVICE_HORIZONS if suits]


def score(rows, test, formula, horizon, level, jobs):
    start = time.perf_counter()
    options = {"time": "date", "by": "series", "horizon": horizon, "n_jobs": jobs}
    fit = ps.paa(formula, rows[~test], service_level=level, **options)
    short = rows.demand[test] - fit.predict(rows[test])
    costs = np.maximum(level * short, (level - 1) * short).groupby(rows.series).mean()
    return {
        "cost": (costs / rows.groupby("series").demand.mean()).mean(),
        "service": (short <= 0).mean(),
        "seconds": time.perf_counter() - start,
    }


def run(folder, names, parts, jobs):
    keys = ["set", "horizon", "level"]
    best = pd.read_csv(folder / "rivals.csv").groupby(keys).cost.min()
    for name, about in json.loads((folder / "sets.json").read_text()).items():
        if names and name not in names:
            continue
        rows, test, formula = read(folder, name, about)
        for part in parts:
            for horizon, level in tasks(part, about, rows):
                found = score(rows, test, formula, horizon, level, jobs)
                found["ratio"] = found["cost"] / best.get((name, horizon, level), np.nan)
                print(name, horizon, level, pd.Series(found).round(3).to_dict(), file=sys.stderr)
                yield {"part": part, "set": name, "horizon": horizon, "level": level, **found}


def show(results):
    costs, service = results[results.part != "service"], results[results.part == "service"]
    if len(costs):
        logs = costs.assign(log=np.log(costs.ratio)).pivot_table("log", "set", "part")
        logs.loc["all"] = logs.mean()
        print("Cost over the best rival's", np.exp(logs).round(3).to_string(), sep="\n")
        gaps = costs.assign(gap=100 * (costs.service - costs.level)).pivot_table(
            "gap", "set", "level"
        )
        print("Achieved service less its target, in points", gaps.round(1).to_string(), sep="\n")
    if len(service):
        shares = service.pivot_table("service", "set", "horizon")
        shares.loc["all"] = shares.mean()
        print("Achieved service, for a target of 0.9", shares.round(3).to_string(), sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("sets", nargs="*")
    parser.add_argument("--part", action="append", choices=["next", "ahead", "service"])
    parser.add_argument("--data", type=Path)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--save", type=Path, help="write each task's result to this CSV file")
    parser.add_argument("--show", type=Path, nargs="+", help="tabulate saved results together")
    given = parser.parse_args()
    if given.show:
        return show(pd.concat(map(pd.read_csv, given.show)))
    if given.data is None and "PAASTATS_DATA" not in os.environ:
        return print("Skipped: set PAASTATS_DATA to the folder that holds league/.")
    folder = given.data or Path(os.environ["PAASTATS_DATA"]) / "league"
    warnings.simplefilter("ignore", ps.PaaWarning)
    results = pd.DataFrame(run(folder, given.sets, given.part or ["next", "ahead"], given.jobs))
    if given.save:
        results.to_csv(given.save, index=False)
    return show(results)


if __name__ == "__main__":
    main()
