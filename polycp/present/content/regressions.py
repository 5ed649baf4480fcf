"""Tables of coefficients: each segment's, and those that all share."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from polycp import tables
from polycp.present.document import Column, Table
from polycp.present.terms import term_text
from polycp.present.view import View
from polycp.present.wording import (
    bracketed,
    counted,
    number,
    only_if,
    ordinal,
    p_value,
    percent,
    with_error,
)
from polycp.trend.covariance import residual_variance

_MOST_FIXED = 60


def segment_table(view: View) -> Table:
    """Return a group of rows for each segment's regression."""
    shown, terms = view.shown_segments, view.design.term_names
    table = tables.tidy(view.analysis, view.level, which=shown)
    adjust = _needs_adjusting(view)
    wider = tables.tidy(view.analysis, view.level, adjust=True, which=shown) if adjust else None
    title, notes = "Coefficients", [_basis_note(view).strip(), _inference_note(view, adjust=adjust)]
    if len(shown) <= view.count:
        title += f" of the {len(shown)} longest of {view.count + 1:,} segments"
        notes.append(
            f"The other {view.count + 1 - len(shown):,} segments are left out here. For all of "
            "them, use result.coef(), result.tidy() or result.segments[k].ols."
        )
    title += only_if(view.scale.model_scale, f" on the {view.scale.model_scale} scale")
    if view.sample.degree > 0:
        title += f", per {view.labels.unit} from each segment's start"
    groups = [(row * len(terms), _segment_line(view, k)) for row, k in enumerate(shown)]
    notes = [*filter(None, notes), *_missing_note(view, table)]
    columns = _columns(view, table, wider)
    blank = np.repeat([k in view.at_limit for k in shown], len(terms))
    columns[1:] = [replace(x, cells=np.where(blank, "", x.cells).tolist()) for x in columns[1:]]
    return Table(title, columns, notes, groups)


def fixed_tables(view: View) -> list[Table]:
    """Return the table of the fixed terms, if there are any."""
    if not view.design.fixed_names:
        return []
    table = tables.fixed_effects(view.analysis, view.level)
    wider = (
        tables.fixed_effects(view.analysis, view.level, adjust=True).head(_MOST_FIXED)
        if _needs_adjusting(view)
        else None
    )
    notes = []
    if any("[T." in name for name in view.design.fixed_names):
        notes.append("Each level of a factor is measured from the one that is not listed.")
    if len(table) > _MOST_FIXED:
        notes.append(f"For all {len(table):,} fixed coefficients, use result.fixed_effects().")
    table = table.head(_MOST_FIXED)
    notes += _missing_note(view, table)
    return [Table("Fixed terms, common to all segments", _columns(view, table, wider), notes)]


def _needs_adjusting(view: View) -> bool:
    """Tell whether anything was estimated or allowed for that a textbook interval leaves out."""
    noise, searched = view.analysis.noise, view.count and not view.known
    plain = (
        noise.posterior.independent
        and len(noise.weights) == 1
        and not (noise.uneven or view.adds_to_model)
    )
    plain = plain and view.scale.family.is_gaussian and not view.design.pooling
    return not view.noiseless and bool(searched or not plain)


def _columns(view: View, table: pd.DataFrame, wider: pd.DataFrame | None) -> list[Column]:
    terms = Column("term", list(map(term_text, table["term"])), text=True)
    if view.noiseless:
        return [terms, Column("estimate", [number(x, 10) for x in table["estimate"]])]
    ends = [
        source[end]
        for source in (table, wider)
        if source is not None
        for end in ("conf_low", "conf_high")
    ]
    numbers = zip(table["estimate"], table["std_error"], *ends, strict=True)
    rows = [[*with_error(x[1], *x[:2]), *_ends(*x[:4]), *_ends(*x[:2], *x[4:])] for x in numbers]
    names = ["interval"] if wider is None else ["textbook", "adjusted"]
    normal = (
        view.analysis.options.cov_type != "nonrobust" or not view.scale.family.estimates_dispersion
    )
    columns = [
        terms,
        Column("estimate", [row[0] for row in rows]),
        Column("std. error", [row[1] for row in rows]),
        Column("z" if normal else "t", [_statistic(x) for x in table["statistic"]]),
        Column("p", [p_value(p) for p in table["p_value"]]),
        *(
            Column(f"{percent(view.level)} {name}", [bracketed(*row[j : j + 2]) for row in rows])
            for j, name in zip((2, 4), names, strict=False)
        ),
    ]
    if wider is not None and view.adds_to_model:
        pairs = zip(wider["std_error"], wider["estimate"], strict=True)
        del columns[3]  # The test statistic makes room.
        columns.insert(-1, Column("adjusted", [with_error(*pair)[0] for pair in pairs]))
    return columns


