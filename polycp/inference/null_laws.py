"""The limiting null laws of supF, aveF and expF, computed on a grid.

Without a change, the F statistic of k stationary regressors at the share τ of the rows tends to
``Q = |B(τ)|² / (τ (1 - τ))``, for a Brownian bridge B in k dimensions. In the time
``s = logit τ``, the radius ``r = √Q`` is the stationary diffusion

    dr = ((k - 1) / (2 r) - r / 2) ds + dW,

whose marginal law is χ with k degrees of freedom. Finite volumes turn it into a birth and death
chain, and the eigenvectors of that chain's generator carry it over any time.
"""

from math import comb

import numpy as np

from polycp.sample import Floats

#: Smaller tail probabilities are lost in rounding, and are given as this.
SMALLEST = 1e-8
# Cells of the radius, and steps of time. The cells leave out tails of this probability.
_CELLS, _STEPS, _OUTSIDE = 200, 200, 1e-13
# Siegmund's constant, -ζ(1/2) / √(2π): steps of variance v overshoot a barrier by this times √v.
_OVERSHOOT = 0.5826
# The Laplace inversion errs by exp(-damping), and averages its last partial sums.
_DAMPING, _TERMS, _AVERAGED = 14.0, 40, 12


def sup_tail(x: float, k: int, shares: Floats, points: int, pace: float = 1.0) -> float:
    """Return ``P(max Q > x)``, from the first of ``shares`` to the last.

    This is the chance that the chain starts beyond a barrier at √x, or is absorbed there. Q is
    seen at ``points`` even steps of τ from 0 to 1, which Siegmund's correction allows for by
    moving the barrier out. ``pace`` multiplies the speed of the diffusion.
    """
    from scipy.stats import chi2

    if x <= chi2.ppf(_OUTSIDE, k) or shares[0] == shares[-1]:
        return _clipped(chi2.sf(x, k))
    times = _logit(shares)
    # A step of τ lasts 1 / (points τ (1 - τ)), and 1 / √(τ (1 - τ)) = 2 cosh(s / 2).
    root_step = 4 * np.ptp(np.sinh(times / 2)) / np.ptp(times) * np.sqrt(pace / points)
    barrier = np.sqrt(x) + _OVERSHOOT * root_step
    if chi2.sf(barrier**2, k) < _OUTSIDE:
        return SMALLEST
    _, root_mass, rates, vectors = _chain(k, barrier, absorbing=True)
    absorbed = (root_mass @ vectors) ** 2 @ -np.expm1(-rates * pace * np.ptp(times))
    return _clipped(max(chi2.sf(barrier**2, k) + absorbed, chi2.sf(x, k)))


def ave_tail(x: float, k: int, shares: Floats) -> float:
    """Return ``P(mean of Q over the shares > x)``."""
    return _mean_tail(x, k, shares, exponential=False)


def exp_tail(x: float, k: int, shares: Floats) -> float:
    """Return ``P(log(mean of exp(Q / 2) over the shares) > x)``."""
    return _mean_tail(x, k, shares, exponential=True)


def bridge_tail(x: float) -> float:
    """Return ``P(max |B| > x)`` in one dimension: Kolmogorov's law, which OLS-CUSUM follows."""
    from scipy.special import kolmogorov

    return _clipped(kolmogorov(x))


def _mean_tail(x: float, k: int, shares: Floats, *, exponential: bool) -> float:
    """Return ``P(A > 1)``, where A is the mean of ``Q / x``, or else of ``exp(Q / 2 - x)``.

    The Feynman-Kac recursion gives ``1 - E exp(-z A)``. Over z, that is the Laplace transform of
    A's tail, which is inverted by Euler summation.
    """
    from scipy.stats import chi2

    equivalent, top = x * (1 + exponential), chi2.isf(_OUTSIDE, k)
    if not chi2.ppf(_OUTSIDE, k) < equivalent < top or shares[0] == shares[-1]:
        return _clipped(chi2.sf(equivalent, k))
    radii, root_mass, rates, vectors = _chain(k, np.sqrt(top), absorbing=False)
    values = np.exp(radii**2 / 2 - x) if exponential else radii**2 / x
    times = _logit(shares)
    step = np.ptp(times) / _STEPS
    weights = np.bincount(np.rint((times - times[0]) / step).astype(np.intp)) / len(times)
    transition = (vectors * np.exp(-rates * step)) @ vectors.T
    orders = np.arange(_TERMS + _AVERAGED + 1)
    z = _DAMPING / 2 + 1j * np.pi * orders
    # From each cell, 1 - E exp(-z A) for the part of A that lies ahead, times the root of its mass.
    ahead = np.zeros((_CELLS, len(z)), dtype=complex)
    for weight in weights:
        ahead = (transition @ ahead.view(float)).view(complex)
        if weight:
            ahead -= np.expm1(np.outer(-weight * values, z)) * (root_mass[:, None] - ahead)
    terms = (-1.0) ** orders * (root_mass @ ahead / z).real
    sums = np.exp(_DAMPING / 2) * (np.cumsum(terms) - terms[0] / 2)
    binomial = np.array([comb(_AVERAGED, j) for j in range(_AVERAGED + 1)]) / 2**_AVERAGED
    return _clipped(sums[_TERMS:] @ binomial)


def _chain(k: int, top: float, *, absorbing: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the cells' radii and root masses, and the symmetrised generator's eigenpairs.

    The flow between neighbours is the density at their border over twice their distance.
    """
    from scipy.linalg import eigh_tridiagonal
    from scipy.stats import chi

    borders = np.linspace(chi.ppf(_OUTSIDE / 100, k), top, _CELLS + 1)
    width, below = borders[1] - borders[0], chi.cdf(borders, k)
    mass = np.where(below[1:] < 0.5, np.diff(below), -np.diff(chi.sf(borders, k)))
    flow = chi.pdf(borders, k) / (2 * width)
    # The barrier is half a cell from the last centre.
    flow[0], flow[-1] = 0.0, 2 * flow[-1] * absorbing
    root = np.sqrt(mass)
    rates, vectors = eigh_tridiagonal(
        (flow[:-1] + flow[1:]) / mass, -flow[1:-1] / (root[:-1] * root[1:])
    )
    return borders[1:] - width / 2, root, rates, vectors


def _logit(shares: Floats) -> Floats:
    return np.log(shares / (1 - shares))


def _clipped(probability: float) -> float:
    return float(np.clip(probability, SMALLEST, 1.0))
