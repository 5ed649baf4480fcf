"""Colours, text and legends: what all plots share."""

import textwrap
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.legend import Legend

from polycp.present.wording import only_if, printable

# Blue and vermilion are from Okabe and Ito's palette for colour-blind readers.
DATA = "#8f8f8f"
FIT = "#0072b2"
CHANGE = "#d55e00"
INK = "#333c44"
SHADE = 0.2
CHANGE_LINE: dict[str, Any] = {"color": CHANGE, "linewidth": 1.0, "dashes": (4, 2)}
DOUBT_LINE: dict[str, Any] = {"color": "#666666", "linewidth": 1.0, "dashes": (1, 2)}
GRADUAL_LINE: dict[str, Any] = CHANGE_LINE | {"dashes": (1, 2), "linewidth": 1.3}


def literal(text: str) -> dict[str, Any]:
    """Return the properties that make a label show as typed, in a font that has its letters."""
    properties: dict[str, Any] = {"parse_math": False, "usetex": False}
    if not text.isascii():
        usual = font_manager.findfont(font_manager.FontProperties())
        if lacking := _lacking(usual, frozenset(text)):
            properties.update(_font_for(lacking, tuple(matplotlib.rcParams["font.family"])))
    return properties


def fitted_in(text: str, width: int, lines: int = 2) -> str:
    """Return a label that is wrapped, and if need be cut short, to leave room for the plot."""
    text = printable(text)
    if len(text) <= width and "\t" not in text:
        return text
    wrapped = textwrap.wrap(text, width)
    return "\n".join(wrapped[:lines]) + only_if(len(wrapped) > lines, "…")


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Name both axes."""
    ax.set_xlabel(fitted_in(x, 48), **literal(x))
    ax.set_ylabel(fitted_in(y, 36), **literal(y))


def strokes(ax: Axes, x: Sequence[Any], y: Sequence[Any], **style: Any) -> None:
    """Draw lines from ``(x[0], y[0])`` to ``(x[1], y[1])``, many times quicker than ``vlines``."""
    ends = np.broadcast_arrays(*x, np.nan, *y, np.nan)
    ax.plot(np.ravel(ends[:3], "F"), np.ravel(ends[3:], "F"), solid_capstyle="butt", **style)


def say(ax: Axes, message: str) -> None:
    """Put a message in place of a plot that has nothing to show."""
    ax.text(0.5, 0.5, textwrap.fill(message, 44), ha="center", va="center", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])


def finish(ax: Axes) -> Legend | None:
    """Tidy a figure that polycp made itself, and put its legend below, clear of the data."""
    ax.spines[["top", "right"]].set_visible(False)
    return legend_below(ax.figure, *ax.get_legend_handles_labels())


def legend_below(figure: Any, handles: Sequence[Any], labels: Sequence[str]) -> Legend | None:
    """Put a legend at the foot of a figure, in as many columns as fit."""
    if not labels:
        return None
    letters = figure.get_figwidth() * 72 / (0.55 * matplotlib.rcParams["font.size"])
    fits = sum(len(label) + 6 for label in labels) <= letters
    columns = len(labels) if fits else max(int(letters // (max(map(len, labels)) + 3)), 2)
    return figure.legend(
        handles,
        labels,
        loc="outside lower center" if figure.get_constrained_layout() else "lower center",
        ncols=columns,
        frameon=False,
        columnspacing=1.2,
        handlelength=1.5,
        handletextpad=0.5,
        borderpad=0,
        borderaxespad=0.3,
    )


def _lacking(font: str, characters: frozenset[str]) -> frozenset[str]:
    try:
        face = font_manager.get_font(font)
    except (OSError, RuntimeError):
        return characters
    return frozenset(x for x in characters if x.isprintable() and not face.get_char_index(ord(x)))


@lru_cache(maxsize=64)
def _font_for(lacking: frozenset[str], usual: tuple[str, ...]) -> dict[str, Any]:
    """Return the text properties that add fonts with these characters, if there are any."""
    known = font_manager.fontManager.ttflist
    # "Last Resort" claims every character, and draws a box for it.
    upright = [x for x in known if x.style == "normal" and not x.name.startswith("Last")]
    upright.sort(key=lambda x: (x.weight != 400, "Sans" not in x.name, "Mono" in x.name, x.name))
    families, left = list(usual), lacking
    for entry in upright:
        if (fewer := _lacking(entry.fname, left)) != left:
            families.append(entry.name)
            left = fewer
        if not left:
            return {"fontfamily": families}
    # matplotlib does not know of fonts that were installed after it made its list.
    newer = set(font_manager.findSystemFonts()) - {entry.fname for entry in known}
    for path in sorted(newer, key=lambda path: ("Regular" not in path, "Sans" not in path, path)):
        if not _lacking(path, lacking | {"a"}):
            return {"fontproperties": font_manager.FontProperties(fname=path)}
    return {"fontfamily": families}
