"""The exact optimum when each segment has a variance of its own.

A segment of m rows with residual sum of squares R costs ``V = m log(R / m + floor)``. As the
perspective of a concave function, V is superadditive in (m, R), and it rises with R. A cut never
raises R, so whatever the floor, and however short the two sides,

    V(s, e) >= V(s, b) + V(b, e)  for s <= b <= e.

Ends are taken in blocks, and the starts of a past block form a *group*. For a start s in a group
that ends at g, and an end e in a block that begins at b,

    F(s) + V(s, e) >= [F(s) + V(s, g)] + V(g, b) + V(b, e).

The least bracket is kept for each group, so one cost rules out all its starts. Without a change
PELT prunes nothing, but this bound still does.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from polycp.errors import OptionError
from polycp.progress import Advance
from polycp.sample import Floats, Ints
from polycp.search.costs.cache import CostCache, Partition
from polycp.search.costs.factors import Factors, batches, join, joined_rss
from polycp.search.costs.tree import spans
from polycp.search.partition.dense import relax, trace

#: Positions in a block; a power of two.
WIDTH = 64
# Blocks that are summarised at a time, and groups that are opened; this bounds the memory.
_AT_ONCE = 64


def optimal_variances(
    cache: CostCache, penalty: float, floor: float, *, advance: Advance | None = None
) -> Partition:
    """Minimise the sum of ``m log(RSS / m + floor) + penalty`` over segments of m rows.

    At ``floor = 0`` this would be -2 times the Gaussian profile log-likelihood, up to a constant.
    The floor is a variance, and keeps a segment that is fitted exactly from costing minus infinity.
    With weights, RSS is weighted and m still counts rows. Ties go to the fewest changes.

    Examples
    --------
    >>> y = [0.1, -0.1] * 4 + [5.0, -5.0] * 4
    >>> optimal_variances(CostCache(range(16), y, 0, min_size=2), 8.0, 0.01).indices
    array([8])
    """
    if not penalty >= 0:
        raise OptionError(f"The penalty must be zero or more, not {penalty}.")
    if not cache.rounding_floor / cache.n < floor < inf:
        raise OptionError(
            "The floor under the variances must be finite, and above the rounding error of y "
            f"({cache.rounding_floor / cache.n:.3g}), not {floor}."
        )
    search = _Search(cache, penalty * (1 + 1e-10) + 1e-9, floor)
    for low, rss, heads in search.blocks():
        search.pass_block(low, rss, heads)
        if advance:
            advance((low + WIDTH) / (len(search.at) - 1))
    return cache.partition(search.at[trace(search.before[: search.count])[1:-1]])


class _Search:
    """Optimal partitioning over the start, the allowed positions and the end.

    Attributes
    ----------
    at, ready : ndarray of int
        Each candidate's position, and the earliest end of a segment from it. The end of the
        series is repeated to fill the last block.
    departure, before : ndarray
        The least value with which a path leaves each candidate, and where that path came from.
    tails : Factors
        The rows from each candidate to the end of its group.
    groups, least, expiry : ndarray
        For each live group: its first candidate, its least value at its own end, and the
        position from which it is pruned.
    common : Factors
        The rows from each live group to the present block.
    """

    def __init__(self, cache: CostCache, penalty: float, floor: float) -> None:
        self.cache, self.penalty, self.floor = cache, penalty, floor
        at = np.concatenate(([0], cache.limits.positions, [cache.n]))
        self.count, self.at = len(at), np.append(at, np.full(-(len(at) - 1) % WIDTH, cache.n))
        self.ready = cache.limits.earliest[self.at]
        self.departure, self.before = np.zeros(len(self.at)), np.zeros(len(self.at), dtype=np.intp)
        self.tails = cache.rows.blank(self.at)
        self.groups, self.expiry = np.empty((2, 0), dtype=np.intp)
        self.least, self.common = np.empty(0), self.tails[:0]

    def cost(self, rss: Floats, rows: Ints) -> Floats:
        """Return V less ``m log(floor)``, whose total is the same for every segmentation."""
        return np.asarray(rows * np.log1p(rss / (np.maximum(rows, 1) * self.floor)))

    def blocks(self) -> Iterator[tuple[int, Floats, Factors]]:
        """Yield each block's first candidate, RSS at ``[e, s]``, and rows up to each end."""
        for first in range(0, len(self.at) - 1, _AT_ONCE * WIDTH):
            edges = self.at[first : first + _AT_ONCE * WIDTH + 1]
            runs = spans(self.cache.tree.summarise(edges[:-1], edges[1:]), WIDTH)
            self.tails[first : first + len(runs.tails)] = runs.tails
            for k, rss in enumerate(runs.costs):
                yield first + k * WIDTH, rss, runs.heads[k * WIDTH : (k + 1) * WIDTH]

    def pass_block(self, low: int, rss: Floats, heads: Factors) -> None:
        """Settle the ``WIDTH`` candidates after ``low``, then make a group of those from it on."""
        own, ends = slice(low, low + WIDTH + 1), slice(low + 1, low + WIDTH + 1)
        at = self.at[own]
        costs = self.cost(rss, at[:, None] - at)
        edges = np.where(at[:, None] >= self.ready[own], costs, inf)[1:]
        arrival, came = self.departure[low] + edges[:, 0], self.before[ends]
        came[:] = low

        def follow_block() -> None:
            lowered, inner = relax(arrival, edges[:, 1:], np.full(WIDTH, self.penalty))
            came[lowered] = low + 1 + inner

        def try_starts(starts: Ints) -> bool:
            return self._lower(arrival, came, starts, low, heads, costs[1:, 0])

        # The best start for the last end gives upper bounds, which rule out most of the groups.
        leader = self.before[low : low + 1]
        if (self.groups == leader - leader % WIDTH).any():
            try_starts(leader)
        follow_block()
        bounds = self.least + self.cost(self.common.rss, at[0] - self.at[self.groups + WIDTH])
        hopeful = (bounds < (arrival - costs[1:, 0]).max()) & (self.ready[self.groups] <= at[-1])
        if len(opened := self.groups[hopeful]):
            for part in batches(len(opened), _AT_ONCE):
                if try_starts((opened[part, None] + np.arange(WIDTH)).ravel()):
                    follow_block()
        self.departure[ends] = arrival + self.penalty

        # PELT's rule. The rival, this block's first candidate, must have room for a segment.
        beaten = bounds >= self.departure[low]
        self.expiry[beaten] = np.minimum(self.expiry[beaten], self.ready[low])
        live = np.flatnonzero(self.expiry > at[-1])
        common = join(self.common, live, heads, np.full(len(live), WIDTH - 1))
        self.common = Factors.concatenate((common, self.cache.rows.blank(at[-1:])))
        self.groups = np.append(self.groups[live], low)
        self.least = np.append(self.least[live], (self.departure[own] + costs[-1])[:-1].min())
        self.expiry = np.append(self.expiry[live], self.cache.n + 1)

    def _lower(
        self, arrival: Floats, came: Ints, starts: Ints, low: int, heads: Factors, passed: Floats
    ) -> bool:
        """Lower a block's ``arrival`` by segments from earlier starts, and tell whether any did.

        A segment is priced only if its two sides of the block's start cost little enough. The
        later side's cost is ``passed``.
        """
        ends = self.at[low + 1 : low + WIDTH + 1]
        group = np.searchsorted(self.groups, starts, "right") - 1
        sides = join(self.tails, starts, self.common, group)
        values = self.departure[starts] + self.cost(sides.rss, self.at[low] - self.at[starts])
        needed = arrival - passed
        kept = np.flatnonzero(values < needed.max())
        wanted = (values[kept, None] < needed) & (self.ready[starts[kept], None] <= ends)
        row, end = np.nonzero(wanted)
        if not len(row):
            return False
        start, totals = starts[kept[row]], np.full(wanted.shape, inf)
        rss = joined_rss(sides, kept[row], heads, end)
        totals[row, end] = self.departure[start] + self.cost(rss, ends[end] - self.at[start])
        best = totals.min(axis=0)
        better = best < arrival
        arrival[better], came[better] = best[better], starts[kept[totals.argmin(axis=0)[better]]]
        return bool(better.any())
