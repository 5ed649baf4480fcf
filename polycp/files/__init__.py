"""Read tables as people save them, and write them for spreadsheets."""

from polycp.files.dates import parse_times
from polycp.files.frames import as_frame

__all__ = ["as_frame", "parse_times"]
