"""How smooth a change is: the highest derivative that the data allow to be continuous."""

import numpy as np

from polycp.inference.knots import KnotWindow
from polycp.inference.location import Profile

# One more derivative is joined unless the data object at this level.
_JOIN_LEVEL = 0.99


def join_allowance(apart: Profile) -> float:
    """Return what joining one more derivative may add to the RSS."""
    return apart.cutoff(_JOIN_LEVEL) * apart.variance


def smoothness(window: KnotWindow, apart: Profile, time: float | None = None) -> int:
    """Join one derivative after another, and return the last that passes; -1 for a jump.

    ``apart`` is the profile of the unjoined pieces in the window. The knot moves to its best
    place for each join, unless its ``time`` is given.
    """
    t, degree = window.series.sample.t, window.series.sample.degree
    step = join_allowance(apart)
    best = int(apart.positions[apart.rss.argmin()])
    at_best = window.rss_at(best, t[best] if time is None else time)
    previous = at_best[-1]
    for order in range(degree):
        rss = at_best[order]
        if time is None:
            # Joining only adds to the RSS, so a knot that passes is where the unjoined RSS is low.
            low = apart.positions[apart.rss - apart.rss.min() <= previous - at_best[-1] + step]
            first, last = np.searchsorted(window.positions, [low[0], low[-1]])
            positions = window.positions[max(first - 1, 0) : last + 1]
            if len(apart.positions) == 1 or not len(positions):
                positions = np.array([best])
            knot = window.best(order, positions, best)
            if knot.rss > previous + step or order < degree - 1:
                knot = window.between_rows(knot, order, apart.variance / 10)
            rss = knot.rss
        if rss > previous + step:
            return order - 1
        previous = max(rss, previous)
    return degree - 1
