"""A trend with given knots, and least squares for it. Nothing here searches or models noise."""

from polycp.trend.irls import fit_trend
from polycp.trend.least_squares import TrendFit
from polycp.trend.piece import Piece, make_piece
from polycp.trend.run import Run
from polycp.trend.trend import NO_CHANGE, Trend

__all__ = ["NO_CHANGE", "Piece", "Run", "Trend", "TrendFit", "fit_trend", "make_piece"]
