"""Several service levels from one call."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import paastats as ps
from paastats._methods.parts.anchors import Anchors
from paastats._methods.protocol import Task

pytestmark = pytest.mark.filterwarnings("ignore::paastats.PaaWarning")

LEVELS = [0.1, 0.3, 0.5, 0.7, 0.8, 0.95]
FORMULA = "steak ~ weekend + temperature"


class Flat(ps.Policy):
    """A user's method, which knows one level."""

    def fit(self, rows, demand, task):
        if task.level > 0.9:
            raise ValueError("too high")
        return FlatRule(np.quantile(demand, task.level))


class FlatRule:
    def __init__(self, quantity):
        self.quantity = quantity

    def order(self, rows):
        return self.quantity


@pytest.fixture(scope="module")
def days():
    yaz = ps.datasets.load_yaz()[:130]
    rows = yaz.melt(["date", "weekday", "weekend"], ["fish", "lamb", "steak"], "item", "sold")
    rows = rows.assign(out=rows.sold >= 35, sold=rows.sold.clip(upper=35))
    return rows.sort_values("date", kind="stable", ignore_index=True)


@pytest.fixture(scope="module")
def chain(days):
    options = {"time": "date", "by": "item", "horizon": [1, 3], "censored": "out"}
    return ps.paa("sold ~ weekend", days[:330], service_level="all", **options)


@pytest.mark.parametrize("cv", [None, 3])
def test_explicit_candidates_keep_the_numbers_of_separate_fits(yaz, cv):
    candidates = [
        *((FORMULA, tag) for tag in ("quantreg", "eto_normal", "knn", "robust", "intermittent")),
        ps.candidate(FORMULA, "forest", n_estimators=6),
        ps.candidate(FORMULA, "robust", half_life=5),
        ps.candidate("steak ~ history(steak)", "robust", guard=True),
    ]
    if cv:
        candidates.append(ps.candidate(FORMULA, "hist_boosting", n_estimators=5))
        candidates.append(ps.candidate(FORMULA, "nn_ensemble", steps=10))
    options = {"time": "date", "cv": cv, "pack": 2}
    fits = ps.paa(candidates, yaz[:40], service_level=LEVELS, **options)
    alone = [ps.paa(candidates, yaz[:40], service_level=level, **options) for level in LEVELS]
    for level, fit in zip(LEVELS, alone, strict=True):
        pd.testing.assert_frame_equal(fits[level].cv_orders, fit.cv_orders, check_exact=True)
        pd.testing.assert_series_equal(fits[level].weights, fit.weights, check_exact=True)
    expected = np.sort([fit.predict(yaz[40:50]) for fit in alone], axis=0).T
    np.testing.assert_array_equal(fits.predict(yaz[40:50]), expected)


@pytest.mark.parametrize("pool", [False, True])
def test_so_do_groups_with_stock_outs(days, pool):
    candidates = [
        ("sold ~ weekend + lag(sold, 1)", "quantreg"),
        ps.candidate("sold ~ weekend", "robust", pool=pool),
    ]
    options = {"time": "date", "by": "item", "pool": pool, "cv": 2, "censored": "out"}
    fits = ps.paa(candidates, days[:150], service_level=[0.4, 0.8], **options)
    for level in fits:
        alone = ps.paa(candidates, days[:150], service_level=level, **options)
        pd.testing.assert_frame_equal(fits[level].weights, alone.weights)
        np.testing.assert_array_equal(fits[level].predict(days[150:]), alone.predict(days[150:]))


def test_a_users_method_knows_one_level_and_may_fail_at_one(yaz):
    ps.register_method("flat_by_level", Flat)
    candidates = {"flat": ("steak ~ 1", "flat_by_level"), "line": (FORMULA, "quantreg")}
    fits = ps.paa(candidates, yaz[:50], service_level=[0.5, 0.95], cv=2)
    assert [list(fit.failures) for fit in fits.values()] == [[], ["flat"]]
    assert fits.predict(yaz[50:55]).notna().all(axis=None)

    candidates["flat"] = ps.candidate("steak ~ 1", "flat_by_level", share_levels=True)
    fits = ps.paa(candidates, yaz[:50], service_level=[0.5, 0.8], cv=2)
    assert fits[0.8].predict_candidates(yaz[50:51]).flat.item() == yaz.steak[:50].quantile(0.8)
    assert fits.predict(yaz[50:55]).shape == (5, 2)


@pytest.mark.parametrize("method", ["quantile_ridge", "nn_ensemble", "hist_boosting"])
def test_shared_levels_find_the_true_quantiles(method):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"x": random.uniform(size=4000), "wide": random.integers(2, size=4000)})
    mean, sd = 50 + 20 * rows.x, 3 + 6 * rows.wide
    rows["y"] = random.normal(mean, sd)
    spec = ps.candidate("y ~ x + wide", method, share_levels=True)
    orders = ps.paa([spec], rows, service_level="all", cv=2).predict(rows)
    for level in (0.05, 0.25, 0.5, 0.8, 0.95):
        assert ((orders[level] - norm.ppf(level, mean, sd)) / sd).abs().mean() < 0.3


def test_anchors_interpolate_in_normal_scores():
    def anchors(levels):
        return Anchors.of([Task(level, 1 - level, 0, None, None, None) for level in levels])

    for levels in (np.arange(1, 10) / 10, np.linspace(0.99, 0.999, 8), [0.2, 0.9]):
        found = anchors(levels)
        assert 2 <= len(found.levels) <= 5
        np.testing.assert_allclose(
            found.shares @ norm.ppf(found.levels), norm.ppf(levels), atol=1e-9
        )


