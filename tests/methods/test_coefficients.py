"""Coefficient tables against R's lm, glm, glm.nb and rq, and against statsmodels."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import signal, stats

import paastats as ps

# Our right-hand sides, and R's.
TERMS = {
    "g + x": "g + x",
    "0 + x + w": "0 + x + w",
    "0 + g + x": "0 + g + x",
    "C(g, Sum) * x": "C(g, contr.sum) * x",
    "C(g, Helmert)": "C(g, contr.helmert)",
    "C(g, Poly) + poly(x, 2)": "C(g, contr.poly) + poly(x, 2)",
}
# A method, its options, and R's summary of the same fit.
MODELS = {
    "eto_normal": ("eto_normal", {}, "summary(lm(y ~ {}, d))"),
    "eto_residual": ("eto_residual", {}, "summary(lm(y ~ {}, d))"),
    "normal": ("eto", {}, "summary(lm(y ~ {}, d))"),
    "lognorm": ("eto", {"dist": "lognorm"}, "summary(lm(log(y) ~ {}, d))"),
    "gamma": ("eto", {"dist": "gamma"}, "summary(glm(y ~ {}, Gamma('log'), d, control=tight))"),
    "expon": (
        "eto",
        {"dist": "expon"},
        "summary(glm(y ~ {}, Gamma('log'), d, control=tight), dispersion=1)",
    ),
    "poisson": ("eto", {"dist": "poisson"}, "summary(glm(k ~ {}, poisson, d, control=tight))"),
    "nbinom": ("eto", {"dist": "nbinom"}, "summary(MASS::glm.nb(k ~ {}, d, control=tight))"),
    "quantreg": ("quantreg", {}, "summary(rq(y ~ {}, 0.75, d), se='nid')"),
}


@pytest.fixture(scope="module")
def data():
    random, n = np.random.default_rng(0), 63
    x, w = random.uniform(1, 2, (2, n))
    y = random.gamma(6, np.exp(x / 2 + np.arange(n) % 3 / 5))
    columns = {"x": x, "w": w, "g": np.array(list("abc") * 21), "y": y, "k": random.poisson(y)}
    return pd.DataFrame(columns, index=np.arange(n) + 100).assign(day=np.arange(n))


def fitted(formula, tag, data, options=None, **settings):
    settings = {"cu": 3, "co": 1, "cv": 2, **settings}
    return ps.paa([ps.candidate(formula, tag, **options or {})], data, **settings).policies[tag]


def fitted_model(name, terms, data):
    tag, options, summary = MODELS[name]
    return fitted(f"{'k' if '(k ~' in summary else 'y'} ~ {terms}", tag, data, options)


@pytest.fixture(scope="module")
def from_r(data, rscript, tmp_path_factory):
    path = tmp_path_factory.mktemp("r") / "data.csv"
    data.to_csv(path)
    lines = [
        f"d <- read.csv('{path.as_posix()}', stringsAsFactors=TRUE)",
        "tight <- glm.control(1e-13, 200)",
        "show <- function(name, terms, s) { s <- coef(s)",
        "  write.table(data.frame(name, terms, substr(colnames(s)[3], 1, 1), s), sep=';',",
        "  row.names=FALSE, col.names=FALSE) }",
    ]
    for name, (*_, summary) in MODELS.items():
        lines += [f"show('{name}', '{ours}', {summary.format(r)})" for ours, r in TERMS.items()]
    path.with_suffix(".R").write_text("\n".join(lines))
    text = rscript(f"source('{path.with_suffix('.R').as_posix()}')")
    names = ["name", "terms", "test", "coef", "bse", "statistic", "p"]
    return pd.read_csv(io.StringIO(text), sep=";", names=names).groupby(["name", "terms"])


@pytest.mark.parametrize("name", MODELS)
def test_tables_equal_those_of_r(name, data, from_r):
    for terms in TERMS:
        policy, theirs = fitted_model(name, terms, data), from_r.get_group((name, terms))
        ours = np.column_stack([policy.params, policy.bse, policy.tvalues, policy.pvalues])
        expected = theirs[["coef", "bse", "statistic", "p"]].to_numpy()
        # The two put interactions at different places.
        ours, expected = (table[np.argsort(table[:, 0])] for table in (ours, expected))
        assert_allclose(ours, expected, rtol=2e-4, atol=1e-7, err_msg=terms)
        assert f"P>|{theirs.test.iloc[0]}|" in str(policy.summary())


@pytest.mark.parametrize("name", MODELS)
def test_results_are_statsmodels_own_and_equal_the_table(name, data):
    policy = fitted_model(name, "g + x", data)
    results = policy.results
    assert type(results).__module__.startswith("statsmodels")
    for attribute in ("params", "bse", "tvalues"):
        ours, theirs = getattr(policy, attribute), getattr(results, attribute)
        pd.testing.assert_series_equal(ours, theirs, check_names=False, rtol=1e-4)
    pd.testing.assert_frame_equal(policy.conf_int(0.1), results.conf_int(0.1), rtol=1e-4)
    assert results.fittedvalues.index.equals(data.index)
    assert results.model.endog_names in ("y", "k", "log(y)")
    assert "g[T.b]" in str(results.summary())
    assert results.t_test("x = 0").pvalue == pytest.approx(policy.pvalues["x"], rel=1e-3)


def test_results_with_other_options(data):
    assert fitted("k ~ 1", "eto", data, {"dist": "poisson"}).results.mu[0] == pytest.approx(
        data.k.mean()
    )
    for tag, options in [
        ("eto_normal", {"scale": "~ x"}),
        ("eto", {"fixed": {"scale": 2}}),
        ("eto", {"dist": "gamma", "fixed": {"a": 2}}),
        ("statsmodels", {"model": sm.RLM}),
    ]:
        policy = fitted("y ~ g + x", tag, data, options)
        assert_allclose(policy.results.params, policy.params, rtol=1e-5)
        assert_allclose(policy.results.conf_int(), policy.conf_int(), atol=1e-6)
    assert_allclose(policy.bse, smf.rlm("y ~ g + x", data).fit().bse)


@pytest.mark.parametrize(
    ("tag", "options"), [("robust", {}), ("erm", {"penalty": "l1"}), ("ko", {}), ("ets", {})]
)
def test_what_a_method_lacks_is_a_clear_error(tag, options, data):
    policy = fitted("y ~ x", tag, data, options)
    with pytest.raises(AttributeError, match="statsmodels has no model"):
        _ = policy.results
    with pytest.raises(AttributeError, match=r"has no (standard errors|coefficients)"):
        policy.conf_int()


@pytest.mark.parametrize("name", ["eto_normal", "poisson", "quantreg"])
def test_a_dependent_column_leaves_the_other_errors_alone(name, data):
    plain, doubled = (fitted_model(name, terms, data) for terms in ("w + x", "w + x + I(2 * x)"))
    assert doubled.pvalues["w"] == pytest.approx(plain.pvalues["w"])
    assert np.isnan(doubled.bse.iloc[-1])
    assert doubled.results.pvalues["w"] == pytest.approx(plain.pvalues["w"], rel=1e-4)


@pytest.mark.parametrize("level", [0.02, 0.5, 0.95, 0.99])
@pytest.mark.parametrize("time", [None, "day"])
def test_quantile_errors_exist_at_any_level_and_for_counts(level, time, data):
    data = data.assign(rare=data.k // 25)
    for formula in ("y ~ g + x", "k ~ g", "rare ~ g"):
        policy = fitted(formula, "quantreg", data, cu=level, co=1 - level, time=time)
        assert (policy.bse > 1e-3).all()
        assert ("may be too narrow" in " ".join(str(policy.summary()).split())) == (level != 0.5)


def test_quantile_errors_reach_the_long_run_variance():
    """Of a median, it is Σ arcsin(ρ^|k|) / (2π f² n) when demand is a normal autoregression."""
    n, rho = 30_000, 0.8
    y = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], np.random.default_rng(0).normal(size=n))
    data = pd.DataFrame({"y": 10 + y, "day": np.arange(n)})
    serial, plain = (fitted("y ~ 1", "quantreg", data, cu=1, time=time) for time in ("day", None))
    long_run = np.arcsin(rho ** np.abs(np.arange(-99, 100))).sum()
    assert serial.bse.iloc[0] == pytest.approx(np.sqrt(long_run / n), rel=0.12)
    assert plain.bse.iloc[0] == pytest.approx(0.5 / stats.norm.pdf(0) / n**0.5, rel=0.08)
    assert_allclose(serial.results.conf_int(), serial.conf_int())


def test_errors_allow_for_overlapping_totals():
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(9, 1, 9000), "day": np.arange(9000)})
    policy = fitted("y ~ 1", "eto_normal", data, time="day", cover=7)
    mean_of_totals = policy.results.model.exog[0, 0] * policy.bse.iloc[0]
    assert mean_of_totals == pytest.approx(7 / 9000**0.5, rel=0.15)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "options", [{"order": (1, 0, 1)}, {"order": (1, 1, 0)}, {"order": (1, 0, 0), "trend": "ct"}]
)
def test_arima_has_the_errors_of_statsmodels(options):
    random = np.random.default_rng(0)
    x = random.normal(size=150)
    y = 50 + 2 * x + signal.lfilter([1, 0.4], [1, -0.7], random.normal(size=150))
    data = pd.DataFrame({"x": x, "y": y, "day": np.arange(150)})
    gaps = data.day.isin([40, 41, 90])
    theirs = sm.tsa.ARIMA(data.y.mask(gaps), data.x, **options).fit(method_kwargs={"maxiter": 500})
    policy = fitted("y ~ x", "arima", data[~gaps], options, time="day")
    assert policy.bse["x"] == pytest.approx(theirs.bse["x"], rel=0.01)
    assert policy.summary().tables["estimates"].std_err["ar.L1"] == pytest.approx(
        theirs.bse["ar.L1"], rel=0.01
    )
    assert policy.results.llf == pytest.approx(theirs.llf, abs=0.01)
    assert_allclose(policy.results.conf_int().loc["x"], policy.conf_int().loc["x"], rtol=1e-4)
    assert np.isnan(policy.bse["Intercept"]) == bool(options["order"][1])
    large = fitted("y ~ x", "arima", data[~gaps].assign(y=1e6 * data.y), options, time="day")
    assert_allclose(large.bse, 1e6 * policy.bse, rtol=1e-3)


def test_a_saved_fit_has_the_same_table_and_results(data, tmp_path):
    fit = ps.paa([("y ~ g + x", "quantreg")], data, cu=3, co=1, time="day", cv=2)
    fit.save(tmp_path / "fit")
    before, after = (one.policies["quantreg"] for one in (fit, ps.load(tmp_path / "fit")))
    assert str(after.summary()) == str(before.summary())
    pd.testing.assert_series_equal(after.results.bse, before.results.bse)


def test_a_group_has_no_errors_for_a_model_of_all_groups(data):
    pooled = ps.candidate("y ~ x", "eto_normal", pool=True)
    data = data.assign(day=data.day // 3)
    policy = ps.paa([pooled], data, cu=3, co=1, time="day", by="g", cv=2)["a"].policies[
        "eto_normal"
    ]
    assert list(policy.summary().tables["coefficients"]) == ["coef"]
    for attribute in ("bse", "results"):
        with pytest.raises(AttributeError, match="fitted to all groups"):
            getattr(policy, attribute)


def test_an_exact_fit_says_that_its_tests_mean_nothing(data):
    assert "exact" in str(fitted("y ~ x + w", "eto_normal", data.assign(y=3 * data.x)).summary())
    assert "exact" not in str(fitted("y ~ x + w", "eto_normal", data).summary())
