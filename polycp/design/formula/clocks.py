"""Where periods meet dates, or periods of another length, each stands for its first day.

As a number, a date counts days and a period counts periods, so the two must never be combined as
they are. Periods that meet no date keep their own count, as in ``sin(2 * pi * month / 12)``.
"""

from dataclasses import replace

import pandas as pd

from polycp.design.columns import Table
from polycp.design.formula.functions import MAKE_DATES
from polycp.design.formula.syntax import Call, Constant, Node, is_call
from polycp.design.formula.values import DAYS, clock_of
from polycp.errors import FormulaError

# The results of these count what their arguments count.
_KEEP_CLOCK = {
    *("(", "I", "+", "-", "*", "/", "%%", "%/%", "c", "[]", "[", ":", "seq", "ifelse", "abs"),
    *("pmin", "pmax", "min", "max", "range", "mean", "median", "quantile", "cummin", "cummax"),
    *("as.numeric", "as.double", "as.integer", "as.vector", "round", "floor", "ceiling"),
}


def clocks_of(node: Node, table: Table) -> frozenset[str]:
    """Return what the times count whose numbers make up an expression's value."""
    if isinstance(node, Call):
        if node.function in (*MAKE_DATES, "difftime"):
            return frozenset({DAYS})
        parts = node.children if node.function in _KEEP_CLOCK else ()
        return frozenset().union(*[clocks_of(x, table) for x in parts])
    if isinstance(node, Constant) and node.clocks:
        return node.clocks
    value = node.value if isinstance(node, Constant) else table[node.text]
    values = value if isinstance(value, list | tuple) else [value]
    return frozenset(filter(None, map(clock_of, values)))


def on_one_clock(node: Node, table: Table, in_days: bool = False) -> Node:
    """Return an expression in which the periods that meet other times are their first days."""
    if isinstance(node, Call):
        met = frozenset().union(*[clocks_of(x, table) for x in node.children])
        mixes = node.function == "difftime" or (len(met) > 1 and not is_call(node, "*", "/"))
        in_days = mixes or (in_days and node.function in _KEEP_CLOCK)
        arguments = [on_one_clock(x, table, in_days) for x in node.arguments]
        keywords = [(key, on_one_clock(x, table, in_days)) for key, x in node.keywords]
        return replace(node, arguments=tuple(arguments), keywords=tuple(keywords))
    if not in_days or clocks_of(node, table) <= {DAYS}:
        return node
    if not isinstance(node, Constant):
        return Call(".dt.start_time", (node,))
    if not isinstance(node.value, pd.Period | pd.PeriodIndex):
        raise FormulaError(f"{node.text} counts periods, but meets dates. Write it with as.Date().")
    return Constant(f"{node.text}.start_time", node.value.to_timestamp())
