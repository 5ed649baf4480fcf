"""Choose the changes by the rule that was asked for, and say why."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

from polycp import search
from polycp.progress import Advance
from polycp.regression import PiecewiseFit, fit_pieces
from polycp.sample import Ints, Sample
from polycp.search import CostCache
from polycp.selection import explain, pilot
from polycp.selection.automatic import auto_demand, bic_demand, settle
from polycp.selection.noise import NoiseModel, estimate_noise
from polycp.selection.solver import Solution, Solver
from polycp.selection.spikes import past_outliers
from polycp.selection.validation import cross_validate


@dataclass(frozen=True, eq=False)
class Selection:
    """The changes that a rule chose.

    Attributes
    ----------
    cache : CostCache
        The costs of ``y`` less its fixed part.
    rule : {"auto", "bic", "cv", "given", "count", "known"}
    initial_indices, indices : ndarray of int
        The positions after step one and after step two.
    penalty, objective : float
        NaN for the rules ``"count"`` and ``"known"``, which use no penalty.
    explanation : str
        What was chosen and why, in sentences.
    """

    sample: Sample
    cache: CostCache
    rule: str
    initial_indices: Ints
    indices: Ints
    penalty: float
    objective: float
    explanation: str
    noise_option: str

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "fit"}

    @property
    def assumes_independence(self) -> bool:
        """Whether the rule would take correlated noise for changes."""
        return self.rule == "cv" or (self.rule == "bic" and self.noise_option != "ar1")

    @cached_property
    def fit(self) -> PiecewiseFit:
        """The least squares fit at the final changes, made on first use."""
        return fit_pieces(self.sample, self.indices)

    @cached_property
    def noise(self) -> NoiseModel:
        """The noise around the final changes, estimated on first use."""
        return estimate_noise(self.sample, self.fit, self.noise_option)


def select(
    sample: Sample,
    cache: CostCache,
    *,
    penalty: str | float,
    n_changepoints: int | None,
    indices: Ints | None,
    refine: float | Literal[False],
    noise: str,
    advance: Advance | None = None,
) -> Selection:
    """Find the changes: at the ``indices`` if given, else by count, else by penalty."""
    solver = Solver(sample, cache, advance)
    if indices is not None:
        rule, found = "known", Solution(indices, math.nan, math.nan)
        text = explain.KNOWN
    elif n_changepoints is not None:
        rule, found = "count", solver.with_count(n_changepoints)
        text = explain.COUNT
    elif isinstance(penalty, str):
        solver.expect_many()
        rule, (found, text) = penalty, _by_rule(solver, penalty, noise)
    else:
        rule, found = "given", solver.at(penalty)
        text = explain.given(penalty)
    costs, final = solver.costs(found.indices), found.indices
    if indices is None and refine:
        final = search.refine(costs, found.indices, refine)
    if indices is None and sample.fixed.shape[1]:
        text += explain.FIXED
    objective = found.rss + found.penalty * (found.count + 1)
    return Selection(
        sample, costs, rule, found.indices, final, found.penalty, objective, text, noise
    )


def _by_rule(solver: Solver, rule: str, noise: str) -> tuple[Solution, str]:
    if exact := pilot.exact_solution(solver):
        return exact, explain.EXACT
    if rule == "cv":
        found, best = cross_validate(solver)
        return found, explain.validated(found, best)
    settled, demand = settle(
        solver, partial(bic_demand if rule == "bic" else auto_demand, noise=noise)
    )
    if pilot.explains_all(solver, settled):
        return settled, explain.EXACT
    if rule == "bic":
        return settled, explain.bic(settled, demand)
    found = past_outliers(solver, settled)
    return found, explain.automatic(settled, demand) + explain.outliers(settled, found)
