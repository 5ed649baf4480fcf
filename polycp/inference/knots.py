"""Where a knot could be: its likelihood ratio at any time, on rows or between them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polycp.estimation.joined import joined_problem
from polycp.families import FAMILIES
from polycp.inference.analysis import Analysis, remembered
from polycp.inference.between import widened_variance
from polycp.noise import INDEPENDENT
from polycp.sample import Floats, Sample
from polycp.search.joined import Chain, Grid, moves
from polycp.trend import TrendFit, fit_trend

# Times that are priced across a knot's whole range: by least squares, and by refitting a GLM.
_TIMES, _REFITS = 400, 40
# With more rows than this, the working response stands for the deviance closely enough.
_MOST_ROWS_REFITTED = 2000
# Steps of the secant method towards each end of an interval.
_SECANT_STEPS = 6


@dataclass(frozen=True, eq=False)
class KnotProfile:
    """The cost as one knot moves between its neighbours.

    Attributes
    ----------
    times, costs : ndarray
        Allowed times of the knot, among them the ``estimate``, and the RSS or deviance at each.
    variance, df : float
        What a difference in cost is divided by, and the degrees of freedom behind it.
    price : callable
        The cost at any other times.
    """

    estimate: float
    times: Floats
    costs: Floats
    variance: float
    df: float
    price: Callable[[Floats], Floats]

    @property
    def statistic(self) -> Floats:
        """The likelihood ratio statistic of each time against the best."""
        return self._ratio(self.costs)

    def cutoff(self, level: float) -> float:
        """Return the largest statistic that is plausible at this confidence level."""
        from scipy.special import fdtri

        return float(fdtri(1, min(self.df, 1e9), level))

    def spans(self, level: float) -> list[tuple[float, float]]:
        """Return the ends of each stretch of the confidence set, which holds the estimate."""
        cutoff = self.cutoff(level)
        inside = np.r_[False, (self.statistic <= cutoff) | (self.times == self.estimate), False]
        firsts, stops = np.flatnonzero(np.diff(inside)).reshape(-1, 2).T
        return [
            (self._crossing(first, first - 1, cutoff), self._crossing(stop - 1, stop, cutoff))
            for first, stop in zip(firsts, stops, strict=True)
        ]

    def _ratio(self, costs: Floats) -> Floats:
        return np.asarray(np.maximum(costs - self.costs.min(), 0.0) / self.variance)

    def _crossing(self, inner: int, outer: int, cutoff: float) -> float:
        """Return the time between two neighbours at which the statistic reaches the cut-off."""
        if not 0 <= outer < len(self.times) or self.statistic[inner] > cutoff:
            return float(self.times[inner])
        # The statistic's root is nearly linear in the time.
        ends, roots = self.times[[inner, outer]], np.sqrt(self.statistic[[inner, outer]] / cutoff)
        for _ in range(_SECANT_STEPS):
            time = np.interp([1.0], roots, ends)
            root = np.sqrt(self._ratio(self.price(time))[0] / cutoff)
            if time[0] in ends or not np.isfinite(root):
                break
            ends[int(root > 1)], roots[int(root > 1)] = time[0], root
        return float(np.interp(1.0, roots, ends))


@remembered
def knot_profile(analysis: Analysis, k: int) -> KnotProfile:
    """Return the profile of joined change ``k``.

    The other knots are free to move, to first order. Noise that is not independent changes the
    scale of the profile, by what it does to the variance of this knot's estimate.
    """
    options = analysis.options
    if (
        analysis.noise_option == INDEPENDENT
        and options.rule == "count"
        and not analysis.screening.is_even
    ):
        # Least squares placed the knot on all the rows, and this is its textbook profile.
        return knot_profile(
            analysis.but(options=replace(options, outliers="keep", noise=INDEPENDENT)), k
        )
    sample, regression, chain = _loosened(analysis)
    estimate, order = float(analysis.trend.knots[k]), int(analysis.trend.orders[k])
    refit = not FAMILIES[sample.family].is_gaussian and sample.n <= _MOST_ROWS_REFITTED

    def price(times: Floats) -> Floats:
        costs = chain.scan(k, k + 1, [times], [order])[1]
        for i in np.flatnonzero(np.isfinite(costs)) if refit else ():
            moved = chain.replaced(k, k + 1, times[i : i + 1], [order])
            trend = replace(analysis.trend, knots=moved.knots, orders=moved.orders)
            costs[i] = fit_trend(sample, trend).deviance
        return costs

    times = moves.choices(chain, k, k + 1, order, _REFITS if refit else _TIMES)
    costs = price(times)
    allowed = np.isfinite(costs)
    if not allowed[times == estimate].all():
        # Without its outliers a segment can be too short to say anything about its ends.
        allowed, costs = np.ones(len(times), dtype=bool), np.zeros(len(times))
    direction = _direction(regression, estimate, order)
    variance, df = _noise_along(analysis, direction)
    if analysis.design.pooling:
        variance, df = widened_variance(analysis, direction[analysis.screening.kept], variance, df)
    variance = max(variance, chain.grid.problem.floor)
    return KnotProfile(estimate, times[allowed], costs[allowed], variance, df, price)


@remembered
def _loosened(analysis: Analysis) -> tuple[Sample, TrendFit, Chain]:
    """Return the rows, their regression, and the chain of knots with each join one order looser."""
    sample, trend, regression = (
        analysis.weighted.sample,
        analysis.trend,
        analysis.weighted.regression,
    )
    described = trend.count == analysis.options.count
    problem = replace(
        joined_problem(regression.sample, analysis.options, 0, described), on_rows=False
    )
    # A piece that needs the row on its last knot, which only a join lends it, stays joined there.
    starts, orders = np.r_[-np.inf, trend.knots], trend.loosened().orders
    roomy = [problem.holds(k, starts[k], starts[k + 1], orders[k]) for k in range(trend.count)]
    chain = Chain(
        Grid.around(problem, trend.knots), trend.knots, np.where(roomy, orders, trend.orders)
    )
    return sample, regression, chain


def _direction(regression: TrendFit, knot: float, order: int) -> Floats:
    """Return the unit vector along which the weighted fitted values go as a knot moves."""
    sample = regression.sample
    after = (sample.t - knot) / (sample.t[-1] - sample.t[0])
    column = (after >= 0) * after**order * sample.root_weights
    column = column - regression.project(column)
    return np.asarray(column / (np.linalg.norm(column) or 1.0))


def _noise_along(analysis: Analysis, direction: Floats) -> tuple[float, float]:
    """Return the noise's variance in a direction, with the knots counted among the parameters."""
    regression = analysis.noise.regression
    if regression.dispersion_known and analysis.options.noise == INDEPENDENT:
        return 1.0, np.inf
    variance, df = analysis.noise.variance_along(direction[analysis.screening.kept])
    share = max(regression.df_resid - analysis.trend.count, 1) / max(regression.df_resid, 1)
    return (variance, df) if df == np.inf else (variance / share, df * share)
