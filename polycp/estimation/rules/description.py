"""The bends that a reader sees in a wandering series. They describe it, and prove nothing."""

import math
from dataclasses import replace

import numpy as np

from polycp.estimation.assumptions import as_tested
from polycp.estimation.pilot import bic_level
from polycp.estimation.solver import Solver
from polycp.estimation.steps import Step
from polycp.evidence import Setting, Tests
from polycp.evidence.searched import MOST_CHANGES
from polycp.noise import INDEPENDENT
from polycp.trend import NO_CHANGE, Trend, fit_trend

#: A bend is visible if it explains this share of the series' variation about its mean.
VISIBLE = 0.05
#: Independent noise is a fair description if, with its own changes, it has this much weight.
PLAUSIBLE = 0.01
# With fewer rows than this for each coefficient, unjoined pieces leave any noise independent.
_ROWS_EACH = 10
# If it is this far behind in log score in each run of changes, no other changes are tried for it.
_HOPELESS = 30.0
# Nor does a bend count for it with a p-value above this.
_NEEDLESS = 0.3
#: The bend nearest to a confirmed change is that change, within this share of the rows.
NEAR = 0.05


def describe(
    solver: Solver, proposal: Tests, confirmed: Trend, leap: Trend, penalty: float, refine: float
) -> tuple[Trend, tuple[Step, ...]]:
    """Return the confirmed changes with the bends, and the steps that added any.

    A few kinks are hard to tell from a random walk, but they are the plainer description. Failing
    that, the bends are the optimum at a visible bend's gain, or at the proposal's ``penalty``, and
    the largest step, ``leap``, is drawn with them.
    """
    plain = under_independence(solver, proposal)
    if plain is not None and plain.count > confirmed.count:
        share, fixed = 0.0, confirmed
        bends = solver.placed(plain.knots) if plain.joined else plain
    else:
        mean = replace(solver.sample, degree=0, origin=None, fixed=solver.sample.fixed[:, :0])
        share, fixed = VISIBLE, leap if leap.count else confirmed
        bends = solver.at(max(VISIBLE * fit_trend(mean, NO_CHANGE).cost, penalty)).trend
        bends = solver.step_two(bends, refine)[0]
    trend = _merged(solver, bends, fixed)
    if trend.count <= confirmed.count:
        return confirmed, ()
    return trend, (Step("describe", share), *[Step("leap")] * (fixed.count > confirmed.count))


def under_independence(solver: Solver, proposal: Tests) -> Trend | None:
    """Return the changes that independent noise supports, if it is plausible with them."""
    found, setting = [proposal.under_independence()], proposal.setting
    runs = 1 + proposal.trend.count // MOST_CHANGES
    if solver.lowers_degrees and found[0][2] - found[0][3] > -_HOPELESS * runs:
        # Pieces of mixed degree can hide that constants would do throughout.
        flat = solver.for_sample(replace(solver.sample, degree=0))
        steps = as_tested(setting, flat.at(bic_level(flat)).trend)
        if steps.count <= max(2 * proposal.trend.count, MOST_CHANGES):
            found.append(Tests(setting, steps).under_independence())
    trend, coefficients, score, _ = max(found, key=lambda each: each[2])
    is_plausible = score - max(each[3] for each in found) >= math.log(PLAUSIBLE)
    has_rows = trend.joined or solver.sample.n >= _ROWS_EACH * coefficients * (trend.count + 1)
    return _tested(solver, setting, trend) if is_plausible and has_rows else None


def _tested(solver: Solver, setting: Setting, trend: Trend) -> Trend:
    """Drop, weakest first, the changes that independent noise explains with ease; keep one."""
    alone = replace(setting, admitted=(INDEPENDENT,), tried=(INDEPENDENT,))
    while 1 < trend.count <= MOST_CHANGES:
        trend = as_tested(setting, solver.placed(trend.knots)) if trend.joined else trend
        tests = Tests(alone, trend)
        p = np.array([tests.of(k).evidence.p_value for k in range(trend.count)])
        if p.max() <= _NEEDLESS:
            break
        trend = trend.only(np.arange(trend.count) != p.argmax())
    return trend


def _merged(solver: Solver, bends: Trend, confirmed: Trend) -> Trend:
    """Return the confirmed changes, and the bends that are not among them."""
    if bends.joined or confirmed.joined:
        return bends
    sure, rows = solver.indices(confirmed), solver.indices(bends)
    later, earlier = np.maximum.outer(rows, sure), np.minimum.outer(rows, sure)
    gaps = later - earlier
    is_same = (gaps <= NEAR * solver.sample.n) & (gaps == gaps.min(axis=0, initial=solver.sample.n))
    apart = (later >= solver.cache.limits.earliest[earlier]) & ~is_same
    return Trend.at(np.union1d(confirmed.knots, bends.knots[apart.all(axis=1)]))
