"""Measure the false alarms and delays of ``monitor``, after 100 rows of history and for 100 more.

python -m benchmarks.monitoring [alarms] [delays] [--runs 200]

Where R and strucchange are installed, the delays of its ``mefp`` on the same series are added.
"""

import shutil
import subprocess
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import polycp
from benchmarks.common import repeat, show, study_parser

HISTORY, ROWS = 100, 200
T = np.arange(ROWS)
# For each series, the first alarm of OLS-CUSUM (the default) and of OLS-MOSUM; NA for none.
MEFP = """suppressMessages(library(strucchange))
for (line in readLines(file("stdin"))) {
  data <- data.frame(y = scan(text = line, quiet = TRUE))
  past <- data[1:%d, , drop = FALSE]
  cusum <- mefp(y ~ 1, data = past, type = "OLS-CUSUM")
  mosum <- mefp(y ~ 1, data = past, type = "OLS-MOSUM", h = 0.25, period = 2)
  for (x in list(cusum, mosum)) cat(monitor(x, data = data, verbose = FALSE)$breakpoint, "")
}"""


def ar1(rng: np.random.Generator, phi: float) -> np.ndarray:
    """Return stationary noise."""
    return lfilter([1.0], [1.0, -phi], rng.normal(size=ROWS + 100))[100:]


#: Each series without a change, its trend's degree and its family.
QUIET = {
    "Independent": (partial(ar1, phi=0.0), 0, "gaussian"),
    "Independent, about a line": (lambda rng: 0.1 * T + ar1(rng, 0.0), 1, "gaussian"),
    "AR(1), 0.5": (partial(ar1, phi=0.5), 0, "gaussian"),
    "AR(1), 0.9": (partial(ar1, phi=0.9), 0, "gaussian"),
    "A season of 12": (lambda rng: 2 * np.sin(np.pi * T / 6) + ar1(rng, 0.0), 0, "gaussian"),
    "Poisson, mean 1": (lambda rng: rng.poisson(1, ROWS), 0, "poisson"),
    "Poisson, mean 20": (lambda rng: rng.poisson(20, ROWS), 0, "poisson"),
    "Negative binomial, variance 60": (
        lambda rng: rng.negative_binomial(10, 1 / 3, ROWS),
        0,
        "poisson",
    ),
    "0 or 1, share 0.1": (lambda rng: rng.binomial(1, 0.1, ROWS), 0, "binomial"),
    "t with 5 degrees of freedom": (lambda rng: rng.standard_t(5, ROWS), 0, "gaussian"),
}


def first_alarm(y: np.ndarray, degree: int = 0, family: str = "gaussian") -> float:
    """Return the row of the first alarm, or infinity."""
    data = pd.DataFrame({"t": T, "y": y})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", polycp.PolycpWarning)
        table = polycp.fit(f"y ~ poly(t, {degree})", data[:HISTORY], family=family).monitor(
            data[HISTORY:]
        )
    return float(min(table.index[table["alarm"]], default=np.inf))


def _false_alarm(rng: np.random.Generator, name: str) -> dict[str, float]:
    draw, degree, family = QUIET[name]
    return {"False alarms": np.isfinite(first_alarm(draw(rng), degree, family))}


def alarms(**settings: int) -> Iterator[dict[str, Any]]:
    """Give the share of series without a change that have any alarm."""
    for name in QUIET:
        yield {"Series": name, **repeat(partial(_false_alarm, name=name), name, **settings).mean()}


def _shifted(rng: np.random.Generator, size: float, start: int) -> dict[str, Any]:
    y = rng.normal(size=ROWS) + size * (start <= T)
    return {"y": y, "alarm": first_alarm(y)}


def mefp(series: pd.Series) -> dict[str, np.ndarray]:
    """Return the rows of strucchange's first alarms, or nothing if it cannot be run."""
    if not shutil.which("Rscript"):
        return {}
    text = "".join(" ".join(map(str, y)) + "\n" for y in series)
    done = subprocess.run(
        ["Rscript", "-e", MEFP % HISTORY], input=text, capture_output=True, text=True
    )
    if done.returncode:
        return {}
    rows = np.array(done.stdout.replace("NA", "inf").split(), float).reshape(-1, 2) - 1
    return {"mefp, OLS-CUSUM": rows[:, 0], "mefp, OLS-MOSUM": rows[:, 1]}


def delays(**settings: int) -> Iterator[dict[str, Any]]:
    """Give the median number of shifted rows up to the first alarm, unless that came earlier."""
    for size in (1, 2):
        for start in (HISTORY + 5, HISTORY + 60):
            runs = repeat(partial(_shifted, size=size, start=start), f"{size} {start}", **settings)
            firsts = {"polycp": runs["alarm"].to_numpy()} | mefp(runs["y"])
            medians = {name: np.median(x[x >= start] - start + 1) for name, x in firsts.items()}
            yield {"Shift, in SDs": size, "After new rows": start - HISTORY, **medians}


def main() -> None:
    """Print the chosen tables."""
    parts = {"alarms": alarms, "delays": delays}
    parser = study_parser(__doc__, runs=200)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default all)")
    settings = vars(parser.parse_args())
    for name in settings.pop("parts") or parts:
        show(name, parts[name](**settings), digits=3 if name == "alarms" else 1)


if __name__ == "__main__":
    main()
