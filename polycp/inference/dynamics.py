"""Impacts and forecasts where the response is regressed on its own lags.

In a segment, ``y[i] = u[i] + Σ φ_l y[i - l] + e[i]``, where u holds all the other terms. The mean
*path* starts from observed values, and then feeds on itself. A lasting shift δ in u thus grows to
``δ / (1 - Σ φ_l)``.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp.design.feedback import Feedback
from polycp.errors import OptionError, warn
from polycp.inference import forecast as future
from polycp.inference.analysis import Analysis
from polycp.inference.contrast import (
    Quantities,
    adjusted_values,
    contrast,
    corrections,
    is_noiseless,
    runs,
)
from polycp.inference.effects import BaseCounterfactual, Impact
from polycp.inference.estimates import Estimates, Mixture
from polycp.inference.prediction import Points, regressors
from polycp.inference.profile import Profile, left_inverse
from polycp.sample import Floats, Ints
from polycp.trend.covariance import unit_covariance

#: The forecast's errors need the covariance of all its steps.
MOST_STEPS = 1000
# The expected noise is worked out for this many rows, and then keeps its last value.
_SETTLED = 60
# Paths that explode are cut off here, which keeps their sums and differences finite.
_HUGE = 1e150


def follows_lags(analysis: Analysis, what: str) -> bool:
    """Tell whether there is a path to follow. Warn if the lags give none."""
    feedback = Feedback.of(analysis.design)
    if feedback.is_held:
        warn(
            f"The {what} takes {', '.join(feedback.columns)} as given, so it looks one step ahead "
            "and leaves out what the lags carry on. They are followed only in a least squares fit "
            "of one series, whose lagged terms are the response itself, as in log(y) ~ lag(log(y))."
        )
    return feedback.is_linear


def recursion(drive: Floats, lags: Ints, phi: Floats, before: Floats) -> Floats:
    """Return ``y[i] = drive[i] + Σ phi y[i - lags]``, which continues the values ``before``."""
    from scipy.signal import lfilter

    first = min(lags.max(), len(drive))
    padded, drive = np.append(before, np.zeros(first)), drive.copy()
    drive[:first] += padded[len(before) + np.arange(first)[:, None] - lags] @ phi
    polynomial = np.append(1.0, -np.bincount(lags, phi)[1:])
    return np.asarray(np.fmax(np.fmin(lfilter([1.0], polynomial, drive), _HUGE), -_HUGE))


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The coordinates of segments ``first`` up to ``stop``, and then the fixed coefficients."""

    analysis: Analysis
    first: int
    stop: int

    @cached_property
    def lags(self) -> Ints:
        """The lags that change, and then those that are fixed."""
        sample = self.analysis.sample
        return np.array([lag for _, lag in (*sample.lags, *sample.fixed_lags)])

    @cached_property
    def estimate(self) -> Floats:
        """The adjusted estimates."""
        size = self._offsets[-1] + self.analysis.noise.regression.fixed.estimable.sum()
        return adjusted_values(self.analysis, self.quantities(np.eye(size)))

    @cached_property
    def root(self) -> Floats:
        """A square root of their covariance, with a column for each direction that is free."""
        regression = self.analysis.noise.regression
        plain = _square_root(unit_covariance(regression, self.first, self.stop - self.first))
        if self.analysis.noise.surely_independent and not self.analysis.noise.uneven:
            return regression.sigma * plain
        axes, size = left_inverse(plain), plain.shape[1]
        # The variances of all sums of two axes give the covariances between them.
        sums = self.quantities((axes[:, None] + axes).reshape(size**2, -1))
        shifts, errors = corrections(self.analysis, runs(self.analysis, sums, loose=False), sums)
        weights = self.analysis.noise.weights
        variances = (weights @ (errors**2 + (shifts - weights @ shifts) ** 2)).reshape(size, size)
        own = np.diag(variances) / 4
        return plain @ _square_root((variances - own - own[:, None]) / 2)

    @cached_property
    def bias(self) -> Floats:
        """How far the restricted likelihood's peak is from the estimates, along the `root`.

        Fitting a trend takes persistence out of the residuals, so least squares puts φ too low.
        The score of φ_l lacks ``Σ q' L^l Ψ q``, over the orthonormal polynomials q of each segment.
        """
        regression, score = self.analysis.noise.regression, np.zeros(len(self.root))
        for k in range(self.first, self.stop):
            piece, phi = regression.pieces[k], self.phi(k)
            for q in piece.q[: piece.polynomials.size]:
                echo = recursion(q, self.lags, phi @ self.estimate, np.zeros(self.lags.max()))
                score += np.array([q[lag:] @ echo[:-lag] for lag in self.lags]) @ phi
        return np.asarray(score @ self.root)

    def profile(self, function: Callable[[Floats], float], level: float) -> Profile:
        """Return the inference for a function of the coefficients."""

        def adjusted(weights: Floats) -> Estimates:
            return contrast(self.analysis, self.quantities(weights[None]), level, adjust=True)

        df = self.analysis.noise.regression.df_resid
        return Profile(function, self.estimate, self.root, self.bias, adjusted, level, df)

    def quantities(self, rows: Floats) -> Quantities:
        """Return linear functions of the coefficients, for `contrast`."""
        estimable, size = self.analysis.noise.regression.fixed.estimable, self._offsets[-1]
        on_fixed = np.zeros((len(rows), len(estimable)))
        on_fixed[:, estimable] = rows[:, size:]
        return Quantities(self.first, self.stop, lambda _: rows[:, :size], on_fixed)

    def drive(self, k: int, points: Points) -> Floats:
        """Return what takes the coefficients to segment ``k``'s u at some points."""
        points = self.with_lags(points, np.zeros((len(points.t), len(self.lags))))
        own = regressors(self.analysis.noise.regression, k, points)
        return self._placed(k, own, points.with_season(self.analysis).fixed)

    def carried(self, k: int, times: Floats) -> Floats:
        """Return the noise that segment ``k``'s residuals lead one to expect at later times.

        The last column is from the response, and the others multiply the coefficients.
        """
        noise = self.analysis.noise
        rows = noise.regression.pieces[k].rows
        sample = noise.sample.take(rows)
        own = self._placed(k, regressors(noise.regression, k, Points.of(sample)), sample.fixed)
        columns, root = np.column_stack((-own, sample.y)), sample.root_weights
        later = np.full(len(times), root[-1])
        found = noise.models.take(rows).forecast(columns * root[:, None], times, later)[0]
        return np.asarray(np.tensordot(noise.weights, found, 1) / root[-1])

    def phi(self, k: int) -> Floats:
        """Return what takes the coefficients to segment ``k``'s φ."""
        sample, regression = self.analysis.sample, self.analysis.noise.regression
        covariates = regression.pieces[k].coefficient_map(sample.t[0])[sample.degree + 1 :]
        own = np.zeros((len(self.lags), covariates.shape[1]))
        own[: len(sample.lags)] = covariates[[column for column, _ in sample.lags]]
        fixed = np.zeros((len(self.lags), len(regression.fixed.estimable)))
        for row, (column, _) in enumerate(sample.fixed_lags, len(sample.lags)):
            fixed[row, column] = 1.0
        return self._placed(k, own, fixed)

    def with_lags(self, points: Points, values: Floats) -> Points:
        """Return the points with these values of the `lags`."""
        sample, covariates, fixed = (
            self.analysis.sample,
            points.covariates.copy(),
            points.fixed.copy(),
        )
        covariates[:, [column for column, _ in sample.lags]] = values[:, : len(sample.lags)]
        fixed[:, [column for column, _ in sample.fixed_lags]] = values[:, len(sample.lags) :]
        return replace(points, covariates=covariates, fixed=fixed)

    @cached_property
    def _offsets(self) -> Ints:
        offsets = self.analysis.noise.regression.space.offsets
        return np.asarray(offsets[self.first : self.stop + 1] - offsets[self.first])

    def _placed(self, k: int, own: Floats, fixed: Floats) -> Floats:
        result = np.zeros((len(own), self._offsets[-1]))
        result[:, slice(*self._offsets[k - self.first :][:2])] = own
        return np.hstack((result, fixed[:, self.analysis.noise.regression.fixed.estimable]))


