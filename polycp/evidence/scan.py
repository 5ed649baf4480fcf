"""What a change would add to a regression, at one place or at all, in time linear in the rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp.noise import GLS
from polycp.polynomials import shift_matrix
from polycp.sample import Floats, Ints
from polycp.trend import TrendFit

# A change moves at most this many powers. Running sums of more lose all their digits.
_MOST_POWERS = 4
# In running sums, less than this share of a term or of the RSS is lost to rounding.
_RESOLVED = 1e-10


@dataclass(frozen=True, eq=False)
class Scan:
    """A ``fit`` without the change, and its ``gls`` under some models of the noise.

    The change keeps the derivatives up to ``order`` continuous. Its *terms* are each covariate,
    and then the powers of ``t - time`` from the highest down, on one side of its time.
    """

    fit: TrendFit
    gls: GLS
    order: int

    @property
    def is_complete(self) -> bool:
        """Whether the terms are all of a change's, so that the scan can place it."""
        return self.fit.sample.degree <= self.order + _MOST_POWERS

    def white_terms(self, time: float) -> Floats:
        """Return the whitened terms at one time, less their regression: shape (m, q, n).

        Those that the regression holds already are zero.
        """
        t, backward = self.fit.sample.t, self._is_backward(time)
        columns, maps = self._terms(np.array([time]), backward)
        terms = maps[0] @ columns * ((t >= time) == backward)
        white = self.gls.noise.whiten(terms.T).swapaxes(1, 2)
        rest = self.residuals(white)
        return rest * (_squares(rest) > _RESOLVED**2 * _squares(white))[..., None]

    def residuals(self, white: Floats) -> Floats:
        """Return what the whitened regressors leave of (m, k, n) series."""
        basis = self.gls.white_basis
        return white - white @ basis.swapaxes(1, 2) @ basis

    def unexplained(self, times: Floats, near: float) -> tuple[Floats, Floats]:
        """Return the share of the RSS that each term leaves, alone and with those before it.

        Both have the shape (q, m, times). The times lie in one segment, and the results are the
        most accurate on the side of it that is ``near``.
        """
        backward, t = self._is_backward(near), self.fit.sample.t
        columns, maps = self._terms(times, backward)
        cuts = np.searchsorted(t, times)
        if not backward:
            return _running(self.gls, self._forward, columns, cuts, maps)
        gls, products = self._backward
        each, together = _running(gls, products, columns[:, ::-1], len(t) - cuts[::-1], maps[::-1])
        return each[..., ::-1], together[..., ::-1]

    @cached_property
    def _forward(self) -> Floats:
        return _transposed(self.gls)

    @cached_property
    def _backward(self) -> tuple[GLS, Floats]:
        noise, columns = self.gls.noise.reversed(), self.gls.columns[:, ::-1]
        if noise is self.gls.noise:
            return replace(self.gls, columns=columns), self._forward[..., ::-1]
        gls = GLS.of(noise, columns)
        return gls, _transposed(gls)

    def _is_backward(self, time: float) -> bool:
        """Tell whether to put the terms after the change: on the shorter side they are accurate."""
        sample = self.fit.sample
        rows = self._reach(time, False).start + self._reach(time, True).stop
        return bool(np.searchsorted(sample.t, time) > rows / 2) or sample.origin is not None

    def _reach(self, time: float, backward: bool) -> slice:
        """Return the rows that the terms may act on. Joins pass them on to the series' end."""
        rows = self.fit.pieces[int(self.fit.trend.segment_of(np.array(time)))].rows
        if not self.fit.trend.joined:
            return rows
        return slice(rows.start, self.fit.sample.n) if backward else slice(0, rows.stop)

    def _terms(self, times: Floats, backward: bool) -> tuple[Floats, Floats]:
        """Return (p, n) columns, and for each time the (q, p) map from them to the terms."""
        sample, rows = self.fit.sample, self._reach(times[0], backward)
        t, covariates = sample.t[rows], sample.covariates[rows].T
        degrees, segment = self.fit.trend.degrees, self.fit.trend.segment_of(times[0])
        degree = sample.degree if degrees is None else int(degrees[segment])
        powers = min(degree, self.order + _MOST_POWERS) + 1
        anchor, span = t[-1 if backward else 0], (t[-1] - t[0]) or 1.0
        if powers and self.order < 0:
            covariates = covariates - covariates.mean(axis=1, keepdims=True)
        covariates = covariates / np.maximum(np.abs(covariates).max(axis=1, keepdims=True), 1e-300)
        columns, root = np.zeros((powers + len(covariates), sample.n)), sample.root_weights[rows]
        columns[:, rows] = np.vstack((np.vander((t - anchor) / span, powers, True).T, covariates))
        columns[:, rows] *= root / root.max()
        maps = np.tile(np.eye(len(columns)), (len(times), 1, 1))
        maps[:, :powers, :powers] = shift_matrix(powers - 1, (anchor - times) / span).swapaxes(1, 2)
        return columns, maps[:, self.order + 1 :][:, ::-1]


