"""The errors and warnings that polycp raises."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType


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


def warn(message: str, category: type[PolycpWarning] = PolycpWarning) -> None:
    """Issue a warning that points at the first caller outside this package."""
    package = Path(__file__).parent
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and package in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def suggest(name: object, known: Iterable[object], plural: str = "columns") -> str:
    """Return a sentence that offers the nearest of the known names, or else lists them."""
    names = [str(item) for item in known]
    folded = {item.casefold().strip(): item for item in names}
    nearest = difflib.get_close_matches(str(name).casefold().strip(), folded, n=1)
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    shown = ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")
    return f"The {plural} are {shown}." if names else f"There are no {plural}."
