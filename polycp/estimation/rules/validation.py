"""The paper's cross-validation: fit the odd rows, and score the even ones."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from polycp.errors import OptionError
from polycp.estimation import pilot
from polycp.estimation.rules.bic import settle
from polycp.estimation.rules.nearest import nearest_count
from polycp.estimation.solver import Solution, Solver, tie
from polycp.estimation.steps import Step
from polycp.families import FAMILIES
from polycp.sample import Sample
from polycp.trend import TrendFit

# Candidates are told apart down to this share of their number of changes.
_RESOLUTION = 0.1
# The penalty falls by this factor until this many changes beyond the best have done no better.
_STEP, _PATIENCE = 1.25, 3
# Searches at low penalties are slow in longer series. There the fall ends at one worse candidate,
# or after two steps without a new one, and only the gaps beside the best are filled.
_THOROUGH_ROWS = 2000
_MOST_STEPS = 100


def by_validation(solver: Solver) -> tuple[Solution, Step]:
    """Choose the optimum with the number of changes that predicts best.

    It is the number that carries over: a penalty chosen on half the rows would give too many
    changes on all of them. If no penalty gives that number, the nearest is taken.
    """
    sample = solver.sample
    if sample.fixed.shape[1]:
        # Every other row of a season of even length would show only half of its levels.
        sample = solver.without_fixed(settle(solver).trend)
    starts = np.flatnonzero(np.diff(sample.t, prepend=-np.inf))
    held = np.repeat(np.arange(len(starts)) % 2 == 1, np.diff(starts, append=sample.n))
    spare = min(sample.min_size, sample.n_coefficients + 1)
    train = replace(sample.take(~held), min_size=max(-(-sample.min_size // 2), spare))
    if not held.any() or train.n < train.min_size:
        raise OptionError(
            f"penalty='cv' fits every other time and predicts the rest, and {sample.n} rows at "
            f"{len(starts)} times are too few for that. Use penalty='auto' or a number."
        )
    best = _best_candidate(solver.for_sample(train), _predictable(train, sample.take(held)))
    found = nearest_count(solver, best.count, pilot.bic_level(solver))
    return found, Step("cv", best.count)


def _predictable(train: Sample, held: Sample) -> Sample:
    """Return the held-out rows whose covariates are of a kind that the training rows have."""
    if not train.covariates.shape[1]:
        return held
    columns = np.vstack((train.covariates, held.covariates))
    if train.degree >= 0:
        columns = np.column_stack((np.ones(len(columns)), columns - columns.mean(axis=0)))
    sizes = np.abs(columns).max(axis=0)
    columns = columns / np.where(sizes > 0, sizes, 1.0)
    _, spread, directions = np.linalg.svd(columns[: train.n], full_matrices=False)
    known, rows = directions[spread > 1e-10 * spread[0]], columns[train.n :]
    seen = np.abs(rows - rows @ known.T @ known).max(axis=1) < 1e-6
    if seen.mean() < 0.5:
        raise OptionError(
            "penalty='cv' fits every other time and predicts the rest, but those have covariates "
            "that the fitted rows lack, as with a season of even length. Move such terms to "
            "fixed=, or use penalty='auto'."
        )
    return held.take(seen)


def _best_candidate(solver: Solver, held: Sample) -> Solution:
    """Return the optimum of the training rows, over all penalties, with the least loss."""
    floor, least = solver.cache.rounding_floor, pilot.least_penalty(solver.cache)
    thorough = solver.sample.n <= _THOROUGH_ROWS
    losses: dict[int, float] = {}
    candidates: dict[int, Solution] = {}

    def enter(found: Solution) -> Solution:
        """Score a candidate, and return the best so far: the fewest changes among equals."""
        if found.count not in candidates:
            candidates[found.count] = found
            losses[found.count] = _loss(solver.fit(found.trend), held)
        limit = min(losses.values()) * (1 + 1e-9) + floor
        return candidates[min(count for count, loss in losses.items() if loss <= limit)]

    best, penalty, idle = enter(solver.unchanged()), pilot.bic_level(solver), 0
    for _ in range(_MOST_STEPS):
        last = solver.at(max(penalty, least))
        idle = idle + 1 if last.count in candidates else 0
        best = enter(last)
        beyond = last.count - (1 + _RESOLUTION) * best.count
        enough = beyond >= _PATIENCE if thorough else beyond > 0 or idle > 1
        if enough or penalty <= least or last.count >= solver.cache.max_changepoints:
            break
        penalty = 0.0 if last.cost <= floor else penalty / _STEP

    tried: set[tuple[int, int]] = set()
    # Each gap is tried once, and there are fewer counts than rows, so this ends.
    while gaps := [
        (fewer, more)
        for fewer, more in pairwise(sorted(candidates))
        if more - fewer > max(1, _RESOLUTION * fewer)
        and (fewer, more) not in tried
        and (thorough or best.count in (fewer, more))
    ]:
        fewer, more = gaps[0]
        tried.add((fewer, more))
        best = enter(solver.at(max(tie(candidates[fewer], candidates[more]), least)))
    return best


def _loss(fit: TrendFit, held: Sample) -> float:
    """Return the weighted squared error, or the deviance, of a fit on the held-out rows.

    The time between two segments could belong to either, and counts for the one that suits it.
    Otherwise one such row at a large jump would outweigh all the others.
    """
    t, family = fit.sample.t, FAMILIES[held.family]
    starts = [0, *np.searchsorted(held.t, t[fit.indices]), held.n]
    stops = [0, *np.searchsorted(held.t, t[fit.indices - 1]), held.n]
    # The rows between two segments are predicted by the earlier, and by the later.
    early, late = np.empty((2, held.n))
    for k, piece in enumerate(fit.pieces):
        rows = slice(stops[k], starts[k + 1])
        own = piece.regressors(held.t[rows], held.covariates[rows]) @ fit.piece_coordinates(k)
        early[starts[k] : starts[k + 1]], late[rows] = own[starts[k] - stops[k] :], own
    segments = np.repeat(np.arange(len(fit.pieces)), np.diff(starts))
    errors = (family.deviance_residuals(held, family.mean(held, x)) ** 2 for x in (early, late))
    return float(np.min([np.bincount(segments, x) for x in errors], axis=0).sum())
