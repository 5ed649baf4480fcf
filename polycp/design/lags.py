"""Lagged columns: made for the fitted rows, continued for new ones, and recognised in the data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from polycp.design.columns import Columns, Table
from polycp.design.formula.evaluate import Variable, rows_before
from polycp.design.formula.functions import LONGEST
from polycp.design.formula.syntax import Lag
from polycp.errors import DataError, FormulaError
from polycp.sample import Floats, Ints

# How many lags are tried for a column, and on how many rows before all of them are read.
_MOST_TRIES, _QUICK = 30, 2000


@dataclass(frozen=True, eq=False)
class History:
    """What a lag is taken of: the expression, and its values by time, incomplete rows included."""

    lag: Lag
    variable: Variable
    values: pd.Series
    groups: Ints | None = None

    @classmethod
    def learn(
        cls, lag: Lag, variable: Variable, table: Table, times: pd.Series, groups: Ints | None
    ) -> "History":
        """Evaluate the expression on a table in time order, whose rows may be several units'."""
        values = pd.Series(_one_column(variable.learn(table), lag), index=pd.Index(times))
        return cls(lag, variable, values, groups)

    def column(self) -> pd.Series:
        """Return the lag in each row of the table."""
        return _earlier(self.values, self.lag.rows, np.arange(len(self.values)), self.groups)

    def continued(self, columns: Columns, times: pd.Index) -> pd.Series:
        """Return the lag in new rows, which take their places by time among the fitted ones."""
        if self.groups is not None:
            raise DataError(
                f"With unit=, new rows must bring their own {self.lag.text}, in a column named "
                f"{self.lag.text!r}."
            )
        timed = np.asarray(times.notna())
        if not times[timed].is_unique:
            raise DataError(
                f"{self.lag.text} needs one row for each time, but the new data repeat one. Give "
                f"them its values, in a column named {self.lag.text!r}."
            )
        known = self.values[self.values.index.notna()]
        if all(map(columns.find, self.variable.columns)) and timed.any():
            own = _one_column(self.variable.apply(columns.table(self.variable.columns)), self.lag)
            known = pd.concat([known[~known.index.isin(times)], pd.Series(own, times)[timed]])
        known = known.reindex(known.index.union(times[timed]).sort_values())
        return _earlier(known, self.lag.rows, known.index.get_indexer(times))


def _one_column(value: object, lag: Lag) -> pd.api.extensions.ExtensionArray:
    shape = getattr(value, "shape", ())
    if not shape or shape[1:] not in ((), (1,)):
        raise FormulaError(
            f"{lag.text} must be the lag of one plain column. Put lag() inside, as in "
            "poly(lag(x), 2)."
        )
    column = pd.Series(np.ravel(value) if shape[1:] else value)  # type: ignore[call-overload]
    return (column.astype("boolean") if column.dtype.kind == "b" else column).array


def _earlier(values: pd.Series, lag: int, rows: Ints, groups: Ints | None = None) -> pd.Series:
    places = np.append(rows_before(len(values), lag, groups), -1)[rows]
    return pd.Series(values.array.take(places, allow_fill=True))


def lags_of_response(matrix: Floats, y: Floats, rows: Ints) -> tuple[tuple[int, int], ...]:
    """Return (column, lag) for each column that is the response so many rows earlier.

    ``y`` has every row in time order, NaN where it is missing, and ``matrix`` those at ``rows``.
    A lag must show in half of the rows, and hold in all where the earlier value is known.
    """
    # The padding stands for the rows before the first.
    padded = np.concatenate((np.full(len(y), np.nan), y))
    longest = min(int(rows[len(rows) // 2]), LONGEST)
    found = [_lag_in(column, padded, len(y) + rows, longest) for column in matrix.T]
    return tuple((k, lag) for k, lag in enumerate(found) if lag)


def _lag_in(column: Floats, y: Floats, rows: Ints, longest: int) -> int:
    """Return the least lag that fits, or 0. A row that refutes one is tried on all the others."""
    lags = np.arange(1, longest + 1)
    for _ in range(_MOST_TRIES):
        if not len(lags):
            break
        for start in (max(len(rows) - _QUICK, 0), 0):
            earlier = y[rows[start:] - lags[0]]
            if len(wrong := start + np.flatnonzero(_differ(earlier, column[start:]))):
                lags = lags[~_differ(y[rows[wrong[-1]] - lags], column[wrong[-1]])]
                break
        else:
            shown = column[~np.isnan(earlier)]
            if 2 * len(shown) >= len(rows) and np.ptp(shown) > 0:
                return int(lags[0])
            lags = lags[1:]
    return 0


def _differ(known: Floats, value: Floats | float) -> np.ndarray:
    return np.abs(known - value) > 1e-12 * np.abs(value)
