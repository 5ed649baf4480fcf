"""Pieces that meet: the knots with the least squared error, or the least deviance."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from polycp.errors import OptionError
from polycp.estimation.solver import Solution, Solver, counts_of, make_cache
from polycp.estimation.unjoined import UnjoinedSolver
from polycp.families import FAMILIES
from polycp.options import Options
from polycp.progress import Advance
from polycp.sample import Floats, Sample
from polycp.search import CostCache
from polycp.search.deviance.knots import ranked_placements
from polycp.search.joined import FINE, ROUGH, JoinedSearch, Placement, Problem
from polycp.search.joined.problem import ON_ROW
from polycp.trend import NO_CHANGE, Trend

# Each round of reweighting lowers the deviance, so it ends by itself; this bounds its time.
_MOST_ROUNDS = 8
# The second start of a GLM has a knot for this many times, and no more knots than this.
_TIMES_PER_KNOT, _MOST_START_KNOTS = 6, 12
# This many of the best placements on rows are moved between them.
_STARTS = 4
# More knots than this get a brief search, unless their optimum is asked for.
_FEW_KNOTS = 12
# A fit that leaves less than this share of the RSS gets these steps, up to this share of the span.
_NOISELESS, _NEWTON_STEPS, _NEWTON_REACH = 1e-10, 2, 1e-4


class JoinedSolver(Solver):
    """The search for knots at which the derivatives up to ``order`` are continuous.

    ``degrees``, and a range for each change, describe one count. Other counts, and penalties,
    are searched without them.
    """

    def __init__(
        self,
        sample: Sample,
        cache: CostCache,
        advance: Advance | None,
        options: Options,
        order: int,
    ) -> None:
        super().__init__(sample, cache, advance)
        self.options, self.order = options, order
        self._gaussian = FAMILIES[sample.family].is_gaussian
        self._open_ended = not self._gaussian
        # Each round of a GLM takes a search, and a rule asks for many fits.
        self._precision = FINE if self._gaussian or options.count is not None else ROUGH
        self._by_count: dict[int, Solution] = {}

    def _at(self, penalty: float) -> Solution:
        return self._solve(lambda search: search.at(penalty, self.progress()), None, penalty)

    def proposal(self, penalty: float, *, lower: bool = False) -> Trend:
        """Return the unjoined optimum's changes. Joining needless knots would take far longer."""
        return Trend.at(self._unjoined.at(penalty).trend.knots, self.order)

    @cached_property
    def _unjoined(self) -> Solver:
        sample = replace(
            self.sample,
            min_size=min(max(self.sample.min_size, self.sample.n_coefficients + 1), self.sample.n),
        )
        return UnjoinedSolver(sample, make_cache(sample), self.progress())

    def with_count(self, count: int) -> Solution:
        if count not in self._by_count:
            self._by_count[count] = self._solve(partial(self._counted, count), count, math.nan)
        return self._by_count[count]

    def placed(self, knots: Floats, *, searched: bool = False) -> Trend:
        search = self.search_near(self.given(knots), len(knots))
        if (len(knots) > _FEW_KNOTS or (searched and search.is_wide)) and search.allows(knots):
            found = search.descended(knots, *([] if searched else [search.greedy(knots)]))
            return self.reweighted(self.solution(found, math.nan)).trend
        return super().placed(knots)

    def further_gain(self, trend: Trend) -> float:
        return self.search_near(trend, None).further_gain(trend.knots, trend.orders)

    def _counted(self, count: int, search: JoinedSearch) -> Placement:
        found = search.with_count(count, self.progress())
        if found is None:
            raise OptionError(_no_room(self.sample, self.options, count))
        return found

    def _against_all(self, best: Solution) -> Solution:
        """Set out from the best placements on rows too, where a GLM can be fitted at them all."""
        problem = joined_problem(self.sample, self.options, self.order, described=True)
        ranked = ranked_placements(counts_of(self.sample), problem, best.count)
        if ranked is None:
            return best
        starts = [Solution(trend, self.cost(trend)) for trend in map(self.given, ranked[:_STARTS])]
        return replace(min([best, *map(self.reweighted, starts)], key=_objective), exact=True)

    def for_sample(self, sample: Sample) -> Solver:
        made = JoinedSolver(sample, make_cache(sample), self.progress(), self.options, self.order)
        return made.expect_many()

    def given(self, knots: Floats) -> Trend:
        degrees = self.options.listed_degrees if len(knots) == self.options.count else None
        return Trend.at(knots, self.order, None if degrees is None else np.array(degrees, np.intp))

    def solution(self, found: Placement, penalty: float) -> Solution:
        """Return a placement with the cost of its own regression."""
        trend = replace(self.given(found.knots), orders=found.orders)
        if self._gaussian and found.rss < _NOISELESS * self._whole_cost:
            trend = trend if self.options.knots_on_rows else self._sharpened(trend)
        # With covariates, it matters on which side of a knot a row lies.
        if not self.sample.covariates.shape[1]:
            trend = replace(trend, knots=_tidy(trend.knots, self.sample.t))
        exact = found.exact and (self._gaussian or not trend.count)
        return Solution(trend, self.cost(trend), penalty, exact)

    def _sharpened(self, trend: Trend) -> Trend:
        """Move the knots to where looser pieces meet (Muggeo 2003), for the last digits.

        The search compares sums of squares, which settle only half of a knot's digits.
        """
        span = self.sample.t[-1] - self.sample.t[0]
        for _ in range(_NEWTON_STEPS):
            fit, knots = self.fit(trend.loosened()), trend.knots.copy()
            for k in np.flatnonzero(trend.orders >= 0).tolist():
                sides = (
                    fit.pieces[j].coefficient_map(knots[k]) @ fit.piece_coordinates(j)
                    for j in (k, k + 1)
                )
                gap, turn = np.subtract(*sides)[trend.orders[k] :][:2]
                if abs(gap) < _NEWTON_REACH * span * abs(turn):
                    knots[k] -= gap / turn / (trend.orders[k] + 1)
            trend = min(trend, replace(trend, knots=knots), key=self.cost)
        return trend

    def search_near(self, trend: Trend, count: int | None) -> JoinedSearch:
        """Return the least squares search; for a GLM, that of the working response at ``trend``."""
        described = count == self.options.count
        if self._gaussian:
            return self._searches_by_description[described]
        return self._search(self.fit(trend).sample, described)

    def reweighted(self, best: Solution) -> Solution:
        """Move the knots of a GLM and refit it in turn, until the deviance stops falling."""
        for _ in range(0 if self._gaussian or not best.count else _MOST_ROUNDS):
            trend = best.trend
            moved = self.search_near(trend, trend.count).polish(trend.knots, trend.orders)
            before, best = best, min(best, self.solution(moved, best.penalty), key=_objective)
            if before.cost - best.cost <= 100 * self._precision * best.cost:
                break
        return best

    def _solve(
        self, find: Callable[[JoinedSearch], Placement], count: int | None, penalty: float
    ) -> Solution:
        def search_from(trend: Trend) -> Solution:
            return self.reweighted(self.solution(find(self.search_near(trend, count)), penalty))

        if self._gaussian or count == 0:
            return search_from(NO_CHANGE)
        # The working response stands for the deviance only near the fit that it was made from.
        best = search_from(self._flexible)
        best = min(best, search_from(best.trend), key=_objective)
        if count is None or count != self.options.count:
            return best
        # The count that was asked for is worth more work than a rule's many candidates.
        return self._against_all(min(best, search_from(NO_CHANGE), key=_objective))

    def _search(self, working: Sample, described: bool) -> JoinedSearch:
        problem = joined_problem(working, self.options, self.order, described)
        return JoinedSearch(problem, self._precision)

    @cached_property
    def _searches_by_description(self) -> dict[bool, JoinedSearch]:
        return {described: self._search(self.sample, described) for described in (False, True)}

    @cached_property
    def _whole_cost(self) -> float:
        return self.cost(NO_CHANGE)

    @cached_property
    def _flexible(self) -> Trend:
        """A spline with evenly spread knots, whose fit is near that of any good placement."""
        times = np.unique(self.sample.t)
        count = min(
            len(times) // (_TIMES_PER_KNOT * self.sample.n_coefficients // 2), _MOST_START_KNOTS
        )
        places = np.linspace(0, len(times) - 1, count + 2)[1:-1].astype(np.intp)
        return Trend.at(times[places], self.sample.degree - 1)


