"""Rival models for the same rows, and the criteria that they are judged by."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from polycp.errors import PolycpError
from polycp.estimation import Fit
from polycp.families import FAMILIES
from polycp.inference.analysis import Analysis
from polycp.inference.prediction import Points, predict
from polycp.noise import GLS, INDEPENDENT, Noise
from polycp.noise.correlation import family as correlations
from polycp.options import Options
from polycp.pipeline import estimate
from polycp.problem import with_default_size
from polycp.sample import Floats, Ints, Sample
from polycp.trend import NO_CHANGE, Run, Trend, TrendFit, fit_trend

_MOST_COLUMNS = 120


@dataclass(frozen=True, eq=False)
class Rival:
    """A model to fit: its name, sample and options, and the times of its changes if known."""

    name: str
    sample: Sample
    options: Options
    known: Floats | None = None

    def run(self) -> Fit:
        """Fit it."""
        return estimate(self.sample, self.options, self.known)


def rivals(own: Analysis, degrees: Sequence[int], breaks: Mapping[str, Floats]) -> list[Rival]:
    """Return the single regression, the search at other degrees, and the user's own breaks."""
    sample, options = own.sample, own.options
    # A number of changes, or a penalty in units of RSS, does not carry over to another degree.
    rule = options.penalty if isinstance(options.penalty, str) else "auto"
    searched = replace(
        options, penalty=rule, n_changepoints=None, changepoints=None, degrees=None, between=None
    )
    found = [_at_breaks("no change", own, np.empty(0))]
    for degree in degrees:
        continuity = options.continuity
        if isinstance(continuity, int):
            continuity = min(continuity, degree - 1) if degree else None
        chosen = replace(searched, continuity=continuity)
        other = replace(sample, degree=degree, between=sample.between * (len(sample.between) == 1))
        if continuity is None:
            other = replace(other, origin=None)
        found.append(Rival(f"degree {degree}", with_default_size(other, chosen), chosen))
    return found + [_at_breaks(name, own, times) for name, times in breaks.items()]


def _at_breaks(name: str, own: Analysis, times: Floats) -> Rival:
    """Return the fit's own model, joins included, with known changes."""
    degrees = own.options.listed_degrees
    options = replace(
        own.options,
        penalty="auto",
        n_changepoints=None,
        changepoints=tuple(times),
        degrees=own.options.degrees if not degrees or len(degrees) == len(times) + 1 else None,
    )
    return Rival(name, replace(own.sample, between=()), options, times)


def log_likelihood(analysis: Analysis) -> float:
    """Return the log-likelihood for independent noise."""
    return analysis.family.log_likelihood(analysis.sample, analysis.deviance)


def bic(analysis: Analysis, *, ar1: bool = False) -> float:
    """Return BIC as statsmodels does, with the estimated changes counted as parameters."""
    likelihood = _ar1_log_likelihood(analysis.regression) if ar1 else log_likelihood(analysis)
    return (analysis.n_parameters + ar1) * math.log(analysis.sample.n) - 2 * likelihood


def r_squared(analysis: Analysis) -> float:
    """Return the share of the deviance that is explained, about a constant if the model has one."""
    sample, regression = analysis.sample, analysis.regression
    root = regression.sample.root_weights
    has_constant = sample.degree >= 0 and sample.origin is None
    has_constant = has_constant or np.allclose(regression.project(root), root, rtol=1e-9, atol=0)
    nothing = sample.fixed[:, :0]
    null = replace(sample, degree=has_constant - 1, covariates=nothing, fixed=nothing, origin=None)
    if analysis.family.is_gaussian:
        y = regression.sample.y
        centre = np.average(y, weights=sample.weights) if has_constant else 0.0
        total = float((((y - centre) * root) ** 2).sum())
    elif has_constant:
        total = fit_trend(null, NO_CHANGE).cost
    else:
        total = analysis.family.deviance(sample, analysis.family.mean(sample, np.zeros(sample.n)))
    return 1 - analysis.deviance / total if total > sample.rounding_floor else math.nan


