"""Measure the default, impacts and forecasts where the response is regressed on its own lag.

python -m benchmarks.lags [tests] [intervals] [--runs 200]
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

import polycp
from benchmarks.common import repeat, show, study_parser

#: Rows, and the lag's coefficient.
CELLS = [(100, 0.0), (100, 0.5), (100, 0.9), (650, 0.0), (650, 0.9)]
BURN_IN, STEPS = 100, 12


def draw(rng: np.random.Generator, n: int, phi: float, shift: float) -> np.ndarray:
    """Return n + 1 values, and STEPS more. The intercept moves by ``shift`` after half of them."""
    rows = np.arange(-BURN_IN, n + 1 + STEPS)
    return lfilter([1.0], [1.0, -phi], rng.normal(size=len(rows)) + shift * (rows > n // 2))[
        BURN_IN:
    ]


def fitted(y: np.ndarray, **options: Any) -> polycp.Results:
    """Fit all but the last STEPS values."""
    data = {"t": np.arange(len(y) - STEPS), "y": y[:-STEPS]}
    return polycp.fit("y ~ lag(y)", data, order_by="t", **options)


def _rejections(rng: np.random.Generator, n: int, phi: float, shift: float) -> dict[str, float]:
    result = fitted(draw(rng, n, phi, shift))
    return {"default": result.confirmed.any(), "supF": result.test("supF").pvalue <= 0.05}


def tests(**settings: int) -> Iterator[dict[str, Any]]:
    """Give the share of series with a confirmed change, and that in which supF rejects."""
    for n, phi in CELLS:
        row: dict[str, Any] = {"Rows": n, "φ": phi}
        for name, shift in (("no change", 0.0), ("a change", 9 / np.sqrt(n))):
            trial = partial(_rejections, n=n, phi=phi, shift=shift)
            shares = repeat(trial, f"{n} {phi} {name}", **settings).mean()
            row |= {f"{test}, {name}": share for test, share in shares.items()}
        yield row


def _coverage(rng: np.random.Generator, n: int, phi: float) -> dict[str, float]:
    y = draw(rng, n, phi, 1.0)
    result = fitted(y, changepoints=[n // 2 + 1])
    truth = lfilter([1.0], [1.0, -phi], np.ones(n - n // 2)).mean()
    impact, ahead = result.impact().iloc[0], result.forecast(STEPS).iloc[-1]
    return {
        "impact": impact["conf_low"] <= truth <= impact["conf_high"],
        f"forecast, {STEPS} steps": ahead["obs_ci_lower"] <= y[-1] <= ahead["obs_ci_upper"],
    }


def intervals(**settings: int) -> Iterator[dict[str, Any]]:
    """Give the coverage of the 95% intervals, with a change of one SD at a known time."""
    for n, phi in CELLS:
        shares = repeat(partial(_coverage, n=n, phi=phi), f"{n} {phi}", **settings).mean()
        yield {"Rows": n, "φ": phi, **shares}


def main() -> None:
    """Print the chosen tables."""
    parts = {"tests": tests, "intervals": intervals}
    parser = study_parser(__doc__, runs=200)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default all)")
    settings = vars(parser.parse_args())
    for name in settings.pop("parts") or parts:
        show(name, parts[name](**settings))


if __name__ == "__main__":
    main()
