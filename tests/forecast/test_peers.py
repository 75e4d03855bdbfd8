"""What a series gets from the others, and that it gets nothing that was not yet known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import paastats as ps
from paastats._formula.design.encoder import Encoder
from paastats._formula.design.scheme import EncoderOptions

pytestmark = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")
CALL = {"service_level": 0.5, "time": "date", "by": "item", "n_jobs": 1}


def panel(dates, means, seed=0, **columns):
    """`means` has each item's, by its name."""
    random = np.random.default_rng(seed)
    frames = [
        pd.DataFrame(
            {"item": item, "date": dates, **columns, "y": random.poisson(mean, len(dates))}
        )
        for item, mean in means.items()
    ]
    return pd.concat(frames, ignore_index=True)


def test_a_new_item_is_like_the_median_one():
    data = panel(
        pd.date_range("2024-01-01", periods=120),
        dict(zip("abcde", [3, 5, 8, 10, 3000], strict=True)),
    )
    order = ps.paa("y ~ 1", data, **CALL).predict({"item": ["new"], "date": ["2024-04-30"]})
    assert_allclose(order, 8, atol=3)


def test_a_new_series_gets_the_level_and_pattern_of_those_that_share_its_keys():
    dates = pd.date_range("2024-01-01", periods=140)
    promo = np.random.default_rng(1).random(140) < 0.15
    patterns = {"bread": np.where(dates.day_of_week == 5, 60, 20), "milk": 200, "tea": 50}
    frames = [
        panel(
            dates,
            {item: size * mean * (1 + promo) for item, mean in patterns.items()},
            size,
            promo=promo,
        ).assign(shop=f"s{size}")
        for size in (1, 2, 3, 4, 8)
    ]
    data = pd.concat(frames, ignore_index=True).query("shop != 's8' or item != 'bread'")
    fits = ps.paa("y ~ promo", data, **CALL | {"by": ["shop", "item"], "horizon": 7})
    week = pd.DataFrame(
        {"date": pd.date_range("2024-05-20", periods=7), "shop": "s8", "item": "bread"}
    )
    orders = fits.predict(week.assign(promo=week.index == 2))
    assert_allclose(orders, 160 * np.array([1, 1, 2, 1, 1, 3, 1]), rtol=0.35)


@pytest.mark.parametrize(
    "shops", [["12", "13", "A1"], [1, 2, "x"], [1, "a", 3], ["NA", "EU", 1.5]], ids=str
)
def test_keys_of_any_kind_group_the_series(shops):
    *old, new = shops
    items = panel(pd.date_range("2024-01-01", periods=30), {"a": 10, "b": 100})
    data = pd.concat(
        [items.assign(shop=pd.Series([shop] * 60, dtype=object)) for shop in old], ignore_index=True
    )
    fits = ps.paa("y ~ 1", data, **CALL | {"by": ["shop", "item"]})
    orders = fits.predict({"shop": [old[0], new], "item": ["a", "b"], "date": ["2024-01-31"] * 2})
    assert_allclose(orders, [10, 100], rtol=0.25)


def test_a_new_item_is_like_those_with_its_covariates():
    means = dict(zip("abcdef", [9, 10, 11, 90, 100, 110], strict=True))
    data = panel(pd.date_range("2024-01-01", periods=60), means)
    fits = ps.paa("y ~ kind", data.assign(kind=np.where(data.item < "d", "slow", "fast")), **CALL)
    orders = fits.predict(
        {"item": ["x", "z"], "date": ["2024-03-01"] * 2, "kind": ["slow", "fast"]}
    )
    assert_allclose(orders, [10, 100], rtol=0.2)


def test_an_item_that_was_never_in_stock_counts_as_new():
    dates = pd.date_range("2024-01-01", periods=120)
    old = panel(dates, {"a": 20, "b": 50, "c": 30}).assign(out=False)
    data = pd.concat([old, panel(dates[-14:], {"new": 0}).assign(out=True)])
    fits, row = ps.paa("y ~ 1", data, censored="out", **CALL), {"date": ["2024-04-30"]}
    assert_allclose(fits.predict(row | {"item": ["new"]}), 30, rtol=0.2)
    assert_allclose(fits["new"].predict(row), fits.predict(row | {"item": ["new"]}))


@pytest.mark.parametrize("freq", ["D", "W-MON"])
def test_a_young_item_takes_the_year_from_older_ones(freq):
    dates = pd.date_range("2021-01-04", "2023-12-11", freq=freq)
    mean = np.where(dates.isocalendar().week >= 49, 200, 80)
    data = panel(dates, {"a": mean, "b": 2 * mean, "c": mean / 2, "young": mean})
    data = data[(data.item != "young") | (data.date > "2023-07-01")]
    horizon = np.count_nonzero(dates > "2023-11-26")
    fits = ps.paa("y ~ 1", data[data.date <= "2023-11-26"], horizon=horizon, **CALL)
    assert_allclose(fits.predict(data[-1:]), 200, rtol=0.25)


def test_a_slow_seller_learns_of_a_common_rise_from_the_others():
    dates = pd.date_range("2024-01-01", periods=300)
    common = np.repeat(np.random.default_rng(1).lognormal(0, 0.4, 50), 6)
    data = panel(dates, dict.fromkeys(range(25), 8 * common))
    train, test = data[data.date < dates[240]], data[data.date >= dates[240]]
    fits = ps.paa("y ~ 1", train, **CALL)
    together = np.abs(fits.predict(test) - test.y)[test.item < 5]
    unaided = pd.concat(
        [
            np.abs(fits[item].predict(rows) - rows.y)
            for item, rows in test[test.item < 5].groupby("item")
        ]
    )
    assert together.mean() < 0.95 * unaided.mean()


