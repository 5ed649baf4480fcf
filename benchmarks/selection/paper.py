"""The 27 cells of the two tables in Yu, Chatterjee and Xu (arXiv:2007.09910).

``published.csv`` has the paper's means and standard errors, for its two-step estimator.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import polycp
from polycp import metrics, simulate

PUBLISHED = pd.read_csv(Path(__file__).with_name("published.csv"))
RULES = {"cv": {"penalty": "cv", "refine": 0.5}, "default": {}}
MEASURES = ("count_error", "hausdorff")


def signal_of(scenario: int, case: str, n: int) -> simulate.Signal:
    """Return a cell's signal."""
    return simulate.scenario1(case, n=n) if scenario == 1 else simulate.scenario2(case)


def trial(signal: simulate.Signal, rng: np.random.Generator) -> dict[str, float]:
    """Fit one noisy series by each rule."""
    model = polycp.Model("y ~ poly(t, 2)", signal.sample(random_state=rng))
    errors = {}
    for rule, options in RULES.items():
        found = model.fit(**options).indices
        errors[f"{rule}_count_error"] = abs(len(found) - len(signal.indices))
        errors[f"{rule}_hausdorff"] = metrics.hausdorff(signal.indices, found, signal.n)
    return errors


def study(repeat: Callable[..., pd.DataFrame]) -> pd.DataFrame:
    """Return our means and standard errors beside the paper's, a row for each cell."""
    rows = []
    for cell in PUBLISHED.itertuples():
        signal = signal_of(cell.scenario, cell.case, cell.n)
        runs = repeat(partial(trial, signal), f"paper {cell.scenario} {cell.case} {cell.n}")
        rows.append({"runs": len(runs), **runs.mean(), **runs.sem().add_suffix("_se")})
    names = {name: f"paper_{name}" for name in PUBLISHED if name.startswith(MEASURES)}
    table = PUBLISHED.rename(columns=names).join(pd.DataFrame(rows))
    table.insert(3, "weak", (table["scenario"] == 1) & table["case"].isin(list("efg")))
    return table


def _refinement_trial(signal: simulate.Signal, rng: np.random.Generator) -> dict[str, float]:
    model = polycp.Model("y ~ poly(t, 2)", signal.sample(random_state=rng))
    fits = {share: model.fit(n_changepoints=2, refine=share) for share in (False, 0.5, 0.9)}
    return {
        f"refine={share}": metrics.hausdorff(signal.indices, result.indices, signal.n)
        for share, result in fits.items()
    }


def refinement(repeat: Callable[..., pd.DataFrame]) -> pd.DataFrame:
    """Return the Hausdorff distance by step two's window, with the true number of changes."""
    rows = []
    for n in (150, 300, 450):
        runs = repeat(partial(_refinement_trial, signal_of(1, "a", n)), f"refinement {n}")
        rows.append({"n": n, **runs.mean()})
    return pd.DataFrame(rows)


def digest(table: pd.DataFrame) -> pd.DataFrame:
    """Return the means over the strong and the weak cells, and cross-validation's worst cells."""
    rows = []
    for weak, cells in table.groupby("weak"):
        for measure in MEASURES:
            excess = cells[f"cv_{measure}"] - cells[f"paper_{measure}"]
            error = np.hypot(cells[f"cv_{measure}_se"], cells[f"paper_{measure}_se"])
            rows.append(
                {
                    "cells": f"{len(cells)} {'weak' if weak else 'with jumps'}",
                    "measure": measure.replace("_", " "),
                    **{rule: cells[f"{rule}_{measure}"].mean() for rule in ("paper", *RULES)},
                    "cv - paper, least": excess.min(),
                    "cv - paper, most": excess.max(),
                    "most, in standard errors": (excess / error).max(),
                }
            )
    return pd.DataFrame(rows)
