"""A report's figures, with their captions and their words for those who cannot see them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from polycp.design.feedback import Feedback
from polycp.present.content.comparison import criterion_of, verdict
from polycp.present.content.findings import headline
from polycp.present.document import Figure, Gallery
from polycp.present.survey import Survey
from polycp.present.terms import term_text
from polycp.present.view import MOST_MARKED, MOST_POINTS, View
from polycp.present.wording import counted, number, only_if, ordinal, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMALL = 2.2
_MOST_PROFILES = 4
# Up to this many groups get a line each in the picture of all changes.
_MOST_LINES = 40


def drawing(view: View, kind: str, **options: Any) -> Callable[["Axes"], None]:
    """Return what draws a plot of this kind, with the options of `plots.draw`."""
    from polycp.present.plots import draw

    return lambda ax: draw(ax, view, kind, **options)


def fit_figure(view: View, kind: str = "fit") -> Figure:
    """Return the data with the fit; or, for ``"impact"``, also with the old trend carried on."""
    sample, what = view.sample, f"{view.scale.label} against {view.design.axis.name}"
    caption = f"The data and the fit: {what}."
    if kind == "impact" and Feedback.of(view.design).is_linear:
        caption += " Both paths start from the rows before the change and follow their own lags,"
        caption += " one under the new regression and one under the old."
        return Figure(drawing(view, kind), caption, f"Plot of {what}. {headline(view)}", 3.2)
    if kind == "impact":
        caption += " The dashed curve is what the old trend would have given."
        caption += only_if(not view.noiseless, " Its band is that of the gap to the new trend.")
    elif view.count > MOST_MARKED:
        caption += " Ticks at the foot mark the changes."
    if view.has_band:
        caption += f" Bands hold for each {view.place} on its own, and allow for the noise model."
    if view.is_vague and kind != "impact":
        caption += " The noise wanders so far that a band would cover all the data; none is drawn."
    elif view.has_band and view.wanders and view.count:
        caption += " The curve follows the wandering, which the band and the sizes leave out."
    if sample.degree >= 0 and (sample.fixed.size or sample.covariates.size):
        caption += " The trend is drawn with the other terms at their means."
    caption += only_if(
        len(view.analysis.noise.outliers), " The curve is fitted without the outliers."
    )
    if view.design.pooling and view.design.pooling.controls:
        caption += " The curves are for the treated, and follow the controls' rises and falls."
    else:
        caption += only_if(sample.offset is not None, " The curve includes the offset.")
    if sample.n > MOST_POINTS and not view.design.pooling:
        caption += (
            f" Of the {sample.n:,} rows, the points are a sample, and the highest and lowest of "
            "each short stretch."
        )
    return Figure(drawing(view, kind), caption, f"Plot of {what}. {headline(view)}", 3.2)


def profile_figures(view: View) -> list[Figure]:
    """Return close-ups of the least certain changes: with gaps first, then the widest."""
    if view.known or view.noiseless:
        return []
    spans = {k: view.spans(k) for k in view.shown_changes}
    uncertain = [k for k in spans if spans[k][0][0] < spans[k][-1][1]]
    uncertain.sort(key=lambda k: (len(spans[k]) == 1, spans[k][0][0] - spans[k][-1][1]))
    figures = []
    for k in sorted(uncertain[:_MOST_PROFILES]):
        parts = only_if(len(spans[k]) > 1, f", in {len(spans[k]):,} separate stretches")
        which = f"{ordinal(k)} change, {view.labels.located(view.when(k))}"
        caption = f"The {which}: {view.place}s below the cut-off are plausible{parts}."
        alt = f"Likelihood ratio profile of the {which}, plausible from {view.interval(k)}{parts}."
        figures.append(Figure(drawing(view, "profile", change=k), caption, alt, _SMALL))
    return figures


def segment_figures(view: View) -> Gallery:
    """Return, for more segments than a table can hold, a coefficient of each and a close-up."""
    from polycp.present.plots.series import draw_close_up

    what = f'coefficient "{term_text(view.main_term)}" in each of the {view.count + 1:,} segments.'
    each = Figure(drawing(view, "coef"), f"The {what}", f"Plot of the {what}", _SMALL)
    k = view.strongest(1)[0]
    first, stop = max(k - 2, 0), min(k + 4, view.count + 1)
    what = f"the segments about the strongest change, {view.labels.located(view.when(k))}."
    draw = partial(draw_close_up, view=view, first=first, stop=stop)
    return Gallery([each, Figure(draw, f"A close-up of {what}", f"Plot of {what}", _SMALL)])


def path_figure(view: View, path: pd.DataFrame) -> Figure:
    """Return the number of changes against the penalty."""
    caption = (
        "The number of changes that each penalty gives. The wider a step, the less that answer "
        "depends on the penalty."
    )
    most = counted(path["n_changepoints"].max(), "change")
    alt = f"Step plot of the number of changes against the penalty; it reaches {most}."
    return Figure(drawing(view, "path", table=path), caption, alt, _SMALL)


def comparison_figure(view: View, table: pd.DataFrame) -> Figure:
    """Return the rivals' criteria."""
    name = criterion_of(table)[1]
    caption = f"Each model's {name}, less the best model's. A gap above 10 is strong evidence."
    alt = f"Dot plot of each model's {name}. {verdict(table)}"
    height = min(0.9 + 0.24 * len(table), 8.0)
    return Figure(drawing(view, "compare", table=table), caption, alt, height)


