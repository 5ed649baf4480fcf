"""The table of changes in the noise's variance."""

import numpy as np
import pandas as pd

from polycp.errors import OptionError
from polycp.inference import volatility
from polycp.inference.analysis import Analysis


def variance_changes(analysis: Analysis, level: float) -> pd.DataFrame:
    """Return each change of variance with its interval, the SDs beside it, and its p-value."""
    if reason := volatility.obstacle(analysis):
        raise OptionError(f"{reason} Changes of variance are sought in one Gaussian series.")
    found, times = volatility.variance_changes(analysis), analysis.design.axis.values
    places = [(x.place.row, *x.place.plausible(level)) for x in found]
    rows, lower, upper = np.array(places, dtype=np.intp).reshape(-1, 3).T
    columns = {
        "changepoint": times[rows],
        "index": rows,
        "lower": times[lower],
        "upper": times[upper],
        "sd_before": np.array([x.sd_before for x in found], dtype=float),
        "sd_after": np.array([x.sd_after for x in found], dtype=float),
        "p_value": np.array([x.place.p_value for x in found], dtype=float),
    }
    return pd.DataFrame(columns, pd.RangeIndex(len(found), name="change"))
