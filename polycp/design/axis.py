"""The time axis: the caller's values, and the numbers that stand for them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from polycp.design.columns import as_floats, is_number, is_time, tidy_type
from polycp.errors import DataError, PolycpError
from polycp.files import parse_times
from polycp.sample import Floats, Ints

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_SECONDS = {"second": 1.0, "day": 86400.0, "year": 365.25 * 86400.0}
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
    """

    name: str
    values: pd.Index
    unit: str | None

    @classmethod
    def of(cls, values: pd.Index, name: str) -> "TimeAxis":
        """Return the axis of ordered values, with a unit that suits their spacing."""
        if isinstance(values, pd.PeriodIndex):
            code = values.freqstr.lstrip("0123456789").partition("-")[0]
            return cls(name, values, _PERIOD_UNITS.get(code, "period"))
        if not is_time(values):
            return cls(name, values, None)
        span = _seconds_after(values[-1:], values[:1])[0] / _SECONDS["day"]
        steps = max(int(np.count_nonzero(np.diff(values.asi8))), 1)
        return cls(name, values, "second" if span < 2 else "day" if span < 27 * steps else "year")

    def numeric(self, values: pd.Index) -> Floats:
        """Return times of this axis's type as numbers; NaN where they are missing."""
        missing = values.isna()
        if isinstance(values, pd.PeriodIndex):
            return np.where(missing, np.nan, values.asi8 - self.values[:1].asi8)
        if self.unit is not None:
            seconds = _seconds_after(values, self.values[:1])
            return np.where(missing, np.nan, seconds / _SECONDS[self.unit])
        origin = self._origin
        if origin and values.dtype.kind in "iu" and not missing.any():
            return (values.to_numpy(dtype=object) - origin).astype(float)
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return numbers - origin if origin else numbers

    @property
    def _origin(self) -> int:
        """What is subtracted from integers that are too large to be floats."""
        if self.values.dtype.kind not in "iu":
            return 0
        first, last = int(self.values[0]), int(self.values[-1])
        return first if max(-first, last) > _EXACT else 0

    def from_numeric(self, numbers: Floats) -> pd.Index:
        """Return the times that numbers stand for; a period is the one that holds the time."""
        if isinstance(self.values, pd.PeriodIndex):
            ordinals = self.values[:1].asi8 + np.floor(numbers).astype(np.int64)
            return pd.PeriodIndex.from_ordinals(ordinals, freq=self.values.freq, name=self.name)
        if self.unit is None:
            return pd.Index(numbers + self._origin, name=self.name)
        tick = self.values.unit
        ticks = np.round(numbers * _SECONDS[self.unit] * (1e9 / _NANOSECONDS[tick]))
        steps = pd.TimedeltaIndex(ticks.astype(np.int64).view(f"m8[{tick}]"))
        return (self.values[0] + steps).rename(self.name)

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


def as_times(column: pd.Series) -> pd.Series:
    """Return a column that is to order the rows as numbers or times."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = tidy_type(column.astype(object))
    if is_number(column) or is_time(column):
        return column
    if column.dtype.kind in "bc":
        raise DataError(
            f"{column.name!r} holds {column.dtype} values, which cannot order the rows. "
            "Name a column of numbers or dates with order_by."
        )
    try:
        return parse_times(column)
    except DataError as error:
        raise DataError(
            f"{column.name!r} orders the rows, so it must hold numbers or dates; another column "
            f"can be named with order_by. {error}"
        ) from error


def sort_order(column: pd.Series) -> Ints | None:
    """Return the stable order of complete times, or None if they are in order already."""
    keys = pd.Index(column).asi8 if is_time(column) else column.to_numpy()
    return None if (keys[1:] >= keys[:-1]).all() else np.argsort(keys, kind="stable")


def as_days(column: pd.Series) -> Floats:
    """Return what a time is in a formula: days since 1970, as R's dates, or a period's number."""
    values = pd.Index(column)
    if isinstance(values, pd.PeriodIndex):
        return values.asi8.astype(float)
    return values.asi8 / (_SECONDS["day"] * 1e9 / _NANOSECONDS[values.unit])


def _seconds_after(values: pd.Index, origin: pd.Index) -> Floats:
    """Subtract in whole seconds and nanoseconds, which neither overflows nor rounds early."""

    def parts(times: pd.Index) -> tuple[Ints, Ints]:
        tick = _NANOSECONDS[times.unit]
        whole, rest = np.divmod(times.asi8, 10**9 // tick)
        return whole, rest * tick

    (whole, rest), (first_whole, first_rest) = parts(values), parts(origin)
    return (whole - first_whole) + (rest - first_rest) / 1e9
