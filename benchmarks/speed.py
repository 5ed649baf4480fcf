"""Time `polycp.fit` beside its peers, and beside itself at other sizes and on harder series.

    python -m benchmarks.speed [peers] [scale] [ties] [hard]

Times are the processor's, and medians. Every ratio is of times within this run. The peers need
the ``benchmark`` extra.
"""

import argparse
import compileall
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import polycp
from benchmarks import peers
from benchmarks.common import show

MILLION = 1_000_000
# Each case is timed on this many series, and the median is reported.
SERIES = 3


def series(
    n: int, degree: int, shape: str = "jumps", changes: int = 5, seed: int = 0
) -> pd.DataFrame:
    """Return a series with t on (0, 1] and noise (or innovations) of unit variance."""
    rng = np.random.default_rng([seed, n, degree])
    t = np.sort(rng.random(n)) if shape == "uneven" else np.arange(1, n + 1) / n
    y, columns = rng.normal(size=n), {}
    if shape == "kinks":
        slopes = np.random.default_rng(seed).normal(0, 50, changes)
        y += sum(b * np.maximum(t - k / (changes + 1), 0) for k, b in enumerate(slopes, 1))
    elif shape == "random walk":
        y = np.cumsum(y)
    elif shape == "sine":
        y += 10 * np.sin(6 * np.pi * t)
    else:
        if shape == "AR(1)":
            y = lfilter([1.0], [1.0, -0.7], y)
        if shape == "covariates":
            columns = {"a": rng.normal(size=n), "b": rng.normal(size=n)}
            y += columns["a"] - columns["b"]
        y += np.polyval(np.ones(degree + 1), t) + 5 * (np.arange(n) * (changes + 1) // n % 2)
    return pd.DataFrame({"t": t, "y": y, **columns})


def penalty(n: int, degree: int) -> float:
    """Return (degree + 2) log n."""
    return (degree + 2) * float(np.log(n))


def timed(
    call: Callable[[], Any], budget: float = 0.3, clock: Callable[[], float] = time.process_time
) -> tuple[float, Any]:
    """Return the median time of as many calls as fit in ``budget`` seconds, and the result."""
    times: list[float] = []
    while sum(times) < budget:
        start = clock()
        result = call()
        times.append(clock() - start)
    return float(np.median(times)), result


def fitting(frame: pd.DataFrame, degree: int, **options: Any) -> Callable[[], polycp.Results]:
    """Return the call to time. Without options that decide the changes, the penalty is given."""
    if not {"penalty", "n_changepoints"} & set(options):
        options["penalty"] = penalty(len(frame), degree)
    formula = f"y ~ poly(t, {degree})" + (" + a + b" if "a" in frame else "")
    return partial(polycp.fit, formula, frame, progress=False, **options)


@cache
def seconds(n: int, degree: int, shape: str = "jumps", changes: int = 5, **options: Any) -> float:
    """Return the median time of a fit."""
    frames = (series(n, degree, shape, changes, seed) for seed in range(SERIES))
    return float(np.median([timed(fitting(frame, degree, **options))[0] for frame in frames]))


def beside_peers() -> None:
    """Time the exact peers, and stop if any finds a better objective than polycp's."""
    rows = []
    for name, n, degree in [("cubic", 3000, 3), ("linear", 10_000, 1), ("constant", MILLION, 0)]:
        pairs: dict[str, list[tuple[float, float, float]]] = {}
        for seed in range(SERIES):
            for peer, *figures in _against_peers(series(n, degree, seed=seed), degree):
                pairs.setdefault(peer, []).append(tuple(figures))
        for peer, runs in pairs.items():
            theirs, ours, _ = np.median(runs, axis=0)
            rows.append(
                {
                    "series": f"{name}, n = {n:,}",
                    "peer": peer,
                    "peer, s": theirs,
                    "polycp, s": ours,
                    "peer / polycp": theirs / ours,
                    "most that the peer's objective is higher": max(run[2] for run in runs),
                }
            )
    show("Beside exact peers", rows, digits=4)


def _against_peers(frame: pd.DataFrame, degree: int) -> Iterator[tuple[str, float, float, float]]:
    """Yield each peer's name, its time, polycp's just after, and the excess of its objective."""
    x, y, value = frame.t.to_numpy(), frame.y.to_numpy(), penalty(len(frame), degree)
    score = partial(peers.objective, x, y, degree, value)
    others = peers.searches(x, y, degree, value) if degree else {"FPOP": peers.fpop(y, value)}
    for peer, search in others.items():
        theirs, changes = timed(search, 1.0)
        ours, result = timed(fitting(frame, degree, **({} if degree else {"min_size": 1})), 1.0)
        least = score(result.initial_indices.tolist())
        if not np.isclose(least, result.objective, rtol=1e-9, atol=0):
            sys.exit(f"polycp reports {result.objective}, but its changes cost {least}")
        if (excess := score(changes) - least) < -1e-9 * least:
            sys.exit(f"{peer} beats polycp's objective by {-excess}")
        yield peer, theirs, ours, excess


def peak_gigabytes(n: int) -> float:
    """Return the most memory that a cubic fit holds at once, besides the caller's frame."""
    call = fitting(series(n, 3), 3)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e9


def import_seconds(*modules: str) -> list[float]:
    """Return the median time to start Python and import each module, from compiled bytecode.

    The modules take turns, so that a drift in the machine's speed affects them alike.
    """
    compileall.compile_dir(polycp.__path__[0], quiet=1)
    calls = [
        partial(subprocess.run, [sys.executable, "-c", f"import {m}"], check=True) for m in modules
    ]
    times = [[timed(call, 1e-9, time.perf_counter)[0] for call in calls] for _ in range(9)]
    return np.median(times, axis=0).tolist()


def at_scale() -> None:
    """Time long series."""
    frame, tenth = series(MILLION, 3), MILLION // 10
    polyfit = timed(partial(np.polynomial.polynomial.polyfit, frame.t.array, frame.y.array, 3))[0]
    even, fixed = seconds(MILLION, 3), seconds(tenth, 3)
    pairs = {
        "cubic, 1e6 rows, no change / polyfit": (seconds(MILLION, 3, changes=0), polyfit),
        "cubic, 1e6 rows, 5 changes / polyfit": (even, polyfit),
        "cubic, 1e6 rows, 1,000 changes / polyfit": (seconds(MILLION, 3, changes=1000), polyfit),
        "uneven t / even t": (seconds(MILLION, 3, "uneven"), even),
        "two covariates / none": (seconds(MILLION, 3, "covariates"), even),
        "cubic with jumps, 1e6 / 1e5 rows": (even, fixed),
        "default / given penalty, 1e5 rows": (seconds(tenth, 3, penalty="auto"), fixed),
        "n_changepoints=5 / given penalty, 1e5 rows": (seconds(tenth, 3, n_changepoints=5), fixed),
        "import polycp / import pandas": import_seconds("polycp", "pandas"),
        "peak memory in GB, 1e6 / 1e5 rows": (peak_gigabytes(MILLION), peak_gigabytes(tenth)),
    }
    rows = [{"case": k, "first": a, "second": b, "ratio": a / b} for k, (a, b) in pairs.items()]
    show("At scale", rows)


def near_ties() -> None:
    """Time the series on which thousands of positions nearly tie, at two lengths."""
    cases: dict[str, tuple[int, int, str, int, dict[str, Any]]] = {
        "line with 14 kinks, default": (100_000, 1, "kinks", 14, {"penalty": "auto"}),
        "line with 14 kinks": (MILLION, 1, "kinks", 14, {}),
        "cubic on a sine": (50_000, 3, "sine", 5, {}),
        "cubic, n_changepoints=7 of 5": (50_000, 3, "jumps", 5, {"n_changepoints": 7}),
    }
    rows = []
    for name, (n, degree, shape, changes, options) in cases.items():
        took = seconds(n, degree, shape, changes, **options)
        rule = {k: v for k, v in options.items() if k == "penalty"}
        rows.append(
            {
                "case": name,
                "n": n,
                "seconds": took,
                "over jumps": took / seconds(n, degree, "jumps", changes, **rule),
                "over n / 10": took / seconds(n // 10, degree, shape, changes, **options),
            }
        )
    show("Near ties", rows, digits=2)


def hard_cases() -> None:
    """Time series with very many changes, or noise that is not independent."""
    rows = []
    for n in (10_000, 100_000):
        cases = {
            "penalty 0.01": ("jumps", {"penalty": 0.01}),
            "half the usual penalty": ("jumps", {"penalty": penalty(n, 3) / 2}),
            "random walk": ("random walk", {}),
            "AR(1) noise": ("AR(1)", {}),
            "AR(1) noise, default penalty": ("AR(1)", {"penalty": "auto"}),
            "random walk, default penalty": ("random walk", {"penalty": "auto"}),
            "n_changepoints=3 of 5": ("jumps", {"n_changepoints": 3}),
        }
        for name, (shape, options) in cases.items():
            took, result = timed(fitting(series(n, 3, shape), 3, **options))
            row = {"case": name, "n": n, "changes": result.n_changepoints, "seconds": took}
            rows.append({**row, "over the easy case": took / seconds(n, 3)})
    show("Hard cases, cubic", rows, digits=2)


def main() -> None:
    """Run the parts that were asked for, or all."""
    parts = {"peers": beside_peers, "scale": at_scale, "ties": near_ties, "hard": hard_cases}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
