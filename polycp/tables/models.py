"""Tables with a row for each model."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from polycp.design.functions import MAX_DEGREE
from polycp.errors import OptionError
from polycp.inference import comparison
from polycp.inference.analysis import Analysis, known_times
from polycp.inference.estimate import Estimate
from polycp.options import as_tuple, whole_number
from polycp.progress import Advance


def glance(analysis: Analysis) -> pd.DataFrame:
    """Return one row that describes the fit."""
    estimate, sample = analysis.estimate, analysis.design.sample
    fit, count = estimate.fit, comparison.n_parameters(estimate)
    centre = np.average(sample.y, weights=sample.weights) if sample.degree >= 0 else 0.0
    total = float((((sample.y - centre) * sample.root_weights) ** 2).sum())
    log_likelihood = comparison.log_likelihood(fit)
    row = {
        "nobs": sample.n,
        "n_dropped": analysis.design.n_dropped,
        "degree": sample.degree,
        "n_changepoints": len(estimate.indices),
        "n_params": count,
        "df_resid": fit.df_resid,
        "rss": fit.rss,
        "sigma": fit.sigma,
        "r_squared": 1 - fit.rss / total if total > estimate.cache.rounding_floor else math.nan,
        "log_likelihood": log_likelihood,
        "aic": 2 * count - 2 * log_likelihood,
        "bic": comparison.bic(estimate),
        "rule": estimate.selection.rule,
        "penalty": estimate.selection.penalty,
        "objective": estimate.selection.objective,
        "noise": estimate.noise.kind,
        "phi": estimate.noise.phi,
    }
    return pd.DataFrame([row])


def compare(
    analysis: Analysis,
    *,
    degrees: Any = None,
    changepoints: Any = None,
    folds: int = 5,
    advance: Advance = lambda share: None,
) -> pd.DataFrame:
    """Return the fit beside its rivals."""
    own, design = analysis.estimate, analysis.design
    folds = whole_number(folds, "folds")
    if folds == 1 or folds > own.sample.n:
        raise OptionError(f"folds must be from 2 to {own.sample.n}, or 0 to skip, not {folds}.")
    if not isinstance(changepoints, Mapping):
        changepoints = {} if changepoints is None else {"your breaks": changepoints}
    breaks = {
        str(name): known_times(design, as_tuple(times), None)
        for name, times in changepoints.items()
    }
    others = comparison.rivals(own, _degrees(analysis, degrees), breaks, analysis.min_size is None)
    phi = own.noise.phi
    # Held-out runs are as long as the noise's memory, or their neighbours would give them away.
    block = int(np.clip(round((1 + phi) / (1 - phi)), 1, max(own.sample.n // 50, 1)))

    found = [own]
    for rival in others:
        advance(len(found) / (len(others) + 1) / 3)
        found.append(rival.run())
    rows: list[dict[str, Any]] = []
    for name, estimate in zip(["this fit", *(x.name for x in others)], found, strict=True):
        advance((1 + 2 * len(rows) / len(found)) / 3)
        error = comparison.cross_validated_error(estimate, folds, block) if folds else math.nan
        rows.append(
            {
                "model": name,
                "degree": estimate.sample.degree,
                "n_changepoints": len(estimate.indices),
                "n_params": comparison.n_parameters(estimate),
                "rss": estimate.fit.rss,
                "bic": comparison.bic(estimate),
                **({"bic_ar1": comparison.bic(estimate, ar1=True)} if phi else {}),
                "cv_error": error,
                **_f_test(estimate, found[1], own),
                "changepoints": list(design.axis.values[estimate.indices]),
            }
        )
    table = pd.DataFrame(rows)
    return table.assign(best=np.arange(len(table)) == _best(table, own))


def _best(table: pd.DataFrame, own: Estimate) -> int:
    """Return the row with the least BIC under the fit's noise model."""
    exact = table["rss"] <= own.cache.rounding_floor
    if exact.any():
        # Among fits that leave only rounding error, BIC would rank that error.
        return int(table["n_params"][exact].idxmin())
    return int(table["bic_ar1" if "bic_ar1" in table else "bic"].idxmin())


def _f_test(estimate: Estimate, single: Estimate, own: Estimate) -> dict[str, float]:
    """Return Chow's test against no change. It is valid only at changes that were given."""
    test = math.nan, math.nan
    if estimate.known and len(estimate.indices):
        test = comparison.chow_test(single, estimate, own.test_phi)
    return dict(zip(("f_statistic", "p_value"), test, strict=True))


def _degrees(analysis: Analysis, degrees: Any) -> list[int]:
    sample = analysis.design.sample
    distinct = 1 + int(np.count_nonzero(np.diff(sample.t)))

    def fits(degree: int) -> bool:
        needed = 2 * (degree + 1 + sample.covariates.shape[1])
        enough = analysis.min_size is not None or needed <= sample.n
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
