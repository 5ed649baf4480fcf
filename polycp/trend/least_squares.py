"""The least squares fit of all segments together, with fixed terms and joins."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp.errors import OptionError
from polycp.sample import Bools, Floats, Ints, Sample
from polycp.trend.piece import Piece, extend_basis, make_piece
from polycp.trend.trend import Trend

# The joining conditions are held as a dense matrix with at most this many entries.
_MOST_JOIN_ENTRIES = 60_000_000


@dataclass(frozen=True, eq=False)
class PieceSpace:
    """All piecewise functions on given pieces that respect the joins.

    The pieces' coordinates are stacked; piece ``k`` has ``offsets[k]:offsets[k + 1]``.
    ``forbidden`` has orthonormal columns: the directions that would break a join.
    """

    pieces: tuple[Piece, ...]
    offsets: Ints
    forbidden: Floats

    def allowed(self, coordinates: Floats) -> Floats:
        """Return the nearest coordinates that respect the joins."""
        return coordinates - self.forbidden @ (self.forbidden.T @ coordinates)

    def expand(self, coordinates: Floats) -> Floats:
        """Return the weighted values, row by row, that these coordinates stand for."""
        blocks = np.split(coordinates, self.offsets[1:-1])
        return np.concatenate([p.q.T @ c for p, c in zip(self.pieces, blocks, strict=True)])

    def coordinates(self, values: Floats) -> Floats:
        """Return the coordinates of the projection of weighted ``values``."""
        return self.allowed(np.concatenate([p.q @ values[p.rows] for p in self.pieces]))

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """Return those coordinates, and what the projection leaves of the values."""
        total = np.zeros((self.offsets[-1], *values.shape[1:]))
        # The second pass removes the rounding error of the first.
        for _ in range(2):
            step = self.coordinates(values)
            values = values - self.expand(step)
            total += step
        return total, values


@dataclass(frozen=True, eq=False)
class FixedTerms:
    """The part of the fixed columns that the pieces cannot explain.

    The estimable columns equal ``expand(overlap) + q.T @ triangle``.
    """

    q: Floats
    triangle: Floats
    overlap: Floats
    estimable: Bools


@dataclass(frozen=True, eq=False)
class TrendFit:
    """A weighted least squares fit. Coefficients that are not estimable count as zero.

    The last step of a GLM's fit also has its ``deviance``, and a ``dispersion`` that is the
    variance in every segment.
    """

    sample: Sample
    indices: Ints
    trend: Trend
    space: PieceSpace
    fixed: FixedTerms
    coordinates: Floats
    fixed_coef: Floats
    weighted_resid: Floats
    deviance: float | None = None
    dispersion: float | None = None
    dispersion_known: bool = False

    @property
    def pieces(self) -> tuple[Piece, ...]:
        """The segments' regressors."""
        return self.space.pieces

    @property
    def separate(self) -> bool:
        """Whether the segments are independent regressions: no fixed terms, no joins."""
        return not (len(self.fixed.q) or self.space.forbidden.shape[1] or self.sample.absorbed)

    def piece_coordinates(self, k: int) -> Floats:
        """Return the coordinates of segment ``k``."""
        return self.coordinates[self.space.offsets[k] : self.space.offsets[k + 1]]

    def project(self, values: Floats) -> Floats:
        """Return the part of weighted ``values`` that the model can fit."""
        space, fixed = self.space, self.fixed.q
        return space.expand(space.coordinates(values)) + fixed.T @ (fixed @ values)

    @cached_property
    def resid(self) -> Floats:
        """``y`` less the fitted values."""
        if self.sample.weights is None:
            return self.weighted_resid
        return self.weighted_resid / self.sample.root_weights

    @cached_property
    def fitted(self) -> Floats:
        """The fitted values, with their fixed part."""
        return self.sample.y - self.resid

    @cached_property
    def fixed_part(self) -> Floats:
        """What the fixed terms add to each fitted value."""
        return self.sample.fixed @ self.fixed_coef

    def without_fixed(self) -> Sample:
        """Return the sample of ``y`` less its fitted fixed part."""
        sample = self.sample
        if not sample.fixed.shape[1]:
            return sample
        return replace(sample, y=sample.y - self.fixed_part, fixed=sample.fixed[:, :0])

    @cached_property
    def rss(self) -> float:
        """The weighted residual sum of squares."""
        return float(self.weighted_resid @ self.weighted_resid)

    @property
    def cost(self) -> float:
        """What the search minimises: the residual sum of squares, or a GLM's deviance."""
        return self.rss if self.deviance is None else self.deviance

    @property
    def rank(self) -> int:
        """Number of free coefficients; the change points are not counted."""
        free = len(self.coordinates) - self.space.forbidden.shape[1] - self.undetermined
        return free + len(self.fixed.q)

    @cached_property
    def undetermined(self) -> int:
        """Number of coefficients of joined pieces that neither the rows nor the joins settle."""
        if not self.trend.joined:
            return 0
        unseen = np.concatenate([(piece.q**2).sum(axis=1) < 0.5 for piece in self.pieces])
        return round(unseen.sum() - (self.space.forbidden[unseen] ** 2).sum())

    @property
    def df_resid(self) -> int:
        """Residual degrees of freedom."""
        return self.sample.n - self.rank - self.sample.absorbed

    @property
    def sigma(self) -> float:
        """The residual standard deviation; NaN without residual degrees of freedom."""
        return float(np.sqrt(self.rss / self.df_resid)) if self.df_resid > 0 else float("nan")


