"""What a command is to write: checked before the work, and written after it."""

import os
import stat
import sys
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any

from polycp.cli import console
from polycp.cli.record import as_json
from polycp.cli.tables import OF_GROUPS, TABLES, TAKEN_BY, Arguments, make_table
from polycp.errors import OptionError, ReportError, suggest
from polycp.files import write_csv
from polycp.files.atomic import check_target
from polycp.files.spreadsheet import csv_text
from polycp.many import ManyResults
from polycp.options import check_level
from polycp.results import Results

_NOT_CSV = (".xlsx", ".xls", ".ods", ".parquet", ".json", ".html", ".pdf", ".gz", ".zip", ".tsv")


@dataclass(frozen=True)
class Outputs:
    """The flags that say what to write.

    ``tables`` holds pairs of a name and a path, and ``arguments`` what the tables' methods take.
    """

    reports: tuple[str, ...] = ()
    tables: tuple[tuple[str, str], ...] = ()
    arguments: dict[str, Any] = field(default_factory=dict)
    title: str | None = None
    level: float = 0.95
    compare: bool = False
    as_json: bool = False
    quiet: bool = False

    def check(self, source: str | None, *, grouped: bool) -> None:
        """Refuse whatever could not be written, or would destroy the input or another output."""
        check_level(self.level)
        if self.compare and grouped:
            raise OptionError("--compare is for one series. With --by, use --table compare=PATH.")
        if self.title is not None and not self.reports:
            raise OptionError("--title is the title of a report. Add --report PATH.")
        for name, _ in self.tables:
            if name in OF_GROUPS and not grouped:
                raise OptionError(f"The table {name!r} lists groups, and so needs --by.")
        is_monitored = "monitor" in dict(self.tables)
        if is_monitored and "newdata" not in self.arguments:
            raise OptionError("The table 'monitor' needs the new rows. Add --newdata PATH.")
        for flag in self.arguments.keys() - ({"newdata"} if is_monitored else set()):
            if TAKEN_BY[flag] not in dict(self.tables):
                raise OptionError(f"--{flag} is for one table. Add --table {TAKEN_BY[flag]}=PATH.")
        if self.as_json + len(self._printed) > 1:
            raise OptionError(
                "Standard output can take only one of --json and the tables. Give the others paths."
            )
        if self.reports:
            from polycp.present import check_report_path

            for path in self.reports:
                check_report_path(path)
        paths = [*self.reports, *(path for _, path in self.tables if path != "-")]
        for read in {source, self.arguments.get("newdata")}:
            _check_apart(paths, read)

    @property
    def _printed(self) -> list[str]:
        return [name for name, path in self.tables if path == "-"]

    def deliver(self, result: Results | ManyResults, heard: list[str]) -> None:
        """Write the files, and only then print, so that a reader who leaves early costs no file."""
        extras: dict[str, Any] = {"level": self.level}
        if self.compare and isinstance(result, Results):
            extras["comparison"] = result.compare()
        arguments = Arguments(self.level, **self.arguments)
        tables = {name: make_table(name, result, arguments) for name, _ in self.tables}
        written = []
        for name, path in self.tables:
            if path != "-":
                write_csv(tables[name], path)
                written.append(path)
        for path in self.reports:
            result.report(path, title=self.title, **extras)
            written.append(path)
        if self.as_json:
            console.show(as_json(result, self.level, extras.get("comparison"), heard))
        elif self._printed:
            console.show(csv_text(tables[self._printed[0]]).encode("utf-8", "replace"))
        elif not self.quiet:
            console.show(str(result.summary(**extras)))
        if written and not self.quiet:
            console.remark(f"Wrote {', '.join(written)}")


def parse_table(text: str) -> tuple[str, str]:
    """Return the name and the path in a value of ``--table``."""
    name, equals, path = text.partition("=")
    if not (equals and path):
        raise OptionError(f"--table takes NAME=PATH, such as tidy=tidy.csv, not {text!r}.")
    known = name.strip().lower().replace("-", "_")
    if known not in TABLES:
        raise OptionError(f"There is no table {name!r}. {suggest(known, TABLES, 'tables')}")
    if path.lower().endswith(_NOT_CSV):
        raise OptionError(f"Tables are written as CSV, so {path!r} would mislead. End it in .csv.")
    return known, path


def _check_apart(paths: list[str], source: str | None) -> None:
    inputs = set() if source is None else _of_stream(sys.stdin) if source == "-" else _ids(source)
    printed = _of_stream(sys.stdout, pipes=True)
    taken: dict[Any, str] = {}
    for path in paths:
        target = check_target(path)
        own = _ids(path)
        if own & inputs:
            raise ReportError(f"Cannot write {path!r}: it is the input. Choose another path.")
        if own & printed:
            raise ReportError(
                f"Cannot write {path!r}: standard output goes there too. Choose another path, or "
                "print a table with --table NAME=-."
            )
        if os.path.exists(target) and not os.path.isfile(target):
            continue
        # Windows and macOS take two names that differ only in case or Unicode form for one.
        own.add(unicodedata.normalize("NFC", os.path.realpath(target)).casefold())
        if same := own & taken.keys():
            other = taken[same.pop()]
            raise ReportError(f"{other!r} and {path!r} are one file. Give each output its own.")
        taken.update(dict.fromkeys(own, path))


def _ids(path: str) -> set[Any]:
    """Return what identifies an existing file, under any of its names and links."""
    with suppress(OSError, ValueError):
        status = os.stat(os.path.expanduser(path))
        real = os.path.normcase(os.path.realpath(os.path.expanduser(path)))
        return {real, *_of_status(status)}
    return set()


def _of_stream(stream: IO[Any] | None, *, pipes: bool = False) -> set[Any]:
    """Return what identifies the file that the shell has put behind a standard stream."""
    with suppress(OSError, ValueError, AttributeError):
        status = os.fstat(stream.fileno())  # type: ignore[union-attr]
        if stat.S_ISREG(status.st_mode) or (pipes and stat.S_ISFIFO(status.st_mode)):
            return _of_status(status)
    return set()


def _of_status(status: os.stat_result) -> set[Any]:
    # Some network drives number every file 0.
    return {(status.st_dev, status.st_ino)} if status.st_ino else set()
