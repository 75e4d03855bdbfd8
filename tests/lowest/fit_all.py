"""Fits every method and some whole calls, and saves the fits with their orders beside them.

python fit_all.py folder
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import paastats as ps

YAZ = ps.datasets.load_yaz()
FORMULA = "steak ~ weekday + temperature + lag(steak, 1)"
FORMULAS = {"saa": "steak ~ 1", "ets": "steak ~ 1", "given": "steak ~ lamb", "ieo": "steak ~ wind"}
FORMULAS["structural"] = "steak ~ history(steak, events=[holidays(date, 'DE')], model='structural')"
ON_DATES = {"cu": 3, "co": 1, "time": "date"}


def interaction():
    """Many columns and deep trees, on which 8-bit arithmetic would overflow."""
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.integers(10, size=(2000, 8)), columns=list("abcdefgh"))
    data["y"] = 20 + 10 * ((data.a > 5) & (data.b > 5)) + random.normal(0, 0.1, 2000)
    return ps.paa([("y ~ .", "hist_boosting")], data, service_level=0.5, cv=2), data[:200]


def calls():
    for tag in ps.methods().index:
        candidates = [(FORMULAS.get(tag, FORMULA), tag)]
        yield tag, ps.paa(candidates, YAZ[:300], **ON_DATES, cv=2), YAZ[300:340]
    yield "interaction", *interaction()
    smooth = [("steak ~ weekday * ns(temperature, 2) + cr(wind, df=3)", "eto_normal")]
    yield "formulaic", ps.paa(smooth, YAZ[:300], **ON_DATES, engine="formulaic"), YAZ[300:340]

    long = YAZ[:220].melt(["date", "weekend"], ["fish", "lamb", "steak"], "item", "sold")
    long = long.assign(out=long.sold >= 35, sold=long.sold.clip(upper=35))
    past, coming = long[long.date < YAZ.date[200]], long[long.date >= YAZ.date[200]]
    options = {"by": "item", "censored": "out", "horizon": [1, 2], "cover": 2}
    yield "default", ps.paa("sold ~ weekend", past, **ON_DATES, **options), coming
    for name, offset in {"hours": pd.offsets.Hour(), "years": pd.offsets.YearEnd()}.items():
        dated = YAZ[["steak"]][:60].set_axis(pd.period_range("1950", periods=60, freq=offset))
        fit = ps.paa([("steak ~ lag(steak, 1)", "quantreg")], dated[:50], cu=3, co=1, time="index")
        yield name, fit, dated[50:].assign(index=dated.index[50:].to_timestamp())


def plain(rows):
    """In a form that every pandas reads."""
    return {
        name: column.astype(str).tolist() if column.dtype.kind == "M" else column.tolist()
        for name, column in rows.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder, found = Path(sys.argv[1]), {}
    folder.mkdir()
    for name, fit, rows in calls():
        fit.save(folder / f"{name}.paa")
        found[name] = plain(rows), fit.predict(rows).tolist()
    (folder / "orders.pickle").write_bytes(pickle.dumps((np.__version__, found)))