def _square_root(cov: Floats) -> Floats:
    sizes = np.sqrt(np.maximum(np.diag(cov), 1e-300))
    values, vectors = np.linalg.eigh(cov / sizes / sizes[:, None])
    free = values > 1e-14
    return np.asarray(sizes[:, None] * vectors[:, free] * np.sqrt(values[free]))


def forecast(
    analysis: Analysis, points: Points, weights: Floats, offset: Floats | float, level: float
) -> tuple[Estimates, Estimates]:
    """Return the path after the last row less its ``offset``, and a new observation.

    The points' own lags are ignored. To first order, an error in the one-step prediction reaches
    the later steps through the impulse response Ψ, whether it is the noise's or the coefficients'.
    """
    from scipy.linalg import toeplitz

    steps, k, feedback = len(points.t), analysis.trend.count, Feedback.of(analysis.design)
    if steps > MOST_STEPS:
        raise OptionError(f"With a lagged response, steps can be {MOST_STEPS:,} at most.")
    model = Coefficients(analysis, k, k + 1)
    lags, phi = model.lags, model.phi(k) @ model.estimate
    before = feedback.before(feedback.places[-1] + 1, lags.max())
    drive = model.drive(k, points) @ model.estimate + offset
    path = recursion(np.nan_to_num(drive), lags, phi, before)
    lagged = np.r_[before, path][len(before) + np.arange(steps)[:, None] - lags]
    psi = toeplitz(recursion(np.eye(1, steps)[0], lags, phi, 0 * before), np.zeros(steps))
    if np.isnan(drive).any() or np.abs(psi).max() > 1e50:
        raise OptionError(
            "The lags cannot be followed so far: the last segment's recursion explodes, or needs a "
            "coefficient that the segment cannot estimate."
        )
    if is_noiseless(analysis):
        exact = Mixture.single(path - offset, np.zeros(steps), np.inf).estimates(level)
        return exact, exact
    found = future.through(analysis, model.with_lags(points, lagged), weights, level, psi)
    # Ψ times the one-step predictions counts again what the path has fed back already.
    twice = psi @ (path - offset) - (path - offset)
    mean, observed = (
        replace(x, estimate=x.estimate - twice, low=x.low - twice, high=x.high - twice)
        for x in found
    )
    return mean, observed


