"""The default library on sales, in small. benchmarks/censored.py has the full measurements."""

import runpy
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")


@pytest.fixture(scope="module")
def benchmark():
    return runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "censored.py"))


def test_cut_off_demand_costs_little_more_than_known_demand(benchmark, yaz):
    truth = yaz.melt("date", ["chicken", "lamb", "steak"], "series", "demand")
    truth = truth.assign(weekday=truth.date.dt.day_name(), demand=truth.demand.astype(float))
    test, trial = truth.date >= truth.date.unique()[-300], benchmark["trial"]
    sales = benchmark["cut_off"](truth, "recent", 0.4)
    known = trial(truth, truth, test, "demand ~ weekday")
    found = trial(sales, truth, test, "demand ~ weekday", censored="sold_out")
    assert sales.sold_out.mean() == pytest.approx(0.4, abs=0.02)
    assert found["by_series"].mean() < 1.05 * known["by_series"].mean()
    assert found["service"] == pytest.approx(0.8, abs=0.04)
    assert found["estimate"] == pytest.approx(1, abs=0.15)


def test_a_shop_that_starts_far_too_low_recovers(benchmark):
    options = {"censored": "sold_out"}
    ratio, service = benchmark["closed_loop"](0, options, before=140, rounds=2, days=10)
    assert np.mean(service) == pytest.approx(0.8, abs=0.1)
    assert ratio[-1] < 1.15  # the first stock costs 3.2 times the optimum


def test_real_stockouts_raise_the_orders(benchmark, data_folder):
    rows, test, formula = benchmark["load"]("freshretail", 5)
    rows["sold_out"] = rows.stockout_hours > 0
    aware, naive = (
        benchmark["fit_to"](rows[~test], formula, **options)[0].predict(rows[test])
        for options in ({"censored": "sold_out"}, {})
    )
    assert 1.05 < aware.sum() / naive.sum() < 1.6
