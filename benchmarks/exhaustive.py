"""Random series, with every segment fitted by numpy's least squares and nothing pruned."""

from itertools import combinations, pairwise

import numpy as np

from polycp.sample import Floats, Ints
from polycp.search import CostCache


class RandomSeries:
    """Pieces of random degrees and noise levels, with random times, columns, weights and limits.

    Attributes
    ----------
    cache : CostCache
    rss : ndarray
        At ``[d, s, e]``, for degree d on rows ``[s, e)``; infinite if that breaks a limit.
    """

    def __init__(self, rng: np.random.Generator, longest: int = 40) -> None:
        n, degree = int(rng.integers(6, longest)), int(rng.choice([0, 1, 2, 3, 3, 3, 4, 6]))
        steps = [np.ones(n), np.ones(n), rng.uniform(0.5, 2.5, n), rng.integers(0, 2, n)]
        t, x = np.cumsum(steps[rng.integers(4)]).astype(float), rng.normal(size=n)
        options = [[], [], [], [], [], [x], [x, 2 * x], [rng.random(n) < 0.2], [t**2, x]]
        covariates = np.array(options[rng.integers(len(options))], dtype=float).reshape(-1, n).T
        weights = rng.uniform(0.2, 5, n) if rng.random() < 0.25 else None
        y = rng.normal(size=n) if rng.random() < 0.8 else rng.integers(0, 2, n).astype(float)
        for piece in np.split(y, np.sort(rng.integers(0, n, rng.integers(4)))):
            piece *= rng.choice([0.2, 1, 1, 4])
            piece += np.polyval(
                rng.normal(0, 4, rng.integers(1, 5)), np.linspace(-1, 1, len(piece))
            )
        self.cache = CostCache(
            t,
            y,
            degree,
            covariates=covariates,
            weights=weights,
            min_size=int(rng.integers(1, n // 2 if rng.random() < 0.2 else 5)),
            min_duration=rng.uniform(0, 0.3) * np.ptp(t) * (rng.random() < 0.3),
            between=tuple(np.sort(rng.choice(t, 2))) if rng.random() < 0.2 else None,
        )
        limits, root = self.cache.limits, np.ones(n) if weights is None else np.sqrt(weights)
        self.rss = np.full((degree + 1, n + 1, n + 1), np.inf)
        for s, e in combinations([0, *limits.positions, n], 2):
            if e < limits.earliest[s]:
                continue
            u = (t[s:e] - t[s:e].mean()) / max(np.ptp(t[s:e]) / 2, 1)
            columns = covariates[s:e] / np.maximum(np.abs(covariates[s:e]).max(axis=0), 1)
            design = np.hstack((columns, np.vander(u, degree + 1, True))) * root[s:e, None]
            target = (y * root)[s:e]
            for d in range(degree + 1):
                some = design[:, : columns.shape[1] + d + 1]
                residual = target - some @ np.linalg.lstsq(some, target, rcond=1e-11)[0]
                self.rss[d, s, e] = residual @ residual

    def degree_costs(self, price: float) -> Floats:
        """Return each segment's cost at its best degree."""
        return (self.rss + price * np.arange(len(self.rss))[:, None, None]).min(axis=0)

    def variance_costs(self, floor: float) -> Floats:
        """Return each segment's cost with a variance of its own."""
        edges = np.arange(self.cache.n + 1)
        rows = np.maximum(edges - edges[:, None], 1)
        return rows * np.log(self.rss[-1] / rows + floor)


def objective(costs: Floats, indices: Ints, penalty: float) -> float:
    """Return the total of ``costs[s, e]`` over a segmentation, with a penalty for each change."""
    edges = [0, *indices, len(costs) - 1]
    return float(sum(costs[s, e] for s, e in pairwise(edges)) + penalty * len(indices))


def least(costs: Floats, penalty: float) -> float:
    """Return the least `objective` over all segmentations."""
    best = costs[0].copy()
    for end in range(2, len(costs)):
        best[end] = min(best[end], (best[1:end] + penalty + costs[1:end, end]).min())
    return float(best[-1])
