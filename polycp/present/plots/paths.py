"""The impact of a change where the response is regressed on its own lags."""

from typing import Any

from matplotlib.axes import Axes

from polycp.inference.dynamics import LaggedCounterfactual
from polycp.present.plots import marks
from polycp.present.plots.canvas import CHANGE, FIT
from polycp.present.plots.series import name_impact
from polycp.present.plots.thinning import outline, scatter
from polycp.present.view import View


def draw_impact(ax: Axes, view: View, change: int | None = None) -> None:
    """Draw, after each change, the paths that the new regression and the old one give."""
    chosen, timeline = view.chosen(change), marks.time_axis(ax, view, view.scale.label)
    scatter(ax, timeline, view.sample.t, view.scale.observed(), "data")
    styles: tuple[dict[str, Any], ...] = (
        {"color": FIT, "linewidth": 1.9, "label": "new path"},
        {"color": CHANGE, "linewidth": 1.5, "dashes": (3, 1.5), "label": "old path carried on"},
    )
    for k in chosen:
        rows = slice(*view.edges[k + 1 : k + 3])
        found, t = LaggedCounterfactual(view.analysis, k, rows, view.level), view.sample.t[rows]
        for path, style in zip(found.paths() if found.is_estimable else (), styles, strict=False):
            kept = outline(t, path)
            ax.plot(timeline(t[kept]), view.scale.mean(path[kept]), **style)
            style["label"] = ""
    marks.mark_changes(ax, view, timeline)
    marks.mark_outliers(ax, view, timeline, view.scale.observed())
    marks.name_changes(ax, view, timeline)
    name_impact(ax, view, chosen)
