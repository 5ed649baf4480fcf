"""What polycp adds to the user's model: a season, outliers set aside, and uneven variance."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from polycp import search
from polycp.families import FAMILIES, without_offset
from polycp.noise import INDEPENDENT
from polycp.noise.clock import Clock
from polycp.polynomials import orthonormal_polynomials
from polycp.sample import Bools, Floats, Ints, Sample
from polycp.screening.outliers import find_outliers
from polycp.screening.patterns import Season
from polycp.screening.robust import FEWEST_DF
from polycp.screening.season import find_season
from polycp.screening.variance import dither, find_spread

_NEGLIGIBLE = 1e-8
# Counts whose spread is below this many times their family's
# show neither outliers nor uneven variance.
_COUNT_SPREAD = 1.6
# While screening, covariates' effects may change where that explains this share of the RSS.
_COARSE_CHANGE = 0.03


@dataclass(frozen=True, eq=False)
class Screening:
    """The season, the rows that are kept, and each row's relative standard deviation.

    They are found without knowing the changes, so all fits of a sample are judged alike.
    """

    season: Season
    kept: Bools
    spread: Floats | None = None

    @property
    def any(self) -> bool:
        """Whether anything is allowed for."""
        return bool(self.season.names) or not self.is_even

    @property
    def is_even(self) -> bool:
        """Whether all rows count alike."""
        return self.spread is None and bool(self.kept.all())

    @property
    def kept_spread(self) -> Floats | None:
        """The spread of the rows that are kept."""
        return None if self.spread is None else self.spread[self.kept]

    def under(self, noise: str) -> "Screening":
        """Return what a value of ``noise=`` allows for: identical rows have one variance."""
        return replace(self, spread=None) if noise == INDEPENDENT else self

    def working(self, sample: Sample) -> Sample:
        """Return the sample without its outliers, and with the season after its fixed terms."""
        if self.season.names:
            sample = replace(sample, fixed=np.hstack((sample.fixed, self.season.columns(sample.t))))
        return sample if self.kept.all() else sample.take(self.kept)

    def tested(self, sample: Sample) -> Sample:
        """Return the working sample for tests, in which no stretch is wholly without noise."""
        working, spread = self.working(sample), self.kept_spread
        if spread is None or sample.family != "gaussian":
            return working
        root = working.root_weights
        return replace(working, y=working.y + dither(working.y * root, spread) / root)

    def weighted(self, sample: Sample) -> Sample:
        """Return the same rows for least squares: with the season, and weighted for the rest."""
        if self.season.names:
            sample = replace(self, kept=np.ones_like(self.kept)).working(sample)
        if self.spread is None and self.kept.all():
            return sample
        weights = (sample.root_weights / (1.0 if self.spread is None else self.spread)) ** 2
        weights[~self.kept] *= _NEGLIGIBLE
        # An outlier also takes a neighbour's value, since no weight is small enough for 1e30.
        y = sample.y[self.kept][np.maximum(np.cumsum(self.kept) - 1, 0)]
        return replace(sample, y=y, weights=weights)

    def sparing(self, edges: Ints, least: int) -> "Screening":
        """Return these, but keeping the outliers of any segment that needs them to be fitted."""
        if self.kept.all():
            return self
        short = np.diff(np.append(0, np.cumsum(self.kept))[edges]) < least
        return replace(self, kept=self.kept | np.repeat(short, np.diff(edges)))


def screen(sample: Sample, season: str | tuple[float, ...] | None, outliers: str) -> Screening:
    """Find what the options of these names ask for, and any uneven variance."""
    kept = np.ones(sample.n, dtype=bool)
    # Among several units' own rows, their own slopes would pass for outliers or uneven variance.
    if sample.absorbed or sample.n < FEWEST_DF + sample.n_coefficients + sample.fixed.shape[1]:
        return Screening(Season(Clock.of(sample.t)), kept)
    order = shuffled_ties(sample)
    plain, least = _stabilised(sample.take(order))
    root = plain.root_weights
    deviation = np.sqrt(root[1:] ** -2.0 + root[:-1] ** -2.0)
    found, resid = find_season(plain, _regressors(plain), deviation, season)

    def usual_rows(root_weights: Floats) -> Bools:
        usual = ~find_outliers(resid, root_weights, least) if outliers == "auto" else kept.copy()
        return usual | (usual.sum() < sample.min_size)

    usual = usual_rows(root)
    # A run of equal values shows no less variance than their rounding has.
    rounding = np.diff(np.unique(plain.y)).min(initial=1.0) / 2
    spread = find_spread(resid[usual], root[usual], max(least, rounding), sample.degree)
    if spread is not None:
        spread = spread[np.searchsorted(plain.t[usual], sample.t).clip(max=len(spread) - 1)]
        # An outlier where the variance is small is ordinary where it is large.
        usual = usual_rows(root / spread)
    kept[order] = usual
    return Screening(found, kept, spread)


def shuffled_ties(sample: Sample) -> Ints | slice:
    """Return an order of the rows in which tied ones are as if random, however they came."""
    if (np.diff(sample.t) > 0).all():
        return slice(None)
    by_value = np.lexsort((sample.y, sample.t))
    return by_value[np.lexsort((np.random.default_rng(0).random(sample.n), sample.t))]


def _stabilised(sample: Sample) -> tuple[Sample, float]:
    """Return a Gaussian sample in which no square overflows, and the least noise that it can have.

    Counts and shares are put on the scale on which their family's variance is even.
    """
    family, y, root, least = (
        FAMILIES[sample.family],
        without_offset(sample).y,
        sample.root_weights,
        0.0,
    )
    if family.is_binomial:
        y, least = 2 * np.arcsin(np.sqrt(y)), _COUNT_SPREAD
    elif not family.is_gaussian:
        exposure = 1.0 if sample.offset is None else np.exp(sample.offset - sample.offset.mean())
        y, root, least = 2 * np.sqrt(y / exposure), root * np.sqrt(exposure), _COUNT_SPREAD
    unit, top = float(np.abs(y).max()) or 1.0, root.max()
    weights = None if root.min() == top else (root / top) ** 2
    plain = replace(sample, y=y / unit, weights=weights, family="gaussian", offset=None)
    return plain, max(least / unit / top, 30 * math.sqrt(plain.rounding_floor / plain.n))


def _regressors(sample: Sample) -> Floats:
    """Return the columns, as rows, whose effects are taken out before the screening."""
    powers = orthonormal_polynomials(sample.t, max(sample.degree, 1))[1][1:]
    columns = [powers, sample.fixed.T]
    if sample.covariates.shape[1]:
        least = min(max(4 * sample.n_coefficients, sample.n // 50), sample.n)
        cache = search.CostCache(
            sample.t,
            sample.y,
            sample.degree,
            covariates=sample.covariates,
            weights=sample.weights,
            min_size=least,
        )
        penalty = max(_COARSE_CHANGE * float(cache.cost(0, sample.n)), cache.rounding_floor, 1e-290)
        rows = np.arange(sample.n)
        for start, stop in pairwise(sample.edges(search.optimal_partition(cache, penalty).indices)):
            inside = sample.covariates.T - sample.covariates[start:stop].mean(axis=0)[:, None]
            columns.append(inside * ((rows >= start) & (rows < stop)))
    return np.vstack(columns)
