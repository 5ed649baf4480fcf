"""How often the tests reject at 5%."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.common import show
from benchmarks.inference.cases import JUMP, Case, Plan

NOISE = Case(0, 0, count=0)
# A significant change this many rows from the true one, or fewer, has found it.
_NEAR = 10


def any_test(rng: np.random.Generator, case: Case, count: int | None) -> dict[str, float]:
    """Tell whether `test` rejects."""
    return {"rejects": case.draw(rng).fit(n_changepoints=count).test().pvalue <= 0.05}


def each_test(rng: np.random.Generator, case: Case, count: int | None) -> dict[str, float]:
    """Tell whether a change is significant near a true one, or in a window that has none."""
    result = case.draw(rng).fit(n_changepoints=count)
    table = result.changepoint_tests()
    significant = table["p_value"].to_numpy() <= 0.05
    near = np.abs(result.indices[:, None] - case.indices) <= _NEAR
    times = (case.indices + 0.5) / case.n
    first, last = table[["window_start"]].to_numpy(), table[["window_end"]].to_numpy()
    has_change = ((first < times) & (times < last)).any(axis=1)
    found = significant[near.any(axis=1)].any() if case.count else np.nan
    return {"false alarm": significant[~has_change].any(), "found": float(found)}


def any_change(plan: Plan) -> None:
    """The size of the test for any change."""
    cells = [(replace(NOISE, phi=phi), count) for phi in (0, 0.5) for count in (None, 1)]
    _table(plan, "test() (targets: 0.03 to 0.07; with phi = 0.5, at most 0.09)", any_test, cells)


def each_change(plan: Plan) -> None:
    """Size and power of the tests of single changes."""
    cells = [(NOISE, 3), (replace(NOISE, phi=0.5), 3), (JUMP, None), (JUMP, 1), (JUMP, 3)]
    title = "changepoint_tests() (targets: false alarm at most 0.06, found at least 0.90)"
    _table(plan, title, each_test, cells)


def limits(plan: Plan) -> None:
    """Both tests in harder cases, and in ones that break the assumptions."""
    cases = [replace(NOISE, n=2000, degree=3), replace(NOISE, n=50, phi=0.5)]
    cases += [replace(NOISE, phi=0.9), replace(NOISE, df=3)]
    _table(plan, "test() in harder cases", any_test, [(c, None) for c in (*cases, Case(0, 1))])
    _table(plan, "changepoint_tests() in harder cases", each_test, [(c, 3) for c in cases])


def _table(
    plan: Plan, title: str, trial: Callable[..., Any], cells: Sequence[tuple[Case, int | None]]
) -> None:
    rows = [
        {**_cell(case), "n_changepoints": str(count), **plan.run(trial, case, count=count).mean()}
        for case, count in cells
    ]
    show(title, rows)


def _cell(case: Case) -> dict[str, object]:
    noise = f"phi = {case.phi}" if case.phi else f"t, {case.df} df" if case.df else "independent"
    degree = 1 if case.degree is None else case.degree
    return {"change": case.label, "degree": degree, "n": case.n, "noise": noise}
