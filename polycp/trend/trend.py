"""The shape of a piecewise trend: where it changes, and how smoothly."""

from dataclasses import dataclass, replace

import numpy as np

from polycp.sample import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Trend:
    """The knots of a piecewise polynomial, without its coefficients.

    Attributes
    ----------
    knots : ndarray
        The times of the changes, in order. They need not be times of rows.
    orders : ndarray of int
        The highest derivative that is continuous at each knot; -1 where the pieces are not joined.
    degrees : ndarray of int, or None
        Each segment's degree, where that is not simply the sample's.
    """

    knots: Floats
    orders: Ints
    degrees: Ints | None = None

    @classmethod
    def at(cls, knots: Floats, order: int = -1, degrees: Ints | None = None) -> "Trend":
        """Return the trend that is equally smooth at all of these knots; by default, unjoined."""
        return cls(np.asarray(knots, dtype=float), np.full(len(knots), order, np.intp), degrees)

    @property
    def count(self) -> int:
        """Number of changes."""
        return len(self.knots)

    @property
    def joined(self) -> bool:
        """Whether any pieces are joined."""
        return bool((self.orders >= 0).any())

    def indices(self, t: Floats) -> Ints:
        """Return the first row of each new segment, among the ordered times ``t``."""
        return np.searchsorted(t, self.knots)

    def segment_of(self, t: Floats) -> Ints:
        """Return each time's segment. One runs until the next begins; the outer ones run on."""
        return np.searchsorted(self.knots, t, side="right")

    def only(self, which: Ints | Bools) -> "Trend":
        """Return some of the changes, between pieces of the full degree."""
        return Trend(self.knots[which], self.orders[which])

    def including(self, knot: float, order: int) -> "Trend":
        """Return the same with one more change, which leaves its segment's degree on both sides."""
        k = np.searchsorted(self.knots, knot)
        degrees = None if self.degrees is None else np.insert(self.degrees, k, self.degrees[k])
        return Trend(np.insert(self.knots, k, knot), np.insert(self.orders, k, order), degrees)

    def parting(self, t: Floats) -> Bools:
        """Tell which changes part the rows with these times; of several in one gap, the first."""
        indices = self.indices(t)
        return (np.diff(indices, prepend=0) > 0) & (indices < len(t))

    def loosened(self) -> "Trend":
        """Return joins of one order less: to first order, the same as letting the knots move."""
        return replace(self, orders=np.maximum(self.orders - 1, -1))


NO_CHANGE = Trend.at(np.empty(0))
