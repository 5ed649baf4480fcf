"""Take a table out of a compressed file or a zip archive, within a limit on its size."""

import importlib
import io
import re
import zipfile
from pathlib import PurePosixPath

from polycp.errors import DataError
from polycp.files.options import flag

_COMPRESSED = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY&SY": "bz2", rb"\xfd7zXZ\0": "lzma"}
# Any file may unpack to the first size, and to the second if that is within the ratio.
_ALWAYS, _MOST, _RATIO = 250 * 10**6, 2 * 10**9, 100
_IN_WORKBOOK = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
_HIDDEN = r"/$|^__MACOSX/|(?:^|/)\.[^./]"
_DOCUMENT = (
    r"(?i)meta_?data|read_?me|code_?book|dictionary|^(?:licen[cs]e|citation)(?:\.\w+)?$|"
    r"\.(?:pdf|md|html?|xml|json|docx?|bib)$"
)


def unpack(
    content: bytes, sheet: str | int | None, notes: list[str]
) -> tuple[bytes, str | int | None]:
    """Return the table's own file, and ``sheet`` unless it served to choose that file."""
    limit = min(max(_ALWAYS, _RATIO * len(content)), _MOST)
    try:
        content = _decompressed(content, limit)
        while content.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(content)):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if _IN_WORKBOOK.intersection(archive.namelist()):
                _check_size(sum(member.file_size for member in archive.infolist()), limit)
                break
            name, sheet = _choose_member(archive.namelist(), sheet, notes)
            _check_size(archive.getinfo(name).file_size, limit)
            # An archive may hold itself, so each layer gets less than the one around it.
            content, limit = _decompressed(archive.read(name), limit), limit // 2
    except (DataError, MemoryError):
        raise
    # Each method of compression has errors of its own, and a password is a RuntimeError.
    except Exception as error:
        raise DataError(
            f"The compressed file or zip archive is damaged or locked ({error}). Unpack it first."
        ) from error
    return content, sheet


def _decompressed(content: bytes, limit: int) -> bytes:
    for start, module in _COMPRESSED.items():
        if re.match(start, content):
            stream, result = importlib.import_module(module).open(io.BytesIO(content)), io.BytesIO()
            while result.write(stream.read(1 << 24)):
                _check_size(result.tell(), limit)
            return result.getvalue()
    return content


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise DataError(
            f"The file unpacks to more than {limit // 10**6:,} MB, the limit for one of its size. "
            "If it really holds such a table, save that as plain CSV or as Parquet."
        )


def _choose_member(
    names: list[str], sheet: str | int | None, notes: list[str]
) -> tuple[str, str | int | None]:
    """Return the file that is asked for, or else the only one that is no document."""
    files = {name: PurePosixPath(name).name for name in names if not re.search(_HIDDEN, name)}
    named = [sheet] if sheet in files else [name for name in files if files[name] == sheet]
    if len(named) == 1:
        return str(named[0]), None
    tables = [name for name in files if not re.search(_DOCUMENT, files[name])] or list(files)
    has_sheets = len(tables) == 1 and re.search(r"(?i)\.(?:xls.?|ods)$", tables[0])
    if len(tables) != 1 or not (has_sheets or sheet in (None, 0, "1")):
        listed = ", ".join(map(repr, list(files)[:12])) or "no file"
        raise DataError(f"The zip archive holds {listed}. Choose with {flag('sheet')}.")
    if len(files) > 1:
        notes.append(f"Of the {len(files)} files in the zip archive, {tables[0]!r} was read.")
    return tables[0], sheet if has_sheets else None
