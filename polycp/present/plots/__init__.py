"""The plots. Importing this package imports matplotlib, but not pyplot."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from polycp import tables
from polycp.design.feedback import Feedback
from polycp.errors import OptionError
from polycp.inference.classical import TRIM
from polycp.options import one_of
from polycp.present.plots import boundaries, diagnostics, models, paths, profile, series, variance
from polycp.present.plots.canvas import finish
from polycp.present.view import View

KINDS = (
    "fit",
    "impact",
    "residuals",
    "variance",
    "qq",
    "acf",
    "profile",
    "path",
    "coef",
    "compare",
)
#: The paths of the classical tests, which not every model has.
TESTS = ("supF", "cusum")
_TAKEN_BY = {
    "change": ("profile", "impact"),
    "term": ("coef",),
    "comparison": ("compare",),
    "trim": ("supF",),
    "newdata": ("monitor",),
}
_PLAIN = {
    "fit": series.draw_fit,
    "residuals": series.draw_residuals,
    "variance": variance.draw_variance,
    "qq": diagnostics.draw_qq,
    "acf": diagnostics.draw_acf,
}


def draw(
    ax: Axes,
    view: View,
    kind: str,
    *,
    change: int | None = None,
    term: str | None = None,
    trim: float | None = None,
    table: pd.DataFrame | None = None,
) -> None:
    """Draw a plot without its legend. ``table`` is the path, the comparison or the monitor's."""
    if kind == "profile":
        profile.draw_profile(ax, view, change)
    elif kind == "impact":
        follows_lags = view.count and Feedback.of(view.design).is_linear
        (paths if follows_lags else series).draw_impact(ax, view, change)
    elif kind in TESTS:
        boundaries.draw_test(ax, view, kind, TRIM if trim is None else trim)
    elif kind == "monitor":
        boundaries.draw_monitor(ax, view, table)
    elif kind == "coef":
        series.draw_coefficient(ax, view, term)
    elif kind == "path":
        path = tables.path(view.analysis) if table is None else table
        models.draw_path(ax, view, path)
    elif kind == "compare":
        models.draw_comparison(ax, table)
    else:
        _PLAIN[kind](ax, view)


def show(
    view: View,
    kind: str,
    ax: Axes | None,
    change: int | None,
    term: str | None,
    comparison: pd.DataFrame | None,
    trim: float | None,
    newdata: Any,
) -> Axes:
    """Check the options, and draw with a legend on the caller's axes or in a new figure."""
    one_of(kind, "kind", (*KINDS, *TESTS, "monitor"))
    given = {
        "change": change,
        "term": term,
        "comparison": comparison,
        "trim": trim,
        "newdata": newdata,
    }
    for name, value in given.items():
        if value is not None and kind not in _TAKEN_BY[name]:
            owners = " or ".join(map(repr, _TAKEN_BY[name]))
            raise OptionError(f"{name} goes with kind={owners}, not with {kind!r}.")
    table = tables.monitor(view.analysis, newdata, view.level) if kind == "monitor" else comparison
    if ax is not None:
        if not isinstance(ax, Axes):
            raise OptionError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
        draw(ax, view, kind, change=change, term=term, trim=trim, table=table)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(loc="best", fontsize="small")
        return ax

    from matplotlib import pyplot

    size = (5.0, 3.8) if kind == "qq" else (7.5, 3.8)
    if isinstance(comparison, pd.DataFrame):
        size = (7.5, min(1.2 + 0.35 * len(comparison), 9.0))
    figure, own = pyplot.subplots(figsize=size, layout="constrained")
    try:
        draw(own, view, kind, change=change, term=term, trim=trim, table=table)
    except BaseException:
        # A notebook would otherwise show an empty figure under the error.
        pyplot.close(figure)
        raise
    finish(own)
    return own
