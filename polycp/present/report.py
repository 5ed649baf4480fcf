"""The report: which sections it has, in which order."""

import os
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from polycp import tables
from polycp.inference.analysis import Analysis
from polycp.inference.significance import ChangeTest, any_change_test
from polycp.present.content import changes, effects, figures, findings, groups, model
from polycp.present.content.assumptions import evidence_table
from polycp.present.content.classical import tests_for_any_change
from polycp.present.content.comparison import comparison_table, criterion_of, verdict
from polycp.present.content.methods import methods
from polycp.present.content.noise import variance_figures
from polycp.present.content.regressions import fixed_tables, segment_table
from polycp.present.document import Block, Document, Gallery, Heading, Paragraph
from polycp.present.survey import Survey
from polycp.present.view import MOST_MARKED, View
from polycp.present.wording import counted, number, only_if
from polycp.present.writer import check_report_path, check_title, write_document
from polycp.progress import Progress, progress_bar

# The penalty path needs further searches, which are quick up to this many rows; and up to that
# many for lines that are joined or have a link.
_MOST_PATH_ROWS, _MOST_SLOW_PATH_ROWS = 5000, 100
# The test for any change is slow above this many rows, and idle beside a change beyond doubt.
_MOST_TEST_ROWS = 20_000
# With few groups, their table stands near the top and not at the end.
_FEW_GROUPS, _MOST_GROUPS, _MOST_PANELS = 40, 1000, 12


def write_report(
    analysis: Analysis,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    level: float = 0.95,
    comparison: pd.DataFrame | None = None,
    progress: Progress = "auto",
) -> Path:
    """Write the report, as `Results.report` describes."""
    target, view = check_report_path(path), View(analysis, level)
    check_title(title)
    if comparison is not None:
        criterion_of(comparison)
    with progress_bar(progress, "Reporting") as advance:
        test, is_settled = None, len(view.arguable) < len(view.shown_changes)
        if not ((view.known and view.count) or (is_settled and view.sample.n > _MOST_TEST_ROWS)):
            test = any_change_test(view.analysis)
        front, rest = list(_front(view, test)), []
        for block in chain(_results(view, comparison), _appendix(view, test)):
            rest.append(block)
            advance(0.6 - 0.5 * 0.9 ** len(rest))
        subtitle = f"{view.design.formula}  ·  {model.data_line(view)}"
        document = Document(title or f"Changes in {view.scale.name}", subtitle, front, rest)
        return write_document(document, target, lambda share: advance(0.6 + 0.4 * share))


def _front(view: View, test: ChangeTest | None) -> Iterator[Block]:
    yield findings.finding(view, 4)
    yield figures.fit_figure(view, "impact" if view.known and view.count == 1 else "fit")
    yield from variance_figures(view)
    yield Heading("How sure we are")
    yield findings.certainty(view, test)
    yield from findings.cautions(view)


def _results(view: View, comparison: pd.DataFrame | None) -> Iterator[Block]:
    yield Heading("Methods")
    yield from methods([view])

    yield Heading("Results")
    if view.count:
        yield changes.change_table(view)
    if not view.noiseless and view.arguable:
        yield evidence_table(view)
    if view.count and view.known and not view.noiseless:
        yield effects.impact_table(view)
    yield from effects.percent_tables(view)
    yield segment_table(view)
    if len(view.shown_segments) <= view.count:
        yield figures.segment_figures(view)
    yield from fixed_tables(view)

    if comparison is not None:
        yield Heading("Comparison with other models")
        yield Paragraph(verdict(comparison))
        yield comparison_table(comparison)
        yield figures.comparison_figure(view, comparison)


