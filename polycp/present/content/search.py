"""How the changes were chosen, from the steps that the fit recorded."""

import numpy as np

from polycp.estimation import Step
from polycp.estimation.rules.confirmation import FURTHER
from polycp.present.view import View
from polycp.present.wording import counted, number, only_if, percent
from polycp.screening.scale import LEAST_STRETCH

# The dynamic programme for joined lines runs on up to this many distinct times.
_MOST_EXACT_TIMES = 2000


def cost_name(view: View) -> str:
    """Return what the search minimises."""
    return "residual sum of squares" if view.scale.family.is_gaussian else "deviance"


def explanation(view: View, *, cited: bool = False) -> str:
    """Return a sentence for each step; for a manuscript, with the sources ``cited``."""
    fit = view.analysis.fit
    text = " ".join(filter(None, (_sentence(view, step, cited) for step in fit.steps)))
    if view.count and view.sample.fixed.size and not (fit.solution.exact or fit.step("place")):
        text += " The changes and the fixed terms were fitted in turn, to a local optimum."
    return text


def _sentence(view: View, step: Step, cited: bool) -> str:
    fit, cost = view.analysis.fit, cost_name(view)
    price = f"Each change had to cut the {cost} by {number(fit.solution.penalty)}"
    search = _search(view, cited)
    match step.name:
        case "known":
            return "The changes were given, so there was no search."
        case "noiseless":
            return "The data have no noise, so the answer is the fewest changes that fit exactly."
        case "count":
            return f"The number of changes was given. {search}"
        case "penalty":
            return f"{price}, as asked. {search}"
        case "bic":
            noise = f"AR(1) noise with φ = {step.value:.2f}" if step.value else "independent noise"
            return f"{price}: the Bayesian information criterion (BIC) for {noise}. {search}"
        case "cv":
            return f"{_validation(view, int(step.value))} {search}"
        case "propose":
            lower = only_if(step.value, ", in which a piece could have a lower degree,")
            source = only_if(cited, " (Killick et al. 2012)")
            return (
                f"A search for the least penalised {cost}{source}{lower} proposed changes."
                + only_if(
                    isinstance(view.analysis.options.continuity, int) and view.count,
                    " It left the pieces unjoined; the knots were then placed with them joined.",
                )
            )
        case "test":
            further = f"; each of several also needed p ≤ {FURTHER} in its likeliest kind of noise"
            kept = "Those were kept that a test confirmed, allowing for the search and the noise"
            simpler = " So were those that only a higher degree could explain, and little better."
            return f"{kept}{only_if(cited, further)}.{only_if(step.value, simpler)}"
        case "place":
            return (
                "The positions allow for the noise, and are not the least squares optimum of the "
                "formula on all rows."
            )
        case "describe":
            return _described(step.value)
        case "leap":
            return "The largest step in level was drawn in the same way."
        case "bursts":
            gave_way = f" Changes within {LEAST_STRETCH} rows of another gave way to them."
            return (
                "The noise has bursts, so the steps of an exact search with a variance for each "
                f"segment were drawn too.{only_if(step.value, gave_way)}"
            )
        case "rejoin":
            return "That many changes were then searched for again, joined where the data allow."
        case "degrees":
            if not step.value:
                return "Each segment then took the degree that BIC gives it in this noise."
            each = number(fit.solution.penalty / (view.sample.n_coefficients + 1))
            return f"That search also chose each segment's degree, at a price of {each} a power."
        case "refine":
            return _refined(view, int(step.value), cited)


def _search(view: View, cited: bool) -> str:
    cost = cost_name(view)
    if not view.analysis.fit.solution.exact:
        return (
            f"The search gave the least {cost} that it found, which is not proved to be the least."
        )
    where = only_if(view.analysis.trend.joined, " over the observed times")
    source = only_if(cited and _source(view), f" ({_source(view)})")
    return f"An exact search{source} found the least {cost}{where}."


def _source(view: View) -> str:
    """Return the algorithm that proved the optimum, if it is a published one."""
    sample, options = view.sample, view.analysis.options
    if options.continuity is None:
        return "Bai and Perron 2003" if options.count is not None else "Killick et al. 2012"
    lines = (sample.family, sample.degree, options.continuity) == ("gaussian", 1, 0)
    alone = not (sample.covariates.size or sample.fixed.size)
    ran = lines and alone and view.count and len(np.unique(sample.t)) <= _MOST_EXACT_TIMES
    return only_if(ran, "Fearnhead et al. 2019")


def _validation(view: View, best: int) -> str:
    changes = {0: "no change", 1: "one change"}.get(best, f"{best:,} changes")
    text = f"By cross-validation, fitted to every other row, {changes} predicted the rest best."
    if view.count != best:
        return f"{text} No penalty gives that many on all rows, and {view.count:,} is the nearest."
    penalty = number(view.analysis.fit.solution.penalty)
    return f"{text} A penalty of {penalty} gives as many on all rows."


def _described(share: float) -> str:
    doubt = "The noise may wander" if share else "The noise may be correlated"
    which = (
        f"that explain at least {percent(share)} of the series' variation"
        if share
        else "that would be changes in independent noise"
    )
    return (
        f"{doubt}, so the bends {which} were drawn too. One that is not confirmed describes the "
        "data, and is no evidence of a break."
    )


def _refined(view: View, moved: int, cited: bool) -> str:
    step = "Refinement between neighbouring changes" + only_if(cited, " (Yu et al. 2020)")
    if not moved:
        return only_if(cited, f"{step} moved none.")
    return f"{step} then moved {counted(moved, 'change')} off the search's optimum."
