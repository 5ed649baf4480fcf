"""Inference for linear functions of the coefficients.

Coefficients, jumps, impacts, percent changes and predictions all come through `contrast`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polycp.inference.analysis import Analysis, remembered
from polycp.inference.between import widened_law
from polycp.inference.changes import changes, price_splits
from polycp.inference.estimates import Estimates, Mixture, t_quantile
from polycp.inference.generalised import RunFit, Solved
from polycp.sample import Bools, Floats
from polycp.trend import Run, TrendFit, fit_trend
from polycp.trend.covariance import CovarianceRule, covariance, standard_errors

# The whole series is one regression up to this many segments, and rows times columns.
_MOST_SEGMENTS, _MOST_VALUES = 30, 2_000_000
# Beyond that, this many neighbours on each side are refitted with the segments in question.
_NEIGHBOURS, _JOINED_NEIGHBOURS = 1, 4
# A change's confidence set is cut into this many runs at most; the best of each is refitted.
_REFITS = 12
# A position that uses a share s of its cut-off gets sqrt(1 - s ** this) of a full interval. With 1
# the joint region is an ellipse, which covers a kink's slopes too seldom (benchmarks/effects.py).
_SHAPE = 1.5


@dataclass(frozen=True, eq=False)
class Quantities:
    """Linear functions of the coefficients of segments ``first`` up to ``stop``, and fixed terms.

    Attributes
    ----------
    on_segments : callable
        Given a regression, returns a row for each quantity that multiplies those segments'
        coordinates; NaN if it is not estimable.
    on_fixed : ndarray, optional
        A row for each quantity that multiplies the fixed coefficients: the user's, and then the
        season's. Those left out at the end count as zero.
    follows_knots : bool
        Whether ``on_segments`` must be asked again when a knot moves and the pieces stay.
    constant : ndarray or float
        What is added to each quantity.
    """

    first: int
    stop: int
    on_segments: Callable[[TrendFit], Floats]
    on_fixed: Floats | None = None
    follows_knots: bool = False
    constant: Floats | float = 0.0

    def matrices(self, regression: TrendFit) -> tuple[Floats, Floats]:
        """Return what multiplies the segments' coordinates, and the estimable fixed terms."""
        segments, estimable = self.on_segments(regression), regression.fixed.estimable
        fixed = np.zeros((len(segments), len(estimable)))
        if self.on_fixed is not None:
            fixed[:, : self.on_fixed.shape[1]] = self.on_fixed[:, : len(estimable)]
        return segments, fixed[:, estimable]

    def values(self, regression: TrendFit) -> Floats:
        """Return the least squares estimates, with zero for what is only rounding error."""
        segments, fixed = self.matrices(regression)
        own = slice(*regression.space.offsets[[self.first, self.stop]])
        shared = regression.fixed_coef[regression.fixed.estimable]
        values = segments @ regression.coordinates[own] + fixed @ shared + self.constant
        rounding = _rounding(regression, self.first, self.stop)
        if not rounding:
            return values
        sizes = np.abs(segments).sum(axis=1)
        if fixed.size:
            sizes += np.abs(fixed @ np.linalg.inv(regression.fixed.triangle)).sum(axis=1)
        return np.where(np.abs(values) <= rounding * sizes, 0.0, values)


def contrast(
    analysis: Analysis, quantities: Quantities, level: float, *, adjust: bool
) -> Estimates:
    """Return the quantities with their intervals.

    The textbook ones take the changes as known and follow ``cov_type``. With ``adjust`` they follow
    the noise model and its uncertainty, and allow for the search if there was one.
    """
    if not adjust or is_noiseless(analysis):
        return textbook(analysis.regression, analysis.options.covariance, quantities).estimates(
            level
        )
    law = across_units(analysis, quantities, _adjusted_law(analysis, quantities))
    found = law.estimates(level)
    estimate, low, high = found.estimate, found.low, found.high
    if _is_plain(analysis):
        # Doubt about independence can widen the textbook interval, but moves no estimate.
        estimate = quantities.values(analysis.noise.regression)
    if _is_plain(analysis) or analysis.options.cov_type != "nonrobust":
        least = textbook(_loosened(analysis), analysis.options.covariance, quantities)
        reach = t_quantile(least.df, level) * least.scales[0]
        low, high = np.minimum(low, estimate - reach), np.maximum(high, estimate + reach)
    beyond = search_allowance(analysis, quantities, (high - low) / 2, level)
    return widened(law, found, estimate, low - beyond[0], high + beyond[1], level)


def across_units(analysis: Analysis, quantities: Quantities, law: Mixture) -> Mixture:
    """Return the series' law with what the differences between its units add, if it has any."""
    if analysis.design.pooling is None:
        return law
    part = runs(analysis, quantities, loose=True)[0]
    functionals = part.run.functionals(quantities.first, *quantities.matrices(part.run.fit))
    return widened_law(analysis, law, part, functionals)


def adjusted_values(analysis: Analysis, quantities: Quantities) -> Floats:
    """Return the adjusted estimates alone, which is much quicker."""
    if is_noiseless(analysis):
        return quantities.values(analysis.regression)
    if _is_plain(analysis):
        return quantities.values(analysis.noise.regression)
    return _adjusted_law(analysis, quantities).mean


