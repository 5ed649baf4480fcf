"""What further rows will be: the trend carried on, and what the last residuals say of the noise."""

from dataclasses import replace

import numpy as np

from polycp.inference.analysis import Analysis
from polycp.inference.contrast import (
    Quantities,
    across_units,
    corrections,
    is_noiseless,
    runs,
    search_allowance,
    widened,
)
from polycp.inference.estimates import Estimates, Mixture
from polycp.inference.generalised import RunFit
from polycp.inference.prediction import Points, of_piece, predict_intervals
from polycp.sample import Floats
from polycp.trend.covariance import residual_variance

# The noise gives the joint covariance of the times that it is asked for, so few are asked at once.
_BATCH = 128


def forecast(
    analysis: Analysis, points: Points, weights: Floats, level: float
) -> tuple[Estimates, Estimates]:
    """Return the mean given the past, and a new observation, at points after the last row."""
    if is_noiseless(analysis):
        exact = predict_intervals(analysis, points, level, adjust=False)
        return exact, exact
    points = points.with_season(analysis)
    batches = [slice(at, at + _BATCH) for at in range(0, len(points.t), _BATCH)]
    parts = [_forecast(analysis, points[rows], np.sqrt(weights[rows]), level) for rows in batches]
    return Estimates.stacked([x[0] for x in parts]), Estimates.stacked([x[1] for x in parts])


def through(
    analysis: Analysis, points: Points, weights: Floats, level: float, mixing: Floats
) -> list[Estimates]:
    """Return the same for sums of the later rows: one for each row of ``mixing``."""
    return _forecast(analysis, points.with_season(analysis), np.sqrt(weights), level, mixing)


def observations(
    analysis: Analysis,
    points: Points,
    mean: Estimates,
    weights: Floats,
    level: float,
    *,
    adjust: bool,
) -> Estimates:
    """Return prediction intervals about the trend's own ``mean``.

    Adjusted, those after the last row reach as far as the forecast's.
    """
    regression, rule = analysis.regression, analysis.options.covariance
    segments, places = np.unique(analysis.trend.segment_of(points.t), return_inverse=True)
    variance = np.array([residual_variance(regression, k) for k in segments])[places]
    df = np.array([rule.df(regression, k) for k in segments])[places]
    adjust = adjust and not is_noiseless(analysis)
    if adjust:
        variance = np.full(len(df), analysis.noise.regression.sigma**2)
    errors = np.hypot(mean.std_error, np.sqrt(variance / weights))
    found = Mixture.single(mean.estimate, errors, df).estimates(level)
    later = (points.t > analysis.sample.t[-1]) & np.isfinite(mean.estimate)
    if adjust and later.any():
        ahead = forecast(analysis, points[later], weights[later], level)[1]
        found.std_error[later] = ahead.std_error
        found.low[later] = np.minimum(ahead.low, mean.estimate[later])
        found.high[later] = np.maximum(ahead.high, mean.estimate[later])
    return found


def count_interval(
    centre: Floats, mean: Estimates, observed: Estimates, level: float
) -> tuple[Floats, Floats]:
    """Return prediction intervals for counts, from the negative binomial of the same variance.

    ``centre`` is the expected count; ``mean`` and ``observed`` are on the log scale. With a large
    variance that law gathers at zero, so the upper end is at least that of the mean.
    """
    from scipy.stats import nbinom

    with np.errstate(over="ignore"):
        excess = (
            np.expm1(mean.std_error**2) + observed.std_error**2 - mean.std_error**2 - 1 / centre
        )
        highest_mean = centre * np.exp(mean.high - mean.estimate)
    # Below this size, more variance would lower the upper quantile.
    size = np.maximum(1 / np.clip(excess, 1e-6 / centre, 1e6), 1 - level)
    low, high = nbinom.ppf(np.array([[1 - level], [1 + level]]) / 2, size, size / (size + centre))
    return low, np.maximum(high, np.round(highest_mean))


def _forecast(
    analysis: Analysis,
    points: Points,
    root_weights: Floats,
    level: float,
    mixing: Floats | None = None,
) -> list[Estimates]:
    quantities = of_piece(analysis.trend.count, points)
    if mixing is not None:
        own = quantities.on_segments
        quantities = replace(
            quantities, on_segments=lambda x: mixing @ own(x), on_fixed=mixing @ points.fixed
        )
    held, loose = (runs(analysis, quantities, loose=x) for x in (False, True))
    shifts, errors, spreads = _kriging(analysis, held, quantities, points.t, root_weights, mixing)
    if loose[0] is not held[0]:
        errors = _kriging(analysis, loose, quantities, points.t, root_weights, mixing)[1]
    centres = quantities.values(analysis.noise.regression) + shifts
    results = []
    for scales in (errors, np.hypot(errors, spreads)):
        law = Mixture(centres, scales, np.full(len(points.t), loose[0].df), analysis.noise.weights)
        law = across_units(analysis, quantities, law)
        found = law.estimates(level)
        beyond = search_allowance(analysis, quantities, (found.high - found.low) / 2, level)
        low, high = found.low - beyond[0], found.high + beyond[1]
        results.append(widened(law, found, found.estimate, low, high, level))
    return results


def _kriging(
    analysis: Analysis,
    parts: list[RunFit],
    quantities: Quantities,
    times: Floats,
    root_weights: Floats,
    mixing: Floats | None,
) -> tuple[Floats, Floats, Floats]:
    """Return, by model: the correction to the trend, its error, and the new noise's SD.

    The noise carries on part of the last residuals, and so part of the error in the coefficients.
    """
    part, unit = parts[0], parts[0].run.unit
    carried, cov = part.gls.noise.forecast(part.gls.columns.T, times, root_weights)
    carried = carried / root_weights[:, None]
    if mixing is not None:
        scaled = mixing * root_weights[:, None] / root_weights
        carried, cov = mixing @ carried, scaled @ cov @ scaled.T
    functionals = part.run.functionals(quantities.first, *quantities.matrices(part.run.fit))
    shifts, errors = part.solved.along(functionals - carried[..., :-1])
    spreads = np.sqrt(np.diagonal(cov, 0, 1, 2) * part.solved.variance[:, None]) / root_weights
    more_shifts, more_errors = corrections(analysis, parts[1:], quantities)
    shifts = unit * (shifts + carried[..., -1]) + more_shifts
    return shifts, np.hypot(unit * errors, more_errors), unit * spreads
