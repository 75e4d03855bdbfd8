"""The ways to hold rows out."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from examples import FOUR, TWO, curve, daily
from sklearn.model_selection import KFold, LeaveOneOut, StratifiedKFold, TimeSeriesSplit

import paastats as ps
from paastats._methods.built_in.eto_normal import EtoNormal
from paastats._shared import parallel


def quantile(demand):
    return np.quantile(demand, 0.75, method="inverted_cdf")


def held_out(data, **options):
    return ps.paa(TWO, data, cu=3, co=1, **options).cv_orders["sample"]


def test_shortcuts_equal_the_refit_loop():
    data = curve(30)
    fast, plain = (ps.paa(FOUR, data, cu=3, co=1, cv=cv) for cv in ("loo", LeaveOneOut()))
    np.testing.assert_allclose(fast.cv_orders, plain.cv_orders, atol=1e-8)


@pytest.mark.parametrize(
    ("cv", "splitter"),
    [(4, KFold(4, shuffle=True, random_state=7)), (TimeSeriesSplit(3), TimeSeriesSplit(3))],
)
def test_folds(cv, splitter):
    data = curve()
    expected = {r: quantile(data.demand[a]) for a, test in splitter.split(data) for r in test}
    assert held_out(data, cv=cv, seed=7).to_dict() == expected


def test_forward_folds_train_on_earlier_rows_only():
    data = daily(40)
    orders = held_out(
        data.sample(frac=1, random_state=0), time="date", cv=ps.forward(2, start=0.5, gap=3)
    )
    assert orders.to_dict() == {
        row: quantile(data.demand[: row // 10 * 10 - 3]) for row in range(20, 40)
    }


def test_blocks_leave_a_gap_on_both_sides():
    data = daily(30)
    orders = held_out(data, time="date", cv=ps.blocked(3, gap=2))
    assert set(orders[10:20]) == {quantile(data.demand.drop(range(8, 22)))}


def test_an_unseeded_splitter_gets_the_seed_and_is_not_changed():
    splitter = KFold(3, shuffle=True)
    assert held_out(curve(), cv=splitter).equals(held_out(curve(), cv=3))
    assert splitter.random_state is None


def test_a_splitter_never_sees_demand():
    with pytest.raises(ValueError, match="neither demand nor groups"):
        held_out(curve(), cv=StratifiedKFold(3))


def test_a_slow_candidate_falls_back_to_folds_unless_told_not_to(monkeypatch):
    exact = ps.paa(TWO, curve(), cu=3, co=1).cv_orders
    monkeypatch.setattr(EtoNormal, "held_out", lambda *_: None)
    monkeypatch.setattr(EtoNormal, "_seconds", lambda *_: 1.0)
    fit = ps.paa(TWO, curve(), cu=3, co=1)
    assert any("'normal': 10 folds" in note for note in fit.summary().notes)
    assert fit.cv_orders.normal.equals(ps.paa(TWO, curve(), cu=3, co=1, cv=10).cv_orders.normal)
    assert fit.cv_orders["sample"].equals(exact["sample"])
    np.testing.assert_allclose(ps.paa(TWO, curve(), cu=3, co=1, cv="loo").cv_orders, exact)


def test_lagged_demand_is_noted_under_leave_one_out_only():
    def notes(cv):
        lagged = [("demand ~ lag(demand, 1)", "quantreg")]
        return " ".join(ps.paa(lagged, daily(), cu=3, co=1, time="date", cv=cv).summary().notes)

    assert "Lags carry" in notes(None)
    assert "Lags carry" not in notes("forward")


def test_workers_change_nothing():
    one, two = (ps.paa(FOUR, curve(), cu=3, co=1, cv=5, n_jobs=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.cv_orders, two.cv_orders, check_exact=True)
    assert str(one.summary()) == str(two.summary())


def test_progress_shows_in_terminals_and_not_in_logs(monkeypatch):
    log, terminal = io.StringIO(), type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    steps = range(3)
    monkeypatch.setattr(sys, "stderr", log)
    assert parallel.with_progress(steps, 3, "", None) is steps
    ps.paa(TWO, curve(), cu=3, co=1, cv=3, progress=True)
    assert "cross-validating" in log.getvalue()
    monkeypatch.setattr(sys, "stderr", terminal)
    assert parallel.with_progress(steps, 3, "", None).total == 3
    assert parallel.with_progress(steps, 3, "", False) is steps
