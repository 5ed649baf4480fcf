"""The rates of Yu, Chatterjee and Xu (arXiv:2007.09910), for planning a study.

The paper's constants are unknown, and are 1 here. The results are therefore *rates*: they say
how the error in a change's position grows with the noise and shrinks with the signal. They are
not confidence intervals. Time runs from 0 to 1, and positions and rates are in observations.
"""

from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from polycp.errors import OptionError
from polycp.sample import Floats, Ints

__all__ = [
    "active_orders",
    "final_rate",
    "infeasible_spacing",
    "initial_rate",
    "is_infeasible",
    "jump_sizes",
    "lower_bound",
    "rate_bounds",
    "rate_order",
    "signal_condition",
    "signal_strength",
    "signal_threshold",
    "smooth_lower_bound",
    "spacings",
]


def jump_sizes(before: ArrayLike, after: ArrayLike) -> Floats:
    """Return κ at each order (Definition 1), from both sides' coefficients about the change.

    Examples
    --------
    >>> jump_sizes([-2, 2, 9], [1, 11, -18])
    array([ 3.,  9., 27.])
    """
    left, right = _finite(before, "before"), _finite(after, "after")
    if left.shape != right.shape:
        raise OptionError("before and after must have the same number of coefficients.")
    return np.abs(right - left)


def spacings(indices: ArrayLike, n: int) -> Ints:
    """Return Δ for each change: the rows in the shorter of its two segments.

    Examples
    --------
    >>> spacings([50, 150], 450).tolist()
    [50, 100]
    """
    lengths = np.diff([0, *_finite(indices, "indices").ravel(), n])
    if (lengths <= 0).any() or (lengths % 1).any():
        raise OptionError(f"indices must be increasing whole numbers between 0 and n = {n}.")
    return np.minimum(lengths[:-1], lengths[1:]).astype(np.intp)


def signal_strength(kappa: ArrayLike, spacing: float, n: int) -> Floats:
    """Return ρ = κ² Δ^(2l+1) / n^(2l) at each order l, from κ at orders 0, 1, ...

    Examples
    --------
    >>> signal_strength([3, 9, 27], spacing=50, n=150) / 150
    array([3., 3., 3.])
    """
    _positive(spacing=spacing, n=n)
    sizes = np.atleast_1d(_finite(kappa, "kappa"))
    return spacing * (sizes * (spacing / n) ** np.arange(sizes.shape[-1])) ** 2


def signal_threshold(n: int, *, n_changepoints: int = 1, sigma: float = 1.0) -> float:
    """Return K σ² log n: Theorem 1's penalty, and the strength that it asks of a change.

    Examples
    --------
    >>> round(signal_threshold(150, n_changepoints=2), 2)
    10.02
    """
    _positive(n=n, n_changepoints=n_changepoints, sigma=sigma)
    return float(n_changepoints * sigma**2 * np.log(n))


def signal_condition(rho: ArrayLike, threshold: float) -> bool:
    """Tell whether every change (a row of ``rho``) reaches the threshold at some order.

    Examples
    --------
    >>> signal_condition([[450, 450], [0, 5]], threshold=10)
    False
    """
    return all(active_orders(row, threshold) for row in np.atleast_2d(_finite(rho, "rho")))


def active_orders(rho: ArrayLike, threshold: float) -> list[int]:
    """Return the set S of one change: the orders whose strength reaches the threshold.

    Examples
    --------
    >>> active_orders([0, 450, 450], threshold=10)
    [1, 2]
    """
    strengths = _finite(rho, "rho")
    return [int(order) for order in np.flatnonzero((strengths >= threshold) & (strengths > 0))]


def rate_order(rho: ArrayLike, threshold: float, n: int, *, sigma: float = 1.0) -> int | None:
    """Return r: the lowest of the orders in S with the sharpest rate. None if S is empty.

    Examples
    --------
    >>> rate_order([0, 450, 450], threshold=10, n=150)
    1
    """
    strengths, noise = np.ravel(_finite(rho, "rho")), signal_threshold(n, sigma=sigma)
    orders = active_orders(strengths, threshold)
    return min(orders, key=lambda r: (noise / strengths[r]) ** (1 / (2 * r + 1)), default=None)


def lower_bound(kappa: float, order: int, n: int, *, sigma: float = 1.0) -> float:
    """Return the minimax bound (n^(2r) σ² / κ²)^(1 / (2r+1)): no estimator's rate is better.

    Examples
    --------
    >>> round(lower_bound(1.0, order=1, n=1000))
    100
    """
    _positive(n=n, sigma=sigma)
    if order < 0 or order % 1:
        raise OptionError(f"order must be a whole number, at least 0, not {order!r}.")
    size, power = abs(float(_finite(kappa, "kappa"))), 2 / (2 * order + 1)
    return float(n ** (order * power) * (sigma / size) ** power) if size else np.inf


def smooth_lower_bound(kappa: float, n: int, *, sigma: float = 1.0) -> float:
    """Return the minimax bound (n σ² / κ²)^(1/2) for a change of order 1 or more.

    It holds when all lower derivatives are known to be continuous.

    Examples
    --------
    >>> smooth_lower_bound(2.0, n=400)
    10.0
    """
    return float(np.sqrt(n * lower_bound(kappa, 0, n, sigma=sigma)))


