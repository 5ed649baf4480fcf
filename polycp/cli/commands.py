"""``polycp fit``, ``polycp monitor`` and ``polycp demo``."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import click
import pandas as pd

from polycp import datasets, model
from polycp._version import __version__
from polycp.cli import console, flags, monitoring
from polycp.cli.inputs import Input, known_changes, read_future, read_input
from polycp.cli.outputs import Outputs, parse_table
from polycp.cli.tables import TAKEN_BY
from polycp.design.columns import Columns
from polycp.errors import OptionError, PolycpError, as_caller, warn
from polycp.files.options import ReadOptions
from polycp.many import ManyResults, fit_many
from polycp.options import check_level
from polycp.results import Results

_TRUE, _FALSE = ("true", "t", "yes", "1", "1.0"), ("false", "f", "no", "0", "0.0")
_ALARM = 3
_TIMES = {"changepoints", "between"}
_FIT_EXAMPLES = """\b
Examples:
  polycp fit flow.csv "volume ~ poly(year, 0)" --report flow.html
  polycp fit sales.xlsx "log(sales) ~ date" --fixed "C(month(date))"
  polycp fit data.csv "y ~ poly(t, 3)" --n-changepoints 2 --json
  polycp fit doses.csv "y ~ dose" --continuity 0 --table segments=segments.csv
  polycp fit shops.csv "y ~ t" --by shop --n-jobs 2 --table changepoints=-
  cat data.csv | polycp fit - "y ~ 1" --order-by t

\b
Formulas:
  y ~ 1                  the level changes; rows in the file's order
  y ~ t                  the level and the slope change
  y ~ poly(t, 3)         pieces of degree 3 (0 to 10)
  y ~ poly(t, 1) + x     the effect of x changes too
  `Net sales` ~ date     back-quote a name with spaces, and in a Unix shell
                         put that formula in single quotes

The exit status is 0 on success and 2 on bad input. A formula is Python code: run none that you
do not trust.
"""
_MONITOR_EXAMPLES = """\b
Example:
  polycp monitor flow.csv "volume ~ poly(year, 0)" --since 1896

The exit status is 3 on an alarm, 0 without one, and 2 on bad input.
"""
_EXAMPLES = """\b
Examples:
  polycp demo
  polycp fit data.csv "y ~ poly(t, 3)" --report out.html --report out.pdf
  polycp fit --help
"""


@click.group(
    epilog=_EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="polycp %(version)s")
def polycp() -> None:
    """Find where a trend changes."""


@polycp.command(
    cls=flags.SectionedCommand,
    params=[flag for section in flags.SECTIONS.values() for flag in section],
    epilog=_FIT_EXAMPLES,
)
@click.argument("data")
@click.argument("formula")
@click.pass_obj
def fit(said: list[str], data: str, formula: str, **values: Any) -> None:
    """Find the changes in a file's series.

    DATA is a CSV, TSV, Excel, Parquet or Stata file, or - for standard input. FORMULA is as in R,
    in quotes. A change point is the first observation of the new segment.
    """
    by, writing = values["by"], flags.given(values, flags.OUTPUT)
    reading = ReadOptions(**flags.given(values, flags.READING))
    options = _fit_options(values, reading)
    writing.pop("progress", None)
    writing["tables"] = tuple(map(parse_table, values["tables"]))
    arguments = {name: writing.pop(name) for name in TAKEN_BY if name in writing}
    outputs = Outputs(**writing, arguments=arguments)
    outputs.check(data, grouped=bool(by))
    _require_piped(data)
    every_column = any(name == "augment" for name, _ in outputs.tables)
    table = read_input(data, formula, reading, options, by, every_column=every_column)
    if "newdata" in arguments:
        future = read_future(arguments["newdata"], by)
        outputs = replace(outputs, arguments=arguments | {"newdata": future})
    for name in arguments.keys() & {"until", "start", "end"}:
        time = _one_time(name, arguments[name], table, reading)
        outputs = replace(outputs, arguments=outputs.arguments | {name: time})
    outputs.deliver(_fitted(formula, table, options), said)


class _MonitorCommand(flags.SectionedCommand):
    sections = flags.SECTIONS | {"Output": monitoring.FLAGS}


@polycp.command(
    cls=_MonitorCommand,
    params=[flag for section in _MonitorCommand.sections.values() for flag in section],
    epilog=_MONITOR_EXAMPLES,
)
@click.argument("data")
@click.argument("formula")
def monitor(data: str, formula: str, since: str, level: float, **values: Any) -> None:
    """Tell whether the latest rows have left the trend.

    It fits the rows before --since, and monitors the rest. DATA and FORMULA are as in polycp fit.
    """
    by, reading = values["by"], ReadOptions(**flags.given(values, flags.READING))
    options, targets = _fit_options(values, reading), monitoring.targets(values["tables"], data)
    check_level(level)
    _require_piped(data)
    table = read_input(data, formula, reading, options, by, every_column=False)
    with _located(table):
        mask = {"subset": _mask(table.frame, options["subset"])} if "subset" in options else {}
        start = _one_time("since", since, table, reading)
        later = monitoring.is_new(formula, table.frame, options | mask, start)
    result = _fitted(formula, replace(table, frame=table.frame[~later]), options)
    with _located(table):
        found = result.monitor(table.frame[later], level)
    monitoring.deliver(result, found, level, targets, quiet=bool(values["quiet"]))
    if monitoring.has_alarm(found):
        raise click.exceptions.Exit(_ALARM)


def _require_piped(data: str) -> None:
    if data == "-" and sys.stdin is not None and sys.stdin.isatty():
        raise OptionError("DATA is -, but nothing is piped in. Give the path of a file.")


def _one_time(flag: str, text: str, table: Input, reading: ReadOptions) -> Any:
    try:
        times = table.as_times(known_changes((text,), reading))
    except PolycpError as error:
        raise type(error)(str(error).replace("--changepoints", f"--{flag}")) from error
    if len(times) != 1:
        raise OptionError(f"--{flag} takes one time, not {text!r}.")
    return times[0]


@contextmanager
def _located(table: Input) -> Iterator[None]:
    """Give errors and warnings the file's own line numbers."""
    # The formula must see no variables of click's, or of ours.
    with as_caller({}) as heard:
        try:
            yield
        except PolycpError as error:
            raise type(error)(table.locate(str(error))) from error
    for item in heard:
        warn(table.locate(str(item)), type(item))


