"""Tell which terms of a formula are the polynomial in time."""

import ast
from dataclasses import dataclass

from polycp.design.functions import MAX_DEGREE, poly_options
from polycp.design.scope import Scope
from polycp.design.syntax import Term
from polycp.errors import FormulaError, OptionError, PolycpError


@dataclass(frozen=True)
class Trend:
    """The terms that, with an intercept, span all polynomials in time up to ``degree``.

    ``raw`` says that they are the plain powers, in order and each once.
    """

    degree: int
    terms: tuple[Term, ...]
    raw: bool


@dataclass(frozen=True)
class _Poly:
    argument: str
    degree: int
    raw: bool


def columns_in(terms: list[Term], scope: Scope) -> list[str]:
    """Return the columns that the terms use, each once."""
    code = " ".join(factor for term in terms for factor in term)
    return list(dict.fromkeys(name for name, _ in scope.symbols_in(code).values()))


def ordering_column(terms: list[Term], scope: Scope) -> str | None:
    """Return the column that the formula orders the rows by; None if it names none."""
    names = columns_in(terms, scope)
    if len(names) <= 1:
        return names[0] if names else None
    polys = [(f,) for term in terms for f in term if _as_poly(f, scope)]
    in_poly = columns_in(list(polys), scope)
    if len(in_poly) == 1:
        return in_poly[0]
    raise OptionError(
        f"Any of {', '.join(map(repr, in_poly or names))} could order the rows. "
        f"Say which with order_by, as in order_by={(in_poly or names)[0]!r}."
    )


def is_empty_poly(term: Term, scope: Scope) -> bool:
    """Tell whether a term has ``poly(x, 0)`` in it, and so has no columns."""
    return any((poly := _as_poly(factor, scope)) and poly.degree == 0 for factor in term)


def has_centred_poly(terms: list[Term], scope: Scope) -> bool:
    """Tell whether some term is an orthogonal ``poly``, whose columns have mean zero."""
    polys = [_as_poly(term[0], scope) for term in terms if len(term) == 1]
    return any(poly and not poly.raw for poly in polys)


def find_trend(terms: list[Term], time: str | None, scope: Scope) -> Trend:
    """Gather ``poly(t, d)``, ``t`` and ``I(t^k)`` as far as their powers leave no gap."""
    symbol = None if time is None else scope.symbol(time)
    powers: dict[Term, list[int]] = {}
    raw = True
    for term in terms:
        if len(term) != 1 or symbol is None:
            continue
        if (poly := _as_poly(term[0], scope)) and poly.argument == symbol:
            powers[term] = list(range(1, poly.degree + 1))
            raw = raw and poly.raw
        elif power := _as_power(term[0], symbol):
            powers[term] = [power]
    present = {power for held in powers.values() for power in held}
    degree = min(set(range(1, len(present) + 2)) - present) - 1
    if degree > MAX_DEGREE:
        raise FormulaError(f"The trend has degree {degree}; the limit is {MAX_DEGREE}.")
    kept = tuple(term for term, held in powers.items() if max(held) <= degree)
    listed = [power for term in kept for power in powers[term]]
    return Trend(degree, kept, raw and listed == list(range(1, degree + 1)))


def _as_poly(factor: str, scope: Scope) -> _Poly | None:
    if not factor.startswith("poly("):
        return None
    call = ast.parse(factor, mode="eval").body
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        return None
    try:
        argument = ast.unparse(call.args.pop(0))
        degree, raw = eval(ast.unparse(call), {**scope.namespace(), "poly": poly_options})
    except PolycpError:
        raise
    except Exception as error:
        raise FormulaError(
            f"{scope.display(factor)} must be poly(variable, degree), with raw=TRUE if wanted."
        ) from error
    return _Poly(argument, degree, raw)


def _as_power(factor: str, symbol: str) -> int | None:
    code = factor.replace(" ", "")
    if code in (symbol, f"I({symbol})"):
        return 1
    exponent = code.removeprefix(f"I({symbol}**").removesuffix(")")
    return int(exponent) if exponent.isdecimal() else None
