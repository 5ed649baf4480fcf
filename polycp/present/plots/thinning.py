"""Draw a long series with a few thousand marks, and lose none of its extremes."""

import numpy as np
from matplotlib.axes import Axes

from polycp.present.plots.canvas import DATA
from polycp.present.plots.timeline import Timeline
from polycp.present.view import MOST_POINTS
from polycp.sample import Floats, Ints

# More marks than this are stored as pixels, which keeps a report small.
MOST_VECTORS = 600
_BINS = 400


def extremes(t: Floats, values: Floats, bins: int = _BINS) -> Ints:
    """Return the rows of the least and the greatest value in each stretch of time, as pairs."""
    edges = np.unique([0, *np.searchsorted(t, np.linspace(t[0], t[-1], bins + 1)[1:-1]), len(t)])
    stretches = zip(edges[:-1].tolist(), np.split(values, edges[1:-1]), strict=True)
    return np.array([(start + part.argmin(), start + part.argmax()) for start, part in stretches])


def outline(t: Floats, values: Floats) -> Ints:
    """Return the rows through which a line looks as it would through all of them."""
    if len(t) <= MOST_POINTS:
        return np.arange(len(t))
    return np.unique([0, *extremes(t, values).ravel(), len(t) - 1])


def scatter(ax: Axes, timeline: Timeline, t: Floats, values: Floats, label: str = "") -> None:
    """Draw the points; of very many, each stretch's range and extremes, and a sample."""
    n, rows = len(t), np.arange(min(len(t), MOST_POINTS))
    if n > MOST_POINTS:
        pairs = extremes(t, values)
        x, (low, high) = timeline(t[pairs[:, 0]]), values[pairs].T
        ax.fill_between(x, low, high, step="mid", color=DATA, alpha=0.25, linewidth=0.4, zorder=1)
        # At random, because every k-th row could keep step with a season.
        rows = np.union1d(pairs, np.random.default_rng(0).integers(n, size=MOST_POINTS // 2))
    size = float(np.interp(np.log10(n), [2, 3, 4], [3.8, 2.6, 1.8]))
    ax.plot(
        timeline(t[rows]),
        values[rows],
        linestyle="none",
        marker="o",
        markersize=size,
        markeredgewidth=0,
        color=DATA,
        label=label,
        rasterized=n > MOST_VECTORS,
        zorder=1.5,
    )
