"""A first look at the noise, in windows so short that few of them hold a change."""

import math

import numpy as np

from polycp.sample import Ints
from polycp.search import CostCache
from polycp.selection.solver import Solution, Solver

_MOST_WINDOWS = 2000
_LONGER, _AGREEMENT = 32, 1.15
_ROWS_CHECKED = 200
# A smooth curve can be cut until its error is about the penalty. An exact fit is far below it.
_EXACT_MARGIN = 1000


def pilot_variance(solver: Solver) -> float:
    """Return a value that the noise's variance is unlikely to be below, whatever the changes."""
    cache = solver.rough.cache
    variance = _window_variance(solver, 2)
    if variance <= cache.rounding_floor / cache.n:
        variance = solver.unchanged().rss / cache.n
    # The median of this many independent windows has a relative error near 1 / sqrt(windows).
    return variance * math.exp(-3 / math.sqrt(min(_MOST_WINDOWS, cache.n / 2)))


def looks_plain(solver: Solver) -> bool:
    """Tell whether short and longer windows agree, as they do in independent Gaussian noise."""
    return _window_variance(solver, _LONGER) <= _AGREEMENT * _window_variance(solver, 2)


def _window_variance(solver: Solver, df: int) -> float:
    cache, t = solver.rough.cache, solver.sample.t
    length = min(cache.n_coefficients + df, cache.n)
    starts = _spread(cache.n - length + 1, _MOST_WINDOWS * 2 // max(df // 4, 2))
    # Tied rows have no order, so a window takes all of them or none.
    starts, ends = (
        np.searchsorted(t, t[starts]),
        np.searchsorted(t, t[starts + length - 1], "right"),
    )
    dfs = df + ends - starts - length
    costs = cache.cost(starts, ends) / dfs
    # Wilson and Hilferty's approximation to the median of a chi-square.
    variance = float(np.median(costs / (1 - 2 / (9 * dfs)) ** 3))
    # Counts and rounded values are often equal several times in a row.
    return variance if variance > cache.rounding_floor / cache.n else float(costs.mean())


def least_penalty(cache: CostCache) -> float:
    """Return the smallest penalty that rounding error cannot pay."""
    return max(cache.rounding_floor, 1e-290)


def exact_solution(solver: Solver) -> Solution | None:
    """Return the fewest changes that fit without error, if each segment has a row to spare."""
    cache = solver.rough.cache
    length, floor = solver.sample.n_coefficients + 1, solver.cache.rounding_floor
    if cache.n < length:
        return None
    # Then every row lies in a window that is fitted exactly, which spares noisy data the search.
    rows = _spread(cache.n, _ROWS_CHECKED)
    starts = np.clip(rows[:, None] - np.arange(length), 0, cache.n - length)
    if (cache.cost(starts, starts + length).min(axis=1) > floor).any():
        return None
    found = solver.at(_EXACT_MARGIN * least_penalty(solver.cache))
    return found if explains_all(solver, found) else None


def explains_all(solver: Solver, found: Solution) -> bool:
    """Tell whether a fit is exact, and not merely for having a coefficient for each row."""
    if found.rss > solver.cache.rounding_floor:
        return False
    return all(piece.length > piece.rank for piece in solver.fit(found.indices).pieces)


def _spread(n: int, most: int) -> Ints:
    return np.linspace(0, n - 1, min(n, most)).round().astype(np.intp)
