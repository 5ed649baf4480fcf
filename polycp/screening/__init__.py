"""What is found before the search, without knowing the changes: season, outliers and variance."""

from polycp.screening.record import Screening, screen

__all__ = ["Screening", "screen"]
