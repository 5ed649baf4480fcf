"""The residual sum of squares of two joined pieces, as the knot between them moves.

Each side is summarised by the triangular factor of ``[powers, covariates, y]``, in powers of the
distance from its far end. Joining the sides is then a small constrained least squares problem.
"""

from dataclasses import dataclass

import numpy as np

from polycp.polynomials import shift_matrix
from polycp.regression.piece import triangular_factor
from polycp.sample import Floats, Ints, Sample

# Positions priced in one pass. A longer range is searched from coarse to fine.
_GRID = 96
# A faint ridge on covariates lets one that is constant on a side drop out.
_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class FarEnd:
    """Where a piece meets its other neighbour, and what the data beyond say about it.

    ``evidence`` is further rows of ``[powers, covariates, y]``, and has none at a free end.
    """

    position: int
    time: float
    evidence: Floats


@dataclass(frozen=True)
class Knot:
    """A knot at ``time``, with the new segment starting at row ``position``."""

    position: int
    time: float
    rss: float


@dataclass(frozen=True, eq=False)
class Series:
    """A sample whose ``y`` has no fixed part left in it."""

    sample: Sample
    y: Floats

    @property
    def span(self) -> float:
        """The length of the time axis."""
        return float(self.sample.t[-1] - self.sample.t[0])

    def free_end(self, position: int) -> FarEnd:
        """Return an end that nothing beyond it constrains."""
        time = self.sample.t[min(position, self.sample.n - 1)]
        return FarEnd(int(position), time, np.empty((0, self.sample.n_coefficients + 1)))

    def factors(self, end: FarEnd, positions: Ints) -> Floats:
        """Return the factor of the rows between ``end`` and each position, nearest first."""
        sample, size = self.sample, self.sample.n_coefficients + 1
        forward = positions[-1] > end.position
        rows = slice(*sorted((end.position, int(positions[-1]))))
        data = np.empty((size, rows.stop - rows.start))
        data[0] = 1.0
        x = (sample.t[rows] - end.time) / self.span
        for power in range(1, sample.degree + 1):
            data[power] = data[power - 1] * x
        data[sample.degree + 1 : -1], data[-1] = sample.covariates[rows].T, self.y[rows]
        if sample.weights is not None:
            data *= sample.root_weights[rows]
        ridge = np.zeros(size)
        lengths = np.linalg.norm(data[sample.degree + 1 : -1], axis=1)
        ridge[sample.degree + 1 : -1] = _RIDGE * np.where(lengths > 0, lengths, 1.0)

        ordered = data.T if forward else data.T[::-1]
        factor, done = np.vstack((np.diag(ridge), end.evidence)), 0
        result = np.empty((len(positions), size, size))
        for i, length in enumerate(np.abs(positions - end.position)):
            factor = triangular_factor(np.concatenate((factor, ordered[done:length])))
            result[i], done = factor, length
        return result

    def pass_on(self, end: FarEnd, position: int, time: float, order: int) -> FarEnd:
        """Return the end at a knot of this order, given the piece from there back to ``end``."""
        if order < 0:
            return self.free_end(position)
        powers = self.sample.degree + 1
        factor = self.factors(end, np.array([position]))[0]
        factor[:, :powers] = factor[:, :powers] @ shift_matrix(
            powers - 1, (end.time - time) / self.span
        )
        # Minimising over the coefficients that are not shared leaves the rows below them.
        size, shared = len(factor), order + 1
        reordered = factor[:, [*range(shared, size - 1), *range(shared), size - 1]]
        kept = triangular_factor(reordered)[size - 1 - shared : -1, size - 1 - shared :]
        evidence = np.zeros((shared, size))
        evidence[:, :shared], evidence[:, -1] = kept[:, :-1], kept[:, -1]
        return FarEnd(int(position), time, evidence)


