"""freq=, gaps=, headers and ids through the public calls."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import paastats as ps

pytestmark = pytest.mark.filterwarnings("error::paastats.PaaWarning")

CANDIDATES = [("y ~ weekday + rolling(y, 7)", "eto_normal"), ("y ~ 1", "saa")]
OPTIONS = {"cu": 3, "co": 1, "time": "t"}


@pytest.fixture
def full():
    """Two items, which often sell nothing, but do on the first and last days of each part."""
    days = pd.date_range("2024-01-01", periods=80)
    rows = pd.MultiIndex.from_product([days, [101, 102]], names=["t", "id"]).to_frame(index=False)
    demand = np.random.default_rng(0).poisson(0.7, len(rows))
    demand[[0, 1, 118, 119, -2, -1]] = 2
    return rows.assign(y=demand, weekday=rows.t.dt.day_name())


def sales(rows):
    return rows[rows.y > 0]


def test_a_method_with_a_state_sees_the_zeros_among_new_rows(full):
    one = full[full.id == 101]
    fit, new = ps.paa([("y ~ 1", "ets")], one[:60], gaps="zero", **OPTIONS), sales(one[60:])
    assert_allclose(fit.predict(new), fit.predict(one[60:])[new.index])


def test_zeros_in_orders_updates_files_and_scores(full, tmp_path):
    one, candidates = full[full.id == 101], CANDIDATES
    written = ps.paa(candidates, one[:60], **OPTIONS)
    ps.paa(candidates, sales(one[:60]), gaps="zero", **OPTIONS).save(tmp_path / "fit.paa")
    fit, new = ps.load(tmp_path / "fit.paa"), sales(one[60:])
    assert_allclose(fit.predict(new), written.predict(one[60:])[new.index])
    assert_allclose(fit.evaluate(new), written.evaluate(one[60:]))
    for refit in (False, True):
        tomorrow = {"t": ["2024-03-21"], "weekday": ["Thursday"]}
        expected = written.update(one[60:], refit=refit).predict(tomorrow)
        assert_allclose(fit.update(new, refit=refit).predict(tomorrow), expected)
    assert f"without a row: {(one.y[:60] == 0).mean():.1%}" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("pool", [False, True])
def test_zeros_in_groups_and_backtests(full, pool):
    options = {**OPTIONS, "by": "id", "pool": pool}
    fit = ps.paa(CANDIDATES, sales(full[:120]), gaps="zero", **options)
    written = ps.paa(CANDIDATES, full[:120], **options)
    assert_allclose(fit.evaluate(sales(full[120:]))["mean"], written.evaluate(full[120:])["mean"])
    filled = ps.backtest(CANDIDATES, sales(full), gaps="zero", step=20, **options)
    assert_allclose(filled.costs, ps.backtest(CANDIDATES, full, step=20, **options).costs)


def test_compare_says_that_it_leaves_the_zeros_out(full):
    one = sales(full[full.id == 101]).assign(plan=2)
    fit = ps.paa(CANDIDATES, one[:25], gaps="zero", **OPTIONS)
    with pytest.warns(ps.PaaWarning, match="only the rows of data"):
        assert ps.compare([fit, "plan"], one[25:], time="t").rows.item() == len(one[25:])


def test_a_backtest_reads_the_dates_once(full):
    one = full[full.id == 101]
    as_text = one.assign(t=one.t.dt.strftime("%d/%m/%Y"))
    options = {**OPTIONS, "step": 20, "window": 10, "start": 42}
    costs = [ps.backtest(CANDIDATES[1:], data, **options).costs for data in (one, as_text)]
    assert_allclose(*costs)


@pytest.mark.parametrize("refit", [False, True])
def test_a_stated_calendar_survives_updates_and_files(full, refit, tmp_path):
    freq = pd.offsets.CustomBusinessDay(weekmask="1111110", holidays=["2024-03-22"])
    one = full[(full.id == 101) & (full.weekday != "Sunday")]
    fit = ps.paa(CANDIDATES, one[:60], freq=freq, **OPTIONS).update(one[60:], refit=refit)
    fit.save(tmp_path / "fit.paa")
    expected = pd.date_range("2024-03-21", periods=3, freq=freq)
    assert ps.load(tmp_path / "fit.paa").future(3).t.tolist() == expected.tolist()


@pytest.mark.parametrize("pool", [False, True])
def test_headers_and_ids_of_another_export(full, pool):
    def exported(rows):
        ids = rows.id.astype(object).where(rows.index % 4 < 2, rows.id.astype(str))
        return rows.assign(id=ids).rename(columns=lambda name: f"\ufeff{name.upper()} ")

    full = full.assign(margin=3, stock=1)
    options = {**OPTIONS, "cu": "margin", "by": "id", "pool": pool}
    orders = [
        ps.paa(CANDIDATES, first(full[:120]), **options)
        .update(later(full[120:140]))
        .predict(later(full[140:]), on_hand="stock")
        for first, later in (
            (pd.DataFrame, pd.DataFrame),
            (exported, pd.DataFrame),
            (pd.DataFrame, exported),
        )
    ]
    assert_allclose(orders[1:], [orders[0]] * 2)


def test_rows_without_demand_may_ask_about_one_date_twice(full):
    candidates = [*CANDIDATES, ("y ~ lag(rolling(y, 3), 1)", "eto_normal")]
    fit = ps.paa(candidates, full[:120], by="id", **OPTIONS)
    rows = pd.DataFrame({"id": [101, "101"], "t": "2024-03-01", "weekday": ["Friday", "Monday"]})
    alone = pd.concat([fit.predict_candidates(rows[:1]), fit.predict_candidates(rows[1:])])
    assert_allclose(fit.predict_candidates(rows), alone)
    with pytest.raises(ValueError, match="2024-03-01 more than once"):
        fit.predict(rows.assign(y=[1, 2]))
