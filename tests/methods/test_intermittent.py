"""The method for lumpy demand, against the binomial distribution and simulated totals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import paastats as ps


def order(demand, level, cover, formula="y ~ 1", new=None, **columns):
    data = pd.DataFrame({"t": np.arange(len(demand)), "y": demand, **columns})
    fit = ps.paa(
        [(formula, "intermittent")], data, service_level=level, time="t", cover=cover, cv=2
    )
    rows = pd.DataFrame({"t": len(demand) + np.arange(cover), **(new or {})})
    return fit.predict(rows[: cover if new else 1]).iloc[0]


@pytest.mark.parametrize("cover", [1, 5, 14])
@pytest.mark.parametrize("level", [0.5, 0.8, 0.97])
def test_equal_boxes_give_the_binomial_quantile(level, cover):
    boxes = np.arange(4000) % 10 == 0
    assert order(10 * boxes, level, cover) == pytest.approx(10 * stats.binom.ppf(level, cover, 0.1))


@pytest.mark.parametrize("cover", [1, 7, 60])
def test_totals_of_uneven_lumps(cover):
    random = np.random.default_rng(0)
    demand = (random.random(20_000) < 0.2) * random.lognormal(2, 0.8, 20_000)
    totals = random.choice(demand, (50_000, cover)).sum(axis=1)
    assert order(demand, 0.9, cover) == pytest.approx(np.quantile(totals, 0.9), rel=0.05)


@pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
def test_covariates_move_the_chance_and_the_size():
    random = np.random.default_rng(0)
    promo = 1.0 * (random.random(6000) < 0.5)
    demand = (random.random(6000) < 0.1 + 0.4 * promo) * (5 + 5 * promo)
    made = [order(demand, 0.9, 6, "y ~ x", {"x": x}, x=promo) for x in (0.0, 1.0)]
    expected = [5 * stats.binom.ppf(0.9, 6, 0.1), 10 * stats.binom.ppf(0.9, 6, 0.5)]
    np.testing.assert_allclose(made, expected, rtol=0.01)


def test_no_demand_gives_no_order():
    assert order(np.zeros(30), 0.9, 3) == 0


@pytest.mark.parametrize(
    ("formula", "method", "message"),
    [
        ("log1p(y) ~ 1", "intermittent", "models demand itself"),
        ("y ~ history(y)", "structural", "needs a term history"),
    ],
)
def test_a_formula_that_does_not_suit(formula, method, message):
    with pytest.raises(ValueError, match=message):
        ps.paa([(formula, method)], {"y": np.arange(20)}, cu=1, co=1)
