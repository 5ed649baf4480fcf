"""Plain steps between bursts, which a search with one variance for all segments cannot see."""

import math
from dataclasses import replace

import numpy as np

from polycp import search
from polycp.estimation.solver import make_cache
from polycp.sample import Sample
from polycp.screening.robust import WILD, robust_sd
from polycp.trend import NO_CHANGE, Trend, fit_trend

# The floor under the segments' variances, in robust variances of the noise.
_FLOOR = 4.0
# Residuals are plain below this lag-one correlation, in the segments of most rows.
_PLAIN = 0.4
# A step within this many rows of a confirmed change is that change.
_NEAR = 3


def with_plain_steps(sample: Sample, confirmed: Trend) -> Trend | None:
    """Return the confirmed changes with those of a search that gives each segment its variance.

    Spikes take the running median of seven. The search minimises Σ m log(RSS / m + floor) exactly,
    at twice BIC's price for each change. It cuts up a random walk too, so there is no result unless
    it leaves residuals without much correlation.
    """
    from scipy.ndimage import median_filter

    if sample.fixed.size:
        sample = fit_trend(sample, NO_CHANGE).without_fixed()
    root, middle = sample.root_weights, median_filter(sample.y, 7, mode="mirror")
    sigma = robust_sd(np.diff(sample.y) / np.hypot(1 / root[1:], 1 / root[:-1]))
    is_spike = np.abs(sample.y - middle) * root > WILD * sigma
    sample = replace(sample, y=np.where(is_spike, middle, sample.y))
    cache = make_cache(sample)
    if not sigma**2 > cache.rounding_floor / sample.n:
        return None
    penalty = 2 * (sample.n_coefficients + 2) * math.log(sample.n)
    steps = search.optimal_variances(cache, penalty, _FLOOR * sigma**2).indices
    if _typical_correlation(sample, Trend.at(sample.t[steps])) > _PLAIN:
        return None
    rows = sure = confirmed.indices(sample.t)
    for row in steps:
        if (np.abs(sure - row) > _NEAR).all() and cache.limits.permit(np.union1d(rows, [row])):
            rows = np.union1d(rows, [row])
    added = sample.t[np.setdiff1d(rows, sure)]
    return Trend.at(np.union1d(confirmed.knots, added)) if len(added) else None


def _typical_correlation(sample: Sample, trend: Trend) -> float:
    """Return the median, over rows, of their segment's 1 − d / 2; d is Durbin and Watson's."""
    parts = np.split(fit_trend(sample, trend).weighted_resid, trend.indices(sample.t))
    ratios = [float(np.sum(np.diff(x) ** 2) / (x @ x)) if x @ x else 2.0 for x in parts]
    return 1 - float(np.median(np.repeat(ratios, [len(x) for x in parts]))) / 2
