"""Find the table among a file's cells: where its rows begin and end, and what they are called."""

import re
import unicodedata
from collections import Counter

import numpy as np
import pandas as pd

from polycp.errors import DataError
from polycp.files.layout.grid import Grid, take
from polycp.files.layout.header import find_header
from polycp.files.layout.rows import MARGIN, Rows
from polycp.files.layout.totals import TOTAL, coarser_periods, subtotals
from polycp.files.options import WHITESPACE, ReadOptions, flag, for_shell
from polycp.files.values.cells import COMMENT, point_at
from polycp.files.values.kinds import kind_of
from polycp.sample import Ints

_NOTE = r"(?i)[#%*©†`]|(?:sources?|notes?|quelle|fuente)\b|\D[^:]*:|\d[.)]? \D{4}|\S+ \S+ \S+ \S"


def find_table(grid: Grid, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Return the data rows under their column names, noting all that is left out."""
    skipped = " after the skipped lines." if options.skip_rows or options.skip_footer else "."
    if grid.cells.empty or not (filled := (grid.cells != "").to_numpy(dtype=bool)).any():
        raise DataError(f"The file is empty{skipped}")
    rows = Rows(grid, filled)
    header, names, start = find_header(rows, options)
    stop = len(rows) if options.skip_footer is not None else _end(rows, start)
    if not header:
        notes += rows.left_out("above the data", np.arange(start))
    else:
        notes += rows.left_out("above the header", np.arange(header[0]))
        notes += rows.left_out(
            "under the header", np.setdiff1d(np.arange(header[0], start), header)
        )
    if header[1:]:
        notes.append(
            f"The names run over {len(header)} rows, and were joined, as in {names[-1]!r}."
        )
    notes += rows.left_out("below the data", np.arange(stop, len(rows)))
    body = _without_interruptions(rows, np.arange(start, stop), names, options, notes)
    if len(body) and len(rows.valued):
        body = _without_totals(rows, body, names, options, notes)
    if not len(body):
        raise DataError(f"The file has a header but no rows of data{skipped}")
    if empty := int(rows.in_grid[stop - 1] - rows.in_grid[start] - (stop - 1 - start)):
        notes.append(f"Left out {empty} empty {grid.place}{'s' * (empty > 1)}.")
    return _named(rows, rows.in_grid[body], names, notes)


def _end(rows: Rows, start: int) -> int:
    """Return the position of the first row of totals or notes below the data."""
    begin = max(start, len(rows) - 2 * MARGIN)
    tail = dict(enumerate(rows.describe(np.arange(begin, len(rows))), begin))
    labels = Counter(row.label for row in tail.values())
    end = len(rows)
    for k, row in reversed(tail.items()):
        if re.fullmatch(TOTAL, row.label, re.IGNORECASE) and labels[row.label] == 1:
            end = k
        elif (row.values and not row.words) or not len(rows.valued):
            break
        elif kind_of(row.label) == "word":
            misplaced = row.words and not row.values and not row.label[0].isdigit()
            set_apart = rows.after_gap[k] or re.match(_NOTE, row.label)
            if misplaced or (set_apart and (row.words or row.alone)):
                end = k
        elif row.values:
            break
        elif row.alone and not row.label.strip("-=_*"):
            end = k if len(row.label) > 2 else end
    return end


def _without_interruptions(
    rows: Rows, body: Ints, names: list[str], options: ReadOptions, notes: list[str]
) -> Ints:
    """Leave out comments and repeated headers, and stop where another table begins."""
    column = next((k for k, name in enumerate(names) if name), 0)
    cells = rows.grid.cells[column]
    suspect = cells.str.startswith(("#", "%")) | (cells == (names[column] if names else "#"))
    suspects = body[suspect.to_numpy(dtype=bool)[rows.in_grid[body]]]
    odd: list[int] = []
    for k, row in zip(suspects, rows.describe(suspects), strict=True):
        if names and row.cells[: len(names)] == names:
            top = _top_of_title(rows, k, body[0])
            if top < k and options.skip_footer is None and not _goes_on(rows, top - 1, k + 1):
                cure = (
                    f"To read it instead, use {flag('skip_rows', rows.line(k) - 1)}; to read all "
                    f"as one table, {flag('skip_footer', 0)}."
                )
                notes += rows.left_out("as another table", body[body >= top], cure)
                body = body[body < top]
                break
            odd += range(top, k + 1)
        elif re.match(COMMENT, row.label) and (not row.timed or row.cells[0] in "#%"):
            odd.append(k)
    notes += rows.left_out("among the data", np.array(odd, dtype=np.intp))
    return np.setdiff1d(body, odd, assume_unique=True) if odd else body


def _top_of_title(rows: Rows, header: int, first: int) -> int:
    """Return where the title above a repeated header begins; the header, if there is none."""
    top = header
    for k in range(header - 1, max(first, header - 6), -1):
        row = rows.describe(np.array([k]))[0]
        is_text = not row.values and kind_of(row.label) == "word"
        if not (is_text and (row.words or row.alone)) or re.match(COMMENT, row.label):
            break
        top = k if row.words or rows.after_gap[k] else top
    return top


def _goes_on(rows: Rows, last: int, following: int) -> bool:
    """Tell a new page of one table: its first time is written alike, and is later."""
    if following == len(rows) or not len(rows.valued):
        return True
    before, after = (
        row.cells[rows.valued[0]] for row in rows.describe(np.array([last, following]))
    )
    return len(before) == len(after) and before < after


def _without_totals(
    rows: Rows, body: Ints, names: list[str], options: ReadOptions, notes: list[str]
) -> Ints:
    cells = take(rows.grid.cells, rows.in_grid[body])
    wanted = {name.strip().casefold() for name in (*options.text, *options.groups)}
    kept = [k for k, name in enumerate(names) if name.casefold() in wanted]
    totals, doubtful = subtotals(cells, rows.valued, kept)
    cure = f"If they are a group of their own, use {flag('text')} on their label."
    notes += rows.left_out("as totals of other rows", body[totals], cure)
    notes += [
        f"Column {names[k]!r} has rows of totals, which were kept as they are not the others' "
        f"sum. To fit them apart, use --by {for_shell(names[k])} (polycp.fit_many in Python)."
        for k in doubtful
        if k < len(names)
    ]
    coarser = coarser_periods(cells[rows.valued[0]]) & (rows.valued[0] not in kept)
    cure = f"To read those instead, cut the file with {flag('skip_footer')} or --skip-rows."
    notes += rows.left_out("as longer periods over the same years", body[coarser], cure)
    return body[~(totals | coarser)]


def _named(rows: Rows, kept: Ints, names: list[str], notes: list[str]) -> pd.DataFrame:
    body, filled = take(rows.grid.cells, kept), rows.filled.T.take(kept, axis=1).T
    if not names:
        body = body.loc[:, filled.any(axis=0)]
        notes.append(
            "The file has no header, so its columns are named V1, V2, ... in order. If its "
            "first row holds the names, use --header (header=True in Python)."
        )
        widths = rows.grid.widths[kept]
        usual = int(np.bincount(widths).argmax())
        if rows.grid.sep == WHITESPACE and (uneven := widths != usual).any():
            raise _uneven(rows.grid, kept[np.argmax(uneven)], "the usual line", usual)
        return body.set_axis([f"V{k + 1}" for k in range(body.shape[1])], axis=1)
    names = _matched_names(rows, kept, filled, names, notes)
    used = [k for k, name in enumerate(names) if name or filled[:, k].any()]
    body, names = body.iloc[:, used], [names[k] for k in used]
    if not names[0] and len(names) > 1:
        if _are_row_numbers(body.iloc[:, 0]):
            notes.append("Left out the first column, which holds row numbers and no name.")
            body, names = body.iloc[:, 1:], names[1:]
        else:
            notes.append("The first column has no name, and is called 'row_names'.")
            names[0] = "row_names"
    return body.set_axis(_distinct_names(names, notes), axis=1)


def _matched_names(
    rows: Rows, kept: Ints, filled: np.ndarray, names: list[str], notes: list[str]
) -> list[str]:
    """Return a name for each field, or refuse rows whose fields cannot be matched to names."""
    grid, widths = rows.grid, rows.grid.widths[kept]
    extra = np.count_nonzero(filled[:, len(names) :], axis=1) > 0
    # R's write.table has no name over its row names. A decimal comma also adds a field.
    as_r_writes = extra.any() if grid.quoted else grid.sep != "," and extra.all()
    if as_r_writes and (widths == len(names) + 1).all() and grid.cells[0].iloc[kept].is_unique:
        return ["", *names]
    if extra.any() and len(names) - 1 in rows.valued and 2 * extra.sum() < len(extra):
        # A word after a row's last number, such as "Provisional", belongs to no column.
        last, after = (grid.cells[k].iloc[kept[extra]] for k in (len(names) - 1, len(names)))
        if "word" not in map(kind_of, last) and set(map(kind_of, after)) == {"word"}:
            notes.append(f"Left out remarks after the last column, such as {point_at(after, 0)}.")
            extra[:] = False
    short = widths < max(k for k, name in enumerate(names) if name) + 1
    if (wrong := extra | (short & (grid.sep == WHITESPACE))).any():
        raise _uneven(grid, kept[np.argmax(wrong)], "the header", len(names))
    if short.any():
        notes.append(
            f"Line {grid.cells.index[kept[np.argmax(short)]]} has fewer fields than the header "
            f"({short.sum()} in all). The last columns of such a line were read as missing."
        )
    return names


def _uneven(grid: Grid, row: int, other: str, width: int) -> DataError:
    return DataError(
        f"Line {grid.cells.index[row]} has {grid.widths[row]} fields, but {other} has {width}. "
        f"Put values that contain {grid.sep!r} in quotes; or name the separator with "
        f"{flag('sep')}, or the lines above the header with {flag('skip_rows')}."
    )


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
