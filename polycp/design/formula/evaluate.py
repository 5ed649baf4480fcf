"""Evaluate an expression on the fitted rows, and then alike on any others."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from polycp.design.axis import TimeAxis
from polycp.design.columns import Table, as_floats, is_time, take
from polycp.design.formula.bases import PatsyTransform
from polycp.design.formula.clocks import on_one_clock
from polycp.design.formula.factors import CONTRASTS
from polycp.design.formula.functions import ACROSS_ROWS, FUNCTIONS, LEARNED, SEE_MISSING, lags_of
from polycp.design.formula.syntax import (
    Call,
    Constant,
    Lag,
    Name,
    Node,
    columns_in,
    is_call,
    show,
    walk,
)
from polycp.design.formula.values import (
    codes_in,
    dates,
    for_python,
    is_missing,
    is_text,
    numbers,
    rows_of,
    spread,
    uncoded,
)
from polycp.errors import FormulaError, PolycpError
from polycp.sample import Bools, Floats, Ints

_WITNESSES = 64


class Variable:
    """An expression in the columns, with what it learned from the fitted rows.

    Summaries, levels, knots and bases are remembered, so a new row's value depends on that row
    alone. Where it would not, as for ``cumsum(x)``, new rows are refused.
    """

    def __init__(self, node: Node, find_function: Callable[[str], Callable[..., Any]]) -> None:
        self.node, self.name, self.columns = node, show(node), columns_in(node)
        self._find_function, self._computed = find_function, node
        self._summaries: dict[Node, Any] = {}
        self._coders: dict[Node, Callable[..., Any]] = {}
        self._types: dict[str, Any] = {}
        self._witness: tuple[Table, Any] | None = None
        self._has_learned = False

    def constant(self) -> Any:
        """Return the value of an expression that uses no column."""
        return self._value(on_one_clock(self.node, {}), {}, -1)

    def learn(self, table: Table) -> Any:
        """Return the value in each row. As in R, incomplete rows count for what they have."""
        table = {name: table[name] for name in self.columns}
        self._types = {name: _type_of(column) for name, column in table.items()}
        if any(map(is_time, table.values())):
            self._computed = on_one_clock(self.node, table)
        value, self._has_learned = self._column(table), True
        if any(isinstance(x, Call) and _may_look_around(x) for x in walk(self.node)):
            rows = np.linspace(0, len(value) - 1, min(len(value), _WITNESSES)).astype(np.intp)
            self._witness = take(table, rows), rows_of(value, rows)
        return value

    def apply(self, table: Table) -> Any:
        """Return the value in each of some further rows."""
        if not self.is_row_by_row():
            raise FormulaError(
                f"{self.name} cannot be computed for new rows: it depends on the other rows, or "
                "on something that has changed since the fit. Make it a column of the data."
            )
        return self._column({name: _like(table[name], self._types[name]) for name in self.columns})

    def of_numbers(self, x: Floats) -> Floats:
        """Return an expression in one numeric column, at these values of that."""
        return numbers(self.apply({self.columns[0]: pd.Series(x)})).reshape(len(x))

    def is_row_by_row(self) -> bool:
        """Tell whether some fitted rows, reversed or alone, still get the values that they had."""
        if self._witness is None:
            return True
        if any(is_call(x, *ACROSS_ROWS) for x in self._varying(self._computed)):
            return False
        table, expected = self._witness
        n = len(expected)
        trials = (np.arange(n)[::-1], np.array([0]), np.array([n // 2]), np.array([n - 1]))
        return all(_agree(self._column(take(table, x)), rows_of(expected, x)) for x in trials)

    def _varies(self, node: Node) -> bool:
        return not (isinstance(node, Constant) or node in self._summaries)

    def _varying(self, node: Node) -> Iterator[Node]:
        """Yield the calls that are computed again for new rows."""
        if isinstance(node, Call) and self._varies(node):
            yield node
            for child in node.children:
                yield from self._varying(child)

    def _column(self, table: Table) -> Any:
        n = len(table[self.columns[0]])
        value = self._value(self._computed, table, n)
        if not _has_rows(value, n):
            raise FormulaError(
                f"{self.name} does not give one value for each row. Put the data that it needs "
                "into the frame, as a column."
            )
        return value

    def _value(self, node: Node, table: Table, n: int) -> Any:
        if not isinstance(node, Call):
            return node.value if isinstance(node, Constant) else table[node.text]
        if node in self._summaries:
            return self._summaries[node]
        values = {child: self._value(child, table, n) for child in node.children}
        # Most functions are given the complete rows only, and are missing in the others.
        strict = [] if node.function in SEE_MISSING else list(filter(self._varies, values))
        known = ~reduce(np.logical_or, (is_missing(values[x]) for x in strict), np.False_)
        if not known.any():
            return np.full(n, np.nan)
        if not known.all():
            values.update({x: rows_of(values[x], known) for x in strict})
        with _explained(node):
            value = self._call(node, values)
        if not _has_rows(value, n if known.all() else known.sum()):
            return value if self._has_learned else self._summaries.setdefault(node, value)
        return spread(np.asarray(value) if isinstance(value, list | pd.DataFrame) else value, known)

    def _call(self, node: Call, values: Mapping[Node, Any]) -> Any:
        name = node.function
        arguments = [values[x] for x in node.arguments]
        keywords = {key: values[x] for key, x in node.keywords}
        if name.startswith("."):
            return _attribute(name, arguments, keywords)
        if lags := lags_of(node):
            return reduce(lambda x, lag: x - _shifted(x, lag, np.nan), lags, numbers(arguments[0]))
        if function := FUNCTIONS.get(name) or CONTRASTS.get(name):
            # R's na.rm and Boundary.knots are na_rm and boundary_knots here.
            keywords = {key.replace(".", "_").lower(): x for key, x in keywords.items()}
        else:
            function = self._find_function(name)
            arguments = [for_python(x) for x in arguments]
            keywords = {key: for_python(x) for key, x in keywords.items()}
        if kind := getattr(function, "__patsy_stateful_transform__", None):
            if node not in self._coders:
                self._coders[node] = PatsyTransform(kind, *arguments, **keywords)
            return self._coders[node](*arguments, **keywords)
        if name not in LEARNED:
            return function(*arguments, **keywords)
        if "x" in keywords:
            arguments.insert(0, keywords.pop("x"))
        if node not in self._coders:
            self._coders[node] = function(*arguments, **keywords)
        return self._coders[node](*arguments if name == "interaction" else arguments[:1])


def has_inputs(
    node: Node, present: Mapping[str, Bools], n: int, groups: Ints | None = None
) -> Bools:
    """Tell where all that an expression uses is there. A column not in ``present`` always is."""
    if isinstance(node, Lag):
        return _shifted(has_inputs(node.of, present, n, groups), node.rows, False, groups)
    if isinstance(node, Name) and node.text in present:
        return present[node.text]
    known = np.ones(n, dtype=bool)
    if isinstance(node, Call):
        for child in node.children:
            known &= has_inputs(child, present, n, groups)
        for lag in lags_of(node):
            known &= _shifted(known, lag, False)
    return known


def rows_before(n: int, lag: int, groups: Ints | None = None) -> Ints:
    """For each of ``n`` rows in time order, the row ``lag`` earlier in its group; else -1."""
    if groups is None:
        return np.maximum(np.arange(n) - lag, -1)
    return pd.Series(np.arange(n)).groupby(groups).shift(lag, fill_value=-1).to_numpy(np.intp)


def _shifted(x: np.ndarray, lag: int, fill: Any, groups: Ints | None = None) -> np.ndarray:
    return np.concatenate((x, [fill]))[rows_before(len(x), lag, groups)]


def _has_rows(value: Any, n: int) -> bool:
    return len(value) == n if isinstance(value, list) else np.shape(uncoded(value))[:1] == (n,)


def _may_look_around(call: Call) -> bool:
    return call.function not in FUNCTIONS or call.function in (*ACROSS_ROWS, "[")


def _attribute(name: str, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    target, path = arguments[0], name.removesuffix("()").split(".")[1:]
    found = reduce(getattr, path, dates(target) if path[0] == "dt" else target)
    return found(*arguments[1:], **keywords) if name.endswith("()") else found


def _type_of(column: pd.Series) -> Any:
    """Return a column's dtype, or for times an axis, which can read further ones."""
    if is_time(column) and len(present := column.array.dropna()):
        return TimeAxis.of(pd.Index(present[[0]]), str(column.name))
    return column.dtype


