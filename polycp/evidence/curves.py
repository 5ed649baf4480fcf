"""Smooth curves as rivals to a change: polynomials of high degree that all segments share."""

import math
from dataclasses import replace

import numpy as np

from polycp.polynomials import orthonormal_polynomials
from polycp.sample import Floats, Sample
from polycp.trend import NO_CHANGE, TrendFit, fit_trend

#: The curves' degrees. Each needs this many distinct times for each of its coefficients.
DEGREES, _TIMES_EACH = (2, 3, 5, 8, 12, 18, 27), 3
# What one change does, so many further powers could do if it only follows a curve.
_POWERS_EACH = 5


def smooth_shapes(fit: TrendFit, order: int) -> list[Sample]:
    """Return a fit's sample with each curve among its fixed terms, and pieces that step or bend.

    Curves go up to one that could stand in for all the pieces, and for what BIC sees beyond them.
    """
    sample, count = fit.sample, fit.trend.count
    if sample.degree < 0:
        return []
    rss = curve_fits(replace(sample, y=fit.resid), DEGREES[-1])
    seen = int(np.argmin(sample.n * np.log(rss) + np.arange(len(rss)) * math.log(sample.n)))
    enough = max(seen, sample.degree + _POWERS_EACH * count)
    tops = [x for x in DEGREES if sample.degree < x < len(rss)]
    tops = tops[: np.searchsorted(tops, enough) + 1] if enough > sample.degree else []
    return [with_curve(sample, min(sample.degree, max(order + 1, 1)), top) for top in tops]


def with_curve(sample: Sample, degree: int, top: int) -> Sample:
    """Return the sample with pieces of one degree, which share the powers from there to ``top``."""
    powers = orthonormal_polynomials(sample.t, top)[1][degree + 1 :]
    return replace(sample, degree=degree, fixed=np.hstack((sample.fixed, powers.T)))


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
