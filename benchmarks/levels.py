"""The default library at all service levels: its cost, its time, and the spread of its draws.

    python benchmarks/levels.py [cost] [time] [weeks] [--sets NAME ...]

cost   Each of league.py's tasks, read from "all", over the cost of a fit for that level alone.
time   Fitting and ordering for nine levels and for "all", over the time for one, with two workers.
weeks  On daily sets with few zeros, how often a week's demand stays within the quantiles of its
       summed draws. Each week is drawn on its eve, after an update without a refit.

PAASTATS_DATA names the folder that holds league/.
"""

import argparse
import json
import os
import time
import warnings
from pathlib import Path

import league
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import paastats as ps

OPTIONS = {"time": "date", "by": "series"}
DRAWS = 1000


def cost(rows, test, formula, about):
    def mean_cost(orders, level):
        short = rows.demand[test] - orders
        costs = np.maximum(level * short, (level - 1) * short).groupby(rows.series).mean()
        return (costs / rows.groupby("series").demand.mean()).mean()

    found = {}
    for horizon, levels in ((1, (0.5, 0.9)), (about["ahead"], (0.75,))):
        fits = ps.paa(formula, rows[~test], service_level="all", horizon=horizon, **OPTIONS)
        orders, demand = fits.predict(rows[test]), fits.distribution(rows[test])
        for level in levels:
            alone = league.score(rows, test, formula, horizon, level, jobs=1)["cost"]
            found["predict", level] = mean_cost(orders[level], level) / alone
            found["ppf", level] = mean_cost(demand.ppf(level), level) / alone
    return found


def seconds(rows, test, formula, about):
    def timed(level):
        start = time.perf_counter()
        ps.paa(formula, rows[~test], service_level=level, n_jobs=2, **OPTIONS).predict(rows[test])
        return time.perf_counter() - start

    one = min(timed(0.75), timed(0.75))  # the first may have to start the workers
    return {"nine": timed(np.arange(1, 10) / 10) / one, "all": timed("all") / one}


def weeks(rows, test, formula, about):
    if about["step"] != "D" or (rows.demand == 0).mean() >= league.MOST_ZEROS:
        return {}
    fits = ps.paa(formula, rows[~test], service_level="all", horizon=range(1, 8), **OPTIONS)
    days, met, random = rows[test], [], np.random.default_rng(0)
    for _, week in days.groupby((days.date - days.date.min()).dt.days // 7):
        draws = fits.distribution(week.drop(columns="demand")).rvs(DRAWS)
        totals, series = week.groupby("series").demand.sum(), week.series.to_numpy()
        sums = pd.DataFrame(draws).groupby(series).sum()
        unrelated = pd.DataFrame(random.permuted(draws, axis=1)).groupby(series).sum()
        if week.date.nunique() == 7:
            found = {level: totals <= sums.quantile(level, axis=1) for level in (0.1, 0.5, 0.9)}
            found["0.9, if independent"] = totals <= unrelated.quantile(0.9, axis=1)
            met.append(pd.DataFrame(found))
        fits = fits.update(week, refit=False)
    return pd.concat(met).mean().to_dict()


def on_set(measure, folder, name, about):
    warnings.simplefilter("ignore", ps.PaaWarning)
    return measure(*league.read(folder, name, about), about)


def main():
    measures = {"cost": cost, "time": seconds, "weeks": weeks}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", default=list(measures))
    parser.add_argument("--sets", nargs="+")
    given = parser.parse_args()
    if "PAASTATS_DATA" not in os.environ:
        return print("Skipped: set PAASTATS_DATA to the folder that holds league/.")
    folder = Path(os.environ["PAASTATS_DATA"]) / "league"
    sets = json.loads((folder / "sets.json").read_text())
    names = given.sets or list(sets)
    for part in given.parts:
        jobs = (delayed(on_set)(measures[part], folder, name, sets[name]) for name in names)
        found = Parallel(1 if part == "time" else 2)(jobs)
        table = pd.DataFrame({name: own for name, own in zip(names, found, strict=True) if own}).T
        table.loc["all"] = table.mean() if part == "weeks" else np.exp(np.log(table).mean())
        print(
            part, table.sort_index(axis=1, key=lambda c: c.map(str)).round(3).to_string(), sep="\n"
        )
    return None


if __name__ == "__main__":
    main()
