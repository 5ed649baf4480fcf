"""What is said of many groups together."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from polycp import tables
from polycp.inference.cautions import cautions as cautions_of
from polycp.inference.prediction import Points, of_piece
from polycp.inference.stacked import all_times
from polycp.present.content import changes, effects, model
from polycp.present.document import Callout, Column, Facts, Table
from polycp.present.survey import Survey
from polycp.present.view import View
from polycp.present.wording import counted, listed, number, only_if, p_value, rounded
from polycp.sample import Floats

# A report lists changes one by one, with their intervals and tests, up to this many.
_MOST_CHANGES = 100
# A cell lists this many times or slopes.
_IN_CELL = 4


def finding(survey: Survey) -> Callout:
    """Return how many groups change, how many of the changes are confirmed, and when they fall."""
    first, groups = survey.first, counted(len(survey.views), "group")
    name, sure = first.scale.name, {view: _confirmed(view) for view in survey.changed}
    total, changed = sum(map(len, sure.values())), sum(map(bool, sure.values()))
    lead = f"No change in {name} is confirmed in any of {groups}."
    if changed:
        lead = f"Changes in {name} are confirmed in {changed:,} of {groups}: "
        lead += f"{counted(total, 'change')} in all."
    points = []
    if first.known or first.analysis.options.rule == "count":
        each = counted(first.count, "given change" if first.known else "change")
        points.append(f"Each group was fitted with {each}, as asked.")
    if doubted := [view for view in survey.changed if view.doubtful]:
        count = sum(len(view.doubtful) for view in doubted)
        rival = "chance" + only_if(any(x.wanders for x in doubted), " or wandering noise")
        points.append(
            f"The fits draw {counted(count, only_if(total, 'more ') + 'change')}, in "
            f"{counted(len(doubted), 'group')}, that the tests do not confirm: {rival} could "
            f"explain {'them' if count > 1 else 'it'}."
        )
    if changed and len(survey.views) > 1:
        kept = sum(q <= 0.05 for q in survey.q_values.values())
        points.append(
            "With the false discovery rate across the groups held at 5%, "
            f"{counted(kept, 'group') if kept else 'no group'} can be said to change."
            + only_if(
                kept < changed,
                " Each group's own test ignores the others, and among "
                f"{len(survey.views):,} tests some pass by chance, so this asks for more.",
            )
        )
    times = Counter(view.when(k) for view in sure for k in sure[view] if not first.known)
    if shared := [f"{time} ({n:,} groups)" for time, n in times.most_common(3) if n > 1]:
        points.append(f"Confirmed changes fall most often {first.labels.located(listed(shared))}.")
    if survey.failures:
        points.append(f"{counted(len(survey.failures), 'more group')} could not be fitted.")
    return Callout("Finding", lead, points)


def facts(survey: Survey) -> Facts:
    """Return the data and the model."""
    view, sizes = survey.first, [len(all_times(view.analysis)) for view in survey.views]
    each = " to ".join(dict.fromkeys(f"{size:,}" for size in (min(sizes), max(sizes))))
    data = f"{counted(sum(sizes), 'row')}, {each} in a group, ordered by {view.design.axis.name}."
    if dropped := sum(view.design.n_dropped for view in survey.views):
        data += f" {counted(dropped, 'more row')} dropped for missing values."
    if keyless := survey.n_keyless:
        data += f" {counted(keyless, 'more row')} dropped for having no {survey.by}."
    return Facts([("Data", data), ("Model", model.description(view))])


def group_table(survey: Survey, most: int) -> Table:
    """Return a row for each group, or for the clearest."""
    views = survey.strongest(most)
    units = {view.labels.natural_unit[0] for view in views}
    rows = [
        {
            survey.by: view.name,
            "rows": f"{len(all_times(view.analysis)):,}",
            "confirmed at": _times(view, _confirmed(view)),
            "not confirmed at": _times(view, view.doubtful),
            "q": only_if(view.count, p_value(survey.q_values[view])),
            **_course(view, shared_unit=len(units) == 1),
            "caution": ", ".join(_caution_kinds(view)),
        }
        for view in views
    ]
    notes = [
        "Slopes or levels are those of the segments, in order. q is the least false discovery rate "
        "at which the group counts as changing."
    ]
    title = "All fitted groups"
    if len(views) < len(survey.views):
        title = f"{len(views):,} of {len(survey.views):,} fitted groups"
        notes.append(
            "Groups with the clearest changes are chosen. The tables discoveries, changepoints and "
            "coef have all."
        )
    return Table.of(title, rows, ("rows", "q"), notes)


def percent_tables(survey: Survey, most: int) -> list[Table]:
    """Return the registries' table: each group's segments with their APC, and then its AAPC."""
    views = [view for view in survey.strongest(most) if view.grows]
    if not views:
        return []
    own = [effects.percent_tables(view)[0] for view in views]
    rows: list[dict[str, str]] = []
    groups = []
    for view, table in zip(views, own, strict=True):
        groups.append((len(rows), f"{survey.by}: {view.name}"))
        headers = [column.header for column in table.columns]
        rows += [dict(zip(headers, row, strict=True)) for row in table.parts[0][1]]
    title = own[0].title + only_if(
        len(views) < len(survey.views), f", in {len(views):,} of {len(survey.views):,} groups"
    )
    note = (
        "A segment's change is its APC, and the average is the AAPC; with one segment they are the "
        "same. The intervals allow for the noise and the search in a group. The tables apc and "
        "aapc have every group."
    )
    numbers = {column.header for table in own for column in table.columns if not column.text}
    return [replace(Table.of(title, rows, numbers, [note]), groups=groups)]


def _confirmed(view: View) -> list[int]:
    return sorted({*view.tested} - {*view.doubtful})


def _times(view: View, chosen: list[int]) -> str:
    return listed([view.when(k) for k in chosen], _IN_CELL)


def _course(view: View, *, shared_unit: bool) -> dict[str, str]:
    """Return a cell with each segment's mean slope or, if there is no slope, its level."""
    degree, (unit, factor) = view.sample.degree, view.labels.natural_unit
    if degree < 0:
        return {}
    if not degree:
        header, levels = "levels", _ends(view)[1][:, 0]
        texts, unit = [number(x, 3) for x in view.scale.mean(levels)], ""
    elif growth := tables.growth_factor(view.analysis):
        with np.errstate(over="ignore"):
            header, rates = (
                f"slopes, {view.labels.per_year}",
                100 * np.expm1(growth * _slopes(view)),
            )
        shown = rounded(10 * np.abs(rates).max(), *rates)
        texts, unit = ["unbounded" if x == "Inf" else f"{x}%" for x in shown], ""
    else:
        header = "slopes" + only_if(shared_unit, f" per {unit}")
        slopes = factor * _slopes(view)
        texts = rounded(np.abs(slopes).max(), *slopes)
    cell = ", ".join(texts[:_IN_CELL]) + only_if(len(texts) > _IN_CELL, ", ...")
    return {header: cell + only_if(unit and not shared_unit, f" per {unit}")}


