"""Models of the noise: their correlation and tails, whitening, and generalised least squares."""

from polycp.noise.gls import GLS
from polycp.noise.models import INDEPENDENT, KINDS
from polycp.noise.posterior import Posterior
from polycp.noise.whitening import Noise

__all__ = ["GLS", "INDEPENDENT", "KINDS", "Noise", "Posterior"]
