"""Random chains of shops, and random calls on them that combine all options."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import paastats as ps

DAYS = pd.date_range("2024-01-01", periods=84)
OPEN_DAYS = {"daily": 7, "six": 6, "five": 5}
COVARIATES = ["1", "x", "deal", "day + deal", "lag(x, 1)"]
LOOKBACKS = ["1", "lag(y, 1)", "lag(y, 7)", "rolling(y, 5)", "ewm(y, 4)", "lag(rolling(y, 3), 2)"]
METHODS = [
    ("eto_normal", {}),
    ("quantreg", {}),
    ("robust", {"half_life": 5}),
    ("robust", {"half_life": 5}),
    ("knn", {}),
    ("quantile_ridge", {}),
    ("arima", {"order": (1, 0, 0)}),
]
OPTIONS = {  # with the chance of each
    "horizon": (0.5, [2, 3, [1, 2], [1, 2, 4], [2, 3]]),
    "horizon_fits": (0.3, [1, 2]),
    "cover": (0.45, [2, 3]),
    "censored": (0.35, ["out"]),
    "gaps": (0.35, ["zero", "missing"]),
    "freq": (0.1, ["D"]),
    "pack": (0.25, [4, "case"]),
    "cap": (0.15, [60, "room"]),
    "engine": (0.15, ["formulaic"]),
    "bounds": (0.2, ["simplex", "wide"]),
    "shrink": (0.2, [0.5]),
    "half_life": (0.2, [20]),
    "balance": (0.1, [True]),
    "backend": (0.05, ["reference"]),
    "seed": (0.2, [3]),
}
WEIGHTS = [
    *[{}] * 5,
    {"select": 1},
    {"weights_by": "~ deal"},
    {"risk": ps.cvar(0.8)},
    {"loss": ps.piecewise([-3, -1, 1], [-5, 0])},
    {"group_weights": {"mine": (0.5, 1)}},
]
COSTS = [{"service_level": 0.8}, {"cu": 3, "co": 1}, {"price": "price", "unit_cost": 4}]


@dataclass
class Routine:
    candidates: object
    data: pd.DataFrame
    options: dict
    open_days: dict

    @property
    def cover(self):
        return self.options.get("cover", 1)

    def fit(self, rows):
        return ps.paa(self.candidates, rows, **self.options)


def pick(random, choices):
    return choices[random.integers(len(choices))]


def shop(random, name, open_days, start):
    dates = DAYS[start:][DAYS[start:].day_of_week < open_days]
    size = len(dates)
    frame = pd.DataFrame({"t": dates, "shop": name, "x": random.normal(size=size).round(2)})
    frame["deal"] = (np.arange(size) % 4 == 1).astype(int)
    frame["day"] = dates.day_name()
    mean = pick(random, [3, 12, 40]) * (1 + 0.4 * frame.deal) * np.linspace(1, 1.5, size)
    frame["y"] = random.poisson(mean).astype(float)
    frame["stock"] = np.ceil(1.15 * mean)
    frame["price"] = np.where(frame.deal, 7.0, 10.0)
    return frame.assign(case=pick(random, [2, 6]), room=50 + 10 * frame.deal)


def with_faults(random, data, absent_until):
    """A few absent rows, unknown demands, missing covariates and clearances."""
    inner = data.index[data.t.between(DAYS[20], DAYS[-6])]
    early = inner[data.t[inner] < absent_until]
    for column, value in [("y", np.nan), ("x", np.nan), ("price", 3.0)]:
        if random.random() < 0.3:
            data.loc[random.choice(inner, 2), column] = value
    return data.drop(random.choice(early, 3)) if random.random() < 0.4 else data


def candidate(random, may_pool, covariates):
    method, options = pick(random, METHODS)
    terms = [pick(random, covariates), pick(random, LOOKBACKS)]
    if method != "arima" and random.random() < 0.25:
        terms.append("history(y)")
    formula = f"y ~ {' + '.join(terms)}"
    pool = may_pool and method != "arima" and random.random() < 0.5
    guard = method != "arima" and random.random() < 0.25
    return ps.candidate(formula, method, group="mine", pool=pool, guard=guard, **options)


def random_routine(seed, shops=None):
    random = np.random.default_rng([seed, 20])
    options = {
        name: pick(random, some)
        for name, (chance, some) in OPTIONS.items()
        if random.random() < chance
    }
    options |= {"time": "t", **pick(random, COSTS)}
    shops = shops or pick(random, [1, 3, 3])
    weeks = [pick(random, ["daily", "daily", "six", "five"]) for _ in range(shops)]
    # gaps="zero" works out an absent row's covariates from the other rows at hand, and those
    # differ between the two ways. So either no covariate is read, or no row is absent of late.
    zeros = options.get("gaps") == "zero"
    covariates = ["1"] if zeros and random.random() < 0.5 else COVARIATES
    complete = zeros and covariates is COVARIATES
    if complete or random.random() < 0.5:
        weeks = weeks[:1] * shops
    # Stated as open, closed days are gaps, which leave too few whole covers.
    if set(weeks) != {"daily"} and (complete or "cover" in options):
        options.pop("freq", None)
    open_days = {f"s{number}": OPEN_DAYS[week] for number, week in enumerate(weeks)}
    starts = [0, 0, pick(random, [0, 14])]
    frames = [
        shop(random, *own, start) for own, start in zip(open_days.items(), starts, strict=False)
    ]
    data = with_faults(random, pd.concat(frames, ignore_index=True), DAYS[50 if complete else -1])
    if "censored" in options:
        data = data.assign(y=np.minimum(data.y, data.stock), out=data.y >= data.stock)
    if shops > 1:
        options |= {"by": "shop", "pool": pick(random, [None, True, False])}
    if random.random() < 0.2:
        return Routine(f"y ~ {pick(random, covariates[:4])}", data, options, open_days)
    candidates = {f"c{number}": candidate(random, shops > 1, covariates) for number in range(2)}
    options |= {"cv": pick(random, [3, ps.forward(2), ps.blocked(3, 1)]), **pick(random, WEIGHTS)}
    if covariates is not COVARIATES:
        options.pop("weights_by", None)
    return Routine(candidates, data, options, open_days)
