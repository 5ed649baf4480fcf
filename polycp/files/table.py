"""Read a table from a file as people save it."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from polycp.errors import DataError, OptionError, PolycpWarning, warn
from polycp.files.formats.decoding import decode
from polycp.files.formats.delimited import split_text
from polycp.files.formats.packed import unpack
from polycp.files.formats.source import Source, format_of, load
from polycp.files.formats.stored import stored_columns
from polycp.files.formats.workbook import split_sheet
from polycp.files.layout.body import find_table
from polycp.files.layout.wide import arrange
from polycp.files.options import ReadOptions
from polycp.files.values.columns import Column, type_columns

PROBLEMS = "polycp_unsettled"


class ReadingWarning(PolycpWarning):
    """Something in a file was left out, or read otherwise than it is written."""


@dataclass(frozen=True)
class Reading:
    """A file's columns, and what should be said of the file as a whole."""

    columns: dict[str, Column]
    notes: list[str]

    def frame(self) -> pd.DataFrame:
        """Return the columns side by side, with rows numbered from 0."""
        frame = pd.DataFrame({name: column.values.array for name, column in self.columns.items()})
        if problems := {name: c.problem for name, c in self.columns.items() if c.problem}:
            frame.attrs[PROBLEMS] = problems
        return frame


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    skip_footer: int | None = None,
    na_values: Iterable[str] = (),
    dayfirst: bool | None = None,
    date_format: str | None = None,
    dates: Iterable[str] = (),
    text: Iterable[str] = (),
    wide: bool = False,
) -> pd.DataFrame:
    """Read CSV, TSV, Excel, Parquet or Stata, as programs and people save them.

    Whatever is left out, or read otherwise than it is written, is told in a `ReadingWarning`.
    A column that can be read in two ways stays text, and the warning names the option that
    settles it. The options are needed only then.

    Parameters
    ----------
    source : path, open file or "-"
        ``"-"`` is standard input. It may be compressed with gzip, bzip2, xz or zip.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0; or a file in a zip archive.
    encoding : str, optional
        Such as ``"cp1251"``.
    sep : str, optional
        One character, ``"tab"``, or ``"space"`` for any run of blanks.
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    header : bool, optional
        Whether the file has column names. Without them the columns are V1, V2, ...
    skip_rows, skip_footer : int, optional
        The number of lines above the header, and below the data.
    na_values : list of str
        More spellings of "missing", such as ``"-999"``. A number matches by its value.
    dayfirst : bool, optional
        Whether ``01/02/2024`` is 1 February.
    date_format : str, optional
        A `strptime` layout, for dates that are not recognised without one.
    dates : list of str
        Columns of dates that look like numbers: ``20240131``, or Excel's day numbers.
    text : list of str
        Columns to keep as they are written.
    wide : bool
        Turn the columns that are named by times, such as years, into the two columns ``time``
        and ``value``.

    Returns
    -------
    DataFrame

    Raises
    ------
    DataError
        If the file cannot be read as a table.

    Examples
    --------
    >>> import io
    >>> read_table(io.StringIO("month;sales\\n1992-01;12.5\\n1992-02;13.25\\n"))
         month  sales
    0  1992-01  12.50
    1  1992-02  13.25
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    reading = read(source, ReadOptions(**options))
    notes = list(reading.notes)
    for column in reading.columns.values():
        notes += column.notes
        if column.problem:
            notes.append(f"{column.problem} Until then the column is text.")
    for note in notes:
        warn(note, ReadingWarning)
    return reading.frame()


def read(source: Source, options: ReadOptions) -> Reading:
    """Read a table, and return what there is to say of it instead of warning."""
    try:
        return _read(load(source), options)
    except MemoryError:
        raise DataError("The table does not fit in memory. Save fewer rows or columns.") from None


def _read(content: bytes | str, options: ReadOptions) -> Reading:
    notes, sheet = list[str](), options.sheet
    if not isinstance(content, str):
        content, sheet = unpack(content, sheet, notes)
    form = format_of(content)
    if sheet is not None and form != "workbook":
        raise OptionError("A sheet was asked for, but the file is not a workbook.")
    if isinstance(content, str):
        grid = split_text(content, options, notes)
    elif form == "text":
        grid = split_text(decode(content, options.encoding, notes), options, notes)
    elif form == "workbook":
        grid = split_sheet(content, sheet, options, notes)
    else:
        return Reading(stored_columns(content, form, options, notes), notes)
    table = arrange(find_table(grid, options, notes), options.wide, notes)
    return Reading(type_columns(table, grid.sep, options), notes)


def unsettled(frame: pd.DataFrame, name: object) -> str | None:
    """Say why `read_table` left as text a column that looks like numbers or dates, if it did."""
    problem = frame.attrs.get(PROBLEMS, {}).get(name)
    still_text = problem and name in frame and pd.api.types.infer_dtype(frame[name]) == "string"
    return problem if still_text else None
