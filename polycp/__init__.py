"""Find where a trend changes.

>>> import polycp
>>> polycp.fit("volume ~ poly(year, 0)", polycp.datasets.nile()).changepoints.tolist()
[1899]
"""

from polycp import datasets, metrics, simulate, theory
from polycp._version import __version__
from polycp.errors import (
    DataError,
    FormulaError,
    MissingDataWarning,
    OptionError,
    PolycpError,
    PolycpWarning,
    ReportError,
)
from polycp.files import ReadingWarning, read_table, write_csv
from polycp.inference.segments import Segment
from polycp.inference.significance import ChangeTest
from polycp.many import ManyResults, fit_many
from polycp.model import Model, fit
from polycp.results import Results

__all__ = [
    "ChangeTest",
    "DataError",
    "FormulaError",
    "ManyResults",
    "MissingDataWarning",
    "Model",
    "OptionError",
    "PolycpError",
    "PolycpWarning",
    "ReadingWarning",
    "ReportError",
    "Results",
    "Segment",
    "__version__",
    "datasets",
    "fit",
    "fit_many",
    "metrics",
    "read_table",
    "simulate",
    "theory",
    "write_csv",
]
