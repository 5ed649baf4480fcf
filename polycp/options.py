"""The options of a fit, checked once."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from polycp.errors import OptionError
from polycp.regression.covariance import COV_TYPES, CovarianceRule


@dataclass(frozen=True)
class FitOptions:
    """What `Model.fit` was asked for. ``changepoints`` holds the caller's own values."""

    penalty: str | float = "auto"
    n_changepoints: int | None = None
    changepoints: tuple[Any, ...] | None = None
    refine: float | Literal[False] = 0.9
    noise: str = "auto"
    continuity: int | Literal["auto"] | None = None
    covariance: CovarianceRule = CovarianceRule()  # noqa: RUF009 (it is frozen)
    random_state: int = 0


def check_options(
    degree: int,
    *,
    penalty: Any,
    n_changepoints: Any,
    changepoints: Any,
    refine: Any,
    noise: Any,
    continuity: Any,
    cov_type: Any,
    maxlags: Any,
    random_state: Any,
) -> FitOptions:
    """Return the options, or raise an error that names the bad or conflicting ones."""
    if is_real(penalty) and 0 <= penalty < math.inf:
        penalty = float(penalty)
    else:
        one_of(penalty, "penalty", ("auto", "bic", "cv"), " or a finite number, at least 0")
    deciders = {
        "penalty": penalty != "auto",
        "n_changepoints": n_changepoints is not None,
        "changepoints": changepoints is not None,
    }
    given = [name for name, is_given in deciders.items() if is_given]
    if len(given) > 1:
        raise OptionError(
            f"{' and '.join(given)} conflict: each decides the changes. Give only one of them."
        )
    if n_changepoints is not None:
        n_changepoints = whole_number(n_changepoints, "n_changepoints")
    return FitOptions(
        penalty,
        n_changepoints,
        None if changepoints is None else as_tuple(changepoints),
        _refine(refine),
        one_of(noise, "noise", ("auto", "iid", "ar1")),
        _continuity(continuity, degree),
        _covariance(cov_type, maxlags),
        _seed(random_state),
    )


def is_real(value: Any) -> bool:
    """Tell whether a value is a real number; truth values are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(value: Any, name: str, least: int = 0) -> int:
    """Return a whole number that is at least ``least``."""
    if not (is_real(value) and value >= least and float(value).is_integer()):
        raise OptionError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return int(value)


def one_of(value: Any, name: str, allowed: tuple[str, ...], otherwise: str = "") -> str:
    """Return a value that is one of the allowed words."""
    if not (isinstance(value, str) and value in allowed):
        listed = ", ".join(map(repr, allowed))
        raise OptionError(f"{name} must be one of {listed}{otherwise}, not {value!r}.")
    return value


def check_level(level: Any) -> float:
    """Return a confidence level."""
    if not (is_real(level) and 0 < level < 1):
        raise OptionError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def as_tuple(values: Any) -> tuple[Any, ...]:
    """Return one value or several as a tuple."""
    return (values,) if isinstance(values, str) or not np.iterable(values) else tuple(values)


def _refine(refine: Any) -> float | Literal[False]:
    if isinstance(refine, bool | np.bool_):
        return FitOptions.refine if refine else False
    if not (is_real(refine) and 0 < refine < 1):
        raise OptionError(
            f"refine must lie between 0 and 1, or be False to skip step two, not {refine!r}."
        )
    return float(refine)


def _continuity(continuity: Any, degree: int) -> int | Literal["auto"] | None:
    if continuity is None:
        return None
    if isinstance(continuity, str):
        one_of(continuity, "continuity", ("auto",), ", None or a whole number")
        return "auto"
    order = whole_number(continuity, "continuity")
    if order >= degree:
        trend = f"pieces of degree {degree}" if degree >= 0 else "a model without an intercept"
        raise OptionError(
            f"continuity={order} conflicts with {trend}: the trend would have nothing left to "
            "change. continuity must be below the degree."
        )
    return order


def _covariance(cov_type: Any, maxlags: Any) -> CovarianceRule:
    spellings = {known.lower(): known for known in COV_TYPES}
    cov_type = one_of(spellings.get(str(cov_type).lower(), cov_type), "cov_type", COV_TYPES)
    if maxlags is None:
        return CovarianceRule(cov_type)
    if cov_type != "HAC":
        raise OptionError(f"maxlags goes with cov_type='HAC', not with {cov_type!r}.")
    return CovarianceRule(cov_type, whole_number(maxlags, "maxlags"))


def _seed(random_state: Any) -> int:
    """Return a seed, so that what is computed later is the same whenever it is asked for."""
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**32))
    return whole_number(random_state, "random_state")
