"""The default library's estimates of lost demand, against demand that is known."""

import numpy as np
import pandas as pd
import pytest

import paastats as ps

pytestmark = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")


def cut_off(mean, series, **columns):
    """Demand, and the sales under a noisy stock that knows nothing of the `mean`."""
    random, dates = np.random.default_rng(0), pd.date_range("2024-01-01", periods=len(mean))
    frames = [pd.DataFrame({"item": item, "date": dates, **columns}) for item in range(series)]
    data = pd.concat(frames, ignore_index=True)
    demand = random.poisson(np.tile(mean, series))
    stock = np.round(115 * random.lognormal(0, 0.3, len(data)))
    return data.assign(y=demand), data.assign(y=np.minimum(demand, stock), out=demand >= stock)


def cost_ratio(formula, truth, sales):
    test, costs = truth.date > truth.date.max() - pd.Timedelta(days=150), []
    for data, options in ((sales, {"censored": "out"}), (truth, {})):
        fit = ps.paa(formula, data[~test], service_level=0.8, time="date", by="item", **options)
        short = truth.y[test] - fit.predict(data[test])
        costs.append(np.maximum(4 * short, -short).mean())
    return costs[0] / costs[1]


def test_promotions_that_mostly_sell_out():
    promo = np.random.default_rng(1).random(500) < 0.15
    assert cost_ratio("y ~ promo", *cut_off(100 + 60 * promo, 2, promo=promo)) < 1.12


def test_the_other_series_tell_how_good_a_sold_out_day_was():
    good = np.random.default_rng(1).random(200) < 0.1
    truth, sales = cut_off(100 + 60 * good, 30)
    formula = "y ~ history(y, model='structural')"
    fits = ps.paa(
        [ps.candidate(formula, "structural", pool=True)],
        sales,
        service_level=0.8,
        time="date",
        by="item",
        censored="out",
        cv=2,
    )
    training = fits._model.setup.training
    expected = training.designs[formula].in_hindsight
    on_good_days = np.tile(good, 30) & (training.period > 30) & sales.out
    assert np.mean(expected[on_good_days]) == pytest.approx(160, rel=0.1)
    assert np.mean(training.estimate[on_good_days]) < 0.9 * truth.y[on_good_days].mean()
