"""Whether two groups' trends are parallel or identical, and how their average changes differ."""

from dataclasses import replace

import numpy as np
import pandas as pd

from polycp import tables
from polycp.errors import DataError, OptionError
from polycp.estimation.solvers import solver_for
from polycp.evidence import Evidence
from polycp.inference.analysis import Analysis
from polycp.noise import Noise
from polycp.noise.gls import log_f_tail, nested
from polycp.noise.models import INDEPENDENT, WALK, admitted
from polycp.noise.posterior import FEWEST_DF
from polycp.options import Options
from polycp.problem import with_default_size
from polycp.sample import Floats, Sample
from polycp.trend import Run, Trend, fit_trend


def compare_trends(a: Analysis, b: Analysis, level: float) -> pd.DataFrame:
    """Return the tests, and the average percent change of ``a`` less that of ``b``.

    On the times that both have, the difference of the two series is constant if the trends are
    parallel, and zero if they are identical. Each is tested by F against a piecewise trend, under
    every model of the noise. The knots are found in the precision-weighted mean of the series,
    which is independent of their difference, so the search costs the tests nothing.
    """
    for each in (a, b):
        if each.sample.covariates.size or each.design.pooling or each.sample.degree < 0:
            raise OptionError(
                "compare_trends needs one trend in each group, with an intercept: no unit=, and no "
                "other terms that change. Move such terms to fixed=."
            )
    mean, difference = _paired(a, b)
    row = _tests(difference, _common_trend(a, b, mean), a.noise_option)
    if tables.growth_factor(a) is not None:
        row |= _average_difference(a, b, difference.t, level)
    return pd.DataFrame([row])


def _paired(a: Analysis, b: Analysis) -> tuple[Sample, Sample]:
    """Return the mean and the difference of two groups' predictors, on the first one's axis."""
    (t, y, variance), (u, z, other) = _by_time(a, a), _by_time(b, a)
    t, here, there = np.intersect1d(t, u, return_indices=True)
    if len(t) < a.sample.n_coefficients + FEWEST_DF:
        raise DataError(f"The two groups have {len(t)} times in common: too few to compare.")
    y, variance, z, other = y[here], variance[here], z[there], other[there]
    none = np.empty((len(t), 0))
    base = Sample(t, y, a.sample.degree, none, none, None, 1, is_time=a.sample.is_time)
    precision = 1 / variance + 1 / other
    mean = replace(base, y=(y / variance + z / other) / precision, weights=precision)
    return mean, replace(base, y=y - z, weights=1 / (variance + other))


def _by_time(analysis: Analysis, on: Analysis) -> tuple[Floats, Floats, Floats]:
    """Return the times, and the mean and variance of the working response less its fixed part."""
    regression = analysis.noise.regression
    sample = regression.without_fixed()
    times = on.design.axis.numeric(analysis.design.axis.values[analysis.screening.kept])
    times, cells = np.unique(times, return_inverse=True)
    weights = np.bincount(cells, sample.root_weights**2)
    y = np.bincount(cells, sample.root_weights**2 * sample.y) / weights
    return times, y, (regression.sigma**2 if regression.sigma > 0 else 1.0) / weights


def _common_trend(a: Analysis, b: Analysis, mean: Sample) -> Trend:
    """Return as many changes as either group has, with joins loose enough for knots to differ."""
    if a.known:
        return a.trend.only(a.trend.parting(mean.t))
    joins = a.options.continuity if isinstance(a.options.continuity, int) else None
    options = Options(continuity=joins, knots_on_rows=a.options.knots_on_rows and joins is not None)
    mean = with_default_size(mean, options)
    count = min(max(map(_count, (a, b))), mean.n // (2 * mean.n_coefficients) - 1)
    return solver_for(mean, options).with_count(max(count, 0)).trend.loosened()


def _count(analysis: Analysis) -> int:
    """Return the number of changes, without any bends that only describe wandering noise."""
    return (analysis.fit.confirmed or analysis.trend).count


def _tests(difference: Sample, trend: Trend, option: str) -> dict[str, float]:
    root, fit = difference.root_weights, fit_trend(difference, trend)
    if fit.df_resid < 1:
        raise DataError("The two groups have too few times in common for their changes.")
    kinds = admitted(option if fit.df_resid >= FEWEST_DF else INDEPENDENT, False)
    noise = Noise.on(difference, kinds)
    groups = [np.empty((0, difference.n)), root[None], Run.whole(fit).columns()[:-1]]
    gls, ranks = nested(noise, groups, difference.y * root)
    # A random walk has no level, so under it no gap would tell two trends apart.
    stationary, found = tuple(kind for kind in kinds if kind != WALK), {}
    nulls = {"p_parallel": (ranks[1], kinds), "p_identical": (ranks[0], stationary)}
    for name, (null, counted) in nulls.items():
        extra, left = int(ranks[2] - null), gls.unexplained(null, ranks[2])
        log_ps = log_f_tail(left, extra, gls.df + extra)
        evidence = Evidence.averaged(noise.kinds, gls.log_posterior(), log_ps, left, counted)
        found[name] = evidence.p_value
    return found


def _average_difference(a: Analysis, b: Analysis, t: Floats, level: float) -> dict[str, float]:
    """Return the difference over the common span. The groups' own intervals add in quadrature."""
    start, end = a.design.axis.times_at(t[[0, -1]])
    first, second = (tables.aapc(x, level, start, end).iloc[0] for x in (a, b))
    gap = first["aapc"] - second["aapc"]
    below = np.hypot(first["aapc"] - first["conf_low"], second["conf_high"] - second["aapc"])
    above = np.hypot(first["conf_high"] - first["aapc"], second["aapc"] - second["conf_low"])
    return {"aapc_difference": gap, "conf_low": gap - below, "conf_high": gap + above}
