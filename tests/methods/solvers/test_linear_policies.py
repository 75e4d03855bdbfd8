import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from methods.solvers.problems import cost, primal, problem, ridge_imbalance
from numpy.testing import assert_allclose

from paastats._methods.built_in.erm import Erm
from paastats._methods.built_in.quantreg import QuantReg
from paastats._methods.protocol import Rows, Scaling, Task

seeds = st.integers(0, 10**6)
penalties = st.sampled_from(["l1", "l2"])
alphas = st.sampled_from([1e-5, 0.01, 0.3, 100.0])


def setting(x, level=0.75):
    intercept, periods = 0 if (x[:, 0] == 1).all() else None, np.arange(len(x))
    return Rows(x, periods), Task(4 * level, 4 - 4 * level, 0, intercept, Scaling.learn(x), periods)


def regression(n, slopes, seed=0):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(n), rng.normal(3, 2, size=(n, len(slopes)))])
    return x, 50 + x[:, 1:] @ slopes + 2 * rng.normal(size=n)


@given(seeds, penalties, alphas)
@settings(max_examples=80)
def test_erm_minimises_its_objective(seed, penalty, alpha):
    x, y, level = problem(seed)
    x = np.column_stack([np.ones(len(y)), x])
    rows, task = setting(x, level)
    rule = Erm(penalty, alpha).fit(rows, y, task)
    z = np.column_stack([np.ones(len(y)), task.scaling(x)])
    coef = np.r_[rule.order(rows).mean(), rule.params[task.scaling.keep] * task.scaling.scale]
    weight = len(y) * alpha * (np.arange(len(coef)) > 0)
    if penalty == "l2":
        assert ridge_imbalance(z, y, level, weight / 4, coef) < 1e-6
    else:
        ours, best = (
            cost(y - z @ b, task.cu, task.co) + weight @ np.abs(b)
            for b in (coef, primal(z, y, task.cu, task.co, weight))
        )
        assert ours <= best + 1e-9 * (1 + np.abs(y).sum())


@given(seeds, penalties, st.just("auto") | alphas, st.sampled_from([15, 300]))
@settings(max_examples=100)
@example(650982, "l2", "auto", 300)  # in these three, rounding can let a dependent row join
@example(1998, "l2", 0.01, 300)
@example(3429, "l2", 0.3, 300)
def test_held_out_equals_refits(seed, penalty, alpha, most):
    x, y, level = problem(seed, most)
    (rows, task), policy = setting(x, level), Erm(penalty, alpha)
    fast = policy.held_out(rows, y, task)
    for i in {*range(min(len(y), 4)), y.argmax(), *np.argsort(np.abs(y - fast))[:4]}:
        others = np.arange(len(y)) != i
        plain = policy.fit(rows.take(others), y[others], task).order(rows)[i]
        assert fast[i] == pytest.approx(plain, rel=1e-7, abs=1e-7)


@given(seeds, penalties, st.sampled_from([0.0, 3.0, 1e7]))
def test_automatic_alpha_ignores_the_held_out_demand(seed, penalty, value):
    x, y, level = problem(seed, 60)
    rows, task = setting(x, level)
    before, after = (Erm(penalty).held_out(rows, d, task)[0] for d in (y, np.r_[value, y[1:]]))
    assert after == pytest.approx(before, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("penalty", ["l1", "l2"])
class TestPenalties:
    def test_the_reported_alpha_gives_the_same_fit(self, penalty):
        x, y = regression(50, [1, 0, -1])
        rows, task = setting(x)
        rule = Erm(penalty).fit(rows, y, task)
        again = Erm(penalty, rule.estimates["alpha"]).fit(rows, y, task)
        assert_allclose(again.params, rule.params)

    @pytest.mark.parametrize("factor", [1e-3, 1e6])
    def test_automatic_alpha_follows_the_unit_of_demand(self, penalty, factor):
        x, y = regression(50, [1, 0, -1])
        rows, task = setting(x)
        scaled = Erm(penalty).held_out(rows, factor * y, task) / factor
        assert_allclose(scaled, Erm(penalty).held_out(rows, y, task))

    def test_automatic_alpha_beats_no_penalty_on_few_rows(self, penalty):
        x, y = regression(2000, np.r_[1, -1, np.zeros(28)])
        rows, task = setting(x[:40])
        penalised, plain = (
            cost(y[40:] - x[40:] @ policy.fit(rows, y[:40], task).params, 3, 1)
            for policy in (Erm(penalty), Erm())
        )
        assert penalised < 0.9 * plain

    def test_a_huge_alpha_leaves_the_sample_quantile(self, penalty):
        x, y = regression(40, [1, 2])
        rows, task = setting(x)
        expected = [np.quantile(y, 0.75, method="inverted_cdf"), 0, 0]
        assert_allclose(Erm(penalty, 1e12).fit(rows, y, task).params, expected, atol=1e-9)

    def test_a_full_set_of_dummies_has_a_free_level(self, penalty):
        x = np.eye(3)[np.arange(31) % 3]
        y = np.random.default_rng(0).normal(100, 5, 31)
        orders = []
        for columns in (x, np.column_stack([np.ones(31), x])):
            rows, task = setting(columns)
            orders.append(Erm(penalty, 0.2).fit(rows, y, task).order(rows))
        assert_allclose(*orders)

    def test_without_an_intercept_the_rule_shrinks_to_zero(self, penalty):
        x, y = regression(40, [1, 2])
        rows, task = setting(x[:, 1:])
        assert_allclose(Erm(penalty, 1e12).fit(rows, y, task).params, 0, atol=1e-9)


@pytest.mark.parametrize("policy", [Erm(), Erm("l1", 0), Erm("l2", 0.0)])
def test_no_penalty_is_quantile_regression(policy):
    x, y = regression(30, [1, 2])
    rows, task = setting(x)
    assert (policy.fit(rows, y, task).params == QuantReg().fit(rows, y, task).params).all()
    assert (policy.held_out(rows, y, task) == QuantReg().held_out(rows, y, task)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "lasso"}, "penalty must be"),
        ({"alpha": 0.1}, "without a penalty"),
        *(({"penalty": "l1", "alpha": bad}, "alpha must be") for bad in (-1, np.nan, "cv", True)),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        Erm(**options)


@pytest.mark.parametrize("n", [8, 4000])
def test_l2_takes_the_lowest_of_tied_intercepts(n):
    x, y = regression(n + 1, [1, 2])
    rows, task = setting(x)
    policy = Erm("l2", 50.0)
    params = policy.fit(rows.take(slice(n)), y[:n], task).params
    lowest = np.quantile(y[:n] - x[:n, 1:] @ params[1:], 0.75, method="inverted_cdf")
    assert params[0] == pytest.approx(lowest, rel=1e-10)
    assert policy.held_out(rows, y, task)[n] == pytest.approx(x[n] @ params, rel=1e-10)


def test_a_vanishing_alpha_interpolates_with_l1_and_is_refused_with_l2():
    x, y = regression(5, np.ones(8))
    rows, task = setting(x)
    assert_allclose(Erm("l1", 1e-15).fit(rows, y, task).order(rows), y)
    with pytest.raises(ValueError, match="lost in rounding"):
        Erm("l2", 1e-15).fit(rows, y, task)
