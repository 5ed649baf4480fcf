"""How many changes there are, and what the noise around them is like."""

from polycp.selection.cautions import Caution, diagnose
from polycp.selection.choice import Selection, select
from polycp.selection.noise import NoiseModel, estimate_noise
from polycp.selection.path import path_table
from polycp.selection.solver import make_cache

__all__ = [
    "Caution",
    "NoiseModel",
    "Selection",
    "diagnose",
    "estimate_noise",
    "make_cache",
    "path_table",
    "select",
]
