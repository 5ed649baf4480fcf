"""What differences between the units add to the variance of an estimate. See docs/units.md.

An estimate is a sum k'y over the stacked rows. The series' noise model gives it a variance S, which
holds the shocks that the units share and their own noise. Clustering by unit gives it a variance B,
which holds their own noise again, and their own slopes and sizes of change. With ρ the share of
the series' noise that is the units' own, and N what estimating their levels adds,

    V = S + N + E,   E = max(B − ρ S − N, 0),   V² / df = (S + N)² / df(S) + E B / df(B).

That is Satterthwaite's rule, with E B for E² because the excess has all the sampling error of B.
So the interval goes smoothly from the series' own to the t interval of the units' own estimates.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp.design.units import Arm, Pooling
from polycp.estimation.pooling import flexible, stacked_fit
from polycp.evidence import Evidence
from polycp.inference.analysis import Analysis, remembered
from polycp.inference.estimates import Estimates, Mixture
from polycp.inference.generalised import RunFit
from polycp.noise import INDEPENDENT, Posterior
from polycp.sample import Bools, Floats, Ints
from polycp.trend import Run, TrendFit, fit_trend
from polycp.trend.levels import Within

# A change is tested in the regression of all segments, up to this many.
_MOST_SEGMENTS = 30


@dataclass(frozen=True, eq=False)
class Scatter:
    """For some estimates: the matrix N, each arm's part of B and its degrees of freedom, and ρ.

    Unless the rows are ``averaged``, S is made of the same residuals as B and is no further
    information. A variance that has an excess then has the degrees of freedom of B alone.
    """

    levels: Floats
    arms: Floats
    dfs: Floats
    own_share: float
    averaged: bool

    def along(self, functionals: Floats, variance: Floats, df: Floats) -> tuple[Floats, Floats]:
        """Return what is added to the ``variance`` S of each functional, and its new ``df``."""
        levels, *arms = (
            ((functionals @ x) * functionals).sum(-1) for x in (self.levels, *self.arms)
        )
        between = np.sum(arms, axis=0) if arms else np.zeros_like(levels)
        excess = np.maximum(between - self.own_share * variance - levels, 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            total, sampled = variance + levels + excess, excess if self.averaged else between
            doubt = sum((x / between) ** 2 / n for x, n in zip(arms, self.dfs, strict=True))
            left = 1 / ((1 - sampled / total) ** 2 / df + sampled * between / total**2 * doubt)
        return levels + excess, np.where(excess > 0, np.minimum(left, df), df)


@dataclass(frozen=True, eq=False)
class _Rows:
    """An arm, and the regression of its stacked rows."""

    arm: Arm
    fit: TrendFit

    @cached_property
    def within(self) -> Within:
        return Within(self.fit, self.arm.codes)

    @cached_property
    def shares(self) -> Floats:
        """Each row's weight in the mean of its time."""
        weights = self.fit.sample.root_weights**2
        return weights / np.bincount(self.arm.cells, weights)[self.arm.cells]

    @cached_property
    def own_variances(self) -> Floats:
        """What each row's own noise adds to the variance of that mean."""
        resid, shares = self.fit.resid, self.shares
        apart = resid - np.bincount(self.arm.cells, shares * resid)[self.arm.cells]
        alone = shares > 1 - 1e-9
        return np.where(alone, resid**2, (shares * apart) ** 2 / np.where(alone, 1, 1 - shares))

    @cached_property
    def variance(self) -> float:
        """The residual variance, beside the levels."""
        return self.fit.rss / max(self.fit.df_resid - len(self.arm.levels) + 1, 1)

    @cached_property
    def of_fixed(self) -> Floats:
        """What multiplies the weighted rows to give the fixed coefficients."""
        fixed = self.fit.fixed
        result = np.zeros((len(fixed.estimable), self.fit.sample.n))
        result[fixed.estimable] = np.linalg.solve(fixed.triangle, fixed.q)
        return result

    def clustered(self, functionals: Floats, counted: Floats) -> tuple[Floats, float]:
        """Return Σ sᵢsᵢ' / (1 − 2hᵢ + Σ h²) of the units' scores, and its degrees of freedom.

        hᵢ is a unit's share of the weight in the ``counted`` rows. The sum is unbiased if the
        units' own estimates vary alike, and then has about (Σ h²)² / Σ h⁴ − 1 degrees of freedom.
        """
        weights = np.bincount(self.arm.codes, counted * self.fit.sample.root_weights**2)
        leverage = weights / weights.sum()
        scores = self.within.sums(functionals * self.fit.weighted_resid)
        scores -= np.outer(scores.sum(axis=1), leverage)
        if leverage.max() > 1 - 1e-6:
            return np.zeros((len(scores),) * 2), 1.0
        squares = leverage**2
        df = max(squares.sum() ** 2 / (squares @ squares) - 1, 1.0)
        return scores / (1 - 2 * leverage + squares.sum()) @ scores.T, df


