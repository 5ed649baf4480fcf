"""Short series: the cost of every segment in one table, and plain dynamic programming on it."""

import numpy as np

from polycp.sample import Floats, Ints
from polycp.search import even
from polycp.search.factors import join
from polycp.search.rows import Rows, ragged
from polycp.search.stations import edges_from, plain_search

_BLOCK = 64


class Table:
    """All segment costs of a short series, with the optima found from them so far."""

    def __init__(self, rows: Rows) -> None:
        self.n, self.min_size = rows.n, rows.min_size
        #: ``costs[e, s]`` is the cost of rows ``[s, e)``; infinite if they are too few.
        self.costs = _all_costs(rows)
        self._barred = np.where(rows.allowed, 0.0, np.inf)
        # Layer k has, for every e, the least cost of rows [0, e) with k changes.
        self._layers = [self.costs[:, 0]]

    def penalised(self, penalty: float) -> Ints:
        """Return the changes that minimise the cost plus a penalty for each."""
        return plain_search(edges_from(self.costs), self._barred + penalty)[1:-1]

    def with_count(self, count: int) -> Ints:
        """Return the ``count`` changes of least cost."""
        while len(self._layers) < count:
            self._layers.append(self._next_layer())
        changes = [self.n]
        for layer in self._layers[:count][::-1]:
            changes.append(int((self.costs[changes[-1]] + layer + self._barred).argmin()))
        return np.array(changes[:0:-1], dtype=np.intp)

    def _next_layer(self) -> Floats:
        value = self._layers[-1] + self._barred
        first = len(self._layers) * self.min_size
        layer = np.full(self.n + 1, np.inf)
        for low in range(first, self.n + 1, _BLOCK):
            high = low + _BLOCK
            layer[low:high] = (self.costs[low:high, first:high] + value[first:high]).min(axis=1)
        return layer


def _all_costs(rows: Rows) -> Floats:
    """Price every segment: whole blocks from each start by doubling, the rest row by row."""
    n = rows.n
    if rows.even:
        return even.all_costs(rows.columns[0, :n], rows.layout.degree, rows.min_size)
    width = int(np.clip(n // 16, 4, 32))
    counts = np.arange(n, 0, -width)
    blocks, starts = ragged(counts)
    offsets = np.cumsum(counts) - counts
    # Seed (k, s) is the summary of k whole blocks from row s.
    seeds = rows.blank(starts)
    if len(counts) > 1:
        seeds[n : n + counts[1]] = rows.summarise(np.arange(counts[1]), width)
    known = 1
    while known + 1 < len(counts):
        new = np.flatnonzero((blocks > known) & (blocks <= 2 * known))
        rest = offsets[blocks[new] - known] + starts[new] + known * width
        seeds[new] = join(seeds, offsets[known] + starts[new], seeds, rest)
        known *= 2
    reached = starts + blocks * width
    rss = rows.extend(seeds, reached, width)
    costs = np.full((n + width + 1, n + 1), np.inf)
    flat = reached * (n + 1) + starts
    for k in range(width):
        costs[k + 1 :].ravel()[flat] = rss[k]
    costs = costs[: n + 1]
    costs[~np.tri(n + 1, k=-rows.min_size, dtype=bool)] = np.inf
    return costs
