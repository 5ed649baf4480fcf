import numpy as np
import pytest
from scipy import stats

from polycp.errors import OptionError
from polycp.simulate import Signal, noise, scenario1, scenario2


@pytest.mark.parametrize("degree", [0, 1, 2, 5, 10])
def test_the_mean_is_the_sum_of_truncated_powers(degree):
    rng = np.random.default_rng(degree)
    n, indices = 60, [7, 30, 31, 52]
    first, jumps = rng.normal(size=degree + 1), rng.normal(size=(4, degree + 1))
    i = np.arange(1, n + 1)
    expected = sum(a * ((i - 7) / n) ** order for order, a in enumerate(first))
    for c, row in zip(indices, jumps, strict=True):
        expected += (i > c) * sum(k * ((i - c) / n) ** order for order, k in enumerate(row))
    signal = Signal(n, indices=indices, coefficients=first, jumps=jumps)
    assert signal.degree == degree
    np.testing.assert_allclose(signal.mean, expected, atol=1e-12)


def test_short_forms():
    assert Signal(4, indices=[1, 3], jumps=[2, [0, 4]]).mean.tolist() == [0, 2, 2, 3]
    assert Signal(4, coefficients=[1, 4]).mean.tolist() == [2, 3, 4, 5]


def test_the_scenarios_are_the_papers():
    signal = scenario1("g", n=450)
    assert signal.indices.tolist() == [150, 300]
    assert signal.mean[149] == pytest.approx(-2)
    assert signal.mean[-1] == pytest.approx(1 + 11 * 2 / 3 - 18 * 4 / 9 - 3)
    np.testing.assert_array_equal(scenario2("e").mean, scenario1("a", n=450).mean)


def test_a_sample_is_seeded():
    signal = scenario1()
    frame = signal.sample(sigma=2, random_state=3)
    np.testing.assert_allclose(frame.y - frame["mean"], noise(150, sigma=2, random_state=3))
    assert not frame.equals(signal.sample(sigma=2, random_state=4))


def test_autoregressive_noise_is_stationary_from_the_first_row():
    rng = np.random.default_rng(0)
    draws = np.array([noise(3, sigma=2, phi=0.8, random_state=rng) for _ in range(4000)])
    expected = 4 / (1 - 0.64) * 0.8 ** np.abs(np.subtract.outer(range(3), range(3)))
    np.testing.assert_allclose(np.cov(draws.T), expected, rtol=0.1)


def test_a_unit_root_sums_the_innovations():
    np.testing.assert_allclose(noise(50, phi=1), noise(50).cumsum())


def test_heavy_tails_keep_the_standard_deviation():
    draws = noise(100_000, sigma=3, df=5)
    assert draws.std() == pytest.approx(3, rel=0.03)
    assert stats.kstest(draws, stats.t(5, scale=3 * np.sqrt(3 / 5)).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Signal(0), "n must"),
        (lambda: Signal(10, indices=[5]), "one entry for each"),
        (lambda: Signal(10, indices=[5, 3], jumps=[1, 1]), "increase"),
        (lambda: Signal(10, indices=[0], jumps=[1]), "increase"),
        (lambda: Signal(10, indices=[10], jumps=[1]), "row positions"),
        (lambda: Signal(10, coefficients=[np.nan]), "finite"),
        (lambda: noise(10, sigma=-1), "sigma"),
        (lambda: noise(10, phi=1.1), "phi"),
        (lambda: noise(10, df=2), "df"),
        (lambda: noise(10, random_state=-1), "random_state"),
        (lambda: scenario2("g"), "case"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(OptionError, match=cause):
        call()
