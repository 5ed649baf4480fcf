"""The joined search against regressions at every placement of the knots."""

from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, null_space

import polycp
from polycp.search.joined import JoinedSearch, Problem, lines, search


def draw(seed, n):
    """Even, uneven or tied times, with weights, and half the time no signal."""
    rng = np.random.default_rng(seed)
    t = 1 + [np.arange(n) / n, np.sort(rng.random(n)), np.arange(n) // 2 * 2 / n][seed % 3]
    bends = np.maximum(t[:, None] - rng.uniform(1, 2, 3), 0) @ rng.normal(0, 15, 3)
    y = bends * (seed % 2) + rng.normal(size=n)
    return t, y, rng.uniform(0.5, 2, n), rng.normal(size=(n, 1))


def regression_rss(problem, knots):
    """Fit a polynomial to each segment, under linear conditions for the joins."""
    t, P = problem.t, np.polynomial.Polynomial
    degrees = [problem.degree] * (len(knots) + 1) if problem.degrees is None else problem.degrees
    segment = np.searchsorted(knots, t, side="right")
    x = block_diag(*(np.vander(t[segment == k] - 1.5, d + 1, True) for k, d in enumerate(degrees)))

    def derivative(k, order, time):
        blocks = [np.zeros(d + 1) for d in degrees]
        blocks[k][:] = [P.basis(i).deriv(order)(time - 1.5) for i in range(degrees[k] + 1)]
        return np.concatenate(blocks)

    conditions = [np.zeros(x.shape[1]) if problem.origin is None else derivative(0, 0, 0.0)]
    for k, knot in enumerate(knots):
        orders = range(problem.order + 1)
        conditions += [derivative(k, j, knot) - derivative(k + 1, j, knot) for j in orders]
    x = x @ null_space(np.array(conditions))
    x = x if problem.fixed is None else np.hstack((x, problem.fixed))
    root = np.sqrt(problem.weights)
    resid = root * (problem.y - x @ np.linalg.lstsq(x * root[:, None], problem.y * root)[0])
    return resid @ resid


def permitted(problem, knots):
    t, ranges = problem.t, (-np.inf, np.inf) if problem.between is None else problem.between
    for k, (start, end) in enumerate(pairwise([t[0], *knots, t[-1]])):
        own = t[(start <= t) & (t <= end)]
        degree = problem.degree if problem.degrees is None else problem.degrees[k]
        if len(own) < problem.min_size or len(set(own)) <= degree:
            return False
        if end - start < max(problem.min_duration - 1e-9, 1e-12):
            return False
    low, high = np.transpose(ranges)
    return np.all((low <= knots) & (knots <= high))


LIMITS = {
    "plain": {},
    "on rows": {"on_rows": True},
    "origin": {"origin": 0.0},
    "plateau": {"degrees": np.array([1, 0, 1])},
    "one range": {"between": np.array([1.23, 1.81])},
    "two ranges": {"between": np.array([[1.11, 1.42], [1.37, 1.93]])},
    "duration": {"min_duration": 0.22},
    "fixed": {},
    "quadratic": {"degree": 2, "order": 1},
    "rough quadratic": {"degree": 2, "order": 0},
    "quadratic and plateau": {"degree": 2, "order": 1, "degrees": np.array([0, 2, 0])},
}


@pytest.mark.parametrize(("seed", "name"), list(enumerate(LIMITS)))
def test_no_placement_of_two_knots_is_better(seed, name):
    t, y, w, x = draw(seed, 16)
    fixed, limits = x if name == "fixed" else None, {"degree": 1, **LIMITS[name]}
    problem = Problem(t, y, weights=w, fixed=fixed, min_size=2 + seed % 3, **limits)
    times = np.unique(t)
    times = times if problem.on_rows else np.union1d(times, (times[1:] + 2 * times[:-1]) / 3)
    pairs = [pair for pair in map(np.array, combinations(times, 2)) if permitted(problem, pair)]
    found = JoinedSearch(problem).with_count(2)
    assert found.exact
    assert permitted(problem, found.knots)
    assert np.isin(found.knots, t).all() or not problem.on_rows
    assert found.rss == pytest.approx(regression_rss(problem, found.knots))
    assert found.rss <= min(regression_rss(problem, pair) for pair in pairs) * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_the_programme_for_lines_agrees_with_enumeration(seed, monkeypatch):
    t, y, w, _ = draw(seed, 30)
    problem = Problem(t, y, 1, weights=w, min_size=2 + seed % 3)
    exact = JoinedSearch(problem).with_count(3)
    monkeypatch.setattr(search, "_EXACT_LINES", 0)
    assert exact.rss == pytest.approx(regression_rss(problem, exact.knots))
    assert exact.rss <= JoinedSearch(problem).with_count(3).rss * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_penalty_gives_the_best_of_all_counts(seed, monkeypatch):
    monkeypatch.setattr(lines, "_BLOCK", 8)
    t, y, w, _ = draw(seed, 40)
    searches = JoinedSearch(Problem(t, y, 1, weights=w, min_size=4))
    by_count = list(filter(None, map(searches.with_count, range(14))))
    for penalty in (1.5, 4, 20):
        found = searches.at(penalty)
        assert found.exact
        assert found.objective(penalty) == pytest.approx(
            min(p.objective(penalty) for p in by_count)
        )


@pytest.mark.parametrize("seed", [1, 3])
def test_the_local_search_of_a_long_series_finds_the_optimum(seed, monkeypatch):
    t, y, w, _ = draw(seed, 600)
    problem = Problem(t, y, 1, weights=w, min_size=3)
    exact = JoinedSearch(problem).at(20.0)
    for name in ("search._EXACT_LINES", "search.COMPLETE", "grid.COMPLETE", "grid._EVEN"):
        monkeypatch.setattr(f"polycp.search.joined.{name}", 64)
    local = JoinedSearch(problem)
    for found in (local.at(20.0), local.with_count(len(exact.knots))):
        assert found.rss == pytest.approx(exact.rss, rel=1e-9)


def test_a_proof_that_is_given_up_is_not_claimed(monkeypatch):
    monkeypatch.setattr(search, "_PROOF", 10)
    t, y, _, _ = draw(1, 100)
    result = polycp.fit("y ~ t", {"t": t, "y": y}, continuity=0, n_changepoints=3)
    assert not result.exact
    assert "minimise" not in str(result.summary())


@pytest.mark.parametrize("degree", [1, 2])
def test_a_search_reports_progress_and_can_be_stopped(degree):
    t, y, _, _ = draw(1, 400)
    shares, problem = [], Problem(t, y, degree, degree - 1, min_size=4)
    JoinedSearch(problem).at(15.0, shares.append)
    assert len(set(shares)) > 2
    assert 0 <= min(shares) <= max(shares) <= 1

    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        JoinedSearch(problem).with_count(4, interrupt)


def test_a_line_through_the_origin_and_a_plateau():
    x = np.arange(1, 31.0)
    data = {"x": x, "y": 0.5 * np.minimum(x, 17.4)}
    result = polycp.fit("y ~ x - 1", data, continuity=0, degrees=[1, 0])
    assert_allclose(result.knots, [17.4])
    assert_allclose(result.predict([0.0, 40.0]), [0, 8.7], atol=1e-9)


def test_limits_in_dates():
    days = np.arange(200)
    y = np.maximum(days - 190, 0) + np.random.default_rng(0).normal(0, 0.1, 200)
    data = pd.DataFrame({"date": pd.date_range("2023-01-01", periods=200), "y": y})
    options = {"continuity": 0, "n_changepoints": 1}
    spaced = polycp.fit("y ~ date", data, min_size="30D", **options)
    assert spaced.knots[0] == data["date"].iloc[-31]
    ranged = polycp.fit("y ~ date", data, between=("2023-02-01", "2023-05-01 12:00"), **options)
    assert ranged.knots[0] == ranged.changepoint_intervals()["upper"][0]
    assert ranged.knots[0] == pd.Timestamp("2023-05-01 12:00")


def test_knots_without_room_are_refused():
    data = {"t": np.arange(10.0), "y": np.arange(10.0) ** 2}
    assert len(polycp.fit("y ~ t", data, continuity=0, n_changepoints=3).knots) == 3
    with pytest.raises(polycp.OptionError, match=r"n_changepoints=4 .* min_size=3"):
        polycp.fit("y ~ t", data, continuity=0, n_changepoints=4)
    with pytest.raises(polycp.OptionError, match="min_size=3 and between"):
        polycp.fit("y ~ t", data, continuity=0, n_changepoints=2, between=(4, 4.5))


def zigzag(seed, n, count):
    rng, t = np.random.default_rng(seed), np.arange(float(n))
    knots = (np.arange(1, count + 1) + rng.uniform(-0.2, 0.2, count)) * n / (count + 1)
    y = np.interp(t, np.r_[0, knots, n], 6 * (-1.0) ** np.arange(count + 2))
    return t, y + rng.normal(size=n), knots


@pytest.mark.parametrize("seed", range(3))
def test_many_fixed_terms_that_are_held_give_the_knots_of_the_full_search(seed, monkeypatch):
    t, y, _ = zigzag(seed, 320, 3)
    days = np.eye(7)[np.arange(320) % 7, 1:]
    problem = Problem(t, y + days @ np.arange(6.0), 1, weights=np.ones(320), fixed=days, min_size=3)
    assert JoinedSearch(problem).is_wide
    held = JoinedSearch(problem).with_count(3), JoinedSearch(problem).at(30.0)
    monkeypatch.setattr(search, "_FEW_FIXED", 6)
    full = JoinedSearch(problem).with_count(3)
    for found in held:
        assert not found.exact
        assert found.rss == pytest.approx(regression_rss(problem, found.knots))
        assert found.rss == pytest.approx(full.rss)


def test_the_default_places_more_knots_than_it_searches_for_in_full():
    t, y, knots = zigzag(0, 600, 14)
    assert_allclose(polycp.fit("y ~ t", {"t": t, "y": y}, continuity=0).knots, knots, atol=4)


def test_further_knots_pay_below_their_gain():
    t, y, _ = zigzag(1, 80, 2)
    own = JoinedSearch(Problem(t, y, 1, min_size=3))
    two = own.with_count(2)
    assert len(own.at(0.99 * own.further_gain(two.knots, two.orders)).knots) > 2


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_a_plateau_at_a_sharp_peak_has_a_row_of_its_own(seed, degree):
    t = np.arange(20.0)
    y = -5 * np.abs(t - 9.7) + np.random.default_rng(seed).normal(0, 0.3, 20)
    options = {"continuity": 0, "degrees": [degree, 0, degree], "min_size": 1}
    result = polycp.fit(f"y ~ poly(t, {degree})", {"t": t, "y": y}, **options)
    assert result.indices.tolist() in ([9, 10], [10, 11])
    assert str(result.summary())
