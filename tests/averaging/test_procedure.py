"""The whole procedure against the paper's definition, computed here from scratch."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from examples import FOUR, TWO, cost, counts, curve, least_cost, quantile_regression
from scipy.stats import norm

import paastats as ps
from paastats._averaging.procedure import Entrant, policy_average
from paastats._averaging.weights import Newsvendor, Problem


@pytest.fixture(scope="module")
def data():
    return curve(46)


@pytest.fixture(scope="module")
def fit(data):
    return ps.paa(FOUR, data, cu=3, co=1)


def naive_orders(data, train, at):
    """The four candidates' orders at the point `at`. Scaling is learnt from all of `data`."""
    x, y = train.x.to_numpy(), train.demand.to_numpy()
    ols = smf.ols("demand ~ x + I(x**2)", train).fit()
    normal = ols.predict(pd.DataFrame({"x": [at]})).iloc[0] + norm.ppf(0.75) * np.sqrt(ols.scale)
    linear = quantile_regression(np.vander(x, 2), y, 0.75) @ [at, 1]
    q, r = np.linalg.qr(np.vander(data.x, 6, increasing=True))
    basis = np.vander(np.r_[x, at], 6, increasing=True) @ np.linalg.inv(r) * np.sqrt(len(q))
    lasso = basis[-1] @ quantile_regression(basis[:-1], y, 0.75, np.r_[0, [0.01 / 4] * 5])
    weights = np.exp(-(((x - at) / data.x.std(ddof=0)) ** 2) / (2 * 0.3**2))
    kernel = y[np.argmin([weights @ cost(np.full(len(y), order), y) for order in y])]
    return [normal, linear, lasso, kernel]


def test_held_out_orders_equal_naive_refits(data, fit):
    expected = [naive_orders(data, data.drop(row), data.x[row]) for row in data.index]
    np.testing.assert_allclose(fit.cv_orders, expected, atol=1e-6)


def test_the_procedure_as_written_out_gives_the_orders_of_paa(data, fit):
    models = [fit._record.samples.model(name, 0) for name in FOUR]
    candidates = [Entrant(learner, rows, rows) for learner, rows in models]
    every, bound = np.arange(len(data)), np.log(len(data)) / 15
    leave_one_out = [(np.delete(every, row), every[[row]]) for row in every]

    def problem_on(rows):
        return Problem(None, data.demand.to_numpy()[rows], Newsvendor(3, 1), (-bound, 1 + bound))

    orders = policy_average(candidates, leave_one_out, problem_on)
    np.testing.assert_allclose(orders, fit.predict(data), atol=1e-6)


def test_orders_for_new_rows_equal_naive_fits(data, fit):
    new = pd.DataFrame({"x": [-0.5, 0.9]}, index=["a", "b"])
    expected = np.array([naive_orders(data, data, at) for at in new.x])
    np.testing.assert_allclose(fit.predict_candidates(new), expected, atol=1e-6)
    np.testing.assert_allclose(fit.predict(new), expected @ fit.weights, atol=1e-6)
    assert list(fit.predict(new).index) == ["a", "b"]


@pytest.mark.parametrize(
    ("bounds", "limits"),
    [
        (None, (-np.log(46) / 15, 1 + np.log(46) / 15)),
        ("wide", (-np.log(46), 1 + np.log(46))),
        ("simplex", (0, 1)),
        ((0.1, 0.4), (0.1, 0.4)),
    ],
)
def test_objective_equals_an_independent_program(data, bounds, limits):
    fit = ps.paa(FOUR, data, cu=3, co=1, bounds=bounds)
    expected = least_cost(fit.cv_orders.to_numpy(), data.demand, limits)
    assert fit.objective == pytest.approx(expected, abs=1e-6)
    assert cost(fit.cv_orders @ fit.weights, data.demand).mean() == pytest.approx(fit.objective)
    assert fit.weights.sum() == pytest.approx(1)
    assert fit.weights.between(limits[0] - 1e-9, limits[1] + 1e-9).all()


def test_costs_and_distances(data, fit):
    orders = fit.cv_orders
    np.testing.assert_allclose(fit.cv_costs, cost(orders, data.demand).mean(axis=0))
    expected = [[(orders[a] - orders[b]).abs().mean() for a in FOUR] for b in FOUR]
    np.testing.assert_allclose(fit.distances, expected)


def test_evaluate(fit):
    test = curve(30, seed=1)
    orders, row = fit.predict(test), fit.evaluate(test).loc["average"]
    costs = cost(orders, test.demand)
    np.testing.assert_allclose(row[["q25", "median", "q75"]], np.percentile(costs, [25, 50, 75]))
    assert row["mean"] == pytest.approx(costs.mean())
    assert row.service_level == (orders >= test.demand).mean()
    assert row.fill_rate == pytest.approx(np.minimum(orders, test.demand).sum() / test.demand.sum())
    assert list(fit.evaluate(test).index) == [*FOUR, "average"]


def test_iid_case_needs_no_new_data(data):
    fit = ps.paa([("demand ~ 1", "eto_normal"), ("demand ~ 1", "saa")], data, cu=3, co=1)
    normal = data.demand.mean() + norm.ppf(0.75) * data.demand.std()
    sample = np.quantile(data.demand, 0.75, method="inverted_cdf")
    assert fit.predict().item() == pytest.approx(fit.weights @ [normal, sample])


def test_one_row_may_be_a_series(data, fit):
    assert fit.predict(data.iloc[3]).equals(fit.predict(data.iloc[[3]]))


def test_covariates_are_asked_for(fit):
    with pytest.raises(ValueError, match=r"needs new data.*'x'"):
        fit.predict()


