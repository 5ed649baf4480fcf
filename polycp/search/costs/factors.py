"""Least-squares summaries of many stretches of rows, and the rule that joins two of them.

A stretch with columns ``X`` and response ``y`` is summarised by the factorisation
``[X y]' W [X y] = U' D U``, with ``U`` unit upper triangular. The last entry of ``D`` is the
residual sum of squares. Summaries are joined by Givens rotations without square roots, so no sum
of squares is ever subtracted from another and the accuracy is that of a QR regression.

The polynomial columns are the Newton basis ``1, (t - z0), (t - z0)(t - z1), ...`` on nodes ``z``
that lie in the stretch itself. Usually one node, repeated, is enough. Where it is not (a high
degree, or times that bunch), each summary carries well-spread nodes of its own.

The last axis of every array runs over stretches.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp.sample import Bools, Floats, Ints

# Every pivot starts at this value and not at zero, so that no rotation divides by zero.
EMPTY_PIVOT = 1e-280
# A column counts as dependent on those before it when less than this share of its norm is new,
_RANK_TOLERANCE = 1e-10
# or less than this share of the constant that was taken off it, which is rounding error.
_ROUNDING = 1e-14
# Doubles in one batch of summaries: the working arrays then stay in the processor's cache.
_BATCH_DOUBLES = 90_000


@dataclass(frozen=True)
class Layout:
    """What all summaries of one problem share.

    Attributes
    ----------
    degree : int
    p : int
        Number of coefficients.
    spread : bool
        Whether a summary has ``degree + 1`` separate nodes.
    guarded : bool
        Whether a stretch of ``p`` rows or more can be rank deficient.
    centres : tuple of float
        What was subtracted from each covariate.
    """

    degree: int
    p: int
    spread: bool
    guarded: bool
    centres: tuple[float, ...]

    @cached_property
    def floors(self) -> Floats:
        """What a row of unit weight adds to each column's squared norm on account of rounding."""
        centres = np.array([0.0] * (self.degree + 1) + list(self.centres))
        return (centres[:, None] * _ROUNDING / _RANK_TOLERANCE) ** 2

    @cached_property
    def size(self) -> int:
        """Doubles in one summary: ``U`` with padding, ``D``, and the nodes."""
        return self.p * (self.p + 2) + self.p + 1 + (self.degree + 1 if self.spread else 1)

    @cached_property
    def lowered(self) -> "Layout":
        """The layout for polynomials of one degree less."""
        return replace(self, degree=self.degree - 1, p=self.p - 1)

    @cached_property
    def batch(self) -> int:
        """How many summaries to work on at a time."""
        return max(64, _BATCH_DOUBLES // self.size)


class Factors:
    """A batch of summaries, held in one array so that it is cheap to index."""

    __slots__ = ("data", "layout")

    def __init__(self, layout: Layout, data: Floats) -> None:
        self.layout = layout
        self.data = data

    @classmethod
    def empty(cls, layout: Layout, times: Floats) -> "Factors":
        """Return summaries of no rows, ready to take rows near the given times."""
        result = cls(layout, np.zeros((layout.size, len(times))))
        result._skewed[:, 0] = 1.0
        result.pivots[:-1] = EMPTY_PIVOT
        result.nodes[:] = times
        return result

    @classmethod
    def concatenate(cls, parts: Sequence["Factors"]) -> "Factors":
        """Return the given batches as one."""
        return cls(parts[0].layout, np.concatenate([part.data for part in parts], axis=1))

    def __len__(self) -> int:
        return self.data.shape[1]

    def __getitem__(self, which: slice | Ints) -> "Factors":
        """Return a view for a slice, and a copy for an array of positions."""
        if isinstance(which, slice):
            return Factors(self.layout, self.data[:, which])
        return Factors(self.layout, self.data.take(which, axis=1))

    def __setitem__(self, which: slice | Ints | Bools, other: "Factors") -> None:
        self.data[:, which] = other.data

    def copy(self) -> "Factors":
        """Return a copy that may be changed in place."""
        return Factors(self.layout, self.data.copy())

    @property
    def upper(self) -> Floats:
        """``U`` without its last row, shape (p, p + 1, batch)."""
        p = self.layout.p
        return self.data[: p * (p + 1)].reshape(p, p + 1, self.data.shape[1])

    @property
    def _skewed(self) -> Floats:
        """The same memory with each row starting at its diagonal, and so ending in zeros."""
        p = self.layout.p
        return self.data[: p * (p + 2)].reshape(p, p + 2, self.data.shape[1])

    @property
    def pivots(self) -> Floats:
        """The diagonal of ``D``, shape (p + 1, batch)."""
        p = self.layout.p
        return self.data[p * (p + 2) : p * (p + 3) + 1]

    @property
    def rss(self) -> Floats:
        """Each stretch's residual sum of squares."""
        p = self.layout.p
        return self.data[p * (p + 3)]

    @property
    def nodes(self) -> Floats:
        """The nodes of the Newton basis, shape (1 or degree + 1, batch)."""
        p = self.layout.p
        return self.data[p * (p + 3) + 1 :]

    def move(self, nodes: Floats) -> None:
        """Rewrite the summaries, in place, in the Newton basis on other nodes."""
        degree, spread = self.layout.degree, self.layout.spread
        if degree > 0:
            upper, old = self.upper[:degree], self.nodes
            step = old - nodes
            for k in range(degree):
                if spread:
                    step = old[: degree - k] - nodes[k]
                upper[:, k + 1 : degree + 1] += step * upper[:, k:degree]
        self.nodes[:] = nodes

    def _respread(self, nodes: Floats, distinct: Bools) -> None:
        """Move to spread nodes. Once these repeat, the basis is exactly zero on every row."""
        self.move(nodes)
        if not distinct[-1].all():
            for k in range(1, len(nodes)):
                self.upper[:k, k] *= distinct[k]

    def absorb(self, other: "Factors") -> "Factors":
        """Add the other stretches' rows in place, and return self. ``other`` is used up."""
        if self.layout.spread:
            nodes, distinct = _spread_nodes(self.nodes, other.nodes)
            self._respread(nodes, distinct)
            other._respread(nodes, distinct)
        else:
            other.move(self.nodes)
        pivots = other.pivots
        self.pivots[-1] += pivots[-1]
        norms = self._norms() + other._norms() if self.layout.guarded else None
        self._rotate(pivots[:-1], other._skewed[:, 1:-1], norms)
        return self

    def append(self, times: Floats, columns: Floats, weights: Floats) -> None:
        """Add one row to each stretch in place. ``columns`` is its covariates, then ``y``."""
        layout = self.layout
        degree = layout.degree
        if layout.spread:
            self._respread(*_spread_nodes(self.nodes, times[None]))
        row = np.empty((layout.p + 1, len(times)))
        row[0] = 1.0
        if degree > 0:
            offsets = times - self.nodes
            for k in range(degree):
                np.multiply(row[k], offsets[k if layout.spread else 0], out=row[k + 1])
        row[degree + 1 :] = columns
        norms = self._norms() + weights * row[:-1] ** 2 if layout.guarded else None
        if layout.p == 0:
            self.pivots[0] += weights * row[0] ** 2
        self._rotate(weights[None], row[None, 1:], norms, None if degree >= 0 else row[:1])

    def repeat(self, times: int) -> "Factors":
        """Return a batch that has each summary so many times in a row."""
        return Factors(self.layout, self.data.repeat(times, axis=1))

    def weighted(self, factor: float) -> "Factors":
        """Return the summaries with every row's weight multiplied by ``factor``."""
        result = self.copy()
        result.pivots[:] *= factor
        return result

    def compare(self, others: "Factors") -> tuple[Floats, Floats]:
        """Set each stretch's fit against the rows of another. Either batch may have one stretch.

        Returns, in the other's orthonormal coordinates, the fit's residuals (p, batch), and a
        root (p, p, batch) of the leverage matrix that its rows would have as new points. Both
        are huge or NaN where a stretch does not determine its fit.
        """
        p, upper = self.layout.p, self.upper
        moved = others[np.arange(len(self) if len(others) == 1 else len(others)) % len(others)]
        moved.move(self.nodes)
        rows = moved.upper * np.sqrt(others.pivots[:p, None])
        for k in range(p):
            rows[: k + 1, k + 1 :] -= rows[: k + 1, k, None] * upper[k, k + 1 :]
        return rows[:, p], rows[:, :p] / np.sqrt(self.pivots[:p])

    def lowered(self) -> "Factors":
        """Return the summaries of the same rows for polynomials of one degree less.

        Without its power, that row of the triangle is one more observation on the covariates.
        """
        layout, k, p = self.layout.lowered, self.layout.degree, self.layout.p
        result = Factors.empty(layout, self.nodes[0])
        rest, kept = self.upper[k, k + 1 :], np.arange(p + 1) != k
        result.upper[:], result.pivots[:] = self.upper[kept[:p]][:, kept], self.pivots[kept]
        result.nodes[:] = self.nodes[: len(result.nodes)]
        if k == layout.p:
            result.pivots[-1] += self.pivots[k] * rest[0] ** 2
        else:
            norms = self._norms()[kept[:p]]
            result._rotate(self.pivots[k, None], rest[None, 1:], norms, rest[:1], first=k)
        return result

    def rss_by_degree(self) -> Floats:
        """Return, at ``[d, i]``, stretch ``i``'s residual sum of squares with degree ``d``."""
        degree, lower = self.layout.degree, self
        rss = np.empty((degree + 1, len(self)))
        rss[-1] = self.rss
        for k in range(degree, 0, -1):
            if self.layout.p == degree + 1:
                rss[k - 1] = rss[k] + self.pivots[k] * self.upper[k, -1] ** 2
            else:
                lower = lower.lowered()
                rss[k - 1] = lower.rss
        return rss

    def cost(self, price: float | None) -> Floats:
        """Return `rss`; or, given the price of a degree, each stretch's cost at its best one."""
        return self.rss if price is None else at_best_degree(self.rss_by_degree(), price)

    def _norms(self) -> Floats:
        """Return each column's weighted sum of squares, with its floor."""
        upper, pivots = self.upper[:, :-1], self.pivots
        return (
            np.einsum("ib,ijb,ijb->jb", pivots[:-1], upper, upper) + self.layout.floors * pivots[0]
        )

    def _rotate(
        self,
        weights: Floats,
        tails: Floats,
        norms: Floats | None,
        leads: Floats | None = None,
        first: int = 0,
    ) -> None:
        """Rotate weighted rows into the triangle.

        Row ``i`` starts in column ``first + i`` with ``leads[i]`` (None for ones), and goes on with
        ``tails[i]``. At each step every row meets a different pivot, so all rows move at once.
        """
        p, pivots, skewed = self.layout.p, self.pivots, self._skewed
        for step in range(first, p):
            count = len(weights)
            pivot, row = pivots[step : step + count], skewed[step : step + count, 1 : p - step + 1]
            if leads is None:
                sine, total = weights, pivot + weights
                rest = tails - row
            else:
                sine = weights * leads
                total = sine * leads
                total += pivot
                if norms is not None:
                    new = total > _RANK_TOLERANCE**2 * norms[step : step + count]
                    leads, sine, total = leads * new, sine * new, np.where(new, total, pivot)
                rest = leads[:, None] * row
                np.subtract(tails, rest, out=rest)
            cosine = pivot / total
            row *= cosine[:, None]
            row += (sine / total)[:, None] * tails
            pivot[...] = total
            weights = weights * cosine
            if step + count == p:
                pivots[p] += weights[-1] * rest[-1, 0] ** 2
                weights, rest = weights[:-1], rest[:-1]
            leads, tails = rest[:, 0], rest[:, 1:]


def join(left: Factors, first: Ints, right: Factors, second: Ints) -> Factors:
    """Return the summaries of the unions of ``left[first]`` and ``right[second]``."""
    batch = left.layout.batch
    if len(first) <= batch:
        return left[first].absorb(right[second])
    result = Factors(left.layout, np.empty((left.layout.size, len(first))))
    for part in batches(len(first), batch):
        result[part] = left[first[part]].absorb(right[second[part]])
    return result


def joined_rss(
    left: Factors, first: Ints, right: Factors, second: Ints, price: float | None = None
) -> Floats:
    """Return ``join(...).cost(price)`` without holding all the summaries at once."""
    rss = np.empty(len(first))
    for part in batches(len(first), left.layout.batch):
        rss[part] = left[first[part]].absorb(right[second[part]]).cost(price)
    return rss


def at_best_degree(rss: Floats, price: float) -> Floats:
    """Return the least of ``rss[d] + price * d`` over the degrees. ``rss`` is used up."""
    costs = rss[-1]
    for lower in rss[-2::-1]:
        costs += price
        np.minimum(costs, lower, out=costs)
    return np.asarray(costs)


def batches(count: int, size: int) -> list[slice]:
    """Cut ``range(count)`` into nearly equal slices of at most ``size``."""
    parts = -(-count // size)
    return [slice(k * count // parts, (k + 1) * count // parts) for k in range(parts)]


def _spread_nodes(old: Floats, new: Floats) -> tuple[Floats, Bools]:
    """Pick nodes from both sets, each as far as can be from those before it (Leja's order).

    Also tell which of them differ from all before.
    """
    candidates = np.concatenate((old, new))
    nodes, distinct = old.copy(), np.ones(old.shape, dtype=bool)
    each = np.arange(candidates.shape[1])
    distance = np.ones_like(candidates)
    for k in range(1, len(nodes)):
        distance *= np.abs(candidates - nodes[k - 1])
        best = distance.argmax(axis=0)
        nodes[k], distinct[k] = candidates[best, each], distance[best, each] > 0
    return nodes, distinct
