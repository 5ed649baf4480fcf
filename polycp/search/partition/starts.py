"""The starts that PELT has not yet pruned, in groups that one lower bound stands for."""

from dataclasses import dataclass

import numpy as np

from polycp.sample import Bools, Floats, Ints
from polycp.search.costs.factors import Factors, Layout, join
from polycp.search.partition.blocks import Block

_NEVER = np.iinfo(np.intp).max
# The share of a group's common rows that goes to its minorant; the rest steadies its members' fits.
_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Members:
    """Starts, brought up to the present block.

    Attributes
    ----------
    candidate, ready : ndarray of int
        Each start's number, and the earliest end of its segment.
    departure : ndarray
        The value with which a path leaves it.
    summaries : Factors
        The rows from it to the block.
    """

    candidate: Ints
    ready: Ints
    departure: Floats
    summaries: Factors

    def __len__(self) -> int:
        return len(self.candidate)

    def __getitem__(self, which: slice | Ints) -> "Members":
        return Members(*(values[which] for values in vars(self).values()))

    @property
    def values(self) -> Floats:
        """The value with which each start reaches the block."""
        return self.departure + self.summaries.rss


class Starts:
    """Groups of consecutive starts, oldest first.

    As a function of the last segment's coefficients, a start's value is a quadratic. Each group
    has a *minorant*, one quadratic below those of all its members: a constant, plus the squared
    error of a summary. It takes in each block that passes, and is tested as if it were a start.
    Only if that fails are the members looked at.

    Attributes
    ----------
    minorants : Factors
    due : ndarray of int
        The earliest end of a segment from each group.
    leaders : ndarray of int
        The candidates that are likely to be the best starts for the next block.
    """

    def __init__(self, layout: Layout, size: int) -> None:
        self._layout, self._size = layout, size
        none = Factors.empty(layout, np.zeros(0))
        # Members never move, and are summarised to the end of their group. A group has a slot.
        self._members = Members(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), none)
        self._free: list[int] = []
        # The rows from each group to the present block are common to its members.
        self.minorants, self._common, self._constants = none, none, np.empty(0)
        self._slots, self.due, self._expiry, self.leaders = np.empty((4, 0), np.intp)

    def __len__(self) -> int:
        return len(self._slots)

    @property
    def values(self) -> Floats:
        """A lower bound on the value with which each group reaches the present block."""
        return self._constants + self.minorants.rss

    def holding(self, candidates: Ints) -> Ints:
        """Return the groups of those candidates that are not pruned."""
        firsts = self._members.candidate[self._slots * self._size]
        return np.flatnonzero((firsts[:, None] == candidates - candidates % self._size).any(axis=1))

    def members(self, groups: Ints) -> Members:
        """Return the groups' reachable members."""
        places, group = self._places(groups)
        pool = self._members
        summaries = join(pool.summaries, places, self._common, groups[group])
        return Members(
            pool.candidate[places], pool.ready[places], pool.departure[places], summaries
        )

    def tighten(self, groups: Ints) -> None:
        """Renew the groups' minorants, so that they are closest near the present fit."""
        places, group = self._places(groups)
        common, pool = self._common[groups], self._members
        costs = join(pool.summaries, places, common.weighted(1 - _SHARE), group).rss
        firsts = np.searchsorted(group, np.arange(len(groups)))
        self._constants[groups] = np.minimum.reduceat(pool.departure[places] + costs, firsts)
        self.minorants[groups] = common.weighted(_SHARE)

    def move_on(self, block: Block, departure: Floats, rival: Floats) -> None:
        """Pass a block: prune by the ``rival`` value at its candidates, and take those in.

        A start that reaches a candidate at no less than that does no better for any later end.
        It must still wait until the candidate has room for a segment.
        """
        cutoffs = rival - block.passed
        winner = cutoffs.argmin()
        beaten = self.values >= cutoffs[winner]
        self._expiry[beaten] = np.minimum(self._expiry[beaten], block.ready[winner])
        self._keep(self._expiry > block.candidates.last[-1])
        if count := len(self):
            both = Factors.concatenate((self.minorants, self._common))
            both = join(both, np.arange(2 * count), block.whole, np.zeros(2 * count, np.intp))
            self.minorants, self._common = both[:count], both[count:]
        self._add(block, departure)

    def _places(self, groups: Ints) -> tuple[Ints, Ints]:
        """Return where the groups' reachable members are kept, and which group each is of."""
        places = self._slots[groups, None] * self._size + np.arange(self._size)
        group, rank = np.nonzero(self._members.departure[places] < np.inf)
        return places[group, rank], group

    def _keep(self, kept: Bools) -> None:
        self._free += self._slots[~kept].tolist()
        at = np.flatnonzero(kept)
        self.minorants, self._common = self.minorants[at], self._common[at]
        self._constants, self._slots = self._constants[at], self._slots[at]
        self.due, self._expiry = self.due[at], self._expiry[at]

    def _add(self, block: Block, departure: Floats) -> None:
        size = self._size
        least = (departure + block.tails.rss).reshape(-1, size).min(axis=1)
        groups = np.flatnonzero(least < np.inf)
        slots = self._take_slots(len(groups))
        new, places = ((at[:, None] * size + np.arange(size)).ravel() for at in (groups, slots))
        pool, ready = self._members, np.where(departure < np.inf, block.ready, _NEVER)
        pool.candidate[places], pool.ready[places] = block.own.start + new, ready[new]
        pool.departure[places], pool.summaries[places] = departure[new], block.tails[new]
        self.minorants = Factors.concatenate((self.minorants, block.rests[groups]))
        self._common = Factors.concatenate((self._common, block.rests[groups]))
        self._constants = np.append(self._constants, least[groups])
        self._slots = np.append(self._slots, slots)
        self.due = np.append(self.due, ready.reshape(-1, size).min(axis=1)[groups])
        self._expiry = np.append(self._expiry, np.full(len(groups), _NEVER))

    def _take_slots(self, count: int) -> Ints:
        if len(self._free) < count:
            pool, slots = self._members, len(self._members) // self._size
            self._free += range(slots, 2 * slots + count)
            room = np.zeros((slots + count) * self._size, dtype=np.intp)
            self._members = Members(
                np.append(pool.candidate, room),
                np.append(pool.ready, room),
                np.append(pool.departure, room),
                Factors.concatenate(
                    (pool.summaries, Factors.empty(self._layout, np.zeros(len(room))))
                ),
            )
        return np.array([self._free.pop() for _ in range(count)], dtype=np.intp)
