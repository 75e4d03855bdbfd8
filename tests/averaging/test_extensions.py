"""The paper's extensions, as options of `paa`."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from examples import FOUR, TWO, cost, curve
from scipy.stats import norm

import paastats as ps

THREE = {name: FOUR[name] for name in ("normal", "linear", "kernel")}
COSTS = {"cu": 3, "co": 1}
# Each option, with the words by which the summary shows it.
EXTENSIONS = {
    "CVaR 90%": {"risk": ps.cvar(0.9)},
    "Variance": {"risk": ps.variance(0.1)},
    "VaR 90%": {"risk": ps.value_at_risk(0.9)},
    "Balance": {"balance": True},
    "[0.4, 0.6]": {"group_weights": {"model-based": (0.4, 0.6)}},
    "vary by ~ x": {"weights_by": "~ x"},
    "all weight goes to the best": {"select": 1},
    "best subset of 2": {"select": 2},
    "piecewise linear": {"loss": ps.piecewise([-9, -3, 1], [-4, 0])},
    "function <lambda>": {"loss": lambda order, demand: (order - demand) ** 2},
    "come from 'margin'": {"cu": "margin"},
    "packs of 5": {"pack": 5},
    "capped at 60": {"cap": 60},
    "shrunk 30%": {"shrink": 0.3},
    "half after 20": {"half_life": 20},
}
PAIRS = [
    (a, b)
    for a, b in combinations(EXTENSIONS, 2)
    if not EXTENSIONS[a].keys() & EXTENSIONS[b].keys()
]
REFUSED = {
    ("Variance", "vary by ~ x"): "cannot be combined",
    ("VaR 90%", "vary by ~ x"): "cannot be combined",
    ("Variance", "best subset of 2"): "cannot be combined",
    ("VaR 90%", "best subset of 2"): "cannot be combined",
    ("vary by ~ x", "all weight goes to the best"): "cannot be combined",
    ("vary by ~ x", "function <lambda>"): "cannot be combined",
    ("[0.4, 0.6]", "all weight goes to the best"): "is infeasible",
}


@pytest.fixture(scope="module")
def data():
    return curve(24).assign(margin=np.tile([2.0, 4.0], 12))


@pytest.mark.parametrize("words", EXTENSIONS)
def test_each_shows_in_the_summary_and_has_intervals(data, words):
    fit = ps.paa(THREE, data, **{**COSTS, **EXTENSIONS[words]})
    assert words in " ".join(str(fit.summary()).split())
    table = fit.predict(data.head(3), "confidence", resamples=10)
    assert ((table.lower <= table.order) & (table.order <= table.upper)).all()
    # Only a cap or a pack can close an interval, by taking both its ends to one value.
    free = {name: one for name, one in EXTENSIONS[words].items() if name not in ("cap", "pack")}
    if free != EXTENSIONS[words]:
        table = ps.paa(THREE, data, **COSTS).predict(data.head(3), "confidence", resamples=10)
    assert (table.upper - table.lower).between(0.3, 30).all()


@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_pairs_combine_or_refuse(data, first, second):
    options = {**COSTS, **EXTENSIONS[first], **EXTENSIONS[second]}
    if (first, second) in REFUSED:
        with pytest.raises(ValueError, match=REFUSED[first, second]):
            ps.paa(THREE, data, **options)
        return
    fit = ps.paa(THREE, data, **options)
    weights = fit.weights_at(data)
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert (weights.abs() > 1e-9).any().sum() <= options.get("select", 3)
    if "group_weights" in options:
        assert weights.normal.between(0.4 - 1e-9, 0.6 + 1e-9).all()
    assert fit.predict(data).between(0, options.get("cap", 100)).all()


def test_frontier_trades_mean_for_risk():
    fit = ps.paa(FOUR, curve(80), **COSTS)
    table = fit.frontier(ps.cvar(0.9))
    assert table["mean"].iloc[0] == pytest.approx(fit.objective)
    assert (table["mean"].diff().dropna() > -1e-9).all()
    assert (table.risk.diff().dropna() < 1e-9).all()
    assert table.risk.iloc[-1] < table.risk.iloc[0]
    halfway = ps.paa(FOUR, curve(80), risk=ps.cvar(0.9, 0.5), **COSTS)
    np.testing.assert_allclose(table.loc[0.5, list(FOUR)].astype(float), halfway.weights)


def test_horse_race_and_subsets():
    fit = ps.paa(FOUR, curve(), **COSTS)
    table = fit.subsets()
    assert ps.paa(FOUR, curve(), select=1, **COSTS).weights[fit.cv_costs.idxmin()] == 1
    assert table.candidates[1] == (fit.cv_costs.idxmin(),)
    assert table.objective[4] == pytest.approx(fit.objective)
    pair = ps.paa({name: FOUR[name] for name in table.candidates[2]}, curve(), **COSTS)
    assert table.objective[2] == pytest.approx(pair.objective)


def test_balance_draws_equally_many_whatever_the_order(data):
    def drawn(candidates, seed):
        return set(ps.paa(candidates, data, balance=True, seed=seed, **COSTS).weights.index)

    draws = [drawn(FOUR, seed) for seed in range(8)]
    assert all(len(one) == 2 and "normal" in one for one in draws)
    assert len(set(map(frozenset, draws))) > 1
    assert drawn(dict(reversed(FOUR.items())), 3) == draws[3]
    with pytest.raises(ValueError, match="'model-based' has 1 candidate"):
        ps.paa(FOUR, data, balance=2, **COSTS)


@pytest.mark.parametrize("seed", range(4))
def test_balance_finds_a_mistake_in_a_candidate_that_it_does_not_draw(data, seed):
    with pytest.raises(ValueError, match="candidate 'typo': no column 'xx'"):
        ps.paa({**FOUR, "typo": ("demand ~ xx", "ko")}, data, balance=True, seed=seed, **COSTS)


def regimes(rows, seed):
    """Candidate a is right where x is negative, and b elsewhere."""
    random = np.random.default_rng(seed)
    x, right = random.uniform(-1, 1, rows), random.normal(50, 10, rows)
    a, b = (right + 1.3 + wrong * random.normal(0, 8, rows) for wrong in (x > 0, x < 0))
    return pd.DataFrame({"x": x, "a": a, "b": b, "demand": right + random.normal(0, 2, rows)})


def test_covariate_weights_follow_regimes_and_keep_to_the_bounds_far_outside():
    given, test = {name: (f"demand ~ {name}", "given") for name in "ab"}, regimes(2000, 1)
    constant, varying = (
        ps.paa(given, regimes(200, 0), bounds="simplex", weights_by=by, **COSTS)
        for by in (None, "~ x + I(x > 0)")
    )
    assert varying.evaluate(test)["mean"].iloc[-1] < 0.6 * constant.evaluate(test)["mean"].iloc[-1]
    weights = varying.weights_at(test.assign(x=test.x * 1000))
    assert weights.min(axis=None) >= 0
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    np.testing.assert_allclose(
        varying.predict(test), (varying.weights_at(test) * test[["a", "b"]]).sum(axis=1)
    )


def test_packs_are_rounded_by_cost_and_not_to_the_nearest():
    demand = pd.DataFrame({"demand": norm.ppf(np.linspace(0.001, 0.999, 500), 50, 2)})
    fit = ps.paa([TWO["sample"]], demand, cu=19, co=1, pack=25)
    costs = {size: cost(np.full(500, size), demand.demand, 19, 1).mean() for size in (50, 75)}
    assert fit.predict().item() == min(costs, key=costs.get) == 50
    fit = ps.paa([TWO["sample"]], demand, cu=19, co=1, pack=12)
    assert fit.predict_candidates().iloc[0, 0] < 54
    assert fit.predict().item() == 60
    assert ps.paa([TWO["sample"]], demand, cu=19, co=1, pack=12, cap=59).predict().item() == 48


def test_a_cap_by_row():
    data = curve().assign(room=np.linspace(40, 70, 60))
    free, capped = (ps.paa(TWO, data, cap=cap, **COSTS).predict(data) for cap in (None, "room"))
    np.testing.assert_array_equal(capped, np.minimum(free, data.room))


def test_average_equals_paa_on_its_held_out_orders():
    data = curve()
    fit = ps.paa(FOUR, data, **COSTS)
    outside = ps.average(fit.cv_orders, data.demand, cu=np.full(60, 3), co=1)
    np.testing.assert_allclose(outside.weights, fit.weights, atol=1e-9)
    np.testing.assert_allclose(outside.predict(fit.predict_candidates(data)), fit.predict(data))
    with pytest.raises(ValueError, match="different indexes"):
        ps.average(fit.cv_orders, data.demand[::-1], **COSTS)
    with pytest.raises(ValueError, match="one value for each of the 60 rows"):
        ps.average(fit.cv_orders, data.demand[1:], **COSTS)


def test_wrong_models_converge_to_the_right_order():
    data = pd.DataFrame({"demand": np.random.default_rng(0).normal(60, 10, 20_000)})
    wrong = [
        ps.candidate("demand ~ 1", "eto", dist="expon"),
        ps.candidate("demand ~ 1", "eto", dist="normal", fixed={"scale": 20}),
    ]
    fit = ps.paa(wrong, data, bounds="wide", **COSTS)
    assert fit.predict_candidates().min(axis=None) > 73
    assert fit.predict().item() == pytest.approx(norm.ppf(0.75, 60, 10), abs=0.3)


@pytest.mark.parametrize("options", [{}, {"risk": ps.cvar(0.8)}, {"select": 2}])
def test_rounding_errors_in_orders_of_zero_change_nothing(options):
    for seed in range(30):
        random = np.random.default_rng(seed)
        demand = random.poisson(15, 40) * (random.random(40) < 0.4)
        some = random.random((40, 3)) < [0, 0.2 * (seed % 2), 0.2]
        orders = pd.DataFrame(some * (demand[:, None] + random.integers(9, size=(40, 3))))
        dust = [0, 2e-15, 2e-15] * random.integers(4, size=(40, 3))
        clean, dusty = (
            ps.average(one.add_prefix("c"), demand, **COSTS, **options).weights
            for one in (orders, orders + dust)
        )
        pd.testing.assert_series_equal(dusty, clean, atol=1e-9)
