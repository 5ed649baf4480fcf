"""Cubic formulas on simple signals, and smooth curves told from changes."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.selection.evidence import Repeat, fit

X = np.arange(150) / 150
# Each signal with its changes, and how many rows off they may be.
SIGNALS = {
    "a step of 2": (2.0 * (X >= 0.5), [75], 5),
    "three steps of 2": (np.repeat([0.0, 2, 0, 2], [38, 37, 38, 37]), [38, 75, 113], 5),
    "a kink of 14": (14 * np.maximum(X - 0.5, 0), [75], 20),
    "one cubic": (40 * (X - 0.5) ** 3 - 4 * X, [], 0),
}
CURVES = {
    "logistic": lambda x: 20 / (1 + np.exp(5 - 10 * x)),
    "exponential": lambda x: np.exp(3.5 * x),
    "sine": lambda x: 6 * np.sin(7 * x),
    "logarithm": lambda x: 5 * np.log(x + 0.01),
    "square root": lambda x: 20 * np.sqrt(x),
    "bell": lambda x: 12 * np.exp(-(((x - 0.5) / 0.15) ** 2)),
}
SIZES = (50, 300, 2000)


def _signal(name: str, rng: np.random.Generator) -> dict[str, float]:
    signal, true, slack = SIGNALS[name]
    result = fit(signal + rng.normal(size=len(signal)), 3)
    right = len(result.indices) == len(true) and (abs(result.indices - true) <= slack).all()
    return {"drawn rightly": right, "and all confirmed": right and result.confirmed.all()}


def cubic(repeat: Repeat) -> pd.DataFrame:
    """Return how often the default ``poly(t, 3)`` has the right changes in 150 rows."""
    return pd.DataFrame([{"signal": x, **repeat(partial(_signal, x), x).mean()} for x in SIGNALS])


def _curve(name: str, n: int, rng: np.random.Generator) -> dict[str, float]:
    y, row, degree = (
        CURVES[name](np.arange(n) / n) + rng.normal(size=n),
        n * 2 // 5,
        rng.choice([1, 3]),
    )
    stepped = fit(y + 4 * (np.arange(n) >= row), degree)
    right = (abs(stepped.indices[stepped.abrupt] - row) <= 2).any()
    return {"false": fit(y, degree).abrupt.any(), "step": right}


def abrupt(repeat: Repeat) -> pd.DataFrame:
    """Return how often a curve has an abrupt change, and how often a step of 4 on it is one."""
    rows = []
    for name in CURVES:
        found = {n: repeat(partial(_curve, name, n), f"{name} {n}").mean() for n in SIZES}
        rows.append(
            {"curve": name} | {f"{x} {n}": found[n][x] for x in ("false", "step") for n in SIZES}
        )
    return pd.DataFrame(rows)
