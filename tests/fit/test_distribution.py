"""The distribution of demand, against known ones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

import paastats as ps
from paastats._api.levels import ALL_LEVELS
from paastats._stock.distribution.quantiles import Quantiles

pytestmark = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")

FLAT = [("y ~ 1", "saa")]
GRID = np.array(ALL_LEVELS)


def series(values, **others):
    return pd.DataFrame({"t": range(len(values)), "y": values, **others})


def autoregressive(size, decay, seed=0):
    return lfilter(
        [np.sqrt(1 - decay**2)], [1, -decay], np.random.default_rng(seed).normal(size=size)
    )


def flat(values, **options):
    return ps.paa(FLAT, series(values), service_level="all", **options)


def test_normal_demand():
    fits = ps.paa(
        [("y ~ 1", "eto_normal")], series(100 + 10 * autoregressive(500, 0)), service_level="all"
    )
    demand, orders = fits.distribution(), fits.predict().iloc[0]
    truth = stats.norm(orders[0.5], (orders[0.9] - orders[0.5]) / stats.norm.ppf(0.9))
    for level in (0.001, 0.03, 0.33, 0.97):
        assert demand.ppf(level).item() == pytest.approx(truth.ppf(level), abs=0.02)
        assert demand.cdf(truth.ppf(level)).item() == pytest.approx(level, abs=1e-3)
    assert 0 < demand.ppf(0.999).item() - truth.ppf(0.999) < 3  # the tail is a little heavier
    assert demand.mean().item() == pytest.approx(truth.mean(), abs=0.05)


@pytest.mark.parametrize("mean", [0.2, 1.5, 20])
def test_counts_get_whole_numbers(mean):
    demand = flat(np.random.default_rng(0).poisson(mean, 5000)).distribution()
    draws = demand.rvs(40_000)[0]
    assert (draws == np.rint(draws)).all()
    assert draws.min() >= 0
    for units in range(int(2 * mean + 3)):
        assert demand.cdf(units).item() == pytest.approx(stats.poisson.cdf(units, mean), abs=0.07)
        assert demand.cdf(units + 0.9).item() == pytest.approx((draws <= units).mean(), abs=0.01)
    assert demand.mean().item() == pytest.approx(mean, abs=0.06 * max(mean, 1) ** 0.5)
    assert demand.mean().item() == pytest.approx(draws.mean(), rel=0.03)


def test_mass_on_zero_without_whole_numbers():
    random = np.random.default_rng(0)
    demand = flat(random.exponential(3, 5000) * (random.random(5000) > 0.33)).distribution()
    assert demand.cdf(0).item() == pytest.approx(0.33, abs=0.04)
    assert demand.cdf(-1e-9).item() == 0
    assert demand.mean().item() == pytest.approx(0.67 * 3, rel=0.05)
    assert demand.ppf(0.999).item() == pytest.approx(3 * np.log(670), rel=0.1)


@pytest.mark.parametrize("value", [0, 7, 2.5])
def test_certain_demand(value):
    demand = flat(np.full(30, value), time="t").distribution(pd.DataFrame({"t": [30, 31]}))
    assert (demand.rvs(20) == value).all()
    assert (demand.mean() == value).all()
    assert (demand.cdf(value) == 1).all()
    assert (demand.cdf(value - 0.01) == 0).all()


@given(
    st.lists(st.integers(-40, 400), min_size=len(GRID), max_size=len(GRID)),
    st.booleans(),
    st.sampled_from([0, -np.inf]),
)
def test_quantiles_never_cross_and_invert_the_cdf(orders, whole, floor):
    quantiles = Quantiles.of(GRID, np.array([orders]) / 8, np.array([floor]), np.array([whole]))
    scores = np.linspace(-5, 5, 41) + 0.013
    values = quantiles.at(scores[None])[0]
    assert (np.diff(values) >= 0).all()
    assert values.min() >= floor
    for score, value in zip(scores, values, strict=True):
        assert quantiles.score_of(np.array([value])) >= score - 1e-6
        assert quantiles.score_of(np.array([value]), strictly=True) <= score + 1e-6


@pytest.mark.parametrize("decay", [0, 0.7, -0.5])
def test_a_weeks_sum_has_the_right_spread(decay):
    fits = flat(100 + 10 * autoregressive(3000, decay), time="t")
    draws = fits.distribution(fits.future(7)).rvs(20_000)
    lags = np.abs(np.subtract.outer(range(7), range(7)))
    assert draws.sum(axis=0).std() == pytest.approx(10 * np.sqrt((decay**lags).sum()), rel=0.1)
    assert np.corrcoef(draws[:2])[0, 1] == pytest.approx(decay, abs=0.08)


def test_counts_do_not_hide_the_correlation():
    counts = stats.poisson.ppf(stats.norm.cdf(autoregressive(6000, 0.7)), 0.7)
    fits = flat(counts, time="t")
    draws = fits.distribution(fits.future(2)).rvs(40_000)
    assert np.corrcoef(draws)[0, 1] == pytest.approx(pd.Series(counts).autocorr(), abs=0.06)


def test_errors_of_a_random_walk_grow_together():
    rows = series(1000 + np.random.default_rng(0).normal(size=4000).cumsum())
    spec = [("y ~ offset(ewm(y, 0.01))", "eto_normal")]
    fits = ps.paa(spec, rows, service_level="all", time="t", horizon=range(1, 6), cv=3)
    draws, steps = fits.distribution(fits.future(5)).rvs(20_000), np.arange(1, 6)
    np.testing.assert_allclose(np.cov(draws), np.minimum.outer(steps, steps), rtol=0.15)


def test_each_series_of_a_panel_has_its_own_correlation_and_place():
    decays = {"calm": 0, "sticky": 0.8}
    rows = pd.concat(
        series(50 + 5 * autoregressive(1500, decays[name], 1), name=name) for name in decays
    )
    fits = ps.paa(FLAT, rows, service_level="all", time="t", by="name", pool=True)
    coming = fits.future(2)
    draws = fits.distribution(coming).rvs(20_000)
    found = np.corrcoef(draws)[[0, 2, 0], [1, 3, 2]]
    np.testing.assert_allclose(found, [0, 0.8, 0], atol=0.08)
    np.testing.assert_array_equal(fits.distribution(coming[::-1]).rvs(20_000), draws[::-1])
    assert list(fits.distribution().mean().index) == ["calm", "sticky"]


def test_rows_without_time_are_independent_and_a_bad_one_is_nan(yaz):
    fits = ps.paa([("steak ~ temperature", "quantreg")], yaz[:200], service_level="all", pack=12)
    rows = yaz[200:203].assign(temperature=[5, np.nan, 20])
    demand = fits.distribution(rows)
    for values in (demand.mean(), demand.ppf(0.5), demand.cdf(20)):
        assert values.isna().to_dict() == {200: False, 201: True, 202: False}
    draws = demand.rvs(5000, seed=3)
    assert np.isnan(draws[1]).all()
    assert abs(np.corrcoef(draws[[0, 2]])[0, 1]) < 0.05
    assert (draws[0] % 12 > 0).any()
    assert not np.array_equal(draws[0], demand.rvs(5000)[0])
    assert demand.ppf([0.1, 0.5, 0.9])[202] == demand.ppf(0.9)[202]


def test_levels_from_an_earlier_release_make_one():
    fits = ps.load(Path(__file__).parents[1] / "storage/version-5/levels.paa")
    with pytest.warns(ps.PaaWarning, match="only the service levels from 0.5 to 0.9"):
        demand = fits.distribution(fits.future(2))
    assert demand.ppf(0.9).iloc[0] == np.rint(fits.predict(fits.future(2))[0.9].iloc[0])


def test_errors(yaz):
    spec = [("steak ~ 1", "saa")]
    for options in (
        {"service_level": 0.9},
        {"service_level": [0.9]},
        {"cu": 2, "co": 1, "by": "weekend"},
    ):
        with pytest.raises(ValueError, match="service_level='all'"):
            ps.paa(spec, yaz[:30], **options).distribution(yaz[30:33])
    apart = {
        level: ps.paa(spec, yaz[: int(99 * level)], service_level=level) for level in (0.2, 0.8)
    }
    with pytest.raises(ValueError, match="differ in their groups, rows or candidates"):
        ps.FitsByLevel(apart).distribution(yaz[:3])

    demand = ps.paa(spec, yaz[:30], service_level="all").distribution(yaz[30:33])
    for level in (0, 1, 90, np.nan):
        with pytest.raises(ValueError, match="above 0 and below 1"):
            demand.ppf(level)
    with pytest.raises(ValueError, match="one for each of the 3 rows"):
        demand.cdf([1, 2])
    with pytest.raises(ValueError, match="another index"):
        demand.cdf(pd.Series([1, 2, 3]))
    with pytest.raises(MemoryError, match="fewer draws"):
        demand.rvs(10**12)
    with pytest.raises(ValueError, match="size"):
        demand.rvs(0)
