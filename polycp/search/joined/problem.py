"""What a joined search is asked: the rows, the pieces, and where knots may fall."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polycp.polynomials import orthonormal_polynomials, remove_projection
from polycp.sample import Bools, Floats, Ints

# Costs come from sums of squares, so they are good to about this share of the total.
_ROUNDING = 1e-13
#: A knot within this share of the span from a row may be put on it.
ON_ROW = 1e-8
# A fixed column is aliased when the columns before it leave less than this share of its length.
_ALIASED = 1e-10


@dataclass(frozen=True, eq=False)
class Placement:
    """Knots, the highest continuous derivative at each (-1 for a jump), and their cost.

    ``exact`` says that the search proved that no placement on observed times does better.
    """

    knots: Floats
    orders: Ints
    rss: float
    exact: bool = False

    def objective(self, penalty: float) -> float:
        """Return the RSS plus the penalty for each knot."""
        return self.rss + penalty * len(self.knots) if len(self.knots) else self.rss


@dataclass(frozen=True, eq=False)
class Problem:
    """Weighted least squares for polynomial pieces that meet at unknown knots.

    Attributes
    ----------
    t, y : ndarray, shape (n,)
        The rows, with ``t`` non-decreasing.
    degree : int
    order : int
        The highest derivative that is continuous at a knot.
    weights : ndarray, shape (n,), optional
    covariates, fixed : ndarray, shape (n, q), optional
        Columns whose coefficients change at each knot, and columns whose coefficients do not.
        The pieces meet where the covariates are zero.
    min_size : int
        Fewest rows in a segment. A row on a knot counts for both sides of a join.
    min_duration : float
        Least distance between knots, and from a knot to either end.
    between : ndarray, shape (2,) or (knots, 2), optional
        The closed range of times for all knots, or for each.
    degrees : ndarray of int, optional
        A degree for each segment, none above ``degree``.
    origin : float, optional
        The time at which the first piece is zero.
    on_rows : bool
        Whether knots must be observed times.
    """

    t: Floats
    y: Floats
    degree: int
    order: int = 0
    weights: Floats | None = None
    covariates: Floats | None = None
    fixed: Floats | None = None
    min_size: int = 1
    min_duration: float = 0.0
    between: Floats | None = None
    degrees: Ints | None = None
    origin: float | None = None
    on_rows: bool = False

    @cached_property
    def first_rows(self) -> Ints:
        """The first row at each distinct time, and then the number of rows."""
        return np.flatnonzero(np.r_[True, self.t[1:] != self.t[:-1], True])

    @cached_property
    def times(self) -> Floats:
        """The distinct times."""
        return np.asarray(self.t[self.first_rows[:-1]], dtype=float)

    @cached_property
    def span(self) -> float:
        """The length of the time axis."""
        return float(self.times[-1] - self.times[0]) or 1.0

    @cached_property
    def row_weights(self) -> Floats:
        """The weights, which are ones by default."""
        return np.ones(len(self.t)) if self.weights is None else self.weights

    @property
    def n_covariates(self) -> int:
        """Number of columns besides the polynomial whose coefficients change."""
        return 0 if self.covariates is None else self.covariates.shape[1]

    @property
    def fixed_count(self) -> int | None:
        """The number of knots, if ``degrees`` or ``between`` settles it."""
        if self.degrees is not None:
            return len(self.degrees) - 1
        return len(self.between) if self.between is not None and self.between.ndim == 2 else None

    @cached_property
    def responses(self) -> Floats:
        """The fixed columns and then ``y``, as rows, less what any placement would fit of them.

        Sums of their squares then lose few digits. Aliased fixed columns are left out.
        """
        root = np.sqrt(self.row_weights)
        common = self.degree if self.degrees is None else int(self.degrees.min())
        basis = orthonormal_polynomials(self.t, common if self.origin is None else -1, root)[1]
        skipped = len(basis)
        for column in () if self.fixed is None else self.fixed.T:
            rest = column * root
            size = np.linalg.norm(rest)
            remove_projection(rest, basis)
            if np.linalg.norm(rest) > _ALIASED * size:
                basis = np.vstack((basis, rest / np.linalg.norm(rest)))
        rest = self.y * root
        remove_projection(rest, basis)
        return np.asarray(np.vstack((basis[skipped:], rest)) / root)

    @cached_property
    def floor(self) -> float:
        """Differences in cost below this are rounding error."""
        summed = _ROUNDING * (self.row_weights @ self.responses[-1] ** 2)
        stored = (64 * np.finfo(float).eps) ** 2 * (self.row_weights @ self.y**2)
        return float(max(summed, stored, 1e-290))

    def degree_of(self, segment: int) -> int:
        """Return the degree of a segment."""
        return self.degree if self.degrees is None else int(self.degrees[segment])

    def range_of(self, knot: int) -> tuple[float, float]:
        """Return the earliest and latest time for a knot."""
        if self.between is None:
            return -np.inf, np.inf
        low, high = self.between if self.between.ndim == 1 else self.between[knot]
        return float(low), float(high)

    def shares_row(self, order: int) -> bool:
        """Tell whether both sides of a knot of this order fit the same value to a row on it."""
        return order >= 0 and not self.n_covariates

    def holds(self, segment: int, start: Floats, end: Floats, order: int) -> Bools:
        """Tell whether a segment may run from ``start`` to ``end``, a knot of this order.

        The ends of the series are infinite times.
        """
        times, rows = self.times, self.first_rows
        first = times.searchsorted(start)
        stop = times.searchsorted(end, "right" if self.shares_row(order) else "left")
        duration = np.minimum(end, times[-1]) - np.maximum(start, times[0])
        holds = (
            (stop > first + self.degree_of(segment))
            & (rows[stop] >= rows[first] + self.min_size)
            & (duration >= self.min_duration * (1 - 1e-12))
            & (duration > 0 if order >= 0 else start < times[-1] if segment else True)
        )
        if not self.degree_of(segment):
            # The row on its last knot is not enough: in the fit, that belongs to the next segment.
            holds &= times.searchsorted(end - 2 * ON_ROW * self.span) > first
        if self.between is not None and np.isfinite(end).any():
            low, high = self.range_of(segment)
            holds &= (low <= end) & (end <= high)
        return np.asarray(holds)

    def orders_for(self, count: int, orders: Ints | None = None) -> Ints:
        """Return the given orders, or the usual one for each of ``count`` knots."""
        return np.full(count, self.order, np.intp) if orders is None else np.asarray(orders)

    def allows(self, knots: Floats, orders: Ints | None = None) -> Bools:
        """Tell which placements are allowed; the last axis of ``knots`` runs over the knots."""
        ends = [np.array(-np.inf), *np.moveaxis(knots, -1, 0), np.array(np.inf)]
        allowed = np.ones(knots.shape[:-1], dtype=bool)
        for k, order in enumerate([*self.orders_for(knots.shape[-1], orders), -1]):
            allowed &= self.holds(k, ends[k], ends[k + 1], order)
        return allowed
