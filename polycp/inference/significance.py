"""A p-value for one change that stays valid however the change was chosen.

The test is a Chow F test on a window about the change. Windows come from a family that is
fixed before the data are seen, and the p-value is multiplied by the inverse of the window's
share in that family (weighted Bonferroni). So, over all windows without a true change at
once, the chance of any p-value below α is at most α.
"""

from dataclasses import dataclass

import numpy as np

from polycp.regression import PiecewiseFit, fit_pieces
from polycp.sample import Floats, Ints, Sample

# A side of a window runs to the end of the series, or has one of these lengths.
_LENGTHS: Ints = np.unique(np.round(2 ** (np.arange(90) / 3))).astype(np.intp)


@dataclass(frozen=True)
class SplitTest:
    """A Chow test's F statistic and p-value."""

    statistic: float
    p_value: float


def change_test(
    sample: Sample, start: int, position: int, stop: int, phi: float, floor: float
) -> SplitTest:
    """Test for a change between rows ``start`` and ``stop``, the neighbouring changes.

    ``floor`` is the RSS that rounding alone can leave.
    """
    before, left_share = _side(position - start, position)
    after, right_share = _side(stop - position, sample.n - position)
    window = sample.take(slice(position - before, position + after))
    whole, split = fit_pieces(window, np.array([], np.intp)), fit_pieces(window, np.array([before]))
    test = chow_test(whole, split, phi, floor)
    family = (sample.n - 1) / (left_share * right_share)
    return SplitTest(test.statistic, min(test.p_value * family, 1.0))


def chow_test(whole: PiecewiseFit, split: PiecewiseFit, phi: float, floor: float) -> SplitTest:
    """Compare nested fits by generalised least squares, for AR(1) noise with this ``phi``."""
    from scipy.special import fdtrc

    extra = split.rank - whole.rank
    if extra <= 0 or split.df_resid <= 0:
        return SplitTest(float("nan"), 1.0)
    restricted, free = _whitened_rss(whole, phi), _whitened_rss(split, phi)
    gain = restricted - free if restricted - free > floor else 0.0
    statistic = gain / extra / (max(free, floor) / split.df_resid) if gain else 0.0
    return SplitTest(statistic, float(fdtrc(extra, split.df_resid, statistic)))


def whiten(rows: Floats, phi: float) -> Floats:
    """Return the rows transformed so that stationary AR(1) noise becomes independent."""
    if not phi:
        return rows
    return np.concatenate((rows[:1] * np.sqrt(1 - phi**2), rows[1:] - phi * rows[:-1]))


def regressors(fit: PiecewiseFit) -> Floats:
    """Return the weighted regressors of a fit without joins, as one matrix."""
    return np.hstack((fit.space.expand(np.eye(len(fit.coordinates))), fit.fixed.q.T))


def _whitened_rss(fit: PiecewiseFit, phi: float) -> float:
    if not phi:
        return fit.rss
    design, resid = whiten(regressors(fit), phi), whiten(fit.weighted_resid, phi)
    rest = resid - design @ np.linalg.lstsq(design, resid, rcond=None)[0]
    return float(rest @ rest)


def _side(length: int, to_end: int) -> tuple[int, float]:
    """Return the family's longest side that fits, and its share among the sides on offer."""
    if length == to_end:
        return length, 0.5
    fitting = _LENGTHS[np.searchsorted(_LENGTHS, length, side="right") - 1]
    return int(fitting), 0.5 / int(np.searchsorted(_LENGTHS, to_end))
