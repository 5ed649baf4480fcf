"""The variance that differences in cost are measured in, and how well it is known."""

import math

from polycp.inference.analysis import Analysis


def local_variance(analysis: Analysis, k: int) -> tuple[float, float]:
    """Return the variance about change ``k``, and its degrees of freedom.

    Noise that is slower than the two segments goes into their polynomial. The worst of what is
    left is the first wave that the polynomial cannot follow. The variance is never zero, and is
    infinite if the data cannot tell it.
    """
    sample, noise = analysis.sample, analysis.noise
    before, after = analysis.regression.pieces[k : k + 2]
    steps = (sample.t[after.rows.stop - 1] - sample.t[before.rows.start]) / noise.models.clock.step
    variance, df = noise.variance_over(steps / max(sample.degree + 1, 0.5))
    if math.isnan(variance):
        return math.inf, df
    return max(variance, analysis.weighted.cache.rounding_floor, 1e-290), df
