"""Repeating patterns. The periodogram proposes a period, and a test in the noise decides."""

import math
from dataclasses import dataclass, replace

import numpy as np

from polycp import search
from polycp.noise import KINDS, Noise
from polycp.noise.clock import Clock
from polycp.noise.gls import log_f_tail, log_sum, nested, normalised
from polycp.sample import Floats, Sample
from polycp.screening.periodogram import Periodogram, polished
from polycp.screening.robust import robust_resid, without_jumps

_CALENDAR = {"daily": 1.0, "weekly": 7.0, "yearly": 365.2425}
_MOST_HARMONICS, _MOST_ROUNDS = 12, 5
# A period must repeat this often if the calendar names it, and this often if the data do.
_KNOWN_CYCLES, _FOUND_CYCLES = 2, 4
# A wave of more steps than this must repeat more often, or it is a matter for the trend.
_SLOW, _SLOW_CYCLES = 400, 25
# The level of the test for a cycle; and for more harmonics, or a cycle that the calendar names.
_LEVEL, _KNOWN_LEVEL = 0.001, 0.01
# A cycle is tested on at most this many rows, which span at least this many periods.
_TEST_ROWS, _TEST_CYCLES = 600, 8
# From this period on, a pattern could also be a series of regularly spaced changes.
_LONG_PERIOD = 14
_SIDE_BANDS = 3


@dataclass(frozen=True)
class Cycle:
    """A pattern of ``period`` time steps, made of its first few harmonics."""

    period: float
    harmonics: int = 0
    calendar: str = ""

    @property
    def most_harmonics(self) -> int:
        """How many harmonics the time step can resolve, within reason."""
        return min(int(self.period / 2 + 1e-9), _MOST_HARMONICS)

    def waves(self, steps: Floats, harmonic: int) -> Floats:
        """Return one harmonic's cosine and sine as rows; on whole steps the last has no sine."""
        angle = 2 * np.pi * (steps * harmonic / self.period % 1)
        return np.array([np.cos(angle), np.sin(angle)][: 1 if 2 * harmonic == self.period else 2])


@dataclass(frozen=True)
class Season:
    """The repeating patterns that all segments share. There may be none."""

    clock: Clock
    cycles: tuple[Cycle, ...] = ()

    @property
    def periods(self) -> tuple[float, ...]:
        """Each pattern's length in time steps."""
        return tuple(cycle.period for cycle in self.cycles)

    @property
    def names(self) -> tuple[str, ...]:
        """Each pattern's name, such as "yearly" or "every 12 steps"."""
        return tuple(x.calendar or f"every {round(x.period, 2):,g} steps" for x in self.cycles)

    def columns(self, t: Floats) -> Floats:
        """Return the regressors at any times."""
        steps = self.clock.steps(t) if self.cycles else t
        waves = [x.waves(steps, k) for x in self.cycles for k in range(1, x.harmonics + 1)]
        return np.vstack([np.empty((0, len(t))), *waves]).T

    def including(self, cycle: Cycle) -> "Season":
        """Return the season with this cycle, in place of any with the same period."""
        others = [other for other in self.cycles if other.period != cycle.period]
        return replace(self, cycles=tuple(sorted([*others, cycle], key=lambda x: x.period)))


def find_season(
    sample: Sample, columns: Floats, deviation: Floats, option: str | tuple[float, ...] | None
) -> tuple[Season, Floats]:
    """Return the season that ``season=option`` asks for, and the robust residuals without it.

    ``columns`` are the model's own regressors, as rows. The differences of neighbouring rows have
    standard deviations in proportion to ``deviation``.
    """
    season = Season(Clock.of(sample.t))
    named = _calendar_cycles(season.clock, sample) if option == "auto" else []
    for period in option if isinstance(option, tuple) else ():
        season = season.including(Cycle(period, 1))
    for done in range(_MOST_ROUNDS + 1):
        known = np.vstack((columns, season.columns(sample.t).T))
        resid = robust_resid(sample.y, known, deviation)
        if (
            option is None
            or done == _MOST_ROUNDS
            or resid.var() * sample.n <= sample.rounding_floor
        ):
            break
        smoothed = replace(sample, y=without_jumps(resid, deviation))
        cycle = _next_cycle(smoothed, known, season, named, is_open=option == "auto")
        if cycle is None:
            break
        season = season.including(cycle)
    return season, resid


def _calendar_cycles(clock: Clock, sample: Sample) -> list[Cycle]:
    if sample.day is not None:
        periods = {name: days * sample.day / clock.step for name, days in _CALENDAR.items()}
    else:
        # Months and quarters, written as fractions of a year.
        is_year = sample.t[0] > 1000 and min(abs(clock.step * k - 1) for k in (4, 12)) < 0.01
        periods = {"yearly": 1 / clock.step} if is_year else {}
    span, cycles = (sample.t[-1] - sample.t[0]) / clock.step + 1, []
    for name, period in periods.items():
        # It is whole if rounding shifts the last cycle by a fraction of a step.
        whole = abs(period - round(period)) * span / period < 0.2 and period < 50
        period = float(round(period)) if whole else period
        if 2 <= period <= span / _KNOWN_CYCLES:
            cycles.append(Cycle(period, 0, name))
    return cycles


