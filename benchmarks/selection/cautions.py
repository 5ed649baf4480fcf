"""How often each caution is given, with and without its cause."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import polycp
from polycp import simulate

_ROWS = np.arange(400)
# Each series is a jump of 4, plus a pattern, plus noise times a scale.
SERIES = {
    "independent noise": {},
    "AR(1), φ = 0.5": {"phi": 0.5},
    "a cycle of 12 rows, amplitude 1": {"pattern": np.sin(_ROWS * np.pi / 6)},
    "one value off by 8": {"pattern": 8.0 * (_ROWS == 100)},
    "twice the noise in the last quarter": {"scale": 1.0 + (_ROWS >= 300)},
    "a random walk": {"phi": 1.0},
}
PHRASES = {
    "seasonality": "look seasonal",
    "outliers": "pulled by outliers",
    "changing variance": "variance of the noise changes",
    "unit root": "unit root",
}


def _trial(series: dict, rng: np.random.Generator) -> dict[str, bool]:
    noise = simulate.noise(len(_ROWS), phi=series.get("phi", 0.0), random_state=rng)
    y = 4.0 * (_ROWS >= 200) + series.get("pattern", 0.0) + series.get("scale", 1.0) * noise
    result = polycp.fit("y ~ t", {"t": _ROWS, "y": y})
    said = " ".join(result.cautions)
    return {
        "called AR(1)": result.noise.kind == "ar1",
        **{kind: phrase in said for kind, phrase in PHRASES.items()},
    }


def study(repeat: Callable[..., pd.DataFrame]) -> pd.DataFrame:
    """Return the share of runs with each caution."""
    return pd.DataFrame(
        {"series": name, **repeat(partial(_trial, series), f"cautions {name}").mean()}
        for name, series in SERIES.items()
    )
