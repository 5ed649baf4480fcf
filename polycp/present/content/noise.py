"""Findings beside the trend's: changes of variance, and of a season's shape."""

from polycp.inference.volatility import variance_changes
from polycp.present.document import Figure
from polycp.present.view import View
from polycp.present.wording import listed, number, only_if, p_clause, percent, sentence

_MOST_DESCRIBED = 2


def other_changes(view: View) -> list[str]:
    """Return a sentence on each season that changes, and those on the variance."""
    points = []
    for cycle in view.analysis.noise.season.cycles:
        if cycle.changes:
            name = f"{cycle.name} pattern" if cycle.calendar else f"pattern {cycle.name}"
            times = view.labels.located(listed([view.labels.of(time) for time in cycle.changes]))
            points.append(f"The {name} changes its shape {times}. Forecasts use the present one.")
    return points + _variance(view)


def variance_figures(view: View) -> list[Figure]:
    """Return the plot of the changes of variance, if there are any."""
    from polycp.present.plots import draw

    if not (sentences := _variance(view)):
        return []
    caption = f"The changes of variance: {_what(view)}, with two standard deviations on each side."
    alt = f"Plot of {_what(view)}. {' '.join(sentences)}"
    return [Figure(lambda ax: draw(ax, view, "variance"), caption, alt, 2.1)]


def _what(view: View) -> str:
    return "the residuals" + only_if(view.wanders, "' steps")


def _variance(view: View) -> list[str]:
    found, labels = variance_changes(view.analysis), view.labels
    if len(found) > _MOST_DESCRIBED:
        sds = [found[0].sd_before, *(x.sd_after for x in found)]
        return [
            f"The variance changes {len(found):,} times: the SD of {_what(view)} is between "
            f"{number(min(sds), 3)} and {number(max(sds), 3)}. See variance_changes()."
        ]
    return [
        sentence(
            f"the variance changes {labels.located(labels.at(x.place.row))} ({percent(view.level)} "
            f"interval {' to '.join(map(labels.at, x.place.plausible(view.level)))}): the SD of "
            f"{_what(view)} goes from {number(x.sd_before, 3)} to {number(x.sd_after, 3)} "
            f"({p_clause(x.place.p_value)})"
        )
        for x in found
    ]
