"""What the answer assumes of the noise, and what another assumption would give."""

from polycp import tables
from polycp.evidence import LEVEL, Evidence
from polycp.inference.significance import best_split, evidence_of, if_independent, under_every_kind
from polycp.noise.models import AR1, ARMA, INDEPENDENT, WALK
from polycp.present.document import Table
from polycp.present.view import View
from polycp.present.wording import listed, only_if, ordinal, p_clause, p_value, percent

_IF_INDEPENDENT = "If the rows are independent, as segmented and strucchange assume,"
_RIVALS = {AR1: "Correlated noise", ARMA: "Correlated noise", WALK: "A series that wanders"}
_HEADERS = {INDEPENDENT: "independent", AR1: "AR(1)", ARMA: "ARMA", WALK: "random walk"}


def disagreement(view: View) -> str:
    """Say what the assumptions give where they disagree on a change, or on there being none."""
    if view.noiseless or view.analysis.noise_option == INDEPENDENT:
        return ""
    if not view.count:
        return _hidden(view)
    for k in sorted(view.arguable, key=lambda k: (k not in view.doubtful, view.p_value(k))):
        found = evidence_of(view.analysis, k)
        rival = _rival(found)
        if (
            rival
            and (independent := under_every_kind(view.analysis, k).under(INDEPENDENT)) <= LEVEL
        ):
            where = only_if(view.count > 1, f" {view.labels.located(view.when(k))}")
            return f"{_IF_INDEPENDENT} {p_clause(independent)}{where}. {rival}"
    return ""


def _hidden(view: View) -> str:
    """Name the changes that independence would confirm, where the tests found none."""
    if not view.analysis.fit.step("test") or not (found := if_independent(view.analysis)):
        return ""
    times = listed([view.labels.of(time) for time in found[0]], 4)
    what = "there is one" if len(found[0]) == 1 else f"there are {len(found[0]):,}"
    rival = _rival(best_split(view.analysis, False)[1]) if len(found[0]) == 1 else ""
    if not rival:
        noise = view.analysis.noise
        cause = "Noise of uneven variance" if noise.uneven else "Correlated noise"
        rival = f"{'A series that wanders' if noise.wanders else cause} could also do this."
    return f"{_IF_INDEPENDENT} {what}, {view.labels.located(times)} ({p_clause(found[1])}). {rival}"


def _rival(found: Evidence) -> str:
    """Name the plausible kind of noise that adds most to the p-value, if it would not confirm."""
    shares = {
        kind: weight * found.p_values[kind]
        for kind, weight in found.weights.items()
        if kind != INDEPENDENT
        and found.p_values[kind] > LEVEL
        and (weight >= LEVEL or not found.confirmed)
    }
    if not shares:
        return ""
    kind = max(shares, key=shares.__getitem__)
    weight = percent(round(found.weights[kind], 2))
    return (
        f"{_RIVALS[kind]} could also do this ({p_clause(found.p_values[kind])}), and the data give "
        f"that a weight of {weight}."
    )


def axis(view: View) -> str:
    """Say whether the axis is time, what follows for the noise, and how to overrule that."""
    analysis, name = view.analysis, view.design.axis.name
    if view.noiseless or analysis.options.noise != "auto":
        return ""
    if view.sample.is_lagged:
        if analysis.noise_option == INDEPENDENT:
            return (
                "The lagged response carries the correlation, so the errors count as independent; "
                "the residuals do not reject that. If they may be correlated, say noise='arma'."
            )
        return (
            "Despite the lagged response, the residuals reject errors that are independent and "
            "alike, so all kinds of noise are weighed. Add a lag; or to insist, say noise='iid'."
        )
    if view.sample.is_time:
        return (
            f"{name} is taken as time, so neighbouring rows may share their noise. If you know "
            "that they do not, say noise='iid'."
        )
    if analysis.noise_option == INDEPENDENT:
        return (
            f"{name} is not taken as time, so the rows count as independent; the residuals do not "
            "reject that. If neighbours may share their noise, say noise='ar1', or rename the "
            "column as time."
        )
    return (
        f"{name} is not taken as time, but the residuals reject rows that are independent and "
        "alike, so all kinds of noise are weighed. To insist, say noise='iid'."
    )


def evidence_table(view: View) -> Table:
    """Return each change's p-value under each kind of noise, with its weight."""
    table = tables.evidence(view.analysis, view.arguable)
    rows = []
    for k, own in table.groupby("change"):
        cells = {
            _HEADERS[x.noise]: f"{p_value(x.p_value)} ({x.weight:.0%})" for x in own.itertuples()
        }
        named = {"change": ordinal(k), view.design.axis.name: view.when(k)}
        rows.append(named | cells | {"mean": p_value(view.p_value(k))})
    note = (
        "Each cell has the p-value under one kind of noise, and the weight that the data give that "
        "kind. The change's p-value is their weighted mean."
    )
    return Table.of("Evidence by kind of noise", rows, (*_HEADERS.values(), "mean"), [note])
