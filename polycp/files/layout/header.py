"""Find the row of column names among the titles, details and units above the data."""

import re
from itertools import compress, takewhile

import numpy as np

from polycp.files.layout.rows import MARGIN, Row, Rows
from polycp.files.layout.wide import named_times
from polycp.files.options import WHITESPACE, ReadOptions
from polycp.files.values.cells import COMMENT, TIME_NAME
from polycp.files.values.kinds import kind_of

# The most rows that a header has, with its units, types and formats.
_DEPTH = 4
_DETAIL = r"(?i).*\b(?:title|source|notes?|release|updated)\b.*"
_PREFIX = r"[^\W\d]+\b|[^\w\s#%]+"
_UNIT = (
    r"(?i)[(\[].*[)\]]|in .*|\S{0,4}[/%°$€£²³^]\S{0,5}|units?|[kmcµn]?[gmlsvw]|[kmg]wh?|"
    r"h?pa|deg ?[cf]?|pp[mb]|usd|eur|gbp|days|years|sec|min|hours|pcs|[ymd]{2,4}[-.][-.ymd]+|"
    r"\d+[a-z]|string|(?:u?int|float)\d*|integer|double|numeric"
)


def find_header(rows: Rows, options: ReadOptions) -> tuple[list[int], list[str], int]:
    """Return the header's rows and its names, if there is one, and where the data start."""
    head = rows.describe(np.arange(min(len(rows), 2 * MARGIN)))
    header, start = None, 0
    if options.header is not False:
        heard, after_comments = _without_prefixed(rows, head)
        header, start = _search(rows, heard, options)
        start = max(start, after_comments) if header is None else header + 1
    if len(rows.valued):
        start += _depth_of_descriptions(head[start:], timed=rows.valued[0] == 0)
    if header is None:
        return [], [], start
    names = head[header].cells[: rows.grid.widths[rows.in_grid[header]]]
    if stacked := _stacked(rows, head, header, start):
        columns = zip(*(head[k].cells for k in stacked), strict=True)
        names = [" ".join(dict.fromkeys(filter(None, words))) for words in columns]
        names = names[: rows.grid.widths[rows.in_grid[stacked]].max()]
    last = head[start - 1]
    # Under several rows of names, pandas gives the name of its index a row of its own.
    if last.alone and re.fullmatch(TIME_NAME, last.cells[0]):
        names[0] = names[0] if re.fullmatch(TIME_NAME, names[0]) else last.cells[0]
    return stacked or [header], names, start


def _without_prefixed(rows: Rows, head: list[Row]) -> tuple[list[Row], int]:
    """Silence the lines above the data that begin alike, as comments do, and say where they end."""
    timed, spaced = 0 in rows.valued, rows.grid.sep == WHITESPACE
    above = takewhile(
        lambda row: not row.is_data or (timed and kind_of(row.label) != "value"), head
    )
    alike: dict[str, list[int]] = {}
    for k, row in enumerate(above):
        if (found := re.match(_PREFIX, row.cells[0])) and not re.fullmatch(TIME_NAME, found[0]):
            alike.setdefault(found[0], []).append(k)
    comments: set[int] = set()
    for prefix, lines in alike.items() if len(rows.valued) else ():
        # A header may begin with the same word as a title, or as the details above it.
        is_mark = not prefix.isalpha() or (spaced and prefix.isupper())
        if len(lines) >= (2 if is_mark else 3):
            last = head[lines[-1]]
            has_time = any(re.fullmatch(TIME_NAME, x) for x in last.cells[: 1 if spaced else None])
            comments.update(lines[:-1] if has_time and last.names_all else lines)
    end = max(comments, default=-1) + 1
    comments.update(k for k in range(end) if not head[k].names_all)
    silent = {k: Row(head[k].cells, 0, 0, names_all=False, timed=False) for k in comments}
    return [silent.get(k, row) for k, row in enumerate(head)], end


def _stacked(rows: Rows, head: list[Row], header: int, start: int) -> list[int]:
    """Return the rows over which the names run, if the best row has only a part of each.

    That shows in a name that it lacks, or has twice, or that another column has further down.
    """
    below = [
        k
        for k in range(header + 1, min(start, len(head)))
        if head[k].words and not (head[k].values or head[k].alone)
        if not any(re.fullmatch(_UNIT, x) or re.match(COMMENT, x) for x in head[k].cells)
    ]
    names = head[header].cells
    is_partial = any(
        not name or names.count(name) > 1 or (word != name and word in names)
        for k in below
        for name, word in zip(names, head[k].cells, strict=True)
        if word
    )
    if not is_partial or rows.grid.sep == WHITESPACE:
        return []
    # A title begins in the table's first column, or is set apart.
    top, edge = header, int(rows.filled[rows.in_grid[header:][:MARGIN]].any(axis=0).argmax())
    while top and not (rows.after_gap[top] or head[top - 1].cells[edge] or head[top - 1].values):
        top -= 1
    return [*range(top, header + 1), *below]


