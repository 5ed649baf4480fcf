"""Heavy tails, as Johnson's S_U laws: asinh((e − median) / (c s)) of an innovation e is Gaussian.

s is the innovations' robust standard deviation. The last law takes asinh(z / 4) of that z once
more, for tails as heavy as Cauchy's. Results have a first axis for the laws, of which the
first is the Gaussian itself.
"""

from dataclasses import dataclass

import numpy as np

from polycp.sample import Floats

#: The values of c. Their tails are about those of Student's t on 8, 3 and 1 degrees of freedom.
WIDTHS, _SECOND_WIDTH = np.array([2.0, 1.0, 0.4]), 4.0
PRIORS = np.array([0.75, 0.15, 0.07, 0.03])
# The median size of a standard Gaussian value.
_MAD = 0.6745


@dataclass(frozen=True, eq=False)
class Tails:
    """The laws, fitted to one series of innovations for each model.

    ``log_weights`` holds the log of each law's prior times its likelihood over the Gaussian's.
    """

    widths: Floats
    log_weights: Floats

    @classmethod
    def of(cls, innovations: Floats, floor: float) -> "Tails":
        """Fit the laws. ``floor`` is the least s, as a share of the root mean square."""
        n = innovations.shape[1]
        centred = innovations - _median(innovations)
        sizes = np.sort(np.abs(centred), axis=1)
        variance = _variance(centred) + 1e-290
        # Where most values are equal, the size that a tenth of them exceed still gives a scale.
        scales = sizes[:, n // 2] / _MAD, sizes[:, n * 9 // 10] / 16, floor * np.sqrt(variance)
        scale = np.maximum.reduce(scales)
        widths = WIDTHS[:, None] * scale
        ratios = centred / widths[..., None]
        scores, slopes = _transformed(ratios), np.square(ratios, out=ratios)
        slopes += 1
        slopes[-1] *= np.cosh(scores[-1] / _SECOND_WIDTH) ** 2
        spread = (_variance(scores) * widths**2 + 1e-290) / variance
        gains = -n / 2 * np.log(spread) - np.log(slopes, out=slopes).sum(axis=2) / 2
        log_weights = np.vstack((np.zeros(len(scale)), gains)) + np.log(PRIORS)[:, None]
        return cls(widths, log_weights)

    def scores(self, innovations: Floats) -> Floats:
        """Return innovations as each law makes them Gaussian: shape (laws, m, n)."""
        heavy = _transformed((innovations - _median(innovations)) / self.widths[..., None])
        return np.concatenate((innovations[None], heavy - heavy.mean(axis=2, keepdims=True)))

    def later_scores(self, innovations: Floats, later: Floats) -> Floats:
        """Return what each law makes of ``later`` values, in the SDs of the innovations' scores."""
        own, heavy = (
            _transformed((x - _median(innovations)) / self.widths[..., None])
            for x in (innovations, later)
        )
        heavy = (heavy - own.mean(axis=2, keepdims=True)) / own.std(axis=2, keepdims=True, ddof=1)
        return np.concatenate((later[None], heavy))


def _median(values: Floats) -> Floats:
    """Return each row's median; of an even number, the upper of the two."""
    middle = values.shape[1] // 2
    return np.partition(values, middle, axis=1)[:, middle, None]


def _variance(values: Floats) -> Floats:
    """Return the variance of rows whose median is 0. Their mean is then within an SD of it."""
    n = values.shape[-1]
    return np.asarray(
        np.einsum("...n,...n->...", values, values) / n - (values.sum(axis=-1) / n) ** 2
    )


def _transformed(ratios: Floats) -> Floats:
    scores = np.arcsinh(ratios)
    scores[-1] = _SECOND_WIDTH * np.arcsinh(scores[-1] / _SECOND_WIDTH)
    return scores


def skewness_factor(fitted: Floats, resid: Floats) -> Floats:
    """Return what a few rows' F statistic is worth if they lie on the long side of skewed noise.

    The statistic's root z is a sum Σ aᵢ eᵢ with the third cumulant κ = γ Σ aᵢ³. A Poisson law with
    that cumulant has the deviance 2 ((1 + u) log(1 + u) − u) / κ² at u = κ z, in place of z². The
    residuals' skewness γ is first moved two standard errors towards zero.
    """
    n, variance = resid.shape[-1], np.mean(resid**2, axis=-1) + 1e-290
    skewness = np.mean(resid**2 * resid, axis=-1) / variance / np.sqrt(variance)
    skewness -= np.clip(skewness, -2 * np.sqrt(6 / n), 2 * np.sqrt(6 / n))
    reach = (fitted**2 * fitted).sum(axis=-1) / ((fitted**2).sum(axis=-1) + 1e-290)
    u = np.maximum(skewness * reach / np.sqrt(variance), 1e-4)
    return np.where(u > 1e-4, 2 * ((1 + u) * np.log1p(u) - u) / u**2, 1.0)


def least_scale(y: Floats) -> float:
    """Return the floor for `Tails.of`: the values' resolution over their usual step.

    Without it, a heavy-tailed law would shrink onto the values that repeat.
    """
    y = y / (np.abs(y).max() or 1.0)
    gaps, step = np.diff(np.unique(y)), np.sqrt(np.mean(np.diff(y) ** 2))
    return float(np.clip(gaps.min() / step, 1e-6, 2.0)) if len(gaps) else 1.0
