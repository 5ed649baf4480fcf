"""Coarse candidates at two scales: cells of a few rows, *leaves*, and of leaves, *branches*."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from polycp.sample import Floats, Ints
from polycp.search.costs.candidates import Candidates
from polycp.search.costs.rows import Rows
from polycp.search.limits import Limits

#: Leaves in a branch; a power of two. A series with few leaves has half as many.
FAN = 16
_FEW_LEAVES = 512


class CostSource(Protocol):
    """A source of segment costs. See `Tree` for the meaning of the methods."""

    price: float | None

    def costs(self, starts: Ints, ends: Ints) -> Floats: ...
    def leaf_splits(self) -> Floats: ...
    def leaf_runs(self, width: int) -> Floats: ...


class Cells:
    """What is known of the leaves and branches whatever the penalty."""

    def __init__(self, rows: Rows, limits: Limits, source: CostSource) -> None:
        self.rows, self.limits, self.source = rows, limits, source
        n, leaf = rows.n, rows.leaf
        self.fan = FAN if n > _FEW_LEAVES * leaf else FAN // 2
        self.runs = source.leaf_runs(self.fan)
        count = len(self.runs) * self.fan
        allowed = np.zeros(count * leaf, dtype=bool)
        allowed[:n] = limits.allowed[:n]
        self.allowed = allowed.reshape(count, leaf)
        splits = source.leaf_splits()
        splits[~self.allowed[: splits.shape[1]].T] = np.inf
        single, cut = np.full(count, np.inf), np.zeros(count, dtype=np.intp)
        single[: splits.shape[1]], cut[: splits.shape[1]] = (
            splits.min(axis=0),
            splits.argmin(axis=0),
        )
        enter = np.minimum(np.arange(count) * leaf, n)
        usable = single < np.inf
        #: The leaves' candidates, if each could hold only one change; and that change's position.
        self.leaves = Candidates(
            enter,
            np.minimum(enter + leaf, n),
            enter + self.allowed.argmax(axis=1),
            enter + usable * (leaf - 1 - self.allowed[:, ::-1].argmax(axis=1)),
            single,
        )
        self.cuts = enter + cut
        self.leaf_costs = np.diagonal(self.runs, -1, 1, 2).ravel()
        self._branches: Candidates | None = None

    @property
    def branches(self) -> Candidates:
        """The branches' candidates at the last penalty. Those at any bound the cost of one cut."""
        return self._branches or self.lower_bounds(np.inf)[1]

    def lower_bounds(self, penalty: float) -> tuple[Candidates, Candidates]:
        """Return the candidates of all leaves, and of all branches."""
        fan, leaves = self.fan, self.leaves
        ready = self.limits.earliest[leaves.first]
        # A second change in a leaf costs the penalty, and then the rows may cost nothing.
        roomy = leaves.last >= ready
        leaves = replace(leaves, bound=np.minimum(leaves.bound, np.where(roomy, penalty, np.inf)))
        first, last = leaves.first.reshape(-1, fan), leaves.last.reshape(-1, fan)
        bound = leaves.bound.reshape(-1, fan)
        passed = self.runs[:, :fan, 0] + bound
        for k in range(1, fan):
            totals = passed[:, :k] + self.runs[:, k, 1 : k + 1]
            totals[ready.reshape(-1, fan)[:, :k] > last[:, k, None]] = np.inf
            np.minimum(passed[:, k], totals.min(axis=1) + penalty + bound[:, k], out=passed[:, k])
        usable, each = bound < np.inf, np.arange(len(bound))
        self._branches = Candidates(
            leaves.enter[::fan],
            leaves.leave[fan - 1 :: fan],
            first[each, usable.argmax(axis=1)],
            last[each, fan - 1 - usable[:, ::-1].argmax(axis=1)],
            (passed + self.runs[:, fan, 1:]).min(axis=1),
        )
        return leaves, self._branches
