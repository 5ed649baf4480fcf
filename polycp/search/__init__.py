"""The exact search for change points: arrays in, arrays out, numpy only."""

from polycp.search.cache import CostCache, Partition
from polycp.search.count import optimal_count
from polycp.search.optimum import optimal_partition
from polycp.search.path import PathStep, penalty_path
from polycp.search.refinement import refine

__all__ = [
    "CostCache",
    "Partition",
    "PathStep",
    "optimal_count",
    "optimal_partition",
    "penalty_path",
    "refine",
]
