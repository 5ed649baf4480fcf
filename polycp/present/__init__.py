"""Everything that people see: summaries, plots and reports.

``content`` turns an analysis into the blocks of ``document``; ``plain`` renders those as text,
and ``writer`` as HTML or PDF. Only ``plots`` needs matplotlib, and it is imported on first use.
"""

from typing import TYPE_CHECKING, Any

import pandas as pd

from polycp.inference.analysis import Analysis
from polycp.present.report import write_group_report, write_report
from polycp.present.summary import Summary, summarise, summarise_groups
from polycp.present.survey import Survey
from polycp.present.view import View
from polycp.present.writer import check_report_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "Summary",
    "Survey",
    "View",
    "check_report_path",
    "plot",
    "plot_groups",
    "summarise",
    "summarise_groups",
    "write_group_report",
    "write_report",
]


def plot(
    analysis: Analysis,
    kind: str = "fit",
    *,
    ax: "Axes | None" = None,
    level: float = 0.95,
    change: int | None = None,
    term: str | None = None,
    comparison: pd.DataFrame | None = None,
    trim: float | None = None,
    newdata: Any = None,
) -> "Axes":
    """Draw a plot, as `Results.plot` describes."""
    from polycp.present.plots import show

    return show(View(analysis, level), kind, ax, change, term, comparison, trim, newdata)


def plot_groups(views: list[View], kind: str, columns: int | None, title: str) -> "Figure":
    """Draw small multiples, as `ManyResults.plot` describes."""
    from polycp.present.plots.groups import small_multiples

    return small_multiples(views, kind, columns, title)
