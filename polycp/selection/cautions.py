"""What the residuals show that the model does not allow for."""

from dataclasses import dataclass

from polycp.regression import PiecewiseFit
from polycp.sample import Sample
from polycp.selection.noise import NoiseModel


@dataclass(frozen=True)
class Caution:
    """A finding's kind, and the sentences that say it."""

    kind: str
    message: str


def diagnose(sample: Sample, fit: PiecewiseFit, noise: NoiseModel) -> tuple[Caution, ...]:
    """Return the cautions for a fit."""
    if noise.phi > 0.95:
        return (Caution("unit_root", "The residuals wander like a random walk."),)
    return ()
