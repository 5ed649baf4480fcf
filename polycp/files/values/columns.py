"""Give each column of text its type."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from polycp.errors import DataError, OptionError, suggest
from polycp.files.options import ReadOptions, flag
from polycp.files.values.cells import UnsettledError, are_missing, point_at
from polycp.files.values.codes import code_note, is_coded
from polycp.files.values.date_spellings import looks_like_time
from polycp.files.values.dates import read_times
from polycp.files.values.kinds import MAY_BE_FLAGGED, kind_of, unflagged
from polycp.files.values.numerals import (
    Numerals,
    looks_like_number,
    may_hide_thousands,
    plain_numbers,
)
from polycp.files.values.periods import numbered_periods

# Spellings of "missing" that need no remark, and the fewer that count among words.
_USUAL_MISSING = ["", "NA", "NaN", "nan"]
_MISSING_WORDS = ["NA", "N/A", "#N/A", "NaN", "NULL", "<NA>"]
# By a column's name, the values that suggest day numbers. A "time" may well count seconds.
_DAY_NUMBERS = {
    r"(?i)(?:.*[\W_])?(?:date|datum|fecha|datetime)(?:[\W_].*)?": (10_000, 80_000),
    r"(?i)time|timestamp|day|week|month": (30_000, 55_000),
}
_SAMPLE = 50


@dataclass
class Column:
    """A column's values and what should be said of them.

    `problem` says why a column that looks like numbers or dates is still text. `written` has the
    cells of a column that was read as numbers.
    """

    values: pd.Series
    notes: list[str] = field(default_factory=list)
    problem: str | None = None
    written: pd.Series | None = None


def type_columns(table: pd.DataFrame, sep: str | None, options: ReadOptions) -> dict[str, Column]:
    """Read every column as numbers, dates, truth values or text."""
    dates, text = (find_columns(names, table.columns) for names in (options.dates, options.text))
    readers = {name: _Reader(table[name], options) for name in table.columns if name not in text}
    # A column such as 1,234 is settled by the decimal mark of the others.
    marks = set().union(*(reader.decimal_marks() for reader in readers.values()))
    return {
        name: readers[name].read(name in dates, marks, sep)
        if name in readers
        else Column(_as_text(table[name], table[name] == ""))
        for name in table.columns
    }


def find_columns(names: Iterable[str], columns: Iterable[str]) -> list[str]:
    """Return the columns so named, letter case, outer spaces and Unicode form aside."""
    known, found = list(columns), []
    for name in names:
        matches = [name] if name in known else [c for c in known if _fold(c) == _fold(name)]
        if len(matches) != 1:
            raise OptionError(f"There is no column {name!r}. {suggest(name, known)}")
        found += matches
    return found


def _fold(name: object) -> str:
    return unicodedata.normalize("NFKC", str(name)).strip().casefold()


def _as_text(cells: pd.Series, missing: pd.Series) -> pd.Series:
    return cells.astype(str).mask(missing.to_numpy(dtype=bool))


def _without_flags(cells: pd.Series) -> pd.Series:
    suspects = cells[cells.str.contains(MAY_BE_FLAGGED).to_numpy(dtype=bool)].unique()
    if not any(kind_of(cell) != "word" for cell in suspects[:_SAMPLE]):
        return cells
    bare = {cell: unflagged(cell) for cell in suspects if unflagged(cell) != cell}
    return cells.mask(cells.isin(list(bare)), cells.map(bare).to_numpy()) if bare else cells


def _near_twins(cells: pd.Series) -> list[str]:
    """Note labels that are probably one group typed in two ways."""
    seen: dict[str, str] = {}
    for label in cells.unique()[:1000]:
        if (twin := seen.setdefault(_fold(label).rstrip("."), label)) != label and len(label) > 2:
            at = point_at(cells, int(np.argmax(cells == label)))
            return [f"In column {cells.name!r}, {twin!r} and {at} count as different labels."]
    return []


class _Reader:
    """One column on its way from text to values."""

    def __init__(self, cells: pd.Series, options: ReadOptions) -> None:
        self.name, self.options = cells.name, options
        self.cells = cells.mask(cells.isin(options.na_values), "") if options.na_values else cells
        self.plain = plain_numbers(self.cells)
        self.present = np.ones(len(cells), dtype=bool)
        self.given, self.written = self.cells, self.cells
        if self.plain is None:
            self.cells = self.given = _without_flags(self.cells)
            self.present = ~are_missing(self.cells).to_numpy(dtype=bool)
            if not self.present.all():
                self.given = self.cells[self.present]
                self.plain = plain_numbers(self.given)
        self.sample = self.given.iloc[:: max(1, len(self.given) // _SAMPLE)].tolist()
        self.numerals: Numerals | None = None
        if self.plain is None:
            if self._mostly(looks_like_number(cell) for cell in self.sample):
                self.numerals = Numerals(self.given)
        elif self.plain.dtype.kind == "f" and (
            options.decimal == "," or (not options.decimal and may_hide_thousands(self.given))
        ):
            self.numerals = Numerals(self.given)

    def decimal_marks(self) -> set[str]:
        if self.numerals is not None:
            return set() if self.numerals.words.any() else self.numerals.evidence
        return {"."} if self.plain is not None and any("." in c for c in self.sample) else set()

    def read(self, as_dates: bool, marks: set[str], sep: str | None) -> Column:
        try:
            if as_dates:
                column = self._dates_as_told()
            elif self.numerals is not None or self.plain is not None:
                column = self._numbers(marks, sep)
            elif self._mostly(looks_like_time(cell) for cell in self.sample):
                column = self._dates()
            else:
                self.cells = self.written
                return self._words()
        except UnsettledError as error:
            if as_dates:
                raise
            return Column(_as_text(self.written, ~pd.Series(self.present)), problem=str(error))
        absent = self.cells.iloc[np.flatnonzero(~self.present)]
        if len(unusual := absent[~absent.isin(_USUAL_MISSING)]):
            column.notes.append(self._missing_note(unusual))
        if self.cells is not self.written:
            flagged = (self.cells != self.written).to_numpy(dtype=bool)
            column.notes.append(
                f"In column {self.name!r}, footnote flags were dropped and the values kept "
                f"({flagged.sum()} cells), as in {point_at(self.written, int(flagged.argmax()))}."
            )
        return column

    def _mostly(self, answers: Iterable[bool]) -> bool:
        return 2 * sum(answers) > len(self.sample)

    def _missing_note(self, cells: pd.Series) -> str:
        spellings = ", ".join(map(repr, cells.unique()[:5]))
        count = f"{len(cells)} cell{'s' * (len(cells) > 1)}"
        return f"In column {self.name!r}, {spellings} was read as missing ({count})."

    def _spread(self, values: Any) -> pd.Series:
        series = pd.Series(values, index=self.given.index, name=self.name)
        if not len(values):
            series = series.astype("float64")
        if self.present.all():
            return series
        source = np.where(self.present, np.cumsum(self.present) - 1, -1)
        spread = series.array.take(source, allow_fill=True)
        return pd.Series(spread, index=self.cells.index, name=self.name)

    def _numbers(self, marks: set[str], sep: str | None) -> Column:
        values, notes = self.plain, list[str]()
        if self.numerals is not None:
            if self.numerals.words.any():
                raise self._not_a_number(self.numerals.words)
            values, notes = self.numerals.read(self.options.decimal, marks, sep)
        assert values is not None
        if (coded := is_coded(values, self.options.na_values)).any():
            self.present[np.flatnonzero(self.present)[coded]] = False
            self.given, values = self.given[~coded], values[~coded]
        column = Column(self._spread(values), notes, written=self.written)
        if not len(values):
            return column
        # The text tells 2019.1 from 2019.10, but a whole number may have thousands separators.
        bare = pd.Series(values, name=self.name) if values.dtype.kind == "i" else self.given
        if (times := numbered_periods(bare, notes, asked=False)) is not None:
            return Column(self._spread(times.array), notes, written=self.written)
        notes += code_note(values, self.given)
        if self._may_be_day_numbers(values):
            cure = flag("dates", str(self.name))
            notes.append(
                f"Column {self.name!r} was read as numbers. If they are dates, use {cure}."
            )
        if values.dtype.kind == "i":
            self._check_labels(column)
        return column

    def _may_be_day_numbers(self, values: np.ndarray) -> bool:
        """Tell whether these look like a spreadsheet's dates that have lost their format."""
        spans = (span for name, span in _DAY_NUMBERS.items() if re.fullmatch(name, str(self.name)))
        low, high = next(spans, (0, 0))
        return bool(low < high and low < values.min() <= values.max() < high)

    def _not_a_number(self, wrong: np.ndarray) -> UnsettledError:
        at, others = int(np.argmax(wrong)), int(wrong.sum()) - 1
        words = self.given[wrong].unique()[:5]
        cure = f"Correct it, or have it read as missing with {flag('na_values', *words)}"
        if wrong[at:].all():
            cure += f", or leave out the last lines with {flag('skip_footer')}"
        return UnsettledError(
            f"In column {self.name!r}, {point_at(self.given, at)} is not a number"
            + (f", nor are {others} more" if others > 1 else ", nor is one more" * others)
            + f". {cure}."
        )

    def _check_labels(self, column: Column) -> None:
        """Catch whole numbers that are really labels."""
        low, high = column.values.min(), column.values.max()
        padded = self.given.str.startswith("0") & (self.given.str.len() > 1)
        if padded.any() or max(-int(low), int(high)) > 2**53:
            if column.values.nunique() < self.given.nunique():
                raise UnsettledError(
                    f"Column {self.name!r} has labels that would be equal as numbers, such as "
                    f"{point_at(self.given, int(np.argmax(padded)))}. Write equal numbers alike."
                )
            if padded.any():
                column.notes.append(
                    f"Column {self.name!r} was read as numbers, without its leading zeros. To "
                    f"keep them, use {flag('text', str(self.name))}."
                )

    def _dates(self) -> Column:
        text = self.cells if self.present.all() else self.cells.where(self.present)
        layout = self.options.date_format
        try:
            return Column(*read_times(text, self.options.dayfirst, layout))
        except UnsettledError as error:
            # The layout may be meant for another column.
            if layout and not self.options.dates:
                try:
                    return Column(*read_times(text, self.options.dayfirst, None))
                except UnsettledError:
                    pass
            raise error

    def _dates_as_told(self) -> Column:
        serial = self.plain
        numbered = numbered_periods(self.given, [], asked=True) is not None
        spelled = all(map(looks_like_time, self.sample))
        if serial is None or self.options.date_format or spelled or numbered:
            return self._dates()
        # Before March 1900 the count is off by the leap day that Excel invents.
        if not 61 <= serial.min() <= serial.max() < 110_000:
            raise DataError(
                f"Column {self.name!r} holds neither dates nor a spreadsheet's day numbers. Give "
                f"its layout with {flag('date_format')}, or use it as numbers."
            )
        since = np.round(serial * 86_400_000).astype("timedelta64[ms]")
        times = self._spread(np.datetime64("1899-12-30", "us") + since)
        example = f"{self.given.iloc[0]} is {times.dropna().iloc[0]:%Y-%m-%d}"
        return Column(times, [f"Column {self.name!r} was read as Excel's day numbers: {example}."])

    def _words(self) -> Column:
        if self.options.date_format and not self.options.dates:
            try:
                return self._dates()
            except UnsettledError:
                pass
        if self.present.all() and self.sample[0].lower() in ("true", "false"):
            lower = self.cells.str.lower()
            if lower.isin(["true", "false"]).all():
                return Column((lower == "true").astype(bool))
        if not "".join(self.cells.unique()[:1000]).isascii():
            # macOS stores an accent apart from its letter, which would split a group in two.
            self.cells = self.cells.str.normalize("NFC")
        spelled = self.cells.isin(_MISSING_WORDS)
        if all(re.fullmatch("[A-Z]{2,4}", cell) for cell in self.sample):
            # Among such codes, NA is Namibia or North America.
            spelled &= self.cells != "NA"
        notes = [self._missing_note(self.cells[spelled])] if spelled.any() else []
        notes += _near_twins(self.cells)
        return Column(_as_text(self.cells, spelled | (self.cells == "")), notes)
