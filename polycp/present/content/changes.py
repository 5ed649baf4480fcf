"""Tables with rows for changes: positions and tests, jumps, and rates."""

import numpy as np

from polycp import tables
from polycp.present.content.model import joined_in
from polycp.present.document import Column, Paragraph, Table
from polycp.present.terms import kind_text, term_text
from polycp.present.view import View
from polycp.present.wording import number, only_if, ordinal, p_value, percent, with_error

# Up to this many changes, a report that cannot describe them all still lists their times.
_MOST_LISTED = 2000
NUMBERS = ("adjusted p", "planned p")


def change_row(view: View, k: int) -> dict[str, str]:
    """Return the cells of a change: its time, interval, kind and test."""
    order, change = view.analysis.trend.orders[k], view.changes[k]
    row = {view.design.axis.name: view.when(k)}
    if not view.known and not view.noiseless:
        gaps = only_if(len(view.spans(k)) > 1, " (gaps)")
        row[f"{percent(view.level)} interval"] = view.interval(k) + gaps
    if not view.known:
        row["kind"] = kind_text(change.kind) + only_if(view.steps_and_bends(k), " and slope")
    row["joined"] = only_if(view.analysis.options.continuity == "auto", joined_in(order))
    if not view.noiseless:
        row[f"{'planned' if view.known else 'adjusted'} p"] = p_value(view.p_value(k))
        row["confirmed"] = "no" if k in view.doubtful else "yes"
        row["confirmed"] += only_if(k in view.gradual, ", not abrupt")
    return row


def change_table(view: View) -> Table:
    """Return a row for each change that is shown."""
    shown = view.shown_changes
    rows = [{"change": ordinal(k)} | change_row(view, k) for k in shown]
    kinds = {view.changes[k].kind for k in shown if not view.known}
    notes = [
        f"The {view.place} of a joined change is its knot, where the pieces meet."
        if view.analysis.trend.joined
        else "A change point is the first row of the new segment."
    ]
    if not view.known and not view.noiseless:
        notes[0] += f" The interval spans the {view.place}s that a likelihood ratio test accepts."
        if any(len(view.spans(k)) > 1 for k in shown):
            notes[0] += ' With "gaps", it rejects some inside: the profile plot shows which.'
    if "unclear" in kinds:
        notes[0] += ' "Unclear": the data cannot tell a jump from a bend.'
    if view.sample.degree > 1 and kinds - {"level", "unclear", "covariates"}:
        notes[0] += " The kind is the smoothest that the data allow; the truth may be sharper."
    if not view.noiseless:
        valid = "hold for all changes at once, however the changes were chosen"
        valid = f"take each {view.place} as chosen beforehand" if view.known else valid
        notes.append(
            f"The p-values follow the noise model, and {valid}. "
            "A change is confirmed if its p-value is at most 0.05. result.evidence() has it under "
            "each kind of noise."
        )
    if view.gradual:
        notes[-1] += " It is abrupt if no smooth curve explains it either."
    title = "Change points"
    if len(shown) < view.count:
        title = f"The {len(shown)} strongest of {view.count:,} change points"
        notes.append(
            f"The other {view.count - len(shown):,} changes are left out here. For all of them, "
            "use result.changepoints, result.changepoint_intervals(), result.changepoint_tests() "
            "and result.kinds. The strongest are those whose removal would worsen the fit most."
        )
    return Table.of(title, rows, NUMBERS, notes)


def all_times(view: View) -> Paragraph:
    """Return the time of every change, if there is room."""
    count = min(view.count, _MOST_LISTED)
    times = "; ".join(view.when(k) for k in range(count))
    rest = only_if(
        count < view.count, f" The other {view.count - count:,} are in result.changepoints."
    )
    return Paragraph(f"{times}.{rest}")


