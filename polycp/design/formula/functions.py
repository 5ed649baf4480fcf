"""The operators, functions and constants that a formula may use, with R's meaning."""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
import patsy

from polycp.design.axis import TimeAxis
from polycp.design.formula import bases, factors
from polycp.design.formula.syntax import Call, Constant, Lag, is_call, show
from polycp.design.formula.values import (
    as_factor,
    as_text,
    clock_of,
    dates,
    for_python,
    is_dated,
    is_factor,
    is_missing,
    is_text,
    labels,
    numbers,
    spread,
    truth,
    whole_number,
)
from polycp.errors import DataError, FormulaError
from polycp.files.values.dates import assemble

Function = Callable[..., Any]
LONGEST = 100_000
_KEEP_WHOLE = (np.add, np.subtract, np.negative, np.multiply, np.floor_divide, np.mod)


def lags_of(call: Call) -> list[int]:
    """Return the lag of each round of differences that a call takes between rows."""
    if call.function != "diff" or any(is_call(x, "range", "quantile") for x in call.arguments[:1]):
        return []
    given = dict(
        zip(("lag", "differences"), call.arguments[1:], strict=False), **dict(call.keywords)
    )
    values = {key: x.value for key, x in given.items() if isinstance(x, Constant)}
    if len(call.arguments) not in (1, 2, 3) or set(given) - (set(values) & {"lag", "differences"}):
        raise FormulaError(f"{show(call)} must be diff(y), with lag= or differences= if wanted.")
    lag = whole_number(values.get("lag", 1), "The lag in diff()", 1, LONGEST)
    return [lag] * whole_number(values.get("differences", 1), "differences in diff()", 1, 10)


def as_lag(call: Call) -> Lag:
    """Read dplyr's ``lag(x, n)``."""
    given = dict(zip(("x", "n"), call.arguments, strict=False), **dict(call.keywords))
    rows = given.get("n", Constant("1", 1))
    if (
        {*given, "n"} != {"x", "n"}
        or len(given) < len(call.children)
        or not isinstance(rows, Constant)
    ):
        raise FormulaError(f"{show(call)} must be lag(x), or lag(x, n) for n rows earlier.")
    return Lag(show(call), of=given["x"], rows=whole_number(rows.value, "n in lag()", 1, LONGEST))


def _on_numbers(function: np.ufunc) -> Function:
    def call(*values: Any) -> Any:
        # A further argument of numpy's would be the array to write into.
        if len(values) != function.nin:
            raise TypeError(f"it takes {function.nin}, not {len(values)}, values")
        arrays = [numbers(x) for x in values]
        if any(np.ndim(x) == 2 for x in arrays):
            arrays = [x[:, None] if np.ndim(x) == 1 else x for x in arrays]
        result = function(*arrays)
        # Python's functions need 2 * 3 to stay an integer.
        is_whole = function in _KEEP_WHOLE and all(type(x) is int for x in values)
        return int(result) if is_whole else result

    return call


def _signed(unary: np.ufunc, binary: np.ufunc) -> Function:
    return lambda *values: _on_numbers(unary if len(values) == 1 else binary)(*values)


def _time_like(value: Any, model: Any) -> Any:
    """Return a time as a number like those of the times that it is compared with."""
    is_column = isinstance(model, pd.Series)
    if not is_column or np.ndim(value) or not (is_text(value) or is_dated(value)):
        return numbers(value)
    known, role = model.dropna().iloc[:1], "A time compared with"
    axis = TimeAxis.of(pd.Index(known), str(known.name))
    if isinstance(known.dtype, pd.PeriodDtype):
        # A day within a period comes after the period's start.
        return numbers(known)[0] + axis.locate([value], role)[0]
    return numbers(pd.Series(axis.coerce([value], role)))[0]


def _start(x: Any) -> Any:
    """Return times with each period as its first moment."""
    if isinstance(x, pd.Series) and isinstance(x.dtype, pd.PeriodDtype):
        return x.dt.start_time
    return getattr(x, "start_time", x)


