"""Stretches whose noise has a variance of its own."""

import math

import numpy as np

from polycp.sample import Floats
from polycp.screening.robust import WILD, robust_sd
from polycp.screening.scale import LEAST_STRETCH, scale_changes

# Rows are weighted for a change of variance at this level, and from this ratio of spreads.
_LEVEL, _LEAST_RATIO = 0.01, 1.4
# A stretch without any noise must not get all the weight.
_QUIETEST = 0.001
_LAGS = 4


def find_spread(resid: Floats, root_weights: Floats, least: float, degree: int) -> Floats | None:
    """Return each row's relative standard deviation, or None if there is no sign that it varies.

    It is constant between the changes of scale in the second differences.
    """
    if len(resid) < 4 * LEAST_STRETCH or _shows_curvature(resid, degree):
        return None
    sizes = np.maximum(_bends(resid, root_weights, 1), least)
    if not (changes := scale_changes(np.arange(len(sizes), dtype=float), sizes, 2, _LEVEL)):
        return None
    edges = np.array([0, *(change.row for change in changes), len(sizes)])
    # Differences at several lags tell a stretch's variance nearly as well as its residuals would.
    squares = sum(
        (wider := _roughness(resid, root_weights, lag, least)) ** 2 / np.mean(wider**2)
        for lag in range(1, _LAGS + 1)
    )
    variances = np.add.reduceat(squares, edges[:-1]) / np.diff(edges)
    if variances.max() < _LEAST_RATIO**2 * variances.min():
        return None
    spread = np.repeat(np.sqrt(variances), np.diff(edges))
    # A loud row that is taken for a quiet one does harm; the reverse does little. So a loud
    # stretch reaches as far as it plausibly could.
    for k, change in enumerate(changes):
        first, last = change.plausible(0.95)
        doubtful = spread[first - 2 : last + 2]
        np.maximum(doubtful, math.sqrt(variances[k : k + 2].max()), out=doubtful)
    return np.asarray(spread / np.sqrt(np.mean(spread**2)))


def dither(y: Floats, spread: Floats) -> Floats:
    """Return the noise that ``spread`` implies for the stretches of weighted ``y`` that have none.

    Without it they would count as evidence that the noise is small everywhere.
    """
    from scipy.ndimage import binary_opening

    bends = np.pad(np.abs(np.diff(y, 2)), 1, "edge")
    silent = binary_opening(bends <= 1e-12 * np.abs(y).max(), np.ones(LEAST_STRETCH, dtype=bool))
    if silent.all() or not silent.any():
        return np.zeros(len(y))
    size = robust_sd((bends / spread)[~silent]) / math.sqrt(6)
    return np.asarray(silent * size * spread * np.random.default_rng(0).standard_normal(len(y)))


def _shows_curvature(resid: Floats, degree: int) -> bool:
    """Tell whether second differences show the trend: those that cancel it are far smaller."""
    if degree < 2 or len(resid) < 10 * degree:
        return False
    second, higher = (
        np.quantile(np.abs(np.diff(resid, k)), 0.75) / math.sqrt(math.comb(2 * k, k))
        for k in (2, degree + 1)
    )
    return bool(second > 2 * higher)


def _bends(resid: Floats, root_weights: Floats, lag: int) -> Floats:
    """Return the size of each row's second difference, which a line does not affect."""
    before, own, after = slice(-2 * lag), slice(lag, -lag), slice(2 * lag, None)
    variances = root_weights**-2.0
    sizes = np.abs(resid[before] - 2 * resid[own] + resid[after])
    sizes /= np.sqrt(variances[before] + 4 * variances[own] + variances[after])
    return np.pad(sizes, lag, "edge")


def _roughness(resid: Floats, root_weights: Floats, lag: int, least: float) -> Floats:
    """Return those sizes, with the jumps cut back and none near zero."""
    from scipy.ndimage import median_filter

    sizes = _bends(resid, root_weights, lag)
    if sizes.max() > WILD * (usual := robust_sd(sizes)):
        # A jump is not loud noise.
        sizes = np.minimum(sizes, WILD * np.maximum(median_filter(sizes, 15 * lag), usual))
    return np.maximum(sizes, max(_QUIETEST * sizes.mean(), least, 1e-100))
