"""The RSS of many placements at once, by elimination along the chain of segments."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import perm

import numpy as np

from polycp.sample import Bools, Floats, Ints
from polycp.search.joined.grid import Grid

# A pivot below this share of its first size belongs to an aliased column.
_ALIASED = 1e-11
# Entries of the matrices that are eliminated at a time.
_CHUNK = 400_000


@dataclass(frozen=True, eq=False)
class End:
    """What the rows on one side of a knot say, for each of many times of that knot.

    The last axis of ``matrix`` runs over the times. It holds ``[[-V, M], [M', S]]``: the
    variance and estimates of the derivatives that are continuous at the knot, and what the fit
    so far takes off the cross products of the responses.
    """

    times: Floats
    order: int
    matrix: Floats

    def take(self, which: Ints) -> "End":
        """Return the end for some of the times."""
        return End(self.times[which], self.order, self.matrix.take(which, axis=-1))


def open_end(grid: Grid, time: float) -> End:
    """Return the start of the series, at minus infinity, or its end, at plus infinity."""
    size = len(grid.total) + (time < 0 and grid.problem.origin is not None)
    return End(np.array([time]), -1, np.zeros((size, size, 1)))


def cross(
    grid: Grid, end: End, segment: int, times: Floats, order: int, *, back: bool = False
) -> End:
    """Carry an end across a segment to knots at ``times``; the cost is infinite if too short."""
    sides = [(end.times, end.order), (times, order)][:: -1 if back else 1]
    matrix = _carried(grid, end, segment, times, order, [grid.cut(*side) for side in sides])
    matrix[-1, -1, ~grid.problem.holds(segment, sides[0][0], *sides[1])] = np.inf
    return End(times.repeat(matrix.shape[-1]) if len(times) == 1 else times, order, matrix)


def _carried(
    grid: Grid, end: End, segment: int, times: Floats, order: int, cuts: list[Ints]
) -> Floats:
    """Return the matrix of an end that has crossed the half cells between the two ``cuts``."""
    problem, m = grid.problem, len(grid.total)
    products, anchors = grid.products(*cuts)
    degree, near, far = problem.degree_of(segment), len(end.matrix) - m, order + 1
    if degree < problem.degree:
        for axis in (0, 1):
            products = np.delete(products, np.s_[degree + 1 : problem.degree + 1], axis)
    p = len(products)

    # The unknowns are the segment's coefficients, and a multiplier for each continuous derivative.
    rows = np.zeros((p, p + near + far + m, len(anchors)))
    rows[:, :p], rows[:, -m:] = products[:, :p], products[:, p:]
    held = end.times if end.order >= 0 else np.array([problem.origin or 0.0])
    for sign, column, count, at in ((1.0, p, near, held), (-1.0, p + near, far, times)):
        power, x = np.array(sign), (at - anchors) / problem.span
        # Derivative j of the power j + excess.
        for excess in range(degree + 1 if count else 0):
            for j in range(min(count, degree + 1 - excess)):
                rows[excess + j, column + j] = perm(excess + j, j) * power
            power = power * x
        if count and problem.n_covariates:
            rows[degree + 1 :, column] = -sign * grid.centres[:, None]

    # Elimination works on the coefficients' rows alone, and then forms all that they leave.
    scaled = np.empty_like(rows)
    for j, least in enumerate(_ALIASED * np.abs(products.diagonal().T)):
        row = rows[j, j + 1 :]
        pivot = np.where(np.abs(rows[j, j]) > least, rows[j, j], np.inf)
        np.divide(row, -pivot, out=scaled[j, j + 1 :])
        if j + 1 < p:
            rows[j + 1 :, j + 1 :] += row[: p - j - 1, None] * scaled[j, j + 1 :]
    matrix = np.einsum("jac,jbc->abc", rows[:, p:], scaled[:, p:])
    known = np.array([*range(near), *range(-m, 0)])
    matrix[known[:, None], known] += end.matrix
    return _eliminate(matrix, near)


def meet(grid: Grid, left: End, right: End) -> Floats:
    """Return the RSS of the whole series, given its two sides of a knot."""
    shared = left.order + 1
    signs = np.array([-1.0] * shared + [1.0] * len(grid.total))[:, None]
    matrix = _eliminate(left.matrix + right.matrix * (signs[:, None] * signs), shared)
    # The fixed columns have length 1.
    matrix = _eliminate(matrix + grid.total[..., None], len(grid.total) - 1, size=10.0)
    return np.maximum(matrix[0, 0], 0.0)


def _eliminate(matrix: Floats, count: int, size: float | None = None) -> Floats:
    """Return the Schur complements of the first ``count`` rows, skipping aliased ones."""
    for least in [_ALIASED * (size or np.abs(matrix[j, j])) for j in range(count)]:
        pivot, row = matrix[0, 0], matrix[0, 1:]
        matrix = matrix[1:, 1:]
        matrix -= row[:, None] * (row / np.where(np.abs(pivot) > least, pivot, np.inf))
    return matrix


class Chain:
    """A placement of knots, which prices changes to a few neighbours among them."""

    def __init__(self, grid: Grid, knots: Floats, orders: Ints) -> None:
        self.grid, self.knots, self.orders = grid, knots, orders
        self._lefts, self._rights = [open_end(grid, -np.inf)], [open_end(grid, np.inf)]
        self._rss: float | None = None

    def __len__(self) -> int:
        return len(self.knots)

    @property
    def rss(self) -> float:
        """The residual sum of squares; infinite if the placement is not allowed."""
        if self._rss is None:
            self._rss = float(self.scan(len(self), len(self), [], [])[1][0])
        return self._rss

    def without_fixed(self) -> Floats:
        """Return the last of the responses, less its part on the others with these knots."""
        grid = self.grid
        whole = cross(grid, self.left(len(self)), len(self), np.array([np.inf]), -1)
        products = grid.total + whole.matrix[..., 0]
        coef = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=_ALIASED)[0]
        return np.asarray(np.append(-coef, 1.0) @ grid.problem.responses)

    def left(self, segment: int) -> End:
        """Return the end at which a segment starts."""
        for k in range(len(self._lefts) - 1, segment):
            knot = self.knots[k : k + 1], int(self.orders[k])
            self._lefts.append(cross(self.grid, self._lefts[-1], k, *knot))
        return self._lefts[segment]

    def right(self, segment: int) -> End:
        """Return the end at which a segment stops."""
        for k in range(len(self) - len(self._rights), segment - 1, -1):
            knot = self.knots[k : k + 1], int(self.orders[k])
            self._rights.append(cross(self.grid, self._rights[-1], k + 1, *knot, back=True))
        return self._rights[len(self) - segment]

    def replaced(
        self, first: int, stop: int, knots: Floats, orders: Sequence[int], rss: float | None = None
    ) -> "Chain":
        """Return the chain with other knots in place of those from ``first`` up to ``stop``."""
        new = Chain(
            self.grid,
            np.concatenate((self.knots[:first], knots, self.knots[stop:])),
            np.concatenate((self.orders[:first], orders, self.orders[stop:])).astype(np.intp),
        )
        new._lefts, new._rights = self._lefts[: first + 1], self._rights[: len(self) - stop + 1]
        new._rss = rss
        return new

    def scan(
        self,
        first: int,
        stop: int,
        choices: Sequence[Floats],
        orders: Sequence[int],
        pairs: Bools | None = None,
    ) -> tuple[Floats, Floats]:
        """Price each way to replace those knots by one time from each of ``choices``.

        Returns the new knots, a row for each way that leaves room between them, and the RSS.
        Of two knots, only the ``pairs`` are tried, which has a row for each choice of the second.
        """
        grid, left, right = self.grid, self.left(first), self.right(stop)
        grid.on_scan()
        if not choices:
            whole = cross(grid, left, first, right.times, right.order)
            return np.empty((1, 0)), meet(grid, whole, right)
        right = cross(grid, right, stop, choices[-1], orders[-1], back=True)
        left, knots = cross(grid, left, first, choices[0], orders[0]), choices[0][:, None]
        chosen = np.arange(len(knots))
        for j in range(1, len(choices)):
            left, parents, chosen = fan_out(grid, left, first + j, choices[j], orders[j], pairs)
            knots = np.column_stack((knots[parents], left.times))
        return knots, meet(grid, left, right.take(chosen))


def fan_out(
    grid: Grid, end: End, segment: int, times: Floats, order: int, pairs: Bools | None = None
) -> tuple[End, Ints, Ints]:
    """Carry each of an end's times to all ``times`` that it can reach; return which to which."""
    possible = grid.problem.holds(segment, end.times, times[:, None], order)
    possible = possible if pairs is None else possible & pairs
    chosen, parents = np.nonzero(possible & np.isfinite(end.matrix[-1, -1]))
    width = 3 * grid.problem.degree + grid.problem.n_covariates + len(grid.total)
    step = max(_CHUNK // width**2, 1)
    starts, stops, parts = grid.cut(end.times, end.order), grid.cut(times, order), []
    for at in range(0, max(len(parents), 1), step):
        old, new = parents[at : at + step], chosen[at : at + step]
        parts += [
            _carried(grid, end.take(old), segment, times[new], order, [starts[old], stops[new]])
        ]
    return End(times[chosen], order, np.concatenate(parts, axis=-1)), parents, chosen
