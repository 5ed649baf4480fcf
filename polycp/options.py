"""Each option of a fit, stated once: its name, default, check and help.

The signatures of `fit`, `Model` and `fit_many` spell the options out, and a test holds them to
`Options`. Their docstrings and the command line's flags are made from it.
"""

import inspect
import math
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Literal, TypeVar

import numpy as np

from polycp.errors import OptionError
from polycp.families import family_name
from polycp.noise import KINDS
from polycp.screening.holidays import check_holidays
from polycp.trend.covariance import COV_TYPES, CovarianceRule

Check = Callable[[Any, str], Any]
F = TypeVar("F")
NOISES = ("auto", *KINDS)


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


def truth(value: Any, name: str) -> bool:
    """Return a value that is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def as_tuple(values: Any, name: str = "") -> tuple[Any, ...]:
    """Return one value or several as a tuple."""
    return (values,) if isinstance(values, str) or not np.iterable(values) else tuple(values)


def _words(*allowed: str) -> Check:
    return lambda value, name: one_of(value, name, allowed)


def _penalty(penalty: Any, name: str) -> str | float:
    if is_real(penalty) and 0 <= penalty < math.inf:
        return float(penalty)
    return one_of(penalty, name, ("auto", "strict", "bic", "cv"), " or a finite number, at least 0")


def _refine(refine: Any, name: str) -> float | Literal[False]:
    if isinstance(refine, bool | np.bool_):
        return Options.refine if refine else False
    if not (is_real(refine) and 0 < refine < 1):
        raise OptionError(
            f"refine must lie between 0 and 1, or be False to skip step two, not {refine!r}."
        )
    return float(refine)


def _continuity(continuity: Any, name: str) -> int | str:
    if isinstance(continuity, str):
        return one_of(continuity, name, ("auto",), ", None or a whole number")
    return whole_number(continuity, name)


def _season(season: Any, name: str) -> str | tuple[float, ...] | None:
    if season is None or (isinstance(season, str) and season == "auto"):
        return season
    periods = as_tuple(season)
    if not all(is_real(period) and 2 <= period < math.inf for period in periods):
        raise OptionError(
            f"season must be 'auto', None, or one or more periods of at least 2 time steps, not "
            f"{season!r}."
        )
    return tuple(map(float, periods)) or None


def _degrees(degrees: Any, name: str) -> tuple[int, ...] | str:
    if isinstance(degrees, str):
        return one_of(degrees, name, ("auto",), ", or a degree for each segment")
    if not (listed := as_tuple(degrees)):
        raise OptionError("degrees must hold a degree for each segment, such as [1, 0].")
    return tuple(whole_number(degree, "Each of degrees") for degree in listed)


def _ranges(between: Any, name: str) -> tuple[tuple[Any, ...], ...]:
    parts = as_tuple(between)
    nested = all(np.iterable(part) and not isinstance(part, str) for part in parts)
    ranges = tuple(map(tuple, parts)) if nested else (parts,)
    if not ranges or any(len(ends) != 2 for ends in ranges):
        raise OptionError(
            f"between must be (low, high) in time, or a list of one for each change, not "
            f"{between!r}."
        )
    return ranges


def _cov_type(cov_type: Any, name: str) -> str:
    spellings = {known.lower(): known for known in COV_TYPES}
    return one_of(spellings.get(str(cov_type).lower(), cov_type), name, COV_TYPES)


def _seed(random_state: Any, name: str) -> int:
    """Return a seed, so that what is computed later is the same whenever it is asked for."""
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**32))
    return whole_number(random_state, name)


def _option(default: Any, check: Check | None, form: str, text: str) -> Any:
    """State an option. Without a ``check``, it is checked against the data, in `design`."""
    return field(default=default, metadata={"check": check, "form": form, "help": text})


@dataclass(frozen=True, eq=False)
class Options:
    """What was asked for. Times, such as ``changepoints``, are the caller's own values."""

    order_by: str | None = _option(
        None, None, "COLUMN",
        "The column that orders the rows. By default it is the formula's only variable, or the "
        "one in poly(); if the formula has none, it is the frame's index.",
    )  # fmt: skip
    min_size: Any = _option(
        None, None, "N",
        "Fewest rows in a segment; below 1, a share of the rows, rounded down; or a duration "
        'such as "30D". The default is twice the coefficients, and 1 gives the paper\'s problem. '
        "In a joined fit a row on a knot counts for both segments, and the default is degree + 2.",
    )  # fmt: skip
    weights: str | None = _option(None, None, "COLUMN", "A column of positive precision weights.")
    fixed: Any = _option(
        None, None, "TERMS", 'Terms whose coefficients all segments share, such as "C(month)".'
    )
    missing: str = _option(
        "drop", _words("drop", "raise"), "drop|raise",
        "Drop rows with missing values, with a warning, or stop.",
    )  # fmt: skip
    family: str = _option(
        "gaussian", lambda family, name: family_name(family), "NAME",
        "The response's distribution: gaussian, poisson, quasipoisson, binomial or quasibinomial, "
        "or statsmodels' object for one of these.",
    )  # fmt: skip
    subset: Any = _option(None, None, "COLUMN", "A boolean mask of the rows to use.")
    unit: str | None = _option(
        None, None, "COLUMN",
        "The column that names the subject or series. The units share the changes, and each has "
        "its own level.",
    )  # fmt: skip
    control: tuple[Any, ...] | None = _option(
        None, as_tuple, "UNIT",
        "With unit and changepoints: the units that were not treated. The trend, its tests and "
        "its impacts are then of the treated less the controls.",
    )  # fmt: skip
    penalty: str | float = _option(
        "auto", _penalty, "auto|strict|bic|cv|NUMBER",
        "The rule that decides the number of changes, or the paper's lambda itself: what a "
        "further segment must take off the residual sum of squares or deviance. strict keeps "
        "only confirmed changes.",
    )  # fmt: skip
    n_changepoints: int | None = _option(
        None, whole_number, "N", "Find the optimum with this many changes instead."
    )
    changepoints: tuple[Any, ...] | None = _option(
        None, as_tuple, "TIME,...",
        "Known changes instead, as values of the time. Each new segment starts at the first row "
        "at or after its value.",
    )  # fmt: skip
    refine: float | Literal[False] = _option(
        0.9, _refine, "SHARE",
        "Step two's window, as a share of the way to each neighbouring change. The paper's text "
        "has 0.5; False skips the step.",
    )  # fmt: skip
    noise: str = _option(
        "auto", _words(*NOISES), "|".join(NOISES),
        "The kind of noise; auto weighs them all by the data. Along an axis that is not time, auto "
        "is iid unless the residuals reject that.",
    )  # fmt: skip
    season: str | tuple[float, ...] | None = _option(
        "auto", _season, "auto|none|PERIOD,...",
        "A repeating pattern common to all segments: found from the calendar or the data, none, "
        "or one or more periods in time steps.",
    )  # fmt: skip
    holidays: tuple[str, ...] | None = _option(
        None, check_holidays, "CODE,DATE,...",
        "Dates, or a country's code such as US or DE-BY. They join the season, in forecasts too.",
    )  # fmt: skip
    outliers: str = _option(
        "auto", _words("auto", "keep"), "auto|keep",
        "With auto, isolated wild values neither make nor hide a change; keep treats them as any "
        "row.",
    )  # fmt: skip
    continuity: int | Literal["auto"] | None = _option(
        None, _continuity, "N|auto",
        "0 joins the pieces, 1 also their slopes, and so on; auto joins each change as smoothly "
        "as the data allow.",
    )  # fmt: skip
    degrees: tuple[int, ...] | Literal["auto"] | None = _option(
        None, _degrees, "N,...|auto",
        "A degree for each segment, which fixes the number of changes: 1, 0 is a line and then a "
        "plateau. With auto, each takes the degree that it needs, up to the formula's.",
    )  # fmt: skip
    between: tuple[tuple[Any, Any], ...] | None = _option(
        None, _ranges, "LOW,HIGH",
        "The first and last time at which a change may fall. Several ranges are one for each "
        "change.",
    )  # fmt: skip
    knots_on_rows: bool = _option(
        False, truth, "",
        "Keep the knots of a joined fit on observed times, as NCI's Joinpoint does.",
    )  # fmt: skip
    cov_type: str = _option(
        "nonrobust", _cov_type, "|".join(COV_TYPES),
        "How the textbook standard errors are computed, as in statsmodels.",
    )  # fmt: skip
    maxlags: int | None = _option(
        None, whole_number, "N",
        "The lags for HAC. The default is 4 (rows / 100) ** (2 / 9), rounded down.",
    )  # fmt: skip
    random_state: int = _option(
        0, _seed, "N", "Has no effect: nothing is simulated. It is accepted for older programs."
    )

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Options":
        """Return the options among a function's arguments, or name the bad or conflicting ones."""
        values = {name: arguments[name] for name in OPTIONS if name in arguments}
        for name, value in values.items():
            check = OPTIONS[name].metadata["check"]
            if check and not (value is None and OPTIONS[name].default is None):
                values[name] = check(value, name)
        options = cls(**values)
        options._check_together()
        return options

    @property
    def given(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        return {
            name: value
            for name, value in vars(self).items()
            if not (
                value is None if OPTIONS[name].default is None else value == OPTIONS[name].default
            )
        }

    @property
    def listed_degrees(self) -> tuple[int, ...] | None:
        """Each segment's degree, if those were given."""
        return None if self.degrees == "auto" else self.degrees

    @property
    def count(self) -> int | None:
        """The number of changes, if any option fixes it."""
        return next(iter(self._counts.values()), None)

    @property
    def _counts(self) -> dict[str, int]:
        counts = {
            "changepoints": None if self.changepoints is None else len(self.changepoints),
            "n_changepoints": self.n_changepoints,
            "degrees": len(self.listed_degrees) - 1 if self.listed_degrees else None,
            "between": len(self.between) if self.between and len(self.between) > 1 else None,
        }
        return {name: count for name, count in counts.items() if count is not None}

    @property
    def rule(self) -> str:
        """What decides the changes: ``"known"``, ``"count"``, ``"given"``, or a rule's name."""
        if self.changepoints is not None:
            return "known"
        if self.count is not None:
            return "count"
        return self.penalty if isinstance(self.penalty, str) else "given"

    @property
    def covariance(self) -> CovarianceRule:
        """How the textbook standard errors are computed."""
        return CovarianceRule(self.cov_type, self.maxlags)

    def _check_together(self) -> None:
        given, counts = self.given, self._counts
        rivals: list[str] = [x for x in ("penalty", "n_changepoints", "changepoints") if x in given]
        if rivals == ["penalty"]:
            rivals += list(counts)[:1]
        if len(rivals) > 1:
            raise OptionError(
                f"{' and '.join(rivals)} conflict: each decides the changes. Give only one of them."
            )
        if len(set(counts.values())) > 1:
            asked = ", and ".join(f"{name} for {count}" for name, count in counts.items())
            raise OptionError(f"The options ask for different numbers of changes: {asked}.")
        for name in ("between", "knots_on_rows"):
            if name in given and self.changepoints is not None:
                raise OptionError(
                    f"{name} and changepoints conflict: {name} limits a search, and known changes "
                    "need none. Give only one of them."
                )
        if self.degrees == "auto":
            self._check_automatic_degrees()
        if self.control is not None and self.unit is None:
            raise OptionError("control goes with unit, the column in which it names the controls.")
        if self.knots_on_rows and self.continuity is None:
            raise OptionError("knots_on_rows goes with continuity, such as continuity=0.")
        if self.maxlags is not None and self.cov_type != "HAC":
            raise OptionError(f"maxlags goes with cov_type='HAC', not with {self.cov_type!r}.")

    def _check_automatic_degrees(self) -> None:
        for conflicts, option, reason in (
            (self.continuity is not None, "continuity", "joined pieces do not each have a cost"),
            (self.family != "gaussian", "family", "only least squares gives every degree's cost"),
            (self.rule in ("bic", "cv"), "this penalty", "that rule sets a price for one degree"),
            (
                self.rule == "given" and self.fixed,
                "fixed",
                "with a penalty, the search would not be exact",
            ),
        ):
            if conflicts:
                raise OptionError(
                    f"degrees='auto' and {option} conflict: {reason}. Leave one out, or list a "
                    "degree for each segment."
                )


OPTIONS = {option.name: option for option in fields(Options)}
# These shape the data, and so belong to `Model`; the others belong to `Model.fit`.
OF_THE_MODEL = (
    "order_by",
    "min_size",
    "weights",
    "fixed",
    "missing",
    "family",
    "subset",
    "unit",
    "control",
)


def documented(function: F) -> F:
    """Put the help of each option that a function takes in place of ``{options}``."""
    entries = []
    for name, parameter in inspect.signature(function).parameters.items():  # type: ignore[arg-type]
        if name in OPTIONS:
            form, text = (OPTIONS[name].metadata[key] for key in ("form", "help"))
            entries.append(f"{name} : {_choices(form)}default {parameter.default!r}")
            entries.append(textwrap.indent(textwrap.fill(text, 84), "    "))
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(
        "{options}", "\n".join(entries)
    )
    return function


def _choices(form: str) -> str:
    """Return a flag's alternatives as Python's values."""
    values = {
        "none": "None",
        "N": "int",
        "NUMBER": "float",
        "PERIOD,...": "float, list",
        "N,...": "list",
    }
    words = [values.get(word, repr(word)) for word in form.split("|")]
    return f"{{{', '.join(words)}}}, " if len(words) > 1 else ""
