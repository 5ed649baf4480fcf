"""Tell what the time is, and which terms of a formula are the polynomial in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from polycp.design.axis import TimeAxis, Transform
from polycp.design.formula.bases import MAX_DEGREE, poly_options
from polycp.design.formula.functions import FROM_PARTS
from polycp.design.formula.syntax import (
    Call,
    Constant,
    Name,
    Node,
    bare,
    columns_in,
    is_call,
    lags_in,
    show,
)
from polycp.design.formula.terms import Term, variables_of
from polycp.design.formula.values import is_text, numbers, uncoded
from polycp.design.rows import Rows
from polycp.errors import FormulaError, OptionError

_SUMMARIES = ("mean", "median", "min", "max", "sd", "var", "sum", "quantile", "length")
_LINEAR = ("(", "I", "+", "-", "as.numeric", "as.double", "scale", "center", "standardize")


@dataclass(frozen=True)
class Polynomial:
    """The terms that, with an intercept, span all polynomials in ``base`` up to ``degree``.

    ``raw`` says that they are the plain powers, in order and each once.
    """

    base: Node | None = None
    degree: int = 0
    terms: tuple[Term, ...] = ()
    raw: bool = True

    def of_degree(self, degree: int) -> "Polynomial":
        """Return the like polynomial of another degree, as one call of ``poly``."""
        if degree == self.degree or self.base is None:
            return self
        raw = (("raw", Constant("TRUE", True)),) * self.raw
        call = Call("poly", (self.base, Constant(str(degree), degree)), raw)
        return replace(self, degree=degree, terms=((call,),) if degree else ())


@dataclass(frozen=True)
class _Powers:
    base: Node
    exponents: Sequence[int]
    raw: bool = True


def ordering_variable(terms: Sequence[Term]) -> Node | None:
    """Return the column or the expression that orders the rows; None if the formula names none."""
    variables = [x for x in variables_of(terms) if not lags_in(x)]
    names = columns_in(*variables)
    bases = list(dict.fromkeys(poly.base for x in variables if (poly := _as_poly(x))))
    dates = [x for x in bases or map(bare, variables) if is_call(x, *FROM_PARTS)]
    if len(dates) == 1 and len(bases) <= 1:
        return dates[0]
    if len(names) <= 1:
        return Name(names[0]) if names else None
    in_poly = columns_in(*bases)
    if len(in_poly) == 1:
        return Name(in_poly[0])
    if len(bases) == 1:
        return bases[0]
    if len(variables) == 1 and is_call(bare(variables[0]), "+", "-"):
        return bare(variables[0])
    raise OptionError(
        f"Any of {', '.join(map(repr, in_poly or names))} could order the rows. "
        f"Say which with order_by, as in order_by={(in_poly or names)[0]!r}."
    )


def has_poly(terms: Sequence[Term]) -> bool:
    """Tell whether the terms name their time outright, in ``poly()``."""
    return any(_as_poly(x) and not lags_in(x) for x in variables_of(terms))


def is_empty_poly(term: Term) -> bool:
    """Tell whether a term has ``poly(x, 0)`` in it, and so has no columns."""
    return any((poly := _as_poly(variable)) and not poly.exponents for variable in term)


def has_centred_poly(terms: Sequence[Term]) -> bool:
    """Tell whether some term is an orthogonal ``poly``, whose columns have mean zero."""
    polys = [_as_poly(term[0]) for term in terms if len(term) == 1]
    return any(poly and not poly.raw for poly in polys)


def polynomial_in(base: Node | None, terms: Sequence[Term]) -> Polynomial:
    """Gather ``poly(t, d)``, ``t`` and ``I(t^k)`` as far as their powers leave no gap."""
    found = {t: x for t in terms if len(t) == 1 for x in _readings(t[0]) if x.base == base}
    present = {power for held in found.values() for power in held.exponents}
    degree = min(set(range(1, len(present) + 2)) - present) - 1
    if degree > MAX_DEGREE:
        raise FormulaError(f"The trend has degree {degree}; the limit is {MAX_DEGREE}.")
    kept = {term: held for term, held in found.items() if max(held.exponents) <= degree}
    listed = [power for held in kept.values() for power in held.exponents]
    raw = all(held.raw for held in kept.values()) and listed == list(range(1, degree + 1))
    return Polynomial(base, degree, tuple(kept), raw)


def find_trend(terms: Sequence[Term], time: Node | None, rows: Rows) -> tuple[Polynomial, TimeAxis]:
    """Return the polynomial in the time, or else in one increasing function of it, and its axis.

    Any other function of the time is a covariate.
    """
    axis, plain = TimeAxis.of(rows.times, str(rows.times.name)), polynomial_in(time, terms)
    if plain.degree or not isinstance(time, Name):
        return plain, axis
    found = []
    for base in dict.fromkeys(x.base for t in terms if len(t) == 1 for x in _readings(t[0])):
        trend = polynomial_in(base, terms)
        if not trend.degree or columns_in(base) != [time.text]:
            continue
        variable, values = rows.learn(base)
        values = uncoded(values)
        if is_text(values) or values.dtype.kind in "bc" or values.size != len(values):
            continue
        t = numbers(values).reshape(-1)
        if _degree(base) == 1:
            if np.isfinite(t).all() and np.ptp(t) > 0:
                found.append((trend, axis))
        elif axis.unit is None and variable.is_row_by_row():
            transform = Transform(variable.name, variable.of_numbers, t)
            if transform.increases(axis.values.to_numpy()):
                found.append((trend, replace(axis, transform=transform)))
    highest = [x for x in found if x[0].degree == max(trend.degree for trend, _ in found)]
    return highest[0] if len(highest) == 1 else (plain, axis)


def _degree(node: Node) -> int:
    """Return 0 for what is constant, 1 for what is linear in the columns, and else 2."""
    if not isinstance(node, Call):
        return int(isinstance(node, Name))
    if node.function in _SUMMARIES:
        return 0
    degrees = [_degree(x) for x in node.children]
    if node.function in _LINEAR or not any(degrees):
        return max(degrees)
    if node.function == "*" or (node.function == "/" and not degrees[1]):
        return min(sum(degrees), 2)
    return 2


def _readings(variable: Node) -> list[_Powers]:
    """Return the ways to see a variable as powers of something."""
    if poly := _as_poly(variable):
        return [poly]
    node = bare(variable)
    readings = [_Powers(node, [1])]
    if isinstance(node, Call) and node.function == "^":
        exponent = getattr(node.arguments[1], "value", None)
        if isinstance(exponent, int | float) and exponent >= 1 and exponent % 1 == 0:
            readings.append(_Powers(bare(node.arguments[0]), [int(exponent)]))
    return readings


def _as_poly(node: Node) -> _Powers | None:
    if not (isinstance(node, Call) and node.function == "poly"):
        return None
    named = dict(node.keywords)
    try:
        base, *options = [named.pop("x"), *node.arguments] if "x" in named else node.arguments
        values = [_constant(x) for x in options]
        degree, raw = poly_options(*values, **{key: _constant(x) for key, x in named.items()})
    except TypeError as error:
        raise FormulaError(
            f"{show(node)} must be poly(variable, degree), with raw=TRUE if wanted. For two "
            "variables, write poly(x, 2) * poly(z, 2)."
        ) from error
    return _Powers(bare(base), range(1, degree + 1), raw)


def _constant(node: Node) -> object:
    if not isinstance(node, Constant):
        raise TypeError(node)
    return node.value