def _appendix(view: View, test: ChangeTest | None) -> Iterator[Block]:
    yield Heading("Appendix: how the model was chosen")
    yield model.model_facts(view)
    yield from _path(view)
    profiles = figures.profile_figures(view)
    yield from profiles if len(profiles) < 2 else [Gallery(profiles)]
    yield from tests_for_any_change(view, test)

    if view.count and view.sample.degree >= 0:
        searched = not (view.noiseless or view.known)
        yield Heading("Appendix: jumps" + only_if(searched, " and rate bounds"))
        yield changes.jump_table(view)
        if searched:
            yield changes.rate_table(view)

    if not view.noiseless:
        yield Heading("Appendix: residual diagnostics")
        yield from figures.diagnostic_figures(view)

    yield from _reproducing(view)
    if len(view.shown_changes) < view.count:
        yield Heading("List of change points")
        yield changes.all_times(view)


def _path(view: View) -> Iterator[Block]:
    if view.known or view.noiseless:
        return
    degree, joined = view.sample.degree, view.analysis.options.continuity is not None
    iterates = joined or (degree and not view.analysis.family.is_gaussian)
    most = _MOST_PATH_ROWS if not iterates else _MOST_SLOW_PATH_ROWS if degree == 1 else 0
    if view.sample.n > most or view.count > MOST_MARKED:
        yield Paragraph(
            "How the answer depends on the penalty is left out, because here that takes many "
            'further searches. Use result.path() or result.plot("path") for it.'
        )
        return
    path = tables.path(view.analysis)
    for row in path[path["selected"]].itertuples():
        found = counted(row.n_changepoints, "change") if row.n_changepoints else "no change"
        upper = f"to {number(row.penalty_high)}" if np.isfinite(row.penalty_high) else "upwards"
        yield Paragraph(f"Every penalty from {number(row.penalty_low)} {upper} gives {found}.")
    if len(path) > 1:
        yield figures.path_figure(view, path)


def write_group_report(
    survey: Survey, path: str | os.PathLike[str], title: str | None, progress: Progress
) -> Path:
    """Write the report of many groups."""
    check_title(title)
    design = survey.first.design
    title = title or f"Changes in {survey.first.scale.name}, by {survey.by}"
    subtitle = f"{design.formula}  ·  {counted(len(survey.views) + len(survey.failures), 'group')}"
    with progress_bar(progress, "Reporting") as advance:
        front: list[Block] = [groups.finding(survey), *figures.timing_figures(survey)]
        front += groups.cautions(survey)
        document = Document(title, subtitle, front, list(_group_blocks(survey)))
        return write_document(document, path, advance)


def _group_blocks(survey: Survey) -> Iterator[Block]:
    few, shown = len(survey.views) <= _FEW_GROUPS, survey.strongest(_MOST_PANELS)
    table: list[Block] = [Heading("Groups"), groups.group_table(survey, _MOST_GROUPS)]
    table += groups.percent_tables(survey, _FEW_GROUPS)
    yield from table if few else []

    yield Heading("Fits")
    which = "Each group's"
    if len(shown) < len(survey.views):
        which = f"These are {len(shown)} of the {len(survey.views):,} groups"
        which += ", chosen for the clearest changes. Each one's" if survey.changed else ". Their"
    yield Paragraph(
        f"{which} data are in grey and the fit in blue, on axes of their own. A dashed line marks "
        "a confirmed change, a dotted line one that is not, and shading their plausible times."
    )
    yield Gallery([figures.panel(view, survey.by) for view in shown])

    if survey.changed:
        yield Heading("Change points")
        yield groups.change_table(survey)
    if problems := list(groups.problems(survey, _MOST_GROUPS)):
        yield Heading("Failures and warnings")
        yield from problems
    yield Heading("Methods")
    yield groups.facts(survey)
    yield from methods(survey.views, survey.by)
    yield from _reproducing(survey.first, survey.keys)
    yield from [] if few else table


def _reproducing(view: View, by: Sequence[object] = ()) -> Iterator[Block]:
    yield Heading("Reproducing this report")
    yield Paragraph("With the same data and versions, this call gives the same result:")
    yield model.call(view, complete=True, by=by)
    yield model.versions()
