"""Times written as a year and a number: 201901, 2019.01, 01.2019, 202037, 2000/01, 20190131.

One such cell says little, but a whole column does: its numbers stay within a year's months,
quarters or weeks, and start again when the year turns.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from polycp.files.options import flag
from polycp.files.values.date_spellings import YEAR_AND_NUMBER
from polycp.sample import Ints

_DATE_NAME = r"(?i)(?:.*[\W_])?(?:date|datum|fecha|day|month|yyyymm(?:dd)?)(?:[\W_].*)?"
_WEEK_NAME = r"(?i).*(?:week|woche|semaine|semana|yyyyww).*"
# The layouts of dates, by the number of digits after the year.
_LAYOUTS = {3: "%Y%j", 4: "%Y%m%d", 6: "%Y%m%d%H", 8: "%Y%m%d%H%M", 10: "%Y%m%d%H%M%S"}
# Fewer distinct values than this could fit a calendar by chance.
_ENOUGH = 6


def numbered_periods(cells: pd.Series, notes: list[str], *, asked: bool) -> pd.Index | None:
    """Read a column of complete cells as times, if it settles how; None if it does not.

    With `asked` the column is known to hold times, and it remains to tell which.
    """
    name = str(cells.name)
    sample = _split(cells.iloc[:: max(1, len(cells) // 50)])
    if sample is None or (len(cells) > 5000 and not any(_readings(*sample, name))):
        return None
    codes, distinct = pd.factorize(cells)
    if (parts := _split(distinct)) is None:
        return None
    year, mark, digits = parts
    named = not mark and any(re.fullmatch(n, name) for n in (_DATE_NAME, _WEEK_NAME))
    for what, times, settled in _readings(year, mark, digits, name):
        if settled or named or (asked and mark not in ("-", "/", "–")):
            example = f"{str(distinct[0])!r} is {times[:1].astype(str)[0]}"
            cure = "" if asked else f" To keep it as it is, use {flag('text', name)}."
            if not asked or what not in ("dates", "months"):
                notes.append(f"Column {name!r} was read as {what}: {example}.{cure}")
            return times.take(codes)
        if not mark and len(distinct) >= _ENOUGH and _turns(times):
            cure = flag("dates", name)
            notes.append(f"Column {name!r} was read as numbers. If they are {what}, use {cure}.")
            return None
    if mark in ("", ".") and _start_again(year, digits):
        notes.append(
            f"Column {name!r} looks like years and their parts, but of no known calendar. As "
            "numbers they jump at each New Year: replace them by dates before fitting a trend."
        )
    return None


def _split(cells: Iterable[object]) -> tuple[Ints, str, pd.Series] | None:
    """Return the years, the one mark after them and the digits after that, if all are so made."""
    found = []
    for cell in cells:
        text = re.sub(r"^(\d\d?)\.(\d{4})$", r"\2:\1", str(cell).removesuffix(".0"))
        if not (match := re.fullmatch(YEAR_AND_NUMBER, text.replace(",", "."))):
            return None
        found.append(match.groups())
    if len({mark for _, mark, _ in found}) != 1:
        return None
    years, marks, numbers = zip(*found, strict=True)
    digits = pd.Series(numbers)
    if marks[0] == "." and digits.str.startswith("0").any():
        # A spreadsheet saves October, 2019.10, as 2019.1.
        digits = digits.str.ljust(2, "0")
    return np.array(years, dtype=np.int64), marks[0], digits


def _readings(
    year: Ints, mark: str, digits: pd.Series, name: str
) -> Iterator[tuple[str, pd.Index, bool]]:
    """Yield the possible readings, likeliest first, and whether the values alone settle each."""
    number, lengths = digits.to_numpy(dtype=np.int64), set(digits.str.len())
    several = len(year) >= _ENOUGH and bool(np.ptp(year))
    length = lengths.pop() if len(lengths) == 1 else 0
    spans = set((number - year) % 100 if length == 2 else number - year)
    spanned = mark != "." and length in (2, 4) and len(spans) == 1 and 1 <= min(spans) <= 10
    if spanned and (len(year) > 2 or (mark and number.max() > 12)):
        what = "fiscal years" if spans == {1} else "spans of years"
        yield f"{what}, each named by its first year", _periods(year, 1, "Y"), True
    if not mark and length in _LAYOUTS:
        written = year.astype(str).astype(object) + digits.to_numpy(dtype=object)
        days = pd.to_datetime(written, format=_LAYOUTS[length], errors="coerce")
        if days.notna().all() and (length > 3 or (days.year == year).all()):
            enough = several and _is_regular(days.asi8) if length == 3 else len(year) >= _ENOUGH
            yield "dates", days, enough and _turns(days)
    if number.min() < 1 or digits.str.len().max() > 2:
        return
    plain, weekly = mark in ("", "."), bool(re.fullmatch(_WEEK_NAME, name))
    # Beside a hyphen, 2019-04 is April even if no later month follows.
    if (plain or length == 1) and not weekly and number.max() <= 4:
        quarters = _periods(year, number, "Q")
        if (settled := several and number.max() == 4 and _is_regular(quarters.asi8)) or length == 1:
            yield "quarters", quarters, settled
    if mark not in ("-", "/") and not weekly and number.max() <= 12 and length != 1:
        months = _periods(year, number, "M")
        sure = length == 2 and int(np.ptp(year)) < 2 * len(year)
        yield "months", months, several and (sure or _is_regular(months.asi8))
    # Thirteen to a year are more often months and their mean.
    if (weekly or number.max() > 13) and length != 1:
        for what, weeks in _weeks(year, number):
            told = weekly and not plain
            dense = several and int(np.ptp(year)) < len(year) / 4 and _is_regular(weeks.asi8)
            yield what, weeks, told or (dense and (len(year) > 10 or number.max() >= 52))


def _periods(year: Ints, number: Ints | int, frequency: str) -> pd.PeriodIndex:
    per_year = {"Y": 1, "Q": 4, "M": 12}[frequency]
    return pd.PeriodIndex.from_ordinals((year - 1970) * per_year + number - 1, freq=frequency)


def _weeks(year: Ints, week: Ints) -> list[tuple[str, pd.PeriodIndex]]:
    """Return the calendars that have all these weeks, the one with fewer gaps first.

    In both, week 1 holds 4 January; they differ in which years have a week 53.
    """
    found = []
    for what, frequency in (("ISO weeks", "W-SUN"), ("epidemiological weeks", "W-SAT")):
        this, following = (
            pd.PeriodIndex.from_fields(year=year + k, month=1, day=4, freq="D").asfreq(frequency)
            for k in (0, 1)
        )
        if (this.asi8 + week <= following.asi8).all():
            found.append((what, this + (week - 1)))
    return sorted(found, key=lambda reading: np.ptp(reading[1].asi8))


def _start_again(year: Ints, digits: pd.Series) -> bool:
    """Tell numbers that count up by one, and start again each year before they run out."""
    number = digits.to_numpy(dtype=np.int64)
    order = np.lexsort((number, year))
    step, turn = np.diff(number[order]), np.diff(year[order]) > 0
    if len(year) <= 10 or turn.all() or not turn.any():
        return False
    early = number.max() < 0.7 * 10 ** digits.str.len().max()
    restarts = number[order][1:][turn] <= 1
    return bool(early and min(np.mean(step[~turn] == 1), restarts.mean()) >= 0.7)


def _is_regular(ordinals: Ints) -> bool:
    """Tell whether most steps are alike, as those between measurements would not be."""
    counts = np.unique(np.diff(np.sort(ordinals)), return_counts=True)[1]
    return bool(counts.max() >= 0.7 * counts.sum())


def _turns(times: pd.Index) -> bool:
    """Tell whether the numbers would misplace the times: only where a year or a month turns."""
    if isinstance(times, pd.PeriodIndex):
        return bool(times.min().year != times.max().year)
    hourly = (times != times.normalize()).any()
    return bool(hourly or times.min().strftime("%Y%m") != times.max().strftime("%Y%m"))
