"""Blurred stations at two scales, and the choice of which to bring into focus.

The rows are cut into *leaves*, and the leaves into *branches*. Opening a branch replaces its
station by its leaves'; opening a leaf gives a sharp station for each allowed position in it.
Which cells are open affects only the time that a search takes, never its result.
"""

from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from polycp.sample import Bools, Floats, Ints
from polycp.search.rows import Rows, ragged
from polycp.search.stations import Stations

#: Leaves in a branch; a power of two.
FAN = 16


class Prices(Protocol):
    """A source of segment costs. See `Tree` for the meaning of the methods."""

    def costs(self, starts: Ints, ends: Ints) -> Floats: ...
    def leaf_splits(self) -> Floats: ...
    def leaf_runs(self, width: int) -> Floats: ...


class Cells:
    """What is known of the leaves and branches whatever the penalty."""

    def __init__(self, rows: Rows, prices: Prices) -> None:
        self.rows, self.prices, self.fan = rows, prices, FAN
        n, leaf = rows.n, rows.leaf
        self.runs = prices.leaf_runs(FAN)
        count = len(self.runs) * FAN
        allowed = np.zeros(count * leaf, dtype=bool)
        allowed[:n] = rows.allowed[:n]
        self.allowed = allowed.reshape(count, leaf)
        splits = prices.leaf_splits()
        splits[~self.allowed[: splits.shape[1]].T] = np.inf
        single, cut = np.full(count, np.inf), np.zeros(count, dtype=np.intp)
        single[: splits.shape[1]], cut[: splits.shape[1]] = (
            splits.min(axis=0),
            splits.argmin(axis=0),
        )
        enter = np.minimum(np.arange(count) * leaf, n)
        usable = single < np.inf
        #: The leaves' stations, if each could hold only one change; and that change's position.
        self.leaves = Stations(
            enter,
            np.minimum(enter + leaf, n),
            enter + self.allowed.argmax(axis=1),
            enter + usable * (leaf - 1 - self.allowed[:, ::-1].argmax(axis=1)),
            single,
        )
        self.cuts = enter + cut
        self.leaf_costs = np.diagonal(self.runs, -1, 1, 2).ravel()

    @cached_property
    def with_one_change(self) -> Stations:
        """The branches' stations if none may hold a second change."""
        return self.weigh(np.inf)[1]

    def weigh(self, penalty: float) -> tuple[Stations, Stations]:
        """Return the stations of all leaves, and of all branches."""
        fan, min_size, leaves = self.fan, self.rows.min_size, self.leaves
        # A second change in a leaf costs the penalty, and then the rows may cost nothing.
        roomy = leaves.last - leaves.first >= min_size
        leaves = replace(leaves, weight=np.minimum(leaves.weight, np.where(roomy, penalty, np.inf)))
        first, last = leaves.first.reshape(-1, fan), leaves.last.reshape(-1, fan)
        weight = leaves.weight.reshape(-1, fan)
        passed = self.runs[:, :fan, 0] + weight
        for k in range(1, fan):
            totals = passed[:, :k] + self.runs[:, k, 1 : k + 1]
            totals[first[:, :k] + min_size > last[:, k, None]] = np.inf
            np.minimum(passed[:, k], totals.min(axis=1) + penalty + weight[:, k], out=passed[:, k])
        usable, each = weight < np.inf, np.arange(len(weight))
        branches = Stations(
            leaves.enter[::fan],
            leaves.leave[fan - 1 :: fan],
            first[each, usable.argmax(axis=1)],
            last[each, fan - 1 - usable[:, ::-1].argmax(axis=1)],
            (passed + self.runs[:, fan, 1:]).min(axis=1),
        )
        return leaves, branches


