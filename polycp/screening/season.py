"""Repeating patterns. Dates or the periodogram propose one, and a test in the noise decides."""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np

from polycp import search
from polycp.noise import KINDS, Noise
from polycp.noise.clock import Clock
from polycp.noise.gls import log_f_tail, log_sum, nested, normalised
from polycp.sample import Floats, Sample
from polycp.screening.calendar import Calendar
from polycp.screening.patterns import MOST_HARMONICS, Cycle, Season
from polycp.screening.periodogram import Periodogram, polished
from polycp.screening.regimes import shape_changes
from polycp.screening.robust import robust_resid, robust_sd, without_jumps

_CALENDAR = {"daily": 1.0, "weekly": 7.0, "yearly": 365.2425}
_MOST_ROUNDS = 5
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
# A period is a harmonic of another if they drift apart by less than this share of a cycle.
_IN_PHASE = 0.1
# A span of dates stays if its effect is this many standard errors.
_LEAST_T = 2.0


def find_season(
    sample: Sample, columns: Floats, deviation: Floats, option: str | tuple[float, ...] | None
) -> tuple[Season, Floats]:
    """Return the season that ``season=option`` asks for, and the robust residuals without it.

    ``columns`` are the model's own regressors, as rows. The differences of neighbouring rows have
    standard deviations in proportion to ``deviation``.
    """
    clock, finder = Clock.of(sample.t), _Finder(sample, columns, deviation)
    season = Season(clock, calendar=Calendar.of(sample, clock))
    named = _calendar_cycles(clock, sample) if option == "auto" else []
    for period in option if isinstance(option, tuple) else ():
        season = season.including(Cycle(period, 1))
    if season.calendar and named and named[-1].calendar == "yearly":
        # Sharp dates go before the year's waves, which would ring about them.
        season = finder.with_dates(finder.with_cycles(season, named[:-1], is_open=False), named[-1])
    if option is not None:
        season = finder.with_cycles(season, named, is_open=option == "auto")
    season = finder.without_idle_dates(season)
    return season, finder.resid(season)


class _Finder:
    """The steps by which a season grows. Each reads the residuals of the season so far."""

    def __init__(self, sample: Sample, columns: Floats, deviation: Floats) -> None:
        self.sample, self.deviation = sample, deviation
        self.known = known = lru_cache(1)(lambda x: np.vstack((columns, x.columns(sample.t).T)))
        self.resid = lru_cache(1)(lambda x: robust_resid(sample.y, known(x), deviation))

    def is_exact(self, season: Season) -> bool:
        """Tell whether nothing is left to explain."""
        return bool(self.resid(season).var() * self.sample.n <= self.sample.rounding_floor)

    def with_cycles(self, season: Season, named: list[Cycle], *, is_open: bool) -> Season:
        """Add cycles and harmonics while the evidence supports them, and then changes of shape."""
        for _ in range(_MOST_ROUNDS):
            if self.is_exact(season):
                break
            smoothed = replace(self.sample, y=without_jumps(self.resid(season), self.deviation))
            cycle = _next_cycle(smoothed, self.known(season), season, named, is_open=is_open)
            if cycle is None:
                break
            season = season.including(cycle)
            season = _by_fundamental(season, self.sample) if is_open else season
        # A pattern that sets in late may have gone unseen so far.
        for cycle in [*season.cycles, *(x for x in named if x.period not in season.periods)]:
            season = self._with_changes(season, cycle)
        return season

    def with_dates(self, season: Season, year: Cycle) -> Season:
        """Add the sharp days of the year, the longer spans with sharp ends, and the faint days."""
        for extend in (Calendar.with_days, Calendar.with_blocks, Calendar.with_faint_days):
            if season.calendar and not self.is_exact(season):
                calendar = extend(season.calendar, self.sample.t, self.resid(season))
                if calendar.spans != season.calendar.spans:
                    season = replace(season, calendar=calendar).including(year)
        return season

    def without_idle_dates(self, season: Season) -> Season:
        """Drop the spans that the waves explain, such as the peak of a smooth year."""
        if not season.calendar or not (spans := season.calendar.spans):
            return season
        steps, count = np.diff(self.known(season)) / self.deviation, len(spans)
        steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1e-300)
        inverse, resid = np.linalg.pinv(steps @ steps.T), self.resid(season)
        effects = inverse[-count:] @ (steps @ (np.diff(self.sample.y - resid) / self.deviation))
        errors = np.sqrt(inverse.diagonal()[-count:]) * robust_sd(np.diff(resid) / self.deviation)
        kept = tuple(compress(spans, np.abs(effects) > _LEAST_T * errors))
        cycles = tuple(cycle for cycle in season.cycles if cycle.harmonics or kept)
        return Season(season.clock, cycles, replace(season.calendar, spans=kept))

    def _with_changes(self, season: Season, cycle: Cycle) -> Season:
        is_short = cycle.period <= 2 * MOST_HARMONICS and cycle.period.is_integer()
        if cycle.changes or not (is_short and season.clock.whole) or self.is_exact(season):
            return season
        t, places, counts = np.unique(self.sample.t, return_inverse=True, return_counts=True)
        steps = season.clock.steps(t).round().astype(np.intp)
        means = np.bincount(places, self.resid(season)) / counts
        # A weekend's days are unlike the week's, and that is no change.
        fewest = 14 if cycle.calendar == "daily" else _FOUND_CYCLES
        if not (rows := shape_changes(steps, means, int(cycle.period), fewest)):
            return season
        changes = tuple(t[rows].tolist())
        return season.including(replace(cycle, harmonics=cycle.most_harmonics, changes=changes))


