"""Wrote the files in this folder, under release c095e2c. Never replace one.

They are fits whose data, calendar or later rows a new fit treats otherwise. expected.json has the
rows that came next, and the orders that the release gave for them.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.tseries.holiday import USFederalHolidayCalendar

import paastats as ps

TRACKING = [ps.candidate("y ~ lag(y, 1)", "robust", half_life=5)]
LAGS = [("y ~ lag(y, 1)", "eto_normal")]


def days(random, count=70):
    dates = pd.date_range("2024-01-01", periods=count)
    return pd.DataFrame({"t": dates, "y": random.poisson(np.linspace(30, 60, count))})


def fit(candidates, data, **options):
    return ps.paa(candidates, data, service_level=0.8, time="t", cv=2, **options)


def totals_with_later_rows(random):
    data = days(random)
    return fit(TRACKING, data[:50], cover=3).update(data[50:58], refit=False), data[58:]


def band_with_later_rows(random):
    data = days(random)
    band = fit(TRACKING, data[:50], horizon=[1, 2, 3], horizon_fits=1)
    return band.update(data[50:58], refit=False), data[58:]


def one_group_that_sold_out(random):
    data = pd.concat([days(random).assign(item=item) for item in "ab"], ignore_index=True)
    stock = data.item.map({"a": 45, "b": 55})
    data = data.assign(y=np.minimum(data.y, stock), out=data.y > stock)
    pooled = [ps.candidate("y ~ 1", "eto_normal", pool=True)]
    fits = fit(pooled, data[data.t < "2024-03-01"], by="item", censored="out", cover=2)
    return fits["b"], data[-10:]


def first_business_days(random):
    offset = pd.offsets.CustomBusinessMonthBegin(calendar=USFederalHolidayCalendar())
    data = days(random, 40).assign(t=pd.date_range("2020-01-01", periods=40, freq=offset))
    return fit(LAGS, data[:34], freq=offset), data[34:]


def periods_of_a_year(random):
    data = days(random, 30).assign(t=pd.period_range("1990", periods=30, freq="Y"))
    return fit(LAGS, data[:26].set_index("t")), data[26:].assign(t=data.t.dt.start_time)


def spreadsheet_error_as_level(random):
    data = days(random).assign(kind=np.resize(["a", "b", "#REF!"], 70))
    return fit([("y ~ kind", "eto_normal")], data[:60]), data[60:]


def packs_and_a_negative_cap(random):
    data = days(random).assign(room=np.where(np.arange(70) == 5, -3, 60))
    return fit(LAGS, data[:60], pack=4, cap="room"), data[60:]


def packs_that_defeat_the_service_level(random):
    data = days(random).assign(y=random.poisson(1, 70))
    return fit(LAGS, data[:60], pack=12), data[60:]


CASES = (
    *(totals_with_later_rows, band_with_later_rows, one_group_that_sold_out),
    *(first_business_days, periods_of_a_year, spreadsheet_error_as_level),
    *(packs_and_a_negative_cap, packs_that_defeat_the_service_level),
)

if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.PaaWarning)
    folder, lines = Path(__file__).parent, []
    for seed, case in enumerate(CASES):
        name = case.__name__.replace("_", "-") + ".paa"
        fitted, new = case(np.random.default_rng(seed))
        fitted.save(folder / name)
        rows = new.astype({"t": str}).to_dict("list")
        expected = {"new": rows, "orders": fitted.predict(rows).tolist()}
        lines.append(f"{json.dumps(name)}: {json.dumps(expected)}")
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
