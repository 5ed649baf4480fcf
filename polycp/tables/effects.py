"""Tables of the size of changes: impacts, and percent change."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from polycp.errors import OptionError, warn
from polycp.inference.analysis import Analysis
from polycp.inference.dynamics import LaggedCounterfactual, follows_lags
from polycp.inference.effects import Counterfactual, Impact, average_slope
from polycp.inference.estimates import Estimates
from polycp.options import one_of
from polycp.sample import Floats

_IMPACT = (
    *("effect", "conf_low", "conf_high", "p_value"),
    *("percent", "percent_low", "percent_high", "total", "total_low", "total_high"),
)
# A sloping piece is carried on without a warning for this many times its own span.
_SAFE_REACH = 3


def impact(
    analysis: Analysis,
    level: float,
    until: Any = None,
    which: Sequence[int] | None = None,
    baseline: str = "previous",
) -> pd.DataFrame:
    """Return, for each change, the new trend less the old one, or the first, carried on."""
    design = analysis.design
    from_first = one_of(baseline, "baseline", ("previous", "first")) == "first"
    chosen = range(analysis.trend.count) if which is None else which
    edges, stop = analysis.sample.edges(analysis.indices), analysis.sample.n
    if until is not None:
        stop = int(
            np.searchsorted(analysis.sample.t, _time(analysis, until, "until"), side="right")
        )
        if analysis.trend.count and stop <= edges[1]:
            raise OptionError(
                f"until={until!r} is before the first change, at {analysis.changepoints[0]}."
            )
    kind = LaggedCounterfactual if follows_lags(analysis, "impact") else Counterfactual
    values = np.full((len(chosen), len(_IMPACT)), np.nan)
    for row, k in enumerate(chosen):
        rows = slice(int(edges[k + 1]), min(int(edges[k + 2]), stop))
        if rows.start < rows.stop:
            found = kind(analysis, k, rows, level, from_first).impact(design.log_scale)
            values[row] = (
                *found.effect,
                found.p_value,
                *found.percent,
                *_total(analysis, rows, found),
            )
    if which is None and not from_first and (far := overreaching(analysis, stop)):
        warn(
            f"The segment from {analysis.changepoints[far[0] - 1]} is carried on far beyond its "
            "own span. If it is a phase-in or a campaign, use baseline='first', which measures "
            "each change against the first segment's trend."
        )
    table = pd.DataFrame(values, pd.Index(chosen, name="change", dtype=int), list(_IMPACT))
    table.insert(0, "changepoint", analysis.changepoints[table.index])
    return table


def overreaching(analysis: Analysis, stop: int) -> list[int]:
    """Return the changes whose impact, up to row ``stop``, rests on a short later piece's slope."""
    t, degrees = analysis.sample.t, analysis.trend.degrees
    spans = np.diff(t[analysis.sample.edges(analysis.indices).clip(max=stop - 1)])
    slopes = np.full(len(spans), analysis.sample.degree) if degrees is None else degrees
    later = range(1, analysis.trend.count)
    return [k for k in later if slopes[k] > 0 and spans[k + 1] > _SAFE_REACH * spans[k]]


def _total(analysis: Analysis, rows: slice, found: Impact) -> Floats:
    """Return the sum over the rows with its interval, which is the mean effect's.

    For a logged response, the old trend is moved to each end of that interval, and the new held.
    """
    sample, scale, pooling = analysis.sample, analysis.design.log_scale, analysis.design.pooling
    is_logged, beyond = (
        scale is not None and analysis.family.is_gaussian,
        found.effect - found.effect[0],
    )
    count, factor = rows.stop - rows.start, (scale or 0.0) * is_logged
    if is_logged:
        with np.errstate(over="ignore", invalid="ignore"):
            old = np.exp(factor * analysis.mean[rows]).sum() - found.total
            total = found.total - abs(old) * np.expm1(-factor * beyond)
    else:
        total = found.total + beyond * (
            count if sample.trials is None else sample.trials[rows].sum()
        )
    if pooling is None:
        return total
    # Each row of the series is the mean of some units' rows.
    arm = pooling.treated
    inside = (arm.cells >= rows.start) & (arm.cells < rows.stop)
    return total * np.exp(factor * arm.levels[arm.codes[inside]]).sum() / count


