"""shrink="auto", against its formula worked out by hand and on samples with a known optimum."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paastats as ps


def sample(seed, rows, biases=(0, 0, 0), noise=4):
    """Demand, and orders that each miss its 75% quantile by a bias and by noise of their own."""
    random = np.random.default_rng(seed)
    mean = random.uniform(40, 80, rows)
    orders = mean[:, None] + 6.745 + biases + noise * random.normal(size=(rows, len(biases)))
    return pd.DataFrame(orders).add_prefix("c"), random.normal(mean, 10)


def cost(orders, demand):
    return ps.metrics.newsvendor_cost(demand, orders, cu=3, co=1)


def weights(orders, demand, **options):
    return ps.average(orders, demand, cu=3, co=1, **options).weights


def test_the_weights_follow_the_documented_formula():
    orders, demand = sample(0, 50, (0, 3, -6))
    paper = weights(orders, demand)
    costs = orders.apply(cost, demand=demand)
    target = np.exp(-(costs / costs.min() - 1) * np.sqrt(50) / 2)
    target /= target.sum()
    gain = (cost(orders @ target, demand) - cost(orders @ paper, demand)) / costs.min()
    share = (2.5 * 2 / 50) / (2.5 * 2 / 50 + gain)
    fit = ps.average(orders, demand, cu=3, co=1, shrink="auto")
    np.testing.assert_allclose(fit.weights, (1 - share) * paper + share * target)
    assert any(f"moved the weights {share:.0%}" in note for note in fit.summary().notes)


def test_it_is_cheaper_on_small_samples_and_safe_beside_a_ruined_candidate():
    biases = (0, 0, 0, 0, 60)
    new_orders, new_demand = sample(99, 20_000, biases)
    samples = [sample(seed, 30, biases) for seed in range(12)]
    found = {
        shrink: np.mean(
            [cost(new_orders @ weights(*s, shrink=shrink), new_demand) for s in samples]
        )
        for shrink in (None, "auto", 0.5)
    }
    assert found["auto"] < 0.98 * found[None]
    assert found[0.5] > 1.05 * found["auto"]


def test_it_fades_as_rows_grow():
    def distance(rows):
        orders, demand = sample(1, rows, (4, 9), noise=0.1)  # the optimum is a negative weight
        return (weights(orders, demand, shrink="auto") - weights(orders, demand)).abs().max()

    assert distance(20_000) < 0.01 < 0.05 < distance(40)


def test_an_outlier_does_not_hide_a_ruined_candidate():
    orders, demand = sample(2, 60, (0, 0, 60))
    demand[0] = 1e6
    assert weights(orders, demand, shrink="auto", bounds="simplex")["c2"] < 0.1


def test_a_perfect_candidate_keeps_all_weight():
    orders, demand = sample(3, 20)
    assert weights(orders.assign(c0=demand), demand, shrink="auto")["c0"] == pytest.approx(1)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(5, 60), st.sampled_from([1e-4, 1e5]))
def test_units_and_the_order_of_the_candidates_do_not_matter(seed, rows, unit):
    orders, demand = sample(seed, rows, (0, 2, -5, 20))
    plain = weights(orders, demand, shrink="auto")
    other = weights(unit * orders.iloc[:, ::-1], unit * demand, shrink="auto")
    np.testing.assert_allclose(other[plain.index], plain, atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"select": 2},
        {"bounds": (0.1, 0.6)},
        {"half_life": 0.01},
        {"risk": ps.cvar(0.9)},
        {"weights_by": "~ c0"},
        {"groups": {"c0": "a"}, "group_weights": {"a": 0.7}},
    ],
    ids=lambda options: next(iter(options)),
)
def test_it_keeps_to_the_other_options(options):
    found = weights(*sample(4, 40, (0, 1, 30)), shrink="auto", **options)
    lower, upper = options.get("bounds", (-0.25, 1.25))
    assert found.sum() == pytest.approx(1)
    assert found.between(lower - 1e-9, upper + 1e-9).all()
    assert (found.abs() > 1e-12).sum() <= options.get("select", 3)
    assert "groups" not in options or found["c0"] == pytest.approx(0.7)


def test_pooled_weights_are_shrunk_and_survive_saving(tmp_path):
    long = ps.datasets.load_yaz()[:40].melt("weekday", ["fish", "lamb"], "item", "demand")
    candidates = [("demand ~ weekday", "eto_normal"), ("demand ~ 1", "saa")]
    plain, fits = (
        ps.paa(candidates, long, cu=3, co=1, by="item", pool=True, shrink=shrink)
        for shrink in (None, "auto")
    )
    assert fits.pooled_weights.std() < plain.pooled_weights.std()
    assert any("moved the weights" in note for note in fits.summary().notes)
    fits.save(tmp_path / "fit.paa")
    assert ps.load(tmp_path / "fit.paa").update(long[:0]).weights.equals(fits.weights)


def test_a_doubtful_gain_points_to_it():
    orders, demand = sample(5, 30)
    texts = [
        " ".join(str(ps.average(orders, demand, cu=3, co=1, shrink=shrink).summary()).split())
        for shrink in (None, "auto")
    ]
    assert ["Try shrink='auto'" in text for text in texts] == [True, False]


def test_another_word_is_refused():
    with pytest.raises(TypeError, match="from 0 to 1 or 'auto', not 'Auto'"):
        weights(*sample(0, 10), shrink="Auto")
