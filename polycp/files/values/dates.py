"""Read a column of dates, never guessing between day and month."""

import re
from contextlib import suppress
from datetime import timedelta, timezone
from typing import NoReturn

import numpy as np
import pandas as pd

from polycp.errors import DataError, warn
from polycp.files.options import flag
from polycp.files.values.cells import UnsettledError, are_missing, in_arrow, point_at, trimmed
from polycp.files.values.date_spellings import CLOCK_START, Clock, read_clock, read_day
from polycp.files.values.periods import numbered_periods
from polycp.sample import Bools, Ints

_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?"
_ZONE = r"(?:Z|[-+]\d\d:\d\d)"
_PERIODS = {"month": ("M", 1), "quarter": ("Q", 3), "year": ("Y", 12)}
_ORDER_CURE = (
    "Say which with --dayfirst or --monthfirst (in Python, dayfirst=True or dayfirst=False in "
    "polycp.read_table or polycp.files.parse_times)."
)
_FORMAT_CURE = (
    "Correct it, or give the layout with --date-format (in Python, date_format= in "
    "polycp.read_table or polycp.files.parse_times), such as '%d/%m/%Y'."
)


def parse_times(
    series: pd.Series, *, dayfirst: bool | None = None, date_format: str | None = None
) -> pd.Series:
    """Turn date strings or date objects into datetimes or periods.

    Parameters
    ----------
    series : Series
        Missing values stay missing. A column that already holds times is returned as it is.
    dayfirst : bool, optional
        Whether ``01/02/2024`` is 1 February. Needed only where no value settles it.
    date_format : str, optional
        A `strptime` layout, for dates that are not recognised without one.

    Returns
    -------
    Series
        Periods for months, quarters and years; timedeltas for times without a date; otherwise
        datetimes, in UTC if their offsets differ.

    Raises
    ------
    DataError
        If a value is not a date, or the dates can be read in two ways.

    Examples
    --------
    >>> import pandas as pd
    >>> parse_times(pd.Series(["01/02/1650", "13/02/1650"])).dt.month.tolist()
    [2, 2]
    >>> parse_times(pd.Series(["1992Q1", "1992Q2"])).dtype
    period[Q-DEC]
    """
    if isinstance(series.dtype, pd.CategoricalDtype | pd.ArrowDtype):
        series = series.astype(object)
    if series.dtype.kind in "mM" or isinstance(series.dtype, pd.PeriodDtype):
        return series
    if pd.api.types.infer_dtype(series) != "string":
        if (inferred := _from_objects(series)) is not None:
            return inferred
        series = series.astype(object).map(str, na_action="ignore").astype(object)
    text = trimmed(series.astype("string"))
    times, notes = read_times(text.mask(are_missing(text)), dayfirst, date_format)
    for note in notes:
        warn(note)
    return times


def warn_if_numbered(column: pd.Series) -> None:
    """Warn that numbers such as 201912 and 202001, which are to order the rows, are periods."""
    notes: list[str] = []
    numbered_periods(column.dropna().rename(None), notes, asked=False)
    if notes:
        warn(
            f"{column.name!r} looks like times written as numbers, which jump where a year or a "
            "month turns and so fake a change. Convert it with polycp.files.parse_times."
        )


def read_times(
    text: pd.Series, dayfirst: bool | None, date_format: str | None
) -> tuple[pd.Series, list[str]]:
    """Read trimmed text whose missing cells are null; also return what had to be assumed."""
    present = text.notna().to_numpy()
    if not present.any():
        raise DataError(f"Column {text.name!r} holds no dates: every value is missing.")
    cells = text if present.all() else text[present]
    notes: list[str] = []
    times = _with_format(cells, date_format) if date_format else _iso(cells)
    if times is None:
        times = numbered_periods(cells, notes, asked=True)
    if times is None:
        times = _spelled_out(cells, dayfirst, notes)
    values = times.array
    if not present.all():
        values = values.take(np.where(present, np.cumsum(present) - 1, -1), allow_fill=True)
    return pd.Series(values, index=text.index, name=text.name), notes


def _from_objects(series: pd.Series) -> pd.Series | None:
    """Let pandas convert objects that are all of one kind, which keeps a named time zone."""
    try:
        inferred = series.where(series.notna(), pd.NaT).infer_objects()
    except (TypeError, ValueError):
        return None
    is_time = inferred.dtype.kind in "mM" or isinstance(inferred.dtype, pd.PeriodDtype)
    return inferred if is_time else None


