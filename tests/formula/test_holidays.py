"""holidays(), against dates that anyone can look up."""

import holidays as package
import numpy as np
import pandas as pd
import pytest

import paastats as ps
from paastats._formula.design.encoder import Encoder
from paastats._formula.design.scheme import EncoderOptions

pytestmark = pytest.mark.filterwarnings("error::paastats.PaaWarning")
CALL = {"service_level": 0.5, "time": "date", "cv": 2}


def rows(dates, **columns):
    return pd.DataFrame({"date": dates, "y": np.arange(len(dates)) % 7 + 10.0, **columns})


def marked(term, data, time="date", engine="patsy", series=None, **names):
    """By column: the dates that it marks."""
    formula, options = f"y ~ {term}", EncoderOptions(time=time, engine=engine)
    encoded = Encoder.learn([formula], data, options, names=names, series=series).training
    design, dates = encoded.designs[formula], data.date.iloc[encoded.position]
    return {
        name[name.rindex("[") + 1 : -1]: dates[column == 1].dt.strftime("%Y-%m-%d").tolist()
        for name, column in zip(design.names[1:], design.x.T[1:], strict=True)
    }


def shop(years=3):
    data = rows(pd.date_range("2021-01-01", f"{2020 + years}-12-31"))
    good_friday = data.date.isin(pd.to_datetime(["2021-04-02", "2022-04-15", "2023-04-07"]))
    return data.assign(y=100 - 100 * good_friday + 100 * good_friday.shift(-1, fill_value=False))


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
@pytest.mark.parametrize("time", ["date", None])
def test_each_holiday_and_each_day_around_it_has_a_column(engine, time):
    year = rows(pd.date_range("2024-01-01", "2024-12-31"))
    found = marked('holidays(date, "DE-BY", before=2, after=1)', year, time, engine)
    assert found["Good Friday"] == ["2024-03-29"]
    assert found["Epiphany"] == ["2024-01-06"]
    assert found["Christmas Day -2"] == ["2024-12-23"]
    assert found["Christmas Day +1"] == found["Second Day of Christmas"] == ["2024-12-26"]
    assert found["New Year's Day -1"] == ["2024-12-31"]  # of the year after the data


def test_a_column_of_regions():
    dates = pd.date_range("2024-01-01", periods=20)
    data = pd.concat([rows(dates, land=land) for land in ("DE-BY", "de-hh")], ignore_index=True)
    found = marked("holidays(date, land)", data, series=np.repeat([0, 1], 20))
    assert found == {"Epiphany": ["2024-01-06"], "New Year's Day": ["2024-01-01"] * 2}


@pytest.mark.parametrize(
    ("freq", "period"),
    [
        ("W-MON", "2024-03-25"),
        ("W-THU", "2024-03-28"),
        ("W-SAT", "2024-03-30"),
        ("W-SUN", "2024-03-31"),
        ("MS", "2024-03-01"),
        ("SMS", "2024-03-15"),
        (pd.offsets.MonthEnd(), "2024-03-31"),
        ("QS", "2024-01-01"),
        (pd.offsets.QuarterEnd(), "2024-03-31"),
    ],
    ids=str,
)
@pytest.mark.parametrize("time", ["date", None])
def test_it_marks_the_period_that_holds_the_day(freq, period, time):
    data = rows(pd.date_range("2022-06-01", "2024-12-31", freq=freq))
    assert marked('holidays(date, "DE")', data, time)["Good Friday"][1:] == [period]


def test_hours_go_by_the_local_day():
    data = rows(pd.date_range("2024-07-02", periods=120, freq="h", tz="America/Chicago"))
    found = marked('holidays(date, "US", before=1)', data)
    assert found["Independence Day"] == ["2024-07-04"] * 24


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_an_explicit_candidate_learns_the_effects(engine):
    data, formula = shop(), 'y ~ holidays(date, "DE", before=1)'
    fit = ps.paa([(formula, "quantreg")], data, engine=engine, **CALL)
    orders = fit.predict(pd.DataFrame({"date": pd.date_range("2024-03-27", periods=4)}))
    np.testing.assert_allclose(orders, [100, 200, 0, 100], atol=1e-6)


