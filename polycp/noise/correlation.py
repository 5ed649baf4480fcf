"""Correlation functions of ARMA processes up to order (2, 2), at any distance in time."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polycp.sample import Bools, Floats, Ints

Complex = NDArray[np.complex128]
Which = slice | Ints | Bools

# Closer than these many steps, rows need noise of their own, and second-order filters fail.
_TIED, _CLOSE = 1e-6, 0.2
# Shares that add up to 1 may leave this much by rounding.
_NO_NUGGET = 1e-13
# The shares of their variance that tied rows may have in common.
_SHARED = np.array([0.2, 0.45, 0.7, 0.88, 0.98])


@dataclass(frozen=True, eq=False)
class Correlations:
    """A batch of candidate correlation functions, with their prior weights.

    Two rows that are τ steps apart have the correlation ``Σ shares * roots ** τ``. What the shares
    leave of 1 is the *nugget*: noise that each row has to itself.

    Attributes
    ----------
    roots, shares : complex ndarray, shape (m, 2)
        The larger root comes first. In a first-order process the second root and share are 0.
    prior : ndarray, shape (m,)
    kind, name : ndarray of str, shape (m,)
        The value of ``noise=`` that each belongs to, and a noun phrase for it.
    """

    roots: Complex
    shares: Complex
    prior: Floats
    kind: NDArray[np.str_]
    name: NDArray[np.str_]

    def __len__(self) -> int:
        return len(self.prior)

    def __getitem__(self, which: Which) -> "Correlations":
        return Correlations(self.roots[which], *(x[which] for x in self._arrays()[1:]))

    def _arrays(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)]

    def at(self, lags: ArrayLike) -> Floats:
        """Return each function's value at these positive lags: shape (m, lags)."""
        terms = self.shares[..., None] * self.roots[..., None] ** np.asarray(lags)
        return np.asarray(terms.sum(axis=1).real)

    def spectrum(self, frequency: float, tied: float = 1.0) -> Floats:
        """Return the spectral density at this many radians a step; 1 for independent noise.

        With ``tied`` rows at each time, all but the nugget counts that many times.
        """
        turned = self.roots[..., None] * np.exp([1j * frequency, -1j * frequency])
        shared = self.shares.sum(axis=1).real
        lagged = (self.shares[..., None] * turned / (1 - turned)).sum((1, 2)).real
        return np.asarray(1 - shared + tied * (shared + lagged))

    def valid_for(self, gaps: Floats) -> "Correlations":
        """Return those that define a process at times with these gaps, in steps."""
        least, (first, second) = gaps.min(initial=1.0), self.roots.T
        valid = (second == 0) | (least >= _CLOSE)
        if least < 1 or (gaps != gaps.round()).any():
            # Negative correlation, and a negative nugget, have no meaning between the steps.
            share = self.shares[:, 0].real
            valid &= (second != 0) | ((first.real >= 0) & (share >= 0) & (share <= 1))
        return self[valid] if least > _TIED else self[valid]._with_nugget()

    def _with_nugget(self) -> "Correlations":
        lacks = self.shares[:, 0] == 1
        bare = self[lacks]
        diluted = [
            replace(bare, shares=share * bare.shares, prior=bare.prior / len(_SHARED))
            for share in _SHARED
        ]
        return joined([self[~lacks], *diluted])

    def filters(self, gap: Floats, before: Floats) -> Floats:
        """Return how to filter rows that follow ``gap`` after a row, and that ``before`` another.

        ``y[i] - a1 y[i - 1] - a2 y[i - 2]`` cancels both roots, so it is correlated with its
        neighbours only; or with two on each side, if there is a nugget too. The result holds a1,
        a2, its variance, and its covariances with the rows y one and two before: shape
        (5, m, rows). A gap is infinite where there is no such row.
        """
        near, far = self._powers(gap), self._powers(before)
        both = near * far
        one, two, between = ((self.shares[..., None] * x).sum(1).real for x in (near, both, far))
        apart = far[:, 0] - far[:, 1]
        second_order = (self.roots[:, 1:] != 0) & (np.abs(apart) > 1e-150)
        a1 = np.divide(both[:, 0] - both[:, 1], apart, out=near[:, 0].copy(), where=second_order)
        a1, a2 = a1.real, (both[:, 0] - a1 * far[:, 0]).real * second_order
        variance = 1 + a1**2 + a2**2 - 2 * (a1 * one + a2 * two - a1 * a2 * between)
        covariance = one - a1 - a2 * between
        # That of an autoregression is zero but for rounding, which spares it the banded solver.
        covariance[np.abs(covariance) < 1e-14] = 0.0
        nugget = 1 - self.shares.sum(axis=1, keepdims=True).real
        farther = -a2 * nugget * (nugget > _NO_NUGGET)
        return np.array([a1, a2, np.maximum(variance, 1e-14), covariance, farther])

    def _powers(self, lags: Floats) -> Complex:
        exists = (self.roots != 0)[..., None] & np.isfinite(lags)
        logs = np.log(np.where(self.roots != 0, self.roots, 1))
        return np.asarray(np.exp(logs[..., None] * np.nan_to_num(lags, posinf=0)) * exists)


def joined(parts: Iterable[Correlations]) -> Correlations:
    """Return the batches as one."""
    return Correlations(*map(np.concatenate, zip(*(x._arrays() for x in parts), strict=True)))


def family(
    roots: tuple[ArrayLike, ...], shares: tuple[ArrayLike, ...], prior: ArrayLike = 1.0
) -> Correlations:
    """Return a batch from one or two roots and shares, which broadcast. Its weights add up to 1."""
    parts = np.broadcast_arrays(*(*roots, 0)[:2], *(*shares, 0)[:2])
    table = np.array([np.ravel(part) for part in parts], dtype=complex).T
    weights, unnamed = np.ones(len(table)) * np.asarray(prior), np.full(len(table), "")
    return Correlations(table[:, :2], table[:, 2:], weights / weights.sum(), unnamed, unnamed)


def ar2(one: ArrayLike, two: ArrayLike) -> Correlations:
    """Return the AR(2) processes with these distinct roots."""
    first, second = np.asarray(one), np.asarray(two)
    share = ((first + second) / (1 + first * second) - second) / (first - second)
    return family((first, second), (share, 1 - share))
