"""Plots of many groups: when they change, and small plots of their fits."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polycp.design import TimeAxis
from polycp.errors import OptionError
from polycp.options import one_of
from polycp.present.plots import KINDS, draw
from polycp.present.plots.canvas import (
    CHANGE,
    DATA,
    fitted_in,
    label_axes,
    legend_below,
    literal,
)
from polycp.present.plots.timeline import Timeline
from polycp.present.survey import Survey
from polycp.present.view import View
from polycp.present.wording import percent, printable
from polycp.sample import Floats

_MOST_BINS = 60


@dataclass(frozen=True, eq=False)
class SharedAxis:
    """A time axis that spans all groups."""

    axis: TimeAxis
    timeline: Timeline

    @classmethod
    def of(cls, survey: Survey) -> "SharedAxis | None":
        """Return the axis, unless the groups' times are of different types."""
        ends = [view.design.axis.values[[0, -1]] for view in survey.views]
        times, first = ends[0].append(ends[1:]), survey.first.design.axis
        if times.dtype == object:
            return None
        axis = TimeAxis.of(pd.Index(times).sort_values(), first.name)
        axis = replace(axis, transform=first.transform)
        return cls(axis, Timeline(axis, axis.t))

    def at(self, view: View, t: Any) -> Floats:
        """Return the coordinates of a group's numeric times."""
        times = view.design.axis.times_at(np.asarray(t, dtype=float))
        return self.timeline(self.axis.locate(times, "times")) if len(times) else np.empty(0)

    def knots(self, view: View, *, confirmed: bool) -> Floats:
        """Return the coordinates of a group's confirmed changes, or of its others."""
        doubtful = np.isin(np.arange(view.count), view.doubtful)
        return self.at(view, view.analysis.trend.knots[doubtful != confirmed])


def draw_lines(survey: Survey, shared: SharedAxis, ax: Axes) -> None:
    """Draw a line for each group, with its changes on it."""
    views = survey.views
    extents = np.array([shared.at(view, view.sample.t[[0, -1]]) for view in views])
    ax.hlines(range(len(views)), *extents.T, color=DATA, linewidth=0.7)
    spans = [
        (row, *shared.at(view, span))
        for row, view in enumerate(views)
        if not (view.known or view.noiseless)
        for k in view.shown_changes
        if k not in view.doubtful
        for span in view.spans(k)
    ]
    if spans:
        label = f"{percent(survey.first.level)} plausible times"
        ax.hlines(*np.transpose(spans), color=CHANGE, alpha=0.35, linewidth=5, label=label)
    for confirmed, label, face in ((True, "confirmed", CHANGE), (False, "not confirmed", "white")):
        places = [shared.knots(view, confirmed=confirmed) for view in views]
        if len(rows := np.repeat(range(len(views)), [len(x) for x in places])):
            x, edge = np.concatenate(places), CHANGE if confirmed else DATA
            ax.plot(x, rows, "o", markersize=4, color=edge, markerfacecolor=face, label=label)
    names = [" ".join(printable(view.name).split()) for view in views]
    # Long names often differ only at their ends.
    names = [name if len(name) <= 22 else f"{name[:10]}…{name[-11:]}" for name in names]
    ax.set_yticks(range(len(views)), names, **literal("".join(names)))
    ax.set_ylim(len(views) - 0.4, -0.6)
    shared.timeline.set_ticks(ax)
    label_axes(ax, shared.timeline.label, survey.by)


def draw_counts(survey: Survey, shared: SharedAxis, ax: Axes) -> None:
    """Draw a histogram of all the groups' changes."""
    places = [
        np.concatenate([shared.knots(view, confirmed=confirmed) for view in survey.changed])
        for confirmed in (True, False)
    ]
    (low, high), t = shared.timeline(shared.axis.t[[0, -1]]), survey.changed[0].sample.t
    # Bins hold whole steps of the grid, or some would stand taller only for holding one more.
    step = np.ptp(shared.at(survey.changed[0], t[[0, -1]])) / (len(np.unique(t)) - 1)
    width = step * np.ceil((high - low) / step / _MOST_BINS)
    edges = np.arange(low - step / 2, high + width, width).tolist()
    style: dict[str, Any] = {"color": [CHANGE, DATA], "edgecolor": "white", "linewidth": 0.4}
    ax.hist(places, edges, stacked=True, label=["confirmed", "not confirmed"], **style)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    shared.timeline.set_ticks(ax)
    label_axes(ax, shared.timeline.label, "changes")


def draw_panel(view: View, ax: Axes) -> None:
    """Draw a group's fit without a legend, for which one sentence above all panels serves."""
    draw(ax, view, "fit")
    for handle in ax.get_legend_handles_labels()[0]:
        handle.set_label("")


def small_multiples(views: list[View], kind: str, columns: int | None, title: str) -> Figure:
    """Return a new figure with a plot of each group, and one legend."""
    from matplotlib import pyplot

    one_of(kind, "kind", tuple(x for x in KINDS if x != "compare"))
    if not views:
        raise OptionError("groups must hold at least one group's key.")
    columns = min(columns or min(math.ceil(math.sqrt(len(views))), 4), len(views))
    rows = math.ceil(len(views) / columns)
    figure = pyplot.figure(
        figsize=(max(3.4 * columns, 5.0), 2.4 * rows + 0.6), layout="constrained"
    )
    legend: dict[str, Any] = {}
    try:
        for place, view in enumerate(views):
            ax = figure.add_subplot(rows, columns, place + 1)
            draw(ax, view, kind)
            name = fitted_in(view.name, 32, 1)
            ax.set_title(name, size="medium", weight="bold", **literal(name))
            ax.spines[["top", "right"]].set_visible(False)
            ax.xaxis.label.set_visible(place + columns >= len(views))
            ax.yaxis.label.set_visible(place % columns == 0)
            for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
                legend.setdefault(label, handle)
    except BaseException:
        # A notebook would otherwise show half a figure under the error.
        pyplot.close(figure)
        raise
    if "not confirmed" in legend and "change" in legend:
        legend["confirmed change"] = legend.pop("change")
    legend_below(figure, list(legend.values()), list(legend))
    if title:
        figure.suptitle(title, size="medium")
    return figure
