"""The bends that a reader sees in a wandering series. They describe it, and prove nothing."""

from dataclasses import replace

import numpy as np

from polycp.estimation.solver import Solver
from polycp.estimation.steps import Step
from polycp.evidence import Tests
from polycp.trend import NO_CHANGE, Trend, fit_trend

#: A bend is visible if it explains this share of the series' variation about its mean.
VISIBLE = 0.05
#: Independent noise is a fair description if, with its own changes, it has this much weight.
PLAUSIBLE = 0.01
# With fewer rows than this for each coefficient, unjoined pieces leave any noise independent.
_ROWS_EACH = 10
# A bend within this share of the rows from a confirmed change is that change.
_NEAR = 0.05


def describe(
    solver: Solver, proposal: Tests, confirmed: Trend, penalty: float, refine: float
) -> tuple[Trend, tuple[Step, ...]]:
    """Return the confirmed changes with the bends, and the step if there are any.

    A few kinks are hard to tell from a random walk, but they are the plainer description. Failing
    that, the bends are the optimum at a visible bend's gain, or at the proposal's ``penalty``.
    """
    kept, weight = proposal.under_independence()
    rows = solver.sample.n / (solver.sample.n_coefficients * (kept.sum() + 1))
    if (
        weight >= PLAUSIBLE
        and kept.sum() > confirmed.count
        and (solver.order >= 0 or rows >= _ROWS_EACH)
    ):
        share, bends = 0.0, solver.with_count(int(kept.sum())).trend
    else:
        mean = replace(solver.sample, degree=0, origin=None, fixed=solver.sample.fixed[:, :0])
        share, bends = (
            VISIBLE,
            solver.at(max(VISIBLE * fit_trend(mean, NO_CHANGE).cost, penalty)).trend,
        )
    trend = _merged(solver, solver.step_two(bends, refine)[0], confirmed)
    return (trend, (Step("describe", share),)) if trend.count > confirmed.count else (confirmed, ())


def _merged(solver: Solver, bends: Trend, confirmed: Trend) -> Trend:
    """Return the confirmed changes, and the bends that are not among them."""
    if bends.joined or confirmed.joined:
        return bends
    sure, rows = solver.indices(confirmed), solver.indices(bends)
    later, earlier = np.maximum.outer(rows, sure), np.minimum.outer(rows, sure)
    apart = (later >= solver.cache.limits.earliest[earlier]) & (
        later - earlier > _NEAR * solver.sample.n
    )
    return Trend.at(np.union1d(confirmed.knots, bends.knots[apart.all(axis=1)]))
