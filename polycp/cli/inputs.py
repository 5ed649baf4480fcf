"""Read the data of a command, and speak only of the columns that it uses."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from polycp.cli.flags import as_number
from polycp.design.columns import Columns
from polycp.errors import DataError, OptionError, warn
from polycp.files import ReadingWarning, parse_times
from polycp.files.options import ReadOptions
from polycp.files.table import PROBLEMS, Reading, read
from polycp.files.values.columns import Column
from polycp.files.values.date_spellings import looks_like_time
from polycp.many.groups import formula_needs

_COLUMN_FLAGS = {"order_by", "weights", "subset", "unit"}


@dataclass(frozen=True, eq=False)
class Input:
    """A file's table.

    ``lines`` says where in the file each row stands, and ``numbered`` which time a number such as
    202006 stands for in a column that was read as times.
    """

    frame: pd.DataFrame
    lines: pd.Index
    numbered: dict[float, Any]

    def as_times(self, value: Any) -> Any:
        """Return an option's value with times in place of the file's numbers for them."""
        if isinstance(value, list | tuple):
            return type(value)(map(self.as_times, value))
        return self.numbered.get(value, value) if isinstance(value, int | float) else value

    def locate(self, message: str) -> str:
        """Return a message with the file's lines in place of the frame's row numbers."""

        def place(match: re.Match[str]) -> str:
            if not (match[2] and self.lines.name and int(match[2]) < len(self.lines)):
                return match[0]
            word = self.lines.name if match[1] == "row" else self.lines.name.title()
            return f"{word} {self.lines[int(match[2])]}"

        # The reader's own messages have the file's numbers already, and quoted text is the user's.
        if message in self.frame.attrs.get(PROBLEMS, {}).values():
            return message
        return re.sub(r"(?<!\w)'[^'\n]*'|\b([Rr]ow) (\d+)\b(?![,.]\d)", place, message)


def read_input(
    source: str,
    formula: str,
    options: ReadOptions,
    model: dict[str, Any],
    by: tuple[str, ...],
    *,
    every_column: bool,
) -> Input:
    """Read the file, and warn of what was done to it and to the columns that matter."""
    if "~" in source.lstrip("~") and "~" not in formula and not os.path.exists(source):
        raise OptionError(f'The file comes before the formula: polycp fit {formula} "{source}"')
    reading, keys = _read(source, options, by)
    frame = reading.frame()
    columns = Columns(frame)
    used = [*formula_needs(formula, model.get("fixed"), frame, keys, {}).columns, *keys]
    used += [columns.find(model[name].strip("`")) or "" for name in model.keys() & _COLUMN_FLAGS]
    numbered: dict[float, Any] = {}
    for name, column in reading.columns.items():
        for note in column.notes if every_column or name in used else ():
            warn(note, ReadingWarning)
        if name in used and column.written is not None and column.values.dtype.kind in "MO":
            numbered.update(
                zip(pd.to_numeric(column.written, "coerce"), column.values, strict=True)
            )
    return Input(frame, next(iter(reading.columns.values())).values.index, numbered)


def read_future(source: str, by: tuple[str, ...]) -> pd.DataFrame:
    """Read the file of ``--newdata``."""
    reading, _ = _read(source, ReadOptions(), by)
    for note in (note for column in reading.columns.values() for note in column.notes):
        warn(note, ReadingWarning)
    return reading.frame()


def _read(source: str, options: ReadOptions, by: tuple[str, ...]) -> tuple[Reading, list[str]]:
    """Return what the file holds, and its own names for the columns that make the groups."""
    reading = read(source, replace(options, groups=by))
    for note in reading.notes:
        warn(note, ReadingWarning)
    columns = Columns(reading.frame())
    keys = [columns.require(name, "by") for name in by]
    for name in keys:
        reading.columns[name] = _as_labels(reading.columns[name])
    return reading, keys


def _as_labels(column: Column) -> Column:
    """Keep the names of groups as they are written, so that 1.1 and 1.10 stay apart."""
    if column.written is None:
        return column
    present = column.values.notna()
    written, numbers = column.written[present], column.values[present]
    notes = [note for note in column.notes if "read as missing" in note]
    if written.str.fullmatch(r"(?:0|-?[1-9]\d{0,14})").all():
        return Column(pd.to_numeric(column.written.where(present)).astype("Int64"), notes)
    order = written.iloc[numbers.to_numpy().argsort(kind="stable")].unique().tolist()
    labels = pd.Categorical(column.written.astype(object).where(present), order)
    return Column(pd.Series(labels, column.values.index), notes)


def known_changes(texts: tuple[str, ...], options: ReadOptions) -> list[Any]:
    """Return the values of ``--changepoints``, with dates read as the file's are."""
    # A text with a month's name may have a comma of its own: "Jan 5, 2020".
    parts = [[text] if _is_one_date(text) else text.split(",") for text in texts]
    values = [part.strip() for some in parts for part in some if part.strip()]
    if values and options.date_format:
        with suppress(DataError):
            return parse_times(pd.Series(values), date_format=options.date_format).tolist()
    numbers = [as_number(value) for value in values]
    if not any(isinstance(number, str) for number in numbers):
        return numbers
    if not all(map(looks_like_time, values)):
        return values
    return parse_times(pd.Series(values, name="--changepoints"), dayfirst=options.dayfirst).tolist()


def _is_one_date(text: str) -> bool:
    return bool(re.search("[A-Za-z]{3}", text)) and looks_like_time(text)