def widened(
    law: Mixture, found: Estimates, estimate: Floats, low: Floats, high: Floats, level: float
) -> Estimates:
    """Return a wider interval than the one ``found``, with an error and a test that agree."""
    with np.errstate(divide="ignore", invalid="ignore"):
        # Solve (estimate - zero') / (estimate - old end) = (estimate - 0) / (estimate - new end).
        old, new = np.where(estimate > 0, (found.low, low), (found.high, high))
        zero = found.estimate - estimate * (found.estimate - old) / (estimate - new)
        p_value = np.where(estimate == new, found.p_value, law.p_value(zero))
    return Estimates(estimate, (high - low) / (2 * t_quantile(law.df, level)), low, high, p_value)


def textbook(regression: TrendFit, rule: CovarianceRule, quantities: Quantities) -> Mixture:
    """Return the t distributions of a regression that takes the changes as known."""
    first, stop = quantities.first, quantities.stop
    segments, fixed = quantities.matrices(regression)
    if regression.separate and regression.dispersion is None and stop - first > 1:
        errors, df = _welch(regression, rule, first, segments, stop)
    else:
        cov = covariance(regression, rule, first, stop - first)
        errors = standard_errors(np.hstack((segments, fixed)), cov)
        df = np.full(len(errors), rule.df(regression, first))
    if regression.dispersion is None and _rounding(regression, first, stop):
        errors = 0.0 * errors
    return Mixture.single(quantities.values(regression), errors, df)


def is_noiseless(analysis: Analysis) -> bool:
    """Tell whether the residuals say nothing of the noise."""
    regression = analysis.regression
    exact = regression.rss <= regression.sample.rounding_floor and not regression.dispersion_known
    return regression.df_resid <= 0 or exact


def _is_one_run(analysis: Analysis) -> bool:
    """Tell whether all the segments are refitted together."""
    sample, count = analysis.noise.sample, analysis.trend.count + 1
    size = sample.n * (count * sample.n_coefficients + sample.fixed.shape[1])
    return count == 1 or (count <= _MOST_SEGMENTS and size <= _MOST_VALUES)


def runs(analysis: Analysis, quantities: Quantities, *, loose: bool) -> list[RunFit]:
    """Return the regressions that bear on the quantities. Their errors count as independent."""
    count = analysis.trend.count + 1
    loose = loose and _loosened(analysis) is not analysis.noise.regression
    if _is_one_run(analysis):
        return [_run(analysis, loose, 0, count, True)]
    margin = _JOINED_NEIGHBOURS if analysis.trend.joined else _NEIGHBOURS
    ends = max(quantities.first - margin, 0), min(quantities.stop + margin, count)
    found = [_run(analysis, loose, *ends, False)]
    return found + [_run(analysis, loose, 0, 0, True)] * bool(len(found[0].run.fit.fixed.q))


def _adjusted_law(analysis: Analysis, quantities: Quantities) -> Mixture:
    """Return the posterior at the estimated changes: a t for each model of the noise."""
    noise = analysis.noise
    values = quantities.values(noise.regression)
    overdispersed = noise.regression.dispersion_known and noise.sigma > 1
    if _is_plain(analysis) and noise.surely_independent and not overdispersed:
        law = textbook(_loosened(analysis), CovarianceRule(), quantities)
        return replace(law, centres=values[None])
    held, loose = (runs(analysis, quantities, loose=x) for x in (False, True))
    shifts, scales = corrections(analysis, held, quantities)
    if loose[0] is not held[0]:
        scales = corrections(analysis, loose, quantities)[1]
    return Mixture(values + shifts, scales, np.full(len(values), loose[0].df), noise.weights)


def corrections(
    analysis: Analysis, parts: list[RunFit], quantities: Quantities
) -> tuple[Floats, Floats]:
    """Return what each model adds to the least squares estimates, and their errors."""
    shifts = errors = np.zeros(1)
    for part in parts:
        matrices = quantities.matrices(part.run.fit)
        shift, error = _solved(analysis, part).along(
            part.run.functionals(quantities.first, *matrices)
        )
        shifts, errors = shifts + part.run.unit * shift, np.hypot(errors, part.run.unit * error)
    return shifts, errors


def search_allowance(
    analysis: Analysis, quantities: Quantities, reach: Floats, level: float
) -> Floats:
    """Return how far down and up the intervals go as each unjoined change nearby moves."""
    total = np.zeros((2, len(reach)))
    near = range(max(quantities.first - 1, 0), min(quantities.stop, analysis.trend.count))
    moving = [] if analysis.known else [k for k in near if analysis.trend.orders[k] < 0]
    price_splits(analysis, moving)
    for k in moving:
        times, used = _plausible(analysis, k, level)
        if len(times) == 1:
            continue
        part = runs(analysis, quantities, loose=True)[0]
        values, errors = _refitted(part, quantities, k, times, _refits(analysis, part, k, level))
        own = np.searchsorted(times, analysis.trend.knots[k])
        with np.errstate(divide="ignore", invalid="ignore"):
            # A less likely position has used up some of the likelihood that the interval may spend.
            left = reach * errors / errors[own] * np.sqrt(1 - used[:, None] ** _SHAPE)
        beyond = np.array([values[own] - values, values - values[own]]) + left - reach
        total = np.hypot(total, np.fmax.reduce(beyond, axis=1, initial=0.0))
    return total


