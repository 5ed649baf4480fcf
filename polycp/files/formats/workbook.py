"""Read the cells of one sheet of an Excel or OpenDocument workbook."""

import io
from datetime import timedelta
from typing import Any

import pandas as pd

from polycp.errors import DataError, suggest
from polycp.files.layout.grid import Grid, from_rows
from polycp.files.options import ReadOptions, flag


def split_sheet(
    content: bytes, sheet: str | int | None, options: ReadOptions, notes: list[str]
) -> Grid:
    """Return the sheet's cells as text, so that a sheet and its CSV export are read alike."""
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _choose_sheet(book, sheet, notes)
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except (DataError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    # A panic in the library's Rust is no Exception.
    except BaseException as error:
        raise DataError(
            f"The file cannot be read as a workbook ({error}). If it is damaged or has a password, "
            "save it again from the spreadsheet."
        ) from error
    first = options.skip_rows or 0
    values = values[first : max(0, len(values) - (options.skip_footer or 0))]
    rows = [[_as_text(value, options.decimal or ".") for value in row] for row in values]
    return Grid(*from_rows(rows, pd.RangeIndex(first + 1, first + 1 + len(rows), name="row")))


def _choose_sheet(book: Any, sheet: str | int | None, notes: list[str]) -> str:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names: list[str] = book.sheet_names
    if isinstance(sheet, str):
        for matches in (str.__eq__, lambda a, b: a.strip().casefold() == b.strip().casefold()):
            if found := [name for name in names if matches(name, sheet)]:
                return found[0]
    if sheet is not None:
        # Text comes from the command line, where people count sheets from 1.
        position = (
            sheet if not isinstance(sheet, str) else int(sheet) - 1 if sheet.isdecimal() else -1
        )
        if 0 <= position < len(names):
            return names[position]
        raise DataError(f"There is no sheet {sheet!r}. {suggest(sheet, names, 'sheets')}")
    filled = [
        entry.name
        for entry in book.sheets_metadata
        if entry.typ == SheetTypeEnum.WorkSheet and entry.visible == SheetVisibleEnum.Visible
        if book.get_sheet_by_name(entry.name).height
    ]
    tables = [name for name in filled if _holds_numbers(book.get_sheet_by_name(name))] or filled
    listed = ", ".join(map(repr, filled))
    if len(tables) > 1:
        raise DataError(f"The workbook has sheets {listed}. Choose with {flag('sheet')}.")
    if len(filled) > 1:
        notes.append(f"Of the sheets {listed}, only {tables[0]!r} holds a table, and it was read.")
    return tables[0] if tables else names[0]


def _holds_numbers(sheet: Any) -> bool:
    """Tell a table from a cover sheet."""
    rows = sheet.to_python(nrows=200)
    return sum(any(str(cell).lstrip("-")[:1].isdigit() for cell in row) for row in rows) > 2


def _as_text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        text = repr(value)
        # A fourth decimal keeps 1.234 from being taken for a number with a thousands separator.
        return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(
            ".", decimal
        )
    if isinstance(value, timedelta):
        minutes, rest = divmod(abs(value), timedelta(minutes=1))
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    return str(value)
