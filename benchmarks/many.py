"""Time `fit_many` in one process and in several: ``python -m benchmarks.many``.

Run it on an idle machine. Every parallel run starts its workers anew, as a user's first call does.
"""

import argparse
import time

import numpy as np
import pandas as pd
from joblib.externals.loky import get_reusable_executor

import polycp
from benchmarks.common import show

FORMULA = "y ~ poly(t, 1)"


def make_data(series: int, rows: int) -> pd.DataFrame:
    """Return lines in unit noise, each with up to two jumps of 4."""
    rng, t = np.random.default_rng(0), np.arange(rows)
    y = rng.normal(size=(series, rows)) + rng.normal(size=(series, 1)) * t / rows
    for _ in range(2):
        at = rng.integers(rows // 10, rows - rows // 10, size=(series, 1))
        y += rng.choice([-4, 0, 4], size=(series, 1)) * (t >= at)
    ids = np.repeat(np.arange(series), rows)
    return pd.DataFrame({"id": ids, "t": np.tile(t, series), "y": y.ravel()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=1, help="the median time is shown")
    arguments = parser.parse_args()
    data = make_data(arguments.series, arguments.rows)
    polycp.fit_many(FORMULA, data[data["id"] < 3], by="id")

    def many(jobs: int) -> polycp.ManyResults:
        return polycp.fit_many(FORMULA, data, by="id", n_jobs=jobs, progress=False)

    ways = {
        "fit_many, n_jobs=1": lambda: many(1),
        "a loop over fit": lambda: {k: polycp.fit(FORMULA, rows) for k, rows in data.groupby("id")},
        f"fit_many, n_jobs={arguments.jobs}, starting the workers": lambda: many(arguments.jobs),
        f"fit_many, n_jobs={arguments.jobs}, workers running": lambda: many(arguments.jobs),
    }
    seconds: dict[str, list[float]] = {name: [] for name in ways}
    expected = None
    for _ in range(arguments.repeats):
        for name, run in ways.items():
            start = time.perf_counter()
            results = run()
            seconds[name].append(time.perf_counter() - start)
            found = [(key, fit.indices.tolist(), fit.objective) for key, fit in results.items()]
            expected = expected or found
            if found != expected:
                raise SystemExit(f"The results differ with {name}.")
            del results
        get_reusable_executor(reuse=True).shutdown()
    medians = {name: float(np.median(times)) for name, times in seconds.items()}
    serial = medians["fit_many, n_jobs=1"]
    rows = [{"call": name, "seconds": x, "speed-up": serial / x} for name, x in medians.items()]
    show(f"{arguments.series:,} series of {arguments.rows:,} rows, equal results", rows, digits=2)


if __name__ == "__main__":
    main()
