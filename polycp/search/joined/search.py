"""The joined search: exact where that is within reach, and otherwise local from several starts."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from polycp.progress import Advance
from polycp.sample import Floats, Ints
from polycp.search import CostCache, optimal_partition
from polycp.search.joined import moves, starts
from polycp.search.joined.chain import Chain
from polycp.search.joined.grid import COMPLETE, NEAR, Grid
from polycp.search.joined.lines import LineSearch
from polycp.search.joined.orders import reordered
from polycp.search.joined.problem import Placement, Problem
from polycp.search.joined.runs import Runs

# The exact search for lines holds tables of this many distinct times, squared.
_EXACT_LINES = 2000
# The candidates that it may extend for a proof, in ten seconds or so, and for a mere start.
_PROOF, _START = 20_000_000, 1_000_000
# Every placement of one, two or three knots is priced among this many distinct times. Fewer times
# have their gaps divided, to give about as many places as the second number.
_ENUMERATED, _PLACES = {1: COMPLETE, 2: 300, 3: 64}, {1: 1000, 2: 120, 3: 80}
_USUAL_SCANS = 1500
#: Precisions: for an answer, and for telling good placements from the others.
FINE, ROUGH = 1e-11, 1e-5
_MOST_GREEDY_KNOTS, _MOST_GRIDS, _MOST_ALTERNATIONS = 30, 12, 4
# More fixed columns than this make a scan slow, and so many times estimate them well at any knots.
_FEW_FIXED, _MANY_TIMES = 3, 300


class JoinedSearch:
    """Searches of one problem. An answer depends on the request alone, not on earlier ones.

    A local search ends within about the share ``precision`` of its least RSS. If that is `ROUGH`,
    the exact search for lines gives up its proof early.
    """

    def __init__(self, problem: Problem, precision: float = FINE) -> None:
        self.problem, self.precision = problem, precision
        self._advance: Advance = _silent
        self._scans = 0
        self._by_count: dict[int, Placement | None] = {}

    def with_count(self, count: int, advance: Advance | None = None) -> Placement | None:
        """Return the best placement of so many knots; None if they have no room."""
        self._advance, self._scans = advance or _silent, 0
        return self._counted(count)

    def at(self, penalty: float, advance: Advance | None = None) -> Placement:
        """Return the placement with the least RSS plus ``penalty`` for each knot."""
        self._advance, self._scans = advance or _silent, 0
        penalty, none = max(penalty, 10 * self.problem.floor), self._unchanged
        if none.rss <= penalty or self._room(1) is None:
            return none
        if self.is_wide:
            return self._held(lambda search: search.at(penalty, self._advance))
        best = self._lines(None, penalty)
        if best and best.exact:
            return best

        def descended(knots: Floats) -> Placement:
            return self._refined(knots, lambda chain: moves.under_penalty(chain, penalty))

        if best:
            return self._finished(descended(best.knots))
        # Off their best places, knots leave an error that further ones would be added to fit.
        found = [descended(self._refined(self._unjoined(penalty), moves.descend).knots)]
        if found[0].rss > penalty:
            found.append(descended(none.knots))
        few = range(1, len(found[0].knots) + 2)
        found += filter(None, (self._counted(k) for k in few if self._enumerable(k)))
        return self._finished(min(none, *found, key=lambda p: p.objective(penalty)))

    def polish(self, knots: Floats, orders: Ints) -> Placement:
        """Return the nearest optimum to these knots."""
        return self._finished(self._refined(knots, lambda chain: chain, orders))

    def descended(self, *placements: Floats) -> Placement:
        """Return the best that moves of pairs reach from some placements, which must have room."""
        found = (self._refined(knots, moves.descend) for knots in placements)
        return self._finished(min(found, key=lambda p: p.rss))

    def greedy(self, room: Floats) -> Floats:
        """Return a fair placement of as many knots as in one that has ``room``; or else that."""
        chain, count = self._chain(room), len(room)
        times = moves.choices(chain, 0, count, self.problem.order, 60 + 4 * count)
        found = (
            starts.greedy(chain.grid, times, chain.orders) if count <= _MOST_GREEDY_KNOTS else None
        )
        return room if found is None else found

    def further_gain(self, knots: Floats, orders: Ints) -> float:
        """Return the most that each of one or two more knots takes off the RSS, if these stay."""
        chain = self._chain(knots, orders)
        gains = ((chain.rss - x.rss) / k for k in (1, 2) for x in moves.insertions(chain, k)[:1])
        return max(gains, default=0.0) if np.isfinite(chain.rss) else 0.0

    def allows(self, knots: Floats) -> bool:
        """Tell whether these knots leave room for the segments."""
        return bool(self.problem.allows(knots))

    def reordered(self, knots: Floats, orders: Ints, penalty: float) -> Placement | None:
        """Join each knot as smoothly as the data allow, and drop those that gain below a penalty.

        Returns None if that changes nothing.
        """
        chain = self._chain(knots, orders)
        chain = reordered(chain) if np.isfinite(chain.rss) else chain
        if np.array_equal(chain.orders, orders):
            return None
        chain = moves.descend(chain)
        while (
            penalty and len(chain) and (fewer := moves.removals(chain)[0]).rss < chain.rss + penalty
        ):
            chain = moves.descend(fewer, settled=chain)
        return self._finished(self._refined(chain.knots, moves.descend, chain.orders))

    def _counted(self, count: int) -> Placement | None:
        if count not in self._by_count:
            self._by_count[count] = self._with_count(count)
        return self._by_count[count]

    def _with_count(self, count: int) -> Placement | None:
        if not count:
            return self._unchanged
        if (room := self._room(count)) is None:
            return None
        enumerable = self._enumerable(count)
        if self.is_wide and not enumerable:
            return self._held(lambda search: search.with_count(count, self._advance))
        best = None if enumerable and len(self.problem.responses) > 1 else self._lines(count, 0.0)
        if best and best.exact:
            # The programme leaves out a gap that a least duration allows only in part.
            if self.problem.min_duration:
                best = replace(self.descended(best.knots), exact=True)
            return best
        if enumerable:
            return self._enumerated(room)
        found: list[Placement] = []
        for knots in self._starts(room, best):
            found += self._explored(knots, found)
        if not self.problem.fixed_count and (last := self._resized_unjoined(found)) is not None:
            found += self._explored(last, found)
        return self._finished(min(found, key=lambda p: p.rss))

    def _explored(self, knots: Floats, met: list[Placement]) -> list[Placement]:
        """Descend from a start, and go on by exchanges unless an optimum was ``met`` before."""
        found = self._refined(knots, moves.descend)
        if self.problem.fixed_count or any(abs(x.rss - found.rss) < ROUGH * x.rss for x in met):
            return [found]
        return [found, self._refined(found.knots, moves.exchange)]

    @property
    def is_wide(self) -> bool:
        """Whether there are so many fixed terms that they are held while knots are sought."""
        return (
            len(self.problem.responses) - 1 > _FEW_FIXED and len(self.problem.times) > _MANY_TIMES
        )

    def _held(self, find: Callable[["JoinedSearch"], Placement | None]) -> Placement:
        """Search with the fixed terms held at their estimate, and then free them."""
        y = self._chain(self._even_knots).without_fixed()
        found = find(JoinedSearch(replace(self.problem, y=y, fixed=None), ROUGH))
        assert found is not None
        return self.descended(found.knots)

    def _lines(self, count: int | None, penalty: float) -> Placement | None:
        """Return what the exact search for lines finds, if it applies.

        With fixed terms it alternates with their estimate, and proves nothing.
        """
        problem = self.problem
        if (problem.degree, problem.order, problem.n_covariates) != (1, 0, 0):
            return None
        if len(problem.times) > _EXACT_LINES:
            return None
        if len(problem.responses) == 1:
            work = _PROOF if self.precision < ROUGH else _START
            found = LineSearch(self._runs, count, penalty, self._advance).solve(work)
            return found if found and problem.allows(found.knots) else None
        chain = self._chain(self._even_knots)
        for _ in range(_MOST_ALTERNATIONS):
            held = Runs(replace(problem, y=chain.without_fixed(), fixed=None))
            found = LineSearch(held, count, penalty, _silent).solve(_START)
            if not (found and problem.allows(found.knots)):
                return None
            before, chain = chain, self._chain(found.knots)
            if abs(chain.rss - before.rss) <= moves.least_gain(chain, 0.1):
                break
        return Placement(chain.knots, chain.orders, chain.rss)

    def _enumerable(self, count: int) -> bool:
        return len(self.problem.times) <= _ENUMERATED.get(count, 0)

    def _enumerated(self, room: Floats) -> Placement:
        chain, count = self._chain(room), len(room)
        spread = moves.choices(chain, 0, count, self.problem.order, _PLACES[count])
        best = starts.enumerated(
            chain, np.union1d(spread, np.r_[room, self.problem.times]), 1 + 2 * count
        )
        chain = min(
            (moves.polish(self._chain(knots), ROUGH) for knots in best), key=lambda c: c.rss
        )
        polished = moves.polish(chain, self.precision)
        return Placement(polished.knots, polished.orders, polished.rss, exact=True)

    def _starts(self, room: Floats, known: Placement | None) -> Iterator[Floats]:
        chain, count, found = self._chain(room), len(room), None
        if known:
            found = known.knots
        elif count <= _MOST_GREEDY_KNOTS:
            found = self.greedy(room)
        elif not self.problem.fixed_count and (
            grown := moves.resized(self._chain(room[:0]), count)
        ):
            found = grown.knots
        yield room if found is None else found
        if count == 2:
            yield from starts.enumerated(chain, chain.grid.times, 2, thinned=True)

    def _resized_unjoined(self, found: list[Placement]) -> Floats | None:
        """Return a start from the unjoined changes, which catch what is too brief for a grid."""
        best = min(found, key=lambda p: p.rss)
        n, count = len(self.problem.t), len(best.knots)
        penalty = max((self.problem.degree + 2) * np.log(n) * best.rss / n, self.problem.floor)
        chain = moves.resized(moves.descend(self._chain(self._unjoined(penalty))), count)
        return None if chain is None else chain.knots

    def _unjoined(self, penalty: float) -> Floats:
        changes = self.problem.t[optimal_partition(self._costs, penalty).indices]
        return starts.spaced(self.problem, changes)

    def _refined(
        self, knots: Floats, move: Callable[[Chain], Chain], orders: Ints | None = None
    ) -> Placement:
        """Apply a local search, and in a long series follow the knots with ever finer grids."""
        times, chain = self.problem.times, move(self._chain(knots, orders))
        for _ in range(_MOST_GRIDS):
            before, after = np.searchsorted(times, knots), np.searchsorted(times, chain.knots)
            stayed = len(before) == len(after) and (np.abs(after - before) < NEAR // 2).all()
            if stayed or chain.grid.complete:
                break
            knots, again = chain.knots, moves.descend if move is moves.exchange else move
            chain = again(self._chain(knots, chain.orders))
        chain = moves.polish(chain, ROUGH)
        return Placement(chain.knots, chain.orders, chain.rss)

    def _finished(self, found: Placement) -> Placement:
        """Give the last digits to the one placement that is the answer."""
        if self.precision < ROUGH:
            chain = moves.polish(self._chain(found.knots, found.orders), self.precision)
            return Placement(chain.knots, chain.orders, chain.rss)
        return replace(found, exact=False)

    @cached_property
    def _unchanged(self) -> Placement:
        chain = self._chain(np.empty(0))
        return Placement(chain.knots, chain.orders, chain.rss, exact=True)

    def _room(self, count: int) -> Floats | None:
        if count >= len(self.problem.times):
            return None
        return starts.packed(self.problem, self.problem.orders_for(count))

    def _chain(self, knots: Floats, orders: Ints | None = None) -> Chain:
        problem = self.problem
        grid = self._whole_grid if len(problem.times) <= COMPLETE else Grid.around(problem, knots)
        grid.on_scan = self._count_scan
        return Chain(grid, knots, problem.orders_for(len(knots), orders))

    def _count_scan(self) -> None:
        """Move the bar on. A local search cannot tell when it will end, so the bar slows down."""
        self._scans += 1
        self._advance(self._scans / (self._scans + _USUAL_SCANS))

    @cached_property
    def _even_knots(self) -> Floats:
        """Knots so close that the fixed terms are little disturbed by the true ones."""
        problem = self.problem
        if problem.fixed_count and (room := self._room(problem.fixed_count)) is not None:
            return room
        step = max(8 + len(problem.responses), len(problem.times) // _MOST_GREEDY_KNOTS)
        return starts.spaced(problem, problem.times[::step])

    @cached_property
    def _whole_grid(self) -> Grid:
        return Grid.around(self.problem, np.empty(0))

    @cached_property
    def _runs(self) -> Runs:
        return Runs(self.problem)

    @cached_property
    def _costs(self) -> CostCache:
        """The unjoined costs, with the fixed terms as they are without a change."""
        problem = self.problem
        return CostCache(
            problem.t,
            problem.responses[-1],
            problem.degree,
            covariates=problem.covariates,
            weights=problem.weights,
            min_size=min(max(problem.min_size, problem.degree + 1), len(problem.t)),
        )


def _silent(share: float) -> None:
    """Report progress to nobody."""
