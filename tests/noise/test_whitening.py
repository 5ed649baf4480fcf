"""Whitening, the restricted likelihood and the scan, against dense matrices."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.arima_process import arma_acf

from polycp.evidence import Scan
from polycp.noise import GLS, KINDS, Noise
from polycp.noise.correlation import ar2
from polycp.noise.gls import log_f_tail
from polycp.noise.models import candidates
from polycp.noise.tails import PRIORS, WIDTHS, Tails, skewness_factor
from polycp.sample import Sample
from polycp.trend import Run, Trend, fit_trend

RNG = np.random.default_rng(0)
TIMES = {
    "even": np.arange(40.0),
    "gaps": np.sort(RNG.choice(60, 40, replace=False)).astype(float),
    "uneven": np.cumsum(RNG.uniform(0.05, 2, 40)),
    "tied": np.arange(40.0) // 3,
}


def noise_on(t, kinds=KINDS, weights=None, known=False):
    none = np.empty((len(t), 0))
    return Noise.on(Sample(t, t, 0, none, none, weights, 1), kinds, known=known)


def dense(noise):
    """Return each model's covariance matrix, from its correlation function."""
    steps = noise.clock.steps(noise.t)
    lags = np.abs(steps - steps[:, None]).ravel()
    matrices = noise.correlations.at(lags).reshape(len(noise), len(steps), -1)
    return np.where(np.eye(len(steps), dtype=bool), 1.0, matrices)


def gls_rss(covariance, x, y):
    root = np.linalg.cholesky(covariance)
    x, y = np.linalg.solve(root, x), np.linalg.solve(root, y)
    return ((y - x @ np.linalg.lstsq(x, y, rcond=1e-10)[0]) ** 2).sum()


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("times", TIMES)
def test_whitening_undoes_the_covariance(times, known):
    noise = noise_on(TIMES[times], known=known)
    matrices, white = dense(noise), noise.whiten(np.eye(40))
    assert_allclose(white @ matrices @ white.swapaxes(1, 2) - np.eye(40), 0, atol=1e-6)
    assert_allclose(noise.log_det, np.linalg.slogdet(matrices)[1], atol=1e-5)
    assert_allclose(noise.transposed(np.eye(40) + 0 * white), white.swapaxes(1, 2), atol=1e-7)
    u = np.cos(np.arange(40))
    assert_allclose(noise.variance(u), matrices @ u @ u, rtol=1e-6, atol=1e-9)


def test_second_order_correlations_are_statsmodels():
    roots = np.roots([1, -1.5, 0.7])
    ours = ar2(*roots).at(np.arange(1, 9))[0]
    assert_allclose(ours, arma_acf([1, -1.5, 0.7], [1], 9)[1:])


@pytest.mark.parametrize("span", [10.0, 200.0, 1e6])
def test_the_priors_add_up_to_one(span):
    assert candidates(KINDS, span).prior.sum() == pytest.approx(1)


def test_a_forecast_is_the_conditional_distribution():
    whole, y = noise_on(np.arange(43.0)), np.sin(np.arange(40.0))
    mean, cov = whole.take(slice(40)).forecast(y[:, None], np.arange(40.0, 43), np.ones(3))
    matrices = dense(whole)
    gain = np.linalg.solve(matrices[:, :40, :40], matrices[:, :40, 40:]).swapaxes(1, 2)
    assert_allclose(mean[..., 0], gain @ y, atol=1e-6)
    assert_allclose(cov, matrices[:, 40:, 40:] - gain @ matrices[:, :40, 40:], atol=1e-8)


def test_weights_do_not_move_the_level_of_a_walk():
    root = np.linspace(1, 3, 40)
    walk = noise_on(TIMES["even"], ("random_walk",), root**2)[0]
    plain = noise_on(TIMES["even"], ("random_walk",))[0]
    y = np.sin(TIMES["even"])
    assert_allclose(
        walk.whiten((root * y)[:, None])[0, :, 0], root * plain.whiten(y[:, None])[0, :, 0]
    )


