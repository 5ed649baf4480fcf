"""The test of each change, the test for any change, and what independence alone would confirm."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from polycp.estimation import Fit
from polycp.estimation.rules import by_evidence
from polycp.estimation.solvers import solver_for
from polycp.evidence import LEVEL, Evidence, planned_test
from polycp.inference.analysis import Analysis, remembered
from polycp.inference.between import tempered
from polycp.noise import INDEPENDENT, KINDS, Noise
from polycp.noise.models import admitted
from polycp.noise.posterior import is_silent, weighed
from polycp.options import Options
from polycp.sample import Floats
from polycp.trend import NO_CHANGE, Trend

# The segments beyond a join help to hold its pieces, so this many more are fitted on each side.
_JOINED_REACH = 3
# Of very many changes, about this many are read for the least p-value.
_MOST_READ = 10


@dataclass(frozen=True, repr=False)
class ChangeTest:
    """The result of `Results.test`.

    Attributes
    ----------
    statistic : float
        F for one change at its best place in the series, under the likeliest model of the noise.
    pvalue : float
    null : str
        The hypothesis that is tested.
    n_simulations : int
        As it was given. It has no effect, since nothing is simulated.
    note : str
        Why the test could not be made, if it could not.
    """

    statistic: float
    pvalue: float
    null: str
    n_simulations: int
    note: str = ""

    def __repr__(self) -> str:
        if self.note:
            return f"The test for any change cannot be made: {self.note}."
        p = f"p = {self.pvalue:.2g}" if self.pvalue >= 2e-16 else "p < 2e-16"
        if self.pvalue <= LEVEL:
            return f"There is a change ({p}): the data reject that {self.null}"
        return f"There is no clear sign of a change ({p}): it may be that {self.null}"


@remembered
def evidence_of(analysis: Analysis, k: int) -> Evidence:
    """Return the evidence for change ``k``: a planned test, or one that allows for the search."""
    return tempered(analysis, k, _of_series(analysis, k))


def _of_series(analysis: Analysis, k: int) -> Evidence:
    if analysis.known:
        return _planned(analysis, k)
    if made := dict(analysis.fit.evidence).get(k):
        return made
    j = tested_number(analysis, k)
    return Evidence.untestable() if j is None else analysis.tests.of(j).evidence


@remembered
def is_decisive(analysis: Analysis, k: int) -> bool:
    """Tell whether change ``k``'s p-value is known to be below 2e-16 without working it out."""
    if analysis.design.pooling:
        return False
    if k in analysis.fit.decisive:
        return True
    if analysis.known or k in dict(analysis.fit.evidence):
        return False
    return (j := tested_number(analysis, k)) is not None and analysis.tests.is_decisive(j)


def printed_p_value(analysis: Analysis, k: int) -> float:
    """Return change ``k``'s p-value, or 0 if it is decisive. In a long series that is quicker."""
    return 0.0 if is_decisive(analysis, k) else evidence_of(analysis, k).p_value


@remembered
def under_every_kind(analysis: Analysis, k: int) -> Evidence:
    """Return the same evidence, with p-values under the kinds that have no weight too."""
    own, j = evidence_of(analysis, k), tested_number(analysis, k)
    if len(own.p_values) == len(KINDS) or analysis.known or j is None:
        return own
    wider = tempered(analysis, k, analysis.wider_tests.of(j).evidence)
    return replace(own, p_values=wider.p_values | own.p_values)


def chow_statistic(analysis: Analysis, k: int) -> float:
    """Return F for change ``k`` between its neighbours, under the likeliest model of the noise."""
    return _planned(analysis, k, likeliest=True).statistic


def joint_test(analysis: Analysis) -> tuple[float, float]:
    """Return F and its p-value for all the known changes against none."""
    if analysis.trend.count == 1:
        return chow_statistic(analysis, 0), evidence_of(analysis, 0).p_value
    test = partial(
        _chow, analysis, NO_CHANGE, replace(analysis.trend, degrees=None), slice(0, None)
    )
    p_value = test().p_value
    if analysis.design.pooling:
        count = analysis.trend.count
        p_value = max(
            p_value, min(1, *(count * evidence_of(analysis, k).p_value for k in range(count)))
        )
    return test(likeliest=True).statistic, p_value


