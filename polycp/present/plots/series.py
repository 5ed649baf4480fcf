"""Plots against time: the fit, an impact, the residuals and a coefficient."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from polycp import tables
from polycp.design.units import Pooling
from polycp.errors import OptionError, suggest
from polycp.inference.contrast import Quantities, adjusted_values, contrast
from polycp.inference.prediction import Points, of_piece, of_points
from polycp.present.plots import marks
from polycp.present.plots.canvas import CHANGE, CHANGE_LINE, DATA, FIT, SHADE, say, strokes
from polycp.present.plots.thinning import outline, scatter
from polycp.present.plots.timeline import Timeline
from polycp.present.terms import term_text
from polycp.present.view import MOST_MARKED, View
from polycp.present.wording import in_percent, number, only_if, percent
from polycp.sample import Floats

# With more segments than this, the line runs through the fitted values and is not broken.
_MOST_CURVES = 200
_CURVE_POINTS, _BAND_POINTS = 600, 200
# A band may add this share to the plot's height on each side; the rest of it is cut off.
_BAND_ROOM = 0.25
_MOST_UNITS, _CONTROL = 50, "#009E73"


def draw_fit(ax: Axes, view: View) -> None:
    """Draw the data, the trend with its band, and the changes with their plausible times."""
    timeline = _draw_trend(ax, view)
    if view.has_band:
        grids = (_grid(view, k, _BAND_POINTS) for k in range(view.count + 1))
        bands = [_band(view, k, grid) for k, grid in enumerate(grids)]
        _fill(ax, timeline, bands, FIT, f"{percent(view.level)} band")
    marks.mark_changes(ax, view, timeline)
    marks.mark_outliers(ax, view, timeline, view.scale.observed())
    marks.shade_all_plausible(ax, view, timeline)
    marks.name_changes(ax, view, timeline)


def draw_impact(ax: Axes, view: View, change: int | None = None) -> None:
    """Draw, after each change, the new trend and the old one carried on, with their bands."""
    chosen = view.chosen(change)
    if not chosen:
        marks.time_axis(ax, view, view.scale.label)
        return say(ax, "There is no change, and so no impact.")
    # So drawn, the gap between the curves is the impact that the tables give.
    timeline = _draw_trend(ax, view, adjust=not view.wanders)
    grids = {k: _grid(view, k + 1, _BAND_POINTS) for k in chosen}
    old = [_old_trend(view, k, grid) for k, grid in grids.items()]
    t, carried, *_ = _end_to_end(old)
    label = "old trend carried on"
    ax.plot(timeline(t), carried, color=CHANGE, linewidth=1.5, dashes=(3, 1.5), label=label)
    if not view.noiseless:
        _fill(ax, timeline, old, CHANGE, f"{percent(view.level)} band of the gap")
    if view.has_band and not view.wanders:
        _fill(ax, timeline, [_band(view, k + 1, grid) for k, grid in grids.items()], FIT, "")
    marks.mark_changes(ax, view, timeline)
    marks.mark_outliers(ax, view, timeline, view.scale.observed())
    marks.name_changes(ax, view, timeline)
    name_impact(ax, view, chosen)


def name_impact(ax: Axes, view: View, chosen: list[int]) -> None:
    """Put the impact in the title, if one change is shown."""
    if len(chosen) == 1:
        row = tables.impact(view.analysis, view.level, which=chosen).iloc[0]
        sizes = [only_if(not view.design.logged, number(row["effect"], 3))]
        has_percent = np.isfinite(row["percent"]) and not view.at_limit
        sizes.append(only_if(has_percent, in_percent(row["percent"], signed=True)))
        ax.set_title(f"mean impact: {', or '.join(filter(None, sizes))}", loc="left", size="medium")


def draw_close_up(ax: Axes, view: View, first: int, stop: int) -> None:
    """Draw the data and the fit in the segments from ``first`` up to ``stop``."""
    rows = slice(*view.edges[[first, stop]])
    timeline = marks.time_axis(ax, view, view.scale.label, close_up=True)
    scatter(ax, timeline, view.sample.t[rows], view.scale.observed()[rows])
    ax.plot(*_fitted_line(view, timeline, first, stop), color=FIT, linewidth=1.4)
    for place in timeline(view.analysis.trend.knots[first : stop - 1]):
        ax.axvline(place, **CHANGE_LINE)


def draw_residuals(ax: Axes, view: View) -> None:
    """Draw the residuals against time."""
    timeline = marks.time_axis(ax, view, view.residual_name)
    scatter(ax, timeline, view.sample.t, view.residuals)
    ax.axhline(0, color=FIT, linewidth=1.0)
    marks.mark_changes(ax, view, timeline)
    marks.mark_outliers(ax, view, timeline, view.residuals)


def draw_coefficient(ax: Axes, view: View, term: str | None = None) -> None:
    """Draw one coefficient of each segment; by default the one that changes most often."""
    names, degree = view.design.term_names, view.sample.degree
    term = view.main_term if term is None else term
    if term not in names:
        raise OptionError(f"There is no term {term!r}. {suggest(term, names, 'terms')}")
    order = names.index(term)
    label = term_text(term) + only_if(order == 1 <= degree, f" per {view.labels.unit}")
    label += only_if(order < degree, " at the segment's start")
    label += only_if(view.scale.model_scale, f" ({view.scale.model_scale} scale)")
    timeline = marks.time_axis(ax, view, label)
    edges = timeline(np.r_[view.sample.t[0], view.analysis.trend.knots, view.sample.t[-1]])
    if view.count <= MOST_MARKED and not view.noiseless:
        table = tables.tidy(view.analysis, view.level, adjust=True).iloc[order :: len(names)]
        for suffix, name, alpha in (("", "adjusted", SHADE), ("_textbook", "textbook", 2 * SHADE)):
            low, high = (np.repeat(table[f"conf_{end}{suffix}"], 2) for end in ("low", "high"))
            label = f"{percent(view.level)} {name}"
            x = np.repeat(edges, 2)[1:-1]
            ax.fill_between(x, low, high, color=FIT, alpha=alpha, linewidth=0, label=label)
    values = tables.coef(view.analysis).iloc[:, order].to_numpy()
    strokes(
        ax, (edges[:-1], edges[1:]), (values, values), color=FIT, linewidth=1.9, label="estimate"
    )
    if order or degree < 0:
        ax.axhline(0, color=DATA, linewidth=0.6, zorder=0)
    marks.mark_changes(ax, view, timeline)


def _draw_trend(ax: Axes, view: View, *, adjust: bool = False) -> Timeline:
    """Draw the data and the fit, on the response's own scale."""
    sample, timeline = view.sample, marks.time_axis(ax, view, view.scale.label)
    if view.design.pooling:
        _draw_units(ax, view, view.design.pooling, timeline)
    else:
        scatter(ax, timeline, sample.t, view.scale.observed(), "data")
    smooth = sample.degree >= 0 and view.count < _MOST_CURVES
    seasonal = bool(view.analysis.noise.season.names)
    others = sample.covariates.size or sample.fixed.size
    # Without a row for each time, the fitted values are no one line.
    is_line = not view.design.pooling or view.design.pooling.averaged
    if (others or seasonal or not smooth) and is_line:
        points, alpha = _fitted_line(view, timeline, 0, view.count + 1), 0.5 if smooth else 0.9
        label = "with the season" if seasonal and not others else "fitted values"
        ax.plot(*points, color=FIT, linewidth=0.8, alpha=alpha, label=label)
    if smooth:
        grids = enumerate(_grid(view, k, _CURVE_POINTS) for k in range(view.count + 1))
        curves = (_on_scale(view, t, _piece(view, k, t, adjust=adjust)) for k, t in grids)
        t, trend = _end_to_end(curves)
        label = "trend" if others or seasonal else "fit"
        ax.plot(timeline(t), trend, color=FIT, linewidth=1.9, label=label, zorder=3)
    return timeline


