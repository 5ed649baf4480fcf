"""Adjusted estimates against dense generalised least squares, and the tables' own consistency."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

import polycp
from polycp.inference import contrast
from polycp.inference.changes import changes
from polycp.inference.estimates import Mixture

PLAIN = {"season": None, "outliers": "keep"}


def series(n=80, phi=0.6, seed=0, jump=4.0):
    t, x = np.arange(n), np.random.default_rng(seed + 99).normal(size=n)
    noise = polycp.simulate.noise(n, phi=phi, random_state=seed)
    return pd.DataFrame({"t": t, "x": x, "y": 20 + 0.1 * t + jump * (t >= n // 2) + x + noise})


def posterior(x, y, functional, grid):
    """The mean and 95% interval of a functional, averaged over the restricted likelihood."""
    lags, rows = np.abs(np.arange(len(y)) - np.arange(len(y))[:, None]), []
    for phi in grid:
        fit = sm.GLS(y, x, phi**lags).fit()
        logdet = np.linalg.slogdet(phi**lags)[1] - np.linalg.slogdet(fit.normalized_cov_params)[1]
        error = np.sqrt(functional @ fit.cov_params() @ functional)
        rows.append((functional @ fit.params, error, fit.df_resid * np.log(fit.ssr) + logdet))
    centres, errors, deviance = np.array(rows).T
    weights = np.exp((deviance.min() - deviance) / 2)
    weights /= weights.sum()

    def below(value, share):
        return weights @ stats.t.cdf(value, fit.df_resid, centres, errors) - share

    return weights @ centres, *(optimize.brentq(below, -99, 99, (p,)) for p in (0.025, 0.975))


@pytest.mark.parametrize("continuity", [None, 0])
def test_jumps_and_fixed_effects_are_gls_averaged_over_phi(continuity):
    data = series(200, phi=0.5, jump=0.0)
    options = {"changepoints": [100], "noise": "ar1", "continuity": continuity, **PLAIN}
    result, t = polycp.fit("y ~ t", data, fixed="x", **options), data["t"].to_numpy()
    columns = [t**0, t, data["x"], np.maximum(t - 100, 0), t >= 100]
    x = np.column_stack(columns[: 5 if continuity is None else 4]).astype(float)
    tables = {3: result.jumps(adjust=True).iloc[1], 2: result.fixed_effects(adjust=True).iloc[0]}
    for column, row in tables.items():
        grid = np.linspace(0.2, 0.85, 14)
        expected = posterior(x, data["y"].to_numpy(), np.eye(x.shape[1])[column], grid)
        found = [row.get("jump", row.get("estimate")), row["conf_low"], row["conf_high"]]
        assert_allclose(found, expected, atol=0.1 * row["std_error"])


def test_the_nile_has_the_numbers_of_gls_in_r():
    options = {"changepoints": [1899], "noise": "ar1"}
    found = polycp.fit("volume ~ year", polycp.datasets.nile(), **options).jumps(adjust=True)
    jumps, errors = np.array([-289.688964, -0.502606]), np.array([69.358453, 3.720219])
    assert (np.abs(found["jump"] - jumps) < 0.15 * errors).all()
    assert_allclose(found["std_error"], errors, rtol=0.2)


def test_textbook_jumps_of_separate_means_are_welchs_test():
    data = series(30, phi=0.0).assign(y=lambda d: d["y"] * np.where(d["t"] < 10, 3, 1))
    row = polycp.fit("y ~ 1", data, order_by="t", changepoints=[10]).jumps(level=0.9).iloc[0]
    welch = stats.ttest_ind(data["y"][10:], data["y"][:10], equal_var=False)
    expected = [welch.pvalue, *welch.confidence_interval(0.9)]
    assert_allclose(row[["p_value", "conf_low", "conf_high"]].astype(float), expected)


@pytest.mark.parametrize("options", [{}, {"changepoints": [40]}, {"continuity": 0}])
@pytest.mark.parametrize("phi", [0.0, 0.7])
def test_a_p_value_is_the_level_at_which_the_interval_reaches_zero(options, phi):
    result = polycp.fit("y ~ t", series(phi=phi, seed=3, jump=6.0), fixed="x", **options)
    for level in (0.5, 0.8, 0.95):
        for table in (x(adjust=True, level=level) for x in (result.tidy, result.jumps)):
            excludes = (table["conf_low"] > 0) | (table["conf_high"] < 0)
            assert excludes.equals(table["p_value"] < 1 - level)


def test_a_search_widens_the_interval_and_a_known_change_does_not():
    data = series(phi=0.0, jump=1.5)
    searched = polycp.fit("y ~ t + x", data, order_by="t", n_changepoints=1, noise="iid", **PLAIN)
    known = polycp.fit(
        "y ~ t + x", data, order_by="t", changepoints=searched.knots, noise="iid", **PLAIN
    )
    pd.testing.assert_frame_equal(known.jumps(adjust=True), known.jumps())
    widening = searched.jumps(adjust=True)["std_error"] / known.jumps()["std_error"]
    assert widening.min() > 1
    assert widening.max() > 1.1


def test_the_interval_holds_the_refit_at_every_plausible_position():
    data = series(200, phi=0.0, seed=3, jump=1.2).assign(y=lambda d: d["y"] - d["x"])
    result = polycp.fit("y ~ t", data, n_changepoints=1, noise="iid", **PLAIN)
    table = result.tidy(adjust=True)
    assert (table["conf_low"] <= table["conf_low_textbook"]).all()
    assert (table["conf_high"] >= table["conf_high_textbook"]).all()
    slopes, profile = table.query("term == 'slope'"), changes(result._analysis)[0].profile
    rows = profile.positions[profile.statistic <= profile.cutoff(0.95)]
    assert len(rows) > 5
    for row in rows:
        refits = [np.polyfit(part["t"], part["y"], 1)[0] for part in (data[:row], data[row:])]
        assert ((slopes["conf_low"] <= refits) & (refits <= slopes["conf_high"])).all()


def test_errors_of_a_joined_fit_are_those_of_nonlinear_regression():
    data = series(phi=0.0, jump=0.0).assign(y=lambda d: d["y"] + 0.3 * abs(d["t"] - 30.5))
    result = polycp.fit("y ~ t", data, continuity=0, n_changepoints=1, noise="iid", **PLAIN)

    def broken_line(t, level, before, after, knot):
        return level + before * np.minimum(t, knot) + after * np.maximum(t - knot, 0)

    t, knot = data["t"], result.knots[0]
    jacobian = np.column_stack([t**0, np.minimum(t, knot), np.maximum(t - knot, 0), t >= knot])
    rss = ((data["y"] - broken_line(t, *result.params.iloc[[0, 1, 3]], knot)) ** 2).sum()
    expected = np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)) * rss / (80 - 4))[1:3]
    assert_allclose(result.tidy(adjust=True).query("term == 'slope'")["std_error"], expected)


def test_moving_a_change_is_a_full_refit():
    data = series(600, jump=1.0).assign(x=lambda d: d["x"] + (d["t"] / 100) ** 2)
    result = polycp.fit("y ~ t", data, fixed="x", n_changepoints=1, noise="ar1", **PLAIN)
    fit, t = result._analysis, data["t"].to_numpy(float)
    quantities = polycp.inference.coefficients.of_jump(fit, 0)
    window, times = (
        contrast.runs(fit, quantities, loose=True)[0],
        fit.trend.knots[0] + np.r_[-9, 4],
    )
    found = contrast._refitted(window, quantities, 0, times, window.refitted(0, times, 0))[0]
    for time, values in zip(times, found, strict=True):
        x = np.column_stack([t**0, t, data["x"], t >= time, np.maximum(t - time, 0), data["y"]])
        white = fit.noise.models[:1].whiten(x)[0]
        assert_allclose(values, np.linalg.lstsq(white[:, :-1], white[:, -1])[0][3:], rtol=1e-6)


@pytest.mark.parametrize("continuity", [None, 0])
def test_local_windows_agree_with_the_whole_series(monkeypatch, continuity):
    data, knots = series(1200, jump=0.0), np.arange(100, 1200, 100)
    options = {"changepoints": knots, "noise": "ar1", "continuity": continuity, **PLAIN}
    tables = []
    for most in (30, 2):
        monkeypatch.setattr(contrast, "_MOST_SEGMENTS", most)
        result = polycp.fit("y ~ t", data, fixed="x", **options)
        ahead = result.forecast(3, newdata={"x": [0.0, 1.0, 2.0]})
        ahead = ahead.rename(columns={"mean": "estimate", "mean_se": "std_error"})
        tables.append(
            pd.concat([result.tidy(adjust=True), result.fixed_effects(adjust=True), ahead])
        )
    whole, local = tables
    assert (np.abs(local["estimate"] - whole["estimate"]) < 0.5 * whole["std_error"]).all()
    assert_allclose(local["std_error"], whole["std_error"], rtol=0.2)


def test_an_outlier_and_a_season_are_set_aside_only_when_adjusting():
    data = series(120, phi=0.0).assign(y=lambda d: d["y"] - d["x"] + 5 * np.sin(d["t"] * np.pi / 6))
    data.loc[55, "y"] = 999.0
    result = polycp.fit("y ~ t", data, changepoints=[60])
    assert result.jumps()["jump"][0] < -30
    row = result.jumps(adjust=True).iloc[0]
    assert row["conf_low"] < 4 < row["conf_high"] < row["conf_low"] + 2.5
    assert (result.outliers.tolist(), result.season) == ([55], [12])


def test_the_chance_of_a_random_walk_does_not_leave_the_level_unknown():
    fits = [polycp.fit("y ~ 1", {"y": y}) for y in np.random.default_rng(0).normal(size=(12, 50))]
    widening = [fit.tidy(adjust=True)["std_error"][0] / fit.bse.iloc[0] for fit in fits]
    assert np.median(widening) < 1.2
    # The first series happens to be autocorrelated.
    assert max(widening) < 3.5


def test_replicated_doses_keep_their_textbook_errors():
    dose = np.repeat(np.arange(7.0), 6)
    data = {"dose": dose, "y": 2 * np.minimum(dose, 3) + np.random.default_rng(1).normal(size=42)}
    result = polycp.fit("y ~ dose", data, changepoints=[3], continuity=0)
    assert_allclose(result.tidy(adjust=True)["std_error"], result.bse)
    timed = polycp.fit("y ~ t", {"t": dose, "y": data["y"]}, changepoints=[3], continuity=0)
    assert len(timed.noise.weights) > 1
    assert_allclose(timed.tidy(adjust=True)["std_error"], timed.bse)


def test_under_a_random_walk_a_step_is_the_difference_and_the_levels_keep_the_mean():
    y = np.random.default_rng(0).normal(size=400).cumsum() + 30 * (np.arange(400) >= 100)
    result = polycp.fit("y ~ 1", {"y": y}, changepoints=[100], noise="random_walk", **PLAIN)
    step = result.jumps(adjust=True).iloc[0]
    assert step["jump"] == pytest.approx(y[100] - y[99], abs=0.3)
    assert step["std_error"] == pytest.approx(1, rel=0.15)
    assert result.tidy(adjust=True)["estimate"] @ np.r_[0.25, 0.75] == pytest.approx(y.mean())


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_units_change_nothing(scale):
    data = series()
    plain, other = (
        polycp.fit("y ~ t", x, n_changepoints=1).jumps(adjust=True)
        for x in (data, data.assign(y=data["y"] * scale, t=data["t"] * 1e9 + 1e12))
    )
    assert_allclose(other["p_value"], plain["p_value"], rtol=1e-4)
    assert_allclose(other["conf_low"] / scale * [1, 1e9], plain["conf_low"], rtol=1e-4)


def test_a_flat_segment_has_no_significant_slope():
    data = series(phi=0.0)
    data.loc[30:39, "y"] = -99.99
    flat = polycp.fit("y ~ t", data, changepoints=[30, 40]).tidy().iloc[3]
    assert (flat["estimate"], flat["std_error"]) == (0, 0)
    assert np.isnan(flat["p_value"])


@pytest.mark.parametrize("seed", range(5))
def test_a_mixtures_interval_has_its_tails(seed):
    rng = np.random.default_rng(seed)
    centres, scales = rng.normal(0, 5, (6, 4)), np.exp(rng.normal(0, 3, (6, 4)))
    law = Mixture(centres, scales, np.array([1.0, 4.0, 60.0, np.inf]), rng.dirichlet([0.3] * 6))
    shares = [law.weights @ stats.t.cdf(x, law.df, centres, scales) for x in law.interval(0.9)]
    assert_allclose(shares, [[0.05] * 4, [0.95] * 4], rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"fixed": "x", "cov_type": "HC1"}])
def test_statsmodels_names(options):
    data = series()
    result, t = polycp.fit("y ~ t", data, changepoints=[40], **options), data["t"]
    x = np.column_stack([t < 40, t * (t < 40), t >= 40, np.maximum(t - 40, 0), data["x"]])
    if options:
        own = sm.OLS(data["y"].to_numpy(), x).fit(cov_type="HC1")
        found = [result.aic, result.bic, result.llf, result.rsquared]
        assert_allclose(found, [own.aic, own.bic, own.llf, own.rsquared])
    else:
        own = sm.OLS(data["y"].to_numpy()[:40], x[:40, :2]).fit()
    size = min(len(own.params), 4)
    for name in ("params", "bse", "pvalues"):
        assert_allclose(getattr(result, name)[:size], getattr(own, name)[:size], rtol=1e-6)
    assert_allclose(result.conf_int(0.1)[:size], own.conf_int(0.1)[:size])
    assert_allclose(result.cov_params().iloc[:size, :size], own.cov_params()[:size, :size], 1e-6)
    assert result.params.index[-1] == (1, "slope")
