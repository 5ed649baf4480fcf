"""Plots of the residuals' distribution and memory."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy.special import ndtr, ndtri

from polycp.present.plots.canvas import CHANGE, DATA, FIT, SHADE, label_axes, say, strokes
from polycp.present.view import View
from polycp.present.wording import percent
from polycp.sample import Floats, Ints

_NO_RESIDUALS = "The fit is exact: there are no residuals to show."
# Of many residuals, this many are drawn from each tail, and as many again at even steps.
_TAIL = 60


def draw_qq(ax: Axes, view: View) -> None:
    """Draw the residuals' quantiles against the normal distribution's."""
    label_axes(ax, "normal quantile", "standardised residual")
    if view.noiseless:
        return say(ax, _NO_RESIDUALS)
    residuals = view.tame_residuals
    n = len(residuals)
    ranks = np.arange(min(n, 4 * _TAIL))
    if n > len(ranks):
        steps = (ndtr(np.linspace(-1, 1, 2 * _TAIL) * ndtri(_TAIL / n)) * n).astype(np.intp)
        ranks = np.unique(np.r_[:_TAIL, steps, n - _TAIL : n])
    expected = ndtri((ranks + 0.5) / n)
    variance = residuals @ residuals / max(n - view.regression.rank, 1)
    observed = np.sort(residuals)[ranks] / np.sqrt(variance or 1.0)
    ax.plot(expected, observed, "o", color=DATA, markersize=3, markeredgewidth=0)
    ax.plot(expected[[0, -1]], expected[[0, -1]], color=FIT, linewidth=1.0)


def draw_acf(ax: Axes, view: View) -> None:
    """Draw the residuals' autocorrelations, and what is left of them under the noise model."""
    label_axes(ax, "lag, in rows", "autocorrelation")
    if view.noiseless:
        return say(ax, _NO_RESIDUALS)
    noise, residuals = view.analysis.noise, view.tame_residuals
    n = len(residuals)
    lags = np.arange(1, min(max(int(10 * np.log10(n)), 1), 60, n - 1) + 1)
    reach = ndtri((1 + view.level) / 2) / np.sqrt(n)
    label = f"{percent(view.level)} if independent"
    ax.axhspan(-reach, reach, color=FIT, alpha=SHADE, linewidth=0, label=label)
    ax.axhline(0, color=DATA, linewidth=0.6)
    strokes(ax, (lags, lags), (0, _autocorrelations(residuals, lags)), color=FIT, linewidth=1.6)
    if not noise.posterior.independent:
        left = _autocorrelations(noise.innovations, lags)
        ax.plot(lags, left, "o", color=CHANGE, markersize=3, label="left by the noise model")
    ax.set_xlim(0, lags[-1] + 1)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))


def _autocorrelations(values: Floats, lags: Ints) -> Floats:
    return np.array([values[lag:] @ values[:-lag] for lag in lags]) / (values @ values or 1.0)