def initial_rate(
    kappa: float, order: int, n: int, *, n_changepoints: int, sigma: float = 1.0
) -> float:
    """Return Theorem 1's rate for step one, (K n^(2r) σ² log n / κ²)^(1 / (2r+1)).

    Examples
    --------
    >>> round(initial_rate(9, order=1, n=150, n_changepoints=2), 1)
    14.1
    """
    factor = signal_threshold(n, n_changepoints=n_changepoints)
    return float(lower_bound(kappa, order, n, sigma=sigma) * factor ** (1 / (2 * order + 1)))


def final_rate(kappa: float, order: int, n: int, *, sigma: float = 1.0) -> float:
    """Return Theorem 1's rate for step two, which is step one's without the K.

    Examples
    --------
    >>> round(final_rate(9, order=1, n=150), 1)
    11.2
    """
    return initial_rate(kappa, order, n, n_changepoints=1, sigma=sigma)


def infeasible_spacing(kappa: float, order: int, n: int, *, sigma: float = 1.0) -> float:
    """Return the spacing, at most n / 3, up to which no estimator can locate this change.

    Examples
    --------
    >>> infeasible_spacing(0.25, order=0, n=1000)
    16.0
    """
    return min(lower_bound(kappa, order, n, sigma=sigma), n / 3)


def is_infeasible(rho: ArrayLike, *, sigma: float = 1.0) -> bool:
    """Tell whether a change has ρ ≤ σ² at every order, so that no estimator is consistent.

    Examples
    --------
    >>> is_infeasible(signal_strength([0.1], spacing=50, n=150))
    True
    """
    _positive(sigma=sigma)
    return bool(_finite(rho, "rho").max() <= sigma**2)


def rate_bounds(
    n: int, *, indices: ArrayLike, jumps: ArrayLike, sigma: float = 1.0, constant: float = 1.0
) -> pd.DataFrame:
    """Return the rates for a known signal, a row per change.

    Parameters
    ----------
    n : int
        Number of observations.
    indices : sequence of int
        The 0-based first row of each new segment.
    jumps : array, shape (changes, degree + 1)
        What each change adds to the coefficients of orders 0, 1, ...
    sigma : float
        The noise's standard deviation.
    constant : float
        What multiplies the signal threshold.

    Returns
    -------
    DataFrame
        The columns of `Results.rate_bounds`, with ``infeasible`` in place of ``kind``. A
        change below the threshold is given at its strongest order, with ``detectable`` false.

    Examples
    --------
    >>> table = rate_bounds(150, indices=[50, 100], jumps=[[3, 9, -27], [0, 9, -27]])
    >>> table[["spacing", "order", "final_rate", "detectable"]].round(1)
            spacing  order  final_rate  detectable
    change
    0            50      0         0.6        True
    1            50      1        11.2        True
    """
    _positive(sigma=sigma, constant=constant)
    gaps, sizes = spacings(indices, n), np.abs(_finite(jumps, "jumps"))
    if sizes.ndim < 2:
        sizes = sizes.reshape((1, -1) if len(gaps) == 1 else (-1, 1))
    if len(sizes) != len(gaps):
        raise OptionError(f"jumps needs a row for each of the {len(gaps)} indices.")
    rows, infeasible = [], []
    for gap, kappa in zip(gaps, sizes, strict=True):
        rho = signal_strength(kappa, gap, n)
        threshold = constant * signal_threshold(n, n_changepoints=len(gaps), sigma=sigma)
        found = rate_order(rho, threshold, n, sigma=sigma)
        order = int(rho.argmax()) if found is None else found
        smooth = not kappa[:order].any()
        rows.append(Rates.of(kappa, order, gap, n, len(gaps), sigma, smooth, found is not None))
        infeasible.append(is_infeasible(rho, sigma=sigma))
    return Rates.table(rows, range(len(rows))).assign(infeasible=np.array(infeasible, dtype=bool))


@dataclass(frozen=True)
class Rates:
    """One change's row in a table of rates."""

    spacing: int
    order: int
    kappa: float = np.nan
    rho: float = np.nan
    initial_rate: float = np.nan
    final_rate: float = np.nan
    lower_bound: float = np.nan
    smooth_lower_bound: float = np.nan
    detectable: bool = False

    @classmethod
    def of(
        cls,
        kappa: Floats,
        order: int,
        spacing: int,
        n: int,
        count: int,
        sigma: float,
        smooth: bool,
        detectable: bool,
    ) -> "Rates":
        """Return the rates at one order; ``smooth`` says that the lower ones are continuous."""
        size = float(kappa[order])
        return cls(
            int(spacing),
            order,
            size,
            float(signal_strength(kappa, spacing, n)[order]),
            initial_rate(size, order, n, n_changepoints=count, sigma=sigma),
            final_rate(size, order, n, sigma=sigma),
            lower_bound(size, order, n, sigma=sigma),
            smooth_lower_bound(size, n, sigma=sigma) if smooth and order else np.nan,
            detectable,
        )

    @classmethod
    def table(cls, rows: list["Rates"], changes: Any) -> pd.DataFrame:
        """Return the rows as a table, with the same dtypes when there are none."""
        types = {field.name: field.type for field in fields(cls)}
        index = pd.Index(changes, name="change", dtype=int)
        return pd.DataFrame(list(map(astuple, rows)), index, list(types)).astype(types)


def _finite(values: ArrayLike, name: str) -> Floats:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise OptionError(f"{name} must be numbers, in rows of equal length.") from error
    if not np.isfinite(numbers).all():
        raise OptionError(f"{name} must be finite, not {values!r}.")
    return numbers


def _positive(**values: float) -> None:
    for name, value in values.items():
        if not _finite(value, name) > 0:
            raise OptionError(f"{name} must be positive, not {value!r}.")
