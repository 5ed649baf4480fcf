"""Notice when the order that a formula implies is at odds with a time column of the frame."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from polycp.design.columns import Columns, is_number, is_time
from polycp.design.rows import Rows
from polycp.errors import DataError, OptionError, as_caller, warn
from polycp.files import parse_times
from polycp.files.values.cells import TIME_NAME
from polycp.files.values.date_spellings import looks_like_time

_TIME_NAME = rf"{TIME_NAME}|day|hour"
# A column with fewer distinct times marks batches, and no series.
_FEWEST_TIMES = 8


def check_order(
    columns: Columns, rows: Rows, response: list[str], *, by_index: bool, has_lags: bool
) -> None:
    """Speak up if the rows were put in an order that nobody named, and that is not time's."""
    name, steps = str(rows.times.name), np.diff(rows.positions)
    if is_time(rows.times) or re.fullmatch(_TIME_NAME, name):
        return
    if has_lags and not by_index and (steps < 0).any():
        raise OptionError(
            f"The rows would be sorted by {name!r}, and the lags taken in that order. Name the "
            f"time with order_by; if it is {name!r}, use order_by={name!r}."
        )
    if not has_lags and (by_index or (steps > 0).all()):
        return
    for other, times in _time_columns(columns, [name, *response]):
        in_frame, in_fit = (
            times.iloc[x].dropna() for x in (np.sort(rows.positions), rows.positions)
        )
        if in_fit.is_monotonic_increasing or in_fit.nunique() < _FEWEST_TIMES:
            continue
        if has_lags or (_is_ordered(in_frame) and not _is_ordered(in_fit)):
            warn(
                f"The rows are ordered by {'the index' if by_index else repr(name)}, which puts "
                f"{other!r} out of order. For changes over time, use order_by={other!r}"
                + ("." if by_index else f"; for changes along {name!r}, order_by={name!r}.")
            )
            return


def _is_ordered(times: pd.Series) -> bool:
    return bool(times.is_monotonic_increasing or times.is_monotonic_decreasing)


def _time_columns(columns: Columns, apart: list[str]) -> Iterator[tuple[str, pd.Series]]:
    """Yield the columns that hold dates, or numbers under the name of a time."""
    for name in (x for x in columns.labels if x not in apart):
        # A column that cannot be read is no concern of this model.
        with suppress(DataError):
            column = columns.get(name)
            first = next(iter(column.iloc[:100].dropna()), None)
            if isinstance(first, str) and looks_like_time(first[:60]):
                with as_caller({}):
                    column = parse_times(column)
            is_named = re.fullmatch(_TIME_NAME, name) and is_number(column)
            if is_named or is_time(column):
                yield name, column
