"""Intervals for where a change is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polycp
from polycp.inference.changes import changes
from polycp.inference.location import Profile, effective_tries
from polycp.noise.correlation import family


def profile_of(result, k=0):
    return changes(result._analysis)[k].profile


def ends(result, level=0.95):
    return result.changepoint_intervals(level)[["lower_index", "upper_index"]].to_numpy().tolist()


def test_a_strong_change_has_siegmunds_cutoff():
    tries = effective_tries(1, 2, gain=1e30, spacing=10**30)
    profile = Profile(np.arange(1), np.zeros(1), np.zeros(1), 0, 1.0, 1e9, tries)
    assert profile.cutoff(0.95) == pytest.approx(7.352, abs=1e-3)


@pytest.mark.parametrize("grid", ["even", "uneven", "tied"])
def test_the_profile_is_the_likelihood_ratio(series, spline_rss, grid):
    data = series([(0.5, 1, 20)], 100, grid=grid)
    result = polycp.fit("y ~ poly(t, 1) + x", data, weights="w", min_size=10, noise="iid")
    rows = np.array([row for row in range(10, 91) if data["t"][row] > data["t"][row - 1]])
    rss = np.array(
        [spline_rss(data, 1, [data["t"][row]], [-1], weighted=True, covariate=True) for row in rows]
    )
    ratio, profile = (rss - rss.min()) / result.sigma**2, profile_of(result)
    assert_allclose(profile.statistic, ratio, atol=1e-8)
    inside = rows[ratio <= profile.cutoff(0.95)]
    assert ends(result) == [[inside[0], inside[-1]]]
    table = result.changepoint_intervals().iloc[0]
    assert [table["lower"], table["upper"]] == data["t"][inside[[0, -1]]].tolist()


def test_two_rival_positions_leave_a_gap():
    y = np.repeat([0.0, 1.0, 0.0, 1.0], [40, 8, 8, 40]) + 0.3 * (-1.0) ** np.arange(96)
    result = polycp.fit("y ~ 1", {"y": y}, n_changepoints=1, noise="iid")
    table = result.changepoint_intervals().iloc[0]
    assert table["has_gaps"]
    assert table["lower_index"] <= 40 < 56 <= table["upper_index"]
    assert not any(low <= 48 <= high for low, high in profile_of(result).spans(0.95))


def test_intervals_nest_and_follow_the_noise_model(series):
    model = polycp.Model("y ~ t", series([(0.5, 1, 20)], 500, phi=0.6))
    result = model.fit(n_changepoints=1)
    assert result.noise.kind == "ar1"
    (a, b), (c, d), (e, f) = (ends(result, level)[0] for level in (0.5, 0.95, 0.999))
    assert e < c <= a <= result.indices[0] <= b <= d < f
    low, high = ends(model.fit(n_changepoints=1, noise="iid"))[0]
    assert high - low < 0.8 * (d - c)


def test_quiet_rows_count_for_more_than_loud_ones(series, spline_rss):
    data = series([(0.7, 0, 8)])
    data.loc[140:, "y"] += 4 * data["x"][140:]
    result = polycp.fit("y ~ t", data, n_changepoints=1)
    data["w"] = result.noise.screening.spread**-2
    assert data["w"][0] > 4 * data["w"][199]
    rss = np.array([spline_rss(data, 1, [x], [-1], weighted=True) for x in data["t"][4:197]])
    profile = profile_of(result)
    assert_allclose(profile.statistic * profile.variance, rss - rss.min(), atol=1e-6)


def test_noiseless_and_known_changes_have_one_row(series):
    assert ends(polycp.fit("y ~ t", series([(0.5, 0, 1)], sigma=0))) == [[100, 100]]
    assert ends(polycp.fit("y ~ t", series([]), changepoints=[0.01, 0.5])) == [[2, 2], [100, 100]]


@pytest.mark.parametrize("degree", [0, 1, 3])
@pytest.mark.parametrize("phi", [0.3, 0.9, 0.999])
def test_the_variance_is_near_that_of_the_windows_worst_contrast(degree, phi):
    rows = np.arange(80)
    powers = np.vander(rows / 80, degree + 1)
    leaves = np.eye(80) - powers @ np.linalg.pinv(powers)
    worst = np.linalg.eigvalsh(leaves @ phi ** abs(rows - rows[:, None]) @ leaves)[-1]
    ours = family((phi,), (1,)).spectrum(np.pi * (degree + 1) / 80)
    assert ours == pytest.approx([worst], rel=0.25)


def test_a_step_in_a_random_walk_is_placed_to_the_row(series):
    assert ends(polycp.fit("y ~ t", series([(0.5, 0, 9)], phi=1.0), penalty="strict")) == [
        [100, 100]
    ]


def test_an_outlier_at_a_change_leaves_both_its_sides_plausible(series):
    data = series([(0.5, 0, 9)])
    data.loc[100, "y"] = 999
    assert ends(polycp.fit("y ~ t", data)) == [[100, 101]]
