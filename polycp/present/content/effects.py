"""Tables of the size of changes: percent change in each segment, and impacts."""

import pandas as pd

from polycp import tables
from polycp.present.document import Table
from polycp.present.view import View
from polycp.present.wording import bracketed, number, ordinal, p_value, percent, percents, rounded
from polycp.tables.effects import overreaching

_ADJUSTED = "The intervals allow for the noise model, and for the search if there was one."


def percent_tables(view: View) -> list[Table]:
    """Return each segment's percent change and their average, if the trend is log-linear."""
    if not view.grows:
        return []
    labels, edges, trend = view.labels, view.edges, view.analysis.trend

    def end(k: int, row: int) -> str:
        return view.when(k) if 0 <= k < view.count and trend.orders[k] >= 0 else labels.at(row)

    rows = [
        {"segment": ordinal(k), "from": end(k - 1, edges[k]), "to": end(k, edges[k + 1] - 1)}
        | _rate_cells(view, view.percent_changes.loc[k], "apc")
        for k in view.shown_segments
    ]
    notes = [_ADJUSTED]
    if view.count:
        whole = {"segment": "average", "from": labels.at(0), "to": labels.at(view.sample.n - 1)}
        rows.append(
            whole | _rate_cells(view, tables.aapc(view.analysis, view.level).iloc[0], "aapc")
        )
        notes[0] += " The average weights each slope by its segment's length, and leaves out steps."
    numbers = ("change", f"{percent(view.level)} interval", "p")
    return [Table.of(f"Percent change {labels.per_year}", rows, numbers, notes)]


def impact_table(view: View) -> Table:
    """Return the impact of each change."""
    table = tables.impact(view.analysis, view.level, which=view.shown_changes)
    interval, rows = f"{percent(view.level)} interval", []
    for k, row in zip(view.shown_changes, table.to_dict("records"), strict=True):
        effect, *ends = rounded(
            abs(row["effect"]), row["effect"], row["conf_low"], row["conf_high"]
        )
        cells = {"from": view.when(k), "effect": effect, interval: bracketed(*ends)}
        if not (pd.isna(row["percent"]) or view.at_limit & {k, k + 1}):
            share, *ends = percents(row["percent"], row["percent_low"], row["percent_high"])
            cells |= {"percent": share, f"its {interval}": bracketed(*ends)}
        rows.append(cells | {"p": p_value(row["p_value"]), "total": number(row["total"])})
    note = (
        "The effect is the new trend less the old one carried on, averaged over the new segment"
        f"{' on the log scale' if view.design.logged else ''}. The total is the sum over its rows, "
        "in the response's own units. It is the change's effect only if the old trend would "
        "otherwise have gone on."
    )
    if overreaching(view.analysis, view.sample.n):
        note += " A short segment is carried far here: see result.impact(baseline='first')."
    numbers = ("effect", interval, "percent", f"its {interval}", "p", "total")
    return Table.of("Impact", rows, numbers, [note])


def _rate_cells(view: View, row: pd.Series, name: str) -> dict[str, str]:
    rate, *ends = percents(row[name], row["conf_low"], row["conf_high"])
    if view.noiseless or not row[name]:
        return {"change": rate}
    interval = f"{percent(view.level)} interval"
    return {"change": rate, interval: bracketed(*ends), "p": p_value(row["p_value"])}
