"""What is known about one change. Each fact is worked out on first use."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from polycp import theory
from polycp.inference.joining import knot_profile
from polycp.inference.knots import FarEnd, KnotWindow, free_end
from polycp.inference.location import Profile, effective_tries
from polycp.inference.significance import SplitTest
from polycp.inference.smoothness import Smoothness, smoothness
from polycp.inference.variance import local_variance
from polycp.options import FitOptions
from polycp.regression import PiecewiseFit
from polycp.regression.covariance import (
    CovarianceRule,
    covariance,
    standard_errors,
    unit_covariance,
)
from polycp.regression.stretches import Stretches
from polycp.sample import Bools, Floats, Ints
from polycp.search import CostCache
from polycp.selection import NoiseModel

_KINDS = ("level", "slope", "curvature")
_SIGNIFICANT = 0.05


class Context(Protocol):
    """What a change needs to know of the whole fit."""

    @property
    def fit(self) -> PiecewiseFit: ...
    @property
    def options(self) -> FitOptions: ...
    @property
    def noise(self) -> NoiseModel: ...
    @property
    def cache(self) -> CostCache: ...
    @property
    def series(self) -> Stretches: ...
    @property
    def known(self) -> bool: ...
    @property
    def variance(self) -> float: ...
    @property
    def loose_ends(self) -> tuple[list[FarEnd], list[FarEnd]]: ...
    def splits(self, k: int) -> tuple[Ints, Floats]: ...
    def change_test(self, k: int) -> SplitTest: ...


@dataclass(frozen=True, eq=False)
class Change:
    """Change ``k``, which lies between segments ``k`` and ``k + 1``."""

    context: Context
    k: int

    @property
    def start(self) -> int:
        """The first row of the segment before."""
        return int(self.context.fit.pieces[self.k].rows.start)

    @property
    def position(self) -> int:
        """The first row of the segment after."""
        return int(self.context.fit.indices[self.k])

    @property
    def stop(self) -> int:
        """The row after the segment after."""
        return int(self.context.fit.pieces[self.k + 1].rows.stop)

    @property
    def spacing(self) -> int:
        """The paper's Δ: the rows in the shorter of the two segments."""
        return min(self.position - self.start, self.stop - self.position)

    @property
    def continuity(self) -> int:
        """The highest derivative that the fit joins here; -1 if none."""
        return int(self.context.fit.joins.orders[self.k])

    @cached_property
    def apart(self) -> Profile:
        """The profile of the unjoined pieces, with a cut-off for the smoothest change there is."""
        context, position, sample = self.context, self.position, self.context.fit.sample
        variance, df = self._noise
        if context.known:
            sides = context.cache.cost([self.start, position], [position, self.stop])
            rss = sides.sum(keepdims=True)
            return Profile(np.array([position]), rss, position, variance, df, np.nan)
        positions, rss = context.splits(self.k)
        tries = self._tries(max(sample.degree, 0), rss)
        return Profile(positions, rss, position, variance, df, tries)

    @cached_property
    def profile(self) -> Profile:
        """The profile of the fitted model; of the unjoined one if the data reject the join."""
        apart, order, context = self.apart, self.continuity, self.context
        if context.known:
            return apart
        if self._smoothness.allowed < 0:
            return replace(apart, tries=self._tries(0, apart.rss))
        if order < 0 or self.join_rejected:
            return apart
        lefts, rights = context.loose_ends
        window = KnotWindow(context.series, lefts[self.k], rights[self.k])
        knot = float(context.fit.joins.knots[self.k])
        rss = knot_profile(window, order, self.position, knot, apart.variance)
        # The knot is a regular parameter only if the next derivative up really jumps.
        tries = np.nan if self.smoothness == order else apart.tries
        return replace(apart, positions=window.positions, rss=rss, tries=tries, joined=True)

    @property
    def smoothness(self) -> int:
        """The highest derivative that is continuous here, by the data or by the model."""
        return max(self._smoothness.supported, self.continuity)

    @property
    def join_rejected(self) -> bool:
        """Whether the fit joins a derivative that the data say jumps."""
        return self.continuity >= 0 and self._smoothness.allowed < self.continuity

    @cached_property
    def jumps(self) -> Floats:
        """After less before, for each power of ``t - knot`` and each covariate."""
        fit = self.context.fit
        jumps = self._jump_map @ np.concatenate([fit.piece_coordinates(self.k + j) for j in (0, 1)])
        estimable = fit.pieces[self.k].estimable & fit.pieces[self.k + 1].estimable
        return np.where(estimable, jumps, np.nan)

    def jump_errors(self, rule: CovarianceRule) -> Floats:
        """Return the textbook standard errors of the jumps."""
        cov = covariance(self.context.fit, rule, self.k, 2)
        return np.where(np.isnan(self.jumps), np.nan, standard_errors(self._jump_map, cov))

    @cached_property
    def kappa(self) -> Floats:
        """The size of the jump at each order, with time mapped to [0, 1]."""
        orders = np.arange(self.context.fit.sample.degree + 1)
        return np.abs(self.jumps[orders]) * self.context.series.span**orders

    @cached_property
    def rho(self) -> Floats:
        """The paper's signal strength at each order."""
        known = np.nan_to_num(self.kappa)
        rho = theory.signal_strength(known, self.spacing, self.context.fit.sample.n)
        return np.where(np.isnan(self.kappa), np.nan, rho)

    @cached_property
    def rates(self) -> theory.Rates:
        """The paper's rates, at the order that the data support."""
        fit = self.context.fit
        if fit.sample.degree < 0 or not np.isfinite(self._sigma):
            return theory.Rates(self.spacing, 0)
        # Noise inflates ρ at a change that was searched for, so its test must agree.
        detectable = self._rate_order is not None
        detectable = detectable and self.context.change_test(self.k).p_value <= _SIGNIFICANT
        kappa, smooth = np.nan_to_num(self.kappa), self.order == self.smoothness + 1
        sizes = self.spacing, fit.sample.n, len(fit.indices)
        return theory.Rates.of(kappa, self.order, *sizes, self._sigma, smooth, detectable)

    @property
    def order(self) -> int:
        """The paper's r; if no order is strong enough, the lowest that cannot be joined."""
        return self.smoothness + 1 if self._rate_order is None else self._rate_order

    @cached_property
    def kind(self) -> str:
        """What changes, in words: the name of `order`, if the data can tell it."""
        powers = self.context.fit.sample.degree + 1
        if not powers or (self.stands_out[powers:].any() and not self.stands_out[:powers].any()):
            return "covariates"
        # Where even "no change" would pass as a join, passing says nothing about smoothness.
        if not self._smoothness.clear:
            return "unclear"
        return _KINDS[self.order] if self.order < len(_KINDS) else f"derivative {self.order}"

    @cached_property
    def _rate_order(self) -> int | None:
        """The order in the paper's set S with the sharpest rate; None if S is empty.

        Estimates of κ are never zero. So an order counts towards S only if it is the lowest at
        which the pieces cannot be joined, or is higher and stands out from its error.
        """
        fit, sigma, lowest = self.context.fit, self._sigma, self.smoothness + 1
        if not np.isfinite(sigma):
            return None
        orders, n = np.arange(fit.sample.degree + 1), fit.sample.n
        counts = (orders == lowest) | ((orders > lowest) & self.stands_out[orders])
        rho = np.where(counts, np.nan_to_num(self.rho), 0.0)
        threshold = theory.signal_threshold(n, n_changepoints=len(fit.indices), sigma=sigma)
        return theory.rate_order(rho, threshold, n, sigma=sigma)

    @cached_property
    def _sigma(self) -> float:
        """The paper's σ: the long-run standard deviation of a row of the local mean weight."""
        weights = self.context.fit.sample.weights
        weight = 1.0 if weights is None else weights[self.start : self.stop].mean()
        return float(np.sqrt(self._noise[0] / weight))

    def _tries(self, order: int, rss: Floats) -> float:
        gain = (self._rss_whole - rss.min()) / self._noise[0]
        return effective_tries(order, self.context.fit.sample.n_coefficients, gain, self.spacing)

    @cached_property
    def _noise(self) -> tuple[float, float]:
        """The variance about this change, and its degrees of freedom."""
        context = self.context
        return local_variance(context.fit, self.k, context.variance, context.noise.phi)

    @cached_property
    def _smoothness(self) -> Smoothness:
        context, fit, series = self.context, self.context.fit, self.context.series
        powers = fit.sample.degree + 1
        if powers < 2 or any(p.polynomials.size < powers for p in fit.pieces[self.k : self.k + 2]):
            return Smoothness()
        # A covariate far from zero could hide a jump there. Unless its own coefficient changes,
        # the jump is the same at any value of it, and is seen best at its mean.
        columns, reference = fit.sample.covariates[self.start : self.stop], None
        if columns.shape[1]:
            reference = columns.mean(axis=0) * ~self.stands_out[powers:]
        ends = free_end(series, self.start), free_end(series, self.stop)
        is_given = context.known and context.options.continuity is not None
        time = float(fit.joins.knots[self.k]) if is_given else None
        gain = self._rss_whole - self.apart.rss.min()
        return smoothness(KnotWindow(series, *ends, reference), self.apart, gain, time)

    @cached_property
    def stands_out(self) -> Bools:
        """For each of `jumps`, whether it is beyond what noise gives anywhere in the series."""
        fit = self.context.fit
        errors = standard_errors(self._jump_map, unit_covariance(fit, self.k, 2))
        noise = np.sqrt(self._noise[0] * 2 * np.log(fit.sample.n))
        return np.abs(np.nan_to_num(self.jumps)) / noise > errors

    @cached_property
    def _jump_map(self) -> Floats:
        fit = self.context.fit
        before, after = fit.pieces[self.k : self.k + 2]
        knot = fit.joins.knots[self.k]
        result = np.hstack((-before.coefficient_map(knot), after.coefficient_map(knot)))
        result[: self.continuity + 1] = 0.0
        return result

    @cached_property
    def _rss_whole(self) -> float:
        return float(self.context.cache.cost([self.start], [self.stop])[0])
