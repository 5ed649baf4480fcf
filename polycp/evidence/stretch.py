"""The test of a change that was searched for, given its neighbours, over all models and shapes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp.evidence import harmonic
from polycp.evidence.deviance import deviance_factor, working_fit
from polycp.evidence.record import Evidence
from polycp.evidence.scan import Scan
from polycp.evidence.setting import Setting
from polycp.evidence.subsets import Subsets, log_odds
from polycp.noise import INDEPENDENT
from polycp.noise.gls import ROUNDING, log_sum
from polycp.noise.posterior import contenders, near_best
from polycp.noise.tails import Tails
from polycp.sample import Bools, Floats, Ints
from polycp.trend import NO_CHANGE, Run, Trend, fit_trend

# A model is not scanned if its log weight is this far below the best of its kind.
_NEGLIGIBLE = 8.0
# No further change is tested whose likelihood ratio has a mean below this over all places.
_PROMISING = 3.0
# With log odds above this, a p-value is below 2e-16, the least that is printed.
_DECISIVE = 100.0


@dataclass(frozen=True, eq=False)
class Finding:
    """What the test of a change at one ``time`` found.

    Attributes
    ----------
    evidence : Evidence
    at_degree : Evidence
        The same at the one degree of its segments that suits the change best.
    times, profile : ndarray
        The places that were scanned, and the log likelihood of the change at each.
    """

    time: float
    evidence: Evidence
    at_degree: Evidence
    times: Floats
    profile: Floats


@dataclass(frozen=True, eq=False)
class Support:
    """The changes that are ``kept`` under a ``kind`` of noise and a ``shape``, with a score."""

    kind: str
    shape: int
    kept: Bools
    score: float


class Stretch:
    """A run of changes on the rows between their outer neighbours.

    A GLM stands here as its working regression at the fit with all these changes.
    """

    def __init__(self, setting: Setting, rows: slice, trend: Trend) -> None:
        self.setting, self.rows, self.trend = setting, rows, trend
        self.sample = replace(
            setting.sample.take(rows), origin=None if rows.start else setting.sample.origin
        )
        fit = working_fit(self.sample, trend)
        self.working, noise = fit.sample, setting.noise.take(rows)
        if self.sample.family != "gaussian":
            noise = noise.moved_to(self.working, noise.spread)
        self.noise = contenders(noise, fit)
        reference = fit_trend(self.working, NO_CHANGE).rss if trend.count else fit.rss
        self.is_exact = reference <= self.working.rounding_floor
        shapes = [] if self.is_exact else setting.shapes(fit)
        self.subsets: list[Subsets] = []
        for x in reversed(shapes):
            smooth = x.fixed.shape[1] - self.working.fixed.shape[1]
            larger = self.subsets[0].gls if self.subsets else None
            self.subsets.insert(0, Subsets(x, trend, self.noise, reference, smooth, larger))
        #: The first so many shapes are pieces of rising degree, and the rest are smooth curves.
        self.n_degrees = sum(x.fixed.size == self.working.fixed.size for x in shapes)
        self._scans: dict[tuple[int, bytes], Scan] = {}
        self._scores: dict[tuple[bytes, bool], float] = {}

    @cached_property
    def supports(self) -> list[Support]:
        """The changes that each kind of noise keeps, with each shape of the trend."""
        kinds = dict.fromkeys(self.noise.kinds.tolist())
        return [self._support(kind, shape) for kind in kinds for shape in range(len(self.subsets))]

    @cached_property
    def best(self) -> Support:
        """The likeliest of those whose kind is admitted."""
        counted = [x for x in self.supports if x.kind in self.setting.admitted] or self.supports
        nothing = Support(INDEPENDENT, 0, np.zeros(self.trend.count, dtype=bool), 0.0)
        return max(counted, key=lambda support: support.score, default=nothing)

    @property
    def is_curve(self) -> bool:
        """Whether a smooth curve without a change is the likeliest, even at BIC's price."""
        counted = [x for x in self.supports if x.kind in self.setting.admitted]
        best = max(counted, key=lambda x: x.score - self.subsets[x.shape].discount, default=None)
        return best is not None and best.shape >= self.n_degrees and not best.kept.any()

    def is_decisive(self, k: int) -> bool:
        """Tell whether the best support's score would fall far without change ``k``."""
        kept = self.best.kept
        both = kept, kept & (np.arange(len(kept)) != k)
        return bool(kept[k]) and all(
            self._best_score(both[0], tails) - self._best_score(both[1], tails) > _DECISIVE
            for tails in (False, True)
        )

    def test(self, k: int) -> Finding:
        """Test change ``k``. Each kind has in its null model the other changes that it keeps.

        The segments beyond those keep the kind's best degree, and the one in question has each.
        """
        time, is_k = float(self.trend.knots[k]), np.arange(self.trend.count) == k
        nulls: dict[tuple[int, int, bytes], Bools] = {}
        for kind in dict.fromkeys(x.kind for x in self.supports):
            supports, own = [x for x in self.supports if x.kind == kind], self.noise.kinds == kind
            best = max(supports[: self.n_degrees], key=lambda x: x.score)
            rivals = [best] * self.n_degrees + supports[self.n_degrees :]
            scores = np.array(
                [
                    [subsets.score(kept)[own] for kept in (x.kept & ~is_k, x.kept | is_k)]
                    for x, subsets in zip(rivals, self.subsets, strict=True)
                ]
            )
            for shape, x in enumerate(rivals):
                # Where the segments differ in degree, the scores only tell which models matter.
                is_mixed = x.shape != shape and (x.kept & ~is_k).any()
                both = scores[[shape, x.shape]] if is_mixed else scores[[shape]]
                tops = (both if is_mixed else scores).max(
                    axis=2 if is_mixed else (0, 2), keepdims=True
                )
                key = shape, x.shape if is_mixed else shape, (x.kept & ~is_k).tobytes()
                models = nulls.setdefault(key, np.zeros(len(own), dtype=bool))
                models[own] = (both >= tops - _NEGLIGIBLE).any(axis=(0, 1))
        cases = [
            self._case(shape, others, np.frombuffer(null, bool), models, time, time)
            for (shape, others, null), models in nulls.items()
        ]
        return self._finding([case for case in cases if case], time)

    def best_place(self, segment: int, *, promising: bool) -> Finding | None:
        """Return `Tests.best_place`."""
        t, every, kinds = self.sample.t, np.ones(self.trend.count, dtype=bool), self.noise.kinds
        if not self.subsets:
            return None
        start, stop = self.sample.edges(self.trend.indices(t))[segment : segment + 2]
        scores = np.array([subsets.score(every) for subsets in self.subsets])
        chosen, middle = near_best(scores, kinds, 0.0), float(t[(start + stop) // 2])
        if chosen[2:].any():
            # A curve may stand in for a change between lines.
            chosen[1] = near_best(scores[1], kinds, 0.0)
        found = (self._case(k, k, every, models, middle, None) for k, models in enumerate(chosen))
        cases = [case for case in found if case]
        # The mean of 1 / p is at most a few times the mean likelihood ratio.
        least = (
            math.log(_PROMISING * len(self.setting.limits.positions) or 1)
            if promising
            else -math.inf
        )
        if not any(log_sum(case.ratios, axis=2).max() > least for case in cases):
            return None
        times, profile = _profile(cases)
        return self._finding(cases, float(times[profile.argmax()]))

    def _support(self, kind: str, shape: int) -> Support:
        """Return the best subset on the path of backward elimination."""
        subsets = self.subsets[shape]
        path = list(subsets.eliminated(np.flatnonzero(self.noise.kinds == kind)))
        first = max(range(len(path)), key=lambda step: path[step][1])
        kept, scores, best, effects = map(np.array, zip(*path[first:], strict=True))
        scores = scores + self._tail_gains(subsets, best, effects)
        return Support(kind, shape, kept[scores.argmax()], float(scores.max()))

    def _best_score(self, kept: Bools, tails: bool) -> float:
        if (key := (kept.tobytes(), tails)) not in self._scores:
            subsets = max(self.subsets, key=lambda x: x.score(kept).max())
            best = subsets.score(kept).argmax(axis=0, keepdims=True)
            gain = (
                self._tail_gains(subsets, best, subsets.without(~kept)[1][best]) if tails else 0.0
            )
            self._scores[key] = float((subsets.score(kept)[best] + gain)[0])
        return self._scores[key]

    def _tail_gains(self, subsets: Subsets, models: Ints, effects: Floats) -> Floats | float:
        """Return what heavy tails add to scores. They may explain what else would need changes."""
        if self.setting.least_scale is None:
            return 0.0
        tails = Tails.of(subsets.innovations(models, effects), self.setting.least_scale)
        return log_sum(tails.log_weights)

    def _case(
        self, shape: int, beyond: int, null: Bools, models: Bools, near: float, own: float | None
    ) -> "_Case | None":
        """Scan the segment of a ``null`` model that holds a time, if there is anything to test.

        That segment has one ``shape``, and those ``beyond`` it may have another degree.
        """
        t, others = self.sample.t, self.trend.only(null)
        segment = int(others.segment_of(np.array(near)))
        ends = self.sample.edges(others.indices(t))[segment : segment + 2] + self.rows.start
        rows = self.setting.limits.splits(*ends) - self.rows.start
        times = t[rows] if own is None else np.union1d(t[rows[rows != t.searchsorted(own)]], [own])
        if not (models.any() and len(times)):
            return None
        if shape != beyond:
            others = replace(
                others, degrees=np.where(np.arange(others.count + 1) == segment, shape, beyond)
            )
        scan = self._scan(max(shape, beyond), others, models)
        if scan.gls.df <= 1 or scan.fit.rss <= self.working.rounding_floor:
            return None
        scores = self.subsets[min(shape, beyond)].score_of(scan.fit, scan.gls, models)
        odds = log_odds(others.count + 1) - log_odds(others.count)
        return _Case(
            shape, scan, odds, scores, times, harmonic.likelihood_ratios(scan, times, near)
        )

    def _scan(self, shape: int, null: Trend, models: Bools) -> Scan:
        key, subsets = (shape, models.tobytes()), self.subsets[shape]
        if null.count == self.trend.count:
            # The additions to all segments share this one.
            if key not in self._scans:
                self._scans[key] = Scan(subsets.fit, subsets.gls.under(models), self.setting.order)
            return self._scans[key]
        fit = fit_trend(subsets.fit.sample, null.loosened())
        return Scan(fit, subsets.gls.under(models).for_run(Run.whole(fit)), self.setting.order)

    def _finding(self, cases: list["_Case"], time: float) -> Finding:
        if not cases:
            none = Evidence.untestable()
            return Finding(time, none, none, np.array([time]), np.zeros(1))
        setting, columns = self.setting, []
        for case in cases:
            own, places = int(case.times.searchsorted(time)), len(setting.limits.positions) or 1
            factor = self._factor(case, time)
            found = harmonic.outcome(
                case.scan, time, case.ratios, own, places, setting.least_scale, factor
            )
            without = case.scores + found.log_tails
            changed, shapes = (
                without + case.log_odds + found.log_bayes,
                np.full(len(without), case.shape),
            )
            weights = np.logaddexp(without, changed)
            columns.append(
                (case.scan.gls.noise.kinds, weights, found.log_p, found.statistic, changed, shapes)
            )
        *models, changed, shapes = map(np.concatenate, zip(*columns, strict=True))

        def averaged(some: Bools) -> Evidence:
            kinds, weights, log_ps, statistics = (x[some] for x in models)
            return Evidence.averaged(kinds, weights, log_ps, statistics, setting.admitted)

        times, profile = _profile(cases)
        if not all(case.scan.is_complete for case in cases):
            profile = np.where(times == time, 0.0, -np.inf)
        at_degree = averaged(shapes == shapes[changed.argmax()])
        return Finding(time, averaged(shapes >= 0), at_degree, times, profile)

    def _factor(self, case: "_Case", time: float) -> float:
        """Return what turns the working regression's F into that of a GLM's deviance."""
        if self.sample.family == "gaussian":
            return 1.0
        null, without = case.scan.fit.trend, case.scan.fit
        alternative = null.including(time, self.setting.order)
        left = max(fit_trend(without.sample, alternative).rss, ROUNDING * without.rss)
        sample = replace(self.sample, degree=without.sample.degree, fixed=without.sample.fixed)
        return deviance_factor(sample, null, alternative, without.rss / left - 1, guarded=True)


@dataclass(frozen=True, eq=False)
class _Case:
    """A null model of one shape: its models' ``scores``, and their ``ratios`` at the ``times``."""

    shape: int
    scan: Scan
    log_odds: float
    scores: Floats
    times: Floats
    ratios: Floats


def _profile(cases: list[_Case]) -> tuple[Floats, Floats]:
    """Return the times that were scanned, and the log marginal likelihood of a change at each."""
    times = np.unique(np.concatenate([case.times for case in cases]))
    profile = np.full(len(times), -np.inf)
    for case in cases:
        forms, n = len(case.ratios), case.scan.fit.sample.n
        # As in BIC, each further term costs half of log n.
        priors = harmonic.log_form_priors(forms)
        priors[0] -= max(forms - 2, 0) * math.log(n) / 2
        own = (
            log_sum(log_sum(case.ratios + priors[:, None, None]) + case.scores[:, None])
            + case.log_odds
        )
        places = times.searchsorted(case.times)
        profile[places] = np.logaddexp(profile[places], own)
    return times, profile
