"""The times that follow a series, on its own calendar."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

# Only so many of the last times are looked at: they hold the calendar that is still in force.
_RECENT = 400
_MONTHLY = (offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd)
_HALF_MONTHLY = [offsets.SemiMonthEnd(), *(offsets.SemiMonthBegin(1, False, x) for x in (15, 16))]


def following(values: pd.Index, steps: int) -> pd.Index:
    """Return the ``steps`` times after ordered ones. Gaps and ties do not change the step."""
    recent, ahead = values.unique()[-_RECENT:], np.arange(1, steps + 1)
    if isinstance(recent, pd.PeriodIndex):
        ordinals = recent.asi8[-1] + _usual(np.diff(recent.asi8)) * ahead
        return pd.PeriodIndex.from_ordinals(ordinals, freq=recent.freq)
    if isinstance(recent, pd.DatetimeIndex):
        return _dates(recent, steps)
    if isinstance(recent, pd.TimedeltaIndex):
        return pd.Index(recent.to_numpy()[-1] + _usual(np.diff(recent.to_numpy())) * ahead)
    numbers = recent.to_numpy(dtype=float if recent.dtype.kind == "f" else np.int64)
    gaps = np.diff(numbers)
    step = _usual(gaps)
    if recent.dtype.kind == "f":
        # Months written as 2020.083, 2020.167, ... are even but for their rounding.
        step = gaps[np.abs(gaps - step) < step / 4].mean()
    return pd.Index(numbers[-1] + step * ahead)


def _usual(gaps: np.ndarray) -> Any:
    """Return the median gap, as one of the gaps."""
    return np.sort(gaps)[(len(gaps) - 1) // 2]


def _dates(recent: pd.DatetimeIndex, steps: int) -> pd.Index:
    clock = recent.tz_localize(None)
    ahead = _on_the_clock(clock, steps) if clock.is_unique else None
    if ahead is None:
        step = pd.Timedelta(_usual(np.diff(recent.asi8)), unit=recent.unit)
        return pd.date_range(recent[-1], periods=steps + 1, freq=step, unit=recent.unit)[1:]
    first = np.ones(steps, dtype=bool)
    return ahead.tz_localize(recent.tz, ambiguous=first, nonexistent="shift_forward")


def _on_the_clock(clock: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex | None:
    """Continue in months, working days or days; None if the times follow no such calendar."""
    last, days, gaps = clock[-1], clock.normalize(), np.diff(clock.to_numpy())

    def after(step: Any) -> pd.DatetimeIndex:
        return pd.date_range(last, periods=steps + 1, freq=step, unit=clock.unit)[1:]

    if (clock - days).nunique() > 1:
        office = pd.date_range(clock[0], periods=len(clock), freq="bh", unit=clock.unit)
        return after("bh") if days.nunique() > 1 and office.equals(clock) else None
    step, is_even = pd.Timedelta(_usual(gaps)), (gaps == gaps[0]).all()
    between = np.diff(clock.year * 12 + clock.month)
    months, is_monthly = int(_usual(between)), between.min() > 0
    calendars = [kind(months) for kind in _MONTHLY] if is_monthly else []
    if not is_even and is_monthly and last.day <= 28:
        week = (last.day - 1) // 7
        calendars.append(offsets.WeekOfMonth(months, week=week, weekday=last.weekday()))
    if not is_even and 13 <= step.days <= 16:
        calendars += _HALF_MONTHLY
    for calendar in calendars:
        if all(map(calendar.is_on_offset, days)):
            return after(calendar)
    # The same day of the month, or nearly: February is short, and "mid-month" moves.
    if is_monthly and np.ptp(clock.day) <= (0 if is_even else 3):
        day = int(clock.day.max())
        later = [last + pd.DateOffset(months=months * (k + 1), day=day) for k in range(steps)]
        return pd.DatetimeIndex(later).as_unit(clock.unit)
    # A weekday that never occurs is a day off, if the data had time to show it.
    weeks = (last - clock[0]).days / 7
    worked = [day in clock.day_of_week for day in range(7)]
    if not (is_even or all(worked)) and step.days < 7 and weeks >= min(step.days, 2):
        return after(offsets.CDay(weekmask=worked))
    return after(step)
