"""Smooth curves as rivals to a change: polynomials that all segments share."""

import math
from dataclasses import replace

import numpy as np

from polycp.polynomials import orthonormal_polynomials
from polycp.sample import Floats, Sample
from polycp.trend import NO_CHANGE, TrendFit, fit_trend

#: The curves' degrees. Each needs this many distinct times for each of its coefficients.
DEGREES, _TIMES_EACH = (2, 3, 5, 8, 12, 18, 27), 3
# A curve that is steep at one end is a polynomial of these degrees in the log of the distance from
# a point this share of the span beyond that end.
_STEEP, _NEAR_END = (2, 4), 0.01
# What one change does, so many further powers could do if it only follows a curve.
_POWERS_EACH = 5


def smooth_shapes(fit: TrendFit, order: int) -> list[Sample]:
    """Return a fit's sample with each curve among its fixed terms, and pieces that step or bend.

    Curves go up to one that could stand in for all the pieces, and for what BIC sees beyond them.
    """
    sample, count = fit.sample, fit.trend.count
    if sample.degree < 0 or not np.ptp(sample.t):
        return []
    rss = curve_fits(replace(sample, y=fit.resid), DEGREES[-1])
    seen = int(np.argmin(sample.n * np.log(rss) + np.arange(len(rss)) * math.log(sample.n)))
    enough = max(seen, sample.degree + _POWERS_EACH * count)
    tops = [x for x in DEGREES if sample.degree < x < len(rss)]
    tops = tops[: np.searchsorted(tops, enough) + 1] if enough > sample.degree else []
    degree, u = min(sample.degree, max(order + 1, 1)), (sample.t - sample.t[0]) / np.ptp(sample.t)
    shapes = [
        _with_curve(sample, degree, orthonormal_polynomials(u, x)[1][degree + 1 :]) for x in tops
    ]
    if not tops:
        return shapes
    ends = [orthonormal_polynomials(np.log(x + _NEAR_END), _STEEP[-1])[1][1:] for x in (u, 1 - u)]
    steep = min(ends, key=lambda x: fit_trend(_with_curve(sample, degree, x), NO_CHANGE).rss)
    return shapes + [_with_curve(sample, degree, steep[:x]) for x in _STEEP if x < len(rss)]


def _with_curve(sample: Sample, degree: int, curve: Floats) -> Sample:
    """Return the sample with pieces of one degree, which share the rows of ``curve``."""
    return replace(sample, degree=degree, fixed=np.hstack((sample.fixed, curve.T)))


def curve_fits(sample: Sample, top: int) -> Floats:
    """Return the RSS of one polynomial of each degree from 0, up to ``top`` if there is room."""
    top = min(top, len(np.unique(sample.t)) // _TIMES_EACH - 1)
    fit = fit_trend(replace(sample, degree=max(top, 0), origin=None), NO_CHANGE)
    rest = fit.without_fixed().y
    if sample.covariates.size:
        effects = fit.pieces[0].coefficient_map(sample.t[0])[max(top, 0) + 1 :] @ fit.coordinates
        rest = rest - sample.covariates @ effects
    gains = (fit.pieces[0].q[: fit.pieces[0].polynomials.size] @ (rest * sample.root_weights)) ** 2
    later = np.append(np.cumsum(gains[::-1])[-2::-1], 0.0)
    return np.asarray(fit.rss + later + sample.rounding_floor + 1e-300)
