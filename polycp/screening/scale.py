"""Changes of scale in a series of sizes, found from their ranks so that no tail can mimic one.

The sizes become the squares z² of Gaussian values with the same ranks (Klotz's scores). A stretch
of m rows then costs m log(mean z²), and differences of cost are likelihood ratio statistics.
"""

import math
from dataclasses import dataclass

import numpy as np

from polycp import search
from polycp.sample import Floats, Ints
from polycp.screening.robust import WILD

#: A stretch with a scale of its own has at least these rows.
LEAST_STRETCH = 12
# Sizes below this share of their mean are tied: a fitted trend must not put equal values in order.
_TIED = 0.02
# A long series is searched at about this many places, and the changes then move to their rows.
_MOST_PLACES = 15_000
#: Siegmund's correction, for a statistic that is seen only at whole rows.
OVERSHOOT = 0.583


@dataclass(frozen=True, eq=False)
class ScaleChange:
    """A change at ``row``, with the likelihood ratio ``statistics`` of the ``rows`` against it."""

    row: int
    p_value: float
    rows: Ints
    statistics: Floats

    def plausible(self, level: float) -> tuple[int, int]:
        """Return the ends of the confidence set, whose cut-off is −2 log(1 − √level)."""
        inside = self.rows[self.statistics <= -2 * math.log(1 - math.sqrt(level))]
        return int(inside.min(initial=self.row)), int(inside.max(initial=self.row))


def scale_changes(t: Floats, sizes: Floats, order: int, level: float) -> list[ScaleChange]:
    """Return the changes in the sizes of differences of this order, each significant at ``level``.

    The exact search proposes them. The weakest is then dropped, until each passes a test between
    its neighbours. Ranks blur a large ratio, so the sizes themselves give the final places.
    """
    n = len(sizes)
    if not len(_cuts(t)) or not sizes.min() < sizes.max():
        return []
    squares = _scores(sizes)
    redundancy = _redundancy(squares, order)
    penalty = redundancy * (math.log(n) - 1.5 * math.log(level))
    if not _is_uneven(squares, penalty):
        return []
    # With alternate signs, a stretch's mean is near zero and its variance is the mean of z².
    signed = np.sqrt(squares) * (-1.0) ** np.arange(n)
    block = n // _MOST_PLACES + 1
    cache = search.CostCache(t[np.arange(n) // block * block], signed, 0, min_size=LEAST_STRETCH)
    edges = [0, *search.optimal_variances(cache, penalty, 1e-6).indices.tolist(), n]

    def test(k: int) -> float:
        start, row, stop = edges[k : k + 3]
        cuts = _cuts(t[start:stop])
        # The last factor allows for the choice of the stretch.
        return _p_value(sizes[start:stop], cuts, row - start, redundancy) * n / (stop - start)

    p_values = [test(k) for k in range(len(edges) - 2)]
    while max(p_values, default=0.0) > level:
        k = int(np.argmax(p_values))
        del edges[k + 1], p_values[k]
        for j in range(max(k - 1, 0), min(k + 1, len(p_values))):
            p_values[j] = test(j)
    found = []
    for k, p_value in enumerate(p_values):
        start, row, stop = edges[k : k + 3]
        cuts = _cuts(t[start:stop])
        profile = _profile(sizes[start:stop], cuts, row - start) / redundancy
        edges[k + 1] = start + int(cuts[profile.argmin()])
        found.append(ScaleChange(edges[k + 1], p_value, start + cuts, profile))
    return found


def _scores(sizes: Floats) -> Floats:
    """Return z² for each size. Ties share their mean rank."""
    from scipy.special import ndtri

    floored = np.maximum(sizes, _TIED * sizes.mean())
    _, places, counts = np.unique(floored, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return np.asarray(ndtri(0.5 + ranks / (2 * len(sizes) + 2))[places] ** 2)


def _redundancy(squares: Floats, order: int) -> float:
    """Return how many scores are worth one independent one: 1 + 2 Σ ρₖ up to the order.

    Changes of scale raise all the autocorrelations, so those at the next lags are subtracted. The
    result is at least that of differences of independent Gaussian noise.
    """
    centred = squares - squares.mean()
    products = np.array([centred[k:] @ centred[:-k] for k in range(1, order + 5)])
    excess = (products[:order] - products[order:].mean()).sum() / (centred @ centred + 1e-300)
    gaussian = math.comb(4 * order, 2 * order) / math.comb(2 * order, order) ** 2
    return float(np.clip(1 + 2 * excess, gaussian, order + 1))


def _gains(inside: Floats, rows: Ints | int, total: float, n: int) -> Floats:
    """Return the fall in cost when some rows, whose z² sum to ``inside``, get their own scale."""
    own, rest = inside / rows, (total - inside) / (n - rows)
    return np.asarray(n * math.log(total / n) - rows * np.log(own) - (n - rows) * np.log(rest))


def _is_uneven(squares: Floats, penalty: float) -> bool:
    """Tell whether a split or a window gains nearly its price, and so whether to search at all."""
    n, sums = len(squares), np.append(0.0, np.cumsum(squares))
    cuts = np.arange(LEAST_STRETCH, n - LEAST_STRETCH + 1)
    if _gains(sums[cuts], cuts, sums[-1], n).max() > penalty:
        return True
    for width in LEAST_STRETCH * 2 ** np.arange(int(math.log2(n / LEAST_STRETCH))):
        windows = sums[width:] - sums[:-width]
        extremes = np.array([windows.min(), windows.max()])
        if _gains(extremes, int(width), sums[-1], n).max() > 1.5 * penalty:
            return True
    return False


def _cuts(t: Floats) -> Ints:
    cuts = np.arange(LEAST_STRETCH, len(t) - LEAST_STRETCH + 1)
    return cuts[t[cuts] > t[cuts - 1]]


def _p_value(sizes: Floats, cuts: Ints, own: int, redundancy: float) -> float:
    """Test the cut ``own`` as one that was chosen among the ``cuts``, on these m rows' own ranks.

    With b² its statistic and v = k (m − k) / m at each cut k, the chance of as large a one is about
    φ(b) (b Σ exp(−0.583 b / √v) / v + 2 / b).
    """
    squares, v = _scores(sizes), cuts * (len(sizes) - cuts) / len(sizes)
    gain = _gains(squares[:own].sum(), own, squares.sum(), len(sizes)) / redundancy
    b = math.sqrt(max(float(gain), 1.0))
    crossings = b * (np.exp(-OVERSHOOT * b / np.sqrt(v)) / v).sum() + 2 / b
    return float(crossings * math.exp(-(b**2) / 2) / math.sqrt(2 * math.pi))


def _profile(sizes: Floats, cuts: Ints, own: int) -> Floats:
    """Return each cut's quasi-likelihood ratio against the best, for sizes of two means.

    The deviance is a gamma law's, 2 Σ m log(mean), over the squared coefficient of variation about
    the cut ``own``. That is at least the half-normal law's, π / 2 − 1.
    """
    loud = max(side.mean() for side in np.split(sizes, [own]))
    # A jump is not loud noise.
    sizes = np.clip(sizes / (loud or 1.0), _TIED, WILD)
    relative = np.concatenate([side / side.mean() for side in np.split(sizes, [own])])
    gains = _gains(np.cumsum(sizes)[cuts - 1], cuts, sizes.sum(), len(sizes))
    return np.asarray(2 * (gains.max() - gains) / max(relative.var(), math.pi / 2 - 1))
