"""The tests beside supF, across lengths of series, in a faint walk, and at known dates."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

import polycp
from polycp import simulate

Repeat = Callable[..., pd.DataFrame]
# Rows, degree, and a step that supF finds about four times in five.
STEPS = ((24, 0, 1.4), (40, 0, 1.1), (100, 0, 0.7), (24, 1, 3.0), (60, 1, 2.2))
LENGTHS = (300, 600, 601, 2001, 10_000)


def fit(y: np.ndarray, degree: int, **options: object) -> polycp.Results:
    """Fit a polynomial in the row's number."""
    return polycp.fit(f"y ~ poly(t, {degree})", {"t": np.arange(len(y)), "y": y}, **options)


def _sup_f(y: np.ndarray, degree: int) -> np.ndarray:
    """Return a monotone function of each row's supF, with 15% trimming."""
    n, least = y.shape[1], max(int(0.15 * y.shape[1]), degree + 2)

    def rss(start: int, stop: int) -> np.ndarray:
        basis, part = (
            np.linalg.qr(np.vander(np.arange(stop - start), degree + 1))[0],
            y[:, start:stop],
        )
        return (part**2).sum(axis=1) - ((part @ basis) ** 2).sum(axis=1)

    return rss(0, n) / np.min([rss(0, c) + rss(c, n) for c in range(least, n - least + 1)], axis=0)


@cache
def _critical(n: int, degree: int) -> float:
    return float(
        np.quantile(_sup_f(np.random.default_rng(0).normal(size=(20_000, n)), degree), 0.95)
    )


def _beside_sup_f(n: int, degree: int, size: float, rng: np.random.Generator) -> dict[str, float]:
    y = rng.normal(size=n) + size * (np.arange(n) >= n // 2)
    ours = fit(y, degree, noise="iid").confirmed.any()
    return {"power": ours, "supF": _sup_f(y[None], degree)[0] > _critical(n, degree)}


def independent(repeat: Repeat) -> pd.DataFrame:
    """Return the power under ``noise="iid"`` beside supF's at its exact 5% level, and the size."""
    rows = []
    for n, degree, size in STEPS:
        power = repeat(partial(_beside_sup_f, n, degree, size), f"supF {n} {degree}").mean()
        null = repeat(partial(_beside_sup_f, n, degree, 0.0), f"size {n} {degree}").mean()
        rows.append({"n": n, "degree": degree, "step": size, **power, "size": null["power"]})
    return pd.DataFrame(rows)


def _across_lengths(phi: float, rng: np.random.Generator) -> dict[str, float]:
    y = simulate.noise(max(LENGTHS), phi=phi, random_state=rng) + 5 * (
        np.arange(max(LENGTHS)) >= 150
    )
    return {
        f"{n:,}": (abs(fit(y[:n], 1, penalty="strict").indices - 150) <= 3).any() for n in LENGTHS
    }


def lengths(repeat: Repeat) -> pd.DataFrame:
    """Return how often a step of 5 is confirmed, as the same series grows."""
    runs = {phi: repeat(partial(_across_lengths, phi), f"lengths {phi}") for phi in (0.9, 1.0)}
    return pd.DataFrame([{"φ": f"{phi:g}", **found.mean()} for phi, found in runs.items()])


def _faint(n: int, step: float, rng: np.random.Generator) -> dict[str, float]:
    y = step * rng.normal(size=n).cumsum() + rng.normal(size=n)
    return {"confirmed": fit(y, 0, penalty="strict").n_changepoints > 0}


def faint_walks(repeat: Repeat) -> pd.DataFrame:
    """Return how often a change in the mean is confirmed in a faint walk under noise."""

    def share(n: int, step: float) -> float:
        return float(repeat(partial(_faint, n, step), f"faint {n} {step}")["confirmed"].mean())

    steps = (0.1, 0.2, 0.4)
    return pd.DataFrame([{"n": n, **{f"step {x}": share(n, x) for x in steps}} for n in (40, 100)])


def _known(rng: np.random.Generator) -> dict[str, float]:
    e, u = rng.normal(size=100), np.arange(100) / 100 - 0.5
    plain = fit(e, 1, changepoints=[50])
    wide, narrow = (
        x["conf_high"] - x["conf_low"] for x in (plain.jumps(adjust=True), plain.jumps())
    )
    row = dict(zip(("width, level", "width, slope"), wide / narrow, strict=True))
    for name, signal in (("step of 1.5", 1.5 * (u >= 0)), ("kink of 8", 8 * u.clip(0))):
        for noise in ("auto", "iid"):
            row[f"{name}, {noise}"] = fit(signal + e, 1, changepoints=[50], noise=noise).confirmed[
                0
            ]
    return row


def known_dates(repeat: Repeat) -> pd.DataFrame:
    """Return, for 100 independent rows, the median width over the textbook's, and the power."""
    runs = repeat(_known, "known")
    return pd.DataFrame([{**runs.iloc[:, :2].median(), **runs.iloc[:, 2:].mean()}])
