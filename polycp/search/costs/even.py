"""Costs on an even grid, where the design of a segment depends on its length alone.

A segment's cost is the sum of its squared recursive residuals: each row's error when predicted
from the rows before it. The prediction from ``L`` rows is ``sum_k gain[k, L] * moment[k, L]``,
where ``moment[k, L] = sum_{j < L} j (j - 1) ... (j - k + 1) y[j]``, and the gains are the
coefficients of a Hahn polynomial. This is several times quicker than rotations but loses a few
digits of ``y``, so it serves only where the noise is far above those digits.
"""

from functools import lru_cache
from math import comb

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polycp.sample import Floats, Ints
from polycp.search.costs.factors import batches

_BLOCK = 32
# The gains for runs of up to this many rows are worked out once.
_SHORT = 4096
# The largest ratio of signal to noise for which a loss of digits does no harm.
_SIGNAL_TO_NOISE = 1e4


def suits(t: Floats, y: Floats, degree: int) -> bool:
    """Tell whether the grid is even, the degree low, and ``y`` (about its level) noisy enough."""
    if not 0 <= degree <= 5 or len(y) < degree + 2:
        return False
    span = t[-1] - t[0]
    if degree > 0:
        error = np.abs(t - t[0] - np.linspace(0.0, span, len(t))).max()
        if not error < 4 * np.finfo(float).eps * span:
            return False
    rough = np.abs(np.diff(sliding_window_view(y, degree + 2)[:: len(y) // 128 + 1], degree + 1))
    noise = np.sort(rough[:, 0])[len(rough) // 2] / 2**degree
    return bool(max(y.max(), -y.min()) < _SIGNAL_TO_NOISE * noise)


def running_costs(runs: list[Floats], degree: int) -> list[Floats]:
    """Return, for each run of values, the costs of its first 1, 2, ... rows."""
    longest = max(map(len, runs))
    short = longest <= _SHORT
    powers, gains, scale = _short_predictor(degree) if short else _predictor(degree, longest)
    costs = []
    for y in runs:
        size = len(y)
        moments = y[:-1] * powers[:, : size - 1]
        np.add.accumulate(moments, axis=1, out=moments)
        error = y.copy()
        error[1:] -= np.einsum("kl,kl->l", moments, gains[:, 1:size])
        error *= error
        error *= scale[:size]
        costs.append(np.add.accumulate(error, out=error))
    return costs


def split_costs(y: Floats, degree: int, out: Floats) -> None:
    """Set ``out[k]`` to the cost of each column of ``y`` cut before row k. It has at most 32."""
    size = len(y)
    forwards, before = _block_step(degree, 0)[:size, :size], np.tri(size, k=-1)
    both, sides = np.vstack((forwards, forwards[::-1, ::-1])), np.hstack((before, 1 - before))
    for part in batches(y.shape[1], 1024):
        out[:, part] = sides @ (both @ y[:, part]) ** 2


def all_costs(y: Floats, degree: int, earliest: Ints, price: float | None = None) -> Floats:
    """Return the matrix ``costs[end, start]``, infinite before each start's ``earliest`` end.

    Given the ``price`` of a degree, each segment has its best one.
    """
    n = len(y)
    shortest = earliest - np.arange(n + 1)
    min_size = shortest.min()
    ahead = sliding_window_view(np.concatenate((y, np.zeros(_BLOCK))), n).copy()[:_BLOCK]
    costs = np.full((n + 1 + _BLOCK, n + 1), np.inf)
    row, column = costs.strides
    moments, reached, running = np.zeros((degree + 1, n)), np.zeros(n), np.tri(_BLOCK)
    for done in range(0, n, _BLOCK):
        count = n - done
        given = np.concatenate((ahead[:, done:], moments[:, :count]))
        result = _block_step(degree, done) @ given
        errors, moments = result[:_BLOCK], result[_BLOCK:]
        errors *= errors
        errors[0] += reached[:count]
        block = running @ errors
        reached = block[-1].copy()
        if price is not None:
            # Each power that is dropped adds the square of its orthonormal coefficient.
            rss, block = block, block + price * degree
            for k in range(degree, 0, -1):
                added = _coefficient_step(k, done) @ given[: _BLOCK + k + 1]
                rss += np.square(added, out=added)
                np.minimum(block, np.add(rss, price * (k - 1), out=added), out=block)
        # Row k of this view is the diagonal of segments with done + k + 1 rows.
        diagonals = np.ndarray(block.shape, float, costs, (done + 1) * row, (row, row + column))
        short = max(0, min_size - done - 1)
        diagonals[short:] = block[short:]
    for start in np.flatnonzero(shortest > min_size):
        costs[: earliest[start], start] = np.inf
    return costs[: n + 1]


def _predictor(degree: int, stop: int, start: int = 0) -> tuple[Floats, Floats, Floats]:
    """Return, for rows ``start`` to ``stop``: falling powers, gains, and 1 / error variance."""
    row = np.arange(start, stop, dtype=float)
    # The first rows are fitted exactly. Their scale is zero, and their gains need only be finite.
    length = np.maximum(row, degree + 1)
    powers, gains = np.ones((2, degree + 1, len(row)))
    scale, falling = (row > degree).astype(float), np.ones(len(row))
    for k in range(degree + 1):
        if k:
            powers[k] = powers[k - 1] * (row - (k - 1))
        falling *= length - k
        factor = (-1) ** (degree + k) * (degree + 1) * comb(degree, k) * comb(degree + 1 + k, k)
        gains[k] = factor / falling
        scale /= length + (k + 1)
    return powers, gains, scale * falling


@lru_cache
def _short_predictor(degree: int) -> tuple[Floats, Floats, Floats]:
    return _predictor(degree, _SHORT)


@lru_cache(maxsize=512)
def _block_step(degree: int, done: int) -> Floats:
    """Return the map from (next rows, moments) to (their scaled errors, new moments)."""
    powers, gains, scale = _predictor(degree, done + _BLOCK, done)
    errors = np.hstack((np.eye(_BLOCK) - np.tril(gains.T @ powers, -1), -gains.T))
    return np.vstack((errors * np.sqrt(scale)[:, None], np.hstack((powers, np.eye(degree + 1)))))


@lru_cache(maxsize=512)
def _coefficient_step(degree: int, done: int) -> Floats:
    """Return the map from (next rows, moments) to the top orthonormal coefficient after each row.

    On ``L`` rows, Gram's polynomial of degree d is ``sum_k c[k] j (j - 1) ... (j - k + 1)``, with
    ``c[k] = (-1)^k C(d, k) C(d + k, k) / ((L - 1) ... (L - k))``. Its sum of squares is
    ``L (L + 1) ... (L + d) / ((2 d + 1) (L - 1) ... (L - d))``.
    """
    lengths, orders = np.arange(done + 1.0, done + _BLOCK + 1), np.arange(degree + 1)[:, None]
    safe = np.maximum(lengths, degree + 1)
    falling = np.cumprod(safe - orders, axis=0) / safe
    signed = [[(-1) ** k * comb(degree, k) * comb(degree + k, k)] for k in range(degree + 1)]
    squares = np.prod(safe + orders, axis=0) / ((2 * degree + 1) * falling[-1])
    terms = (np.array(signed) / falling * (lengths > degree) / np.sqrt(squares)).T
    return np.hstack((np.tril(terms @ _predictor(degree, done + _BLOCK, done)[0]), terms))
