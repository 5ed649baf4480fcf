"""The rows of one problem, scaled for the search, and running costs along them."""

from functools import cached_property

import numpy as np

from polycp.sample import Floats, Ints
from polycp.search.costs import even
from polycp.search.costs.factors import Factors, Layout, batches, join

# Powers about a single node lose this many digits, at most, before nodes are spread instead.
_DIGITS_TO_LOSE = 7.0
#: Rows in a leaf, for up to 15 coefficients. More have larger leaves, to keep memory in bounds.
LEAF = 16


class Rows:
    """Times, columns and weights.

    Times and covariates are scaled by powers of two, which is exact. Covariates and ``y`` lose a
    constant that the intercept would absorb anyway.
    Row ``n`` is a row of no weight, used as padding.
    """

    def __init__(
        self,
        t: Floats,
        y: Floats,
        degree: int,
        covariates: Floats,
        weights: Floats | None,
    ) -> None:
        n, q = covariates.shape
        self.n = n
        # A constant has no use for the times.
        gaps = np.diff(t) if degree > 0 else np.empty(0)
        tied = not gaps.all()
        if tied:
            gaps = gaps[gaps > 0]

        self.times = t
        if len(gaps):
            self.times = t / _power_of_two(np.sqrt(gaps.min()) * np.sqrt(t[-1] - t[0]))
        self.columns = np.zeros((q + 1, n + 1))
        self.columns[:q, :n] = (covariates / _power_of_two(np.abs(covariates).max(axis=0))).T
        self.columns[q, :n] = y
        some = np.sort(self.columns[:, : n : n // 64 + 1])
        centres = some[:, some.shape[1] // 2] * (degree >= 0)
        self.columns[:, :n] -= centres[:, None]
        self._weights = weights

        self.layout = Layout(
            degree=degree,
            p=degree + 1 + q,
            spread=_needs_spread_nodes(gaps, degree),
            guarded=q > 0 or tied,
            centres=tuple(centres[:q]),
        )
        #: Rows in the smallest stretch that is summarised for good.
        self.leaf = LEAF << max(0, self.layout.p.bit_length() - 4)
        #: Whether the closed forms for an even grid apply.
        self.even = q == 0 and weights is None and even.suits(t, self.columns[0, :n], degree)

    @cached_property
    def weights(self) -> Floats:
        """Each row's weight, and the padding's."""
        return np.append(np.ones(self.n) if self._weights is None else self._weights, 0.0)

    def blank(self, near: Ints) -> Factors:
        """Return summaries of no rows, for stretches that will hold the given rows."""
        return Factors.empty(self.layout, self.times.take(near, mode="clip"))

    def append(self, factors: Factors, index: Ints) -> None:
        """Add row ``index[i]`` to stretch ``i``, in place."""
        times, weights = self.times.take(index, mode="clip"), self.weights.take(index, mode="clip")
        factors.append(times, self.columns.take(index, axis=1, mode="clip"), weights)

    def summarise(self, starts: Ints, length: int, steps: Ints | int = 1) -> Factors:
        """Return the summaries of ``length`` rows from each start, going by ``steps``."""
        result = self.blank(starts)
        self.extend(result, starts, length, steps)
        return result

    def extend(
        self,
        factors: Factors,
        starts: Ints,
        length: int,
        steps: Ints | int = 1,
        price: float | None = None,
    ) -> Floats:
        """Add ``length`` rows to each stretch in place, and return the cost after every one."""
        rss = np.empty((length, len(starts)))
        for part in batches(len(starts), self.layout.batch):
            batch, index = factors[part].copy(), starts[part].copy()
            step = steps if isinstance(steps, int) else steps[part]
            for k in range(length):
                self.append(batch, index)
                rss[k, part] = batch.cost(price)
                index += step
            factors[part] = batch
        return rss

    def running_costs(
        self, firsts: Ints, lengths: Ints, steps: Ints, earlier: Factors | None = None
    ) -> list[Floats]:
        """Return, for each run of rows, the costs of its first 1, 2, ... rows.

        Run ``i`` has ``lengths[i]`` rows, from ``firsts[i]`` in the direction ``steps[i]``.
        The rows of ``earlier[i]``, if given, count towards each of its costs.
        """
        if self.even and earlier is None and lengths.sum() > 100 * len(lengths):
            y, runs = self.columns[0], zip(firsts, lengths, steps, strict=True)
            return even.running_costs([y[a::step][:n] for a, n, step in runs], self.layout.degree)
        width = int(np.clip(np.sqrt(lengths.sum()) / 16, 4, 64))
        counts = -(-lengths // width)
        run, rank = ragged(counts)
        direction = steps[run]
        starts = firsts[run] + direction * rank * width
        totals = accumulate(self.summarise(starts, width, direction), rank)
        seeds = self.blank(starts)
        later = np.flatnonzero(rank)
        seeds[later] = totals[later - 1]
        if earlier is not None:
            seeds = join(seeds, np.arange(len(run)), earlier, run)
        rss = self.extend(seeds, starts, width, direction).T.ravel()
        offsets = (np.cumsum(counts) - counts) * width
        return [rss[at : at + length] for at, length in zip(offsets, lengths, strict=True)]


def ragged(counts: Ints) -> tuple[Ints, Ints]:
    """Number the items of consecutive groups: return each item's group, and its rank there."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def accumulate(factors: Factors, rank: Ints) -> Factors:
    """Join each stretch, in place, to the ``rank`` stretches that come before it in the batch."""
    span, top = 1, rank.max(initial=0)
    while span <= top:
        late = np.flatnonzero(rank & span)
        factors[late] = join(factors, late - (rank[late] & (span - 1)) - 1, factors, late)
        span *= 2
    return factors


def _power_of_two(size: Floats) -> Floats:
    return np.ldexp(1.0, np.frexp(size)[1] - 1)


def _needs_spread_nodes(gaps: Floats, degree: int) -> bool:
    """Tell whether powers about one node would be too ill-conditioned in some stretch.

    The worst stretch is a lone time followed, after a wide gap, by ``degree`` or more close ones.
    """
    if degree < 2 or len(gaps) <= degree:
        return False
    if degree > 5:
        return True
    bunch = gaps[: len(gaps) - degree + 1].copy()
    for k in range(1, degree):
        bunch += gaps[k : k + len(bunch)]
    return bool((degree - 1) * np.log10(gaps.max() / bunch.min()) > _DIGITS_TO_LOSE)