def _refitted(
    part: RunFit, quantities: Quantities, k: int, times: Floats, solved: Solved
) -> tuple[Floats, Floats]:
    """Return the quantities and their errors, with change ``k`` at each of the times."""
    regression, trend = part.run.fit, part.run.fit.trend
    own = slice(*regression.space.offsets[[quantities.first, quantities.stop]])
    segments, fixed = quantities.matrices(regression)
    if quantities.follows_knots:
        is_k = np.arange(trend.count) == k
        moved = (replace(trend, knots=np.where(is_k, time, trend.knots)) for time in times)
        segments = np.array([quantities.on_segments(replace(regression, trend=x)) for x in moved])
    shifts, errors = solved.along(part.run.functionals(quantities.first, segments, fixed))
    return segments @ regression.coordinates[own] + part.run.unit * shifts, errors


@remembered
def _plausible(analysis: Analysis, k: int, level: float) -> tuple[Floats, Floats]:
    """Return times spread over a change's confidence set, and each one's share of the cut-off."""
    profile = changes(analysis)[k].profile
    used = profile.statistic / profile.cutoff(level)
    plausible = np.flatnonzero(used <= 1)
    runs = np.array_split(plausible, max(min(len(plausible), _REFITS), 1))
    own = np.searchsorted(profile.times, changes(analysis)[k].time)
    chosen = np.union1d([run[used[run].argmin()] for run in runs if len(run)], [own]).astype(int)
    return profile.times[chosen], np.clip(used[chosen], 0.0, 1.0)


@remembered
def _refits(analysis: Analysis, part: RunFit, k: int, level: float) -> Solved:
    likeliest = int(analysis.noise.weights.argmax())
    solved = part.refitted(k, _plausible(analysis, k, level)[0], likeliest)
    return _anchored(analysis, part, solved, part.noise.is_walk[[likeliest]])


@remembered
def _solved(analysis: Analysis, part: RunFit) -> Solved:
    return _anchored(analysis, part, part.solved, part.noise.is_walk)


def _anchored(analysis: Analysis, part: RunFit, solved: Solved, is_walk: Bools) -> Solved:
    return (
        part.anchored(solved, is_walk, analysis.noise.long_run_variance)
        if is_walk.any()
        else solved
    )


@remembered
def _run(analysis: Analysis, loose: bool, first: int, stop: int, shared: bool) -> RunFit:
    regression = _loosened(analysis) if loose else analysis.noise.regression
    return RunFit(Run(regression, first, stop, shared), analysis.noise.models)


@remembered
def _loosened(analysis: Analysis) -> TrendFit:
    """Return a regression whose errors allow for joined knots having been estimated."""
    held = analysis.noise.regression
    if analysis.known or not analysis.trend.joined:
        return held
    loose = fit_trend(held.sample, analysis.trend.loosened())
    # Joined pieces share one variance, and each knot costs it a degree of freedom.
    variance = held.rss / loose.df_resid if loose.df_resid > 0 else np.nan
    if held.dispersion_known:
        return replace(loose, dispersion=held.dispersion, dispersion_known=True)
    return replace(loose, dispersion=variance)


def _is_plain(analysis: Analysis) -> bool:
    return analysis.noise.posterior.independent and not analysis.noise.uneven


def _welch(
    regression: TrendFit, rule: CovarianceRule, first: int, segments: Floats, stop: int
) -> tuple[Floats, Floats]:
    """Return errors across separate regressions, and Satterthwaite's degrees of freedom."""
    offsets = regression.space.offsets - regression.space.offsets[first]
    parts, dfs = [], []
    for k in range(first, stop):
        own = segments[:, offsets[k] : offsets[k + 1]]
        errors = standard_errors(own, covariance(regression, rule, k))
        parts.append(np.where((own != 0).any(axis=1), errors, 0.0))
        dfs.append([max(rule.df(regression, k), 1.0)])
    errors = np.hypot.reduce(parts)
    with np.errstate(divide="ignore", invalid="ignore"):
        df = 1 / ((np.array(parts) / errors) ** 4 / dfs).sum(axis=0)
    return errors, np.where(errors > 0, df, np.inf)


def _rounding(regression: TrendFit, first: int, stop: int) -> float:
    """Return the rounding error in these segments' coordinates if they fit exactly, and else 0."""
    rows, sample = slice(None), regression.sample
    if regression.separate:
        rows = slice(regression.pieces[first].rows.start, regression.pieces[stop - 1].rows.stop)
        sample = sample if stop - first == len(regression.pieces) else sample.take(rows)
    resid = regression.weighted_resid[rows]
    return float(np.sqrt(sample.rounding_floor)) if resid @ resid <= sample.rounding_floor else 0.0
