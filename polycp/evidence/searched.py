"""The tests of changes that were searched for: each given the others, over all models of noise."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp.evidence import harmonic
from polycp.evidence.deviance import deviance_factor, working_fit
from polycp.evidence.record import Evidence
from polycp.evidence.scan import Scan
from polycp.evidence.subsets import Subsets, log_odds
from polycp.noise import GLS, INDEPENDENT, Noise
from polycp.noise.gls import ROUNDING, log_sum
from polycp.noise.posterior import FEWEST_DF, contenders, near_best
from polycp.noise.tails import Tails, least_scale
from polycp.sample import Bools, Floats, Ints, Sample
from polycp.search.limits import Limits
from polycp.trend import NO_CHANGE, Run, Trend, fit_trend

#: Changes are tested together in runs of at most this many, and of at most so many coefficients.
MOST_CHANGES, _MOST_COLUMNS = 12, 60
# A model is not scanned if its log weight is this far below the best of its kind.
_NEGLIGIBLE = 8.0
# No further change is tested whose likelihood ratio has a mean below this over all places.
_PROMISING = 3.0
# With log odds above this, a p-value is below 2e-16, the least that is printed.
_DECISIVE = 100.0


@dataclass(frozen=True, eq=False)
class Setting:
    """What the tests on one screened sample share.

    Attributes
    ----------
    spread : ndarray or None
        Each row's relative standard deviation.
    order : int
        The highest derivative that a change keeps continuous.
    admitted, tried : tuple of str
        The kinds of noise that have weight, and those that get a p-value.
    """

    sample: Sample
    spread: Floats | None
    order: int
    admitted: tuple[str, ...]
    tried: tuple[str, ...]

    @cached_property
    def limits(self) -> Limits:
        """Where changes may fall."""
        sample = self.sample
        return Limits(sample.t, sample.min_size, sample.min_duration, sample.outer_range)

    @cached_property
    def noise(self) -> Noise:
        """The models that are tried. A handful of rows count as independent."""
        is_short = self.sample.n < FEWEST_DF + 2 * self.sample.n_coefficients
        return Noise.on(self.sample, (INDEPENDENT,) if is_short else self.tried, self.spread)

    @property
    def degrees(self) -> range:
        """The degrees that the pieces may have. The formula's is an upper bound, unless joined."""
        degree, is_free = self.sample.degree, self.order < 0 and self.sample.origin is None
        return range(min(degree, 0) if is_free else degree, degree + 1)

    @cached_property
    def least_scale(self) -> float | None:
        """The floor of the heavy-tailed laws. A GLM has none: its deviance allows for its tails."""
        return least_scale(self.sample.y) if self.sample.family == "gaussian" else None


@dataclass(frozen=True, eq=False)
class Finding:
    """A change's evidence, and the log likelihood of its ``time`` and of the other ``times``."""

    evidence: Evidence
    time: float
    times: Floats
    profile: Floats


