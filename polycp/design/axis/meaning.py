"""Whether an axis is time, or a quantity such as a dose, an age or a wind speed."""

import re

import numpy as np

from polycp.design.axis.time_axis import TimeAxis

_TIMES = re.compile(
    "(t|ts|ds|i|idx|index|row|obs|step|tick|frame|epoch|period|timestamp|datetime|time|date|"
    "year|yr|quarter|qtr|month|week|wk|day|hour|hr|minute|min|second|sec|ms|"
    "jahr|datum|zeit|année|annee|temps|año|ano|anno|fecha|tiempo)s?|.*(time|date|year)"
)
# These are no times, even in years or days, and even if they count 1, 2, 3.
_QUANTITIES = re.compile(
    "(age|dose|dosage|conc|concentration|speed|wind|temp|temperature|depth|distance|size|weight|"
    "height|length|price|income)s?"
)
_YEARS = 1500, 2200


def is_time_axis(axis: TimeAxis, n_rows: int) -> bool:
    """Tell whether it holds dates, years or numbers of the frame's rows, or is named as a time."""
    words = [x.lower() for x in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*", axis.name)]
    if axis.unit is not None:
        return True
    if any(map(_QUANTITIES.fullmatch, words)):
        return False
    if any(map(_TIMES.fullmatch, words)):
        return True
    values = axis.values.to_numpy(dtype=float)
    if _YEARS[0] <= values[0] and values[-1] <= _YEARS[1]:
        return bool(np.allclose(values * 12, np.round(values * 12), rtol=0, atol=0.1))
    counts = (np.diff(values) > 0).all() and (values % 1 == 0).all()
    return bool(counts and values[0] >= 0 and values[-1] <= n_rows)
