"""Error rates in skewed noise, of changes of variance, and of calendar seasons.

python -m benchmarks.screening [skew|variance|calendar] [runs]
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import polycp
from polycp.sample import Floats

Law = Callable[[np.random.Generator, int], Floats]
LEVEL, FIRST_SEED = "y ~ poly(t, 0)", 5000

#: Each law has the mean 1.
SKEWED: dict[str, Law] = {
    "lognormal": lambda g, n: g.lognormal(-0.5, 1, n),
    "two modes": lambda g, n: (g.normal(13, 0.5, n) + 12 * (g.random(n) < 0.25)) / 16,
    "70% zeros": lambda g, n: g.gamma(2, 0.5, n) * (g.random(n) < 0.3) / 0.3,
}
EVEN: dict[str, Law] = {
    "Gaussian": lambda g, n: g.normal(size=n),
    "t on 5 df": lambda g, n: g.standard_t(5, n),
    "AR(1) 0.7": lambda g, n: lfilter([1], [1, -0.7], g.normal(size=n + 50))[50:],
    "lognormal": SKEWED["lognormal"],
}


def fit(y: Floats, formula: str = LEVEL, t: object = None, **options: object) -> polycp.Results:
    data = {"t": np.arange(len(y)) if t is None else t, "y": y}
    return polycp.fit(formula, data, **options)  # type: ignore[arg-type]


def generators(runs: int) -> list[np.random.Generator]:
    return [np.random.default_rng(FIRST_SEED + run) for run in range(runs)]


def skew(runs: int) -> None:
    """Print false changes, and the coverage of the impact when the values double halfway."""
    print("noise, rows: a change is confirmed; impact() covers; Welch's interval covers")
    for name, law in SKEWED.items():
        for n in (40, 200, 1000):
            rows = []
            for g in generators(runs):
                y = law(g, n)
                before, after = y[: n // 2], 2 * y[n // 2 :]
                found = fit(np.r_[before, after], changepoints=[n // 2]).impact().iloc[0]
                low, high = _welch(after, before)
                covers = found["conf_low"] <= 1 <= found["conf_high"]
                rows.append((fit(y).confirmed.any(), covers, low <= 1 <= high))
            print(f"{name}, {n}:", np.mean(rows, axis=0).round(3), flush=True)


def _welch(a: Floats, b: Floats) -> tuple[float, float]:
    from scipy.stats import ttest_ind

    return tuple(ttest_ind(a, b, equal_var=False).confidence_interval())


def variance(runs: int) -> None:
    """Print false and true findings in 200 rows, whose SD doubles halfway or does not."""
    print("noise: a false change; a true one is found; its interval covers")
    for name, law in EVEN.items():
        false, covered = [], []
        for g in generators(runs):
            y = law(g, 200) - (name == "lognormal")
            false.append(len(fit(y).variance_changes()) > 0)
            table = fit(y * np.repeat([1, 2], 100)).variance_changes()
            if len(table):
                covered.append(((table["lower"] <= 100) & (table["upper"] >= 100)).any())
        shares = np.mean(false), len(covered) / runs, np.mean(covered)
        print(f"{name}:", np.round(shares, 3), flush=True)


def calendar(runs: int) -> None:
    """Print false recurring dates and changes of shape in three years of daily rows."""
    print("noise: false recurring dates; a false change of the weekly shape")
    dates = pd.date_range("2020-01-01", "2022-12-31")
    season = 3 * (dates.day_of_week >= 5) + 5 * np.sin(2 * np.pi * dates.day_of_year / 365.25)
    for name, law in EVEN.items():
        rows = []
        for g in generators(runs):
            found = fit(season + law(g, len(dates)), t=dates, n_changepoints=0).noise.season
            rows.append(("recurring dates" in found.names, any(x.changes for x in found.cycles)))
        print(f"{name}:", np.mean(rows, axis=0).round(3), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    study = {"skew": skew, "variance": variance, "calendar": calendar}[sys.argv[1]]
    study(int(sys.argv[2]) if sys.argv[2:] else 100)
