"""A season as it is fitted and forecast: cycles of harmonics, and the calendar's own days."""

import math
from dataclasses import dataclass, replace

import numpy as np

from polycp.noise.clock import Clock
from polycp.sample import Floats
from polycp.screening.calendar import Calendar

MOST_HARMONICS = 12


@dataclass(frozen=True)
class Cycle:
    """A pattern of ``period`` time steps, made of its first few harmonics.

    It takes a new shape at each of the times in ``changes``.
    """

    period: float
    harmonics: int = 0
    calendar: str = ""
    changes: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        """Such as "yearly" or "every 12 steps"."""
        return self.calendar or f"every {round(self.period, 2):,g} steps"

    @property
    def most_harmonics(self) -> int:
        """How many harmonics the time step can resolve, within reason."""
        return min(int(self.period / 2 + 1e-9), MOST_HARMONICS)

    def waves(self, steps: Floats, harmonic: int) -> Floats:
        """Return one harmonic's cosine and sine as rows; on whole steps the last has no sine."""
        angle = 2 * np.pi * (steps * harmonic / self.period % 1)
        return np.array([np.cos(angle), np.sin(angle)][: 1 if 2 * harmonic == self.period else 2])


@dataclass(frozen=True)
class Season:
    """The repeating patterns that all segments share. There may be none."""

    clock: Clock
    cycles: tuple[Cycle, ...] = ()
    calendar: Calendar | None = None

    @property
    def periods(self) -> tuple[float, ...]:
        """Each cycle's length in time steps."""
        return tuple(cycle.period for cycle in self.cycles)

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each part; none if there is no season."""
        spans, holidays = (self.calendar.spans, self.calendar.names) if self.calendar else ((), ())
        cycles = tuple(cycle.name for cycle in self.cycles if cycle.harmonics)
        return cycles + ("recurring dates",) * bool(spans) + ("holidays",) * bool(holidays)

    def columns(self, t: Floats, as_of: float = math.inf) -> Floats:
        """Return the regressors at any times.

        With ``as_of``, a cycle keeps the shape that it had one period before that time.
        """
        steps, rows = self.clock.steps(t) if self.cycles else t, [np.empty((0, len(t)))]
        for cycle in self.cycles:
            waves = [cycle.waves(steps, k) for k in range(1, cycle.harmonics + 1)]
            last = as_of - cycle.period * self.clock.step
            rows += waves + [x * (t >= at) * (at < last) for at in cycle.changes for x in waves]
        return np.vstack(rows + ([self.calendar.rows(t)] if self.calendar else [])).T

    def including(self, cycle: Cycle) -> "Season":
        """Return the season with this cycle, in place of any with the same period."""
        others = [other for other in self.cycles if other.period != cycle.period]
        return replace(self, cycles=tuple(sorted([*others, cycle], key=lambda x: x.period)))
