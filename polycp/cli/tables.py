"""The tables that ``--table`` writes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from polycp.errors import OptionError
from polycp.inference.classical import TRIM, ClassicalTest
from polycp.many import ManyResults
from polycp.many.outcomes import (
    changes_of,
    confirmed_of,
    free_name,
    name_of,
    outliers_of,
    with_unit,
)
from polycp.results import Results


@dataclass(frozen=True)
class Arguments:
    """What the flags give to the methods that make tables."""

    level: float = 0.95
    steps: int = 10
    newdata: pd.DataFrame | None = None
    until: Any = None
    start: Any = None
    end: Any = None
    baseline: str = "previous"
    group: tuple[str, ...] = ()
    method: str | None = None
    trim: float = TRIM


def segments_of(result: Results) -> pd.DataFrame:
    """Return each segment's extent beside its coefficients."""
    table = with_unit(result, result.coef())
    for position, name in enumerate(("start", "end", "nobs")):
        values = [getattr(segment, name) for segment in result.segments]
        table.insert(position, free_name(name, table.columns), values)
    return table


def _test_of(result: Results, arguments: Arguments) -> pd.DataFrame:
    test = result.test(arguments.method, arguments.trim)
    row = {"statistic": test.statistic, "p_value": test.pvalue, "null": test.null}
    return pd.DataFrame(
        [row | {"caution": test.caution} if isinstance(test, ClassicalTest) else row]
    )


_OF_A_FIT: dict[str, Callable[[Results, Arguments], pd.DataFrame]] = {
    "changepoints": lambda fit, x: changes_of(fit),
    "confirmed": lambda fit, x: confirmed_of(fit),
    "changepoint_intervals": lambda fit, x: fit.changepoint_intervals(x.level),
    "changepoint_tests": lambda fit, x: fit.changepoint_tests(),
    "evidence": lambda fit, x: fit.evidence(),
    "variance_changes": lambda fit, x: fit.variance_changes(x.level),
    "segments": lambda fit, x: segments_of(fit),
    "coef": lambda fit, x: with_unit(fit, fit.coef()),
    "tidy": lambda fit, x: with_unit(fit, fit.tidy(level=x.level)),
    "tidy_adjusted": lambda fit, x: with_unit(fit, fit.tidy(adjust=True, level=x.level)),
    "fixed_effects": lambda fit, x: fit.fixed_effects(level=x.level),
    "fixed_effects_adjusted": lambda fit, x: fit.fixed_effects(adjust=True, level=x.level),
    "jumps": lambda fit, x: with_unit(fit, fit.jumps(level=x.level)),
    "jumps_adjusted": lambda fit, x: with_unit(fit, fit.jumps(adjust=True, level=x.level)),
    "impact": lambda fit, x: fit.impact(until=x.until, level=x.level, baseline=x.baseline),
    "apc": lambda fit, x: fit.apc(level=x.level),
    "aapc": lambda fit, x: fit.aapc(start=x.start, end=x.end, level=x.level),
    "outliers": lambda fit, x: outliers_of(fit),
    "rate_bounds": lambda fit, x: fit.rate_bounds(),
    "glance": lambda fit, x: fit.glance(),
    "test": _test_of,
    "path": lambda fit, x: fit.path(),
    "compare": lambda fit, x: fit.compare(),
}
_OF_GROUPS: dict[str, Callable[[ManyResults], pd.DataFrame]] = {
    "discoveries": ManyResults.discoveries,
    "failures": lambda results: results.failures,
    "warnings": lambda results: results.warnings,
}
OF_GROUPS = (*_OF_GROUPS, "compare_trends")
TABLES = (*_OF_A_FIT, "augment", "forecast", "monitor", *OF_GROUPS)
# The table that each of these arguments is for.
TAKEN_BY = {
    "steps": "forecast",
    "newdata": "forecast",
    "until": "impact",
    "baseline": "impact",
    "group": "compare_trends",
    "start": "aapc",
    "end": "aapc",
    "method": "test",
    "trim": "test",
}


def make_table(name: str, result: Results | ManyResults, arguments: Arguments) -> pd.DataFrame:
    """Return the table of that name, for one fit or across groups."""
    if name == "augment":
        return result.augment()
    if name == "forecast":
        return result.forecast(arguments.steps, arguments.level, newdata=arguments.newdata)
    if name == "monitor":
        return result.monitor(arguments.newdata, arguments.level)
    if isinstance(result, Results):
        return _OF_A_FIT[name](result, arguments)
    if name == "compare_trends":
        keys = {name_of(key): key for key in result}
        if len(arguments.group) != 2 or not set(arguments.group) <= set(keys):
            raise OptionError(
                "The table compare_trends needs two fitted groups: --group A --group B."
            )
        return result.compare_trends(
            keys[arguments.group[0]], keys[arguments.group[1]], arguments.level
        )
    if name in _OF_GROUPS:
        return _OF_GROUPS[name](result)
    return result.apply(lambda fit: _OF_A_FIT[name](fit, arguments))
