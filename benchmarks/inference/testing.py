"""How often the tests reject at 5%."""

from dataclasses import replace

import numpy as np

from benchmarks.common import show
from benchmarks.inference.cases import JUMP, Case, Plan

NOISE = Case(0, 0, count=0)
# A significant change this many rows from the true one, or fewer, has found it.
_NEAR = 10


def any_test(rng: np.random.Generator, case: Case) -> dict[str, float]:
    """Tell whether `test` rejects, after a default fit and after one with a change forced."""
    model = case.draw(rng)
    fits = {"default": model.fit(), "one change forced": model.fit(n_changepoints=1)}
    return {name: result.test().pvalue <= 0.05 for name, result in fits.items()}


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
    """Size and power of the test for any change."""
    cells = [
        *((replace(NOISE, n=n), "0.03 to 0.07") for n in (200, 2000)),
        *((replace(NOISE, degree=degree), "0.03 to 0.07") for degree in (0, 3)),
        *((replace(NOISE, n=n, phi=0.5), "at most 0.09") for n in (200, 500, 2000)),
        (replace(NOISE, n=50, phi=0.5), ""),
        (replace(NOISE, phi=0.9), ""),
        (replace(NOISE, df=3), ""),
        (Case(0, 1), ""),
        (JUMP, ""),
    ]
    rows = [
        {**_cell(case), **plan.run(any_test, case).mean(), "target": target}
        for case, target in cells
    ]
    show("test(): share of runs with p <= 0.05", rows)


def each_change(plan: Plan) -> None:
    """Size and power of the tests of single changes."""
    cells = [
        *((replace(NOISE, n=n, phi=phi), 3) for phi in (0, 0.5) for n in (200, 1000)),
        (replace(NOISE, phi=0.9), 3),
        (replace(NOISE, df=3), 3),
        *((JUMP, count) for count in (None, 1, 3)),
    ]
    rows = [
        {**_cell(c), "n_changepoints": str(count), **plan.run(each_test, c, count=count).mean()}
        for c, count in cells
    ]
    show("changepoint_tests() (targets: false alarm at most 0.06, found at least 0.90)", rows)


def _cell(case: Case) -> dict[str, object]:
    noise = f"phi = {case.phi}" if case.phi else f"t, {case.df} df" if case.df else "independent"
    degree = 1 if case.degree is None else case.degree
    return {"change": case.label, "degree": degree, "n": case.n, "noise": noise}
