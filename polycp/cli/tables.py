"""The tables that ``--table`` writes."""

from collections.abc import Callable

import pandas as pd

from polycp.many import ManyResults
from polycp.many.outcomes import changes_of, free_name, with_unit
from polycp.results import Results


def segments_of(result: Results) -> pd.DataFrame:
    """Return each segment's extent beside its coefficients."""
    table = with_unit(result, result.coef())
    for position, name in enumerate(("start", "end", "nobs")):
        values = [getattr(segment, name) for segment in result.segments]
        table.insert(position, free_name(name, table.columns), values)
    return table


def _test_of(result: Results) -> pd.DataFrame:
    test = result.test()
    return pd.DataFrame([{"statistic": test.statistic, "p_value": test.pvalue, "null": test.null}])


_OF_A_FIT: dict[str, Callable[[Results, float], pd.DataFrame]] = {
    "changepoints": lambda fit, level: changes_of(fit),
    "changepoint_intervals": Results.changepoint_intervals,
    "changepoint_tests": lambda fit, level: fit.changepoint_tests(),
    "segments": lambda fit, level: segments_of(fit),
    "coef": lambda fit, level: with_unit(fit, fit.coef()),
    "tidy": lambda fit, level: with_unit(fit, fit.tidy(level=level)),
    "tidy_adjusted": lambda fit, level: with_unit(fit, fit.tidy(adjust=True, level=level)),
    "fixed_effects": lambda fit, level: fit.fixed_effects(level=level),
    "jumps": lambda fit, level: with_unit(fit, fit.jumps()),
    "rate_bounds": lambda fit, level: fit.rate_bounds(),
    "glance": lambda fit, level: fit.glance(),
    "test": lambda fit, level: _test_of(fit),
    "path": lambda fit, level: fit.path(),
    "compare": lambda fit, level: fit.compare(),
}
OF_GROUPS = ("failures", "warnings")
TABLES = (*_OF_A_FIT, "augment", *OF_GROUPS)


def make_table(name: str, result: Results | ManyResults, level: float) -> pd.DataFrame:
    """Return the table of that name, for one fit or across groups."""
    if name == "augment":
        return result.augment()
    if isinstance(result, Results):
        return _OF_A_FIT[name](result, level)
    if name in OF_GROUPS:
        return getattr(result, name)
    return result.apply(lambda fit: _OF_A_FIT[name](fit, level))
