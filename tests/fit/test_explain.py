"""explain, against coefficients, against predict on changed rows, and against simulated effects."""

import warnings

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paastats as ps

COSTS = {"cu": 3, "co": 1}
WEEK = np.array([90, 90, 90, 100, 110, 140, 80])


def shop(days, seed=0, size=1.0):
    """A promotion adds 40 units and a holiday 60. A price that is higher by 1 takes 50."""
    random, date = np.random.default_rng(seed), pd.date_range("2021-01-04", periods=days)
    german = holidays.country_holidays("DE", years=range(2021, 2025))
    frame = pd.DataFrame({"date": date, "weekday": date.day_name()})
    frame["promo"] = (random.random(days) < 0.15).astype(int)
    frame["price"] = random.normal(2, 0.15, days).round(2)
    frame["holiday"] = [day in german for day in date]
    mean = WEEK[date.day_of_week] + 40 * frame.promo + 60 * frame.holiday - 50 * (frame.price - 2)
    return frame.assign(demand=size * random.normal(mean, 8))


DATA = shop(140)
TRAIN, NEW = DATA[:119], DATA[119:]
CHAIN = pd.concat([shop(140, n, n).assign(item=n) for n in (1, 2)], ignore_index=True)


def assert_adds_up(fit, rows, **options):
    parts, orders = fit.explain(rows, **options), fit.predict(rows, **options)
    assert parts.index.equals(orders.index)
    np.testing.assert_allclose(parts.sum(axis=1, skipna=False), orders, atol=1e-9)
    return parts


def test_a_linear_rule_is_split_by_its_coefficients():
    fit = ps.paa([("demand ~ weekday + price * promo", "eto_normal")], TRAIN, **COSTS)
    slope, parts = fit.policies["eto_normal"].params, assert_adds_up(fit, NEW)
    assert list(parts) == ["base", "weekday", "price", "promo", "price:promo"]
    usual = TRAIN.price.median()
    by_day = [slope.get(f"weekday[T.{day}]", 0.0) for day in NEW.weekday]
    expected = {
        "weekday": by_day - np.mean(by_day),
        "price": slope["price"] * (NEW.price - usual),
        "promo": (slope["promo"] + slope["price:promo"] * usual) * NEW.promo,
        "price:promo": slope["price:promo"] * (NEW.price - usual) * NEW.promo,
    }
    np.testing.assert_allclose(parts[list(expected)], pd.DataFrame(expected), atol=1e-8)


def test_a_kernel_gets_the_shapley_values_of_its_own_orders():
    fit = ps.paa([("demand ~ poly(price, 2) + promo", "ko")], TRAIN, **COSTS)
    usual = {"price": TRAIN.price.median(), "promo": 0}
    neither, both = fit.predict(NEW.assign(**usual)), fit.predict(NEW)
    price_alone, promo_alone = (
        fit.predict(NEW.assign(**{off: usual[off]})) for off in ("promo", "price")
    )
    parts = assert_adds_up(fit, NEW)
    np.testing.assert_allclose(parts.base, neither)
    np.testing.assert_allclose(
        parts.promo, (promo_alone - neither + both - price_alone) / 2, atol=1e-9
    )


def test_the_default_library_recovers_a_promotion_a_holiday_and_the_week():
    data, term = shop(3 * 365), "holidays(date, 'DE')"
    data.loc[2, "weekday"] = "Saturday"  # one odd label must not hide that this is the weekday
    fit = ps.paa(f"demand ~ weekday + promo + price + {term}", data[:730], time="date", **COSTS)
    new = data[730:]
    parts = assert_adds_up(fit, new)
    assert list(parts) == ["base", "weekday", "promo", "price", term]
    assert parts.promo[new.promo == 1].mean() == pytest.approx(40, rel=0.15)
    assert parts[term][new.holiday].mean() == pytest.approx(60, rel=0.15)
    assert np.polyfit(new.price, parts.price, 1)[0] == pytest.approx(-50, rel=0.2)
    by_day = parts.weekday.groupby(new.date.dt.day_of_week).mean()
    np.testing.assert_allclose(by_day, WEEK - WEEK.mean(), atol=4)
    assert parts.promo[new.promo == 0].abs().max() < 1e-9
    assert parts[term][~new.holiday].abs().max() < 1e-9


def test_the_base_is_the_order_for_a_day_without_its_promotion_and_at_the_usual_price():
    fit = ps.paa("demand ~ promo + price", TRAIN, time="date", **COSTS)
    day = NEW[:1].assign(promo=1, price=1.7)
    ordinary = day.assign(promo=0, price=TRAIN.price.median())
    assert fit.explain(day).base.item() == pytest.approx(fit.predict(ordinary).item())


