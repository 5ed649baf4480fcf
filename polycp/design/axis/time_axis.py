"""The caller's times, and the numbers that stand for them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from polycp.design.axis.clock import DAY, extent, seconds_after, tidy_seconds, time_after
from polycp.design.axis.future import following
from polycp.design.axis.transform import Transform
from polycp.design.columns import as_floats, is_number, is_time, tidy_type
from polycp.errors import DataError, PolycpError
from polycp.files import parse_times
from polycp.sample import Floats, Ints

_YEAR = 365.25 * DAY
# The mean length of each unit of time.
_SECONDS = {
    **{"year": _YEAR, "quarter": _YEAR / 4, "month": _YEAR / 12, "week": 7 * DAY, "day": DAY},
    **{"business day": 1.4 * DAY, "hour": 3600.0, "minute": 60.0, "second": 1.0},
    **{"millisecond": 1e-3, "microsecond": 1e-6, "period": 1e-9},
}
_PERIOD_UNITS = {
    **{"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "B": "business day"},
    **{"h": "hour", "min": "minute", "s": "second", "ms": "millisecond", "us": "microsecond"},
}
# Floats hold every integer up to this.
_EXACT = 2**53


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The ordered times of the complete rows.

    Attributes
    ----------
    name : str
    values : Index
        The times, in the caller's own type.
    unit : str or None
        What one step of the numeric time is. None for numbers, which keep their own units.
    transform : Transform or None
        With one, the numeric time is its value, as ``log(dose)``.
    """

    name: str
    values: pd.Index
    unit: str | None
    transform: Transform | None = None

    @classmethod
    def of(cls, values: pd.Index, name: str) -> "TimeAxis":
        """Return the axis of ordered values, with a unit that suits their spacing."""
        if isinstance(values, pd.PeriodIndex):
            code = values.freqstr.lstrip("0123456789").partition("-")[0]
            return cls(name, values, _PERIOD_UNITS.get(code, "period"))
        if not is_time(values):
            return cls(name, values, None)
        span = seconds_after(values[-1:], values[:1])[0] / _SECONDS["day"]
        steps = max(int(np.count_nonzero(np.diff(values.asi8))), 1)
        return cls(name, values, "second" if span < 2 else "day" if span < 27 * steps else "year")

    @cached_property
    def t(self) -> Floats:
        """The numeric time of each row."""
        return self.numeric(self.values) if self.transform is None else self.transform.t

    @property
    def seconds(self) -> float | None:
        """The mean length of the unit; None for numbers."""
        return None if self.unit is None else _SECONDS[self.unit]

    @property
    def per_year(self) -> float | None:
        """The units in a year, for dates and periods; else None."""
        is_dated = self.unit is not None and not isinstance(self.values, pd.TimedeltaIndex)
        return _YEAR / _SECONDS[str(self.unit)] if is_dated else None

    def only(self, rows: Ints) -> "TimeAxis":
        """Return the axis of some rows, among them one at the first time."""
        transform = self.transform and replace(self.transform, t=self.transform.t[rows])
        return replace(self, values=self.values[rows], transform=transform)

    def future(self, steps: int) -> pd.Index:
        """Return the next times on the data's own calendar."""
        return following(self.values, steps).rename(self.name)

    def numeric(self, values: pd.Index) -> Floats:
        """Return times of this axis's type as numbers; NaN where they are missing."""
        if self.transform is None:
            return self._untransformed(values)
        x = values.to_numpy(dtype=float, na_value=np.nan)
        t, (first, last), ends = self.transform.function(x), self.t[[0, -1]], self.values[[0, -1]]
        # Where the function turns back outside the data, a time would land in the wrong segment.
        return np.where(((x < ends[0]) & (t > first)) | ((x > ends[1]) & (t < last)), np.nan, t)

    def _untransformed(self, values: pd.Index) -> Floats:
        if isinstance(values, pd.PeriodIndex):
            return np.where(values.isna(), np.nan, values.asi8 - self.values[:1].asi8)
        if self.unit is not None:
            seconds = seconds_after(values, self.values[:1])
            return np.where(values.isna(), np.nan, seconds / _SECONDS[self.unit])
        origin = self._origin
        if origin and values.dtype.kind in "iu" and not values.hasnans:
            return (values.to_numpy(dtype=object) - origin).astype(float)
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return numbers - origin if origin else numbers

    @property
    def _origin(self) -> int:
        """What is subtracted from integers that are too large to be floats."""
        if self.values.dtype.kind not in "iu" or self.transform is not None:
            return 0
        first, last = int(self.values[0]), int(self.values[-1])
        return first if max(-first, last) > _EXACT else 0

    def from_numeric(self, numbers: Floats) -> pd.Index:
        """Return the times that numbers stand for; a period is the one that holds the time."""
        if isinstance(self.values, pd.PeriodIndex):
            ordinals = self.values[:1].asi8 + np.floor(numbers).astype(np.int64)
            return pd.PeriodIndex.from_ordinals(ordinals, freq=self.values.freq, name=self.name)
        if self.unit is not None:
            return time_after(
                self.values[0], numbers * _SECONDS[self.unit], self.values.unit, self.name
            )
        if self.transform is None:
            return pd.Index(numbers + self._origin, name=self.name)
        after = np.searchsorted(self.t, numbers).clip(0, len(self.t) - 1)
        low, x = (
            self.values[k].to_numpy(float, copy=True) for k in (np.maximum(after - 1, 0), after)
        )
        between = (self.t[after] > numbers) & (after > 0)
        if between.any():
            x[between] = self.transform.invert(numbers[between], low[between], x[between])
        return pd.Index(np.where(np.isnan(numbers), np.nan, x), name=self.name)

    def days(self, numbers: Floats) -> Ints:
        """Return the local dates that numbers stand for, as days since 1970."""
        times = self.from_numeric(numbers)
        if isinstance(times, pd.PeriodIndex):
            return np.asarray(times.asfreq("D", how="start").asi8)
        return np.asarray(times.tz_localize(None).to_numpy().astype("M8[D]").astype(np.intp))

    def times_at(self, numbers: Floats) -> pd.Index:
        """Return times that `locate` turns back into these numbers.

        They have the axis's own type where it can hold them, and else a finer one.
        """
        rows = np.searchsorted(self.t, numbers).clip(0, len(self.t) - 1)
        if (self.t[rows] == numbers).all():
            return self.values[rows]
        if self._origin:
            return pd.Index([self._origin + round(x) for x in numbers], name=self.name)
        if self.unit is None:
            return self.from_numeric(numbers)
        if not isinstance(self.values, pd.PeriodIndex):
            seconds = numbers * _SECONDS[self.unit]
            return time_after(self.values[0], seconds, None, self.name)
        periods = self.from_numeric(numbers)
        if (numbers % 1 == 0).all():
            return periods
        start, length = extent(periods)
        # The share of a period has only the digits that the whole number leaves it.
        seconds = tidy_seconds(numbers % 1 * length, 4 * np.spacing(np.abs(numbers)) * length)
        return (start + np.round(seconds * 1e6).astype("m8[us]")).rename(self.name)

    def locate(self, values: Any, role: str) -> Floats:
        """Return the caller's times as numbers. A date keeps its place inside a period."""
        column = tidy_type(pd.Series(values, name=self.name))
        if isinstance(self.values, pd.PeriodIndex) and column.notna().all():
            if self.unit == "year" and is_number(column):
                return as_floats(column, role) - self.values[0].year
            if not is_number(column):
                # One at a time, since "2020-03" and "2020-07-15" are not read in one way.
                return np.array(
                    [self._in_period(column[k : k + 1], role) for k in range(len(column))]
                )
        times = self.coerce(column, role)
        if self.values.dtype == np.float32:
            # The caller's 0.1 is the row whose time prints as 0.1.
            times = times.where(
                ~times.astype(np.float32).isin(self.values), times.astype(np.float32)
            )
        return self.numeric(times)

    def _in_period(self, time: pd.Series, role: str) -> float:
        period, given = self.coerce(time, role), pd.Index(parse_times(time))
        start, length = extent(period)
        if isinstance(given, pd.PeriodIndex):
            given, own_length = extent(given)
            # "2005" names a fiscal year too, and not a day in the middle of one.
            given = start if own_length[0] > 0.9 * length[0] else given
        share = seconds_after(given.tz_localize(None), start) / length
        return float((self.numeric(period) + share)[0])

    def coerce(self, values: Any, role: str) -> pd.Index:
        """Return the caller's further times in this axis's type; ``role`` says what they are."""
        column = tidy_type(pd.Series(values, name=self.name))
        if column.isna().all():
            dtype = float if self.unit is None else self.values.dtype
            return pd.Index([None] * len(column), dtype=dtype)
        if self.unit is None:
            return pd.Index(column if is_number(column) else as_floats(column, role))
        try:
            return self._coerce_times(column)
        except PolycpError:
            raise
        except (TypeError, ValueError) as error:
            raise DataError(
                f"{role} must be times like those of {self.name!r}, such as "
                f"'{self.values[0]}' ({error})."
            ) from error

    def _coerce_times(self, column: pd.Series) -> pd.Index:
        if is_number(column):
            if self.unit != "year" or not isinstance(self.values, pd.PeriodIndex):
                raise TypeError("these are plain numbers")
            column = column.astype("Int64").astype("string")
        if isinstance(self.values, pd.TimedeltaIndex):
            return pd.TimedeltaIndex(pd.to_timedelta(column))
        times = pd.Index(parse_times(column))
        if isinstance(times, pd.TimedeltaIndex):
            raise TypeError("these are durations")
        if isinstance(self.values, pd.PeriodIndex):
            if isinstance(times, pd.PeriodIndex):
                return times.asfreq(self.values.freq, how="start")
            return times.tz_localize(None).to_period(self.values.freq)
        if isinstance(times, pd.PeriodIndex):
            times = pd.DatetimeIndex(times.asfreq("D", how="start").asi8.view("M8[D]"))
        if times.tz is None:
            return times if self.values.tz is None else times.tz_localize(self.values.tz)
        if self.values.tz is None:
            raise TypeError("these have a time zone, and the data have none")
        return times.tz_convert(self.values.tz)
