"""Learning from sales that sold out: how near the orders come to those of a fit that knew demand.

    python benchmarks/censored.py [cut] [shares] [steady] [loop] [fresh]

cut     Real demand is cut off on 40% of days by each of five stock rules.
shares  One of those rules, on 10% to 50% of days.
steady  Two of those rules, on 20 supermarkets' checkouts with Christmas in the test.
loop    A simulated shop that stocks what it orders, and starts 40% too low.
fresh   Real stock-outs, where demand is unknown.

All use the default library at a service level of 0.8. The real data comes from the folder that
PAASTATS_DATA names.
"""

import json
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import paastats as ps

LEVEL = 0.8
SETS = ("yaz", "bakery", "restaurant_visitors")
HIDDEN = 0.9  # a weekday that sold out more often than this hides its demand
RULES = ("recent", "weekday", "erratic", "level", "fixed")
WEEK = np.array([0.85, 0.8, 0.9, 1.0, 1.2, 1.45, 0.8])
SHAPE = 16  # of the loop's gamma demand, whose coefficient of variation is then 0.25


def load(name, most=None):
    """The rows, which of them are for testing, and the formula. `most` limits the series."""
    folder = Path(os.environ["PAASTATS_DATA"]) / "league"
    facts = json.loads((folder / "sets.json").read_text())[name]
    rows = pd.read_csv(folder / f"{name}.csv.gz", parse_dates=["date"])
    names = rows.series.unique()
    if most is not None:
        rows = rows[rows.series.isin(names[np.linspace(0, len(names) - 1, most).astype(int)])]
    rows = rows.sort_values(["series", "date"], ignore_index=True)
    rows = rows.assign(weekday=rows.date.dt.day_name(), demand=rows.demand.astype(float))
    test = rows.date > rows.date.max() - pd.Timedelta(days=facts["test"])
    return rows, test, "demand ~ " + " + ".join([*facts["covariates"], "weekday"])


def cut_off(rows, rule, share):
    """The sales under a stock rule, scaled so that each series sells out on `share` of its days."""
    own, alike = rows.groupby("series").demand, rows.groupby(["series", "weekday"]).demand

    def recent(groups, days):
        means = groups.transform(lambda one: one.shift().rolling(days, min_periods=1).mean())
        return means.fillna(own.transform("mean"))

    noise = np.random.default_rng(0).lognormal(0, 0.3, len(rows))
    plan = {
        "recent": lambda: recent(alike, 4),
        "weekday": lambda: alike.transform("mean"),
        "erratic": lambda: alike.transform("mean") * noise,
        "level": lambda: recent(own, 28),
        "fixed": lambda: own.transform("mean"),
    }[rule]().clip(lower=0.5)
    factor = (rows.demand / plan).groupby(rows.series).transform("quantile", 1 - share)
    stock = np.maximum(np.round(factor * plan + 0.5), 1)
    return rows.assign(demand=np.minimum(rows.demand, stock), sold_out=rows.demand >= stock)


def costs_of(orders, demand):
    return np.maximum(LEVEL * (demand - orders), (1 - LEVEL) * (orders - demand))


def fit_to(rows, formula, **options):
    """The fit, and whether it said that the data cannot tell."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = ps.paa(formula, rows, service_level=LEVEL, time="date", by="series", **options)
    return fit, any("stock ever held" in str(one.message) for one in caught)


def trial(recorded, truth, test, formula, **options):
    """Fit to the `recorded` training rows, order through the test rows, and score on `truth`."""
    start = time.process_time()
    fit, warned = fit_to(recorded[~test], formula, **options)
    seconds = time.process_time() - start
    orders, new = fit.predict(recorded[test]), truth[test]
    sizes = truth.groupby("series").demand.mean()
    by_row = costs_of(orders, new.demand) / new.series.map(sizes)
    by_series = by_row.groupby(new.series).mean()
    result = {"by_row": by_row, "by_series": by_series, "service": (orders >= new.demand).mean()}
    if options:
        table = fit.evaluate(recorded[test]).query("policy == 'average'").set_index("series")
        result["estimate"] = (table["mean"] / sizes).mean() / by_series.mean()
    return result | {"seconds": seconds, "warned": warned}


def against_known(rules, shares, naive):
    print("set, rule, sold out: cost (worst series), service, time | evaluate / truth | warned")
    for name in SETS:
        truth, test, formula = load(name)
        trial(truth[:300], truth[:300], truth.index[:300] >= 290, formula)  # imports take time too
        known = trial(truth, truth, test, formula)
        print(f"{name}, knowing demand: service {known['service']:.1%}, {known['seconds']:.1f} s")
        for rule in rules:
            for share in shares:
                sales = cut_off(truth, rule, share)
                found = trial(sales, truth, test, formula, censored="sold_out")
                line = (
                    f"  {rule:8} {sales.sold_out.mean():.0%}: {described(found, known)}, "
                    f"{found['seconds'] / known['seconds']:.1f}x | {found['estimate']:.2f} | "
                    f"{'yes' if found['warned'] else 'no'}"
                )
                hidden = hidden_weekdays(sales, test)
                if hidden.any():
                    ratio = found["by_row"][~hidden].sum() / known["by_row"][~hidden].sum()
                    line += f" | without {hidden.mean():.0%} of days, hidden: {ratio - 1:+.1%}"
                if naive:
                    line += (
                        f" | as if demand: {described(trial(sales, truth, test, formula), known)}"
                    )
                print(line, flush=True)


def hidden_weekdays(sales, test):
    """The test rows whose weekday nearly always sold out in their series' training rows."""
    share = sales.sold_out.astype(float).mask(test).groupby([sales.series, sales.weekday])
    return share.transform("mean")[test] > HIDDEN


