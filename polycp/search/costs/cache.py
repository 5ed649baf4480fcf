"""The segment costs of one series, and what searches on it have already found."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polycp.errors import OptionError
from polycp.sample import Floats, Ints
from polycp.search.costs import moments
from polycp.search.costs.cells import Cells
from polycp.search.costs.matrix import cost_matrix
from polycp.search.costs.moments import Moments, Totals
from polycp.search.costs.rows import Rows
from polycp.search.costs.tree import Tree
from polycp.search.costs.windows import narrow
from polycp.search.limits import Limits, Range

#: The longest series whose segments may all be priced in a matrix.
MATRIX_ROWS = 3000
# Windows with fewer rows than this in all are scanned in full.
_NARROW_ROWS = 20_000
_REBUILT = ("limits", "rows", "tree", "cells", "_quick_cells", "matrix", "layers")


@dataclass(frozen=True, eq=False)
class Partition:
    """A segmentation.

    Attributes
    ----------
    indices : ndarray of int
        The first row of each segment but the first.
    rss : float
        The weighted residual sum of squares, over all segments.
    """

    indices: Ints
    rss: float


class CostCache:
    """The weighted residual sum of squares of any run of rows, in memory linear in their number.

    Nothing is computed until it is needed. Searches on one cache share their work.

    Parameters
    ----------
    t : array_like, shape (n,)
        Non-decreasing times. A change never falls between equal times.
    y : array_like, shape (n,)
    degree : int
        The degree of each segment's polynomial in ``t``; -1 for none.
    covariates : array_like, shape (n, q), optional
        Further columns. They may be rank deficient, overall or within a segment.
    weights : array_like, shape (n,), optional
        Positive precision weights.
    min_size : int
        Fewest rows in a segment.
    min_duration : float
        Least span of a segment, in units of ``t``. `Limits` says how it is measured.
    between : (float, float), optional
        The earliest and latest time of a change.

    Examples
    --------
    >>> cache = CostCache([0, 1, 2, 3], [1.0, 3.0, 7.0, 7.0], 0)
    >>> cache.cost([0, 2, 0], [2, 4, 4]).round(9)
    array([ 2.,  0., 27.])
    """

    #: The price of a degree, in a view whose segments each choose theirs (`DegreeCosts`).
    degree_price: float | None = None

    def __init__(
        self,
        t: ArrayLike,
        y: ArrayLike,
        degree: int,
        *,
        covariates: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        min_size: int = 1,
        min_duration: float = 0.0,
        between: Range | None = None,
    ) -> None:
        self._t, self._y = np.asarray(t, dtype=float), np.asarray(y, dtype=float)
        self.n, self.degree, self.min_size = len(self._y), int(degree), int(min_size)
        self._covariates = (
            np.empty((self.n, 0)) if covariates is None else np.asarray(covariates, dtype=float)
        )
        self._weights = None if weights is None else np.asarray(weights, dtype=float)
        self.n_coefficients = self.degree + 1 + self._covariates.shape[1]
        self.min_duration, self.between = float(min_duration), between
        self.limits  # noqa: B018 (refuses a series that is too short)
        #: The optimum for each penalty, and for each number of changes, searched so far.
        self.by_penalty: dict[float, Partition] = {}
        self.by_count: dict[int, Partition] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the large structures, which are rebuilt on demand."""
        return {k: v for k, v in vars(self).items() if k not in _REBUILT}

    def release(self) -> None:
        """Free the structures whose size is more than linear. They are rebuilt on demand."""
        for name in ("matrix", "layers", "_quick_cells"):
            vars(self).pop(name, None)

    @cached_property
    def limits(self) -> Limits:
        """Where changes may fall."""
        return Limits(self._t, self.min_size, self.min_duration, self.between)

    @cached_property
    def rows(self) -> Rows:
        """The scaled rows."""
        return Rows(self._t, self._y, self.degree, self._covariates, self._weights)

    @cached_property
    def tree(self) -> Tree:
        """Summaries of aligned stretches."""
        return Tree(self.rows)

    @cached_property
    def cells(self) -> Cells:
        """Bounds for cells of rows with changes in them."""
        return Cells(self.rows, self.limits, self.tree)

    @cached_property
    def _quick_cells(self) -> Cells:
        return Cells(self.rows, self.limits, (Moments if self.degree else Totals)(self.rows))

    def cells_for(self, scale: float) -> Cells:
        """Return the quickest cells whose rounding error is negligible beside ``scale``."""
        quick = self.rows.even and (self.degree == 0 or self.n <= moments.MOST_ROWS)
        accurate = quick and Moments.error(self.rows) < 1e-7 * scale
        return self._quick_cells if accurate else self.cells

    def prefers_matrix(self, candidates: int) -> bool:
        """Tell whether the matrix of all costs is quicker than a search over so many candidates."""
        if self.n > MATRIX_ROWS:
            return False
        # In units of one segment of the matrix. Searches so far are taken as a sign of more.
        search = 150_000 + (candidates**2 * 5 if self.rows.even else candidates * 600)
        return "matrix" in vars(self) or self.n**2 / 2 < search * (1 + len(self.by_penalty))

    def partition(self, indices: Ints) -> Partition:
        """Return the given changes with their cost."""
        edges = np.concatenate(([0], indices, [self.n]))
        if self.degree == 0 and "_quick_cells" in vars(self):
            # Deviations from the means are as accurate as the tree, and spare building it.
            y, lengths = self.rows.columns[0, :-1], np.diff(edges)
            residuals = y - np.repeat(np.add.reduceat(y, edges[:-1]) / lengths, lengths)
            return Partition(indices, float(residuals @ residuals))
        return Partition(indices, float(self.cost(edges[:-1], edges[1:]).sum()))

    def gains(self, indices: Ints) -> Floats:
        """Return what the removal of each change alone would add to the cost."""
        edges = np.concatenate(([0], indices, [self.n]))
        own = self.cost(edges[:-1], edges[1:])
        return self.cost(edges[:-2], edges[2:]) - own[:-1] - own[1:]

    @cached_property
    def matrix(self) -> Floats:
        """Every segment's cost, at ``[end, start]``. For short series only."""
        return self.matrix_of(0, self.n)

    def matrix_of(self, low: int, high: int) -> Floats:
        """Return at ``[e, s]`` the cost of rows ``[low + s, low + e)``; infinite if too short."""
        return cost_matrix(self.rows, self.limits, low, high, self.degree_price)

    @property
    def surcharge(self) -> float:
        """The most by which a segment's cost exceeds its residual sum of squares."""
        return (self.degree_price or 0.0) * self.degree

    @cached_property
    def layers(self) -> list[Floats]:
        """``layers[k][e]`` is the least cost of rows ``[0, e)`` with k changes, as far as known."""
        return [self.matrix[:, 0].copy()]

    @cached_property
    def rounding_floor(self) -> float:
        """Differences in cost below this are rounding error in ``y``, not signal."""
        squares = self._y @ (self._y if self._weights is None else self._weights * self._y)
        return float(squares * (16 * (self.n_coefficients + 1) * np.finfo(float).eps) ** 2)

    @property
    def max_changepoints(self) -> int:
        """The most changes that the limits allow."""
        return self.limits.max_changepoints

    @property
    def is_sparse(self) -> bool:
        """Whether changes may fall at so few positions that cells of rows would save nothing."""
        return bool(np.count_nonzero(self.limits.allowed) * self.rows.leaf <= self.n)

    def restricted(self, positions: Ints) -> "CostCache":
        """Return a passing copy, with the same costs, whose changes fall only at ``positions``."""
        other = self.with_response(self._y)
        vars(other).update(rows=self.rows, tree=self.tree, limits=self.limits.restricted(positions))
        return other

    def with_response(self, y: ArrayLike) -> "CostCache":
        """Return the cache of another response on the same rows."""
        return self._like(y, self.degree)

    def with_degree(self, degree: int) -> "CostCache":
        """Return the cache of polynomials of another degree on the same rows."""
        return self if degree == self.degree else self._like(self._y, degree)

    def _like(self, y: ArrayLike, degree: int) -> "CostCache":
        return CostCache(
            self._t,
            y,
            degree,
            covariates=self._covariates,
            weights=self._weights,
            min_size=self.min_size,
            min_duration=self.min_duration,
            between=self.between,
        )

    def cost(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """Return the cost of rows ``[start, end)``. Integer arrays broadcast."""
        starts, ends = np.broadcast_arrays(np.asarray(start, np.intp), np.asarray(end, np.intp))
        if ((starts < 0) | (starts > ends) | (ends > self.n)).any():
            raise OptionError(f"A segment needs 0 <= start <= end <= {self.n}.")
        if "matrix" in vars(self) and (ends >= self.limits.earliest[starts]).all():
            return np.asarray(self.matrix[ends, starts])
        lengths = (ends - starts).ravel()
        # A few short segments do not repay building the tree.
        few = 0 < lengths.size < 50 and lengths.min() > 0 and lengths.sum() < 50_000
        if few and self.rows.even:
            runs = self.rows.running_costs(starts.ravel(), lengths, np.ones_like(lengths))
            return np.reshape([run[-1] for run in runs], starts.shape)
        return self.tree.costs(starts.ravel(), ends.ravel()).reshape(starts.shape)

    def split_costs(self, start: int, end: int) -> tuple[Ints, Floats]:
        """Return every allowed split of rows ``[start, end)``, and the cost of its two sides."""
        return self.split_costs_many(np.array([start]), np.array([end]))[0]

    def split_costs_many(self, starts: Ints, ends: Ints) -> list[tuple[Ints, Floats]]:
        """Return ``split_costs`` of many windows, for much less than a call for each."""
        return self._splits(starts, starts, ends, ends)

    def leading_splits(self, starts: Ints, ends: Ints, held: Ints) -> list[tuple[Ints, Floats]]:
        """Return a part of each window's ``split_costs``: one with the best split and ``held``."""
        built = vars(self).get("_quick_cells") or vars(self).get("cells")
        if built is None or (ends - starts).sum() < _NARROW_ROWS:
            return self.split_costs_many(starts, ends)
        # Splits differ by amounts on the scale of the noise, whatever the penalty was.
        cells = self.cells_for(float(np.median(built.leaf_costs)))
        quick = cells.source if isinstance(cells.source, Moments) else None
        rounding = self.rounding_floor + (Moments.error(self.rows) if quick else 1e-300)
        lows, highs = narrow(cells, starts, ends, rounding)
        lows, highs = np.minimum(lows, held) - 1, np.maximum(highs, held) + 1
        return self._splits(starts, lows, highs, ends, quick)

    def _splits(
        self, starts: Ints, lows: Ints, highs: Ints, ends: Ints, quick: Moments | None = None
    ) -> list[tuple[Ints, Floats]]:
        """Price the allowed splits of each window that lie strictly between its low and high."""
        limits, count = self.limits, len(starts)
        lows, highs = np.maximum(lows, starts), np.minimum(highs, ends)
        firsts = np.searchsorted(limits.positions, np.maximum(limits.earliest[starts], lows + 1))
        stops = np.searchsorted(limits.positions, np.minimum(limits.latest(ends) + 1, highs))
        splits = [limits.positions[a:b].copy() for a, b in zip(firsts, stops, strict=True)]
        if "matrix" in vars(self):
            costs, windows = self.matrix, zip(starts, splits, ends, strict=True)
            return [(at, costs[at, start] + costs[end, at]) for start, at, end in windows]
        if quick:
            at, window = np.concatenate(splits), np.repeat(np.arange(count), list(map(len, splits)))
            costs = quick.costs(starts[window], at) + quick.costs(at, ends[window])
            borders = np.searchsorted(window, np.arange(1, count))
            return list(zip(splits, np.split(costs, borders), strict=True))
        outside = np.concatenate((starts, highs)), np.concatenate((lows, ends))
        runs = self.rows.running_costs(
            np.concatenate((lows, highs - 1)),
            np.tile(highs - lows, 2),
            np.repeat([1, -1], count),
            self.tree.summarise(*outside) if np.less(*outside).any() else None,
        )
        return [
            (at, runs[k][at - low - 1] + runs[count + k][high - at - 1])
            for k, (low, at, high) in enumerate(zip(lows, splits, highs, strict=True))
        ]
