"""The classical tests for one change in a regression, scaled as R's strucchange scales them.

The null hypothesis is that no coefficient changes. supF, aveF and expF are against one change in
all of them, at an unknown row. OLS-CUSUM is against any change that moves the residuals' mean.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from polycp.errors import DataError, OptionError, suggest
from polycp.families import FAMILIES, without_offset
from polycp.inference import null_laws, wald
from polycp.inference.analysis import Analysis
from polycp.sample import Floats, Ints, Sample
from polycp.search import CostCache
from polycp.trend.covariance import COV_TYPES, CovarianceRule
from polycp.trend.piece import make_piece

METHODS = ("supF", "aveF", "expF", "cusum")
#: The usual share of the rows that each side of a split keeps.
TRIM = 0.15
# The published laws are of a path seen at this many rows. Longer series use their own number.
_POINTS = 1000
# With fewer rows than this for each coefficient on a side, robust F tests reject too often.
_ROWS_FOR_ROBUST = 30


@dataclass(frozen=True, eq=False, repr=False)
class ClassicalTest:
    """A test's result, and the path that it summarises.

    Attributes
    ----------
    method : str
    statistic, pvalue : float
        The p-value is from the limiting law for stationary regressors, as strucchange's is. It is
        never below `null_laws.SMALLEST`.
    rows, values : ndarray
        Each split, as the first row after it, and the F statistic or the scaled sum there.
    caution : str or None
        What to show with the p-value, when its law does not fit the model.
    trend_pvalue : float or None
        For supF with a trend in time: the p-value that allows for the trend.
    null : str
        The hypothesis that is tested.
    """

    method: str
    statistic: float
    pvalue: float
    rows: Ints
    values: Floats
    _path_tail: Callable[[float], float]
    caution: str | None = None
    trend_pvalue: float | None = None
    null: str = "one regression holds throughout."

    def __repr__(self) -> str:
        found = f"{self.method} = {self.statistic:.5g}, {_p_clause(self.pvalue)}."
        return f"{found} {self.caution}" if self.caution else found

    def boundary(self, level: float = 0.95) -> float:
        """Return the height that ``|values|`` stay under with probability ``level``.

        It goes with ``pvalue`` for supF and CUSUM. aveF and expF share supF's path and boundary.
        """
        from scipy.optimize import brentq

        if not 0 < level <= 1 - 1e-6:
            raise OptionError(f"level must be above 0 and at most 0.999999, not {level!r}.")
        high = 16.0
        while self._path_tail(high) > 1 - level:
            high *= 2
        return float(brentq(lambda x: self._path_tail(x) - (1 - level), 0.0, high, xtol=1e-8))


def classical_test_of(analysis: Analysis, method: str, trim: float = TRIM) -> ClassicalTest:
    """Return `classical_test` of a fit's rows, under its ``cov_type``."""
    if analysis.design.pooling is not None:
        raise OptionError(f"{method} is for one series, so it cannot have unit=.")
    return classical_test(analysis.sample, analysis.options.covariance, method, trim)


def classical_test(
    sample: Sample, rule: CovarianceRule, method: str, trim: float = TRIM
) -> ClassicalTest:
    """Test for a change in the regression on all the sample's rows.

    With k coefficients, ``F = (RSS₀ - RSS₁) / (RSS₁ / (n - 2 k))`` at each split, or Wald's
    statistic under a robust ``rule``. supF is its maximum, aveF its mean, and expF is
    ``log(mean(exp(F / 2)))``. Each side keeps ``floor(trim * n)`` rows, and at least k + 1. The
    sample's own limits on changes play no part, but equal times are never split.

    CUSUM is the largest absolute running sum of the weighted residuals, over the standard error of
    their total. It ignores ``trim``.
    """
    _check(sample, rule, method, trim)
    sample = without_offset(sample)
    basis, y = make_piece(sample, 0, sample.n).q.T, sample.root_weights * sample.y
    resid = y - basis @ (basis.T @ y)
    if sample.n <= basis.shape[1] or resid @ resid <= sample.rounding_floor:
        raise DataError(f"{method} is undefined, since the model without a change fits exactly.")
    resid /= np.sqrt(resid @ resid)
    if method == "cusum":
        return _cusum(sample, rule, basis, resid)
    k = basis.shape[1]
    rows = _splits(sample, k, method, trim)
    if rule.cov_type == "nonrobust":
        values = _chow_path(sample, k, resid, rows)
    else:
        values = wald.wald_path(basis, resid, rows, rule)
    return _f_test(sample, rule, method, k, rows, values)


def _p_clause(p: float) -> str:
    return f"p {'=' if p > null_laws.SMALLEST else '<'} {p:.2g}"


def _check(sample: Sample, rule: CovarianceRule, method: str, trim: float) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise OptionError(f"There is no test {method!r}. {suggest(method, METHODS, 'tests')}")
    if rule.cov_type not in COV_TYPES:
        known = suggest(rule.cov_type, COV_TYPES, "types")
        raise OptionError(f"There is no cov_type {rule.cov_type!r}. {known}")
    if not (isinstance(trim, Real) and 0 < trim < 0.5):
        raise OptionError(f"trim must be a share of the rows, between 0 and 0.5, not {trim!r}.")
    reasons = {
        f"is for least squares, not family='{sample.family}'": (
            not FAMILIES[sample.family].is_gaussian
        ),
        "lets every coefficient change, so it cannot have fixed terms": sample.fixed.shape[1] > 0,
        "cannot hold the first piece to an origin": sample.origin is not None,
    }
    for reason, applies in reasons.items():
        if applies:
            raise OptionError(f"{method} {reason}. Use the default test.")


