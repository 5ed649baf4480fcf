"""Response families: link, variance, deviance and likelihood.

The formulas are statsmodels'. It is slow to import, so a Gaussian fit never asks for it.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from polycp.errors import OptionError
from polycp.sample import Floats, Sample

# Beyond this a share is 0 or 1 to working precision; R's logit link stops here too.
_LARGEST_LOGIT = 30.0
_LARGEST_LOG = 300.0


@dataclass(frozen=True)
class Family:
    """A distribution of the response, with its canonical link.

    Attributes
    ----------
    name : str
    link_name : {"identity", "log", "logit"}
    estimates_dispersion : bool
        Whether textbook standard errors scale with the residuals, or take the dispersion as 1.
    """

    name: str
    link_name: str
    estimates_dispersion: bool

    @property
    def is_gaussian(self) -> bool:
        """Whether the fit is least squares."""
        return self.link_name == "identity"

    @property
    def is_binomial(self) -> bool:
        """Whether the response is a share of trials."""
        return self.link_name == "logit"

    def statsmodels(self) -> Any:
        """Return a new statsmodels family; its binomial keeps state, so none is shared."""
        from statsmodels.genmod import families

        kinds = {"identity": families.Gaussian, "log": families.Poisson, "logit": families.Binomial}
        return kinds[self.link_name]()

    def link(self, mean: Floats) -> Floats:
        """Return the linear predictor of a mean."""
        return mean if self.is_gaussian else np.asarray(self.statsmodels().link(mean))

    def inverse(self, predictor: Floats) -> Floats:
        """Return the mean at a linear predictor, strictly inside the range of means."""
        if self.is_gaussian:
            return predictor
        limit = _LARGEST_LOGIT if self.is_binomial else _LARGEST_LOG
        return np.asarray(self.statsmodels().link.inverse(np.clip(predictor, -limit, limit)))

    def variance(self, mean: Floats) -> Floats:
        """Return the variance at unit weight and dispersion, which is also the inverse's slope."""
        if self.is_gaussian:
            return np.ones_like(mean)
        return np.asarray(self.statsmodels().variance(mean))

    def mean(self, sample: Sample, fitted: Floats) -> Floats:
        """Return the mean of each row, given its linear predictor less the offset."""
        return self.inverse(fitted if sample.offset is None else fitted + sample.offset)

    def deviance_residuals(self, sample: Sample, mean: Floats) -> Floats:
        """Return the signed root of each row's deviance."""
        if self.is_gaussian:
            return (sample.y - mean) * sample.root_weights
        return np.asarray(self.statsmodels().resid_dev(sample.y, mean)) * sample.root_weights

    def pearson_residuals(self, sample: Sample, mean: Floats) -> Floats:
        """Return each row's residual in its own standard deviations."""
        return (sample.y - mean) * sample.root_weights / np.sqrt(self.variance(mean))

    def deviance(self, sample: Sample, mean: Floats) -> float:
        """Return the deviance; for the Gaussian, the weighted residual sum of squares."""
        residuals = self.deviance_residuals(sample, mean)
        return float(residuals @ residuals)

    def least_dispersion(self, sample: Sample) -> float:
        """Return 1 for what was counted, whose residuals can vanish by chance; and else 0."""
        if self.is_gaussian or not self.estimates_dispersion:
            return float(not self.is_gaussian)
        events = sample.y * sample.root_weights**2
        return float(np.allclose(events, events.round(), rtol=1e-9, atol=0.0))

    def scaled_drop(
        self, sample: Sample, before: Floats, after: Floats, df: int, *, guarded: bool
    ) -> float:
        """Return what better means take off the deviance, in units of the dispersion.

        ``df`` is what they leave. If ``guarded``, a quasi family's dispersion too is never below
        the least, and any excess may grow with the mean, as a negative binomial's does.
        """
        pearson, weights = self.pearson_residuals(sample, after), sample.root_weights**2
        least = self.least_dispersion(sample) * (guarded or not self.estimates_dispersion)
        dispersion = max(float(pearson @ pearson) / max(df, 1), least, 1e-300)
        drop = (self.deviance(sample, before) - self.deviance(sample, after)) / dispersion
        if guarded and dispersion > 1 and not self.is_binomial:
            size = after.mean() / (dispersion - 1)
            grown = (sample.y + size) * np.log1p((after - before) / (size + before))
            drop = min(drop, 2 * float(weights @ (sample.y * np.log(after / before) - grown)))
        return max(drop, 0.0)

    def log_likelihood(self, sample: Sample, deviance: float) -> float:
        """Return the log-likelihood of a fit with this deviance, as R's ``logLik`` gives it.

        A quasi family has no likelihood, and gives NaN.
        """
        if self.is_gaussian:
            if deviance <= 0:
                return math.inf
            spread = math.log(2 * math.pi * deviance / sample.n) + 1
            return float(np.log(sample.root_weights).sum()) - sample.n * spread / 2
        if self.estimates_dispersion:
            return math.nan
        family, weights = self.statsmodels(), sample.root_weights**2
        if self.is_binomial:
            # As in R, the weights of a plain share are its trials.
            counted = sample.trials is not None and sample.trials.max() > 1
            family.n = sample.trials if counted else weights
            weights = weights / family.n
        saturated = family.loglike(sample.y, np.maximum(sample.y, 1e-300), weights)
        return float(saturated) - deviance / 2

    def working(self, sample: Sample, fitted: Floats) -> Sample:
        """Return the least squares problem that stands in for the sample near a fit.

        ``fitted`` is the linear predictor less the offset. The result has the working response,
        also less the offset, and the working weights: fitting it is one step of IRLS.
        """
        if self.is_gaussian:
            return without_offset(sample)
        mean = self.mean(sample, fitted)
        # As in R, a row keeps some weight, or its fitted value would be lost to rounding.
        variance = np.maximum(self.variance(mean), np.finfo(float).eps)
        return replace(
            sample,
            y=fitted + (sample.y - mean) / variance,
            weights=variance if sample.weights is None else variance * sample.weights,
            family="gaussian",
            offset=None,
            trials=None,
        )


