"""Fit one formula to each group of a table."""

from polycp.many.fitting import fit_many
from polycp.many.results import ManyResults

__all__ = ["ManyResults", "fit_many"]