def _draw_units(ax: Axes, view: View, pooling: Pooling, timeline: Timeline) -> None:
    """Draw each unit as a thin line, at its own level; of very many, some evenly chosen."""
    treated = "treated" if pooling.controls else "units"
    for arm, label, colour in (
        (pooling.treated, treated, DATA),
        (pooling.controls, "controls", _CONTROL),
    ):
        if arm is None:
            continue
        sample, count = arm.sample, len(arm.levels)
        y = view.scale.mean(sample.y) if view.scale.family.is_gaussian else sample.y
        chosen = np.unique(np.linspace(0, count - 1, _MOST_UNITS).astype(int))
        label += only_if(len(chosen) < count, f" ({len(chosen)} of {count:,})")
        style: dict[str, Any] = {
            "color": colour,
            "linewidth": 0.7,
            "alpha": 0.9 if count < 10 else 0.5,
        }
        for unit in chosen:
            rows = np.flatnonzero(arm.codes == unit)
            rows = rows[outline(sample.t[rows], y[rows])]
            marker = "." if len(rows) == 1 else ""
            ax.plot(
                timeline(sample.t[rows]),
                y[rows],
                marker=marker,
                label="" if unit else label,
                **style,
            )


def _grid(view: View, k: int, points: int) -> Floats:
    """Return times across piece ``k``, which has its share of this many points."""
    t, trend, (start, stop) = view.sample.t, view.analysis.trend, view.edges[k : k + 2]
    if not view.regression.pieces[k].estimable[: view.sample.degree + 1].all():
        # With too few distinct times, the polynomial is known only at them.
        return np.unique(t[start:stop])
    first = trend.knots[k - 1] if k and trend.orders[k - 1] >= 0 else t[start]
    last = trend.knots[k] if k < view.count and trend.orders[k] >= 0 else t[stop - 1]
    grid = np.linspace(first, last, 8 + int(points * (last - first) / ((t[-1] - t[0]) or 1.0)))
    if view.sample.offset is not None and stop - start <= _CURVE_POINTS:
        return np.unique(np.r_[first, t[start:stop], last])
    return grid


