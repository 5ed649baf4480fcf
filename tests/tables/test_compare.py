"""The table of rival models."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import softmax

import polycp
from polycp.noise.models import candidates


def test_compare(frame):
    result = polycp.fit("y ~ t", frame, noise="iid")
    table = result.compare(changepoints={"mine": [45]}).set_index("model")
    assert table.index[table["best"]].tolist() == ["this fit"]
    assert table["n_params"][["this fit", "no change", "mine"]].tolist() == [5, 2, 4]
    x = sm.add_constant(frame["t"])
    single = sm.OLS(frame["y"], x).fit()
    split = sm.OLS(frame["y"], np.hstack([x, x.mul(frame["t"] >= 45, axis=0)])).fit()
    assert_allclose(table["bic"][["no change", "mine"]], [single.bic, split.bic])
    chow = table.loc["mine", ["f_statistic", "p_value"]].astype(float)
    assert_allclose(chow, split.compare_f_test(single)[:2])
    assert table["p_value"].notna().tolist() == [name == "mine" for name in table.index]
    held = (np.arange(120) + np.arange(120) // 5) % 5
    errors = [
        frame["y"][held == k] - sm.OLS(frame["y"][held != k], x[held != k]).fit().predict(x)
        for k in range(5)
    ]
    assert table.loc["no change", "cv_error"] == pytest.approx((pd.concat(errors) ** 2).mean())


@pytest.mark.parametrize("fitted", [1, 2, 3])
def test_compare_finds_the_degree(fitted):
    t = np.linspace(0, 1, 400)
    y = np.where(t < 0.5, 90 * (t - 0.25) ** 2, 12 - 90 * (t - 0.75) ** 2)
    data = {"t": t, "y": y + np.random.default_rng(0).normal(size=400)}
    table = polycp.fit(f"y ~ poly(t, {fitted})", data).compare(folds=0)
    assert table.loc[table["best"], ["degree", "n_changepoints"]].to_numpy().tolist() == [[2, 1]]


def test_f_test_of_a_joined_fit_under_ar1_noise():
    t, noise = np.arange(150), polycp.simulate.noise(150, phi=0.6)
    data = {"t": t, "y": 0.05 * np.maximum(t - 80, 0) + noise}
    result = polycp.fit("y ~ t", data, changepoints=80, continuity=0, noise="ar1")
    x = np.column_stack([t**0, t, np.maximum(t - 80, 0)])
    models, tests, log_weights = candidates(("ar1",), 150.0), [], []
    for phi, prior in zip(models.at([1])[:, 0], models.prior, strict=True):
        correlation = phi ** np.abs(t - t[:, None])
        whole, split = (sm.GLS(data["y"], x[:, :k], correlation).fit() for k in (2, 3))
        tests.append(split.compare_f_test(whole)[:2])
        log_dets = (
            np.linalg.slogdet(correlation)[1] - np.linalg.slogdet(split.normalized_cov_params)[1]
        )
        log_weights.append(np.log(prior) - (log_dets + 147 * np.log(split.ssr)) / 2)
    row, (statistics, p_values) = result.compare(degrees=[], folds=0).iloc[0], np.transpose(tests)
    assert row["f_statistic"] == pytest.approx(statistics[np.argmax(log_weights)], rel=1e-6)
    assert row["p_value"] == pytest.approx(softmax(log_weights) @ p_values, rel=1e-6)
    assert row["p_value"] == pytest.approx(result.changepoint_tests()["p_value"][0], rel=1e-6)


def test_f_test_of_counts_is_that_of_the_deviance(frame):
    data = frame.assign(y=np.random.default_rng(0).poisson(np.where(frame["t"] < 60, 3, 4)))
    options = {"family": "quasipoisson", "noise": "iid", "outliers": "keep"}
    row = polycp.fit("y ~ t", data, changepoints=60, **options).compare(degrees=[], folds=0).iloc[0]
    x = sm.add_constant(data["t"])
    whole, split = (
        sm.GLM(data["y"], columns, sm.families.Poisson()).fit(scale="X2")
        for columns in (x, np.hstack([x, x.mul(data["t"] >= 60, axis=0)]))
    )
    expected = (whole.deviance - split.deviance) / 2 / split.scale
    assert row["f_statistic"] == pytest.approx(expected, rel=1e-5)


def test_a_large_jump_does_not_swamp_the_cross_validated_error(frame):
    data = frame.assign(y=frame["y"] + 1000 * (frame["t"] > 50))
    table = polycp.fit("y ~ t", data).compare(degrees=[], changepoints=[51]).set_index("model")
    assert table.loc["this fit", "cv_error"] == pytest.approx(table.loc["your breaks", "cv_error"])
    assert table.loc["this fit", "cv_error"] == pytest.approx(0.25, rel=0.3)


def test_no_fold_holds_a_whole_season(frame):
    data = frame.assign(day=frame["t"] % 5, y=frame["y"] + 10 * (frame["t"] % 5))
    table = polycp.fit("y ~ t", data, fixed="C(day)").compare(degrees=[])
    assert table["cv_error"][0] == pytest.approx(0.25, rel=0.3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"folds": 1}, "folds"),
        ({"degrees": [11]}, "Degree 11"),
        ({"degrees": "two"}, "whole number"),
        ({"changepoints": [500]}, "500 is not one"),
        ({"changepoints": [50, 50]}, "leave 0 rows"),
    ],
)
def test_bad_options(frame, options, cause):
    with pytest.raises(polycp.PolycpError, match=cause):
        polycp.fit("y ~ t", frame).compare(**options)


def test_bic_under_ar1_noise_is_that_of_regression_with_ar1_errors():
    t = np.arange(150)
    data = {"t": t, "y": 3.0 * (t >= 80) + polycp.simulate.noise(150, phi=0.7)}
    result = polycp.fit("y ~ 1", data, order_by="t", changepoints=80, noise="ar1")
    expected = sm.tsa.ARIMA(data["y"], 1.0 * (t >= 80), order=(1, 0, 0)).fit().bic
    # statsmodels counts the variance as a parameter in ARIMA, but not in OLS.
    found = result.compare(degrees=[], folds=0)["bic_ar1"][0]
    assert found == pytest.approx(expected - np.log(150), abs=0.01)
