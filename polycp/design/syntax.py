"""Read an R formula into terms that patsy can evaluate."""

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import patsy

from polycp.design.columns import Columns
from polycp.design.functions import CALENDAR
from polycp.design.scope import Scope
from polycp.errors import FormulaError

# A term is the code of its factors; the intercept has none.
Term = tuple[str, ...]
INTERCEPT: Term = ()

_STRING = r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
_LETTER = r"""[^\x00-/:-@\[-^`{-\x7f\s]"""
_TOKEN = re.compile(
    rf"""(?P<quoted>`[^`]+`|Q\(\s*{_STRING}\s*\))|(?P<string>{_STRING})
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?(?!{_LETTER}))
    |(?P<name>(?:{_LETTER}|\.)+)|(?P<other>%%|%/%|[=!<>]=|\*\*|\S)""",
    re.VERBOSE,
)
_OPERATORS = {"^": "**", "%%": "%", "%/%": "//"}
_EXAMPLE = "A formula looks like 'y ~ poly(t, 3)'; back-quote names with spaces: `my column`."


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    position: int


class FormulaReader:
    """Reads the formulas of one model, and records in ``scope`` the names that they use."""

    def __init__(self, columns: Columns, caller: Mapping[str, Any]) -> None:
        self.columns, self.caller, self.scope = columns, caller, Scope()

    def model(self, formula: str, not_in_dot: Sequence[str]) -> tuple[str, list[Term]]:
        """Return the response's code and the terms. ``.`` stands for the remaining columns."""
        if not isinstance(formula, str):
            raise FormulaError(
                f"The formula must be a string, not {type(formula).__name__}; it comes before "
                f"the data. {_EXAMPLE}"
            )
        tokens = _tokenise(formula)
        tildes = [i for i, depth in enumerate(_depths(formula, tokens)) if depth == 0]
        tildes = [i for i in tildes if tokens[i].text == "~"]
        if len(tildes) != 1 or tildes[0] in (0, len(tokens) - 1):
            raise FormulaError(
                f"The formula {formula!r} needs one '~', with the response before it and the "
                f"trend after it. {_EXAMPLE}"
            )
        left, right = tokens[: tildes[0]], tokens[tildes[0] + 1 :]
        response, _ = self._translate(left, [])
        try:
            if isinstance(ast.parse(response, mode="eval").body, ast.Tuple):
                raise SyntaxError
        except SyntaxError:
            raise _pointing(formula, left[0].position, "the response is not one value") from None
        taken = {*not_in_dot, *(name for name, _ in self.scope.symbols_in(response).values())}
        rest = [str(label) for label in self.columns.frame.columns if str(label) not in taken]
        return response, self._terms(formula, right, rest)

    def terms(self, text: str) -> list[Term]:
        """Return the terms of a right-hand side, with or without its ``~``."""
        tokens = _tokenise(text)
        _depths(text, tokens)
        tokens = tokens[1:] if tokens and tokens[0].text == "~" else tokens
        if not tokens or any(token.text in ("~", ".") for token in tokens):
            raise FormulaError(f"fixed must list terms, such as 'C(month) + x', not {text!r}.")
        return self._terms(text, tokens, [])

    def _terms(self, text: str, tokens: list[_Token], rest: list[str]) -> list[Term]:
        code, positions = self._translate(tokens, rest)
        try:
            description = patsy.ModelDesc.from_formula(code)
        except patsy.PatsyError as error:
            position = positions[min(error.origin.start, len(positions) - 1) if error.origin else 0]
            raise _pointing(text, position, self.scope.display(error.message)) from None
        terms = [tuple(f.code for f in term.factors) for term in description.rhs_termlist]
        for factor in {factor for term in terms for factor in term}:
            try:
                ast.parse(factor, mode="eval")
            except SyntaxError:
                position = positions[max(code.find(factor.split()[0]), 0)]
                shown = self.scope.display(factor)
                raise _pointing(text, position, f"{shown!r} is not a term") from None
        # R's order: main effects as written, then interactions.
        return sorted(terms, key=len)

    def _translate(self, tokens: list[_Token], rest: list[str]) -> tuple[str, list[int]]:
        """Return Python code, and for each of its characters the position that it came from."""
        texts = ["", "", *(token.text for token in tokens), ""]
        words, positions = [], []
        for i, token in enumerate(tokens):
            before, after = texts[i : i + 2], texts[i + 3]
            word = _OPERATORS.get(token.text, token.text)
            if token.kind == "number":
                word = word.removesuffix("L")
            elif token.kind == "quoted":
                name = word[1:-1] if word[0] == "`" else ast.literal_eval(word[2:-1].strip())
                word = self.scope.symbol(self.columns.require(name, "The formula"))
            elif word == ".":
                word = f"({' + '.join(map(self.scope.symbol, rest)) or '1'})"
            elif word in ("T", "F") and before[1] == "=":
                pass  # R's TRUE or FALSE, even if a column is called t or f.
            elif token.kind == "name" and after != "=" and not _is_attribute(tokens, i):
                resolve = self.scope.function if after == "(" else self.scope.value
                word = resolve(word, self.columns, self.caller)
            in_calendar = before[0] in CALENDAR and before[1] == "("
            if in_calendar or (i + 1 < len(tokens) and _is_attribute(tokens, i + 1)):
                word = word.replace("_polycp_number_", "_polycp_as_is_")
            words.append(word)
            positions += [token.position] * (len(word) + 1)
        return " ".join(words), positions


def _is_attribute(tokens: list[_Token], i: int) -> bool:
    """Tell whether token ``i`` is like the ``.dt.month`` after a quoted name or a bracket."""
    starts_with_dot = tokens[i].kind == "name" and re.match(r"\.\w", tokens[i].text) is not None
    return starts_with_dot and i > 0 and tokens[i - 1].text[-1] in "`)]"


def _tokenise(text: str) -> list[_Token]:
    return [_Token(str(m.lastgroup), m[0], m.start()) for m in _TOKEN.finditer(text)]


def _depths(text: str, tokens: list[_Token]) -> list[int]:
    """Return how deep in brackets each token is, and refuse unbalanced brackets or quotes."""
    opened: list[_Token] = []
    depths = []
    for token in tokens:
        if token.text in ("(", "[", "{"):
            opened.append(token)
        elif token.text in (")", "]", "}"):
            if not opened or opened.pop().text + token.text not in ("()", "[]", "{}"):
                raise _pointing(text, token.position, f"this {token.text!r} closes nothing")
        elif token.text in ("`", "'", '"'):
            raise _pointing(text, token.position, "this quote is never closed")
        elif token.text in ("#", "$", ";", "\\", "?", "!"):
            raise _pointing(text, token.position, f"{token.text!r} has no meaning here")
        depths.append(len(opened))
    if opened:
        raise _pointing(text, opened[-1].position, "this bracket is never closed")
    return depths


def _pointing(text: str, position: int, reason: str) -> FormulaError:
    line = re.sub(r"\s", " ", text)
    return FormulaError(
        f"The formula is malformed: {reason}.\n    {line}\n    {' ' * position}^\n{_EXAMPLE}"
    )
