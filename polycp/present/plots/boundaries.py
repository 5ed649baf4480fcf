"""Paths against their boundaries: the classical tests, and monitoring."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from polycp.inference.classical import classical_test_of
from polycp.present.plots import marks
from polycp.present.plots.canvas import CHANGE, CHANGE_LINE, DATA, FIT, fitted_in, label_axes
from polycp.present.plots.thinning import outline, scatter
from polycp.present.plots.timeline import Timeline
from polycp.present.view import View
from polycp.present.wording import number, p_clause, percent
from polycp.sample import Floats


def draw_test(ax: Axes, view: View, method: str, trim: float) -> None:
    """Draw F at each split, or the running sum of the residuals."""
    test = classical_test_of(view.analysis, method, trim)
    is_sum, t = method == "cusum", view.sample.t[test.rows]
    timeline = marks.time_axis(ax, view, "OLS-CUSUM" if is_sum else "F statistic")
    kept = outline(t, test.values)
    ax.plot(timeline(t[kept]), test.values[kept], color=FIT, linewidth=1.4)
    height = test.boundary(view.level)
    ax.axhline(height, label=f"{percent(view.level)} boundary", **CHANGE_LINE)
    if is_sum:
        ax.axhline(-height, **CHANGE_LINE)
    ax.axhline(0, color=DATA, linewidth=0.6, zorder=0)
    ax.set_xlim(*timeline(view.sample.t[[0, -1]]))
    title = f"{method} = {number(test.statistic, 3)}, {p_clause(test.pvalue)}"
    title += f"\n{fitted_in(test.caution, 80, 4)}" if test.caution else ""
    ax.set_title(title, loc="left", size="medium")


def draw_monitor(ax: Axes, view: View, table: pd.DataFrame) -> None:
    """Draw the last segment and the new rows, with the statistic in a strip below them."""
    rows, t = slice(view.edges[-2], None), view.design.axis.numeric(table.index)
    observed, expected = (_shown(view, table[x].to_numpy()) for x in ("observed", "expected"))
    alarm, past, axis = table["alarm"].to_numpy(), view.sample.t[rows], view.design.axis
    longer = replace(axis, values=axis.values.append(table.index))
    if axis.transform:
        longer = replace(longer, transform=replace(axis.transform, t=np.r_[axis.t, t]))
    timeline = Timeline(longer, longer.t)
    timeline.set_ticks(ax)
    label_axes(ax, timeline.label, view.scale.label)
    scatter(ax, timeline, np.r_[past, t], np.r_[view.scale.observed()[rows], observed], "data")
    ax.plot(timeline(t), expected, color=FIT, linewidth=1.6, label="expected")
    ax.axvline(timeline(past[-1:])[0], color=DATA, linewidth=0.8, label="end of the history")
    if alarm.any():
        ax.plot(timeline(t[alarm]), observed[alarm], ".", color=CHANGE, label="alarm")
    # The strip has the lowest quarter of the height, and a scale of its own on the right.
    low, high = ax.get_ylim()
    ticks = [y for y in ax.get_yticks() if low <= y <= high]
    foot, boundary = low - (high - low) / 3, table["boundary"].iloc[0]
    unit = 0.9 * (low - foot) / max(1.2 * boundary, table["statistic"].max())
    ax.plot(
        timeline(t), foot + unit * table["statistic"], color="black", linewidth=1, label="statistic"
    )
    ends = timeline(np.array([past[-1], t[-1]]))
    ax.plot(
        ends, [foot + unit * boundary] * 2, label=f"{percent(view.level)} boundary", **CHANGE_LINE
    )
    ax.set(yticks=ticks, ylim=(foot, high))
    scale = ax.secondary_yaxis("right")
    scale.set_yticks([foot, foot + unit * boundary], ["0", f"{boundary:.1f}"])
    scale.spines["right"].set_visible(False)


def _shown(view: View, values: Floats) -> Floats:
    """Return a logged response on its own scale."""
    return view.scale.mean(values) if view.scale.family.is_gaussian else values
