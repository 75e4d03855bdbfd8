"""Warnings where the data is probably not what it seems, and none where it is."""

import numpy as np
import pandas as pd
import pytest
from feeds import WAYS, chain, fit_to, told

pytestmark = pytest.mark.filterwarnings("error::paastats.PaaWarning")
FLAT = [("y ~ 1", "saa")]


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("value", [10_000, -1000, 100])
def test_a_new_value_far_outside_its_series_range(way, refit, value):
    data = chain(shops="abcdef", mean=1000)
    fits, day = fit_to(data[:-6], **WAYS[way]), data[-6:]
    fits.update(day, refit=refit)
    slip = day.assign(y=day.y.mask(day.shop == "b", value))
    _, [warning] = told(fits.update, slip, refit=refit)
    assert f"its series' range in 1 row: row 355 ('b', 2024-02-29, {value} against" in warning


def test_it_is_named_in_a_first_fit_and_among_rows_to_order_for():
    data = chain(shops="a")
    slip = data.assign(y=data.y.mask(data.index == 50, 5000))
    for _, [warning] in (told(fit_to, slip[:51]), told(fit_to(data[:50]).predict, slip[50:52])):
        assert "row 50 (2024-02-20, 5000 against" in warning


def test_a_slow_seller_may_sell_a_few_and_a_new_one_anything():
    for mean, value in [(0.1, 8), (0, 500)]:
        data = chain(shops="a", mean=mean)
        assert told(fit_to(data[:-1], FLAT).update, data[-1:].assign(y=value))[1] == []


@pytest.mark.parametrize("freq", ["h", "D", "B", "7D", "MS"])
@pytest.mark.parametrize("way", WAYS)
def test_a_last_period_that_looks_incomplete(way, freq):
    data = chain(400 if freq == "h" else 48, mean=1000, freq=freq)
    part = data.assign(y=data.y.mask(data.t == data.t.max(), data.y // 6))
    fit, [warning] = told(fit_to, part, FLAT, **WAYS[way])
    assert "looks incomplete: it has 1" in warning
    earlier = fit_to(data[:-3], FLAT, **WAYS[way])
    assert told(earlier.update, part[-3:], refit=False)[1] == [warning]
    fit.update(data[-3:], refit=False, replace=True)


def test_a_low_period_that_comes_every_week_or_year_is_not_doubted():
    days, months = chain(70, mean=1000), chain(37, mean=1000, freq="MS")
    for data, low in [(days, days.t.dt.day_of_week == 6), (months, months.t.dt.month == 1)]:
        assert low.iloc[-1]
        assert told(fit_to, data.assign(y=data.y.mask(low, data.y // 6)), FLAT, by="shop")[1] == []


@pytest.mark.parametrize("way", WAYS)
def test_a_series_that_ended_long_before_the_others(way):
    data = chain()
    fits, [warning] = told(
        fit_to, data[(data.shop != "b") | (data.t < "2024-02-10")], FLAT, **WAYS[way]
    )
    assert "1 group ends long before the latest, 2024-02-29: 'b' at 2024-02-09" in warning
    assert told(fits.predict)[1] == told(fits.future)[1] == [warning]
    assert len(fits.update(data, refit=False).predict()) == 3


def test_a_series_that_is_a_day_late_or_closed_at_weekends_has_not_ended():
    data = chain(63)
    late, closed = (
        (data.shop == "a") & (data.t == data.t.max()),
        (data.shop == "b") & (data.t.dt.day_of_week > 3),
    )
    assert told(fit_to(data[~late & ~closed], FLAT, by="shop").predict)[1] == []


@pytest.mark.parametrize("way", WAYS)
def test_dropped_rows_whose_demand_differs(way):
    data = chain()
    marked = pd.Series(np.random.default_rng(1).random(len(data)) < 0.3)
    lacking = data.assign(x=data.x.mask(marked))
    options = {"candidates": [("y ~ x", "eto_normal")], **WAYS[way]}
    fit_to(lacking, **options)
    _, [warning] = told(fit_to, lacking.assign(y=data.y + 25 * marked), **options)
    assert warning.startswith(f"{marked.sum()} rows left out of the fit for a missing 'x'")
    assert "higher than the others' by 4" in warning


def test_series_of_other_sizes_are_no_reason_to_doubt_dropped_rows():
    data = chain()
    large = data.shop == "a"
    data = data.assign(y=data.y * (1 + 20 * large), x=data.x.mask(large & (data.index % 2 == 0)))
    assert told(fit_to, data, [("y ~ x", "eto_normal")], **WAYS["pooled"])[1] == []
