"""A panel too large for its matrices, which are built a few series at a time."""

import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_backend

import paastats as ps
from paastats._fit.fitting import batches
from paastats._fit.preparing import large
from paastats._forecast import forecaster
from paastats._formula.design import bands, matrices
from paastats._formula.design.encoded import DeferredDesigns
from paastats._formula.engines import ENGINES

pytestmark = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")

OPTIONS = {"time": "date", "by": ["shop", "item"], "service_level": 0.8}
FORMULA = "sold ~ price + deal"


@pytest.fixture(scope="module")
def chain():
    random, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=70)
    names = ["date", "shop", "item"]
    rows = pd.MultiIndex.from_product([days, [1, 2], list("abc")], names=names).to_frame(
        index=False
    )
    rows["deal"] = random.random(len(rows)) < 0.2
    rows["price"] = random.uniform(2, 3, len(rows))
    mean = rows.shop * rows.item.map({"a": 2, "b": 9, "c": 30}) * (1 + rows.deal)
    rows["sold"] = random.poisson(mean) * np.where(rows.item == "c", 0.5, 1)
    rows["out"] = random.random(len(rows)) < 0.1
    return rows.drop([20, 21, 100])


def split(chain):
    return chain[chain.date < "2024-03-04"], chain[chain.date >= "2024-03-04"]


def in_batches(monkeypatch, sampled=False):
    def refuse(self, formula):
        raise AssertionError("the matrices of all training rows were built")

    monkeypatch.setattr(large, "_MOST_ROWS_AT_ONCE", 100)
    monkeypatch.setattr("paastats._formula.design.batches._BATCH_ROWS", 130)
    monkeypatch.setattr(DeferredDesigns, "__getitem__", refuse)
    if sampled:
        monkeypatch.setattr(batches, "_SAMPLED_ROWS", 200)
        monkeypatch.setattr(forecaster, "_BATCH", 150)
        monkeypatch.setattr(large, "_MOST_REPORTING_ROWS", 200)
        monkeypatch.setattr(large, "_FEWEST_SAMPLED", 2)


@pytest.mark.parametrize(
    "options",
    [
        {"censored": "out"},
        {"horizon": [1, 2], "cover": 2, "gaps": "missing"},
        {"service_level": [0.3, 0.9]},
    ],
    ids=["censored", "ahead", "levels"],
)
def test_batches_give_the_orders_of_one_pass(chain, monkeypatch, options):
    past, coming = split(chain)
    whole = ps.paa(FORMULA, past, **OPTIONS | options, cv=ps.forward(1))
    in_batches(monkeypatch)
    batched = ps.paa(FORMULA, past, **OPTIONS | options, cv=ps.forward(1))
    np.testing.assert_allclose(batched.predict(coming), whole.predict(coming), rtol=1e-6)
    for ours, theirs in zip(batched.summary().tables, whole.summary().tables, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [{}, {"censored": "out"}, {"cover": 2, "gaps": "missing"}],
    ids=["plain", "censored", "cover"],
)
def test_several_bands_hold_their_matrices_in_turn(chain, monkeypatch, options):
    past, coming = split(chain.assign(out=chain.out & (chain.shop == 2)))
    formula = "sold ~ poly(price, 2) + C(deal) + item + lag(sold, 4)"
    candidates = {
        "pooled": ps.candidate(
            "sold ~ deal + history(sold, like=[item], model='structural')", "structural", pool=True
        ),
        "own": (formula, "eto_normal"),
    }
    options = OPTIONS | options | {"horizon": [1, 2, 3, 5], "cv": ps.forward(1)}
    whole = ps.paa(candidates, past, **options)
    in_batches(monkeypatch)
    monkeypatch.setattr(large, "_MOST_ROWS_AT_ONCE", len(past))
    monkeypatch.setattr(bands, "_ROWS_AT_ONCE", 400)
    in_turn = ps.paa(candidates, past, **options)
    assert in_turn._model.encoder.options.in_batches
    coming = coming[coming.date < "2024-03-09"].assign(sold=np.nan, out=False)
    np.testing.assert_allclose(in_turn.predict(coming), whole.predict(coming), rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"censored": "out"}], ids=["plain", "censored"])
def test_pooled_candidates_that_share_their_rows_order_as_each_does_alone(chain, options):
    past, coming = split(chain)
    formula, options = "sold ~ deal + history(sold)", OPTIONS | options | {"cv": ps.forward(2)}
    candidates = {
        "ridge": ps.candidate(formula, "quantile_ridge", pool=True, guard=True),
        "trees": ps.candidate(formula, "hist_boosting", pool=True, guard=True, n_estimators=5),
        "unguarded": ps.candidate(formula, "quantile_ridge", pool=True),
    }
    together = ps.paa(candidates, past, **options)
    for name, spec in candidates.items():
        alone = ps.paa({name: spec}, past, **options)
        for view in (lambda fit: fit.predict_candidates(coming), lambda fit: fit[1, "a"].cv_orders):
            np.testing.assert_array_equal(view(alone)[name], view(together)[name])


