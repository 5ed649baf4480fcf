"""Read a column of numbers, however they are dressed."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from polycp.files.options import flag
from polycp.files.values.cells import UnsettledError, in_arrow, point_at

_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[£¥€¢₹₩₽₺₪₫฿₱₦₴円元]|zł|Kč|kr\.?|Fr\.?|Rs\.?|"
    r"USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|BRL|MXN|ZAR)"
)
_DRESSED = re.compile(
    rf"(?P<before>[-+(]?) ?(?P<prefix>{_CURRENCY}|%)? ?(?P<inside>[-+(]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<power>[eE][-+]?\d+)?"
    rf"(?P<minus>-?)(?P<shut>\)?) ?(?P<suffix>{_CURRENCY}|[%‰])?(?P<after>[-)]?)"
)
_TYPOGRAPHY = str.maketrans("−–‒’", "---'")


def _grammar(decimal: str, other: str) -> re.Pattern[str]:
    # The last form of the whole part is the Indian one: 12,34,567.
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(
        rf"(?:{whole if other == ',' else whole.rpartition('|')[0]})(?:[{decimal}]\d*)?"
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_INFINITY = r"(?i)[-+]?inf(?:inity)?"
# A plain number that could also be a whole one with a point between its thousands.
_POINT_OR_THOUSANDS = r"[-+]?(?:[1-9]\d{0,2}\.\d{3}|\d{1,3})"


@dataclass(frozen=True)
class Bare:
    """A number without its dress.

    Attributes
    ----------
    sign, digits, power : str
        `digits` still has its separators.
    unit : str
        The currency or percent sign.
    marks : str
        Those of "." and "," that can be its decimal mark.
    """

    sign: str
    digits: str
    power: str
    unit: str
    marks: str

    def plain(self, decimal: str) -> str:
        """Spell the number as Python does."""
        digits = re.sub(rf"[^\d{decimal}]", "", self.digits).replace(",", ".")
        return self.sign + digits + self.power


def undress(cell: str) -> Bare | None:
    """Take a number apart; None if the cell is not one."""
    if not cell.isascii():
        # Not NFKC throughout, which would turn the footnote mark in "12¹" into a digit.
        cell = "".join(
            letter
            if unicodedata.category(letter) == "No"
            else unicodedata.normalize("NFKC", letter)
            for letter in cell
        ).translate(_TYPOGRAPHY)
    match = _DRESSED.fullmatch(cell)
    if match is None:
        return Bare("", "", cell, "", ".,") if re.fullmatch(_INFINITY, cell) else None
    signs = "".join(match.group("before", "inside", "minus", "shut", "after"))
    digits = match["digits"]
    marks = "".join(mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(digits))
    if signs not in ("", "+", "-", "()") or not marks:
        return None
    if not digits.isascii():
        digits = "".join(str(unicodedata.decimal(letter, letter)) for letter in digits)
    if match["power"] and len(marks) == 2 and (mark := digits[-4:-3]) in _GRAMMARS:
        marks = mark
    unit = (match["prefix"] or "") + (match["suffix"] or "")
    return Bare("-" if signs in ("-", "()") else "", digits, match["power"] or "", unit, marks)


def looks_like_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return undress(cell) is not None


def plain_numbers(cells: pd.Series) -> np.ndarray | None:
    """Read exactly a column of numbers as programs write them; None for any other column."""
    for pattern, dtype in ((r"-?\d+", "int64"), (r"[-+.\deE]+|" + _INFINITY[4:], "float64")):
        if all(re.fullmatch(pattern, cell, re.IGNORECASE) for cell in cells.iloc[:100]):
            try:
                return _cast(cells, dtype)
            except (ValueError, OverflowError):
                continue
    return None


def _cast(cells: pd.Series, dtype: str) -> np.ndarray:
    if (arrow := in_arrow(cells)) is not None:
        # Always as floats first, since Arrow would take 0x1F for an integer.
        floats = arrow.cast("float64")
        return np.asarray(floats if dtype == "float64" else arrow.cast(dtype))
    text = cells.to_numpy(dtype=object)
    if "_" in "".join(text):
        raise ValueError("Python reads 1_000 as a number, and nobody else does.")
    return text.astype(dtype)


def may_hide_thousands(cells: pd.Series) -> bool:
    """Tell whether every point in a plain column could be a thousands separator."""
    parts = (cells.iloc[:100], cells)
    if not all(part.str.fullmatch(_POINT_OR_THOUSANDS).all() for part in parts):
        return False
    return bool(cells.str.contains(".", regex=False).any())


class Numerals:
    """A column's cells, taken apart as numbers. Each distinct cell is read once."""

    def __init__(self, cells: pd.Series) -> None:
        self.cells = cells
        self._codes, distinct = pd.factorize(cells)
        self._bare = [undress(cell) for cell in distinct.tolist()]
        self._marks = np.array([bare.marks if bare else "" for bare in self._bare])[self._codes]

    @property
    def words(self) -> np.ndarray:
        """Which cells are not numbers."""
        return self._marks == ""

    @property
    def evidence(self) -> set[str]:
        """The decimal marks that some cell cannot be read without."""
        return {mark for mark in ".," if (self._marks == mark).any()}

    def read(
        self, decimal: str | None, file_marks: set[str], sep: str | None
    ) -> tuple[np.ndarray, list[str]]:
        """Return the numbers of a column without words, and what was done to get them."""
        bare = [item for item in self._bare if item is not None]
        mark, assumed = (decimal, False) if decimal else self._decimal_mark(bare, file_marks, sep)
        if (wrong := self._marks == ("." if mark == "," else ",")).any():
            raise self._unsettled(
                wrong, f"does not have {mark!r} as its decimal mark, as others do"
            )
        units = sorted({item.unit for item in bare} - {""})
        unit_of = np.array([item.unit for item in bare])[self._codes]
        if len(units) > 1:
            cells = " and ".join(self._first(unit_of == unit) for unit in units[:2])
            raise UnsettledError(f"In column {self.cells.name!r}, {cells} differ in their units.")
        plain = [item.plain(mark) for item in bare]
        try:
            values = np.array([int(item) for item in plain], dtype=np.int64)[self._codes]
        except (ValueError, OverflowError):
            values = np.array([float(item) for item in plain])[self._codes]
        if units in (["%"], ["‰"]) and (wrong := (unit_of == "") & (values != 0)).any():
            raise UnsettledError(
                f"In column {self.cells.name!r}, {self._first(wrong)} has no {units[0]} sign "
                "though other values have, so its scale is unclear. Write them all alike."
            )
        written = self.cells.unique()
        changed = [_float(cell) != float(text) for cell, text in zip(written, plain, strict=True)]
        if not any(changed):
            return values, []
        at = int(np.argmax(np.array(changed)[self._codes]))
        note = f"In column {self.cells.name!r}, values such as {self.cells.iloc[at]!r} were read "
        other = flag("decimal", "," if mark == "." else ".")
        return values, [note + f"as {values[at]}." + assumed * f" If that is wrong, use {other}."]

    def _decimal_mark(
        self, bare: list[Bare], file_marks: set[str], sep: str | None
    ) -> tuple[str, bool]:
        """Return the mark, and whether it rests on the file's convention and not on the cells."""
        if self.evidence:
            return max(".,", key=lambda mark: np.count_nonzero(self._marks == mark)), False
        # What remains is like 1,234 or 1.234, or has neither mark.
        seen = np.array([re.sub("[^.,]", "", item.digits) for item in bare])
        if not any(seen):
            return ".", False
        usual = {",": ".", ";": ","}.get(sep or "")
        marks = set(seen) - {""}
        # A program that writes 1.120 for a fraction writes 963.000, not 963.
        grouped = "" in seen and any(
            a and b.digits[-1] == "0" for a, b in zip(seen, bare, strict=True)
        )
        if len(marks) == 1:
            if len(file_marks) == 1 and (usual is None or usual in file_marks):
                return next(iter(file_marks)), True
            if (
                marks == {"."}
                and not grouped
                and "," not in file_marks
                and (sep != ";" or file_marks)
            ):
                return ".", True
            if marks == {","} and usual and not file_marks and not (usual == "," and grouped):
                return usual, True
        why = "is ambiguous: its mark may separate thousands or decimals"
        raise self._unsettled((seen != "")[self._codes], why)

    def _first(self, wanted: np.ndarray) -> str:
        return point_at(self.cells, int(np.argmax(wanted)))

    def _unsettled(self, wrong: np.ndarray, why: str) -> UnsettledError:
        return UnsettledError(
            f"In column {self.cells.name!r}, {self._first(wrong)} {why}. Name the decimal mark "
            "with --decimal ',' or --decimal '.' (decimal= in Python)."
        )


def _float(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None
