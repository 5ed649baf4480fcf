"""The size of a change: its impact against the old trend, and percent change in a logged one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp.inference.analysis import Analysis
from polycp.inference.contrast import Quantities, adjusted_values, contrast
from polycp.inference.estimates import Estimates
from polycp.inference.prediction import Points, of_piece, regressors
from polycp.sample import Floats
from polycp.trend import TrendFit

# The ends of an interval are nearly linear in a ratio, so few steps find where they are zero.
_SECANT_STEPS = 3


@dataclass(frozen=True, eq=False)
class Impact:
    """A change's impact. ``effect`` and ``percent`` hold an estimate, and its interval's ends."""

    effect: Floats
    p_value: float
    percent: Floats
    total: float


@dataclass(frozen=True, eq=False)
class BaseCounterfactual:
    """The segment after change ``k`` beside the one before it, or the first, on these rows."""

    analysis: Analysis
    k: int
    rows: slice
    level: float
    from_first: bool = False

    @property
    def old(self) -> int:
        """The piece that is carried on."""
        return 0 if self.from_first else self.k


@dataclass(frozen=True, eq=False)
class Counterfactual(BaseCounterfactual):
    """The new piece beside the old one, carried on."""

    @property
    def effect(self) -> float:
        """The mean difference alone, which is much quicker than its interval."""
        new, old = self.analysis.family.inverse(self._curves()).mean(axis=1)
        return float(new - old)

    def impact(self, log_scale: float | None) -> Impact:
        """Return the mean difference. ``log_scale`` turns a logged response into natural logs."""
        if not self.analysis.family.is_gaussian:
            return self._impact_on_mean()
        even = np.full(len(self._offset), 1 / len(self._offset))
        found = self._sums(np.array([even, 0 * even]), np.array([-even, even]))
        effect, baseline = np.array([found.estimate, found.low, found.high]).T
        baseline, p_value = baseline + self._offset.mean(), float(found.p_value[0])
        if log_scale is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                new, old = np.exp(log_scale * self._curves())
                percent = 100 * np.expm1(log_scale * effect)
                return Impact(effect, p_value, percent, float((new - old).sum()))
        percent = np.full(3, np.nan)
        # A percentage of a baseline that could be zero has no bounds.
        if baseline[1] * baseline[2] > 0:
            ratio = effect[0] / baseline[0]
            percent = 100 * np.r_[ratio, np.sort(self._fieller(even, effect, baseline[0]))]
        return Impact(effect, p_value, percent, effect[0] * len(even))

    def _fieller(self, even: Floats, effect: Floats, baseline: float) -> Floats:
        """Return each ratio r at which an end of the interval of effect - r baseline is zero."""
        ratios, ends = np.zeros(2), effect[1:]
        steps = ends / baseline
        for _ in range(_SECANT_STEPS):
            ratios, before = ratios + steps, ends
            found = self._sums(np.array([even, even]), -np.outer(1 + ratios, even))
            ends = np.array([found.low[0], found.high[1]]) - ratios * self._offset.mean()
            steps = np.divide(steps * ends, before - ends, out=np.zeros(2), where=before != ends)
        return ratios + steps

    def _impact_on_mean(self) -> Impact:
        """Compare a GLM's mean responses, whose logarithms are near linear in the coefficients."""
        family, curves = self.analysis.family, self._curves()
        means = family.inverse(curves)
        new, old = means.mean(axis=1)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            slopes = family.variance(means) / means.sum(axis=1, keepdims=True)
            # The tangents of log(new) and log(old) at the estimates.
            at_zero = np.log([new, old]) - (slopes * (curves - self._offset)).sum(axis=1)
            signs = np.array([[1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])
            logs = self._sums(signs[:, :1] * slopes[0], signs[:, 1:] * slopes[1], signs @ at_zero)
            percent = 100 * np.expm1([logs.estimate[0], logs.low[0], logs.high[0]])
            effect = np.array([new - old, _difference(logs, -1), _difference(logs, 1)])
        trials = self.analysis.sample.trials
        total = (means[0] - means[1]) * (1.0 if trials is None else trials[self.rows])
        if family.is_binomial:
            effect = effect.clip(-1.0, 1.0)
        return Impact(effect, float(logs.p_value[0]), percent, float(total.sum()))

    @cached_property
    def _points(self) -> tuple[Points, Points]:
        """The rows for the new piece, and for the old one, whose season is also the old one."""
        points, knot = (
            Points.of(self.analysis.sample)[self.rows],
            self.analysis.trend.knots[self.old],
        )
        return points.with_season(self.analysis), points.with_season(self.analysis, knot)

    @cached_property
    def _offset(self) -> Floats:
        offset = self.analysis.sample.offset
        return np.zeros(self.rows.stop - self.rows.start) if offset is None else offset[self.rows]

    def _curves(self) -> Floats:
        """Return the adjusted linear predictors, new and old."""
        pieces = map(of_piece, (self.k + 1, self.old), self._points)
        return np.array([adjusted_values(self.analysis, piece) for piece in pieces]) + self._offset

    def _sums(self, on_new: Floats, on_old: Floats, constant: Floats | float = 0.0) -> Estimates:
        """Return weighted sums of the two predictors, less the offset; one for each row given."""
        new, old = self._points

        def on_segments(regression: TrendFit) -> Floats:
            before = on_old @ regressors(regression, self.old, old)
            after = on_new @ regressors(regression, self.k + 1, new)
            skipped = np.ptp(regression.space.offsets[[self.old + 1, self.k + 1]])
            return np.hstack((before, np.zeros((len(on_old), skipped)), after))

        on_fixed = (on_new + on_old) @ old.fixed + on_new @ (new.fixed - old.fixed)
        quantities = Quantities(self.old, self.k + 2, on_segments, on_fixed, constant=constant)
        return contrast(self.analysis, quantities, self.level, adjust=True)


def _difference(logs: Estimates, side: int) -> float:
    """Return one end of the interval of new − old, given those of log(new / old) and both logs.

    It is the extreme of old (new / old − 1) on the ellipse whose shadows are those three intervals,
    and so it passes zero exactly when the ratio's end passes one.
    """
    own, other = (logs.high, logs.low)[::side]
    ratio, new, old = np.abs(np.r_[own[:2], other[2]] - logs.estimate)
    cosine = np.clip(np.nan_to_num((new**2 - ratio**2 - old**2) / (2 * ratio * old)), -1, 1)
    angles = np.linspace(-np.pi, np.pi, 721)
    ratios = logs.estimate[0] + side * ratio * np.cos(angles)
    olds = logs.estimate[2] + side * old * np.cos(angles - np.arccos(cosine))
    return float(side * np.max(side * np.exp(olds) * np.expm1(ratios)))


def average_slope(analysis: Analysis, start: float, end: float, level: float) -> Estimates:
    """Return the trend's mean slope between two times, with its adjusted interval.

    The estimate is that of the user's own regression, so that it can be checked. Where there is a
    season, or outliers pull it out of the interval, it is that of the one which allows for them;
    and if that too lies outside, it is the adjusted one.
    """
    quantities = _of_average_slope(analysis, start, end)
    found, own = (
        contrast(analysis, quantities, level, adjust=True),
        quantities.values(analysis.regression),
    )
    if analysis.noise.season.names or own[0] < found.low[0] or own[0] > found.high[0]:
        own = quantities.values(analysis.noise.regression)
    # Stretching the interval to reach an estimate would part it from its p-value.
    return replace(found, estimate=own) if found.low[0] <= own[0] <= found.high[0] else found


def _of_average_slope(analysis: Analysis, start: float, end: float) -> Quantities:
    """Return the mean slope between two times: each piece's rise, over the whole span.

    Unjoined steps do not count. At a joined knot the step is zero, but counting it gives the right
    error when the knot is free to move.
    """
    first = int(analysis.trend.segment_of(np.array(start)))
    stop = int(np.searchsorted(analysis.trend.knots, end)) + 1

    def on_segments(regression: TrendFit) -> Floats:
        edges = np.r_[start, regression.trend.knots[first : stop - 1].clip(start, end), end]
        counted = np.r_[True, analysis.trend.orders[first : stop - 1] < 0, True]
        signs, degrees, rises = np.array([-1.0, 1.0]), analysis.trend.degrees, []
        for j, piece in enumerate(regression.pieces[first:stop]):
            at_ends = piece.regressors(edges[j : j + 2], np.zeros((2, len(piece.centres))))
            rise = signs * counted[j : j + 2] @ at_ends
            is_flat = degrees is not None and not degrees[first + j]
            if is_flat and counted[j : j + 2].all():
                rise = np.zeros_like(rise)
            rises.append(rise if is_flat or piece.estimable[1] else np.nan * rise)
        return np.concatenate(rises)[None] / ((end - start) or np.nan)

    return Quantities(first, stop, on_segments, follows_knots=True)
