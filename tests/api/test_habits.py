"""What users of R and statsmodels reach for."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from examples import TWO, chain, cost, curve, daily
from scipy.stats import norm
from sklearn.metrics import d2_pinball_score

import paastats as ps
from paastats._averaging.inference.paired import paired_test

DATA = daily(150)
TRAIN, TEST = DATA[:100], DATA[100:]


def test_a_service_level_is_a_pair_of_costs():
    level, costs = ps.paa(TWO, TRAIN, service_level=0.8), ps.paa(TWO, TRAIN, cu=0.8, co=0.2)
    np.testing.assert_allclose(level.predict(TEST), costs.predict(TEST))
    np.testing.assert_allclose(level.cv_costs, costs.cv_costs)


@pytest.mark.parametrize(
    "options",
    [
        {"service_level": 90},
        {"service_level": []},
        {"service_level": 0.9, "cu": 1},
        {"service_level": "a"},
    ],
)
def test_bad_service_levels(options):
    with pytest.raises((TypeError, ValueError), match="service_level"):
        ps.paa(TWO, TRAIN, **options)


def test_several_levels_never_cross(tmp_path):
    data, far = curve(25), {"x": np.linspace(-9, 9, 30)}
    lines = [("demand ~ x", "quantreg")]
    fits = ps.paa(lines, data, service_level=[0.9, 0.5, 0.7], cap=1000)
    alone = np.column_stack([ps.paa(lines, data, service_level=one).predict(far) for one in fits])
    assert list(fits) == [0.5, 0.7, 0.9]
    assert (np.diff(alone) < 0).any()
    np.testing.assert_allclose(fits.predict(far), np.sort(alone))
    fits.save(tmp_path / "levels.paa")
    assert ps.load(tmp_path / "levels.paa").predict(far).equals(fits.predict(far))
    assert fits.update(curve(5, 1))[0.7].nobs == 30


def test_several_levels_of_many_series():
    data = chain(3, 200)
    fits = ps.paa([("demand ~ promo", "quantreg")], data, service_level=[0.5, 0.9], by="shop")
    table = fits.evaluate()
    np.testing.assert_allclose(table.service_level, [0.5, 0.9], atol=0.03)
    assert table.order.is_monotonic_increasing
    assert fits.summary().tables["levels"].equals(table)
    assert fits.predict(data).shape == (600, 2)


def test_statsmodels_names():
    data = DATA.sample(frac=1, random_state=0).assign(x=lambda d: d.x.mask(d.index == 3))
    fit = ps.paa([TWO["normal"]], data, service_level=0.9, time="date")
    ols = sm.OLS.from_formula("demand ~ x", data).fit()
    margin = norm.ppf(0.9) * np.sqrt(ols.scale)
    pd.testing.assert_series_equal(fit.fittedvalues, ols.fittedvalues + margin, check_names=False)
    pd.testing.assert_series_equal(fit.resid, ols.resid - margin, check_names=False)
    assert fit.nobs == ols.nobs
    assert fit.params.equals(fit.weights)


def test_compare_fits_and_columns():
    fit = ps.paa(TWO, TRAIN, cu=3, co=1, time="date")
    shuffled = TEST.assign(plan=130.0).sample(frac=1, random_state=0)
    row = ps.compare({"fit": fit, "planner": "plan"}, shuffled).loc["fit", "planner"]
    difference = cost(130.0, TEST.demand) - cost(fit.predict(TEST), TEST.demand)
    np.testing.assert_allclose(row[3:], paired_test(difference, 0.05))
    columns = shuffled.assign(own=fit.predict(shuffled))
    alone = ps.compare(["own", "plan"], columns, demand="demand", cu=3, co=1, time="date")
    np.testing.assert_allclose(alone.iloc[0], row)


def test_compare_counts_a_date_once_however_many_series():
    own = [("demand ~ 1", "saa")]
    tables = []
    for copies in (2, 10):
        train, test = (
            pd.concat([part.assign(shop=n) for n in range(copies)]) for part in (TRAIN, TEST)
        )
        fits = ps.paa(own, train, cu=3, co=1, time="date", by="shop")
        tables.append(ps.compare([fits, np.full(len(test), 110.0)], test))
    np.testing.assert_allclose(tables[0].iloc[:, 1:], tables[1].iloc[:, 1:])


def test_compare_needs_one_yardstick():
    low, high = (ps.paa(TWO, TRAIN, service_level=level) for level in (0.5, 0.9))
    with pytest.raises(ValueError, match="different costs"):
        ps.compare([low, high], TEST)
    judged = ps.compare([low, high], TEST, cu=9, co=1)
    assert judged.first_cost.item() == pytest.approx(cost(low.predict(TEST), TEST.demand, 9).mean())
    with pytest.raises(ValueError, match="two or more"):
        ps.compare([low], TEST)


def test_a_gain_of_rounding_size_is_no_gain(yaz):
    twins = [("lamb ~ temperature", "eto_normal"), ("lamb ~ scale(temperature)", "eto_normal")]
    table = ps.backtest(twins, yaz[:120], cu=3, co=1, time="date").compare()[1:]
    assert (table.gain == 0).all()
    assert (table.p_value == 1).all()
    assert ps.paa(twins, yaz[:120], cu=3, co=1).gain == 0


@pytest.mark.parametrize(
    "costs",
    [
        {"cu": 9},
        {"options": {"cu": 9}},
        {"service_level": 0.9},
        {"price": 10, "unit_cost": 1},
        {"cu": None, "co": None, "options": {"price": 10, "unit_cost": 1}},
    ],
)
def test_the_regressor_scores_by_the_costs_of_its_fit(costs):
    x, y = DATA[["x"]], DATA.demand
    model = ps.PAARegressor(["quantreg"], **costs).fit(x, y)
    assert model.score(x, y) == pytest.approx(d2_pinball_score(y, model.predict(x), alpha=0.9))


def test_given_orders_must_have_been_made_in_advance():
    fit = ps.paa([("demand ~ plan", "given")], TRAIN.assign(plan=100), cu=3, co=1)
    assert "made in advance" in " ".join(fit.summary().notes)


def test_printed_methods_show_their_options():
    assert "penalty=None" in str(ps.methods())
    assert max(map(len, str(ps.methods()).splitlines())) <= 80


def test_an_order_below_zero_gets_a_warning():
    data = pd.DataFrame({"n": np.arange(30.0)}).assign(y=lambda d: 28 - d.n)
    fit = ps.paa([("y ~ n", "quantreg")], data, cu=3, co=1)
    with pytest.warns(ps.PaaWarning, match="below zero in 1 row: row 1 .-12."):
        fit.predict({"n": [10, 40]})