def test_the_default_library_takes_them_as_events():
    data = shop(2)
    data["y"] = np.random.default_rng(0).poisson(data.y)
    formula = 'y ~ holidays(date, "DE", before=1)'
    fit = ps.paa(formula, data[:460], service_level=0.5, time="date", horizon=range(9, 13))
    orders = fit.predict(data[467:471].drop(columns="y"))
    np.testing.assert_allclose(orders, [100, 200, 0, 100], atol=40)


def test_the_users_frame_is_copied_and_saved_without_trust(tmp_path):
    fairs = pd.DataFrame({"name": "fair", "date": ["2021-04-02", "2022-04-15", "2024-05-05"]})
    fit = ps.paa([("y ~ holidays(date, fairs)", "quantreg")], shop(2), **CALL)
    fairs["date"] = "2030-01-01"
    fit.save(tmp_path / "fit.paa")
    loaded, new = ps.load(tmp_path / "fit.paa"), {"date": ["2024-05-04", "2024-05-05"]}
    for one in (fit, loaded, loaded.update(shop()[730:740])):
        np.testing.assert_allclose(one.predict(new), [100, 0], atol=1e-6)


def test_a_saved_fit_keeps_its_orders_when_the_tables_change(tmp_path, monkeypatch):
    fit = ps.paa([('y ~ holidays(date, "DE")', "quantreg")], shop(), **CALL)
    fit.save(tmp_path / "fit.paa")
    new = {"date": ["2030-04-18", "2030-04-19"]}
    with monkeypatch.context() as patch:
        patch.setattr(package, "country_holidays", None)
        orders = ps.load(tmp_path / "fit.paa").predict(new)
    np.testing.assert_allclose(orders, [100, 0], atol=1e-6)
    beyond_the_copy = fit.predict({"date": ["2060-04-16"]})
    np.testing.assert_allclose(beyond_the_copy, [0], atol=1e-6)


def test_names_do_not_follow_the_machines_language(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "uk")
    assert "Good Friday" in marked('holidays(date, "DE")', shop(1))


def test_a_holiday_that_training_never_saw_gets_a_warning():
    fit = ps.paa([('y ~ holidays(date, "DE")', "eto_normal")], shop()[200:260], **CALL)
    with pytest.warns(ps.PaaWarning, match="training had no 'Christmas Day'"):
        np.testing.assert_allclose(fit.predict({"date": ["2021-12-25"]}), [100])


def test_a_scripts_own_function_or_column_of_that_name_comes_first():
    def holidays(date):
        return 1.0 * (date.dt.day == 1)

    data = shop(1).assign(y=lambda frame: 10 + 5 * holidays(frame.date))
    fit = ps.paa([("y ~ holidays(date)", "quantreg")], data, **CALL)
    np.testing.assert_allclose(fit.predict({"date": ["2022-03-01"]}), [15])
    fit = ps.paa([("y ~ holidays", "quantreg")], data.assign(holidays=data.y), **CALL)
    np.testing.assert_allclose(fit.predict({"date": ["2022-03-01"], "holidays": [12]}), [12])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ('holidays(date, "Atlantis")', "no holidays are known for 'Atlantis'"),
        ('holidays(date, "DE-XX")', "DE has no region 'XX'. It has .*BY"),
        ('holidays(x, "DE")', "must be a column of dates"),
        ("holidays(date, x)", "where must be a country or region"),
        ("holidays(date)", "where"),
        ('holidays(date, "DE", before=-1)', "before must be a whole number from 0"),
        ("holidays(date, nameless)", "needs the columns name and date"),
        ("holidays(date, undated)", "needs a name and a date"),
    ],
)
def test_mistakes_are_named(term, message):
    nameless = pd.DataFrame({"date": ["2021-01-01"]})
    undated = pd.DataFrame({"name": ["a", "b"], "date": ["2021-01-01", None]})
    assert len(nameless) < len(undated)
    with pytest.raises(ValueError, match=message):
        ps.paa([(f"y ~ {term}", "quantreg")], shop(1).assign(x=1.0), **CALL)
