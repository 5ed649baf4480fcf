"""PELT over many candidates, a block of ends at a time, pricing few of the segments.

For each block, a few leading starts are priced, which gives every end an upper bound. Any other
segment is priced only if its lower bound is below that: `within` does so for the starts in the
block, and `earlier` for those before it.
"""

import numpy as np

from polycp.progress import Advance
from polycp.sample import Floats, Ints
from polycp.search.costs.cache import CostCache
from polycp.search.costs.candidates import Candidates
from polycp.search.partition.blocks import Blocks, Ends
from polycp.search.partition.earlier import Earlier
from polycp.search.partition.starts import Starts
from polycp.search.partition.within import Within


def shortest_paths(
    cache: CostCache,
    candidates: Candidates,
    penalty: float,
    advance: Advance | None = None,
    changes: int | None = None,
) -> tuple[Floats, Ints]:
    """Return the least cost of reaching each candidate, and the one before it on that path.

    A guess at the number of ``changes`` affects only the time.
    """
    blocks = Blocks(cache, candidates, changes)
    charges = blocks.padded(candidates.charges(penalty), np.inf)
    arrival, before = np.full(len(charges), np.inf), np.zeros(len(charges), dtype=np.intp)
    arrival[0] = 0.0
    # Where segments choose their degree, each has its own starts, which pay for it as they leave.
    layouts = [cache.rows.layout]
    while cache.degree_price is not None and layouts[-1].degree > 0:
        layouts.append(layouts[-1].lowered)
    starts = [Starts(layout, blocks.group) for layout in layouts]
    for number in range(len(blocks)):
        views, own = [blocks[number]], blocks[number].own
        while len(views) < len(starts):
            views.append(views[-1].lowered())
        ends = [Ends(view, arrival[own], before[own], charges[own], chained=True) for view in views]
        _minimise(ends, starts, cache.degree_price)
        for layout, view, kept in zip(layouts, views, starts, strict=True):
            departure = ends[0].departure + (cache.degree_price or 0.0) * layout.degree
            kept.move_on(view, departure, departure)
        if advance:
            advance((number + 1) / len(blocks))
    return arrival[: blocks.count], before[: blocks.count]


def one_more_segment(
    blocks: Blocks,
    departure: Floats,
    ceiling: Floats,
    rival: Floats,
    advance: Advance | None = None,
) -> tuple[Floats, Ints]:
    """Return the least ``departure[s] + C(s, e)`` for each candidate ``e``, and that ``s``.

    Only results below ``ceiling`` are wanted; the others are infinite. A start is pruned once it
    reaches a candidate at more than that candidate's ``rival``.
    """
    sources = np.flatnonzero(departure < np.inf) // blocks.width
    rival = blocks.padded(np.minimum(rival, departure), np.inf)
    departure = blocks.padded(departure, np.inf)
    arrival, before = blocks.padded(ceiling, -np.inf), np.zeros(len(departure), dtype=np.intp)
    starts = Starts(blocks.cache.rows.layout, blocks.group)
    for number in range(sources[0], len(blocks)):
        if number > sources[-1] and not starts:
            break
        block = blocks[number]
        own = block.own
        _minimise([Ends(block, arrival[own], before[own], departure[own], chained=False)], [starts])
        starts.move_on(block, departure[own], rival[own])
        if advance:
            advance((number + 1) / len(blocks))
    arrival, before = arrival[: blocks.count], before[: blocks.count]
    return np.where(arrival < ceiling, arrival, np.inf), before


def _minimise(views: list[Ends], starts: list[Starts], price: float | None = None) -> None:
    """Give each of a block's ends its least value over all starts, highest degree first."""
    ends = views[0]
    within, degrees = Within(ends, price), list(map(Earlier, views, starts))
    for earlier in degrees:
        earlier.price_leaders()
    within.price()
    upper = ends.best.copy()
    for earlier in degrees:
        earlier.price_others()
    if ends.chained and (ends.best < upper).any():
        within.price()
    for earlier in degrees:
        earlier.choose_leaders()
