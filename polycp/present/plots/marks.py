"""What plots against time share: the axis, and the marks of changes and outliers."""

import numpy as np
from matplotlib.axes import Axes

from polycp.present.plots.canvas import (
    CHANGE_LINE,
    DOUBT_LINE,
    GRADUAL_LINE,
    INK,
    SHADE,
    label_axes,
    strokes,
)
from polycp.present.plots.thinning import outline
from polycp.present.plots.timeline import Timeline
from polycp.present.view import MOST_MARKED, View
from polycp.present.wording import number, percent
from polycp.sample import Floats

# Plausible sets that would overlap take turns in this many lanes, each this share of the height.
_LANES, _LANE = 3, 0.035
# Outliers stand at the plot's edge if showing them would leave the rest under this share of it.
_LEAST_SHARE = 0.15


def time_axis(ax: Axes, view: View, y_label: str, *, close_up: bool = False) -> Timeline:
    """Make the horizontal axis the time, name both axes, and return the times' coordinates."""
    timeline = Timeline(view.design.axis, view.sample.t)
    timeline.set_ticks(ax, close_up=close_up)
    label_axes(ax, timeline.label, y_label)
    return timeline


def mark_changes(ax: Axes, view: View, timeline: Timeline) -> None:
    """Draw a line at each change or, if those would hide the data, a tick at the foot."""
    x = timeline(view.analysis.trend.knots)
    doubtful = np.isin(np.arange(view.count), view.doubtful)
    gradual = np.isin(np.arange(view.count), view.gradual)
    sure = "confirmed change" if doubtful.any() and len(view.tested) == view.count else "change"
    sure = "abrupt change" if gradual.any() and len(view.shown_changes) == view.count else sure
    for places, label, style in (
        (x[~doubtful & ~gradual], sure, CHANGE_LINE),
        (x[gradual], "could be a curve", GRADUAL_LINE),
        (x[doubtful], "not confirmed", DOUBT_LINE),
    ):
        if view.count <= MOST_MARKED:
            for k, place in enumerate(places):
                ax.axvline(place, label="" if k else label, **style)
        elif len(places):
            ticks, foot = places[outline(places, places)], ax.get_xaxis_transform()
            height = 0.03 if label == sure else 0.015
            style = {"color": style["color"], "linewidth": 0.5, "transform": foot}
            strokes(ax, (ticks, ticks), (0, height), label=label, **style)


def mark_outliers(ax: Axes, view: View, timeline: Timeline, values: Floats) -> None:
    """Cross the rows that the tests set aside. Far ones go to the edge, with their values."""
    rows = view.analysis.noise.outliers
    if not len(rows):
        return
    x, y, rest = timeline(view.sample.t[rows]), values[rows], np.delete(values, rows)
    drawn = [line.get_ydata() for line in ax.lines if line.get_label() in ("fit", "trend")]
    bulk = np.concatenate([rest, *drawn])
    low, high = np.nanmin(bulk), np.nanmax(bulk)
    if 0 < high - low < _LEAST_SHARE * np.ptp(values):
        margin = 0.12 * (high - low)
        y = np.clip(y, low - margin, high + margin)
        ax.set_ylim(min(low, y.min()) - margin / 2, max(high, y.max()) + margin / 2)
        for j in np.flatnonzero(y != values[rows])[:10]:
            note = f"{number(values[rows[j]])} (off the scale)"
            side = 1 if rows[j] < view.sample.n / 2 else -1
            text = ax.annotate(note, (x[j], y[j]), (6 * side, 0), textcoords="offset points")
            text.set(ha="left" if side > 0 else "right", va="center", size="small")
    ax.plot(x, y, "x", color=INK, markersize=5, markeredgewidth=1.1, label="outlier")


def shade_all_plausible(ax: Axes, view: View, timeline: Timeline) -> None:
    """Shade every change's plausible times; in lanes above the data, if they would crowd them."""
    if not 0 < view.count <= MOST_MARKED or view.known or view.noiseless:
        return
    t = view.sample.t
    ends = np.array([(spans[0][0], spans[-1][1]) for spans in map(view.spans, range(view.count))])
    crowded = (ends[1:, 0] < ends[:-1, 1]).any() or np.diff(ends).sum() > 0.4 * (t[-1] - t[0])
    named = min(range(view.count), key=view.p_value)
    for k in range(view.count):
        lane = k % _LANES if crowded else None
        shade_plausible(ax, view, timeline, k, named=k == named, lane=lane)
    if crowded:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + _LANE * min(view.count, _LANES) * (high - low))


def shade_plausible(
    ax: Axes, view: View, timeline: Timeline, k: int, *, named: bool, lane: int | None = None
) -> None:
    """Shade each stretch of a change's plausible times, at full height or in a lane at the top."""
    t, (low, high) = view.sample.t, np.transpose(view.spans(k))
    if view.analysis.trend.orders[k] < 0 or view.analysis.options.knots_on_rows:
        # A stretch of rows reaches half way to those beside it, so that a single row shows.
        low = (low + t[np.maximum(np.searchsorted(t, low) - 1, 0)]) / 2
        high = (high + t[np.minimum(np.searchsorted(t, high, "right"), len(t) - 1)]) / 2
    left, right = timeline(low), timeline(high)
    ax.broken_barh(
        list(zip(left, right - left, strict=True)),
        (0, 1) if lane is None else (1 - _LANE * (lane + 1), 0.75 * _LANE),
        transform=ax.get_xaxis_transform(),
        facecolor=(DOUBT_LINE if k in view.doubtful else CHANGE_LINE)["color"],
        alpha=SHADE if lane is None else 2 * SHADE,
        linewidth=0,
        label=f"{percent(view.level)} plausible times" if named else "",
        zorder=0.5,
    )


def name_changes(ax: Axes, view: View, timeline: Timeline) -> None:
    """Write the changes' times above the plot: as many as have room, the confirmed ones first."""
    if not 0 < view.count <= MOST_MARKED:
        return
    x, names = timeline(view.analysis.trend.knots), [view.when(k) for k in range(view.count)]
    ax.get_xlim()  # This settles the limits, on which the places depend.
    inches = ax.get_xaxis_transform().transform(np.c_[x, 0 * x])[:, 0] / ax.figure.dpi
    width = 0.66 * float(ax.xaxis.label.get_fontsize()) / 72 * max(map(len, names))
    chosen: list[int] = []
    for k in sorted(range(view.count), key=view.p_value):
        if (np.abs(inches[chosen] - inches[k]) > width).all():
            chosen.append(k)
    top = ax.secondary_xaxis("top")
    top.set_xticks(x[chosen], [names[k] for k in chosen])
    top.set_xticks([], minor=True)
    top.tick_params(length=0, pad=2)
    top.spines["top"].set_visible(False)
    for k, label in zip(chosen, top.get_xticklabels(), strict=True):
        label.set_color((DOUBT_LINE if k in view.doubtful else CHANGE_LINE)["color"])
