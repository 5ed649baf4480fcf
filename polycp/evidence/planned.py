"""Chow's test of changes whose times were chosen beforehand."""

import numpy as np

from polycp.evidence.deviance import deviance_factor
from polycp.evidence.record import Evidence
from polycp.noise import GLS, Noise
from polycp.noise.gls import ROUNDING, log_f_tail
from polycp.sample import Floats, Sample
from polycp.trend import Run, Trend, fit_trend


def planned_test(
    sample: Sample,
    null: Trend,
    alternative: Trend,
    noise: Noise,
    log_weights: Floats,
    admitted: tuple[str, ...],
) -> Evidence:
    """Test one trend against another that has more changes, by F under each model of the noise.

    A GLM's F is that of its deviance in independent noise, and scaled alike in the others.
    """
    without = fit_trend(sample, null)
    with_changes = fit_trend(without.sample, alternative)
    extra, df = with_changes.rank - without.rank, without.df_resid
    if not 0 < extra < df or without.rss <= without.sample.rounding_floor:
        return Evidence.untestable()
    noise = noise.moved_to(without.sample, noise.spread)
    before, after = (GLS.of_run(noise, Run.whole(fit)) for fit in (without, with_changes))
    ratios = before.rss / after.rss * min(before.scale / after.scale, 1e100) ** 2
    plain = without.rss / max(with_changes.rss, ROUNDING * without.rss) - 1
    gains = np.maximum(ratios - 1, 0.0) * deviance_factor(sample, null, alternative, plain)
    log_ps, statistics = log_f_tail(1 / (1 + gains), extra, df), gains * (df - extra) / extra
    return Evidence.averaged(noise.kinds, log_weights, log_ps, statistics, admitted)