def _ends(estimate: float, error: float, *ends: float) -> list[str]:
    """Return an interval's ends, with the estimate's digits unless it is far wider than usual."""
    if ends and ends[1] - ends[0] > 10 * error:
        return with_error(ends[1] - ends[0], estimate, *ends, digits=1)[1:]
    return with_error(error, estimate, *ends)[1:]


def _statistic(value: float) -> str:
    return f"{value:.2f}" if abs(value) < 1000 else number(value)


def _segment_line(view: View, k: int) -> str:
    start, stop = view.edges[k : k + 2].tolist()
    span = view.labels.between(start, stop - 1)
    line = f"{ordinal(k).capitalize()} segment: {span}, {counted(stop - start, 'row')}"
    if k in view.at_limit:
        return f"{line}, no finite estimate"
    spread = math.sqrt(residual_variance(view.regression, k))
    own = (
        view.scale.family.is_gaussian
        and view.regression.separate
        and not view.noiseless
        and math.isfinite(spread)
    )
    return line + only_if(own, f", residual SD {number(spread)}")


def _basis_note(view: View) -> str:
    sample, name = view.sample, view.labels.variable
    text = ""
    others = sample.covariates.shape[1] or sample.fixed.shape[1]
    if sample.degree > 0:
        unit = f", in {view.design.axis.unit}s" if view.design.axis.unit else ""
        text += (
            f"Each polynomial is in powers of ({name} - start){unit}, so level and slope are "
            "those at the segment's first row. The coefficients of result.segments[k]."
            f"{'ols' if view.scale.family.is_gaussian else 'glm'} differ because they are those of "
            "the formula as R reads it: poly() is orthogonal, and a plain "
            "variable counts from zero."
        )
    return text + only_if(
        others and sample.degree >= 0, " The level is with all other terms at zero."
    )


def _inference_note(view: View, *, adjust: bool) -> str:
    if view.noiseless:
        return ""
    rule, correlated = (
        view.analysis.options.covariance,
        not view.analysis.noise.posterior.independent,
    )
    searched = view.count and not view.known
    assumed = ["the changes as known"] * bool(view.count)
    assumed += ["the noise as independent"] * (
        rule.cov_type != "HAC" and (correlated or not assumed)
    )
    text = "" if rule.cov_type == "nonrobust" else f"Standard errors are of type {rule.cov_type}. "
    if assumed:
        text += f"The textbook errors, p-values and intervals take {' and '.join(assumed)}"
        text += ", so after a search they overstate the evidence." if searched else "."
    if adjust:
        text += f" The adjusted intervals allow for {only_if(searched, 'the search and ')}the noise"
        text += " model, and so need not be centred on the estimate."
        if view.adds_to_model:
            text += " They and the adjusted estimates also allow for any season and outliers."
    if (view.analysis.trend.orders >= 0).any():
        text += " The coefficients are the joined fit's, not those of separate regressions."
    return text.strip()


def _missing_note(view: View, table: pd.DataFrame) -> list[str]:
    unknown = table["estimate"] if view.noiseless else table["std_error"]
    note = "NA: the rows are too few, or the term repeats others there, so it cannot be estimated."
    return [note] if unknown.isna().any() else []
