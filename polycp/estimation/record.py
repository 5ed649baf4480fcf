"""The one record of a fit: plain values. Every table, sentence and plot follows from it."""

from dataclasses import dataclass

from polycp.estimation.solver import Solution
from polycp.estimation.steps import Step
from polycp.evidence import Evidence
from polycp.noise import Posterior
from polycp.options import Options
from polycp.sample import Sample
from polycp.screening import Screening
from polycp.trend import Trend


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model.

    Attributes
    ----------
    solution : Solution
        Step one: the outcome of the search. Where the default's changes are not the optimum for
        any penalty, it holds them, with the penalty that comes nearest.
    trend : Trend
        The final knots.
    noise, screening, confirmed, posterior
        What the default rule found on its way: the value of ``noise=`` that it worked under; the
        season, outliers and variance; the changes that it confirmed; and the noise around those.
        Other rules leave these to be worked out on first use.
    evidence, decisive
        Its tests of the final changes by their number, and the numbers of those that needed none.
    """

    sample: Sample
    options: Options
    solution: Solution
    trend: Trend
    steps: tuple[Step, ...]
    noise: str | None = None
    screening: Screening | None = None
    confirmed: Trend | None = None
    posterior: Posterior | None = None
    evidence: tuple[tuple[int, Evidence], ...] = ()
    decisive: frozenset[int] = frozenset()

    def step(self, name: str) -> Step | None:
        """Return the step of that name, if it was run."""
        return next((step for step in self.steps if step.name == name), None)
