"""The estimator for several units: their levels and the one-series pipeline, in turn."""

import math
from dataclasses import replace

import numpy as np

from polycp.design import Design
from polycp.design.units import Pooling, Units
from polycp.errors import DataError, OptionError
from polycp.estimation import Solution, Step
from polycp.estimation.degrees import lowered
from polycp.estimation.pooling import (
    FEWEST_TIMES,
    first_pooling,
    relevelled,
    series_of,
    stacked_fit,
)
from polycp.estimation.solvers import solver_for
from polycp.inference.analysis import Analysis
from polycp.inference.significance import evidence_of
from polycp.options import Options, is_real
from polycp.pipeline import estimate
from polycp.problem import known_times, prepare
from polycp.progress import Advance

_MOST_SEARCHES = 4
# The search is repeated while new levels move the series by this share of its residuals' size.
_MOVED = 0.02


def fit_units(stacked: Design, units: Units, options: Options, advance: Advance) -> Analysis:
    """Find the changes that the units share. If all have the same times, one search does it."""
    if units.is_control.any() and options.changepoints is None:
        raise OptionError(
            "control goes with changepoints, which say when the other units were treated."
        )
    pooling = first_pooling(stacked, units)
    if isinstance(options.season, tuple) and not pooling.averaged:
        raise OptionError(
            f"With unit=, season needs {FEWEST_TIMES} distinct times or more. Put the pattern in "
            "fixed= instead."
        )
    design, known = _series(pooling, options), None
    if options.changepoints is not None:
        known = known_times(design, options.changepoints, options)
    for _ in range(_MOST_SEARCHES):
        found = Analysis(design, estimate(design.sample, options, known, advance=advance))
        pooling = relevelled(pooling, found.trend, design.sample.degree)
        design = _series(pooling, options)
        analysis = Analysis(design, replace(found.fit, sample=design.sample))
        moved = analysis.regression.weighted_resid - found.regression.weighted_resid
        if moved @ moved <= _MOVED**2 * found.regression.rss + design.sample.rounding_floor:
            break
    else:
        # What the search found out on its way is of a series that has since moved.
        analysis = analysis.but()
    if analysis.fit.step("test") and not analysis.fit.step("describe"):
        analysis = _only_confirmed(analysis, options)
    return _with_precision(analysis)


def _series(pooling: Pooling, options: Options) -> Design:
    """Return the series, in which ``min_size`` counts times."""
    design = series_of(pooling)
    sample, per_time = design.sample, np.unique(design.sample.t, return_counts=True)[1]
    if is_real(size := options.min_size):
        times = int(size) if size >= 1 else max(math.floor(size * len(per_time) + 1e-9), 1)
        sample = replace(sample, min_size=(times - 1) * int(per_time.max()) + 1)
    if sample.n < max(sample.min_size, sample.n_coefficients + 1):
        raise DataError(
            f"Too few times: the units have {len(per_time)}, and with unit= a segment's size is "
            "counted in times. Use a lower degree or a smaller min_size."
        )
    return prepare(replace(design, sample=sample), options)


def _only_confirmed(analysis: Analysis, options: Options) -> Analysis:
    """Drop, weakest first, the changes that the differences between the units could explain."""
    while analysis.trend.count:
        tests = [evidence_of(analysis, k) for k in range(analysis.trend.count)]
        weakest = int(np.argmax([test.p_value for test in tests]))
        if tests[weakest].confirmed:
            break
        solver, fit = solver_for(analysis.sample, options), analysis.fit
        trend = analysis.trend.only(np.arange(len(tests)) != weakest)
        trend = solver.with_count(trend.count).trend if trend.joined else trend
        if options.degrees == "auto":
            screening = analysis.findings.under(options.noise)
            trend = lowered(solver, trend, screening, analysis.noise_option)
        solution = Solution(trend, solver.cost(trend), fit.solution.penalty, exact=False)
        steps = (*(x for x in fit.steps if x.name not in ("place", "refine")), Step("place"))
        analysis = analysis.but(trend=trend, solution=solution, steps=steps)
    return analysis


def _with_precision(analysis: Analysis) -> Analysis:
    """Record how the noise of one unit's row compares with the series'."""
    pooling, series = analysis.design.pooling, analysis.regression
    assert pooling is not None
    if series.df_resid <= 0:
        raise DataError(
            "The units have too few times for this model: it leaves no residuals to judge it by. "
            "Use a lower degree, or fewer changes."
        )
    rows = stacked_fit(pooling.treated, analysis.trend, analysis.sample.degree)
    df = rows.df_resid - len(pooling.treated.levels) + 1
    if not (df > 0 and rows.rss > 0 and series.rss > 0):
        return analysis
    pooling = replace(pooling, precision=series.sigma**2 * df / rows.rss)
    return Analysis(replace(analysis.design, pooling=pooling), analysis.fit)
