"""The segments' coefficients, their jumps, and the fixed terms, as quantities for `contrast`."""

import numpy as np

from polycp.inference.analysis import Analysis
from polycp.inference.contrast import Quantities
from polycp.sample import Floats
from polycp.trend import TrendFit


def of_segment(analysis: Analysis, k: int) -> Quantities:
    """Return segment ``k``'s coefficients, in powers of the time since its first row."""
    start = analysis.sample.t[analysis.indices[k - 1] if k else 0]
    return Quantities(k, k + 1, lambda regression: _about(regression, k, start))


def of_jump(analysis: Analysis, k: int) -> Quantities:
    """Return each power's coefficient after change ``k``, less the one before, at the knot."""

    def differences(regression: TrendFit) -> Floats:
        before, after = (_about(regression, j, regression.trend.knots[k]) for j in (k, k + 1))
        result = np.hstack((-before, after))[: analysis.sample.degree + 1]
        result[: analysis.trend.orders[k] + 1] = 0.0
        return result

    return Quantities(k, k + 2, differences, follows_knots=True)


def of_sides(analysis: Analysis, k: int) -> Quantities:
    """Return each power's coefficient at the knot: those before change ``k``, then those after."""

    def both(regression: TrendFit) -> Floats:
        knot, powers = regression.trend.knots[k], analysis.sample.degree + 1
        before, after = (_about(regression, j, knot)[:powers] for j in (k, k + 1))
        return np.block([[before, np.zeros_like(after)], [np.zeros_like(before), after]])

    return Quantities(k, k + 2, both, follows_knots=True)


def of_fixed_terms(analysis: Analysis) -> Quantities:
    """Return the coefficients that all segments share."""
    count = analysis.sample.fixed.shape[1]

    def nothing(regression: TrendFit) -> Floats:
        zero = np.where(regression.fixed.estimable[:count], 0.0, np.nan)
        return np.repeat(zero[:, None], regression.space.offsets[1], axis=1)

    return Quantities(0, 1, nothing, np.eye(count))


def _about(regression: TrendFit, k: int, origin: float) -> Floats:
    """Return what gives piece ``k``'s coefficients in powers of ``t - origin``."""
    piece = regression.pieces[k]
    return np.where(piece.estimable[:, None], piece.coefficient_map(origin), np.nan)