class Focus:
    """The cells that are open in the search for one penalty."""

    def __init__(self, cells: Cells, penalty: float) -> None:
        self.cells, self.penalty = cells, penalty
        self.leaves, self.branches = cells.weigh(penalty)
        self.open_leaves = np.zeros(len(self.leaves), dtype=bool)
        self.open_branches = np.zeros(len(self.branches), dtype=bool)
        slack = cells.runs[:, -1, 0] - self.branches.weight
        usable = slack > -np.inf
        #: How far a branch's bound typically falls below its cost.
        self.slack = float(np.median(slack[usable])) if usable.any() else 0.0
        # A cell whose bound saves more than the penalty will have to be opened. If most are such,
        # a search with them closed would be wasted.
        if penalty <= max(self.slack, 0.0):
            self.open_branches[:] = True
            loose = cells.leaf_costs - self.leaves.weight > 0.75 * penalty
            self.open_leaves[:] = penalty <= 0 or loose.mean() > 0.25

    def stations(self) -> Stations:
        """Return the stations of the present focus."""
        cells = self.cells
        shown = np.repeat(self.open_branches, cells.fan)
        opened = np.flatnonzero(self.open_leaves & shown)
        which, rank = np.nonzero(cells.allowed[opened])
        parts = [
            Stations.sharp(np.array([0])),
            Stations.sharp(self.leaves.enter[opened[which]] + rank),
            self.leaves[shown & ~self.open_leaves],
            self.branches[~self.open_branches],
        ]
        joined = Stations.concatenate([*parts, Stations.sharp(np.array([cells.rows.n]))])
        joined = joined[joined.weight < np.inf]
        return joined[np.argsort(joined.enter, kind="stable")].with_exits()[0]

    def open_stations(self, stations: Stations) -> None:
        """Open the cells of the given blurred stations."""
        leaf = stations.enter // self.cells.rows.leaf
        self.open_leaves[leaf[self.open_branches[leaf // self.cells.fan]]] = True
        self.open_branches[leaf // self.cells.fan] = True

    def open_around(self, path: Stations, margin: float) -> None:
        """Open the cells that could take a change from the path, or add one to it.

        Each window between two stations of the path, with at most one in between, is searched
        for its best cut. A cell is opened if its bound comes within ``margin`` of that cut's
        cost, and of paying for a change.
        """
        cells, fan = self.cells, self.cells.fan
        starts = np.concatenate((path.leave[:-1], path.leave[:-2]))
        ends = np.concatenate((path.enter[1:], path.enter[2:]))
        windows = _Windows(cells, starts, ends, self.penalty)
        window, branch = windows.branches()
        rough = windows.bound(window, self.branches[branch])
        kept = windows.hopeful(window, rough, margin)
        window, branch, rough = window[kept], branch[kept], rough[kept]

        parent = np.repeat(np.arange(len(branch)), fan)
        leaf = (branch[:, None] * fan + np.arange(fan)).ravel()
        inside = (self.leaves.enter[leaf] >= starts[window[parent]]) & (
            self.leaves.leave[leaf] <= ends[window[parent]]
        )
        parent, leaf = parent[inside], leaf[inside]
        fine = windows.bound(window[parent], self.leaves[leaf])
        kept = windows.hopeful(window[parent], fine, margin)
        parent, leaf, fine = parent[kept], leaf[kept], fine[kept]
        windows.bound(window[parent], Stations.sharp(cells.cuts[leaf]))

        self.open_stations(path[path.blurred])
        self.open_branches[branch[windows.hopeful(window, rough, margin)]] = True
        leaf = leaf[windows.hopeful(window[parent], fine, margin)]
        self.open_leaves[leaf] = self.open_branches[leaf // fan] = True
        # With this much open, one search in full is quicker than several that come close to it.
        if self.open_leaves.mean() > 0.3 and self.open_leaves.sum() > 100:
            self.open_leaves[:] = self.open_branches[:] = True


def narrow(cells: Cells, starts: Ints, ends: Ints, rounding: float) -> tuple[Ints, Ints]:
    """Return, for each window of rows, the first and last position that its best cut can have."""
    windows, branches = _Windows(cells, starts, ends, -np.inf), cells.with_one_change
    window, branch = windows.branches()
    bounds = windows.bound(window, branches[branch])
    kept = windows.hopeful(window, bounds * (1 - 1e-9), rounding)
    low, high = ends.copy(), starts.copy()
    np.minimum.at(low, window[kept], branches.enter[branch[kept]])
    np.maximum.at(high, window[kept], branches.leave[branch[kept]])
    return np.maximum(low, starts), np.minimum(high, ends)


class _Windows:
    """Stretches of rows, each with the least cost of a cut that has been seen in it."""

    def __init__(self, cells: Cells, starts: Ints, ends: Ints, penalty: float) -> None:
        self.rows, self.prices, self.starts, self.ends = cells.rows, cells.prices, starts, ends
        self.best = self.prices.costs(starts, ends) - penalty
        self._size = cells.rows.leaf * cells.fan

    def branches(self) -> tuple[Ints, Ints]:
        """Return every pair of a window and a branch that it meets."""
        firsts = self.starts // self._size
        window, rank = ragged(-(-self.ends // self._size) - firsts)
        return window, firsts[window] + rank

    def bound(self, window: Ints, stations: Stations) -> Floats:
        """Return each station's bound on its window's cost, and note the cut at its entry.

        Stations come in order within each window. One that sticks out has no weight.
        """
        starts, ends, count = self.starts[window], self.ends[window], len(window)
        enter, leave = np.clip(stations.enter, starts, ends), np.clip(stations.leave, starts, ends)
        sides = self.prices.costs(np.concatenate((starts, leave)), np.concatenate((enter, ends)))
        before, after = sides[:count], sides[count:]
        size = self.rows.min_size
        # Where one station is left and the next entered, both sides of a cut are known.
        shift = int(stations.blurred.any())
        at, here, there = enter[shift:], slice(shift, None), slice(count - shift)
        known = (at == leave[there]) & (window[here] == window[there]) & self.rows.allowed[at]
        known &= (at - starts[here] >= size) & (ends[here] - at >= size)
        np.minimum.at(self.best, window[here][known], (before[here] + after[there])[known])
        inside = (enter == stations.enter) & (leave == stations.leave)
        fits = (stations.last - starts >= size) & (ends - stations.first >= size)
        return np.where(fits, before + np.where(inside, stations.weight, 0.0) + after, np.inf)

    def hopeful(self, window: Ints, bounds: Floats, margin: float) -> Bools:
        """Tell which bounds come within ``margin`` of their window's best."""
        return bounds < self.best[window] + margin
