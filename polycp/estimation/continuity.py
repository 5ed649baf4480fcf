"""``continuity="auto"``: each change is joined as smoothly as the data allow."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from polycp.estimation.joined import JoinedSolver, joined_problem
from polycp.estimation.solver import Solution, Solver
from polycp.options import Options
from polycp.progress import Advance
from polycp.sample import Floats, Sample
from polycp.search.joined import orders_at
from polycp.trend import Trend


class MixedSolver(Solver):
    """Jumps and joins together, reached from both extremes.

    The optimum of ``unjoined`` has its changes joined where they can be, and the smoothest joined
    optimum has its joins undone where they must be. BIC chooses between the two.
    """

    def __init__(self, unjoined: Solver, advance: Advance | None, options: Options) -> None:
        sample, cache = unjoined.sample, unjoined.cache
        super().__init__(sample, cache, advance)
        self.options, self._unjoined = options, unjoined.expect_many()
        self._joined = JoinedSolver(sample, cache, advance, options, sample.degree - 1)
        self._joined.expect_many()

    def _at(self, penalty: float) -> Solution:
        return self._solve(lambda solver: solver.at(penalty))

    def with_count(self, count: int) -> Solution:
        return self._solve(lambda solver: solver.with_count(count))

    def for_sample(self, sample: Sample) -> Solver:
        return MixedSolver(self._unjoined.for_sample(sample), self.progress(), self.options)

    def given(self, knots: Floats) -> Trend:
        trend = self._unjoined.given(knots)
        working = replace(self.fit(trend).sample, min_size=1)
        problem = joined_problem(working, self.options, self._joined.order, described=True)
        return replace(trend, orders=orders_at(problem, trend.knots))

    def further_gain(self, trend: Trend) -> float:
        return self._joined.further_gain(trend)

    def refined(self, trend: Trend, share: float) -> Trend | None:
        return None if trend.joined else self._unjoined.refined(trend, share)

    def _solve(self, find: Callable[[Solver], Solution]) -> Solution:
        apart = find(self._unjoined)
        found = [self._settled(apart)]
        if self._joined.search_near(apart.trend, apart.count).allows(apart.trend.knots):
            found.append(self._settled(find(self._joined)))
        variance = np.fmin.reduce([self.fit(each.trend).sigma ** 2 for each in found])
        price = (
            math.log(self.sample.n) * float(np.nan_to_num(variance)) + self.sample.rounding_floor
        )

        def criterion(each: Solution) -> float:
            freed = (self._joined.order - each.trend.orders).sum()
            return float(each.cost + np.nan_to_num(each.penalty) * each.count + price * freed)

        return min(found, key=criterion)

    def _settled(self, start: Solution) -> Solution:
        """Give each change its order, and under a penalty drop those that then do not pay."""
        trend = start.trend
        search = self._joined.search_near(trend, trend.count)
        found = search.reordered(trend.knots, trend.orders, float(np.nan_to_num(start.penalty)))
        if found is None:
            return start
        return self._joined.reweighted(self._joined.solution(found, start.penalty))
