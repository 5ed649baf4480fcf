"""Robust scales and regressions from differences of neighbours, which no change disturbs."""

import math
from statistics import NormalDist

import numpy as np

from polycp.sample import Floats

MAD = NormalDist().inv_cdf(0.75)
# A difference beyond this many robust standard deviations is a jump, or the edge of an outlier.
WILD = 4.0
#: Nothing is screened with fewer residual degrees of freedom.
FEWEST_DF = 8
_REWEIGHTINGS = 12


def robust_sd(values: Floats) -> float:
    """Return the standard deviation about zero that the median size implies.

    Counts and rounded values are often mostly equal; their root mean square stands in.
    """
    sizes = np.abs(values[:: len(values) // 5000 * 2 + 1])
    median, high = np.sort(sizes)[[len(sizes) // 2, -1 - len(sizes) // 50]]
    return float(median / MAD if median > 1e-6 * high else np.minimum(sizes, high).mean() * 3)


def robust_resid(y: Floats, columns: Floats, deviation: Floats) -> Floats:
    """Return ``y`` less a combination of the columns that neither jumps nor outliers pull.

    The fit is to differences, whose standard deviations are proportional to ``deviation``.
    """
    if not len(columns):
        return y
    steps, target = np.diff(columns) / deviation, np.diff(y) / deviation
    sizes = np.maximum(np.abs(steps).max(axis=1), 1e-300)
    steps /= sizes[:, None]
    weighted, coef, left, before = steps, np.zeros(len(steps)), target, math.inf
    for _ in range(_REWEIGHTINGS):
        coef += np.linalg.lstsq(weighted @ steps.T, weighted @ left, rcond=1e-12)[0]
        left = target - coef @ steps
        limit = WILD * robust_sd(left)
        if not 0 < limit < min(0.9 * before, np.abs(left).max()):
            break
        weighted, before = steps * (limit / np.maximum(np.abs(left), limit)) ** 2, limit
    return np.asarray(y - (coef / sizes) @ columns)


def without_jumps(resid: Floats, deviation: Floats) -> Floats:
    """Return the series with its wild differences cut back."""
    steps = np.diff(resid)
    limit = WILD * robust_sd(steps / deviation) * deviation
    return np.append(0.0, np.cumsum(steps.clip(-limit, limit)))
