"""The paper's estimator: least squares, or least deviance, with pieces that need not meet."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from itertools import pairwise
from types import ModuleType

import numpy as np

from polycp import search
from polycp.estimation.solver import Solution, Solver, bic_price, make_cache
from polycp.sample import Ints, Sample
from polycp.search import CostCache, Partition, deviance
from polycp.trend import NO_CHANGE, Trend, make_piece

# Each round lowers the objective, so the alternation ends by itself; this bounds its time.
_MOST_ROUNDS = 25
# The second start estimates the fixed terms within at most this many equal stretches.
_MOST_STRETCHES = 200
# A change is refitted at this many of its best places, and as many local minima, if that is quick.
_RIVALS, _MOST_REFIT_WORK = 6, 200_000


class UnjoinedSolver(Solver):
    """The exact search. With fixed terms, it alternates with their estimate."""

    def _at(self, penalty: float) -> Solution:
        return self._solve(lambda costs: self._search(costs, penalty), penalty)

    def with_count(self, count: int) -> Solution:
        find = self._engine.optimal_count
        found = self._solve(lambda costs: find(costs, count, advance=self.progress()), math.nan)
        if self.sample.fixed.shape[1] and count**2 * self.sample.fixed.size <= _MOST_REFIT_WORK:
            while (better := self._refitted(found)) is not found:
                found = better
        return found

    def for_sample(self, sample: Sample) -> Solver:
        return UnjoinedSolver(sample, make_cache(sample), self.progress()).expect_many()

    def proposal(self, penalty: float, *, lower: bool = False) -> Trend:
        if not (lower and self.lowers_degrees):
            return super().proposal(penalty)
        # The penalty is for a position and all the coefficients, which share it equally.
        price, degree = penalty / (self.sample.n_coefficients + 1), self.sample.degree
        found = search.optimal_degrees(
            self.cache, penalty - price * degree, price, advance=self.progress()
        )
        return self._on_rows(found.indices)

    @property
    def lowers_degrees(self) -> bool:
        sample = self.sample
        return sample.degree > 0 and sample.family == "gaussian" and not sample.fixed.size

    def refined(self, trend: Trend, share: float) -> Trend | None:
        return self._on_rows(search.refine(self.costs(trend), self.indices(trend), share))

    def holding_fixed(self, trend: Trend) -> Solver:
        if not self.sample.fixed.shape[1]:
            return self
        return UnjoinedSolver(self.without_fixed(trend), self.costs(trend), self._advance)

    def rank(self, trend: Trend) -> int:
        if self.sample.fixed.shape[1]:
            return super().rank(trend)
        edges = self.sample.edges(self.indices(trend))
        return sum(self._piece_rank(*ends) for ends in pairwise(edges))

    @cached_property
    def _piece_rank(self) -> Callable[[int, int], int]:
        """Solutions along a path share most of their segments."""
        sample = self.sample
        return cache(lambda start, stop: make_piece(sample, start, stop).rank)

    @property
    def _engine(self) -> ModuleType:
        """The searches for this kind of cost."""
        return deviance if isinstance(self.cache, deviance.DevianceCache) else search

    def _is_exact(self, count: int | None) -> bool:
        cache = self.cache
        return not isinstance(cache, deviance.DevianceCache) or deviance.is_exact(cache, count)

    def _on_rows(self, indices: Ints) -> Trend:
        return Trend.at(self.sample.t[indices])

    def _search(self, costs: CostCache, penalty: float) -> Partition:
        found: Partition = self._engine.optimal_partition(costs, penalty, advance=self.progress())
        return found

    def _solve(self, find: Callable[[CostCache], Partition], penalty: float) -> Solution:
        """Search once; or with fixed terms, alternate with their estimate from two starts."""
        if not self.sample.fixed.shape[1]:
            found = find(self.cache)
            exact = self._is_exact(len(found.indices) if math.isnan(penalty) else None)
            return Solution(self._on_rows(found.indices), found.rss, penalty, exact)
        met: list[Solution] = []
        seen: set[bytes] = set()
        for start in (equal_stretches(self.sample), NO_CHANGE):
            trend = start if math.isnan(penalty) else self._approach(start, penalty)
            for _ in range(_MOST_ROUNDS):
                if trend.knots.tobytes() in seen:
                    break
                seen.add(trend.knots.tobytes())
                trend = self._on_rows(find(self.costs(trend)).indices)
                met.append(Solution(trend, self.cost(trend), penalty, exact=False))
        return min(met, key=lambda found: found.cost + np.nan_to_num(penalty) * found.count)

    def _refitted(self, found: Solution) -> Solution:
        """Try each change at its nearest rivals, with the fixed terms estimated afresh there.

        The alternation holds those terms while it searches, which favours the present places.
        """
        costs, indices, best = self.costs(found.trend), self.indices(found.trend), found
        edges = self.sample.edges(indices)
        for k, (at, held) in enumerate(costs.split_costs_many(edges[:-2], edges[2:])):
            order, beside = np.argsort(held), np.pad(held, 1, constant_values=np.inf)
            dips = order[(held <= np.minimum(beside[:-2], beside[2:]))[order]]
            for position in at[np.union1d(order[:_RIVALS], dips[:_RIVALS])]:
                trend = self._on_rows(np.r_[indices[:k], position, indices[k + 1 :]])
                if self.cost(trend) < best.cost * (1 - 1e-9) - costs.rounding_floor:
                    best = replace(found, trend=trend, cost=self.cost(trend))
        return best

    def _approach(self, trend: Trend, penalty: float) -> Trend:
        """Improve a start at higher penalties, while its error is large beside the one asked for.

        Otherwise the error in the fixed terms would itself be fitted by changes, and stay.
        """
        for _ in range(_MOST_ROUNDS):
            level = bic_price(self.sample) * self.cost(trend) / self.sample.n
            if level <= 2 * max(penalty, self.cache.rounding_floor):
                break
            before, trend = trend, self._on_rows(self._search(self.costs(trend), level).indices)
            if np.array_equal(before.knots, trend.knots):
                break
        return trend


def equal_stretches(sample: Sample) -> Trend:
    """Return stretches so short that the fixed terms are little disturbed by changes."""
    length = 4 * max(sample.n_coefficients, 1) + sample.fixed.shape[1]
    count = min(sample.n // length, _MOST_STRETCHES)
    even = np.linspace(0, sample.n, count, endpoint=False).astype(np.intp)
    return Trend.at(np.unique(sample.t[even])[1:])
