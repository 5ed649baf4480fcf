"""The errors and warnings that polycp raises, and the caller that they are for."""

import difflib
import os
import sys
import warnings
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep


class PolycpError(ValueError):
    """Bad input. The message names the cause and the cure."""


class FormulaError(PolycpError):
    """The formula cannot be understood."""


class DataError(PolycpError):
    """The data, or the file that holds them, cannot be used."""


class OptionError(PolycpError):
    """An option has a bad value, or two options conflict."""


class ReportError(PolycpError):
    """A report or table cannot be written."""


class PolycpWarning(UserWarning):
    """Something that the analyst should know about the data or the fit."""


class MissingDataWarning(PolycpWarning):
    """Rows with missing values were left out."""


_STAND_IN: ContextVar[tuple[Mapping[str, Any], list[PolycpWarning]] | None] = ContextVar(
    "stand_in", default=None
)


@contextmanager
def as_caller(variables: Mapping[str, Any]) -> Iterator[list[PolycpWarning]]:
    """Stand in for the user: formulas see ``variables``, and warnings go to the yielded list.

    Unlike `warnings.catch_warnings`, this holds for one thread only.
    """
    heard: list[PolycpWarning] = []
    token = _STAND_IN.set((variables, heard))
    try:
        yield heard
    finally:
        _STAND_IN.reset(token)


def callers_variables() -> Mapping[str, Any]:
    """Return what a formula such as ``poly(t, degree)`` may refer to."""
    if stand_in := _STAND_IN.get():
        return stand_in[0]
    frame = _calling_frame()[0]
    return ChainMap(frame.f_locals, frame.f_globals)


def warn(message: str, category: type[PolycpWarning] = PolycpWarning) -> None:
    """Issue a warning that points at the user's own line."""
    if stand_in := _STAND_IN.get():
        stand_in[1].append(category(message))
    else:
        warnings.warn(message, category, stacklevel=_calling_frame()[1] + 1)


def _calling_frame() -> tuple[FrameType, int]:
    """Return the nearest frame outside this package, and how far above the caller it is."""
    frame, depth = sys._getframe(1), 0
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def suggest(name: object, known: Iterable[object], plural: str = "columns") -> str:
    """Return a sentence that offers the nearest of the known names, or else lists them."""
    names = [str(item) for item in known]
    folded = {item.casefold().strip(): item for item in names}
    nearest = difflib.get_close_matches(str(name).casefold().strip(), folded, n=1)
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    shown = ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")
    return f"The {plural} are {shown}." if names else f"There are no {plural}."
