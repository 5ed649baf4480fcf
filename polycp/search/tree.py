"""A binary tree of summaries over the rows, from which any segment is priced."""

import numpy as np

from polycp.sample import Floats, Ints
from polycp.search.factors import Factors, batches, join
from polycp.search.rows import Rows


class Tree:
    """Summaries of aligned stretches. Node ``i`` of level ``k`` has ``leaf << k`` rows."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.leaf = max(8, 1 << rows.layout.p.bit_length())
        self.levels = [rows.summarise(np.arange(0, rows.n, self.leaf), self.leaf)]
        while len(below := self.levels[-1]) > 1:
            left = np.arange(0, len(below) - 1, 2)
            above = join(below, left, below, left + 1)
            self.levels.append(Factors.concatenate((above, below[2 * len(left) :])))

    def costs(self, starts: Ints, ends: Ints) -> Floats:
        """Return the cost of each segment ``[start, end)``."""
        rss = np.empty(len(starts))
        for part in batches(len(starts), self.rows.layout.batch):
            rss[part] = self.summarise(starts[part], ends[part]).rss
        return rss

    def summarise(self, starts: Ints, ends: Ints) -> Factors:
        """Return the summary of each segment: loose rows at both ends, and whole nodes between."""
        rows, leaf = self.rows, self.leaf
        result = rows.blank(starts)
        low = -(-starts // leaf)
        high = np.maximum(ends // leaf, low)
        head = np.minimum(low * leaf, ends) - starts
        loose = head + np.maximum(ends - high * leaf, 0)
        for k in range(loose.max(initial=0)):
            rows.append(result, np.where(k < head, starts + k, ends - loose + k), k < loose)
        for level in self.levels:
            unfinished = low < high
            if not unfinished.any():
                break
            for edge, node in ((low, low), (high, high - 1)):
                odd = np.flatnonzero(unfinished & (edge & 1 == 1))
                if len(odd):
                    result[odd] = join(result, odd, level, node[odd])
            low, high = (low + 1) >> 1, high >> 1
        return result
