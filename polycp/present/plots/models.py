"""Plots of rival fits: along the penalty path, and in a comparison."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from polycp.present.content.comparison import criterion_of
from polycp.present.plots.canvas import CHANGE, DATA, FIT, fitted_in, label_axes, literal, say
from polycp.present.view import View
from polycp.present.wording import number


def draw_path(ax: Axes, view: View, path: pd.DataFrame) -> None:
    """Draw the optimal number of changes against the penalty; a wide step is a stable answer."""
    label_axes(ax, "penalty λ", "number of changes")
    ranges, used = (
        path[["penalty_high", "penalty_low"]].to_numpy(),
        view.analysis.fit.solution.penalty,
    )
    ends = np.append(ranges, used)
    ends = ends[np.isfinite(ends) & (ends > 0)]
    if (view.noiseless and not view.count) or not len(ends):
        return say(ax, "Every penalty gives the same number of changes.")
    low, high = ends.min() / (3 if ranges.min() == 0 else 1), 3 * ends.max()
    ranges, counts = np.clip(ranges, low, high), path["n_changepoints"].to_numpy()
    ax.plot(ranges.ravel(), np.repeat(counts, 2), color=FIT, linewidth=1.4)
    for row in np.flatnonzero(path["selected"]):
        style = {"linewidth": 4.5, "solid_capstyle": "butt", "label": "this fit"}
        ax.plot(ranges[row], counts[[row, row]], color=CHANGE, **style)  # type: ignore[arg-type]
    if used > 0:
        ax.axvline(used, color=DATA, linewidth=1.0, dashes=(4, 2), label="penalty used")
    ax.set_xscale("log")
    steps = (1.0, 2.0, 5.0) if high < 300 * low else (1.0,)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=8))
    layout = "{x:,.10g}" if low > 1e-5 and high < 1e8 else "{x:.0e}"
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter(layout))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, min_n_ticks=1))


def draw_comparison(ax: Axes, table: pd.DataFrame) -> None:
    """Draw how far each model's BIC lies above the best model's."""
    column, name = criterion_of(table)
    criterion, best = table[column].to_numpy(dtype=float), table["best"].to_numpy(dtype=bool)
    with np.errstate(invalid="ignore"):
        excess = criterion - (criterion[best][0] if best.any() else criterion.min())
    # Beside an exact fit, whose BIC is unbounded below, only the order means anything.
    excess = np.where(best, 0.0, np.where(np.isfinite(excess), np.maximum(excess, 0.0), np.nan))
    rows = np.arange(len(table))
    ax.hlines(rows, 0, np.nan_to_num(excess), color=DATA, linewidth=1.0)
    ax.plot(excess[~best], rows[~best], "o", color=FIT)
    ax.plot(excess[best], rows[best], "D", color=CHANGE)
    for row, value in enumerate(excess):
        note = "best" if best[row] else "not comparable" if np.isnan(value) else number(value, 3)
        place = (np.nan_to_num(value), row)
        ax.annotate(note, place, (7, 0), textcoords="offset points", va="center")
    names = [
        f"{fitted_in(str(model), 20, 1)} ({count:,})"
        for model, count in zip(table["model"], table["n_changepoints"], strict=True)
    ]
    ax.set_yticks(rows, names, **literal("".join(names)))
    reach = max(np.nan_to_num(excess).max(), 10.0)
    ax.set(xlim=(-0.04 * reach, 1.2 * reach), ylim=(len(rows) - 0.4, -0.6))
    label_axes(ax, f"{name} above the best", "model (changes)")
