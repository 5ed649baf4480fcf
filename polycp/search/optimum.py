"""The exact optimum for a penalty."""

from itertools import count
from math import inf

import numpy as np

from polycp.progress import Advance
from polycp.sample import Floats, Ints
from polycp.search.band import banded_search
from polycp.search.cache import CostCache, Partition
from polycp.search.focus import Focus
from polycp.search.moments import Moments
from polycp.search.stations import Stations, plain_search, trace
from polycp.search.sweep import Course, shortest_paths

# With quick prices, looking at every edge beats a sweep up to this many stations.
_PLAIN_STATIONS = 1500
# With more stations than this, and than one in eight rows, segments are likely to be short.
_SLIDING_STATIONS = 1000


def optimal_partition(
    cache: CostCache, penalty: float, *, advance: Advance | None = None
) -> Partition:
    """Minimise the residual sum of squares plus a penalty for each change.

    Of segmentations that tie to within rounding error, one with the fewest changes is returned.

    Examples
    --------
    >>> cache = CostCache(range(5), [0.0, 1.0, 0.0, 0.0, 1.0], 0)
    >>> optimal_partition(cache, 0.1).indices
    array([1, 2, 4])
    """
    if penalty == inf:
        return cache.partition(np.zeros(0, dtype=np.intp))
    if penalty not in cache.by_penalty:
        margin = 1e-10 * abs(penalty) + cache.rounding_floor + 1e-300
        found = cache.partition(_search(cache, penalty + margin, advance))
        # A penalty that is lost in the rounding of the total would let needless changes in.
        if abs(penalty) + margin < 1e-14 * found.rss and len(found.indices):
            found = cache.partition(_search(cache, penalty + 1e-14 * found.rss, advance))
        cache.by_penalty[penalty] = found
    return cache.by_penalty[penalty]


def _search(cache: CostCache, penalty: float, advance: Advance | None) -> Ints:
    """Find the shortest path, and sharpen the stations on and near it until it is exact."""
    if cache.prefers_table(0):
        return cache.table.penalised(penalty)
    focus = Focus(cache.cells_for(penalty), penalty)
    may_slide = cache.rows.even
    for attempt in count(1):
        stations = focus.stations()
        if cache.prefers_table(len(stations)):
            return cache.table.penalised(penalty)
        if may_slide and len(stations) > max(cache.n // 8, _SLIDING_STATIONS):
            may_slide, found = False, banded_search(cache.rows, penalty, advance)
            if found is not None:
                return found
        path = _shortest_path(cache, focus, stations, advance)
        if not path.blurred.any():
            break
        # The margin grows, so that a series that resists is soon searched in full.
        focus.open_around(path, min(penalty, 2 * focus.slack) * 1.5**attempt / 12)
    return path.enter[1:-1]


def _shortest_path(
    cache: CostCache, focus: Focus, stations: Stations, advance: Advance | None
) -> Stations:
    prices, tolls = focus.cells.prices, stations.tolls(focus.penalty)
    if not isinstance(prices, Moments) or len(stations) > _PLAIN_STATIONS:
        return stations[trace(shortest_paths(Course(cache.tree, stations), tolls, advance)[1])]
    ready, rank = stations.first + cache.min_size, np.arange(len(stations))

    def edges_into(low: int, high: int) -> Floats:
        costs = prices.costs(stations.leave[:high], stations.enter[low:high, None])
        barred = stations.last[low:high, None] < ready[:high]
        costs[barred | (rank[low:high, None] <= rank[:high])] = inf
        return costs

    return stations[plain_search(edges_into, tolls)]
