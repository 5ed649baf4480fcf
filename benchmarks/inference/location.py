"""Coverage and width of the 95% intervals for a change's position.

"given" is the fit with the true number of changes, and "default" the fit with no options. Every
run counts in both: a true change is covered if it is in the interval of the nearest change that
was found, and is missed if none was. "if right" keeps only the default's runs with the true count.
"""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from benchmarks.common import show
from benchmarks.inference.cases import CURVE, JUMP, KINK, Case, Plan

# Three changes leave each a half of the rows, so they are larger, to stay detectable at n = 200.
SIGNALS = (JUMP, KINK, CURVE, Case(0, 3, count=3), Case(1, 40, count=3), Case(2, 400, count=3))


def locate(rng: np.random.Generator, case: Case, **options: Any) -> dict[str, float]:
    """Return the share of true changes that are covered, and the intervals' width in rows."""
    row = {}
    for name, result in case.fit_both(rng, **options).items():
        row[name], row[f"{name} width"] = 0.0, np.inf
        if result.n_changepoints:
            table = result.changepoint_intervals()
            lower, upper = table[["lower_index", "upper_index"]].to_numpy()[case.nearest(result)].T
            row[name] = np.mean((lower <= case.indices) & (case.indices <= upper))
            row[f"{name} width"] = np.mean(upper - lower + 1)
    return {**row, "right count": result.n_changepoints == case.count}


def coverage(plan: Plan) -> None:
    """Independent noise."""
    grids = [(200, False), (400, True), (2000, False)]
    cases = [replace(case, n=n, uneven=uneven) for case, (n, uneven) in product(SIGNALS, grids)]
    rows = [{**_cell(case), "uneven t": case.uneven, **_figures(plan, case)} for case in cases]
    show("Location intervals, independent noise (target: 0.93)", rows)


def correlated(plan: Plan) -> None:
    """AR(1) noise."""
    cases = [replace(case, n=500, phi=0.5) for case in SIGNALS]
    cases += [replace(case, n=500, phi=0.5, uneven=True) for case in (JUMP, KINK)]
    cases += [replace(case, n=2000, phi=0.5) for case in (JUMP, KINK, CURVE)]
    rows = [{**_cell(case), "uneven t": case.uneven, **_figures(plan, case)} for case in cases]
    show("Location intervals, AR(1) noise with phi = 0.5 (target: 0.90)", rows)


def joined(plan: Plan) -> None:
    """Joined fits."""
    cells = [
        *((case, case.order - 1) for case in SIGNALS if case.order),
        (replace(KINK, n=2000), 0),
        *((case, "auto") for case in (JUMP, KINK, CURVE)),
        (replace(KINK, n=500, phi=0.5), 0),
        (CURVE, 0),
        (JUMP, 0),
    ]
    rows = [
        {
            **_cell(c),
            "phi": f"{c.phi:g}",
            "continuity": str(how),
            **_figures(plan, c, continuity=how),
        }
        for c, how in cells
    ]
    show("Location intervals of joined fits", rows)


def widths(plan: Plan) -> None:
    """The median number of rows in the interval, both ends included."""
    rows = []
    for case, how, target in ((JUMP, None, 5), (KINK, None, 30), (KINK, 0, 13)):
        runs = plan.run(locate, case, continuity=how)
        medians = {name: runs[f"{name} width"].median() for name in ("given", "default")}
        rows.append({"change": case.label, "continuity": str(how), **medians, "target": target})
    show("Median width in rows, n = 200", rows, digits=1)


def limits(plan: Plan) -> None:
    """Harder cases, and ones that break the assumptions."""
    cells: dict[str, tuple[Case, Any]] = {
        "weights from 1/4 to 4": (replace(KINK, weighted=True), None),
        "months as fixed terms": (replace(KINK, seasonal=True), None),
        "a level model": (Case(0, 1, degree=0), None),
        "a cubic model": (replace(KINK, degree=3, n=500), None),
        "a smooth change": (Case(3, 800), None),
        "few rows": (Case(0, 4, n=30), None),
        "Student's t noise, 3 df": (replace(JUMP, df=3), None),
        "noise 3 times larger after": (Case(0, 4, noisier=3), None),
        "phi = 0.9": (Case(0, 8, n=500, phi=0.9), None),
        "phi = 0.9, a kink": (Case(1, 100, n=200, phi=0.9), None),
        "a weak jump": (Case(0, 1), None),
        "a weak kink": (Case(1, 4), None),
        "a weak jump, continuity='auto'": (Case(0, 1), "auto"),
        "a weak jump, continuity=0": (Case(0, 1), 0),
        "too low a degree": (replace(CURVE, degree=1), None),
    }
    rows = [
        {"case": name, "change": case.label, "n": case.n, **_figures(plan, case, continuity=how)}
        for name, (case, how) in cells.items()
    ]
    show("Location intervals in harder cases", rows)


def _cell(case: Case) -> dict[str, Any]:
    return {"change": case.label, "changes": case.count, "n": case.n}


def _figures(plan: Plan, case: Case, **options: Any) -> dict[str, Any]:
    runs = plan.run(locate, case, **options)
    return {
        **runs[["given", "default", "right count"]].mean(),
        "if right": runs.loc[runs["right count"], "default"].mean(),
        "width": f"{runs['given width'].median():.0f}",
    }
