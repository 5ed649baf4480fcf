"""R's grammar of expressions, with the few spellings of Python that do not clash with it."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from polycp.errors import FormulaError

_TOKEN = re.compile(
    r"""(?P<quoted>`[^`]+`)|(?P<string>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
    |(?P<number>(?:0[xX][\da-fA-F]+|(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)L?(?!\w))
    |(?P<name>(?:\w+:::?)?(?:[^\x00-/:-@\[-^`{-\x7f\s]|[_.])+)
    |(?P<operator>%(?:in|o|x|/|\*|>)?%|[=!<>]=|\*\*|//|&&|\|[|>]|\S)""",
    re.VERBOSE,
)
# From the loosest to the tightest, as in R's ?Syntax. Python's % and // bind as * does.
_LEVELS = ("| ||", "& &&", "!", "== != < > <= >=", "+ -", "* / % //", "%any% |>", ":", "sign", "^")
_POWER = {operator: rank for rank, level in enumerate(_LEVELS, 1) for operator in level.split()}
_PREFIX = {"!": _POWER["!"], "-": _POWER["sign"], "+": _POWER["sign"], "~": _POWER["sign"]}
MAX_LENGTH, MAX_DEPTH, MAX_TERMS = 100_000, 200, 2000
_TOO_DEEP = (
    f"The formula is nested too deeply: the limit is {MAX_DEPTH} calls or operators within one "
    "term. Compute that term as a column of the data."
)
EXAMPLE = "A formula looks like 'y ~ poly(t, 3)'; back-quote names with spaces: `my column`."


@dataclass(frozen=True)
class Name:
    """A name as it was written. Once it is looked up, it is a column's."""

    text: str
    quoted: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class Constant:
    """A value that does not come from the data. ``clocks`` are those of the times that gave it."""

    text: str
    value: Any = field(compare=False)
    clocks: frozenset[str] = field(default=frozenset(), compare=False)


@dataclass(frozen=True)
class Call:
    """A call. As in R, operators and brackets are functions too: ``+``, ``(``, ``[``.

    ``[]`` makes a Python list, ``.name`` takes an attribute, and ``.name()`` calls a method.
    ``name.`` is the caller's function, where one of ours has the same name.
    """

    function: str
    arguments: tuple["Node", ...]
    keywords: tuple[tuple[str, "Node"], ...] = ()

    @property
    def children(self) -> tuple["Node", ...]:
        """The arguments, named or not."""
        return (*self.arguments, *(value for _, value in self.keywords))


@dataclass(frozen=True)
class Lag(Name):
    """A call of ``lag()``: the column, named by the call, that holds ``of`` some rows earlier."""

    of: "Node" = field(kw_only=True, compare=False)
    rows: int = field(kw_only=True, compare=False)


Node = Name | Constant | Call


def walk(node: Node) -> Iterator[Node]:
    """Yield a node and everything in it."""
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, Call):
            waiting += node.children[::-1]


def columns_in(*nodes: Node) -> list[str]:
    """Return the columns that expressions use, each once. A lag is a column of its own."""
    return list(dict.fromkeys(x.text for node in nodes for x in walk(node) if isinstance(x, Name)))


def lags_in(*nodes: Node) -> list[Lag]:
    """Return the lags in expressions, each once, and after those within it."""
    outer = [x for node in nodes for x in walk(node) if isinstance(x, Lag)]
    return list(dict.fromkeys(x for lag in outer for x in (*lags_in(lag.of), lag)))


def sources_in(*nodes: Node) -> list[str]:
    """Return the columns of the data that expressions use, within their lags too."""
    parts = (x for node in (*nodes, *(lag.of for lag in lags_in(*nodes))) for x in walk(node))
    return list(dict.fromkeys(x.text for x in parts if type(x) is Name))


def is_call(node: Node, *functions: str) -> bool:
    """Tell whether a node calls one of these functions."""
    return isinstance(node, Call) and node.function in functions