def fit_trend(sample: Sample, trend: Trend) -> TrendFit:
    """Fit the model with these knots."""
    indices = trend.indices(sample.t)
    pieces = _pieces(sample, trend, sample.edges(indices))
    offsets = np.cumsum([0, *(piece.rank for piece in pieces)])
    space = PieceSpace(
        pieces, offsets, _forbidden_directions(pieces, offsets, trend, sample.origin)
    )
    weighted = sample.y if sample.weights is None else sample.y * sample.root_weights
    coordinates, resid = space.split(weighted)

    fixed = _fixed_terms(sample, space)
    fixed_coef = np.zeros(len(fixed.estimable))
    if len(fixed.q):
        along = fixed.q @ resid
        fixed_coef[fixed.estimable] = np.linalg.solve(fixed.triangle, along)
        coordinates = coordinates - fixed.overlap @ fixed_coef[fixed.estimable]
        resid = resid - along @ fixed.q
    return TrendFit(sample, indices, trend, space, fixed, coordinates, fixed_coef, resid)


def _pieces(sample: Sample, trend: Trend, edges: Ints) -> tuple[Piece, ...]:
    ends, joined = [sample.t[0], *trend.knots, sample.t[-1]], [False, *(trend.orders >= 0), False]
    return tuple(
        make_piece(
            sample,
            edges[k],
            edges[k + 1],
            None if trend.degrees is None else trend.degrees[k],
            (ends[k], ends[k + 1]) if joined[k] or joined[k + 1] else None,
        )
        for k in range(trend.count + 1)
    )


def _fixed_terms(sample: Sample, space: PieceSpace) -> FixedTerms:
    none = np.empty((0, sample.n))
    if not sample.fixed.shape[1]:
        return FixedTerms(none, np.eye(0), np.empty((space.offsets[-1], 0)), np.empty(0, bool))
    columns = sample.fixed * sample.root_weights[:, None]
    overlap, rest = space.split(columns)
    # What the pieces explain in full leaves rounding error behind, a hundredth of this at most.
    sizes = 100 * np.linalg.norm(columns, axis=0)
    q, triangle, kept = extend_basis(none, rest.T, sizes)
    return FixedTerms(q, triangle, overlap[:, kept], kept)


def _forbidden_directions(
    pieces: tuple[Piece, ...], offsets: Ints, trend: Trend, origin: float | None
) -> Floats:
    count = int((trend.orders + 1).sum()) + (origin is not None)
    if count * int(offsets[-1]) > _MOST_JOIN_ENTRIES:
        raise OptionError(
            f"{len(pieces):,} segments are too many to join. Use a larger penalty or min_size."
        )
    conditions = np.zeros((count, offsets[-1]))
    if not count:
        return conditions.T
    row = 0
    for k in np.flatnonzero(trend.orders >= 0):
        size, knot = trend.orders[k] + 1, trend.knots[k]
        gap = np.hstack((-pieces[k].coefficient_map(knot), pieces[k + 1].coefficient_map(knot)))
        conditions[row : row + size, offsets[k] : offsets[k + 2]] = gap[:size]
        row += size
    if origin is not None:
        conditions[row, : offsets[1]] = pieces[0].coefficient_map(origin)[0]
    # A derivative above the degrees of both pieces is continuous already.
    sizes = np.abs(conditions).max(axis=1)
    return np.linalg.qr((conditions[sizes > 0] / sizes[sizes > 0, None]).T)[0]
