"""Candidates in blocks, with the summaries from which any segment in a block is one join away."""

from bisect import bisect
from dataclasses import dataclass, replace

import numpy as np

from polycp.sample import Floats, Ints
from polycp.search.costs.cache import CostCache
from polycp.search.costs.candidates import Candidates
from polycp.search.costs.factors import Factors

#: The usual number of candidates in a block, and in a group of starts; powers of two.
WIDTH, GROUP = 512, 32
# Groups double in size, and then again with the blocks, when segments have this many candidates.
_LONG_SEGMENTS = (4000, 10_000)
_KEPT_BATCHES = 2
_FIRST, _SECOND = 0, 1


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive candidates. At level k, they form runs of 2^(k + 1), each with a middle.

    Attributes
    ----------
    candidates : Candidates
    own : slice
        Their places among all the candidates.
    ready : ndarray of int
        The earliest end of a segment from each.
    sides : Factors
        Level after level, the rows between each candidate and the middle of its run.
    heads : Factors
        From the block's start to each candidate.
    whole : Factors
        All the block's rows.
    tails, rests : Factors
        From each candidate to the end of its group, and from each group to the end of the block.
    """

    candidates: Candidates
    own: slice
    ready: Ints
    sides: Factors
    heads: Factors
    whole: Factors
    tails: Factors
    rests: Factors

    @property
    def passed(self) -> Floats:
        """The cost from the block's start to where each candidate is left."""
        exits = np.arange(len(self.heads)) + self.candidates.coarse
        return np.append(self.heads.rss, self.whole.rss)[exits]

    def lowered(self) -> "Block":
        """Return the block as earlier starts see it with one degree less. ``sides`` stay."""
        heads, whole, tails, rests = (
            part.lowered() for part in (self.heads, self.whole, self.tails, self.rests)
        )
        return replace(self, heads=heads, whole=whole, tails=tails, rests=rests)


class Blocks:
    """Candidates cut into blocks, which are prepared several at a time and then forgotten."""

    def __init__(self, cache: CostCache, candidates: Candidates, changes: int | None) -> None:
        """Suit the blocks to the number of ``changes`` that is expected, if one is."""
        self.cache, self.count = cache, len(candidates)
        spacing = 0 if changes is None else int(self.count // (changes + 1))
        group = GROUP << bisect(_LONG_SEGMENTS, spacing)
        # A block holds all the candidates, or about 8 segments, or its usual number: the fewest.
        useful = min(self.count, max(8 * spacing, WIDTH // 16) if spacing else self.count)
        self.width = min(max(WIDTH, group * WIDTH // GROUP // 2), 1 << useful.bit_length())
        self.group = min(group, self.width)
        padding = np.full(len(self) * self.width + 1 - self.count, candidates.enter[-1])
        self._candidates = Candidates.concatenate([candidates, Candidates.barred(padding)])
        self._mirrored = candidates.enter[0] < 0
        self._batch = max(1, cache.rows.layout.batch // self.width)
        self._kept: dict[int, list[Block]] = {}

    def __len__(self) -> int:
        return -(-self.count // self.width)

    def __getitem__(self, number: int) -> Block:
        batch, rank = divmod(number, self._batch)
        if batch not in self._kept:
            if len(self._kept) == _KEPT_BATCHES:
                del self._kept[next(iter(self._kept))]
            low = batch * self._batch
            self._kept[batch] = self._prepare(low, min(low + self._batch, len(self)))
        return self._kept[batch][rank]

    def padded(self, values: Floats, padding: float) -> Floats:
        """Return a value for each candidate, and for those that fill the last block."""
        return np.append(values, np.full(len(self._candidates) - len(values), padding))

    def _prepare(self, low: int, high: int) -> list[Block]:
        width, groups = self.width, self.width // self.group
        candidates = self._candidates[low * width : high * width]
        bounds = self._candidates.enter[low * width : high * width + 1]
        runs = self.cache.tree.summarise(*np.sort(np.abs([bounds[:-1], bounds[1:]]), axis=0))
        # The rows before and after each candidate within its run, as the runs double.
        before, after = self._blank(candidates.enter - 1), runs.copy()
        after[candidates.coarse] = self._blank(candidates.leave[candidates.coarse])
        rests = self._blank(bounds[self.group :: self.group])
        sides, tails = [], after.copy()
        for level in range(width.bit_length() - 1):
            half, others = 1 << level, runs[np.arange(len(runs)) ^ 1]
            sides.append(after.copy())
            _copy_half(sides[-1], before, half, _SECOND)
            grown = sides[-1].copy().absorb(others.repeat(half))
            _copy_half(before, grown, half, _SECOND)
            _copy_half(after, grown, half, _FIRST)
            if 2 * half == self.group:
                tails = after.copy()
            elif half >= self.group:
                grown = rests.copy().absorb(others.repeat(half // self.group))
                _copy_half(rests, grown, half // self.group, _FIRST)
            runs = runs[::2].copy().absorb(runs[1::2].copy())
        limits, first = self.cache.limits, candidates.first
        ready = -limits.latest(-first) if self._mirrored else limits.earliest[first]
        blocks = []
        for k in range(high - low):
            part = slice(k * width, (k + 1) * width)
            blocks.append(
                Block(
                    candidates[part],
                    slice((low + k) * width, (low + k + 1) * width),
                    ready[part],
                    Factors.concatenate([side[part] for side in sides]),
                    before[part],
                    runs[k : k + 1],
                    tails[part],
                    rests[k * groups : (k + 1) * groups],
                )
            )
        return blocks

    def _blank(self, positions: Ints) -> Factors:
        """Return summaries of no rows, for segments that will hold the row after each position."""
        return self.cache.rows.blank(-positions - 1 if self._mirrored else positions)


def _copy_half(target: Factors, source: Factors, half: int, which: int) -> None:
    """Copy the first or the second half of each run of ``2 * half`` summaries."""
    shape = (len(target.data), -1, 2, half)
    target.data.reshape(shape)[:, :, which] = source.data.reshape(shape)[:, :, which]


class Ends:
    """A block's candidates as the ends of segments.

    Attributes
    ----------
    best, came : ndarray
        The least value known at each, and the start that gives it. Both are lowered in place.
    charges : ndarray
        What a path pays to leave each, on top of its value there if the search is ``chained``.
    """

    def __init__(
        self, block: Block, best: Floats, came: Ints, charges: Floats, *, chained: bool
    ) -> None:
        self.block, self.best, self.came = block, best, came
        self.charges, self.chained = charges, chained
        self.wanted = (block.candidates.bound < np.inf) & (best > -np.inf)

    @property
    def departure(self) -> Floats:
        """The value with which a path leaves each candidate."""
        return self.best + self.charges if self.chained else self.charges

    def lower(self, ends: Ints, values: Floats, starts: Ints) -> bool:
        """Take the values that are below those known, and tell whether there was one."""
        # In reverse, so that the first of equal values is written last.
        better = np.flatnonzero(values < self.best[ends])[::-1]
        if len(better):
            np.minimum.at(self.best, ends[better], values[better])
            better = better[values[better] == self.best[ends[better]]]
            self.came[ends[better]] = starts[better]
        return len(better) > 0
