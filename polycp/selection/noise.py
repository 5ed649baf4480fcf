"""The noise model: independent or AR(1)."""

import math
from dataclasses import dataclass

from polycp.regression import PiecewiseFit
from polycp.sample import Sample


@dataclass(frozen=True)
class NoiseModel:
    """The noise around the trend."""

    kind: str
    phi: float
    sigma: float
    explanation: str

    @property
    def long_run_variance(self) -> float:
        """The variance that independent noise would need to disturb long averages as much."""
        return self.sigma**2 * (1 + self.phi) / (1 - self.phi)


def estimate_noise(sample: Sample, fit: PiecewiseFit, noise: str) -> NoiseModel:
    """Return the noise model of a fit's residuals."""
    resid, n = fit.weighted_resid, sample.n
    phi = 0.0
    if noise != "iid" and fit.rss > 1e-28 * float(sample.y @ sample.y):
        phi = float(resid[1:] @ resid[:-1]) / fit.rss
        phi = min(max(phi + (1 + phi) * fit.rank / n, 0.0), 0.97)
    if noise == "ar1" or n * phi**2 > 1.5 * math.log(n):
        return NoiseModel("ar1", phi, fit.sigma, f"The noise is AR(1) with phi = {phi:.2f}.")
    return NoiseModel("iid", 0.0, fit.sigma, "The noise is taken as independent.")
