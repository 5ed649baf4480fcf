"""The part of a season that waves cannot follow: holidays, and sharp spans of days in the year."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polycp.errors import OptionError
from polycp.noise.clock import Clock
from polycp.sample import Floats, Ints, Sample
from polycp.screening.holidays import named_days
from polycp.screening.robust import FEWEST_DF, robust_sd

#: The first and last day of a leap year, from 0. A span may run on over New Year.
Span = tuple[int, int]

_YEAR, _WEEK = 366, 7
_MONTH_STARTS = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
# The level of each test for any recurring day, and the least size of one in robust SDs.
_LEVEL, _LEAST_SIZE = 0.005, 1.5
_MOST_SPANS = 60


@dataclass(frozen=True, eq=False)
class Calendar:
    """Regressors that follow the date.

    Attributes
    ----------
    days : callable
        Turns times into days since 1970.
    width, lead : int
        A row stands for ``width`` days, of which ``lead`` come before its date.
    holidays, names : tuple of str
        The option, and those of its holidays that fall on some row. Each has its own effect.
    """

    days: Callable[[Floats], Ints]
    width: int
    lead: int = 0
    holidays: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    spans: tuple[Span, ...] = ()

    @classmethod
    def of(cls, sample: Sample, clock: Clock) -> "Calendar | None":
        """Return the calendar with its holidays; None unless dates are a week apart or less."""
        if sample.days is None or sample.day is None or clock.step > (_WEEK + 0.5) * sample.day:
            return None
        width = _WEEK if clock.step > (_WEEK - 0.5) * sample.day else 1
        # A week may be dated by its first day or by its last.
        rivals = [cls(sample.days, width, lead, sample.holidays) for lead in {0, width - 1}]
        if not sample.holidays:
            return rivals[0]
        return min((x._seen_in(sample.t) for x in rivals), key=lambda x: x._misfit(sample))

    def rows(self, t: Floats) -> Floats:
        """Return the regressors as rows: the count of each holiday, and each span's indicator."""
        if not (len(t) and (self.names or self.spans)):
            return np.empty((len(self.names) + len(self.spans), len(t)))
        days = self.days(t)
        counts, in_year = self._counts(days), _day_of_year(days)
        rows: list[np.ndarray] = [counts.get(name, 0 * days) for name in self.names]
        rows += [(in_year - first) % _YEAR <= (last - first) % _YEAR for first, last in self.spans]
        return np.array(rows, dtype=float)

    def with_days(self, t: Floats, resid: Floats) -> "Calendar":
        """Add the days, or weeks, that stand out from a month's running median year after year."""
        found = _recurring(*self._bumps(t, resid), self.width)
        return self._adding([(day, (day + self.width - 1) % _YEAR) for day in found])

    def with_faint_days(self, t: Floats, resid: Floats) -> "Calendar":
        """Add the days that stand out only together, in the mean of five.

        Of those, each counts whose median over the years is two standard errors out.
        """
        from scipy.ndimage import uniform_filter1d

        days, bumps = self._bumps(t, resid)
        keys, spans = _day_of_year(days), []
        seeds = _recurring(days, uniform_filter1d(bumps, 5), 1) if self.width == 1 else {}
        for seed, sign in seeds.items():
            for day in (np.arange(seed - 2, seed + 3) % _YEAR).tolist():
                own = sign * bumps[keys == day]
                if len(own) > 1 and np.median(own) * np.sqrt(len(own)) > 2 * robust_sd(bumps):
                    spans.append((day, day))
        return self._adding(spans)

    def with_blocks(self, t: Floats, resid: Floats) -> "Calendar":
        """Add the spans between the days on which the series jumps year after year.

        Jumps that all go one way are no season, since the series never comes back.
        """
        days, means = self._daily(t, resid)
        steps = np.diff(means)
        found = _recurring(days[1:], steps - np.median(steps), self.width)
        if len(set(found.values())) < 2:
            return self
        edges = sorted(found)
        spans = [(a, (b - 1) % _YEAR) for a, b in zip(edges, edges[1:] + edges[:1], strict=True)]
        return self._adding(sorted(spans, key=lambda x: (x[1] - x[0]) % _YEAR)[:-1])

    def _adding(self, spans: list[Span]) -> "Calendar":
        return replace(self, spans=tuple(dict.fromkeys([*self.spans, *spans]))[:_MOST_SPANS])

    def _daily(self, t: Floats, values: Floats) -> tuple[Ints, Floats]:
        days, places, counts = np.unique(self.days(t), return_inverse=True, return_counts=True)
        return days, np.bincount(places, values) / counts

    def _bumps(self, t: Floats, resid: Floats) -> tuple[Ints, Floats]:
        from scipy.ndimage import median_filter

        days, means = self._daily(t, resid)
        return days, means - median_filter(means, 31 if self.width == 1 else 7, mode="mirror")

    def _counts(self, days: Ints) -> dict[str, Ints]:
        """Return how many days of each holiday the rows with these dates stand for."""
        first, years = days - self.lead, range(_year(days.min() - _WEEK), _year(days.max()) + 2)
        return {
            name: np.searchsorted(dates, first + self.width) - np.searchsorted(dates, first)
            for name, dates in named_days(self.holidays, years).items()
        }

    def _seen_in(self, t: Floats) -> "Calendar":
        counts = self._counts(self.days(t))
        return replace(self, names=tuple(name for name, x in counts.items() if x.min() < x.max()))

    def _misfit(self, sample: Sample) -> float:
        columns, steps = np.diff(self.rows(sample.t)).T, np.diff(sample.y)
        return float(np.std(steps - columns @ np.linalg.lstsq(columns, steps, rcond=None)[0]))


