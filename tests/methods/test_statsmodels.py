"""The tag `statsmodels`, against the same models fitted by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import paastats as ps

FAMILIES = sm.families


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(0)
    x, hours = random.normal(size=80), random.integers(1, 4, 80)
    demand = 1 + random.poisson(hours * random.gamma(4, np.exp(x / 2)))
    return pd.DataFrame({"x": x, "hours": hours, "store": np.arange(80) % 8, "demand": demand})


def fit(data, formula="demand ~ x", cv=2, **options):
    return ps.paa([ps.candidate(formula, "statsmodels", **options)], data, cu=3, co=1, cv=cv)


def plus_residual_quantile(results, demand, unit=1):
    mean = np.asarray(results.predict(results.model.exog))
    residuals = (demand - mean) / unit
    return np.maximum(mean + unit * np.quantile(residuals, 0.75, method="inverted_cdf"), 0)


@pytest.mark.parametrize(
    ("model", "for_model", "for_fit"),
    [
        (sm.OLS, {}, {"cov_type": "HC3"}),
        (sm.GLS, {}, {}),
        (sm.RLM, {"M": sm.robust.norms.TukeyBiweight()}, {"cov": "H2"}),
        (sm.GLM, {}, {}),
    ],
)
def test_models_of_the_mean_add_a_residual_quantile(data, model, for_model, for_fit):
    theirs = model(data.demand, sm.add_constant(data.x), **for_model).fit(**for_fit)
    ours = fit(data, model=model, **for_model, **for_fit)
    assert_allclose(ours.predict(data), plus_residual_quantile(theirs, data.demand))
    assert_allclose(
        ours.policies["statsmodels"].summary().tables["coefficients"].std_err, theirs.bse
    )


@pytest.mark.filterwarnings("ignore")
def test_models_with_a_distribution_order_its_quantile(data, capsys):
    y, x = data.demand, sm.add_constant(data.x)
    mean = sm.Poisson(y, x, exposure=data.hours).fit(disp=0).predict()
    for options in ({"model": sm.Poisson}, {"model": sm.GLM, "family": FAMILIES.Poisson()}):
        orders = fit(data, exposure="~ hours", **options).predict(data)
        assert_allclose(orders, stats.poisson.ppf(0.75, mean))
    theirs = sm.NegativeBinomial(y, x).fit(disp=0)
    size, ours = 1 / theirs.params["alpha"], fit(data, model=sm.NegativeBinomial)
    assert_allclose(
        ours.predict(data), stats.nbinom.ppf(0.75, size, size / (size + theirs.predict()))
    )
    assert ours.policies["statsmodels"].estimates.to_dict() == pytest.approx({"alpha": 1 / size})
    gamma = FAMILIES.Gamma(FAMILIES.links.Log())
    theirs = sm.GLM(y, x, gamma).fit()
    expected = stats.gamma.ppf(0.75, 1 / theirs.scale, scale=theirs.mu * theirs.scale)
    assert_allclose(fit(data, model=sm.GLM, family=gamma).predict(data), expected)
    assert capsys.readouterr().out == ""


@pytest.mark.filterwarnings("ignore")
def test_coefficients_are_found_among_other_parameters(data):
    data = data.assign(demand=data.demand * (data.store > 1))
    theirs = sm.ZeroInflatedPoisson(data.demand, sm.add_constant(data.x)).fit(disp=0)
    ours = fit(data, model=sm.ZeroInflatedPoisson)
    assert_allclose(ours.policies["statsmodels"].params, theirs.params[["const", "x"]])
    assert_allclose(ours.predict(data), theirs.get_distribution().ppf(0.75))


def test_quasi_likelihoods_scale_their_residuals(data):
    theirs = sm.GLM(data.demand, sm.add_constant(data.x), FAMILIES.Poisson()).fit(scale="X2")
    ours = fit(data, model=sm.GLM, family=FAMILIES.Poisson(), scale="X2")
    assert_allclose(ours.predict(data), plus_residual_quantile(theirs, data.demand, theirs.mu**0.5))


def test_quantreg_is_set_to_the_service_level(data):
    theirs = sm.QuantReg(data.demand, sm.add_constant(data.x)).fit(q=0.75)
    assert_allclose(fit(data, model=sm.QuantReg).policies["statsmodels"].params, theirs.params)


@pytest.mark.filterwarnings("ignore")
def test_the_groups_of_gee_shape_its_fit(data):
    structure = sm.cov_struct.Exchangeable()
    orders = fit(data, model=sm.GEE, groups="~ C(store)", cov_struct=structure).predict(data)
    assert structure.dep_params == 0  # each fold had its own copy
    theirs = sm.GEE(data.demand, sm.add_constant(data.x), data.store, cov_struct=structure).fit()
    assert_allclose(orders, plus_residual_quantile(theirs, data.demand), rtol=1e-5)


@pytest.mark.parametrize(("model", "option"), [(sm.WLS, "weights"), (sm.GLM, "var_weights")])
def test_a_precise_row_gets_a_narrow_margin(data, model, option):
    theirs = model(data.demand, sm.add_constant(data.x), **{option: data.hours}).fit()
    orders = fit(data, model=model, **{option: "~ hours"}).predict(data)
    assert_allclose(orders, plus_residual_quantile(theirs, data.demand, data.hours**-0.5))


def test_a_row_of_weight_zero_counts_for_nothing(data):
    weighted = fit(data.assign(hours=1.0 * (data.store > 1)), model=sm.WLS, weights="~ hours")
    assert_allclose(weighted.predict(data.assign(hours=0)), fit(data[data.store > 1]).predict(data))


def test_frequency_weights_repeat_rows(data):
    weighted = fit(data, model=sm.GLM, freq_weights="~ hours")
    repeated = fit(data.loc[data.index.repeat(data.hours)], model=sm.GLM)
    assert_allclose(weighted.predict(data), repeated.predict(data))


@pytest.mark.filterwarnings("ignore")
def test_a_mixed_model_orders_with_the_effect_of_the_group(data):
    data = data.assign(demand=data.demand + 10 * data.store)
    theirs = sm.MixedLM(data.demand, sm.add_constant(data.x), data.store).fit()
    ours = fit(data, model=sm.MixedLM, groups="~ store")
    expected = theirs.fittedvalues + np.quantile(theirs.resid, 0.75, method="inverted_cdf")
    assert_allclose(ours.predict(data[::-3]), expected[::-3], rtol=1e-5)
    # A new store's demand is as uncertain as the stores differ.
    anywhere = plus_residual_quantile(theirs, data.demand)
    assert_allclose(ours.predict(data.assign(store=99)), anywhere, rtol=1e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "model", [sm.NegativeBinomial, sm.NegativeBinomialP, sm.GeneralizedPoisson]
)
def test_count_models_honour_an_exposure(data, model):
    search = {"method": "nm", "maxiter": 999, "disp": 0}  # the default diverges in one fold
    theirs = model(data.demand, sm.add_constant(data.x), exposure=data.hours).fit(**search)
    orders = fit(data, model=model, exposure="~ hours", **search).predict(data[::-1])
    assert_allclose(orders[::-1], np.ravel(theirs.get_distribution().ppf(0.75)))


@pytest.mark.filterwarnings("ignore")
def test_other_models_honour_an_exposure_or_name_it(data):
    counts = {"family": FAMILIES.Poisson(), "groups": "~ store"}
    for model, options in [(sm.TruncatedLFPoisson, {}), (sm.GEE, counts)]:
        ours = fit(data, model=model, exposure="~ hours", **options)
        assert (ours.predict(data.assign(hours=9)) > 2 * ours.predict(data.assign(hours=1))).all()
    with pytest.raises(ValueError, match="HurdleCountModel failed with exposure"):
        fit(data, model=sm.HurdleCountModel, exposure="~ hours")


@pytest.mark.filterwarnings("ignore")
def test_the_models_own_method_reaches_its_fit(data):
    ours = fit(data, model=sm.Poisson, method="nm", maxiter=3)
    theirs = sm.Poisson(data.demand, sm.add_constant(data.x)).fit(method="nm", maxiter=3, disp=0)
    assert_allclose(ours.policies["statsmodels"].params, theirs.params)
    spec = ours.policies["statsmodels"].candidate
    assert ps.candidate(formula=spec.formula, method=spec.method, **spec.options) == spec


def test_a_fold_may_lose_a_column(data):
    data = data[:15].assign(holiday=1.0 * (np.arange(15) == 3))
    orders = fit(data, "demand ~ x + holiday", cv="loo", model=sm.Poisson).cv_orders.statsmodels
    others = data.drop(3)
    mean = sm.Poisson(others.demand, sm.add_constant(others.x)).fit(disp=0).predict([1, data.x[3]])
    assert orders[3] == stats.poisson.ppf(0.75, mean)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "RLM"}, "statsmodels class itself"),
        ({"model": sm.OLS([1.0, 2.0], [1.0, 1.0])}, "statsmodels class itself"),
        ({"model": sm.tsa.ARIMA}, "'arima' or 'ets'"),
        ({"model": sm.GLM, "famly": None}, "Did you mean 'family'"),
        ({"model": sm.OLS, "family": None}, "no option 'family'"),
        ({"model": sm.WLS, "weights": np.ones(80)}, "must be a formula"),
        ({"model": sm.GLM, "offset": np.ones(80)}, "differ in every fold"),
        ({"model": sm.MixedLM}, "needs groups"),
        ({"model": sm.OLS, "weights": "~ hours"}, "OLS would ignore weights. Use model=sm.WLS"),
        ({"model": sm.GEE, "groups": "~ store", "var_weights": "~ hours"}, "ignore var_weights"),
        ({"model": sm.GLS, "sigma": np.ones(80)}, "sigma cannot be passed"),
        ({"model": sm.RLM, "exposure": "~ hours"}, "no option 'exposure'"),
    ],
)
def test_mistakes_are_refused_at_once(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ps.candidate("demand ~ x", "statsmodels", **options)


def test_counts_take_no_transform(data):
    with pytest.raises(ValueError, match="needs demand itself"):
        fit(data, "log(demand) ~ x", model=sm.Poisson)
