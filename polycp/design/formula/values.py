"""The values that expressions pass around, and R's conversions between them.

A column arrives as a Series. What is computed is an array of floats, truth values or text, a
Categorical (R's factor), or a scalar; with missing values, it may be a Series again.
"""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from polycp.design.axis import as_days
from polycp.design.columns import as_floats, is_number, is_time, tidy_type
from polycp.errors import DataError, FormulaError
from polycp.files import parse_times

MAX_LEVELS = 500
DAYS = "days"
_MOMENTS = (datetime.date, datetime.timedelta, pd.Period, np.datetime64, np.timedelta64)


@dataclass(frozen=True, eq=False)
class Coded:
    """A factor with a contrast of its own, as ``C()`` gives it."""

    factor: pd.Categorical
    contrast: Any

    def __len__(self) -> int:
        return len(self.factor)


def uncoded(value: Any) -> Any:
    """Return a value without any contrast of its own."""
    return value.factor if isinstance(value, Coded) else value


def is_factor(value: Any) -> bool:
    """Tell whether a value is categorical."""
    return isinstance(getattr(value, "dtype", None), pd.CategoricalDtype)


def is_dated(value: Any) -> bool:
    """Tell whether a value is a time or a column of times."""
    return isinstance(value, _MOMENTS) or (hasattr(value, "dtype") and is_time(value))


def clock_of(value: Any) -> str | None:
    """Return what a time counts as a number: ``"days"``, or its kind of period. Else None."""
    dtype = (
        pd.PeriodDtype(value.freq)
        if isinstance(value, pd.Period)
        else getattr(value, "dtype", None)
    )
    return dtype.name if isinstance(dtype, pd.PeriodDtype) else DAYS if is_dated(value) else None


def is_text(value: Any) -> bool:
    """Tell whether a value is text or a factor."""
    if is_factor(value) or is_dated(value):
        return is_factor(value)
    return (value.dtype if hasattr(value, "dtype") else np.asarray(value).dtype).kind in "OUST"


def is_missing(value: Any) -> Any:
    """Tell in which rows a value is missing or undefined."""
    value = uncoded(value)
    missing = np.asarray(pd.isna(value.array if isinstance(value, pd.Series) else value))
    return missing.any(axis=1) if missing.ndim == 2 else missing


def rows_of(value: Any, rows: Any) -> Any:
    """Return a value in some of its rows."""
    if isinstance(value, Coded):
        return Coded(value.factor[rows], value.contrast)
    if isinstance(value, pd.Series):
        return pd.Series(value.array[rows], name=value.name, copy=False)
    return value[rows]


def spread(value: Any, known: Any) -> Any:
    """Undo ``rows_of(value, known)``: the other rows are missing."""
    if known.all():
        return value
    if isinstance(value, Coded):
        return Coded(spread(value.factor, known).array, value.contrast)
    if np.ndim(value) == 2:
        return np.vstack((value, np.full(value.shape[1], np.nan)))[_places(known)]
    column = pd.Series(value)
    column = column.astype("boolean") if column.dtype.kind == "b" else column
    return pd.Series(column.array.take(_places(known), allow_fill=True))


def _places(known: Any) -> Any:
    return np.where(known, np.cumsum(known) - 1, -1)


def numbers(value: Any) -> Any:
    """Return floats: TRUE is 1, and a date its days since 1970. Powers then cannot overflow."""
    if isinstance(value, _MOMENTS):
        return as_days(tidy_type(pd.Series([value])))[0]
    if is_dated(value):
        return as_days(pd.Series(value))
    if isinstance(value, pd.Series) and (value.name is not None or not is_text(value)):
        return as_floats(value, "The column")
    if is_text(value):
        raise TypeError("text and factors have no arithmetic; as.numeric() converts them")
    return np.asarray(value, dtype=float)[()]


def truth(value: Any) -> Any:
    """Return truth values: any number but 0 is TRUE."""
    return numbers(value) != 0


def labels(value: Any) -> Any:
    """Return the values themselves as an array of objects, whatever their type."""
    return np.asarray(value.astype(object) if hasattr(value, "astype") else value, dtype=object)


def dates(value: Any) -> pd.Series:
    """Return times as a Series. Text is read as dates."""
    column = pd.Series(value if np.ndim(value) else [value])
    if is_number(column):
        raise TypeError("it needs dates, and these are numbers")
    return column if is_time(column) else parse_times(column.astype(object))


def for_python(value: Any) -> Any:
    """Return what a Python function is given for a column: floats, truth values or a factor."""
    if not isinstance(value, pd.Series):
        return value
    if value.dtype.kind == "b":
        return value.to_numpy(dtype=bool)
    return pd.Categorical(value) if is_text(value) else numbers(value)


def as_factor(value: Any) -> pd.Categorical:
    """Return a factor of the levels that occur, in their own order if they have one."""
    factor = pd.Categorical(value)
    return factor.remove_unused_categories() if is_factor(value) else factor


def levels_of(factor: pd.Categorical, what: str) -> list[Any]:
    """Return a factor's levels, refusing too many."""
    levels = factor.categories
    if len(levels) > MAX_LEVELS:
        raise DataError(
            f"{what} has {len(levels):,} levels, such as {levels[0]!r}; the limit is "
            f"{MAX_LEVELS}. If it is meant to be numeric, convert it first."
        )
    return [as_level(x) for x in levels.tolist()]


def as_level(value: Any) -> Any:
    """Return a value as a level: a number or text. Computed integers are labelled 1, not 1.0."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, int | float) else as_text(value)


def as_text(level: Any) -> str:
    """Return the text that R has for a level."""
    if isinstance(level, bool | np.bool_):
        return str(level).upper()
    if isinstance(level, float):
        return str(int(level)) if level.is_integer() else f"{level:.15g}"
    return str(level).removesuffix(" 00:00:00" if isinstance(level, pd.Timestamp) else "")


def codes_in(value: Any, levels: list[Any], what: str) -> np.ndarray:
    """Return each value's place among known levels, or -1 if it is missing. Refuse any other."""
    given = as_factor(uncoded(value))
    places = {as_text(level): code for code, level in enumerate(levels)}
    recode = []
    for level in given.categories.tolist():
        if as_text(level) not in places:
            raise DataError(
                f"{what} has the value {level!r}, which is not among its levels in the fit: "
                f"{', '.join(map(repr, levels[:12]))}{', ...' if len(levels) > 12 else ''}."
            )
        recode.append(places[as_text(level)])
    return np.array([*recode, -1])[given.codes]


def whole_number(value: Any, what: str, low: int, high: int) -> int:
    """Check an argument that counts something, before anything of that size is made."""
    is_real = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not (is_real and low <= value <= high and value % 1 == 0):
        shown = f"{value:g}" if is_real else repr(value)
        raise FormulaError(f"{what} must be a whole number from {low} to {high:,}, not {shown}.")
    return int(value)
