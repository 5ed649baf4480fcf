"""The likelihood ratio of each time that a change could have."""

import numpy as np
from matplotlib.axes import Axes

from polycp.present.plots.canvas import CHANGE_LINE, DATA, FIT, say
from polycp.present.plots.marks import shade_plausible, time_axis
from polycp.present.plots.thinning import outline
from polycp.present.view import View

# The plot's height, in cut-offs. Times further above are far from plausible.
_HEIGHT = 3.5


def draw_profile(ax: Axes, view: View, change: int | None = None) -> None:
    """Draw the profile of one change close up, or of the changes that a summary lists."""
    chosen = view.chosen(change)
    timeline = time_axis(ax, view, "likelihood ratio statistic", close_up=True)
    if not view.count:
        return say(ax, "There is no change to locate.")
    if view.known:
        return say(ax, "The changes were given, so their times have no profile.")
    profiles = [view.changes[k].profile for k in chosen]
    top = _HEIGHT * max(profile.cutoff(view.level) for profile in profiles)
    for k, profile in zip(chosen, profiles, strict=True):
        knot, statistic = view.analysis.trend.knots[k : k + 1], profile.statistic
        low = np.r_[
            np.flatnonzero(statistic <= top),
            np.searchsorted(profile.times, knot),
        ]
        margin = max(np.ptp(low) // 8, 4)
        near = slice(max(low.min() - margin, 0), low.max() + margin + 1)
        times, statistic = (
            profile.times[near],
            np.minimum(statistic[near], 100 * top),
        )
        rows = outline(times, statistic)
        dotted = len(rows) <= 60 and len(chosen) == 1 and view.analysis.trend.orders[k] < 0
        x, marker = timeline(times[rows]), "o" if dotted else ""
        ax.plot(x, statistic[rows], color=FIT, linewidth=1.2, marker=marker, markersize=3)
        cutoff, label = [profile.cutoff(view.level)] * 2, "cut-off" if k == chosen[0] else ""
        ax.plot(x[[0, -1]], cutoff, color=DATA, linewidth=1.2, dashes=(1, 1), label=label)
        shade_plausible(ax, view, timeline, k, named=k == chosen[0])
        ax.axvline(timeline(knot)[0], **CHANGE_LINE)
    ax.set_ylim(-0.03 * top, top)
