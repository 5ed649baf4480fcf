"""What the residuals show that the model does not allow for."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from polycp.regression import PiecewiseFit
from polycp.sample import Floats, Sample
from polycp.selection.noise import (
    NoiseModel,
    inflation,
    innovations,
    is_exact,
    local_variances,
    persistence,
    phi_text,
)
from polycp.selection.seasons import find_period
from polycp.selection.solver import bic_price

_FEWEST_DF = 10
# Gaussian noise has an outlier, or a swing in spread (Kuiper's statistic), in 0.5% of series.
_OUTLIER_LEVEL, _SWING = 0.005, 2.1
# In a long series, smaller differences of spread than this are significant and harmless.
_SPREAD_RATIO = 1.25
# A root is near 1 from the first value; from the second if the series is short for its memory.
_UNIT_ROOT, _PERSISTENT = 0.95, 0.7


@dataclass(frozen=True)
class Caution:
    """A finding about the residuals.

    Attributes
    ----------
    kind : str
        ``"unit_root"``, ``"autocorrelation"``, ``"seasonality"``, ``"outliers"``,
        ``"short_segments"`` or ``"changing_variance"``.
    message : str
        What was seen, what it does to the result, and what to try.
    """

    kind: str
    message: str


def diagnose(
    sample: Sample, fit: PiecewiseFit, noise: NoiseModel, *, assumes_independence: bool = False
) -> tuple[Caution, ...]:
    """Return the cautions for a fit; ``assumes_independence`` if the rule that chose it did."""
    if fit.df_resid < _FEWEST_DF or is_exact(fit):
        return ()
    phi = noise.phi
    if not phi:
        estimate, evidence = persistence(fit)
        phi = estimate if evidence > math.log(sample.n) else 0.0
    fresh = innovations(fit, phi)
    messages = {
        "unit_root": _unit_root(fit, phi),
        "autocorrelation": _ignored(fit, phi, noise, assumes_independence),
        "seasonality": _seasonality(fit, phi),
        "outliers": _outliers(sample, fresh),
        "short_segments": _short_segments(fit),
        "changing_variance": _changing_variance(sample, fresh),
    }
    return tuple(Caution(kind, message) for kind, message in messages.items() if message)


def _unit_root(fit: PiecewiseFit, phi: float) -> str | None:
    too_short = fit.df_resid < inflation(phi) * bic_price(fit.sample)
    if phi < (_PERSISTENT if too_short else _UNIT_ROOT):
        return None
    return (
        f"The residuals wander like a random walk (φ = {phi_text(phi)}, near a unit root). Such "
        "noise, or a smooth curve, can both mimic changes and hide them. Try the differences of "
        "the series, or a higher degree."
    )


def _ignored(fit: PiecewiseFit, phi: float, noise: NoiseModel, by_rule: bool) -> str | None:
    seen = f"Neighbouring residuals are correlated (φ = {phi_text(phi)})"
    if phi and not noise.phi:
        return (
            f"{seen}, but the noise was taken as independent. Changes may be false, and "
            "intervals too narrow. Try noise='auto'."
        )
    if phi and by_rule and len(fit.indices):
        return (
            f"{seen}, and the rule that chose the penalty assumes that they are not. Changes "
            "may be false. Try penalty='auto'."
        )
    return None


def _seasonality(fit: PiecewiseFit, phi: float) -> str | None:
    period = find_period(fit, phi)
    if period is None:
        return None
    whole = period >= 100 or abs(period / round(period) - 1) < 0.02
    return (
        f"The residuals look seasonal: they repeat about every {period:,.{0 if whole else 1}f} "
        "time steps. A cycle can hide changes or pass for them. Model it with terms that all "
        "segments share, such as fixed='C(month)'."
    )


def _outliers(sample: Sample, fresh: Floats) -> str | None:
    _, lengths, variances = local_variances(sample, fresh)
    # A value in a loud stretch is judged against that stretch.
    variances = np.maximum(variances, np.average(variances, weights=lengths))
    scores = np.abs(fresh) / np.sqrt(np.repeat(variances, lengths))
    far = np.flatnonzero(scores > -NormalDist().inv_cdf(_OUTLIER_LEVEL / 2 / sample.n))
    if not len(far):
        return None
    # In correlated noise, the return from one wild value is a second surprise.
    starts = far[np.diff(far, prepend=-2) > 1]
    worst = starts[np.searchsorted(starts, scores.argmax(), side="right") - 1]
    seen = (
        "There is an outlier"
        if len(starts) == 1
        else f"There are {len(starts):,} outliers, the worst"
    )
    return (
        f"{seen} at position {worst:,} (counting from 0, in time order). Least squares is pulled "
        "by outliers, and may put changes around them. Check those rows, or give them less weight."
    )


def _short_segments(fit: PiecewiseFit) -> str | None:
    # Such a segment fits an outlier so closely that no large residual is left to give it away.
    most = 2 * fit.sample.n_coefficients
    short = [piece for piece in fit.pieces if piece.length <= most]
    if not short or fit.sample.n < 10 * most:
        return None
    seen = "A segment has" if len(short) == 1 else f"{len(short):,} segments have"
    return (
        f"{seen} no more than {most} rows ({'' if len(short) == 1 else 'the first '}from position "
        f"{short[0].rows.start:,}). So few rows may be outliers rather than a new trend. Check "
        "them, or raise min_size."
    )


def _changing_variance(sample: Sample, fresh: Floats) -> str | None:
    sizes = np.abs(fresh)
    sizes = np.minimum(sizes, 5 * sizes.mean())
    if sizes.std() <= 1e-6 * sizes.mean():
        return None
    bridge = np.concatenate(([0.0], np.cumsum(sizes - sizes.mean())))
    # Tied rows have no order, so the sum is read only between times.
    edges = np.flatnonzero(np.concatenate(([True], np.diff(sample.t) > 0, [True])))
    start, stop = sorted(edges[[bridge[edges].argmin(), bridge[edges].argmax()]])
    if abs(bridge[stop] - bridge[start]) <= _SWING * sizes.std() * math.sqrt(sample.n):
        return None
    inside = sizes[start:stop].mean()
    outside = np.append(sizes[:start], sizes[stop:]).mean()
    if max(inside, outside) < _SPREAD_RATIO * min(inside, outside):
        return None
    return (
        f"The variance of the noise changes: it is {'larger' if inside > outside else 'smaller'} "
        f"at positions {start:,} to {stop - 1:,} than elsewhere. Small changes in the quiet part "
        "may be missed. Try the logarithm of the response, or weights, and cov_type='HC3'."
    )
