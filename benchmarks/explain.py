"""How well `explain` recovers a known promotion and a known holiday effect.

python benchmarks/explain.py

Daily demand has a weekly pattern, a price effect and normal noise. A promotion runs on 15% of the
days, and the holidays are Germany's. Their effects add to demand or multiply it. A fit sees three
years, and explains the fourth. A figure is the mean part of the orders on such days, over the mean
true effect, in each of five samples.
"""

import warnings

import holidays
import numpy as np
import pandas as pd

import paastats as ps

HOLIDAYS = "holidays(date, 'DE')"
FORMULA = f"demand ~ weekday + promo + price + {HOLIDAYS}"
CANDIDATES = {
    "default library": FORMULA,
    "explicit": [(FORMULA, tag) for tag in ("eto_normal", "quantreg", "ko")],
}
WEEK = np.array([90, 90, 90, 100, 110, 140, 80])
TRAINING_DAYS = 3 * 365


def simulate(seed, multiplied):
    random, date = np.random.default_rng(seed), pd.date_range("2020-01-01", periods=4 * 365)
    german = holidays.country_holidays("DE", years=range(2020, 2024))
    promo, holiday = random.random(len(date)) < 0.15, np.array([day in german for day in date])
    price, usual = random.normal(2, 0.15, len(date)), WEEK[date.day_of_week]

    def mean(promo, holiday):
        if multiplied:
            return usual * (1 + 0.5 * promo) * (1 + 0.6 * holiday) * 2 / price
        return usual + 40 * promo + 60 * holiday - 50 * (price - 2)

    whole = mean(promo, holiday)
    data = {"date": date, "weekday": date.day_name(), "promo": promo, "price": price}
    truth = {"promo": whole - mean(0, holiday), HOLIDAYS: whole - mean(promo, 0)}
    return pd.DataFrame(data | {"demand": random.normal(whole, 8)}), pd.DataFrame(truth)


def recovered(candidates, seed, multiplied):
    data, truth = simulate(seed, multiplied)
    fit = ps.paa(candidates, data[:TRAINING_DAYS], service_level=0.75, time="date")
    parts, truth = fit.explain(data[TRAINING_DAYS:]), truth[TRAINING_DAYS:]
    return parts[truth.columns].where(truth > 0).mean() / truth.where(truth > 0).mean()


if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.PaaWarning)
    for name, candidates in CANDIDATES.items():
        for multiplied in (False, True):
            ratios = pd.DataFrame([recovered(candidates, seed, multiplied) for seed in range(5)])
            spans = [
                f"{term} {ratios[term].min():.2f} to {ratios[term].max():.2f}" for term in ratios
            ]
            print(f"{name}, {'multiplied' if multiplied else 'added'}: {'; '.join(spans)}")
