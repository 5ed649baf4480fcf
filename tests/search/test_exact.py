"""Every search against plain dynamic programming on least-squares fits."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from polycp.search import CostCache, optimal_count, optimal_partition, penalty_path


class Problem:
    """A random series, with every segment priced by numpy's least squares."""

    def __init__(self, seed, longest=40):
        rng = np.random.default_rng(seed)
        n = self.n = int(rng.integers(2, longest))
        degree = int(rng.choice([-1, 0, 0, 1, 1, 2, 3, 4, 5]))
        steps = [np.ones(n), rng.uniform(0.5, 1.5, n), rng.integers(0, 2, n)][rng.integers(3)]
        t = np.cumsum(steps).astype(float)
        x = rng.normal(size=n)
        options = [[], [], [x], [x, 2 * x], [np.ones(n)], [rng.random(n) < 0.2]]
        columns = options[rng.integers(len(options))] or ([x] if degree < 0 else [])
        covariates = np.array(columns, dtype=float).reshape(len(columns), n).T
        weights = rng.uniform(0.2, 5, n) if rng.random() < 0.3 else None
        level = np.cumsum((rng.random(n) < 0.1) * rng.normal(0, 6, n))
        noises = [rng.normal(size=n), rng.integers(0, 2, n), np.cumsum(rng.normal(size=n))]
        y = level * rng.integers(2) + noises[rng.integers(3)]
        self.min_size = int(rng.integers(1, n + 1 if rng.random() < 0.2 else min(n, 4) + 1))
        self.cache = CostCache(
            t, y, degree, covariates=covariates, weights=weights, min_size=self.min_size
        )
        root = np.ones(n) if weights is None else np.sqrt(weights)
        self.costs = np.full((n + 1, n + 1), np.inf)
        for s, e in combinations(range(n + 1), 2):
            if e - s >= self.min_size and (s == 0 or t[s] > t[s - 1]):
                u = (t[s:e] - t[s:e].mean()) / max(np.ptp(t[s:e]) / 2, 1)
                design = np.hstack((np.vander(u, degree + 1), covariates[s:e])) * root[s:e, None]
                target = (y * root)[s:e]
                residual = target - design @ np.linalg.lstsq(design, target, rcond=1e-10)[0]
                self.costs[s, e] = residual @ residual
        layer, self.by_count = self.costs[0], []
        while layer[n] < np.inf:
            self.by_count.append(layer[n])
            layer = (layer[:, None] + self.costs).min(axis=0)

    def rss(self, indices):
        """Infinite if the changes break min_size or fall within a tie."""
        return sum(self.costs[s, e] for s, e in pairwise([0, *indices, self.n]))

    def optimum(self, penalty):
        return min(rss + penalty * count for count, rss in enumerate(self.by_count))


def close(value):
    return pytest.approx(value, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_the_reference_agrees_with_trying_every_segmentation(seed):
    problem = Problem(seed, longest=11)
    for count, least in enumerate(problem.by_count):
        assert least == close(min(map(problem.rss, combinations(range(1, problem.n), count))))


@pytest.mark.parametrize("seed", range(30))
def test_penalised_optimum(engine, seed):
    problem = Problem(seed)
    for penalty in (0.0, 1e-12, 0.3, 2.0, 8.0, 40.0, 1e200):
        found = optimal_partition(problem.cache, penalty)
        assert found.rss == close(problem.rss(found.indices))
        assert found.rss + penalty * len(found.indices) == close(problem.optimum(penalty))


@pytest.mark.parametrize("seed", range(100, 116))
def test_optimum_for_every_count(engine, seed):
    problem = Problem(seed, longest=26)
    assert problem.cache.max_changepoints == len(problem.by_count) - 1
    for count in np.random.default_rng(seed).permutation(len(problem.by_count))[:6]:
        found = optimal_count(problem.cache, count)
        assert len(found.indices) == count
        assert problem.rss(found.indices) == close(problem.by_count[count])


@pytest.mark.parametrize("seed", range(200, 206))
def test_path_is_optimal_over_each_range(engine, seed):
    problem = Problem(seed, longest=30)
    steps = penalty_path(problem.cache, 0.2, 500.0)
    assert (steps[0].penalty_high, steps[-1].penalty_low) == (500.0, 0.2)
    assert all(a.penalty_low == b.penalty_high for a, b in pairwise(steps))
    for step in steps:
        for penalty in (step.penalty_low, step.penalty_high):
            value = problem.rss(step.indices) + penalty * len(step.indices)
            assert value == close(problem.optimum(penalty))


def test_a_start_is_not_dropped_before_its_rival_has_room(engine):
    series = CostCache(range(5), [0.0, 1.0, 0.0, 0.0, 1.0], 0, min_size=2)
    assert optimal_partition(series, 0.1).indices.tolist() == []
