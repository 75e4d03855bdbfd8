"""Writes fits at all levels, with the distributions and order sheets that they must always give.

Release ff5bb8d wrote the files. It writes only those that are missing.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import paastats as ps

FOLDER = Path(__file__).parent
YAZ = ps.datasets.load_yaz()
AHEAD = {"time": "date", "horizon": range(1, 5)}
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
TERMS = {
    "lost sales": {"lead_time": 1, "review": 2, "holding": 0.1, "shortage": 2},
    "packs that expire": {"lead_time": 1, "service_level": 0.9, "pack": 6, "shelf_life": 3},
}


def long(days):
    return days.melt("date", ["fish", "lamb", "steak"], "item", "sold")


def one_series():
    candidates = [("steak ~ lag(steak, 7)", "quantreg"), ("steak ~ ewm(steak, 7)", "eto_normal")]
    return ps.paa(candidates, YAZ[:56], service_level="all", cv=2, **AHEAD)


def groups_apart():
    candidates = [("sold ~ rolling(sold, 7)", "eto_residual"), ("sold ~ 1", "saa")]
    return ps.paa(candidates, long(YAZ[:42]), service_level=LEVELS, by="item", cv=2, **AHEAD)


def pool_that_sold_out():
    """With the structural forecast, and two days that came after the fit."""
    days = long(YAZ[:58])
    days = days.assign(out=days.sold >= 35, sold=days.sold.clip(upper=35))
    formula = "sold ~ history(sold, model='structural')"
    candidates = [
        ps.candidate(formula, tag, pool=True, guard=True, share_levels=True)
        for tag in ("structural", "quantile_ridge")
    ]
    is_old = days.date < YAZ.date[56]
    options = {"by": "item", "pool": True, "censored": "out", "horizon_fits": 2, "cv": 2}
    fits = ps.paa(candidates, days[is_old], service_level=LEVELS, **options, **AHEAD)
    return fits.update(days[~is_old], refit=False)


def figures_of(fits):
    """All that a file pins, by name."""
    demand = fits.distribution(fits.future(4))
    figures = {
        "mean": demand.mean(),
        "ppf": demand.ppf(0.85),
        "cdf": demand.cdf(20),
        "rvs": demand.rvs(3, seed=1),
    }
    for name, terms in TERMS.items():
        sheet = fits.plan(ps.stock(**terms))
        figures[name] = sheet[["order", "expected_stock", "expected_demand", "expected_service"]]
    return {name: np.asarray(values).tolist() for name, values in figures.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.PaaWarning)
    for make in (one_series, groups_apart, pool_that_sold_out):
        path = FOLDER / f"{make.__name__.replace('_', '-')}.paa"
        if not path.exists():
            fits = make()
            fits.save(path)
            path.with_suffix(".json").write_text(json.dumps(figures_of(fits)) + "\n")
