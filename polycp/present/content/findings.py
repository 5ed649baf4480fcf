"""The finding in plain sentences, how sure it is, and what could overturn it."""

from polycp.inference.cautions import cautions as cautions_of
from polycp.inference.significance import ChangeTest
from polycp.present.content import sizes, units
from polycp.present.content.assumptions import axis, disagreement
from polycp.present.content.headline import better_formula, headline, only_drawn, rival, shape
from polycp.present.content.noise import other_changes
from polycp.present.document import Callout, Facts
from polycp.present.view import View
from polycp.present.wording import counted, only_if, p_clause, percent, sentence

_PLANNED = "assumes a change point that was chosen without looking at the data"


def finding(view: View, most: int) -> Callout:
    """Return the headline, and the size of up to ``most`` of the changes."""
    return units.framed(view, _finding(view, most))


def _finding(view: View, most: int) -> Callout:
    if view.known and view.count == 1:
        return _intervention(view)
    if view.curve:
        return Callout("Finding", headline(view), [better_formula(view)])
    lead = " ".join(filter(None, [headline(view), *sizes.growth(view), disagreement(view)]))
    drawn = only_drawn(view)
    # Of what a search drew, only the confirmed changes are described one by one.
    among = [k for k in range(view.count) if not (drawn and k in view.doubtful)]
    chosen = view.strongest(most, among)
    if len(chosen) < len(among):
        lead += f" The {len(chosen)} strongest changes are:"
    points = [_describe(view, k) for k in chosen] + [drawn] * bool(drawn)
    if view.known and view.count and not view.noiseless:
        points.append(f"Each planned test {_PLANNED}.")
    if not view.count:
        span = view.labels.named(view.labels.between(0, view.sample.n - 1))
        points.append(f"From {span}, {predictor(view)} is {shape(view)}{sizes.unchanged(view)}.")
    return Callout("Finding", lead, points + other_changes(view))


def predictor(view: View) -> str:
    """Return what the trend is a model of."""
    family, response, pooling = view.scale.family, view.design.response, view.design.pooling
    less = only_if(pooling and pooling.controls, " less the controls'")
    if family.is_gaussian:
        return f"the mean of {response}{less}"
    if family.is_binomial:
        return f"the log odds of {view.scale.name.removeprefix('the share of ')}"
    return f"the log {'rate' if view.design.offset_names else 'mean'} of {view.scale.label}{less}"


def certainty(view: View, test: ChangeTest | None) -> Facts:
    """Return the strength of the evidence, and what the tests allowed for."""
    if view.noiseless:
        return Facts([("Evidence", "The fit is exact: it leaves no noise to test against.")])
    evidence = [_confirmation(view)] if view.count else []
    evidence += [_any_change(view, test)] if test else []
    pairs = [
        ("Evidence", " ".join(evidence)),
        ("Units", units.fact(view)),
        ("Noise", view.analysis.noise.explanation),
        ("Axis", axis(view)),
    ]
    # The default weighs the evidence, and so does not aim at the least squares optimum.
    aimed = view.analysis.options.rule not in ("known", "auto", "strict")
    if view.count and aimed and not view.analysis.fit.solution.exact:
        pairs.append(("Search", "The search could not prove that no other places fit better."))
    return Facts([(label, text) for label, text in pairs if text])


def cautions(view: View) -> list[Callout]:
    """Return a box of what the residuals show that the model does not allow for, if anything."""
    labels = view.labels
    messages = [
        x.worded(lambda row: labels.named(labels.at(row))) for x in cautions_of(view.analysis)
    ]
    return [Callout("Caution", points=messages, warning=True)] if messages else []


def _intervention(view: View) -> Callout:
    """Return the finding at one given date: an interrupted time series."""
    when = view.labels.located(view.when(0))
    lead = sentence(f"{when}, the given {view.place}, {sizes.movement(view, 0, named=True)}")
    points = sizes.impact(view, 0)
    if not view.noiseless:
        verdict = "does not confirm" if view.doubtful else "confirms"
        lead += f" The planned test {verdict} a change ({p_clause(view.p_value(0))})."
        lead = f"{lead} {disagreement(view)}".rstrip()
        points.append(f"The test {_PLANNED}.")
    return Callout("Finding", lead, points + other_changes(view))


def _describe(view: View, k: int) -> str:
    place = view.labels.located(view.when(k))
    if view.noiseless:
        return sentence(f"{place}, {sizes.movement(view, k)}")
    if not view.known:
        spans = view.spans(k)
        reach = (
            f": that {view.place} alone" if spans[0][0] == spans[-1][1] else f" {view.interval(k)}"
        )
        place += f" ({percent(view.level)} interval{reach}{only_if(len(spans) > 1, ', with gaps')})"
    test = f"{'planned test,' if view.known else 'adjusted'} {p_clause(view.p_value(k))}"
    verdict = (
        f"Not confirmed: {rival(view)} could explain it" if k in view.doubtful else "Confirmed"
    )
    gradual = only_if(k in view.gradual, ", but a smooth curve could also explain it")
    return f"{sentence(f'{place}, {sizes.movement(view, k)}')} {verdict} ({test}){gradual}."


def _confirmation(view: View) -> str:
    tested, sure = len(view.tested), len(view.tested) - len(view.doubtful)
    if tested == 1:
        text = f"The change is {only_if(not sure, 'not ')}confirmed"
    elif sure == view.count:
        text = f"{'Both' if sure == 2 else f'All {sure}'} changes are confirmed"
    else:
        which = counted(tested, only_if(tested < view.count, "strongest ") + "change")
        text = f"Of the {which}, {sure or 'none'} {'are' if sure > 1 else 'is'} confirmed"
    test = "a planned test" if view.known else "a test that allows for the search"
    return f"{text} at the 5% level, by {test}."


def _any_change(view: View, test: ChangeTest) -> str:
    if test.note:
        return f"The test for any change cannot be made: {test.note}."
    result = f"The test for any change at all gives {p_clause(test.pvalue)}"
    if test.pvalue <= 0.05:
        if view.count:
            return f"{result}: noise alone is unlikely to explain the data."
        return f"{result}, so the model may still miss something, such as a weak or gradual change."
    if view.count:
        return f"{result}: noise alone could explain the data."
    return f"{result}. That does not rule out a change too small for these data to show."