def diagnostic_figures(view: View) -> list[Figure | Gallery]:
    """Return the residuals against time, their quantiles and their autocorrelations."""
    low, high = float(view.residuals.min()), float(view.residuals.max())
    # The fit's bias, about -rank / n, is then as large as the bars' standard error.
    crowded = view.regression.rank**2 > view.sample.n
    in_time = Figure(
        drawing(view, "residuals"),
        "Residuals in order. They should scatter evenly about zero, with no pattern left."
        + only_if(view.analysis.noise.season.names, " The season is taken out.")
        + only_if(
            len(view.analysis.noise.outliers), " The two plots below leave out the outliers."
        ),
        f"Plot of the residuals in order. They run from {number(low)} to {number(high)}.",
        2.1,
    )
    quantiles = Figure(
        drawing(view, "qq"),
        "Normal quantile plot. Ends that leave the line show outliers or heavy tails.",
        "Normal quantile plot of the residuals.",
        _SMALL,
    )
    memory = Figure(
        drawing(view, "acf"),
        "Autocorrelations. If the noise model is right, little is left once it is taken out."
        + only_if(crowded, " Fitting this many coefficients pulls the first ones below zero."),
        f"Bar plot of the residuals' autocorrelations, with a {percent(view.level)} band.",
        _SMALL,
    )
    return [in_time, Gallery([quantiles, memory])]


def timing_figures(survey: Survey) -> Iterator[Figure]:
    """Yield a picture of when the groups change."""
    from polycp.present.plots import groups

    if not survey.changed or (shared := groups.SharedAxis.of(survey)) is None:
        return
    total = counted(sum(view.count for view in survey.changed), "change")
    what = f"the times of {total} in {counted(len(survey.changed), 'group')}"
    if len(survey.views) <= _MOST_LINES:
        caption = "When each group changes. The grey line spans its data."
        draw, height = partial(groups.draw_lines, survey, shared), 1.0 + 0.17 * len(survey.views)
        yield Figure(draw, caption, f"Dot plot of {what}.", height)
    else:
        caption = "When the changes fall, over all groups. A peak is a change that many share."
        draw = partial(groups.draw_counts, survey, shared)
        yield Figure(draw, caption, f"Histogram of {what}.", 2.5)


def panel(view: View, by: str) -> Figure:
    """Return a small plot of one group's data and fit."""
    from polycp.present.plots.groups import draw_panel

    caption = f"{by}: {view.name}. {headline(view)}"
    return Figure(partial(draw_panel, view), caption, f"Plot for {caption}", 1.9)
