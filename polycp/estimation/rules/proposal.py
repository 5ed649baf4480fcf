"""The changes that the default's tests set out from. It does no harm if they are a few too many."""

import math
from dataclasses import replace

import numpy as np

from polycp.estimation.assumptions import as_tested
from polycp.estimation.pilot import bic_level
from polycp.estimation.solver import Solver
from polycp.evidence import Setting, Tests
from polycp.evidence.searched import MOST_CHANGES
from polycp.noise.models import AR1, INDEPENDENT
from polycp.screening.robust import robust_sd
from polycp.trend import NO_CHANGE, Trend, fit_trend

# While a proposal has more than a few changes, most of them needless, its penalty is multiplied
# by this or more.
_RAISE, _FEW = 3.0, 6
# A search at too low a penalty is slow. So in a series this many times as long as these rows, the
# penalty is first raised on so many rows in its middle.
_PILOT_ROWS, _PILOT_RATIO = 1000, 3
# Jumps between neighbouring rows are proposed if they are this many SDs beyond √(2 log n).
_JUMP_MARGIN = 0.5


def propose(solver: Solver, setting: Setting) -> tuple[Trend, float]:
    """Return the proposed changes, and the penalty of the search that gave them.

    The penalty starts just below BIC's, and rises until the changes are few or mostly supported.
    """
    penalty = first = bic_level(solver)
    if solver.sample.n > _PILOT_RATIO * _PILOT_ROWS:
        penalty = _pilot(solver, setting, first)
    trend, penalty = _raised(solver, setting, penalty, _FEW, penalty > first)
    return (trend if setting.order >= 0 else _with_jumps(trend, setting)), penalty


def _raised(
    solver: Solver, setting: Setting, penalty: float, few: int, is_raised: bool = False
) -> tuple[Trend, float]:
    # Lower degrees save little of a penalty that has been raised, and slow the search.
    trend = as_tested(setting, solver.proposal(penalty, lower=not is_raised))
    # What AR(1) noise explains needs no look under the other kinds.
    kinds = tuple(x for x in setting.tried if x in (INDEPENDENT, AR1)) or setting.tried
    quick = replace(setting, admitted=kinds, tried=kinds)
    while trend.count > few:
        if Tests(quick, trend).supported(around=trend.count // 2).mean() >= 0.5:
            break
        penalty *= max(_RAISE, trend.count / MOST_CHANGES)
        trend = as_tested(setting, solver.proposal(penalty))
    return trend, penalty


def _pilot(solver: Solver, setting: Setting, penalty: float) -> float:
    """Return the penalty at which the middle of a long series has no needless changes."""
    sample, tested = solver.sample, setting.sample
    rows = slice((tested.n - _PILOT_ROWS) // 2, (tested.n + _PILOT_ROWS) // 2)
    free = {
        "min_size": 2 * sample.n_coefficients,
        "min_duration": 0.0,
        "between": (),
        "origin": None,
    }
    part = replace(tested.take(rows), **free)  # type: ignore[arg-type]
    if 4 * part.min_size > part.n or not np.ptp(part.t):
        return penalty
    searched = replace(sample.take((sample.t >= part.t[0]) & (sample.t <= part.t[-1])), **free)  # type: ignore[arg-type]
    spread = None if setting.spread is None else setting.spread[rows]
    start = penalty * math.log(part.n) / math.log(sample.n)
    end = _raised(
        solver.for_sample(searched), replace(setting, sample=part, spread=spread), start, 1
    )
    return penalty * (end[1] / start)


def _with_jumps(trend: Trend, setting: Setting) -> Trend:
    """Add the largest jumps between neighbours, which least squares misses in wandering noise."""
    sample, limits = setting.sample, setting.limits
    if sample.family != "gaussian" or not len(limits.positions):
        return trend
    resid, variances = fit_trend(sample, NO_CHANGE).resid, sample.root_weights**-2.0
    variances = variances if setting.spread is None else variances * setting.spread**2
    sizes = np.abs(np.diff(resid)) / np.sqrt(variances[1:] + variances[:-1])
    limit = (math.sqrt(2 * math.log(sample.n)) + _JUMP_MARGIN) * robust_sd(sizes)
    jumps = limits.positions[sizes[limits.positions - 1] > limit]
    jumps = jumps[np.argsort(-sizes[jumps - 1], kind="stable")][: 3 * MOST_CHANGES]
    rows = np.empty(0, np.intp)
    for row in jumps:
        rows = more if limits.permit(more := np.union1d(rows, [row])) else rows
    own = trend.indices(sample.t)
    later, earlier = np.maximum.outer(own, rows), np.minimum.outer(own, rows)
    apart = (later >= limits.earliest[earlier]).all(axis=1)
    # A change that is where a jump is keeps its own time, which may be an outlier's.
    same = np.isin(own, rows)
    return Trend.at(np.union1d(trend.knots[apart | same], sample.t[np.setdiff1d(rows, own)]))
