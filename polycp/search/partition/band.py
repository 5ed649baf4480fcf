"""Long series with many changes: a matrix of costs that slides along.

Where changes are frequent, cells of rows have nothing to rule out, but PELT's rule soon drops
every start. Pricing all that remain is then quicker than bounding them.
"""

import numpy as np

from polycp.progress import Advance
from polycp.sample import Ints
from polycp.search.costs.cache import CostCache
from polycp.search.partition.dense import reach, trace

#: The fewest rows by which the matrix moves, and the most by which a live start may trail it.
STRIDE, LONGEST = 192, 1500
_FEWEST_CANDIDATES = 1000
# Without the closed forms for an even grid, a segment costs this many times as much to price.
_UNEVEN = 4


def suits(cache: CostCache, candidates: int, changes: int | None) -> bool:
    """Tell whether segments are likely to be short, by the last pass's ``changes`` if any."""
    rare = changes is not None and cache.n > 2 * LONGEST * (changes + 1)
    crowd = cache.n * (1 if cache.rows.even else _UNEVEN) / 8
    return not rare and candidates > max(crowd, _FEWEST_CANDIDATES)


def banded_search(cache: CostCache, penalty: float, advance: Advance | None = None) -> Ints | None:
    """Return the optimal changes, or None if a segment proves too long for this method."""
    n, rows, limits = cache.n, cache.rows, cache.limits
    charges = np.where(limits.allowed, penalty, np.inf)
    arrival, before = np.full(n + 1, np.inf), np.zeros(n + 1, dtype=np.intp)
    arrival[0] = charges[0] = 0.0
    oldest = done = 0
    while done < n:
        if done - oldest > (LONGEST if rows.even else LONGEST // _UNEVEN):
            return None
        high = min(done + max(STRIDE, done - oldest), n)
        window = slice(oldest, high + 1)
        earliest = limits.earliest[window] - oldest
        costs = cache.matrix_of(oldest, high)
        came = reach(costs, charges[window], arrival[window], done + 1 - oldest)
        values = arrival[window] + charges[window]
        before[done + 1 : high + 1] = oldest + came
        # The rival must have room for a segment before any later end.
        rival = min(int(limits.latest(high + 1)), high) - oldest
        if rival > 0:
            rival = int(np.append(0, np.flatnonzero(values[: rival + 1] < np.inf))[-1])
            beaten = values + costs[rival] >= values[rival] + cache.surcharge
            beaten &= earliest <= rival
            oldest += int(beaten.argmin())
        done = high
        if advance:
            advance(done / n)
    return trace(before)[1:-1]
