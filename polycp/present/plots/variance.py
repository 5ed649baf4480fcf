"""The plot of changes in the noise's variance."""

import numpy as np
from matplotlib.axes import Axes

from polycp import tables
from polycp.inference.volatility import fluctuations, obstacle, variance_changes
from polycp.present.plots import marks
from polycp.present.plots.canvas import CHANGE_LINE, FIT, SHADE, say
from polycp.present.plots.thinning import scatter
from polycp.present.view import MOST_MARKED, View
from polycp.present.wording import only_if, percent


def draw_variance(ax: Axes, view: View) -> None:
    """Draw the residuals, two SDs of each stretch, and the changes with their intervals."""
    timeline = marks.time_axis(ax, view, only_if(view.wanders, "step of ") + view.residual_name)
    if view.noiseless:
        return say(ax, "The fit is exact: there are no residuals to show.")
    if reason := obstacle(view.analysis):
        return say(ax, reason)
    table, t = tables.variance_changes(view.analysis, view.level), view.sample.t
    values = fluctuations(view.analysis)
    scatter(ax, timeline, view.analysis.noise.sample.t, values)
    sds = np.r_[table["sd_before"][:1], table["sd_after"]] if len(table) else np.std([values], 1)
    edges = timeline(np.r_[t[0], t[table["index"]], t[-1]])
    for side, label in ((2, "± 2 SD"), (-2, "")):
        ax.plot(edges, side * np.r_[sds, sds[-1]], drawstyle="steps-post", color=FIT, label=label)
    if not len(table):
        ax.set_title("no change of variance was found", loc="left", size="medium")
    for k, change in enumerate(variance_changes(view.analysis) * (len(table) <= MOST_MARKED)):
        ends = timeline(t[list(change.place.plausible(view.level))])
        ax.axvline(edges[k + 1], label=only_if(not k, "change of variance"), **CHANGE_LINE)
        label = only_if(not k, f"{percent(view.level)} interval")
        ax.axvspan(*ends, color=CHANGE_LINE["color"], alpha=SHADE, linewidth=0, label=label)
