"""What one cell holds, footnotes aside: a value, a word or nothing."""

import re
from functools import lru_cache
from typing import Literal

from polycp.files.values.cells import is_missing
from polycp.files.values.date_spellings import looks_like_time
from polycp.files.values.numerals import looks_like_number

CellKind = Literal["missing", "value", "word"]

# A footnote after a value. Its letters leave out k, m, B and the like, which multiply a number or
# are units, and only e, p and r may touch a whole number, since "3a" is a label.
_SIGNS = "*†‡§¶#^!ªºʰ-ʸᵃ-ᶻ"
_REMARK = r"(?:est|prov|prel|rev)[a-z]*\.?"
_FLAG = re.compile(
    rf"(?: ?(?:[{_SIGNS}][A-Z]?|(?<!\b10)[¹²³⁴-⁹]\)?)"
    rf"| ?(?:\((?:[A-Za-z]{{1,2}}|\d|{_REMARK})\)|\[[\w ,]{{1,12}}\])"
    rf"| (?:\w/|#.*|{_REMARK}|(?!bn)[a-finprsuvxz]{{1,3}}|[ACDEFIPRSUX])|(?<=\d)[eprEPR])+$"
    r"|(?:(?<=[.,]\d)|(?<=[.,]\d\d))[a-fsu]$"
)
# A quick sieve, which lets no column of times in "PM" or "Z" through.
MAY_BE_FLAGGED = rf"[a-zA-LN-Y./)\]¹²³⁴-⁹{_SIGNS}]$"


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> CellKind:
    """Tell a number or a date, with or without a footnote, from a word."""
    return _kind(unflagged(cell))


def unflagged(cell: str) -> str:
    """Return a number, a date or a missing value without its footnote, and other cells whole."""
    bare = _FLAG.sub("", cell) if len(cell) <= 60 else cell
    # "2019 dec" is a month, and "10:30 p" is in the evening.
    whole = bare == cell or not bare or _kind(cell) != "word" or re.search(r"\d:\d", cell)
    return cell if whole or _kind(bare) == "word" else bare


def _kind(cell: str) -> CellKind:
    if is_missing(cell):
        return "missing"
    if len(cell) > 60 or not re.search(r"\d", cell):
        return "word"
    return "value" if looks_like_number(cell) or looks_like_time(cell) else "word"