def jump_table(view: View) -> Table:
    """Return the jump in each polynomial coefficient, where the fit lets it jump."""
    powers = view.sample.degree + 1
    shown = view.strongest(min(len(view.shown_changes), max(60 // powers, 1)))
    table = tables.jumps(view.analysis, shown)
    table = table[table["order"].to_numpy() > view.analysis.trend.orders[table["change"]]]
    changes, orders = table["change"].tolist(), table["order"].tolist()
    firsts = [row == 0 or k != changes[row - 1] for row, k in enumerate(changes)]
    columns = [
        Column(c.header, [x * first for x, first in zip(c.cells, firsts, strict=True)], c.text)
        for c in _naming(view, changes)
    ]
    columns.append(
        Column("term", [term_text(view.design.term_names[x]) for x in orders], text=True)
    )
    notes = [
        "A jump is the coefficient after a change less the one before, with both pieces in "
        f"powers of {view.labels.variable} less its value there."
        + only_if(
            len(table) < powers * len(shown),
            " Terms that the fit joins cannot jump, and are left out.",
        )
    ]
    if view.noiseless:
        columns.append(Column("jump", [number(jump, 10) for jump in table["jump"]]))
    else:
        pairs = [
            with_error(e, x, e) for x, e in zip(table["jump"], table["std_error"], strict=True)
        ]
        columns += [
            Column("jump", [pair[0] for pair in pairs]),
            Column("std. error", [pair[1] for pair in pairs]),
        ]
        notes[0] += " The errors are the textbook ones, which take the changes as known."
    if not view.noiseless and view.scale.family.is_gaussian:
        columns.append(Column("size κ", [f"{x:.3g}" for x in table["kappa"]]))
        columns.append(Column("strength ρ", [f"{x:.3g}" for x in table["rho"]]))
        notes[0] += (
            " κ is the jump's size with the axis mapped to [0, 1], and ρ also counts the rows on "
            "each side."
        )
    if len(shown) < view.count:
        notes.append(f"Of {view.count:,} changes, these are the strongest; result.jumps() has all.")
    groups = [(row, "") for row, first in enumerate(firsts) if first]
    return Table("Jumps in the coefficients", columns, notes, groups)


def rate_table(view: View) -> Table | Paragraph:
    """Return the paper's rates."""
    if not view.scale.family.is_gaussian:
        return Paragraph(
            "The rate bounds are a theory of least squares, and have no meaning for the "
            f"{view.scale.family.name} family."
        )
    shown = view.shown_changes
    table = tables.rate_bounds(view.analysis, shown)
    headers = {
        "initial_rate": "step one rate",
        "final_rate": "step two rate",
        "lower_bound": "lower bound",
        "smooth_lower_bound": "bound if smooth",
    }
    smooth = table["smooth_lower_bound"].notna().any()
    columns = [
        *_naming(view, shown),
        Column("order", [str(x) for x in table["order"]]),
        Column("spacing", [f"{x:,}" for x in table["spacing"]]),
        *(
            Column(header, ["" if np.isnan(x) else number(x, 3) for x in table[name]])
            for name, header in headers.items()
            if smooth or name != "smooth_lower_bound"
        ),
        Column("detectable", ["yes" if x else "no" for x in table["detectable"]]),
    ]
    notes = [
        "These are rates, not confidence intervals. The theory's constants are unknown and are set "
        "to 1, so the rates say only how the error in a position scales with signal and noise.",
        "The order is the derivative that changes, and the spacing is the length of the shorter "
        "segment beside the change. Step one is the exact search, and step two its refinement. No "
        "estimator has a better rate than the lower bound"
        + only_if(
            smooth, ", or than the last bound if the lower derivatives are known to be continuous"
        )
        + ". A change is detectable if its strength reaches the theory's threshold and its "
        "adjusted p-value is at most 0.05.",
    ]
    if len(shown) < view.count:
        notes.append(f"For all {view.count:,} changes, use result.rate_bounds().")
    return Table("Rate bounds, in rows", columns, notes)


def _naming(view: View, changes: list[int]) -> list[Column]:
    return [
        Column("change", list(map(ordinal, changes)), text=True),
        Column(view.design.axis.name, [view.when(k) for k in changes], text=True),
    ]
