"""Where the changes are: the solvers, the rules for their number, and the record of a fit."""

from polycp.estimation.record import Fit
from polycp.estimation.solver import Solution, Solver
from polycp.estimation.steps import Step

__all__ = ["Fit", "Solution", "Solver", "Step"]
