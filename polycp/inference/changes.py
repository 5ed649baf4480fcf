"""What is known about one change. Each fact is worked out on first use."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp import theory
from polycp.evidence import LEVEL
from polycp.inference.analysis import Analysis, remembered
from polycp.inference.knots import KnotProfile, knot_profile
from polycp.inference.location import Profile, effective_tries, whitened_profile
from polycp.inference.significance import printed_p_value
from polycp.inference.smoothness import Smoothness, smoothness
from polycp.inference.variance import local_variance
from polycp.sample import Bools, Floats, Ints
from polycp.trend import Trend
from polycp.trend.covariance import standard_errors, unit_covariance

_KINDS = ("level", "slope", "curvature")
# Ruling out a jump that stands out from correlated noise adds this much to the deviance.
_SHARP = 11.0


@remembered
def changes(analysis: Analysis) -> tuple["Change", ...]:
    """Return the changes, in order."""
    return tuple(Change(analysis, k) for k in range(analysis.trend.count))


def price_splits(analysis: Analysis, which: Iterable[int]) -> dict[int, tuple[Ints, Floats]]:
    """Return, by change, the rows that it could move to unjoined and the RSS at each.

    Pricing many changes in one call is much quicker than one by one.
    """
    splits = analysis.memo.setdefault(price_splits, {})
    new = np.array([k for k in which if k not in splits], dtype=np.intp)
    if len(new) and not analysis.known:
        edges = analysis.sample.edges(analysis.indices)
        found = analysis.weighted.cache.split_costs_many(edges[new], edges[new + 2])
        if (degrees := analysis.trend.degrees) is not None:
            # Each piece keeps its own degree as the change moves.
            cost = {d: analysis.weighted.cache.with_degree(d).cost for d in set(degrees.tolist())}
            found = [
                (at, cost[degrees[k]](edges[k], at) + cost[degrees[k + 1]](at, edges[k + 2]))
                for k, (at, _) in zip(new, found, strict=True)
            ]
        splits.update(zip(new.tolist(), found, strict=True))
    return splits


@remembered
def _unjoined(analysis: Analysis) -> Analysis:
    """Return the fit with each change unjoined at its best split, if those leave room."""
    splits, indices = price_splits(analysis, range(analysis.trend.count)), analysis.indices.copy()
    for k, (positions, rss) in splits.items():
        indices[k] = positions[rss.argmin()] if len(rss) else indices[k]
    if np.diff(analysis.sample.edges(indices)).min() < analysis.sample.n_coefficients:
        return analysis
    trend = Trend.at(analysis.sample.t[indices], degrees=analysis.trend.degrees)
    return analysis.but(trend=trend, options=replace(analysis.options, n_changepoints=trend.count))


@dataclass(frozen=True, eq=False)
class Change:
    """Change ``k``, which lies between segments ``k`` and ``k + 1``."""

    analysis: Analysis
    k: int

    @property
    def start(self) -> int:
        """The first row of the segment before."""
        return int(self.analysis.regression.pieces[self.k].rows.start)

    @property
    def position(self) -> int:
        """The first row of the segment after."""
        return int(self.analysis.indices[self.k])

    @property
    def time(self) -> float:
        """The knot of a join; otherwise the time of the first row after the change."""
        joined = self.continuity >= 0
        return float(
            self.analysis.trend.knots[self.k] if joined else self.analysis.sample.t[self.position]
        )

    @property
    def stop(self) -> int:
        """The row after the segment after."""
        return int(self.analysis.regression.pieces[self.k + 1].rows.stop)

    @property
    def spacing(self) -> int:
        """The paper's Δ: the rows in the shorter of the two segments."""
        return min(self.position - self.start, self.stop - self.position)

    @property
    def continuity(self) -> int:
        """The highest derivative that the fit joins here; -1 if none."""
        return int(self.analysis.trend.orders[self.k])

    @cached_property
    def apart(self) -> Profile:
        """The profile of the unjoined pieces, with a cut-off for the smoothest change there is."""
        position, sample = self.position, self.analysis.sample
        if self.analysis.known or not len(price_splits(self.analysis, [self.k])[self.k][0]):
            positions, times = np.array([position]), np.array([self.time])
            sides = self.analysis.weighted.cache.cost([self.start, position], [position, self.stop])
            rss = sides.sum(keepdims=True)
        else:
            positions, rss = price_splits(self.analysis, [self.k])[self.k]
            times = sample.t[positions]
        tries = self._tries(max(sample.degree, 0), self._gain(rss))
        return Profile(positions, times, rss, position, *self._noise, tries)

    @cached_property
    def profile(self) -> Profile | KnotProfile:
        """The likelihood ratio of each place at which the change could be."""
        analysis, apart = self.analysis, self.apart
        if analysis.known:
            return apart
        if self.continuity >= 0:
            return knot_profile(analysis, self.k)
        order = 0 if self._smoothness.allowed < 0 else max(analysis.sample.degree, 0)
        if self._whitened is None:
            return replace(apart, tries=self._tries(order, self._gain(apart.rss)))
        deviances, df = self._whitened
        tries = self._tries(order, -deviances[-1].min())
        return replace(apart, rss=deviances[-1], variance=1.0, df=df, tries=tries)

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
        fit = self.analysis.regression
        jumps = self._jump_map @ np.concatenate([fit.piece_coordinates(self.k + j) for j in (0, 1)])
        estimable = fit.pieces[self.k].estimable & fit.pieces[self.k + 1].estimable
        return np.where(estimable, jumps, np.nan)

    @cached_property
    def kappa(self) -> Floats:
        """The size of the jump at each order, with time mapped to [0, 1]."""
        orders = np.arange(self.analysis.sample.degree + 1)
        span = float(np.ptp(self.analysis.sample.t[[0, -1]])) or 1.0
        return np.abs(self.jumps[orders]) * span**orders

    @cached_property
    def rho(self) -> Floats:
        """The paper's signal strength at each order."""
        known = np.nan_to_num(self.kappa)
        rho = theory.signal_strength(known, self.spacing, self.analysis.sample.n)
        return np.where(np.isnan(self.kappa), np.nan, rho)

    @cached_property
    def rates(self) -> theory.Rates:
        """The paper's rates, at the order that the data support."""
        fit = self.analysis.regression
        if fit.sample.degree < 0 or not np.isfinite(self._sigma):
            return theory.Rates(self.spacing, 0)
        # Noise inflates ρ at a change that was searched for, so its test must agree.
        detectable = self._rate_order is not None
        detectable = detectable and printed_p_value(self.analysis, self.k) <= LEVEL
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
        powers = self.analysis.sample.degree + 1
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
        fit, sigma, lowest = self.analysis.regression, self._sigma, self.smoothness + 1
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
        weights = self.analysis.sample.weights
        weight = 1.0 if weights is None else weights[self.start : self.stop].mean()
        return float(np.sqrt(self._noise[0] / weight))

    def _gain(self, rss: Floats) -> float:
        return float(self._rss_whole - rss.min()) / self._noise[0]

    def _tries(self, order: int, gain: float) -> float:
        return effective_tries(order, self.analysis.sample.n_coefficients, gain, self.spacing)

    @cached_property
    def _noise(self) -> tuple[float, float]:
        """The variance about this change, and its degrees of freedom."""
        return local_variance(self.analysis, self.k)

    @cached_property
    def _whitened(self) -> tuple[Floats, float] | None:
        """The profiles under correlated noise, where least squares would not do as well."""
        analysis, times = self.analysis, self.apart.times
        if (
            analysis.noise.posterior.independent
            or not analysis.family.is_gaussian
            or len(times) == 1
        ):
            return None
        return whitened_profile(analysis, self.k, times)

    @property
    def _is_sharp(self) -> bool:
        """Whether there is a jump that stands out from correlated noise, and is no kink."""
        if self.analysis.sample.degree < 1 or self._whitened is None:
            return False
        joined, free = self._whitened[0].min(axis=1)
        # A kink between two rows shows as a jump of at most this much.
        gap = self.time - self.analysis.sample.t[self.position - 1]
        jump, bend = np.abs(changes(self.analysis.weighted)[self.k].jumps[:2])
        return bool(joined - free > _SHARP and not jump < bend * gap)

    @cached_property
    def _smoothness(self) -> Smoothness:
        if self.continuity < 0 and self._is_sharp:
            return Smoothness()
        analysis = self.analysis.weighted
        rows = analysis.regression.without_fixed().take(slice(self.start, self.stop))
        known = analysis.known and analysis.options.continuity is not None
        apart = self.apart
        if isinstance(analysis.options.continuity, int):
            # A step that is joined by force would pass for wandering noise, and so excuse itself.
            variance, df = local_variance(_unjoined(self.analysis), self.k)
            apart = replace(apart, variance=variance, df=df)
        return smoothness(rows, analysis.trend, self.k, apart, known=known)

    @cached_property
    def stands_out(self) -> Bools:
        """For each of `jumps`, whether it is beyond what noise gives anywhere in the series."""
        weighted, fit = changes(self.analysis.weighted)[self.k], self.analysis.weighted.regression
        errors = standard_errors(weighted._jump_map, unit_covariance(fit, self.k, 2))
        noise = np.sqrt(self._noise[0] * 2 * np.log(fit.sample.n))
        return np.abs(np.nan_to_num(weighted.jumps)) / noise > errors

    @cached_property
    def _jump_map(self) -> Floats:
        fit = self.analysis.regression
        before, after = fit.pieces[self.k : self.k + 2]
        knot = fit.trend.knots[self.k]
        result = np.hstack((-before.coefficient_map(knot), after.coefficient_map(knot)))
        result[: self.continuity + 1] = 0.0
        return result

    @cached_property
    def _rss_whole(self) -> float:
        return float(self.analysis.weighted.cache.cost([self.start], [self.stop])[0])
