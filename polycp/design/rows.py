"""Choose the complete rows, and put them in time order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from polycp.design.axis import TimeAxis, as_times, sort_order
from polycp.design.columns import Columns, is_number, is_time, require_finite, tidy_type
from polycp.design.matrix import Variables
from polycp.errors import DataError, MissingDataWarning, OptionError, warn
from polycp.sample import Ints


@dataclass(frozen=True, eq=False)
class OrderedRows:
    """The complete rows in time order; ``positions`` are their places in the frame."""

    positions: Ints
    axis: TimeAxis
    variables: Variables
    missing: dict[str, int]


def order_rows(columns: Columns, used: list[str], time: str | None, missing: str) -> OrderedRows:
    """Order by the column ``time``, or by the frame's index if that is None."""
    frame = columns.frame
    variables = {name: columns.get(name) for name in used}
    if time is None:
        times = _index_times(frame.index)
        time = str(times.name)
        # An unnamed index is called "index", and so may a column be.
        key = time if time not in variables else f"{time} of the frame"
    else:
        times, key = as_times(columns.get(time)), time
    variables[key] = times

    absent = {name: column.isna().to_numpy() for name, column in variables.items()}
    counts = {name: int(mask.sum()) for name, mask in absent.items() if mask.any()}
    positions = np.arange(len(frame))
    if counts:
        incomplete = np.any(list(absent.values()), axis=0)
        _report_missing(counts, incomplete, frame.index, missing)
        positions = positions[~incomplete]
        times = times.iloc[positions]
    order = sort_order(times)
    if order is not None:
        positions = positions[order]
    if len(positions) < len(frame) or order is not None:
        variables = {name: column.iloc[positions] for name, column in variables.items()}

    for name, column in variables.items():
        if column.dtype.kind == "f":
            require_finite(
                column.to_numpy(dtype=float),
                f"The column {name!r}",
                lambda i: frame.index[positions[i]],
            )
    return OrderedRows(
        positions, TimeAxis.of(_index(variables[key], time), time), variables, counts
    )


def _index(times: pd.Series, name: str) -> pd.Index:
    if is_number(times):
        values = times.to_numpy()
        return pd.Index(values.astype(float) if values.dtype == np.float16 else values, name=name)
    return pd.Index(times.array, name=name)


def _index_times(index: pd.Index) -> pd.Series:
    cure = "Name the column that orders the rows with order_by."
    if isinstance(index, pd.MultiIndex):
        raise OptionError(f"The formula names no time, and the index has several levels. {cure}")
    column = tidy_type(pd.Series(index, name="index" if index.name is None else str(index.name)))
    if is_number(column) or is_time(column):
        return column
    try:
        return as_times(column)
    except DataError as error:
        raise OptionError(
            f"The formula names no time, and the index holds neither numbers nor dates. {cure}"
        ) from error


def _report_missing(
    counts: dict[str, int], incomplete: np.ndarray, index: pd.Index, missing: str
) -> None:
    where = ", ".join(f"{count:,} in {name!r}" for name, count in counts.items())
    found = f"{int(incomplete.sum()):,} of {len(incomplete):,} rows"
    if incomplete.all():
        raise DataError(f"No rows are left: every row has a missing value ({where}).")
    if missing == "raise":
        raise DataError(
            f"{found} have missing values ({where}); the first is row "
            f"{index[int(incomplete.argmax())]}. Fill them in, or use missing='drop'."
        )
    warn(f"Dropped {found} with missing values ({where}).", MissingDataWarning)
