"""Read the formats that store each column's type: Parquet and Stata."""

import io
from dataclasses import replace

import pandas as pd

from polycp.errors import DataError
from polycp.files.frames import as_frame
from polycp.files.layout.grid import check_shape, tidy_cells
from polycp.files.layout.wide import arrange
from polycp.files.options import ReadOptions
from polycp.files.values.codes import code_note
from polycp.files.values.columns import Column, find_columns, type_columns
from polycp.files.values.periods import numbered_periods


def stored_columns(
    content: bytes, form: str, options: ReadOptions, notes: list[str]
) -> dict[str, Column]:
    """Keep the file's own types, and read only its text as a CSV file's is read."""
    frame = _parquet(content) if form == "parquet" else _stata(content)
    rows = pd.RangeIndex(1, len(frame) + 1, name="row")
    frame = arrange(frame.set_axis(rows), options.wide, notes)
    dates, text = (find_columns(names, frame.columns) for names in (options.dates, options.text))
    return {
        name: _typed(
            values, replace(options, dates=[name] * (name in dates), text=[name] * (name in text))
        )
        for name, values in frame.items()
    }


def _typed(values: pd.Series, options: ReadOptions) -> Column:
    name, numbers = values.name, values.dropna()
    is_text, is_number = pd.api.types.infer_dtype(values) == "string", values.dtype.kind in "iuf"
    if not len(numbers) or not (is_text or is_number or options.text):
        return Column(values)
    if is_number and not (options.text or options.dates or options.na_values):
        notes = code_note(numbers.to_numpy(dtype=float), numbers)
        if numbered_periods(numbers, notes, asked=False) is None:
            return Column(values, notes)
    # By way of numpy, a single-precision -99.99 keeps its spelling.
    spelled = values.astype(str).str.removesuffix(".0") if is_number else values
    cells = tidy_cells(spelled.astype("string").mask(values.isna(), "").to_frame(), values.index)
    own = options if is_text else replace(options, decimal=".")
    column = type_columns(cells.set_axis([name], axis=1), None, own)[name]
    if is_text and column.values.dtype.kind in "if" and not column.notes and not options.wide:
        column.notes.append(f"Column {name!r} is stored as text, and was read as numbers.")
    return column


def _parquet(content: bytes) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise DataError("Parquet needs pyarrow: install it, or save the table as CSV.") from error
    try:
        stored = parquet.ParquetFile(io.BytesIO(content))
        check_shape(stored.metadata.num_rows, stored.metadata.num_columns)
        frame = as_frame(stored.read())
    except (DataError, MemoryError):
        raise
    # The notes that pandas keeps in the file can be damaged too, and then anything is raised.
    except Exception as error:
        raise DataError(f"The Parquet file is damaged: {error}") from error
    named = any(name is not None and name not in frame for name in frame.index.names)
    dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and not frame.index.name
    frame = frame.reset_index(drop=not (named or dated)).rename(columns=str)
    if not frame.columns.is_unique:
        raise DataError("The Parquet file has two columns of one name. Rename one of them.")
    return frame


def _stata(content: bytes) -> pd.DataFrame:
    try:
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            frame, labels = reader.read(convert_categoricals=False), reader.value_labels()
            # Only here does pandas say which set of labels belongs to which column.
            sets = dict(zip(frame.columns, reader._lbllist, strict=True))
    # pandas lets out whatever a damaged file happens to cause.
    except Exception as error:
        raise DataError(f"The Stata file cannot be read ({error}). Save it as CSV.") from error
    for name, column in frame.items():
        words = dict(sorted(labels.get(sets[name], {}).items()))
        # A measurement with a label on one value, such as 99 for "refused", stays a number.
        if words and column.dropna().isin(list(words)).all():
            levels = list(dict.fromkeys(words.values()))
            frame[name] = pd.Categorical(column.map(words), levels).remove_unused_categories()
    # Stata stores in the fewest bytes, in which a formula's arithmetic would overflow.
    return frame.astype(dict.fromkeys(frame.select_dtypes("integer"), "int64"))
