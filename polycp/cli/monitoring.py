"""``polycp monitor``: its flags, how it parts the rows, and what it says."""

from typing import Any

import click
import numpy as np
import pandas as pd

from polycp.cli import console, flags
from polycp.cli.outputs import Outputs, parse_table
from polycp.design.observed import times_of
from polycp.errors import OptionError, PolycpError, as_caller
from polycp.files import write_csv
from polycp.files.spreadsheet import csv_text
from polycp.many import ManyResults
from polycp.many.groups import find_groups
from polycp.many.outcomes import name_of
from polycp.model import Model
from polycp.options import OF_THE_MODEL
from polycp.present.wording import counted, number, percent
from polycp.results import Results
from polycp.sample import Bools

FLAGS = [
    click.Option(["--since"], metavar="TIME", required=True, help="The first time to monitor."),
    click.Option(
        ["--table", "tables"],
        metavar="monitor=PATH",
        multiple=True,
        help="Write a row for each new time as CSV; PATH - is standard output.",
    ),
    *(flag for flag in flags.OUTPUT if flag.name in ("level", "quiet", "progress")),
]


def targets(values: tuple[str, ...], source: str) -> list[str]:
    """Return the paths in the values of ``--table``, if they can be written."""
    tables = tuple(map(parse_table, values))
    if others := [name for name, _ in tables if name != "monitor"]:
        raise OptionError(f"The one table here is 'monitor'. For {others[0]!r}, use polycp fit.")
    Outputs(tables=tables, arguments={"newdata": source} if tables else {}).check(
        source, grouped=False
    )
    return [path for _, path in tables]


def is_new(formula: str, frame: pd.DataFrame, options: dict[str, Any], since: Any) -> Bools:
    """Tell which rows are at the time ``since`` or later, by the model's own axis."""
    own = {name: options[name] for name in OF_THE_MODEL if name in options and name != "subset"}
    chosen = np.flatnonzero(options.get("subset", np.ones(len(frame), dtype=bool)))
    later, errors = np.zeros(len(frame), dtype=bool), []
    # Whatever deserves a warning gets it when the history is fitted and the rest is monitored.
    with as_caller({}):
        groups = [chosen]
        if "by" in options:
            found = find_groups(frame.take(chosen), list(options["by"]), "drop")
            groups = [chosen[rows] for rows in found.positions]
        for rows in groups:
            try:
                design = Model(formula, frame.take(rows), **own)._design
            except PolycpError as error:
                # The group then has only a history, whose fit fails for the same reason.
                errors.append(error)
                continue
            start = design.axis.locate([since], "--since for")[0]
            later[rows] = design.axis.numeric(times_of(design, frame.take(rows))) >= start
    if errors and len(errors) == len(groups):
        raise errors[0]
    if later[chosen].all() or not later.any():
        side = "before it, to fit" if later.any() else "from then on, to monitor"
        raise OptionError(f"--since {since} leaves no rows {side}.")
    return later


def has_alarm(table: pd.DataFrame) -> bool:
    """Tell whether the last column, which a group's key may have renamed, has an alarm."""
    return bool(table.iloc[:, -1].any())


def deliver(
    result: Results | ManyResults,
    table: pd.DataFrame,
    level: float,
    paths: list[str],
    *,
    quiet: bool,
) -> None:
    """Write the table, and then print it or the verdict."""
    for path in paths:
        if path != "-":
            write_csv(table, path)
    if "-" in paths:
        console.show(csv_text(table).encode("utf-8", "replace"))
    elif not quiet:
        console.show(_verdict(result, table, level))


def _verdict(result: Results | ManyResults, table: pd.DataFrame, level: float) -> str:
    """Return a sentence on a table from ``monitor``, or a line for each of its groups."""
    if isinstance(result, Results):
        found = _of_series(table.reset_index(allow_duplicates=True))
        return f"{found} The boundary is at the {percent(level)} level."
    lines = [
        f"{name_of(key if len(key) > 1 else key[0])}: {_of_series(rows.iloc[:, len(key) :])}"
        for key, rows in table.groupby(result.by, sort=False, observed=True)
    ]
    return "\n".join(
        [*lines, f"Each group's boundary is at the {percent(level)} level, on its own."]
    )


def _of_series(table: pd.DataFrame) -> str:
    """The table has the time, and then the five columns of `Results.monitor`."""
    times = table.iloc[:, 0].astype(str).tolist()
    observed, expected, statistic, boundary, alarm = (
        table.iloc[:, j].to_numpy() for j in range(1, 6)
    )
    span = f"{counted(len(times), 'new time')}, up to {times[-1]}"
    if not alarm.any():
        return (
            f"No alarm in {span}: the statistic reaches {statistic.max():.2f}, and its boundary is "
            f"{boundary[0]:.2f}."
        )
    first = int(alarm.argmax())
    return (
        f"Alarm at {times[first]}: the statistic is {statistic[first]:.2f}, and its boundary is "
        f"{boundary[first]:.2f}. There {number(observed[first])} was observed and "
        f"{number(expected[first])} expected. The alarm is on at {alarm.sum():,} of {span}."
    )
