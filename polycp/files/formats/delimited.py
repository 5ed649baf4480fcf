"""Split CSV and its relatives into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from polycp.errors import DataError
from polycp.files.formats.source import unsupported
from polycp.files.layout.grid import Grid, check_shape, from_rows, tidy_cells
from polycp.files.options import WHITESPACE, ReadOptions
from polycp.files.values.cells import TIME_NAME, shorten, trim
from polycp.files.values.kinds import kind_of

# Of separators that serve equally well, the first wins: commas and spaces also occur in values.
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
_NO_SEPARATOR = "\x1f"
_SAMPLE_LINES = 120
_COMMENTS = r"(?:(?:[ \t]*\n)*[ \t]*(?:#(?!N/A)|%).*\n)*"
_SENTENCE = r"[:,]|\.$|^[A-Z][a-z]+ +[a-z]{2}|\b(?:the|of|by|are|is|from|and)\b"


def split_text(text: str, options: ReadOptions, notes: list[str]) -> Grid:
    """Return the cells of a delimited text, less its opening comments and the skipped lines."""
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\0", "").rstrip("\n")
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|\[\s*\{|\{\s*\")", text[:200], re.IGNORECASE):
        raise unsupported("HTML, XML or JSON")
    sep, skip = options.sep, options.skip_rows or 0
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t]*\n', text):
        sep, skip = sep or declared[1], max(skip, 1)
    if skip:
        text = "".join(text.split("\n", skip)[skip:])
    if options.skip_footer:
        text = "".join(text.rsplit("\n", options.skip_footer)[: -options.skip_footer])
    comments = re.match(_COMMENTS, text)[0].split("\n")[:-1]  # type: ignore[index]
    text = text[sum(len(line) + 1 for line in comments) :]
    sep = sep or _detect_separator(text)
    names = _commented_names(comments, text, sep, options)
    if dropped := [line for line in comments[: len(comments) - len(names)] if line.strip()]:
        notes.append(f"Left out {len(dropped)} line(s) of comment: {shorten(dropped[0], 50)!r}.")
    text, skip = "".join(f"{line}\n" for line in names) + text, skip + len(comments) - len(names)
    cells = _split_rectangle(text, sep)
    if cells is not None:
        lines = pd.RangeIndex(skip + 1, skip + 1 + len(cells), name="line")
        tight = text.isascii() and not any(blank in text for blank in {" ", "\t"} - {sep})
        cells = cells.set_axis(lines) if tight else tidy_cells(cells, lines)
        widths = np.full(len(cells), cells.shape[1])
    else:
        starts, rows = _split_rows(text, sep, skip)
        cells, widths = from_rows(rows, pd.Index(starts, name="line"))
    top = text[: 1 << 16].split("\n")[:_SAMPLE_LINES]
    spaced = [sep != WHITESPACE and f"{sep} " in re.sub('"[^"]*"', "", line) for line in top]
    prose = frozenset(k for k, is_so in enumerate(spaced, skip + 1) if is_so and not spaced[-1])
    return Grid(cells, widths, sep, text.startswith('"', text.rfind("\n") + 1), prose)


def _commented_names(comments: list[str], text: str, sep: str, options: ReadOptions) -> list[str]:
    """Return the last comments if they are a header, as numpy.savetxt writes one.

    They are so only where the data follow at once, and each column gets a name and no sentence.
    After other comments, one of the names must also be that of a time.
    """
    first = _fields(text[: 1 << 16].lstrip().partition("\n")[0], sep)
    told = options.header or options.skip_rows is not None
    if options.header is False or not (told or "value" in map(kind_of, first)):
        return []
    spaced, between = sep == WHITESPACE, re.escape(sep)
    # Where names may have blanks, the mark is part of one such as "# of cases" or "% change".
    mark = r"^\s*[#%]+\s*" if spaced else rf"^# (?=[^\s{between}]+(?:{between}|$))"
    filled = [k for k, line in enumerate(comments) if line.strip(f"#% {sep}")] or [0]
    found: list[str] = []
    for k, line in reversed(list(enumerate(comments[: filled[-1] + 1]))):
        bare = re.sub(mark, "", line)
        fields = _fields(bare, sep)
        if len(fields) != len(first) or "value" in map(kind_of, fields):
            break
        prose = _SENTENCE if spaced or len(first) == 1 else rf"^[^{between}]*:|^[#%]+ ?[A-Z]\w* "
        timed = any(re.fullmatch(TIME_NAME, name.lstrip("#%")) for name in fields)
        if told or (not re.search(prose, bare) and (timed or len(filled) == 1)):
            found = [bare, *[""] * (len(comments) - k - 1)]
    return found


def _fields(line: str, sep: str) -> list[str]:
    try:
        return [trim(cell) for cell in next(_reader(line, sep))]
    except csv.Error:
        return []


def _reader(text: str, sep: str) -> Iterator[list[str]]:
    lines: Iterator[str] = io.StringIO(text + "\n")
    if sep == WHITESPACE:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=sep, skipinitialspace=True)


def _detect_separator(text: str) -> str:
    """Choose the separator that gives rows of one width, and most numbers and dates in them."""
    lines = text[: 1 << 20].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    sample = "\n".join(lines)
    scores = {sep: _score(sample, sep) for sep in _SEPARATORS if sep in sample}
    scores[_NO_SEPARATOR] = _score(sample, _NO_SEPARATOR)
    # "1,5" is also one number, which must not count against a comma that the header has too.
    if any(score > 0 for sep, score in scores.items() if sep not in (WHITESPACE, _NO_SEPARATOR)):
        del scores[_NO_SEPARATOR]
    return max(scores, key=scores.__getitem__)


def _score(sample: str, sep: str) -> float:
    try:
        rows = [[trim(cell) for cell in row] for row in _reader(sample, sep) if any(map(trim, row))]
    except csv.Error:
        return 0.0
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    data = [row for row in kinds if "value" in row]
    if not data:
        # Text alone: any separator that splits the rows evenly beats none.
        even = len({len(row) for row in rows}) <= 1 and all(len(row) > 1 for row in rows)
        return 0.002 if even and sep != WHITESPACE else 0.001 * (sep == _NO_SEPARATOR)
    width = Counter(map(len, data)).most_common(1)[0][0]
    headers = [row for row in kinds[: kinds.index(data[-1]) + 1] if "value" not in row]
    if sep != _NO_SEPARATOR:
        # Under a header of one field, the commas of "1,5" are decimal marks.
        lone_header = headers and all(len(row) == 1 for row in headers)
        whole = all(kind_of(sep.join(row)) != "word" for row in rows if len(row) > 1)
        if width == 1 or (lone_header and whole):
            return 0.0
    regular = [row for row in data if len(row) == width]
    values = sum(row.count("value") for row in regular)
    words = sum(row.count("word") for row in regular)
    # Words count fully against a space, which splits every sentence.
    share = values / (values + words * (1 if sep == WHITESPACE else 0.2))
    named = any(len(row) == width for row in headers)
    return round(len(regular) / max(len(data), len(rows) / 2) * share * (1 if named else 0.9), 2)


def _split_rectangle(text: str, sep: str) -> pd.DataFrame | None:
    """Split quickly a text whose every line is a row of one width; None for any other."""
    if sep == WHITESPACE or not sep.isascii() or ('"' in text and ' "' in text):
        return None
    try:
        import pyarrow as pa
        from pyarrow import csv as arrow_csv
    except ImportError:
        return None
    try:
        names = [str(k) for k in range(len(next(_reader(text[: text.find("\n")], sep))))]
        check_shape(text.count("\n") + 1, len(names))
        data = text.encode()
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=sep, newlines_in_values='"' in text),
            arrow_csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.large_string())
            ),
        )
    except (ValueError, csv.Error):
        return None
    if table.num_rows != np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1:
        return None
    cells = table.combine_chunks().to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
    return cells.rename(columns=int)


def _split_rows(text: str, sep: str, skip: int) -> tuple[list[int], list[list[str]]]:
    starts, rows, line = [], [], skip + 1
    try:
        for row in _reader(text, sep):
            starts.append(line)
            rows.append(row)
            joined = sep.join(row)
            if "\n" in joined:
                _check_quotes(row, sep, line)
            line += 1 + joined.count("\n")
    except csv.Error as error:
        raise _open_quote(line) from error
    return starts, rows


def _check_quotes(row: list[str], sep: str, line: int) -> None:
    """Refuse a cell that has swallowed whole rows, as one stray quote makes it do."""
    for cell in row:
        inner = [part.split(sep) for part in cell.split("\n")[1:]]
        swallowed = [
            fields
            for fields in inner
            if len(fields) >= max(len(row), 2) and "value" in map(kind_of, fields)
        ]
        if swallowed:
            raise _open_quote(line)


def _open_quote(line: int) -> DataError:
    return DataError(
        f'A quotation mark (") opens on line {line} and does not close there, so that the rows '
        "after it run together. Close it or remove it."
    )
