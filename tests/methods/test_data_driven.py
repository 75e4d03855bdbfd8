"""Data-driven methods against scikit-learn and direct computation."""

from dataclasses import replace

import numpy as np
import pytest
from methods.cases import awkward, policy, problem
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from paastats._methods.parts.kernels import KERNELS


def quantile(values):
    return np.quantile(values, 0.75, method="inverted_cdf", axis=-1)


def cost(demand, orders):
    return np.maximum(3 * (demand - orders), orders - demand)


def paper_model(n, seed):
    """Section 4.2 of the paper, and the optimal orders."""
    random = np.random.default_rng(seed)
    x = random.uniform(-1, 1, n)
    mean, sd = 80 * np.exp(-10 * (x + 0.5) ** 2) + 30, 5 * np.exp(-8 * (x - 0.5) ** 2)
    return problem(x, random.normal(mean, sd)), mean + sd * stats.norm.ppf(0.75)


@pytest.fixture
def case():
    rows, y, task = problem(*awkward("plain", 0, n=90)[:2])
    return rows, y, task, stats.zscore(rows.x[:, 1:])


def test_ko_minimises_the_weighted_cost(case):
    rows, y, task, z = case
    weights = np.exp(-((z[:, None] - z) ** 2).sum(axis=2) / (2 * 0.7**2))
    expected = y[(weights @ cost(y[:, None], y)).argmin(axis=1)]
    assert_allclose(policy("ko", bandwidth=0.7).fit(rows, y, task).order(rows), expected)


@pytest.mark.parametrize("kernel", KERNELS)
def test_ko_far_away_orders_the_nearest_demand(kernel):
    rule = policy("ko", kernel=kernel, bandwidth=0.01).fit(*problem(np.arange(4.0), [5, 9, 7, 2]))
    assert rule.order(problem(np.array([-1e5, 1e5]), [0, 0])[0]).tolist() == [5, 2]


def test_the_automatic_bandwidth_follows_the_signal():
    (rows, y, task), _ = paper_model(200, 0)
    noise = np.random.default_rng(1).normal(size=200)
    assert policy("ko").fit(rows, y, task).bandwidth < policy("ko").fit(rows, noise, task).bandwidth


def test_knn_equals_scikit_learn(case):
    rows, y, task, z = case
    near = NearestNeighbors(n_neighbors=7).fit(z).kneighbors(z)[1]
    assert_allclose(policy("knn", n_neighbors=7).fit(rows, y, task).order(rows), quantile(y[near]))


@pytest.mark.parametrize(
    ("tag", "options"),
    [("knn", {"n_neighbors": 2}), ("cluster_saa", {}), ("cluster_saa", {"n_clusters": 3})],
)
def test_separate_groups_get_their_own_quantiles(tag, options):
    group, y = np.arange(60) % 3, np.random.default_rng(0).normal(size=60)
    rows, y, task = problem(group + (y / 100 if "n_clusters" in options else 0), y)
    orders = policy(tag, **options).fit(rows, y, task).order(rows)
    assert_allclose(orders, quantile(y.reshape(20, 3).T)[group])


def test_tree_equals_scikit_learn(case):
    rows, y, task, z = case
    leaves = DecisionTreeRegressor(min_samples_leaf=9).fit(z, y).apply(z)
    orders = policy("tree").fit(rows, y, task).order(rows)
    assert_allclose(orders, [quantile(y[leaves == leaf]) for leaf in leaves])


def test_forest_weights_rows_by_shared_leaves(case):
    rows, y, task, z = case
    method = policy("forest", n_estimators=9)
    rule, bags = method._grow(rows, y, task)
    leaves = rule.nodes.leaves(z.astype(np.float32))
    shared = (leaves[:, None] == leaves) & bags
    shares = shared / shared.sum(axis=1, keepdims=True)
    for voters, orders in [
        (True, rule.order(rows)),
        (~bags[:, None], method.held_out(rows, y, task)),
    ]:
        costs = (shares * voters).sum(axis=2) @ cost(y[:, None], y)
        assert_allclose(orders, np.where(costs <= costs.min(1)[:, None] + 1e-9, y, np.inf).min(1))