def test_a_candidates_own_fit_equals_statsmodels(data):
    policy = ps.paa(TWO, data, cu=1, co=1).policies["normal"]
    ols = smf.ols("demand ~ x", data).fit()
    table = policy.summary().tables["coefficients"]
    np.testing.assert_allclose(policy.params, ols.params)
    np.testing.assert_allclose(table.std_err, ols.bse)
    np.testing.assert_allclose(table[["lower", "upper"]], ols.conf_int())
    assert list(policy.params.index) == ["Intercept", "x"]


def test_a_kernel_has_no_coefficients(fit):
    assert not hasattr(fit.policies["kernel"], "params")
    assert "bandwidth" in str(fit.policies["kernel"].summary())


def test_duplicates_share_their_weight(data):
    fit = ps.paa({**FOUR, "again": ("demand ~ x", "erm")}, data, cu=3, co=1)
    assert fit.weights["again"] == pytest.approx(fit.weights["linear"])


def test_a_list_gets_readable_names(data):
    ridge, lasso = (ps.candidate("demand ~ x", "erm", penalty=p) for p in ("l2", "l1"))
    listed = [("demand ~ x", "quantreg"), ("demand ~ 1", "quantreg"), ridge, lasso, TWO["sample"]]
    names = list(ps.paa(listed, data, cu=3, co=1).weights.index)
    assert names == ["quantreg_1", "quantreg_2", "erm_l2", "erm_l1", "saa"]


def test_missing_rows_are_dropped_for_all_and_keep_their_place_in_predict(data):
    holed = data.assign(x=data.x.mask(data.index == 3), demand=data.demand.mask(data.index == 7))
    before = holed.copy()
    fit = ps.paa(TWO, holed, cu=3, co=1)
    pd.testing.assert_frame_equal(fit.cv_orders, ps.paa(TWO, holed.dropna(), cu=3, co=1).cv_orders)
    assert fit.summary().tables["overview"].value["Rows dropped"] == 2
    with pytest.warns(ps.PaaWarning, match="'x'"):
        assert list(np.flatnonzero(fit.predict(holed).isna())) == [3]
    pd.testing.assert_frame_equal(holed, before)


def test_orders_are_negative_only_if_training_demand_was():
    data = pd.DataFrame({"x": np.arange(12.0), "demand": [9, 8, 6, 5, 3, 1, 0, 0, 0, 0, 0, 0.0]})
    far, line = pd.DataFrame({"x": [50]}), [("demand ~ x", "eto_normal")]
    fit = ps.paa(line, data, cu=1, co=1)
    assert fit.cv_orders.min().item() == fit.predict(far).item() == 0
    data.loc[11, "demand"] = -1
    fit = ps.paa(line, data, cu=1, co=1)
    assert fit.predict(far).item() < 0
    assert fit.cv_orders.loc[11].item() == 0  # its own fold saw no negative demand
    assert fit.cv_orders.loc[10].item() < 0


@pytest.mark.parametrize("tag", ["eto_normal", "quantreg", "erm", "ko", "saa"])
def test_awkward_designs_work(tag):
    data = counts().assign(twice=lambda d: 2 * d.x)
    plain = ps.paa([("demand ~ day + x", tag)], data, cu=3, co=1)
    collinear = ps.paa([("demand ~ day + x + twice", tag)], data, cu=3, co=1)
    if tag != "ko":  # for which a repeated column counts twice in the distance
        np.testing.assert_allclose(collinear.cv_orders, plain.cv_orders, atol=1e-6)
    constant = ps.paa([("demand ~ day + x", tag), TWO["sample"]], data.assign(demand=7), cu=3, co=1)
    np.testing.assert_allclose(constant.predict(data), 7)
    assert "no gain" in str(constant.summary())
    data.loc[0, "day"] = "once"
    assert 0 <= ps.paa([("demand ~ day + x", tag)], data, cu=3, co=1).cv_orders.iloc[0, 0] <= 15


def test_transformed_response_and_offset_are_undone(data):
    logged = ps.paa([("log(demand) ~ x + offset(x**2)", "quantreg")], data, cu=3, co=1)
    by_hand = data.assign(demand=np.log(data.demand) - data.x**2)
    plain = ps.paa([("demand ~ x", "quantreg")], by_hand, cu=3, co=1)
    np.testing.assert_allclose(logged.predict(data), np.exp(plain.predict(data) + data.x**2))
    np.testing.assert_allclose(logged.cv_orders, np.exp(plain.cv_orders.add(data.x**2, axis=0)))


def test_formulas_see_the_callers_names_and_fits_still_pickle(data):
    degree = 2  # noqa: F841 - the formula uses it
    fit = ps.paa([("demand ~ poly(x, degree) + np.abs(x)", "quantreg")], data, cu=3, co=1)
    again = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_series_equal(again.predict(data), fit.predict(data))
    assert str(again.summary()) == str(fit.summary())


def test_engines_agree(data, fit):
    other = ps.paa(FOUR, data, cu=3, co=1, engine="formulaic")
    np.testing.assert_allclose(other.cv_orders, fit.cv_orders, atol=1e-8)


def test_changing_a_result_or_the_data_leaves_the_fit_alone():
    data = curve()
    fit = ps.paa(TWO, data, cu=3, co=1)
    before, orders = str(ps.paa(TWO, data, cu=3, co=1).summary()), fit.predict(curve())
    for table in (fit.weights, fit.cv_orders, fit.distances, fit.policies["normal"].params, data):
        table.iloc[:] = 0.0
    assert str(fit.summary()) == before
    pd.testing.assert_series_equal(fit.predict(curve()), orders)


def test_import_defers_heavy_libraries():
    code = "import sys, paastats; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "paastats" in loaded.split()
    assert not {"statsmodels", "sklearn", "matplotlib"} & set(loaded.split())
