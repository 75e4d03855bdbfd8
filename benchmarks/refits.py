"""What an older fit costs: the same days are ordered for by fits of several ages.

    python benchmarks/refits.py [SET ...]

PAASTATS_DATA names a folder with league/ in it. On its daily sets of over a year and a half, the
default library orders at a service level of 0.9 for the last 56 days. Each fit ends some weeks
before those, and is given the days in between by ``update(refit=False)``.
"""

import json
import os
import sys
import warnings
from pathlib import Path

import league
import numpy as np
import pandas as pd

import paastats as ps

WEEKS, TEST_DAYS, LEVEL = (0, 4, 13, 26), 56, 0.9


def cost_by_age(rows, formula):
    start = rows.date.max() - pd.Timedelta(days=TEST_DAYS - 1)
    test, costs = rows[rows.date >= start], {}
    for weeks in WEEKS:
        is_fitted = rows.date < start - pd.Timedelta(weeks=weeks)
        fits = ps.paa(formula, rows[is_fitted], service_level=LEVEL, time="date", by="series")
        if weeks:
            fits = fits.update(rows[~is_fitted & (rows.date < start)], refit=False)
        short = test.demand - fits.predict(test)
        cost = np.maximum(LEVEL * short, (LEVEL - 1) * short).groupby(test.series).mean()
        costs[weeks] = (cost / rows.groupby("series").demand.mean()).mean()
    return pd.Series(costs) / costs[0]


def main(names):
    warnings.simplefilter("ignore", ps.PaaWarning)
    folder, found = Path(os.environ["PAASTATS_DATA"]) / "league", {}
    for name, about in json.loads((folder / "sets.json").read_text()).items():
        if about["step"] == "D" and name in (names or [name]):
            rows, _, formula = league.read(folder, name, about)
            if (rows.date.max() - rows.date.min()).days > 550:
                found[name] = cost_by_age(rows, formula)
    table = pd.DataFrame(found).T.rename_axis(columns="weeks older")
    table.loc["all"] = np.exp(np.log(table).mean())
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(sys.argv[1:])
