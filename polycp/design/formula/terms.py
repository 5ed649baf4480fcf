"""Expand a formula into its terms, by the rules of R's ``terms()``."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from polycp.design.columns import Columns
from polycp.design.formula.scope import Scope
from polycp.design.formula.syntax import (
    EXAMPLE,
    MAX_TERMS,
    Call,
    Constant,
    Name,
    Node,
    columns_in,
    is_call,
    parse,
    show,
)
from polycp.errors import FormulaError

# A term is a product of variables, which are expressions in the columns. The intercept has none.
Term = tuple[Node, ...]
INTERCEPT: Term = ()


@dataclass(frozen=True)
class Side:
    """A right-hand side.

    Attributes
    ----------
    terms : tuple
        In R's order: the intercept, main effects as written, then interactions.
    offsets : tuple
        The calls of ``offset()``.
    variables : tuple
        In the order of their first appearance, which orders an interaction's columns.
    """

    terms: tuple[Term, ...] = ()
    offsets: tuple[Node, ...] = ()
    variables: tuple[Node, ...] = ()


def term_name(term: Term) -> str:
    """Return a term as text."""
    return ":".join(map(show, term)) or "Intercept"


def variables_of(terms: Iterable[Term]) -> list[Node]:
    """Return the variables of some terms, each once."""
    return list(dict.fromkeys(variable for term in terms for variable in term))


class FormulaReader:
    """Reads the formulas of one model, and records in ``scope`` the names that they use."""

    def __init__(self, columns: Columns, caller: Mapping[str, Any]) -> None:
        self.columns, self.caller, self.scope = columns, caller, Scope()

    def model(self, formula: str, not_in_dot: Sequence[str]) -> tuple[Node, Side]:
        """Return the response and the other side, where ``.`` is the remaining columns."""
        if not isinstance(formula, str):
            raise FormulaError(
                f"The formula must be a string, not {type(formula).__name__}; it comes before "
                f"the data. {EXAMPLE}"
            )
        sides = parse(formula) if "~" in formula else []
        if len(sides) != 2 or sides[0] is None or sides[1] is None:
            raise FormulaError(
                f"The formula {formula!r} needs one '~', with the response before it and the "
                f"trend after it. {EXAMPLE}"
            )
        response = self.variable(sides[0], "The response")
        taken = {*not_in_dot, *columns_in(response)}
        rest = [str(label) for label in self.columns.frame.columns if str(label) not in taken]
        side = _Expansion(self, rest).side(sides[1])
        if (response,) in side.terms:
            raise FormulaError(
                f"The response {show(response)} is also a term. Remove it from the right side."
            )
        return response, side

    def terms(self, text: str) -> Side:
        """Return the fixed terms, written with or without a ``~``. They have no intercept."""
        *before, right = parse(text)
        if before not in ([], [None]) or right is None or "." in columns_in(right):
            raise FormulaError(f"fixed must list terms, such as 'C(month) + x', not {text!r}.")
        side = _Expansion(self, []).side(right)
        return Side(tuple(term for term in side.terms if term), side.offsets, side.variables)

    def variable(self, node: Node, role: str) -> Node:
        """Look up the names in an expression that is to give a value for each row."""
        return self.scope.bind_variable(node, role, self.columns, self.caller)


class _Expansion:
    """The algebra of one right-hand side."""

    def __init__(self, reader: FormulaReader, dot: list[str]) -> None:
        self.reader, self.dot, self.intercept = reader, dot, True
        self.variables: list[Node] = []

    def side(self, node: Node) -> Side:
        terms = sorted(self._terms(node, adding=True), key=len)
        # As in R, an offset counts wherever it stands, and no term that holds one does.
        offsets = [x for x in self.variables if isinstance(x, Call) and x.function == "offset"]
        if any(len(x.arguments) != 1 or x.keywords for x in offsets):
            raise FormulaError("offset() takes one value, as in offset(log(population)).")
        terms = [term for term in terms if set(term).isdisjoint(offsets)]
        return Side(
            (INTERCEPT, *terms) if self.intercept else tuple(terms),
            tuple(dict.fromkeys(offsets)),
            tuple(dict.fromkeys(self.variables)),
        )

    def _terms(self, node: Node, *, adding: bool) -> list[Term]:
        """Expand an expression. Under a minus, ``adding`` is false and 1 removes the intercept."""
        if isinstance(node, Constant):
            if node.value not in (0, 1):
                raise FormulaError(
                    f"{node.text} is not a term. Arithmetic goes inside I(), as in I(2 * t); a "
                    "name with spaces goes in back-quotes."
                )
            self.intercept = bool(node.value) == adding
            return []
        if isinstance(node, Name) and node.text == "." and not node.quoted:
            return [self._variable(Name(name, quoted=True)) for name in self.dot]
        if not (isinstance(node, Call) and is_call(node, *"(+-:*/^", "%in%")):
            return [self._variable(node)]
        if node.function in "(+-":
            return self._sum(node, adding)
        left = self._terms(node.arguments[0], adding=adding)
        if node.function == "^":
            return self._power(left, node)
        right = self._terms(node.arguments[1], adding=adding)
        if not (left and right):
            raise FormulaError(
                f"In {show(node)}, both sides must be terms. Arithmetic goes inside I()."
            )
        if node.function == "%in%":
            return _products(left, [tuple(variables_of(right))])
        if node.function == "/":
            return _unique([*left, *_products([tuple(variables_of(left))], right)])
        products = _products(left, right)
        return products if node.function == ":" else _unique([*left, *right, *products])

    def _sum(self, node: Node, adding: bool) -> list[Term]:
        # A loop, since a sum may be longer than Python's stack is deep.
        steps = []
        while isinstance(node, Call) and is_call(node, *"(+-"):
            steps.append((node.function != "-", node.arguments[-1]))
            if len(node.arguments) == 1:
                break
            node = node.arguments[0]
        else:
            steps.append((True, node))
        held: dict[frozenset[Node], Term] = {}
        for plus, operand in reversed(steps):
            for term in self._terms(operand, adding=adding == plus):
                if plus:
                    held.setdefault(frozenset(term), term)
                else:
                    held.pop(frozenset(term), None)
        return list(held.values())

    def _power(self, terms: list[Term], node: Call) -> list[Term]:
        order = getattr(node.arguments[1], "value", None)
        if not isinstance(order, int | float) or order < 1 or order % 1:
            raise FormulaError(
                f"In {show(node)}, ^ crosses terms, and needs a whole number. For a power, "
                f"write I({show(node)})."
            )
        result = terms
        for _ in range(min(int(order), len(terms)) - 1):
            result = _products(terms, result)
        return result

    def _variable(self, node: Node) -> Term:
        if isinstance(node, Call) and is_call(node, "|", "||") and self._is_grouping(node):
            raise _random_effect(node)
        self.variables.append(self.reader.variable(node, "The term"))
        return (self.variables[-1],)

    def _is_grouping(self, node: Call) -> bool:
        """Tell lme4's ``(1 | id)`` and ``(t | id)`` from an "or" of truth values."""
        left, right = node.arguments
        name = self.reader.columns.find(right.text) if isinstance(right, Name) else None
        return not columns_in(left) or bool(name and self.reader.columns.get(name).nunique() > 2)


def _random_effect(node: Call) -> FormulaError:
    return FormulaError(
        f"({show(node)}) is a random effect. Leave it out, and pass unit="
        f"{show(node.arguments[1])!r}: each unit then has its own level, and the tests and "
        "intervals allow for its own slope and correlation."
    )


def _unique(terms: Iterable[Term]) -> list[Term]:
    held: dict[frozenset[Node], Term] = {}
    for term in terms:
        held.setdefault(frozenset(term), term)
        if len(held) > MAX_TERMS:
            raise FormulaError(f"The formula expands to over {MAX_TERMS:,} terms. Cross fewer.")
    return list(held.values())


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    return _unique(tuple(dict.fromkeys((*a, *b))) for a in left for b in right)
