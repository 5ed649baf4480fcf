"""The first sentence: what changes, when, and which of the changes are confirmed."""

from polycp.evidence import LEVEL
from polycp.inference.significance import under_every_kind
from polycp.noise import INDEPENDENT
from polycp.present.terms import variable_texts
from polycp.present.view import View
from polycp.present.wording import counted, listed, only_if, sentence

_SHAPES = ("constant", "a straight line", "a quadratic", "a cubic")
_TIMES = ("once", "twice", "three times", "four times", "five times")


def headline(view: View) -> str:
    """Return the whole finding in a sentence."""
    what, everything = subject(view), list(range(view.count))
    asked = view.analysis.options.rule == "count"
    if view.curve:
        return _curved(view)
    if not view.count:
        if view.known or asked:
            return sentence(f"{what} was fitted with no change, as asked")
        if not view.analysis.cache.max_changepoints:
            return f"There are too few rows to look for a change in {what}."
        return f"No change was found in {what}."
    where = _where(view, everything)
    if view.known:
        lead = f"{what} was fitted with {counted(view.count, 'given change')}, {where}"
    elif asked:
        verb = "is best fitted by" if view.analysis.fit.solution.exact else "was fitted with"
        lead = f"{what} {verb} {counted(view.count, 'change')} (as asked) {where}"
    elif len(view.tested) < view.count:
        lead = f"the fit draws {counted(view.count, 'change')} in {what}, {where}"
    else:
        return _found(view)
    return sentence(lead + _tally(view))


def subject(view: View) -> str:
    """Return what changes, such as ``the mean of volume``."""
    sample, name = view.sample, view.scale.name
    if sample.covariates.shape[1]:
        return f"the regression of {name}"
    if sample.degree > 0:
        return f"the trend {'in' if name.startswith('the ') else 'of'} {name}"
    if name.startswith(("the rate of ", "the share of ")):
        return name
    return f"the {'level' if view.design.logged else 'mean'} of {name}"


def rival(view: View) -> str:
    """Return what could explain a change that is not confirmed."""
    if view.wanders:
        return "wandering noise"
    if (tested := view.analysis.fit.step("test")) and tested.value:
        return "a piece of higher degree"
    if view.analysis.noise.posterior.independent:
        return "chance"
    # Correlation is the reason only for a change that independence would confirm.
    doubted = (under_every_kind(view.analysis, k) for k in view.arguable if k in view.doubtful)
    return "correlated noise" if any(x.under(INDEPENDENT) <= LEVEL for x in doubted) else "chance"


def shape(view: View) -> str:
    """Return what the mean is within a segment, such as ``a cubic in year``."""
    design, degrees = view.design, view.analysis.trend.degrees
    degree, covariates = view.sample.degree, listed(variable_texts(design.covariate_names), 6)
    lower = ""
    if degree < 0 or (covariates and not degree):
        return f"a regression on {covariates}" + only_if(degree < 0, " with no intercept")
    if degrees is not None and len(degrees) > len(_TIMES) + 1:
        degree, lower = int(degrees.max()), " or a lower degree"
        degrees = None
    trend = ", then ".join(
        _SHAPES[x] if x < len(_SHAPES) else f"a polynomial of degree {x}"
        for x in ([degree] if degrees is None else degrees)
    )
    trend += lower + only_if(
        degree > 0, f"{only_if(degrees is not None, ',')} in {view.labels.variable}"
    )
    return trend + only_if(covariates, f" plus a regression on {covariates}")


def _curved(view: View) -> str:
    """Say that the trend is one curve, which no date divides."""
    curve, name = view.curve, view.scale.name
    assert curve is not None
    what = f"the trend {'in' if name.startswith('the ') else 'of'} {name}"
    form = "a steady slope" if curve.degree == 1 else "a smooth curve"
    pieces = "the fit's pieces only follow it" if view.count else "the formula is too stiff for it"
    return sentence(f"{what} is {form}, with no abrupt change; {pieces}")


def better_formula(view: View) -> str:
    """Name the degree or the transformation that follows a curved trend."""
    assert view.curve is not None
    degree, time = view.curve.degree, view.labels.variable
    if view.curve.is_exponential:
        return f"The formula follows it on a log scale: fit log({view.design.response})."
    if degree is None:
        return f"No one polynomial follows it: put a spline, such as ns({time}, 20), in fixed=."
    return f"One polynomial of degree {degree} follows it: fit poly({time}, {degree})."


def _found(view: View) -> str:
    """Say what a search found: the confirmed changes alone."""
    doubtful = view.doubtful
    sure = [k for k in view.tested if k not in doubtful]
    times = _TIMES[len(sure) - 1] if 0 < len(sure) <= len(_TIMES) else f"{len(sure):,} times"
    if not sure:
        return f"No change in {subject(view)} is confirmed."
    return sentence(f"{subject(view)} changes {times}, {_where(view, sure)}")


def only_drawn(view: View) -> str:
    """Return a sentence on the changes that a search drew and the headline leaves out."""
    if (
        view.analysis.options.count is not None
        or len(view.tested) < view.count
        or not view.doubtful
    ):
        return ""
    one, more = len(view.doubtful) == 1, only_if(len(view.doubtful) < view.count, "also ")
    count = "one bend" if one else f"{len(view.doubtful):,} bends"
    return (
        f"The fit {more}draws {count}, {_where(view, view.doubtful)}, which {rival(view)} could "
        f"explain: {'it is' if one else 'they are'} not confirmed."
    )


def _tally(view: View) -> str:
    """Return a clause on the changes that are not confirmed, if any."""
    doubtful, tested = view.doubtful, len(view.tested)
    if tested < view.count:
        return f"; of the {tested} strongest, {tested - len(doubtful) or 'none'} can be confirmed"
    if not doubtful:
        return ""
    one = len(doubtful) == 1
    which = f"{'the one' if one else 'those'} {_where(view, doubtful)} {'is' if one else 'are'} not"
    if len(doubtful) == view.count:
        which = "it is not" if one else "none is"
    return f"; {which} confirmed, since {rival(view)} could explain {'it' if one else 'them'}"


def _where(view: View, changes: list[int]) -> str:
    if len(changes) <= len(_TIMES):
        return view.labels.located(listed([view.when(k) for k in changes]))
    return f"between {view.labels.named(view.when(changes[0]))} and {view.when(changes[-1])}"
