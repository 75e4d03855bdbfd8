"""The default library against a spreadsheet rule, on histories in which something breaks.

    python benchmarks/stress.py [KIND ...] [--seeds 0 1 2] [--series 1] [--horizon 1 7] [--all]

Demand is Poisson with a weekly pattern. A fit sees a year, or three if the event is yearly, and
orders for twelve more weeks without a refit. The event comes 60, 7 or 1 days before the fit, or 14
days after it. Each history draws its mean (5, 50 or 500) and service level (0.5, 0.75 or 0.9). With
--series, the event strikes the first of several series, and only that one is scored. The
spreadsheet orders the quantile of the last twelve like weekdays. Where it costs nothing, a
thousandth of normal demand a day stands in.
"""

import argparse
import warnings
import zlib
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import paastats as ps

YEAR, TEST = 365, 84
WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.4, 0.9])
STARTS = (-60, -7, -1, 14)


def spell(since, days):
    return (since >= 0) & (since < days)


# What multiplies the mean, by the days since the event.
EVENTS = {
    "nothing": lambda since: np.ones(len(since)),
    "launch": lambda since: since >= 0,
    "end": lambda since: since < 0,
    "closed-3": lambda since: ~spell(since, 3),
    "closed-14": lambda since: ~spell(since, 14),
    "reopening": lambda since: ~spell(since + 90, 90),
    "day-closes": lambda since: (since < 0) | (since % 7 > 0),
    "day-opens": lambda since: (since >= 0) | (since % 7 > 0),
    "triples": lambda since: np.where(since >= 0, 3, 1),
    "tenth": lambda since: np.where(since >= 0, 0.1, 1),
    "growth": lambda since: 1.02 ** np.maximum(since, 0),
    "spike": lambda since: np.where(since == 0, 20, 1),
    "spike-3": lambda since: np.where(spell(since, 3), 5, 1),
    "spike-in-zeros": lambda since: np.where(since == 0, 10, 0),
    "outlier": lambda since: np.where(since == 0, 1e5, 1),
    "outliers": lambda since: np.where((since <= 0) & (since % 45 == 0), 100, 1),
    "season": lambda since: np.where(spell(since % YEAR, 120), 3, 1),
    "season-only": lambda since: spell(since % YEAR, 150),
    "season-lapses": lambda since: (since >= 0) | ~spell(since % YEAR, 60),
    "feast": lambda since: np.where(spell(since % YEAR, 4), 2.5, since % YEAR != 4),
    "flagged-month": lambda since: np.where(spell(since % 150, 30), 2, 1),
    "flagged-closure": lambda since: ~spell((since + 45) % 150, 45),
    "reversed": lambda since: np.ones(len(since)),
    "lumpy": lambda since: np.ones(len(since)),
}
YEARLY = ("season", "season-only", "season-lapses", "feast")
# Whoever trusts three years of a closure loses when it lapses, so that kind runs only on request.
KINDS = [kind for kind in EVENTS if kind != "season-lapses"]


def history(kind, start, seed, series):
    """The rows, the mean and the service level. The formula is told of a "flagged" event."""
    random = np.random.default_rng([zlib.crc32(kind.encode()), start + YEAR + TEST, seed])
    size, level = random.choice([5, 50, 500]), random.choice([0.5, 0.75, 0.9])
    days = YEAR * (3 if kind in YEARLY else 1) + TEST
    date, since = pd.date_range("2021-01-04", periods=days), np.arange(days) - days + TEST - start
    means = np.outer(size * 2.0 ** (np.arange(series) % 3), WEEK[date.day_of_week])
    means[0] *= EVENTS[kind](since)
    demand = random.poisson(means)
    if kind == "reversed":
        demand[0] += 100 * size * ((since == 0) * 1 - (since == 1))
    if kind == "lumpy":
        demand[0] = size * random.poisson(0.15 * WEEK[date.day_of_week])
    rows = pd.DataFrame({"series": np.repeat(range(series), days), "date": np.tile(date, series)})
    rows = rows.assign(weekday=rows.date.dt.day_name(), demand=demand.ravel())
    if kind.startswith("flagged"):
        rows["flag"] = (rows.series == 0) & np.tile(EVENTS[kind](since) != 1, series)
    return rows, size, level


def spreadsheet(demand, level, horizon):
    first = -(-horizon // 7)
    like = [demand.shift(7 * back) for back in range(first, first + 12)]
    return np.quantile(np.array(like)[:, -TEST:], level, axis=0)


def compare(kind, start, seed, series, horizon):
    warnings.simplefilter("ignore", ps.PaaWarning)
    rows, size, level = history(kind, start, seed, series)
    test = rows.date > rows.date.max() - pd.Timedelta(days=TEST)
    formula = "demand ~ weekday" + " + flag" * ("flag" in rows)
    options = {"time": "date", "by": "series", "horizon": horizon}
    fit = ps.paa(formula, rows[~test], service_level=level, **options)
    demand = rows.demand[rows.series == 0]

    def cost(orders):
        short = demand[-TEST:].to_numpy() - np.asarray(orders)
        return np.maximum(level * short, (level - 1) * short).mean()

    theirs = max(cost(spreadsheet(demand, level, horizon)), size / 1000)
    ratio = cost(fit.predict(rows[test])[:TEST]) / theirs
    case = {"kind": kind, "horizon": horizon, "start": start, "seed": seed}
    return case | {"mean": size, "level": level, "ratio": ratio}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("kinds", nargs="*", default=KINDS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--series", type=int, default=1)
    parser.add_argument("--horizon", nargs="+", type=int, default=[1, 7])
    parser.add_argument("--all", action="store_true", help="print every history")
    given = parser.parse_args()
    cases = product(given.kinds, STARTS, given.seeds, [given.series], given.horizon)
    table = pd.DataFrame(Parallel(2)(delayed(compare)(*case) for case in cases))
    by_kind = table.pivot_table("ratio", "kind", "horizon", ["median", "max"], sort=False)
    print(by_kind.round(2).to_string())
    print(f"\n{len(table)} histories, {(table.ratio > 1.5).sum()} above 1.5. The worst:")
    print(table.nlargest(len(table) if given.all else 12, "ratio").round(2).to_string(index=False))


if __name__ == "__main__":
    main()
