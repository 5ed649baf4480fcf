"""What the tests assume: the rows that they read, and the kinds of noise that they weigh."""

from dataclasses import replace

import numpy as np

from polycp.evidence import LEVEL, Setting
from polycp.families import without_offset
from polycp.noise import KINDS, Posterior
from polycp.noise.models import admitted
from polycp.noise.serial import breusch_godfrey
from polycp.options import Options
from polycp.sample import Sample
from polycp.screening import Screening
from polycp.trend import Trend, fit_trend
from polycp.trend.irls import bounded


def setting_for(
    sample: Sample, options: Options, screening: Screening, noise: str, *, every_kind: bool = False
) -> Setting:
    """Return the setting of the tests under ``noise=noise``, which may try ``every_kind`` too."""
    order = options.continuity if isinstance(options.continuity, int) else -1
    tested, spread = screening.tested(without_offset(sample)), screening.kept_spread
    if spread is not None and (sample.is_lagged or not sample.is_time):
        # Along a dose, a variance that grows with the response is no sign of correlation.
        tested, spread = replace(tested, weights=(tested.root_weights / spread) ** 2), None
    kinds = admitted(noise, spread is not None)
    return Setting(tested, spread, order, kinds, KINDS if every_kind else kinds)


def as_tested(setting: Setting, trend: Trend) -> Trend:
    """Return the changes that part the tested rows, with the joins that the tests give them."""
    return Trend.at(trend.knots[trend.parting(setting.sample.t)], setting.order)


def presumes_independence(sample: Sample, options: Options) -> bool:
    """Tell whether the rows count as independent until their residuals reject that."""
    return options.noise == "auto" and (sample.is_lagged or not sample.is_time)


def rejects_independence(sample: Sample, screening: Screening, trend: Trend) -> bool:
    """Tell whether a trend's residuals leave independent rows less weight than the tests' level."""
    working = screening.working(sample)
    fit = bounded(working, fit_trend(working, trend))
    if sample.is_lagged and breusch_godfrey(fit, screening.kept_spread) >= LEVEL:
        return False
    posterior = Posterior.of(fit, "auto", screening.kept_spread)
    return bool(np.sum(posterior.weights[posterior.models.is_uncorrelated]) < LEVEL)