def require_holidays(sample: Sample, axis: str) -> None:
    """Refuse holidays that could have no effect on this sample."""
    if sample.absorbed:
        raise OptionError(
            "holidays needs one series, and these units are fitted on their own rows. Mark the "
            "holidays in a column, and put that in fixed=."
        )
    calendar = Calendar.of(sample, Clock.of(sample.t))
    if calendar is None:
        raise OptionError(
            f"holidays needs dates that are a week apart or less, and {axis!r} has none. For "
            "longer steps, count the holidays of each in a column, and put that in fixed=."
        )
    if not calendar.names:
        raise OptionError(
            f"None of the holidays sets any rows of {axis!r} apart, so their effect cannot be "
            "estimated. List past holidays as well as future ones."
        )
    if sample.n < FEWEST_DF + sample.n_coefficients + sample.fixed.shape[1] + len(calendar.names):
        raise OptionError(f"{sample.n} rows are too few to estimate the effects of holidays.")


def _year(days: Ints) -> Ints:
    return np.asarray(days).astype("M8[D]").astype("M8[Y]").astype(np.intp) + 1970


def _day_of_year(days: Ints) -> Ints:
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]")
    return np.asarray(_MONTH_STARTS[months.astype(np.intp) % 12] + (dates - months).astype(np.intp))


def _recurring(days: Ints, values: Floats, width: int) -> dict[int, int]:
    """Return the first days of the windows whose values are extreme in most years, with the signs.

    Let three quarters of a window's k years exceed x, which a share u of the ordinary rows do. Its
    p-value is the binomial tail of that many in k at the chance u, whatever the noise's law.
    """
    from scipy.special import bdtrc

    starts = days - np.arange(width)[:, None]
    keys, years = _day_of_year(starts), _year(starts) - _year(starts.min())
    grid = np.full((years.max() + 1, _YEAR), np.nan)
    grid[years, keys] = values
    counts, least = np.isfinite(grid).sum(axis=0), _LEAST_SIZE * robust_sd(values)
    passed = []
    for sign in (1, -1):
        exceeded = np.sort(sign * grid, axis=0)[counts // 4, np.arange(_YEAR)]
        is_large = (exceeded > least) & (counts > 1)
        ordinary = np.sort(sign * values[~is_large[keys].any(axis=0)])
        for day in np.flatnonzero(is_large).tolist():
            share = 1 - np.searchsorted(ordinary, exceeded[day]) / (len(ordinary) + 1)
            k = counts[day]
            if bdtrc(k - k // 4 - 1, k, share) < _LEVEL / (2 * _YEAR):
                passed.append((sign * np.nanmean(grid[:, day]), day, sign))
    found: dict[int, int] = {}
    for _, day, sign in sorted(passed, reverse=True):
        if all(width <= (day - other) % _YEAR <= _YEAR - width for other in found):
            found[day] = sign
    return found
