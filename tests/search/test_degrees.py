"""The search over changes and degrees, against exhaustive search."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

from benchmarks.exhaustive import RandomSeries, least, objective
from polycp.errors import OptionError
from polycp.search import CostCache, optimal_degrees, optimal_partition
from polycp.search.costs import moments
from polycp.search.partition import dense


@cache
def random_series(seed):
    return RandomSeries(np.random.default_rng(seed))


def close(value):
    return pytest.approx(value, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_the_reference_agrees_with_trying_every_segmentation(seed):
    series = RandomSeries(np.random.default_rng(seed), longest=11)
    costs, inner = series.degree_costs(0.7), range(1, series.cache.n)
    every = (cuts for count in range(series.cache.n) for cuts in combinations(inner, count))
    assert least(costs, 1.5) == close(min(objective(costs, cuts, 1.5) for cuts in every))


@pytest.mark.parametrize("seed", range(16))
def test_no_segmentation_does_better(engine, seed):
    series = random_series(seed)
    # A copy, so that this engine builds its own cells.
    costs = series.cache.with_response(series.cache._y)
    for penalty, price in [(0.0, 0.3), (0.5, 6.0), (3.0, 0.0), (6.0, 2.5), (40.0, 10.0)]:
        found = optimal_degrees(costs, penalty, price)
        edges = [0, *found.indices, costs.n]
        assert found.rss == close(series.rss[found.degrees, edges[:-1], edges[1:]].sum())
        total = found.rss + price * found.degrees.sum() + penalty * len(found.indices)
        assert total == close(least(series.degree_costs(price), penalty))


@pytest.mark.parametrize("shape", ["pieces", "kinks", "sine", "walk"])
@pytest.mark.parametrize(("uneven", "quick"), [(False, True), (False, False), (True, False)])
def test_the_bounds_hold_at_their_real_sizes(monkeypatch, shape, uneven, quick):
    rng, n = np.random.default_rng(1), 1200
    x = np.sort(rng.random(n)) if uneven else np.arange(n) / n
    y = (
        rng.normal(size=n)
        + {
            "pieces": np.select([x < 0.3, x < 0.7], [0, 90 * (x - 0.5) ** 2], 9 * x),
            "kinks": 30 * np.abs(np.abs(x - 0.5) - 0.25),
            "sine": 5 * np.sin(25 * x),
            "walk": np.cumsum(rng.normal(size=n)),
        }[shape]
    )
    t, price = x if uneven else np.arange(n), np.log(n)
    each = [CostCache(t, y, d, min_size=5).matrix + price * d for d in range(4)]
    costs = np.min(each, axis=0).T
    monkeypatch.setattr("polycp.search.costs.cache.MATRIX_ROWS", 0)
    monkeypatch.setattr(moments, "MOST_ROWS", n * quick)
    for penalty in (2.5 * price, 8 * price):
        found = optimal_degrees(CostCache(t, y, 3, min_size=5), penalty, price)
        assert objective(costs, found.indices, penalty) == close(least(costs, penalty))


def test_a_noiseless_series_gives_its_own_degrees(engine):
    t = np.arange(60.0)
    y = np.select([t < 20, t < 40], [3.0, (t - 31) ** 2], 500 - t)
    for price in (0.0, 1e-3):
        found = optimal_degrees(CostCache(t, y, 3, min_size=5), 0.01, price)
        assert (found.indices.tolist(), found.degrees.tolist()) == ([20, 40], [0, 2, 1])


def test_the_cache_still_serves_the_plain_search(engine):
    rng = np.random.default_rng(2)
    y = rng.normal(size=80) + 4 * (np.arange(80) > 30)
    used, fresh = (CostCache(range(80), y, 2, min_size=4) for _ in range(2))
    expected = optimal_degrees(fresh, 9.0, 4.0)
    optimal_partition(used, 9.0)
    assert optimal_degrees(used, 9.0, 4.0).rss == close(expected.rss)
    assert optimal_partition(fresh, 9.0).rss == close(optimal_partition(used, 9.0).rss)
    assert optimal_partition(used, 5.0).indices.tolist() == dense.penalised(fresh, 5.0).tolist()


def test_an_infinite_penalty_chooses_the_degree_alone():
    found = optimal_degrees(CostCache(range(9), np.arange(9.0) ** 2, 4), np.inf, 1.0)
    assert (found.indices.tolist(), found.degrees.tolist()) == ([], [2])


def test_a_model_without_a_polynomial_has_no_degree_to_choose():
    x = np.arange(1.0, 9)
    costs = CostCache(x, x * np.where(x < 5, 1, -1), -1, covariates=x[:, None])
    assert optimal_degrees(costs, 1.0, 1.0).degrees.tolist() == [-1, -1]


@pytest.mark.parametrize(("penalty", "price"), [(-1, 1), (np.nan, 1), (1, -1), (1, np.inf)])
def test_bad_prices_are_refused(penalty, price):
    with pytest.raises(OptionError, match="zero or more"):
        optimal_degrees(CostCache(range(5), np.ones(5), 1), penalty, price)
