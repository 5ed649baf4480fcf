"""Write a table as CSV that a spreadsheet opens as it was meant."""

import os
from typing import Any

import numpy as np
import pandas as pd

from polycp.files.atomic import write_atomically
from polycp.files.frames import as_frame

# A spreadsheet runs a cell that begins so as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as CSV in which text stays text.

    Text that a spreadsheet would run as a formula, such as ``=1+1``, gets an apostrophe before
    it. Numbers keep all their digits. The file is UTF-8, with a byte-order mark where
    Excel needs one to show accents. A failure leaves an existing file as it was.

    Parameters
    ----------
    table : DataFrame
        A named index is written as a column, and any other is left out.
    path : path

    Examples
    --------
    >>> import pandas as pd, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "table.csv")
    ...     write_csv(pd.DataFrame({"term": ["=1+1"], "estimate": [-0.5]}), path)
    ...     print(path.read_text(encoding="utf-8-sig"))
    term,estimate
    '=1+1,-0.5
    """
    text = csv_text(table)
    write_atomically(path, text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))


def csv_text(table: pd.DataFrame) -> str:
    """Return what `write_csv` writes."""
    table = flat(as_frame(table))
    safe = table.set_axis([_as_cell(str(name)) for name in table.columns], axis=1)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(position, table.iloc[:, position].astype(object).map(_as_cell))
    # With this line end, a carriage return inside a text is quoted too.
    return safe.to_csv(index=False, lineterminator="\r\n")


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with its named index levels as columns."""
    levels = [name for name in table.index.names if name is not None and name not in table]
    return (table.reset_index(levels) if levels else table).reset_index(drop=True)


def _as_cell(value: Any) -> Any:
    if isinstance(value, np.ndarray | list | tuple):
        value = " ".join(map(str, value))
    if isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
    ):
        return "'" + value
    return value
