"""From a formula and a data frame to ordered arrays. Only this package knows patsy."""

from polycp.design.axis import TimeAxis
from polycp.design.build import build_design
from polycp.design.design import Design

__all__ = ["Design", "TimeAxis", "build_design"]
