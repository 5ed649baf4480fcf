"""What the tests on one sample share: its rows, the kinds of noise, and the trend's shapes."""

from dataclasses import dataclass, replace
from functools import cached_property

from polycp.evidence.curves import smooth_shapes
from polycp.noise import INDEPENDENT, Noise
from polycp.noise.posterior import FEWEST_DF
from polycp.noise.tails import least_scale
from polycp.sample import Floats, Sample
from polycp.search.limits import Limits
from polycp.trend import TrendFit


@dataclass(frozen=True, eq=False)
class Setting:
    """What the tests on one screened sample share.

    Attributes
    ----------
    spread : ndarray or None
        Each row's relative standard deviation.
    order : int
        The highest derivative that a change keeps continuous.
    admitted, tried : tuple of str
        The kinds of noise that have weight, and those that get a p-value.
    curves : bool
        Whether a smooth curve that all segments share is among the rivals to a change.
    """

    sample: Sample
    spread: Floats | None
    order: int
    admitted: tuple[str, ...]
    tried: tuple[str, ...]
    curves: bool = False

    @cached_property
    def limits(self) -> Limits:
        """Where changes may fall."""
        sample = self.sample
        return Limits(sample.t, sample.min_size, sample.min_duration, sample.outer_range)

    @cached_property
    def noise(self) -> Noise:
        """The models that are tried. A handful of rows count as independent."""
        is_short = self.sample.n < FEWEST_DF + 2 * self.sample.n_coefficients
        return Noise.on(self.sample, (INDEPENDENT,) if is_short else self.tried, self.spread)

    def shapes(self, fit: TrendFit) -> list[Sample]:
        """Return a fit's rows with each shape that the trend may have between changes.

        The formula's degree is an upper bound, unless the pieces are joined.
        """
        sample = fit.sample
        top, is_free = sample.degree, self.order < 0 and sample.origin is None
        degrees = range(min(top, 0) if is_free else top, top + 1)
        pieces = [replace(sample, degree=degree) for degree in degrees]
        return pieces + (smooth_shapes(fit, self.order) if self.curves else [])

    @cached_property
    def least_scale(self) -> float | None:
        """The floor of the heavy-tailed laws. A GLM has none: its deviance allows for its tails."""
        return least_scale(self.sample.y) if self.sample.family == "gaussian" else None