def test_boosting_is_as_good_as_scikit_learn():
    (rows, y, task), _ = paper_model(300, 0)
    (new, demand, _), _ = paper_model(2000, 1)
    options = {"n_estimators": 60, "subsample": 1, "min_samples_leaf": 8}
    theirs = GradientBoostingRegressor(loss="quantile", alpha=0.75, **options).fit(rows.x, y)
    ours = policy("boosting", **options).fit(rows, y, task).order(new)
    assert cost(demand, ours).mean() == pytest.approx(
        cost(demand, theirs.predict(new.x)).mean(), rel=0.1
    )


@pytest.mark.parametrize("penalty", [1, 100])
def test_svm_equals_libsvm(case, penalty):
    rows, y, task, z = case
    # The pinball loss is half the absolute error, plus τ - ½ times the distance to a far target.
    theirs = SVR(C=penalty, gamma=0.5, epsilon=0, tol=1e-7).fit(
        np.vstack([z, z]), np.append(stats.zscore(y), np.full(90, 50)), np.repeat([0.5, 0.25], 90)
    )
    ours = policy("svm", C=penalty, gamma=0.5).fit(rows, y, task).order(rows)
    assert_allclose(ours, y.mean() + y.std() * theirs.predict(z), atol=1e-3)


@pytest.mark.parametrize("options", [{"hidden": ()}, {"hidden": 1, "skip": True}])
def test_a_linear_path_matches_quantile_regression(case, options):
    rows, y, task, _ = case
    orders = policy("nn", alpha=0, **options).fit(rows, y, task).order(rows)
    best = QuantileRegressor(quantile=0.75, alpha=0).fit(rows.x, y).predict(rows.x)
    assert cost(y, orders).mean() < 1.01 * cost(y, best).mean()


def test_sklearn_as_a_quantile_model_and_as_a_mean_model(case):
    rows, y, task, _ = case
    mine = make_pipeline(StandardScaler(), QuantileRegressor(alpha=0))
    expected = QuantileRegressor(quantile=0.75, alpha=0).fit(rows.x, y).predict(rows.x)
    assert_allclose(policy("sklearn", estimator=mine).fit(rows, y, task).order(rows), expected)
    assert mine[-1].quantile == 0.5 and not hasattr(mine[-1], "coef_")
    rule = policy("sklearn", estimator=LinearRegression()).fit(rows, y, task)
    mean = LinearRegression().fit(rows.x, y).predict(rows.x)
    assert_allclose(rule.order(rows), mean + quantile(y - mean), atol=0.4)
    # A full tree has no residual in sample, nor on a row whose copy it has seen.
    twice = np.arange(90).repeat(4)
    tree = policy("sklearn", estimator=DecisionTreeRegressor())
    assert tree.fit(rows.take(twice), y[twice], task).margin > 1


def test_given_returns_its_column():
    rows, y, task = problem(np.array([4.0, 6.0, 5.0]), [1, 2, 3])
    assert policy("given").held_out(rows, y, task).tolist() == [4, 6, 5]


@pytest.mark.parametrize("tag", ["ko", "knn", "tree", "forest", "boosting", "svm", "nn"])
def test_flexible_methods_approach_the_optimum(tag):
    (new, demand, _), best = paper_model(4000, 9)
    excess = []
    for n in (100, 3000):
        rows, y, task = paper_model(n, 0)[0]
        orders = policy(tag).fit(rows, y, replace(task, seed=1)).order(new)
        excess.append(cost(demand, orders).mean() / cost(demand, best).mean() - 1)
    assert excess[1] < min(excess[0] / 2, 0.75)