def _on_scale(view: View, t: Floats, *predictors: Floats) -> Floats:
    """Return times, and below them the response at each of these predictors less their offset."""
    offset = 0.0 if view.sample.offset is None else np.interp(t, *view.offsets)
    return np.array([t, *(view.scale.mean(values + offset) for values in predictors)])


def _piece(view: View, k: int, t: Floats, *, adjust: bool) -> Floats:
    """Return a piece, with other terms at their means: by least squares, or following the noise."""
    piece = of_piece(k, Points.typical(view.sample, t))
    return adjusted_values(view.analysis, piece) if adjust else piece.values(view.drawn)


def _band(view: View, k: int, t: Floats) -> Floats:
    """Return the adjusted estimate of the trend at times in segment ``k``, and its interval."""
    if k in view.at_limit:
        return np.array([t, *np.full((3, len(t)), np.nan)])
    return _interval(view, t, of_points(view.analysis, k, Points.typical(view.sample, t)))


def _old_trend(view: View, k: int, t: Floats) -> Floats:
    """Return the piece after change ``k`` less its impact, which even wandering noise bounds."""
    points = Points.typical(view.sample, t)
    old, new = of_piece(k, points), of_piece(k + 1, points)
    gap = Quantities(k, k + 2, lambda x: np.hstack((old.on_segments(x), -new.on_segments(x))))
    return _interval(view, t, gap, _piece(view, k + 1, t, adjust=not view.wanders))


def _interval(view: View, t: Floats, quantities: Quantities, base: Floats | float = 0.0) -> Floats:
    found = contrast(view.analysis, quantities, view.level, adjust=True)
    return _on_scale(view, t, *(base + x for x in (found.estimate, found.low, found.high)))


def _end_to_end(pieces: Iterable[Floats]) -> Floats:
    """Return pieces as one line, which NaN breaks wherever one does not start at the last's end."""
    parts: list[Floats] = []
    for piece in pieces:
        if parts and parts[-1][0, -1] != piece[0, 0]:
            parts.append(np.r_[piece[0, 0], np.full(len(piece) - 1, np.nan)][:, None])
        parts.append(piece)
    return np.hstack(parts)


def _fill(ax: Axes, timeline: Timeline, bands: list[Floats], colour: str, label: str) -> None:
    t, _, low, high = _end_to_end(bands)
    bottom, top = ax.get_ylim()
    room = _BAND_ROOM * (top - bottom)
    low, high = (np.clip(end, bottom - 2 * room, top + 2 * room) for end in (low, high))
    ax.fill_between(timeline(t), low, high, color=colour, alpha=SHADE, linewidth=0, label=label)
    least, most = np.nanmin(np.r_[bottom, low - room / 8]), np.nanmax(np.r_[top, high + room / 8])
    ax.set_ylim(max(least, bottom - room), min(most, top + room))


def _fitted_line(view: View, timeline: Timeline, first: int, stop: int) -> tuple[Floats, ...]:
    """Return a line through the fitted values of some segments; NaN breaks it at a jump."""
    t, edges, offset = view.sample.t, view.edges[first : stop + 1], view.sample.offset
    fitted = view.scale.mean(view.adjusted_fitted + (0.0 if offset is None else offset))
    rows = edges[0] + outline(t[edges[0] : edges[-1]], fitted[edges[0] : edges[-1]])
    jumps = edges[1:-1][view.analysis.trend.orders[first : stop - 1] < 0]
    breaks = np.searchsorted(rows, jumps if stop - first <= _MOST_CURVES else jumps[:0])
    return tuple(np.insert(x, breaks, np.nan) for x in (timeline(t[rows]), fitted[rows]))
