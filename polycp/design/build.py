"""Check a model's formula, data and options, and build its design."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from polycp.design import limits
from polycp.design.axis import TimeAxis
from polycp.design.axis.meaning import is_time_axis
from polycp.design.columns import Columns, require_finite
from polycp.design.design import Design, Terms
from polycp.design.formula.syntax import (
    Call,
    Name,
    Node,
    columns_in,
    is_call,
    lags_in,
    show,
    sources_in,
)
from polycp.design.formula.terms import (
    INTERCEPT,
    FormulaReader,
    Side,
    Term,
    term_name,
    variables_of,
)
from polycp.design.formula.values import is_text, numbers, uncoded
from polycp.design.lags import lags_of_response
from polycp.design.matrix import Coding, learn_coding
from polycp.design.ordering import check_order
from polycp.design.response import read_response
from polycp.design.rows import Rows, order_rows, subset_mask
from polycp.design.trend import (
    Polynomial,
    find_trend,
    has_centred_poly,
    has_poly,
    is_empty_poly,
    ordering_variable,
    polynomial_in,
)
from polycp.design.units import check_units, read_units
from polycp.errors import DataError, FormulaError, OptionError
from polycp.files import as_frame
from polycp.files.table import unsettled
from polycp.sample import Floats, Sample

_NO_TERMS = "The formula has no terms left to fit. For a constant, write 'y ~ 1'."


def build_design(
    formula: str,
    data: Any,
    caller: Mapping[str, Any],
    *,
    order_by: str | None = None,
    min_size: Any = None,
    weights: str | None = None,
    fixed: str | Sequence[str] | None = None,
    missing: str = "drop",
    family: str = "gaussian",
    subset: Any = None,
    unit: str | None = None,
    control: Sequence[Any] | None = None,
) -> Design:
    """Build the design. ``caller`` has the variables that the formula may refer to."""
    if not (isinstance(missing, str) and missing in ("drop", "raise")):
        raise OptionError(f"missing must be 'drop' or 'raise', not {missing!r}.")
    columns = _columns(formula, data)
    weights = _column_option(columns, weights, "weights")
    order_by = _column_option(columns, order_by, "order_by")
    unit = _column_option(columns, unit, "unit")
    fixed, subset = _fixed_text(fixed), subset_mask(subset, columns.frame)

    # 1. Read the formulas.
    reader = FormulaReader(columns, caller)
    shared = reader.terms(fixed) if fixed else Side()
    apart = [*variables_of(shared.terms), *shared.offsets]
    apart += [Name(column) for column in (weights, unit) if column]
    response, written = reader.model(formula, columns_in(*apart))
    time = Name(order_by) if order_by else ordering_variable(written.terms)
    used = [response, *variables_of(written.terms), *written.offsets, *apart]
    _require_settled(columns.frame, [*used, *([time] if time else [])])

    # 2. Choose and order the rows, and read the response.
    clock = reader.scope.variable(time) if time else None
    rows = order_rows(columns, used, clock, reader.scope, subset, missing, unit)
    units = None
    if unit:
        rows, units = read_units(unit, control, rows)
    elif not (order_by or has_poly(written.terms) or isinstance(time, Call)):
        check_order(
            columns,
            rows,
            sources_in(response),
            by_index=time is None,
            has_lags=bool(lags_in(*used)),
        )
    rows, y, trials, prior = read_response(response, family, weights, rows)

    # 3. Give each term its role, and make the columns.
    terms, axis = _sort_terms(response, written, shared, time, rows)
    degree = terms.trend.degree if terms.has_constant else -1
    changing, covariates = _code(terms, terms.covariates, rows, "a segment", degree + 1)
    common, fixed_columns = _code(terms, terms.fixed, rows, "the fixed terms")
    known, offsets = _code(terms, terms.offsets, rows, "the offsets")
    if degree + 1 + changing.width == 0:
        raise FormulaError(_NO_TERMS)
    if known.width > len(known.blocks):
        raise FormulaError("An offset must be one number for each row, not several.")
    fewest, shortest = limits.least_segment(min_size, axis, degree + 1 + changing.width)
    sample = Sample(
        axis.t,
        y,
        degree,
        covariates,
        fixed_columns,
        prior,
        fewest,
        family=family,
        offset=offsets.sum(axis=1) if terms.offsets else None,
        trials=trials,
        min_duration=shortest,
        day=None if axis.seconds is None else 86400 / axis.seconds,
        days=axis.days if axis.per_year else None,
        is_time=time is None or is_time_axis(axis, len(columns.frame)),
        lags=_own_lags(covariates, response, rows, unit),
        fixed_lags=_own_lags(fixed_columns, response, rows, unit),
    )
    limits.check_size(sample, axis.name)
    limits.check_gaps(sample, axis.name)
    if units:
        check_units(units, sample, axis.values)
    return Design(
        formula=formula,
        fixed=fixed,
        weights=weights,
        order_by=order_by,
        subset=subset,
        frame=columns.frame,
        sample=sample,
        axis=axis,
        terms=terms,
        ordered=rows,
        time=clock,
        changing_coding=changing,
        fixed_coding=common,
        offset_coding=known,
        units=units,
    )


def _columns(formula: object, data: Any) -> Columns:
    if isinstance(data, str) and not isinstance(formula, str):
        raise FormulaError("The formula comes first and the data second: fit('y ~ t', data).")
    frame = as_frame(data)
    if not 0 < len(frame) <= limits.MAX_ROWS:
        raise DataError(f"The data have {len(frame):,} rows; they need 1 to {limits.MAX_ROWS:,}.")
    return Columns(frame.copy())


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


def _fixed_text(fixed: object) -> str | None:
    if fixed is None or isinstance(fixed, str):
        return fixed
    if isinstance(fixed, list | tuple) and all(isinstance(term, str) for term in fixed):
        return " + ".join(fixed) or None
    raise OptionError(f"fixed must list terms, such as 'C(month) + x', not {fixed!r}.")


def _require_settled(frame: pd.DataFrame, used: list[Node]) -> None:
    """Refuse a column that was left as text only because the file was ambiguous about it."""
    for name in sources_in(*(x for x in used if not is_call(x, "C", "factor", "as.factor"))):
        if problem := unsettled(frame, name):
            raise DataError(problem)


def _sort_terms(
    response: Node, written: Side, shared: Side, time: Node | None, rows: Rows
) -> tuple[Terms, TimeAxis]:
    """Give each term its role. The trend settles the axis."""
    own, fixed = (
        tuple(x for x in side.terms if not is_empty_poly(x)) for side in (written, shared)
    )
    order = tuple(dict.fromkeys((*written.variables, *shared.variables)))
    if not own:
        raise FormulaError(_NO_TERMS)
    has_constant = INTERCEPT in own or learn_coding(own, own, order, rows)[0].spans_constant
    if not has_constant and has_centred_poly(own):
        raise FormulaError(
            "Without an intercept, poly() would force every segment's mean to zero. Keep the "
            "intercept, or write poly(t, d, raw=TRUE) - 1 for polynomials through the origin."
        )
    trend, axis = find_trend(own, time, rows)
    _require_apart(own, fixed, trend)
    if twice := set(written.offsets) & set(shared.offsets):
        raise OptionError(f"{show(twice.pop())} is in both the formula and fixed. Keep one.")
    offsets = tuple((x,) for x in (*written.offsets, *shared.offsets))
    in_trend = (INTERCEPT, *trend.terms) if has_constant else ()
    covariates = tuple(x for x in own if x not in in_trend)
    return Terms(response, own, order, trend, covariates, fixed, offsets, has_constant), axis


def _require_apart(written: tuple[Term, ...], fixed: tuple[Term, ...], trend: Polynomial) -> None:
    changing = {frozenset(term) for term in written}
    for term in fixed:
        both = polynomial_in(trend.base, [*trend.terms, term])
        if (term in both.terms and both.degree == trend.degree) or frozenset(term) in changing:
            raise OptionError(
                f"{term_name(term)} is in both the formula and fixed. A term either changes "
                "between segments or does not: remove it from one of them."
            )


def _code(
    terms: Terms, chosen: tuple[Term, ...], rows: Rows, what: str, powers: int | None = None
) -> tuple[Coding, Floats]:
    """Return the coding and columns of some terms. Those that change come after ``powers``."""
    if not chosen:
        return Coding(), np.empty((len(rows.positions), 0))
    model = (*[INTERCEPT] * terms.has_constant, *terms.written)
    model = tuple(dict.fromkeys((*model, *chosen)))
    coding, values = learn_coding(model, chosen, terms.order, rows)
    n = len(rows.positions)
    most = limits.MAX_FIXED if powers is None else limits.MAX_COEFFICIENTS
    limits.check_width(coding, powers or 0, n, most, what)
    matrix = coding.matrix(values, n)
    for name, column in zip(coding.names, matrix.T, strict=True):
        require_finite(column, name, rows.label)
        limits.check_magnitude(column, name)
    return coding, matrix


def _own_lags(
    matrix: Floats, response: Node, rows: Rows, unit: str | None
) -> tuple[tuple[int, int], ...]:
    """Return (column, lag) for the columns that are the response lagged, by the formula or not."""
    if not matrix.size or not (unit or rows.times.is_unique):
        return ()
    y = uncoded(rows.scope.variable(response).learn(rows.table))
    if is_text(y) or y.size != len(y):
        return ()
    fitted = np.arange(len(y)) if rows.wanted is None else rows.wanted
    values = numbers(y).reshape(-1)
    if unit:
        # One unit after another, each in time order.
        order = np.argsort(pd.factorize(rows.table[unit])[0], kind="stable")
        values, fitted = values[order], np.argsort(order)[fitted]
        matrix, fitted = matrix[np.argsort(fitted)], np.sort(fitted)
    return lags_of_response(matrix, values, fitted)