def described(found, known):
    ratio = found["by_series"].mean() / known["by_series"].mean()
    worst = (found["by_series"] / known["by_series"]).max()
    return f"{ratio - 1:+.1%} ({worst - 1:+.0%}), {found['service']:.1%}"


def closed_loop(seed, options, sees_demand=False, before=56, rounds=13, days=28):
    """For each round between refits, the orders' expected cost over the optimal, and service."""
    date = pd.date_range("2024-01-01", periods=before + rounds * days)
    mean = 50 * WEEK[date.day_of_week]
    demand = stats.gamma.rvs(SHAPE, scale=mean / SHAPE, random_state=seed)
    best = stats.gamma.ppf(LEVEL, SHAPE, scale=mean / SHAPE)
    rows = pd.DataFrame({"date": date, "weekday": date.day_name()})
    stock = 0.6 * best

    def recorded(end):
        sales = demand if sees_demand else np.minimum(demand, stock)
        return rows.assign(demand=sales, sold_out=demand >= stock)[:end]

    for start in range(before, len(rows), days):
        fit = ps.paa(
            "demand ~ weekday", recorded(start), service_level=LEVEL, time="date", **options
        )
        if sees_demand:  # no order changes the data, so all can be made at once
            stock[start : start + days] = fit.predict(recorded(start + days)[start:])
            continue
        for day in range(start, start + days):
            new = pd.concat([recorded(day)[start:], rows[day : day + 1]])
            stock[day] = fit.predict(new).iloc[-1]

    def expected_cost(orders):
        above = stats.gamma.sf(orders, [[SHAPE], [SHAPE + 1]], scale=mean / SHAPE)
        return mean * above[1] - orders * above[0] + (1 - LEVEL) * (orders - mean)

    def by_round(values):
        return values[before:].reshape(rounds, days).mean(axis=1)

    service = stats.gamma.cdf(stock, SHAPE, scale=mean / SHAPE)
    return by_round(expected_cost(stock)) / by_round(expected_cost(best)), by_round(service)


def steady():
    """Series with little noise and strong holidays, where lost demand is hardest to tell."""
    truth, test, formula = load("favorita_checkouts", most=20)
    known = trial(truth, truth, test, formula)
    for rule in ("erratic", "recent"):
        found = trial(cut_off(truth, rule, 0.4), truth, test, formula, censored="sold_out")
        print(f"favorita_checkouts, {rule}: {described(found, known)}")


def loop():
    shops = {
        "censored=": (6, {"censored": "sold_out"}, False),
        "knowing demand": (6, {}, True),
        "sales as if demand": (1, {}, False),
    }
    for label, (runs, *shop) in shops.items():
        ratio, service = np.stack([closed_loop(seed, *shop) for seed in range(runs)], axis=1)
        print(f"{label}, in each four weeks, over {runs} runs")
        print("  cost over optimal:", *(f"{one - 1:+.1%}" for one in ratio.mean(axis=0)))
        print("  service:", *(f"{one:.0%}" for one in service.mean(axis=0)))
        print(
            "  each run's last 24 weeks:",
            *(f"{one - 1:+.1%}" for one in ratio[:, -6:].mean(axis=1)),
        )


def fresh():
    rows, test, formula = load("freshretail")
    rows["sold_out"] = rows.stockout_hours > 0
    fits = {"censored=": fit_to(rows[~test], formula, censored="sold_out")[0]}
    fits["without"] = fit_to(rows[~test], formula)[0]
    print(fits["censored="].summary())
    new = rows[test]
    predicted = {name: fit.predict(new) for name, fit in fits.items()}
    for name, orders in predicted.items():
        print(
            f"{name}: orders are {orders.sum() / new.demand.sum():.2f} times sales, and below them "
            f"on {(orders < new.demand).mean():.1%} of days"
        )
    ratio = predicted["censored="] / predicted["without"]
    print("By series:", ratio.groupby(new.series).median().quantile([0, 0.5, 1]).round(2).tolist())
    print(ps.compare(fits, new).round(4).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {
        "cut": lambda: against_known(RULES, [0.4], naive=True),
        "shares": lambda: against_known(RULES[:1], [0.1, 0.2, 0.3, 0.5], naive=False),
        "steady": steady,
        "loop": loop,
        "fresh": fresh,
    }
    for part in [one for one in sys.argv[1:] if one in parts] or parts:
        parts[part]()
