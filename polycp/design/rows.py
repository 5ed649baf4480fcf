"""Choose the complete rows, and put them in time order."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from polycp.design.columns import (
    Columns,
    Table,
    complete_rows,
    is_number,
    is_present,
    is_time,
    require_finite,
    take,
    tidy_type,
)
from polycp.design.formula.evaluate import Variable, has_inputs
from polycp.design.formula.functions import ACROSS_ROWS, lags_of
from polycp.design.formula.scope import Scope
from polycp.design.formula.syntax import Call, Name, Node, lags_in, sources_in, walk
from polycp.design.formula.values import is_dated, is_missing, numbers, rows_of
from polycp.design.lags import History
from polycp.errors import DataError, MissingDataWarning, OptionError, warn
from polycp.files import parse_times
from polycp.files.values.dates import warn_if_numbered
from polycp.sample import Bools, Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that a model is fitted to, in time order.

    Attributes
    ----------
    positions : ndarray
        Their places in the frame, whose index is ``index``.
    times : Index
    table : dict
        The model's columns in time order, with the incomplete rows too: R learns from those.
    wanted : ndarray or None
        The places in ``table`` of the fitted rows; None if they are all of it.
    missing : dict
        For each column with missing values, how many. ``n_dropped`` rows are lost to them.
    histories : tuple
        What each lag was taken of, inner lags first. The lags themselves are in ``table``.
    """

    positions: Ints
    index: pd.Index
    times: pd.Index
    table: Table
    wanted: Ints | None
    missing: dict[str, int]
    n_dropped: int
    scope: Scope
    histories: tuple[History, ...]

    def label(self, row: int) -> Any:
        """Return the caller's name for a fitted row."""
        return self.index[self.positions[row]]

    def learn(self, node: Node) -> tuple[Variable, Any]:
        """Return an expression, having learned from the table, and its fitted rows' values."""
        variable = self.scope.variable(node)
        value = variable.learn(self.table)
        return variable, value if self.wanted is None else rows_of(value, self.wanted)

    def only(self, rows: slice | Bools | Ints) -> "Rows":
        """Return some of the fitted rows."""
        wanted = np.arange(len(self.times)) if self.wanted is None else self.wanted
        return replace(
            self, positions=self.positions[rows], times=self.times[rows], wanted=wanted[rows]
        )

    def alone(self, rows: slice) -> "Rows":
        """Return some of the fitted rows, as if the data had no others."""
        part = self.only(rows)
        return replace(part, table=take(self.table, part.wanted), wanted=None)


def subset_mask(subset: Any, frame: pd.DataFrame) -> Bools | None:
    """Return the caller's mask by position. A Series is aligned by its index; NA is false."""
    if subset is None:
        return None
    cure = "subset must be true or false for each row, as in subset=data['year'] > 1950"
    if np.ndim(subset) != 1:
        raise OptionError(f"{cure}, not {type(subset).__name__}.")
    if isinstance(subset, pd.Series) and not subset.index.equals(frame.index):
        if not (subset.index.is_unique and frame.index.isin(subset.index).all()):
            raise OptionError(
                "subset is a Series whose index does not name each row of the data once. To "
                "match by position, pass subset.to_numpy()."
            )
        subset = subset.reindex(frame.index)
    mask = tidy_type(subset if isinstance(subset, pd.Series) else pd.Series(np.asarray(subset)))
    if mask.dtype.kind != "b" or len(mask) != len(frame):
        raise OptionError(f"{cure}; it has {len(mask):,} {mask.dtype} for {len(frame):,} rows.")
    chosen = mask.to_numpy(dtype=bool, na_value=False, copy=True)
    if not chosen.any():
        raise OptionError("subset leaves no rows: it is false for all of them.")
    return chosen


def order_rows(
    columns: Columns,
    used: list[Node],
    time: Variable | None,
    scope: Scope,
    subset: Bools | None,
    missing: str,
    unit: str | None = None,
) -> Rows:
    """Order by ``time``, or by the frame's index, and drop rows where something used is missing."""
    index, chosen = columns.frame.index, slice(None) if subset is None else subset
    positions = np.arange(len(index))[chosen]
    table = take(columns.table(sources_in(*used, *([time.node] if time else []))), chosen)
    times = _times(table, time) if time else _index_times(index[chosen])
    if time and isinstance(time.node, Name):
        table[time.name] = times
    if (order := _sort_order(times)) is not None:
        table, times, positions = take(table, order), rows_of(times, order), positions[order]

    n, timed = len(positions), is_present(times)
    present = {name: is_present(column) for name, column in table.items()}
    lags, histories = lags_in(*used), []
    calls = [x for node in used for x in walk(node) if isinstance(x, Call)]
    groups = None if unit is None else pd.factorize(table[unit])[0]
    if unit and (across := [x for x in calls if lags_of(x) or x.function in ACROSS_ROWS]):
        raise OptionError(
            f"With unit=, {across[0].function}() would run from one unit's rows into another's. "
            "lag() stays within a unit, as in I(y - lag(y)); or add the values as a column."
        )
    if lags or any(map(lags_of, calls)):
        named = timed if groups is None else timed & (groups >= 0)
        within = None if groups is None else groups[named]
        _refuse_ties(times[named], within, "lag()" if lags else "diff()")
    for lag in lags:
        histories.append(History.learn(lag, scope.variable(lag.of), table, times, groups))
        table[lag.text] = histories[-1].column().rename(lag.text)
    complete, expected = timed.copy(), np.ones(n, dtype=bool)
    for node in used:
        if not (known := has_inputs(node, present, n, groups)).all():
            # As in R, a row stays if it has a value all the same, as in ifelse(is.na(x), 0, x).
            complete &= known | ~is_missing(scope.variable(node).learn(table))
            # The first row has no lag or difference, but nothing is missing there.
            expected &= has_inputs(node, {}, n, groups)
    lost = ~complete & (expected | ~timed)
    present |= {} if time else {str(times.name): timed}
    # A value that is missing under a lag costs a later row.
    lagged = sources_in(*lags)
    counts = {name: int((~x & (~complete | (name in lagged))).sum()) for name, x in present.items()}
    counts = {name: count for name, count in counts.items() if count}
    if lost.any():
        _report_missing(counts, lost, index[positions[lost].min()], missing)
    if not complete.any():
        raise DataError("No rows are left once lags and differences are taken.")

    wanted = None if complete.all() else np.flatnonzero(complete)
    kept = slice(None) if wanted is None else wanted
    fitted = _as_index(rows_of(times, kept))
    rows = Rows(
        positions[kept],
        index,
        fitted,
        table,
        wanted,
        counts,
        int(lost.sum()),
        scope,
        tuple(histories),
    )
    _refuse_infinite(rows, {str(times.name): times, **table})
    return rows


