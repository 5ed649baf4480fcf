"""A binary tree of summaries over the rows, from which any segment is priced."""

from dataclasses import dataclass

import numpy as np

from polycp.sample import Floats, Ints
from polycp.search.costs.factors import Factors, batches, join
from polycp.search.costs.rows import Rows


@dataclass(frozen=True, eq=False)
class Spans:
    """Every run of consecutive stretches within each of some blocks of ``width`` stretches.

    Attributes
    ----------
    costs : ndarray, shape (blocks, width + 1, width + 1)
        ``costs[k, e, s]`` is the cost of stretches ``[s, e)`` of block ``k``; zero unless s < e.
    heads, tails : Factors
        For each stretch, the summary from its block's start through it, and from it to the end.
    """

    costs: Floats
    heads: Factors
    tails: Factors


def spans(stretches: Factors, width: int) -> Spans:
    """Price all runs within blocks. ``width`` is a power of two that divides the count."""
    count = len(stretches)
    costs = np.zeros((count // width, width + 1, width + 1))
    block, rank = np.divmod(np.arange(count), width)
    corner = block * (width + 1) ** 2
    as_start, as_end = corner + rank, (rank + 1) * (width + 1)
    costs.ravel()[as_start + as_end] = stretches.rss
    heads, tails, half = stretches.copy(), stretches.copy(), 1
    while half < width:
        halves = np.arange(count).reshape(-1, 2, half)
        left, right = np.broadcast_arrays(halves[:, 0, :, None], halves[:, 1, None, :])
        left, right = left.ravel(), right.ravel()
        across = join(tails, left, heads, right)
        costs.ravel()[as_start[left] + as_end[right]] = across.rss
        pairs = np.arange(len(left)).reshape(-1, half, half)
        heads[halves[:, 1].ravel()] = across[pairs[:, 0].ravel()]
        tails[halves[:, 0].ravel()] = across[pairs[:, :, -1].ravel()]
        half *= 2
    return Spans(costs, heads, tails)


class Tree:
    """Summaries of aligned stretches. Node ``i`` of level ``k`` has ``leaf << k`` rows."""

    #: The price of a degree, if `costs` gives each segment its best one.
    price: float | None = None

    def __init__(self, rows: Rows) -> None:
        self.rows, self.leaf = rows, rows.leaf
        starts = np.arange(0, rows.n, self.leaf)
        leaves = rows.blank(starts)
        self._rising = rows.extend(leaves, starts, self.leaf)
        self.levels = [leaves]
        while len(below := self.levels[-1]) > 1:
            left = np.arange(0, len(below) - 1, 2)
            above = join(below, left, below, left + 1)
            self.levels.append(Factors.concatenate((above, below[2 * len(left) :])))

    def costs(self, starts: Ints, ends: Ints) -> Floats:
        """Return the cost of each segment ``[start, end)``."""
        rss = np.empty(len(starts))
        for part in batches(len(starts), 4 * self.rows.layout.batch):
            rss[part] = self.summarise(starts[part], ends[part]).cost(self.price)
        return rss

    def leaf_splits(self) -> Floats:
        """Return, at ``[k, i]``, the cost of leaf ``i`` when it is cut before its row ``k``."""
        rows, leaf = self.rows, self.leaf
        lasts = np.arange(0, rows.n, leaf) + leaf - 1
        splits = rows.extend(rows.blank(lasts), lasts, leaf, -1)[::-1]
        splits[1:] += self._rising[:-1]
        return splits

    def leaf_runs(self, width: int) -> Floats:
        """Return `Spans.costs` for the leaves, in blocks of ``width``."""
        leaves = self.levels[0]
        padding = self.rows.blank(np.full(-len(leaves) % width, self.rows.n))
        leaves = Factors.concatenate((leaves, padding))
        step = width * max(1, 4 * self.rows.layout.batch // width**2 * 4)
        parts = [spans(leaves[at : at + step], width).costs for at in range(0, len(leaves), step)]
        return np.concatenate(parts)

    def summarise(self, starts: Ints, ends: Ints) -> Factors:
        """Return the summary of each segment: loose rows at both ends, and whole nodes between."""
        rows, leaf = self.rows, self.leaf
        low = -(-starts // leaf)
        high = np.maximum(np.where(ends == rows.n, len(self.levels[0]), ends // leaf), low)
        # Each end grows inwards on its own, so that both move in the same step.
        firsts = np.concatenate((starts, np.minimum(high * leaf, ends)))
        counts = np.concatenate((np.minimum(low * leaf, ends), ends)) - firsts
        halves = rows.blank(np.concatenate((starts, np.maximum(ends - 1, starts))))
        loose = np.flatnonzero(counts)
        if len(loose):
            loose = loose[np.argsort(-counts[loose], kind="stable")]
            ragged, firsts, counts = halves[loose], firsts[loose], counts[loose]
            for k in range(counts[0]):
                going = np.count_nonzero(counts > k)
                rows.append(ragged[:going], firsts[:going] + k)
            halves[loose] = ragged
        for level in self.levels:
            unfinished = low < high
            if not unfinished.any():
                break
            odd = np.flatnonzero(np.concatenate((low & unfinished, high & unfinished)))
            if len(odd):
                halves[odd] = join(halves, odd, level, np.concatenate((low, high - 1))[odd])
            low, high = (low + 1) >> 1, high >> 1
        each = np.arange(len(starts))
        return join(halves, each, halves, each + len(starts))
