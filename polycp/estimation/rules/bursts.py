"""Plain steps between bursts, which a search with one variance for all segments cannot see."""

import math
from dataclasses import replace

import numpy as np

from polycp import search
from polycp.estimation.solver import make_cache
from polycp.sample import Floats, Sample
from polycp.screening.robust import WILD, robust_sd
from polycp.screening.scale import LEAST_STRETCH
from polycp.trend import NO_CHANGE, Trend, fit_trend

# The floor under the segments' variances, in robust variances of the noise.
_FLOOR = 4.0
# Residuals are plain below this lag-one correlation, in the segments of most rows.
_PLAIN = 0.4
# A step within this many rows of a confirmed change is that change.
_NEAR = 3
# With more steps than this, the search alone judges what is shorter than a stretch of variance.
_FEW = 6


def without_spikes(sample: Sample) -> tuple[Sample, float]:
    """Return the rows with each spike at the running median of seven, and the noise's robust SD."""
    from scipy.ndimage import median_filter

    y = fit_trend(sample, NO_CHANGE).without_fixed().y if sample.fixed.size else sample.y
    root, middle = sample.root_weights, median_filter(y, 7, mode="mirror")
    sigma = robust_sd(np.diff(y) / np.hypot(1 / root[1:], 1 / root[:-1]))
    is_spike = np.abs(y - middle) * root > WILD * sigma
    return replace(sample, y=np.where(is_spike, middle + (sample.y - y), sample.y)), sigma


def with_plain_steps(sample: Sample, confirmed: Trend) -> Trend | None:
    """Return the confirmed changes with those of a search that gives each segment its variance.

    Spikes take the running median of seven. The search minimises Σ m log(RSS / m + floor) exactly,
    at twice BIC's price for each change. It cuts up a random walk too, so there is no result unless
    it leaves residuals without much correlation. A change of variance alone is left out.
    """
    if sample.fixed.size:
        sample = fit_trend(sample, NO_CHANGE).without_fixed()
    sample, sigma = without_spikes(sample)
    cache = make_cache(sample)
    if not sigma**2 > cache.rounding_floor / sample.n:
        return None
    penalty = 2 * (sample.n_coefficients + 2) * math.log(sample.n)
    steps = search.optimal_variances(cache, penalty, _FLOOR * sigma**2).indices
    parts = np.split(fit_trend(sample, Trend.at(sample.t[steps])).weighted_resid, steps)
    if not len(steps) or _typical_correlation(parts) > _PLAIN:
        return None
    variances = np.repeat([max(x @ x / len(x), sigma**2) for x in parts], [len(x) for x in parts])
    weighted = make_cache(replace(sample, weights=sample.root_weights**2 / variances))
    steps = steps[weighted.gains(steps) > penalty / 3]

    sure, stays = confirmed.indices(sample.t), np.ones(confirmed.count, dtype=bool)
    if len(steps) > _FEW:
        stays = (np.abs(sure[:, None] - np.r_[sure, steps]) <= LEAST_STRETCH).sum(axis=1) == 1
    rows = sure = sure[stays]
    for row in steps:
        if (np.abs(sure - row) > _NEAR).all() and cache.limits.permit(np.union1d(rows, [row])):
            rows = np.union1d(rows, [row])
    knots = np.union1d(confirmed.knots[stays], sample.t[np.setdiff1d(rows, sure)])
    return None if np.array_equal(knots, confirmed.knots) else Trend.at(knots)


def _typical_correlation(parts: list[Floats]) -> float:
    """Return the median, over rows, of their segment's 1 − d / 2; d is Durbin and Watson's."""
    ratios = [float(np.sum(np.diff(x) ** 2) / (x @ x)) if x @ x else 2.0 for x in parts]
    return 1 - float(np.median(np.repeat(ratios, [len(x) for x in parts]))) / 2
