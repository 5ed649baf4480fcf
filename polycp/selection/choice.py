"""Choose the changes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from polycp import search
from polycp.progress import Advance
from polycp.regression import fit_pieces
from polycp.sample import Ints, Sample
from polycp.search import CostCache
from polycp.selection.noise import NoiseModel, estimate_noise


@dataclass(frozen=True, eq=False)
class Selection:
    """The changes that a rule chose."""

    sample: Sample
    cache: CostCache
    rule: str
    initial_indices: Ints
    indices: Ints
    penalty: float
    objective: float
    explanation: str
    noise_option: str

    @cached_property
    def noise(self) -> NoiseModel:
        """The noise model."""
        return estimate_noise(self.sample, fit_pieces(self.sample, self.indices), self.noise_option)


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
    """Find the changes."""
    if sample.fixed.shape[1]:
        start = search.optimal_count(cache, 0).indices if indices is None else indices
        cache = cache.with_response(sample.y - fit_pieces(sample, start).fixed_part)
    if indices is not None:
        nan = math.nan
        text = "The changes were given."
        return Selection(sample, cache, "known", indices, indices, nan, nan, text, noise)
    if n_changepoints is not None:
        rule, value, found = "count", math.nan, search.optimal_count(cache, n_changepoints)
    else:
        rule = penalty if isinstance(penalty, str) else "given"
        if isinstance(penalty, str):
            penalty = _descend(sample, cache, noise if rule == "auto" else "iid")
        value, found = penalty, search.optimal_partition(cache, penalty, advance=advance)
    final = search.refine(cache, found.indices, refine) if refine else found.indices
    objective = found.rss + value * (len(final) + 1)
    text = f"The rule {rule!r} chose {len(final)} changes."
    return Selection(sample, cache, rule, found.indices, final, value, objective, text, noise)


def _descend(sample: Sample, cache: CostCache, noise: str) -> float:
    """Return the penalty of the most changes that their own residuals' penalty still reaches."""
    factor = (sample.n_coefficients + 1) * math.log(sample.n)
    steps = sample.y[1:] - sample.y[:-1]
    whole = search.optimal_count(cache, 0).rss
    penalty = factor * min(float(steps @ steps) / 4, whole) / sample.n
    for _ in range(30):
        fit = fit_pieces(sample, search.optimal_partition(cache, penalty).indices)
        wanted = factor * estimate_noise(sample, fit, noise).long_run_variance
        if not wanted > penalty:
            break
        penalty = wanted
    return penalty
