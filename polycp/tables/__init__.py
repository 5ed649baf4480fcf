"""The data frames that results are reported in.

Where a function takes ``which``, it works out only those segments or changes.
"""

from polycp.tables.changes import changepoint_intervals, changepoint_tests, evidence, rate_bounds
from polycp.tables.coefficients import coef, cov_params, fixed_effects, jumps, tidy
from polycp.tables.effects import aapc, apc, growth_factor, impact
from polycp.tables.models import compare, glance, path
from polycp.tables.observations import augment, forecast, get_prediction, monitor, predict
from polycp.tables.variances import variance_changes

__all__ = [
    "aapc",
    "apc",
    "augment",
    "changepoint_intervals",
    "changepoint_tests",
    "coef",
    "compare",
    "cov_params",
    "evidence",
    "fixed_effects",
    "forecast",
    "get_prediction",
    "glance",
    "growth_factor",
    "impact",
    "jumps",
    "monitor",
    "path",
    "predict",
    "rate_bounds",
    "tidy",
    "variance_changes",
]
