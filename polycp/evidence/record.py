"""The evidence for one change, as plain values."""

import math
from dataclasses import dataclass

import numpy as np

from polycp.noise import INDEPENDENT, KINDS
from polycp.noise.gls import log_sum, normalised
from polycp.sample import Floats

#: A change is confirmed if its p-value is at most this.
LEVEL = 0.05


@dataclass(frozen=True)
class Evidence:
    """The test of the null hypothesis that nothing changes between a change's neighbours.

    Attributes
    ----------
    weights, p_values : dict
        For each kind of noise that was tried. The weights add up to 1.
    statistic : float
        F for a change in all the coefficients, under the model with the most weight.
    """

    weights: dict[str, float]
    p_values: dict[str, float]
    statistic: float

    @classmethod
    def untestable(cls) -> "Evidence":
        """Return the evidence where there are too few rows, or no residuals to explain."""
        return cls({INDEPENDENT: 1.0}, {INDEPENDENT: 1.0}, math.nan)

    @classmethod
    def averaged(
        cls,
        kinds: np.ndarray,
        log_weights: Floats,
        log_ps: Floats,
        statistics: Floats,
        admitted: tuple[str, ...],
    ) -> "Evidence":
        """Average the models' p-values within each kind. Only ``admitted`` kinds get weight."""
        totals, p_values = {}, {}
        for kind in (x for x in KINDS if (kinds == x).any()):
            own = log_weights[kinds == kind]
            totals[kind] = log_sum(own)
            p_values[kind] = min(math.exp(log_sum(own - totals[kind] + log_ps[kinds == kind])), 1.0)
        counted = [kind for kind in totals if kind in admitted] or list(totals)
        weights = np.exp(normalised(np.array([totals[kind] for kind in counted]))).tolist()
        best = np.where(np.isin(kinds, counted), log_weights, -np.inf).argmax()
        return cls(dict(zip(counted, weights, strict=True)), p_values, float(statistics[best]))

    @property
    def p_value(self) -> float:
        """The weighted mean of the p-values."""
        return min(sum(x * self.p_values[kind] for kind, x in self.weights.items()), 1.0)

    @property
    def confirmed(self) -> bool:
        """Whether the null hypothesis is rejected."""
        return self.p_value <= LEVEL

    @property
    def likeliest_p_value(self) -> float:
        """The p-value under the kind with the most weight."""
        return self.p_values[max(self.weights, key=self.weights.__getitem__)]

    def under(self, kind: str) -> float:
        """Return a kind's p-value. Too few rows for a model of the noise count as independent."""
        return self.p_values[kind if kind in self.p_values else INDEPENDENT]
