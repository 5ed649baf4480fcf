"""Check a model's formula, data and options, and build its design."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from polycp.design.columns import Columns, as_floats, require_finite
from polycp.design.design import Design, Terms
from polycp.design.matrix import Coding, Matrix, evaluate_response
from polycp.design.rows import OrderedRows, order_rows
from polycp.design.scope import Scope
from polycp.design.syntax import INTERCEPT, FormulaReader, Term
from polycp.design.trend import (
    Trend,
    columns_in,
    find_trend,
    has_centred_poly,
    is_empty_poly,
    ordering_column,
)
from polycp.errors import DataError, FormulaError, OptionError, warn
from polycp.files import as_frame
from polycp.files.table import unsettled
from polycp.sample import Floats, Sample

MAX_ROWS = 20_000_000
MAX_COEFFICIENTS = 64
MAX_FIXED = 500
MAX_CELLS = 250_000_000
# Squares of values outside this range leave the range of floats.
_SMALLEST, _LARGEST = 1e-100, 1e100
_FACTOR_CALLS = ("C(", "factor(", "as_factor(")


def build_design(
    formula: str,
    data: Any,
    caller: Mapping[str, Any],
    *,
    order_by: str | None,
    min_size: float | None,
    weights: str | None,
    fixed: str | Sequence[str] | None,
    missing: str,
) -> Design:
    """Build the design. ``caller`` has the variables that the formula may refer to."""
    if not (isinstance(missing, str) and missing in ("drop", "raise")):
        raise OptionError(f"missing must be 'drop' or 'raise', not {missing!r}.")
    if isinstance(data, str) and not isinstance(formula, str):
        raise FormulaError("The formula comes first and the data second: fit('y ~ t', data).")
    frame = as_frame(data)
    if not 0 < len(frame) <= MAX_ROWS:
        raise DataError(f"The data have {len(frame):,} rows; they need 1 to {MAX_ROWS:,}.")
    columns = Columns(frame.copy())
    weights = _column_option(columns, weights, "weights")
    order_by = _column_option(columns, order_by, "order_by")
    fixed = _fixed_text(fixed)

    reader = FormulaReader(columns, caller)
    scope = reader.scope
    shared = [term for term in reader.terms(fixed) if term] if fixed else []
    apart = [*columns_in(shared, scope), *([weights] if weights else [])]
    response, written = reader.model(formula, apart)
    time = order_by or ordering_column(written, scope)
    _require_settled(frame, [(response,), *written, *shared], [weights, time], scope)
    used = [*columns_in([(response,), *written], scope), *apart]
    ordered = order_rows(columns, used, time, missing)

    def labels(position: int) -> Any:
        return frame.index[ordered.positions[position]]

    y = evaluate_response(response, scope, ordered.variables)
    response = scope.display(response.replace(" ", ""))
    terms = _sort_terms(written, shared, time, scope, ordered)
    covariates, common = _matrices(terms, scope, ordered)
    names = (response, *covariates.names, *common.names)
    for name, values in zip(names, (y, *covariates.values.T, *common.values.T), strict=True):
        require_finite(values, name, labels)
        _check_magnitude(values, name)
    degree = terms.trend.degree if terms.has_constant else -1
    sample = Sample(
        ordered.axis.numeric(ordered.axis.values),
        y,
        degree,
        covariates.values,
        common.values,
        _weights(ordered, weights, labels),
        _min_size(min_size, len(y), degree + 1 + len(covariates.names)),
    )
    _check_size(sample, ordered.axis.name)
    _check_gaps(sample, ordered.axis.name)
    return Design(
        formula=formula,
        fixed=fixed,
        weights=weights,
        order_by=order_by,
        frame=columns.frame,
        rows=ordered.positions,
        sample=sample,
        axis=ordered.axis,
        response=response,
        covariate_names=covariates.names,
        fixed_names=common.names,
        missing=ordered.missing,
        on_index=time is None,
        terms=terms,
        scope=scope,
        variables=ordered.variables,
    )


def _column_option(columns: Columns, name: object, option: str) -> str | None:
    if name is None:
        return None
    if not isinstance(name, str | int) or isinstance(name, bool):
        raise OptionError(
            f"{option} must be the name of a column, not {type(name).__name__}. "
            "Add the values to the data as a column."
        )
    text = str(name)
    return columns.find(text) or columns.require(text.strip("`"), option)


def _require_settled(
    frame: pd.DataFrame, terms: list[Term], others: list[str | None], scope: Scope
) -> None:
    """Refuse a column that was left as text only because the file was ambiguous about it."""
    plain = [(f,) for term in terms for f in term if not f.startswith(_FACTOR_CALLS)]
    for name in (*columns_in(list(plain), scope), *others):
        if problem := unsettled(frame, name):
            raise DataError(problem)


def _fixed_text(fixed: object) -> str | None:
    if fixed is None or isinstance(fixed, str):
        return fixed
    if isinstance(fixed, list | tuple) and all(isinstance(term, str) for term in fixed):
        return " + ".join(fixed) or None
    raise OptionError(f"fixed must list terms, such as 'C(month) + x', not {fixed!r}.")


def _sort_terms(
    written: list[Term], fixed: list[Term], time: str | None, scope: Scope, ordered: OrderedRows
) -> Terms:
    """Give each term its role."""
    written = [term for term in written if not is_empty_poly(term, scope)]
    fixed = [term for term in fixed if not is_empty_poly(term, scope)]
    if not written:
        raise FormulaError("The formula has no terms left to fit. For a constant, write 'y ~ 1'.")
    has_constant = (
        INTERCEPT in written or Coding(written, scope, ordered.variables).spans_constant()
    )
    if not has_constant and has_centred_poly(written, scope):
        raise FormulaError(
            "Without an intercept, poly() would force every segment's mean to zero. Keep the "
            "intercept, or write poly(t, d, raw=TRUE) - 1 for polynomials through the origin."
        )
    trend = find_trend(written, time, scope) if has_constant else Trend(0, (), True)
    changing = {frozenset(term) for term in written}
    for term in fixed:
        both = find_trend([*trend.terms, term], time, scope)
        in_trend = term in both.terms and both.degree == trend.degree
        if in_trend or frozenset(term) in changing:
            raise OptionError(
                f"{scope.display(':'.join(term))} is in both the formula and fixed. A term either "
                "changes between segments or does not: remove it from one of them."
            )
    covariates = tuple(term for term in written if term not in (INTERCEPT, *trend.terms))
    return Terms(tuple(written), trend, covariates, tuple(fixed), has_constant)


def _matrices(terms: Terms, scope: Scope, ordered: OrderedRows) -> tuple[Matrix, Matrix]:
    """Return the covariates and the fixed columns, refusing too many before they are made."""
    variables, n = ordered.variables, len(ordered.positions)
    powers = terms.trend.degree + 1 if terms.has_constant else 0
    matrices = []
    for chosen, code, others, limit, what in (
        (terms.covariates, terms.changing_coding, powers, MAX_COEFFICIENTS, "a segment"),
        (terms.fixed, terms.fixed_coding, 0, MAX_FIXED, "the fixed terms"),
    ):
        if not chosen:
            matrices.append(Matrix(np.empty((n, 0)), ()))
            continue
        coding = code(scope, variables)
        width, most = coding.width(chosen) + others, min(limit, MAX_CELLS // n)
        if width > most:
            widest = max(chosen, key=lambda term: coding.width([term]))
            raise DataError(
                f"The model has {width:,} coefficients for {what}; with {n:,} rows the limit is "
                f"{most}. {scope.display(':'.join(widest))} alone has {coding.width([widest]):,}. "
                "A column with text in it gets a coefficient for each distinct value."
            )
        matrices.append(coding.matrix(chosen, variables))
    return matrices[0], matrices[1]


def _weights(ordered: OrderedRows, name: str | None, labels: Any) -> Floats | None:
    if name is None:
        return None
    weights = as_floats(ordered.variables[name], "The weights column")
    if weights.min() <= 0:
        first = int((weights <= 0).argmax())
        raise DataError(
            f"The weights in {name!r} must be positive, but row {labels(first)} has "
            f"{weights[first]:g}. To leave a row out, remove it or mark its weight missing."
        )
    _check_magnitude(weights, name)
    return weights


def _check_magnitude(values: Floats, name: str) -> None:
    size = max(-values.min(), values.max())
    if size and not _SMALLEST <= size <= _LARGEST:
        raise DataError(
            f"{name} has values of size {size:.0e}, whose squares floats cannot hold. "
            f"Rescale it to lie between {_SMALLEST:.0e} and {_LARGEST:.0e}."
        )


def _min_size(given: Any, n: int, n_coefficients: int) -> int:
    if given is None:
        return 2 * n_coefficients
    if isinstance(given, Real) and not isinstance(given, bool):
        size = float(given)
        if 0 < size < 1:
            # Rounded down, as in strucchange; the margin keeps 0.29 * 100 from being 28.
            return max(math.floor(size * n + 1e-9), 1)
        if size >= 1 and size.is_integer():
            return int(size)
    raise OptionError(
        f"min_size must be a whole number of rows, or a share between 0 and 1, not {given!r}."
    )


def _check_size(sample: Sample, time: str) -> None:
    if not sample.n_coefficients:
        raise FormulaError("The formula has no terms left to fit. For a constant, write 'y ~ 1'.")
    if sample.n < max(sample.min_size, 2):
        raise DataError(
            f"Too few rows: the complete rows number {sample.n}, and one segment needs "
            f"{max(sample.min_size, 2)}. Use more rows, a lower degree or a smaller min_size."
        )
    distinct = 1 + np.count_nonzero(sample.t[1:] != sample.t[:-1])
    if distinct <= max(sample.degree, 1):
        raise DataError(
            f"Too few distinct times: {time!r} has {distinct}, and this trend needs "
            f"{max(sample.degree, 1) + 1}. Use a lower degree, or order by another column."
        )


def _check_gaps(sample: Sample, time: str) -> None:
    """Warn if a segment could be two bunches of times too far apart for its degree.

    Each bunch then fixes half of the coefficients, and each of those costs the digits of the gap.
    """
    if sample.degree < 4:
        return
    gaps = np.diff(sample.t)
    ratio = gaps.max() / np.median(gaps[gaps > 0])
    if sample.degree // 2 * math.log10(ratio) > 11:
        warn(
            f"{time!r} has a gap {ratio:.0e} times its usual step. At degree {sample.degree}, the "
            "costs of segments across it lose most of their digits, so changes near it may be "
            "misplaced. Use a lower degree, or fit each side of the gap separately."
        )
