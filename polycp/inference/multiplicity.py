"""Tests across many series: the false discovery rate."""

from collections.abc import Sequence

import numpy as np

from polycp.inference.analysis import Analysis
from polycp.inference.significance import evidence_of
from polycp.sample import Floats


def series_p_value(analysis: Analysis) -> float:
    """Return a p-value for "this series has no change", from the tests of its changes.

    After a search these hold for all changes at once, so the least is valid as it stands. Planned
    tests hold one at a time, and take Bonferroni's factor.
    """
    p_values = np.array([evidence_of(analysis, k).p_value for k in range(analysis.trend.count)])
    factor = analysis.trend.count if analysis.known else 1
    return float(np.fmin.reduce(factor * p_values, initial=1.0))


def q_values(p_values: Sequence[float]) -> Floats:
    """Return the least false discovery rate at which each is kept (Benjamini and Hochberg)."""
    from statsmodels.stats.multitest import fdrcorrection

    return np.asarray(fdrcorrection(p_values)[1])
