"""Wide windows, summer time, closed days, and what a design says about demand in its columns."""

import numpy as np
import pandas as pd
import pytest
from encoders import make_encoder
from numpy.testing import assert_allclose, assert_array_equal

import paastats as ps
from paastats._data.panel.timeline import Timeline
from paastats._forecast.features import Features
from paastats._formula import FormulaError, terms
from paastats._formula.design import matrices
from paastats._formula.functions import lookback


def sample(rows=60):
    rng = np.random.default_rng(0)
    columns = {"y": rng.gamma(9, 1e7, rows), "x": rng.random(rows)}
    return pd.DataFrame(columns).assign(g=rng.choice(list("abc"), rows))


def design_of(right, data, **options):
    return make_encoder([f"y ~ {right}"], data, **options).training.designs[f"y ~ {right}"]


@pytest.mark.parametrize("stat", ["mean", "min", "max", "sd", "median"])
def test_wide_windows_equal_pandas(stat):
    data = sample(3000)
    data.loc[5::7, "y"] = np.nan
    training = make_encoder([formula := f"y ~ rolling(y, 1100, {stat!r})"], data).training
    window = data.y.shift().rolling(1100, min_periods=1)
    expected = getattr(window, stat.replace("sd", "std"))()[training.position]
    assert_allclose(training.designs[formula].x[:, 1], expected, rtol=1e-10)


@pytest.mark.parametrize("term", ["rolling(y, 10**9, 'sd')", "lag(y, 10**9)", "ewm(y, 1, 10**9)"])
def test_a_look_back_longer_than_the_data_is_refused(term):
    with pytest.raises(FormulaError, match=r"no usable rows.*shorter lags"):
        design_of(term, {"y": np.arange(100_000.0) % 7})


def test_blocks_change_nothing(monkeypatch):
    data, right = sample(200), "g * ewm(y, 3) + ewm(y, 2, 7)"
    whole = design_of(right, data, series=np.arange(200) % 4)
    monkeypatch.setattr(lookback, "_BLOCK", 16)
    monkeypatch.setattr(matrices, "_BLOCK", 50)
    assert_array_equal(design_of(right, data, series=np.arange(200) % 4).x, whole.x)


def test_periods_too_fine_for_one_key_are_still_found():
    rows = Timeline(np.array([0, 0, 7, 7]), np.array([0, 2**61, 5, 2**61]))
    series, period = np.array([0, 7, 7, 3, 9]), np.array([2**61, 5, 6, 5, 0])
    assert rows.find(series, period).tolist() == [1, 2, -1, -1, -1]
    assert rows.latest(series, period).tolist() == [1, 2, 2, -1, -1]


@pytest.mark.parametrize("start", ["2024-03-27", "2024-10-23"])
def test_a_seasonal_mean_follows_the_local_clock(start):
    times = pd.date_range(start, periods=200, freq="h", tz="Europe/Berlin")
    data, formula = pd.DataFrame({"t": times, "y": times.hour}), "y ~ ewm(y, 2, 24)"
    for legacy in (False, True):
        training = make_encoder([formula], data, time="t", legacy=legacy).training
        assert np.allclose(training.designs[formula].x[:, 1], training.demand) != legacy
    # Demand that counts the hours shows which one was read, as the half-life is tiny.
    data["y"] = np.arange(200)
    for term, horizon in [("ewm(y, 0.01, 24)", 24), ("lag(ewm(y, 0.01, 24), 1)", 25)]:
        training = make_encoder([f"y ~ {term}"], data, time="t", horizons=(horizon,)).training
        read = training.designs[f"y ~ {term}"].x[:, 1]
        assert (read <= training.demand - horizon + 1e-9).all()


@pytest.mark.filterwarnings("error")
def test_horizons_and_cover_pass_over_closed_days():
    days = pd.date_range("2024-01-01", periods=140)
    days = days[days.day_of_week < 6]
    data, formula = pd.DataFrame({"t": days, "y": np.arange(120.0)}), "y ~ lag(y, 1)"
    encoder = make_encoder([formula], data, time="t", horizons=(2,), cover=3)
    training = encoder.training
    assert_array_equal(training.demand, 3 * training.position + 3)
    assert_array_equal(training.designs[formula].x[:, 1], 3 * (training.position - 2))
    series, times = encoder.future(2)
    assert times.day_name().tolist() == ["Monday", "Tuesday"]
    assert encoder.shortest_horizons({"t": times}, series, (1, 2, 3)).tolist() == [1, 2]
    assert encoder.encode({"t": times}).designs[formula].x[:, 1].tolist() == [3 * 118, 3 * 119]