@pytest.fixture(scope="module")
def chain():
    """Over two years, with all that series share: a feast, a flag, a price, groups, stock-outs."""
    dates, random = pd.date_range("2021-10-01", "2023-12-31"), np.random.default_rng(2)
    promo, price = random.random(len(dates)) < 0.1, random.uniform(1, 2, len(dates))
    mean = 60 * (1 + promo) * (1 + 2 * (dates.day_of_year > 355)) / price
    data = panel(dates, {item: (1 + item) * mean for item in range(4)}, promo=promo, price=price)
    stock = np.round(data.y * random.lognormal(0.3, 0.3, len(data)))
    return data.assign(kind=data.item % 2, y=np.minimum(data.y, stock), out=data.y >= stock)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 820), st.sampled_from([1, 7, 90]), st.sampled_from([None, "out"]))
def test_no_column_reads_any_series_beyond_its_cutoff(chain, day, horizon, censored):
    formula = "y ~ history(y, price, events=[promo], like=[kind], model='structural')"
    flags = () if censored is None else (censored,)
    options = EncoderOptions(time="date", censored=censored, columns=flags, outcomes=flags)
    later = chain.date >= chain.date[day]
    altered = chain.assign(y=np.where(later, chain.y[::-1] * 3, chain.y), out=chain.out ^ later)
    first, second = (
        Encoder.learn(
            [formula], data, options, series=chain.item.to_numpy(), horizons=[horizon]
        ).training
        for data in (chain, altered)
    )
    blind = first.period < day + horizon
    for part in ("x", "scale"):
        one, other = (getattr(encoded.designs[formula], part)[blind] for encoded in (first, second))
        assert_allclose(one, other, rtol=1e-5, atol=1e-6)


def test_a_group_taken_out_orders_as_in_the_fit_and_keeps_no_other_rows(chain, tmp_path):
    call = CALL | {"by": ["kind", "item"], "censored": "out", "horizon": 3}
    fits = ps.paa("y ~ promo + price", chain[chain.date < "2023-12-10"], **call)
    fits = fits.update(chain[chain.date.between("2023-12-10", "2023-12-15")], refit=False)
    fits = fits.update(chain[chain.date == "2023-12-01"].assign(y=77), refit=False, replace=True)
    new = chain[(chain.date > "2023-12-15") & (chain.item == 1)]
    fits[1, 1].save(tmp_path / "one.paa")
    loaded = ps.load(tmp_path / "one.paa")
    assert_allclose(fits[1, 1].predict(new), fits.predict(new), rtol=1e-5)
    assert_allclose(loaded.predict(new), fits.predict(new), rtol=1e-5)
    assert len(loaded._model.setup.encoder.data) == 800


def test_rows_may_ask_about_one_period_under_several_events():
    dates = pd.date_range("2024-01-01", periods=200)
    weather = np.random.default_rng(1).choice(["dry", "rain", "snow"], 200, p=[0.6, 0.2, 0.2])
    data = panel(dates, dict.fromkeys("ab", np.where(weather == "rain", 50, 100)), weather=weather)
    new = {"item": ["a"] * 2, "date": ["2024-07-19"] * 2, "weather": ["dry", "rain"]}
    assert_allclose(ps.paa("y ~ weather", data, **CALL).predict(new), [100, 50], rtol=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("model='arima'", "model must be 'smoothed' or 'structural'"),
        ("events=[promo]", "need model="),
        ("events=[lag(y, 1) > 0], model='structural'", "must not be made from demand"),
    ],
)
def test_mistakes_in_the_term(chain, arguments, message):
    with pytest.raises(ValueError, match=message):
        ps.paa([(f"y ~ history(y, {arguments})", "quantile_ridge")], chain[:50], cu=1, co=1)


def shops_and_a_late_one(dates, opening):
    means = {f"old {number}": 800 + 100 * number for number in range(5)}
    return panel(dates, means | {"late": 1000 * (dates >= opening)})


def test_a_first_sale_like_the_others_is_a_launch_and_an_odd_one_is_not():
    dates = pd.date_range("2024-01-01", periods=60)
    data = shops_and_a_late_one(dates, dates[-1])
    assert_allclose(ps.paa("y ~ 1", data, **CALL).predict()["late"], 1000, rtol=0.15)
    data.loc[data.index[-1], "y"] = 30_000
    assert ps.paa("y ~ 1", data, **CALL).predict()["late"] == 0


def test_an_event_in_the_first_weeks_is_not_taken_for_the_launch():
    dates = pd.date_range("2014-01-05", "2016-03-13", freq="7D")
    data = shops_and_a_late_one(dates, "2015-03-22")  # two weeks before Easter
    fits = ps.paa("y ~ 1", data[data.item == "late"], **CALL, horizon=4)
    assert_allclose(fits.predict(fits.future(4)), 1000, rtol=0.15)


@pytest.mark.parametrize("early", [0, 6])
def test_a_series_outside_the_sample_may_begin_before_all_in_it(early):
    """Its early days must be neither an error nor another series' demand."""
    dates = pd.date_range("2022-01-03", periods=800)
    data = panel(dates, dict.fromkeys(range(8), 20))
    columns = []
    for first in (399, 0):
        rows = data[data.date >= np.where(data.item == early, dates[first], dates[399])]
        options, series = EncoderOptions(time="date", reporting=0.6), rows.item.to_numpy()
        encoded = Encoder.learn(
            ["y ~ history(y, model='smoothed')"], rows, options, series=series
        ).training
        [design] = encoded.designs.values()
        columns.append(design.x[encoded.series != early])
    assert_allclose(*columns)
