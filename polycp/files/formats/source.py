"""Fetch a file's bytes, and tell its format from them, since suffixes mislead."""

import errno
import os
import re
import sys
from pathlib import Path
from typing import IO, Any, Literal

from polycp.errors import DataError, suggest

Source = str | os.PathLike[str] | IO[Any]

_FOREIGN = {
    rb"%PDF-": "a PDF",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"X\n\0\0\0|RDX3\n": "an R data file",
    rb"\$FL2": "an SPSS file",
    rb"ARROW1": "an Arrow file",
    rb"SQLite format": "a database",
    rb"(?s).{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a|\(\xb5/\xfd": "a tar, 7z, rar or zstd archive",
    rb"version https://git-lfs": "a Git LFS pointer to a file that was not fetched",
}


def load(source: Source) -> bytes | str:
    """Return the content of a path, an open file or "-"."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise DataError("Standard input is closed. Give the path of a file.")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(source, str | os.PathLike):
        return _read_path(os.fspath(source))
    if not hasattr(source, "read"):
        raise DataError(f"Expected a path, an open file or '-', not {type(source).__name__}.")
    try:
        return source.read()
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read the open file: {error}. Pass its path.") from error


def format_of(content: bytes | str) -> Literal["text", "workbook", "parquet", "stata"]:
    """Tell the format, and refuse those that are known not to be readable."""
    if isinstance(content, str):
        return "text"
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook"
    if content.startswith(b"PAR1\x15"):
        return "parquet"
    if re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00", content):
        return "stata"
    for start, what in _FOREIGN.items():
        if re.match(start, content):
            raise unsupported(what)
    return "parquet" if content[:4] == content[-4:] == b"PAR1" else "text"


def unsupported(what: str) -> DataError:
    """Return the error for a file that is no table of ours."""
    return DataError(f"The file is {what}. Save the table as CSV, Excel or Parquet.")


def _read_path(name: str) -> bytes:
    path = Path(os.path.expanduser(name))
    try:
        return path.read_bytes()
    except ValueError as error:
        raise DataError(f"{name!r} is not a path: {error}.") from error
    except OSError as error:
        cure = ""
        if "://" in name:
            cure = " polycp does not download: save the file first."
        elif error.errno == errno.ENOENT and os.access(path.parent, os.R_OK):
            nearest = suggest(path.name, os.listdir(path.parent))
            cure = f" {nearest}" if nearest.endswith("?") else ""
        raise DataError(f"Cannot read {name!r}: {error.strerror}.{cure}") from error