class KnotWindow:
    """The two pieces about one knot."""

    def __init__(self, series: Series, left: FarEnd, right: FarEnd) -> None:
        self.series, self.left, self.right = series, left, right
        sample = series.sample
        t = sample.t[left.position : right.position]
        starts = left.position + 1 + np.flatnonzero(t[1:] != t[:-1])
        # Each side must determine its polynomial, and so have degree + 1 distinct times.
        starts = starts[sample.degree : max(len(starts) - sample.degree, 0)]
        room = np.minimum(starts - left.position, right.position - starts)
        self.positions: Ints = starts[room >= sample.min_size]

    def rss(self, positions: Ints) -> Floats:
        """Return the RSS with the knot on each row, a column for each order of continuity."""
        return self._joined(*self._sides(positions), self.series.sample.t[positions])

    def rss_at(self, position: int, time: float) -> Floats:
        """Return the RSS of each order with the knot at ``time``, just before ``position``."""
        return self._joined(*self._sides(np.array([position])), np.array([time]))[0]

    def best(self, order: int, positions: Ints, include: int) -> Knot:
        """Return the best of these rows for the knot; it is no worse than row ``include``."""
        return self.best_by_order([order], positions, include)[0]

    def best_by_order(self, orders: list[int], positions: Ints, include: int) -> list[Knot]:
        """Return the best row for each of several orders, which share the first pass."""
        first = thin(positions, include)
        table, knots = self.rss(first), []
        for order in orders:
            grid, rss, near = first, table[:, order], positions
            while len(grid) < len(near):
                i = int(rss.argmin())
                low, high = grid[max(i - 2, 0)], grid[min(i + 2, len(grid) - 1)]
                near = near[(near >= low) & (near <= high)]
                grid = thin(near, int(grid[i]))
                rss = self.rss(grid)[:, order]
            row = int(grid[rss.argmin()])
            knots.append(Knot(row, float(self.series.sample.t[row]), float(rss.min())))
        return knots

    def between_rows(self, knot: Knot, order: int, tolerance: float) -> Knot:
        """Return the best knot in the gaps on either side of one that is on a row."""
        t = self.series.sample.t
        i = int(np.searchsorted(self.positions, knot.position))
        gaps = self.positions[i : i + 2]
        left, right = self._sides(gaps)
        for j, position in enumerate(gaps):
            low, high = t[position - 1], t[position]
            for _ in range(18):
                times = np.linspace(low, high, 17)
                rss = self._joined(left[j : j + 1], right[j : j + 1], times)[:, order]
                k = int(rss.argmin())
                low, high = times[max(k - 1, 0)], times[min(k + 1, 16)]
                if np.ptp(rss[max(k - 1, 0) : k + 2]) <= tolerance:
                    break
            if rss[k] < knot.rss and times[k] > t[position - 1]:
                knot = Knot(int(position), float(times[k]), float(rss[k]))
        return knot

    def _sides(self, positions: Ints) -> tuple[Floats, Floats]:
        left = self.series.factors(self.left, positions)
        return left, self.series.factors(self.right, positions[::-1])[::-1]

    def _joined(self, left: Floats, right: Floats, times: Floats) -> Floats:
        degree, size = self.series.sample.degree, left.shape[-1] - 1
        maps, gap = [], np.zeros((len(times), degree))
        for sign, factor, end in ((-1, left, self.left), (1, right, self.right)):
            derivatives = np.zeros((len(times), size, degree))
            shift = shift_matrix(degree, (times - end.time) / self.series.span)
            derivatives[:, : degree + 1] = shift[:, :degree].swapaxes(1, 2)
            maps.append(_solve_transposed(factor[:, :size, :size], derivatives))
            gap += sign * (maps[-1] * factor[:, :size, size:]).sum(axis=1)
        # The gaps in the derivatives, decorrelated in order: each adds its square to the RSS.
        root = triangular_factor(np.concatenate(maps, axis=1))
        added = _solve_transposed(root, gap[:, :, None])[:, :, 0] ** 2
        apart = left[:, size, size] ** 2 + right[:, size, size] ** 2
        return apart[:, None] + added.cumsum(axis=1)


def thin(positions: Ints, include: int) -> Ints:
    """Return an even selection of the positions, with ``include`` if it is among them."""
    if len(positions) <= _GRID:
        return positions
    chosen = np.linspace(0, len(positions) - 1, _GRID).round().astype(np.intp)
    own = min(int(np.searchsorted(positions, include)), len(positions) - 1)
    return positions[np.union1d(chosen, [own])]


def _solve_transposed(upper: Floats, rhs: Floats) -> Floats:
    """Solve ``upper.T @ x = rhs`` for stacks, by substitution, which no scaling can upset."""
    x = np.zeros_like(rhs)
    for i in range(rhs.shape[1]):
        known = (upper[:, :i, i, None] * x[:, :i]).sum(axis=1)
        pivot = upper[:, i, i, None]
        np.divide(rhs[:, i] - known, pivot, out=x[:, i], where=pivot != 0)
    return x
