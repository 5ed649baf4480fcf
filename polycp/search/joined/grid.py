"""The cross products of any run of rows between two knots, in constant time."""

from collections.abc import Callable

import numpy as np

from polycp.sample import Floats, Ints
from polycp.search.joined.problem import Problem

#: A grid holds every distinct time if there are no more than this.
COMPLETE = 2048
#: Otherwise it holds this many on each side of a knot, and then ever fewer further out.
NEAR = 16
_EVEN, _THINNING = 512, 1.25


class Grid:
    """The *nodes*, the times at which knots are tried, and sums over the rows between them.

    The rows fall into *cells*: those of one node, or all those between two nodes. Each cell is
    held as two equal halves, so that the two sides of a knot can share the rows on it. A
    knot inside a cell leaves the whole cell to the piece before, which is nearly right for a join.
    """

    def __init__(self, problem: Problem, nodes: Ints) -> None:
        self.problem, self.nodes, self.times = problem, nodes, problem.times[nodes]
        #: Called for each scan on this grid, so that a long search can report its progress.
        self.on_scan: Callable[[], None] = lambda: None
        self.complete = len(nodes) == len(problem.times)
        firsts = np.union1d(nodes, np.r_[0, nodes + 1])
        self._firsts = firsts = firsts[firsts < len(problem.times)]
        self._starts = problem.times[firsts]
        self.centres = (
            np.zeros(0) if problem.covariates is None else problem.covariates.mean(axis=0)
        )
        self.total = (problem.responses * problem.row_weights) @ problem.responses.T
        self._tabulate(self._cell_products().repeat(2, axis=-1) / 2, self._starts.repeat(2))

    @classmethod
    def around(cls, problem: Problem, knots: Floats) -> "Grid":
        """Return a grid that covers the series, and is dense near these times."""
        n = len(problem.times)
        if n <= COMPLETE:
            return cls(problem, np.arange(n))
        far = NEAR * _THINNING ** np.arange(np.log(n / _EVEN) / np.log(_THINNING))
        offsets = np.r_[np.arange(NEAR), far].astype(np.intp)
        limits = np.ravel([] if problem.between is None else problem.between)
        centres = np.r_[0, np.searchsorted(problem.times, np.r_[knots, limits]), n - 1]
        near = centres[:, None] + np.r_[offsets, -offsets]
        nodes = np.union1d(near.clip(0, n - 1), np.linspace(0, n - 1, _EVEN).astype(np.intp))
        return cls(problem, nodes)

    def nearest(self, times: Floats) -> Floats:
        """Return the nearest node to each time."""
        after = self.times[1:-1].searchsorted(times) + 1
        return self.times[after - (times - self.times[after - 1] < self.times[after] - times)]

    def snap(self, times: Floats, order: int) -> Floats:
        """Move the times to nodes, unless a knot of this order may lie between them."""
        return self.nearest(times) if order < 0 or self.problem.on_rows else times

    def cut(self, times: Floats, order: int) -> Ints:
        """Return the number of half cells to the left of knots of this order."""
        before = self._starts.searchsorted(times)
        shared = self.problem.shares_row(order)
        return before + (self._starts.searchsorted(times, "right") if shared else before)

    def products(self, first: Ints, stop: Ints) -> tuple[Floats, Floats]:
        """Return ``X'W[X, responses]`` for runs of half cells, and the time that each is about.

        X holds the powers of the scaled distance from that time, and the centred covariates.
        The last axis runs over the runs.
        """
        size = self._anchors.shape[1]
        first, last = np.minimum(first, size - 1), np.maximum(stop - 1, 0)
        offset = np.frexp(first ^ last)[1] * size
        sums = self._sums.take(offset + first, axis=-1) + self._sums.take(offset + last, axis=-1)
        return sums, self._anchors.take(offset + last)

    def _cell_products(self) -> Floats:
        problem = self.problem
        rows = problem.first_rows[self._firsts]
        x = (problem.t - self._starts.repeat(np.diff(rows, append=len(problem.t)))) / problem.span
        own = [x**power for power in range(problem.degree + 1)]
        if problem.covariates is not None:
            own += list((problem.covariates - self.centres).T)
        weighted = [column * problem.row_weights for column in own]
        columns = [*own, *problem.responses]
        return np.array([[np.add.reduceat(a * b, rows) for b in columns] for a in weighted])

    def _tabulate(self, cells: Floats, starts: Floats) -> None:
        """Sum outward from the middle of each aligned block of 2, 4, 8, ... half cells.

        Any run is then two such sums about a time inside it, and nothing is ever subtracted.
        """
        depth, powers = (len(starts) - 1).bit_length(), self.problem.degree + 1
        padding = 2**depth - len(starts)
        cells = np.pad(cells, ((0, 0), (0, 0), (0, padding)))
        starts = np.pad(starts, (0, padding), mode="edge")
        self._anchors = np.tile(starts, (depth + 1, 1))
        sums = np.empty((*cells.shape[:2], depth + 1, len(starts)))
        sums[:, :, 0] = cells / 2
        for level in range(1, depth + 1):
            half = 2 ** (level - 1)
            self._anchors[level] = starts[half :: 2 * half].repeat(2 * half)
            moved, distance = cells.copy(), (starts - self._anchors[level]) / self.problem.span
            for view in (moved, moved.swapaxes(0, 1)):
                for low in range(1, powers):
                    view[low:powers] += distance * view[low - 1 : powers - 1]
            blocks = moved.reshape(*cells.shape[:2], -1, 2, half)
            blocks[..., 0, ::-1] = blocks[..., 0, ::-1].cumsum(axis=-1)
            blocks[..., 1, :] = blocks[..., 1, :].cumsum(axis=-1)
            sums[:, :, level] = moved
        self._sums = sums.reshape(*cells.shape[:2], -1)
