"""Seasons, outliers, uneven variance and the kind of noise, as a fit reports them."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import polycp

ROWS = np.arange(240)
JUMP = 4.0 * (ROWS >= 130)


def noise(seed=0, n=240):
    return np.random.default_rng(seed).normal(size=n)


def fit(y, t=None, **options):
    return polycp.fit("y ~ t", {"t": np.arange(len(y)) if t is None else t, "y": y}, **options)


@pytest.mark.parametrize(
    ("pattern", "period"),
    [
        (3 * np.sin(ROWS * np.pi / 6), 12),
        (6.0 * (ROWS % 7 == 0), 7),
        (ROWS % 2 * 5.0, 2),
        (3 * np.sin(ROWS * 2 * np.pi / 17.3), 17.3),
    ],
)
def test_a_season_is_found_and_hides_no_change(pattern, period):
    result = fit(noise() + pattern + JUMP)
    assert result.season == pytest.approx([period], abs=0.1)
    assert result.indices.tolist() == [130]
    assert result.noise.sigma == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(
    ("step", "period", "name"), [("MS", 12, "yearly"), ("D", 7, "weekly"), ("h", 24, "daily")]
)
def test_the_calendar_names_a_season_even_with_gaps(step, period, name):
    kept = np.random.default_rng(1).random(240) < 0.8
    times = pd.date_range("1990-01-01", periods=240, freq=step)
    result = fit((noise() + 2 * np.sin(ROWS * 2 * np.pi / period))[kept], times[kept])
    assert (result.season, result.n_changepoints) == ([period], 0)
    assert f"({name})" in result.noise.explanation


def test_a_season_can_be_given_or_refused():
    y = noise() + 3 * np.sin(ROWS * np.pi / 6)
    assert fit(y, season=[12, 5]).season == [5, 12]
    assert fit(y, season=None).season == []


@pytest.mark.parametrize(("n", "segments"), [(3000, 15), (30_000, 15), (30_000, 61)])
def test_a_long_square_wave_is_no_season(n, segments):
    y = noise(n=n) + 5 * (np.arange(n) * segments // n % 2)
    assert fit(y, n_changepoints=0).season == []


def test_regular_changes_are_no_season():
    result = fit(noise() + 8.0 * (ROWS // 24 % 2))
    assert result.season == []
    assert result.indices.tolist() == list(range(24, 240, 24))


@pytest.mark.parametrize("size", [12, 999, 1e15])
@pytest.mark.parametrize("rows", [[0], [60], [60, 61], [239]])
def test_outliers_neither_make_nor_hide_a_change(rows, size):
    y = noise() + JUMP
    y[rows] += size
    result = fit(y)
    assert (result.indices.tolist(), result.outliers.tolist()) == ([130], rows)
    assert result.confirmed[0]


def test_kept_outliers_are_rows_like_any_other():
    result = fit(noise() + 30 * (ROWS == 60), outliers="keep")
    assert len(result.outliers) == 0
    assert result.noise.sigma == pytest.approx(result.sigma)


def test_neither_a_steep_end_nor_a_loud_stretch_has_outliers():
    assert len(fit(np.exp(ROWS / 15) + noise()).outliers) == 0
    result = fit(noise() * np.where(ROWS < 180, 1, 6))
    assert (len(result.outliers), result.n_changepoints, result.noise.uneven) == (0, 0, True)
    spread = result.noise.screening.spread
    assert spread[-1] / spread[0] == pytest.approx(6, rel=0.25)


def test_gaussian_noise_seldom_needs_an_allowance():
    results = [fit(noise(seed, 100), n_changepoints=0) for seed in range(60)]
    assert sum(result.noise.screening.any for result in results) <= 4


@pytest.mark.parametrize(
    ("ar", "ma", "kind", "phi", "long_run"),
    [
        ([], [], "iid", 0, 1),
        ([0.6], [], "ar1", 0.6, 6.25),
        ([1.5, -0.7], [], "arma", 0.88, 25),
        ([], [0.8], "arma", 0.49, 3.24),
    ],
)
def test_the_kind_of_noise_and_its_long_run_variance(ar, ma, kind, phi, long_run):
    model = fit(lfilter([1, *ma], [1, *-np.array(ar)], noise(n=800)), n_changepoints=0).noise
    assert (model.kind, model.wanders) == (kind, False)
    assert model.phi == pytest.approx(phi, abs=0.06)
    assert model.long_run_variance == pytest.approx(long_run, rel=0.35)


@pytest.mark.parametrize("option", ["iid", "ar1", "arma", "random_walk"])
def test_the_option_decides_the_kind(option):
    assert fit(noise().cumsum() / 4 + noise(1), noise=option, n_changepoints=0).noise.kind == option


def test_correlation_follows_time_and_not_rows():
    kept = np.random.default_rng(2).random(2000) < 0.5
    y = lfilter([1], [1, -0.7], noise(n=2000))
    assert fit(y[kept], np.flatnonzero(kept), n_changepoints=0).noise.phi == pytest.approx(
        0.7, abs=0.05
    )
    assert np.corrcoef(y[kept][1:], y[kept][:-1])[0, 1] < 0.6


def test_noise_shared_by_tied_rows_counts_in_the_long_run_variance():
    t = np.arange(1000) // 5
    result = fit(noise(n=1000) + noise(1, 200)[t], t)
    assert result.n_changepoints == 0
    assert result.noise.long_run_variance == pytest.approx(1 + 5, rel=0.35)


def test_the_wording_says_when_unconfirmed_changes_count_as_noise():
    data = {"y": noise().cumsum()}
    drawn, strict = (polycp.fit("y ~ 1", data, penalty=rule) for rule in ("auto", "strict"))
    assert drawn.n_changepoints > strict.n_changepoints
    assert drawn.noise.explanation.startswith("Without the changes that noise could explain")
    assert strict.noise.explanation.startswith("The residuals look like")
