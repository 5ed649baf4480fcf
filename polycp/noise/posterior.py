"""Which models of the noise the residuals of a fit support."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polycp.noise.gls import GLS, normalised
from polycp.noise.models import AR1, ARMA, INDEPENDENT, WALK, admitted
from polycp.noise.whitening import Noise
from polycp.sample import Bools, Floats
from polycp.trend import Run, TrendFit

#: With fewer residual degrees of freedom, the noise is taken as independent.
FEWEST_DF = 5
# A long series is first read in this many runs of each length, and a model is dropped if it is
# then this far behind the best of its kind, in log likelihood and in its standard errors.
_RUNS, _RUN_LENGTHS, _HOPELESS, _ERRORS = 8, (50, 400, 3200), 15.0, 3.0
# Of very many segments, those in the middle are read, up to this many coefficients.
_MOST_COLUMNS = 60
# Intervals use the likeliest models that hold this share of the weight.
_KEPT = 0.99
# A kind is named if its weight, times this, is the largest: the simpler kinds go first.
_PREFERENCE = {INDEPENDENT: 10.0, ARMA: 0.3}
# Noise wanders if the series holds fewer independent stretches than this.
_FEWEST_STRETCHES = 12


@dataclass(frozen=True, eq=False)
class Posterior:
    """The ``models`` that matter, their ``weights``, and the noise's variance under each."""

    models: Noise
    weights: Floats
    variances: Floats

    @classmethod
    def of(
        cls, fit: TrendFit, option: str, spread: Floats | None = None, known: bool = False
    ) -> "Posterior":
        """Weigh the models that ``noise=option`` allows by their restricted likelihood."""
        if is_silent(fit) or (option == INDEPENDENT and spread is None):
            return cls(Noise.on(fit.sample, (INDEPENDENT,)), np.ones(1), np.array([fit.sigma**2]))
        kinds = admitted(AR1 if option == INDEPENDENT else option, spread is not None)
        noise, gls = weighed(fit, kinds, spread, known)
        allowed = noise.is_uncorrelated | (option != INDEPENDENT)
        weights = np.exp(normalised(np.where(allowed, gls.log_posterior(), -np.inf)))
        order = np.argsort(-weights, kind="stable")
        kept = order[: np.searchsorted(np.cumsum(weights[order]), _KEPT) + 1]
        variances = gls.rss[kept] / max(gls.df, 1) * gls.scale**2
        return cls(noise[kept], weights[kept] / weights[kept].sum(), variances)

    @cached_property
    def kind(self) -> str:
        """The value of ``noise=`` that describes the correlation best."""
        kinds = self._kinds
        mass = {x: self.weights[kinds == x].sum() * _PREFERENCE.get(x, 1.0) for x in kinds.tolist()}
        return str(max(mass, key=mass.__getitem__))

    @property
    def independent(self) -> bool:
        """Whether the residuals show no clear correlation."""
        return self.kind == INDEPENDENT

    @cached_property
    def of_kind(self) -> Floats:
        """The weights, given that the noise is of that kind."""
        weights = self.weights * (self._kinds == self.kind)
        return np.asarray(weights / weights.sum())

    @cached_property
    def wanders(self) -> bool:
        """Whether the noise probably stays away from the trend for a good part of the series."""
        noise = self.models
        memory = noise.correlations.spectrum(0.0)
        persistent = (memory > 2) & (memory * _FEWEST_STRETCHES > noise.span)
        likely = self.weights @ (noise.is_walk | persistent) > 0.5
        return self.kind == WALK or (not self.independent and bool(likely))

    def pooled(self, ratios: Floats, df: float) -> tuple[float, float]:
        """Average a variance, given as a ratio to each model's own. Add what ``df`` is left."""
        logs = np.log(np.maximum(ratios * self.variances, 1e-300))
        mean = self.weights @ logs
        left = 1 / (1 / df + float(self.weights @ (logs - mean) ** 2) / 2)
        return math.exp(mean), max(left, min(df, 3.0))

    @property
    def _kinds(self) -> np.ndarray:
        return np.where(self.models.is_uncorrelated, INDEPENDENT, self.models.kinds)


def is_silent(fit: TrendFit) -> bool:
    """Tell whether the residuals are too few, or too small, to show any correlation."""
    # Counts that separate leave residuals that only the end of the iteration sets.
    exact = fit.rss <= fit.sample.rounding_floor + 1e-6 * fit.dispersion_known
    return exact or fit.df_resid < FEWEST_DF


def weighed(
    fit: TrendFit, kinds: tuple[str, ...], spread: Floats | None, known: bool
) -> tuple[Noise, GLS]:
    """Return the contending models of these kinds on all rows, and the fit under each."""
    noise = contenders(Noise.on(fit.sample, kinds, spread, known), fit)
    return noise, GLS.of_run(noise, middle(fit))


def middle(fit: TrendFit) -> Run:
    """Return all the segments, or of very many those in the middle."""
    count = len(fit.pieces)
    read = min(max(_MOST_COLUMNS // max(fit.sample.n_coefficients, 1), 2), count)
    first = (count - read) // 2
    return Run(fit, first, first + read, shared=read == count)


def contenders(noise: Noise, fit: TrendFit) -> Noise:
    """Return the models that short runs of a long fit's residuals do not rule out.

    Each run has its own level, so models that differ only in their slow wandering all stay. So
    has each segment in it: in smooth noise, least squares leaves a false jump at every change.
    """
    n = fit.sample.n
    for length in _RUN_LENGTHS:
        if n < 2 * _RUNS * length or len(noise) == 1:
            break
        rows = (
            np.linspace(0, n - length, _RUNS).astype(np.intp)[:, None] + np.arange(length)
        ).ravel()
        root, resid = fit.sample.root_weights[rows], fit.weighted_resid[rows]
        groups = np.arange(len(rows)) // length + fit.indices.searchsorted(rows, "right")
        if len(distinct := np.unique(groups)) > _MOST_COLUMNS:
            break
        levels = (groups == distinct[:, None]) * root / root.max()
        columns = np.vstack((levels, resid / (np.abs(resid).max() or 1.0)))
        gls = GLS.of(noise.take(rows), columns)
        scores, terms = gls.log_posterior(), gls.innovations**2 * (gls.df / 2 / gls.rss[:, None])
        best = np.where(noise.kinds == noise.kinds[:, None], scores, -np.inf).argmax(axis=1)
        # A lead that rests on a few wild rows may not hold in the others.
        errors = np.linalg.norm(terms - terms[best], axis=1)
        margins = np.maximum(_HOPELESS, _ERRORS * errors)
        noise = noise[(scores >= scores[best] - margins) | noise.is_uncorrelated]
    return noise


def near_best(scores: Floats, kinds: np.ndarray, margin: float) -> Bools:
    """Tell which scores are within a margin of their kind's best. The last axis is the models'."""
    best = np.empty(len(kinds))
    for kind in set(kinds.tolist()):
        best[kinds == kind] = scores[..., kinds == kind].max()
    return np.asarray(scores >= best - margin)
