"""The flags of ``polycp fit``. One that is not given is None, so defaults stay with the library."""

from contextlib import suppress
from typing import Any

import click

from polycp.cli.tables import TABLES
from polycp.options import OF_THE_MODEL, OPTIONS


class NumberOrWord(click.ParamType):
    """A number if it reads as one, and otherwise a word for the library to judge."""

    name = "value"

    def convert(self, value: Any, param: Any = None, ctx: Any = None) -> Any:
        word = str(value).strip().lower()
        constants = {"false": False, "true": True, "none": None}
        return constants[word] if word in constants else as_number(word)


class Numbers(NumberOrWord):
    """A list of numbers with commas between them, which ``none`` leaves empty; or a word."""

    def convert(self, value: Any, param: Any = None, ctx: Any = None) -> Any:
        word = str(value).strip().lower()
        if word.isalpha():
            return [] if word == "none" else word
        return [as_number(part.strip()) for part in word.strip("[]").split(",")]


def as_number(text: str) -> int | float | str:
    """Return a text as a number if it is one."""
    # Python alone reads 1_000 as a number.
    for kind in (int, float) if "_" not in text else ():
        with suppress(ValueError):
            return kind(text)
    return text


def _flag(names: str, metavar: str | None, text: str, **settings: Any) -> click.Option:
    if not settings.get("multiple"):
        settings.setdefault("default", None)
    return click.Option(names.split(), metavar=metavar, help=text, **settings)


_VALUE = NumberOrWord()
# How a fitting option is read, where that is not as one number or word. Text is left as typed.
_SETTINGS: dict[str, dict[str, Any]] = {
    **{name: {"type": str} for name in ("order_by", "weights", "subset", "unit")},
    **{
        name: {"type": str, "multiple": True}
        for name in ("fixed", "changepoints", "between", "control")
    },
    **{name: {"type": Numbers()} for name in ("season", "degrees")},
    "holidays": {"type": lambda text: text.split(",")},
    "min_size": {"type": as_number},
    "knots_on_rows": {"is_flag": True},
}
_HELP = {"subset": "Use only the rows where this column is true or 1."}


def _option_flag(name: str) -> click.Option:
    """Return the flag of a fitting option."""
    default, about = OPTIONS[name].default, OPTIONS[name].metadata
    text = _HELP.get(name, about["help"]) + (
        f" Default: {default}." if about["form"] and default is not None else ""
    )
    settings = _SETTINGS.get(name, {"type": _VALUE})
    return _flag("--" + name.replace("_", "-"), about["form"] or None, text, **settings)


MODEL = [_option_flag(name) for name in OF_THE_MODEL]
SEARCH = [
    *(_option_flag(name) for name in OPTIONS if name not in OF_THE_MODEL),
    _flag("--no-refine", None, "Skip step two, as does --refine false.", is_flag=True),
]
GROUPS = [
    _flag("--by", "COLUMN", "Fit each group on its own. Repeat for more columns.", multiple=True),
    _flag("--n-jobs", "N", "Processes for --by; -1 is one for each core. Default: 1.", type=_VALUE),
]
OUTPUT = [
    _flag("--report reports", "PATH", "Write a report, .html or .pdf. Repeatable.", multiple=True),
    _flag("--title", "TEXT", "The report's title."),
    _flag(
        "--table tables",
        "NAME=PATH",
        f"Write a table as CSV; PATH - is standard output. Repeatable. NAME: {', '.join(TABLES)}.",
        multiple=True,
    ),
    _flag("--json as_json", None, "Print one JSON object in place of the summary.", is_flag=True),
    _flag("--level", "LEVEL", "The confidence level. Default: 0.95.", type=_VALUE, default=0.95),
    _flag("--steps", "N", "For the table forecast: how far ahead. Default: 10.", type=_VALUE),
    _flag("--newdata", "PATH", "The later rows, for the tables forecast and monitor."),
    _flag("--until", "TIME", "For the table impact: the last time to average over."),
    _flag("--baseline", "previous|first", "For the table impact: the trend to carry on."),
    _flag("--group", "KEY", "For the table compare_trends: give it twice.", multiple=True),
    _flag("--start", "TIME", "For the table aapc: where its span starts."),
    _flag("--end", "TIME", "For the table aapc: where its span ends."),
    _flag("--method", "NAME", "For the table test: supF, aveF, expF or cusum."),
    _flag("--trim", "SHARE", "For those F tests: each side's least share of rows.", type=_VALUE),
    _flag("--compare", None, "Set the fit beside other degrees and no change.", is_flag=True),
    _flag("--quiet -q", None, "Print no summary. Warnings are still shown.", is_flag=True),
    _flag("--progress/--no-progress", None, "Default: a bar during long work on a terminal."),
]
READING = [
    _flag("--sheet", "NAME|N", "A workbook's sheet (counting from 1), or a file in a zip."),
    _flag("--encoding", "NAME", "Such as cp1251."),
    _flag("--sep", "CHAR", "The separator: a character, tab or space."),
    _flag("--decimal", "MARK", "The decimal mark: . or ,"),
    _flag("--header/--no-header", None, "Without a header the columns are V1, V2, ..."),
    _flag("--skip-rows", "N", "Lines above the header.", type=_VALUE),
    _flag("--skip-footer", "N", "Lines below the data.", type=_VALUE),
    _flag("--na --na-values na_values", "TEXT", "Also means missing. Repeatable.", multiple=True),
    _flag("--dayfirst/--monthfirst", None, "How to read 01/02/2024."),
    _flag("--date-format", "LAYOUT", "Such as %y/%m/%d."),
    _flag("--dates", "COLUMN", "Holds dates that look like numbers. Repeatable.", multiple=True),
    _flag("--wide", None, "Read columns named by times as 'time' and 'value'.", is_flag=True),
    _flag("--text", "COLUMN", "Stays as it is written. Repeatable.", multiple=True),
]
SECTIONS = {
    "Output": OUTPUT,
    "Model": MODEL,
    "Search and inference": SEARCH,
    "Groups": GROUPS,
    "Reading (only when a message asks for it)": READING,
}


_TWICE = {
    "order_by": "Give it once, or combine the columns in the formula, as in "
    '"y ~ poly(year + (month - 1) / 12, 1)".'
}


def given(values: dict[str, Any], *sections: list[click.Option]) -> dict[str, Any]:
    """Return the flags of these sections that were given, by their names in Python."""
    chosen = {str(flag.name): values[str(flag.name)] for flags in sections for flag in flags}
    return {name: value for name, value in chosen.items() if value is not None and value != ()}


class SectionedCommand(click.Command):
    """A command whose help has its flags under headings, and which knows an unquoted formula."""

    sections = SECTIONS

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, flags in self.sections.items():
            with formatter.section(heading):
                records = [flag.get_help_record(ctx) for flag in flags]
                formatter.write_dl([record for record in records if record], col_max=24)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for flag in given:
            # click would let the last one win in silence.
            if given.count(flag) > 1 and not flag.multiple:
                names = " or ".join([flag.opts[0], *flag.secondary_opts])
                cure = _TWICE.get(str(flag.name), "Give it once.")
                raise click.UsageError(f"{names} is given twice. {cure}", ctx)
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:
            if not error.message.startswith("Got unexpected extra argument"):
                raise
            cure = "Put the formula, and any value with spaces, in quotes."
            raise click.UsageError(f"{error.message}. {cure}", ctx) from error
