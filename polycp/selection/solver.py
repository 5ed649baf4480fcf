"""The optimum for a penalty or a count, with or without terms that all segments share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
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
_MOST_REWEIGHTINGS = 30


@dataclass(frozen=True, eq=False)
class Solution(Partition):
    """Step one's changes and residual sum of squares, and the penalty that gave them."""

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
            found = self._solve(partial(self._search, penalty=penalty), penalty)
            self._solutions[penalty] = Solution(found.indices, found.rss, penalty)
        return self._solutions[penalty]

    def with_count(self, count: int) -> Solution:
        """Return the optimum with a number of changes."""
        found = self._solve(
            lambda cache: search.optimal_count(cache, count, advance=self._progress()), None
        )
        return Solution(found.indices, found.rss, math.nan)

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

    @cached_property
    def stretches(self) -> Ints:
        """Equal stretches, within which the fixed terms are little disturbed by changes."""
        sample = self.sample
        length = 4 * max(sample.n_coefficients, 1) + sample.fixed.shape[1]
        count = min(sample.n // length, _MOST_STRETCHES)
        even = np.linspace(0, sample.n, count, endpoint=False).astype(np.intp)
        return np.unique(np.searchsorted(sample.t, sample.t[even]))[1:]

    @cached_property
    def rough(self) -> "Solver":
        """The solver of ``y`` less a fixed part that is estimated without a search.

        The few stretches that hold a change fit badly, and are weighted down in turn.
        """
        sample = self.sample
        if not self._has_fixed:
            return Solver(sample, self.cache)
        edges, fit = sample.edges(self.stretches), self.fit(self.stretches)
        lengths, trust = np.diff(edges), np.ones(len(edges) - 1)
        for _ in range(_MOST_REWEIGHTINGS):
            squares = (fit.resid * sample.root_weights) ** 2
            variances = np.add.reduceat(squares, edges[:-1]) / lengths
            usual = 4 * np.median(variances)
            if not usual > 0:
                break
            before, trust = trust, usual / np.clip(variances, usual, 1e30 * usual)
            if (trust > before / 2).all():
                break
            weights = np.repeat(trust, lengths) * sample.root_weights**2
            fit = fit_pieces(replace(sample, weights=weights), self.stretches)
        rest = replace(fit.without_fixed(), weights=sample.weights)
        return Solver(rest, self.cache.with_response(rest.y))

    def _search(self, cache: CostCache, penalty: float) -> Partition:
        return search.optimal_partition(cache, penalty, advance=self._progress())

    def _solve(self, find: Callable[[CostCache], Partition], penalty: float | None) -> Partition:
        """Search once; or with fixed terms, alternate with their estimate from two starts."""
        if not self._has_fixed:
            return find(self.cache)
        met: list[Partition] = []
        seen: set[bytes] = set()
        for start in (self.stretches, np.empty(0, dtype=np.intp)):
            indices = start if penalty is None else self._approach(start, penalty)
            for _ in range(_MOST_ROUNDS):
                if indices.tobytes() in seen:
                    break
                seen.add(indices.tobytes())
                indices = find(self.costs(indices)).indices
                met.append(Partition(indices, self.fit(indices).rss))
        return min(met, key=lambda found: found.rss + (penalty or 0.0) * len(found.indices))

    def _approach(self, indices: Ints, penalty: float) -> Ints:
        """Improve a start at higher penalties, while its error is large beside the one asked for.

        Otherwise the error in the fixed terms would itself be fitted by changes, and stay.
        """
        for _ in range(_MOST_ROUNDS):
            level = bic_price(self.sample) * self.fit(indices).rss / self.sample.n
            if level <= 2 * max(penalty, self.cache.rounding_floor):
                break
            before, indices = indices, self._search(self.costs(indices), level).indices
            if np.array_equal(before, indices):
                break
        return indices

    def _progress(self) -> Advance | None:
        """Return what the next search reports to: a third of what is left of the bar."""
        advance = self._advance
        if advance is None or not self._open_ended:
            return advance
        left = (2 / 3) ** self._searches
        self._searches += 1
        return lambda share: advance(1 - left + share * left / 3)


def bic_price(sample: Sample) -> float:
    """Return what BIC charges for a segment's coefficients and its position."""
    return (sample.n_coefficients + 1) * math.log(sample.n)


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


def _recent(kept: dict[bytes, T], indices: Ints, make: Callable[[], T]) -> T:
    """Return a remembered value, or make it. Values are as large as the data, so few are kept."""
    key = indices.tobytes()
    kept[key] = kept.pop(key) if key in kept else make()
    if len(kept) > 3:
        del kept[next(iter(kept))]
    return kept[key]
