"""The search with a variance for each segment, against exhaustive search."""

import numpy as np
import pytest

from benchmarks.exhaustive import RandomSeries, least, objective
from polycp.errors import OptionError
from polycp.search import CostCache, optimal_variances
from polycp.search.partition import variances


def close(value):
    return pytest.approx(value, rel=1e-8, abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_no_segmentation_does_better(monkeypatch, seed):
    series = RandomSeries(np.random.default_rng([1, seed]))
    monkeypatch.setattr(variances, "_AT_ONCE", 2)
    for penalty, floor in [(0.0, 0.1), (2.0, 3.0), (8.0, 1e-6), (8.0, 0.1), (30.0, 0.01)]:
        costs = series.variance_costs(floor)
        for width in (2, 4, 64):
            monkeypatch.setattr(variances, "WIDTH", width)
            found = optimal_variances(series.cache, penalty, floor)
            assert objective(costs, found.indices, penalty) == close(least(costs, penalty))
            assert found.rss == close(objective(series.rss[-1], found.indices, 0.0))


@pytest.mark.parametrize("shape", ["steady", "bursts", "spikes", "walk"])
@pytest.mark.parametrize("min_size", [1, 5, 150])
def test_the_bounds_hold_at_their_real_sizes(shape, min_size):
    n = 1200
    noise, edges = np.random.default_rng(min_size).normal(size=n), np.arange(n + 1)
    y = {
        "steady": noise,
        "bursts": noise * np.where(edges[1:] // 170 % 2, 2.5, 1) + (edges[1:] > 600),
        "spikes": noise**3,
        "walk": np.cumsum(noise),
    }[shape]
    sums, squares = (np.append(0, np.cumsum(values)) for values in (y, y**2))
    rows = np.maximum(edges - edges[:, None], 1)
    variance = (squares - squares[:, None]) / rows - ((sums - sums[:, None]) / rows) ** 2
    for penalty, floor in [(10.0, 0.01), (40.0, 1.0)]:
        costs = rows * np.log(np.maximum(variance, 0) + floor)
        costs[edges - edges[:, None] < min_size] = np.inf
        found = optimal_variances(CostCache(range(n), y, 0, min_size=min_size), penalty, floor)
        assert objective(costs, found.indices, penalty) == close(least(costs, penalty))


def test_the_units_of_y_do_not_matter():
    y = np.random.default_rng(0).normal(size=300) * np.repeat([1, 5, 1], 100)
    found = [
        optimal_variances(CostCache(range(300), unit * y, 1, min_size=5), 25.0, 0.1 * unit**2)
        for unit in (1.0, 1e-100, 1e100)
    ]
    assert found[0].indices.tolist() == found[1].indices.tolist() == found[2].indices.tolist()
    assert found[0].indices == pytest.approx([100, 200], abs=3)


def test_ties_go_to_the_fewest_changes():
    costs = CostCache(range(200), np.repeat([0.1, 0.7], 100), 0)
    assert optimal_variances(costs, 0.0, 1e-4).indices.tolist() == [100]
    assert optimal_variances(costs, np.inf, 1e-4).indices.tolist() == []


def test_progress_reaches_the_end():
    shares = []
    optimal_variances(CostCache(range(200), np.arange(200) % 3, 0), 9.0, 1, advance=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize("floor", [0.0, -1.0, 1e-40, np.inf, np.nan])
def test_a_bad_floor_is_refused(floor):
    with pytest.raises(OptionError, match="floor under the variances"):
        optimal_variances(CostCache(range(5), np.ones(5), 0), 1.0, floor)
