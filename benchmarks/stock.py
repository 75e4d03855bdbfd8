"""Order sheets against exact optima, their service on real demand, and their speed.

    python benchmarks/stock.py [optimum] [waits] [budget] [service] [speed]

optimum  Lost sales under known Poisson demand: our cost over that of value iteration's policy.
waits    Demand that waits: our orders beside the optimal base stock.
budget   The cost of a sheet under a budget, over that of scipy's `milp` on the same draws.
service  A stated service level, simulated on the league's daily sets. PAASTATS_DATA names the
         folder that holds league/.
speed    A sheet from the default library, for --series series of --days days. With --pooled the
         fit is one pooled regression, which leaves little but the sheet's own work.
"""

import argparse
import itertools
import json
import os
import sys
import time
import warnings
from pathlib import Path

import league
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import paastats as ps
from paastats._stock.lookahead import Lookahead
from paastats._stock.scores import even_scores
from paastats._stock.search import best_safety
from paastats._stock.sheet import Budgets, decide

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from stock_oracles import LostSales, best_within_budget, on_shelves, poisson, terms_for

LEAD_TIMES, SHORTAGES = (1, 2, 3, 4), (4, 9, 19, 39)
VARIANTS = {
    "mean 5": {"mean": 5},
    "shelf life 2": {"mean": 5, "shelf_life": 2, "waste": 3},
    "shelf life 3": {"mean": 5, "shelf_life": 3, "waste": 3},
    "packs of 6": {"mean": 5, "pack": 6},
    "packs of 24": {"mean": 5, "pack": 24},
    "mean 0.7": {"mean": 0.7},
    "mean 0.2": {"mean": 0.2},
    "mean 0.2, packs of 6": {"mean": 0.2, "pack": 6},
}
OPTIONS = {"service_level": "all", "time": "date", "by": "series"}


def excess(case):
    shops = 300 if case.mean > 1 else 3000
    best, ours = (case.cost_of(one, shops, 200) for one in (case.optimum()[1], case.our_policy()))
    return 100 * (ours / best - 1)


def optimum(_):
    for name, variant in VARIANTS.items():
        grid = itertools.product(LEAD_TIMES, SHORTAGES)
        cases = [LostSales(lead_time=lead, shortage=cost, **variant) for lead, cost in grid]
        found = np.array(Parallel(2)(map(delayed(excess), cases)))
        print(f"{name}: {found.mean():.1f}% above the optimum, and at most {found.max():.1f}%")


def waits(_):
    position, demand, same, excesses = np.arange(-10, 20), np.arange(100), 0, []
    for lead_time, shortage in itertools.product((0, *LEAD_TIMES), SHORTAGES):
        terms = terms_for(len(position), lead_time=lead_time, shortage=shortage, waits=True)
        series = np.arange(len(position))
        orders = decide(terms, on_shelves(position), poisson(5 + 0 * series), series).order
        gap = demand - np.arange(60)[:, None]
        costs = np.maximum(shortage * gap, -gap) @ stats.poisson.pmf(demand, 5 * (lead_time + 1))
        same += np.array_equal(orders, np.maximum(costs.argmin() - position, 0))
        excesses.append(costs[(position + orders)[orders > 0].astype(int)].max() / costs.min() - 1)
    print(f"{same} of {len(excesses)} cases have the optimal base stock in every state.")
    print(f"The worst costs {max(excesses):.2%} more.")


def budget(_):
    """Each line's cost is worked out for every number of packs, which the sheet does not do."""
    of_cost, of_saving = [], []
    for lines, share, seed in itertools.product((3, 10, 30, 100), (0.2, 0.5, 0.8, 0.95), range(3)):
        random, series = np.random.default_rng(seed), np.arange(lines)
        means, pack = random.uniform(6, 60, lines), random.choice([1, 1, 6, 12], lines)
        costs = {"shortage": random.uniform(2, 30, lines), "uses": random.uniform(1, 9, lines)}
        terms = terms_for(lines, lead_time=1, pack=pack, **costs)
        lots, demand = on_shelves(random.poisson(means)), poisson(means)
        limit = share * decide(terms, lots, demand, series).order @ terms.uses
        orders = decide(terms, lots, demand, series, Budgets(np.array([limit]), 0 * series)).order

        ahead = Lookahead.of(
            terms, demand.draw(series, even_scores(9, slice(0, 2))), *lots.totals(series, 9)
        )
        safety, choices = best_safety(ahead), np.arange(100)[:, None] * terms.pack
        table = np.array([ahead.cost(quantity, safety) for quantity in choices])
        # At this size, milp takes minutes to close a smaller gap.
        best = best_within_budget(table.T, (choices * terms.uses).T, limit, gap=1e-4)
        assert orders @ terms.uses <= limit
        of_cost.append(ahead.cost(orders, safety).sum() / best - 1)
        of_saving.append(of_cost[-1] * best / (table[0].sum() - best))
    print(f"{len(of_cost)} sheets cost at most {max(of_cost):.3%} more than milp's,")
    print(f"and miss at most {max(of_saving):.3%} of what it saves over ordering nothing.")


