"""The optimal segmentations over a range of penalties."""

import functools
import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd

from polycp.errors import OptionError
from polycp.options import is_real
from polycp.progress import Advance
from polycp.regression import make_piece
from polycp.sample import Ints, Sample
from polycp.search import optimal_partition, penalty_path
from polycp.selection.choice import Selection
from polycp.selection.pilot import least_penalty
from polycp.selection.solver import bic_price

# Each row of the path takes a search or two. So the default range keeps within this many changes
# of the fit's own: enough to see the answer's neighbours in a long series, and all in a short one.
_FEWEST_STEPS, _ROWS_SEARCHED = 10, 100_000
_MOST_TRIES, _MOST_HALVINGS, _FURTHER = 12, 4, 3


def path_table(
    sample: Sample,
    selection: Selection,
    *,
    low: float | None = None,
    high: float | None = None,
    advance: Advance | None = None,
) -> pd.DataFrame:
    """Return a row for each segmentation that is optimal for some penalty from low to high.

    With fixed terms, the path is that of ``y`` less the fit's own fixed part.
    """
    low, high = _range(selection, low, high)
    rank = functools.cache(lambda start, stop: make_piece(sample, start, stop).rank)
    shared = len(selection.fit.fixed.q) if sample.fixed.shape[1] else 0
    n, weighting = sample.n, 2 * float(np.log(sample.root_weights).sum())
    rows = []
    for step in penalty_path(selection.cache, low, high, advance=advance):
        count = len(step.indices)
        n_params = (
            count + shared + sum(rank(*ends) for ends in pairwise(sample.edges(step.indices)))
        )
        exact = step.rss <= selection.cache.rounding_floor
        deviance = -math.inf if exact else n * math.log(2 * math.pi * step.rss / n) + n - weighting
        rows.append(
            {
                "n_changepoints": count,
                "rss": step.rss,
                "penalty_low": step.penalty_low,
                "penalty_high": step.penalty_high,
                "aic": deviance + 2 * n_params,
                "bic": deviance + math.log(n) * n_params,
                "selected": _is_selected(selection, step.indices),
                "indices": step.indices.tolist(),
            }
        )
    return pd.DataFrame(rows)


def _is_selected(selection: Selection, indices: Ints) -> bool:
    if selection.rule == "known":
        return np.array_equal(indices, selection.indices)
    return len(indices) == len(selection.indices)


def _range(selection: Selection, low: float | None, high: float | None) -> tuple[float, float]:
    """Check the ends that were given, and choose the others."""
    if low is not None and not (is_real(low) and 0 <= low < math.inf):
        raise OptionError(f"low must be a finite penalty, at least 0, not {low!r}.")
    if high is not None and not (is_real(high) and high >= 0):
        raise OptionError(f"high must be a penalty, at least 0, not {high!r}.")
    if low is not None and high is not None and low > high:
        raise OptionError(f"low={low!r} is above high={high!r}. Swap them.")
    if low is not None:
        return float(low), math.inf if high is None else float(high)

    def count_at(penalty: float) -> int:
        return len(optimal_partition(selection.cache, penalty).indices)

    centre = min(_centre(selection), math.inf if high is None else high)
    count, reach = count_at(centre), max(_FEWEST_STEPS, _ROWS_SEARCHED // selection.sample.n)
    # A fit without a change under a huge penalty still deserves a view of the first changes.
    usual = centre if count else min(centre, _usual(selection))
    low = usual / 2
    # Where searches are quick, go on until the plot shows where further changes begin.
    for _ in range(_MOST_HALVINGS if reach > 3 * _FEWEST_STEPS else 0):
        if count_at(low) >= count + _FURTHER:
            break
        low /= 2
    low = _within(centre, low, lambda penalty: count_at(penalty) <= count + reach)
    if high is None and count > reach:
        top = optimal_partition(selection.cache, math.inf).rss
        high = _within(centre, top, lambda penalty: count_at(penalty) >= count - reach)
    return low, math.inf if high is None else float(high)


def _usual(selection: Selection) -> float:
    """Return about the penalty that the default rule would ask of the fit's residuals."""
    level = bic_price(selection.sample) * selection.noise.long_run_variance
    return max(float(np.fmin(level, selection.fit.rss)), least_penalty(selection.cache))


def _centre(selection: Selection) -> float:
    """Return the fit's penalty, or else one that gives at least the number that was asked for."""
    if not math.isnan(selection.penalty):
        return selection.penalty
    penalty, least = _usual(selection), least_penalty(selection.cache)
    for _ in range(_MOST_TRIES if selection.rule == "count" else 0):
        found = optimal_partition(selection.cache, penalty)
        if len(found.indices) >= len(selection.indices) or penalty <= least:
            break
        penalty = max(penalty / 1.5, least)
    return penalty


def _within(near: float, far: float, allowed: Callable[[float], bool]) -> float:
    """Return ``far`` if it is allowed, or else an allowed penalty on the way there."""
    if not near or allowed(far):
        return far if near else 0.0
    for _ in range(_MOST_TRIES // 2):
        middle = math.sqrt(near) * math.sqrt(far)
        near, far = (middle, far) if allowed(middle) else (near, middle)
    return near
