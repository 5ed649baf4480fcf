"""Isolated values that lie far from a running median."""

from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polycp.sample import Bools, Floats
from polycp.screening.robust import MAD, robust_sd

# Gaussian noise has a row that is set aside in about this share of series.
_OUTLIER_LEVEL = 0.01
# Up to this many rows in a run can be outliers, and up to this share of all rows.
_LONGEST_RUN, _MOST_OUTLIERS = 3, 0.25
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
    # The second factor allows for the error in the scale.
    limit = -NormalDist().inv_cdf(_OUTLIER_LEVEL / 2 / n) * (1 + 12 / n)
    suspects = np.flatnonzero(distance > limit * max(robust_sd(across), least))
    if len(suspects):
        windows = sliding_window_view(np.abs(across), min(_NEARBY, len(across)))
        nearby = windows[np.clip(suspects - _NEARBY // 2, 0, len(windows) - 1)]
        wild[suspects] = distance[suspects] > 0.75 * limit * np.median(nearby, axis=1) / MAD
        # Where a steep slope begins with a jump, the median lags by up to a run of its steps.
        sides = np.median([nearby[:, : _NEARBY // 2], nearby[:, -(_NEARBY // 2) :]], axis=2)
        wild[suspects] &= distance[suspects] > 1.5 * sides.max(axis=0)
    return wild & (wild.mean() <= _MOST_OUTLIERS)
