"""Two ways to the same order agree, whatever the options.

With PAASTATS_LONG=1 each property is tried on 150 random calls, not 6.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from long_mode import LONG
from numpy.testing import assert_allclose
from random_routines import DAYS, random_routine

import paastats as ps

pytestmark = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
SEEDS = st.integers(0, 10**6)
TRIES = settings(max_examples=150 if LONG else 6)
TODAY = DAYS[70]
TOLERANCE = {"rtol": 1e-6, "atol": 1e-9}


def assert_same(ours, theirs):
    assert np.isfinite(np.asarray(theirs, dtype=float)).any()
    assert_allclose(ours, theirs, **TOLERANCE)


def plans(rows):
    """What is known of periods before they come."""
    return rows.assign(y=np.nan)


def slipped(rows):
    return rows.assign(y=3 * rows.y + 1, x=rows.x + 1)


@TRIES
@given(SEEDS)
def test_day_by_day_equals_all_at_once(seed):
    routine = random_routine(seed)
    data = routine.data
    fit = daily = routine.fit(data[data.t < TODAY])
    for day in DAYS[70:76]:
        # The feed sends the last three days again, and today's figures wrong at first.
        daily = daily.update(slipped(data[data.t == day]), refit=False)
        feed = data[data.t.between(day - pd.Timedelta(days=3), day)]
        daily = daily.update(feed, refit=False, replace=True).update(feed, refit=False)
        coming = plans(data[data.t > day])
        at_once = fit.predict(pd.concat([data[data.t.between(TODAY, day)], coming]))
        assert_allclose(daily.predict(coming), at_once[coming.index], **TOLERANCE)
    # Demand that comes with the rows to order for counts as it would after an update.
    rest = data[data.t > day]
    assert_same(daily.predict(rest), fit.predict(data[data.t >= TODAY])[rest.index])
    assert_same(daily.update(feed).predict(rest), routine.fit(data[data.t <= day]).predict(rest))


@TRIES
@given(SEEDS)
def test_a_corrected_history_equals_one_that_was_always_right(seed):
    routine = random_routine(seed)
    data = routine.data
    past, coming = data[data.t < TODAY], data[data.t >= TODAY]
    right = past[past.t.isin(DAYS[[58, 64, 65]])]
    fit = routine.fit(past)
    # Without a refit the rules stay, so take a wrong correction back.
    wrong = fit.update(slipped(right), refit=False, replace=True)
    assert_same(wrong.update(right, refit=False, replace=True).predict(coming), fit.predict(coming))
    mistaken = routine.fit(pd.concat([past.drop(right.index), slipped(right)]).sort_index())
    assert_same(mistaken.update(right, replace=True).predict(coming), fit.predict(coming))


@TRIES
@given(seed=SEEDS)
@example(seed=42249)  # its sizes differ by horizon
def test_a_group_orders_alone_as_in_its_fit(tmp_path_factory, seed):
    routine = random_routine(seed, shops=3)
    data, path = routine.data, tmp_path_factory.mktemp("group") / "fit.paa"
    fits = routine.fit(data[data.t < DAYS[66]])
    between, coming = data[data.t.between(DAYS[66], DAYS[69])], data[data.t >= TODAY]
    updated = fits.update(between, refit=False)
    in_fit = updated.predict(coming)
    for name in fits:
        own = coming[coming.shop == name]
        updated[name].save(path)
        then_updated = fits[name].update(between[between.shop == name], refit=False)
        for alone in (updated[name], ps.load(path), then_updated):
            assert_same(alone.predict(own), in_fit[own.index])


def pooled_shops(fit):
    if not isinstance(fit, ps.GroupedFit):
        return []
    return [name for name in fit if fit[name]._record.pooled is not None]


def open_dates(routine, fit):
    """Each shop's calendar: its own open days, or those of all that it learns from."""
    days, pooled = dict(routine.open_days), pooled_shops(fit)
    days |= dict.fromkeys(pooled, max((days[name] for name in pooled), default=0))
    if "freq" in routine.options:
        days = dict.fromkeys(days, 7)
    return {name: DAYS[DAYS.day_of_week < count] for name, count in days.items()}


def known_at(data, calendars, day, horizon):
    """Marks the rows whose demand is known to each shop's first order from `day` on."""
    last = {name: dates[dates.searchsorted(day) - horizon] for name, dates in calendars.items()}
    return data.t <= data.shop.map(last)


def with_closing_rows(routine, rows, calendars, day, horizon):
    """With gaps="zero", only a row can tell a fit that its last period is over."""
    if routine.options.get("gaps") != "zero":
        return rows
    last = rows.groupby("shop").tail(1)
    ends = last.shop.map(
        {name: dates[dates.searchsorted(day) - horizon] for name, dates in calendars.items()}
    )
    pooled = last.shop.isin(pooled_shops(routine.fit(rows)))
    silent = ends > last.t.mask(pooled, last.t[pooled].max())
    return pd.concat([rows, last.assign(t=ends, y=0.0, out=False)[silent]])


@TRIES
@given(SEEDS)
def test_a_backtest_equals_the_users_own_loop(seed):
    routine = random_routine(seed)
    data, options = routine.data, routine.options
    result = ps.backtest(routine.candidates, data, start=0.85, step=6, **options)
    shops = result.groups.shop if "by" in options else "s0"
    table = pd.DataFrame({"order": result.orders.average, "t": result.time, "shop": shops})
    table = table.assign(horizon=result.horizon)[table.index.isin(data.index)]
    calendars = open_dates(routine, routine.fit(data))
    origins, horizons = result.weights.index, np.atleast_1d(options.get("horizon", 1)).tolist()
    for origin, end in zip(origins, [*origins[1:], DAYS[-1] + DAYS.freq], strict=True):
        trained = known_at(data, calendars, origin, max(horizons))
        fit = routine.fit(
            with_closing_rows(routine, data[trained], calendars, origin, max(horizons))
        )
        served = table[(table.t >= origin) & (table.t < end)]
        for (day, horizon), orders in served.groupby(["t", "horizon"]):
            known = known_at(data, calendars, day, horizon)
            today = fit.update(data[known & ~trained], refit=False).at_horizon(horizon)
            assert_same(orders.order, today.predict(plans(data[~known]))[orders.index])