def test_the_columns_of_history_are_the_same_past_the_engine(chain, monkeypatch):
    def design(engine):
        formula = "sold ~ C(deal) + history(sold) + lag(price, 1):deal"
        fit = ps.paa([(formula, "eto_normal")], chain, **OPTIONS, pool=True, engine=engine)
        return fit._model.encoder.training.designs[formula]

    built = [design(engine) for engine in ENGINES]
    monkeypatch.setattr(matrices, "_FEWEST_COPIED", 50)
    monkeypatch.setattr(matrices, "_BLOCK", 120)
    for engine, theirs in zip(ENGINES, built, strict=True):
        ours = design(engine)
        assert ours.names == theirs.names
        np.testing.assert_array_equal(ours.x, theirs.x)


def test_with_samples_of_the_series_the_routine_holds(chain, monkeypatch, tmp_path):
    in_batches(monkeypatch, sampled=True)
    past, coming = split(chain)
    fit = ps.paa(FORMULA, past, **OPTIONS, cv=ps.forward(1))
    assert fit._model.encoder.options.reporting < 0.6
    orders = fit.predict(coming)
    assert 0.6 < (orders >= coming.sold).mean() < 0.97

    with parallel_backend("loky"):
        again = ps.paa(FORMULA, past, **OPTIONS, cv=ps.forward(1), n_jobs=2)
    pd.testing.assert_series_equal(again.predict(coming), orders)

    updated, later = fit.update(coming[:12], refit=False), coming[12:18]
    np.testing.assert_allclose(updated.predict(later), orders[12:18], rtol=1e-6)
    updated.save(tmp_path / "chain.paa")
    for loaded in (ps.load(tmp_path / "chain.paa"), pickle.loads(pickle.dumps(updated))):
        np.testing.assert_allclose(loaded.predict(later), orders[12:18], rtol=1e-6)

    # Some of these add to the sums that all share, and some do not.
    for key, row in later.groupby(["shop", "item"]):
        updated[key].save(tmp_path / "one.paa")
        for one in (updated[key], ps.load(tmp_path / "one.paa")):
            np.testing.assert_allclose(one.predict(row), orders[row.index], rtol=1e-6)
    assert "own" in str(updated[1, "a"].summary())


def test_what_does_need_all_matrices_gets_them(chain, monkeypatch):
    past, coming = split(chain)
    candidates = [("sold ~ price + lag(sold, 1)", "quantreg"), ("sold ~ deal", "eto_normal")]
    whole = ps.paa(candidates, past, **OPTIONS, pool=True)
    monkeypatch.setattr(large, "_MOST_ROWS_AT_ONCE", 100)
    batched = ps.paa(candidates, past, **OPTIONS, pool=True)
    assert batched._model.encoder.options.in_batches
    with pytest.warns(ps.PaaWarning, match="extrapolates"):
        orders = batched.predict(coming.assign(price=1e4))
    pd.testing.assert_series_equal(orders, whole.predict(coming.assign(price=1e4)))


@pytest.mark.parametrize(
    ("terms", "is_batched"),
    [
        ("history(sold, model='smoothed')", True),
        ("history (sold, model = 'smoothed')", True),
        ("history(sold, model=chosen)", True),
        ("history(sold, model='smoothed') + price_history(price)", True),
        ("history(sold, model='smoothed') + I(kind == 'history(model=)')", True),
        ("history(price_history(sold), model='smoothed')", True),
        ("history(sold, model=None)", False),
        ("history(sold, model=unset)", False),
        ("history(sold, `model=`)", False),
        ("history(sold) + I(kind == 'history(model=)')", False),
        ("price_history(price, model='smoothed')", False),
        (
            "history(sold) + history(sold, model='smoothed') - history(sold, model='smoothed')",
            False,
        ),
        ("history(sold, model='smoothed') + I(history (sold).iloc[:, 0])", False),
    ],
)
def test_the_parsed_terms_choose_the_route(chain, monkeypatch, terms, is_batched):
    def price_history(values, model=None):
        return values

    chosen, unset = "smoothed", None  # noqa: F841
    kind = np.where(chain.deal, "history(model=)", "other")
    data = chain.assign(kind=kind, **{"model=": chain.price})
    monkeypatch.setattr(large, "_MOST_ROWS_AT_ONCE", 100)
    pooled = ps.candidate(f"sold ~ {terms}", "quantile_ridge", pool=True)
    fit = ps.paa([pooled], data, **OPTIONS, cv=ps.forward(1))
    assert fit._model.encoder.options.in_batches == is_batched
