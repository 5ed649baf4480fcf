"""The slowest fits, in units of one statsmodels ARIMA fit of 200 rows.

python -m benchmarks.slow known --runs 3     # four fits that are hard on the default
python -m benchmarks.slow sweep --runs 200   # random options and data; lists the slowest
"""

import signal
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

import polycp
from benchmarks.common import show, study_parser

#: No fit of the sweep should take more units. One is stopped at twice as many.
LIMIT = 100


def _ar1(rng: np.random.Generator, phi: float, n: int) -> np.ndarray:
    return lfilter([1.0], [1.0, -phi], rng.normal(size=n))


def _seconds(work: Callable[[], object], most: float = 0.0) -> float:
    """Return the processor time of some work, which is stopped after ``most`` unless that is 0."""

    def stop(*_: object) -> None:
        raise KeyboardInterrupt("too slow")

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, most)
    start = time.process_time()
    try:
        work()
    except KeyboardInterrupt as interrupt:
        if not interrupt.args:
            raise
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return time.process_time() - start


def _unit() -> float:
    """Return the seconds of an ARIMA(1, 0, 1) fit with a linear trend."""
    y = _ar1(np.random.default_rng(0), 0.5, 200)
    return float(np.median([_seconds(lambda: ARIMA(y, order=(1, 0, 1), trend="ct").fit())
                            for _ in range(9)]))  # fmt: skip


def known_fits(rng: np.random.Generator) -> Iterator[tuple[str, Callable[[], object]]]:
    """Yield the name and the call of each of four default fits."""
    t = np.arange(100_000)
    y = np.interp(t, [0, 30_000, 65_000, 100_000], [0, 0, 7, 3.5]) + rng.normal(size=len(t))
    joined = partial(polycp.fit, continuity=0)
    yield "joined lines, 100,000 rows", partial(joined, "y ~ t", {"t": t, "y": y})

    days = pd.date_range("2005-01-01", "2010-12-31")
    y = 100 + 8 * np.sin(np.arange(len(days)) / 700) + _ar1(rng, 0.6, len(days))
    y -= 30 * (days.day_of_week > 4) + 25 * ((days.month == 12) & (days.day > 22))
    yield "joined lines, six years of days", partial(joined, "y ~ t", {"t": days, "y": y})

    u = np.linspace(0, 1, 24)
    y = rng.poisson(1e7 * np.exp(0.8 * (u > 0.4) - 4 * (u - 0.7).clip(0)))
    counts = {"t": np.arange(24), "y": y}
    yield (
        "joined Poisson cubics, 24 rows",
        partial(joined, "y ~ poly(t, 3)", counts, family="poisson"),
    )

    group, t = np.divmod(np.arange(20_000), 200)
    groups = {"g": group, "t": t, "y": 3 * (t >= 120) + rng.normal(size=len(t))}
    yield "100 groups of 200 rows", partial(polycp.fit_many, "y ~ t", groups, by="g")


