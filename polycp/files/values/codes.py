"""Numbers that stand for "missing", such as -999."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from polycp.files.options import flag
from polycp.files.values.cells import point_at
from polycp.files.values.numerals import undress
from polycp.sample import Bools

# 999, -99.9, -888 and their kin.
_CUSTOMARY = r"-?([789])\1+(?:\.\1*)?|-9\.9+|-[19]"


def is_coded(values: np.ndarray, spellings: Iterable[str]) -> Bools:
    """Tell which numbers equal one of the user's spellings of "missing"."""
    codes = [float(bare.plain(bare.marks[0])) for bare in map(undress, spellings) if bare]
    return np.isin(values, codes)


def code_note(values: np.ndarray, cells: pd.Series) -> list[str]:
    """Note the values that look like codes: repeated or all nines, and far from the rest."""
    ends = (values.min(), values.max())
    if not any(_customary(end) or np.count_nonzero(values == end) > 1 for end in ends):
        return []
    distinct, counts = np.unique(values[np.isfinite(values)].astype(float), return_counts=True)
    # A file may have two codes at an end, such as -999 and -888.
    outer = {0, 1, len(distinct) - 2, len(distinct) - 1} & set(range(len(distinct)))
    usual = {k for k in outer if _customary(distinct[k]) and (counts[k] > 1 or distinct[k] < -90)}
    repeated = {k for k in (0, len(distinct) - 1) if k in outer and counts[k] > 1}
    codes = [
        distinct[k]
        for k in sorted(usual | repeated)
        if _is_far(float(distinct[k]), np.delete(distinct, [k, *usual]), customary=k in usual)
    ]
    if not codes:
        return []
    coded = np.isin(values, codes)
    spelled = [str(cells.iloc[np.argmax(values == code)]).removesuffix(".0") for code in codes]
    return [
        f"In column {cells.name!r}, {point_at(cells, int(coded.argmax()))} lies far from the other "
        f"values, and may be a code for 'missing' ({coded.sum()} cells). It was read as a number; "
        f"if it is a code, use {flag('na_values', *spelled)}."
    ]


def _customary(value: float) -> bool:
    return bool(re.fullmatch(_CUSTOMARY, f"{value:.7g}" if abs(value) < 1e7 else f"{value:.15g}"))


def _is_far(value: float, rest: np.ndarray, *, customary: bool) -> bool:
    """Tell whether a value lies far beyond the sorted others. A customary code may lie nearer."""
    if len(rest) < (2 if customary else 8):
        return False
    low, high = float(rest[0]), float(rest[-1])
    gap = max(low - value, value - high)
    if not customary:
        return gap > 10 * (high - low)
    # Rainfall and counts have a wide range, but no negative values.
    return (value < -1 and low >= 0) or gap > min(high - low, 10 * np.median(np.diff(rest)))