def widened_law(analysis: Analysis, law: Mixture, part: RunFit, functionals: Floats) -> Mixture:
    """Return the law of some functionals of a run, with the units' differences in it."""
    # Scaling keeps the squares in range when the units of t are extreme.
    size = np.abs(functionals).max(axis=1, initial=0.0)
    size = np.where(size > 0, size, 1.0)
    # Each model has its own S. In their mean, one unlikely and vague model would hide the excess.
    variances = (law.scales / size) ** 2
    added, dfs = _of_run(analysis, part).along(functionals / size[:, None], variances, law.df)
    with np.errstate(divide="ignore"):
        df = 1 / (law.weights @ (1 / dfs))
    return replace(law, scales=np.hypot(law.scales, size * np.sqrt(added)), df=df)


def widened_variance(
    analysis: Analysis, direction: Floats, variance: float, df: float
) -> tuple[float, float]:
    """Return the same for a unit vector on the rows that are kept, made even by their spread."""
    spread = analysis.screening.kept_spread
    functional = (direction if spread is None else direction / spread)[None]
    scatter = _scatter(analysis, analysis.noise.regression, slice(None), functional)
    added, left = scatter.along(np.ones((1, 1)), np.array([variance]), np.array([df]))
    return variance + float(added[0]), float(left[0])


def own_terms(analysis: Analysis, chosen: Bools, level: float, *, adjust: bool) -> Estimates:
    """Return the coefficients of some fixed columns, from the stacked rows and their levels."""
    rows = _arms(analysis)[0]
    functionals = rows.within.through_levels(rows.of_fixed[chosen])
    known = rows.fit.dispersion_known and not adjust
    variance = (functionals**2).sum(axis=1) * (1.0 if known else rows.variance)
    df = np.full(len(variance), np.inf if known else rows.fit.df_resid - len(rows.arm.levels) + 1.0)
    if adjust:
        between, left = rows.clustered(functionals, np.ones(rows.fit.sample.n))
        scatter = Scatter(0 * between, between[None], np.array([left]), 1.0, False)
        added, df = scatter.along(np.eye(len(variance)), variance, df)
        variance = variance + added
    estimate = np.where(rows.fit.fixed.estimable, rows.fit.fixed_coef, np.nan)[chosen]
    return Mixture.single(estimate, np.sqrt(variance) + 0 * estimate, df).estimates(level)


def tempered(analysis: Analysis, k: int, evidence: Evidence) -> Evidence:
    """Return the evidence for a change, which must also stand out from how the units differ in it.

    Under each kind of noise, the p-value is the larger of the series' own and that of Wald's test
    at the change's place with the full variance: an intersection-union test.
    """
    if analysis.design.pooling is None or np.isnan(evidence.statistic):
        return evidence
    p_values = {kind: max(p, _wald(analysis, k, kind)) for kind, p in evidence.p_values.items()}
    return replace(evidence, p_values=p_values)


@remembered
def _wald(analysis: Analysis, k: int, kind: str) -> float:
    """Return the p-value of change ``k``'s terms; 0 if the units add nothing to their variance.

    The terms are rotated so that S and B are both diagonal. Each then has a t statistic with
    degrees of freedom of its own, and the squares of their normal scores add up to a χ².
    """
    from scipy.special import chdtrc, ndtri, stdtr

    part, weights, scatter = _tested(analysis, kind, k * (analysis.trend.count >= _MOST_SEGMENTS))
    fit = part.run.fit
    before, after = (x.coefficient_map(fit.trend.knots[k]) for x in fit.pieces[k : k + 2])
    free = fit.pieces[k].estimable & fit.pieces[k + 1].estimable
    free[: fit.trend.orders[k] + 1] = False
    jumps = np.hstack((-before, after))[free]
    jumps = jumps[jumps.any(axis=1)]
    jumps /= np.abs(jumps).max(axis=1, keepdims=True)
    functionals = part.run.functionals(k, jumps)
    estimate = jumps @ fit.coordinates[slice(*fit.space.offsets[[k, k + 2]])]
    estimate += part.run.unit * functionals @ (weights @ part.solved.shift)
    cov = functionals @ np.tensordot(weights, part.solved.cov, 1) @ functionals.T
    if not (len(cov) and np.isfinite(cov).all()):
        return 0.0
    values, vectors = np.linalg.eigh(cov * part.run.unit**2)
    seen = values > 1e-12 * values[-1]
    white = vectors[:, seen].T / np.sqrt(values[seen])[:, None]
    terms = white @ functionals
    white = (
        np.linalg.eigh(terms @ (scatter.levels + scatter.arms.sum(axis=0)) @ terms.T)[1].T @ white
    )
    ones = np.ones(len(white))
    added, df = scatter.along(white @ functionals, ones, part.df * ones)
    if not (added > 1e-9).any():
        return 0.0
    scores = ndtri(stdtr(df, -np.abs(white @ estimate) / np.sqrt(1 + added)))
    return float(chdtrc(len(scores), scores @ scores))


