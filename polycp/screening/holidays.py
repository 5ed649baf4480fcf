"""The days that ``holidays=`` names: dates, and the public holidays of countries."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from polycp.errors import OptionError
from polycp.sample import Ints

_CODE = re.compile(r"([A-Za-z]{2,4})(?:-(\w[\w ]*))?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
# The name under which the dates that were given share one effect.
_GIVEN = ""


def check_holidays(holidays: Any, name: str) -> tuple[str, ...]:
    """Return the option as countries' codes and ISO dates."""
    is_one = isinstance(holidays, str) or not np.iterable(holidays)
    entries = tuple(dict.fromkeys(map(_entry, [holidays] if is_one else holidays)))
    if not entries:
        raise OptionError("holidays is empty. Give dates, or a country's code such as 'US'.")
    return entries


def named_days(entries: Iterable[str], years: range) -> dict[str, Ints]:
    """Return each holiday's days since 1970. A country's are those of these years."""
    dates: dict[str, list[Any]] = {}
    for entry in entries:
        if _ISO.fullmatch(entry):
            dates.setdefault(_GIVEN, []).append(entry)
            continue
        for year in years:
            for date, name in _public(entry, year):
                dates.setdefault(name, []).append(date)
    return {name: np.unique(np.array(x, "M8[D]")).astype(np.intp) for name, x in dates.items()}


def _entry(value: Any) -> str:
    if isinstance(value, str) and _CODE.fullmatch(value := value.strip()):
        country, dash, region = value.partition("-")
        code = country.upper() + dash + (region.upper() if len(region) <= 3 else region)
        _public(code, 2000)
        return code
    if isinstance(value, pd.Period):
        value = value.start_time
    is_date = isinstance(value, datetime.date | np.datetime64)
    try:
        if is_date or (isinstance(value, str) and _ISO.match(value)):
            return str(pd.Timestamp(value).strftime("%Y-%m-%d"))
    except ValueError:
        pass
    raise OptionError(
        f"holidays must be dates such as '2024-12-25', or a country's code such as 'US' or "
        f"'DE-BY'; {value!r} is neither."
    )


@lru_cache(maxsize=1024)
def _public(code: str, year: int) -> tuple[tuple[datetime.date, str], ...]:
    """Return the dates and names of a country's, or a region's, holidays in one year."""
    import holidays

    country, _, region = code.partition("-")
    try:
        found = holidays.country_holidays(country, subdiv=region or None, years=year)
    except NotImplementedError as error:
        raise OptionError(
            f"holidays={code!r} is no calendar of the holidays package ({error}). Give a "
            "country's ISO code such as 'US', a region's such as 'DE-BY', or dates."
        ) from error
    return tuple((date, name) for date in sorted(found) for name in found.get_list(date))