def test_all_reaches_into_both_tails_and_each_level_is_an_ordinary_fit(chain, days):
    assert min(chain) == 0.01
    assert max(chain) == 0.99
    each = np.sort([fit.predict(days[330:]) for fit in chain.values()], axis=0).T
    np.testing.assert_allclose(chain.predict(days[330:]), each, rtol=1e-9)
    np.testing.assert_allclose(chain[0.9].weights.groupby("item").weight.sum(), 1)
    one = chain[0.9]["lamb"]
    assert "average" in str(one.summary()).lower()
    assert one.objective > 0


def test_the_summary_is_one_screen_with_the_calibration(chain):
    summary = chain.summary()
    assert len(str(summary).splitlines()) <= 32
    table = summary.tables["levels"]
    assert (table.service_level - table.index)[0.25:].abs().max() < 0.15


def test_the_printed_library_gives_the_same_orders(yaz):
    options = {"service_level": LEVELS, "time": "date"}
    library = ps.default_library("steak ~ weekend", yaz[:60], time="date")
    again = ps.paa(library, yaz[:60], **options, **library.options, n_jobs=2)
    default = ps.paa("steak ~ weekend", yaz[:60], **options)
    pd.testing.assert_frame_equal(again.predict(yaz[60:70]), default.predict(yaz[60:70]))


def test_updates(chain, days):
    new, later = days[330:345], days[345:348].drop(columns=["sold", "out"])
    known = chain.update(new, refit=False).predict(later)
    np.testing.assert_allclose(known, chain.predict(pd.concat([new, later]))[15:], rtol=1e-9)

    spec = [ps.candidate("sold ~ weekend", "quantile_ridge", share_levels=True)]
    for rows, by in ((days, "item"), (days[days.item == "fish"], None)):
        options = {"service_level": LEVELS, "time": "date", "by": by, "cv": 2}
        refitted = ps.paa(spec, rows[:60], **options).update(rows[60:90])
        expected = ps.paa(spec, rows[:90], **options).predict(rows[90:99])
        pd.testing.assert_frame_equal(refitted.predict(rows[90:99]), expected)


def test_saving(chain, days, tmp_path):
    updated = chain.update(days[330:345], refit=False)
    updated.save(tmp_path / "all.paa")
    coming = days[345:354].drop(columns=["sold", "out"])
    for again in (ps.load(tmp_path / "all.paa"), pickle.loads(pickle.dumps(updated))):
        np.testing.assert_allclose(again.predict(coming), updated.predict(coming), rtol=1e-12)
        draws = (fit.distribution(coming).rvs(5) for fit in (again, updated))
        np.testing.assert_allclose(*draws)
    updated[0.8].save(tmp_path / "one.paa")
    assert ps.load(tmp_path / "one.paa").predict(coming).equals(updated[0.8].predict(coming))


def test_the_fan_shows_history_and_the_coming_distribution(chain, days):
    coming = days[330:339].drop(columns=["sold", "out"])
    ax = chain.plot("fan", data=coming, group="lamb")
    past, median = ax.lines[0], ax.lines[-1]
    assert past.get_ydata()[-1] == days[:330].query("item == 'lamb'").sold.iloc[-1]
    expected = chain.distribution(coming).ppf(0.5)[coming.item == "lamb"]
    np.testing.assert_array_equal(median.get_ydata(), expected)
    assert len(ax.collections) == 3
    with pytest.raises(ValueError, match="Pass group="):
        chain.plot("fan", data=coming)
    with pytest.raises(ValueError, match="needs new data"):
        chain.plot("fan", group="lamb")


@pytest.mark.parametrize(
    ("level", "error", "message"),
    [
        ([0.5, 1], ValueError, "service_level"),
        ([0, 0.5], ValueError, "service_level"),
        ([], ValueError, "at least one"),
        ("every", TypeError, "'all'"),
    ],
)
def test_bad_levels(yaz, level, error, message):
    with pytest.raises(error, match=message):
        ps.paa([("steak ~ 1", "saa")], yaz, service_level=level)


def test_levels_fitted_apart_order_update_and_save_though_their_groups_differ(yaz, tmp_path):
    days = yaz[:44].melt("date", ["fish", "lamb"], "item", "sold")
    old, new = days[days.date < yaz.date[40]], days[days.date >= yaz.date[40]]
    spec, options = [("sold ~ lag(sold, 1)", "quantreg")], {"time": "date", "by": "item"}
    apart = {
        0.2: ps.paa(spec, old, service_level=0.2, **options),
        0.8: ps.paa(spec, old[old.item == "lamb"], service_level=0.8, **options),
    }
    lamb = new[new.item == "lamb"]
    ps.FitsByLevel(apart).update(lamb[:2], refit=False).save(tmp_path / "apart.paa")
    orders = ps.load(tmp_path / "apart.paa").predict(lamb[2:])
    for level, fit in apart.items():
        np.testing.assert_allclose(orders[level], fit.predict(lamb)[2:])


def test_levels_fitted_apart_plan_and_simulate_as_those_of_one_call(yaz):
    spec = [("steak ~ ewm(steak, 7)", "eto_normal"), ("steak ~ 1", "saa")]
    levels, options = [0.1, 0.5, 0.9], {"time": "date", "horizon": [1, 2], "cv": 2}
    together = ps.paa(spec, yaz[:60], service_level=levels, **options)
    each = {level: ps.paa(spec, yaz[:60], service_level=level, **options) for level in levels}
    apart, terms = ps.FitsByLevel(each), ps.stock(lead_time=1, holding=1, shortage=5)
    pd.testing.assert_frame_equal(apart.plan(terms), together.plan(terms))
    tables = [fits.simulate(terms, yaz[60:63]).table for fits in (apart, together)]
    pd.testing.assert_frame_equal(*tables)
