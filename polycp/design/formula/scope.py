"""What the names in a formula stand for."""

import copy
import difflib
import importlib
import pickle
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from numbers import Real
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from polycp.design.columns import Columns
from polycp.design.formula.clocks import clocks_of, on_one_clock
from polycp.design.formula.evaluate import Variable
from polycp.design.formula.factors import CONTRASTS, portable
from polycp.design.formula.functions import (
    CONSTANTS,
    FROM_PARTS,
    FUNCTIONS,
    REFUSED,
    ROW_BY_ROW,
    as_lag,
)
from polycp.design.formula.syntax import Call, Constant, Name, Node, columns_in, is_call, show
from polycp.errors import FormulaError, warn

_KEYWORDS = {"TRUE": True, "FALSE": False, "NULL": None, "True": True, "False": False, "None": None}
_VECTORS = (np.ndarray, list, tuple, range, pd.Series, pd.Index, pd.DataFrame)


class Scope:
    """The columns and the caller's objects that the formulas of one model use.

    Whatever does not depend on a column is computed once and copied, so later edits cannot reach
    the fit. Only the caller's functions are needed again, for new rows.
    """

    def __init__(self) -> None:
        self.columns: list[str] = []
        self.borrowed: dict[str, Any] = {}
        self.called: set[str] = set()

    def bind_variable(
        self, node: Node, role: str, columns: Columns, caller: Mapping[str, Any]
    ) -> Node:
        """Return an expression with its names looked up. It must use a column."""
        bound = _Binder(self, columns, caller).bind(node)
        if not columns_in(bound):
            raise FormulaError(
                f"{role} {show(node)} uses no column of the data, so it does not give one value "
                "for each row. Data must be columns of the frame, to be sorted with its rows."
                + "".join(
                    f" {name} is not the column {found!r}."
                    for name in columns_in(node)
                    if (found := columns.find(name))
                )
            )
        return bound

    def variable(self, node: Node) -> Variable:
        """Return an expression, ready to learn from rows."""
        return Variable(node, self.function)

    def function(self, name: str) -> Callable[..., Any]:
        """Return one of the caller's functions, or numpy's, by its dotted name."""
        root, *path = name.removesuffix(".").split(".")
        if root not in self.borrowed and root not in CONSTANTS:
            raise FormulaError(
                f"The formula calls {root}, which did not survive pickling, so new rows cannot "
                "be coded. Define it at the top level of a module that can be imported."
            )
        return reduce(getattr, path, {**CONSTANTS, **self.borrowed}[root])

    def __deepcopy__(self, memo: dict[int, Any]) -> "Scope":
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Pickle modules by name, and say which functions will be lost."""
        held: dict[str, str | bytes] = {}
        for name, value in self.borrowed.items():
            if isinstance(value, ModuleType):
                held[name] = value.__name__
            elif name in self.called or isinstance(value, Real):
                held |= _pickled(name, value)
        return {**vars(self), "borrowed": held}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, borrowed={})
        for name, held in state["borrowed"].items():
            try:
                is_module = isinstance(held, str)
                value = importlib.import_module(held) if is_module else pickle.loads(held)
            except (ImportError, AttributeError):
                # The fit still opens; coding new rows reports the missing function.
                continue
            self.borrowed[name] = value


def _pickled(name: str, value: Any) -> dict[str, bytes]:
    cure = "Define it at the top level of a module that can be imported."
    try:
        content = pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        warn(
            f"The formula calls {name}, which cannot be pickled. The copy keeps its tables, but "
            f"cannot predict new rows or give a segment's regression. {cure}"
        )
        return {}
    if getattr(value, "__module__", None) == "__main__":
        warn(
            f"The formula calls {name}, of which a pickle keeps only the name. The copy can "
            f"predict new rows only in a program that defines it too. {cure}"
        )
    return {name: content}


class _Binder:
    """Looks names up: a column, the caller's object, a constant, then a column in another case."""

    def __init__(self, scope: Scope, columns: Columns, caller: Mapping[str, Any]) -> None:
        self.scope, self.columns, self.caller = scope, columns, caller

    def bind(self, node: Node) -> Node:
        if not isinstance(node, Call):
            return self._name(node) if isinstance(node, Name) else node
        name, receiver = self._callee(node.function)
        arguments = [*receiver]
        for place, argument in enumerate(node.arguments):
            arguments.append(self._argument(argument, name, "contr" if place == 1 else ""))
        keywords = tuple((key, self._argument(x, name, key, True)) for key, x in node.keywords)
        call = Call(name, tuple(arguments), keywords)
        if name == "[":
            self._check_index(node, call)
        if name == "lag":
            if not columns_in((lag := as_lag(call)).of):
                raise FormulaError(f"{lag.text} uses no column of the data. Make it a column.")
            return lag
        if not columns_in(call):
            value = self._constant(show(call), self.scope.variable(call).constant())
            return replace(value, clocks=clocks_of(on_one_clock(call, {}), {}))
        self.scope.called.add(name.partition(".")[0])
        self._refuse_outside_data(call)
        if name in ("as.numeric", "as.double", "as.integer") and self._has_clock(call.children[0]):
            warn(
                f"{show(call)} counts days, where R counts seconds for a time of day. Without "
                f"{name}() it is days too, and 86400 times that is seconds."
            )
        return call

    def _argument(self, node: Node, function: str, key: str, named: bool = False) -> Node:
        if isinstance(node, Name) and not node.quoted:
            if named and node.text in ("T", "F") and key not in ("x", "yes", "no"):
                return Constant(node.text, node.text == "T")
            if function == "C" and key == "contr" and f"contr.{node.text}" in CONTRASTS:
                return Constant(node.text, CONTRASTS[f"contr.{node.text}"])
        return self.bind(node)

    def _callee(self, name: str) -> tuple[str, list[Node]]:
        """Return a function's name, and the column that it is a method of, if it is."""
        root = name.partition(".")[0]
        if name in ("lag", *FROM_PARTS):
            if not callable(self.caller.get(name)):
                return name, []
            self.scope.borrowed[name] = self.caller[name]
            return f"{name}.", []
        own = self.caller.get(name) if name in FUNCTIONS else None
        if isinstance(own, FunctionType) and own.__module__ == self.caller.get("__name__"):
            warn(f"In a formula, {name}() is R's function and not yours. Rename yours to use it.")
        if name in FUNCTIONS or name in CONTRASTS or not root:
            return name, []
        if name.replace("_", ".") in FUNCTIONS:
            return name.replace("_", "."), []
        if method := self._attribute(name):
            return f"{method.function}()", list(method.arguments)
        if root == "np" or (root in self.caller and (root != name or callable(self.caller[root]))):
            if root != "np":
                self.scope.borrowed[root] = self.caller[root]
            return name, []
        if name in REFUSED:
            raise FormulaError(f"{name} cannot be used in a formula: {REFUSED[name]}.")
        nearest = difflib.get_close_matches(name, [*FUNCTIONS, "lag"], n=1, cutoff=0.75)
        raise FormulaError(
            f"The formula calls {name}(), which is not a known function. "
            + "".join(f"Did you mean {known!r}? " for known in nearest)
            + "Define it in Python, or make its values a column of the data."
        )

    def _name(self, node: Name) -> Node:
        name, root = node.text, node.text.partition(".")[0]
        if node.quoted or self.columns.find(name, loosely=False):
            return self._column(name)
        if name in _KEYWORDS:
            return Constant(name, _KEYWORDS[name])
        if attribute := self._attribute(name):
            return attribute
        loose = self.columns.find(name)
        if root in self.caller:
            value = self.caller[root]
            # Such as the module time, beside the column Time.
            is_code = callable(value) or isinstance(value, ModuleType)
            if root == name and not (is_code and (loose or name in CONSTANTS)):
                return self._borrow(name)
            if root != name and not loose:
                return self._borrow(name)
        if name in CONSTANTS:
            return Constant(name, CONSTANTS[name])
        if root == "np" and not loose:
            return self._borrow(name)
        if name in REFUSED and not loose:
            raise FormulaError(f"{name} cannot be used in a formula: {REFUSED[name]}.")
        return self._column(name)

    def _column(self, name: str) -> Name:
        found = self.columns.require(name, "The formula")
        if found not in self.scope.columns:
            self.scope.columns.append(found)
        return Name(found)

    def _attribute(self, name: str) -> Call | None:
        """Read ``date.dt.month`` as an attribute of the column ``date``."""
        parts = name.split(".")
        for count in range(len(parts) - 1, 0, -1):
            column = self.columns.find(".".join(parts[:count]), loosely=False)
            if column and hasattr(pd.Series, parts[count]):
                return Call("." + ".".join(parts[count:]), (self._column(column),))
        return None

    def _borrow(self, name: str) -> Constant:
        root = name.partition(".")[0]
        if root != "np":
            self.scope.borrowed[root] = self.caller[root]
        try:
            return self._constant(name, self.scope.function(name))
        except AttributeError as error:
            raise FormulaError(f"The formula names {name}, but {error}.") from None

    def _constant(self, text: str, value: Any) -> Constant:
        if isinstance(value, np.ndarray | list | dict | set | pd.Series):
            value = copy.deepcopy(value)
        return Constant(text, portable(value))

    def _check_index(self, written: Call, bound: Call) -> None:
        """Refuse ``x[1]``, which R and Python read differently, unless x is the caller's."""
        target = written.arguments[0]
        while isinstance(target, Call) and is_call(target, "["):
            target = target.arguments[0]
        if isinstance(target, Name) and isinstance(bound.arguments[0], Constant):
            return
        indices = [x.value for x in bound.arguments[1:] if isinstance(x, Constant)]
        if any(isinstance(x, Real) and float(x) != 0 for x in indices):
            raise FormulaError(
                f"{show(written)} is ambiguous: R counts from 1 and Python from 0, and only R "
                "drops by a minus. Use min(), max(), or a condition as in x[t < 10]."
            )

    def _refuse_outside_data(self, call: Call) -> None:
        """Refuse a vector that is not a column where it would be matched with rows by position."""
        by_position = call.function in ROW_BY_ROW
        for x in call.children if by_position or call.function not in FUNCTIONS else ():
            if isinstance(x, Constant) and isinstance(x.value, _VECTORS):
                size = len(x.value) if getattr(x.value, "ndim", 1) else 1
                if size > 1 and (by_position or size == len(self.columns.frame)):
                    raise FormulaError(
                        f"In {show(call)}, {x.text} holds {size:,} values from outside the data, "
                        "which would not be sorted with its rows. Make it a column of the frame."
                    )

    def _has_clock(self, node: Node) -> bool:
        """Tell whether this is what R holds as POSIXct, or a difference of such times."""
        if type(node) is Name and (column := self.columns.get(node.text)).dtype.kind == "M":
            return bool((column.dt.normalize() < column).any())
        if isinstance(node, Call) and node.function in ("(", "-", "min", "max"):
            return any(map(self._has_clock, node.children))
        return False
