"""Generalised least squares (GLS) under many models of the noise at once."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polycp.noise.correlation import Which
from polycp.noise.whitening import Noise
from polycp.polynomials import remove_projection
from polycp.sample import Floats, Ints
from polycp.trend import Run
from polycp.trend.piece import extend_basis

#: A sum of squares that is less than this share of another is lost in its rounding error.
ROUNDING = 1e-14
# Columns of size 1 are combinations of others if they differ from those by no more than this.
_NESTED = 1e-13


@dataclass(frozen=True, eq=False)
class GLS:
    """The regression of ordinary least squares residuals on their own regressors.

    What is solved for is thus a correction to the ordinary fit, which keeps small effects accurate
    beside large ones. Results have a leading axis for the models, and are in units of ``scale``.

    Attributes
    ----------
    columns : ndarray, shape (p + 1, n)
        The regressors X and then the residuals r, all multiplied by the root weights.
    gram : ndarray, shape (m, p + 1, p + 1)
        Their products [X r]' Σ⁻¹ [X r] under each model's covariance Σ.
    """

    noise: Noise
    columns: Floats
    scale: float
    gram: Floats

    @classmethod
    def of(cls, noise: Noise, columns: Floats, scale: float = 1.0) -> "GLS":
        """Return the regression of the last row of ``columns`` on the others."""
        return cls(noise, columns, scale, noise.gram(columns.T))

    @classmethod
    def of_run(cls, noise: Noise, run: Run) -> "GLS":
        """Return that of some segments of a fit, given the noise on all its rows."""
        return cls.of(noise.take(run.rows), run.columns(), run.unit)

    @property
    def df(self) -> int:
        """The residual degrees of freedom."""
        return self.columns.shape[1] - len(self.columns) + 1

    @cached_property
    def root(self) -> Floats:
        """L⁻¹, where L L' = X' Σ⁻¹ X. A ridge leaves a coefficient without data merely vague."""
        information = self.gram[:, :-1, :-1]
        ridge = (1e-12 * information + 1e-24) * np.eye(information.shape[1])
        return np.asarray(np.linalg.inv(np.linalg.cholesky(information + ridge)))

    @cached_property
    def effects(self) -> Floats:
        """L⁻¹ X' Σ⁻¹ r: the residuals' coordinates in `white_basis`."""
        return np.asarray(self.root @ self.gram[:, :-1, -1:])[..., 0]

    @cached_property
    def correction(self) -> Floats:
        """What GLS adds to the ordinary coefficients."""
        return np.asarray(self.effects[:, None] @ self.root)[:, 0]

    @property
    def unscaled_cov(self) -> Floats:
        """(X' Σ⁻¹ X)⁻¹."""
        return self.root.swapaxes(1, 2) @ self.root

    @cached_property
    def rss(self) -> Floats:
        """The sum of squared innovations."""
        whole = self.gram[:, -1, -1]
        left = np.maximum(whole - (self.effects**2).sum(axis=1), ROUNDING * whole)
        return np.asarray(left + ROUNDING**2)

    @cached_property
    def innovations(self) -> Floats:
        """The whitened residuals: shape (m, n)."""
        return self.noise.whiten_each(self.columns[-1] - self.correction @ self.columns[:-1])

    @cached_property
    def white_basis(self) -> Floats:
        """The whitened regressors, made orthonormal: shape (m, p, n)."""
        return np.asarray(self.root @ self.noise.whiten(self.columns[:-1].T).swapaxes(1, 2))

    def unexplained(self, fewer: int, more: int) -> Floats:
        """Return the RSS with ``more`` of the leading regressors, over that with ``fewer``."""
        left = [self.rss + (self.effects[:, count:] ** 2).sum(axis=1) for count in (fewer, more)]
        return np.asarray(left[1] / left[0])

    def log_posterior(self) -> Floats:
        """Return the log of each model's prior times its restricted (REML) likelihood.

        That is log π − ½ (log |Σ| + log |X' Σ⁻¹ X| + df log RSS). Unlike the plain likelihood it
        allows for the correlation that fitting takes out, and stays finite at a unit root.
        """
        log_root = np.log(np.diagonal(self.root, 0, 1, 2)).sum(axis=1)
        deviance = self.noise.log_det - 2 * log_root + self.df * np.log(self.rss)
        return np.asarray(np.log(self.noise.correlations.prior) - deviance / 2)

    def under(self, which: Which) -> "GLS":
        """Return the same regression under some of the models."""
        return GLS(self.noise.part(which), self.columns, self.scale, self.gram[which])

    def for_run(self, run: Run) -> "GLS":
        """Return `of_run` for another fit of the same rows, given that of a whole fit.

        If the other is nested in this one, its products follow from these without any whitening.
        """
        columns, own = run.columns(), self.columns
        mix = columns @ own.T / np.maximum(np.einsum("pn,pn->p", own, own), 1e-300)
        if np.abs(mix @ own - columns).max() > _NESTED:
            return GLS.of(self.noise, columns, run.unit)
        return GLS(self.noise, columns, run.unit, mix @ self.gram @ mix.T)

    def leading(self, count: int) -> "GLS":
        """Return the regression of the same response on the first ``count`` regressors."""
        kept = np.r_[:count, -1]
        return GLS(self.noise, self.columns[kept], self.scale, self.gram[:, kept[:, None], kept])


def nested(noise: Noise, groups: list[Floats], y: Floats) -> tuple[GLS, Ints]:
    """Regress what the first group of rows leaves of ``y`` on all the groups, less aliased rows.

    The second result is the number of regressors up to each group, for `GLS.leading`.
    """
    columns = np.vstack(groups)
    columns /= np.maximum(np.abs(columns).max(axis=1, keepdims=True), 1e-300)
    basis, _, kept = extend_basis(columns[:0], columns, 1e4 * np.linalg.norm(columns, axis=1))
    ranks = np.append(0, np.cumsum(kept))[np.cumsum([len(group) for group in groups])]
    resid = y.copy()
    remove_projection(resid, basis[: ranks[0]])
    scale = float(np.abs(resid).max()) or 1.0
    return GLS.of(noise, np.vstack((basis, resid / scale)), scale), ranks


def log_f_tail(unexplained: Floats, extra: int, df: int) -> Floats:
    """Return the log p-value of the F test of ``extra`` terms that leave this share of the RSS.

    ``df`` is the null model's. Where the p-value underflows, its leading term is exact enough.
    """
    from scipy.special import betainc

    if extra <= 0 or df <= extra:
        return np.zeros_like(unexplained)
    a, b, share = (df - extra) / 2, extra / 2, np.clip(unexplained, 1e-300, 1 - ROUNDING)
    p_values = betainc(a, b, share)
    constant = math.lgamma(a + b) - math.lgamma(a + 1) - math.lgamma(b)
    leading = a * np.log(share) + (b - 1) * np.log1p(-share) + constant
    return np.where(p_values > 1e-280, np.log(np.maximum(p_values, 1e-300)), leading)


def log_sum(terms: Floats, axis: int = 0) -> Floats:
    """Return the log of the sum of the exponentials. scipy's takes ten times as long on few."""
    top = np.maximum(terms.max(axis=axis, keepdims=True), -1e300)
    total = np.exp(terms - top).sum(axis=axis)
    return np.asarray(np.log(np.maximum(total, 1e-300)) + top.squeeze(axis))


def normalised(log_weights: Floats) -> Floats:
    """Return log weights whose weights add up to 1 along the first axis."""
    return log_weights - log_sum(log_weights)
