"""Writes the files of the current format version, with the orders that they must always give.

It writes only those that are missing, since a released file must stay as it is. Between them, the
fits hold every kind of stored record and every part of the format. They are small, since the
fuzzer edits them too.
"""

import json
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import paastats as ps
from paastats._storage.archive import VERSION

YAZ = ps.datasets.load_yaz()
DAYS, NEXT = YAZ[:56], YAZ[56:60]
ON_DATES = {"cu": 3, "co": 1, "time": "date"}
BOTH = "steak ~ weekend + temperature"
TWO = {"line": ("sold ~ weekend + lag(sold, 7)", "quantreg"), "flat": ("sold ~ 1", "saa")}


def long(days):
    kept = ["date", "weekday", "weekend"]
    return days.melt(kept, ["fish", "lamb", "steak"], "item", "sold").assign(shop=1)


def model_based():
    candidates = {
        **{tag: (BOTH, tag) for tag in ("eto_normal", "eto_residual", "robust", "arima")},
        "scale": ps.candidate(BOTH, "eto_normal", scale="~ weekend"),
        "nbinom": ps.candidate(BOTH, "eto", dist="nbinom"),
        "lognorm": ps.candidate(BOTH, "eto", dist="lognorm"),
        "gamma": ps.candidate("steak ~ 1", "eto", dist="gamma"),
        "fails": ps.candidate("steak ~ 1", "eto", dist="gamma", fixed={"loc": 30}),
        "given": ("steak ~ lamb", "given"),
    }
    return ps.paa(candidates, DAYS, **ON_DATES, cv=ps.blocked(2, 1), bounds=(0.02, 1)), NEXT


def data_driven():
    candidates = {
        **{tag: (BOTH, tag) for tag in ("ko", "knn", "cluster_saa", "tree", "svm")},
        **{tag: ps.candidate(BOTH, tag, n_estimators=3) for tag in ("forest", "boosting")},
        "nn": ps.candidate(BOTH, "nn", hidden=(3,), skip=True, steps=20),
    }
    return ps.paa(candidates, DAYS, **ON_DATES, cv=2, bounds=(0.02, 1), n_jobs=1), NEXT


def transforms():
    smooth = "steak ~ poly(temperature, 2) + ns(wind, 2) + bs(clouds, 4) + scale(rain)"
    mgcv = "log(steak) ~ C(weekday) + te(cr(wind, df=3), cc(clouds, df=3), constraints='center')"
    candidates = {
        "smooth": ps.candidate(smooth, "erm", penalty="l1", alpha=0.1),
        "mgcv": ps.candidate(mgcv, "erm", penalty="l2", alpha=0.1),
        "tracking": ("sqrt(steak) ~ offset(ewm(sqrt(steak), 7))", "saa"),
    }
    loss = ps.piecewise([-10, -3, 1], [-5, 0])
    return ps.paa(candidates, DAYS, **ON_DATES, cv=2, loss=loss, engine="formulaic"), NEXT


def options():
    from sklearn.model_selection import RepeatedKFold

    days = YAZ[:60].assign(margin=3.0 + YAZ.weekend, room=45)
    fit = ps.paa(
        [(BOTH, "eto_normal"), (BOTH, "quantreg"), ("steak ~ 1", "saa")],
        days[:56],
        cu="margin",
        co=1,
        cv=RepeatedKFold(n_splits=2, n_repeats=2),
        risk=ps.cvar(0.9),
        group_weights={"model-based": (0.2, 0.8)},
        weights_by="~ weekend",
        shrink=0.1,
        half_life=30,
        pack=4,
        cap="room",
    )
    return fit, days[56:]


def default_library():
    """Pooled, at several horizons, and then updated without a refit."""
    fits = ps.paa("sold ~ weekend", long(YAZ[:54]), **ON_DATES, by="item", horizon=[1, 2, 4])
    return fits.update(long(YAZ[54:56]), refit=False), long(NEXT)


def pooled():
    candidates = {**TWO, "all": ps.candidate("sold ~ item + lag(sold, 1)", "quantreg", pool=True)}
    by, cv = ["shop", "item"], ps.forward(2)
    fits = ps.paa(candidates, long(YAZ[:54]), **ON_DATES, by=by, pool=True, cv=cv, horizon=[1, 4])
    return fits.update(long(YAZ[54:56]), refit=False), long(NEXT)


def one_group():
    fits, new = pooled()
    return fits[1, "lamb"], new[new.item == "lamb"]


def groups_apart():
    """Closed on Sundays, with a day of no sales and a group that has too few rows."""
    days = long(DAYS).query("weekday != 'SUN'").drop(10)
    days = pd.concat([days, days[-1:].assign(item="new")])
    fits = ps.paa(TWO, days, **ON_DATES, by="item", cv=2, gaps="zero")
    return fits, long(NEXT).query("weekday != 'SUN'")


def levels():
    """Totals of two weeks, whose times are codes."""
    weeks = pd.DataFrame({"week": range(202401, 202443), "sold": YAZ.steak[:42]})
    candidates = [("sold ~ rolling(sold, 3)", "quantreg"), ("sold ~ 1", "ets")]
    fits = ps.paa(candidates, weeks[:40], service_level=[0.5, 0.9], time="week", cover=2, cv=2)
    return fits, weeks[40:]


def guarded():
    small = {
        "quantile_ridge": {},
        "hist_boosting": {"n_estimators": 3},
        "nn_ensemble": {"steps": 5},
    }
    formula = "steak ~ weekend + temperature + lag(steak, 1)"
    candidates = {tag: ps.candidate(formula, tag, guard=True, **one) for tag, one in small.items()}
    return ps.paa(candidates, DAYS, **ON_DATES, cv=2, bounds=(0.02, 1)), NEXT


