"""A first look at the noise, in windows so short that few of them hold a change."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from polycp.estimation.solver import Solution, Solver, bic_price
from polycp.estimation.unjoined import UnjoinedSolver, equal_stretches
from polycp.families import FAMILIES
from polycp.sample import Ints
from polycp.search import CostCache
from polycp.trend import NO_CHANGE, fit_trend

_MOST_WINDOWS = 2000
_ROWS_CHECKED = 3, 200
# A smooth curve can be cut until its error is about the penalty. An exact fit is far below it.
_EXACT_MARGIN = 1000
_MOST_REWEIGHTINGS = 30
_ROUGH: WeakKeyDictionary[Solver, Solver] = WeakKeyDictionary()


def rough(solver: Solver) -> Solver:
    """Return the solver of ``y`` less a fixed part that is estimated without a search.

    The few stretches that hold a change fit badly, and are weighted down in turn.
    """
    sample = solver.sample
    if not sample.fixed.shape[1]:
        return solver
    if sample.family != "gaussian":
        return UnjoinedSolver(solver.without_fixed(NO_CHANGE), solver.costs(NO_CHANGE))
    if solver not in _ROUGH:
        stretches = equal_stretches(sample)
        edges, fit = sample.edges(solver.indices(stretches)), solver.fit(stretches)
        lengths, trust = np.diff(edges), np.ones(len(edges) - 1)
        for _ in range(_MOST_REWEIGHTINGS):
            squares = (fit.resid * sample.root_weights) ** 2
            variances = np.add.reduceat(squares, edges[:-1]) / lengths
            usual = 4 * np.median(variances)
            if not usual > 0:
                break
            before, trust = trust, usual / np.clip(variances, usual, 1e30 * usual)
            if (trust > before / 2).all():
                break
            weights = np.repeat(trust, lengths) * sample.root_weights**2
            fit = fit_trend(replace(sample, weights=weights), stretches)
        rest = replace(fit.without_fixed(), weights=sample.weights)
        _ROUGH[solver] = UnjoinedSolver(rest, solver.cache.with_response(rest.y))
    return _ROUGH[solver]


def pilot_variance(solver: Solver) -> float:
    """Return a value that the noise's variance is unlikely to be below, whatever the changes."""
    cache = rough(solver).cache
    least = FAMILIES[solver.sample.family].least_dispersion(solver.sample)
    variance = max(_window_variance(solver), least)
    if variance <= cache.rounding_floor / cache.n:
        variance = solver.unchanged().cost / cache.n
    # The median of this many independent windows has a relative error near 1 / sqrt(windows).
    return variance * math.exp(-3 / math.sqrt(min(_MOST_WINDOWS, cache.n / 2)))


def bic_level(solver: Solver) -> float:
    """Return a penalty a little below BIC's, without a search."""
    price = bic_price(solver.sample, solver.order)
    return max(price * pilot_variance(solver), least_penalty(solver.cache))


def _window_variance(solver: Solver) -> float:
    cache, t, df = rough(solver).cache, solver.sample.t, 2
    length = min(cache.n_coefficients + df, cache.n)
    starts = _spread(cache.n - length + 1, _MOST_WINDOWS)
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
    if solver.sample.family != "gaussian":
        return None
    cache = rough(solver).cache
    length, floor = solver.sample.n_coefficients + 1, solver.cache.rounding_floor
    if cache.n < length:
        return None
    # Then every row lies in a window that is fitted exactly, which spares noisy data the search.
    for count in _ROWS_CHECKED:
        starts = np.clip(_spread(cache.n, count)[:, None] - np.arange(length), 0, cache.n - length)
        if (cache.cost(starts, starts + length).min(axis=1) > floor).any():
            return None
    found = solver.at(_EXACT_MARGIN * least_penalty(solver.cache))
    return found if explains_all(solver, found) else None


def explains_all(solver: Solver, found: Solution) -> bool:
    """Tell whether a fit is exact, and not merely for having a coefficient for each row."""
    if found.cost > solver.cache.rounding_floor:
        return False
    return all(piece.length > piece.rank for piece in solver.fit(found.trend).pieces)


def _spread(n: int, most: int) -> Ints:
    return np.linspace(0, n - 1, min(n, most)).round().astype(np.intp)