def _ends(view: View) -> tuple[Floats, Floats]:
    """Return the first and last time of each of the first segments, and the drawn trend there."""
    edges = view.edges[: _IN_CELL + 2]
    times = view.sample.t[np.c_[edges[:-1], edges[1:] - 1]]
    pieces = (of_piece(k, Points.typical(view.sample, t)) for k, t in enumerate(times))
    return times, np.array([piece.values(view.drawn) for piece in pieces])


def _slopes(view: View) -> Floats:
    spans, rises = (np.diff(x)[:, 0] for x in _ends(view))
    return rises / np.where(spans > 0, spans, np.nan)


def _caution_kinds(view: View) -> list[str]:
    return list(dict.fromkeys(x.kind.replace("_", " ") for x in cautions_of(view.analysis)))


def change_table(survey: Survey) -> Table:
    """Return the changes of the clearest groups."""
    chosen: list[View] = []
    for view in survey.ranked[: len(survey.changed)]:
        if sum(len(x.shown_changes) for x in (*chosen, view)) <= _MOST_CHANGES:
            chosen.append(view)
    rows = [
        {survey.by: view.name} | changes.change_row(view, k)
        for view in survey.changed
        if view in chosen
        for k in view.shown_changes
    ]
    title, total = "All change points", sum(view.count for view in survey.changed)
    notes = [
        "Intervals and p-values allow for the search in a group, not for the number of groups."
    ]
    if len(rows) < total:
        title = f"{len(rows):,} of {total:,} change points, from the clearest groups"
        notes.append("The tables changepoint_intervals and changepoint_tests have every change.")
    return Table.of(title, rows, changes.NUMBERS, notes)


def cautions(survey: Survey) -> Iterator[Callout]:
    """Yield a count of the groups with each kind of caution."""
    kinds = Counter(kind for view in survey.views for kind in _caution_kinds(view))
    if kinds:
        lead = "Some groups have cautions, which their own summaries explain."
        points = [
            f"{kind.capitalize()}: {counted(n, 'group')}." for kind, n in sorted(kinds.items())
        ]
        yield Callout("Caution", lead, points, warning=True)


def problems(survey: Survey, most: int) -> Iterator[Table]:
    """Yield the failures and the warnings; groups with the same message share a row."""
    for title, header, table, found in (
        ("Groups that could not be fitted", "reason", "failures", survey.failures),
        ("Warnings", "warning", "warnings", survey.warnings),
    ):
        groups: dict[str, list[str]] = {}
        for name, message in found:
            groups.setdefault(message, []).append(name)
        names = [listed(alike, most) for alike in groups.values()]
        columns = [Column(survey.by, names[:most], True), Column(header, [*groups][:most], True)]
        cut = len(groups) > most or any(len(alike) > most for alike in groups.values())
        if found:
            yield Table(title, columns, [f"The table {table} lists all {len(found):,}."] * cut)
