"""The ways in which one date, or one time of day, is written."""

import re
import unicodedata
from datetime import date
from functools import cache
from typing import Literal, NamedTuple

Kind = Literal["day", "either", "month", "quarter", "year", "none"]


class Day(NamedTuple):
    """A date's fields. Of kind "either", `month` and `day` are as written and may be swapped."""

    kind: Kind
    year: int = 0
    month: int = 1
    day: int = 1
    short_year: bool = False


class Clock(NamedTuple):
    """A time of day, and its offset from UTC in seconds if it has one."""

    seconds: int
    nanoseconds: int
    offset: int | None


_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)

_Y, _YY, _M, _D = r"(?P<y>\d{4})", r"(?P<y>\d{4}|\d\d)", r"(?P<m>\d\d?)", r"(?P<d>\d\d?)"
_NAME, _GAP, _MARK = r"(?P<name>[a-z]{3,10})", r"[-/., ]*", r"(?:[-/.] ?| )"
_FORMS: tuple[tuple[Kind, str], ...] = (
    # "2001 9.25" is a year and a value.
    ("day", rf"{_Y}(?! \d+\.){_MARK}{_M}{_MARK}{_D}\.?"),
    ("day", rf"{_Y}(?P<m>\d\d)(?P<d>\d\d)"),
    # A week, as pandas writes it.
    ("day", rf"{_Y}-{_M}-{_D}/\d{{4}}-\d\d-\d\d"),
    ("day", rf"{_Y}年 ?{_M}月 ?{_D}日"),
    ("either", rf"{_M}(?P<mark>[-/.]) ?{_D}(?P=mark) ?{_YY}"),
    ("day", rf"{_D}{_GAP}{_NAME}{_GAP}{_YY}"),
    ("day", rf"{_NAME}{_GAP}{_D}[-/., ]+{_YY}"),
    ("day", rf"{_Y}{_GAP}{_NAME}{_GAP}{_D}"),
    ("day", rf"{_Y}[-_ ]?wk? ?(?P<week>\d\d)(?:-?(?P<d>\d))?"),
    ("month", rf"{_Y}(?:[-/年]|[- ]?m){_M}月?"),
    ("month", rf"{_Y}(?P<m>\d\d)"),
    ("month", rf"{_M}[-/]{_Y}"),
    ("month", rf"{_NAME}{_GAP}'?{_YY}"),
    ("month", rf"{_Y}{_GAP}{_NAME}\.?"),
    ("quarter", rf"{_Y}[-/.:_ ]?(?:[qkt]|qtr ?)(?P<q>[1-4])"),
    ("quarter", rf"q(?P<q>[1-4])[-/. ]?{_YY}"),
    ("quarter", rf"(?P<q>[1-4])q[- ]?{_YY}"),
    ("year", rf"(?:fy ?)?{_Y}"),
)
_FILLER = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de) "
_CLOCK = (
    r"(?i)(\d+):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(?:([ap])\.?m\.?)? ?"
    r"(z|utc|gmt)? ?(?:([-+])(\d\d?):?(\d\d)?)?"
)
YEAR_AND_NUMBER = r"(?:FY ?)?(1[5-9]\d\d|2[01]\d\d) ?([-/–.:_]?) ?(\d{1,10})"
# Where the time of day begins in a text that has one.
CLOCK_START = r"^(?=-\d+:\d\d)|(?:^|[Tt_]|,? +(?:at )?)(?=\d+:\d\d)"


def read_day(text: str) -> Day:
    """Split a date into its fields, which are not yet checked against the calendar."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = re.sub(_FILLER, "", " ".join(text.lower().split()))
    for kind, form in _compiled_forms():
        if match := form.fullmatch(text):
            return _fields(kind, match.groupdict())
    return Day("none")


def read_clock(text: str, *, elapsed: bool = False) -> Clock | None:
    """Read a time of day, or with `elapsed` any hours, also negative; None if it is not one."""
    if elapsed and text.startswith("-"):
        clock = read_clock(text[1:], elapsed=True)
        return clock and Clock(-clock[0], -clock[1], clock.offset)
    match = re.fullmatch(_CLOCK, " ".join(text.split()))
    if match is None:
        return None
    hour, minute, second = (int(field or 0) for field in match.group(1, 2, 3))
    fraction, half, utc, sign, zone_hours, zone_minutes = match.group(4, 5, 6, 7, 8, 9)
    if half:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if half.lower() == "p" else 0)
    seconds = 3600 * hour + 60 * minute + second
    offset = 3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)
    if minute > 59 or second > 59 or offset >= 86400 or seconds > (1e9 if elapsed else 86400):
        return None
    zone = None if not (utc or sign) else -offset if sign == "-" else offset
    return Clock(seconds, int((fraction or "").ljust(9, "0")), zone)


def looks_like_time(text: str) -> bool:
    """Tell whether a text has the shape of a date, a date and time, or a time."""
    day, *clock = re.split(CLOCK_START, text, maxsplit=1)
    if clock and not day:
        return read_clock(clock[0], elapsed=True) is not None
    # A week, or a span of years such as 1990/91: only its column can tell which.
    if span := re.fullmatch(YEAR_AND_NUMBER, text):
        year, number = int(span[1]), int(span[3])
        if span[2] in ("-", "/", "–", ":", "_") and (
            0 < number <= 53 or 0 < (number - year) % 100 <= 10
        ):
            return True
    fields = read_day(day)
    return fields.kind != "none" and (fields.kind != "month" or 1 <= fields.month <= 12)


@cache
def _compiled_forms() -> list[tuple[Kind, re.Pattern[str]]]:
    return [(kind, re.compile(form)) for kind, form in _FORMS]


def _fields(kind: Kind, found: dict[str, str | None]) -> Day:
    written = found["y"] or ""
    year, month, day = int(written), int(found.get("m") or 1), int(found.get("d") or 1)
    if name := found.get("name"):
        month = _month_number(name)
        if not month:
            return Day("none")
    elif quarter := found.get("q"):
        month = 3 * int(quarter) - 2
    elif week := found.get("week"):
        try:
            year, month, day = date.fromisocalendar(year, int(week), day).timetuple()[:3]
        except ValueError:
            return Day("none")
    return Day(kind, year, month, day, len(written) == 2)


@cache
def _month_number(name: str) -> int:
    """Return the one month whose name begins so, or 0."""
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(full.startswith(name) for full in names.split())
    ]
    return months[0] if len(months) == 1 else 0
