"""The default library on what a planner knows: dates, seasons, flags and trends."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from numpy.testing import assert_allclose

import paastats as ps

pytestmark = pytest.mark.filterwarnings(
    "error::paastats.PaaWarning", "ignore:.*(far outside its series' range|looks incomplete)"
)
WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.4, 0.9])


def sales(dates, mean, seed=0, **columns):
    return pd.DataFrame({"date": dates, **columns, "y": np.random.default_rng(seed).poisson(mean)})


def last_orders(data, count, formula="y ~ 1", **options):
    """For the last periods, each ordered `count` periods ahead at the median."""
    options = {"service_level": 0.5, "time": "date", "horizon": count, "n_jobs": 1} | options
    return ps.paa(formula, data[:-count], **options).predict(data[-count:]).to_numpy()


@pytest.mark.parametrize("start", ["2020-11-01", "2021-10-01"])
def test_fixed_dates(start):
    dates = pd.date_range(start, "2023-12-27")
    day = dates.day * (dates.month == 12)
    mean = np.where((day >= 21) & (day <= 24), 250, 100) * (day != 25)
    assert_allclose(last_orders(sales(dates, mean), 8), mean[-8:], rtol=0.2, atol=5)


def test_easter():
    dates = pd.date_range("2021-01-01", "2024-04-02")
    since = (dates - pd.to_datetime([easter(year) for year in dates.year])).days
    mean = np.select([since == -1, since == 0], [250, 0], 100)
    assert_allclose(last_orders(sales(dates, mean), 6), mean[-6:], rtol=0.2, atol=5)


def test_easter_in_weeks():
    dates = pd.date_range("2019-01-07", "2024-04-01", freq="W-MON")
    mean = np.where(
        dates.isin([pd.Timestamp(easter(y)) - pd.Timedelta(days=6) for y in dates.year]), 250, 100
    )
    assert_allclose(last_orders(sales(dates, mean), 3), mean[-3:], rtol=0.25)


def test_one_earlier_year_does_not_make_a_custom():
    dates = pd.date_range("2021-01-01", "2023-06-16")
    mean = np.where(dates == "2022-06-15", 0, 100)
    assert_allclose(last_orders(sales(dates, mean), 3), 100, rtol=0.15)


def test_a_week_keeps_its_number_after_a_year_of_53():
    dates = pd.date_range("2016-01-04", "2021-10-18", freq="W-MON")
    mean = np.where(dates.isocalendar().week == 42, 300, 100)
    assert_allclose(last_orders(sales(dates, mean), 3), [100, 100, 300], rtol=0.2)


@pytest.mark.parametrize("off_season", [0, 40])
@pytest.mark.parametrize("start", ["2020-01-01", "2021-02-01"])
def test_a_season_starts_on_time(off_season, start):
    dates = pd.date_range(start, "2023-05-05")
    mean = np.where((dates.month >= 5) & (dates.month <= 9), 120, off_season)
    assert_allclose(last_orders(sales(dates, mean), 8), mean[-8:], rtol=0.3, atol=15)


def test_a_closed_season_that_lapses_is_soon_given_up():
    dates = pd.date_range("2020-01-01", "2023-09-10")
    mean = 100 * (~dates.month.isin([7, 8]) | (dates.year == 2023))
    data = sales(dates, mean)
    orders = ps.paa("y ~ 1", data[:-80], service_level=0.5, time="date").predict(data[-80:])
    assert orders[data.date >= "2023-07-10"].between(60, 160).all()


@pytest.mark.parametrize("last_day", ["2023-09-04", "2023-10-04"], ids=["start", "end"])
@pytest.mark.parametrize("term", ["fair", "kind", "discount", "I(discount > 0)"])
def test_a_month_long_flag_counts_from_its_first_day_to_its_last(term, last_day):
    dates = pd.date_range("2022-09-15", last_day)
    fair = dates.month % 3 == 0
    mean = 100 * (1 + fair) * WEEK[dates.day_of_week]
    discount = fair * (0.3 + 0.001 * dates.month)
    data = sales(dates, mean, fair=fair, kind=np.where(fair, "fair", "usual"), discount=discount)
    assert_allclose(last_orders(data, 7, f"y ~ {term}"), mean[-7:], rtol=0.25)


@pytest.mark.parametrize("flag", ["shut", "is_open"])
@pytest.mark.parametrize("start", ["2021-09-01", "2024-01-01"], ids=["third", "first"])
def test_a_flagged_closure_leaves_the_level_alone(flag, start):
    dates = pd.bdate_range(start, "2024-09-06")
    shut = dates.month.isin([7, 8])
    data = sales(dates, 300 * ~shut, shut=shut, is_open=~shut)
    assert_allclose(last_orders(data, 7, f"y ~ {flag}"), [0, 0, *[300] * 5], rtol=0.15, atol=3)


def test_a_flag_opens_a_day_that_is_closed_otherwise():
    dates = pd.date_range("2023-01-02", periods=7 * 60)
    special = (dates.day_of_week == 6) & (np.arange(len(dates)) // 7 % 6 == 5)
    mean = np.where(dates.day_of_week == 6, 70 * special, 100)
    orders = last_orders(sales(dates, mean, special=special), 8, "y ~ special")
    assert_allclose(orders, mean[-8:], rtol=0.25, atol=3)


def test_a_reversed_booking_leaves_the_level_alone():
    data = sales(pd.date_range("2024-01-01", periods=285), 50)
    data.loc[283:, "y"] += [5000, -5000]
    fit = ps.paa("y ~ 1", data[:283], service_level=0.9, time="date", horizon=range(1, 8))
    fit = fit.update(data[283:], refit=False)
    assert fit.predict(fit.future(7)).between(50, 85).all()


def test_a_straight_trend_is_followed_and_not_overshot():
    line = 100 + 10 * np.arange(60)
    noisy = line + np.random.default_rng(0).normal(0, 8, 60)
    data = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=60, freq="MS"), "y": noisy})
    fit = ps.paa("y ~ 1", data[:48], service_level=0.9, time="date", horizon=range(1, 13))
    assert_allclose(fit.predict(fit.future(12)), line[48:], atol=60)


def test_the_target_of_a_lumpy_part_holds_still():
    """One box of 10 on 3% of days: the 95% quantile of 14 days is 20, and the 93% one is 10."""
    dates, targets = pd.date_range("2023-01-01", periods=730), []
    for seed in range(4):
        data = pd.DataFrame(
            {"date": dates, "y": 10 * (np.random.default_rng(seed).random(730) < 0.03)}
        )
        fit = ps.paa("y ~ 1", data[:500], service_level=0.95, time="date", cover=14)
        targets.append(fit.predict(data[500:]))
    assert np.max(targets) <= 40
    assert np.mean(np.array(targets) < 9.5) < 0.25


def test_every_member_sees_the_weekday():
    dates = pd.date_range("2024-01-01", periods=147)
    mean = np.where(dates.day_of_week == 5, 300, 100)
    data = sales(dates, mean, x=np.random.default_rng(1).random(147))
    library = ps.default_library("y ~ x", data[:-7], time="date")
    unguarded = {name: (one.formula, one.method) for name, one in library.items()}
    fit = ps.paa(unguarded, data[:-7], service_level=0.5, time="date", **library.options)
    orders = fit.predict_candidates(data[-7:]).to_numpy()
    assert_allclose(orders / mean[-7:, None], 1, atol=0.2)
