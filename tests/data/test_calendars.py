"""Calendars, found or stated, against dates that pandas or a plain loop generates."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas import offsets

from paastats._data.calendar import Calendar, find_calendar, portable
from paastats._data.calendar.opening import Opening

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.date_range("2024-01-01", periods=210)
HOURS = pd.date_range("2024-03-04", periods=24 * 42, freq="60min")
OFFICE = HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17) & (HOURS.day_of_week < 5)]
SATURDAY_MORNINGS = HOURS[(HOURS.hour >= 9) & (HOURS.hour < 13) & (HOURS.day_of_week == 5)]


def on(*weekdays):
    return DAYS[DAYS.day_of_week.isin(weekdays)]


def every(offset, periods=60, start="2015-01-01"):
    return pd.date_range(start, periods=periods, freq=offset)


def fiscal(weeks, variation="nearest", leap_place=-1):
    """The starts of 20 retail years' periods. pandas gives the ends of the years."""
    ends = every(offsets.FY5253(weekday=5, startingMonth=1, variation=variation), 21, "2005-01-01")
    starts = []
    for end, next_end in pairwise(ends):
        lengths = list(weeks) * (52 // sum(weeks))
        lengths[leap_place] += (next_end - end).days // 7 - 52
        starts += [end + pd.Timedelta(days=1 + 7 * int(n)) for n in np.cumsum([0, *lengths[:-1]])]
    return pd.DatetimeIndex(starts)


def infer(times, freq=None, series=None):
    return find_calendar(times.as_unit("us").array, "t", series, freq)


def locate(calendar, times):
    return calendar.locate(times.as_unit("us").array, "t")


# Each kind has its open periods, its seasons, its description, and ways to state it.
KINDS = {
    "days": (DAYS, (7, 364), "1 day", ["D", "daily", "24h", pd.Timedelta(days=1), "Mon-Sun"]),
    "no Sundays": (
        on(0, 1, 2, 3, 4, 5),
        (7, 364),
        "1 day, open Mon-Sat",
        ["mon - sat", offsets.CustomBusinessDay(weekmask="1111110")],
    ),
    "market days": (on(1, 3, 5), (7, 364), "1 day, open Tue Thu Sat", ["Tue, Thu, Saturday"]),
    "two days": (on(1, 3), (7, 364), "1 day, open Tue Thu", ["Tue Thu"]),
    "Sunday to Thursday": (on(6, 0, 1, 2, 3), (7, 364), "1 day, open Mon-Thu Sun", ["Sun-Thu"]),
    "business days": (on(0, 1, 2, 3, 4), (5, 260), "1 business day", ["B", "Mon-Fri", "C"]),
    "three of them": (on(0, 2, 4), (5, 260), "1 business day, open Mon Wed Fri", ["Mon Wed Fri"]),
    "hours": (HOURS, (24, 168), "1 hour", ["h", "H", "hourly", offsets.Hour()]),
    "office hours": (
        OFFICE,
        (24, 168),
        "1 hour, open Mon-Fri 09:00-17:00",
        ["bh", "BH", "Mon-Fri 9:00-17:00"],
    ),
    "office hours over summer time": (
        OFFICE.tz_localize("Europe/Berlin"),
        (24, 168),
        "1 hour, open Mon-Fri 09:00-17:00",
        [offsets.BusinessHour()],
    ),
    "short Saturdays": (
        OFFICE.union(SATURDAY_MORNINGS),
        (24, 168),
        "1 hour, open Mon-Fri 09:00-17:00; Sat 09:00-13:00",
        ["h Mon-Fri 09:00-17:00; Sat 09:00-13:00"],
    ),
    "nights": (
        HOURS[(HOURS.hour >= 20) | (HOURS.hour < 2)],
        (24, 168),
        "1 hour, open Mon-Sun 00:00-02:00 20:00-24:00",
        ["20:00-02:00"],
    ),
    "weeks": (every("W-THU"), (52,), "7 days", ["7D"]),
    "fortnights": (every("2W-FRI"), (26,), "14 days", ["14D"]),
    "months": (every("MS"), (12,), "1 month", ["MS", "M", "ME", pd.DateOffset(months=1)]),
    "last business days": (every(offsets.BMonthEnd()), (12,), "1 month", ["BM", "BME"]),
    "first business days": (every("BMS"), (12,), "1 month", ["BMS", "monthly"]),
    "quarters": (every(offsets.QuarterEnd()), (4,), "3 months", ["Q", "QE-DEC", "quarterly"]),
    "1st and 15th": (every("SMS"), (24,), "1/2 month (days 1 and 15)", ["SMS", "twice a month"]),
    "1st and 16th": (every("SMS-16"), (24,), "1/2 month (days 1 and 16)", ["twice a month"]),
    "15th and last": (
        every(offsets.SemiMonthEnd()),
        (24,),
        "1/2 month (days 15 and the last)",
        ["SM", "SME"],
    ),
    "first Monday": (
        every("WOM-1MON"),
        (12,),
        "1 month (the first Monday)",
        ["WOM-1MON", "the first Monday of the month"],
    ),
    "third Thursday": (every("WOM-3THU"), (12,), "1 month (the third Thursday)", ["third Thu"]),
    "last Friday": (
        every(offsets.LastWeekOfMonth(weekday=4)),
        (12,),
        "1 month (the last Friday)",
        ["LWOM-FRI"],
    ),
    "first and third Monday": (
        every("WOM-1MON").union(every("WOM-3MON")),
        (24,),
        "1/2 month (the first and third Monday)",
        [],
    ),
    "4-4-5": (fiscal((4, 4, 5)), (12,), "1 fiscal period (4-4-5 weeks)", ["4-4-5"]),
    "4-5-5 in long years": (
        fiscal((4, 4, 5), leap_place=-2),
        (12,),
        "1 fiscal period (4-4-5 weeks)",
        ["4-4-5"],
    ),
    "4-5-4": (fiscal((4, 5, 4)), (12,), "1 fiscal period (4-5-4 weeks)", ["4-5-4"]),
    "5-4-4": (fiscal((5, 4, 4), "last"), (12,), "1 fiscal period (5-4-4 weeks)", ["5-4-4"]),
    "13 periods": (fiscal((4,)), (13,), "1 fiscal period (4 weeks)", ["13 periods"]),
    "fiscal quarters": (
        fiscal((13,)),
        (4,),
        "1 fiscal period (13 weeks)",
        [offsets.FY5253Quarter(weekday=5, startingMonth=1, qtr_with_extra_week=4)],
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_found_and_stated_calendars_give_the_next_open_periods(kind):
    times, seasons, description, freqs = KINDS[kind]
    end = 3 * len(times) // 4
    saved = [portable(freq) for freq in freqs if not isinstance(freq, str)]
    for freq in [None, *freqs, *saved]:
        calendar = infer(times[:end].delete([5, 6, 20]), freq)
        periods, between = locate(calendar, times)
        assert (str(calendar), calendar.seasons) == (f"steps of {description}", seasons), freq
        assert not between.any()
        assert_array_equal(calendar.count_open(periods), np.arange(len(times)))
        following = calendar.following(periods[end - 1 : end], len(times) - end)[0]
        assert calendar.times_of(following).tolist() == times[end:].tolist(), freq


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("odd", ["a day later", "a week later", "minutes later", "mistyped year"])
def test_one_odd_row_changes_no_lag(kind, odd):
    times = KINDS[kind][0]
    usual = times[len(times) // 2 :]
    last_of_week = usual[np.argmax(np.diff(usual.asi8))]
    extra = {
        "a day later": last_of_week + pd.Timedelta(days=1),
        "a week later": last_of_week + pd.Timedelta(days=7),
        "minutes later": last_of_week + pd.Timedelta(minutes=37),
        "mistyped year": last_of_week.replace(year=2202, day=3),
    }[odd]
    clean, calendar = infer(times), infer(times.union([extra]))
    assert calendar.seasons == clean.seasons
    assert_array_equal(np.diff(locate(calendar, times)[0]), np.diff(locate(clean, times)[0]))


@pytest.mark.parametrize("share", [0.1, 0.3, 0.8])
@pytest.mark.parametrize("times", [DAYS, HOURS], ids=["days", "hours"])
def test_rows_absent_at_random_close_nothing(times, share):
    for seed in range(20):
        kept = times[np.random.default_rng(seed).random(len(times)) < share]
        assert str(infer(kept)) == str(infer(times)), seed


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin", "America/New_York"])
@pytest.mark.parametrize("trained", [50, 150, 350])
@pytest.mark.parametrize("start", ["2024-01-01", "2024-06-01"])
def test_days_stored_in_utc_stay_days(zone, trained, start):
    times = pd.date_range(start, periods=400, tz=zone).tz_convert("UTC")
    for stored in (times, times.tz_localize(None)):
        calendar = infer(stored[:trained])
        assert calendar.season == 7
        assert_array_equal(locate(calendar, stored)[0], np.arange(400))


def test_stamps_that_are_a_little_off_keep_their_period():
    late = HOURS + pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, len(HOURS)), "s")
    shifts = pd.date_range("2024-03-01 06:00", periods=200, freq="480min")
    for times, season in ((late, 24), (shifts.tz_localize("CET").tz_convert("UTC"), 3)):
        periods, between = locate(calendar := infer(times), times)
        assert (calendar.season, between.any()) == (season, False)
        assert_array_equal(periods, np.arange(len(times)))


def test_paydays_that_move_for_weekends_are_twice_a_month():
    times = pd.DatetimeIndex(
        [offsets.BDay().rollback(day) for day in every(offsets.SemiMonthEnd())]
    )
    assert infer(times[:40]).times_of(np.arange(60)).tolist() == times.tolist()


def test_a_refit_learns_of_a_53rd_week_and_of_moved_weeks():
    times = fiscal((4, 4, 5))
    first = infer(times[24:60])
    assert_array_equal(np.diff(locate(first, times[24:100])[0]), 1)
    assert infer(times[24:], first).times_of(np.arange(216)).tolist() == times[24:].tolist()
    weeks = every("W-MON")
    moved = weeks[:-1].append(weeks[-1:] + pd.Timedelta(days=1))
    periods, between = locate(infer(moved, infer(weeks[:-1])), moved)
    assert periods.tolist() == list(range(60)) and not between.any()


def test_stated_holidays_are_closed():
    offset = offsets.CustomBusinessDay(holidays=["2024-01-17", "2024-02-05", "2024-02-06"])
    times = every(offset, 40, "2024-01-01")
    calendar = infer(times[:15], offset)
    assert infer(times[:15], portable(offset)) == calendar
    assert infer(times[:15], "Mon-Fri; closed 2024-01-17, 2024-02-05, 2024-02-06") == calendar
    assert (
        calendar.times_of(calendar.following(np.array([0]), 39)[0]).tolist() == times[1:].tolist()
    )


@pytest.mark.parametrize(
    "freq",
    [
        *["fortnight", "", "0D", "-1h", "Mon-Funday", "25:00-26:00", 0, 1.5, True, [], "ns"],
        *["REQ-N-JAN-SAT-0", "REQ-N-JAN-SAT-53"],
    ],
)
def test_an_unknown_freq_is_refused(freq):
    with pytest.raises(ValueError, match=r"is not a known calendar.*'Mon-Sat'"):
        infer(DAYS, freq)


@pytest.mark.parametrize("freq", ["4-4-5", 7])
def test_a_freq_that_the_dates_do_not_follow_is_refused(freq):
    with pytest.raises(ValueError, match="dates in column 't' do not follow freq="):
        infer(DAYS, freq)


@pytest.mark.parametrize(
    ("one", "other"),
    [(every("W-MON"), every("W-THU")), (DAYS, every("MS", 7, "2024")), (HOURS, DAYS)],
)
def test_series_on_different_calendars_are_refused(one, other):
    with pytest.raises(ValueError, match=r"share no calendar.*freq="):
        infer(one.append(other), series=np.repeat([0, 1], [len(one), len(other)]))


def test_series_may_close_on_different_days_and_stamp_different_hours():
    one, other = on(0, 1, 2, 3, 4), on(1, 2, 3, 4, 5) + pd.Timedelta(hours=9)
    calendar = infer(one.append(other), series=np.repeat([0, 1], [len(one), len(other)]))
    assert str(calendar) == "steps of 1 day, open Mon-Sat"


@given(
    slots=st.sets(st.integers(0, 6), min_size=1),
    extra=st.sets(st.integers(-20, 20), max_size=4),
    holidays=st.sets(st.integers(-20, 20), max_size=4),
    lag=st.integers(1, 9),
    horizon=st.integers(1, 9),
)
def test_lags_and_horizons_against_a_loop(slots, extra, holidays, lag, horizon):
    extra = {tick for tick in extra if tick % 7 not in slots}
    holidays = {tick for tick in holidays if tick % 7 in slots}
    opening = Opening(7, *(tuple(sorted(part)) for part in (slots, extra, holidays)))
    calendar = Calendar("day", origin=3, opening=opening)
    opened = [tick - 3 for tick in range(-1200, 99) if tick % 7 in slots or tick in extra]
    opened = [period for period in opened if period + 3 not in holidays]
    periods = np.array([period for period in opened if -20 < period < 20])
    sources = calendar.lagged(periods, lag, horizon)
    ends = calendar.window_end(periods, lag, horizon)
    for period, source, end in zip(periods, sources, ends, strict=True):
        place = opened.index(period)
        assert calendar.shift(period, -horizon) == opened[place - horizon]
        assert calendar.shift(period, horizon) == opened[place + horizon]
        known = [one for one in opened[: place - horizon + 1] if (period - one) % lag == 0]
        assert (period - source) % lag == 0 and source < opened[place - horizon + 1]
        if period + 3 not in extra and not holidays:
            assert source == known[-1]
        assert end - lag < opened[place - horizon] <= end < opened[place - horizon + 1]


@pytest.mark.parametrize(
    ("name", "description", "seasons"),
    [
        ("bank_calls", "30 minutes, open Mon-Fri 07:00-21:00", (28, 140)),
        ("restaurant_visitors", "1 day", (7, 364)),
        ("dominicks_oj", "7 days", (52,)),
        ("carparts", "1 month", (12,)),
        ("ed_arrivals", "1 hour", (24, 168)),
        ("nhs_beds", "1 day", (7, 364)),
    ],
)
def test_real_calendars(data_folder, name, description, seasons):
    path = data_folder / "league" / f"{name}.csv.gz"
    rows = pd.read_csv(path, usecols=["series", "date"], parse_dates=["date"])
    calendar = infer(pd.DatetimeIndex(rows.date), series=rows.series.factorize()[0])
    assert (str(calendar), calendar.open_seasons) == (f"steps of {description}", seasons)