def random_fit(seed: int, run: int) -> tuple[str, str, pd.DataFrame, dict[str, Any]]:
    """Return a description of some random data, and a formula, the data and options to fit."""
    rng = np.random.default_rng([seed, run])

    def pick(usual: Any, share: float, *others: Any) -> Any:
        return others[rng.integers(len(others))] if rng.random() < share else usual

    n, changes = round(20 * 150 ** rng.random()) - 1, rng.integers(5)
    units = pick(1, 0.08, 3, 8)
    n = max(n // units, 15)
    u = np.tile(np.linspace(0, 1, n), units)
    shape, knots = pick("steps", 0.65, "kinks", "kinks", "curve"), rng.uniform(0.1, 0.9, changes)
    after = u[:, None] - knots
    pieces = {"steps": after > 0, "kinks": 5 * after.clip(0), "curve": np.sin(after / knots * 3)}
    mean = pieces[shape] @ rng.normal(size=changes) * rng.choice([1, 4, 30])
    noise = pick("white", 0.6, "AR(1)", "walk", "heavy", "uneven", "seasonal", "smooth")
    errors = _ar1(rng, {"AR(1)": 0.7, "walk": 1.0, "smooth": 1.0}.get(noise, 0.0), len(u))
    errors = errors.cumsum() / 10 if noise == "smooth" else errors
    errors *= {"heavy": 1 / np.sqrt(rng.chisquare(2, len(u))), "uneven": 0.3 + 3 * u}.get(noise, 1)
    errors += 4 * (noise == "seasonal") * (np.arange(len(u)) % n % 7 > 4)

    axis = pick("rows", 0.5, "days", "days", "uneven", "tied")
    times = {"days": pd.date_range("2010-01-01", periods=n), "tied": np.arange(n) // 3}
    times |= {"rows": np.arange(n), "uneven": rng.exponential(size=n).cumsum()}
    data = pd.DataFrame({"t": np.tile(times[axis], units), "y": mean + errors})
    data["x"], data["w"] = rng.normal(size=len(u)), rng.uniform(0.5, 2, len(u))
    data["f"], data["g"] = np.arange(len(u)) % 7, np.arange(len(u)) // n
    family, response = pick("gaussian", 0.3, "poisson", "quasipoisson", "binomial"), "y"
    link = data["y"] / data["y"].std() / 2
    if family == "binomial":
        data["y"] = rng.binomial(40, 1 / (1 + np.exp(-link.clip(-9, 9))))
        data["rest"], response = 40 - data["y"], "cbind(y, rest)"
    elif family != "gaussian":
        data["y"] = rng.poisson(rng.choice([2, 50, 5000]) * np.exp(link.clip(-9, 9)))

    degree = pick(1, 0.55, 0, 0, 2, 3)
    formula = f"{response} ~ poly(t, {degree})" + pick("", 0.2, " + x", " + lag(y)")
    rules = [{"penalty": rule} for rule in ("strict", "bic", "bic", "cv")]
    rules += [{"n_changepoints": count} for count in (1, 2, 3, 6)]
    rules += [{"degrees": "auto"}, {"degrees": [degree, 0, degree]}]
    options = {
        "family": None if family == "gaussian" else family,
        "continuity": pick(None, 0.5 * (degree > 0), 0, 0, degree - 1, "auto"),
        "weights": pick(None, 0.15, "w"),
        "fixed": pick(None, 0.2, "x" if "x" not in formula else "w", "C(f)"),
        "noise": pick(None, 0.15, "iid", "ar1", "arma", "random_walk"),
        "min_size": pick(None, 0.15, 1, 0.1),
        "outliers": pick(None, 0.1, "keep"),
        "unit": "g" if units > 1 else None,
        **pick({}, 0.5, *rules),
    }
    described = f"{len(u)} {axis}, {changes} {shape}, {noise}"
    return described, formula, data, {k: v for k, v in options.items() if v is not None}


def known(seed: int, runs: int) -> None:
    """Time the four fits on each of several seeds."""
    rows = []
    for run in range(runs):
        unit, fits = _unit(), known_fits(np.random.default_rng([seed, run]))
        rows.append({name: _seconds(call, 10 * LIMIT * unit) / unit for name, call in fits})
    show("ARIMA fits, a row for each seed", rows, digits=0)


def sweep(seed: int, runs: int) -> None:
    """Time random fits. List the slow ones, and those that fail without a `PolycpError`."""
    unit, rows = _unit(), []
    for run in range(runs):
        described, formula, data, options = random_fit(seed, run)
        row = {"run": run, "data": described, "formula": formula, "options": options, "error": ""}
        try:
            work = partial(polycp.fit, formula, data, **options)
            rows.append({**row, "units": _seconds(work, 2 * LIMIT * unit) / unit})
        except polycp.PolycpError:
            continue
        except Exception as error:
            rows.append({**row, "error": repr(error)})
    table = pd.DataFrame(rows).sort_values("units", ascending=False)
    show("Slow or failed", table[~(table["units"] < LIMIT / 2)], digits=0)
    quantiles = {f"{q:.0%}": table["units"].quantile(q) for q in (0.5, 0.9, 0.99)}
    counts = {"fits": len(table), "refused": runs - len(table)}
    show("ARIMA fits", [{**counts, **quantiles, f"over {LIMIT}": (table["units"] > LIMIT).sum()}])


if __name__ == "__main__":
    parser = study_parser(__doc__, runs=3)
    parser.add_argument("study", choices=["known", "sweep"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    {"known": known, "sweep": sweep}[arguments.study](arguments.seed, arguments.runs)
