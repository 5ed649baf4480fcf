"""The largest step in a wandering series, which least squares passes over for its bends."""

import math
from dataclasses import replace

import numpy as np

from polycp.estimation.rules.bursts import without_spikes
from polycp.estimation.rules.description import NEAR
from polycp.evidence import Scan, Setting
from polycp.noise import GLS, Posterior
from polycp.sample import Sample
from polycp.trend import NO_CHANGE, Run, Trend, fit_trend


def largest_step(sample: Sample, posterior: Posterior, setting: Setting) -> Trend:
    """Return the best step in level, if it has √(2 log n) standard errors in the likeliest noise.

    Noise alone often gives one as large, so it only describes. Ends and spikes are left out.
    """
    rows = setting.limits.positions
    times = sample.t[rows[np.minimum(rows, sample.n - rows) > NEAR * sample.n]]
    if setting.order >= 0 or sample.degree < 0 or not len(times):
        return NO_CHANGE
    unchanged = fit_trend(without_spikes(sample)[0], NO_CHANGE)
    model = replace(posterior.models[int(posterior.of_kind.argmax())], spread=None)
    if unchanged.rss <= unchanged.sample.rounding_floor:
        return NO_CHANGE
    gls = GLS.of_run(model, Run.whole(unchanged))
    gains = -gls.df * np.log(Scan(unchanged, gls, -1).unexplained(times, times[0])[0][-1, 0])
    return Trend.at(times[[gains.argmax()]]) if gains.max() > 2 * math.log(sample.n) else NO_CHANGE
