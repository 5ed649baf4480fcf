"""The functions and constants that a formula may use, under their R names."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from polycp.errors import DataError, FormulaError
from polycp.polynomials import orthonormal_polynomials
from polycp.sample import Floats

MAX_DEGREE = 10
MAX_LEVELS = 500

# These take a date column as it is; everywhere else in a formula a date is a number.
CALENDAR = {
    "year": lambda dates: dates.dt.year,
    "quarter": lambda dates: dates.dt.quarter,
    "month": lambda dates: dates.dt.month,
    "yday": lambda dates: dates.dt.dayofyear,
    "wday": lambda dates: (dates.dt.dayofweek + 1) % 7 + 1,
    "hour": lambda dates: dates.dt.hour,
}


def poly_options(degree: Any = 1, raw: Any = False) -> tuple[int, bool]:
    """Check what follows the variable in a call of ``poly``."""
    if isinstance(degree, bool) or not isinstance(degree, Real) or degree not in range(11):
        raise FormulaError(
            f"The degree in poly() must be a whole number from 0 to {MAX_DEGREE}, not {degree!r}."
        )
    if not isinstance(raw, bool | np.bool_):
        raise FormulaError(f"raw in poly() must be TRUE or FALSE, not {raw!r}.")
    return int(float(degree)), bool(raw)


class _Learned:
    """A transform that learns from the fitted rows, so that new rows are coded alike."""

    def memorize_chunk(self, *args: Any, **kwargs: Any) -> None:
        # The data always arrive in one chunk.
        self.learn(*args, **kwargs)

    def memorize_finish(self) -> None:
        pass

    learn: Any


class _Poly(_Learned):
    def learn(self, x: Any, *args: Any, **kwargs: Any) -> None:
        self.degree, self.raw = poly_options(*args, **kwargs)
        x = np.asarray(x, dtype=float)
        if not np.isfinite(x).all():
            raise DataError("poly() was given values that are infinite or undefined.")
        self.basis = orthonormal_polynomials(x, self.degree)[0]

    def transform(self, x: Any, *args: Any, **kwargs: Any) -> Floats:
        x = np.asarray(x, dtype=float)
        if self.raw:
            return x[:, None] ** np.arange(1, self.degree + 1)
        # Powers beyond the number of distinct points stay zero, and so are found aliased.
        values = np.zeros((len(x), self.degree))
        values[:, : self.basis.size - 1] = self.basis.evaluate(x)[1:].T
        return values


class _Scale(_Learned):
    def learn(self, x: Any, center: bool = True, scale: bool = True) -> None:
        x = np.asarray(x, dtype=float)
        self.centre = x.mean() if center else 0.0
        spread = np.sqrt(((x - self.centre) ** 2).sum() / max(len(x) - 1, 1))
        self.spread = spread if scale and spread else 1.0

    def transform(self, x: Any, center: bool = True, scale: bool = True) -> Floats:
        return (np.asarray(x, dtype=float) - self.centre) / self.spread


class _Factor(_Learned):
    def learn(self, x: Any, contrast: Any = None, levels: Any = None) -> None:
        self.levels = levels_of(x, "A factor") if levels is None else list(levels)

    def transform(self, x: Any, contrast: Any = None, levels: Any = None) -> Any:
        return patsy.builtins.C(with_levels(x, self.levels, "A factor"), contrast)


def levels_of(values: Any, what: str) -> list[Any]:
    """Return the levels that occur, in their own order if they have one and else sorted."""
    levels = pd.Categorical(values).remove_unused_categories().categories
    if len(levels) > MAX_LEVELS:
        raise DataError(
            f"{what} has {len(levels):,} levels, such as {levels[0]!r}; the limit is "
            f"{MAX_LEVELS}. If it is meant to be numeric, convert it first."
        )
    # Integers reach a formula as floats, but should be labelled 1 and not 1.0.
    return [int(x) if isinstance(x, float) and x.is_integer() else x for x in levels.tolist()]


def with_levels(values: Any, levels: list[Any], what: str) -> pd.Categorical:
    """Code values by known levels, and refuse any other value."""
    given = pd.Categorical(values).remove_unused_categories()
    positions = {level: code for code, level in enumerate(levels)}
    for level in given.categories.tolist():
        if level not in positions:
            raise DataError(
                f"{what} has the value {level!r}, which is not among its levels in the fit: "
                f"{', '.join(map(repr, levels[:12]))}{', ...' if len(levels) > 12 else ''}."
            )
    recode = np.array([*(positions[level] for level in given.categories.tolist()), -1])
    return pd.Categorical.from_codes(recode[given.codes], pd.Index(levels, dtype=object))


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


_factor = patsy.stateful_transform(_Factor)
_NUMPY = "sqrt exp expm1 log2 log10 log1p abs sign floor round sin cos tan tanh mean median"

FUNCTIONS: dict[str, Any] = {
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__ if name != "Q"},
    **{name: getattr(np, name) for name in _NUMPY.split()},
    **CALENDAR,
    **{"C": _factor, "factor": _factor, "as_factor": _factor},
    **{"poly": patsy.stateful_transform(_Poly), "scale": patsy.stateful_transform(_Scale)},
    **{"log": _log, "ceiling": np.ceil, "ifelse": np.where, "min": np.min, "max": np.max},
    **{"pmin": np.minimum, "pmax": np.maximum, "sum": np.sum, "cumsum": np.cumsum},
    "sd": lambda x: np.std(x, ddof=1),
    "c": lambda *values: list(values),
    "as_numeric": lambda x: np.asarray(x, dtype=float),
}
CONSTANTS: dict[str, Any] = {
    **{"TRUE": True, "FALSE": False, "T": True, "F": False, "pi": np.pi, "np": np},
    **{name: FUNCTIONS[name] for name in ("Treatment", "Sum", "Helmert", "Diff", "Poly")},
}
