"""Find the table among a file's cells: its header, and where its rows begin and end."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from polycp.errors import DataError
from polycp.files.cells import shorten
from polycp.files.grid import Grid, kind_of, take
from polycp.files.options import WHITESPACE, ReadOptions, flag
from polycp.sample import Ints

# How many rows at each end are searched for titles and notes.
_MARGIN = 100
_TOTAL = (
    r"(?i)(?:grand |sub-?)?(?:totals?|totale|totaal|sum|summe|somme|suma|gesamt|insgesamt|mean|"
    r"average|avg|median|minimum|maximum|count|итого|всего|合計|合计|总计)\b.{0,20}"
)
_NOTE = r"(?i)[#*©†`]|(?:sources?|notes?|quelle|fuente)\b|\D[^:]*:|\d[.)]? \D{4}|\S+ \S+ \S+ \S"
_UNIT = (
    r"(?i)[(\[].*[)\]]|in .*|\S{0,4}[/%°$€£²³^]\S{0,5}|units?|[kmcµn]?[gmlsvw]|[kmg]wh?|"
    r"h?pa|deg ?[cf]?|"
    r"pp[mb]|usd|eur|gbp|days|years|sec|min|hours|pcs|[ymd]{2,4}[-.][-.ymd]+"
)


@dataclass(frozen=True)
class _Row:
    """What a row has in the columns that are mostly numbers or dates."""

    cells: list[str]
    values: int
    words: int
    names_all: bool

    @property
    def label(self) -> str:
        return next(cell for cell in self.cells if cell)


def find_table(grid: Grid, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Return the data rows under their column names, noting all that is left out."""
    if grid.cells.empty or not (filled := (grid.cells != "").to_numpy(dtype=bool)).any():
        raise DataError("The file is empty" + _after_skipping(options))
    return _Layout(grid, np.flatnonzero(filled.any(axis=1)), filled, notes).table(options)


def _after_skipping(options: ReadOptions) -> str:
    return " after the skipped lines." if options.skip_rows or options.skip_footer else "."


