"""A file's cells as text, before anything is known of their meaning."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from polycp.errors import DataError
from polycp.files.values.cells import trimmed
from polycp.sample import Ints

MAX_COLUMNS, MAX_CELLS = 100_000, 250_000_000


@dataclass(frozen=True)
class Grid:
    """Trimmed cells, with short rows padded.

    Attributes
    ----------
    cells : DataFrame
        Indexed by "line" in a text file and by "row" in a sheet, counting from 1.
    widths : ndarray
        The number of fields that each row had.
    sep : str or None
        What separated the fields.
    quoted : bool
        Whether the last row's first field was in quotes, as R's row names are.
    prose : frozenset
        The lines near the top that, unlike the data, have a blank after a separator.
    """

    cells: pd.DataFrame
    widths: Ints
    sep: str | None = None
    quoted: bool = False
    prose: frozenset[int] = frozenset()

    @property
    def place(self) -> str:
        """The word for a row in messages."""
        return str(self.cells.index.name)


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too large, before its cells are made."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise DataError(
            f"The table spans {rows:,} rows and {columns:,} columns; the limits are "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Remove what is not needed, such as "
            "a stray cell far from the others."
        )


def tidy_cells(cells: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """Number the columns of a frame of text, trim its cells and set its index."""
    columns = {k: trimmed(cells.iloc[:, k]).array for k in range(cells.shape[1])}
    return pd.DataFrame(columns, index=index, copy=False)


def from_rows(rows: Sequence[Sequence[str]], index: pd.Index) -> tuple[pd.DataFrame, Ints]:
    """Return the cells and widths of rows of any lengths."""
    widths = np.fromiter(map(len, rows), np.intp, len(rows))
    width = widths.max(initial=0)
    check_shape(len(rows), int(width))
    padded = [row if len(row) == width else [*row, *[""] * (width - len(row))] for row in rows]
    cells = pd.DataFrame(padded, dtype=object).astype("string")
    return tidy_cells(cells, index), widths


def take(cells: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """Return rows at rising positions; a slice where it can be, which copies nothing."""
    unbroken = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
    return cells.iloc[rows[0] : rows[-1] + 1] if unbroken else cells.iloc[rows]
