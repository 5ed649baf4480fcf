"""Stretches whose noise has a variance of its own."""

import math

import numpy as np

from polycp.sample import Floats, Ints
from polycp.screening.robust import WILD, robust_sd

# A stretch with its own variance has at least these rows, and differs by this ratio of spreads.
_LEAST_STRETCH, _LEAST_RATIO = 16, 1.4
# A stretch without any noise must not get all the weight.
_QUIETEST = 0.001
# Second differences are correlated: so many of them are worth one independent row.
_REDUNDANCY = 1.9
# With this margin above log n, even Gaussian noise is split in about 1% of series.
_VARIANCE_MARGIN = 11.0
_PLAUSIBLE = 8.0
_LAGS = 4


def find_spread(resid: Floats, root_weights: Floats, least: float, degree: int) -> Floats | None:
    """Return each row's relative standard deviation, or None if there is no sign that it varies.

    It is constant within stretches, which binary segmentation finds.
    """
    if len(resid) < 3 * _LEAST_STRETCH or _shows_curvature(resid, degree):
        return None
    sizes = _roughness(resid, root_weights, 1, least)
    if sizes.min() == sizes.max():
        return None
    sums = np.append(0.0, np.cumsum(sizes))
    if not (cuts := _variance_changes(sums, 0, len(sizes))):
        return None
    edges = np.array([0, *cuts, len(sizes)])
    # Differences at several lags tell a stretch's variance nearly as well as its residuals would.
    squares = sum(
        (wider := _roughness(resid, root_weights, lag, least)) ** 2 / np.mean(wider**2)
        for lag in range(1, _LAGS + 1)
    )
    variances = np.add.reduceat(squares, edges[:-1]) / np.diff(edges)
    spread = np.repeat(np.sqrt(variances), np.diff(edges))
    # A loud row that is taken for a quiet one does harm; the reverse does little. So a loud
    # stretch reaches as far as it plausibly could.
    for k, (start, stop) in enumerate(zip(edges[:-2], edges[2:], strict=True)):
        places, gains = _split_gains(sums, start, stop)
        plausible = np.append(places[gains >= gains.max(initial=0) - _PLAUSIBLE], cuts[k])
        doubtful = spread[max(plausible.min() - 2, 0) : plausible.max() + 2]
        np.maximum(doubtful, math.sqrt(variances[k : k + 2].max()), out=doubtful)
    return np.asarray(spread / np.sqrt(np.mean(spread**2)))


def dither(y: Floats, spread: Floats) -> Floats:
    """Return the noise that ``spread`` implies for the stretches of weighted ``y`` that have none.

    Without it they would count as evidence that the noise is small everywhere.
    """
    from scipy.ndimage import binary_opening

    bends = np.pad(np.abs(np.diff(y, 2)), 1, "edge")
    silent = binary_opening(bends <= 1e-12 * np.abs(y).max(), np.ones(_LEAST_STRETCH, dtype=bool))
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


def _roughness(resid: Floats, root_weights: Floats, lag: int, least: float) -> Floats:
    """Return the size of each row's second difference, which a line does not affect."""
    from scipy.ndimage import median_filter

    before, own, after = slice(-2 * lag), slice(lag, -lag), slice(2 * lag, None)
    variances = root_weights**-2.0
    sizes = np.abs(resid[before] - 2 * resid[own] + resid[after])
    sizes /= np.sqrt(variances[before] + 4 * variances[own] + variances[after])
    if sizes.max() > WILD * (usual := robust_sd(sizes)):
        # A jump is not loud noise.
        sizes = np.minimum(sizes, WILD * np.maximum(median_filter(sizes, 15 * lag), usual))
    return np.pad(np.maximum(sizes, max(_QUIETEST * sizes.mean(), least, 1e-100)), lag, "edge")


def _variance_changes(sums: Floats, start: int, stop: int) -> list[int]:
    """Return the rows at which the sizes with these cumulative sums change."""
    places, gains = _split_gains(sums, start, stop)
    if gains.max(initial=0) < math.log(len(sums)) + _VARIANCE_MARGIN:
        return []
    cut = int(places[gains.argmax()])
    return [*_variance_changes(sums, start, cut), cut, *_variance_changes(sums, cut, stop)]


def _split_gains(sums: Floats, start: int, stop: int) -> tuple[Ints, Floats]:
    """Return the places at which a stretch can split, and their likelihood ratio statistics."""
    cuts = np.arange(start + _LEAST_STRETCH, stop - _LEAST_STRETCH + 1)
    left = (sums[cuts] - sums[start]) / (cuts - start)
    right = (sums[stop] - sums[cuts]) / (stop - cuts)
    whole = (sums[stop] - sums[start]) / (stop - start)
    gains = -2 * ((cuts - start) * np.log(left / whole) + (stop - cuts) * np.log(right / whole))
    gains *= np.abs(np.log(left / right)) > math.log(_LEAST_RATIO)
    # The size of a Gaussian value has a squared coefficient of variation of π / 2 - 1.
    return cuts, gains / (math.pi / 2 - 1) / _REDUNDANCY