class _Layout:
    """The search. Positions count the rows that are not empty."""

    def __init__(self, grid: Grid, rows: Ints, filled: np.ndarray, notes: list[str]) -> None:
        self.grid, self.rows, self.filled, self.notes = grid, rows, filled, notes
        self.after_gap = np.diff(rows, prepend=rows[0] - 1) > 1
        middle = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MARGIN)).astype(np.intp)]
        kinds = np.array([[kind_of(cell) for cell in row] for row in self._cells(middle)])
        kinds = kinds[(kinds == "value").any(axis=1)]
        self.valued = np.flatnonzero((kinds == "value").sum(0) > (kinds == "word").sum(0))

    def table(self, options: ReadOptions) -> pd.DataFrame:
        head = self._describe(self.rows[: 2 * _MARGIN])
        header = self._header(head, options)
        start = 0 if header is None else header + 1
        self._left_out("above the header", np.arange(start - 1))
        first = start
        while len(self.valued) and start < min(len(head), first + 3):
            row = head[start]
            dashes = not "".join(row.cells).strip("-–")
            if row.values or not (row.words or dashes) or row.label[0].isdigit():
                break
            start += 1
        self._left_out("under the header", np.arange(first, start))
        stop = len(self.rows) if options.skip_footer is not None else self._end(start)
        self._left_out("below the data", np.arange(stop, len(self.rows)))
        names = None if header is None else head[header].cells
        kept = self._without_interruptions(np.arange(start, stop), names)
        if not len(kept):
            raise DataError("The file has a header but no rows of data" + _after_skipping(options))
        if empty := int(self.rows[stop - 1] - self.rows[start] - (stop - 1 - start)):
            self.notes.append(f"Left out {empty} empty {self.grid.place}{'s' * (empty > 1)}.")
        return self._named(self.rows[kept], header, names)

    def _cells(self, rows: Ints) -> list[list[str]]:
        return take(self.grid.cells, rows).to_numpy(dtype=object).tolist()

    def _describe(self, rows: Ints) -> list[_Row]:
        described = []
        for cells in self._cells(rows):
            kinds = [kind_of(cells[k]) for k in self.valued]
            values, words = kinds.count("value"), kinds.count("word")
            # R leaves one name out, for its row names; a name may also be a year.
            enough = words >= max(len(kinds) - 1, 1) and not values
            wide = sum(map(bool, cells)) > 1 or len(cells) == 1 or not cells[0]
            described.append(_Row(cells, values, words, enough and wide))
        return described

    def _header(self, head: list[_Row], options: ReadOptions) -> int | None:
        if options.header is False:
            return None
        if options.skip_rows is not None or not len(self.valued):
            return 0
        is_data = [row.values > row.words for row in head]
        full = [k for k, row in enumerate(head) if row.names_all and sum(is_data[:k]) < 10]
        # Export details may look like data, but then an empty line parts them from the header.
        first_data = next(
            (k for k in range(min(full, default=0), len(head)) if is_data[k]), len(head)
        )
        parted = [
            k for k in full if k > first_data and self.after_gap[k] and any(is_data[k : k + 3])
        ]
        parted = [k for k in parted if head[k].cells != head[full[0]].cells]
        if parted and sum(is_data[parted[0] :]) > sum(is_data[: parted[0]]):
            return parted[0]
        above = [k for k in full if k < first_data and (sum(is_data[:k]) <= sum(is_data[k:]))]
        above = above or [k for k in range(first_data) if head[k].words]
        if not above:
            return 0 if options.header else None
        block = max((k for k in above if self.after_gap[k]), default=0)
        data = self.rows[min(first_data, len(head) - 1) :][:_MARGIN]
        used = np.count_nonzero(self.filled[data], axis=0) > 0
        used[self.valued] = True
        merits = {k: _merit(list(compress(head[k].cells, used))) for k in above if k >= block}
        return max(merits, key=lambda k: (merits[k], k))

    def _end(self, start: int) -> int:
        """Return the position of the first row of totals or notes."""
        begin = max(start, len(self.rows) - _MARGIN)
        tail = dict(enumerate(self._describe(self.rows[begin:]), begin))
        labels = Counter(row.label for row in tail.values())
        end = len(self.rows)
        for k in reversed(tail):
            row = tail[k]
            if re.fullmatch(_TOTAL, row.label) and labels[row.label] == 1:
                end = k
            elif (row.values and not row.words) or not len(self.valued):
                break
            elif kind_of(row.label) == "word":
                alone = sum(map(bool, row.cells)) == 1 and len(row.cells) > 1
                misplaced = row.words and not row.values and not row.label[0].isdigit()
                parted = self.after_gap[k] and (row.words or alone)
                if misplaced or parted or (re.match(_NOTE, row.label) and (alone or row.words)):
                    end = k
            elif row.values:
                break
        return end

    def _without_interruptions(self, body: Ints, names: list[str] | None) -> Ints:
        """Leave out comments, and the header where files were joined end to end."""
        column = next((k for k, name in enumerate(names or []) if name), 0)
        cells = self.grid.cells[column]
        suspect = cells.str.startswith("#") | (cells == (names[column] if names else "#"))
        suspects = body[suspect.to_numpy(dtype=bool)[self.rows[body]]]
        described = self._describe(self.rows[suspects]) if len(suspects) else []
        odd = [
            k
            for k, row in zip(suspects, described, strict=True)
            if row.cells == names or (row.words and not row.values and row.label[0] == "#")
        ]
        self._left_out("among the data", np.array(odd, dtype=np.intp))
        return body[~np.isin(body, odd)] if odd else body

    def _left_out(self, where: str, positions: Ints) -> None:
        if not len(positions):
            return
        rows = self.rows[positions]
        shown = [
            f"{self.grid.place} {self.grid.cells.index[row]}, "
            + repr(shorten(", ".join(filter(None, cells)), 50))
            for row, cells in zip(rows[:3], self._cells(rows[:3]), strict=True)
        ]
        more = f"; and {len(rows) - 3} more" if len(rows) > 3 else ""
        self.notes.append(f"Left out {where}: {'; '.join(shown)}{more}.")

    def _named(self, rows: Ints, header: int | None, names: list[str] | None) -> pd.DataFrame:
        body, filled = take(self.grid.cells, rows), self.filled.T.take(rows, axis=1).T
        if header is None or names is None:
            body = body.loc[:, filled.any(axis=0)]
            self.notes.append(
                "The file has no header, so its columns are named V1, V2, ... in order. If its "
                "first row holds the names, use --header (header=True in Python)."
            )
            return body.set_axis([f"V{k + 1}" for k in range(body.shape[1])], axis=1)
        width = int(self.grid.widths[self.rows[header]])
        names = self._checked_widths(rows, filled, _uncommented(names[:width], self.grid.sep))
        used = [k for k, name in enumerate(names) if name or filled[:, k].any()]
        body = body.iloc[:, used]
        names = [names[k] for k in used]
        if not names[0] and len(names) > 1:
            if _are_row_numbers(body.iloc[:, 0]):
                self.notes.append("Left out the first column, which holds row numbers and no name.")
                body, names = body.iloc[:, 1:], names[1:]
            else:
                self.notes.append("The first column has no name, and is called 'row_names'.")
                names[0] = "row_names"
        return body.set_axis(_distinct_names(names, self.notes), axis=1)

    def _checked_widths(self, rows: Ints, filled: np.ndarray, names: list[str]) -> list[str]:
        """Return a name for each field, or refuse rows whose fields cannot be matched to names."""
        widths, sep, lines = self.grid.widths[rows], self.grid.sep, self.grid.cells.index
        extra = filled[:, len(names) :].any(axis=1)
        # R's write.table has no name over its row names. A decimal comma also adds a field.
        as_r_writes = extra.any() if self.grid.quoted else sep != "," and extra.all()
        one_more = as_r_writes and (widths == len(names) + 1).all()
        if one_more and self.grid.cells[0].iloc[rows].is_unique:
            return ["", *names]
        short = widths < max(k for k, name in enumerate(names) if name) + 1
        if (wrong := extra | (short & (sep == WHITESPACE))).any():
            at = int(np.argmax(wrong))
            raise DataError(
                f"Line {lines[rows[at]]} has {widths[at]} fields, but the header has {len(names)}. "
                f"Put values that contain {sep!r} in quotes; or name the separator with "
                f"{flag('sep', 'CHAR')}, or the lines above the header with "
                f"{flag('skip_rows', 'N')}."
            )
        if short.any():
            self.notes.append(
                f"Line {lines[rows[np.argmax(short)]]} has fewer fields than the header, as have "
                f"{short.sum() - 1} more. Their last columns were read as missing."
            )
        return names


