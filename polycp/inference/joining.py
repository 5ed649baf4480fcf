"""Decide how smooth each change is, and estimate the knots of a joined fit."""

import numpy as np

from polycp.errors import DataError
from polycp.inference.knots import FarEnd, Knot, KnotWindow, Series
from polycp.inference.location import Profile
from polycp.progress import Advance
from polycp.regression import Joins, PiecewiseFit, fit_pieces
from polycp.sample import Floats, Ints, Sample

# One more derivative is joined unless the data object at this level.
_JOIN_LEVEL = 0.99
# A knot leaves its row for a gap between rows only if that lowers the RSS by this many
# variances, the 95% point of chi-squared on one degree of freedom.
_OFF_ROW = 3.84
_MOST_SWEEPS = 30


def smoothness(
    series: Series, start: int, stop: int, apart: Profile, knot: float | None = None
) -> int:
    """Return the highest derivative that the data allow to be continuous; -1 for a jump.

    ``apart`` is the profile of the unjoined pieces on these rows, and ``knot`` a known time.
    """
    degree = series.sample.degree
    if degree < 1:
        return -1
    step = apart.cutoff(_JOIN_LEVEL) * apart.variance
    window = KnotWindow(series, series.free_end(start), series.free_end(stop))
    # Joining only adds to the RSS, so the knot lies where the unjoined profile is low.
    low = apart.positions[apart.rss <= apart.rss.min() + degree * step]
    first, last = np.searchsorted(window.positions, [low[0], low[-1]])
    positions = window.positions[max(first - 1, 0) : last + 1]
    if not len(positions):
        return -1
    if knot is not None:
        costs = iter(window.rss_at(apart.estimate, knot))
    else:
        knots = window.best_by_order(list(range(degree)), positions, apart.estimate)
    previous = float(apart.rss.min())
    for order in range(degree):
        rss = next(costs) if knot is not None else knots[order].rss
        if rss > previous + step and knot is None:
            rss = window.between_rows(knots[order], order, apart.variance / 10).rss
        if rss > previous + step:
            return order - 1
        previous = rss
    return degree - 1


def require_joinable(sample: Sample, indices: Ints) -> None:
    """Refuse segments that do not determine their own polynomials."""
    edges = sample.edges(indices)
    is_new = np.concatenate(([True], sample.t[1:] != sample.t[:-1]))
    distinct = np.add.reduceat(is_new, edges[:-1], dtype=np.intp)
    if distinct.min() <= sample.degree:
        raise DataError(
            f"continuity needs {sample.degree + 1} distinct times in every segment, but segment "
            f"{distinct.argmin()} has {distinct.min()}. Use a larger min_size."
        )


def without_fixed(fit: PiecewiseFit) -> Series:
    """Return the fit's data less its fixed part."""
    sample = fit.sample
    return Series(sample, sample.y - fit.fixed_part if sample.fixed.shape[1] else sample.y)


def far_ends(series: Series, indices: Ints, joins: Joins, *, backward: bool) -> list[FarEnd]:
    """Return, for each change, the far end of the piece before it (or after it, backward)."""
    ends = [series.free_end(series.sample.n if backward else 0)]
    for k in range(len(indices) - 1, 0, -1) if backward else range(len(indices) - 1):
        ends.append(series.pass_on(ends[-1], indices[k], joins.knots[k], joins.orders[k]))
    return ends[::-1] if backward else ends


def fit_joined(
    apart: PiecewiseFit, orders: Ints, variance: float, advance: Advance | None = None
) -> PiecewiseFit:
    """Join the pieces, and move each knot in turn to its best place until none moves.

    Each move is judged by the RSS of the whole joined fit, so the result is a local optimum.
    """
    sample, indices = apart.sample, apart.indices.copy()
    knots: Floats = sample.t[indices]
    series = without_fixed(apart)
    for sweep in range(_MOST_SWEEPS):
        joins, moved = Joins(knots, orders), False
        rights = far_ends(series, indices, joins, backward=True)
        left = series.free_end(0)
        for k, order in enumerate(orders):
            if advance is not None:
                advance(1 - 0.5 ** (sweep + k / len(orders)))
            if order >= 0:
                window = KnotWindow(series, left, rights[k])
                current = Knot(indices[k], knots[k], window.rss_at(indices[k], knots[k])[order])
                knot = _improved(window, order, current, variance)
                moved = moved or knot is not current
                indices[k], knots[k] = knot.position, knot.time
            left = series.pass_on(left, indices[k], knots[k], order)
        if sample.fixed.shape[1]:
            series = without_fixed(fit_pieces(sample, indices, joins))
        elif len(orders) == 1:
            break
        if not moved and (sweep or not sample.fixed.shape[1]):
            break
    return fit_pieces(sample, indices, Joins(knots, orders))


def _improved(window: KnotWindow, order: int, current: Knot, variance: float) -> Knot:
    if not len(window.positions):
        return current
    knot = window.best(order, window.positions, current.position)
    finer = window.between_rows(knot, order, variance / 100)
    if finer.rss < knot.rss - _OFF_ROW * variance:
        knot = finer
    return knot if knot.rss < current.rss - variance / 1e6 else current