def test_the_posterior_is_the_restricted_likelihood():
    t, y = TIMES["gaps"], np.random.default_rng(1).normal(size=40).cumsum()
    noise, x = noise_on(t), np.vander(t, 2)
    deviances = [
        38 * np.log(gls_rss(cov, x, y))
        + np.linalg.slogdet(cov)[1]
        + np.linalg.slogdet(x.T @ np.linalg.solve(cov, x))[1]
        for cov in dense(noise)
    ]
    expected = np.log(noise.correlations.prior) - np.array(deviances) / 2
    ours = GLS.of(noise, np.vstack((x.T, y))).log_posterior()
    assert_allclose(ours - ours[0], expected - expected[0], atol=1e-4)


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize(
    ("times", "degree", "order"),
    [("even", 0, -1), ("gaps", 1, -1), ("tied", 1, 0), ("uneven", 2, 0)],
)
def test_the_scan_is_a_refit_at_every_row(times, degree, order, backward):
    rng, t = np.random.default_rng(2), TIMES[times]
    y, covariate, fixed = rng.normal(size=(3, 40))
    sample = Sample(t, y, degree, covariate[:, None], fixed[:, None], None, 1)
    noise = noise_on(t)[::7]
    fit, places = fit_trend(sample, Trend.at(t[[12]], order)), np.unique(t[18:33])
    scan = Scan(fit, GLS.of_run(noise, Run.whole(fit)), order)
    ours = scan.unexplained(places, near=t[38 if backward else 13])[1][-1]

    def columns(*knots):
        terms = [t**j for j in range(degree + 1)] + [covariate, fixed]
        for knot in knots:
            terms += [(t >= knot) * (t - knot) ** j for j in range(order + 1, degree + 1)]
            terms += [(t >= knot) * covariate]
        return np.column_stack(terms)

    expected = [
        [gls_rss(cov, columns(t[12], x), y) / gls_rss(cov, columns(t[12]), y) for x in places]
        for cov in dense(noise)
    ]
    assert_allclose(ours, expected, atol=1e-5)


@pytest.mark.parametrize("extra", [1, 2, 4])
@pytest.mark.parametrize("df", [20, 5000])
def test_the_f_tail_is_exact_and_does_not_underflow(extra, df):
    shares = [0.999, 0.9, 0.5, 1e-3, 1e-40]
    tails = [mpmath.betainc((df - extra) / 2, extra / 2, 0, x, regularized=True) for x in shares]
    expected = [float(mpmath.log(x)) for x in tails]
    assert_allclose(log_f_tail(np.array(shares), extra, df), expected, rtol=1e-5)


def test_the_tails_likelihoods_are_scipys():
    y = np.random.default_rng(3).standard_t(2, 301)
    centre, gaussian = np.median(y), stats.norm.logpdf(y, y.mean(), y.std()).sum()
    expected = []
    for width in WIDTHS[:2] * stats.median_abs_deviation(y, scale=0.6745):
        z = np.arcsinh((y - centre) / width)
        expected.append(stats.johnsonsu.logpdf(y, -z.mean() / z.std(), 1 / z.std(), centre, width))
    ours = Tails.of(y[None], 0.0).log_weights[:, 0] - np.log(PRIORS)
    assert_allclose(ours[:3], [0, *np.sum(expected, axis=1) - gaussian])


def test_a_run_of_rare_events_gets_about_its_poisson_tail():
    resid = np.random.default_rng(0).poisson(0.2, 200_000) - 0.2
    fitted = np.r_[np.full(5, 1.2 - 0.2), np.zeros(len(resid) - 5)]
    deviance = 2 * (6 * np.log(6 / 1.0) - 5)
    assert 5 / 0.2 * skewness_factor(fitted, resid) == pytest.approx(deviance, rel=0.02)
    assert skewness_factor(-fitted, resid) == 1


@pytest.mark.parametrize("knots", [[], [12.0], [12.0, 25.0], [18.0]])
@pytest.mark.parametrize("degree", [0, 2])
def test_another_fit_of_the_same_rows_has_its_own_products_whether_nested_or_not(knots, degree):
    t, none = TIMES["even"], np.empty((40, 0))
    y, noise = np.random.default_rng(1).normal(size=40).cumsum() + 9 * (t >= 12), noise_on(t)

    def run(degree, knots):
        sample = Sample(t, y, degree, none, none, None, 1)
        return Run.whole(fit_trend(sample, Trend.at(np.array(knots))))

    other = run(degree, knots)
    ours, direct = GLS.of_run(noise, run(2, [12.0, 25.0])).for_run(other), GLS.of_run(noise, other)
    assert_allclose(ours.rss * ours.scale**2, direct.rss * direct.scale**2, rtol=1e-8)
    assert_allclose(ours.log_posterior(), direct.log_posterior(), atol=1e-6)
