"""Coefficient intervals, errors in position, and how often kinds and degrees are right."""

from dataclasses import replace
from typing import Any

import numpy as np

import polycp
from benchmarks.common import show
from benchmarks.inference.cases import CURVE, JUMP, KINK, Case, Plan

_KINDS = ["level", "slope", "curvature", "unclear"]
_SIZES = (200, 2000, 20000)


def cover_slopes(rng: np.random.Generator, case: Case, continuity: int | None) -> dict[str, float]:
    """Tell whether the intervals hold the slopes of the first and the last segment."""
    row, truth = {}, np.array([0.0, case.size * (case.order == 1)])
    for name, result in case.fit_both(rng, continuity=continuity).items():
        table = result.tidy(adjust=True).query("term == 'slope'").iloc[[0, -1]]
        for suffix in ("", "_textbook"):
            low, high = table[f"conf_low{suffix}"], table[f"conf_high{suffix}"]
            row[f"{name}{suffix} before"], row[f"{name}{suffix} after"] = (low <= truth) & (
                truth <= high
            )
            row[f"{name}{suffix} width"] = (high - low).mean()
    return row


def slopes(plan: Plan) -> None:
    """Coverage of the adjusted and the textbook 95% intervals, over all runs."""
    cells = [(KINK, None), (KINK, 0), (replace(KINK, n=500, phi=0.5), None)]
    rows = []
    for case, how in cells:
        mean = plan.run(cover_slopes, case, continuity=how).mean()
        rows.append(
            {
                **{
                    "change": case.label,
                    "n": case.n,
                    "phi": f"{case.phi:g}",
                    "continuity": str(how),
                },
                **mean[["given before", "given after", "default before", "default after"]],
                "textbook": mean[["given_textbook before", "given_textbook after"]].mean(),
                "width ratio": mean["given width"] / mean["given_textbook width"],
            }
        )
    show("tidy(adjust=True): coverage of the slopes (target: 0.93)", rows)


def errors(rng: np.random.Generator, case: Case, continuity: Any) -> dict[str, float]:
    """Return each fit's error in rows, and whether it is joined as the truth is."""
    fits = case.fit_both(rng, continuity=continuity)
    return {
        **{name: _error(case, result) for name, result in fits.items()},
        "default finds none": not fits["default"].n_changepoints,
        "joined rightly": fits["given"].continuity[0] == case.order - 1,
    }


def automatic_joins(plan: Plan) -> None:
    """The mean error in rows. The default's is that of its nearest change, where it finds one."""
    cells = [(KINK, "auto", "3.2"), (JUMP, "auto", "1.0")]
    rows = [
        {"change": c.label, "continuity": str(how), **plan.run(errors, c, continuity=how).mean()}
        | {"target": target}
        for c, how, target in cells
    ]
    show("Mean error in rows, n = 200", rows)


def errors_by_fit(rng: np.random.Generator, case: Case) -> dict[str, float]:
    """Return the error with the count given and by default, unjoined and, for a kink, joined."""
    model, row = case.draw(rng), {}
    for how in (None, 0) if case.order else (None,):
        for name, result in case.both(model, continuity=how).items():
            row[f"{name} {how}"] = _error(case, result)
    return row


def rates(plan: Plan) -> None:
    """The mean error in rows as n grows, and the slope of its logarithm on that of n."""
    rows = []
    for case, fits in ((KINK, [(None, "2/3"), (0, "1/2")]), (JUMP, [(None, "0")])):
        means = [plan.run(errors_by_fit, replace(case, n=n)).mean() for n in _SIZES]
        for how, theory in fits:
            row = {"change": case.label, "continuity": str(how)}
            row |= {f"n = {n}": x[f"given {how}"] for n, x in zip(_SIZES, means, strict=True)}
            for name in ("given", "default"):
                logs = np.log([mean[f"{name} {how}"] for mean in means])
                row[f"slope, {name}"] = np.polyfit(np.log(_SIZES), logs, 1)[0]
            rows.append({**row, "theory": theory})
    show("Mean error against n", rows, digits=2)


def name_kind(rng: np.random.Generator, case: Case) -> dict[str, float]:
    """Tell which kind the change is given."""
    kind = case.draw(rng).fit(n_changepoints=1).kinds[0]
    return {**{name: kind == name for name in _KINDS}, "higher": kind not in _KINDS}


def kinds(plan: Plan) -> None:
    """How often each kind is named."""
    cases = [JUMP, KINK, CURVE, Case(0, 1)]
    cases += [replace(case, degree=3, n=500) for case in (JUMP, KINK, CURVE)]
    rows = [{"change": c.label, "n": c.n, **plan.run(name_kind, c).mean()} for c in cases]
    show("The kind of a change", rows)


def choose_degree(rng: np.random.Generator, case: Case) -> dict[str, float]:
    """Tell whether `compare` marks the true degree and count as best."""
    best = case.draw(rng).fit().compare(folds=0).query("best").iloc[0]
    return {"right": (best["degree"], best["n_changepoints"]) == (case.order, case.count)}


def degrees(plan: Plan) -> None:
    """How often `compare` leads from a fit of the wrong degree to the right one."""
    cases = [replace(JUMP, degree=2), replace(KINK, degree=3), replace(CURVE, degree=1, n=500)]
    rows = [{"change": c.label, "n": c.n, **plan.run(choose_degree, c).mean()} for c in cases]
    show("compare(): the best row has the true degree and count", rows)


def _error(case: Case, result: polycp.Results) -> float:
    return np.abs(result.indices - case.indices[0]).min() if result.n_changepoints else np.nan