def orthonormalised(rows: Floats, carried: int = 0) -> Floats:
    """Return Gram and Schmidt's basis of each (q, n) block, with zeros for dependent rows.

    The last ``carried`` columns take part in the row operations, but not in the products.
    """
    rows, own = rows.copy(), slice(rows.shape[-1] - carried)
    least = _RESOLVED**2 * _squares(rows[..., own]) + 1e-300
    for j in range(rows.shape[-2]):
        row, later = rows[..., j, :], rows[..., j + 1 :, :]
        size = _squares(row[..., own])
        row *= ((size > least[..., j]) / np.sqrt(size + 1e-300))[..., None]
        later -= later[..., own] @ row[..., own, None] * row[..., None, :]
    return rows


def _squares(rows: Floats) -> Floats:
    return np.asarray(np.einsum("...n,...n->...", rows, rows))


def _transposed(gls: GLS) -> Floats:
    """Return Σ⁻¹ times the orthonormal regressors, and then the unit residuals: (m, p + 1, n)."""
    unit = gls.innovations / np.sqrt(gls.rss)[:, None]
    white = np.concatenate((gls.white_basis, unit[:, None]), axis=1)
    return gls.noise.transposed(white.swapaxes(1, 2)).swapaxes(1, 2)


def _running(
    gls: GLS, transposed: Floats, columns: Floats, cuts: Ints, maps: Floats
) -> tuple[Floats, Floats]:
    """Return `Scan.unexplained` for terms that act on the rows before each of the ``cuts``."""
    start = min(int(columns.any(axis=0).argmax()), int(cuts[0]) - 1)
    rows, places = slice(start, int(cuts[-1]) + 1), cuts - start - 1
    maps = np.ascontiguousarray(maps.transpose(1, 2, 0))

    def of_terms(of_columns: Floats) -> Floats:
        return np.asarray(np.einsum("qpc,p...c->q...c", maps, of_columns))

    def before_cuts(products: Floats) -> Floats:
        return of_terms(np.cumsum(products, axis=-1)[..., places])

    # The terms' own products, with what whitening carries past the cut.
    white = gls.noise.whiten(columns.T).transpose(2, 0, 1)[..., rows]
    gram = of_terms(before_cuts(white[:, None] * white).swapaxes(0, 1))
    for echo in gls.noise.echoes(columns[:, rows], white, start):
        after = of_terms(echo[..., places])
        gram += after[:, None] * after
    diagonal = np.arange(len(gram)), np.arange(len(gram))
    least = _RESOLVED * gram[diagonal] + 1e-300

    # Less their products with the regressors.
    products = before_cuts(columns[:, None, None, rows] * transposed[..., rows])
    shared, scores = products[:, :, :-1], products[:, :, -1]
    gram -= np.einsum("amrc,bmrc->abmc", shared, shared)
    each = 1 - scores**2 / np.where(gram[diagonal] > least, gram[diagonal], np.inf)

    # Gaussian elimination takes the terms in turn.
    gains = np.empty_like(scores)
    for j in range(len(gram)):
        pivot = np.where(gram[j, j] > least[j], gram[j, j], np.inf)
        gains[j], multipliers = scores[j] ** 2 / pivot, gram[j + 1 :, j] / pivot
        scores[j + 1 :] -= multipliers * scores[j]
        gram[j + 1 :, j + 1 :] -= multipliers[:, None] * gram[j, j + 1 :]
    return np.maximum(each, _RESOLVED), np.maximum(1 - gains.cumsum(axis=0), _RESOLVED)
