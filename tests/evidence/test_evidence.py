"""A change's evidence is its own, can be taken apart, and is told as it is."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import polycp
from polycp.design.axis import TimeAxis
from polycp.design.axis.meaning import is_time_axis
from polycp.estimation.rules.leap import largest_step
from polycp.evidence import stretch
from polycp.inference.significance import is_decisive
from polycp.noise import KINDS, posterior
from polycp.present.content.methods import methods
from polycp.present.view import View
from polycp.simulate import noise

ROWS = np.arange(120)


def paragraph(result):
    return methods([View(result._analysis, 0.95)])[0].text


@pytest.mark.parametrize(
    "options",
    [
        {"n_changepoints": 2},
        {"changepoints": [40, 80]},
        {"n_changepoints": 2, "continuity": 0},
        {"n_changepoints": 2, "family": "poisson"},
    ],
)
@pytest.mark.parametrize("loud", [1, 4])
def test_each_row_is_that_kinds_own_test(fit, options, loud):
    y = 50 + 3 * (ROWS >= 40) + noise(120, phi=0.4) * np.where(ROWS < 80, 2, 2 * loud)
    y = y.round() if "family" in options else y
    result = fit(y, **options)
    table = result.evidence()
    assert table["noise"].tolist() == [*KINDS] * 2
    assert_allclose(table.groupby("change")["weight"].sum(), 1)
    means = (table["weight"] * table["p_value"]).groupby(table["change"]).sum()
    assert_allclose(means, result.changepoint_tests()["p_value"])
    for kind, rows in table.groupby("noise"):
        alone = fit(y, noise=kind, **options)
        assert_allclose(rows["p_value"], alone.changepoint_tests()["p_value"], rtol=1e-6)
        assert alone.evidence()["weight"].tolist() == [float(x == kind) for x in KINDS] * 2


def test_the_defaults_own_tests_are_those_of_its_changes(fit):
    y = noise(120) + 1.6 * (ROWS >= 70)
    default, counted = fit(y, 0), fit(y, 0, n_changepoints=1)
    pd.testing.assert_frame_equal(default.evidence(), counted.evidence())


@pytest.mark.parametrize("kind", ["auto", "iid"])
@pytest.mark.parametrize("degree", [0, 1])
def test_a_change_forced_onto_a_spike_has_no_other_changes_p_value(fit, kind, degree):
    y = noise(120) + 2.5 * (ROWS >= 90) + 90 * (ROWS == 3)
    result = fit(y, degree, n_changepoints=1, noise=kind)
    assert result.indices[0] < 10
    assert not result.confirmed[0]


@pytest.mark.parametrize("n", [799, 800, 3000, 3001])
def test_no_shortcut_erases_a_step(fit, n):
    result = fit(noise(3001, phi=0.9, random_state=3)[:n] + 7 * (np.arange(n) >= 300))
    assert result.indices[result.confirmed].tolist() == [300]


@pytest.mark.parametrize(("phi", "size"), [(0.0, 0.35), (0.7, 1.2), (1.0, 4.5)])
def test_the_shortcuts_agree_with_the_full_computation(fit, monkeypatch, phi, size):
    y = noise(1600, phi=phi, random_state=1) + size * (np.arange(1600) >= 900)
    quick = fit(y, 0, n_changepoints=1, between=(900, 900)).changepoint_tests()["p_value"]
    monkeypatch.setattr(posterior, "_RUN_LENGTHS", ())
    monkeypatch.setattr(stretch, "_NEGLIGIBLE", np.inf)
    full = fit(y, 0, n_changepoints=1, between=(900, 900)).changepoint_tests()["p_value"]
    assert 1e-12 < full[0] < 0.5
    assert_allclose(quick, full, rtol=0.02)


def test_the_shortcuts_keep_the_likeliest_model_of_smooth_noise(fit, monkeypatch):
    y = (noise(900, random_state=2).cumsum() + 2 * noise(900, random_state=3)).cumsum()
    result = fit(y + 200 * (np.arange(900) >= 20), changepoints=[20, 140, 260, 390, 500])
    regression = result.noise.regression
    quick = posterior.weighed(regression, KINDS, None, False)[1].log_posterior().max()
    monkeypatch.setattr(posterior, "_RUN_LENGTHS", ())
    full = posterior.weighed(regression, KINDS, None, False)[1].log_posterior().max()
    assert quick == pytest.approx(full)


def test_the_false_jumps_of_least_squares_are_no_heavy_tails(fit):
    result = fit(noise(300, phi=0.9, random_state=1).cumsum(), changepoints=[100, 200])
    assert not result.noise.heavy_tailed


def test_a_curve_under_noise_is_no_change_of_slope_at_a_known_date(fit):
    y = 60 * (ROWS / 120) ** 2 + noise(120, random_state=4)
    assert fit(y, changepoints=[60], noise="ar1").jumps(adjust=True)["p_value"][1] < 1e-4
    result = fit(y, changepoints=[60])
    assert result.noise.description == "a wandering drift under noise"
    assert result.jumps(adjust=True)["p_value"][1] > 0.05
    assert not result.confirmed[0]


def test_the_largest_step_of_a_walk_is_drawn_though_not_confirmed(fit):
    steps = np.clip(noise(120, random_state=6), -2, 2) + 1
    steps[75] = 4.4
    result = fit(steps.cumsum())
    assert 75 in result.indices
    assert not result.confirmed.any()
    assert "largest step" in paragraph(result)
    assert fit(steps.cumsum(), penalty="strict").n_changepoints == 0


def test_a_step_at_the_very_start_of_a_walk_is_not_drawn(fit):
    steps = np.clip(noise(120, random_state=6), -2, 2) + 1
    steps[5] = 4.4
    assert 5 not in fit(steps.cumsum()).indices


@pytest.mark.parametrize(("shape", "is_step"), [(ROWS >= 75, True), (ROWS == 75, False)])
def test_the_edge_of_a_spike_is_not_the_largest_step(fit, shape, is_step):
    y = np.clip(noise(120, random_state=6), -2, 2).cumsum() + 9 * shape
    result = fit(y, outliers="keep", noise="random_walk", n_changepoints=0)
    step = largest_step(result.noise.sample, result.noise.posterior, result._analysis.tests.setting)
    assert bool({75, 76} & set(step.knots)) == is_step


def test_a_walk_is_not_called_a_curve():
    text = str(polycp.fit("unemp ~ poly(date, 0)", polycp.datasets.macrodata()).summary())
    assert "no abrupt change" not in text


def test_a_few_faint_steps_do_not_hide_many_plain_ones(fit):
    levels = np.random.default_rng(0).normal(0, 4, 32)
    result = fit(np.repeat(levels, 25) + noise(800, random_state=5))
    plain = 25 * (1 + np.flatnonzero(np.abs(np.diff(levels)) > 2.5))
    assert (np.abs(plain[:, None] - result.indices).min(axis=1) <= 2).all()
    assert result.n_changepoints <= 31


def test_joined_knots_that_are_only_drawn_are_not_needless(fit):
    trend = np.interp(ROWS, [0, 30, 60, 90, 120], [0, 3, 0, 3, 0])
    fits = [fit(trend + noise(120, random_state=seed), continuity=0) for seed in range(8)]
    assert max(result.n_changepoints for result in fits) == 3


def test_a_decisive_change_has_the_p_value_that_is_printed(fit):
    result = fit(noise(4000) + 12 * (np.arange(4000) >= 1500), 0)
    assert is_decisive(result._analysis, 0)
    assert result.changepoint_tests()["p_value"][0] < 2e-16


def test_no_change_does_not_hide_what_independence_would_confirm(fit, opening):
    y = noise(300, phi=0.7, random_state=1)
    result, independent = fit(y, penalty="strict"), fit(y, noise="iid")
    assert result.n_changepoints == 0 < independent.confirmed.sum()
    assert "If the rows are independent, as segmented and strucchange assume" in opening(result)
    assert "If the rows" not in opening(fit(noise(300))) + opening(independent)


def test_the_first_lines_give_both_assumptions_p_values(fit, opening):
    result = fit(noise(400, phi=1.0, random_state=2), n_changepoints=1)
    table = result.evidence().set_index("noise")
    assert table["p_value"]["iid"] < 0.001
    told = re.search(
        r"assume, p < 0\.001\. A series that wanders could also do this \(p = ([\d.]+)\)",
        opening(result),
    )
    assert float(told[1]) == pytest.approx(table["p_value"]["random_walk"], abs=1e-3)


def test_residuals_are_called_independent_only_over_textbook_intervals(fit):
    timed, dosed = (fit(noise(60), axis=name, n_changepoints=0) for name in ("t", "dose"))
    assert "look like independent" not in timed.noise.explanation
    assert (timed.tidy(adjust=True)["std_error"] > timed.bse.to_numpy()).all()
    assert "taken as independent" in dosed.noise.explanation
    assert_allclose(dosed.tidy(adjust=True)["std_error"], dosed.bse)


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("x", [1, 2, 3, 4], True),
        ("x", [1990, 1991.25, 1993, 2000], True),
        ("elapsedTime", [0.1, 0.7, 3, 9], True),
        ("day_of_trial", [0, 7, 14, 28], True),
        ("x", [0.1, 0.7, 3, 9], False),
        ("x", [1, 1, 2, 2], False),
        ("age_years", [1, 2, 3, 4], False),
        ("Wind", [2.3, 4, 4.6, 20], False),
    ],
)
def test_what_counts_as_time(name, values, expected):
    assert is_time_axis(TimeAxis.of(pd.Index(values), name), 4) == expected


def test_along_a_dose_rows_are_independent_unless_the_residuals_reject_that(fit):
    y = noise(120) + 0.05 * np.maximum(ROWS - 60, 0)
    result, assumed = (fit(y, axis="dose", continuity=0, noise=kind) for kind in ("auto", "iid"))
    pd.testing.assert_frame_equal(result.evidence(), assumed.evidence())
    text = " ".join(str(result.summary()).split())
    assert "dose is not taken as time, so the rows count as independent" in text
    assert not re.search(r"\btimes?\b", re.sub(r"Axis:.*?Fit:", "", text))
    wandering = fit(noise(300, phi=1.0), axis="dose")
    assert not wandering.confirmed.any()
    assert "residuals reject" in " ".join(str(wandering.summary()).split())


def test_the_methods_name_only_the_steps_that_ran(fit):
    y = noise(120) + 4 * (ROWS >= 60)
    assert "Refinement" in paragraph(fit(y, n_changepoints=1))
    assert "Refinement" not in paragraph(fit(y, n_changepoints=1, refine=False))
    assert "Fearnhead" in paragraph(fit(y, n_changepoints=1, continuity=0))
    assert "Fearnhead" not in paragraph(fit(y, 2, n_changepoints=1, continuity=0))
    assert "posterior probabilities" in paragraph(fit(y, changepoints=[60]))
    assert "posterior" not in paragraph(fit(y, noise="iid"))


def test_the_summary_says_when_step_two_left_the_optimum(fit):
    result = fit(noise(120, random_state=1), n_changepoints=5, refine=0.3)
    moved = (result.indices != result.initial_indices).sum()
    assert moved
    assert f"then moved {moved} change" in " ".join(str(result.summary()).split())


def test_bic_allows_for_ar1_noise_only_if_asked(fit):
    y = noise(400, phi=0.7) + 8 * (np.arange(400) >= 200)
    assert fit(y, penalty="bic", noise="ar1").indices.tolist() == [200]
    assert fit(y, penalty="bic").n_changepoints > 3


def test_compare_has_a_known_breaks_own_p_value(fit):
    y = noise(120, phi=0.6) + 1.5 * (ROWS >= 60)
    own = fit(y, changepoints=[60]).changepoint_tests().iloc[0]
    rival = fit(y).compare(degrees=[], changepoints=[60], folds=0).iloc[-1]
    assert_allclose([rival["f_statistic"], rival["p_value"]], [own["statistic"], own["p_value"]])


def test_the_order_of_tied_rows_changes_no_comparison():
    t = ROWS // 3
    y = noise(40, phi=0.8)[t] + noise(120, random_state=1) + 6 * (t >= 20)
    first, second = (
        polycp.fit("y ~ t", {"t": t, "y": x}).compare(folds=0).select_dtypes("number")
        for x in (y, y[np.lexsort((y, t))])
    )
    assert "bic_ar1" in first
    assert_allclose(first, second, rtol=1e-6)


def test_the_slope_of_a_transformed_axis_has_both_its_names():
    table = polycp.fit("y ~ log(t)", {"t": ROWS + 1, "y": noise(120)}, changepoints=[40]).coef()
    assert table["log(t)"].equals(table["slope"])
