"""The penalty that stands for a number of changes."""

import math

from polycp.estimation.pilot import least_penalty
from polycp.estimation.solver import Solution, Solver, tie

_STEP, _MOST_STEPS = 1.25, 100


def nearest_count(solver: Solver, count: int, penalty: float) -> Solution:
    """Return the penalised optimum whose number of changes is nearest; the fewer of two.

    ``penalty`` is tried first.
    """
    least = least_penalty(solver.cache)
    fewer = solver.unchanged()
    if not count:
        return solver.at(max(fewer.cost, least))
    for _ in range(_MOST_STEPS):
        more = solver.at(max(penalty, least))
        if more.count >= count or penalty <= least or more.count >= solver.cache.max_changepoints:
            break
        fewer, penalty = more, penalty / _STEP
    # Each round narrows the bracket, or ends the loop.
    while fewer.count < count < more.count:
        middle = solver.at(max(tie(fewer, more), least))
        if not fewer.count < middle.count < more.count:
            break
        fewer, more = (middle, more) if middle.count < count else (fewer, middle)
    if more.count - count < count - fewer.count:
        return more
    return fewer if math.isfinite(fewer.penalty) else solver.at(max(fewer.cost, least))
