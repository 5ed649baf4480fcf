"""What is said of several units in one model, and of treated units beside their controls."""

from dataclasses import replace

import numpy as np

from polycp.design.units import Pooling
from polycp.inference.coefficients import of_segment
from polycp.inference.contrast import contrast
from polycp.inference.stacked import all_times
from polycp.present.content import sizes
from polycp.present.document import Callout
from polycp.present.view import View
from polycp.present.wording import counted, listed, only_if, p_clause

#: With fewer units, their differences are too poorly known to be allowed for in full.
_FEW = 5


def framed(view: View, finding: Callout) -> Callout:
    """Return a finding that, if there are controls, is about the difference from them."""
    pooling = view.design.pooling
    if pooling is None or pooling.controls is None:
        return finding
    lead = f"Relative to {_controls(pooling)}, {finding.lead[0].lower()}{finding.lead[1:]}"
    return replace(finding, lead=lead, points=[*_earlier_trends(view), *finding.points])


def rows(view: View) -> str:
    """Return the number of rows, with that of any units."""
    text, pooling = counted(len(all_times(view.analysis)), "row"), view.design.pooling
    return f"{text} of {counted(len(pooling.units.labels), 'unit')}" if pooling else text


def fact(view: View) -> str:
    """Return how the units were made one series, and what the intervals allow for."""
    if (pooling := view.design.pooling) is None:
        return ""
    text = f"Each unit of {pooling.units.name} has its own level. "
    if pooling.averaged:
        less = f", less that of {_controls(pooling)}" if pooling.controls else ""
        text += (
            f"The fit is to the mean of the {only_if(less, 'treated ')}units at each time{less}, "
            f"so rows below are the {view.sample.n:,} times. "
        )
    else:
        text += f"With so few {view.place}s, a shock that the units share counts as trend. "
    if not _can_differ(pooling):
        return f"{text}One treated unit and one control cannot show how units differ."
    text += "Tests and adjusted intervals allow for how the units differ; textbook ones do not."
    few = len(pooling.units.labels) < _FEW
    return text + only_if(few, " So few units show that only roughly.")


def method(view: View) -> str:
    """Return the same for a methods paragraph."""
    if (pooling := view.design.pooling) is None:
        return ""
    text = (
        f"The units of {pooling.units.name} shared the change points, and each had its own level."
    )
    if pooling.controls:
        text += f" The series was the mean of the treated units relative to {_controls(pooling)}."
    elif pooling.averaged:
        text += " The series was their mean at each time."
    return text + only_if(
        _can_differ(pooling),
        " Where an estimate's variance clustered by unit exceeded what the units' own noise "
        "explained, the excess was added to it in tests and adjusted intervals, with "
        "Satterthwaite's degrees of freedom.",
    )


def _can_differ(pooling: Pooling) -> bool:
    return len(pooling.units.labels) > 2 or pooling.controls is None


def _controls(pooling: Pooling) -> str:
    names = [str(x) for x in pooling.units.labels[pooling.units.is_control]]
    which = "the control" if len(names) == 1 else f"the {len(names):,} controls"
    return f"{which} ({listed(names, 3)})"


def _earlier_trends(view: View) -> list[str]:
    """Return a sentence on whether the difference had a slope before the first change."""
    analysis = view.analysis
    if not view.count or view.noiseless:
        return []
    if not (
        analysis.sample.degree if analysis.trend.degrees is None else analysis.trend.degrees[0]
    ):
        analysis = analysis.but(
            sample=replace(analysis.sample, degree=max(analysis.sample.degree, 1)),
            trend=replace(analysis.trend, degrees=None),
        )
    if view.grows and analysis is view.analysis:
        *slope, p_value = view.percent_changes.loc[0, ["apc", "conf_low", "conf_high", "p_value"]]
        what = f"ratio's change {view.labels.per_year} was"
        size = sizes._size(view, np.array(slope), "%", signed=True)
    else:
        found = contrast(analysis, of_segment(analysis, 0), view.level, adjust=True)[1:2]
        (unit, factor), p_value = view.labels.natural_unit, found.p_value[0]
        gap = factor * np.r_[found.estimate, found.low, found.high]
        what = "slopes" + only_if(view.scale.model_scale, f" on the {view.scale.model_scale} scale")
        what += f"{only_if(analysis.sample.degree > 1, ' at the start')} differed by"
        size = sizes._size(view, gap, f" per {unit}", signed=True)
    if not np.isfinite(p_value):
        return []
    verdict = "were not parallel" if p_value <= 1 - view.level else "may have been parallel"
    when = view.labels.named(view.when(0))
    return [f"Before {when} the trends {verdict} ({p_clause(p_value)}): their {what} {size}."]