def _compare(test: Function, a: Any, b: Any) -> Any:
    if is_dated(a) or is_dated(b):
        a, b = (dates(x) if np.ndim(x) and is_text(x) else x for x in (a, b))
        if is_dated(a) and is_dated(b) and clock_of(a) != clock_of(b):
            a, b = _start(a), _start(b)
        return test(_time_like(a, b), _time_like(b, a))
    if not (is_text(a) or is_text(b)):
        return test(numbers(a), numbers(b))
    if test in (operator.eq, operator.ne):
        return test(_text(a), _text(b))
    if any(is_factor(x) and x.dtype.ordered for x in (a, b)):
        return np.asarray(test(a, b))
    if is_factor(a) or is_factor(b) or not (is_text(a) and is_text(b)):
        raise TypeError(
            "only numbers, dates, text and ordered factors have an order, each among its own "
            "kind; a computed date is a number, to be compared with as.Date()"
        )
    return test(labels(a), labels(b))


def _text(x: Any) -> Any:
    if not np.ndim(x):
        return as_text(x)
    factor = as_factor(x)
    return np.array([*map(as_text, factor.categories.tolist()), None], dtype=object)[factor.codes]


def _is_in(x: Any, table: Any) -> Any:
    if isinstance(x, pd.Series) and is_dated(x) and x.notna().any():
        return np.isin(numbers(x), [_time_like(one, x) for one in np.atleast_1d(labels(table))])
    if is_text(x) or is_text(table):
        return pd.Index(np.atleast_1d(_text(x))).isin(np.atleast_1d(_text(table)))
    return np.isin(numbers(x), numbers(table))


def _unless(unknown: Any, value: Any) -> Any:
    """Return a value, but missing in the rows where it is unknown."""
    return spread(value[~unknown], ~unknown) if np.ndim(unknown) == 1 else value


def _logical(decisive: bool, a: Any, b: Any) -> Any:
    """Return ``a | b``, which one TRUE decides whatever the other is, or else ``a & b``."""
    first, second = ((truth(x) == decisive) & ~is_missing(x) for x in (a, b))
    decided = first | second
    return _unless(~decided & (is_missing(a) | is_missing(b)), decided == decisive)


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    # As in R, a factor gives its codes.
    yes, no = (_as_numeric(x) if is_factor(x) else x for x in (yes, no))
    convert = _text if is_text(yes) or is_text(no) else numbers
    if all(getattr(x, "dtype", np.asarray(x).dtype).kind == "b" for x in (yes, no)):
        convert = truth
    unknown = is_missing(test) | np.where(truth(test), is_missing(yes), is_missing(no))
    return _unless(unknown, np.where(truth(test), convert(yes), convert(no)))


def _extreme(strict: np.ufunc, lenient: np.ufunc) -> Function:
    return lambda *values, na_rm=False: reduce(lenient if na_rm else strict, map(numbers, values))


def _round(x: Any, digits: Any = 0) -> Any:
    # R compares the two candidates as floats: 0.15 lies nearer to 0.1, where numpy gives 0.2.
    x, unit = numbers(x), 10.0 ** int(digits)
    below = np.floor(x * unit)
    down, up = below / unit, np.ceil(x * unit) / unit
    return np.where((x - down < up - x) | ((x - down == up - x) & (below % 2 == 0)), down, up)[()]


def _as_numeric(x: Any) -> Any:
    if is_factor(x):
        return pd.Categorical(x).codes + 1.0
    return labels(x).astype(float)[()] if is_text(x) else numbers(x)


def _combine(*values: Any) -> Any:
    if any(map(is_text, values)):
        return [item for x in values for item in np.atleast_1d(_text(x))]
    if values and all(isinstance(x, bool) for x in values):
        return list(values)
    return np.concatenate([np.ravel(numbers(x)) for x in values] or [np.empty(0)])


def _sequence(*given: Any, length_out: Any = None, **named: Any) -> Any:
    free = [key for key in ("from", "to", "by") if key not in named]
    named.update(zip(free, given, strict=False))
    start, stop, by = named.pop("from", None), named.pop("to", None), named.pop("by", None)
    if named or len(given) > len(free) or any(x is None or np.ndim(x) for x in (start, stop)):
        raise TypeError("a sequence runs from one number to another")
    start, stop = numbers(start), numbers(stop)
    if length_out is not None:
        return np.linspace(start, stop, whole_number(length_out, "length.out", 1, LONGEST))
    step = (1.0 if stop >= start else -1.0) if by is None else by
    count = np.floor((stop - start) / step + 1e-10) + 1
    return start + step * np.arange(whole_number(count, "The length of a sequence", 1, LONGEST))


def _index(x: Any, *indices: Any) -> Any:
    def position(index: Any) -> Any:
        if isinstance(index, str) or np.asarray(for_python(index)).dtype == bool:
            return for_python(index)
        if np.ndim(index):
            raise TypeError("R counts positions from 1 and Python from 0, so give a condition")
        return index if isinstance(x, dict) else numbers(index).astype(int)

    key = tuple(map(position, indices))
    is_column = isinstance(x, pd.Series) and not isinstance(key[0], str)
    return (for_python(x) if is_column else x)[key[0] if len(key) == 1 else key]


