"""The segments that start and end within one block.

Each crosses the middle of exactly one run of the block's candidates (see `Block`), and costs no
less than its two sides. Those are known, so only the segments that might matter are priced. The
ends are taken in order, a *chunk* of them at a time, so that the starts before them are final.
"""

from functools import cache

import numpy as np

from polycp.sample import Bools, Floats, Ints
from polycp.search.costs.factors import joined_rss
from polycp.search.partition.blocks import Ends
from polycp.search.partition.dense import relax

#: Ends in a chunk; a power of two.
CHUNK = 64
# With more unpruned segments than this for each end, the upper bounds are poor.
_CROWD = 4


class Within:
    """Prices a block's own segments, and remembers them for when the values change."""

    def __init__(self, ends: Ends, price: float | None = None) -> None:
        self.ends, self.block, self.width = ends, ends.block, len(ends.best)
        self._price = price
        self._sides = self.block.sides.rss.reshape(-1, self.width)
        self._last = np.where(ends.wanted, self.block.candidates.last, np.iinfo(np.intp).min)
        # For each chunk: the segments inside it, as costs and unpriced lower bounds at [e, s];
        self._inside: dict[int, tuple[Floats, Floats]] = {}
        # and those into it, as a mask of the priced at [s, e] and lists of starts, ends and costs.
        self._into: dict[int, tuple[Bools, list[tuple[Ints, Ints, Floats]]]] = {}

    def price(self) -> None:
        """Give the ends their least values over paths within the block."""
        size, ends = min(CHUNK, self.width), self.ends
        unpruned, given = self._unpruned_ends(), ends.best.copy()
        for low in range(0, self.width, size):
            own = slice(low, low + size)
            if not (unpruned[own].any() or (ends.chained and (ends.best < given).any())):
                continue
            self._into.setdefault(low, (np.zeros((low, size), dtype=bool), []))
            for starts, stops, costs in self._into[low][1]:
                self._offer(starts, stops, costs)
            # The best start for the last end gives the next ones good upper bounds.
            leader = ends.came[:low][ends.wanted[:low]][-1:] - self.block.own.start
            self._price_into(own, leader[leader >= 0])
            self._price_inside(own)
            if low and self._price_into(own, np.arange(low)):
                self._price_inside(own)

    def _unpruned_ends(self) -> Bools:
        """Tell which ends the lower bounds leave any start, at the present values."""
        values, needed = self.ends.departure + self._sides, self._needed(slice(None))
        found = np.zeros(self.width, dtype=bool)
        for level in np.flatnonzero(values.min(axis=1) < needed.max(axis=1)):
            halves = (-1, 2, 1 << level)
            least = values[level].reshape(halves)[:, 0].min(axis=1, keepdims=True)
            found.reshape(halves)[:, 1] |= least < needed[level].reshape(halves)[:, 1]
        return found

    def _needed(self, own: slice) -> Floats:
        """Return, at each level, what a start's value plus side must be below to matter."""
        return np.where(self.ends.wanted[own], self.ends.best[own], -np.inf) - self._sides[:, own]

    def _price_into(self, own: slice, starts: Ints) -> bool:
        """Price the unpruned segments from earlier starts. Tell whether they lower an end."""
        if not len(starts):
            return False
        levels, needed = _level(starts, own.start), self._needed(own)
        values = self.ends.departure[starts] + self._sides[levels, starts]
        kept = np.flatnonzero(values < needed.max(axis=1)[levels])
        starts, (priced, segments) = starts[kept], self._into[own.start]
        wanted = (values[kept, None] < needed[levels[kept]]) & ~priced[starts]
        wanted &= self.block.ready[starts, None] <= self._last[own]
        if not wanted.any():
            return False
        priced[starts] |= wanted
        rows, columns = np.divmod(np.flatnonzero(wanted), wanted.shape[1])
        starts, stops = starts[rows], own.start + columns
        segments.append((starts, stops, self._costs(starts, stops, levels[kept][rows])))
        return self._offer(*segments[-1])

    def _price_inside(self, own: slice) -> None:
        """Follow the segments within a chunk, pricing more until the bounds rule out the rest."""
        ends, size = self.ends, own.stop - own.start
        levels, rank = _levels(size), np.arange(size)
        if own.start in self._inside:
            self._follow(own)
        else:
            sides = self._sides[:, own][levels, rank]
            room = (self.block.ready[own] <= self._last[own, None]) & (rank < rank[:, None])
            bounds = np.where(room, sides + sides.T, np.inf)
            self._inside[own.start] = np.full_like(bounds, np.inf), bounds
        costs, bounds = self._inside[own.start]
        while len(pairs := np.flatnonzero(bounds + ends.departure[own] < ends.best[own, None])):
            if len(pairs) > _CROWD * size:
                pairs = np.flatnonzero(bounds < np.inf)
            stops, starts = np.divmod(pairs, size)
            costs.flat[pairs] = self._costs(
                own.start + starts, own.start + stops, levels.take(pairs)
            )
            bounds.flat[pairs] = np.inf
            self._follow(own)

    def _follow(self, own: slice) -> None:
        """Lower a chunk's values by paths along the segments that are priced inside it."""
        ends, costs = self.ends, self._inside[own.start][0]
        first = self.block.own.start + own.start
        if ends.chained:
            lowered, came = relax(ends.best[own], costs, ends.charges[own])
            ends.came[own][lowered] = first + came
        else:
            totals = costs + ends.departure[own]
            stops = np.arange(own.start, own.stop)
            ends.lower(stops, totals.min(axis=1), first + totals.argmin(axis=1))

    def _costs(self, starts: Ints, stops: Ints, levels: Ints) -> Floats:
        sides, offsets = self.block.sides, levels * self.width
        return joined_rss(sides, offsets + starts, sides, offsets + stops, self._price)

    def _offer(self, starts: Ints, stops: Ints, costs: Floats) -> bool:
        values = self.ends.departure[starts] + costs
        return self.ends.lower(stops, values, self.block.own.start + starts)


def _level(starts: Ints, stops: Ints | int) -> Ints:
    """Return the level of the run whose middle lies between two candidates."""
    return np.frexp((starts ^ stops) | 1)[1].astype(np.intp) - 1


@cache
def _levels(size: int) -> Ints:
    return _level(np.arange(size), np.arange(size)[:, None])