def _merit(cells: list[str]) -> float:
    """Rate a row as the header, against a row of group names above it or of units below."""
    names = set(cells) - {""}
    units = sum(bool(re.fullmatch(_UNIT, name)) for name in names)
    return len(names) - 0.5 * units - any(name.endswith(":") for name in names)


def _uncommented(names: list[str], sep: str | None) -> list[str]:
    """Remove the mark that numpy.savetxt puts before a header."""
    if names[0] == "#" and sep == WHITESPACE and len(names) > 1:
        return names[1:]
    return [re.sub(r"^# (?=\S+$)", "", names[0]), *names[1:]]


def _are_row_numbers(cells: pd.Series) -> bool:
    if not (cells.str.fullmatch(r"[0-9]{1,15}").all() and cells.is_unique):
        return False
    numbers = cells.astype("int64")
    # Years that pandas wrote from an index are data.
    return bool(numbers.min() <= min(len(cells), 1000))


def _distinct_names(names: list[str], notes: list[str]) -> list[str]:
    """Name the nameless; and rename both of twins, so that a formula cannot get the wrong one."""
    names = [unicodedata.normalize("NFC", re.sub(r"\s*\n\s*|\xa0", " ", name)) for name in names]
    counts, result = Counter(names), list(names)
    for k, name in enumerate(names):
        if not name or counts[name] > 1:
            new = f"{name}_{names[: k + 1].count(name)}" if name else f"V{k + 1}"
            while new in result:
                new += "_"
            result[k] = new
    if renamed := [repr(new) for new, old in zip(result, names, strict=True) if new != old]:
        notes.append(f"Columns without a name of their own are called {', '.join(renamed)}.")
    return result