@dataclass(frozen=True, eq=False)
class LaggedCounterfactual(BaseCounterfactual):
    """The path after change ``k`` beside that of the segment before, or the first, on these rows.

    Both set out from the values observed at the end of that segment, and from its last noise.
    """

    def paths(self, coefficients: Floats | None = None) -> Floats:
        """Return the new path and the old one; by default, at the estimates."""
        beta = self._model.estimate if coefficients is None else coefficients
        lags, found = self._model.lags, []
        for stretches in self._stretches:
            path = self._before
            for drive, offset, phi in stretches:
                path = np.append(path, recursion(drive @ beta + offset, lags, phi @ beta, path))
            found.append(path[self._places[self.rows] - self._places[self.rows.stop - 1] - 1])
        return np.array(found)

    @property
    def is_estimable(self) -> bool:
        """Whether the segments estimate all the coefficients that the paths need."""
        return all(np.isfinite(x[0]).all() for stretches in self._stretches for x in stretches)

    def impact(self, log_scale: float | None) -> Impact:
        """Return the mean gap. ``log_scale`` turns a logged response into natural logs."""
        unknown = np.full(3, np.nan)
        if not self.is_estimable or np.abs(paths := self.paths()).max() >= _HUGE:
            return Impact(unknown, np.nan, unknown, np.nan)
        new, old = paths
        effect, p_value, percent = np.full(3, (new - old).mean()), np.nan, unknown
        if is_noiseless(self.analysis):
            percent = 100 * effect / (old.mean() or np.nan)
        else:
            gap = self._model.profile(lambda x: np.subtract(*self.paths(x)).mean(), self.level)
            effect, p_value = gap.interval(), gap.p_value()
            # A percentage of a baseline that could be zero has no bounds.
            if not log_scale and gap.interval(lambda x: self.paths(x)[1].mean())[1:].prod() > 0:
                percent = 100 * gap.interval(lambda x: np.divide(*self.paths(x).mean(axis=1)) - 1)
        if log_scale is None:
            return Impact(effect, p_value, percent, effect[0] * len(new))
        with np.errstate(over="ignore", invalid="ignore"):
            total = float((np.exp(log_scale * new) - np.exp(log_scale * old)).sum())
            return Impact(effect, p_value, 100 * np.expm1(log_scale * effect), total)

    @cached_property
    def _edges(self) -> Ints:
        """The first row of each segment after the old one, and then the end of the rows."""
        starts = self.analysis.indices[self.old :]
        return np.append(starts[starts < self.rows.stop], self.rows.stop)

    @cached_property
    def _model(self) -> Coefficients:
        return Coefficients(self.analysis, self.old, self.old + len(self._edges))

    @cached_property
    def _places(self) -> Ints:
        return Feedback.of(self.analysis.design).places

    @cached_property
    def _before(self) -> Floats:
        place = self._places[self._edges[0]]
        return Feedback.of(self.analysis.design).before(place, self._model.lags.max())

    @cached_property
    def _noise(self) -> Floats:
        return self._model.carried(self.old, self.analysis.sample.t[self._edges[0] :][:_SETTLED])

    @cached_property
    def _stretches(self) -> list[list[tuple[Floats, Floats, Floats]]]:
        """For each path and each segment that it follows, what gives u, the offset, and φ."""
        edges = self._edges
        new = [self._stretch(self.old + 1 + j, *edges[j : j + 2]) for j in range(len(edges) - 1)]
        return [new, [self._stretch(self.old, edges[0], edges[-1])]]

    def _stretch(self, k: int, start: int, stop: int) -> tuple[Floats, Floats, Floats]:
        """The path runs on through rows that were left out, where u is interpolated."""
        sample, places = self.analysis.sample.take(slice(start, stop)), self._places[start:stop]
        end = places[-1] + 1 if stop == self.rows.stop else self._places[stop]
        offset = np.zeros(sample.n) if sample.offset is None else sample.offset
        columns = np.column_stack((self._model.drive(k, Points.of(sample)), offset))
        columns += self._noise[
            np.minimum(np.arange(start, stop) - self._edges[0], len(self._noise) - 1)
        ]
        filled = np.array([np.interp(np.arange(places[0], end), places, x) for x in columns.T])
        return filled[:-1].T, filled[-1], self._model.phi(k)
