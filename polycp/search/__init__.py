"""The exact search for change points: arrays in, arrays out, numpy only."""

from polycp.search.costs.cache import CostCache, Partition
from polycp.search.limits import Limits
from polycp.search.partition.count import optimal_count
from polycp.search.partition.degrees import DegreePartition, optimal_degrees
from polycp.search.partition.hull import tie
from polycp.search.partition.penalised import optimal_partition
from polycp.search.partition.refinement import refine
from polycp.search.partition.sequence import optimal_sequence
from polycp.search.partition.variances import optimal_variances

__all__ = [
    "CostCache",
    "DegreePartition",
    "Limits",
    "Partition",
    "optimal_count",
    "optimal_degrees",
    "optimal_partition",
    "optimal_sequence",
    "optimal_variances",
    "refine",
    "tie",
]