def _next_cycle(
    smoothed: Sample, known: Floats, season: Season, named: list[Cycle], *, is_open: bool
) -> Cycle | None:
    """Return a new cycle, or an old one with more harmonics. If ``is_open``, any period may do."""
    steps = season.clock.steps(smoothed.t)
    spectrum = Periodogram.of(steps, smoothed.y, known)
    if spectrum is None:
        return None
    for cycle in [*season.cycles, *(x for x in named if x.period not in season.periods)]:
        untried = np.arange(cycle.harmonics + 1, cycle.most_harmonics + 1)
        if spectrum.suggests(untried / cycle.period):
            longer = _with_harmonics(cycle, smoothed, steps, known, _KNOWN_LEVEL)
            if longer is not None:
                return longer
    period = (
        spectrum.peak(int(np.clip(steps[-1] / _SLOW, _FOUND_CYCLES, _SLOW_CYCLES)))
        if is_open
        else None
    )
    if period is None:
        return None
    some = slice(None, None, max(min(int(period / 30), smoothed.n // 5000), 1))
    cycle = Cycle(polished(period, steps[some], spectrum.series[some]))
    # A pattern whose size drifts has power beside each of its harmonics.
    harmonics = [k / x.period for x in season.cycles for k in range(1, x.most_harmonics + 1)]
    if any(abs(1 / cycle.period - frequency) * steps[-1] < _SIDE_BANDS for frequency in harmonics):
        return None
    # The search tried about as many frequencies as there are rows.
    found = _with_harmonics(cycle, smoothed, steps, known, _LEVEL / min(smoothed.n, _TEST_ROWS))
    return None if found is None or _is_piecewise(found, smoothed, steps) else found


def _with_harmonics(
    cycle: Cycle, smoothed: Sample, steps: Floats, known: Floats, level: float
) -> Cycle | None:
    """Return the cycle with the further harmonics that the evidence supports, if there are any."""
    needed = int(np.searchsorted(steps, _TEST_CYCLES * cycle.period))
    stride = max(min(needed // _TEST_ROWS, int(cycle.period / 4 / _MOST_HARMONICS)), 1)
    rows = slice(0, max(stride * _TEST_ROWS, needed), stride)
    root, last = (
        smoothed.root_weights[rows],
        min(cycle.most_harmonics, cycle.harmonics + smoothed.n // 6),
    )
    waves = [cycle.waves(steps[rows], k) for k in range(cycle.harmonics + 1, last + 1)]
    groups = [root * x for x in (np.vstack((np.ones(len(root)), known[:, rows])), *waves)]
    gls, ranks = nested(Noise.on(smoothed.take(rows), KINDS), groups, root * smoothed.y[rows])
    null, evidence = gls.leading(ranks[0]), []
    weights = normalised(null.log_posterior())
    for rank, extra in zip(ranks, ranks - ranks[0], strict=True):
        log_ps = log_f_tail(gls.unexplained(ranks[0], rank), extra, null.df)
        evidence.append(log_sum(weights - log_ps) - extra / 2)
    best = int(np.argmax(evidence))
    supported = best and evidence[best] > -math.log(level) - 1
    return replace(cycle, harmonics=cycle.harmonics + best) if supported else None


def _is_piecewise(cycle: Cycle, smoothed: Sample, steps: Floats) -> bool:
    """Tell whether the mean cycle is better described, by BIC, as polynomial pieces than as waves.

    Regularly spaced changes repeat too, and are what the user is looking for.
    """
    if cycle.period < _LONG_PERIOD or smoothed.degree < 0:
        return False
    bins = min(int(cycle.period), 200)
    phase = (steps / cycle.period % 1 * bins + 1e-6).astype(np.intp) % bins
    counts = np.bincount(phase, minlength=bins)
    seen = np.flatnonzero(counts)
    if len(seen) < _LONG_PERIOD:
        return False
    drift = np.polyval(np.polyfit(steps, smoothed.y, 1), steps)
    mean = np.bincount(phase, smoothed.y - drift)[seen] / counts[seen]
    # A square or triangular wave has two changes in a cycle, and a third piece if it wraps round.
    pieces = search.optimal_count(search.CostCache(seen, mean, 1, min_size=1), 2)
    waves = [cycle.waves(seen * cycle.period / bins, k) for k in range(1, cycle.harmonics + 1)]
    columns = np.vstack((np.ones(len(seen)), seen, *waves)).T
    left = mean - columns @ np.linalg.lstsq(columns, mean, rcond=None)[0]
    variance = (
        np.var(np.diff(smoothed.y - drift - np.interp(phase, seen, mean))) / 2 / counts.mean()
    )
    price = variance * math.log(smoothed.n)
    return bool(pieces.rss + 6 * price < left @ left + columns.shape[1] * price)
