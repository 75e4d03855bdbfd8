"""Methods on the rows of several series, and on weighted rows."""

from dataclasses import replace

import numpy as np
import pytest
from methods.cases import awkward, policy, problem, refit
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from paastats._methods.parts.bandwidth import PROBES, Probes
from paastats._methods.parts.tracking import Errors


def panel(covariates, demand, series, level=0.75):
    """`series` series of equal length, one after another."""
    length = len(demand) // series
    rows, demand, task = problem(covariates, demand, level, np.tile(np.arange(length), series))
    number = np.arange(series).repeat(length)
    rows = replace(rows, series=number, history=replace(rows.history, series=number))
    return rows, demand, replace(task, periods=np.sort(task.periods))


@pytest.mark.parametrize(
    "tag", ["eto_normal", "eto", "eto_residual", "robust", "saa", "quantreg", "erm", "knn", "tree"]
)
def test_rows_of_one_period_are_not_taken_for_copies(tag):
    x, y, _ = awkward("plain", 0, n=60)
    pooled, stacked = panel(x, y, 12), problem(x, y)
    orders = [policy(tag).fit(*case).order(case[0]) for case in (pooled, stacked)]
    assert_allclose(*orders)
    if (fast := policy(tag).held_out(*pooled)) is not None:
        assert_allclose(fast, refit(policy(tag), *pooled))


def test_a_pooled_kernel_is_tuned_on_few_rows_that_demand_does_not_choose():
    x, y, _ = awkward("plain", 0, n=2000)
    rows, _, task = panel(x, y, 40)
    rank = np.argsort(y)
    probes = Probes.of(rows, task).positions
    assert len(probes) == PROBES
    assert len(set(rows.series[probes])) == 40
    assert set(rank[Probes.of(rows.take(rank), task).positions]) == set(probes)


@pytest.mark.parametrize(("tag", "dist"), [("eto", "poisson"), ("eto", "geom"), ("ieo", "nbinom")])
def test_counts_cannot_be_pooled(tag, dist):
    policy(tag, dist="gamma")._check_pooled()
    with pytest.raises(ValueError, match="counts whole units"):
        policy(tag, dist=dist)._check_pooled()


@pytest.mark.parametrize("kind", ["plain", "tied", "singleton"])
@pytest.mark.parametrize("tag", ["saa", "quantreg"])
def test_a_weight_counts_like_copies(tag, kind):
    x, y, _ = awkward(kind, 0)
    rows, y, task = problem(x, y)
    counts = np.random.default_rng(0).integers(1, 5, len(y))
    weighted, copies = replace(rows, weight=counts / 3), np.arange(len(y)).repeat(counts)
    method = policy(tag)
    expected = method.fit(rows.take(copies), y[copies], task).order(rows)
    assert_allclose(method.fit(weighted, y, task).order(rows), expected)
    assert_allclose(method.held_out(weighted, y, task), refit(method, weighted, y, task))


def test_robust_follows_the_heavy_rows():
    heavy = np.arange(400) % 2 == 0
    rows, y, task = problem(None, np.random.default_rng(0).normal(10 + 5 * heavy), level=0.5)
    for weight, mean in [(1e-3 + heavy, 15), (1e-3 + ~heavy, 10)]:
        rule = policy("robust").fit(replace(rows, weight=weight), y, task)
        assert rule.params[0] == pytest.approx(mean, abs=0.2)
        assert rule.order(rows)[0] == pytest.approx(mean, abs=0.2)


@pytest.mark.parametrize("by_series", [False, True])
def test_each_series_is_tracked_as_if_it_were_alone(by_series):
    random = np.random.default_rng(0)
    series, period = np.divmod(np.sort(random.choice(6 * 40, 120, replace=False)), 40)
    errors = Errors(random.standard_t(2, 120), series, period - 20)
    until = np.arange(-25, 25)
    for one in range(7):  # the last has no errors
        own = series == one
        alone = Errors(errors.values[own], 0 * series[own], errors.period[own])
        together = errors.drift(np.full(50, one), until, 1.0, 3.0, by_series)
        assert_array_equal(together, alone.drift(0 * until, until, 1.0, 3.0, by_series))


def test_pooled_tracking_serves_quiet_and_noisy_series_alike():
    random, sd = np.random.default_rng(0), np.repeat([1.0] * 36 + [12.0] * 4, 400)
    rows, y, task = panel(None, 100 + sd * random.normal(size=len(sd)), 40, level=0.9)
    served = policy("robust", half_life=10).fit(rows, y, task).order(rows) >= y
    for group in (sd == 1, sd == 12):
        assert served[group & (rows.period > 100)].mean() == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: model,
        lambda model: make_pipeline(StandardScaler(), model),
        lambda model: GridSearchCV(model, {"n_jobs": [None]}, cv=2),
        lambda model: TransformedTargetRegressor(make_pipeline(StandardScaler(), model)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*sample_weight")
def test_sklearn_passes_weights_where_they_are_taken(wrap):
    x, y, _ = awkward("plain", 0)
    rows, y, task = problem(x, y)
    rows = replace(rows, weight=np.linspace(0.1, 3, len(y)))

    def orders(model):
        return policy("sklearn", estimator=model, kind="quantile").fit(rows, y, task).order(rows)

    weighted = LinearRegression().fit(x, y, sample_weight=rows.weight).predict(x)
    assert_allclose(orders(wrap(LinearRegression())), weighted)
    plain = wrap(KNeighborsRegressor())
    assert_allclose(orders(plain), plain.fit(x, y).predict(x))


@pytest.mark.parametrize(
    ("library", "name", "settings", "quantile", "aimed"),
    [
        ("lightgbm", "LGBMRegressor", {"verbose": -1}, {"objective": "quantile"}, {"alpha": 0.7}),
        (
            "xgboost",
            "XGBRegressor",
            {},
            {"objective": "reg:quantileerror"},
            {"quantile_alpha": 0.7},
        ),
        (
            "catboost",
            "CatBoostRegressor",
            {"verbose": 0, "allow_writing_files": False},
            {"loss_function": "Quantile"},
            {"loss_function": "Quantile:alpha=0.7"},
        ),
    ],
)
def test_boosting_libraries_are_aimed_at_the_level(library, name, settings, quantile, aimed):
    regressor = getattr(pytest.importorskip(library), name)
    settings = {"n_estimators": 10, "random_state": 0, **settings}
    x, y, _ = awkward("plain", 0, n=100)
    rows, y, task = problem(x, y, level=0.7)
    rows = replace(rows, weight=np.linspace(0.1, 3, len(y)))
    by_hand = regressor(**settings, **{**quantile, **aimed}).fit(x, y, sample_weight=rows.weight)
    for given, kind in [(quantile, "auto"), ({}, "quantile")]:
        method = policy("sklearn", estimator=regressor(**settings, **given), kind=kind)
        assert_allclose(method.fit(rows, y, task).order(rows), by_hand.predict(x))
    mean = policy("sklearn", estimator=regressor(**settings)).fit(rows, y, task)
    assert mean.margin > 0
