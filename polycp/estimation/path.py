"""The optimal segmentations over a range of penalties."""

import math
from collections.abc import Callable
from itertools import pairwise

from polycp.errors import OptionError
from polycp.estimation.pilot import least_penalty
from polycp.estimation.record import Fit
from polycp.estimation.solver import Solution, Solver, tie
from polycp.options import is_real
from polycp.progress import Advance

# Each row of the path takes a search or two. So the default range keeps within this many changes
# of the fit's own: enough to see the answer's neighbours in a long series, and all in a short one.
_FEWEST_STEPS, _ROWS_SEARCHED = 10, 100_000
_MOST_TRIES, _MOST_HALVINGS, _FURTHER = 12, 4, 3


def penalty_path(
    solver: Solver, low: float, high: float, advance: Advance
) -> list[tuple[Solution, float, float]]:
    """Return each optimum for a penalty in ``[low, high]`` with its range, fewest changes first.

    Each search is made at the penalty where two known optima tie (Haynes, Eckley and Fearnhead's
    CROPS), so there are at most two searches for each step.
    """
    hull = [solver.unchanged() if high == math.inf else solver.at(high)]
    pending = [solver.at(low)]
    fewest, most = hull[0].count, pending[0].count
    while pending and most > fewest:
        fewer, more = hull[-1], pending[-1]
        between = solver.at(max(tie(fewer, more), 0.0)) if more.count - fewer.count > 1 else more
        if fewer.count < between.count < more.count:
            pending.append(between)
        else:
            hull.append(pending.pop())
        advance((hull[-1].count - fewest) / (most - fewest))
    ties = [high, *(min(max(tie(a, b), low), high) for a, b in pairwise(hull)), low]
    return list(zip(hull, ties[1:], ties[:-1], strict=True))


def penalty_range(
    solver: Solver, fit: Fit, usual: float, low: float | None, high: float | None
) -> tuple[float, float]:
    """Check the ends that were given, and choose the others. ``usual`` is about BIC's penalty."""
    if low is not None and not (is_real(low) and 0 <= low < math.inf):
        raise OptionError(f"low must be a finite penalty, at least 0, not {low!r}.")
    if high is not None and not (is_real(high) and high >= 0):
        raise OptionError(f"high must be a penalty, at least 0, not {high!r}.")
    if low is not None and high is not None and low > high:
        raise OptionError(f"low={low!r} is above high={high!r}. Swap them.")
    if low is not None:
        return float(low), math.inf if high is None else float(high)

    centre = min(_centre(solver, fit, usual), math.inf if high is None else high)
    count, reach = solver.at(centre).count, max(_FEWEST_STEPS, _ROWS_SEARCHED // fit.sample.n)
    # A fit without a change under a huge penalty still deserves a view of the first changes.
    low = (centre if count else min(centre, usual)) / 2
    # Where searches are quick, go on until the plot shows where further changes begin.
    for _ in range(_MOST_HALVINGS if reach > 3 * _FEWEST_STEPS else 0):
        if solver.at(low).count >= count + _FURTHER:
            break
        low /= 2
    low = _within(centre, low, lambda penalty: solver.at(penalty).count <= count + reach)
    if high is None and count > reach:
        top = solver.unchanged().cost
        high = _within(centre, top, lambda penalty: solver.at(penalty).count >= count - reach)
    return low, math.inf if high is None else float(high)


def _centre(solver: Solver, fit: Fit, usual: float) -> float:
    """Return the fit's penalty, or else one that gives at least the number that was asked for."""
    if not math.isnan(fit.solution.penalty):
        return fit.solution.penalty
    penalty, least = usual, least_penalty(solver.cache)
    for _ in range(0 if fit.step("known") else _MOST_TRIES):
        if solver.at(penalty).count >= fit.trend.count or penalty <= least:
            break
        penalty = max(penalty / 1.5, least)
    return penalty


def _within(near: float, far: float, allowed: Callable[[float], bool]) -> float:
    """Return ``far`` if it is allowed, or else an allowed penalty on the way there."""
    if not near or allowed(far):
        return far if near else 0.0
    for _ in range(_MOST_TRIES // 2):
        middle = math.sqrt(near) * math.sqrt(far)
        near, far = (middle, far) if allowed(middle) else (near, middle)
    return near
