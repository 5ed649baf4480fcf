"""A fit tied to the caller's data, and what has been worked out from it so far."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from polycp.design import Design
from polycp.estimation import Fit, assumptions
from polycp.estimation.solvers import solver_for
from polycp.evidence import Tests
from polycp.evidence.searched import MOST_CHANGES
from polycp.families import FAMILIES, Family
from polycp.inference.noise import NoiseModel
from polycp.noise import INDEPENDENT, Posterior
from polycp.options import Options
from polycp.sample import Floats, Ints, Sample
from polycp.screening import Screening, screen
from polycp.screening.dispersion import with_growing_spread
from polycp.search import CostCache
from polycp.trend import Trend, TrendFit, fit_trend
from polycp.trend.irls import bounded

T = TypeVar("T")
P = ParamSpec("P")


@dataclass(frozen=True, eq=False)
class Analysis:
    """What tables, plots and reports are made from. All else is worked out on first use.

    ``shared_cache`` is the model's, if that holds the costs of the fit's sample.
    """

    design: Design
    fit: Fit
    shared_cache: CostCache | None = None
    memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Analysis, (self.design, self.fit)

    def release(self) -> None:
        """Free what is larger than the data, and only makes further work quicker."""
        for name in ("tests", "wider_tests"):
            vars(self).pop(name, None)
        for key in [key for key, value in self.memo.items() if isinstance(value, Tests)]:
            del self.memo[key]
        for cache in filter(None, (self.shared_cache, vars(self).get("cache"))):
            cache.release()

    def but(self, **changes: Any) -> "Analysis":
        """Return the analysis of a fit that differs in these attributes."""
        fit = replace(self.fit, confirmed=None, posterior=None, evidence=(), decisive=frozenset())
        return Analysis(self.design, replace(fit, **changes))

    @property
    def sample(self) -> Sample:
        """The ordered rows."""
        return self.fit.sample

    @property
    def options(self) -> Options:
        """What was asked for."""
        return self.fit.options

    @property
    def trend(self) -> Trend:
        """The final knots."""
        return self.fit.trend

    @property
    def known(self) -> bool:
        """Whether the changes were given, not estimated."""
        return self.options.rule == "known"

    @property
    def family(self) -> Family:
        """The distribution of the response."""
        return FAMILIES[self.sample.family]

    @cached_property
    def indices(self) -> Ints:
        """The first row of each new segment."""
        return self.trend.indices(self.sample.t)

    @property
    def changepoints(self) -> pd.Index:
        """The times of those rows."""
        return self.design.axis.values[self.indices]

    @property
    def knots(self) -> pd.Index:
        """The times of the changes, which may lie between rows."""
        return self.design.axis.times_at(self.trend.knots)

    @cached_property
    def regression(self) -> TrendFit:
        """The user's own model, at the final knots."""
        return fit_trend(self.sample, self.trend)

    @cached_property
    def mean(self) -> Floats:
        """The fitted values, on the response's scale."""
        return self.family.mean(self.sample, self.regression.fitted)

    @property
    def resid(self) -> Floats:
        """The response less its fitted values."""
        return self.regression.resid if self.family.is_gaussian else self.sample.y - self.mean

    @property
    def deviance(self) -> float:
        """The deviance, which for the Gaussian family is the residual sum of squares."""
        return self.regression.cost

    @property
    def n_parameters(self) -> int:
        """The free coefficients, and one more for each change that was estimated."""
        return self.regression.rank + (0 if self.known else self.trend.count)

    @cached_property
    def cache(self) -> CostCache:
        """The unjoined costs of the response less its fixed part."""
        return solver_for(self.sample, Options(), self.shared_cache).costs(self.trend)

    @cached_property
    def findings(self) -> Screening:
        """The season, outliers and variance that were found, whatever the kind of noise."""
        sample, options = self.sample, self.options
        found = self.fit.screening or screen(sample, options.season, options.outliers)
        return found.sparing(sample.edges(self.indices), sample.n_coefficients)

    @cached_property
    def noise_option(self) -> str:
        """The value of ``noise=`` that holds, once a presumption of independence is checked."""
        if self.fit.noise or not assumptions.presumes_independence(self.sample, self.options):
            return self.fit.noise or self.options.noise
        # Chow's test for independent rows also assumes one variance.
        rejected = self.known and self.findings.spread is not None
        rejected = rejected or assumptions.rejects_independence(
            self.sample, self.findings, self.trend
        )
        return self.options.noise if rejected else INDEPENDENT

    @cached_property
    def with_dispersion(self) -> Screening:
        """The findings, and for counts a dispersion that grows with the fitted mean."""
        return with_growing_spread(self.findings, self.sample, self.trend)

    @property
    def screening(self) -> Screening:
        """What the adjusted estimates allow for."""
        return self.with_dispersion.under(self.options.noise)

    @cached_property
    def tests(self) -> Tests:
        """The tests that allow for a search."""
        return self.tests_of(self.trend)

    @cached_property
    def wider_tests(self) -> Tests:
        """The same under every kind of noise, whether it has weight or not."""
        return self.tests_of(self.trend, every_kind=True)

    def tests_of(self, trend: Trend, *, every_kind: bool = False) -> Tests:
        """Return the same tests of other changes, perhaps under kinds of noise without weight."""
        setting = assumptions.setting_for(
            self.sample, self.options, self.findings, self.noise_option, every_kind=every_kind
        )
        return Tests(setting, assumptions.as_tested(setting, trend))

    @cached_property
    def noise(self) -> NoiseModel:
        """The noise. Changes that a penalty let in are part of it, unless they are confirmed."""
        screening, trend = self.screening, self.trend
        working = screening.working(self.sample)
        regression = self.regression if working is self.sample else fit_trend(working, trend)
        regression = around = bounded(working, regression)
        standing, posterior = self._standing, self.fit.posterior
        is_same = self.family.is_gaussian and self.findings is self.fit.screening
        if posterior is None or not is_same or self.fit.step("rejoin"):
            if standing.count < trend.count or (trend.joined and not self.known):
                # Estimated knots take some of the correlation out of the residuals, as steps would.
                around = bounded(working, fit_trend(working, standing.loosened()))
            posterior = Posterior.of(around, self.noise_option, screening.kept_spread, self.known)
        return NoiseModel(
            regression, screening, posterior, self.noise_option, standing.count < trend.count
        )

    @cached_property
    def weighted(self) -> "Analysis":
        """The same changes and rows, with the screening as fixed terms and weights."""
        return self.but(sample=self.screening.weighted(self.sample)) if self.screening.any else self

    @property
    def _standing(self) -> Trend:
        if self.fit.confirmed is not None:
            return (
                self.trend if self.fit.confirmed.count == self.trend.count else self.fit.confirmed
            )
        if self.options.count is not None or self.fit.step("noiseless") or not self.trend.count:
            return self.trend
        tests = self.tests
        if tests.trend.count <= MOST_CHANGES:
            kept = np.array(
                [
                    tests.is_decisive(k) or tests.of(k).evidence.confirmed
                    for k in range(tests.trend.count)
                ],
                bool,
            )
            return self.trend if kept.all() else tests.trend.only(kept)
        # Of many, the marginal likelihood tells much the same in far less time.
        while not (kept := tests.supported()).all():
            tests = Tests(tests.setting, tests.trend.only(kept))
        return self.trend if tests.trend.count == self.trend.count else tests.trend


def remembered(
    function: Callable[Concatenate[Analysis, P], T],
) -> Callable[Concatenate[Analysis, P], T]:
    """Remember a function's value for each analysis and positional arguments."""

    @wraps(function)
    def recalled(analysis: Analysis, /, *args: P.args, **kwargs: P.kwargs) -> T:
        key = function, args
        if key not in analysis.memo:
            analysis.memo[key] = function(analysis, *args, **kwargs)
        return analysis.memo[key]

    return recalled