def service_on(folder, name, about, level):
    """Sales are lost, and a delivery takes two days. The days before the first do not count."""
    warnings.simplefilter("ignore", ps.PaaWarning)
    rows, test, formula = league.read(folder, name, about)
    fits = ps.paa(formula, rows[~test], horizon=range(1, 4), **OPTIONS)
    run = fits.simulate(ps.stock(lead_time=2, service_level=level), rows[test])
    table = run.table[run.table.groupby("series").cumcount() >= 2].dropna(subset="demand")
    met = (table.short == 0).groupby(table.series).mean()
    return {"service": (table.short == 0).mean(), "lowest series": met.min()}


def service(given):
    if "PAASTATS_DATA" not in os.environ:
        return print("Skipped: set PAASTATS_DATA to the folder that holds league/.")
    folder = Path(os.environ["PAASTATS_DATA"]) / "league"
    sets = json.loads((folder / "sets.json").read_text())
    names = given.sets or [name for name, about in sets.items() if about["step"] == "D"]
    found = Parallel(2)(delayed(service_on)(folder, one, sets[one], given.level) for one in names)
    table = pd.DataFrame(found, names)
    return print(table.round(3).to_string(), f"mean: {table.service.mean():.3f}", sep="\n")


def promoted_sales(series, days):
    random, date = np.random.default_rng(0), pd.date_range("2023-01-02", periods=days)
    shape = (series, days)
    promotion = random.random(shape) < 0.1
    price = random.uniform(1, 10, (series, 1)).round(1) * np.where(promotion, 0.8, 1)
    week = random.lognormal(0, 0.2, (series, 7))[:, date.day_of_week]
    drift = np.exp(random.normal(0, 0.02, shape).cumsum(axis=1))
    mean = random.lognormal(2, 1.2, (series, 1)) * week * drift * np.where(promotion, 1.6, 1)
    return pd.DataFrame(
        {
            "series": np.repeat(np.arange(series), days),
            "date": np.tile(date, series),
            "weekday": pd.Categorical.from_codes(
                np.tile(date.day_of_week, series), list("1234567")
            ),
            "price": price.ravel(),
            "promotion": promotion.ravel() * 1,
            "demand": random.poisson(mean).ravel(),
        }
    )


def speed(given):
    rows = promoted_sales(given.series, given.days + 8)
    today = rows.date.unique()[given.days]
    formula, plans = "demand ~ weekday + price + promotion", rows[rows.date > today]
    options = OPTIONS | {"horizon": range(1, 8), "n_jobs": 2}
    if given.pooled:
        formula = [ps.candidate(f"{formula} + rolling(demand, 14)", "eto_normal", pool=True)]
        options["horizon_fits"] = 1
    fits = ps.paa(formula, rows[rows.date < today], **options)
    fits = fits.update(rows[rows.date == today], refit=False)
    shelves = rows[rows.date == today].assign(quantity=2 * rows.demand)[["series", "quantity"]]
    stock = ps.stock(lead_time=2, holding=0.1, shortage=1)
    for label in ("the first sheet, which learns the correlations", "a later one"):
        start = time.perf_counter()
        assert fits.plan(stock, on_hand=shelves, future=plans).order.notna().all()
        print(f"{label}: {time.perf_counter() - start:.1f} s")
    start = time.perf_counter()
    fits.distribution(plans.drop(columns="demand"))
    print(f"of which the forecast: {time.perf_counter() - start:.1f} s")


def main():
    parts = {one.__name__: one for one in (optimum, waits, budget, service, speed)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--sets", nargs="+")
    parser.add_argument("--level", type=float, default=0.9)
    parser.add_argument("--series", type=int, default=3000)
    parser.add_argument("--days", type=int, default=730)
    parser.add_argument("--pooled", action="store_true")
    given = parser.parse_args()
    for part in given.parts:
        parts[part](given)


if __name__ == "__main__":
    main()