def censored():
    days = YAZ[:60].assign(sold=YAZ.steak.clip(upper=35), sold_out=YAZ.steak >= 35)
    formula = "sold ~ weekend + lag(sold, 1)"
    candidates = {tag: (formula, tag) for tag in ("eto_normal", "quantreg", "knn")}
    candidates["forest"] = ps.candidate(formula, "forest", n_estimators=3)
    return ps.paa(candidates, days[:56], **ON_DATES, censored="sold_out", cv=2), days[56:]


def structural():
    """One group of a panel of over two years, with holidays, events, groupings and stock-outs."""
    days = long(YAZ).assign(kind=lambda rows: rows.item == "fish")
    days = days.assign(out=days.sold >= 40, sold=days.sold.clip(upper=40))
    term = 'holidays(date, "DE-BW", before=1)'
    history = f"history(sold, warm, events=[{term}], like=[kind], model='structural')"
    days["warm"] = np.tile(YAZ.temperature, 3)
    candidates = [
        ps.candidate(f"sold ~ {history}", "structural", pool=True, guard=True),
        ps.candidate(
            "sold ~ history(sold, model='smoothed')",
            "quantile_ridge",
            pool=True,
            guard=f"sold ~ {history}",
        ),
        ps.candidate(f"sold ~ {term}", "intermittent"),
    ]
    old = days.date < "2015-10-25"
    fits = ps.paa(
        candidates,
        days[old],
        **ON_DATES,
        by="item",
        censored="out",
        cv=2,
        bounds=(0.2, 1),
        pool=True,
        horizon=2,
    )
    return fits["steak"], days[~old & (days.item == "steak")]


def all_levels():
    """The default library, with levels that were fitted together and matrices in batches."""
    with mock.patch("paastats._fit.preparing.large._MOST_ROWS_AT_ONCE", 0):
        levels = [0.1, 0.3, 0.5, 0.7, 0.8, 0.9]
        fits = ps.paa("sold ~ 1", long(YAZ[:28]), service_level=levels, time="date", by="item")
    return fits, long(YAZ[28:30])


def chain():
    """So many series that rules are stacked and parts are packed, with a correction and nights."""
    items = ["calamari", "fish", "shrimp", "chicken", "koefte", "lamb", "steak"]
    shops = [
        YAZ[first : first + 104].assign(shop=first, date=YAZ.date[:104].array)
        for first in (0, 175, 350)
    ]
    days = pd.concat(shops).melt(["date", "shop"], items, "item", "sold")
    days = days.assign(out=days.sold >= 40, sold=days.sold.clip(upper=40))
    base = "sold ~ history(sold, like=[item], model='smoothed')"
    shared = {"guard": base, "share_levels": True}
    candidates = {
        "all": ps.candidate(base, "quantile_ridge", pool=True, **shared),
        "own": ps.candidate("sold ~ ewm(sold, 7)", "quantile_ridge", **shared),
    }
    until, now = YAZ.date[100], YAZ.date[102]
    with mock.patch("paastats._data.panel.past.FEWEST_ROWS", 0):
        fits = ps.paa(
            candidates,
            days[days.date < until],
            service_level=[0.2, 0.5, 0.9],
            time="date",
            by=["shop", "item"],
            horizon=[1, 2],
            censored="out",
            cv=ps.forward(1),
            pool=True,
        )
        later = pd.concat(
            [days[50:51].assign(sold=9), days[(days.date >= until) & (days.date < now)]]
        )
        fits, new = fits.update(later, refit=False, replace=True), days[days.date >= now]
        fits.predict(new)  # which leaves the states
    return fits, new


def robust():
    return ps.paa({"robust": (BOTH, "robust")}, DAYS, **ON_DATES, cv=2), NEXT


def tracking():
    return ps.paa([ps.candidate(BOTH, "robust", half_life=14)], DAYS, **ON_DATES, cv=2), NEXT


def made_elsewhere():
    orders = YAZ[["lamb", "chicken", "koefte"]]
    return ps.average(orders[:56], DAYS.steak, cu=3, co=1, select=2), NEXT[[*orders, "steak"]]


def factors():
    formula = "steak ~ relevel(weekday, 'SAT') + cut(temperature, 2) + cut(rain, c(-Inf, 0, Inf))"
    candidates = [(formula, "eto_normal"), ("steak ~ 1", "saa")]
    return ps.paa(candidates, DAYS, **ON_DATES, shrink="auto"), NEXT


FITS = (
    factors,
    *(model_based, data_driven, transforms, options, default_library),
    structural,
    all_levels,
    chain,
    *(pooled, one_group, groups_apart, levels, guarded, censored, robust, tracking, made_elsewhere),
)

if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.PaaWarning)
    folder = Path(__file__).parent / f"version-{VERSION}"
    folder.mkdir(exist_ok=True)
    orders_file = folder / "expected.json"
    expected = json.loads(orders_file.read_text()) if orders_file.exists() else {}
    for make in FITS:
        name = f"{make.__name__.replace('_', '-')}.paa"
        if (folder / name).exists():
            continue
        fit, new = make()
        most_rows = 0 if make is chain else 10**9  # so its file is that of a large panel
        with mock.patch("paastats._storage.encoders._MOST_ENCODED_ROWS", most_rows):
            fit.save(folder / name)
        rows = new.astype({"date": str} if "date" in new else {}).to_dict("list")
        expected[name] = {"new": rows, "orders": fit.predict(rows).to_numpy().tolist()}
    lines = [f"{json.dumps(name)}: {json.dumps(one)}" for name, one in expected.items()]
    orders_file.write_text("{\n" + ",\n".join(lines) + "\n}\n")
