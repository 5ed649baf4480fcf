"""The noise of one fit, as users and the rest of the package see it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp.noise import GLS, Noise, Posterior
from polycp.noise.models import AR1, WALK
from polycp.noise.posterior import middle
from polycp.noise.tails import Tails, least_scale
from polycp.sample import Floats, Ints, Sample
from polycp.screening import Screening
from polycp.screening.patterns import Season
from polycp.trend import TrendFit, fit_trend


@dataclass(frozen=True, eq=False, repr=False)
class NoiseModel:
    """The noise around the trend.

    Tests and adjusted intervals average over many models of it. ``kind``, ``phi`` and
    ``description`` report the likeliest.

    Attributes
    ----------
    regression : TrendFit
        The fit with the season, and without the outliers.
    option : str
        The value of ``noise=`` that holds.
    holds_changes : bool
        Whether some of the fit's changes are not confirmed, and so count as noise.
    """

    regression: TrendFit
    screening: Screening
    posterior: Posterior
    option: str
    holds_changes: bool = False

    def __repr__(self) -> str:
        return f"<NoiseModel: {self.description}, sigma = {self.sigma:.4g}>"

    @property
    def kind(self) -> str:
        """``"iid"``, ``"ar1"``, ``"arma"`` or ``"random_walk"``."""
        return self.posterior.kind if self.option == "auto" else self.option

    @property
    def phi(self) -> float:
        """The correlation of rows that are one time step apart."""
        return float(self.posterior.of_kind @ self.models.correlations.at([1])[:, 0])

    @property
    def sigma(self) -> float:
        """The standard deviation of the residuals, without the season and the outliers."""
        return self.regression.sigma

    @property
    def long_run_variance(self) -> float:
        """The variance that independent noise would need to disturb long averages as much."""
        return self.variance_over(self.models.span)[0]

    @property
    def surely_independent(self) -> bool:
        """Whether the noise is taken as independent, with no allowance for doubt.

        A short series cannot rule correlation out, but replicates show the noise directly.
        """
        replicated = self.models.count_times() < self.sample.n
        return self.posterior.independent and bool(self.models.is_uncorrelated.all() or replicated)

    @property
    def wanders(self) -> bool:
        """Whether the noise is so persistent that it looks like changes of trend."""
        return self.posterior.wanders

    @property
    def season(self) -> Season:
        """The repeating patterns that are allowed for."""
        return self.screening.season

    @property
    def outliers(self) -> Ints:
        """The positions of the rows that are set aside."""
        return np.flatnonzero(~self.screening.kept)

    @property
    def uneven(self) -> bool:
        """Whether the noise is larger in some stretches than in others."""
        return self.screening.spread is not None

    @property
    def sample(self) -> Sample:
        """The least squares problem with the season among its fixed terms, and no outliers."""
        return self.regression.sample

    @cached_property
    def models(self) -> Noise:
        """The correlation models that matter, on the rows of `sample`."""
        return self.posterior.models.moved_to(self.sample, self.screening.kept_spread)

    @property
    def likeliest(self) -> Noise:
        """The one with the most weight, among those of the kind that is named."""
        return self.models[int(self.posterior.of_kind.argmax())]

    @property
    def weights(self) -> Floats:
        """The posterior probability of each model."""
        return self.posterior.weights

    @property
    def memory(self) -> float:
        """How many rows are worth one independent row."""
        ratio = self.long_run_variance / (self.sigma**2 or math.inf)
        return float(np.clip(np.nan_to_num(ratio), 1.0, self.sample.n))

    @cached_property
    def innovations(self) -> Floats:
        """What is new in each row under the likeliest model, in arbitrary units.

        They are those of GLS: in smooth noise, least squares leaves a false jump at every change.
        """
        return GLS.of_run(self.likeliest, middle(self.regression)).innovations[0]

    @cached_property
    def heavy_tailed(self) -> bool:
        """Whether a heavy-tailed law describes the innovations better than the Gaussian does."""
        if self.regression.deviance is not None or self._is_silent:
            return False
        tails = Tails.of(self.innovations[None], least_scale(self.sample.y))
        return bool(tails.log_weights.argmax())

    @property
    def description(self) -> str:
        """The likeliest model, as a noun phrase."""
        names, weights = self.models.correlations.name, self.posterior.of_kind
        name = max(names.tolist(), key=lambda x: weights[names == x].sum())
        if not (self.posterior.independent or self.posterior.kind == WALK):
            label = "φ" if self.kind == AR1 else "lag-one correlation"
            return f"{name} ({label} = {min(self.phi, 0.99):.2f})"
        return str(name)

    @property
    def explanation(self) -> str:
        """All that is allowed for, in sentences."""
        count, names = len(self.outliers), self.season.names
        if self._is_silent:
            text = "The fit is exact, so there is no noise to model."
        elif self.option != "auto":
            text = f"The noise is taken as {self.description}."
        elif self.posterior.independent and not self.surely_independent:
            text = (
                "The residuals show no clear correlation, but cannot rule it out: the tests and "
                "adjusted intervals allow for some."
            )
        elif self.holds_changes and not self.posterior.independent:
            text = "Without the changes that noise could explain, the residuals look like "
            text += f"{self.description}."
        else:
            text = f"The residuals look like {self.description}."
        if self.heavy_tailed:
            text += " The tails are heavy."
        if self._overdispersed:
            text += f" An overdispersion of {self.sigma**2:,.1f} times is allowed for."
        if self.uneven:
            text += " The variance is larger in some stretches, which count for less."
        if names:
            text += f" A seasonal pattern ({', '.join(names)}) is allowed for, and explains "
            text += f"{self._seasonal_share} of the variation about the trend."
        if count:
            text += f" {'One outlier is' if count == 1 else f'{count:,} outliers are'} set aside."
        return text

    def variance_over(self, steps: float) -> tuple[float, float]:
        """Return the variance for a feature of so many time steps, and its degrees of freedom.

        That is the spectral density at the wave of which the feature is half.
        """
        if self.posterior.independent:
            return self._independent()
        correlations, times = self.models.correlations, self.models.count_times()
        frequency = min(math.pi / max(steps, 1.0), 1.0)
        ratios = correlations.spectrum(frequency, self.sample.n / times)
        return self.posterior.pooled(ratios, max(self.regression.df_resid, 1))

    def variance_along(self, direction: Floats) -> tuple[float, float]:
        """Return the variance of the noise along a unit vector, and its degrees of freedom.

        The vector is on the rows of `sample`, in which the noise is made even by its spread.
        """
        if self.surely_independent:
            return self._independent()
        ratios = replace(self.models, spread=None).variance(direction)
        pooled = self.posterior.pooled(ratios, max(self.regression.df_resid, 1))
        if not self.posterior.independent:
            return pooled
        variance, df = self._independent()
        return max(variance, pooled[0]), df

    def _independent(self) -> tuple[float, float]:
        regression, spread = self.regression, self.screening.kept_spread
        df = max(regression.df_resid, 1)
        if spread is not None:
            return float(((regression.weighted_resid / spread) ** 2).sum()) / df, df
        if regression.dispersion_known and not self._overdispersed:
            return 1.0, math.inf
        return self.sigma**2, df

    @property
    def _seasonal_share(self) -> str:
        """The share of the residual sum of squares that the season takes off."""
        own = self.sample.fixed.shape[1] - self.season.columns(self.sample.t[:1]).shape[1]
        plain = replace(self.sample, fixed=self.sample.fixed[:, :own])
        share = 1 - self.regression.rss / (fit_trend(plain, self.regression.trend).rss or math.inf)
        return "over 99%" if share > 0.99 else f"{max(share, 0.0):.0%}"

    @property
    def _overdispersed(self) -> bool:
        """Whether the residuals of counts are clearly larger than their family implies."""
        chance = 2 * math.sqrt(2 / max(self.regression.df_resid, 1))
        return self.regression.deviance is not None and self.sigma**2 > 1 + chance

    @property
    def _is_silent(self) -> bool:
        return self.regression.rss <= self.sample.rounding_floor
