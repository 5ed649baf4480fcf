"""Unjoined least squares where each segment has its own degree, or each change its own range."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from polycp.estimation.solver import Solution, Solver, make_cache
from polycp.estimation.unjoined import UnjoinedSolver
from polycp.progress import Advance
from polycp.sample import Floats, Ints, Sample
from polycp.search import CostCache, Partition
from polycp.trend import Trend


class SequenceSolver(UnjoinedSolver):
    """The exact search for the one count that ``degrees``, or the sample's ranges, describe.

    Other counts, and penalties, are searched without them.
    """

    def __init__(
        self,
        sample: Sample,
        cache: CostCache,
        advance: Advance | None = None,
        degrees: Sequence[int] | None = None,
    ) -> None:
        super().__init__(sample, cache, advance)
        self._degrees = None if degrees is None else np.array(degrees, dtype=np.intp)
        self._ranges = sample.between if len(sample.between) > 1 else None
        self._count = len(sample.between) if degrees is None else len(degrees) - 1

    def with_count(self, count: int) -> Solution:
        if count != self._count:
            return super().with_count(count)
        return self._solve(self._search_in_turn, math.nan)

    def for_sample(self, sample: Sample) -> Solver:
        degrees = None if self._degrees is None else self._degrees.tolist()
        return SequenceSolver(sample, make_cache(sample), self.progress(), degrees).expect_many()

    def given(self, knots: Floats) -> Trend:
        return self._with_degrees(super().given(knots))

    def refined(self, trend: Trend, share: float) -> Trend | None:
        """Leave the changes: step two knows one degree, and could take a change out of range."""
        return None

    def rank(self, trend: Trend) -> int:
        return super().rank(trend) if trend.degrees is None else self.fit(trend).rank

    def _on_rows(self, indices: Ints) -> Trend:
        return self._with_degrees(super()._on_rows(indices))

    def _with_degrees(self, trend: Trend) -> Trend:
        return replace(trend, degrees=self._degrees) if trend.count == self._count else trend

    def _search_in_turn(self, costs: CostCache) -> Partition:
        degrees = [costs.degree] * (self._count + 1) if self._degrees is None else self._degrees
        caches = {degree: costs.with_degree(degree) for degree in set(degrees)}
        in_turn = [caches[degree] for degree in degrees]
        find: Callable[..., Partition] = self._engine.optimal_sequence
        return find(in_turn, self._ranges, advance=self.progress())
