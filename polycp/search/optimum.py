"""The exact optimum for a penalty, for a number of changes, and along a range of penalties."""

from dataclasses import dataclass
from itertools import pairwise
from math import inf

import numpy as np

from polycp.errors import OptionError
from polycp.progress import Advance
from polycp.sample import Ints
from polycp.search.cache import CostCache, Partition


@dataclass(frozen=True, eq=False)
class PathStep:
    """A segmentation that is optimal for every penalty from ``penalty_low`` to ``penalty_high``."""

    indices: Ints
    rss: float
    penalty_low: float
    penalty_high: float


def optimal_partition(
    cache: CostCache, penalty: float, *, advance: Advance | None = None
) -> Partition:
    """Minimise the residual sum of squares plus a penalty for each change."""
    if penalty == inf:
        return optimal_count(cache, 0)
    if penalty not in cache.by_penalty:
        margin = 1e-10 * penalty + cache.rounding_floor + 1e-300
        indices = cache.table.penalised(penalty + margin)
        if 1e-14 * cache.table.rss(indices) > margin:
            indices = cache.table.penalised(penalty + 1e-14 * cache.table.rss(indices))
        cache.by_penalty[penalty] = Partition(indices, cache.table.rss(indices))
    return cache.by_penalty[penalty]


def optimal_count(
    cache: CostCache, n_changepoints: int, *, advance: Advance | None = None
) -> Partition:
    """Minimise the residual sum of squares with a given number of changes."""
    if not 0 <= n_changepoints <= cache.max_changepoints:
        raise OptionError(
            f"n_changepoints={n_changepoints} is impossible: {cache.n} rows with "
            f"min_size={cache.min_size} allow at most {cache.max_changepoints}. "
            "Ask for fewer changes, or lower min_size."
        )
    if n_changepoints not in cache.by_count:
        indices = cache.table.with_count(n_changepoints)
        cache.by_count[n_changepoints] = Partition(indices, cache.table.rss(indices))
    return cache.by_count[n_changepoints]


def penalty_path(
    cache: CostCache, low: float, high: float = inf, *, advance: Advance | None = None
) -> list[PathStep]:
    """Return every optimum for a penalty in ``[low, high]``, fewest changes first."""
    first, last = optimal_partition(cache, high), optimal_partition(cache, low)
    counts = range(len(first.indices) + 1, len(last.indices))
    hull = [first]
    if len(last.indices) > len(first.indices):
        for part in [*(optimal_count(cache, k) for k in counts), last]:
            while len(hull) > 1 and _tie(hull[-2], hull[-1]) <= _tie(hull[-1], part) * (1 + 1e-10):
                hull.pop()
            hull.append(part)
    ties = [high, *(float(np.clip(_tie(a, b), low, high)) for a, b in pairwise(hull)), low]
    return [PathStep(p.indices, p.rss, ties[k + 1], ties[k]) for k, p in enumerate(hull)]


def _tie(fewer: Partition, more: Partition) -> float:
    return (fewer.rss - more.rss) / (len(more.indices) - len(fewer.indices))
