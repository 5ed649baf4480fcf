"""A test for serial correlation that holds when lags of the response are among the regressors."""

import numpy as np

from polycp.noise.gls import log_f_tail
from polycp.noise.posterior import is_silent
from polycp.sample import Floats
from polycp.trend import TrendFit

#: The residuals are regressed on this many of their own lags.
ORDER = 4


def breusch_godfrey(fit: TrendFit, spread: Floats | None = None) -> float:
    """Return the p-value of the F test for adding the lagged residuals to the regression.

    The weights of the noise's models cannot decide this alone: AR(1) noise without a lag is the
    same model as a lag with independent noise. Uneven residuals are divided by their ``spread``.
    """
    if is_silent(fit):
        return 1.0
    resid = fit.weighted_resid / (1.0 if spread is None else spread)
    resid = resid / np.abs(resid).max()
    columns = np.array(
        [np.r_[np.zeros(lag), resid[: len(resid) - lag]] for lag in range(ORDER + 1)]
    )
    own, *lagged = (column - fit.project(column) for column in columns)
    earlier = np.transpose(lagged)
    left = own - earlier @ np.linalg.lstsq(earlier, own, rcond=None)[0]
    return float(np.exp(log_f_tail(np.array([left @ left / (own @ own)]), ORDER, fit.df_resid)[0]))
