"""Tables with a row for each change."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from polycp.errors import OptionError
from polycp.inference.analysis import Analysis
from polycp.inference.changes import Change, price_splits
from polycp.inference.changes import changes as changes_of
from polycp.inference.curves import is_abrupt
from polycp.inference.significance import chow_statistic, evidence_of, under_every_kind
from polycp.inference.stacked import all_times
from polycp.noise import KINDS
from polycp.theory import Rates

Which = Sequence[int] | None


def rate_bounds(analysis: Analysis, which: Which = None) -> pd.DataFrame:
    """Return the paper's rates for each change, and its kind."""
    if not analysis.family.is_gaussian:
        raise OptionError(
            f"The paper's rates are for least squares, and have no meaning for family="
            f"{analysis.family.name!r}. changepoint_intervals() says how sure each position is."
        )
    changes, index = _chosen(analysis, which)
    price_splits(analysis, index)
    table = Rates.table([change.rates for change in changes], index)
    return table.assign(kind=pd.Series([change.kind for change in changes], index, dtype=str))


def changepoint_intervals(analysis: Analysis, level: float, which: Which = None) -> pd.DataFrame:
    """Return the range of each change's confidence set."""
    changes, index = _chosen(analysis, which)
    price_splits(analysis, index)
    spans = [change.profile.spans(level) for change in changes]
    lower, upper = [span[0][0] for span in spans], [span[-1][1] for span in spans]
    # Converted together, the three columns have one type.
    times = analysis.design.axis.times_at(np.r_[[change.time for change in changes], lower, upper])
    t, count = all_times(analysis), len(changes)
    columns = {
        "estimate": times[:count],
        "lower": times[count : 2 * count],
        "upper": times[2 * count :],
        "lower_index": np.searchsorted(t, lower),
        "upper_index": np.searchsorted(t, upper),
        "has_gaps": np.array([len(span) > 1 for span in spans], dtype=bool),
    }
    return pd.DataFrame(columns, index)


def changepoint_tests(analysis: Analysis, which: Which = None) -> pd.DataFrame:
    """Return each change's F statistic, and its p-value adjusted for the search."""
    changes, index = _chosen(analysis, which)
    times = analysis.design.axis.values
    tests = [evidence_of(analysis, change.k) for change in changes]
    columns = {
        "changepoint": analysis.changepoints[index],
        "statistic": np.array([chow_statistic(analysis, k) for k in index], dtype=float),
        "p_value": np.array([test.p_value for test in tests], dtype=float),
        "window_start": times[np.array([change.start for change in changes], dtype=np.intp)],
        "window_end": times[np.array([change.stop - 1 for change in changes], dtype=np.intp)],
        "abrupt": np.array([is_abrupt(analysis, k) for k in index], dtype=bool),
    }
    return pd.DataFrame(columns, index)


def evidence(analysis: Analysis, which: Which = None) -> pd.DataFrame:
    """Return each change's p-value under each kind of noise, with that kind's weight."""
    chosen = _chosen(analysis, which)[1]
    found, numbers = (
        [under_every_kind(analysis, k) for k in chosen],
        np.repeat(chosen.to_numpy(), len(KINDS)),
    )
    columns = {
        "change": numbers,
        "changepoint": analysis.changepoints[numbers],
        "noise": pd.Series(KINDS * len(found), dtype=str),
        "weight": np.array([x.weights.get(kind, 0.0) for x in found for kind in KINDS], float),
        "p_value": np.array([x.under(kind) for x in found for kind in KINDS], float),
    }
    return pd.DataFrame(columns)


def _chosen(analysis: Analysis, which: Which) -> tuple[list[Change], pd.Index]:
    changes = changes_of(analysis)
    numbers = range(len(changes)) if which is None else which
    return [changes[k] for k in numbers], pd.Index(numbers, name="change", dtype=int)