@pytest.mark.parametrize(("share", "usual"), [(0.55, 0), (0.9, 1)])
def test_a_flag_is_usually_off_unless_it_is_nearly_always_on(share, usual):
    data = TRAIN.assign(flag=np.arange(119) % 20 < 20 * share)
    parts = ps.paa([("demand ~ flag", "eto_normal")], data, **COSTS).explain(data)
    assert ((parts.flag.abs() < 1e-9) == (data.flag == usual)).all()


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 30), st.integers(60, 160), st.integers(0, 130))
def test_stock_cap_and_packs_have_their_own_columns(pack, cap, on_hand):
    formula = [("demand ~ promo", "quantreg")]
    target = ps.paa(formula, TRAIN, **COSTS).predict(NEW)
    fit = ps.paa(formula, TRAIN, pack=pack, cap=cap, **COSTS)
    parts = assert_adds_up(fit, NEW, on_hand=on_hand)
    assert list(parts) == ["base", "promo", "stock", "cap", "pack"]
    np.testing.assert_allclose(parts.stock, -np.minimum(target, on_hand))
    np.testing.assert_allclose(parts.cap, np.minimum(cap - (target + parts.stock), 0))
    assert (parts.pack.abs() < pack).all()


@pytest.mark.parametrize(
    ("formula", "method", "options", "terms"),
    [
        ("promo + lag(demand, 7)", "quantreg", {"horizon": [1, 3]}, ["promo", "lag(demand, 7)"]),
        ("promo", "arima", {"cover": 3}, ["promo"]),
        ("offset(50 * promo)", "saa", {}, ["offset(50 * promo)"]),
        ("weekday:promo", "eto_normal", {"cv": 2}, ["weekday:promo"]),
        ("history(demand, promo)", "robust", {"cv": 2}, ["history(demand, promo)"]),
        ("promo", "eto_normal", {"censored": "holiday", "cv": 2}, ["promo"]),
        ("base", "quantreg", {}, ["I(base)"]),
    ],
)
def test_other_kinds_of_fit(formula, method, options, terms):
    data = DATA.assign(base=DATA.promo)
    fit = ps.paa([(f"demand ~ {formula}", method)], data[:119], time="date", **COSTS, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.PaaWarning)  # the last rows' covers have no plans
        parts = assert_adds_up(fit, data[119:]).dropna()
    assert list(parts) == ["base", *terms]
    assert parts[terms[0]][data.promo == 1].mean() > 15


def test_each_group_has_its_own_usual_values_and_a_new_one_takes_those_of_all(tmp_path):
    candidates = [ps.candidate("demand ~ price + promo", "eto_normal", pool=True)]
    data = CHAIN.assign(price=CHAIN.price + CHAIN.item)
    train, new = data[data.date < NEW.date.min()], data[data.date >= NEW.date.min()]
    fits = ps.paa(candidates, train, time="date", by="item", cv=2, **COSTS)
    parts = assert_adds_up(fits, new)
    second = new[new.item == 2]
    pd.testing.assert_frame_equal(parts.loc[second.index], fits[2].explain(second))
    assert (parts.price[second.index] == 0).equals(
        second.price == train.price[train.item == 2].median()
    )
    with pytest.warns(ps.PaaWarning, match="not in the training data"):
        assert assert_adds_up(fits, second.assign(item=3)).notna().all().all()
    fits.save(tmp_path / "fit.paa")
    pd.testing.assert_frame_equal(ps.load(tmp_path / "fit.paa").explain(new), parts)


def test_several_levels_add_up_to_their_sorted_orders():
    fits = ps.paa([("demand ~ weekday + price", "quantreg")], TRAIN, service_level=[0.5, 0.52, 0.9])
    parts = fits.explain(NEW, on_hand=5)
    assert list(parts[0.9]) == ["base", "weekday", "price", "stock"]
    totals = np.column_stack([parts[level].sum(axis=1) for level in fits])
    np.testing.assert_allclose(totals, fits.predict(NEW, on_hand=5))


def test_without_data_it_explains_the_next_period():
    fits = ps.paa(
        [("demand ~ rolling(demand, 7)", "quantreg")], CHAIN, by="item", time="date", **COSTS
    )
    assert list(assert_adds_up(fits, None).index) == [1, 2]
    assert list(ps.paa([("demand ~ 1", "saa")], TRAIN, **COSTS).explain()) == ["base"]


def test_a_bad_row_gets_nan_and_one_warning_and_the_data_is_not_changed():
    fit = ps.paa([("demand ~ price + promo", "quantreg")], TRAIN, **COSTS)
    new = NEW.assign(price=NEW.price.mask(NEW.index == 120))
    before = new.copy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        parts = fit.explain(new)
    assert len(caught) == 1
    assert parts.isna().all(axis=1).equals(parts.isna().any(axis=1))
    assert list(parts.index[parts.base.isna()]) == [120]
    pd.testing.assert_frame_equal(new, before)


def test_the_plots_draw_the_parts():
    plt = pytest.importorskip("matplotlib.pyplot")
    fits = ps.paa([("demand ~ price + promo", "quantreg")], CHAIN, by="item", **COSTS)
    rows = CHAIN[CHAIN.promo == 1][:3]
    parts = fits.explain(rows, on_hand=5)
    one = fits[1].plot("explain", data=rows[:1], on_hand=5)
    widths = [bar.get_width() for bar in one.patches]
    np.testing.assert_allclose(widths, [*parts.iloc[0], parts.iloc[0].sum()])
    several = fits.plot("explain", data=rows, on_hand=5)
    np.testing.assert_allclose([bar.get_height() for bar in several.patches], parts.T.stack())
    plt.close("all")