def _refuse_infinite(rows: Rows, table: Table) -> None:
    for name, column in table.items():
        if column.dtype.kind == "f" and np.isinf(values := numbers(column)).any():
            values = values if rows.wanted is None else values[rows.wanted]
            what = f"The {'column' if name in rows.table else 'time'} {name!r}"
            require_finite(np.where(np.isnan(values), 0, values), what, rows.label)


def _refuse_ties(times: pd.Series, groups: Ints | None, function: str) -> None:
    keys = pd.DataFrame({"time": times.array, "unit": 0 if groups is None else groups})
    if (tied := keys.duplicated().to_numpy()).any():
        cure = ", name the column of the series with unit=, or fit each by itself with fit_many"
        raise DataError(
            f"{function} needs one row for each time, but {times.name!r} has "
            f"{times[tied].iloc[0]} more than once{'' if groups is None else ' in one unit'}. "
            f"Average such rows{cure if groups is None else ''}."
        )


def _times(table: Table, time: Variable) -> pd.Series:
    if isinstance(time.node, Name):
        return _as_times(table[time.name])
    if is_dated(value := time.learn(table)) and time.is_row_by_row():
        return pd.Series(value, name=time.name)
    times = numbers(value)
    if times.ndim != 1 or not time.is_row_by_row():
        raise DataError(f"{time.name} orders the rows, so each row must give it one number.")
    # An undefined time must be refused, not dropped as if it were missing.
    undefined = np.isnan(times) & complete_rows({x: table[x] for x in time.columns}, len(times))
    return pd.Series(np.where(undefined, np.inf, times), name=time.name)


def _as_times(column: pd.Series) -> pd.Series:
    """Return a column that is to order the rows as numbers or times."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = tidy_type(column.astype(object))
    # Periods written as numbers, such as 201912, begin with a year.
    if is_number(column) and (column.to_numpy(dtype=float, na_value=np.nan) >= 1000).any():
        warn_if_numbered(column)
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


def _sort_order(column: pd.Series) -> Ints | None:
    """Return the stable order of times, the missing ones last; None if they are in it already."""
    if not (timed := is_present(column)).all():
        order = _sort_order(column[timed])
        known = np.flatnonzero(timed)
        return np.concatenate((known if order is None else known[order], np.flatnonzero(~timed)))
    keys = pd.Index(column).asi8 if is_time(column) else column.to_numpy()
    return None if (keys[1:] >= keys[:-1]).all() else np.argsort(keys, kind="stable")


def _as_index(times: pd.Series) -> pd.Index:
    if is_number(times):
        values = times.to_numpy()
        values = values.astype(float) if values.dtype == np.float16 else values
        return pd.Index(values, name=times.name)
    return pd.Index(times.array, name=times.name)


def _index_times(index: pd.Index) -> pd.Series:
    cure = "Name the column that orders the rows with order_by."
    if isinstance(index, pd.MultiIndex):
        raise OptionError(f"The formula names no time, and the index has several levels. {cure}")
    column = tidy_type(pd.Series(index, name="index" if index.name is None else str(index.name)))
    if is_number(column) or is_time(column):
        return column
    try:
        return _as_times(column)
    except DataError as error:
        raise OptionError(
            f"The formula names no time, and the index holds neither numbers nor dates. {cure}"
        ) from error


def _report_missing(counts: dict[str, int], lost: Bools, first: Any, missing: str) -> None:
    where = ", ".join(f"{count:,} in {name!r}" for name, count in counts.items())
    found = f"{int(lost.sum()):,} of {len(lost):,} rows"
    if lost.all():
        raise DataError(f"No rows are left: every row has a missing value ({where}).")
    if missing == "raise":
        raise DataError(
            f"{found} have missing values ({where}); the first is row {first}. Fill them in, or "
            "use missing='drop'."
        )
    warn(f"Dropped {found} with missing values ({where}).", MissingDataWarning)
