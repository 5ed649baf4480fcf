"""Changes in the variance of a fit's residuals."""

from dataclasses import dataclass, replace

import numpy as np

from polycp.evidence import LEVEL
from polycp.inference.analysis import Analysis, remembered
from polycp.inference.contrast import is_noiseless
from polycp.noise.posterior import is_silent
from polycp.sample import Floats
from polycp.screening.record import shuffled_ties
from polycp.screening.scale import ScaleChange, scale_changes


@dataclass(frozen=True, eq=False)
class VarianceChange:
    """A change of scale, whose rows are those of the fit, with the SD on either side."""

    place: ScaleChange
    sd_before: float
    sd_after: float


def obstacle(analysis: Analysis) -> str:
    """Return why changes of variance cannot be sought, if they cannot."""
    if not analysis.family.is_gaussian:
        return f"With family={analysis.family.name!r} the variance follows the mean."
    return "The units' own slopes would pass for variance." if analysis.sample.absorbed else ""


@remembered
def variance_changes(analysis: Analysis) -> tuple[VarianceChange, ...]:
    """Return the changes that are significant at 5%. There are none if there is an `obstacle`.

    The test reads differences of the innovations. Those are symmetric however skewed the noise is,
    so an error in the fitted trend does not move their ranks.
    """
    noise = analysis.noise
    if obstacle(analysis) or is_noiseless(analysis) or is_silent(noise.regression):
        return ()
    resid, t = noise.regression.weighted_resid, noise.sample.t
    order = shuffled_ties(noise.sample)
    even = replace(noise.likeliest, spread=None).take(order)
    innovations = even.whiten(resid[order, None] / np.abs(resid).max())[0, :, 0]
    sizes = np.abs(np.diff(innovations))
    found = scale_changes(t, np.r_[sizes[0], sizes], 1, LEVEL)
    sds = [_root_mean_square(x) for x in np.split(fluctuations(analysis), [x.row for x in found])]
    rows = np.searchsorted(analysis.sample.t, t)
    return tuple(
        VarianceChange(replace(x, row=int(rows[x.row]), rows=rows[x.rows]), *sds[k : k + 2])
        for k, x in enumerate(found)
    )


def fluctuations(analysis: Analysis) -> Floats:
    """Return the residuals without the season and the outliers; if they wander, their steps."""
    resid = analysis.noise.regression.weighted_resid
    return np.diff(resid, prepend=resid[0]) if analysis.noise.wanders else resid


def _root_mean_square(values: Floats) -> float:
    return float(np.hypot.reduce(values) / np.sqrt(len(values)))
