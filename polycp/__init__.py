"""Find where a trend changes."""

from polycp._version import __version__
from polycp.errors import PolycpError

__all__ = ["PolycpError", "__version__"]
