"""The ordered arrays that every numerical layer works on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Sample:
    """The complete rows in time order.

    Within a segment, the mean of ``y`` is a polynomial in ``t`` plus a combination of the
    ``covariates``; a combination of the ``fixed`` columns is shared by all segments.

    Attributes
    ----------
    t : ndarray, shape (n,)
        Non-decreasing times, in the axis's units. Origin and scale are arbitrary.
    y : ndarray, shape (n,)
    degree : int
        The polynomial's degree; -1 for a model without even an intercept.
    covariates : ndarray, shape (n, q)
        Further columns whose coefficients change. ``q`` may be 0.
    fixed : ndarray, shape (n, m)
        Columns whose coefficients do not change. ``m`` may be 0.
    weights : ndarray, shape (n,), or None
        Positive precision weights.
    min_size : int
        Fewest rows in a segment.
    family : str
        A name in `polycp.families.FAMILIES`.
    offset : ndarray, shape (n,), or None
        A known part of the linear predictor.
    trials : ndarray, shape (n,), or None
        For a binomial response, whose ``y`` is a share and whose weights include the trials.
    min_duration : float
        The least span of a segment, in units of ``t``.
    between : tuple of (low, high)
        The times at which changes may fall: none for anywhere, one range for all, or one for each.
    origin : float or None
        The time at which the first piece is zero, if it is held to that.
    day : float or None
        The length of a day in units of ``t``, if the times are on a calendar.
    days : callable or None
        Turns times into local days since 1970, if they are dates.
    holidays : tuple of str
        Countries' codes and ISO dates, whose days join the season.
    is_time : bool
        Whether ``t`` is time, along which noise may be correlated; not so a dose or an age.
    lags, fixed_lags : tuple of (column, lag)
        The columns of ``covariates``, and of ``fixed``, that are the response ``lag`` rows earlier.
        Rows that were left out count too, so read the values from the column and not from ``y``.
    absorbed : int
        How many further coefficients were fitted and taken off beforehand: the units' levels.
    """

    t: Floats
    y: Floats
    degree: int
    covariates: Floats
    fixed: Floats
    weights: Floats | None
    min_size: int
    family: str = "gaussian"
    offset: Floats | None = None
    trials: Floats | None = None
    min_duration: float = 0.0
    between: tuple[tuple[float, float], ...] = ()
    origin: float | None = None
    day: float | None = None
    days: Callable[[Floats], Ints] | None = None
    holidays: tuple[str, ...] = ()
    is_time: bool = True
    lags: tuple[tuple[int, int], ...] = ()
    fixed_lags: tuple[tuple[int, int], ...] = ()
    absorbed: int = 0

    def __post_init__(self) -> None:
        # A copy without its covariates or its fixed columns has none of their lags.
        for name, columns in (("lags", self.covariates), ("fixed_lags", self.fixed)):
            if getattr(self, name) and not columns.shape[1]:
                object.__setattr__(self, name, ())

    @property
    def n(self) -> int:
        """Number of rows."""
        return len(self.y)

    @property
    def n_coefficients(self) -> int:
        """Coefficients in one segment."""
        return self.degree + 1 + self.covariates.shape[1]

    @property
    def is_lagged(self) -> bool:
        """Whether a lag of the response is a regressor, and so carries the correlation."""
        return bool(self.lags or self.fixed_lags)

    @property
    def outer_range(self) -> tuple[float, float] | None:
        """The least range that holds all those of ``between``, if there are any."""
        if not self.between:
            return None
        lows, highs = zip(*self.between, strict=True)
        return min(lows), max(highs)

    @cached_property
    def rounding_floor(self) -> float:
        """The residual sum of squares that rounding error in ``y`` can leave."""
        squares = self.y**2 if self.weights is None else self.weights * self.y**2
        return float(squares.sum() * (16 * (self.n_coefficients + 1) * np.finfo(float).eps) ** 2)

    @cached_property
    def root_weights(self) -> Floats:
        """What each row is multiplied by to give its noise the common variance."""
        return np.ones(self.n) if self.weights is None else np.sqrt(self.weights)

    def take(self, rows: slice | Ints | Bools) -> "Sample":
        """Return the sample of the given rows, which must stay in order."""
        columns = ("t", "y", "covariates", "fixed", "weights", "offset", "trials")
        held = {name: getattr(self, name) for name in columns}
        taken = {name: x[rows] for name, x in held.items() if x is not None}
        return replace(self, **taken, absorbed=self.absorbed * len(taken["y"]) // max(self.n, 1))

    def edges(self, indices: Ints) -> Ints:
        """Return the change positions with 0 before them and ``n`` after."""
        return np.concatenate(([0], indices, [self.n])).astype(np.intp)
