"""Have new rows left the last segment's trend? See docs/monitoring.md.

Under each model of the noise, the new rows' recursive residuals are independent and standard
normal if nothing changed. At each time the statistic is the generalised likelihood ratio for a
shift in their mean at an unknown earlier time (Siegmund and Venkatraman 1995).
"""

from dataclasses import dataclass, replace

import numpy as np

from polycp.errors import DataError
from polycp.inference.analysis import Analysis
from polycp.inference.contrast import adjusted_values, is_noiseless, runs
from polycp.inference.generalised import RunFit
from polycp.inference.prediction import Points, of_piece
from polycp.noise import GLS, Noise
from polycp.noise.gls import log_sum, normalised
from polycp.noise.tails import Tails, least_scale
from polycp.sample import Bools, Floats, Ints, Sample

#: A shift is looked for in the last so many times at most.
LONGEST_WINDOW = 1000
# Whitening all but forgets a row after this many others.
_MEMORY = 2000
# A normal tail underflows beyond this.
_LARGEST = 37.0


@dataclass(frozen=True, eq=False)
class Watch:
    """For each new time: its first row, the means of its rows, and the statistic.

    With no change, the statistic stays under the ``boundary`` for ``horizon`` times with the
    probability that was asked for.
    """

    firsts: Ints
    observed: Floats
    expected: Floats
    statistic: Floats
    boundary: float
    horizon: int


def watch(analysis: Analysis, new: Sample, level: float) -> Watch:
    """Monitor rows that come after the fitted ones."""
    from scipy.special import ndtri, stdtr

    if is_noiseless(analysis):
        raise DataError("The fit is exact, so there is no noise to judge the new rows by.")
    quantities = of_piece(analysis.trend.count, Points.of(new).with_season(analysis))
    expected = analysis.family.mean(new, adjusted_values(analysis, quantities))
    if np.isnan(expected).any():
        raise DataError(
            "Some new rows need a coefficient that the last segment cannot estimate, such as that "
            "of a level which does not occur in it. Leave them out, or move the term to fixed=."
        )
    part = runs(analysis, quantities, loose=True)[0]
    regressors = part.run.functionals(quantities.first, *quantities.matrices(part.run.fit))
    fitted = analysis.family.mean(new, quantities.values(part.run.fit))
    usable = _usable(analysis, new.t)
    history, errors, log_scales = _recursive(analysis, part, usable, new, regressors, fitted)
    scores = errors
    if analysis.family.is_gaussian:
        scores = _normal_scores(history, errors, least_scale(analysis.sample.y))

    firsts = np.flatnonzero(np.diff(new.t, prepend=-np.inf))
    counts = np.diff(firsts, append=new.n)
    law = ScanLaw.over(max(len(firsts), len(np.unique(analysis.sample.t))))
    plain, scans = scan(np.add.reduceat([errors, scores], firsts, axis=2) / np.sqrt(counts))
    # The noise's variance is estimated, so each window's sum is a t statistic.
    scans = np.minimum(-ndtri(stdtr(part.df, -scans)), _LARGEST)

    # The new rows reweigh the models, with no shift or else with the best, at odds of the horizon.
    seen = np.cumsum(counts)
    squares, log_scales = (np.cumsum(x, axis=1)[:, seen - 1] for x in (errors**2, log_scales))
    without, shifted = (
        -(part.df + seen) / 2 * np.log1p(np.maximum(left, 0.0) / part.df) - log_scales
        for left in (squares, squares - plain**2)
    )
    likelihood = np.logaddexp(without, shifted - np.log(law.horizon))
    log_weights = normalised(np.log(analysis.noise.weights[usable, None]) + likelihood)
    statistic = law.averaged(scans, log_weights)

    def means(values: Floats) -> Floats:
        weights = new.root_weights**2
        return np.asarray(
            np.add.reduceat(weights * values, firsts) / np.add.reduceat(weights, firsts)
        )

    return Watch(firsts, means(new.y), means(expected), statistic, law.quantile(level), law.horizon)


def scan(z: Floats) -> Floats:
    """Return for each i the largest ``|z[i - w + 1] + ... + z[i]| / √w``, along the last axis."""
    sums, best = np.insert(np.cumsum(z, axis=-1), 0, 0.0, axis=-1), np.zeros_like(z)
    for w in range(1, min(z.shape[-1], LONGEST_WINDOW) + 1):
        later = best[..., w - 1 :]
        np.maximum(later, np.abs(sums[..., w:] - sums[..., :-w]) / np.sqrt(w), out=later)
    return best