def _fitted(formula: str, table: Input, options: dict[str, Any]) -> Results | ManyResults:
    times = {name: table.as_times(options[name]) for name in options.keys() & _TIMES}
    with _located(table):
        if "subset" in options:
            options = options | {"subset": _mask(table.frame, options["subset"])}
        run: Any = fit_many if "by" in options else model.fit
        result = run(formula, table.frame, **options | times)
    if isinstance(result, Results):
        return result
    batch = result._batch.reworded(lambda text: console.in_flags(table.locate(text)))
    return ManyResults(batch, result._progress)


def _mask(frame: pd.DataFrame, name: str) -> pd.Series:
    """Return the rows that a column calls true. As in R, a missing value leaves its row out."""
    column = frame[Columns(frame).require(name.strip("`"), "subset")]
    words = column.dropna().astype(str).str.strip().str.lower()
    if len(others := words[~words.isin(_TRUE + _FALSE)]):
        raise OptionError(
            f"--subset takes a column of true and false, or of 1 and 0, but {name!r} holds "
            f"{others.iloc[0]!r} in row {others.index[0]}."
        )
    return words.isin(_TRUE).reindex(frame.index, fill_value=False)


def _fit_options(values: dict[str, Any], reading: ReadOptions) -> dict[str, Any]:
    options = flags.given(values, flags.MODEL, flags.SEARCH, flags.GROUPS)
    if options.pop("no_refine", False) and options.setdefault("refine", False) is not False:
        raise OptionError("--refine and --no-refine conflict. Give only one of them.")
    if "n_jobs" in options and "by" not in options:
        raise OptionError("--n-jobs shares out groups, and so needs --by.")
    if "changepoints" in options:
        options["changepoints"] = known_changes(options["changepoints"], reading)
    if "between" in options:
        ranges = [known_changes((text,), reading) for text in options["between"]]
        if any(len(ends) != 2 for ends in ranges):
            raise OptionError("--between takes LOW,HIGH. Repeat it to give each change its range.")
        options["between"] = ranges
    if values["progress"] is not None:
        options["progress"] = values["progress"]
    return options


@polycp.command()
@click.option("--out", metavar="FOLDER", default="", help="Where to write. Default: here.")
def demo(out: str) -> None:
    """Analyse the Nile's flow, and write both reports.

    It fits "volume ~ poly(year, 0)" to the annual flow at Aswan from 1871 to 1970, prints the
    summary, and writes polycp-demo.html and polycp-demo.pdf.
    """
    paths = tuple(os.path.join(out, f"polycp-demo.{suffix}") for suffix in ("html", "pdf"))
    outputs = Outputs(reports=paths, title="The Nile's annual flow at Aswan")
    outputs.check(None, grouped=False)
    outputs.deliver(model.fit("volume ~ poly(year, 0)", datasets.nile()), [])
