"""Wrote the files in this folder, under release b013984. Never replace one.

Loading a fit computes its base forecasts and stock-out estimates again, and ordering applies its
guards. So these fits are to simulated series that reach every rule of those three. Each has later
rows, with their demand, in a second file beside the orders that the release gave for them.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import paastats as ps

WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.3, 1.6, 0.6])


def days(count, start="2022-01-03"):
    return pd.DataFrame({"t": pd.date_range(start, periods=count)})


def by_weekday(frame):
    return WEEK[frame.t.dt.day_of_week]


def hourly(random):
    """Closed at night, over the change to summer time, with a closure of three days."""
    times = pd.date_range("2023-02-20", periods=24 * 42, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"t": times})
    daytime = np.maximum(np.sin((times.hour.to_numpy() - 6) / 16 * np.pi), 0).round(6)
    frame["y"] = random.poisson(30 * daytime * by_weekday(frame))
    frame.loc[500:572, "y"] = 0
    frame.loc[850:960, "y"] = 0
    return "y ~ 1", frame, 24 * 8, {}


def two_years(random):
    """A yearly season, promotions, a closure at Christmas, and a price that training never saw."""
    frame = days(800, "2021-12-01")
    frame["price"] = np.where(random.random(800) < 0.12, 3.5, 5.0)
    year = 1 + 0.4 * np.cos(2 * np.pi * frame.t.dt.day_of_year / 365)
    frame["y"] = random.poisson(60 * year * by_weekday(frame) * (5 / frame.price) ** 4)
    frame.loc[(frame.t.dt.month == 12) & (frame.t.dt.day >= 24), "y"] = 0
    frame.loc[790, "price"] = 9.0
    return "y ~ price", frame, 60, {}


def weekly(random):
    frame = pd.DataFrame({"t": pd.date_range("2020-01-06", periods=160, freq="7D")})
    season = 1 + 0.5 * np.sin(2 * np.pi * np.arange(160) / 52)
    frame["y"] = (random.gamma(30, 4, 160) * season * np.linspace(1, 1.6, 160)).round(1)
    return "y ~ 1", frame, 30, {"horizon": 4}


def intermittent(random):
    """Zeros from before the launch, rare lumps, and then demand on most days."""
    frame = days(360)
    chance = np.repeat([0, 0.15, 0.3, 0.02, 0.9], [30, 200, 50, 50, 30])
    frame["y"] = (random.random(360) < chance) * (1 + random.poisson(6, 360))
    return "y ~ 1", frame, 100, {"service_level": 0.7}


def spiky(random):
    frame = days(300)
    frame["y"] = random.poisson(25 * by_weekday(frame))
    frame.loc[[5, 40, 41, 120, 200, 255, 256, 280], "y"] *= [4, 8, 9, 400, 3, 12, 15, 60]
    return "y ~ 1", frame, 60, {}


def shifted(random):
    """A shift that the last fit straddles, and in the later rows a fall and a stop."""
    frame = days(330)
    level = np.repeat([40, 130, 15, 0, 60], [215, 45, 25, 30, 15])
    frame["y"] = random.poisson(level * by_weekday(frame))
    return "y ~ lag(y, 1)", frame, 100, {}


def drifting(random):
    """The later rows leave the level of training by degrees, upward and then downward."""
    frame = days(320)
    level = np.r_[np.full(200, 100), np.geomspace(100, 220, 50), np.geomspace(220, 30, 70)]
    frame["y"] = random.poisson(level * by_weekday(frame))
    return "y ~ 1", frame, 120, {}


def closures(random):
    """Closed on the days that a flag marks, and on Sundays until they open in the later rows."""
    frame = days(260)
    frame["open"] = (random.random(260) > 0.04).astype(int)
    frame["day"] = frame.t.dt.day_name()
    sunday_closed = (frame.day == "Sunday") & (frame.index < 215)
    frame["y"] = random.poisson(14 * by_weekday(frame)) * frame.open * ~sunday_closed
    return "y ~ open + day", frame, 60, {}


def shops(random, count):
    """A large shop, a small one, a launch, one that stops, and one with returns."""
    levels = {
        "large": np.full(count, 400.0),
        "small": np.full(count, 1.2),
        "launch": np.where(np.arange(count) < 40, 0, 20),
        "stops": np.where(np.arange(count) < count - 18, 30, 0),
        "returns": np.full(count, 8.0),
    }
    frames = []
    for name, level in levels.items():
        frame = days(count).assign(shop=name, deal=(random.random(count) < 0.15).astype(int))
        demand = random.poisson(level * by_weekday(frame) * (1 + frame.deal))
        frames.append(frame.assign(y=demand - 6 * (name == "returns")))
    return pd.concat(frames).sort_values("t", kind="stable").reset_index(drop=True)


def pooled(random):
    return "y ~ deal", shops(random, 150), 5 * 30, {"by": "shop"}


def horizons(random):
    return "y ~ deal", shops(random, 120), 5 * 24, {"by": "shop", "horizon": [2, 5, 14]}


def cover(random):
    frame = days(260)
    level = np.repeat([20, 45, 0], [190, 50, 20])
    frame["y"] = random.poisson(level * by_weekday(frame))
    return "y ~ 1", frame, 60, {"horizon": 2, "cover": 3}


def sold_out(frame, stock):
    return frame.assign(y=np.minimum(frame.y, stock), out=frame.y >= stock)


def stockouts(random):
    """Long enough for the filter to run in stretches."""
    frame = days(1500, "2019-01-07")
    level = 30 * np.exp(np.cumsum(random.normal(0, 0.02, 1500)))
    frame["y"] = random.poisson(level * by_weekday(frame))
    frame.loc[1470:1472, "y"] = 0
    stock = np.round(level * by_weekday(frame) * random.uniform(0.8, 1.4, 1500))
    return "y ~ 1", sold_out(frame, stock), 50, {"censored": "out"}


def hourly_stockouts(random):
    """Two seasons for the filter, and a first fortnight that is all but constant."""
    frame = pd.DataFrame({"t": pd.date_range("2023-05-01", periods=24 * 30, freq="h")})
    mean = 20 + 10 * np.sin(2 * np.pi * frame.t.dt.hour / 24)
    frame["y"] = np.where(frame.index < 24 * 14, 20, random.poisson(mean * by_weekday(frame)))
    candidates = {
        "linear": ps.candidate("y ~ history(y)", "quantile_ridge", guard=True),
        "tracking": ps.candidate("y ~ lag(y, 24) + ewm(y, 5)", "robust", half_life=20),
    }
    return candidates, sold_out(frame, 28), 48, {"censored": "out", "cv": ps.forward(2)}


def pooled_stockouts(random):
    """Without history(), a pooled model is scaled by each series' demand, as it was estimated."""
    frame = shops(random, 100).query("shop != 'returns'").reset_index(drop=True)
    stock = frame.shop.map({"large": 520, "small": 3, "launch": 26, "stops": 40})
    candidates = {
        "lags": ps.candidate("y ~ deal + lag(y, 7)", "quantreg", pool=True),
        "base": ps.candidate(
            "y ~ deal + history(y, deal)", "quantile_ridge", pool=True, guard=True
        ),
    }
    options = {"censored": "out", "by": "shop", "cover": 2, "cv": ps.forward(2)}
    return candidates, sold_out(frame, stock), 4 * 14, options