@remembered
def _tested(analysis: Analysis, kind: str, k: int) -> tuple[RunFit, Floats, Scatter]:
    """Return the run about change ``k`` in one kind of noise, its models' weights, and scatter."""
    fit, count = _plainest(analysis), analysis.trend.count
    spread = None if kind == INDEPENDENT else analysis.with_dispersion.kept_spread
    posterior = Posterior.of(fit, kind, spread)
    run = Run.whole(fit) if count < _MOST_SEGMENTS else Run(fit, k, k + 2, False)
    part = RunFit(run, posterior.models)
    return part, posterior.weights, _of_estimator(analysis, part, posterior.weights)


@remembered
def _plainest(analysis: Analysis) -> TrendFit:
    """Return the regression at the degree that BIC prefers, where the tests may lower it too."""
    fit, trend = analysis.noise.regression, analysis.trend
    if analysis.known or trend.joined or trend.degrees is not None:
        return fit
    lower = [fit_trend(replace(fit.sample, degree=d), trend) for d in range(fit.sample.degree)]
    n = fit.sample.n
    return min([fit, *lower], key=lambda x: n * np.log(x.rss + 1e-300) + x.rank * np.log(n))


@remembered
def _of_run(analysis: Analysis, part: RunFit) -> Scatter:
    return _of_estimator(analysis, part, analysis.noise.weights)


def _of_estimator(analysis: Analysis, part: RunFit, weights: Floats) -> Scatter:
    """Return the scatter of a run's unknowns, which are (X'Σ⁻¹X)⁻¹X'Σ⁻¹y averaged over models."""
    gls = part.gls
    rows = gls.noise.transposed(gls.white_basis.swapaxes(1, 2)) @ gls.root
    return _scatter(analysis, part.run.fit, part.run.rows, np.tensordot(weights, rows, 1).T)


def _scatter(analysis: Analysis, series: TrendFit, run: slice, on_series: Floats) -> Scatter:
    """Return the scatter of functionals of a run of the series' weighted rows."""
    pooling, kept = _pooling(analysis), np.flatnonzero(analysis.screening.kept)
    root, counted = np.zeros(analysis.sample.n), np.zeros(analysis.sample.n)
    on_cells = np.zeros((len(on_series), analysis.sample.n))
    root[kept], counted[kept[run]] = series.sample.root_weights, 1.0
    on_cells[:, kept[run]] = on_series * root[kept[run]]
    levels, arms, dfs, own = np.zeros((len(on_series),) * 2), [], [], 0.0
    sizes = [len(rows.arm.levels) for rows in _arms(analysis)]
    for rows in _arms(analysis):
        cells: Ints = rows.arm.cells
        plain = full = on_cells[:, cells] * (rows.shares / rows.fit.sample.root_weights)
        if pooling.own.any() and rows.arm is pooling.treated:
            columns = rows.fit.sample.fixed[:, pooling.own] * rows.fit.sample.root_weights[:, None]
            full = plain - plain @ columns @ rows.of_fixed[pooling.own]
        full = rows.within.through_levels(full)
        levels += rows.variance * (full - plain) @ (full - plain).T
        if (count := len(rows.arm.levels)) > 1:
            # An arm of one unit is taken to vary as a unit of the other arm does.
            factor = 1 + count * (min(sizes) == 1)
            between, df = rows.clustered(full, counted[cells])
            arms.append(factor * between)
            dfs.append(df)
            own += factor * float(root[cells] ** 2 @ rows.own_variances)
    noise = series.rss / max(series.df_resid, 1) * series.sample.n
    share = min(own / noise, 1.0) if pooling.averaged and noise else 1.0
    return Scatter(
        levels, np.reshape(arms, (len(arms), *levels.shape)), np.array(dfs), share, pooling.averaged
    )


@remembered
def _arms(analysis: Analysis) -> list[_Rows]:
    """Return the treated, and then any controls. Those are measured from a flexible trend."""
    pooling = _pooling(analysis)
    treated, controls = pooling.treated, pooling.controls
    found = [_Rows(treated, stacked_fit(treated, analysis.trend, analysis.sample.degree))]
    if controls:
        found.append(_Rows(controls, stacked_fit(controls, *flexible(controls.sample))))
    return found


def _pooling(analysis: Analysis) -> Pooling:
    assert analysis.design.pooling is not None
    return analysis.design.pooling
