"""Curves told from changes: which changes are abrupt, and whether the trend is simply curved."""

import math
from dataclasses import dataclass, replace

import numpy as np

from polycp.design import MAX_DEGREE
from polycp.estimation.assumptions import as_tested
from polycp.evidence import LEVEL, Tests
from polycp.evidence.curves import curve_fits
from polycp.evidence.deviance import working_fit
from polycp.inference.analysis import Analysis, remembered
from polycp.inference.contrast import is_noiseless
from polycp.inference.significance import printed_p_value, tested_number
from polycp.noise import Posterior
from polycp.sample import Sample
from polycp.trend import NO_CHANGE, fit_trend

# In a long series, a step that stands out from so many rows on each side needs no more of them.
_NEARBY = 150
# A trend is plainly curved if the higher degree leaves no more than this share of the RSS.
_LEFT = 0.2
# Of very many changes, this many are read to tell that none is abrupt.
_MOST_READ = 25


@dataclass(frozen=True)
class Curve:
    """A smooth trend: the ``degree`` that follows it, if any does; and whether a log would too."""

    degree: int | None
    is_exponential: bool


@remembered
def is_abrupt(analysis: Analysis, k: int) -> bool:
    """Tell whether change ``k`` is confirmed, also with smooth curves among its rivals."""
    if not printed_p_value(analysis, k) <= LEVEL:
        return False
    j, tests = tested_number(analysis, k), _with_curves(analysis)
    if j is None or is_noiseless(analysis):
        return True
    if analysis.known:
        # Its place was not searched for.
        time = float(analysis.sample.t[analysis.indices[k]])
        pinned = replace(
            tests.setting.sample, between=((time, time),), min_size=1, min_duration=0.0
        )
        tests = Tests(replace(tests.setting, sample=pinned), tests.trend)
    if analysis.sample.n > 30 * _NEARBY and tests.nearby(j, _NEARBY).confirmed:
        return True
    return tests.keeps(j) and (tests.is_decisive(j) or tests.of(j).evidence.confirmed)


@remembered
def curve_of(analysis: Analysis) -> Curve | None:
    """Return the smooth curve that explains the data, if one does better than the fit's pieces."""
    sample, count = analysis.noise.sample, analysis.trend.count
    if sample.degree < 0 or is_noiseless(analysis) or analysis.options.count is not None:
        return None
    working = working_fit(analysis.screening.weighted(analysis.sample), analysis.trend)
    rss, n = curve_fits(working.sample, 3 * MAX_DEGREE), working.sample.n
    shared = working.sample.covariates.shape[1] + len(working.fixed.q)
    bic = n * np.log(rss) + (np.arange(len(rss)) + 1 + shared) * math.log(n)
    own = n * math.log(max(working.rss, 1e-300)) + (working.rank + count) * math.log(n)
    if bic.argmin() <= sample.degree or bic.min() > own:
        return None
    if any(is_abrupt(analysis, k) for k in range(0, count, count // _MOST_READ + 1)):
        return None
    # Correlated residuals make further powers look better than they are.
    resid = fit_trend(
        replace(working.sample, degree=int(bic[: MAX_DEGREE + 1].argmin())), NO_CHANGE
    ).weighted_resid
    phi = float(np.clip(resid[1:] @ resid[:-1] / (resid @ resid), 0.0, 0.99))
    prices = np.arange(len(rss)) * math.log(n) * (1 + phi) / (1 - phi)
    degree = sample.degree + 1 + int((n * np.log(rss) + prices)[sample.degree + 1 :].argmin())
    # Any two of three signs will do. One alone is also seen in series that only wander.
    curved = fit_trend(replace(sample, degree=min(degree, MAX_DEGREE)), NO_CHANGE)
    is_plain = rss[degree] <= _LEFT * rss[sample.degree]
    is_steady = not Posterior.of(curved, "auto", analysis.screening.kept_spread).wanders
    if not (
        (is_plain and is_steady) or ((is_plain or is_steady) and _with_curves(analysis).is_curve)
    ):
        return None
    exponential = analysis.design.logged is None and _is_exponential(sample, float(rss[degree]))
    return Curve(degree if degree <= MAX_DEGREE else None, exponential)


@remembered
def _with_curves(analysis: Analysis) -> Tests:
    setting = replace(analysis.tests.setting, curves=True)
    return Tests(setting, as_tested(setting, analysis.trend))


def _is_exponential(sample: Sample, rss: float) -> bool:
    """Tell whether the formula fits the response's logarithm as well as a polynomial does it."""
    if sample.family != "gaussian" or sample.offset is not None or sample.y.min() <= 0:
        return False
    fitted = np.exp(fit_trend(replace(sample, y=np.log(sample.y)), NO_CHANGE).fitted)
    return bool(
        (((sample.y - fitted) * sample.root_weights) ** 2).sum() <= rss * (1 + 8 / sample.n)
    )
