"""Tables with a row for each model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from polycp import comparison
from polycp.design import MAX_DEGREE
from polycp.errors import OptionError
from polycp.estimation import Solution
from polycp.estimation.path import penalty_path, penalty_range
from polycp.estimation.pilot import least_penalty
from polycp.estimation.solver import bic_price
from polycp.estimation.solvers import solver_for
from polycp.inference.analysis import Analysis
from polycp.inference.significance import joint_test
from polycp.inference.stacked import all_times
from polycp.options import as_tuple, is_real, whole_number
from polycp.problem import known_times
from polycp.progress import Advance


def glance(analysis: Analysis) -> pd.DataFrame:
    """Return one row that describes the fit."""
    log_likelihood = comparison.log_likelihood(analysis)
    row = {
        "nobs": len(all_times(analysis)),
        "n_dropped": analysis.design.n_dropped,
        "degree": analysis.sample.degree,
        "n_changepoints": analysis.trend.count,
        "n_params": analysis.n_parameters,
        "df_resid": analysis.regression.df_resid,
        "rss": analysis.deviance,
        "sigma": analysis.regression.sigma,
        "r_squared": comparison.r_squared(analysis),
        "log_likelihood": log_likelihood,
        "aic": 2 * analysis.n_parameters - 2 * log_likelihood,
        "bic": comparison.bic(analysis),
        "rule": analysis.options.rule,
        "penalty": analysis.fit.solution.penalty,
        "objective": analysis.fit.solution.objective,
        "noise": analysis.noise.kind,
        "phi": analysis.noise.phi,
        "family": analysis.family.name,
    }
    return pd.DataFrame([row])


def path(
    analysis: Analysis,
    low: float | None = None,
    high: float | None = None,
    advance: Advance = lambda share: None,
) -> pd.DataFrame:
    """Return a row for each segmentation that is optimal for some penalty from low to high."""
    sample = analysis.sample
    whole = solver_for(sample, analysis.options, None if sample.fixed.size else analysis.cache)
    solver = whole.holding_fixed(analysis.fit.solution.trend)
    held = 0 if solver is whole else len(analysis.regression.fixed.q)
    # A search starts from about the penalty that BIC would ask of the fit's noise.
    usual = np.fmin(bic_price(sample) * analysis.noise.long_run_variance, analysis.regression.rss)
    usual = max(float(usual), least_penalty(analysis.cache))
    rows, ends = [], penalty_range(solver, analysis.fit, usual, low, high)
    for found, start, end in penalty_path(solver, *ends, advance):
        n_params = found.count + held + solver.rank(found.trend)
        cost = found.cost if found.cost > analysis.cache.rounding_floor else 0.0
        deviance = -2 * analysis.family.log_likelihood(sample, cost)
        rows.append(
            {
                "n_changepoints": found.count,
                "rss": found.cost,
                "penalty_low": start,
                "penalty_high": end,
                "aic": deviance + 2 * n_params,
                "bic": deviance + math.log(sample.n) * n_params,
                "selected": _is_own(analysis, found),
                "indices": found.trend.indices(all_times(analysis)).tolist(),
            }
        )
    return pd.DataFrame(rows)


def _is_own(analysis: Analysis, found: Solution) -> bool:
    """Tell whether an optimum on the path is the fit. The path has one degree and one range."""
    if analysis.options.degrees == "auto" or len(set(analysis.options.listed_degrees or ())) > 1:
        return False
    if analysis.known or len(analysis.sample.between) > 1:
        return np.array_equal(found.trend.indices(analysis.sample.t), analysis.indices)
    return found.count == analysis.trend.count


def compare(
    analysis: Analysis,
    *,
    degrees: Any = None,
    changepoints: Any = None,
    folds: int = 5,
    advance: Advance = lambda share: None,
) -> pd.DataFrame:
    """Return the fit beside its rivals."""
    own, design = analysis, analysis.design
    folds = whole_number(folds, "folds")
    if folds == 1 or folds > own.sample.n:
        raise OptionError(f"folds must be from 2 to {own.sample.n}, or 0 to skip, not {folds}.")
    if not isinstance(changepoints, Mapping):
        changepoints = {} if changepoints is None else {"your breaks": changepoints}
    unsized = replace(own.options, min_size=None, degrees=None)
    breaks = {str(k): known_times(design, as_tuple(x), unsized) for k, x in changepoints.items()}
    others = comparison.rivals(own, _degrees(analysis, degrees), breaks)
    # Held-out runs are as long as the noise's memory, or their neighbours would give them away.
    block = int(np.clip(round(own.noise.memory), 1, max(own.sample.n // 50, 1)))
    correlated = not own.noise.posterior.independent and own.family.is_gaussian

    fits = [own]
    for rival in others:
        advance(len(fits) / (len(others) + 1) / 3)
        fits.append(Analysis(design, rival.run()))
    rows: list[dict[str, Any]] = []
    for name, each in zip(["this fit", *(x.name for x in others)], fits, strict=True):
        advance((1 + 2 * len(rows) / len(fits)) / 3)
        # Chow's test is valid only at changes that were given.
        test = joint_test(each) if each.known and each.trend.count else (math.nan, math.nan)
        rows.append(
            {
                "model": name,
                "degree": each.sample.degree,
                "n_changepoints": each.trend.count,
                "n_params": each.n_parameters,
                "rss": each.deviance,
                "bic": comparison.bic(each),
                **({"bic_ar1": comparison.bic(each, ar1=True)} if correlated else {}),
                "cv_error": comparison.cross_validated_error(each, folds, block)
                if folds
                else math.nan,
                "f_statistic": test[0],
                "p_value": test[1],
                "changepoints": list(design.axis.values[each.indices]),
            }
        )
    table = pd.DataFrame(rows)
    return table.assign(best=np.arange(len(table)) == _best(table, own))


def _best(table: pd.DataFrame, own: Analysis) -> int:
    """Return the row with the least BIC under the fit's noise model."""
    exact = table["rss"] <= own.sample.rounding_floor
    if exact.any():
        # Among fits that leave only rounding error, BIC would rank that error.
        return int(table["n_params"][exact].idxmin())
    if own.family.is_gaussian:
        return int(table["bic_ar1" if "bic_ar1" in table else "bic"].idxmin())
    # Quasi-BIC: deviances count for less where the counts are overdispersed or correlated.
    dispersion = own.noise.long_run_variance
    dispersion = dispersion if own.family.estimates_dispersion else max(1.0, dispersion)
    return int((table["rss"] / dispersion + math.log(own.sample.n) * table["n_params"]).idxmin())


def _degrees(analysis: Analysis, degrees: Any) -> list[int]:
    sample = analysis.design.sample
    distinct = 1 + int(np.count_nonzero(np.diff(sample.t)))

    def fits(degree: int) -> bool:
        needed = 2 * (degree + 1 + sample.covariates.shape[1])
        enough = is_real(analysis.options.min_size) or needed <= sample.n
        return sample.degree >= 0 and degree <= MAX_DEGREE and degree < distinct and enough

    if degrees is None:
        wanted = sorted({0, 1, 2, 3, max(sample.degree - 1, 0), sample.degree + 1})
        return [degree for degree in wanted if degree != sample.degree and fits(degree)]
    wanted = sorted({whole_number(degree, "Each of degrees") for degree in as_tuple(degrees)})
    for degree in wanted:
        if not fits(degree):
            raise OptionError(
                f"Degree {degree} cannot be compared: it needs a model with an intercept, a "
                f"degree up to {MAX_DEGREE}, and twice as many rows as coefficients."
            )
    return [degree for degree in wanted if degree != sample.degree]
