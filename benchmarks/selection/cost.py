"""What choosing the penalty costs, in fits at a given penalty."""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import polycp
from polycp import simulate

_FORMULA = "y ~ poly(t, 3)"


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def study(seed: int) -> pd.DataFrame:
    """Time a cubic with five jumps. Each time is the least of three, in processor seconds."""
    rows = []
    for n, phi in ((1000, 0.0), (100_000, 0.0), (100_000, 0.7)):
        signal = simulate.Signal(n, indices=np.arange(1, 6) * n // 6, jumps=[5, -5, 5, -5, 5])
        fit = partial(polycp.fit, _FORMULA, signal.sample(phi=phi, random_state=seed))
        works = {
            "given": partial(fit, penalty=5 * math.log(n) / (1 - phi) ** 2),
            "default": fit,
            "default and path": lambda fit=fit: fit().path(),
        }
        if not phi:
            works["cv"] = partial(fit, penalty="cv")
        times = {name: min(_seconds(work) for _ in range(3)) for name, work in works.items()}
        given = times.pop("given")
        ratios = {f"{name} / given": seconds / given for name, seconds in times.items()}
        rows.append({"n": n, "φ": f"{phi:g}", "default, seconds": times["default"], **ratios})
    return pd.DataFrame(rows)
