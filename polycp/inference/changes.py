"""What is known about one change. Each fact is worked out on first use."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from polycp import theory
from polycp.inference.joining import smoothness
from polycp.inference.knots import FarEnd, KnotWindow, Series, thin
from polycp.inference.location import Profile, effective_tries
from polycp.regression import PiecewiseFit
from polycp.regression.covariance import (
    CovarianceRule,
    covariance,
    standard_errors,
    unit_covariance,
)
from polycp.sample import Floats
from polycp.search import CostCache
from polycp.selection import NoiseModel

_KINDS = ("level", "slope", "curvature")
# Knots are priced densely wherever the likelihood ratio is below this.
_DENSE = 20.0


class Context(Protocol):
    """What a change needs to know of the whole fit."""

    @property
    def fit(self) -> PiecewiseFit: ...
    @property
    def noise(self) -> NoiseModel: ...
    @property
    def cache(self) -> CostCache: ...
    @property
    def series(self) -> Series: ...
    @property
    def known(self) -> bool: ...
    @property
    def variance(self) -> float: ...
    @property
    def relaxed_ends(self) -> tuple[list[FarEnd], list[FarEnd]]: ...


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
        """The profile of the two pieces when they are not joined."""
        context, position = self.context, self.position
        positions, rss = context.cache.split_costs(self.start, self.stop)
        if position not in positions:
            # Only a known change can lie nearer to its neighbour than min_size.
            positions, rss = np.array([position]), np.array([self._rss_apart])
        if context.known:
            positions, rss = positions[positions == position], rss[positions == position]
        # The larger of the overall and the local variance guards against uneven noise.
        fit, phi = context.fit, context.noise.phi
        local_df = self.stop - self.start - sum(p.rank for p in fit.pieces[self.k : self.k + 2])
        local = rss.min() / local_df * (1 + phi) / (1 - phi) if local_df > 0 else 0.0
        variance = max(context.variance, float(local))
        gain = (self._rss_whole - rss.min()) / variance
        tries = effective_tries(fit.sample.n_coefficients, gain)
        return Profile(positions, rss, position, variance, effective_df(fit.df_resid, phi), tries)

    @cached_property
    def profile(self) -> Profile:
        """The profile of the fitted model, joined or not."""
        apart, order, context = self.apart, self.continuity, self.context
        if order < 0 or context.known:
            return apart
        lefts, rights = context.relaxed_ends
        window = KnotWindow(context.series, lefts[self.k], rights[self.k])
        near = window.positions
        if self.position not in near:
            return apart
        best = window.rss_at(self.position, context.fit.joins.knots[self.k])[order]
        found: dict[int, float] = {}
        while True:
            grid = thin(near, self.position)
            rss = window.rss(grid)[:, order]
            found.update(zip(grid.tolist(), rss.tolist(), strict=True))
            low = np.flatnonzero((rss <= best + _DENSE * apart.variance) | (grid == self.position))
            first, last = grid[max(low[0] - 1, 0)], grid[min(low[-1] + 1, len(grid) - 1)]
            narrower = near[(near >= first) & (near <= last)]
            if len(grid) == len(near) or len(narrower) > 0.9 * len(near):
                break
            near = narrower
        # A knot between rows is listed under the row that starts its segment.
        found[self.position] = min(found[self.position], float(best))
        positions = np.array(sorted(found), dtype=np.intp)
        # The knot is a regular parameter only if the next derivative up really jumps.
        tries = float("nan") if self.smoothness == order else apart.tries
        rss = np.array([found[position] for position in positions.tolist()])
        return Profile(positions, rss, self.position, apart.variance, apart.df, tries, joined=True)

    @cached_property
    def smoothness(self) -> int:
        """The highest derivative that is continuous here, by the data or by the model."""
        context = self.context
        if self.continuity >= context.fit.sample.degree - 1:
            return self.continuity
        knot = float(context.fit.joins.knots[self.k]) if context.known else None
        allowed = smoothness(context.series, self.start, self.stop, self.apart, knot)
        return max(allowed, self.continuity)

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
        """The paper's rates, at the order that the data support.

        Estimates of κ are never zero. So an order counts towards the set S only if it is the
        lowest at which the pieces cannot be joined, or is higher and stands out from its error.
        """
        fit, variance = self.context.fit, self.context.variance
        sample, count, lowest = fit.sample, len(fit.indices), self.smoothness + 1
        if sample.degree < 0 or not np.isfinite(variance):
            return theory.Rates(self.spacing, 0)
        weight = 1.0 if sample.weights is None else sample.weights[self.start : self.stop].mean()
        sigma = float(np.sqrt(variance / weight))
        orders = np.arange(sample.degree + 1)
        counts = (orders == lowest) | ((orders > lowest) & self._stands_out[orders])
        rho = np.where(counts, np.nan_to_num(self.rho), 0.0)
        threshold = theory.signal_threshold(sample.n, n_changepoints=count, sigma=sigma)
        found = theory.rate_order(rho, threshold, sample.n, sigma=sigma)
        order = lowest if found is None else found
        # The same noise inflates ρ, so the change as a whole must also clear what noise gains.
        noise_gain = (sample.n_coefficients + 1) * np.log(sample.n) * variance
        detectable = found is not None and self._rss_whole - self._rss_apart >= noise_gain
        kappa, smooth = np.nan_to_num(self.kappa), order == lowest
        return theory.Rates.of(
            kappa, order, self.spacing, sample.n, count, sigma, smooth, bool(detectable)
        )

    @cached_property
    def kind(self) -> str:
        """What changes, in words: the name of the order in `rates`."""
        powers = self.context.fit.sample.degree + 1
        if not powers or (self._stands_out[powers:].any() and not self._stands_out[:powers].any()):
            return "covariates"
        order = self.rates.order
        return _KINDS[order] if order < len(_KINDS) else f"derivative {order}"

    @cached_property
    def _stands_out(self) -> np.ndarray:
        fit = self.context.fit
        errors = standard_errors(self._jump_map, unit_covariance(fit, self.k, 2))
        noise = np.sqrt(self.context.variance * 2 * np.log(fit.sample.n))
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
    def _costs(self) -> Floats:
        starts, stops = (
            [self.start, self.start, self.position],
            [self.stop, self.position, self.stop],
        )
        return self.context.cache.cost(np.array(starts), np.array(stops))

    @property
    def _rss_whole(self) -> float:
        return float(self._costs[0])

    @property
    def _rss_apart(self) -> float:
        return float(self._costs[1:].sum())


def effective_df(df: float, phi: float) -> float:
    """Return the degrees of freedom that an estimate of the long-run variance is worth.

    By the delta method, its relative variance is 2 / df from the innovations' variance and
    4 (1 + φ) / ((1 - φ) df) from φ.
    """
    return max(df / (1 + 2 * (1 + phi) / (1 - phi)), 3.0) if phi else max(df, 1.0)
