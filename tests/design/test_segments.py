"""A segment's regression equals R's, and behaves as a statsmodels formula fit.

The literal numbers are from R 4.2.2: ``lm``, ``glm``, ``anova`` and ``predict`` on rows 31 to 60.
"""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from statsmodels.stats.anova import anova_lm

import polycp

i = np.arange(1, 61)
DATA = pd.DataFrame(
    {
        "t": i + 1960,
        "x": 2 * np.sin(i**2),
        "w": 2 + np.sin(5 * i),
        "g": np.array(["a", "b", "c"])[i % 3],
        "n": 20 + i % 7,
        "y": i / 10 + np.sin(11 * i**2),
        "k": (i * i + i // 3) % 9 + i // 10,
    }
)
NEW = pd.DataFrame({"t": [2000.5, 2030], "x": [0.3, -1], "g": ["c", "a"], "n": [10, 100]})


def second(formula, data=DATA, **options):
    return polycp.fit(formula, data, order_by="t", changepoints=[1991], **options).segments[1]


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("formula", ["y ~ g + t", "y ~ g + t + x + x:g", "y ~ t + x - 1", "y ~ 1"])
@pytest.mark.parametrize("copy", [lambda x: x, pickled], ids=["fresh", "pickled"])
def test_it_answers_as_statsmodels_own_fit(formula, copy):
    segment = second(formula)
    ours, theirs = copy(segment.ols), smf.ols(formula, segment.data).fit()
    order = theirs.params.index
    assert_series_equal(ours.params[order], theirs.params)
    new = pd.concat([NEW, NEW.assign(t=np.nan)]).set_axis(list("pqrs"))[["n", "g", "x", "t"]]
    assert_series_equal(ours.predict(new), theirs.predict(new))
    assert_frame_equal(*(x.get_prediction(NEW).summary_frame() for x in (ours, theirs)))
    last = f"{order[-1]} = 0.5"
    assert_allclose(ours.t_test(last).tvalue, theirs.t_test(last).tvalue)
    assert_allclose(*(x.get_influence().cooks_distance[0] for x in (ours, theirs)), rtol=1e-6)
    assert_frame_equal(*(x.wald_test_terms(scalar=True).table for x in (ours, theirs)))
    for kind in (1, 2, 3) if formula != "y ~ 1" else ():
        assert_frame_equal(anova_lm(ours, typ=kind), anova_lm(theirs, typ=kind), rtol=1e-4)
    if "g" in formula:
        assert_frame_equal(*(x.t_test_pairwise("g").result_frame for x in (ours, theirs)))
        assert_allclose(ours.predict(NEW.iloc[0]), theirs.predict(NEW[:1]))


def test_anova_has_rs_order_of_terms_and_its_weights():
    table = anova_lm(second("y ~ x + poly(t, 2, raw=TRUE) + g + x:g", weights="w").ols)
    assert table.index.tolist() == ["x", "poly(t, 2, raw=TRUE)", "g", "x:g", "Residual"]
    assert_allclose(
        table["sum_sq"], [4.21248378, 63.3250034, 0.118995868, 0.021266662, 26.2502583], rtol=1e-7
    )


def test_predictions_are_rs():
    table = second("y ~ poly(t, 2) + x + g").ols.get_prediction(NEW).summary_frame()
    expected = [[3.98534963, 6.91884095], [2.33124827, 3.96565263], [5.63945099, 9.87202926]]
    assert_allclose(table[["mean", "obs_ci_lower", "obs_ci_upper"]].T, expected, rtol=1e-8)


@pytest.mark.parametrize(
    "right",
    ["t + x + I(2 * x)", "t + g * I(x > 0) + I(g == 'a')", "t + bs(x, df=5)", "t + I(t > 1970)"],
)
def test_aliased_columns_and_the_whole_fits_knots_carry_over_to_new_rows(right):
    result = polycp.fit(f"y ~ {right}", DATA, order_by="t", changepoints=[1991])
    for segment in result.segments:
        assert_allclose(segment.ols.predict(segment.data), result.fittedvalues[segment.data.index])
        assert anova_lm(segment.ols)["df"].sum() == segment.nobs - 1


@pytest.mark.parametrize("right", ["day", "poly(day, 2)"])
def test_dates_are_predicted_from_text_too(right):
    data = DATA.assign(day=pd.date_range("2020-01-01", periods=60).strftime("%Y-%m-%d"))
    segment = polycp.fit(f"y ~ {right}", data, changepoints=["2020-02-01"]).segments[1]
    assert_allclose(segment.ols.predict(segment.data), segment.ols.fittedvalues)


def test_offsets_and_fixed_terms_are_taken_off_the_response():
    result = polycp.fit("y ~ t + offset(w)", DATA, fixed="x", changepoints=[1991])
    segment, slope = result.segments[1], result.fixed_effects()["estimate"][0]
    theirs = smf.ols(f"I(y - w - {slope} * x) ~ t", segment.data).fit()
    assert_series_equal(segment.ols.params, theirs.params)
    assert_series_equal(segment.glm.params, theirs.params)
    assert_allclose(segment.glm.predict(segment.data), result.fittedvalues[30:])


@pytest.mark.parametrize("right", ["t + x", "poly(t, 1) + x", "poly(log(t), 3) + x"])
def test_a_segment_has_its_own_degree(right):
    result = polycp.fit(f"y ~ {right}", DATA, order_by="t", changepoints=[1991], degrees=[2, 0])
    assert [len(segment.ols.params) for segment in result.segments] == [4, 2]
    for segment in result.segments:
        assert_allclose(segment.ols.predict(segment.data), result.fittedvalues[segment.data.index])


def test_only_the_first_joined_segment_passes_through_the_origin():
    first, later = polycp.fit("y ~ t - 1", DATA, changepoints=[1991], continuity=0).segments
    assert_series_equal(first.ols.params, smf.ols("y ~ t - 1", first.data).fit().params)
    assert_series_equal(later.ols.params, smf.ols("y ~ t", later.data).fit().params)


def test_a_segment_of_one_row_has_numbers():
    ols = polycp.fit("y ~ 1", DATA[:3], min_size=1, penalty=0).segments[1].ols
    assert_series_equal(ols.fittedvalues, DATA["y"][1:2], check_names=False)


# Coefficients, errors, the second p-value, deviance, null deviance, AIC, and the means of NEW.
# fmt: off
GLMS = [
    ("k ~ poly(t, 2) + g + offset(log(n))", "poisson",
     [-1.07067945, 0.295336285, 0.249345383, 0.0586331378, 0.0833631537],
     [0.112497112, 0.342003156, 0.34135863, 0.157130563, 0.15606687],
     [0.387836009, 27.1557756, 28.6700363, 154.873278], [3.4908695, 57.0894871]),
    ("k ~ t + I(t^2) + offset(log(n))", "quasipoisson",
     [2684.86481, -2.68450244, 0.00067076365], [3727.93198, 3.71751019, 0.000926764782],
     [0.476426611, 27.4556825, 28.6700363], [3.37554947, 59.1425995]),
    ("cbind(k, n - k) ~ t + x", "binomial",
     [-25.7484724, 0.0125564546, -0.100633108], [18.8166536, 0.00938209404, 0.0622690939],
     [0.180784832, 41.3290544, 45.0458726, 151.024205], [0.340857595, 0.460523243]),
    ("cbind(k, n - k) ~ t + x", "quasibinomial",
     [-25.7484724, 0.0125564546, -0.100633108], [23.0705816, 0.0115031275, 0.0763464238],
     [0.284667928, 41.3290544, 45.0458726], [0.340857595, 0.460523243]),
    ("k > 8 ~ t", "binomial",
     [-1.78466547, 0.000889885549], [84.6082368, 0.0421877082],
     [0.983171087, 41.5883859, 41.5888308, 45.5883859], [0.498887645, 0.505450333]),
]
# fmt: on


@pytest.mark.parametrize(("formula", "family", "params", "errors", "facts", "means"), GLMS)
def test_the_glm_is_rs(formula, family, params, errors, facts, means):
    segment = second(formula, family=family)
    for glm in (segment.glm, pickled(segment.glm)):
        assert_allclose([glm.params, glm.bse], [params, errors], rtol=1e-6)
        ours = [glm.pvalues.iloc[1], glm.deviance, glm.null_deviance, glm.aic]
        assert_allclose(ours[: len(facts)], facts, rtol=1e-6)
        assert_allclose([glm.predict(NEW), glm.get_prediction(NEW).predicted], [means] * 2, 1e-6)
        assert "Intercept" in str(glm.summary())
    with pytest.raises(polycp.OptionError, match="glm"):
        _ = segment.ols


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize("options", [{"cov_type": "HC0"}, {"cov_type": "HAC", "maxlags": 2}, {}])
def test_the_glm_has_the_fits_weights_and_covariance(options):
    from statsmodels.genmod.families import Poisson

    segment = second("k ~ t + x + offset(log(n))", family="poisson", weights="w", **options)
    data, lags = segment.data, {"maxlags": 2} if "maxlags" in options else None
    model = smf.glm("k ~ t + x", data, family=Poisson(), exposure=data["n"], var_weights=data["w"])
    theirs = model.fit(cov_type=options.get("cov_type", "nonrobust"), cov_kwds=lags, tol=1e-12)
    assert_allclose(segment.glm.bse, theirs.bse, rtol=1e-6)
    assert_allclose(segment.glm.predict(NEW, offset=0), theirs.predict(NEW), rtol=1e-7)
    ours, theirs = (x.get_influence().cooks_distance[0] for x in (segment.glm, theirs))
    assert_allclose(ours, theirs, rtol=1e-5)


@pytest.mark.filterwarnings("ignore")
def test_a_segment_of_zeros_has_a_glm():
    data = DATA.assign(k=DATA["k"].where(DATA["t"] < 1991, 0))
    for formula, family in (("k ~ t", "poisson"), ("cbind(k, n - k) ~ t", "binomial")):
        glm = second(formula, data, family=family).glm
        assert np.isfinite(glm.params).all()
        assert glm.fittedvalues.max() < 1e-8


@pytest.mark.parametrize("formula", ["y ~ poly(t, 2) + g * x", "y ~ t + x - 1"])
def test_it_predicts_alike_under_the_formulaic_engine(monkeypatch, formula):
    pytest.importorskip("formulaic")
    options = getattr(pytest.importorskip("statsmodels.formula"), "options", None)
    if options is None:
        pytest.skip("This statsmodels has only patsy.")
    ols, glm = second(formula).ols, second("k ~ t + offset(log(n))", family="poisson").glm

    def answers():
        predicted = [fit.predict(NEW).to_frame() for fit in (ols, glm)]
        intervals = [fit.get_prediction(NEW).summary_frame() for fit in (ols, glm)]
        return [*predicted, *intervals]

    expected = answers()
    monkeypatch.setattr(options, "formula_engine", "formulaic")
    for ours, theirs in zip(answers(), expected, strict=True):
        assert_frame_equal(ours, theirs)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_glm_of_a_segment_without_noise():
    glm = second("y ~ t", DATA.assign(y=1.0 * (DATA["t"] > 1990))).glm
    assert_allclose(glm.params, [1, 0], atol=1e-9)
