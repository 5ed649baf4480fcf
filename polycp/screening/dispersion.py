"""Overdispersion that grows with the mean, as a negative binomial's does."""

from dataclasses import replace

import numpy as np

from polycp.sample import Sample
from polycp.screening.record import Screening
from polycp.trend import Trend, fit_trend

# Below this dispersion, or this ratio of standard deviations, one dispersion does for all rows.
_LEAST_DISPERSION, _LEAST_RATIO = 2.0, 1.4
# Growth is the usual case, so one dispersion must have this much more log-likelihood.
_BENEFIT = 1.5
# Rows this near to a change may belong to the side with more variance.
_NEAR = 3


def with_growing_spread(screening: Screening, sample: Sample, trend: Trend) -> Screening:
    """Give counts a spread that follows their fitted mean, unless their residuals reject it.

    Noise of one size on the link's scale gives a row of working weight w the dispersion 1 + α w.
    """
    if sample.family == "gaussian" or screening.spread is not None:
        return screening
    fit = fit_trend(screening.working(sample), trend)
    if not fit.sigma**2 > _LEAST_DISPERSION:
        return screening
    weights, squares = fit.sample.root_weights**2, fit.weighted_resid**2
    ratios = 1 + (fit.sigma**2 - 1) * weights / weights.mean()
    against = np.log(ratios * (squares / ratios).mean() / squares.mean()).sum() / 2
    if against > _BENEFIT or ratios.max() < _LEAST_RATIO**2 * ratios.min():
        return screening
    for change in fit.indices[(trend.orders < 0) & (fit.indices > 0) & (fit.indices < len(ratios))]:
        near = slice(max(change - _NEAR, 0), change + _NEAR)
        ratios[near] = ratios[near].max()
    rows = np.maximum(np.cumsum(screening.kept) - 1, 0)
    return replace(screening, spread=np.sqrt(ratios / ratios.mean())[rows])
