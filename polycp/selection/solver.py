"""The optimum for a penalty or a count, with or without terms that all segments share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from polycp import search
from polycp.progress import Advance
from polycp.regression import PiecewiseFit, fit_pieces
from polycp.sample import Ints, Sample
from polycp.search import CostCache, Partition

T = TypeVar("T")

# Each round lowers the objective, so the alternation ends by itself; this bounds its time.
_MOST_ROUNDS = 25
# The second start estimates the fixed terms within at most this many equal stretches.
_MOST_STRETCHES = 200


@dataclass(frozen=True, eq=False)
class Solution:
    """Step one's changes and residual sum of squares, and the penalty that gave them."""

    indices: Ints
    rss: float
    penalty: float

    @property
    def count(self) -> int:
        """Number of changes."""
        return len(self.indices)


class Solver:
    """Searches of one sample. An answer depends on the request alone, not on earlier ones."""

    def __init__(self, sample: Sample, cache: CostCache, advance: Advance | None = None) -> None:
        self.sample, self.cache, self._advance = sample, cache, advance
        self._searches = 0
        self._solutions: dict[float, Solution] = {}
        self._fits: dict[bytes, PiecewiseFit] = {}
        self._caches: dict[bytes, CostCache] = {}
        self._has_fixed = sample.fixed.shape[1] > 0
        self._open_ended = self._has_fixed

    def expect_many(self) -> None:
        """Keep room on the progress bar for an unknown number of searches."""
        self._open_ended = True

    def for_sample(self, sample: Sample) -> "Solver":
        """Return the solver of other rows, which reports to the same progress bar."""
        other = Solver(sample, make_cache(sample), self._progress())
        other.expect_many()
        return other

    def at(self, penalty: float) -> Solution:
        """Return the optimum for a penalty."""
        if penalty not in self._solutions:
            indices, rss = self._solve(
                lambda cache: search.optimal_partition(cache, penalty, advance=self._progress()),
                penalty,
            )
            self._solutions[penalty] = Solution(indices, rss, penalty)
        return self._solutions[penalty]

    def with_count(self, count: int) -> Solution:
        """Return the optimum with a number of changes."""
        indices, rss = self._solve(
            lambda cache: search.optimal_count(cache, count, advance=self._progress()), 0.0
        )
        return Solution(indices, rss, math.nan)

    def unchanged(self) -> Solution:
        """Return the fit without a change, which takes no search."""
        none = np.empty(0, dtype=np.intp)
        return Solution(none, self.fit(none).rss, math.inf)

    def fit(self, indices: Ints) -> PiecewiseFit:
        """Return the least squares fit at these changes."""
        return _recent(self._fits, indices, lambda: fit_pieces(self.sample, indices))

    def costs(self, indices: Ints) -> CostCache:
        """Return the costs of ``y`` less its fixed part, as estimated at these changes."""
        if not self._has_fixed:
            return self.cache
        return _recent(
            self._caches,
            indices,
            lambda: self.cache.with_response(self.sample.y - self.fit(indices).fixed_part),
        )

    def stretches(self) -> Ints:
        """Return equal stretches, within which the fixed terms are little disturbed by changes."""
        sample = self.sample
        length = 4 * max(sample.n_coefficients, 1) + sample.fixed.shape[1]
        count = min(sample.n // length, _MOST_STRETCHES)
        even = np.linspace(0, sample.n, count, endpoint=False).astype(np.intp)
        return np.unique(np.searchsorted(sample.t, sample.t[even]))[1:]

    def _solve(self, find: Callable[[CostCache], Partition], penalty: float) -> tuple[Ints, float]:
        if not self._has_fixed:
            found = find(self.cache)
            return found.indices, found.rss
        # Alternate between the changes and the fixed terms, from two starts.
        best, least, best_rss = None, math.inf, math.nan
        seen: set[bytes] = set()
        for indices in (self.stretches(), np.empty(0, dtype=np.intp)):
            for _ in range(_MOST_ROUNDS):
                if indices.tobytes() in seen:
                    break
                seen.add(indices.tobytes())
                indices = find(self.costs(indices)).indices
                rss = self.fit(indices).rss
                objective = rss + penalty * len(indices)
                if best is None or objective < least * (1 - 1e-12):
                    best, least, best_rss = indices, objective, rss
        assert best is not None
        return best, best_rss

    def _progress(self) -> Advance | None:
        """Return what the next search reports to: a third of what is left of the bar."""
        advance = self._advance
        if advance is None or not self._open_ended:
            return advance
        left = (2 / 3) ** self._searches
        self._searches += 1
        return lambda share: advance(1 - left + share * left / 3)


def make_cache(sample: Sample) -> CostCache:
    """Return the segment-cost cache of a sample."""
    return CostCache(
        sample.t,
        sample.y,
        sample.degree,
        covariates=sample.covariates,
        weights=sample.weights,
        min_size=sample.min_size,
    )


def tie(fewer: Solution, more: Solution) -> float:
    """Return the penalty at which two segmentations are equally good."""
    return max(fewer.rss - more.rss, 0.0) / (more.count - fewer.count)


def _recent(kept: dict[bytes, T], indices: Ints, make: Callable[[], T]) -> T:
    """Return a remembered value, or make it. Values are as large as the data, so few are kept."""
    key = indices.tobytes()
    kept[key] = kept.pop(key) if key in kept else make()
    if len(kept) > 3:
        del kept[next(iter(kept))]
    return kept[key]