def _between_times(sample: Sample) -> Ints:
    return np.flatnonzero(np.diff(sample.t) > 0) + 1


def _splits(sample: Sample, k: int, method: str, trim: float) -> Ints:
    """Return the splits that the trimming leaves, if both sides can be fitted at all of them."""
    if k == 0:
        raise DataError(f"{method} needs a model with at least one coefficient.")
    n, rows = sample.n, _between_times(sample)
    least = max(int(trim * n), k + 1)
    rows = rows[(rows >= least) & (rows <= n - least)]
    if not len(rows):
        raise DataError(
            f"{method} needs {least} rows on each side of a split between distinct times, and "
            f"these {n} rows have no such split. Lower trim, or use a smaller model."
        )
    for side, start, stop in (("first", 0, rows[0]), ("last", rows[-1], n)):
        if (rank := make_piece(sample, start, stop).rank) < k:
            raise DataError(
                f"{method} fits all {k} coefficients on each side of a split, but the {side} "
                f"{stop - start} rows determine only {rank}. Raise trim, or drop the term that "
                "does not vary there."
            )
    return rows


def _chow_path(sample: Sample, k: int, resid: Floats, rows: Ints) -> Floats:
    """Return F at each split. The residuals serve as the response, and their RSS₀ is 1."""
    cache = CostCache(
        sample.t,
        resid / sample.root_weights,
        sample.degree,
        covariates=sample.covariates,
        weights=sample.weights,
    )
    positions, costs = cache.split_costs(0, sample.n)
    rss = np.clip(costs[np.searchsorted(positions, rows)], cache.rounding_floor, 1.0)
    return np.asarray((1 - rss) / rss * (sample.n - 2 * k))


def _f_test(
    sample: Sample, rule: CovarianceRule, method: str, k: int, rows: Ints, values: Floats
) -> ClassicalTest:
    # The limiting process runs on the share of the information, which is that of the weights.
    weight = np.cumsum(sample.root_weights**2)
    shares = np.clip(weight[rows - 1] / weight[-1], 1e-12, 1 - 1e-12)
    sup_tail = partial(null_laws.sup_tail, k=k, shares=shares, points=max(sample.n, _POINTS))
    top, cautions, trend_pvalue = float(values.max()), [], None
    if method == "supF":
        statistic, pvalue = top, sup_tail(top)
    elif method == "aveF":
        statistic = float(values.mean())
        pvalue = null_laws.ave_tail(statistic, k, shares)
    else:
        statistic = top / 2 + float(np.log(np.exp((values - top) / 2).mean()))
        pvalue = null_laws.exp_tail(statistic, k, shares)
    if sample.degree > 0:
        cautions.append(f"The p-value of {method} is for regressors without a trend.")
        if method == "supF":
            # F moves as fast as the leverage of a side's last row. On m rows, p powers give it
            # p² / m, where stationary regressors give p / m.
            powers = sample.degree + 1
            trend_pvalue = sup_tail(top, pace=(powers**2 + k - powers) / k)
            cautions.append(f"Allowing for the trend gives {_p_clause(trend_pvalue)}.")
    short = min(rows[0], sample.n - rows[-1]) < _ROWS_FOR_ROBUST * k
    if rule.cov_type == "HAC" or (rule.cov_type != "nonrobust" and short):
        cautions.append(
            f"The p-value tends to be too small, since the {rule.cov_type} covariance is estimated "
            "from the few rows on the shorter side of each split."
        )
    caution = " ".join(cautions) or None
    return ClassicalTest(method, statistic, pvalue, rows, values, sup_tail, caution, trend_pvalue)


def _cusum(sample: Sample, rule: CovarianceRule, basis: Floats, resid: Floats) -> ClassicalTest:
    (n, k), root, rows = basis.shape, sample.root_weights, _between_times(sample)
    if np.linalg.norm(root - basis @ (basis.T @ root)) > 1e-8 * np.linalg.norm(root):
        raise OptionError("cusum needs a model with an intercept. Add one, or use supF.")
    if not len(rows):
        raise DataError("cusum needs at least two distinct times.")
    scores = root * resid
    if rule.cov_type == "nonrobust":
        variance = root @ root / (n - k)
    elif rule.cov_type in wald.LEVERAGE_POWERS:
        variance = scores**2 @ wald.leverage_factors((basis**2).sum(axis=1), rule.cov_type)
    else:
        lags = rule.lags(n) if rule.cov_type == "HAC" else 0
        variance = 2 * scores @ wald.bartlett_sums(scores, lags)
        variance *= n / (n - k) if rule.cov_type == "HC1" else 1
    values = np.cumsum(scores)[rows - 1] / np.sqrt(variance)
    statistic, caution = float(np.abs(values).max()), None
    if sample.degree > 0:
        caution = (
            "The p-value of cusum is for regressors without a trend. It is far too large here, "
            "since the trend absorbs most of a change."
        )
    tail = null_laws.bridge_tail
    return ClassicalTest("cusum", statistic, tail(statistic), rows, values, tail, caution)
