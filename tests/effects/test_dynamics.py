"""Evidence, impacts and forecasts where the response is regressed on its own lags."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import acorr_breusch_godfrey
from statsmodels.tsa.ar_model import AutoReg

import polycp
from polycp.inference.estimates import Mixture
from polycp.inference.profile import Profile
from polycp.noise.serial import ORDER, breusch_godfrey

PLAIN = {"order_by": "t", "noise": "iid", "season": None, "outliers": "keep"}


def series(n=160, phi=0.7, shift=1.0, seed=21):
    rng, t = np.random.default_rng(seed), np.arange(n)
    x = rng.normal(size=n)
    drive = shift * (t >= n // 2) + 0.5 * x + rng.normal(0, 0.4, n)
    return pd.DataFrame({"t": t, "x": x, "y": 20 + lfilter([1], [1, -phi], drive)})


def words(result):
    return " ".join(str(result.summary()).split())


def by_hand(data, start, stop, mean):
    """Return the path from ``start`` on, one row at a time."""
    y = data["y"].tolist()[:start]
    for i in range(start, stop):
        y.append(mean(i, y))
    return np.array(y[start:])


def test_an_impact_is_the_gap_between_two_recursions():
    data = series()
    result = polycp.fit("y ~ lag(y) + x", data, fixed="lag(y, 3)", changepoints=[80], **PLAIN)
    shared = result.fixed_effects()["estimate"].item()
    old, new = (
        by_hand(data, 80, 120, lambda i, y, b=b: b @ [1, y[-1], data["x"][i]] + shared * y[-3])
        for b in result.coef().to_numpy()
    )
    row = result.impact(until=119).iloc[0]
    assert row["effect"] == pytest.approx((new - old).mean())
    assert row["total"] == pytest.approx((new - old).sum())
    assert row["percent"] == pytest.approx(100 * (new.sum() / old.sum() - 1))
    assert row["conf_low"] < lfilter([1], [1, -0.7], np.ones(40)).mean() < row["conf_high"]


def test_an_earlier_segment_can_be_carried_past_the_next():
    data = series()
    result = polycp.fit("y ~ lag(y)", data, changepoints=[80, 110], **PLAIN)
    first, second, third = result.coef().to_numpy()
    old = by_hand(data, 80, 160, lambda i, y: first @ [1, y[-1]])
    new = by_hand(data, 80, 160, lambda i, y: (second if i < 110 else third) @ [1, y[-1]])
    effects = result.impact(baseline="first")["effect"].to_numpy()
    assert effects == pytest.approx([(new - old)[:30].mean(), (new - old)[30:].mean()])


def test_several_units_are_neither_followed_nor_monitored():
    data = pd.concat([series(seed=k).assign(who=k) for k in range(4)])
    result = polycp.fit("y ~ lag(y)", data, order_by="t", unit="who", changepoints=[80])
    with pytest.warns(polycp.PolycpWarning, match="one step ahead"):
        result.impact()
    with pytest.raises(polycp.DataError, match="must bring their own lag"):
        result.forecast(3, newdata={"who": [0] * 3})
    with pytest.raises(polycp.OptionError, match="cannot have unit="):
        result.monitor(data.assign(t=data["t"] + 160))
    with pytest.raises(polycp.OptionError, match="cannot have unit="):
        result.test("supF")


def test_the_path_runs_through_missing_rows():
    data = series(300, shift=3.0)
    holed = data.assign(y=data["y"].mask((data["t"] > 150) & (data["t"] % 6 == 0)))
    whole = polycp.fit("y ~ lag(y) + x", data, changepoints=[150], **PLAIN)
    with pytest.warns(polycp.MissingDataWarning):
        partial = polycp.fit("y ~ lag(y) + x", holed, changepoints=[150], **PLAIN)
    effects = [fit.impact()["effect"].item() for fit in (whole, partial)]
    assert effects == pytest.approx([9.7, 9.7], abs=0.5)


def test_the_p_value_is_the_level_at_which_the_interval_reaches_zero():
    result = polycp.fit("y ~ lag(y) + x", series(shift=0.15), changepoints=[80], **PLAIN)
    p_value = result.impact()["p_value"].item()
    row = result.impact(level=1 - p_value).iloc[0]
    assert 1e-4 < p_value < 0.5
    assert [row["conf_low"], row["percent_low"]] == pytest.approx([0, 0], abs=2e-3)


def test_the_profile_of_a_ratio_is_fiellers_interval():
    estimate, root, q = (
        np.array([2.0, 1.0]),
        np.array([[0.5, 0], [0.1, 0.25]]),
        stats.t(20).isf(0.025),
    )

    def adjusted(weights):
        error = np.linalg.norm(weights @ root)
        return Mixture.single(np.array([weights @ estimate]), np.array([error]), 20).estimates(0.95)

    profile = Profile(lambda b: b[0] / b[1], estimate, root, np.zeros(2), adjusted, 0.95, 20)
    form = np.outer(estimate, estimate) - q**2 * root @ root.T
    ends = np.sort(np.roots([form[1, 1], -2 * form[0, 1], form[0, 0]]))
    assert profile.interval()[1:] == pytest.approx(ends, rel=1e-4)
    assert profile.p_value() == pytest.approx(2 * stats.t(20).sf(4), rel=1e-3)


def test_a_forecast_is_that_of_an_autoregression():
    data, future = series(2000, shift=0), pd.DataFrame({"x": np.linspace(-1, 1, 15)})
    found = polycp.fit("y ~ lag(y) + lag(y, 4) + x", data, n_changepoints=0, **PLAIN)
    table = found.forecast(15, newdata=future)
    peer = AutoReg(data["y"], [1, 4], exog=data[["x"]]).fit()
    want = peer.get_prediction(2000, 2014, exog_oos=future).summary_frame()
    assert table["mean"].to_numpy() == pytest.approx(want["mean"].to_numpy())
    # Theirs leaves out the error in the coefficients, which is small in so many rows.
    ratio = (table["obs_ci_upper"] - table["mean"]).to_numpy() / (1.96 * want["mean_se"])
    assert ratio.between(1, 1.01).all()


def test_a_lag_made_by_hand_gives_the_same_and_future_values_are_not_read():
    data = series().assign(before=lambda d: d["y"].shift(), o=lambda d: d["x"] / 2)
    own = polycp.fit("y ~ lag(y) + offset(o)", data, order_by="t", changepoints=[80])
    made = polycp.fit("y ~ before + offset(o)", data[1:], order_by="t", changepoints=[80])
    future = pd.DataFrame({"o": [1.0, 0, -1]})
    want = own.forecast(3, newdata=future)
    level, phi = own.coef().iloc[1]
    assert want["mean"].iloc[2] == pytest.approx(level + phi * want["mean"].iloc[1] - 1)
    pd.testing.assert_frame_equal(made.forecast(3, newdata=future.assign(before=0.0)), want)
    pd.testing.assert_frame_equal(own.forecast(3, newdata=future.assign(y=0.0)), want)
    pd.testing.assert_frame_equal(made.impact(), own.impact())


@pytest.mark.parametrize(
    "options",
    [
        {"noise": "ar1"},
        {"noise": "random_walk"},
        {"cov_type": "HC3", "weights": "w"},
        {"season": [8]},
        {"continuity": 0, "fixed": "lag(y) + x"},
    ],
    ids=str,
)
def test_other_options_keep_the_dynamics(options):
    joined = "continuity" in options
    effect = lfilter([1], [1, -0.7], np.arange(120) / 60 if joined else np.ones(120))
    data = series(240, shift=0).assign(w=[1.0, 1.5] * 120)
    data.loc[120:, "y"] += effect
    formula = "y ~ t" if joined else "y ~ lag(y) + x"
    result = polycp.fit(formula, data, order_by="t", changepoints=[120], **options)
    row = result.impact(level=0.99).iloc[0]
    table = result.forecast(9, newdata={"x": np.zeros(9), "w": np.ones(9)})
    assert row["conf_low"] < effect.mean() < row["conf_high"]
    assert abs(row["effect"] - effect.mean()) < 1.2
    assert (np.diff(table["obs_ci_upper"] - table["obs_ci_lower"])[:4] > 0).all()


@pytest.mark.parametrize(
    ("formula", "family"),
    [("round(y) ~ lag(round(y))", "poisson"), ("y ~ log(lag(y))", "gaussian")],
)
def test_lags_that_cannot_be_followed_say_so(formula, family):
    result = polycp.fit(formula, series(), order_by="t", family=family, changepoints=[80])
    with pytest.warns(polycp.PolycpWarning, match="one step ahead"):
        result.impact()
    with pytest.raises(polycp.DataError, match="Step 2 of the forecast lacks a lag"):
        result.forecast(3)
    assert "leaves out what they carry on" in words(result)


def test_errors_are_independent_until_the_residuals_reject_that():
    result = polycp.fit("y ~ lag(y) + x", series(shift=0.5), order_by="t")
    assert result.evidence().set_index("noise")["weight"]["iid"] == 1
    assert "The lagged response carries the correlation" in words(result)
    noise = lfilter([1], [1, -1.3, 0.8], np.random.default_rng(2).normal(size=200))
    cyclic = polycp.fit("y ~ lag(y)", {"t": range(200), "y": noise}, order_by="t", season=None)
    assert cyclic.noise.kind == "arma"
    assert "Despite the lagged response" in words(cyclic)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_test_of_the_residuals_is_breusch_and_godfreys():
    data = series()
    result = polycp.fit("y ~ lag(y)", data, n_changepoints=0, **PLAIN)
    peer = sm.OLS(data["y"][1:], sm.add_constant(data["y"].shift()[1:])).fit()
    want = acorr_breusch_godfrey(peer, ORDER)[3]
    assert breusch_godfrey(result._analysis.regression) == pytest.approx(want)


def test_a_persistent_lag_discounts_the_f_statistic(monkeypatch):
    data = series(100, phi=0.8, shift=0.4)

    def p_value():
        result = polycp.fit("y ~ lag(y) + x", data, n_changepoints=1, **PLAIN)
        return result.changepoint_tests()["p_value"].item()

    corrected = p_value()
    monkeypatch.setattr("polycp.evidence.persistence.MOST", 1.0)
    assert p_value() < corrected / 1.2


def test_the_impact_plot_shows_the_paths_of_the_table():
    result = polycp.fit("y ~ lag(y) + x", series(), order_by="t", changepoints=[80])
    lines = {line.get_label(): line.get_ydata() for line in result.plot("impact").lines}
    gap = lines["new path"] - lines["old path carried on"]
    assert gap.mean() == pytest.approx(result.impact()["effect"].item())


def test_a_regression_is_worded_at_its_covariates_means():
    # The intercept rises by 8, and the mean falls by 2.
    rng, t = np.random.default_rng(4), np.arange(100)
    x = rng.normal(10, 1, 100)
    data = {"t": t, "x": x, "y": (t >= 50) * (8 - x) + rng.normal(0, 0.2, 100)}
    result = polycp.fit("y ~ x", data, **PLAIN)
    fall = -np.diff(result.coef() @ [1, x.mean()]).item()
    said = re.search(r"the fitted mean falls by (\S+)", words(result))[1]
    assert float(said) == pytest.approx(fall, abs=0.001)
    assert "at the covariates' means, and the coefficient of x falls by" in words(result)


def test_a_confirmed_change_whose_sizes_hold_zero_is_explained():
    # Two covariates that are nearly one: their sum's effect changes, but neither's clearly.
    rng, t = np.random.default_rng(0), np.arange(80)
    a = np.tile([-1.0, 1.0], 40)
    b = a + rng.normal(0, 0.02, 80)
    data = {"t": t, "a": a, "b": b, "y": (t >= 40) * 2 * a + rng.normal(size=80)}
    text = words(polycp.fit("y ~ 0 + a + b", data, changepoints=[40], **PLAIN))
    assert "all hold zero although the change is confirmed, since the test weighs all" in text
    assert "holds zero" not in words(polycp.fit("y ~ 0 + a", data, changepoints=[40], **PLAIN))