def _summary(function: Function) -> Function:
    return lambda x, *, na_rm=True: function(numbers(x))


def _pooled(function: Function) -> Function:
    def call(*values: Any, na_rm: bool = True) -> Any:
        x = _combine(*map(numbers, values))
        return function(x[~np.isnan(x)])

    return call


def _quantile(x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1), *, na_rm: bool = True) -> Any:
    return np.quantile(numbers(x), numbers(probs))


def _special(name: str) -> Function:
    def call(x: Any) -> Any:
        from scipy import special

        return getattr(special, name)(numbers(x))

    return call


def _calendar(part: Function) -> Function:
    return lambda x: np.asarray(part(dates(x).dt))


def _as_date(x: Any, format: str | None = None) -> Any:
    times = _start(dates(x if format is None else pd.to_datetime(x, format=format)))
    times = times.dt.tz_localize(None).dt.normalize()
    return times if np.ndim(x) else times.iloc[0]


def _make_date(year: Any = 1970, month: Any = 1, day: Any = 1) -> Any:
    parts = np.broadcast_arrays(*map(numbers, (year, month, day)))
    y, m, d = whole = np.clip(np.reshape(parts, (3, -1)), 0, 10_000).astype(np.int64)
    days, valid = assemble(y, m, d)
    valid &= (whole == np.reshape(parts, (3, -1))).all(axis=0) & (y < 10_000)
    if not valid.all():
        wrong = "year {:g}, month {:g}, day {:g}".format(*(x.flat[valid.argmin()] for x in parts))
        raise DataError(f"The calendar has no {wrong}. Correct or remove that row.")
    times = pd.Series(days.astype("datetime64[s]"))
    return times if parts[0].ndim else times.iloc[0]


def _iso_date(year: Any, month: Any, day: Any, hour: Any = 0, min: Any = 0, sec: Any = 0) -> Any:
    seconds = 3600 * numbers(hour) + 60 * numbers(min) + numbers(sec)
    year = numbers(year) + np.zeros_like(seconds)
    return _make_date(year, month, day) + np.round(seconds * 1e6).astype("timedelta64[us]")


def _difftime(time1: Any, time2: Any, *, units: str) -> Any:
    per_day = {"secs": 86400, "mins": 1440, "hours": 24, "days": 1, "weeks": 1 / 7}
    return (_time_like(time1, time2) - _time_like(time2, time1)) * per_day[units]


def _cbind(*values: Any, **named: Any) -> Any:
    return np.column_stack(np.broadcast_arrays(*map(numbers, (*values, *named.values()))))


_COMPARISONS = {"==": "eq", "!=": "ne", "<": "lt", ">": "gt", "<=": "le", ">=": "ge"}
_ANGLES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_NUMPY = {
    **{"*": np.multiply, "/": np.divide, "^": np.power, "ceiling": np.ceil},
    **{"%%": np.mod, "%": np.mod, "%/%": np.floor_divide, "//": np.floor_divide},
    **{"!": np.logical_not, "~": np.logical_not, "xor": np.logical_xor, "atan2": np.arctan2},
    **{f"a{x}": getattr(np, f"arc{x}") for x in _ANGLES},
    **{x: getattr(np, x) for x in ("sqrt", "exp", "expm1", "log2", "log10", "log1p", "abs")},
    **{x: getattr(np, x) for x in ("sign", "floor", "trunc", *_ANGLES)},
}
_SPECIAL = {"plogis": "expit", "qlogis": "logit", "pnorm": "ndtr", "qnorm": "ndtri"}

