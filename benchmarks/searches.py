"""Check and time the searches that give each segment its own degree, or its own variance.

    python -m benchmarks.searches [exact] [degrees] [variances]

Times are the processor's, medians over three series, and include building the cache.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.common import show
from benchmarks.exhaustive import RandomSeries, least, objective
from benchmarks.speed import SERIES, series, timed
from polycp.search import CostCache, optimal_degrees, optimal_partition, optimal_variances
from polycp.search.costs import cache, rows
from polycp.search.partition import blocks, variances

Row = dict[str, Any]
RUNS = 500


def exact() -> Iterator[Row]:
    """Count the random series on which exhaustive search does better."""
    excess: dict[tuple[str, str], list[float]] = {}
    for seed in range(RUNS):
        rng = np.random.default_rng([2, seed])
        drawn = RandomSeries(rng, longest=80)
        penalty, price, floor = np.exp(rng.uniform([-1, -2, -8], [3.5, 3, 1]))

        def compare(sizes: str, drawn: RandomSeries, *settings: float) -> None:
            penalty, price, floor = settings
            fresh = drawn.cache.with_degree(-1).with_degree(drawn.cache.degree)
            for search, setting, costs in (
                (optimal_degrees, price, drawn.degree_costs(price)),
                (optimal_variances, floor, drawn.variance_costs(floor)),
            ):
                found = objective(costs, search(fresh, penalty, setting).indices, penalty)
                gap = found - least(costs, penalty)
                excess.setdefault((search.__name__, sizes), []).append(gap)

        compare("usual", drawn, penalty, price, floor)
        # Short series meet the bounds only if the blocks are shrunk.
        with (
            patch.object(cache, "MATRIX_ROWS", 0),
            patch.object(rows, "LEAF", 4),
            patch.multiple(blocks, WIDTH=8, GROUP=2),
            patch.object(variances, "WIDTH", 4),
        ):
            compare("shrunk", drawn, penalty, price, floor)
    for (search, sizes), gaps in excess.items():
        worse = int(np.count_nonzero(np.array(gaps) > 1e-7))
        yield {"Search": search, "Blocks": sizes, "Series": len(gaps), "Beaten": worse}


def seconds(search: Callable[[CostCache], Any], n: int, degree: int, *case: Any) -> float:
    """Return the median time of a search on a fresh cache, over the series of one case."""

    def run(t: np.ndarray, y: np.ndarray) -> Any:
        return search(CostCache(t, y, degree, min_size=8))

    frames = (series(n, degree, *case, seed=seed) for seed in range(SERIES))
    calls = (partial(run, frame.t.to_numpy(), frame.y.to_numpy()) for frame in frames)
    return float(np.median([timed(call, 0.1)[0] for call in calls]))


def degrees() -> Iterator[Row]:
    """Time cubics beside the plain search at the same penalty. A degree's price is log n."""
    cases = [(n, "jumps", 5) for n in (100, 500, 2000)]
    cases += [(100_000, "jumps", changes) for changes in (0, 5, 100, 1000)]
    for n, shape, changes in [*cases, (100_000, "uneven", 5), (100_000, "kinks", 5)]:
        row: Row = {"Rows": n, "Series": f"{changes} {shape}"}
        for factor in (5, 2.5):
            penalty, case = factor * np.log(n), (n, 3, shape, changes)
            own = seconds(partial(optimal_degrees, penalty=penalty, price=np.log(n)), *case)
            plain = seconds(partial(optimal_partition, penalty=penalty), *case)
            row |= {f"λ = {factor} log n, s": own, f"Ratio at {factor}": f"{own / plain:.1f}"}
        yield row


def own_variances() -> Iterator[Row]:
    """Time the search at λ = 6 log n, with a floor of a hundredth of the noise's variance."""
    for n in (10_000, 100_000):
        search = partial(optimal_variances, penalty=6 * np.log(n), floor=0.01)
        for shape, changes in (("jumps", 0), ("jumps", 5), ("jumps", 100), ("kinks", 5)):
            times = {f"Degree {d}, s": seconds(search, n, d, shape, changes) for d in (0, 1, 3)}
            yield {"Rows": n, "Series": f"{changes} {shape}", **times}


def main() -> None:
    """Print the chosen tables."""
    parts = {"exact": exact, "degrees": degrees, "variances": own_variances}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default all)")
    for name in parser.parse_args().parts or parts:
        show(name, parts[name]())


if __name__ == "__main__":
    main()
