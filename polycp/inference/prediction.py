"""The linear predictor at new points, less its offset."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from polycp.inference.analysis import Analysis
from polycp.inference.contrast import Quantities, contrast
from polycp.inference.estimates import Estimates
from polycp.sample import Bools, Floats, Ints, Sample
from polycp.trend import Trend, TrendFit

# Intervals are worked out for this many points at a time, to bound the memory.
_BATCH = 5000


@dataclass(frozen=True, eq=False)
class Points:
    """Where to predict, coded as in `Sample`."""

    t: Floats
    covariates: Floats
    fixed: Floats

    @classmethod
    def of(cls, sample: Sample) -> "Points":
        """Return a sample's own rows."""
        return cls(sample.t, sample.covariates, sample.fixed)

    @classmethod
    def typical(cls, sample: Sample, t: Floats) -> "Points":
        """Return points at these times, with all other terms at their means."""
        columns = sample.covariates, sample.fixed
        return cls(t, *(np.tile(x.mean(axis=0), (len(t), 1)) for x in columns))

    def __getitem__(self, rows: Ints | Bools | slice) -> "Points":
        return Points(self.t[rows], self.covariates[rows], self.fixed[rows])

    def with_season(self, analysis: Analysis, as_of: float = np.inf) -> "Points":
        """Return the points with the columns of the season that the fit allows for."""
        fixed = np.hstack((self.fixed, analysis.noise.season.columns(self.t, as_of)))
        return Points(self.t, self.covariates, fixed)


def predict(regression: TrendFit, points: Points) -> Floats:
    """Return the predictor; NaN where it depends on a coefficient that is not estimable."""
    result = points.fixed @ regression.fixed_coef
    for k, rows in by_segment(regression.trend, points.t, len(points.t)):
        result[rows] += regressors(regression, k, points[rows]) @ regression.piece_coordinates(k)
    return result


def predict_intervals(
    analysis: Analysis, points: Points, level: float, *, adjust: bool
) -> Estimates:
    """Return the predictor with its confidence interval."""
    points = points.with_season(analysis) if adjust else points
    parts, places = [], [np.empty(0, np.intp)]
    for k, rows in by_segment(analysis.trend, points.t, _BATCH):
        quantities = of_points(analysis, k, points[rows]) if adjust else of_piece(k, points[rows])
        parts.append(contrast(analysis, quantities, level, adjust=adjust))
        places.append(rows)
    return Estimates.stacked(parts)[np.argsort(np.concatenate(places))]


def of_piece(k: int, points: Points) -> Quantities:
    """Return piece ``k`` at these points, whichever segment they lie in."""
    return Quantities(k, k + 1, lambda regression: regressors(regression, k, points), points.fixed)


def regressors(regression: TrendFit, k: int, points: Points) -> Floats:
    """Return what multiplies piece ``k``'s coordinates; NaN at points that it cannot predict."""
    piece = regression.pieces[k]
    result = piece.regressors(points.t, points.covariates)
    if not piece.estimable.all():
        result[_unseen(regression, k, points, result)] = np.nan
    return result


def by_segment(trend: Trend, t: Floats, most: int) -> Iterator[tuple[int, Ints]]:
    """Yield segments, each with up to ``most`` of the places in ``t`` that lie in it."""
    segments = trend.segment_of(t)
    order = np.argsort(segments, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(segments[order])) + 1):
        for start in range(0, len(rows), max(most, 1)):
            yield int(segments[rows[0]]), rows[start : start + most]


def of_points(analysis: Analysis, k: int, points: Points) -> Quantities:
    """Return the trend at points in segment ``k``, which a moving change hands to a neighbour."""
    first, stop = max(k - 1, 0), min(k + 2, analysis.trend.count + 1)

    def on_segments(regression: TrendFit) -> Floats:
        segments, offsets = regression.trend.segment_of(points.t), regression.space.offsets
        result = np.zeros((len(segments), offsets[stop] - offsets[first]))
        for j in np.unique(segments).clip(first, stop - 1):
            own = segments == j
            columns = slice(offsets[j] - offsets[first], offsets[j + 1] - offsets[first])
            result[own, columns] = regressors(regression, j, points[own])
        return result

    return Quantities(first, stop, on_segments, points.fixed, follows_knots=True)


def _unseen(regression: TrendFit, k: int, points: Points, values: Floats) -> Bools:
    """Tell which points break a dependence among the regressors that held in the segment."""
    sample, piece, degrees = regression.sample, regression.pieces[k], regression.trend.degrees
    unseen = np.zeros(len(points.t), dtype=bool)
    if piece.polynomials.size <= (sample.degree if degrees is None else degrees[k]):
        unseen |= ~np.isin(points.t, sample.t[piece.rows])
    aliased = ~piece.estimable[sample.degree + 1 :]
    columns = sample.covariates[piece.rows][:, aliased]
    implied = values @ (piece.q @ (columns * sample.root_weights[piece.rows, None]))
    tolerance = 1e-8 * np.abs(sample.covariates[:, aliased]).max(axis=0)
    return unseen | (np.abs(points.covariates[:, aliased] - implied) > tolerance).any(axis=1)
