"""The estimator from top to bottom: a sample and options in, one plain record out."""

import math

from polycp.estimation import Fit, Solution, Step
from polycp.estimation.pilot import exact_solution
from polycp.estimation.rules import by_bic, by_evidence, by_validation
from polycp.estimation.solvers import solver_for
from polycp.options import Options
from polycp.progress import Advance
from polycp.sample import Floats, Sample
from polycp.search import CostCache


def estimate(
    sample: Sample,
    options: Options,
    known: Floats | None = None,
    *,
    cache: CostCache | None = None,
    advance: Advance | None = None,
) -> Fit:
    """Fit the model. ``known`` holds the times of ``options.changepoints``."""
    solver = solver_for(sample, options, cache, advance)
    if known is not None:
        trend = solver.given(known)
        return Fit(sample, options, Solution(trend, math.nan), trend, (Step("known"),))

    # Step one: the number of changes, and their places.
    if options.count is not None:
        found, step = solver.with_count(options.count), Step("count")
    elif not isinstance(options.penalty, str):
        found, step = solver.at(options.penalty), Step("penalty")
    elif exact := exact_solution(solver.expect_many()):
        found, step = exact, Step("noiseless")
    elif options.penalty == "bic":
        found, step = by_bic(solver, options.noise)
    elif options.penalty == "cv":
        found, step = by_validation(solver)
    else:
        return by_evidence(sample, solver, options)

    # Step two: each change moves to the best split near it.
    trend, refined = solver.step_two(found.trend, options.refine)
    return Fit(sample, options, found, trend, (step, *refined))
