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
from polycp.selection import pilot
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
        text = "The changes were given, so there was no search."
    elif n_changepoints is not None:
        rule, found = "count", solver.with_count(n_changepoints)
        text = "The number of changes was given, and their positions minimise the squared error."
    elif isinstance(penalty, str):
        solver.expect_many()
        rule, (found, text) = penalty, _by_rule(solver, penalty, noise)
    else:
        rule, found = "given", solver.at(penalty)
        text = f"The penalty, {penalty:.4g} for each change, was given."
    costs, final = solver.costs(found.indices), found.indices
    if indices is None and refine:
        final = search.refine(costs, found.indices, refine)
    if indices is None and sample.fixed.shape[1]:
        text += (
            " The changes and the fixed terms were fitted in turn until neither moved, "
            "which can end at a local optimum."
        )
    objective = found.rss + found.penalty * (found.count + 1)
    return Selection(sample, costs, rule, found.indices, final, found.penalty, objective, text, noise)


def _by_rule(solver: Solver, rule: str, noise: str) -> tuple[Solution, str]:
    if exact := pilot.exact_solution(solver):
        return exact, "There is no noise: these are the fewest changes that fit exactly."
    if rule == "cv":
        return cross_validate(solver)[0], "Cross-validation chose the number of changes."
    demand = partial(auto_demand if rule == "auto" else bic_demand, noise=noise)
    found, wanted = settle(solver, demand)
    if rule == "auto" and not pilot.explains_all(solver, found):
        variance = max(found.rss / solver.sample.n, pilot.pilot_variance(solver))
        found = past_outliers(solver, found, variance)
    return found, f"The penalty, {found.penalty:.4g}, was worked out from the residuals."