def _like(column: pd.Series, dtype: Any) -> pd.Series:
    """Give a column of new rows the type that it had in the fit."""
    name = column.name
    if isinstance(dtype, pd.CategoricalDtype):
        codes = codes_in(column, dtype.categories.tolist(), f"The column {name!r}")
        return pd.Series(pd.Categorical.from_codes(codes, dtype=dtype), name=name)
    if isinstance(dtype, TimeAxis):
        return pd.Series(dtype.coerce(column, "The new data's"))
    if dtype.kind in "iufb" and column.dtype.kind not in "iufb":
        return pd.Series(as_floats(column, "The new data's"))
    if dtype.kind == "b" and column.dtype.kind != "b" and column.dropna().isin([0, 1]).all():
        return column.astype("boolean")
    return column


def _agree(a: Any, b: Any) -> bool:
    a, b = uncoded(a), uncoded(b)
    if is_missing(a).all() or is_missing(b).all():
        return bool((is_missing(a) == is_missing(b)).all())
    if is_text(a):
        return pd.Series(a).astype(object).equals(pd.Series(b).astype(object))
    return bool(np.allclose(numbers(a), numbers(b), rtol=1e-9, atol=0, equal_nan=True))


@contextmanager
def _explained(node: Node) -> Iterator[None]:
    """Turn what goes wrong in a call into a clear error."""
    try:
        # Values that are not finite are refused afterwards, with their row.
        with np.errstate(all="ignore"):
            yield
    except PolycpError:
        raise
    except Exception as error:
        reason = str(getattr(error, "message", error))
        # Python names the function that stands for R's.
        reason = re.sub(r"^\S+\(\) ", "it ", reason)
        raise FormulaError(f"{show(node)} cannot be evaluated: {reason}.") from error
