"""The default: screen, propose, test, and in wandering noise describe. See docs/default.md."""

import math
from dataclasses import replace

import numpy as np

from polycp.estimation import assumptions
from polycp.estimation.pilot import rough
from polycp.estimation.record import Fit
from polycp.estimation.rules.bursts import with_plain_steps
from polycp.estimation.rules.confirmation import Confirmation, is_plausible
from polycp.estimation.rules.description import describe, under_independence
from polycp.estimation.rules.leap import largest_step
from polycp.estimation.rules.nearest import nearest_count
from polycp.estimation.rules.proposal import propose
from polycp.estimation.solver import Solution, Solver
from polycp.estimation.solvers import solver_for
from polycp.estimation.steps import Step
from polycp.evidence import Tests
from polycp.evidence.searched import MOST_CHANGES
from polycp.noise import INDEPENDENT, Posterior
from polycp.options import Options
from polycp.sample import Sample
from polycp.screening import Screening, screen
from polycp.trend import NO_CHANGE, Trend, fit_trend


def by_evidence(
    sample: Sample, solver: Solver, options: Options, screening: Screening | None = None
) -> Fit:
    """Choose the changes by their tests, and find the penalty that comes nearest to them."""
    screening = screening or screen(sample, options.season, options.outliers)
    if assumptions.presumes_independence(sample, options):
        fit = _under(INDEPENDENT, sample, solver, options, screening)
        if not assumptions.rejects_independence(sample, screening, fit.trend):
            return fit
    return _under(options.noise, sample, solver, options, screening)


def _under(noise: str, sample: Sample, solver: Solver, options: Options, found: Screening) -> Fit:
    """Run the rule under one value of ``noise=``."""
    setting, screening = (
        assumptions.setting_for(sample, options, found, noise),
        found.under(options.noise),
    )
    rejoins = options.continuity == "auto" and sample.degree > 0
    searched = solver_for(sample, Options(), solver.cache).expect_many() if rejoins else solver
    searched = _screened(searched, screening)
    held = searched.for_sample(rough(searched).sample) if searched.sample.fixed.size else searched

    trend, penalty = propose(held, setting)
    proposal = Tests(setting, trend)
    tests = Confirmation(held, setting, options.penalty == "strict").run(proposal)
    confirmed = tests.trend
    if confirmed.joined and held is not searched:
        confirmed = searched.placed(confirmed.knots, searched=True)
    trend, steps = (
        confirmed,
        [
            Step("propose", held.lowers_degrees),
            Step("test", sum(not x.confirmed for _, x in tests.made)),
        ],
    )

    # The reader looks past the season and the outliers, but sees the variance as it is.
    seen = (
        _screened(solver, replace(screening, spread=None))
        if rejoins or screening.spread is not None
        else searched
    )
    around = fit_trend(screening.working(sample), confirmed.loosened())
    posterior: Posterior | None = Posterior.of(around, noise, screening.kept_spread)
    if options.penalty == "auto":
        is_uneven = screening.spread is not None and sample.family == "gaussian"
        may_burst = is_uneven and setting.order < 0
        if may_burst and (plain := with_plain_steps(screening.working(sample), confirmed)):
            trend = plain
            steps.append(Step("bursts", len(np.setdiff1d(confirmed.knots, plain.knots))))
        elif posterior and posterior.wanders:
            leap = NO_CHANGE if confirmed.count else largest_step(around.sample, posterior, setting)
            trend, described = describe(seen, proposal, confirmed, leap, penalty, options.refine)
            steps += described
        elif proposal.trend.count - confirmed.count > MOST_CHANGES and setting.order < 0:
            # Once a few of many steps are dropped, the rest pass for correlated noise.
            plain = under_independence(seen, proposal)
            if plain and plain.count > confirmed.count:
                trend, steps = plain, [*steps, Step("describe")]
    if rejoins and trend.count:
        trend = seen.with_count(trend.count).trend
        steps.append(Step("rejoin", trend.count))

    # The paper's estimator is the answer wherever the evidence allows.
    solution = _nearest(solver, trend, penalty, proposal.trend.count == trend.count)
    for optimum, refined in (solver.step_two(solution.trend, options.refine), (solution.trend, ())):
        if np.array_equal(optimum.knots, trend.knots):
            steps += refined
            break
        if trend is tests.trend and not screening.any and (passed := _accepted(optimum, tests)):
            tests, trend, confirmed, posterior = passed, optimum, optimum, None
            steps += refined
            break
    else:
        solution = Solution(trend, solver.cost(trend), solution.penalty, exact=False)
        steps.append(Step("place"))
    fit = Fit(sample, options, solution, trend, tuple(steps), noise, found, confirmed, posterior)
    if Step("describe") in steps and trend.count > MOST_CHANGES:
        # Side by side, most of them pass their tests, so they are no part of the noise.
        return replace(fit, confirmed=None, posterior=None)
    if not np.array_equal(tests.trend.knots, trend.knots):
        return fit
    return replace(fit, evidence=tests.made, decisive=tests.decisive)


def _screened(solver: Solver, screening: Screening) -> Solver:
    return solver.for_sample(screening.weighted(solver.sample)) if screening.any else solver


def _nearest(solver: Solver, trend: Trend, penalty: float, is_proposal: bool) -> Solution:
    """Return the optimum of the user's own model whose number of changes is nearest."""
    if not trend.count:
        return replace(solver.unchanged(), penalty=max(solver.cost(NO_CHANGE), penalty))
    if is_proposal and not trend.joined and solver.at(penalty).count == trend.count:
        return solver.at(penalty)
    weakest = max(float(solver.costs(trend).gains(solver.indices(trend)).min()), 0.0)
    # Any penalty between the proposal's and the weakest change's gain is likely to do.
    start = math.sqrt(penalty) * math.sqrt(weakest)
    if trend.joined:
        # Low ones are slow to join.
        start = max(weakest / 2, 1.25 * solver.further_gain(trend))
    return nearest_count(solver, trend.count, start or penalty)


def _accepted(optimum: Trend, tests: Tests) -> Tests | None:
    """Return the tests of an optimum, if its places are plausible and it is confirmed too."""
    if optimum.count != tests.trend.count:
        return None
    # A segment of tied times gains a slope by taking its neighbour's rows, at no price.
    if len(np.unique(t := tests.setting.sample.t)) < len(t):
        ranks = [fit_trend(tests.setting.sample, x).rank for x in (optimum, tests.trend)]
        if ranks[0] > ranks[1]:
            return None
    moved = np.flatnonzero(optimum.knots != tests.trend.knots).tolist()
    if not all(is_plausible(tests.of(k), optimum.knots[k]) for k in moved):
        return None
    others = Tests(tests.setting, optimum)
    return others if all(others.of(k).evidence.confirmed for k in moved) else None