def _refuse(cells: pd.Series, wrong: Bools, why: str, cure: str = _FORMAT_CURE) -> NoReturn:
    cell = point_at(cells, int(np.argmax(wrong)))
    raise UnsettledError(f"In column {cells.name!r}, {cell} {why}. {cure}")


def _with_format(cells: pd.Series, layout: str) -> pd.Index:
    try:
        times = pd.to_datetime(cells, format=layout, errors="coerce", utc="%z" in layout)
    except (ValueError, re.error) as error:
        raise UnsettledError(f"The date format {layout!r} cannot be used: {error}.") from error
    if times.isna().any():
        _refuse(cells, times.isna().to_numpy(), f"does not match the date format {layout!r}")
    return pd.Index(times)


def _iso(cells: pd.Series) -> pd.Index | None:
    """Read plain ISO 8601 at the speed of pandas; None leaves the column to the general reader."""
    if re.fullmatch(_ISO, cells.iloc[0]) and (arrow := in_arrow(cells)) is not None:
        with suppress(ValueError):
            times = np.asarray(arrow.cast("timestamp[us]"))
            # Arrow knows a year 0, and Python does not.
            if times.min() >= np.datetime64("0001-01-01"):
                return pd.Index(times)
    zone = re.search(_ZONE + "$", cells.iloc[0])
    if not cells.str.fullmatch(_ISO + _ZONE if zone else _ISO).all():
        return None
    try:
        if zone is None:
            return pd.Index(pd.to_datetime(cells, format="ISO8601", cache=False))
        # pandas is many times slower with offsets than without, and they take few values.
        bare = cells.str.replace(_ZONE + "$", "", regex=True)
        local = pd.DatetimeIndex(pd.to_datetime(bare, format="ISO8601", cache=False))
    except ValueError:
        return None
    codes, zones = pd.factorize(cells.str.slice(-6).mask(cells.str.endswith("Z"), "Z"))
    clocks = [read_clock("00:00" + written) for written in zones]
    offsets = [clock.offset for clock in clocks if clock is not None]
    return _zoned(local, np.array(offsets)[codes]) if len(offsets) == len(zones) else None


def _zoned(local: pd.DatetimeIndex, offsets: Ints) -> pd.DatetimeIndex:
    utc = (local - offsets.astype("timedelta64[s]")).tz_localize("UTC")
    if (offsets == offsets[0]).all():
        return utc.tz_convert(timezone(timedelta(seconds=int(offsets[0]))))
    return utc


def _spelled_out(cells: pd.Series, dayfirst: bool | None, notes: list[str]) -> pd.Index:
    # Days and times of day repeat, so each distinct one is read once.
    split = re.compile(CLOCK_START).split
    parts = [split(cell, 1) for cell in cells.tolist()]
    day_codes, days = pd.factorize(np.array([part[0] for part in parts], dtype=object))
    clocks = np.array([part[1] if len(part) > 1 else "" for part in parts], dtype=object)
    if list(days) == [""]:
        return pd.Index(_clocks(cells, clocks, elapsed=True)[0])
    fields = pd.DataFrame([read_day(day) for day in days]).take(day_codes)
    kind = fields["kind"].replace("either", "day").to_numpy()
    if (kind == "none").any():
        _refuse(cells, kind == "none", "is not a date")
    if (kind != kind[0]).any():
        _refuse(cells, kind != kind[0], f"is not a {kind[0]}, as {point_at(cells, 0)} is")
    dates = _calendar(cells, fields, dayfirst, notes)
    if kind[0] in _PERIODS:
        if (clocks != "").any():
            _refuse(cells, clocks != "", "has a time but no day")
        frequency, months = _PERIODS[kind[0]]
        ordinals = dates.astype("datetime64[M]").astype(np.int64) // months
        return pd.PeriodIndex.from_ordinals(ordinals, freq=frequency)
    since_midnight, offsets = _clocks(cells, clocks, elapsed=False)
    if not (1678 <= fields["year"].min() <= fields["year"].max() <= 2261):
        since_midnight = since_midnight.astype("timedelta64[us]")
    local = pd.DatetimeIndex(dates + since_midnight)
    zoned = ~np.isnan(offsets)
    if zoned.any() and not zoned.all():
        cure = "Give every time an offset, or none."
        _refuse(cells, ~zoned, "has no UTC offset, though other times have", cure)
    return _zoned(local, offsets.astype(np.intp)) if zoned.any() else local


