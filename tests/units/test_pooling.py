"""Several units in one model, beside statsmodels, nlme and the units' own regressions."""

import io
import pickle
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import polycp


def stacked(y):
    units, n = y.shape
    columns = {"id": np.repeat(np.arange(units), n), "t": np.tile(np.arange(n), units)}
    return pd.DataFrame(columns | {"y": y.ravel()})


def words(result):
    return " ".join(str(result.summary()).split())


def ragged(n):
    """Eight units with gaps, in no order, whose level steps up half way."""
    rng = np.random.default_rng(n)
    data = stacked(rng.normal(3, 0.5, (8, 1)) + 0.8 * (np.arange(n) >= n // 2))
    data = data.assign(
        x=rng.normal(size=8 * n), w=rng.uniform(0.5, 2, 8 * n), after=data.t >= n // 2
    )
    data["count"] = rng.poisson(data.w * np.exp(data.y + 0.2 * data.x))
    data["y"] += 0.2 * data.x + rng.normal(0, 0.1, 8 * n)
    return data.sample(frac=0.8, random_state=0)


@pytest.mark.parametrize("n", [8, 30])
def test_the_fit_is_least_squares_with_a_dummy_for_each_unit(n):
    data = ragged(n)
    result = pickle.loads(
        pickle.dumps(polycp.fit("y ~ t", data, unit="id", fixed="x", weights="w"))
    )
    expected = smf.wls("y ~ t * after + x + C(id)", data, weights=data.w).fit()
    assert result.nobs == len(data)
    assert result.indices.tolist() == [(~data.after).sum()]
    assert result.changepoint_intervals()["lower_index"].tolist() == result.indices.tolist()
    assert sum(segment.nobs for segment in result.segments) == len(data)
    for fitted in (result.fittedvalues, result.predict(data), result.augment()["fitted"]):
        assert_allclose(fitted, expected.fittedvalues)
    assert_allclose(result.coef()["slope"][0], expected.params["t"])
    assert_allclose(result.segments[0].ols.params["t"], expected.params["t"])
    row = result.fixed_effects().iloc[0]
    assert_allclose(row.estimate, expected.params["x"])
    assert_allclose(row.std_error, expected.bse["x"], rtol=1e-6)


@pytest.mark.parametrize("n", [8, 30])
def test_counts_are_the_glm_with_a_dummy_for_each_unit(n):
    data, options = ragged(n), {"unit": "id", "fixed": "x", "changepoints": [n // 2]}
    result = polycp.fit("count ~ t + offset(log(w))", data, family="poisson", **options)
    expected = smf.glm(
        "count ~ t * after + x + C(id)", data, family=sm.families.Poisson(), exposure=data.w
    ).fit()
    assert_allclose(result.fittedvalues, expected.fittedvalues, rtol=1e-6)
    assert_allclose(result.predict(data), expected.fittedvalues, rtol=1e-6)
    later = data[data.after]
    gap = later.assign(after=False).pipe(expected.predict, exposure=later.w)
    assert_allclose(
        result.impact().total[0], (expected.fittedvalues[data.after] - gap).sum(), rtol=0.05
    )


@pytest.mark.parametrize("n", [6, 30])
def test_units_that_differ_much_give_the_t_interval_of_their_own_slopes(n):
    rng, t = np.random.default_rng(1), np.arange(n)
    y = rng.normal(1, 1, (40, 1)) * t + rng.normal(size=(40, n))
    slopes = np.polyfit(t, y.T, 1)[0]
    result = polycp.fit("y ~ t", stacked(y), unit="id", changepoints=[], noise="iid")
    row = result.tidy(adjust=True).iloc[1]
    expected = stats.ttest_1samp(slopes, 0).confidence_interval()
    assert_allclose([row.conf_low, row.conf_high], expected, atol=1e-9 if n == 6 else 0.005)


def test_units_that_enter_in_turn_have_the_clustered_error_of_the_within_estimator():
    rng = np.random.default_rng(2)
    data = stacked(rng.normal(1, 0.5, (60, 1)) * np.arange(6) + rng.normal(0, 0.3, (60, 6)))
    data["t"] += data.id // 2
    result = polycp.fit("y ~ t", data, unit="id", changepoints=[], noise="iid", outliers="keep")
    expected = smf.ols("y ~ t + C(id)", data).fit(
        cov_type="cluster", cov_kwds={"groups": data.id, "use_correction": False}
    )
    row = result.tidy(adjust=True).iloc[1]
    assert_allclose(row.estimate, expected.params["t"], rtol=0.02)
    assert_allclose(row.std_error, expected.bse["t"], rtol=0.05)


# The slopes and their errors from lme(), with a random level and slope for each unit.
NLME = [
    ("Orthodont", "distance ~ age", "Subject", 0.660185, 0.0712533),
    ("Oxboys", "height ~ age", "Subject", 6.52547, 0.3363),
    ("BodyWeight", "weight ~ Time", "Rat", 0.585683, 0.0882827),
]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="The data sets are R's.")
@pytest.mark.parametrize(("name", "formula", "unit", "slope", "error"), NLME)
def test_repeated_measures_agree_with_nlme(name, formula, unit, slope, error):
    code = f"write.csv(as.data.frame(nlme::{name}))"
    text = subprocess.run(
        ["Rscript", "-e", code], capture_output=True, text=True, check=False
    ).stdout
    if not text:
        pytest.skip("nlme is not installed.")
    data = pd.read_csv(io.StringIO(text))
    row = polycp.fit(formula, data, unit=unit, changepoints=[]).tidy(adjust=True).iloc[1]
    assert_allclose(row.estimate, slope, rtol=0.001)
    assert_allclose(row.std_error, error, rtol=0.05)


@pytest.mark.parametrize("options", [{}, {"changepoints": [20]}, {"degrees": "auto"}])
def test_steps_that_go_both_ways_are_no_common_change(options):
    rng, steps = np.random.default_rng(3), np.array([[9], [-7], [8], [-5], [6], [-3]])
    data = stacked(steps * (np.arange(40) >= 20) + rng.normal(0, 0.3, (6, 40)))
    assert polycp.fit("y ~ t", data.groupby("t", as_index=False).mean()).confirmed.all()
    result = polycp.fit("y ~ t", data, unit="id", **options)
    assert not result.confirmed.any()
    assert "Units:" in words(result)
    assert result.test().pvalue > 0.05
    forced = polycp.fit("y ~ t", data, unit="id", n_changepoints=1)
    assert "it is not confirmed" in words(forced)


def test_the_evidence_under_a_kind_is_what_that_kind_gives():
    rng = np.random.default_rng(4)
    data = stacked(rng.normal(2, 1, (6, 1)) * (np.arange(40) >= 20) + rng.normal(size=(6, 40)))
    options = {"unit": "id", "changepoints": [20]}
    for row in polycp.fit("y ~ t", data, **options).evidence().itertuples():
        alone = polycp.fit("y ~ t", data, noise=row.noise, **options).changepoint_tests()
        assert_allclose(alone.p_value[0], row.p_value)


def test_a_faint_step_is_found_in_twenty_units_but_a_shared_shock_is_none():
    rng = np.random.default_rng(5)
    noise, shocks = rng.normal(size=(20, 60)), lfilter([1], [1, -0.5], rng.normal(size=60))
    y = noise + 0.8 * (np.arange(60) >= 35)
    assert not polycp.fit("y ~ poly(t, 0)", stacked(y[:1])).confirmed.any()
    found = polycp.fit("y ~ poly(t, 0)", stacked(y), unit="id")
    assert found.changepoints[found.confirmed].tolist() == [35]
    assert not polycp.fit("y ~ t", stacked(noise + shocks), unit="id").confirmed.any()


def test_a_lag_stays_within_its_unit():
    data = ragged(30).sort_values("t")
    data["earlier"] = data.groupby("id").y.shift(2)
    options = {"unit": "id", "changepoints": [15]}
    lagged = polycp.fit("y ~ poly(t, 1) + lag(y, 2)", data, **options)
    by_hand = polycp.fit("y ~ poly(t, 1) + earlier", data.dropna(), **options)
    assert lagged.nobs == len(data) - 16
    assert_allclose(lagged.coef(), by_hand.coef())
    assert lagged._analysis.sample.lags == ((0, 2),)


def test_min_size_counts_times():
    data = stacked(np.random.default_rng(6).normal(size=(5, 30)) + 9 * (np.arange(30) >= 27))
    result = polycp.fit("y ~ poly(t, 0)", data, unit="id", min_size=6, n_changepoints=1)
    assert result.changepoints.tolist() == [24]


def test_a_forecast_is_of_the_mean_or_of_a_named_unit():
    y = np.array([[0], [10], [20]]) + np.random.default_rng(7).normal(size=(3, 40))
    result = polycp.fit("y ~ poly(t, 0)", stacked(y), unit="id", noise="iid")
    mean, last = result.forecast(1).iloc[0], result.forecast(1, newdata={"id": [2]}).iloc[0]
    assert_allclose([mean["mean"], last["mean"]], [y.mean(), y[2].mean()])
    widths = [x.obs_ci_upper - x.obs_ci_lower for x in (mean, last)]
    assert_allclose(widths, 4 * np.array([3**-0.5, 1]), rtol=0.25)


@pytest.fixture
def controlled():
    rng, t = np.random.default_rng(8), np.arange(48)
    shared = 100 + 0.5 * t + 8 * (t >= 24) + rng.normal(0, 3, 48)
    return shared + np.outer([0, -20], t >= 24) + rng.normal(size=(2, 48))


def test_one_control_gives_the_fit_of_the_difference(controlled):
    result = polycp.fit("y ~ t", stacked(controlled), unit="id", control=0, changepoints=[24])
    gap = polycp.fit("y ~ t", stacked(np.diff(controlled, axis=0)), changepoints=[24])
    columns = ["effect", "conf_low", "conf_high", "p_value", "total"]
    assert_allclose(result.impact()[columns], gap.impact()[columns], rtol=1e-6)
    assert_allclose(
        result.jumps(adjust=True).std_error, gap.jumps(adjust=True).std_error, rtol=1e-6
    )
    row = result.impact().iloc[0]
    assert_allclose(
        row.percent, 100 * row.effect / (controlled[1, 24:].mean() - row.effect), rtol=0.01
    )
    assert result.indices.tolist() == [48]
    assert result.fittedvalues.notna().tolist() == [False] * 48 + [True] * 48
    assert "Relative to the control (0), at" in words(result)
    assert "may have been parallel" in words(result)


@pytest.mark.parametrize("formula", ["y ~ t", "y ~ poly(t, 0)", "log(y) ~ t"])
def test_trends_that_were_apart_before_are_reported(controlled, formula):
    data = stacked(controlled + np.outer([0, 0.5], np.arange(48)))
    result = polycp.fit(formula, data, unit="id", control=[0], changepoints=[24])
    assert "the trends were not parallel" in words(result)


def test_counts_are_compared_with_their_controls_by_ratio(controlled):
    rates = controlled[0] * np.array([[9], [3]]) * np.where(np.arange(48) >= 24, [[1], [0.7]], 1)
    data = stacked(np.random.default_rng(9).poisson(rates))
    options = {"unit": "id", "control": [0], "changepoints": [24], "family": "poisson"}
    row = polycp.fit("y ~ poly(t, 0)", data, **options).impact().iloc[0]
    assert -36 < row.percent_low < -30 < row.percent_high < -24


def test_times_without_a_control_are_left_out(controlled):
    data = stacked(controlled).iloc[3:]
    with pytest.warns(polycp.PolycpWarning, match="Left out 3 rows"):
        assert polycp.fit("y ~ t", data, unit="id", control=[0], changepoints=[24]).nobs == 90


def test_plots_draw_each_unit_by_itself(controlled, tmp_path):
    from matplotlib.figure import Figure

    result = polycp.fit("y ~ t", stacked(controlled), unit="id", control=[0], changepoints=[24])
    lines = {x.get_label(): x.get_ydata() for x in result.plot(ax=Figure().subplots()).lines}
    assert_allclose([lines["controls"], lines["treated"]], controlled)
    assert "each had its own level" in result.report(tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ t + (1 | id)", {"unit": None}, "unit='id'"),
        ("y ~ t + (t | id)", {"unit": None}, "unit='id'"),
        ("y ~ t", {"unit": None, "control": [0]}, "control goes with unit"),
        ("y ~ t", {"control": range(4)}, "control goes with changepoints"),
        ("y ~ t", {"control": [9]}, "9, which is not a unit"),
        ("y ~ t", {"control": range(8)}, "not all of them"),
        ("y ~ t", {"fixed": "C(id)"}, "constant within the units"),
        ("y ~ t - 1", {}, "intercept"),
        ("diff(y) ~ t", {}, "from one unit's rows into another's"),
        ("after ~ t", {"family": "binomial"}, "shares"),
        ("y ~ t", {"unit": "after"}, "both before 15 and from then on"),
        ("y ~ t", {"min_size": 31}, "counted in times"),
        ("count ~ poly(t, 1) + x", {"family": "poisson"}, "fixed="),
    ],
)
def test_refusals_give_the_reason(formula, options, message):
    with pytest.raises(polycp.PolycpError, match=message):
        polycp.fit(formula, ragged(30), **{"unit": "id"} | options)


@pytest.mark.parametrize("phi", [0, 0.7])
def test_stacked_series_are_cautioned_only_if_correlated_within(phi):
    data = stacked(lfilter([1], [1, -phi], np.random.default_rng(10).normal(size=(6, 40))))
    cautions = polycp.fit("y ~ t", data, fixed="C(id)", changepoints=[20]).cautions
    assert any("unit='id'" in text for text in cautions) == bool(phi)


@pytest.mark.parametrize("seed", range(6))
def test_a_vague_model_of_the_noise_does_not_hide_how_slopes_differ(seed):
    rng, t = np.random.default_rng(seed), np.arange(30)
    slopes = np.linspace(-0.05, 0.05, 12)
    y = rng.poisson(np.exp(2 + slopes[:, None] * (t - 15)))
    data = {"id": np.repeat(range(12), 30), "t": np.tile(t, 12), "y": y.ravel()}
    result = polycp.fit("y ~ t", data, unit="id", family="poisson", changepoints=[])
    assert result.tidy(adjust=True)["std_error"].iloc[1] > 0.8 * slopes.std(ddof=1) / np.sqrt(12)
