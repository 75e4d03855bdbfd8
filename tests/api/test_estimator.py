"""The scikit-learn regressor."""

import numpy as np
import pytest
from examples import cost, counts, curve
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils.estimator_checks import parametrize_with_checks

import paastats as ps


@pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
@parametrize_with_checks([ps.PAARegressor(cv=2), ps.PAARegressor(["eto_normal", "quantreg"], cu=2)])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_equals_paa_on_a_frame_with_factors():
    data, own = counts(), ("demand ~ day", "eto_normal")
    model = ps.PAARegressor(["quantreg", own], cu=3).fit(data[["day", "x"]], data.demand)
    fit = ps.paa([("demand ~ day + x", "quantreg"), own], data, cu=3, co=1)
    np.testing.assert_allclose(model.predict(data[["day", "x"]]), fit.predict(data))
    constant = np.full(len(data), np.quantile(data.demand, 0.75))
    expected = 1 - cost(fit.predict(data), data.demand).mean() / cost(constant, data.demand).mean()
    assert model.score(data[["day", "x"]], data.demand) == pytest.approx(expected)


def test_pipeline_in_a_grid_search():
    data = curve(90)
    pipeline = make_pipeline(PolynomialFeatures(), ps.PAARegressor(["eto_normal", "saa"], cu=3))
    grid = {"polynomialfeatures__degree": [1, 3], "paaregressor__bounds": ["simplex", "narrow"]}
    search = GridSearchCV(pipeline, grid, cv=KFold(3)).fit(data[["x"]], data.demand)
    assert search.best_params_["polynomialfeatures__degree"] == 3
    assert search.best_estimator_[-1].weights_.sum() == pytest.approx(1)