def _by_fundamental(season: Season, sample: Sample) -> Season:
    """Return the season with one whole period in place of found ones that are its harmonics."""
    found = [cycle for cycle in season.cycles if not cycle.calendar]
    span = (sample.t[-1] - sample.t[0]) / season.clock.step + 1
    periods = np.arange(2, min(2 * MOST_HARMONICS, span // _FOUND_CYCLES) + 1)
    multiples = periods[:, None] / [cycle.period for cycle in found]
    # Over the whole series, the two waves must stay nearly in phase.
    fits = np.abs(multiples - multiples.round()) / periods[:, None] * span < _IN_PHASE
    fits &= multiples > 0.5
    if not fits.any():
        return season
    best = int(fits.sum(axis=1).argmax())
    parts = [
        x for x in season.cycles if x in compress(found, fits[best]) or x.period == periods[best]
    ]
    whole = Cycle(float(periods[best]), 0, max(x.calendar for x in parts))
    highest = max(round(whole.period / x.period) * x.harmonics for x in parts)
    rest = replace(season, cycles=tuple(x for x in season.cycles if x not in parts))
    return rest.including(replace(whole, harmonics=min(highest, whole.most_harmonics)))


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
    held = [*season.cycles, *(x for x in named if _is_spanned(x.waves(steps, 1), known))]
    harmonics = [k / x.period for x in held for k in range(1, x.most_harmonics + 1)]
    if any(abs(1 / cycle.period - frequency) * steps[-1] < _SIDE_BANDS for frequency in harmonics):
        return None
    # The search tried about as many frequencies as there are rows.
    found = _with_harmonics(cycle, smoothed, steps, known, _LEVEL / min(smoothed.n, _TEST_ROWS))
    return None if found is None or _is_piecewise(found, smoothed, steps) else found


def _is_spanned(waves: Floats, known: Floats) -> bool:
    """Tell whether the model's own terms, such as fixed months, already hold nearly all a wave."""
    columns = np.vstack((np.ones(known.shape[1]), known)).T
    left = waves.T - columns @ np.linalg.lstsq(columns, waves.T, rcond=None)[0]
    return bool((left**2).sum() < 0.01 * (waves**2).sum())


def _with_harmonics(
    cycle: Cycle, smoothed: Sample, steps: Floats, known: Floats, level: float
) -> Cycle | None:
    """Return the cycle with the further harmonics that the evidence supports, if there are any."""
    needed = int(np.searchsorted(steps, _TEST_CYCLES * cycle.period))
    stride = max(min(needed // _TEST_ROWS, int(cycle.period / 4 / MOST_HARMONICS)), 1)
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
