"""The exact optimum for a penalty."""

from itertools import count
from math import inf

import numpy as np

from polycp.progress import Advance
from polycp.sample import Ints
from polycp.search.costs.cache import CostCache, Partition
from polycp.search.costs.candidates import Candidates
from polycp.search.costs.moments import Moments
from polycp.search.partition import band, dense, plain
from polycp.search.partition.pelt import shortest_paths
from polycp.search.partition.resolution import Resolution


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
    """Find the shortest path, and open the candidates on and near it until it is exact."""
    if cache.prefers_matrix(0):
        return dense.penalised(cache, penalty)
    if cache.is_sparse:
        candidates = Candidates.every(cache.limits)
        before = shortest_paths(cache, candidates, penalty, advance)[1]
        return candidates.enter[dense.trace(before)[1:-1]]
    resolution = Resolution(cache.cells_for(penalty), penalty)
    may_slide, changes = True, None
    for attempt in count(1):
        candidates = resolution.candidates()
        if cache.prefers_matrix(len(candidates)):
            return dense.penalised(cache, penalty)
        if may_slide and band.suits(cache, len(candidates), changes):
            may_slide, found = False, band.banded_search(cache, penalty, advance)
            if found is not None:
                return found
        source = resolution.cells.source
        if isinstance(source, Moments) and plain.suits(source, len(candidates), changes):
            before = plain.plain_pelt(source, candidates, cache, penalty)
        else:
            before = shortest_paths(cache, candidates, penalty, advance, changes)[1]
        path = candidates[dense.trace(before)]
        changes = len(path) - 2
        if not path.coarse.any():
            break
        # The margin grows, so that a series that resists is soon searched in full.
        resolution.open_around(path, min(penalty, 2 * resolution.slack) * 1.5**attempt / 12)
    return path.enter[1:-1]
