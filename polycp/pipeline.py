"""The estimator from top to bottom: a sample and options in, one plain record out."""

import math
from dataclasses import replace

from polycp.estimation import Fit, Solution, Solver, Step
from polycp.estimation.degrees import lowered, with_degrees
from polycp.estimation.pilot import exact_solution
from polycp.estimation.rules import by_bic, by_evidence, by_validation
from polycp.estimation.solvers import solver_for
from polycp.options import Options
from polycp.progress import Advance
from polycp.sample import Floats, Sample
from polycp.screening import screen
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
    if options.degrees != "auto":
        return _changes(sample, solver, options, known)
    if options.rule == "given":
        found = with_degrees(solver, float(options.penalty))
        return Fit(sample, options, found, found.trend, (Step("penalty"), Step("degrees", 1)))
    fit = _changes(sample, solver, options, known)
    screening = fit.screening or screen(sample, options.season, options.outliers)
    trend = lowered(solver, fit.trend, screening.under(options.noise), fit.noise or options.noise)
    return replace(fit, trend=trend, steps=(*fit.steps, Step("degrees")), screening=screening)


def _changes(sample: Sample, solver: Solver, options: Options, known: Floats | None) -> Fit:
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
