"""The exact optimum over the changes and each segment's degree together.

With D the highest degree, a segment costs ``K(s, e) = min over d <= D of C_d(s, e) + price * d``.
Cutting never raises any ``C_d``, and ``C_D`` is the least of them. So for s <= a <= b <= e,

    K(s, e) >= C_D(s, a) + K(a, b) + C_D(b, e).

The bounds that the searches build from ``C_D`` therefore hold for K, and only the segments that
they price need K itself. A pass that knows K alone prunes by ``C_D >= K - price * D``.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from polycp.errors import OptionError
from polycp.progress import Advance
from polycp.sample import Floats, Ints
from polycp.search.costs import even
from polycp.search.costs.cache import CostCache, Partition
from polycp.search.costs.cells import Cells
from polycp.search.costs.tree import Tree
from polycp.search.partition.penalised import optimal_partition

# Up to this many segments of an even grid do not repay building the tree.
_FEW = 50


@dataclass(frozen=True, eq=False)
class DegreePartition(Partition):
    """A segmentation with a degree for each segment. Its ``rss`` is at those, without prices."""

    degrees: Ints


def optimal_degrees(
    cache: CostCache, penalty: float, price: float, *, advance: Advance | None = None
) -> DegreePartition:
    """Minimise the sum over segments of ``RSS_d + price * d + penalty``, with d up to the cache's.

    Covariates stay in every segment. Ties go to the fewest changes, and then to the lowest
    degrees. A cache without a polynomial gives the degree -1 throughout.

    Examples
    --------
    >>> cache = CostCache(range(8), [5.0, 5.0, 5.0, 5.0, 0.0, 1.0, 2.0, 3.0], 2)
    >>> found = optimal_degrees(cache, 0.5, 0.2)
    >>> found.indices, found.degrees
    (array([4]), array([0, 1]))
    """
    if not penalty >= 0:
        raise OptionError(f"The penalty must be zero or more, not {penalty}.")
    if not 0 <= price < inf:
        raise OptionError(f"The price of a degree must be finite, and zero or more, not {price}.")
    if cache.degree <= 0:
        plain = optimal_partition(cache, penalty, advance=advance)
        degrees = np.full(len(plain.indices) + 1, cache.degree, dtype=np.intp)
        return DegreePartition(plain.indices, plain.rss, degrees)
    costs = DegreeCosts(cache, price)
    return costs.with_degrees(optimal_partition(costs, penalty, advance=advance).indices)


class DegreeCosts(CostCache):
    """A passing view of a cache, for `optimal_partition` only, in which a segment costs K."""

    degree_price: float

    def __init__(self, cache: CostCache, price: float) -> None:
        vars(self).update(vars(cache), by_penalty={}, by_count={})
        self.release()
        self.plain, self.rows, self.degree_price = cache, cache.rows, price
        self._last: DegreePartition | None = None

    @cached_property
    def tree(self) -> Tree:
        """The plain cache's summaries."""
        return self.plain.tree

    def cells_for(self, scale: float) -> Cells:
        """Return the plain cache's bounds, with a source that gives K."""
        cells = copy(self.plain.cells_for(scale))
        cells.source = copy(cells.source)
        cells.source.price = self.degree_price
        return cells

    def partition(self, indices: Ints) -> Partition:
        """Return the given changes with their cost, prices included."""
        found = self.with_degrees(indices)
        return Partition(indices, found.rss + self.degree_price * int(found.degrees.sum()))

    def with_degrees(self, indices: Ints) -> DegreePartition:
        """Return the given changes with each segment's best degree."""
        if self._last is None or self._last.indices is not indices:
            rss = self._rss_by_degree(np.concatenate(([0], indices, [self.n])))
            totals = rss + self.degree_price * np.arange(len(rss))[:, None]
            tied = totals <= totals.min(axis=0) * (1 + 1e-12) + self.rounding_floor
            degrees = tied.argmax(axis=0)
            total = float(rss[degrees, np.arange(len(degrees))].sum())
            self._last = DegreePartition(indices, total, degrees)
        return self._last

    def _rss_by_degree(self, edges: Ints) -> Floats:
        if self.rows.even and len(edges) <= _FEW and "tree" not in vars(self.plain):
            runs = np.split(self.rows.columns[0, :-1], edges[1:-1])
            scans = (even.running_costs(runs, degree) for degree in range(self.degree + 1))
            return np.array([[costs[-1] for costs in scan] for scan in scans])
        return self.tree.summarise(edges[:-1], edges[1:]).rss_by_degree()