def test_the_calendar_of_version_1_has_no_closed_days():
    days = pd.date_range("2024-01-01", periods=140)
    data = pd.DataFrame({"t": days[days.day_of_week < 6], "y": 1})
    training = make_encoder(["y ~ lag(y, 1)"], data, time="t", legacy=True).training
    assert training.dropped["whose lags fall in a gap"] == 19  # every Monday but the first


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_powers_and_logs_predict_what_rescaling_demand_does(engine):
    right = (
        "g * lag(y, 1) + x + x:rolling(y, 7, 'sd') + sqrt(lag(y, 2)) + I(lag(y, 1) - ewm(y, 3))"
        " + log(lag(y, 3)) + lag(log1p(y), 1) + log(lag(y, 4) + 1) + np.log10(lag(y, 1)**2)"
        " + I(lag(y, 1) > 0) + I(lag(y, 1) / ewm(y, 2)) + lag(y, 2):lag(sqrt(y), 3)"
        " + I(log(lag(y, 1)) - ewm(log(y), 2)) + rolling(log(y), 3, 'sd') + exp(ewm(log(y), 2))"
        " + pmax(lag(y, 1) - lag(y, 2), 0) + I(-log(lag(y, 1)) / 2) + ifelse(x > 0.5, lag(y, 1), 0)"
    )
    data = sample()
    one, other = (design_of(right, data.assign(y=c * data.y), engine=engine) for c in (1, 5))
    assert_allclose(other.x, one.x * 5**one.powers + one.logs * np.log(5), rtol=1e-6)
    plain = [name for name, reads in zip(one.names, one.from_demand, strict=True) if not reads]
    assert plain == ["Intercept", "g[T.b]", "g[T.c]", "x"]


def test_a_column_without_a_rule_has_no_power():
    right = "I(lag(y, 1) + 1) + center(lag(y, 1)) + x:log(lag(y, 1)) + f(lag(y, 1)):lag(y, 2)"
    design = design_of(f"0 + {right}", sample(), names={"f": np.tanh})
    assert design.from_demand.all()
    assert not design.powers.any()
    assert not design.logs.any()


def test_a_look_back_can_give_named_columns_and_a_scale(monkeypatch):
    class Relative(lookback.LookBack):
        keeps_units = False

        def __call__(self, past, wanted):
            level = np.nan_to_num(lookback.Ewm(3)(past, wanted), nan=1)
            last = np.nan_to_num(lookback.Lag(1)(past, wanted))
            x = np.column_stack([last / level, wanted.horizon])
            return Features(x, ("last", "horizon"), level)

    monkeypatch.setitem(lookback.LOOKBACKS, "relative", Relative)
    data = sample()
    design = design_of("0 + relative(y)", data, horizons=(2,))
    assert design.names == ("relative(y)[last]", "relative(y)[horizon]")
    assert (design.powers.tolist(), design.from_demand.tolist()) == ([0, 0], [True, True])
    assert_allclose(design.scale, data.y.ewm(halflife=3).mean().shift(2).fillna(1))
    total = design_of("0 + relative(y)", data, horizons=(2,), cover=2)
    assert_allclose(total.scale, 2 * design.scale[:-1])
    assert (total.x[:, 1] == 2 + 3).all()


@pytest.mark.parametrize(
    ("term", "delay"),
    [
        ("x", None),
        ("lag(x, 3)", None),
        ("lag(y)", 1),
        ("lag(y, week)", 7),
        ("lag(y, k=2 * week)", 14),
        ("lag(log1p(sqrt(Q('y'))), 7)", 7),
        ("lag(x, 1):lag(y, 5)", 5),
        ("I(lag(y, 9) - lag(y, 4))", 4),
        ("rolling(lag(y, 3), 7)", 4),
        ("offset(ewm(y, 2, season=week))", 7),
    ],
)
def test_a_term_knows_its_delay(term, delay):
    (found,) = terms(f"y ~ {term}", sample(), names={"week": 7})[1]
    assert found.delay == delay


def test_the_default_library_respects_a_lag_given_by_a_variable():
    data, week = sample(47), 7  # noqa: F841 (the formula reads it)
    fit, new = ps.paa("y ~ lag(y, week)", data[:40], cu=3, co=1), data[40:]
    assert_array_equal(fit.predict(new), fit.predict(new.assign(y=0)))