def any_change_test(analysis: Analysis, n_simulations: int = 0) -> ChangeTest:
    """Return the test for any change at all."""
    null = "one regression holds throughout, and the rest is noise."
    evidence = best_split(analysis, False)[1]
    if math.isnan(evidence.statistic):
        exact = analysis.tests.setting.limits.positions.size and is_silent(analysis.regression)
        exact = exact and analysis.regression.df_resid > analysis.sample.n_coefficients
        note = "" if exact else "there are too few rows to split"
        return ChangeTest(0.0 if exact else math.nan, 1.0, null, n_simulations, note)
    # One split of the whole series misses changes that cancel; their own tests do not.
    found = analysis if analysis.fit.step("test") else _searched(analysis, analysis.noise_option)
    some = range(0, found.trend.count, found.trend.count // _MOST_READ + 1)
    p_value = min([evidence.p_value, *(printed_p_value(found, k) for k in some)])
    return ChangeTest(evidence.statistic, p_value, null, n_simulations)


@remembered
def best_split(analysis: Analysis, independent: bool) -> tuple[float, Evidence]:
    """Return the time and evidence of the best single change, if need be for independent rows."""
    analysis = (
        analysis.but(noise=INDEPENDENT, screening=analysis.findings) if independent else analysis
    )
    rough = analysis.tests_of(NO_CHANGE).best_place(0, promising=independent)
    if rough is None:
        return math.nan, Evidence.untestable()
    split = Trend.at(np.array([rough.time]))
    evidence = analysis.tests_of(split).of(0).evidence
    if analysis.design.pooling:
        options = replace(analysis.options, changepoints=None, degrees=None, n_changepoints=1)
        evidence = tempered(analysis.but(trend=split, options=options), 0, evidence)
    return rough.time, evidence


@remembered
def if_independent(analysis: Analysis) -> tuple[Floats, float] | None:
    """Return the times of changes that ``noise="iid"`` would confirm, and their least p-value.

    One change is enough to make the point, so the full search runs only if no single one passes.
    """
    if analysis.noise_option == INDEPENDENT:
        return None
    time, evidence = best_split(analysis, True)
    if evidence.confirmed:
        return np.array([time]), evidence.p_value
    found = _searched(analysis, INDEPENDENT)
    some = range(0, found.trend.count, found.trend.count // _MOST_READ + 1)
    return (found.trend.knots, min(printed_p_value(found, k) for k in some)) if some else None


@remembered
def _searched(analysis: Analysis, noise: str) -> Analysis:
    """Return the analysis of the changes that ``penalty="strict"`` finds in this noise."""
    own, sample = analysis.options, analysis.sample
    sample = replace(sample, between=(sample.outer_range,) if sample.outer_range else ())
    options = Options(
        penalty="strict",
        noise=noise,
        season=own.season,
        outliers=own.outliers,
        continuity=own.continuity if isinstance(own.continuity, int) else None,
        knots_on_rows=own.knots_on_rows,
    )
    fit: Fit = by_evidence(sample, solver_for(sample, options), options, analysis.findings)
    return Analysis(analysis.design, fit)


def tested_number(analysis: Analysis, k: int) -> int | None:
    """Return a change's number among those that part the rows without the outliers."""
    parting = analysis.trend.parting(analysis.tests.setting.sample.t)
    return int(parting[:k].sum()) if parting[k] else None


def _planned(analysis: Analysis, k: int, *, likeliest: bool = False) -> Evidence:
    """Return Chow's test on the two segments beside change ``k``."""
    trend, t = analysis.trend, analysis.noise.sample.t
    reach, edges = _JOINED_REACH * trend.joined, np.r_[0, trend.indices(t), len(t)]
    rows = slice(edges[max(k - reach, 0)], edges[min(k + 2 + reach, len(edges) - 1)])
    inside = trend.parting(t[rows])
    others = inside & (np.arange(trend.count) != k)
    return _chow(analysis, trend.only(others), trend.only(inside), rows, likeliest=likeliest)


def _chow(
    analysis: Analysis, null: Trend, alternative: Trend, rows: slice, *, likeliest: bool = False
) -> Evidence:
    noise, log_weights = (
        (analysis.noise.likeliest, np.zeros(1)) if likeliest else _weights(analysis)
    )
    sample = analysis.findings.working(analysis.sample).take(rows)
    sample = replace(sample, origin=None) if rows.start else sample
    kinds = admitted(analysis.noise_option, noise.spread is not None)
    return planned_test(sample, null, alternative, noise.take(rows), log_weights, kinds)


@remembered
def _weights(analysis: Analysis) -> tuple[Noise, Floats]:
    """Return the models of every kind, and their log weights with the known changes fitted."""
    fit = analysis.noise.regression
    if is_silent(fit):
        return Noise.on(fit.sample, (INDEPENDENT,)), np.zeros(1)
    noise, gls = weighed(fit, KINDS, analysis.with_dispersion.kept_spread, analysis.known)
    return noise, gls.log_posterior()