def joined_problem(sample: Sample, options: Options, order: int, described: bool) -> Problem:
    """Return the search's view of a least squares sample.

    ``described`` says that the count is the one that ``degrees`` and a list of ranges are for.
    """
    ranges, between = np.array(sample.between), None
    if len(ranges) == 1 or (described and len(ranges)):
        between = ranges[0] if len(ranges) == 1 else ranges
    return Problem(
        sample.t,
        sample.y,
        sample.degree,
        order,
        weights=sample.weights,
        covariates=sample.covariates if sample.covariates.shape[1] else None,
        fixed=sample.fixed,
        min_size=sample.min_size,
        min_duration=sample.min_duration,
        between=between,
        degrees=np.array(options.listed_degrees, np.intp)
        if described and options.listed_degrees
        else None,
        origin=sample.origin,
        on_rows=options.knots_on_rows,
    )


def _tidy(knots: Floats, t: Floats) -> Floats:
    """Put back on its row a knot that only rounding has taken off it."""
    after = np.searchsorted(t, knots).clip(1, len(t) - 1)
    rounding = np.minimum(ON_ROW * (t[-1] - t[0]), 1e-3 * (t[after] - t[after - 1]))
    for row in (t[after - 1], t[after]):
        knots = np.where(np.abs(knots - row) <= rounding, row, knots)
    return knots


def _objective(found: Solution) -> float:
    return found.cost if math.isnan(found.penalty) else found.cost + found.penalty * found.count


def _no_room(sample: Sample, options: Options, count: int) -> str:
    asked = "degrees" if options.listed_degrees else f"n_changepoints={count}"
    size = "this min_size" if sample.min_duration else f"min_size={sample.min_size}"
    both, widen = (" and between", " or widen between") if sample.between else ("", "")
    return (
        f"{asked} is impossible: {len(np.unique(sample.t)):,} distinct times with {size}{both} "
        f"leave no room for {count:,} knot{'s' * (count > 1)}, as each joined segment also needs "
        f"one more distinct time than its degree. Ask for fewer changes, or lower min_size{widen}."
    )
