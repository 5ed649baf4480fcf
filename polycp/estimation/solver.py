"""What a rule may ask of a search, whatever the model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from polycp.estimation.steps import Step
from polycp.families import FAMILIES, without_offset
from polycp.progress import Advance
from polycp.sample import Floats, Ints, Sample
from polycp.search import CostCache
from polycp.search.deviance import Counts, DevianceCache
from polycp.trend import NO_CHANGE, Trend, TrendFit, fit_trend

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Solution:
    """The outcome of a search.

    Attributes
    ----------
    cost : float
        The residual sum of squares, or the deviance.
    penalty : float
        The λ that gave it; NaN if there was none.
    exact : bool
        Whether the search proved that no placement of the changes on observed times is better.
    surcharge : float
        What the segments' degrees cost, where they were searched for.
    """

    trend: Trend
    cost: float
    penalty: float = math.nan
    exact: bool = True
    surcharge: float = 0.0

    @property
    def count(self) -> int:
        """Number of changes."""
        return self.trend.count

    @property
    def objective(self) -> float:
        """The cost, plus the penalty for each segment."""
        return self.cost + self.penalty * (self.count + 1) + self.surcharge


class Solver(ABC):
    """Searches of one sample. An answer depends on the request alone, not on earlier ones.

    ``cache`` holds the sample's unjoined costs. A Gaussian offset is taken off the response.
    """

    #: The highest derivative that is continuous at every change; -1 unless all are joined.
    order = -1

    def __init__(self, sample: Sample, cache: CostCache, advance: Advance | None = None) -> None:
        self.sample, self.cache, self._advance = without_offset(sample), cache, advance
        self._searches, self._open_ended = 0, sample.fixed.shape[1] > 0
        self._solutions: dict[float, Solution] = {}
        self._fits: dict[bytes, TrendFit] = {}
        self._caches: dict[bytes, CostCache] = {}

    @abstractmethod
    def _at(self, penalty: float) -> Solution: ...

    @abstractmethod
    def with_count(self, count: int) -> Solution:
        """Return the optimum with a number of changes."""

    @abstractmethod
    def for_sample(self, sample: Sample) -> "Solver":
        """Return the same kind of solver for other rows, which reports to the same bar."""

    def at(self, penalty: float) -> Solution:
        """Return the optimum for a penalty."""
        if penalty not in self._solutions:
            self._solutions[penalty] = self._at(penalty)
        return self._solutions[penalty]

    def given(self, knots: Floats) -> Trend:
        """Return the trend with changes at these times."""
        return Trend.at(knots)

    def placed(self, knots: Floats, *, searched: bool = False) -> Trend:
        """Return good places for as many changes as these, without a proof that they are the best.

        ``searched`` says that they come from a search with the fixed terms held.
        """
        return self.with_count(len(knots)).trend

    def further_gain(self, trend: Trend) -> float:
        """Return a penalty below which a trend is sure to gain by further changes."""
        return 0.0

    def proposal(self, penalty: float, *, lower: bool = False) -> Trend:
        """Return changes for the default's tests to set out from; perhaps of ``lower`` degrees."""
        return self.at(penalty).trend

    @property
    def lowers_degrees(self) -> bool:
        """Whether a proposal's pieces may have less than the full degree."""
        return False

    def step_two(self, trend: Trend, share: float) -> tuple[Trend, tuple[Step, ...]]:
        """Return the trend after the paper's step two, and that step if it ran."""
        refined = self.refined(trend, share) if share and trend.count else None
        if refined is None:
            return trend, ()
        return refined, (Step("refine", int((refined.knots != trend.knots).sum())),)

    def refined(self, trend: Trend, share: float) -> Trend | None:
        """Return each change's best split within a share of the way to its neighbours, if apt."""
        return None

    def holding_fixed(self, trend: Trend) -> "Solver":
        """Return a solver that holds any fixed terms at their estimates with these knots."""
        return self.for_sample(self.without_fixed(trend)) if self.sample.fixed.shape[1] else self

    def unchanged(self) -> Solution:
        """Return the fit without a change, which takes no search."""
        return Solution(NO_CHANGE, self.cost(NO_CHANGE), math.inf)

    def fit(self, trend: Trend) -> TrendFit:
        """Return the regression with these knots."""
        return recent(self._fits, trend, lambda: fit_trend(self.sample, trend))

    def cost(self, trend: Trend) -> float:
        """Return the residual sum of squares with these knots, or the deviance."""
        return self.fit(trend).cost

    def rank(self, trend: Trend) -> int:
        """Return the number of free coefficients with these knots."""
        return self.fit(trend).rank

    def costs(self, trend: Trend) -> CostCache:
        """Return the unjoined costs of ``y`` less its fixed part, as estimated with these knots."""
        if not self.sample.fixed.shape[1]:
            return self.cache
        return recent(self._caches, trend, lambda: make_cache(self.without_fixed(trend)))

    def without_fixed(self, trend: Trend) -> Sample:
        """Return the sample with its fixed part taken as known, as estimated with these knots."""
        sample, known = self.sample, self.fit(trend).fixed_part
        offset = known if sample.offset is None else known + sample.offset
        return without_offset(replace(sample, offset=offset, fixed=sample.fixed[:, :0]))

    def indices(self, trend: Trend) -> Ints:
        """Return the first row of each new segment."""
        return trend.indices(self.sample.t)

    def expect_many(self) -> "Solver":
        """Keep room on the progress bar for an unknown number of searches."""
        self._open_ended = True
        return self

    def progress(self) -> Advance | None:
        """Return what the next search reports to: a third of what is left of the bar."""
        advance = self._advance
        if advance is None or not self._open_ended:
            return advance
        left = (2 / 3) ** self._searches
        self._searches += 1
        return lambda share: advance(1 - left + share * left / 3)


def tie(fewer: Solution, more: Solution) -> float:
    """Return the penalty at which two solutions are equally good."""
    return (fewer.cost - more.cost) / (more.count - fewer.count)


def bic_price(sample: Sample, order: int = -1) -> float:
    """Return what BIC charges for a change's position, and the coefficients that it frees."""
    return (sample.n_coefficients - order) * math.log(sample.n)


def make_cache(sample: Sample) -> CostCache:
    """Return the segment costs of a sample: its residual sums of squares, or its deviances."""
    limits: dict[str, Any] = {
        "min_size": sample.min_size,
        "min_duration": sample.min_duration,
        "between": sample.outer_range,
    }
    if not FAMILIES[sample.family].is_gaussian:
        return DevianceCache(counts_of(sample), **limits)
    t, y = sample.t, without_offset(sample).y
    return CostCache(
        t, y, sample.degree, covariates=sample.covariates, weights=sample.weights, **limits
    )


def counts_of(sample: Sample) -> Counts:
    """Return the arrays of a sample of counts or shares, as the search takes them."""
    weights = np.ones(sample.n) if sample.weights is None else sample.weights
    offset = np.zeros(sample.n) if sample.offset is None else sample.offset
    binomial = FAMILIES[sample.family].is_binomial
    return Counts(sample.t, sample.y, weights, offset, sample.degree, sample.covariates, binomial)


def recent(kept: dict[bytes, T], trend: Trend, make: Callable[[], T]) -> T:
    """Return a remembered value, or make it. Values are as large as the data, so few are kept."""
    key = trend.knots.tobytes() + trend.orders.tobytes()
    kept[key] = kept.pop(key) if key in kept else make()
    if len(kept) > 3:
        del kept[next(iter(kept))]
    return kept[key]
