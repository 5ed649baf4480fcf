"""Read tables as people save them, and write them for spreadsheets."""

from polycp.files.dates import parse_times
from polycp.files.frames import as_frame
from polycp.files.spreadsheet import write_csv
from polycp.files.table import ReadingWarning, read_table

__all__ = ["ReadingWarning", "as_frame", "parse_times", "read_table", "write_csv"]
