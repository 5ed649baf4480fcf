"""Where a change could be: the likelihood ratio profile, and the set that it allows."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp.evidence import Scan
from polycp.inference.analysis import Analysis
from polycp.noise import GLS
from polycp.noise.gls import log_sum, normalised
from polycp.sample import Floats, Ints
from polycp.screening.scale import OVERSHOOT
from polycp.trend import NO_CHANGE, Run, fit_trend

# The one calibrated constant: see `effective_tries`, and benchmarks/inference/calibration.py.
_REFIT = 2.6
# The 95% cut-off for two tries.
_LIMIT_CUTOFF = 7.35
_MOST_MODELS = 12


@dataclass(frozen=True, eq=False)
class Profile:
    """The RSS as one change moves between its neighbours.

    Attributes
    ----------
    positions, times, rss : ndarray
        Every row at which the new segment could start, its time, and the RSS if it does.
    estimate : int
        The fitted position.
    variance : float
        What a difference in RSS is divided by: the noise's long-run variance.
    df : float
        The degrees of freedom behind that variance.
    tries : float
        How many independent chances the noise has to beat the true position.
    """

    positions: Ints
    times: Floats
    rss: Floats
    estimate: int
    variance: float
    df: float
    tries: float

    @cached_property
    def statistic(self) -> Floats:
        """The likelihood ratio statistic of each position against the best."""
        return (self.rss - self.rss.min()) / self.variance

    def cutoff(self, level: float) -> float:
        """Return the largest statistic that is plausible at this confidence level."""
        # Each try is exponential with mean 2; an estimated variance makes that an F on 2 and df.
        known = -2 * math.log1p(-(level ** (1 / self.tries)))
        df = min(self.df, 1e9)
        return df * math.expm1(min(known / df, 100.0))

    def spans(self, level: float) -> list[tuple[float, float]]:
        """Return the ends of each stretch of the confidence set, which holds the estimate."""
        inside = (self.statistic <= self.cutoff(level)) | (self.positions == self.estimate)
        firsts, stops = np.flatnonzero(np.diff(np.r_[False, inside, False])).reshape(-1, 2).T
        return list(zip(self.times[firsts].tolist(), self.times[stops - 1].tolist(), strict=True))


def whitened_profile(analysis: Analysis, k: int, times: Floats) -> tuple[Floats, float] | None:
    """Return the deviance with change ``k`` at each time less that without it, and the df.

    The last row is for the change as fitted, and the one before it for a change without a jump.
    The likelihood is averaged over the models of the noise. Fixed terms stay at their estimates.
    The result is None for a degree that is too high to scan.
    """
    noise, knot = analysis.noise, analysis.trend.knots[k]
    before, after = noise.regression.pieces[k : k + 2]
    rows = slice(before.rows.start, after.rows.stop)
    sample = noise.regression.without_fixed().take(rows)
    null = fit_trend(replace(sample, origin=None) if k else sample, NO_CHANGE)
    scan = Scan(null, GLS.of_run(noise.models[:_MOST_MODELS].take(rows), Run.whole(null)), -1)
    if not scan.is_complete:
        return None
    # A change just before an outlier, or just after it, parts the same rows.
    cuts = np.searchsorted(sample.t, times).clip(1, sample.n - 1)
    cuts, places = np.unique(cuts, return_inverse=True)
    left = scan.unexplained(sample.t[cuts], knot)[1][-2:]
    gains = -scan.gls.df / 2 * np.log(left[..., places])
    # The weights are those with the change at its own time.
    weights = np.log(noise.weights[:_MOST_MODELS]) - gains[-1, :, np.abs(times - knot).argmin()]
    likelihood = log_sum(normalised(weights)[:, None] + gains, axis=1)
    return -2 * likelihood, max(scan.gls.df - sample.n_coefficients, 1)


def effective_tries(order: int, n_coefficients: int, gain: float, spacing: int) -> float:
    """Return how many independent chances the noise has to beat a change's true position.

    On each side of a strong change the log likelihood is a Brownian motion with drift, on a
    clock that depends on the kind of change, and its maximum is exponential whatever the clock:
    two tries. Refitting the pieces adds more, in step with the share of the window that is
    plausible. Seeing the motion only at whole rows takes some away.

    Parameters
    ----------
    order : int
        The lowest derivative that jumps.
    n_coefficients : int
    gain : float
        What the change takes off the RSS, in variances.
    spacing : int
        The rows in the shorter segment beside it.
    """
    power = 1 / (2 * order + 1)
    share = max(gain, 1.0) ** -power
    refit = _REFIT * math.sqrt(max(n_coefficients - 1, 0)) * share
    # At most this many rows lie between the estimate and where the ratio reaches the cut-off.
    rows = spacing * share * _LIMIT_CUTOFF**power
    return 2.0 * math.exp(refit - OVERSHOOT * math.sqrt(min(_LIMIT_CUTOFF / rows, 1.0)))
