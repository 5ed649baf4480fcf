"""How many changes there are, and what the noise around them is like."""

from polycp.selection.cautions import Caution, diagnose
from polycp.selection.choice import Selection, select
from polycp.selection.noise import NoiseModel, estimate_noise
from polycp.selection.path import path_table

__all__ = [
    "Caution",
    "NoiseModel",
    "Selection",
    "diagnose",
    "estimate_noise",
    "path_table",
    "select",
]
