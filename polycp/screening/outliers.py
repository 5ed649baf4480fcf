"""Isolated values that lie far from a running median, and beyond the tail of the other rows."""

import math
from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polycp.sample import Bools, Floats
from polycp.screening.robust import MAD, robust_sd

# Gaussian noise has a row that is set aside in about this share of series.
_OUTLIER_LEVEL = 0.01
# Up to this many rows in a run can be outliers.
_LONGEST_RUN = 3
# The furthest rows on a side, up to this share of it, have no say in the shape of its tail.
_SUSPECT = 1 / 8
# A tail reaches between these multiples of the distance of the first row that has a say.
_REACH = 3.5, 20.0
# A row is also judged against about this many around it, in case they are loud.
_NEARBY = 31


def find_outliers(resid: Floats, root_weights: Floats, least: float) -> Bools:
    """Mark the rows that are far from a running median, which follows a step but not a spike.

    The noise's standard deviation is taken to be ``least`` or more.
    """
    from scipy.ndimage import median_filter

    n = len(resid)
    run, wild = min(_LONGEST_RUN, n // 10), np.zeros(n, dtype=bool)
    if not run:
        return wild
    middle = median_filter(resid, 2 * run + 1, mode="mirror")
    distance = np.abs(resid - middle)
    for end in (slice(None), slice(None, None, -1)):
        # At an end the median lags behind a slope, so the line that it is on gets a say too.
        near, far = middle[end][[run, 2 * run]]
        line = near + (near - far) * np.arange(run, 0, -1) / run
        distance[end][:run] = np.minimum(distance[end][:run], np.abs(resid[end][:run] - line))
    distance *= root_weights
    # Across the longest run, so that noise which wanders is given room to.
    across = (resid[run:] - resid[:-run]) / np.hypot(
        1 / root_weights[run:], 1 / root_weights[:-run]
    )
    extreme = -NormalDist().inv_cdf(_OUTLIER_LEVEL / 2 / n)
    # The second factor allows for the error in the scale.
    limit = extreme * (1 + 12 / n)
    suspects = np.flatnonzero(distance > limit * max(robust_sd(across), least))
    if len(suspects):
        deviations = (resid - middle) * root_weights
        (high, above), (low, below) = (_tail(side * deviations, extreme) for side in (1, -1))
        # The median itself is now and then drawn into the other tail.
        above, below = max(above, 2 * low), max(below, 2 * high)
        suspects = suspects[distance[suspects] > np.where(deviations[suspects] > 0, above, below)]
        windows = sliding_window_view(np.abs(across), min(_NEARBY, len(across)))
        nearby = windows[np.clip(suspects - _NEARBY // 2, 0, len(windows) - 1)]
        wild[suspects] = distance[suspects] > 0.75 * limit * np.median(nearby, axis=1) / MAD
        # Where a steep slope begins with a jump, the median lags by up to a run of its steps.
        sides = np.median([nearby[:, : _NEARBY // 2], nearby[:, -(_NEARBY // 2) :]], axis=2)
        wild[suspects] &= distance[suspects] > 1.5 * sides.max(axis=0)
    return wild


def _tail(deviations: Floats, extreme: float) -> tuple[float, float]:
    """Return where the positive deviations' tail starts, and its value at a Gaussian ``extreme``.

    Their quantiles are taken as c (exp(g z) − 1), with z the Gaussian's: Tukey's g law, a shifted
    lognormal. Those at z and z / 2 have the ratio exp(g z / 2) + 1, which gives g. Skewness or a
    second mode raises the reach, and a few wild rows do not.
    """
    side, normal = np.sort(deviations[deviations > 0])[::-1], NormalDist()
    rank = max(int(_SUSPECT * len(side)), _LONGEST_RUN)
    if len(side) <= rank:
        return 0.0, 0.0
    z = -normal.inv_cdf((rank + 0.5) / len(side) / 2)
    outer, inner = side[rank], side[int(2 * normal.cdf(-z / 2) * len(side))]
    # Less about half its standard error.
    g = np.clip(2 / z * math.log(max(outer / inner - 1, 1.0)) - len(side) ** -0.5, 1e-6, 10.0)
    return outer, outer * np.clip(math.expm1(g * extreme) / math.expm1(g * z), *_REACH)