def _clocks(cells: pd.Series, text: np.ndarray, *, elapsed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the times since midnight, and the UTC offsets (NaN where there is none)."""
    codes, distinct = pd.factorize(text)
    read = [read_clock(item, elapsed=elapsed) if item else Clock(0, 0, None) for item in distinct]
    wrong = np.array([clock is None or (elapsed and clock.offset is not None) for clock in read])
    if wrong.any():
        _refuse(cells, wrong[codes], "has a time or a time zone that cannot be read")
    seconds, nanoseconds, offsets = np.array(read, dtype=float)[codes].T
    times = (seconds.astype(np.int64) * 10**9 + nanoseconds.astype(np.int64)).astype("m8[ns]")
    return (times if (nanoseconds % 1000).any() else times.astype("m8[us]")), offsets


def _calendar(
    cells: pd.Series, fields: pd.DataFrame, dayfirst: bool | None, notes: list[str]
) -> np.ndarray:
    """Settle the order of the fields and the century, and return the days."""
    year, first, second, short = (
        fields[name].to_numpy() for name in ("year", "month", "day", "short_year")
    )
    either = (fields["kind"] == "either").to_numpy()
    swap = either & _day_is_first(cells, either, first, second, dayfirst)
    month, day = np.where(swap, second, first), np.where(swap, first, second)
    dates, valid = assemble(_with_century(year, short), month, day)
    if short.all() and either.all() and dayfirst is None:
        rival, possible = assemble(_with_century(first, short), second, year)
        if possible.all() and (not valid.all() or np.ptp(rival) < np.ptp(dates)):
            parts = iter(("%y", "%m", "%d", "%H", "%M", "%S", "%f"))
            layout = re.sub(r"\d+", lambda number: next(parts, number[0]), cells.iloc[0])
            cure = f"Give the layout, as in {flag('date_format', layout)}."
            _refuse(cells, short, "may begin or end with its year", cure)
    if not valid.all():
        _refuse(cells, ~valid, "is not in the calendar")
    could_be_days = short.all() and (fields["kind"] == "month").all() and year.max() <= 31
    if could_be_days and 2 * np.count_nonzero(np.diff(month)) < np.count_nonzero(np.diff(year)):
        _refuse(cells, short, "may be a day without a year")
    if short.any():
        span = " to ".join(str(end.astype("datetime64[Y]")) for end in (dates.min(), dates.max()))
        notes.append(f"Column {cells.name!r} has two-digit years, which were read as {span}.")
    return dates


def _day_is_first(
    cells: pd.Series, either: Bools, first: Ints, second: Ints, dayfirst: bool | None
) -> bool:
    day_first, month_first = either & (first > 12), either & (second > 12)
    if dayfirst is not None:
        if (wrong := month_first if dayfirst else day_first).any():
            order = "day" if dayfirst else "month"
            _refuse(cells, wrong, f"cannot have its {order} first, as was asked", _ORDER_CURE)
        return dayfirst
    if day_first.any() and (only := month_first & ~day_first).any():
        other = point_at(cells, int(np.argmax(day_first)))
        _refuse(cells, only, f"has its month first, but {other} has not")
    if not (day_first.any() or month_first.any()) and (open_ := either & (first != second)).any():
        _refuse(cells, open_, "is ambiguous: the day or the month may come first", _ORDER_CURE)
    return bool(day_first.any())


def _with_century(year: Ints, short: Bools) -> Ints:
    """Complete two-digit years so that they span the least time, and end by 2049 if they can."""
    if not short.any():
        return year
    seen = np.unique(year[short])
    start = seen[np.argmax(np.diff(seen, prepend=seen[-1] - 100))]
    century = 2000 if start == seen[0] and seen[-1] < 50 else 1900
    return np.where(short, century + year + 100 * (year < start), year)


def assemble(year: Ints, month: Ints, day: Ints) -> tuple[np.ndarray, Bools]:
    """Return the days, and whether each is in the calendar."""
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    valid = (year > 0) & (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
    return dates, valid
