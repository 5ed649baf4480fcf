"""A level for each unit beside the trend, in time and memory linear in the rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polycp.sample import Floats, Ints
from polycp.trend.least_squares import TrendFit
from polycp.trend.run import Run

# A direction is lost to the levels if they leave less than this share of its squared length.
_ABSORBED = 1e-10


@dataclass(frozen=True, eq=False)
class Within:
    """The within estimator: a fit's regressors Q, and a dummy Z for each of the units ``codes``.

    With D = Z'Z and Q̃ = Q − Z D⁻¹Z'Q, the coefficients are γ = (Q̃'Q̃)⁺ Q̃'y and the levels are
    D⁻¹Z'(y − Qγ), less their mean. All rows are multiplied by their root weights.
    """

    fit: TrendFit
    codes: Ints

    @cached_property
    def totals(self) -> Floats:
        """Each unit's weight: the diagonal of D."""
        return np.asarray(np.bincount(self.codes, self.fit.sample.root_weights**2), dtype=float)

    def sums(self, rows: Floats) -> Floats:
        """Return the sum within each unit, for each of some series: shape (q, units)."""
        return np.array([np.bincount(self.codes, row) for row in rows], dtype=float)

    @property
    def is_identified(self) -> bool:
        """Whether the levels absorb no regressor but the constant."""
        return int((np.linalg.eigvalsh(self._gram) < _ABSORBED).sum()) <= 1

    @cached_property
    def steps(self) -> Floats:
        """What least squares adds to the levels. Their weighted mean stays as it is."""
        resid = self.fit.weighted_resid
        shift = self._inverse @ (self._demeaned @ resid)
        levels = self._means(resid[None])[0] - shift @ self._parts[1]
        return np.asarray(levels - np.average(levels, weights=self.totals))

    def through_levels(self, functionals: Floats) -> Floats:
        """Given k'(y − Z â) as k, return what multiplies y itself: shape (q, n)."""
        root, means = self.fit.sample.root_weights, self._means(functionals)
        means -= np.average(means, axis=1, weights=self.totals)[:, None]
        passed_on = (means * self.totals) @ self._parts[1].T @ self._inverse @ self._demeaned
        return np.asarray(functionals - means[:, self.codes] * root + passed_on)

    def _means(self, rows: Floats) -> Floats:
        return self.sums(rows * self.fit.sample.root_weights) / self.totals

    @cached_property
    def _parts(self) -> tuple[Floats, Floats]:
        """Q̃', and the means that were taken off."""
        columns = Run.whole(self.fit).columns()[:-1]
        means = self._means(columns)
        return columns - means[:, self.codes] * self.fit.sample.root_weights, means

    @property
    def _demeaned(self) -> Floats:
        return self._parts[0]

    @cached_property
    def _gram(self) -> Floats:
        return self._demeaned @ self._demeaned.T

    @cached_property
    def _inverse(self) -> Floats:
        values, vectors = np.linalg.eigh(self._gram)
        return np.asarray(vectors / np.where(values < _ABSORBED, np.inf, values) @ vectors.T)