FROM_PARTS: dict[str, Function] = {"make_date": _make_date, "ISOdate": _iso_date}
MAKE_DATES: dict[str, Function] = {"as.Date": _as_date, **FROM_PARTS}
# These match their arguments row by row.
ROW_BY_ROW: dict[str, Function] = {
    **{name: _on_numbers(function) for name, function in _NUMPY.items()},
    **{name: partial(_compare, getattr(operator, x)) for name, x in _COMPARISONS.items()},
    **{name: _special(x) for name, x in {**_SPECIAL, "lgamma": "gammaln"}.items()},
    **dict.fromkeys(("(", "I", "as.vector"), lambda x: x),
    **dict.fromkeys(("as.numeric", "as.double"), _as_numeric),
    "+": _signed(np.positive, np.add),
    "-": _signed(np.negative, np.subtract),
    "&": partial(_logical, False),
    "|": partial(_logical, True),
    "offset": numbers,
    "is.na": is_missing,
    "log": lambda x, base=np.e: np.log(numbers(x)) / np.log(numbers(base)),
    "round": _round,
    "sinpi": lambda x: np.sin(np.pi * numbers(x)),
    "cospi": lambda x: np.cos(np.pi * numbers(x)),
    "pmin": _extreme(np.minimum, np.fmin),
    "pmax": _extreme(np.maximum, np.fmax),
    "ifelse": _ifelse,
    "cbind": _cbind,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "as.logical": truth,
    "as.character": _text,
    **MAKE_DATES,
    "difftime": _difftime,
    "year": _calendar(lambda when: when.year),
    "quarter": _calendar(lambda when: when.quarter),
    "month": _calendar(lambda when: when.month),
    "yday": _calendar(lambda when: when.day_of_year),
    "wday": _calendar(lambda when: (when.day_of_week + 1) % 7 + 1),
    "hour": _calendar(lambda when: when.hour),
    "months": _calendar(lambda when: when.strftime("%B")),
    "weekdays": _calendar(lambda when: when.strftime("%A")),
    "format": lambda x, format: np.asarray(dates(x).dt.strftime(format)),
}
# These give each row a value that depends on other rows, taken in time order.
ACROSS_ROWS: dict[str, Function] = {
    "cumsum": lambda x: np.cumsum(numbers(x)),
    "cumprod": lambda x: np.cumprod(numbers(x)),
    "cummax": lambda x: np.maximum.accumulate(numbers(x)),
    "cummin": lambda x: np.minimum.accumulate(numbers(x)),
    "rank": lambda x: pd.Series(numbers(x)).rank().to_numpy(),
    "seq_along": lambda x: np.arange(1.0, len(x) + 1),
    "diff": np.diff,
}
# These learn from the fitted rows, and return the function that codes any rows.
LEARNED: dict[str, Function] = {
    **{"poly": bases.Poly, "scale": bases.Scale, "bs": bases.BSpline, "ns": bases.NaturalSpline},
    **{"factor": factors.Factor, "droplevels": factors.Factor, "C": factors.WithContrast},
    **{"ordered": factors.ordered, "as.ordered": factors.ordered},
    **{"as.factor": factors.keeping_levels, "interaction": factors.Interaction},
    "%in%": lambda x, table: partial(_is_in, table=table),
    **{"relevel": factors.relevel, "cut": factors.Cut},
}
FUNCTIONS: dict[str, Function] = {
    **ROW_BY_ROW,
    **ACROSS_ROWS,
    **LEARNED,
    **{x: getattr(patsy, x) for x in ("cr", "cc", "te", "center", "standardize")},
    **{"mean": _summary(np.mean), "median": _summary(np.median), "quantile": _quantile},
    **{"sd": _summary(partial(np.std, ddof=1)), "var": _summary(partial(np.var, ddof=1))},
    **{"min": _pooled(np.min), "max": _pooled(np.max), "sum": _pooled(np.sum), "length": len},
    **{"c": _combine, "seq": _sequence, ":": _sequence, "[": _index},
    "range": _pooled(lambda x: np.array([x.min(), x.max()])),
    "[]": lambda *values: list(values),
    "findInterval": lambda x, vec: np.searchsorted(numbers(vec), numbers(x), "right") * 1.0,
}
# These are given missing values too, and treat them as R does.
SEE_MISSING = {
    *("(", "I", "&", "|", "%in%", "ifelse", "is.na", "pmin", "pmax", "c", "length"),
    *("min", "max", "sum", "range", "cumsum", "cumprod", "cummax", "cummin", "diff", "seq_along"),
}
CONSTANTS: dict[str, Any] = {
    **{"T": True, "F": False, "pi": np.pi, "Inf": np.inf, "np": np},
    **factors.CONTRASTS,
}
REFUSED = {
    "NA": "leave rows out with subset=, or mark them missing in the data",
    **dict.fromkeys(("&&", "||"), "it takes single values; & and | work row by row"),
    **dict.fromkeys(("s", "lo"), "it is a penalised smooth; ns(x, df) is a spline of fixed size"),
    **dict.fromkeys(("%*%", "%o%", "%x%", "%>%", "|>"), "compute it as a column of the data"),
}
