"""How often the warnings about doubtful demand are given on real data, and how much they catch.

    PAASTATS_DATA=... python benchmarks/doubts.py

Each set is cut off at 150 random dates of its second half. Its last period is left as it was, or
divided by 6 as if exported early, or multiplied by 100 as if mistyped.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from paastats._data.calendar import find_calendar
from paastats._data.panel.doubts import Ranges, share_if_incomplete

DATES = 150


def rates(path):
    data = pd.read_csv(path).dropna(subset="demand")
    data["date"] = pd.to_datetime(data.date, utc=True).dt.tz_localize(None)
    data = data.assign(series=pd.factorize(data.series)[0]).sort_values(["series", "date"])
    times = pd.DatetimeIndex(data.date).as_unit("us").array
    series, demand = data.series.to_numpy(), data.demand.to_numpy(float)
    calendar = find_calendar(times, "date", series)
    period = calendar.locate(times, "date")[0]
    partial = demand // 6 if (demand % 1 == 0).all() else demand / 6

    dates, found = np.unique(period), []
    for end in np.random.default_rng(0).choice(dates[len(dates) // 2 :], DATES):
        before, last, known = period < end, period == end, period <= end
        incomplete = [
            share_if_incomplete(series[known], period[known], values[known], calendar) is not None
            for values in (demand, np.where(last, partial, demand))
        ]
        ranges = Ranges.of(series[before], demand[before]).at(series[last])
        far = np.any(ranges.far_outside(demand[last]), axis=0).mean()
        mistyped = ranges.far_outside(100 * demand[last])[0][demand[last] > 0]
        found.append((*incomplete, far, mistyped.mean() if len(mistyped) else np.nan))
    columns = ["incomplete, as it was", "a sixth", "far, as it was", "100 times"]
    return 100 * pd.DataFrame(found, columns=columns).mean()


if __name__ == "__main__":
    paths = sorted((Path(os.environ["PAASTATS_DATA"]) / "league").glob("*.csv.gz"))
    table = pd.DataFrame({path.name.split(".")[0]: rates(path) for path in paths}).T
    print("Percent of dates or of values that get the warning")
    print(pd.concat([table, table.agg(["min", "median", "max"])]).round(2).to_string())