def apc(analysis: Analysis, level: float, which: Sequence[int] | None = None) -> pd.DataFrame:
    """Return each segment's percent change per year, or per unit of a numeric time."""
    factor, axis = _require_growth(analysis), analysis.design.axis
    chosen = list(range(analysis.trend.count + 1) if which is None else which)
    t, joined = analysis.sample.t, analysis.trend.orders >= 0
    starts = np.r_[t[0], np.where(joined, analysis.trend.knots, t[analysis.indices])][chosen]
    ends = np.r_[np.where(joined, analysis.trend.knots, t[analysis.indices - 1]), t[-1]][chosen]
    slopes = [average_slope(analysis, *span, level) for span in zip(starts, ends, strict=True)]
    spans = {"start": axis.times_at(starts), "end": axis.times_at(ends)}
    columns = spans | _percent("apc", Estimates.stacked(slopes), factor)
    return pd.DataFrame(columns, pd.Index(chosen, name="segment"))


def aapc(analysis: Analysis, level: float, start: Any = None, end: Any = None) -> pd.DataFrame:
    """Return the percent change that the mean slope between two times amounts to."""
    factor, t, axis = _require_growth(analysis), analysis.sample.t, analysis.design.axis
    low = t[0] if start is None else _time(analysis, start, "start")
    high = t[-1] if end is None else _time(analysis, end, "end")
    if not t[0] <= low < high <= t[-1]:
        raise OptionError(
            f"start must be before end, and both from {axis.values[0]} to {axis.values[-1]}, not "
            f"{start!r} and {end!r}."
        )
    return pd.DataFrame(_percent("aapc", average_slope(analysis, low, high, level), factor))


def growth_factor(analysis: Analysis) -> float | None:
    """Return what turns a slope into a change of natural log per year; None if nothing does."""
    try:
        return _require_growth(analysis)
    except OptionError:
        return None


def _require_growth(analysis: Analysis) -> float:
    design, family = analysis.design, analysis.family
    scale = 1.0 if family.link_name == "log" else design.log_scale if family.is_gaussian else None
    if scale is None:
        cure = f"Fit log({design.response}), or use family='poisson' for counts."
        if family.is_binomial:
            cure = "For rare events, use family='poisson' with offset(log(trials))."
        raise OptionError(f"Percent change needs a logged response or a log link. {cure}")
    if analysis.sample.degree < 1:
        raise OptionError(
            "Percent change needs a slope, and this trend has none. Fit poly(time, 1); or use "
            "impact() for the percent size of a step."
        )
    if design.axis.transform is not None:
        raise OptionError(
            f"Percent change is per unit of time, but the trend is in "
            f"{design.axis.transform.label}. If both sides are logged, tidy() has the elasticities."
        )
    if crossed := design.crossed_with_time:
        raise OptionError(
            f"Percent change needs one slope in each segment, but {crossed[0]} makes it depend on "
            "another column. Remove that term, or fit each group by itself with fit_many."
        )
    return scale * (design.axis.per_year or 1.0)


def _percent(name: str, slopes: Estimates, factor: float) -> dict[str, Floats]:
    estimate, low, high = slopes.mapped(lambda slope: 100 * np.expm1(factor * slope))
    return {name: estimate, "conf_low": low, "conf_high": high, "p_value": slopes.p_value}


def _time(analysis: Analysis, value: Any, name: str) -> float:
    time = analysis.design.axis.locate([value], f"{name} for")[0]
    if np.isnan(time):
        raise OptionError(f"{name} must be a time, not {value!r}.")
    return float(time)
