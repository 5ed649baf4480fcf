"""The cost of every segment of a short stretch of rows."""

import numpy as np

from polycp.sample import Floats
from polycp.search.costs import even
from polycp.search.costs.factors import join
from polycp.search.costs.rows import Rows, ragged
from polycp.search.limits import Limits


def cost_matrix(
    rows: Rows, limits: Limits, low: int, high: int, price: float | None = None
) -> Floats:
    """Return at ``[e, s]`` the cost of rows ``[low + s, low + e)``; infinite if too short.

    Given the ``price`` of a degree, each segment has its best one.
    """
    n, earliest = high - low, limits.earliest[low : high + 1] - low
    if rows.even:
        return even.all_costs(rows.columns[0, low:high], rows.layout.degree, earliest, price)
    width = int(np.clip(n // 16, 4, 32))
    counts = np.arange(n, 0, -width)
    blocks, starts = ragged(counts)
    offsets = np.cumsum(counts) - counts
    # Seed (k, s), the summary of k whole blocks from row s, comes by doubling; the rest row by row.
    seeds = rows.blank(low + starts)
    if len(counts) > 1:
        seeds[n : n + counts[1]] = rows.summarise(low + np.arange(counts[1]), width)
    known = 1
    while known + 1 < len(counts):
        new = np.flatnonzero((blocks > known) & (blocks <= 2 * known))
        rest = offsets[blocks[new] - known] + starts[new] + known * width
        seeds[new] = join(seeds, offsets[known] + starts[new], seeds, rest)
        known *= 2
    reached = starts + blocks * width
    rss = rows.extend(seeds, low + reached, width, price=price)
    costs = np.full((n + width + 1, n + 1), np.inf)
    flat = reached * (n + 1) + starts
    for k in range(width):
        costs[k + 1 :].ravel()[flat] = rss[k]
    costs = costs[: n + 1]
    costs[np.arange(n + 1)[:, None] < earliest] = np.inf
    return costs
