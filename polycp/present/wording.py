"""Numbers and lists as people read them."""

import math
import re
from collections.abc import Sequence

MISSING = "NA"
# Not the calendar module's, which follow the locale while the sentences around them do not.
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")

# Control characters, lone surrogates and non-characters, none of which XML or a font can hold;
# and the marks that change the direction of writing, which would reverse the sentence around them.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
# Beyond this many digits, a computed value shows only its rounding error.
_MOST_DIGITS = 13


def number(value: float, digits: int = 4) -> str:
    """Return a value to so many significant digits, or to its units if it has more.

    Examples
    --------
    >>> [number(x) for x in (0.5, 1097.75, 1597457.2, 2.5e-7, float("nan"))]
    ['0.5', '1098', '1597457', '2.5e-07', 'NA']
    """
    if not math.isfinite(value):
        return MISSING if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if 10**digits - 0.5 <= abs(value) < 1e10:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def with_error(error: float, *values: float, digits: int = 4) -> list[str]:
    """Return values to a common last digit, which shows three digits of their ``error``.

    Examples
    --------
    >>> with_error(25.51, 1097.75, 25.51)
    ['1097.8', '25.5']
    >>> with_error(0.25, 1e9 + 0.5)
    ['1000000000.500']
    """
    size = max((abs(x) for x in (error, *values[:1]) if math.isfinite(x)), default=0.0)
    if not (math.isfinite(error) and error > size * 10.0**-_MOST_DIGITS):
        return [number(value, 6) for value in values]
    place = max(
        min(_exponent(error) - 2, _exponent(size) - digits + 1), _exponent(size) - _MOST_DIGITS
    )
    scientific = size < 1e-3 or place > 5
    return [to_place(value, place, scientific=scientific) for value in values]


def rounded(change: float, *values: float) -> list[str]:
    """Return values for a sentence, to a common last digit: the third of ``change``.

    Examples
    --------
    >>> rounded(247.8, 1097.75, 849.97)
    ['1098', '850']
    """
    if not (math.isfinite(change) and change):
        return [number(value, 3) for value in values]
    place = _exponent(change) - 2
    return [to_place(x, place, scientific=not -7 < place < 8) for x in values]


def in_percent(value: float, *, signed: bool = False) -> str:
    """Return a percentage, with a decimal unless that would show too little or too much.

    Examples
    --------
    >>> [in_percent(x, signed=True) for x in (0.81, -21.96, 0.00312, 250.4)]
    ['+0.8%', '-22.0%', '+0.003%', '+250%']
    """
    return percents(value, value, value, signed=signed)[0]


def percents(value: float, low: float, high: float, *, signed: bool = True) -> list[str]:
    """Return a percentage and its interval's ends, with the decimals that tell them apart.

    Examples
    --------
    >>> percents(0.812, 0.79, 0.834), percents(-0.03, -2.5, 2.44)
    (['+0.81%', '+0.79%', '+0.83%'], ['0.0%', '-2.5%', '+2.4%'])
    """
    size = high - low if high > low else abs(value)
    place = max(_exponent(size / 3), -10) if 0 < size < 0.3 else -1
    texts = [number(x, 3) if abs(x) >= 100 else to_place(x, place) for x in (value, low, high)]
    words = {MISSING: MISSING, "Inf": "unbounded", "-Inf": "unbounded"}
    return [words.get(x) or only_if(signed and float(x) > 0, "+") + x + "%" for x in texts]


def bracketed(low: str, high: str) -> str:
    """Return an interval for a table."""
    return MISSING if MISSING in (low, high) else f"[{low}, {high}]"


def to_place(value: float, place: int, *, scientific: bool = False) -> str:
    """Return a value whose last digit is worth ``10 ** place``."""
    if not math.isfinite(value):
        return number(value)
    if scientific:
        return f"{value:.{max(_exponent(value) - place, 0)}e}" if value else "0"
    text = f"{value:.{max(-place, 0)}f}"
    return text if float(text) else text.lstrip("-")


def p_value(p: float) -> str:
    """Return a p-value for a table.

    Examples
    --------
    >>> [p_value(p) for p in (1.0, 0.04996, 3.2e-9, 0.0)]
    ['1', '0.04996', '3.2e-09', '<2e-16']
    """
    if p < 2e-16:
        return "<2e-16"
    digits = 2 if p < 1e-3 else 3
    # Rounding must not carry a value onto the level that it will be compared with.
    while digits < 6 and p != 0.05 and number(p, digits) == "0.05":
        digits += 1
    return number(p, digits)


def p_clause(p: float) -> str:
    """Return a p-value for a sentence."""
    return "p < 0.001" if p < 1e-3 else f"p = {p_value(p)}"


def percent(share: float) -> str:
    """Return a share such as 0.95 as ``95%``."""
    return f"{100 * share:.10g}%"


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return ``1 row`` or ``1,200 rows``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def ordinal(k: int) -> str:
    """Return the word for the item that Python numbers ``k``.

    Examples
    --------
    >>> [ordinal(k) for k in (0, 2, 10, 20, 111)]
    ['first', 'third', '11th', '21st', '112th']
    """
    if k < len(_ORDINALS):
        return _ORDINALS[k]
    last = 0 if 11 <= (k + 1) % 100 <= 13 else (k + 1) % 10
    return f"{k + 1:,}" + {1: "st", 2: "nd", 3: "rd"}.get(last, "th")


def sentence(text: str) -> str:
    """Return a clause with a capital and a full stop."""
    return f"{text[:1].upper()}{text[1:]}."


def listed(items: Sequence[str], most: int = 8) -> str:
    """Return ``a, b and c``, counting the items past ``most``."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def only_if(condition: object, text: str) -> str:
    """Return a part of a sentence if it applies, and otherwise nothing."""
    return text if condition else ""


def printable(text: str) -> str:
    """Return text with the characters that cannot be shown written as escapes."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))
