"""The formula's degree is an upper bound, and a curve is not an event."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import polycp
from polycp.simulate import noise

X = np.arange(150) / 150
PIECES = np.select([X < 1 / 3, X < 2 / 3], [0, 6 + 300 * (X - 0.5) ** 2], 30 * (X - 2 / 3))


def test_a_cubic_formula_finds_a_small_step(fit):
    found = [fit(noise(150, random_state=k) + 2 * (X >= 0.5), 3).indices for k in range(8)]
    assert sum(len(x) == 1 and abs(x[0] - 75) <= 5 for x in found) >= 7


@pytest.mark.parametrize(
    "rule", [{}, {"penalty": 25}, {"n_changepoints": 2}, {"changepoints": [50, 100]}]
)
def test_everything_follows_each_segments_degree(fit, rule):
    y = PIECES + noise(150, random_state=1)
    result = fit(y, 3, degrees="auto", **rule)
    assert (result.indices.tolist(), result.degrees.tolist()) == ([50, 100], [0, 2, 1])
    rows = np.split(np.arange(150), [50, 100])
    fitted = [np.polyval(np.polyfit(t, y[t], d), t) for t, d in zip(rows, (0, 2, 1), strict=True)]
    assert_allclose(result.fittedvalues, np.concatenate(fitted))
    assert [len(x.ols.params) for x in result.segments] == [1, 3, 2]
    assert (result.coef()["cubic"] == 0).all()
    assert_allclose(np.diff(result.predict([150, 160, 170]), 2), 0, atol=1e-9)
    assert "constant, then a quadratic, then a straight line" in " ".join(
        str(result.summary()).split()
    )


def test_without_the_option_the_model_is_the_one_written(fit):
    result = fit(PIECES + noise(150), 3)
    assert result.degrees.tolist() == [3, 3, 3]
    assert [len(x.ols.params) for x in result.segments] == [4, 4, 4]


@pytest.mark.parametrize("seed", range(4))
def test_a_given_penalty_reaches_the_exhaustive_optimum(fit, seed):
    y, t = noise(14, random_state=seed).cumsum(), np.arange(14)

    def price(rows):
        fits = (np.polyval(np.polyfit(t[rows], y[rows], d), t[rows]) for d in range(3))
        return 1.2 + min(((y[rows] - x) ** 2).sum() + 1.2 / 4 * d for d, x in enumerate(fits))

    edges = [(0, *x, 14) for k in range(4) for x in combinations(range(3, 12), k)]
    least = min(sum(price(slice(*x)) for x in pairwise(e)) for e in edges if np.diff(e).min() >= 3)
    assert fit(y, 2, degrees="auto", penalty=1.2, min_size=3).objective == pytest.approx(least)


@pytest.mark.parametrize("other", [{"continuity": 0}, {"family": "poisson"}, {"penalty": "bic"}])
def test_what_it_cannot_go_with_is_refused(fit, other):
    with pytest.raises(polycp.OptionError, match=r"degrees='auto' and .* conflict: "):
        fit(np.arange(40), 2, degrees="auto", **other)


@pytest.mark.parametrize("degree", [1, 3])
def test_a_smooth_curve_is_called_one(fit, opening, degree):
    result = fit(20 * np.sin(7 * X) + noise(150), degree)
    assert not result.abrupt.any()
    text = opening(result)
    assert "is a smooth curve, with no abrupt change" in text
    assert "At t =" not in text
    named = int(text.split("fit poly(t, ")[1].split(")")[0])
    assert fit(20 * np.sin(7 * X) + noise(150), named).sigma < 1.15


def test_steady_growth_is_pointed_to_its_logarithm(fit, opening):
    assert "fit log(y)" in opening(fit(50 * np.exp(3 * X) + noise(150)))


@pytest.mark.parametrize("rule", [{}, {"changepoints": [60]}])
def test_a_step_on_a_curve_is_abrupt(fit, rule):
    result = fit(6 * np.sin(7 * X) + 6 * (X >= 0.4) + noise(150), 3, **rule)
    assert result.indices[result.abrupt].tolist() == [60]
    assert result.changepoint_tests()["abrupt"].tolist() == result.abrupt.tolist()


def test_a_gentle_bend_is_confirmed_but_not_abrupt_and_drawn_so(fit, opening):
    y = 8 * X**2 + 9 * (X >= 0.8) + noise(150, sigma=0.5)
    result = fit(y, changepoints=[60, 120], noise="iid")
    assert (result.confirmed.tolist(), result.abrupt.tolist()) == ([True, True], [False, True])
    assert opening(result).count("a smooth curve could also explain it") == 1
    lines = {x.get_label(): x.get_xdata()[0] for x in result.plot(ax=Figure().subplots()).lines}
    assert (lines["could be a curve"], lines["abrupt change"]) == (60, 120)


def test_noise_is_seldom_called_a_curve(fit, opening):
    draws = [noise(150, phi=phi, random_state=k) for phi in (0, 0.5, 1) for k in range(4)]
    assert sum("smooth curve," in opening(fit(y)) for y in draws) <= 1


def test_a_growing_season_beside_fixed_months_is_no_second_period():
    months = polycp.datasets.co2().dropna().set_index("date").resample("MS").mean().dropna()
    result = polycp.fit("co2 ~ date", months.reset_index(), fixed="C(month(date))")
    text = " ".join(str(result.summary()).split())
    assert "seasonal pattern" not in text
    assert "smooth curve" in text
    assert not result.abrupt.any()


@pytest.mark.parametrize("seed", range(9000, 9010))
def test_steps_that_only_follow_a_parabola_are_not_drawn(seed):
    data = polycp.simulate.scenario1("b").sample(random_state=seed)
    assert polycp.fit("y ~ poly(t, 2)", data).n_changepoints == 2
