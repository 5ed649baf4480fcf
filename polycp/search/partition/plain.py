"""PELT as Killick, Fearnhead and Eckley give it: every start that is not pruned is priced."""

import numpy as np

from polycp.sample import Ints
from polycp.search.costs.cache import CostCache
from polycp.search.costs.candidates import Candidates
from polycp.search.costs.moments import Moments
from polycp.search.partition.dense import arrive

#: Ends that are priced at a time.
BLOCK = 40


def suits(source: Moments, candidates: int, changes: int | None) -> bool:
    """Tell whether candidates are few enough. Each change prunes the starts before it."""
    return bool(candidates <= source.most_candidates * min((1 + (changes or 0)) ** 0.5, 3))


def plain_pelt(source: Moments, candidates: Candidates, cache: CostCache, penalty: float) -> Ints:
    """Return, for each candidate, the one before it on its shortest path."""
    count, coarse = len(candidates), candidates.coarse
    charges, ready = candidates.charges(penalty), cache.limits.earliest[candidates.first]
    departure, before = np.zeros(count), np.zeros(count, dtype=np.intp)
    starts = np.array([0])
    for low in range(1, count, BLOCK):
        high = min(low + BLOCK, count)
        ends, arrival = np.arange(low, high), np.full(high - low, np.inf)
        earlier, starts = starts, np.concatenate((starts, ends))
        costs = source.costs(candidates.leave[starts], candidates.enter[low:high, None])
        room = (candidates.last[low:high, None] >= ready[starts]) & (ends[:, None] > starts)
        came = arrive(arrival, np.where(room, costs, np.inf), departure[earlier], charges[low:high])
        departure[low:high], before[low:high] = arrival + charges[low:high], starts[came]
        if high == count:
            break
        # A start that reaches a rival at no less than the rival's own value never does better
        # than it again. But the rival must have room for a segment to every later end.
        rivals = ends[(ready[ends] <= candidates.last[high]) & (departure[ends] < np.inf)][:-1]
        if len(rivals):
            rival = rivals[-1]
            values = departure[starts] + costs[rival + coarse[rival] - low] - cache.surcharge
            starts = starts[(values < departure[rival]) | (starts >= rival)]
    return before
