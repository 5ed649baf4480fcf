"""How a GLM enters the tests: as a working regression, with F scaled to that of its deviance."""

from dataclasses import replace

import numpy as np

from polycp.families import FAMILIES
from polycp.sample import Sample
from polycp.trend import NO_CHANGE, Trend, TrendFit, fit_trend
from polycp.trend.irls import bounded

# A row's weight in the working regression is within this factor of IRLS's.
_MOST_REWEIGHTING = 2.0


def working_fit(sample: Sample, trend: Trend) -> TrendFit:
    """Return the least squares fit that stands for a trend's. Its residuals are Pearson's.

    With the weights of IRLS, leaving changes out would cost Wald's statistic, which understates
    large ones. So each weight is set to make a return to no change cost that row's deviance.
    """
    family, fit = FAMILIES[sample.family], bounded(sample, fit_trend(sample, trend))
    if family.is_gaussian or not trend.count:
        return fit
    none = bounded(sample, fit_trend(sample, NO_CHANGE)).fitted
    expected = replace(sample, y=family.mean(sample, fit.fitted))
    deviances = family.deviance_residuals(expected, family.mean(sample, none)) ** 2
    squares = ((fit.fitted - none) * fit.sample.root_weights) ** 2
    ratios = np.divide(deviances, squares, out=np.ones(sample.n), where=squares > 1e-8)
    root = fit.sample.root_weights * np.sqrt(ratios.clip(1 / _MOST_REWEIGHTING, _MOST_REWEIGHTING))
    return fit_trend(
        replace(fit.sample, y=fit.fitted + fit.weighted_resid / root, weights=root**2), trend
    )


def deviance_factor(
    sample: Sample, null: Trend, alternative: Trend, gain: float, *, guarded: bool = False
) -> float:
    """Return a GLM's F statistic by deviance over that of its working regression.

    ``gain`` is what the alternative takes off the working regression's RSS, over what it leaves.
    """
    family = FAMILIES[sample.family]
    if family.is_gaussian or gain <= 0:
        return 1.0
    without, with_changes = (fit_trend(sample, trend) for trend in (null, alternative))
    before, after = (family.mean(sample, fit.fitted) for fit in (without, with_changes))
    df = max(with_changes.df_resid, 1)
    return family.scaled_drop(sample, before, after, df, guarded=guarded) / df / gain