def bare(node: Node) -> Node:
    """Return an expression without the brackets or ``I()`` around it."""
    while isinstance(node, Call) and node.function in ("(", "I") and len(node.arguments) == 1:
        node = node.arguments[0]
    return node


def show(node: Node, space: str = " ") -> str:
    """Return an expression as text, with ``space`` around operators and after commas."""
    if not isinstance(node, Call):
        return node.text
    name, comma = node.function, f",{space}"
    parts = [show(x, space) for x in node.arguments]
    parts += [f"{key}={show(x, space)}" for key, x in node.keywords]
    if name in ("(", "[]"):
        return f"({parts[0]})" if name == "(" else f"[{comma.join(parts)}]"
    if name == "[":
        return f"{parts[0]}[{comma.join(parts[1:])}]"
    if name.startswith("."):
        called = f"({comma.join(parts[1:])})" if name.endswith("()") else ""
        return parts[0] + name.removesuffix("()") + called
    if not (_binding_power(name) or name in _PREFIX):
        return f"{name.removesuffix('.')}({comma.join(parts)})"
    gap = "" if name in ("^", ":") else space
    return name + parts[0] if len(parts) == 1 else f"{parts[0]}{gap}{name}{gap}{parts[1]}"


def parse(text: str) -> list[Node | None]:
    """Return the sides of a formula, split at each ``~``; None for one that is empty."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(
            f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}. Shorten it."
        )
    try:
        sides = _Parser(text).sides()
    except RecursionError:
        raise FormulaError(_TOO_DEEP) from None
    *level, right = sides
    # The sum of the terms is as deep as it is long, and is never followed by recursion.
    while isinstance(right, Call) and is_call(right, "+", "-") and len(right.arguments) == 2:
        right, term = right.arguments
        level.append(term)
    if len(level) > MAX_TERMS:
        raise FormulaError(f"The formula has over {MAX_TERMS:,} terms. Use fewer.")
    level.append(right)
    for _ in range(MAX_DEPTH + 1):
        if not (level := [child for x in level if isinstance(x, Call) for child in x.children]):
            return sides
    raise FormulaError(_TOO_DEEP)


def _binding_power(operator: str) -> int:
    """Return how tightly a binary operator binds; 0 for anything else."""
    if len(operator) > 1 and operator[0] == operator[-1] == "%":
        return _POWER["%any%"]
    return 0 if operator in ("!", "sign") else _POWER.get(operator, 0)


class _Parser:
    """Precedence climbing over the tokens of one text."""

    def __init__(self, text: str) -> None:
        self.text, self.at, self.tokens = text, 0, list[tuple[str, str, int]]()
        for match in _TOKEN.finditer(text):
            self.tokens.append((str(match.lastgroup), match[0], match.start()))
            # Nothing is read past an open quote, and each further one would be sought to the end.
            if match[0] in ("'", '"'):
                break
        self.tokens += [("end", "", len(text))] * 2

    def sides(self) -> list[Node | None]:
        sides = []
        while True:
            sides.append(None if self._next() in ("~", "") else self._expression())
            if not self._next():
                return sides
            if self._next() == "," and len(sides) == 1 and "~" in self.text:
                raise self._malformed("the response is not one value")
            if not self._accept("~"):
                raise self._unexpected("an operator such as '+' is missing")

    def _expression(self, weakest: int = 0) -> Node:
        """Read operators for as long as they bind more tightly than ``weakest``."""
        left = self._operand()
        while (power := _binding_power(operator := self._next().replace("**", "^"))) > weakest:
            if power == _POWER["<"] and is_call(left, *_LEVELS[power - 1].split()):
                raise self._malformed("comparisons cannot be chained; write a < x & x < b")
            self.at += 1
            # Only the power groups from the right.
            right = self._expression(power - (operator == "^"))
            if operator == "|>" and isinstance(right, Call):
                left = Call(right.function, (left, *right.arguments), right.keywords)
            else:
                left = Call(operator, (left, right))
        return left

    def _operand(self) -> Node:
        if (operator := self._next()) in _PREFIX:
            self.at += 1
            return Call(operator, (self._expression(_PREFIX[operator]),))
        node = self._atom()
        while True:
            kind, text, _ = self.tokens[self.at]
            if text == "[":
                node = Call("[", (node, *self._arguments("]")[0]))
            elif kind == "name" and re.match(r"\.\w", text):
                self.at += 1
                arguments, keywords = self._arguments(")") if self._next() == "(" else (None, ())
                name = text if arguments is None else f"{text}()"
                node = Call(name, (node, *(arguments or ())), keywords)
            else:
                return node

    def _atom(self) -> Node:
        kind, text, _ = self.tokens[self.at]
        if text in ("(", "["):
            items = self._arguments(")" if text == "(" else "]", keywords=False)[0]
            return Call("(" if text == "(" and len(items) == 1 else "[]", items)
        if kind in ("operator", "end"):
            raise self._unexpected("a name or a number is missing")
        if text in ("if", "function", "lambda") and self.tokens[self.at + 1][1] == "(":
            raise self._malformed(f"'{text}' cannot be used; ifelse() chooses row by row")
        if kind == "name" and text[0] == "." and self.tokens[self.at + 1][1] == "(":
            raise self._malformed(f"{text!r} is not a function")
        node = self._literal(kind, text)
        self.at += 1
        if kind != "name" or self._next() != "(":
            return node
        arguments, keywords = self._arguments(")")
        if node.text == "Q" and len(arguments) == 1 and isinstance(arguments[0], Constant):
            return Name(str(arguments[0].value), quoted=True)
        return Call(node.text, arguments, keywords)

    def _literal(self, kind: str, text: str) -> Name | Constant:
        if kind == "quoted":
            return Name(text[1:-1], quoted=True)
        if kind == "name":
            return Name(text.rpartition(":")[2])
        try:
            if kind == "string":
                return Constant(text, ast.literal_eval(text))
            text = text.removesuffix("L")
            if text[:2] in ("0x", "0X"):
                return Constant(text, int(text, 16))
            return Constant(text, int(text) if text.isdecimal() else float(text))
        except (SyntaxError, ValueError):
            raise self._malformed(f"{text} cannot be read") from None

    def _arguments(
        self, closing: str, *, keywords: bool = True
    ) -> tuple[tuple[Node, ...], tuple[tuple[str, Node], ...]]:
        """Read from an opening bracket through its closing one."""
        opening, plain, named = self.at, [], []
        self.at += 1
        while not self._accept(closing):
            if not self._next():
                self.at = opening
                raise self._malformed("this bracket is never closed")
            if keywords and self.tokens[self.at + 1][1] == "=":
                key = self._next().strip("`'\"")
                self.at += 2
                named.append((key, self._expression()))
            else:
                plain.append(self._expression())
            if not self._accept(",") and self._next() not in (closing, ""):
                raise self._unexpected("an operator or a comma is missing")
        return tuple(plain), tuple(named)

    def _next(self) -> str:
        return self.tokens[self.at][1]

    def _accept(self, text: str) -> bool:
        found = self._next() == text
        self.at += found
        return found

    def _unexpected(self, otherwise: str) -> FormulaError:
        text = self._next()
        if text in (")", "]", "}"):
            opened = sum(token[1] in ("(", "[") for token in self.tokens[: self.at])
            closed = sum(token[1] in (")", "]") for token in self.tokens[: self.at])
            return self._malformed(
                otherwise if opened > closed else f"this {text!r} closes nothing"
            )
        if text in ("`", "'", '"'):
            return self._malformed("this quote is never closed")
        if text in ("#", "$", ";", "\\", "?", "@", "{", "="):
            return self._malformed(f"{text!r} has no meaning here")
        return self._malformed(otherwise)

    def _malformed(self, reason: str) -> FormulaError:
        place = self.tokens[self.at][2]
        start = max(place - 200, 0)
        line, indent = re.sub(r"\s", " ", self.text[start : place + 200]), " " * (place - start)
        return FormulaError(
            f"The formula is malformed: {reason}.\n    {line}\n    {indent}^\n{EXAMPLE}"
        )
