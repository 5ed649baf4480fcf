"""A small-sample correction of F where lags of the response are among the regressors."""

import numpy as np

from polycp.trend import TrendFit

#: The factor's limit near a unit root. It holds the level in `python -m benchmarks.lags tests`.
MOST = 1.2


def persistence_factor(fit: TrendFit, time: float) -> float:
    """Return what F is divided by, for a change at ``time`` in a fit without it.

    With φ the sum of the lags' coefficients, a segment of n rows is worth only
    ``m = n (1 - φ) / (1 + φ)`` independent ones, and F is too large by about ``1 + 1 / m``.
    """
    sample, k = fit.sample, int(fit.trend.segment_of(np.array(time)))
    if not sample.is_lagged:
        return 1.0
    piece = fit.pieces[k]
    covariates = (piece.coefficient_map(time) @ fit.piece_coordinates(k))[sample.degree + 1 :]
    phi = sum(covariates[column] for column, _ in sample.lags)
    phi += sum(fit.fixed_coef[column] for column, _ in sample.fixed_lags)
    return float(np.clip(1 + (1 + phi) / (piece.length * max(1 - phi, 1e-9)), 1.0, MOST))
