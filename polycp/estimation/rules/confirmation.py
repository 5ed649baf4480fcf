"""From a proposal to a set of changes that each pass their test, and among which no other would."""

from dataclasses import dataclass

import numpy as np

from polycp.errors import OptionError
from polycp.estimation.assumptions import as_tested
from polycp.estimation.solver import Solver
from polycp.evidence import Setting, Tests
from polycp.evidence.stretch import Finding
from polycp.trend import Trend

#: A place is outside a change's 95% confidence set if its log likelihood is this far short.
IMPLAUSIBLE = 7.35 / 2
#: Each of several changes also needs this p-value in its likeliest kind of noise. At the tests'
#: own level, one series in twenty would have a change too many.
FURTHER = 0.01
#: A change that has the first p-value at its own degree is drawn, if with the higher degrees as
#: rivals it still has the second: it is then not much less likely than they are.
PLAIN, EVEN = 1e-12, 0.7
# These bound the time: rounds of additions, sweeps in which changes move, and segments tried.
_MOST_ROUNDS, _MOST_MOVES, _MOST_SEGMENTS = 6, 2, 12


def is_plausible(finding: Finding, time: float) -> bool:
    """Tell whether the profile of a change's place accepts a time."""
    own = np.interp(time, finding.times, finding.profile, -np.inf, -np.inf)
    return bool(own >= finding.profile.max() - IMPLAUSIBLE)


@dataclass(frozen=True, eq=False)
class Confirmation:
    """Stepwise selection by the tests. The ``solver`` places joined knots, all together."""

    solver: Solver
    setting: Setting
    strict: bool

    def passes(self, finding: Finding, count: int) -> bool:
        """Tell whether a change is kept as one of so many.

        Unless ``strict``, one that only a higher degree could explain may be kept too.
        """
        evidence, alone = finding.evidence, finding.at_degree
        is_plain = alone.confirmed and alone.likeliest_p_value <= PLAIN
        if evidence.confirmed:
            return count == 1 or is_plain or evidence.likeliest_p_value <= FURTHER
        return is_plain and evidence.p_value <= EVEN and not self.strict

    def run(self, proposal: Tests) -> Tests:
        """Drop the changes that fail their test, and add those that pass, until none does."""
        tests, seen = self._passing(self._supported(proposal)), set()
        for _ in range(_MOST_ROUNDS):
            if tests.trend.knots.tobytes() in seen or not (more := self._additions(tests)):
                break
            seen.add(tests.trend.knots.tobytes())
            tests = self._passing(self._tests(np.union1d(tests.trend.knots, more)))
        return tests

    def _supported(self, tests: Tests) -> Tests:
        """Return the changes that backward elimination keeps."""
        while not (kept := tests.supported()).all():
            tests = Tests(self.setting, tests.trend.only(kept))
        return self._tests(tests.trend.knots) if tests.trend.joined else tests

    def _passing(self, tests: Tests) -> Tests:
        """Move the misplaced changes and drop the failing ones, until all stand."""
        for sweep in range(tests.trend.count + _MOST_MOVES):
            count, knots = tests.trend.count, tests.trend.knots
            findings = {k: tests.of(k) for k in range(count) if not tests.is_decisive(k)}
            moved = self._moved(knots, findings) if sweep < _MOST_MOVES else knots
            if np.array_equal(moved, knots):
                p = np.zeros(count + 2)
                failing = [k for k, x in findings.items() if not self.passes(x, count)]
                # Of failing neighbours only the weaker goes, since the other may then pass.
                p[[k + 1 for k in failing]] = [findings[k].evidence.p_value for k in failing]
                moved = np.delete(
                    knots,
                    [k for k in failing if p[k] < p[k + 1] >= p[k + 2] or p[k + 1] > EVEN],
                )
            if np.array_equal(moved, knots):
                break
            tests = self._tests(moved)
        return tests

    def _moved(self, knots: np.ndarray, findings: dict[int, Finding]) -> np.ndarray:
        """Put each unjoined change whose place is implausible at its profile's maximum."""
        t = self.setting.sample.t
        for k, finding in findings.items() if self.setting.order < 0 else ():
            moved = np.r_[knots[:k], finding.times[finding.profile.argmax()], knots[k + 1 :]]
            has_room = self.setting.limits.permit(Trend.at(moved).indices(t))
            if has_room and not is_plausible(finding, knots[k]):
                knots = moved
        return knots

    def _additions(self, tests: Tests) -> list[float]:
        """Return the time of each long segment's best further change, if that may pass."""
        sample = self.setting.sample
        lengths = np.diff(sample.edges(tests.trend.indices(sample.t)))
        longest = np.sort(np.argsort(-lengths, kind="stable")[:_MOST_SEGMENTS])
        found = map(tests.best_place, longest.tolist())
        return [x.time for x in found if x and self.passes(x, tests.trend.count + 1)]

    def _tests(self, knots: np.ndarray) -> Tests:
        """Return the tests of changes at these times; if joined, of the best as many."""
        trend = Trend.at(knots)
        if self.setting.order >= 0 and len(knots):
            try:
                trend = self.solver.placed(knots)
            except OptionError:
                return self._tests(knots[1:])
        return Tests(self.setting, as_tested(self.setting, trend))
