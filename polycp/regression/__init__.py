"""Least squares at given change points."""

from polycp.regression.piece import Piece, make_piece
from polycp.regression.piecewise import Joins, PiecewiseFit, fit_pieces

__all__ = ["Joins", "Piece", "PiecewiseFit", "fit_pieces", "make_piece"]
