"""What the names in a formula stand for."""

import importlib
import keyword
import pickle
import re
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from polycp.design.columns import Columns
from polycp.design.functions import CONSTANTS, FUNCTIONS
from polycp.errors import FormulaError, suggest

_SYMBOL = re.compile(r"_polycp_(number|as_is)_(\d+)_")


class Scope:
    """The columns and the caller's objects that the formulas of one model use.

    A column may have any name, so in the code given to patsy it is a numbered symbol. It comes
    in two forms: as a number (a date is then a count of days) and as it is.
    """

    def __init__(self) -> None:
        self.columns: list[str] = []
        self.borrowed: dict[str, Any] = {}

    def symbol(self, column: str, *, as_is: bool = False) -> str:
        """Return the symbol of a column."""
        if column not in self.columns:
            self.columns.append(column)
        return f"_polycp_{'as_is' if as_is else 'number'}_{self.columns.index(column)}_"

    def symbols_in(self, code: str) -> dict[str, tuple[str, bool]]:
        """Return each symbol in ``code``, with its column and whether it is taken as it is."""
        found = _SYMBOL.finditer(code)
        return {m[0]: (self.columns[int(m[2])], m[1] == "as_is") for m in found}

    def display(self, code: str) -> str:
        """Return code as the user would write it."""
        text = re.sub(r"\s*\*\*\s*", "^", code)
        return _SYMBOL.sub(lambda match: self.columns[int(match[2])], text)

    def namespace(self) -> dict[str, Any]:
        """Return everything but the columns."""
        return {**self.borrowed, **FUNCTIONS, **CONSTANTS}

    def function(self, name: str, columns: Columns, caller: Mapping[str, Any]) -> str:
        """Return the code for a name that is being called."""
        if name.replace(".", "_") in FUNCTIONS:
            return name.replace(".", "_")
        if name == "offset":
            raise FormulaError("offset() is not supported. Subtract it instead: I(y - x) ~ ...")
        code = self._attribute(name, columns) or self._outside(name, caller)
        if code is None:
            raise FormulaError(
                f"The formula calls {name}(), which is not a known function. "
                + suggest(name, FUNCTIONS, "functions")
            )
        return code

    def value(self, name: str, columns: Columns, caller: Mapping[str, Any]) -> str:
        """Return the code for any other name. Columns come first."""
        if columns.find(name, loosely=False):
            return self.symbol(name)
        if keyword.iskeyword(name) or (name in CONSTANTS and name not in ("T", "F")):
            return name
        if found := columns.find(name):
            return self.symbol(found)
        code = self._attribute(name, columns) or self._outside(name, caller)
        return code or self.symbol(columns.require(name, "The formula"))

    def _attribute(self, name: str, columns: Columns) -> str | None:
        """Read ``date.dt.month`` as an attribute of the column ``date``."""
        parts = name.split(".")
        for count in range(len(parts) - 1, 0, -1):
            column = columns.find(".".join(parts[:count]), loosely=False)
            if column and hasattr(pd.Series, parts[count]):
                return ".".join([self.symbol(column, as_is=True), *parts[count:]])
        return None

    def _outside(self, name: str, caller: Mapping[str, Any]) -> str | None:
        root = name.partition(".")[0]
        if root in CONSTANTS:
            return name
        if root not in caller or root in FUNCTIONS:
            return None
        value = caller[root]
        # Data must come from the frame: anything else would not be sorted with its rows.
        is_data = isinstance(value, pd.Series | pd.DataFrame | pd.Index | np.ndarray | list | range)
        if isinstance(value, ModuleType) and root == name:
            return None
        if is_data and (not isinstance(value, list | np.ndarray) or np.size(value) > 20):
            return None
        self.borrowed[root] = value
        return name

    def __getstate__(self) -> dict[str, Any]:
        """Pickle modules by name, and leave out what cannot be pickled."""
        borrowed = {}
        for name, value in self.borrowed.items():
            try:
                is_module = isinstance(value, ModuleType)
                borrowed[name] = value.__name__ if is_module else pickle.dumps(value)
            except (pickle.PicklingError, AttributeError, TypeError):
                continue
        return {"columns": self.columns, "borrowed": borrowed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.columns, self.borrowed = state["columns"], {}
        for name, held in state["borrowed"].items():
            try:
                is_module = isinstance(held, str)
                value = importlib.import_module(held) if is_module else pickle.loads(held)
            except (ImportError, AttributeError):
                # The fit still opens; evaluating the formula again reports the missing name.
                continue
            self.borrowed[name] = value