def _ar1_log_likelihood(fit: TrendFit) -> float:
    """Return the greatest log-likelihood with AR(1) noise in time, over the coefficients and φ.

    Very many segments are fitted in runs, between which the noise starts afresh.
    """
    from scipy.optimize import minimize_scalar

    if not (fit.rss and fit.df_resid):
        return math.inf
    count, step = len(fit.pieces), max(_MOST_COLUMNS // max(fit.sample.n_coefficients, 1), 1)
    runs = [Run(fit, k, min(k + step, count), count <= step) for k in range(0, count, step)]
    columns, template = [run.columns() for run in runs], Noise.on(fit.sample, (INDEPENDENT,))
    gaps = np.diff(template.clock.steps(fit.sample.t))

    def deviance(z: float) -> float:
        # Tied rows get a model for each share of the noise that they may have in common.
        noise = replace(
            template,
            correlations=correlations((math.tanh(z),), (1,)).valid_for(gaps),
            root_weights=None,
        )
        fits = [GLS.of(noise.take(x.rows), y, x.unit) for x, y in zip(runs, columns, strict=True)]
        rss = sum(x.rss * x.scale**2 for x in fits) / fit.rss
        return float(np.min(fit.sample.n * np.log(rss) + sum(x.noise.log_det for x in fits)))

    lowest = -3 if ((gaps >= 1) & (gaps % 1 == 0)).all() else 0
    least = minimize_scalar(deviance, bounds=(lowest, 6), method="bounded").fun
    return FAMILIES["gaussian"].log_likelihood(fit.sample, fit.rss) - float(least) / 2


def assign_folds(n: int, folds: int, block: int) -> Ints:
    """Deal runs of ``block`` rows to the folds.

    Each round starts one fold later, so that no fold holds all of one season.
    """
    runs = np.arange(n) // block
    return (runs + runs // folds) % folds


def cross_validated_error(found: Analysis, folds: int, block: int) -> float:
    """Return the mean deviance of held-out rows; NaN if a fold cannot be fitted.

    Each fold searches anew for the same number of changes, so the error includes what their
    positions overfit.
    """
    sample, count, family = found.sample, found.trend.count, found.family
    fold_of = assign_folds(sample.n, folds, block)
    options = replace(found.options, penalty="auto", n_changepoints=None if found.known else count)
    known = found.trend.knots if found.known else None
    errors = np.full(sample.n, np.nan)
    for fold in range(folds):
        held = sample.take(fold_of == fold)
        smaller = max(sample.min_size * (folds - 1) // folds - 1, min(sample.min_size, 2))
        train = replace(sample.take(fold_of != fold), min_size=smaller)
        if known is not None and not np.diff(train.edges(np.searchsorted(train.t, known))).all():
            return math.nan
        try:
            fit = fit_trend(train, estimate(train, options, known).trend)
        except PolycpError:
            return math.nan
        fit = replace(fit, trend=_settled(fit, found.trend.knots))
        mean = family.mean(held, predict(fit, Points.of(held)))
        errors[fold_of == fold] = family.deviance_residuals(held, mean)
    return float(np.nanmean(errors**2)) if np.isfinite(errors).any() else math.nan


def _settled(fit: TrendFit, times: Floats) -> Trend:
    """Move each unjoined change to the first of ``times`` in the gap before its row, if any.

    A fold cannot tell on which side the held-out rows in that gap lie. Left to chance, one such
    row beside a large jump would outweigh every difference between the models.
    """
    t, trend = fit.sample.t, fit.trend
    following = np.append(times, np.inf)[np.searchsorted(times, t[fit.indices - 1], side="right")]
    moved = np.where(trend.orders < 0, np.minimum(following, trend.knots), trend.knots)
    return replace(trend, knots=moved)