def _depth_of_descriptions(below: list[Row], timed: bool) -> int:
    """Count the rows of units and the like, or of details whose names stand in place of times."""
    details = len(list(takewhile(lambda row: timed and kind_of(row.cells[0]) == "word", below)))
    if _DEPTH - 1 <= details < len(below) and not below[0].label[0].isdigit():
        return details
    return len(list(takewhile(_describes_columns, below[: _DEPTH - 1])))


def _describes_columns(row: Row) -> bool:
    """Tell a row of units, formats or dashes from an observation whose values are missing."""
    if not "".join(row.cells).strip("-–= "):
        return True
    # A unit may be a number, such as 1e-3 or 000, but then the row has no time.
    timed = row.timed or (not row.values and re.match(r"\d+(?:[-/.]\d|$)", row.label))
    return row.words >= max(row.values, 1) and not timed


def _search(rows: Rows, head: list[Row], options: ReadOptions) -> tuple[int | None, int]:
    """Return the header's position; or None, and the position of the first observation."""
    if (times := _row_of_times(head, options.wide)) is not None:
        return times, 0
    if options.skip_rows is not None or not len(rows.valued):
        observed = head[0].values and not head[0].words and options.header is None
        return (None if observed else 0), 0
    first = _first_observation(rows, head)
    above = [k for k in range(first) if head[k].words and not re.match(COMMENT, head[k].label)]
    above = above or [k for k in range(first) if head[k].names_all and not head[k].alone]
    above = [k for k in above if head[k].names_all] or above
    if not above:
        return (0 if options.header else None), 0
    block = max((k for k in above if rows.after_gap[k]), default=0)
    if not options.header and _are_details(head[block:first]):
        return None, first
    data = rows.in_grid[min(first, len(head) - 1) :][:MARGIN]
    used = np.count_nonzero(rows.filled[data], axis=0) > 0
    used[rows.valued] = True
    width = rows.grid.widths[data].max()
    merits = {
        k: _merit(head[k], used)
        - min(sum(map(bool, head[k].cells[width:])), 2)
        - (rows.line(k) in rows.grid.prose) / 4
        for k in above
        if k >= block
    }
    tied = [k for k, merit in merits.items() if merit == max(merits.values())]
    # Units follow the names. But with two columns, so do the names follow "Source, Bureau".
    near = [k for k in tied if k >= first - _DEPTH]
    details = used.sum() <= 2 and not any(re.fullmatch(TIME_NAME, c) for c in head[tied[0]].cells)
    return (near[0] if near and not details else tied[-1]), 0


def _row_of_times(head: list[Row], wide: bool) -> int | None:
    """Find a header that names its columns by times, and so looks like an observation."""
    k = next((k for k, row in enumerate(head[:-1]) if row.values >= 3), None)
    if k is None or not (times := named_times(head[k].cells)):
        return None
    named = any(all(kind_of(row.cells[j]) != "missing" for j in times) for row in head[:k])
    repeated = named_times(head[k + 1].cells[j] for j in times)
    return k if wide or not (named or repeated) else None


def _first_observation(rows: Rows, head: list[Row]) -> int:
    """Pass over details of the export that look like data, which a row of names then follows."""
    is_data = [row.is_data for row in head]
    named = [k for k, row in enumerate(head) if row.names_all and sum(is_data[:k]) < 10]
    named = [k for k in named if sum(is_data[:k]) <= sum(is_data[k:])]
    parted = [k for k in named if rows.after_gap[k] and head[k].cells != head[named[0]].cells]
    parted = [k for k in parted if any(is_data[named[0] : k]) and any(is_data[k : k + _DEPTH])]
    start = (parted or named or [0])[0]
    return next((k for k in range(start, len(head)) if is_data[k]), len(head))


def _are_details(above: list[Row]) -> bool:
    """Tell a long list of "name, value" that runs into the data, with no header after it."""
    listed = [row for row in above if not re.match(COMMENT, row.label)]
    last = listed[-1].cells if len(listed) > _DEPTH else []
    return len(last) == 2 and bool(re.fullmatch(_DETAIL, last[0])) and "date" not in last[0].lower()


def _merit(row: Row, used: np.ndarray) -> float:
    """Rate a row as the header: it names each column in use, once, and one of them is a time."""
    names = set(compress(row.cells, used)) - {""}
    units = sum(bool(re.fullmatch(_UNIT, name)) for name in names)
    timed = any(re.fullmatch(TIME_NAME, name) for name in names)
    labelled = any(name.endswith(":") for name in names)
    return len(names) + timed / 4 - units / 2 - labelled
