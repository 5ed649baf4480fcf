"""The optimal segmentations over a range of penalties."""

import math

import pandas as pd

from polycp.progress import Advance
from polycp.sample import Sample
from polycp.search import penalty_path
from polycp.selection.choice import Selection


def path_table(
    sample: Sample,
    selection: Selection,
    *,
    low: float | None = None,
    high: float | None = None,
    advance: Advance | None = None,
) -> pd.DataFrame:
    """Return a row for each optimum."""
    n, width = sample.n, sample.n_coefficients + 1
    if low is None:
        low = width * selection.noise.sigma**2 * math.log(n) / 2
    rows = []
    for step in penalty_path(selection.cache, low, math.inf if high is None else high):
        count = len(step.indices)
        bic = n * math.log(2 * math.pi * max(step.rss, 1e-300) / n) + n
        bic += (width * (count + 1) - 1) * math.log(n)
        rows.append(
            {
                "n_changepoints": count,
                "rss": step.rss,
                "penalty_low": step.penalty_low,
                "penalty_high": step.penalty_high,
                "bic": bic,
                "selected": count == len(selection.indices),
                "indices": step.indices.tolist(),
            }
        )
    return pd.DataFrame(rows)
