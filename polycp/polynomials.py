"""Polynomials that are orthonormal on a given set of points."""

from dataclasses import dataclass
from math import comb

import numpy as np

from polycp.sample import Floats

# A new power that adds less than this share of its length is in the span of the lower ones.
_DEPENDENT = 1e-13


@dataclass(frozen=True, eq=False)
class PolynomialBasis:
    """Polynomials of degree 0, 1, ... with positive leading coefficients, as R's ``poly``.

    They are held as the recurrence that made them, which stays accurate at any degree and
    for any origin and spacing of the points, where powers would not.
    """

    centre: float
    scale: float
    recurrence: Floats

    @property
    def size(self) -> int:
        """Number of polynomials: the degree plus one, or the distinct points if fewer."""
        return len(self.recurrence)

    def evaluate(self, t: Floats) -> Floats:
        """Return the polynomials' values, a row for each polynomial."""
        x = (t - self.centre) / self.scale
        values = np.empty((self.size, len(x)))
        for j, step in enumerate(self.recurrence):
            raised = x * values[j - 1] if j else 1.0
            values[j] = (raised - step[:j] @ values[:j]) / step[j]
        return values

    def taylor(self, origin: float) -> Floats:
        """Return the coefficient of ``(t - origin) ** l`` in polynomial ``j`` at ``[l, j]``."""
        x = (origin - self.centre) / self.scale
        terms = np.zeros((self.size, self.size))
        for j, step in enumerate(self.recurrence):
            if j:
                terms[j] = x * terms[j - 1]
                terms[j, 1:] += terms[j - 1, :-1] / self.scale
            else:
                terms[0, 0] = 1.0
            terms[j] = (terms[j] - step[:j] @ terms[:j]) / step[j]
        return terms.T


def orthonormal_polynomials(
    t: Floats, degree: int, root_weights: Floats | None = None
) -> tuple[PolynomialBasis, Floats]:
    """Return the basis for these points, and its values there times ``root_weights``."""
    low, high = float(t.min()), float(t.max())
    centre, scale = low / 2 + high / 2, (high / 2 - low / 2) or 1.0
    x = (t - centre) / scale
    values = np.empty((degree + 1, len(t)))
    recurrence = np.zeros((degree + 1, degree + 1))
    size = 0
    for j in range(min(degree + 1, len(t))):
        if j:
            np.multiply(x, values[j - 1], out=values[j])
        else:
            values[0] = 1.0 if root_weights is None else root_weights
        recurrence[j, :j] = remove_projection(values[j], values[:j])
        recurrence[j, j] = np.linalg.norm(values[j])
        if j and recurrence[j, j] <= _DEPENDENT:
            break
        values[j] /= recurrence[j, j]
        size += 1
    return PolynomialBasis(centre, scale, recurrence[:size, :size]), values[:size]


def remove_projection(vector: Floats, rows: Floats) -> Floats:
    """Subtract, in place, the projection on orthonormal ``rows``; return its coordinates."""
    total = np.zeros(len(rows))
    # The second pass removes the rounding error of the first, which can dwarf what is left.
    for _ in range(2 if len(rows) else 0):
        coordinates = rows @ vector
        vector -= coordinates @ rows
        total += coordinates
    return total


def shift_matrix(degree: int, distance: Floats | float) -> Floats:
    """Return what turns coefficients of powers of ``x`` into those of ``x - distance``.

    An array of distances gives a stack of matrices.
    """
    orders = np.arange(degree + 1)
    binomial = np.array([[comb(j, i) for j in orders] for i in orders], dtype=float)
    exponents = np.maximum(orders[None, :] - orders[:, None], 0)
    return binomial * np.asarray(distance, dtype=float)[..., None, None] ** exponents