def borderline(random):
    """Shops that each lie near a threshold of the guard, at a low service level."""
    names = ("rare", "sundays", "spike", "spikes", "thins", "fades")
    frames = {name: days(260).assign(shut=0) for name in names}
    frames["rare"].loc[[30, 90, 150, 240], "shut"] = 1
    frames["sundays"].loc[[50, 62, 80, 101, 118, 130, 164, 181, 240], "shut"] = 1
    for name, frame in frames.items():
        frame["shop"], frame["y"] = name, random.poisson(100, 260) * (1 - frame.shut)
    frames["rare"].loc[250:, "y"] = 0
    frames["sundays"].loc[6::7, "y"] = 0
    frames["spike"].loc[120, "y"] *= 8
    frames["spikes"].loc[20:190:10, "y"] *= np.arange(3, 21)
    frames["thins"].loc[200:, "y"] = random.choice([0, 0, 0, 5, 10, 20, 150], 60)
    frames["fades"].loc[200:, "y"] = np.resize([0, 12, 0, 150, 0, 25, 150, 0], 60)
    frame = pd.concat(frames.values()).sort_values("t", kind="stable").reset_index(drop=True)
    candidates = {
        "relative": ps.candidate("y ~ shut + history(y)", "quantile_ridge", guard=True),
        "direct": ps.candidate("y ~ shut", "eto_normal", guard="y ~ history(y)"),
    }
    options = {"by": "shop", "service_level": 0.4, "cv": ps.forward(2), "pool": True}
    return candidates, frame, 6 * 60, options


def constant_then_sold_out(random):
    """Half-hours, whose week is a long season. The filter's noise falls to its floor."""
    frame = pd.DataFrame({"t": pd.date_range("2023-05-01", periods=1390, freq="30min")})
    frame["y"] = np.where(frame.index < 950, 20, random.poisson(24, 1390))
    candidates = {"lags": ("y ~ lag(y, 1) + ewm(y, 5)", "eto_normal")}
    return candidates, sold_out(frame, 22), 48, {"censored": "out", "cv": ps.forward(2)}


CASES = (
    *(hourly, two_years, weekly, intermittent, spiky, shifted, drifting, closures),
    *(pooled, horizons, cover, stockouts, hourly_stockouts, pooled_stockouts),
    *(borderline, constant_then_sold_out),
)

if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.PaaWarning)
    for seed, case in enumerate(CASES):
        path = Path(__file__).with_name(case.__name__.replace("_", "-") + ".paa")
        if path.exists():
            continue
        candidates, frame, later_rows, options = case(np.random.default_rng(seed))
        options = {"service_level": 0.8, "time": "t", **options}
        fit = ps.paa(candidates, frame[:-later_rows], **options)
        fit.save(path)
        later = frame[-later_rows:].astype({"t": str}).to_dict("list")
        orders = fit.predict_candidates(later).assign(average=fit.predict(later))
        expected = {"later": later, "orders": orders.round(9).to_dict("list")}
        if case is constant_then_sold_out:  # few orders depend on the filter's draws
            expected["draws"] = fit._model.setup.training.stockouts["draw"].round(9).tolist()
        path.with_suffix(".json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")