class Tests:
    """The tests of a trend's changes. Its knots must part the setting's rows."""

    def __init__(self, setting: Setting, trend: Trend) -> None:
        self.setting, self.trend = setting, trend
        most = min(max(_MOST_COLUMNS // max(setting.sample.n_coefficients, 1), 3), MOST_CHANGES)
        self._groups = np.array_split(np.arange(trend.count), max(-(-trend.count // most), 1))
        self._runs: dict[int, _Stretch] = {}
        self.decisive: frozenset[int] = frozenset()
        self._findings: dict[int, Finding] = {}

    def of(self, k: int) -> Finding:
        """Return the finding for change ``k``."""
        if k not in self._findings:
            stretch, j = self._locate(k)
            self._findings[k] = stretch.test(j)
        return self._findings[k]

    @property
    def made(self) -> tuple[tuple[int, Evidence], ...]:
        """The evidence of each change that has been tested, with its number."""
        return tuple((k, finding.evidence) for k, finding in self._findings.items())

    def best_place(self, segment: int) -> tuple[float, float]:
        """Return the time that one more change in a segment would best have, and a rough p-value.

        Only the likeliest model of each kind is scanned.
        """
        k = min(segment, self.trend.count - 1)
        stretch, j = self._locate(k) if self.trend.count else (self._stretch(0), -1)
        return stretch.best_place(j + segment - k)

    def supported(self, around: int | None = None) -> Bools:
        """Tell which changes the likeliest kind of noise keeps: all, or those of one's run."""
        if around is not None:
            return self._locate(around)[0].best_support
        return np.concatenate([self._stretch(g).best_support for g in range(len(self._groups))])

    def under_independence(self) -> tuple[Bools, float]:
        """Tell which changes independent noise keeps, and its least weight in any run of them."""
        runs = [self._stretch(g).under_independence() for g in range(len(self._groups))]
        return np.concatenate([kept for kept, _ in runs]), min(weight for _, weight in runs)

    def is_decisive(self, k: int) -> bool:
        """Tell, without a scan, whether change ``k`` is beyond doubt under every model."""
        stretch, j = self._locate(k)
        if is_decisive := stretch.is_decisive(j):
            self.decisive |= {k}
        return is_decisive

    def _locate(self, k: int) -> tuple["_Stretch", int]:
        group = int(np.searchsorted([x[-1] for x in self._groups], k))
        return self._stretch(group), k - int(self._groups[group][0])

    def _stretch(self, group: int) -> "_Stretch":
        if group not in self._runs:
            own, sample, trend = self._groups[group], self.setting.sample, self.trend
            edges = sample.edges(trend.indices(sample.t))
            rows = slice(edges[own[0]], edges[own[-1] + 2]) if len(own) else slice(0, sample.n)
            # A stretch holds arrays as large as its rows times its models, so few are kept.
            self._runs = dict(list(self._runs.items())[-2:])
            self._runs[group] = _Stretch(self.setting, rows, trend.only(own))
        return self._runs[group]


class _Stretch:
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
        self.subsets = {
            degree: Subsets(replace(self.working, degree=degree), trend, self.noise, reference)
            for degree in (() if self.is_exact else setting.degrees)
        }
        self._scores: dict[tuple[bytes, bool], float] = {}
        self._scans: dict[tuple[int, bytes, bytes], Scan] = {}

    @cached_property
    def supports(self) -> dict[str, tuple[Bools, float]]:
        """For each kind of noise, the changes that it keeps, and their score."""
        kinds = dict.fromkeys(self.noise.kinds.tolist())
        if self.is_exact or not self.trend.count:
            return dict.fromkeys(kinds, (np.zeros(self.trend.count, dtype=bool), 0.0))
        return {kind: self._support(np.flatnonzero(self.noise.kinds == kind)) for kind in kinds}

    @property
    def best_support(self) -> Bools:
        """The changes that the likeliest of the admitted kinds keeps."""
        counted = [x for kind, x in self.supports.items() if kind in self.setting.admitted]
        return max(counted or self.supports.values(), key=lambda found: found[1])[0]

    def under_independence(self) -> tuple[Bools, float]:
        """Return the changes that independent noise keeps, and its weight with them."""
        if INDEPENDENT not in self.supports:
            return self.best_support, 0.0
        kept, score = self.supports[INDEPENDENT]
        return kept, math.exp(score - log_sum(np.array([x for _, x in self.supports.values()])))

    def is_decisive(self, k: int) -> bool:
        """Tell whether the best support's score would fall far without change ``k``."""
        kept = self.best_support
        both = kept, kept & (np.arange(len(kept)) != k)
        return bool(kept[k]) and all(
            self._best_score(both[0], tails) - self._best_score(both[1], tails) > _DECISIVE
            for tails in (False, True)
        )

    def test(self, k: int) -> Finding:
        """Test change ``k``. Under each kind, the null model has the others that it supports."""
        time, is_k = float(self.trend.knots[k]), np.arange(self.trend.count) == k
        nulls: dict[bytes, tuple[Bools, list[str]]] = {}
        for kind, (kept, _) in self.supports.items():
            nulls.setdefault((kept & ~is_k).tobytes(), (kept & ~is_k, []))[1].append(kind)
        cases = []
        for null, kinds in nulls.values():
            relevant = self._relevant(null) | self._relevant(null | is_k)
            cases += self._cases(null, relevant & np.isin(self.noise.kinds, kinds), time, time)
        return self._finding(cases, time)

    def best_place(self, segment: int) -> tuple[float, float]:
        """Return `Tests.best_place`. Both are NaN if the segment cannot be split."""
        t, every = self.sample.t, np.ones(self.trend.count, dtype=bool)
        start, stop = self.sample.edges(self.trend.indices(t))[segment : segment + 2]
        cases = self._cases(every, self._relevant(every, 0.0), float(t[(start + stop) // 2]), None)
        if not cases:
            return math.nan, math.nan
        time = float(cases[0].times[_profile(cases)[1].argmax()])
        # The mean of 1 / p is at most a few times the mean likelihood ratio.
        total = max(log_sum(case.ratios, axis=2).max() for case in cases)
        is_promising = total > math.log(_PROMISING * len(self.setting.limits.positions))
        return time, self._finding(cases, time).evidence.p_value if is_promising else 1.0

    def _support(self, models: Ints) -> tuple[Bools, float]:
        """Return the best subset on the paths of backward elimination, at any degree."""
        found = []
        for subsets in self.subsets.values():
            path = list(subsets.eliminated(models))
            first = max(range(len(path)), key=lambda step: path[step][1])
            found.append((path[first][1], subsets, path[first:]))
        _, subsets, path = max(found, key=lambda each: each[0])
        kept, scores, best, effects = map(np.array, zip(*path, strict=True))
        scores = scores + self._tail_gains(subsets, best, effects)
        return kept[scores.argmax()], float(scores.max())

    def _best_score(self, kept: Bools, tails: bool) -> float:
        if (key := (kept.tobytes(), tails)) not in self._scores:
            subsets = max(self.subsets.values(), key=lambda x: x.score(kept).max())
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

    def _relevant(self, kept: Bools, margin: float = _NEGLIGIBLE) -> Bools:
        """Tell, by degree and model, which matter to their kind with these changes fitted."""
        if self.is_exact:
            return np.zeros((0, len(self.noise)), dtype=bool)
        scores = np.array([subsets.score(kept) for subsets in self.subsets.values()])
        return near_best(scores, self.noise.kinds, margin)

    def _cases(self, null: Bools, models: Bools, near: float, own: float | None) -> list["_Case"]:
        """Scan the segment of the ``null`` model that holds a time, at each degree in turn."""
        t, others = self.sample.t, self.trend.only(null)
        segment = int(others.segment_of(np.array(near)))
        ends = self.sample.edges(others.indices(t))[segment : segment + 2] + self.rows.start
        rows = self.setting.limits.splits(*ends) - self.rows.start
        times = t[rows] if own is None else np.union1d(t[rows[rows != t.searchsorted(own)]], [own])
        cases = []
        for (degree, subsets), chosen in zip(self.subsets.items(), models, strict=False):
            if chosen.any() and len(times):
                scan = self._scan(degree, null, chosen)
                if scan.gls.df > 1 and scan.fit.rss > self.working.rounding_floor:
                    scores = subsets.score_of(scan.gls.rss * scan.gls.scale**2, null, chosen)
                    ratios = harmonic.likelihood_ratios(scan, times, near)
                    odds = log_odds(others.count + 1) - log_odds(others.count)
                    cases.append(_Case(scan, odds, scores, times, ratios))
        return cases

    def _scan(self, degree: int, null: Bools, models: Bools) -> Scan:
        key, subsets = (degree, null.tobytes(), models.tobytes()), self.subsets[degree]
        if null.all():
            # The additions to all segments share this one.
            if key not in self._scans:
                self._scans[key] = Scan(subsets.fit, subsets.gls.under(models), self.setting.order)
            return self._scans[key]
        fit = fit_trend(subsets.fit.sample, self.trend.only(null).loosened())
        return Scan(fit, GLS.of_run(self.noise.part(models), Run.whole(fit)), self.setting.order)

    def _finding(self, cases: list["_Case"], time: float) -> Finding:
        if not cases:
            return Finding(Evidence.untestable(), time, np.array([time]), np.zeros(1))
        setting, columns = self.setting, []
        for case in cases:
            own, places = int(case.times.searchsorted(time)), len(setting.limits.positions) or 1
            found = harmonic.outcome(
                case.scan,
                time,
                case.ratios,
                own,
                places,
                setting.least_scale,
                self._factor(case, time),
            )
            weights = (
                case.scores + found.log_tails + np.logaddexp(0.0, case.log_odds + found.log_bayes)
            )
            columns.append((case.scan.gls.noise.kinds, weights, found.log_p, found.statistic))
        kinds, weights, log_ps, statistics = map(np.concatenate, zip(*columns, strict=True))
        evidence = Evidence.averaged(kinds, weights, log_ps, statistics, setting.admitted)
        times, profile = _profile(cases)
        if not all(case.scan.is_complete for case in cases):
            profile = np.where(times == time, 0.0, -np.inf)
        return Finding(evidence, time, times, profile)

    def _factor(self, case: "_Case", time: float) -> float:
        """Return what turns the working regression's F into that of a GLM's deviance."""
        if self.sample.family == "gaussian":
            return 1.0
        null, without = case.scan.fit.trend, case.scan.fit
        alternative = null.including(time, self.setting.order)
        left = max(fit_trend(without.sample, alternative).rss, ROUNDING * without.rss)
        sample = replace(self.sample, degree=without.sample.degree)
        return deviance_factor(sample, null, alternative, without.rss / left - 1, guarded=True)


@dataclass(frozen=True, eq=False)
class _Case:
    """A null model at one degree: its models' ``scores``, and their ``ratios`` at the ``times``."""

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
