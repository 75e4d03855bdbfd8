"""Rows on a calendar through an encoder's life: training, new rows, updates and saving."""

import pickle

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder
from numpy.testing import assert_allclose, assert_array_equal

from paastats import PaaWarning

pytestmark = pytest.mark.filterwarnings(
    "error::paastats.PaaWarning", "ignore:.*its series' range"
)  # demand counts the rows

DAYS = pd.date_range("2024-01-01", periods=140)
WORKDAYS = pd.bdate_range("2024-01-01", periods=60)
SATURDAY = pd.DataFrame({"t": [pd.Timestamp("2024-03-09")], "y": [-1.0]}, index=[99])


def counting(times):
    """Demand is the row's number, so that a lag shows which row it read."""
    return pd.DataFrame({"t": times, "y": np.arange(len(times), dtype=float)})


def encoder(term, data, **options):
    return make_encoder([f"y ~ 0 + {term}"], data, time="t", **options)


def values(encoded):
    [design] = encoded.designs.values()
    return design.x[:, 0]


def rows_back(encoded):
    return set((encoded.demand - values(encoded)).tolist())


def refitted(fitted, new):
    frame, series = fitted.extended(new)
    options = {"freq": fitted.calendar_for_refit, "gaps": fitted.options.gaps, "series": series}
    return make_encoder(fitted.state()["formulas"], frame, time="t", **options)


def saved(fitted):
    return pickle.loads(pickle.dumps(fitted))


def updates(fitted, new):
    """Every way in which an encoder can take in new rows."""
    kept = fitted.with_later_rows(new)
    return [kept, saved(kept), saved(fitted).with_later_rows(new), refitted(saved(fitted), new)]


@pytest.mark.parametrize(("weekdays", "in_a_week"), [([1, 3, 5], 3), (range(6), 6)])
def test_seven_days_are_a_week_and_one_is_the_last_open_day(weekdays, in_a_week):
    data = counting(DAYS[DAYS.day_of_week.isin(weekdays)])
    for lag, back in ((7, in_a_week), (1, 1)):
        training = encoder(f"lag(y, {lag})", data).training
        assert (rows_back(training), len(training.demand)) == ({back}, len(data) - back)


def test_a_horizon_of_one_working_day_reads_none_of_it():
    slots = pd.date_range("2024-01-01", periods=48 * 21, freq="30min")
    data = counting(slots[(slots.day_of_week < 5) & (slots.hour >= 7) & (slots.hour < 21)])
    for term in ("lag(y, 1)", "lag(y, 48)", "rolling(y, 4, 'max')"):
        assert rows_back(encoder(term, data, horizons=[28]).training) == {28}
    assert rows_back(encoder("lag(y, 336)", data, horizons=[28]).training) == {140}


def test_an_open_sunday_is_read_by_mondays_lag():
    times = DAYS[(DAYS.day_of_week < 6) | DAYS.isin(pd.to_datetime(["2024-02-04", "2024-05-12"]))]
    data = counting(times)
    fitted = encoder("lag(y, 1)", data[:-8])
    assert rows_back(fitted.training) == rows_back(fitted.encode(data[-8:])) == {1}
    for updated in updates(fitted, data[-8:-1]):
        assert updated.future(2)[1].day_name().tolist() == ["Saturday", "Monday"]


def test_one_saturday_is_named_and_left_out():
    data = counting(WORKDAYS)
    named = r"1 row outside its calendar.*2024-03-09.*freq='D'"
    with pytest.warns(PaaWarning, match=named):
        fitted = encoder("lag(y, 5)", pd.concat([data, SATURDAY]))
    assert rows_back(fitted.training) == rows_back(saved(fitted).training) == {5}
    assert fitted.only(0).training.dropped["outside the calendar"] == 1
    with pytest.warns(PaaWarning, match=named):
        later = updates(encoder("lag(y, 5)", data[:50]), SATURDAY)
    assert all(rows_back(one.encode(data[50:])) == {5} for one in later)
    with pytest.warns(PaaWarning, match=named):
        assert (
            len(make_encoder(["y ~ 1"], pd.concat([data, SATURDAY]), time="t").training.demand)
            == 61
        )
    assert encoder("lag(y, 7)", pd.concat([data, SATURDAY]), freq="D").calendar.season == 7


def test_of_two_rows_in_a_day_the_usual_one_is_kept():
    extra = SATURDAY.assign(t=SATURDAY.t - pd.Timedelta(hours=9))
    with pytest.warns(PaaWarning, match="2024-03-08 15:00:00"):
        assert rows_back(encoder("lag(y, 7)", pd.concat([extra, counting(DAYS)])).training) == {7}
    with pytest.raises(ValueError, match="already has the demand of 2024-03-08"):
        encoder("lag(y, 7)", counting(DAYS)).with_later_rows(extra)


