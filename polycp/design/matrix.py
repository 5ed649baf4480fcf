"""Evaluate terms on rows of data, through patsy."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from polycp.design.axis import as_days
from polycp.design.columns import as_floats, is_number, is_time
from polycp.design.functions import levels_of, with_levels
from polycp.design.scope import Scope
from polycp.design.syntax import Term
from polycp.errors import DataError, FormulaError, PolycpError
from polycp.files import parse_times
from polycp.sample import Floats

# The complete rows of the columns that a model uses.
Variables = Mapping[str, pd.Series]

_KEEP_ALL_ROWS = patsy.NAAction(NA_types=[])


@dataclass(frozen=True, eq=False)
class Matrix:
    """Columns of numbers, with their names."""

    values: Floats
    names: tuple[str, ...]


class Coding:
    """How terms become columns, as learned from some rows: levels, contrasts and ``poly``.

    It holds patsy's objects, which cannot be pickled, so it is made again when needed.
    """

    def __init__(self, terms: Sequence[Term], scope: Scope, variables: Variables) -> None:
        self.scope, self.n = scope, len(next(iter(variables.values())))
        self.terms = {term: patsy.Term(map(patsy.EvalFactor, term)) for term in terms}
        self.levels = {
            name: levels_of(variables[name], f"The column {name!r}")
            for name, as_is in self._symbols(terms).values()
            if not (as_is or is_number(variables[name]) or is_time(variables[name]))
        }
        self.numeric = {name for name, column in variables.items() if is_number(column)}
        data = self._data(terms, variables)
        with _explained(scope):
            self.info = patsy.design_matrix_builders(
                [list(self.terms.values())],
                lambda: iter([data]),
                patsy.EvalEnvironment([scope.namespace()]),
                _KEEP_ALL_ROWS,
            )[0]

    def width(self, terms: Sequence[Term]) -> int:
        """Return the number of columns of these terms."""
        slices = [self.info.term_slices[self.terms[term]] for term in terms]
        return sum(part.stop - part.start for part in slices)

    def spans_constant(self) -> bool:
        """Tell whether some term's columns add up to 1, as a factor's do without an intercept."""
        kinds = self.info.factor_infos
        return any(
            all(kinds[factor].type == "categorical" for factor in term.factors)
            for term in self.terms.values()
        )

    def matrix(self, terms: Sequence[Term], variables: Variables) -> Matrix:
        """Return the columns of some of the terms, in their order, on any complete rows."""
        n = len(next(iter(variables.values())))
        blocks, names = [np.empty((n, 0))], []
        for term in terms:
            if not term:
                blocks.append(np.ones((n, 1)))
                names.append("Intercept")
            elif self.width([term]):
                info = self.info.subset([self.terms[term].name()])
                with _explained(self.scope):
                    data = self._data([term], variables)
                    block = patsy.build_design_matrices([info], data, NA_action=_KEEP_ALL_ROWS)[0]
                if len(block) != n:
                    shown = self.scope.display(":".join(term))
                    raise FormulaError(
                        f"The term {shown} does not give one value for each row. Put the data "
                        "that it needs into the frame, as a column."
                    )
                blocks.append(np.asarray(block))
                names += [self._display(name, term) for name in info.column_names]
        return Matrix(np.hstack(blocks), tuple(names))

    def _display(self, name: str, term: Term) -> str:
        # Only the code is rewritten, so that a level keeps its own text.
        parts = []
        for code in term:
            before, _, name = name.partition(code)
            parts += [before, self.scope.display(code)]
        return "".join([*parts, name])

    def _symbols(self, terms: Sequence[Term]) -> dict[str, tuple[str, bool]]:
        return self.scope.symbols_in(" ".join(factor for term in terms for factor in term))

    def _data(self, terms: Sequence[Term], variables: Variables) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for symbol, (name, as_is) in self._symbols(terms).items():
            column = variables[name]
            if as_is:
                data[symbol] = _as_is(column)
            elif name in self.levels:
                data[symbol] = with_levels(column, self.levels[name], f"The column {name!r}")
            elif name in self.numeric:
                # As floats, powers of integers cannot overflow.
                data[symbol] = as_floats(column, "The column")
            elif is_time(column):
                data[symbol] = as_days(column)
            else:
                raise DataError(f"The column {name!r} must hold times, as it did in the fit.")
            if column.dtype.kind == "b" and not as_is:
                data[symbol] = column.to_numpy(dtype=bool)
        return data


def _as_is(column: pd.Series) -> pd.Series:
    """Return a column for its attributes: text that is dates is read as dates."""
    column = column.reset_index(drop=True)
    if is_number(column) or is_time(column):
        return column
    try:
        return parse_times(column)
    except DataError as error:
        if str(column.iloc[0])[:1].isdigit():
            raise error from None
        return column


def evaluate_response(code: str, scope: Scope, variables: Variables) -> Floats:
    """Return the response on the complete rows."""
    symbols = scope.symbols_in(code)
    if not symbols:
        raise FormulaError(f"The response {scope.display(code)} uses no column of the data.")
    if code in symbols:
        return as_floats(variables[symbols[code][0]], "The response")
    for name, as_is in symbols.values():
        if not as_is and "==" not in code and not is_time(variables[name]):
            as_floats(variables[name], "The response")
    term = (f"as_numeric({patsy.EvalFactor(code).code})",)
    values = Coding([term], scope, variables).matrix([term], variables).values
    if values.shape[1] != 1:
        raise FormulaError(f"The response {scope.display(code)} must be one column.")
    return values[:, 0]


@contextmanager
def _explained(scope: Scope) -> Iterator[None]:
    """Turn what goes wrong in the user's code into a clear error."""
    try:
        # Values that are not finite are refused afterwards, with their row.
        with np.errstate(all="ignore"):
            yield
    except Exception as error:
        cause = error.__cause__ if isinstance(error, patsy.PatsyError) else error
        if isinstance(cause, PolycpError):
            raise cause from None
        origin = getattr(error, "origin", None)
        where = "" if origin is None else f" at {scope.display(origin.relevant_code())}"
        reason = scope.display(str(getattr(error, "message", error)))
        raise FormulaError(f"The formula cannot be evaluated{where}: {reason}") from error
