"""Frames as users have them, through paa: the clean frame's orders, or a message with the cause."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import paastats as ps

RIGHT = "weekday + temperature + sunshine + weekend:wind"
LAGGED = "weekday + lag(steak, 1) + rolling(steak, 3)"


@pytest.fixture(scope="module")
def clean():
    columns = ["date", "weekday", "weekend", "wind", "sunshine", "temperature", "steak"]
    return ps.datasets.load_yaz()[columns][:70]


def fit(data, right=RIGHT, left="steak", **options):
    formula = f"{left} ~ {right}"
    return ps.paa(
        {"normal": (formula, "eto_normal"), "saa": (f"{left} ~ 1", "saa")},
        data,
        cu=3,
        co=1,
        **options,
    )


def assert_same_orders(one, other, **tolerance):
    assert_allclose(one.cv_orders, other.cv_orders, **tolerance)
    assert_allclose(one.weights, other.weights, atol=1e-5)


def reread(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "spell",
    [str, lambda x: str(x).replace(".", ","), lambda x: f"{x * 1000:,.0f}".replace(",", " ")],
)
def test_numbers_as_text(clean, spell):
    with pytest.warns(ps.PaaWarning, match="'temperature' holds numbers as text"):
        messy = fit(
            clean.assign(temperature=clean.temperature.map(spell), steak=clean.steak.astype(str))
        )
    assert_same_orders(messy, fit(clean))


@pytest.mark.parametrize("stray", ["n/a", "-"])
def test_a_stray_placeholder_drops_its_row(clean, stray):
    with pytest.warns(ps.PaaWarning, match=f"'steak' has '{stray}' in 1 row"):
        messy = fit(clean.assign(steak=clean.steak.astype(object).mask(clean.index == 4, stray)))
    assert_same_orders(messy, fit(clean.drop(index=4)))


def test_other_text_among_numbers_is_an_error(clean):
    with pytest.raises(ValueError, match=r"'sunshine' should hold numbers.*'dark'"):
        fit(clean.assign(sunshine=clean.sunshine.astype(object).mask(clean.index == 4, "dark")))


def in_arrow(data):
    pytest.importorskip("pyarrow")
    return data.convert_dtypes(dtype_backend="pyarrow")


def in_polars(data):
    polars = pytest.importorskip("polars")
    return polars.read_csv(io.StringIO(data.to_csv(index=False)), try_parse_dates=True)


FORMS = {
    "nullable": lambda data: data.convert_dtypes(),
    "arrow": in_arrow,
    "polars": in_polars,
    "objects": lambda data: data.astype(object),
    "float32": lambda data: data.astype({"temperature": "float32", "steak": "uint8"}),
    "sparse": lambda data: data.astype({"sunshine": pd.SparseDtype(float, 0)}),
    "boolean": lambda data: data.astype({"weekend": bool}),
    "unused levels": lambda data: data.assign(
        weekday=pd.Categorical(data.weekday, ["none", *data.weekday[:7]])
    ),
    "dict": lambda data: {name: data[name].to_numpy() for name in data},
    "duplicate index": lambda data: data.set_axis([0] * len(data)),
    "shuffled index": lambda data: data.set_axis(data.index[::-1]),
    "two levels": lambda data: data.set_index([data.index % 2, "date"]),
    "csv": lambda data: reread(data.to_csv()),
    "empty rows": lambda data: reread(data.to_csv(index=False).replace("\n", "\n,,,,,,\n", 3)),
}


@pytest.mark.filterwarnings("error::paastats.PaaWarning")
@pytest.mark.parametrize("form", FORMS)
def test_types_and_indexes_do_not_matter(clean, form):
    right, data = f"{LAGGED} + temperature + sunshine + wind * weekend", FORMS[form](clean)
    messy, expected = fit(data, right, time="date"), fit(clean, right, time="date")
    assert_same_orders(messy, expected, rtol=1e-5)
    new = FORMS[form](clean[60:]) if form != "empty rows" else clean[60:]
    orders = messy.predict(new)
    assert_allclose(orders, expected.predict(clean[60:]), rtol=1e-5)
    if isinstance(new, pd.DataFrame):
        assert orders.index.equals(new.index)


@pytest.mark.parametrize("name", ["air temp", "air.temp", "température", "C", "I", "lambda"])
def test_awkward_column_names(clean, name):
    renamed = fit(
        clean.rename(columns={"temperature": name}), f"C(weekday) + {name} + I(`{name}`^2)"
    )
    assert_same_orders(renamed, fit(clean, "weekday + poly(temperature, 2)"))


@pytest.mark.parametrize(
    ("save", "hint"),
    [
        (lambda data: data.rename(columns={"wind": "Winds"}).to_csv(), "Did you mean 'Winds'"),
        (lambda data: data.to_csv(sep=";"), "wrong separator.*sep=';'"),
        (lambda data: data.to_csv(sep="\t"), "wrong separator"),
        (lambda data: "sep=;\n" + data.to_csv(sep=";"), "skiprows=1"),
        (lambda data: "Sales,,,,,,\n,,,,,,\n" + data.to_csv(index=False), "title.*header=2"),
        (lambda data: "Sales\n" + data.to_csv(index=False), "title.*header=1"),
        (lambda data: data.assign(wind=None).to_csv(), "'wind' is missing in 70 rows"),
    ],
)
def test_a_misread_file_gets_a_hint(clean, save, hint):
    with pytest.raises(ValueError, match=hint):
        fit(reread(save(clean)))


def test_empty_rows_without_time(clean):
    data = FORMS["empty rows"](clean)
    assert_same_orders(fit(data), fit(clean))
    with pytest.warns(ps.PaaWarning, match="3 empty rows.*lags count each as a period"):
        fit(data, LAGGED)


def test_two_columns_of_one_name(clean):
    with pytest.raises(ValueError, match="2 columns named 'wind'"):
        fit(pd.concat([clean, clean.wind], axis=1))


def test_levels_that_differ_in_case_or_spaces(clean):
    with pytest.warns(ps.PaaWarning, match="'weekday' has levels that differ only in case"):
        messy = fit(clean.assign(weekday=clean.weekday.mask(clean.index == 3, "mon ")))
    assert_same_orders(messy, fit(clean))


@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range("2024-03-01", periods=70).strftime("%d/%m/%Y"),
        pd.date_range("2024-03-01", periods=70, tz="America/New_York"),
        pd.date_range("2018-01-01", periods=70, freq="MS").strftime("%Y-%m"),
        pd.bdate_range("2024-03-01", periods=70),
    ],
)
def test_any_regular_dates_give_the_same_lags(clean, dates):
    assert_same_orders(fit(clean.assign(date=dates), LAGGED, time="date"), fit(clean, LAGGED))


def test_the_order_of_day_and_month_is_never_guessed(clean):
    dates = pd.date_range("2018-01-01", periods=70, freq="MS").strftime("%d/%m/%Y")
    with pytest.raises(ValueError, match=r"'date'.*ambiguous"):
        fit(clean.assign(date=dates), LAGGED, time="date")


@pytest.mark.parametrize("time", [None, "date"])
def test_predicting_one_row_no_rows_and_other_columns(clean, time):
    fitted, new = fit(clean[:60], f"{RIGHT} + ns(wind, 3)", time=time), clean[60:]
    orders = fitted.predict(new)
    assert_allclose(fitted.predict(new[3:4]), orders[3:4])
    assert_allclose(fitted.predict(new.iloc[3].to_dict()), orders[3:4])
    assert_allclose(fitted.predict(new.iloc[::-1, ::-1].assign(extra="x")), orders[::-1])
    assert fitted.predict(new[:0]).empty
    with pytest.raises(ValueError, match="no column 'wind' in the new data"):
        fitted.predict(new.drop(columns="wind"))


def test_an_unseen_level_or_missing_value_gets_nan_in_place(clean):
    new = clean[:3].assign(weekday=["FRI", "XMAS", "SUN"], wind=[1, 2, None])
    with pytest.warns(ps.PaaWarning, match="missing values in 'wind'; weekday has 'XMAS'"):
        assert fit(clean).predict(new).isna().tolist() == [False, True, True]


def test_a_natural_spline_is_linear_outside_its_knots(clean):
    orders = fit(clean, "ns(temperature, 3)").predict_candidates({"temperature": [21, 22, 23]})
    assert clean.temperature.max() < 21
    assert_allclose(np.diff(orders["normal"], 2), 0, atol=1e-9)


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_habits_from_r(clean, rscript, tmp_path, engine):
    formula = (
        "log(steak) ~ . + factor(weekend):sqrt(sunshine) + I(temperature^2) + ns(`wind`, 3)"
        " + bs(sunshine, 4)"
    )
    data = clean.drop(columns="date")
    data.to_csv(path := tmp_path / "data.csv", index=False)
    printed = rscript(
        f"library(splines); m <- lm({formula}, read.csv({path.as_posix()!r})); "
        "cat(format(exp(fitted(m) + qnorm(0.75) * sigma(m)), digits=12))"
    )
    fitted = ps.paa([(formula, "eto_normal")], data, cu=3, co=1, engine=engine)
    assert_allclose(fitted.predict(data), np.array(printed.split(), dtype=float), rtol=1e-6)


def test_a_bare_power_and_an_unknown_response_transform_are_refused(clean):
    with pytest.raises(ValueError, match=r"candidate 'normal'.*I\(wind\*\*2\)"):
        fit(clean, "wind^2")
    with pytest.raises(ValueError, match="units of demand"):
        fit(clean, left="exp(steak)")


def four_methods(data, right, level=0.75):
    methods = {
        "eto_normal": {},
        "quantreg": {},
        "erm": {"penalty": "l1", "alpha": 0.1},
        "ko": {"bandwidth": 1},
    }
    candidates = {tag: ps.candidate(f"steak ~ {right}", tag, **methods[tag]) for tag in methods}
    return ps.paa(candidates, data, cu=level, co=1 - level)


def assert_sound(fitted, data):
    orders = fitted.predict(data)
    assert np.isfinite(orders).all() and (orders >= 0).all()
    assert fitted.weights.sum() == pytest.approx(1)
    assert fitted.objective <= fitted.cv_costs.min() * (1 + 1e-9) + 1e-12
    assert "quantreg" in str(fitted.summary())


def test_mostly_zero_demand(clean):
    data = clean.assign(steak=clean.steak.where(clean.index % 12 == 0, 0))
    fitted = four_methods(data, "wind")
    assert_sound(fitted, data)
    assert_allclose(fitted.cv_orders["quantreg"], 0, atol=1e-6)


@pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
def test_more_columns_than_rows(clean):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(15, 40))).assign(steak=clean.steak)
    fitted = four_methods(data, ".")
    assert_sound(fitted, data)
    assert {"erm", "ko"} <= set(fitted.weights.index)


@pytest.mark.parametrize("level", [0.001, 0.999])
def test_extreme_service_levels(clean, level):
    fitted = four_methods(clean, "1", level)
    assert_sound(fitted, clean)
    orders, steak = fitted.predict_candidates(clean).iloc[0], clean.steak
    assert orders["quantreg"] == pytest.approx(steak.max() if level > 0.5 else steak.min())
    assert orders["eto_normal"] == pytest.approx(max(norm.ppf(level, steak.mean(), steak.std()), 0))


def test_one_huge_outlier(clean):
    large, huge = (
        clean.assign(steak=clean.steak.mask(clean.index == 9, size)) for size in (1e3, 1e12)
    )
    fitted = four_methods(huge, "wind")
    assert_sound(fitted, huge)
    # A quantile depends only on which side of it an outlier lies.
    assert_allclose(
        fitted.cv_orders["quantreg"], four_methods(large, "wind").cv_orders["quantreg"], rtol=1e-6
    )
    assert fitted.predict(huge).max() < 1e3
