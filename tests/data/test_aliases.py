"""freq= and saved files do not depend on pandas' spelling, and keep what an offset knows."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from pandas import offsets
from pandas.tseries.holiday import USFederalHolidayCalendar
from saved_files import Opened

import paastats as ps
from paastats._data.calendar.aliases import offset_of
from paastats._data.frames.zones import zone_name

FLAT = [("y ~ 1", "saa")]
HOLIDAYS = USFederalHolidayCalendar()


def demand(times):
    return pd.DataFrame({"t": times, "y": np.random.default_rng(0).poisson(20, len(times))})


@pytest.mark.parametrize(
    ("aliases", "offset"),
    [
        ("BA BY BYE", offsets.BYearEnd()),
        ("BAS BYS", offsets.BYearBegin()),
        ("A-JUN Y-JUN YE-JUN a-jun", offsets.YearEnd(month=6)),
        ("M ME m", offsets.MonthEnd()),
        ("MS", offsets.MonthBegin()),
        ("2Q-MAR 2QE-MAR", offsets.QuarterEnd(2, startingMonth=3)),
        ("SM-10 SME-10", offsets.SemiMonthEnd(day_of_month=10)),
        ("1H30T 1h30min 1.5H 90Min", offsets.Minute(90)),
        ("500L 500ms 500000U 0.5S", offsets.Milli(500)),
        ("w-mon W-MON", offsets.Week(weekday=0)),
        ("LWOM-FRI", offsets.LastWeekOfMonth(weekday=4)),
        ("BH bh", offsets.BusinessHour()),
    ],
)
def test_every_spelling_gives_the_offset(aliases, offset):
    assert [alias for alias in aliases.split() if offset_of(alias) != offset] == []


def test_months_are_not_taken_for_minutes():
    times = pd.date_range("2024-01-01", periods=99, freq="30min")
    with pytest.raises(ValueError, match="freq="):
        ps.paa(FLAT, demand(times), cu=1, co=1, time="t", freq="30m")


@pytest.mark.parametrize(
    "offset",
    [
        offsets.CustomBusinessMonthBegin(calendar=HOLIDAYS),
        offsets.CustomBusinessMonthEnd(calendar=HOLIDAYS),
        offsets.CustomBusinessMonthBegin(3, holidays=["2025-04-01"]),
        offsets.CustomBusinessMonthEnd(weekmask="Sun Mon Tue Wed Thu", holidays=["2022-03-31"]),
        offsets.CustomBusinessDay(calendar=HOLIDAYS),
        offsets.CustomBusinessHour(holidays=["2020-01-08"]),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
def test_an_offset_keeps_its_holidays(offset, tmp_path):
    times = pd.date_range("2020-01-02", periods=90, freq=offset)
    fit = ps.paa(FLAT, demand(times[:14]), cu=1, co=1, time="t", freq=offset)
    fit.save(tmp_path / "fit.paa")
    updated = ps.load(tmp_path / "fit.paa").update(demand(times[14:16]))
    assert fit.future(76).t.tolist() == times[14:].tolist()
    assert updated.future(74).t.tolist() == times[16:].tolist()


@pytest.mark.parametrize(
    ("offset", "spellings"),
    [
        (offsets.Hour(), ["H", "h"]),
        (offsets.Minute(), ["T", "min"]),
        (offsets.YearEnd(month=6), ["A-JUN", "Y-JUN"]),
        (offsets.QuarterEnd(startingMonth=12), ["Q-DEC", "QE-DEC"]),
        (offsets.MonthEnd(), ["M", "ME"]),
    ],
)
def test_saved_periods_open_in_any_spelling(offset, spellings, tmp_path):
    periods = pd.period_range("1990-01-01", periods=20, freq=offset, name="t")
    path = tmp_path / "fit.paa"
    ps.paa(FLAT, demand(periods).set_index("t"), cu=1, co=1, time="t").save(path)
    file, written = Opened(path), periods[0].freqstr
    assert f'"{written}"]' in json.dumps(file.tree)
    for spelling in spellings:
        text = json.dumps(file.tree)
        text = text.replace(f'"{written}"]', f'"{spelling}"]').replace(
            f"[{written}]", f"[{spelling}]"
        )
        file.save(path, text)
        pd.testing.assert_index_equal(ps.load(path).cv_orders.index, periods)


def test_a_zone_without_a_key_is_named_by_its_file_or_refused():
    class FileZone(datetime.tzinfo):
        """As in dateutil 2."""

        def __init__(self, path):
            self.path = path

        def utcoffset(self, time):
            return None

        def __repr__(self):
            return f"tzfile({self.path!r})"

    assert zone_name(FileZone("/usr/share/zoneinfo/Europe/Berlin")) == "Europe/Berlin"
    with pytest.raises(TypeError, match="cannot save the time zone"):
        zone_name(FileZone("/etc/localtime"))