def test_a_stated_calendar_that_many_rows_miss_is_refused():
    with pytest.raises(ValueError, match=r"40 rows outside its calendar.*2024-01-06.*freq="):
        encoder("lag(y, 5)", counting(DAYS), freq="B")


def test_a_moved_week_is_taken_in_by_an_update():
    data = counting(pd.date_range("2024-01-01", periods=40, freq="7D"))
    data.loc[35, "t"] += pd.Timedelta(days=1)
    for updated in updates(encoder("lag(y, 1)", data[:35], horizons=[1]), data[35:36]):
        assert rows_back(updated.encode(data[36:])) == {1}


ISO = pd.date_range("2019-06-03", periods=130, freq="7D").isocalendar().astype(int)
RETAIL = [(year, week) for year in (12, 13, 14) for week in range(1, 53 + (year == 13))][:130]
WEEK_CODES = {
    "long": (100 * ISO.year + ISO.week).tolist(),
    "short": (ISO.year % 100 * 100 + ISO.week).tolist(),
    "since 1900": [10_000 + 100 * year + week for year, week in RETAIL],
    "never a 53rd": [100 * (2019 + week // 52) + week % 52 + 1 for week in range(20, 150)],
    "over 2000": [100 * ((99 + week // 52) % 100) + week % 52 + 1 for week in range(130)],
    **{
        form: [form.format(y=y, s=y % 100, w=w) for y, w in zip(ISO.year, ISO.week, strict=True)]
        for form in (
            "{y}{w:02}",
            "{y}-W{w:02}",
            "{y}W{w}",
            "{y}-{w:02}",
            "KW {w}/{y}",
            "{s}w{w:02}",
        )
    },
}


@pytest.mark.parametrize("kind", WEEK_CODES)
def test_years_and_weeks_are_consecutive_weeks(kind):
    data = counting(WEEK_CODES[kind])
    fitted = encoder("lag(y, 52)", data[:110])
    assert (rows_back(fitted.training), len(fitted.training.demand)) == ({52}, 58)
    for updated in updates(fitted, data[110:112]):
        assert updated.calendar.season == 52
        assert rows_back(updated.encode(data[112:113])) == {52}
        if data.t.dtype.kind == "i":
            assert updated.future(18)[1].tolist() == data.t[112:].tolist()


def test_short_codes_within_one_year():
    data = counting([*range(2230, 2253), 2301, 2302])
    assert rows_back(encoder("lag(y, 1)", data[:23], freq="W").encode(data[23:])) == {1}
    counted = encoder("lag(y, 1)", data[:23])
    with pytest.raises(ValueError, match=r"years and weeks.*freq='weekly'"):
        counted.encode(data[23:])
    assert len(refitted(counted, data[23:]).training.demand) == 24
    with pytest.warns(PaaWarning, match="2301, 2302, far from"):
        assert len(encoder("lag(y, 1)", data, freq=1).training.demand) == 23


@pytest.mark.parametrize(
    ("times", "season"),
    [
        ([100 * year + month for year in (22, 23) for month in range(1, 13)], 12),
        ([*range(101, 150), *range(201, 250)], 1),
        ([*range(2180, 2320)], 1),
        ([*range(1950, 2025)], 1),
    ],
)
def test_counts_are_told_from_codes(times, season):
    assert encoder("lag(y, 1)", counting(times)).calendar.season == season


def test_the_order_of_day_and_month_is_kept():
    data = counting(DAYS.strftime("%d/%m/%Y"))
    for updated in updates(encoder("lag(y, 1)", data[:60]), data[60:61]):
        assert updated.encode(data[61:62]).time.tolist() == [pd.Timestamp("2024-03-02")]


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(("unit", "in_a_day"), [("D", 1), ("h", 24)])
def test_durations_count_days(unit, in_a_day, as_text):
    durations = pd.to_timedelta(np.arange(60), unit)
    data = counting(durations.astype(str) if as_text else durations)
    for updated in updates(encoder("I(t + lag(y, 1) * 0)", data[:50]), data[50:55]):
        assert_allclose(values(updated.encode(data[55:])), np.arange(55, 60) / in_a_day)
        assert updated.future(1)[1][0] == durations[55]


@pytest.mark.parametrize(
    ("zone", "start", "days_trained"),
    [
        ("Europe/Berlin", "2024-03-25", 3),
        ("America/New_York", "2024-03-05", 8),
        ("Europe/London", "2024-10-20", 3),
        ("Africa/Cairo", "2024-04-20", 3),
    ],
)
def test_the_hour_is_the_one_written(zone, start, days_trained):
    times = pd.date_range(start, periods=24 * 12, freq="60min", tz=zone)
    data, end = counting(times.astype(str)), 24 * days_trained
    fitted = encoder("I(t.dt.hour + 100 * lag(y, 1))", data[:end])
    expected = times.hour + 100 * (data.y - 1)
    assert_array_equal(values(fitted.training), expected[1:end])
    assert_array_equal(values(fitted.encode(data[end:])), expected[end:])
    for updated in updates(fitted, data[end:-5]):
        assert_array_equal(values(updated.encode(data[-5:])), expected[-5:])
        assert updated.future(5)[1].astype(str).tolist() == data.t[-5:].tolist()


def test_places_in_different_zones_keep_their_own_hours():
    hours = pd.date_range("2024-01-01", periods=48, freq="60min")
    texts = [
        *hours.tz_localize("America/New_York").astype(str),
        *hours.tz_localize("CET").astype(str),
    ]
    fitted = encoder("I(t.dt.hour)", counting(texts), series=np.repeat([0, 1], 48))
    assert_array_equal(values(fitted.training), np.tile(hours.hour, 2))


def test_days_stored_in_utc_through_updates():
    data = counting(pd.date_range("2024-01-01", periods=320, tz="Europe/London").tz_convert("UTC"))
    for updated in updates(encoder("lag(y, 7)", data[:60]), data[60:120]):
        assert rows_back(updated.encode(data[120:])) == {7}
        assert updated.future(1)[1][0] == data.t[120]


@pytest.mark.parametrize("wrong", ["2202-02-01", "2014-02-01", "2025-02-01", "1970-01-01"])
def test_a_date_far_from_the_rest_is_named(wrong):
    data = counting(DAYS.where(DAYS != "2024-02-01", pd.Timestamp(wrong)))
    with pytest.warns(PaaWarning, match=f"has {wrong}, far from.*2024-01-01 to 2024-05-19"):
        encoder("lag(y, 1)", data)
    with pytest.warns(PaaWarning, match=f"has {wrong}, far from"):
        encoder("lag(y, 1)", data.drop(index=31)).with_later_rows(data[31:32])


def test_a_far_date_is_not_filled_up_to():
    with pytest.raises(ValueError, match=r"2202-02-01, far from.*gaps='zero'"):
        encoder("t", counting(DAYS.append(pd.to_datetime(["2202-02-01"]))), gaps="zero")


@pytest.mark.parametrize(("unit", "in_a_day"), [("s", 86_400), ("min", 1440)])
def test_single_transactions(unit, in_a_day):
    stamps = np.sort(np.random.default_rng(0).choice(60 * in_a_day, 900, replace=False))
    data = counting(DAYS[0] + pd.to_timedelta(stamps, unit))
    with pytest.warns(PaaWarning, match=r"single transactions.*resample"):
        encoder("t", data)
    with pytest.raises(ValueError, match="single transactions"):
        encoder("t", data, gaps="zero")


def test_mostly_absent_periods():
    data = counting(DAYS[np.random.default_rng(0).random(140) < 0.25])
    with pytest.warns(PaaWarning, match=r"% of the periods.*such as 2024-01-.*gaps='zero'"):
        encoder("t", data)
    absent = 1 - len(data) / ((data.t.max() - data.t.min()).days + 1)
    for gaps in ("missing", "zero"):
        assert encoder("t", data, gaps=gaps).calendar_facts[1] == pytest.approx(absent)


YEARS = pd.date_range("2021-01-01", "2023-12-31")


@pytest.mark.parametrize(
    "times",
    [
        YEARS[YEARS.month.isin([6, 7, 8])],
        YEARS[(YEARS < "2023-10-01") | (YEARS > "2023-12-30")],
        YEARS[YEARS.day_of_week.isin([5, 6])],
        YEARS[np.random.default_rng(0).random(len(YEARS)) < 0.7],
        WORKDAYS.delete([0, 14, 35]),
    ],
    ids=["summers", "reopened", "weekends", "absent days", "holidays"],
)
def test_ordinary_data_raise_no_alarm(times):
    assert encoder("lag(y, 1)", counting(times)).calendar.season in (5, 7)


@pytest.mark.parametrize("form", ["index", "column", "text", "periods"])
def test_lags_on_dates_out_of_order(form):
    data = counting({"text": DAYS.astype(str), "periods": DAYS.to_period()}.get(form, DAYS))
    data = data.set_index("t") if form == "index" else data
    with pytest.warns(PaaWarning, match=r"2024-05-18 follows 2024-05-19.*time='t'"):
        make_encoder(["y ~ lag(y, 1)"], data[::-1])
    make_encoder(["y ~ 1"], data[::-1])
    make_encoder(["y ~ lag(y, 1)"], data.assign(paid=DAYS[::-1]))
    make_encoder(["y ~ lag(y, 1)"], pd.concat([data, data]), series=np.repeat([0, 1], 140))
