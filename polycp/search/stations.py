"""The places where a change may fall, exactly or roughly, as the nodes of a shortest path.

A *sharp* station is one position. A *blurred* one stands for all positions in a cell of rows: a
path enters at the cell's start, pays a lower bound on the cost of the cell with one or more
changes in it, and leaves at its end. Cutting a segment never raises its cost, so no segmentation
costs less than its path. A shortest path with only sharp stations is therefore the optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polycp.sample import Bools, Floats, Ints

Edges = Callable[[int, int], Floats]

_BLOCK = 48


@dataclass(frozen=True, eq=False)
class Stations:
    """Stations in order. The first is the start of the series, and the last its end.

    Attributes
    ----------
    enter, leave : ndarray of int
        Where the segment before ends and the one after starts. ``leave`` equals the station's own
        ``enter`` or else the next one's. Positions are negative in a mirrored series.
    first, last : ndarray of int
        The earliest and latest position that the station stands for.
    weight : ndarray
        The bound on the cost between ``enter`` and ``leave``; infinite if no change may fall here.
    """

    enter: Ints
    leave: Ints
    first: Ints
    last: Ints
    weight: Floats

    @classmethod
    def sharp(cls, positions: Ints) -> "Stations":
        """Return a sharp station at each position."""
        return cls(positions, positions, positions, positions, np.zeros(len(positions)))

    @classmethod
    def closed(cls, positions: Ints) -> "Stations":
        """Return stations that no path may use."""
        return cls(positions, positions, positions, positions, np.full(len(positions), np.inf))

    @classmethod
    def concatenate(cls, parts: "list[Stations]") -> "Stations":
        """Return the given stations one after another."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.enter)

    def __getitem__(self, which: slice | Ints | Bools) -> "Stations":
        return Stations(*(values[which] for values in vars(self).values()))

    @property
    def blurred(self) -> Bools:
        """Which stations stand for a cell."""
        return self.leave > self.enter

    def mirrored(self) -> tuple["Stations", Ints]:
        """Return the stations of the series read backwards, and where each of these went."""
        back = Stations(-self.leave, -self.enter, -self.last, -self.first, self.weight)[::-1]
        back, places = back.with_exits()
        return back, places[::-1]

    def with_exits(self) -> tuple["Stations", Ints]:
        """Add a closed station wherever one is left before the next is entered.

        Also return the places that the present stations take.
        """
        stranded = np.flatnonzero(self.blurred[:-1] & (self.leave[:-1] < self.enter[1:]))
        order = np.argsort(np.concatenate((np.arange(len(self)), stranded)), kind="stable")
        joined = Stations.concatenate([self, Stations.closed(self.leave[stranded])])
        return joined[order], np.flatnonzero(order < len(self))

    def tolls(self, penalty: float) -> Floats:
        """Return what it costs to pass through each station."""
        tolls = self.weight + penalty
        tolls[0] = 0.0
        return tolls


def settle(arrival: Floats, edges: Floats, tolls: Floats) -> tuple[Ints, Ints]:
    """Lower ``arrival`` in place by paths within a block; ``edges[e, s]`` leads from s to e.

    Returns the stations that were lowered, and the station before each.
    """
    given = arrival.copy()
    while True:
        totals = edges + (arrival + tolls)
        again = totals.min(axis=1)
        if not (again < arrival).any():
            lowered = np.flatnonzero(arrival < given)
            return lowered, totals[lowered].argmin(axis=1)
        np.minimum(arrival, again, out=arrival)


def edges_from(costs: Floats) -> Edges:
    """Return the edges of a table ``costs[end, start]``, as `reach` takes them."""
    return lambda low, high: costs[low:high, :high]


def reach(edges_into: Edges, tolls: Floats, departure: Floats, first: int) -> Ints:
    """Fill in ``departure`` from station ``first`` on, looking at every edge.

    ``edges_into(low, high)`` gives the edges into stations ``low`` to ``high`` from all before
    ``high``. Returns, for each of the new stations, the one before it on its shortest path.
    """
    count = len(tolls)
    before = np.zeros(count, dtype=np.intp)
    for low in range(first, count, _BLOCK):
        high = min(low + _BLOCK, count)
        edges = edges_into(low, high)
        totals = edges[:, :low] + departure[:low]
        came = totals.argmin(axis=1)
        arrival = totals[np.arange(high - low), came]
        lowered, inner = settle(arrival, edges[:, low:], tolls[low:high])
        came[lowered] = low + inner
        departure[low:high], before[low:high] = arrival + tolls[low:high], came
    return before[first:]


def plain_search(edges_into: Edges, tolls: Floats) -> Ints:
    """Return the shortest path from the first station to the last."""
    return trace(np.append(0, reach(edges_into, tolls, np.zeros(len(tolls)), 1)))


def trace(before: Ints) -> Ints:
    """Return the path to the last station, given the station before each."""
    path = [len(before) - 1]
    while path[-1]:
        path.append(before[path[-1]])
    return np.array(path[::-1], dtype=np.intp)