@dataclass(frozen=True, eq=False)
class ScanLaw:
    """The law of the largest `scan` of ``horizon`` independent standard normal values.

    Windows that pass b come in clumps, whose number is nearly Poisson with the mean

        λ(b) = 2 (1 - Φ(b)) Σ_w (horizon - w + 1) (x² ν(x) / 2)², where x = b / √w,

    and ν is Siegmund's correction for steps that overshoot. The p-value is ``1 - exp(-λ)``.
    """

    horizon: int
    heights: Floats
    log_rates: Floats

    @classmethod
    def over(cls, horizon: int) -> "ScanLaw":
        """Tabulate log λ."""
        from scipy.special import log_ndtr, ndtr

        heights, w = np.linspace(0, _LARGEST, 741), np.arange(1, min(horizon, LONGEST_WINDOW) + 1)
        # The formula is for high barriers, and below 2 it would not decrease.
        half = np.maximum(heights, 2.0)[:, None] / np.sqrt(w) / 2
        nu = (
            (ndtr(half) - 0.5)
            / half
            / (half * ndtr(half) + np.exp(-(half**2) / 2) / np.sqrt(2 * np.pi))
        )
        tests = (2 * half**2 * nu) ** 2 @ (horizon - w + 1.0)
        return cls(horizon, heights, np.log(2 * tests) + log_ndtr(-heights))

    def quantile(self, level: float) -> float:
        """Return the height that the scan stays under with this probability."""
        return float(self._height(np.log(-np.log([level])))[0])

    def averaged(self, scans: Floats, log_weights: Floats) -> Floats:
        """Return the heights whose p-values are the weighted means of those in each column."""
        rates = np.exp(np.interp(scans, self.heights, self.log_rates))
        p_values = (np.exp(log_weights) * -np.expm1(-rates)).sum(axis=0)
        near_one = -log_sum(log_weights - rates)
        mean = np.where(p_values < 0.5, -np.log1p(-np.minimum(p_values, 0.5)), near_one)
        return self._height(np.log(mean))

    def _height(self, log_rates: Floats) -> Floats:
        return np.asarray(np.interp(-log_rates, -self.log_rates, self.heights))


def _usable(analysis: Analysis, times: Floats) -> Bools:
    """Tell which models of the noise are defined at the new times too."""
    noise = analysis.noise.models
    gaps = np.diff(noise.clock.steps(np.append(noise.t[-1], times)))
    usable = np.array([len(noise[m].correlations.valid_for(gaps)) == 1 for m in range(len(noise))])
    if analysis.noise.weights @ usable < 0.5:
        raise DataError(
            "The new times are tied or lie between the fitted rows' steps, where the history says "
            "nothing of the noise's correlation. Give one row for each step, or fit noise='iid'."
        )
    return usable


def _recursive(
    analysis: Analysis, part: RunFit, usable: Bools, new: Sample, regressors: Floats, fitted: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return by model: the history's innovations, the recursive residuals, and their log scales.

    A recursive residual is a row's error of prediction from all before it, over that error's SD.
    Counts and shares enter by their deviance residuals, which are nearly normal.
    """
    family, run, gls = analysis.family, part.run, part.gls.under(usable)
    if not family.is_gaussian:
        history = analysis.sample.take(analysis.screening.kept)
        own = family.deviance_residuals(history, family.mean(history, run.fit.fitted))[run.rows]
        gls = GLS.of(gls.noise, np.vstack((gls.columns[:-1], own / run.unit)))
    variance = np.maximum(gls.rss / part.df, run.fit.dispersion_known / run.unit**2)
    if analysis.noise.holds_changes:
        # Changes that are not confirmed have taken up some of the noise.
        variance = np.maximum(variance, analysis.noise.posterior.variances[usable] / run.unit**2)

    root = new.root_weights * np.sqrt(family.variance(fitted))
    rows = np.column_stack(
        (root[:, None] * regressors, family.deviance_residuals(new, fitted) / run.unit)
    )
    past = gls.columns.T[-_MEMORY:]
    noise = _continued(gls.noise.take(slice(-_MEMORY, None)), new.t, root)
    white = noise.whiten(np.vstack((past, rows)))[:, len(past) :]
    # In these coordinates, what the history knows of the coefficients is N(0, I).
    x = white[..., :-1] @ gls.root.swapaxes(1, 2)
    errors = white[..., -1] - (x @ gls.effects[..., None])[..., 0]
    mean, cov = np.zeros_like(gls.effects), np.tile(np.eye(x.shape[2]), (len(x), 1, 1))
    scales = noise.deviations[:, len(past) :].copy()
    for i in range(new.n):
        gain = (cov @ x[:, i, :, None])[..., 0]
        deviation = np.sqrt(1 + (gain * x[:, i]).sum(axis=1))
        errors[:, i] = (errors[:, i] - (mean * x[:, i]).sum(axis=1)) / deviation
        scales[:, i] *= deviation
        gain /= deviation[:, None]
        mean += gain * errors[:, i, None]
        cov -= gain[:, :, None] * gain[:, None, :]
    sigma = np.sqrt(variance)[:, None]
    return gls.innovations / sigma, errors / sigma, np.log(scales * sigma)


def _normal_scores(history: Floats, errors: Floats, floor: float) -> Floats:
    """Return Φ⁻¹(F(errors)), where F averages the laws of the tails that the history supports."""
    from scipy.special import log_ndtr, ndtri_exp

    tails = Tails.of(history, floor)
    scores, side = tails.later_scores(history, errors), np.where(errors > 0, -1.0, 1.0)
    log_tails = log_sum(normalised(tails.log_weights)[..., None] + log_ndtr(side * scores))
    return np.asarray(side * ndtri_exp(np.minimum(log_tails, -1e-12)))


def _continued(noise: Noise, times: Floats, root_weights: Floats) -> Noise:
    """Return the same models on further rows too, which keep the last variance."""
    spread = None if noise.spread is None else np.pad(noise.spread, (0, len(times)), "edge")
    root = np.ones(len(noise.t)) if noise.root_weights is None else noise.root_weights
    return replace(
        noise, t=np.r_[noise.t, times], spread=spread, root_weights=np.r_[root, root_weights]
    )
