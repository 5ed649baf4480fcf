"""The user's word on how a file is to be read."""

import codecs
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from polycp.errors import OptionError

WHITESPACE = " "
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "\\s+": WHITESPACE}
_PLACEHOLDERS = {"skip_rows": "N", "skip_footer": "N", "sep": "CHAR", "date_format": "LAYOUT"}


@dataclass
class ReadOptions:
    """The options of `read_table`, checked. None leaves a matter to be read from the file."""

    sheet: str | int | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    skip_footer: int | None = None
    na_values: Iterable[Any] = ()
    dayfirst: bool | None = None
    date_format: str | None = None
    dates: Iterable[str] = ()
    text: Iterable[str] = ()
    wide: bool = False
    # The columns of --by, in which "Total" is a group like any other.
    groups: Iterable[str] = ()

    def __post_init__(self) -> None:
        self.na_values, self.dates, self.text = map(_texts, (self.na_values, self.dates, self.text))
        if self.sep is not None:
            self.sep = _SEPARATOR_NAMES.get(str(self.sep), self.sep)
            one = isinstance(self.sep, str) and len(self.sep) == 1 and self.sep not in '"\r\n\0'
            self._require("sep", one, "one character, 'tab' or 'space'")
        self._require("decimal", self.decimal in (".", ","), "'.' or ','")
        self._require("encoding", _is_encoding(self.encoding), "a name such as 'cp1252'")
        self._require("date_format", "%" in str(self.date_format), "a layout such as '%d/%m/%Y'")
        self._require("sheet", isinstance(self.sheet, str | Integral), "a name or a position")
        for name in ("header", "dayfirst", "wide"):
            self._require(name, isinstance(getattr(self, name), bool), "True or False")
        for name in ("skip_rows", "skip_footer"):
            count = getattr(self, name)
            self._require(name, isinstance(count, Integral) and int(count) >= 0, "a count of lines")

    def _require(self, name: str, holds: bool, expected: str) -> None:
        value = getattr(self, name)
        if value is not None and not holds:
            raise OptionError(f"{name} must be {expected}, not {value!r}.")


def flag(name: str, *values: str | int) -> str:
    """Spell a reading option so that it can be pasted into a shell, or into Python.

    Without values, a word in capitals stands for one.
    """
    option = "--na" if name == "na_values" else f"--{name.replace('_', '-')}"
    if not values:
        return f"{option} {_PLACEHOLDERS.get(name, 'NAME')} ({name}= in Python)"
    flags = " ".join(f"{option} {for_shell(value)}" for value in values)
    return f"{flags} ({name}={values[0] if len(values) == 1 else list(values)!r} in Python)"


def for_shell(value: str | int) -> str:
    """Quote a value, unless it is a number, so that a POSIX shell passes it on as it is."""
    text = str(value)
    return text if re.fullmatch(r"-?\d[\d.]*", text) else "'" + text.replace("'", "'\"'\"'") + "'"


def _texts(values: Any) -> tuple[str, ...]:
    if values is None:
        return ()
    single = isinstance(values, str) or not isinstance(values, Iterable)
    return tuple(map(str, [values] if single else values))


def _is_encoding(name: Any) -> bool:
    try:
        "".encode(codecs.lookup(name).name)
    except (LookupError, TypeError, ValueError):
        return False
    return True
