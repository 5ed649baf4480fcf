"""The exact optimum for a penalty."""

from itertools import count
from math import inf

import numpy as np

from polycp.progress import Advance
from polycp.sample import Ints
from polycp.search.cache import CostCache, Partition
from polycp.search.cells import Focus
from polycp.search.stations import Stations
from polycp.search.sweep import Course, shortest_paths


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
        if 1e-14 * found.rss > margin and len(found.indices):
            found = cache.partition(_search(cache, penalty + 1e-14 * found.rss, advance))
        cache.by_penalty[penalty] = found
    return cache.by_penalty[penalty]


def _search(cache: CostCache, penalty: float, advance: Advance | None) -> Ints:
    """Find the shortest path, and sharpen the stations on and near it until it is exact."""
    if cache.prefers_table(0):
        return cache.table.penalised(penalty)
    focus = Focus(cache.cells, penalty)
    for attempt in count(1):
        stations = focus.stations()
        if cache.prefers_table(len(stations)):
            return cache.table.penalised(penalty)
        path = _shortest_path(cache, stations, penalty, advance)
        if not path.blurred.any():
            break
        # The margin grows, so that a series that resists is soon searched in full.
        focus.open_around(path, min(penalty, 2 * focus.slack) * 1.5**attempt / 16)
    return path.enter[1:-1]


def _shortest_path(
    cache: CostCache, stations: Stations, penalty: float, advance: Advance | None
) -> Stations:
    before = shortest_paths(Course(cache.tree, stations), stations.tolls(penalty), advance)[1]
    path = [len(stations) - 1]
    while path[-1]:
        path.append(before[path[-1]])
    return stations[np.array(path[::-1])]
