"""Consecutive segments of a fit, as one design matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polycp.sample import Floats
from polycp.trend.least_squares import TrendFit


@dataclass(frozen=True, eq=False)
class Run:
    """Segments ``first`` up to ``stop``, and the fixed terms if ``shared``. The rest is held.

    With no segments, it is the fixed terms alone, on all rows. The unknowns are the coordinates
    of the pieces that respect the joins, and then those of the fixed terms' orthonormal basis.
    That keeps the normal equations well conditioned.
    """

    fit: TrendFit
    first: int
    stop: int
    shared: bool

    @classmethod
    def whole(cls, fit: TrendFit) -> "Run":
        """Return all the segments, with the fixed terms."""
        return cls(fit, 0, len(fit.pieces), True)

    @cached_property
    def rows(self) -> slice:
        """The rows that are fitted."""
        pieces = self.fit.pieces[self.first : self.stop] or self.fit.pieces
        return slice(pieces[0].rows.start, pieces[-1].rows.stop)

    @cached_property
    def unit(self) -> float:
        """The size of the residuals."""
        largest = float(np.abs(self.fit.weighted_resid[self.rows]).max())
        return max(largest, float(self.fit.dispersion_known)) or 1.0

    def columns(self) -> Floats:
        """Return the weighted regressors as rows, and then the residuals over `unit`."""
        fit, rows, size = self.fit, self.rows, self._free.shape[1]
        fixed = fit.fixed.q[: None if self.shared else 0, rows]
        result = np.zeros((size + len(fixed) + 1, rows.stop - rows.start))
        for k, piece in enumerate(fit.pieces[self.first : self.stop], self.first):
            own, free = (
                slice(*np.subtract([piece.rows.start, piece.rows.stop], rows.start)),
                self._free,
            )
            if len(free) == size and not fit.space.forbidden.size:
                result[self._own(k), own] = piece.q
            else:
                result[:size, own] = free[self._own(k)].T @ piece.q
        result[size:-1], result[-1] = fixed, fit.weighted_resid[rows] / self.unit
        return result

    def functionals(
        self, first: int, on_segments: Floats, on_fixed: Floats | float = 0.0
    ) -> Floats:
        """Return the same functionals on this run's unknowns.

        ``on_segments`` multiplies the coordinates from segment ``first`` on, and ``on_fixed`` the
        estimable fixed coefficients.
        """
        offsets, fixed = self.fit.space.offsets, self.fit.fixed
        size, parts = on_segments.shape[-1], [on_segments[..., :0]]
        if self.first < self.stop:
            parts.append(on_segments @ self._free[offsets[first] - offsets[self.first] :][:size])
        if self.shared and len(fixed.q):
            through = on_fixed - on_segments @ fixed.overlap[offsets[first] :][:size]
            parts.append(through @ np.linalg.inv(fixed.triangle))
        return np.concatenate(parts, axis=-1)

    def handed_on(self, k: int, rows: slice) -> Floats:
        """Return what `columns` gain in a row that passes from segment ``k`` to the next."""
        fit, fixed, sample = self.fit, self.fit.fixed, self.fit.sample
        before, after = (
            x.regressors(sample.t[rows], sample.covariates[rows]) for x in fit.pieces[k : k + 2]
        )
        gap = np.hstack((-before, after)) * sample.root_weights[rows, None]
        both = slice(*fit.space.offsets[[k, k + 2]])
        free = self._free[self._own(k).start : self._own(k + 1).stop]
        # The fixed terms' basis, like the residuals, is what the pieces leave of something.
        shared = np.linalg.solve(fixed.triangle.T, fixed.overlap[both].T).T
        left = shared[:, : None if self.shared else 0], fit.coordinates[both] / self.unit
        return gap @ np.column_stack((free, -left[0], -left[1]))

    def _own(self, k: int) -> slice:
        """Return where segment ``k``'s coordinates lie among the run's."""
        offsets = self.fit.space.offsets
        return slice(*(offsets[k : k + 2] - offsets[self.first]))

    @cached_property
    def _free(self) -> Floats:
        """An orthonormal basis of the coordinates that respect the joins inside the run."""
        space = self.fit.space
        forbidden = space.forbidden[space.offsets[self.first] : space.offsets[self.stop]]
        if not forbidden.size:
            return np.eye(len(forbidden))
        # A condition that reaches outside the run leaves some room inside it.
        directions, shares, _ = np.linalg.svd(forbidden[:, np.abs(forbidden).max(axis=0) > 1e-12])
        return directions[:, np.count_nonzero(shares > 1 - 1e-10) :]
