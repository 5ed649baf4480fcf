"""Local search: moves of one, two or three neighbouring knots."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from polycp.sample import Floats
from polycp.search.joined.chain import Chain

#: The best ways of one kind to change a chain at a knot and the next.
Move = Callable[[Chain, int], Iterator[Chain]]

# Evenly spread times that a knot tries, when it moves alone and with its neighbour.
_ALONE, _IN_PAIRS = 200, 28
# A move must gain this share of the residual variance.
_WORTH_MOVING = 1e-3
_MOST_SWEEPS, _MOST_ZOOMS, _FINEST_STEP = 50, 80, 1e-6
# An exchange tries this many of the cheapest knots to give up.
_EXCHANGES = 4


def choices(chain: Chain, first: int, stop: int, order: int, count: int) -> Floats:
    """Return about ``count`` times spread between the neighbours of these knots, and some near."""
    grid, problem = chain.grid, chain.grid.problem
    ends = np.concatenate((grid.times[:1], chain.knots, grid.times[-1:]))[first : stop + 2]
    ranges = np.array([problem.range_of(k) for k in range(first, max(stop, first + 1))])
    limits = ends[[0, -1]] + np.array([1, -1]) * problem.min_duration
    places = np.arange(len(grid.times))
    low, high = np.interp(limits.clip(ranges.min(), ranges.max()), grid.times, places)
    # Whole steps hit the nodes themselves, where the cost of a kink has corners.
    step = (np.ceil(high) - np.floor(low)) / count
    step = np.ceil(step) if step > 1 else 1 / np.floor(1 / max(step, 0.01))
    spread = np.floor(low) + np.round(step * np.arange(count + 1), 9)
    offsets = 2.0 ** np.arange(np.log2(max(2 * step, 1)))
    near = (
        np.interp(ends, grid.times, places).round()
        + np.concatenate(([0], offsets, -offsets))[:, None]
    )
    inside = np.interp(np.append(spread, near), places, grid.times)
    times = np.concatenate((inside, ends, limits, ranges.ravel()))
    return np.unique(grid.snap(times.clip(ends[0], ends[-1]), order))


def best_replacement(chain: Chain, first: int, stop: int, orders: Sequence[int]) -> Chain:
    """Return the chain with the best knots of these orders in place of ``first:stop``."""
    count = _ALONE if len(orders) == 1 else _IN_PAIRS
    spread = {order: choices(chain, first, stop, order, count) for order in set(orders)}
    return _best(chain, first, stop, [spread[order] for order in orders], orders)


def _best(chain: Chain, first: int, stop: int, tried: list[Floats], orders: Sequence[int]) -> Chain:
    knots, rss = chain.scan(first, stop, tried, orders)
    if not len(rss):
        return chain.replaced(first, stop, np.zeros(len(orders)), orders, np.inf)
    return chain.replaced(first, stop, knots[rss.argmin()], orders, float(rss.min()))


def least_gain(chain: Chain, share: float = _WORTH_MOVING) -> float:
    """Return the gain below which a move is not worth making."""
    problem = chain.grid.problem
    return max(share * chain.rss / len(problem.t), problem.floor)


def descend(chain: Chain, settled: Chain | None = None) -> Chain:
    """Move pairs of knots until none gains.

    Windows that the chain shares with ``settled`` are left until a knot near them moves.
    """
    done = set() if settled is None else {_window(settled, k) for k in range(len(settled) + 1)}
    return _swept(chain, (_shifts,), 0.0, done)


def under_penalty(chain: Chain, penalty: float) -> Chain:
    """Move, add and drop knots. Adding goes first: a jump needs two, and one is worth nothing."""
    chain = _swept(chain, (_shifts, _additions), penalty, set())
    kept = (k for k in range(len(chain) + 1) if _improved(chain, k, (_drops,), penalty) is chain)
    return _swept(chain, (_shifts, _additions, _drops), penalty, {_window(chain, k) for k in kept})


def _swept(chain: Chain, moves: Sequence[Move], penalty: float, done: set[bytes]) -> Chain:
    """Make the best move at each window that is not ``done``, until all are."""
    for _ in range(_MOST_SWEEPS):
        k, before = 0, chain
        while k <= len(chain):
            if (window := _window(chain, k)) not in done:
                done.add(window)
                best = _improved(chain, k, moves, penalty)
                k, chain = k + max(len(best) - len(chain), 0), best
            k += 1
        if chain is before:
            break
    return chain


def _improved(chain: Chain, k: int, moves: Sequence[Move], penalty: float) -> Chain:
    def cost(other: Chain) -> float:
        return other.rss + penalty * (len(other) - len(chain))

    best = min((other for move in moves for other in move(chain, k)), key=cost, default=chain)
    return best if cost(best) < chain.rss - least_gain(chain) else chain


def _window(chain: Chain, k: int) -> bytes:
    """Return what identifies the moves at knot ``k``: its place, and those of its neighbours."""
    return np.concatenate(([np.inf] * 2, chain.knots, [np.inf] * 3))[k : k + 6].tobytes()


def _shifts(chain: Chain, k: int) -> Iterator[Chain]:
    stop = min(k + 2, len(chain))
    if stop - k == 2 or (k, stop) == (0, 1):
        yield best_replacement(chain, k, stop, chain.orders[k:stop].tolist())


def _additions(chain: Chain, k: int) -> Iterator[Chain]:
    usual = chain.grid.problem.order
    yield best_replacement(chain, k, k, [usual])
    for stop in range(k, min(k + 1, len(chain)) + 1):
        yield best_replacement(chain, k, stop, [usual, usual])


def _drops(chain: Chain, k: int) -> Iterator[Chain]:
    for stop in range(k + 1, min(k + 2, len(chain)) + 1):
        yield best_replacement(chain, k, stop, [])
    if k + 2 <= len(chain):
        yield best_replacement(chain, k, k + 2, [chain.grid.problem.order])


def insertions(chain: Chain, count: int = 1) -> list[Chain]:
    """Return the best way to put more knots in each segment that has room, the best first."""
    orders = [chain.grid.problem.order] * count
    found = (best_replacement(chain, k, k, orders) for k in range(len(chain) + 1))
    return sorted((c for c in found if np.isfinite(c.rss)), key=lambda c: c.rss)


def removals(chain: Chain, count: int = 1) -> list[Chain]:
    """Return each way to take out neighbouring knots, the cheapest first."""
    found = (best_replacement(chain, k, k + count, []) for k in range(len(chain) + 1 - count))
    return sorted(found, key=lambda c: c.rss)


def resized(chain: Chain, count: int) -> Chain | None:
    """Add or drop the knots that matter most or least, to leave ``count``; None if no room."""
    while len(chain) != count:
        found = insertions(chain) if len(chain) < count else removals(chain)
        if not found:
            return None
        # Far from the count, many steps are taken at once.
        steps = [np.setxor1d(c.knots, chain.knots) for c in found]
        knots = np.setxor1d(chain.knots, np.hstack(steps[: max(abs(len(chain) - count) // 4, 1)]))
        moved = Chain(chain.grid, knots, chain.grid.problem.orders_for(len(knots)))
        chain = descend(moved, settled=chain)
    return chain


def exchange(chain: Chain) -> Chain:
    """Carry one knot or two to another segment, for as long as that gains."""
    for _ in range(_MOST_SWEEPS):
        goal = chain.rss - least_gain(chain)
        better = next((found for found in _exchanges(chain) if found.rss < goal), None)
        if better is None:
            break
        chain = descend(better)
    return chain


def _exchanges(chain: Chain) -> Iterator[Chain]:
    for count in (1, 2):
        for there, back in ((removals, insertions), (insertions, removals)):
            for start in there(chain, count)[: _EXCHANGES // count]:
                middle = descend(start, settled=chain)
                for found in back(middle, count)[:1]:
                    yield descend(found, settled=chain)


def polish(chain: Chain, precision: float) -> Chain:
    """Move the knots freely, three at a time, to within this share of the nearest least RSS."""
    width, floor = min(len(chain), 3), chain.grid.problem.floor
    firsts = sorted({*range(0, len(chain) - width, 2), len(chain) - width}) if width else []
    pending = set(firsts)
    for _ in range(_MOST_SWEEPS):
        for first in sorted(pending):
            before = chain
            chain = zoom(chain, first, first + width, precision * chain.rss + floor)
            pending.discard(first)
            if chain.rss < before.rss - max(chain.rss * max(100 * precision, 1e-7), floor):
                pending |= {other for other in firsts if 0 < abs(other - first) <= 4}
    for k in range(len(chain)):
        on_row = _best(chain, k, k + 1, [chain.grid.nearest(chain.knots[[k]])], [chain.orders[k]])
        chain = on_row if on_row.rss <= chain.rss + floor else chain
    return chain


def zoom(chain: Chain, first: int, stop: int, enough: float) -> Chain:
    """Search a lattice about the knots, which shrinks unless its best point is on its edge.

    It ends when the RSS is within about ``enough`` of its least.
    """
    grid, orders = chain.grid, chain.orders[first:stop].tolist()
    after = np.searchsorted(grid.times, chain.knots[first:stop]).clip(1, len(grid.times) - 1)
    steps = (grid.times[after] - grid.times[after - 1]) / 2
    widest = steps.max()
    reach = (16, 5, 3)[stop - first - 1]
    lattice = np.arange(-reach, reach + 1)
    for _ in range(_MOST_ZOOMS):
        own = chain.knots[first:stop]
        tried = [
            np.unique(grid.snap(np.append(knot + step * lattice, grid.nearest(knot)), order))
            for knot, step, order in zip(own, steps, orders, strict=True)
        ]
        knots, rss = chain.scan(first, stop, tried, orders)
        best = rss.argmin()
        gained = rss[best] < chain.rss - enough / 10
        if gained:
            chain = chain.replaced(first, stop, knots[best], orders, float(rss[best]))
        close = (np.abs(knots - chain.knots[first:stop]) < 1.5 * steps).all(axis=1)
        if gained and (np.abs(knots[best] - own) > (reach - 0.5) * steps).any():
            steps = steps * 2
            continue
        # Beside a limit, the best place can be nearer to it than any point of a coarse lattice.
        flat = rss[close & np.isfinite(rss)].max(initial=0.0) - chain.rss <= enough * 10
        if flat and (np.isfinite(rss[close]).all() or steps.max() < widest / 100):
            break
        # With covariates the RSS jumps at each row, and is never flat there.
        if steps.max() < widest * _FINEST_STEP:
            break
        steps = steps / reach
    return chain
