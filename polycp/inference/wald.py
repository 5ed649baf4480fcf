"""Wald statistics for a change in all coefficients, with a sandwich covariance, at every split.

At a split, ``W = (b₁ - b₂)' (V₁ + V₂)⁻¹ (b₁ - b₂)``. Each side has ``V = A⁻¹ M A⁻¹``, with
``A = Σ x x'`` and the meat ``M = Σ w(|i - j|) eᵢ eⱼ xᵢ xⱼ'`` from its own residuals e. The sides
are taken as independent, so HAC has no products across the split.
"""

from collections.abc import Iterator

import numpy as np

from polycp.errors import DataError, OptionError
from polycp.sample import Floats, Ints
from polycp.trend.covariance import CovarianceRule

#: HC2 and HC3 divide a squared residual by this power of one less its leverage.
LEVERAGE_POWERS = {"HC2": 1, "HC3": 2}
# They take quadratic time, since every leverage changes with the split.
_MOST_ROWS = 20_000
# The growth in rows at which a side's basis is renewed; and the doubles in a working array.
_GROWTH, _DOUBLES = 1.25, 2_000_000
_WORST_CONDITION = 1e10


def wald_path(x: Floats, y: Floats, splits: Ints, rule: CovarianceRule) -> Floats:
    """Return W at each of the rising ``splits``. Both sides must have columns of full rank."""
    n, k = x.shape
    if rule.cov_type in LEVERAGE_POWERS and n > _MOST_ROWS:
        raise OptionError(
            f"An F test with cov_type='{rule.cov_type}' is too slow beyond {_MOST_ROWS:,} rows. "
            "Use 'HC1', which hardly differs in so long a series."
        )
    before, first = _leading_fits(x, y, splits, rule)
    after, second = _leading_fits(x[::-1], y[::-1], n - splits[::-1], rule)
    # Adding the covariances by their roots keeps twice the digits.
    root = np.asarray(np.linalg.qr(np.concatenate((first, second[::-1]), axis=1), mode="r"))
    pivots = np.abs(np.diagonal(root, axis1=1, axis2=2))
    if (pivots <= 1e-7 * np.sqrt(y @ y / n)).any():
        raise DataError(
            f"The {rule.cov_type} covariance is singular, since rows on both sides of a split are "
            "fitted exactly. Use cov_type='nonrobust'."
        )
    scores = np.linalg.solve(root.swapaxes(1, 2), (before - after[::-1])[..., None])
    return np.asarray((scores**2).sum(axis=(1, 2)) * (1 - 2 * k / n * (rule.cov_type == "HC1")))


def bartlett_sums(scores: Floats, lags: int) -> Floats:
    """Return ``h``, such that ``Σ scores[i] h[i]'`` plus its transpose is Newey and West's meat."""
    sums = scores / 2
    for lag in range(1, lags + 1):
        sums[lag:] += (1 - lag / (lags + 1)) * scores[:-lag]
    return sums


def leverage_factors(leverage: Floats, cov_type: str) -> Floats:
    """Return what HC2 or HC3 multiplies each squared residual by."""
    if leverage.max() > 1 - 1e-10:
        raise DataError(
            f"cov_type='{cov_type}' is undefined here, since a row alone settles a coefficient "
            "(its leverage is 1). Use 'HC1'."
        )
    return np.asarray((1 - leverage) ** -LEVERAGE_POWERS[cov_type])


def _leading_fits(x: Floats, y: Floats, ends: Ints, rule: CovarianceRule) -> tuple[Floats, Floats]:
    """Return the coefficients on the rows before each end, and roots S of ``V = S' S``."""
    k, lags = x.shape[1], rule.lags(len(y)) if rule.cov_type == "HAC" else 0
    coefficients, roots = [], []
    for some in _stages(ends):
        # Sums of products keep their digits in the basis, and about the fit, of nearly these rows.
        q, triangle = np.linalg.qr(x[: some[-1]])
        if np.linalg.cond(triangle) > _WORST_CONDITION:
            raise DataError(
                f"The {rule.cov_type} covariance of so many collinear terms on {len(q)} rows is "
                "lost in rounding. Raise trim, or lower the degree."
            )
        fit, unmix = q.T @ y[: len(q)], np.linalg.inv(triangle).T
        resid = y[: len(q)] - q @ fit
        inverse = np.asarray(np.linalg.inv(_running(q, q, some)), dtype=float)
        shift = (inverse @ _running(q, resid[:, None], some))[..., 0]
        if rule.cov_type in LEVERAGE_POWERS:
            meat = _leveraged_meat(q, resid, some, shift, inverse, rule.cov_type)
        else:
            meat = _meat(q, resid, some, shift, lags)
        values, vectors = np.linalg.eigh(meat.reshape(-1, k, k))
        roots.append(
            np.sqrt(np.maximum(values, 0))[..., None] * vectors.swapaxes(1, 2) @ inverse @ unmix
        )
        coefficients.append((fit + shift) @ unmix)
    return np.concatenate(coefficients), np.concatenate(roots)


def _stages(ends: Ints) -> list[Ints]:
    stage = np.log(ends / ends[0]) // np.log(_GROWTH)
    return np.split(ends, np.flatnonzero(np.diff(stage)) + 1)


def _running(left: Floats, right: Floats, ends: Ints) -> Floats:
    """Return the sum of the outer products of the rows before each end."""
    first, last = ends[0] - 1, ends[-1]
    sums = left[first:last, :, None] * right[first:last, None, :]
    sums[0] += left[:first].T @ right[:first]
    return np.cumsum(sums, axis=0, out=sums)[ends - ends[0]]


def _meat(q: Floats, resid: Floats, ends: Ints, shift: Floats, lags: int) -> Floats:
    """Return each end's meat in linear time.

    A residual is ``z' c``, for ``z = (q, resid)`` and ``c = (-shift, 1)``. So the meat is a
    quadratic form in c, of running sums of the products of ``q ⊗ z``.
    """
    k = q.shape[1]
    products = (q[:, :, None] * np.column_stack((q, resid))[:, None, :]).reshape(len(q), -1)
    lagged, c = bartlett_sums(products, lags), np.column_stack((-shift, np.ones(len(ends))))
    halves, total, done = [], 0.0, 0
    for part in _parts(len(ends), products.shape[1] ** 2):
        sums = total + _running(products[done:], lagged[done:], ends[part] - done)
        total, done = sums[-1], ends[part][-1]
        half = np.einsum("saibj,sj->saib", sums.reshape(-1, k, k + 1, k, k + 1), c[part])
        halves.append(np.einsum("saib,si->sab", half, c[part]))
    half = np.concatenate(halves)
    return np.asarray(half + half.swapaxes(1, 2))


def _leveraged_meat(
    q: Floats, resid: Floats, ends: Ints, shift: Floats, inverse: Floats, cov_type: str
) -> Floats:
    """Return each end's meat from its own residuals and leverages."""
    products, meats = (q[:, :, None] * q[:, None, :]).reshape(len(q), -1), []
    for part in _parts(len(ends), len(q)):
        inside = np.arange(len(q)) < ends[part, None]
        leverage = inverse[part].reshape(len(inside), -1) @ products.T * inside
        squares = (resid - shift[part] @ q.T) ** 2 * inside
        meats.append(squares * leverage_factors(leverage, cov_type) @ products)
    return np.concatenate(meats)


def _parts(count: int, doubles: int) -> Iterator[slice]:
    size = max(1, _DOUBLES // doubles)
    return (slice(low, low + size) for low in range(0, count, size))
