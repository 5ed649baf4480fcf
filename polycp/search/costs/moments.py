"""Any segment's cost in a few operations, for a noisy series on an even grid.

The cost is the sum of squares of ``y`` less that of its fit, which follows from the segment's
*moments*, its sums of ``y`` times powers of time. The subtraction loses digits: the error grows
with the square of ``y``, and `Moments.error` says how large it can be.
"""

from functools import cache

import numpy as np

from polycp.sample import Floats, Ints
from polycp.search.costs import even
from polycp.search.costs.factors import at_best_degree
from polycp.search.costs.rows import Rows

#: The longest series for which `Moments`, which takes n log n memory, is used.
MOST_ROWS = 1 << 15
# The lowest levels of its table are one matrix product.
_LOW_LEVELS = 5


class Moments:
    """Prices segments as `Tree` does, with far fewer numpy calls.

    Every segment straddles the middle of exactly one dyadic block. Sums taken outwards from each
    block's middle (a disjoint sparse table) therefore give its moments about a point inside it,
    and Gram's orthogonal polynomials turn those into the fit.
    """

    #: Up to this many candidates, pricing all segments is quicker than bounding them.
    most_candidates = 1000
    #: The price of a degree, if `costs` gives each segment its best one.
    price: float | None = None

    def __init__(self, rows: Rows) -> None:
        self.n, self.degree, self.leaf = rows.n, rows.layout.degree, rows.leaf
        self._y = rows.columns[0, :-1]
        # Rounding errors in these cancel in the total over a segmentation.
        self._squares = np.zeros(self.n + 1)
        np.square(self._y, out=self._squares[1:])
        np.cumsum(self._squares, out=self._squares)
        self._prepare()

    @staticmethod
    def error(rows: Rows) -> float:
        """Return a bound on the rounding error in the cost of a segmentation."""
        y = rows.columns[0]
        return float(y @ y) * 8 * 4.0**rows.layout.degree * float(np.finfo(float).eps)

    def costs(self, starts: Ints, ends: Ints) -> Floats:
        """Return the cost of each segment ``[start, end)``, or 0 if it is empty."""
        lengths = ends - starts
        rss = self._squares.take(ends) - self._squares.take(starts)
        fitted = self._fitted_squares(starts, ends, lengths)
        if self.price is None:
            rss -= fitted.sum(axis=0) if self.degree else fitted[0]
            rss *= lengths > self.degree + 1
        else:
            for k in range(self.degree + 1):
                rss = np.subtract(rss, fitted[k], out=fitted[k])
            rss = at_best_degree(fitted, self.price) * (lengths > 1)
        return np.maximum(rss, 0.0, out=rss)

    def leaf_splits(self) -> Floats:
        """Return, at ``[k, i]``, the cost of leaf ``i`` when it is cut before its row ``k``."""
        whole, spare = divmod(self.n, self.leaf)
        splits = np.zeros((self.leaf, whole + (spare > 0)))
        y = self._y[: self.n - spare].reshape(whole, self.leaf)
        even.split_costs(y.T, self.degree, splits[:, :whole])
        if spare:
            even.split_costs(self._y[-spare:, None], self.degree, splits[:spare, whole:])
            splits[spare:, whole] = splits[0, whole]
        return splits

    def leaf_runs(self, width: int) -> Floats:
        """Return `Spans.costs` for the leaves, in blocks of ``width``."""
        firsts = np.arange(0, self.n, self.leaf * width)
        bounds = np.minimum(firsts[:, None] + self.leaf * np.arange(width + 1), self.n)
        runs = np.zeros((len(firsts), width + 1, width + 1))
        ends, starts = np.nonzero(np.tri(width + 1, k=-1, dtype=bool))
        for low in range(0, len(runs), 128):
            some = bounds[low : low + 128]
            runs[low : low + 128, ends, starts] = self.costs(some[:, starts], some[:, ends])
        return runs

    def _prepare(self) -> None:
        n, degree = self.n, self.degree
        depth = max(_LOW_LEVELS, n.bit_length())
        y = np.zeros(1 << depth)
        y[:n] = self._y
        # Entry [k, level, i] sums y * offset^k from the middle of i's block out to row i.
        short = y.reshape(-1, 1 << _LOW_LEVELS)[: (n >> _LOW_LEVELS) + 1]
        sums = np.empty((degree + 1, depth, *short.shape))
        np.matmul(short, _low_levels(degree), out=sums[:, :_LOW_LEVELS])
        sums, self._width = sums.reshape(degree + 1, depth, -1), short.size
        powers = _powers(np.arange(len(y), dtype=np.float64) - (len(y) - 1) / 2, degree)
        for level in range(_LOW_LEVELS, depth):
            half = 1 << level
            blocks = y.reshape(-1, 2 * half)[: n // (2 * half) + 1]
            terms = powers[:, None, len(y) // 2 - half : len(y) // 2 + half] * blocks
            for outwards in (terms[..., half - 1 :: -1], terms[..., half:]):
                np.add.accumulate(outwards, axis=-1, out=outwards)
            sums[:, level] = terms.reshape(degree + 1, -1)[:, : self._width]
        self._sums = sums.reshape(degree + 1, -1)
        # The level of a segment, from the bits in which its first and last rows differ.
        self._levels = np.repeat(np.arange(depth), np.diff(2 << np.arange(depth), prepend=0))

        length, order = np.arange(n + 1.0), np.arange(1.0, degree + 1)[:, None]
        self._recurrence = (length**2 - order**2) * (order**2 / (16 * order**2 - 4))
        norms = np.vstack((length, self._recurrence))
        for k in range(degree):
            norms[k + 1] *= norms[k]
        self._inverse_norms = 1 / np.where(norms > 0, norms, np.inf)

    def _fitted_squares(self, starts: Ints, ends: Ints, lengths: Ints) -> Floats:
        """Return the sum of squares that each orthogonal polynomial explains, a row for each."""
        lasts = np.maximum(ends - 1, starts)
        level = self._levels.take(starts ^ lasts)
        row = level * self._width
        moments = self._sums.take(row + starts, axis=1)
        moments += self._sums.take(row + lasts, axis=1)
        # Move the origin to the segment's centre.
        centre = (starts + ends) / 2 - (lasts >> level << level)
        for k in range(self.degree):
            moments[k + 1 :] -= centre * moments[k:-1]
        # After step k, row j > k is the sum of y * x^(j - k - 1) * P(x), for polynomial k + 1.
        earlier = moments[:-2]
        for k in range(1, self.degree):
            step = self._recurrence[k - 1].take(lengths, mode="clip") * earlier
            earlier = moments[k:-2].copy()
            moments[k + 1 :] -= step
        moments *= moments
        moments *= self._inverse_norms.take(lengths, axis=1, mode="clip")
        return moments


class Totals(Moments):
    """For constants, at any length: a mean needs only the running total of ``y``.

    That is kept in whole multiples of a tiny unit, so that the difference of two is exact.
    """

    most_candidates = 6000

    def _prepare(self) -> None:
        self._unit = 2.0 ** (np.frexp(np.sqrt(self.n) * np.sqrt(self._squares[-1]))[1] - 62)
        self._totals = np.zeros(self.n + 1, dtype=np.int64)
        np.divide(self._y, self._unit, out=self._totals[1:], casting="unsafe")
        np.cumsum(self._totals, out=self._totals)

    def _fitted_squares(self, starts: Ints, ends: Ints, lengths: Ints) -> Floats:
        totals = (self._totals.take(ends) - self._totals.take(starts)) * self._unit
        return np.asarray(totals * totals / np.maximum(lengths, 1))[None]


def _powers(x: Floats, degree: int) -> Floats:
    powers = np.ones((degree + 1, len(x)))
    for k in range(degree):
        np.multiply(powers[k], x, out=powers[k + 1])
    return powers


@cache
def _low_levels(degree: int) -> Floats:
    """Return at ``[k, level, j, i]`` what row j of a short block adds to the table's entry i."""
    rows, level = np.arange(1 << _LOW_LEVELS), np.arange(_LOW_LEVELS)[:, None]
    offsets = rows + 0.5 - ((rows >> level | 1) << level)
    same_half = (rows >> level)[:, :, None] == (rows >> level)[:, None, :]
    nearer = np.abs(offsets)[:, :, None] <= np.abs(offsets)[:, None, :]
    return np.array([offsets[:, :, None] ** k * (same_half & nearer) for k in range(degree + 1)])
