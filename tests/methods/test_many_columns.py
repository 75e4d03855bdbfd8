"""The methods for many columns, against the true quantile and scikit-learn."""

import dataclasses

import numpy as np
import pytest
from methods.cases import policy, problem
from sklearn.ensemble import HistGradientBoostingRegressor

from paastats._methods.built_in import quantile_ridge
from paastats._methods.parts.quantiles import quantile_by_weight, quantiles_by_weight

TAGS = ["quantile_ridge", "nn_ensemble", "hist_boosting"]


def cost(orders, demand):
    return np.maximum(0.8 * (demand - orders), 0.2 * (orders - demand)).mean()


def sample(seed, mean, rows=2000):
    random = np.random.default_rng(seed)
    x = random.uniform(-1, 1, (rows, 12))
    return problem(x, mean(x) + random.normal(size=rows), level=0.8)


@pytest.mark.parametrize("tag", TAGS)
def test_near_the_true_quantile_of_a_line_among_idle_columns(tag):
    def line(x):
        return 50 + 2 * x[:, 0] - x[:, 1]

    (rows, demand, task), (new, later, _) = sample(0, line), sample(1, line)
    orders = policy(tag).fit(rows, demand, task).order(new)
    assert cost(orders, later) < 1.06 * cost(line(new.x[:, 1:]) + 0.8416, later)
    assert np.mean(orders >= later) == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("tag", TAGS[1:])
def test_a_curve_costs_about_what_it_does_with_scikit_learn(tag):
    def bent(x):
        return 4 * np.abs(x[:, 0]) + 3 * (x[:, 1] > 0) * x[:, 2]

    (rows, demand, task), (new, later, _) = sample(0, bent), sample(1, bent)
    theirs = HistGradientBoostingRegressor(loss="quantile", quantile=0.8, max_depth=4)
    # Theirs varies by version. That of 1.6 is the cheaper, and symmetric trees cost 22% more.
    limit = 1.25 * cost(theirs.fit(rows.x, demand).predict(new.x), later)
    assert cost(policy(tag).fit(rows, demand, task).order(new), later) < limit


@pytest.mark.parametrize("tag", TAGS)
def test_rows_count_by_their_weight(tag):
    rows, demand, task = sample(0, lambda x: 0, rows=600)
    light = np.arange(600) % 2 == 1
    rows = dataclasses.replace(rows, weight=np.where(light, 1e-4, 1.0))
    orders = policy(tag).fit(rows, demand + 100 * light, task).order(rows)
    assert np.median(orders) == pytest.approx(0.84, abs=0.3)


def ridge_orders(rows, demand, task, levels=(0.8,)):
    tasks = [task._at(level) for level in levels]
    ridge = policy("quantile_ridge")
    rules = (
        ridge._fit_levels(rows, demand, tasks) if levels[1:] else [ridge.fit(rows, demand, task)]
    )
    return np.array([rule.order(rows) for rule in rules])


@pytest.mark.parametrize("kind", ["plain", "collinear", "mostly zeros", "far from zero", "huge"])
@pytest.mark.parametrize("levels", [(0.8,), (0.1, 0.5, 0.9)])
def test_single_precision_changes_only_the_last_digits_of_a_ridge(monkeypatch, kind, levels):
    random = np.random.default_rng(0)
    x = random.normal(size=(20_000, 6))
    noisy = 2 * x[:, 0] + random.normal(size=len(x))
    demand = {
        "mostly zeros": noisy * (random.random(len(x)) < 0.01),
        "far from zero": noisy + 1e9,
        "huge": noisy * 1e60,
    }.get(kind, noisy)
    fitted_to = problem(np.tile(x, 3) if kind == "collinear" else x, demand, level=0.8)
    orders = ridge_orders(*fitted_to, levels)
    monkeypatch.setattr(quantile_ridge, "_PRECISION", np.float64)
    assert np.abs(orders - ridge_orders(*fitted_to, levels)).max() < 1e-3 * demand.std()


def test_a_kept_gram_matrix_hardly_moves_a_ridge(monkeypatch):
    random, levels = np.random.default_rng(0), np.array([0.05, 0.25, 0.5, 0.75, 0.9, 0.99])
    x = random.normal(size=(3000, 40))
    demand = x[:, 0] - x[:, 1] + np.exp(x[:, 2] / 3) * random.normal(size=len(x))

    def costs():
        short = demand - ridge_orders(*problem(x, demand, level=0.8), tuple(levels))
        return np.maximum(levels[:, None] * short, (levels[:, None] - 1) * short).mean(axis=1)

    kept = costs()
    monkeypatch.setattr(quantile_ridge, "_DRIFT", 0.0)
    fresh = costs()
    assert not np.array_equal(kept, fresh)
    np.testing.assert_allclose(kept, fresh, rtol=0.02)


@pytest.mark.parametrize("level", [0.001, 0.5, 0.9, 0.999])
@pytest.mark.parametrize("kind", ["smooth", "tied", "misleading"])
def test_a_long_weighted_quantile_is_that_of_a_full_sort(kind, level):
    random = np.random.default_rng(0)
    values, weights = random.normal(size=40_000), random.exponential(size=40_000)
    values = np.round(values) if kind == "tied" else values
    values[::20] += 5 * (kind == "misleading")  # the very rows that it glimpses
    assert quantile_by_weight(values, weights, level) == quantiles_by_weight(values, weights, level)
