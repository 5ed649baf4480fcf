"""Piecewise polynomial series with known changes, written as in Yu, Chatterjee and Xu."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from polycp.errors import OptionError
from polycp.metrics import as_count, as_positions
from polycp.sample import Floats, Ints

__all__ = ["Signal", "noise", "scenario1", "scenario2"]

Seed = int | Sequence[int] | np.random.Generator | np.random.SeedSequence | None

_FIRST_PIECE = (-2, 2, 9)
_FIRST_JUMP = (3, 9, -27)
_SECOND_JUMPS = {
    "a": (-3, 9, -27),
    "b": (-3, 9, 0),
    "c": (-3, 0, -27),
    "d": (-3, 0, 0),
    "e": (0, 9, -27),
    "f": (0, 9, 0),
    "g": (0, 0, -27),
}
_POSITIONS = {
    "a": (50, 100),
    "b": (50, 150),
    "c": (50, 400),
    "d": (100, 350),
    "e": (150, 300),
    "f": (200, 250),
}


class Signal:
    """A piecewise polynomial of any degree on ``t = 1/n, 2/n, ..., 1``.

    With ``c`` the first of ``indices``, the first piece is ``sum(a[l] * (t - c/n)**l)``. The
    change at ``c`` adds ``sum(jump[l] * (t - c/n)**l)`` to row ``c`` and all later rows.

    Parameters
    ----------
    n : int
        Number of rows.
    indices : sequence of int
        The 0-based first row of each new segment, increasing.
    coefficients : sequence of float
        The first piece, constant first (the paper's a). With no change it is in powers of ``t``.
    jumps : sequence of sequences of float
        For each change, what it adds at orders 0, 1, ... (the paper's κ). A number is a jump
        in level, and missing orders are 0.

    Attributes
    ----------
    n, indices, coefficients, jumps
        As given, in arrays; ``coefficients`` and the rows of ``jumps`` have ``degree + 1`` entries.
    degree : int

    Examples
    --------
    >>> signal = Signal(4, indices=[2], coefficients=[0, 4], jumps=[[10]])
    >>> signal.mean
    array([-1.,  0., 11., 12.])
    >>> list(signal.sample(sigma=0.5, phi=0.7).columns)
    ['t', 'y', 'mean']
    """

    def __init__(
        self,
        n: int,
        *,
        indices: ArrayLike = (),
        coefficients: ArrayLike = (0.0,),
        jumps: Sequence[ArrayLike] | Floats = (),
    ) -> None:
        self.n = as_count(n)
        self.indices = _increasing(indices, self.n)
        if not np.iterable(jumps) or len(jumps) != len(self.indices):
            raise OptionError(
                f"jumps needs one entry for each of the {len(self.indices)} indices, not {jumps!r}."
            )
        rows = [_numbers(coefficients, "coefficients"), *(_numbers(j, "jumps") for j in jumps)]
        self.degree = max(map(len, rows)) - 1
        table = np.array([np.pad(row, (0, self.degree + 1 - len(row))) for row in rows])
        self.coefficients: Floats = table[0]
        self.jumps: Floats = table[1:]

    def __repr__(self) -> str:
        return (
            f"Signal({self.n}, indices={self.indices.tolist()}, "
            f"coefficients={self.coefficients.tolist()}, jumps={self.jumps.tolist()})"
        )

    @property
    def t(self) -> Floats:
        """The times ``i / n``, for ``i`` from 1 to ``n``."""
        return np.arange(1.0, self.n + 1) / self.n

    @property
    def mean(self) -> Floats:
        """The noiseless value of each row."""
        t, values = self.t, np.empty(self.n)
        edges = [0, *self.indices, self.n]
        anchor = self.indices[0] / self.n if len(self.indices) else 0.0
        piece = self.coefficients
        for k in range(len(edges) - 1):
            start, end = edges[k : k + 2]
            if k:
                piece = _shifted(piece, start / self.n - anchor) + self.jumps[k - 1]
                anchor = start / self.n
            values[start:end] = polyval(t[start:end] - anchor, piece)
        return values

    def sample(
        self,
        *,
        sigma: float = 1.0,
        phi: float = 0.0,
        df: float | None = None,
        random_state: Seed = 0,
    ) -> pd.DataFrame:
        """Return the columns ``t``, ``y`` and ``mean``. The options are those of `noise`."""
        mean = self.mean
        errors = noise(self.n, sigma=sigma, phi=phi, df=df, random_state=random_state)
        return pd.DataFrame({"t": self.t, "y": mean + errors, "mean": mean})


def noise(
    n: int,
    *,
    sigma: float = 1.0,
    phi: float = 0.0,
    df: float | None = None,
    random_state: Seed = 0,
) -> Floats:
    """Draw independent or AR(1) noise, Gaussian or heavy-tailed.

    Parameters
    ----------
    n : int
    sigma : float
        Standard deviation of the innovations. That of the noise is ``sigma / sqrt(1 - phi**2)``.
    phi : float
        AR(1) coefficient, above -1 and at most 1. The series has its stationary variance from
        the first row; 1 gives a random walk from 0.
    df : float, optional
        Degrees of freedom, above 2, of Student's t innovations, which are scaled to have
        standard deviation ``sigma``. Gaussian if omitted.
    random_state : int, numpy.random.Generator or None
        The same integer gives the same draw.

    Examples
    --------
    >>> errors = noise(50_000, phi=0.6, df=5)
    >>> round(float(np.corrcoef(errors[1:], errors[:-1])[0, 1]), 1)
    0.6
    """
    n = as_count(n)
    if not (isinstance(sigma, Real) and 0 <= sigma < np.inf):
        raise OptionError(f"sigma must be a finite number of at least 0, not {sigma!r}.")
    if not (isinstance(phi, Real) and -1 < phi <= 1):
        raise OptionError(f"phi must be above -1 and at most 1, not {phi!r}.")
    if df is not None and not (isinstance(df, Real) and 2 < df < np.inf):
        raise OptionError(f"df must be a finite number above 2, or None for Gaussian, not {df!r}.")
    try:
        rng = np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise OptionError(
            f"random_state must be a whole number from 0 or a Generator, not {random_state!r}."
        ) from error
    draws = rng.standard_normal(n) if df is None else rng.standard_t(df, n) * np.sqrt(1 - 2 / df)
    if phi:
        from scipy.signal import lfilter

        if phi < 1:
            draws[0] /= np.sqrt(1 - phi**2)
        draws = lfilter([1.0], [1.0, -phi], draws)
    return sigma * draws


def scenario1(case: str = "a", *, n: int = 150) -> Signal:
    """Return a signal of the paper's Scenario 1: quadratics, with changes at n/3 and 2n/3.

    Parameters
    ----------
    case : {"a", ..., "g"}
        The second change is a jump in (a) to (d), a kink in (e) and (f), and a change of
        curvature in (g).
    n : int
        The paper uses 150, 300 and 450.

    Examples
    --------
    >>> scenario1("f", n=300).jumps.tolist()
    [[3.0, 9.0, -27.0], [0.0, 9.0, 0.0]]
    """
    n = as_count(n, least=3)
    jumps = (_FIRST_JUMP, _case(_SECOND_JUMPS, case))
    return Signal(n, indices=(n // 3, 2 * n // 3), coefficients=_FIRST_PIECE, jumps=jumps)


def scenario2(case: str = "a") -> Signal:
    """Return a signal of the paper's Scenario 2: 450 rows, with two unevenly spaced jumps.

    Parameters
    ----------
    case : {"a", ..., "f"}
        Which pair of positions.

    Examples
    --------
    >>> scenario2("c").indices.tolist()
    [50, 400]
    """
    jumps = (_FIRST_JUMP, _SECOND_JUMPS["a"])
    return Signal(450, indices=_case(_POSITIONS, case), coefficients=_FIRST_PIECE, jumps=jumps)


def _case(table: Mapping[str, tuple[int, ...]], case: str) -> tuple[int, ...]:
    if not isinstance(case, str) or case not in table:
        raise OptionError(f"case must be one of {', '.join(map(repr, table))}, not {case!r}.")
    return table[case]


def _numbers(values: ArrayLike, name: str) -> Floats:
    message = f"{name} must hold finite numbers, one for each order, not {values!r}."
    try:
        array = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError) as error:
        raise OptionError(message) from error
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise OptionError(message)
    return array


def _increasing(indices: ArrayLike, n: int) -> Ints:
    positions = as_positions(indices, "indices", n)
    if not np.array_equal(positions, np.atleast_1d(indices)) or 0 in positions:
        raise OptionError(f"indices must increase, from 1 to at most {n - 1}, not {indices!r}.")
    return positions


def _shifted(piece: Floats, step: float) -> Floats:
    """Rewrite a polynomial in powers of ``x`` in powers of ``x - step``."""
    piece = piece.copy()
    for first in range(len(piece) - 1):
        for order in range(len(piece) - 2, first - 1, -1):
            piece[order] += step * piece[order + 1]
    return piece
