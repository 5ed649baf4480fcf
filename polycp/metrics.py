"""Scores that compare estimated change points with true or annotated ones.

Positions are 0-based first rows of new segments, as in ``Results.indices``. Their order and
any repeats do not matter.
"""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from polycp.errors import OptionError
from polycp.sample import Ints

__all__ = ["cover", "f1", "hausdorff"]

Annotations = ArrayLike | Sequence[ArrayLike] | Mapping[object, ArrayLike]


def hausdorff(truth: ArrayLike, estimate: ArrayLike, n: int) -> float:
    """Return the scaled Hausdorff distance: the worst miss either way, as a share of ``n``.

    As in Yu, Chatterjee and Xu, 0 and ``n`` belong to both sets, so the distance is defined
    when either is empty. It is 0 for a perfect estimate and at most 1/2.

    Parameters
    ----------
    truth, estimate : sequence of int
    n : int
        Number of rows.

    Examples
    --------
    >>> hausdorff([50, 100], [52, 100], 200)
    0.01
    >>> hausdorff([50], [], 200)
    0.25
    """
    n = as_count(n)
    true = _edges(as_positions(truth, "truth", n), n)
    found = _edges(as_positions(estimate, "estimate", n), n)
    return max(_farthest(true, found), _farthest(found, true)) / n


def cover(truth: Annotations, estimate: ArrayLike, n: int) -> float:
    """Return how well the estimated segments cover the true ones, from 0 to 1 (perfect).

    Each true segment scores its best Jaccard overlap with an estimated segment. The scores are
    weighted by length, then averaged over annotators (van den Burg and Williams, 2020).

    Parameters
    ----------
    truth : sequence of int, or a list or dict of them, one for each annotator
    estimate : sequence of int
    n : int
        Number of rows.

    Examples
    --------
    >>> cover([50], [], 100)
    0.5
    >>> cover([[50], []], [50], 100)
    0.75
    """
    n = as_count(n)
    found = _edges(as_positions(estimate, "estimate", n), n)
    return float(np.mean([_cover(_edges(marks, n), found) for marks in _annotators(truth, n)]))


def f1(truth: Annotations, estimate: ArrayLike, *, margin: float = 5) -> float:
    """Return the harmonic mean of precision and recall, from 0 to 1 (perfect).

    As in van den Burg and Williams (2020), position 0 is added to every set. Each true change
    in turn uses up the nearest estimate within ``margin`` rows. Precision is against the union
    of the annotators, and recall is the mean over them.

    Parameters
    ----------
    truth : sequence of int, or a list or dict of them, one for each annotator
    estimate : sequence of int
    margin : float
        The greatest distance, in rows, that counts as a match.

    Examples
    --------
    >>> f1([50], [53])
    1.0
    >>> f1([50], [53, 80])
    0.8
    """
    if not (isinstance(margin, Real) and margin >= 0):
        raise OptionError(f"margin must be a number of rows, at least 0, not {margin!r}.")
    found = np.union1d([0], as_positions(estimate, "estimate"))
    annotators = [np.union1d([0], marks) for marks in _annotators(truth)]
    precision = _matches(np.unique(np.concatenate(annotators)), found, margin) / len(found)
    recall = np.mean([_matches(marks, found, margin) / len(marks) for marks in annotators])
    return float(2 * precision * recall / (precision + recall))


def as_count(n: int, least: int = 1) -> int:
    """Return a number of rows as an ``int``, or refuse it."""
    if isinstance(n, bool) or not isinstance(n, Integral) or n < least:
        raise OptionError(f"n must be a whole number of at least {least}, not {n!r}.")
    return int(n)


def as_positions(values: object, name: str, n: float = np.inf) -> Ints:
    """Return sorted, distinct row positions, or refuse them."""
    items = np.array(list(values) if np.iterable(values) else [values], dtype=object)
    if items.ndim != 1 or not all(_is_position(item, n) for item in items):
        limit = "" if n == np.inf else f" to {n - 1}"
        raise OptionError(
            f"{name} must hold row positions, whole numbers from 0{limit}, not {values!r}. "
            "From a fit, pass `indices`, not `changepoints`."
        )
    return np.unique(items.astype(np.intp))


def _is_position(item: object, n: float) -> bool:
    number = isinstance(item, Real) and not isinstance(item, bool)
    return number and 0 <= item < n and item % 1 == 0  # type: ignore[operator]


def _annotators(truth: Annotations, n: float = np.inf) -> list[Ints]:
    values = truth.values() if isinstance(truth, Mapping) else truth
    items = list(values) if np.iterable(values) else [values]
    several = bool(items) and all(np.iterable(item) for item in items)
    return [as_positions(marks, "truth", n) for marks in (items if several else [items])]


def _edges(positions: Ints, n: int) -> Ints:
    return np.union1d(positions, [0, n])


def _farthest(points: Ints, edges: Ints) -> int:
    """The greatest distance from one of the points to the edge nearest to it."""
    after = np.searchsorted(edges, points).clip(1)
    return int(np.minimum(edges[after] - points, points - edges[after - 1]).max())


def _cover(true: Ints, found: Ints) -> float:
    # Each cell of the common refinement is the overlap of one true and one estimated segment.
    cells = np.union1d(true, found)
    overlap = np.diff(cells)
    in_true = np.searchsorted(true, cells[:-1], side="right") - 1
    in_found = np.searchsorted(found, cells[:-1], side="right") - 1
    lengths = np.diff(true)
    best = np.zeros(len(lengths))
    np.maximum.at(best, in_true, overlap / (lengths[in_true] + np.diff(found)[in_found] - overlap))
    return float(best @ lengths / true[-1])


def _matches(marks: Ints, found: Ints, margin: float) -> int:
    free = np.ones(len(found), dtype=bool)
    for mark in marks:
        distance = np.where(free, np.abs(found - mark), np.nan)
        if (distance <= margin).any():
            free[np.nanargmin(distance)] = False
    return int((~free).sum())