FAMILIES = {
    family.name: family
    for family in (
        Family("gaussian", "identity", estimates_dispersion=True),
        Family("poisson", "log", estimates_dispersion=False),
        Family("quasipoisson", "log", estimates_dispersion=True),
        Family("binomial", "logit", estimates_dispersion=False),
        Family("quasibinomial", "logit", estimates_dispersion=True),
    )
}


def without_offset(sample: Sample) -> Sample:
    """Return a Gaussian sample with its offset taken off the response, and any other as it is."""
    if sample.offset is None or not FAMILIES[sample.family].is_gaussian:
        return sample
    return replace(sample, y=sample.y - sample.offset, offset=None)


def is_binary(sample: Sample) -> bool:
    """Tell whether each row is a single trial, whose variance its mean settles."""
    return FAMILIES[sample.family].is_binomial and bool(
        (sample.root_weights == 1).all() and np.isin(sample.y, (0, 1)).all()
    )


def family_name(option: object) -> str:
    """Return the name of the ``family=`` option, which may be statsmodels' object or class."""
    choices = ", ".join(map(repr, FAMILIES))
    if isinstance(option, str):
        name, link = option.lower().replace("-", "").replace("_", ""), None
    else:
        kind = option if isinstance(option, type) else type(option)
        if not kind.__module__.startswith("statsmodels.genmod.families.family"):
            raise OptionError(f"family must be one of {choices}, not {option!r}.")
        name = kind.__name__.lower()
        link = None if option is kind else type(cast(Any, option).link).__name__.lower()
    if name not in FAMILIES:
        cure = " For overdispersed counts use 'quasipoisson'." * name.startswith("neg")
        shown = option if isinstance(option, str) else name
        raise OptionError(f"family must be one of {choices}, not {shown!r}.{cure}")
    if link not in (None, FAMILIES[name].link_name):
        raise OptionError(
            f"The {name} family is fitted with the {FAMILIES[name].link_name} link only, not "
            f"{link}. Use family={name!r}."
        )
    return name
