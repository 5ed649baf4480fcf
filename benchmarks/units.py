"""Error rates and speed with several units: ``python -m benchmarks.units [STUDY ...]``."""

import time
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import polycp
from benchmarks.common import repeat, show, study_parser

NOISES = ("independent", "AR(1)", "shared shocks", "random slopes")


def ar1(rng: np.random.Generator, phi: float, *shape: int) -> np.ndarray:
    """Return AR(1) noise along the last axis, with unit innovations."""
    return lfilter([1], [1, -phi], rng.normal(size=(*shape[:-1], shape[-1] + 100)))[..., 100:]


def stacked(rng: np.random.Generator, trend: np.ndarray, noise: str, units: int) -> pd.DataFrame:
    """Return units with levels of their own. Random slopes differ before and after the middle."""
    n = len(trend)
    t = np.arange(n)
    y = trend + rng.normal(0, 3, (units, 1)) + ar1(rng, 0.7 * (noise == "AR(1)"), units, n)
    if noise == "shared shocks":
        y += ar1(rng, 0.5, n)
    if noise == "random slopes":
        y += rng.normal(0, 2 / n, (units, 2)) @ np.array([t, np.maximum(t - n // 2, 0)])
    columns = {"id": np.repeat(np.arange(units), n), "t": np.tile(t, units), "y": y.ravel()}
    return pd.DataFrame(columns)


def trial(rng: np.random.Generator, noise: str, units: int, n: int, kept: float) -> dict:
    """Fit a line that has no change, and one that bends in the middle."""

    def fit(trend: np.ndarray, **options: object) -> polycp.Results:
        data = stacked(rng, trend, noise, units)
        subset = None if kept == 1 else rng.random(len(data)) < kept
        return polycp.fit("y ~ t", data, unit="id", subset=subset, **options)

    t, knot = np.arange(n), n // 2
    bend = 32 / n * np.maximum(t - knot, 0)
    searched = fit(bend, continuity=0, n_changepoints=1)
    slope, place = searched.tidy(adjust=True).iloc[3], searched.changepoint_intervals().iloc[0]
    planned = fit(0.1 * t, changepoints=[knot])
    impact = planned.impact().iloc[0]
    return {
        "false change": fit(0.1 * t).confirmed.any(),
        "false planned": planned.confirmed[0],
        "slope": slope.conf_low < 32 / n < slope.conf_high,
        "knot": place.lower < knot < place.upper,
        "impact": impact.conf_low < 0 < impact.conf_high,
    }


def designs(rng: np.random.Generator) -> dict:
    """Tell whether harder designs without any effect are judged rightly."""

    def frame(y: np.ndarray, starts: np.ndarray | float = 0.0) -> dict:
        units, t = np.indices(y.shape)
        return {"id": units.ravel(), "t": (t + starts).ravel(), "y": y.ravel()}

    fit, t = partial(polycp.fit, "y ~ t", unit="id"), np.arange(30)
    logs = rng.normal(2, 0.7, (12, 1)) + rng.normal(0, 0.02, (12, 1)) * (t - 15)
    counts = fit(frame(rng.poisson(np.exp(logs))), family="poisson", changepoints=[])
    y = ar1(rng, 0.5, 8, 30) + 2 * ar1(rng, 0.8, 30) + rng.normal(0, 1.5, (8, 1)) * (t >= 15)
    four, seven = (fit(frame(y), control=range(k), changepoints=[15]) for k in (4, 7))
    y = rng.normal(0, 0.3, (40, 1)) * np.arange(6) + rng.normal(size=(40, 6))
    staggered = fit(frame(y, rng.uniform(0, 15, (40, 1))))
    rows = {
        "counts: slope": counts.tidy(adjust=True).iloc[1],
        "4 treated, 4 controls: impact": four.impact().iloc[0],
        "1 treated, 7 controls: impact": seven.impact().iloc[0],
        "staggered: slope": staggered.tidy(adjust=True).iloc[1],
    }
    covered = {name: row.conf_low < 0 < row.conf_high for name, row in rows.items()}
    return covered | {"staggered: false change": staggered.confirmed.any()}


def comparison(rng: np.random.Generator, phi: float, gap: float) -> dict:
    """Compare two groups of 30 years, whose log rates bend in the same year."""
    t = np.arange(30)
    y = (
        0.02 * t
        - 0.04 * np.maximum(t - 15, 0)
        + np.outer([0, gap], t)
        + 0.02 * ar1(rng, phi, 2, 30)
    )
    data = {"id": np.repeat([0, 1], 30), "t": np.tile(t, 2), "y": np.exp(y.ravel())}
    row = polycp.fit_many("log(y) ~ t", data, by="id", continuity=0).compare_trends(1, 0).iloc[0]
    return {
        "not parallel": row.p_parallel <= 0.05,
        "not identical": row.p_identical <= 0.05,
        "covers": row.conf_low
        < 100 * np.exp(0.02 - 0.04 * 14 / 29) * np.expm1(gap)
        < row.conf_high,
    }


def speed() -> list[dict]:
    """Time the default fit and its tests of 100,000 rows with one step, as one series or 1,000."""
    rng, rows = np.random.default_rng(0), []
    for units in (1, 1000):
        n = 100_000 // units
        data = stacked(rng, 1.0 * (np.arange(n) >= n // 2), "independent", units)
        seconds = []
        for _ in range(3):
            start = time.process_time()
            assert polycp.fit("y ~ t", data, unit="id" if units > 1 else None).confirmed.any()
            seconds.append(time.process_time() - start)
        rows.append({"units": units, "CPU seconds": float(np.median(seconds))})
    return rows


def main() -> None:
    """Run the studies that are named."""
    parser = study_parser(__doc__, runs=200)
    parser.add_argument("studies", nargs="*", default=["rates", "designs", "trends", "speed"])
    parser.add_argument("--units", type=int, nargs="+", default=[2, 6, 30])
    parser.add_argument("--times", type=int, default=40)
    parser.add_argument("--kept", type=float, default=1.0, help="the share of rows observed")
    given = parser.parse_args()
    run = partial(repeat, runs=given.runs, jobs=given.jobs, seed=given.seed)
    if "rates" in given.studies:
        each = partial(trial, n=given.times, kept=given.kept)
        rows = [
            {"units": units, "noise": noise}
            | dict(run(partial(each, noise=noise, units=units), f"{noise} {units}").mean())
            for units in given.units
            for noise in NOISES
        ]
        show("False changes, and coverage of 95% intervals", rows)
    if "designs" in given.studies:
        show("Other designs", [dict(run(designs, "designs").mean())])
    if "trends" in given.studies:
        rows = [
            {"φ": phi, "gap": gap}
            | dict(run(partial(comparison, phi=phi, gap=gap), f"{phi} {gap}").mean())
            for phi, gap in ((0.0, 0.0), (0.5, 0.0), (0.0, 0.003))
        ]
        show("compare_trends", rows)
    if "speed" in given.studies:
        show("Speed", speed())


if __name__ == "__main__":
    main()
