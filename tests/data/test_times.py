"""Dates in many spellings, and the grid of periods inferred from them."""

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder

BERLIN = "Europe/Berlin"
DAYS = pd.date_range("2024-03-01", periods=50)


def spaced(start, **step):
    return pd.DatetimeIndex([pd.Timestamp(start) + k * pd.DateOffset(**step) for k in range(40)])


GRIDS = {
    "days": (DAYS, 7),
    "days over summer time": (DAYS.tz_localize(BERLIN), 7),
    "business days": (pd.bdate_range("2024-01-01", periods=41), 5),
    "weeks": (spaced("2024-01-03", days=7), 52),
    "four weeks": (spaced("2024-01-03", days=28), 13),
    "month starts": (spaced("2020-01-01", months=1), 12),
    "month ends": (spaced("2020-01-01", months=1) - pd.Timedelta(days=1), 12),
    "quarters": (spaced("2010-02-15", months=3), 4),
    "years": (spaced("1980-01-01", years=1), 1),
    "hours into summer time": (
        pd.date_range("2024-03-30", periods=50, freq="60min", tz=BERLIN),
        24,
    ),
    "hours out of it": (pd.date_range("2024-10-26", periods=50, freq="60min", tz=BERLIN), 24),
    "shifts": (spaced("2024-03-25 06:00", hours=8).tz_localize(BERLIN), 3),
    "monthly periods": (pd.period_range("2020-01", periods=40, freq="M"), 12),
    "weekly periods": (pd.period_range("2020-01-01", periods=40, freq="W"), 52),
    "integers": (pd.Index(np.arange(-10, 70, 2)), 1),
    "days as digits": (DAYS.strftime("%Y%m%d").astype(int), 7),
    "months as digits": (spaced("2020-01-01", months=1).strftime("%Y%m").astype(int), 12),
    "days with offsets": (DAYS.tz_localize(BERLIN).astype(str), 7),
    "hours with offsets": (
        pd.date_range("2024-10-26", periods=50, freq="60min", tz=BERLIN).astype(str),
        24,
    ),
    "month names": (spaced("2020-01-01", months=1).strftime("%B %Y"), 12),
    "quarters as text": (pd.period_range("2010Q1", periods=40, freq="Q").astype(str), 4),
    "ISO weeks": (spaced("2020-10-05", days=7).strftime("%G-W%V"), 52),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("in_index", [False, True])
@pytest.mark.parametrize("kind", GRIDS)
def test_periods_skip_gaps_and_continue_in_new_data(kind, in_index):
    times, season = GRIDS[kind]
    data = pd.DataFrame({"t": times, "d": np.arange(len(times))}).drop(index=[5, 6, 20])
    data = data.set_index("t") if in_index else data
    encoder = make_encoder(["d ~ lag(d, 1)"], data.iloc[:-1].iloc[::-1], time="t")
    assert encoder.periods.tolist() == data.d.tolist()[-2::-1]
    assert encoder.calendar.season == season
    given, following = encoder.encode(data.iloc[-1:]), encoder.encode({"t": encoder.future(1)[1]})
    assert given.period.tolist() == following.period.tolist() == [len(times) - 1]
    assert given.time[0] == following.time[0]


def test_a_weekly_date_moved_by_a_holiday_keeps_its_week():
    dates = spaced("2024-01-01", days=7) + pd.to_timedelta(1 * (np.arange(40) % 13 == 0), unit="D")
    encoder = make_encoder(["d ~ 1"], {"t": dates, "d": range(40)}, time="t")
    assert (encoder.periods.tolist(), encoder.calendar.season) == (list(range(40)), 52)


@pytest.mark.parametrize(
    "format",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%d.%m.%Y",
        "%m/%d/%Y",
        "%d/%m/%Y 00:00",
        "%m/%d/%Y 12:00 AM",
        "%d %b %Y",
        "%A, %B %d, %Y",
        " %Y-%m-%dT00:00:00Z",
        "%Y%m%d",
    ],
)
def test_dates_as_text(format):
    encoder = make_encoder(["d ~ 1"], {"t": DAYS.strftime(format), "d": range(50)}, time="t")
    assert encoder.times.tolist() == DAYS.tolist()


def test_dates_as_objects_and_in_arrow():
    pytest.importorskip("pyarrow")
    for dates in (
        pd.Series(DAYS.date),
        pd.Series(DAYS.date, dtype="date32[pyarrow]"),
        pd.Series(DAYS).astype("timestamp[s][pyarrow]"),
        pd.Series(DAYS).astype("category"),
    ):
        assert (
            make_encoder(["d ~ 1"], {"t": dates, "d": range(50)}, time="t").times.tolist()
            == DAYS.tolist()
        )


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["01/02/2024", "01/03/2024", "01/04/2024"], "day and month is ambiguous.*format="),
        (["01.02.2024", "02.02.2024", "03.02.2024"], "ambiguous"),
        (["13/01/24", "14/01/24", "15/01/24"], "day, month and year is ambiguous"),
        (["13/01/2024", "01/14/2024", "15/01/2024"], "should hold dates.*01/14/2024"),
        (["2024-02-28", "2024-02-30", "Total"], "should hold dates.*'2024-02-30', 'Total'"),
        (["Mon", "Tue", "Wed"], "should hold dates"),
        ([0.5, 1.0, 1.5], "dates or whole numbers"),
        ([202351, 202352, 202400], "weeks that start from 00"),
        ([202312, 202313, 202401], "13 periods"),
        ([True, False, True], "dates or whole numbers"),
    ],
)
def test_unclear_dates_are_refused(times, message):
    with pytest.raises(ValueError, match=f"column 't'.*{message}"):
        make_encoder(["d ~ 1"], {"t": times, "d": [1, 2, 3]}, time="t")


def test_new_times_are_read_in_the_training_zone():
    encoder = make_encoder(["d ~ 1"], {"t": DAYS.tz_localize(BERLIN), "d": range(50)}, time="t")
    for time in (
        "2024-04-20",
        "2024-04-19 22:00+00:00",
        pd.Timestamp("2024-04-19 22:00", tz="UTC"),
    ):
        assert encoder.encode({"t": [time]}).period.tolist() == [50]
    with pytest.raises(ValueError, match="ambiguous"):
        encoder.encode({"t": ["01/05/2024"]})


def test_dates_in_an_index_without_a_name():
    data = pd.DataFrame({"d": range(50)}, DAYS)
    with pytest.raises(ValueError, match="use time='index'"):
        make_encoder(["d ~ 1"], data, time="when")
    assert make_encoder(["d ~ 1"], data[:49], time="index").encode(data[49:]).period.tolist() == [
        49
    ]


def test_a_date_as_a_covariate_counts_days():
    encoder = make_encoder(["d ~ 0 + t"], {"t": ["1970-01-02", "1970-02-01"], "d": [1, 2]})
    assert encoder.training.designs["d ~ 0 + t"].x.tolist() == [[1], [31]]
