"""The tests of any number of changes that were searched for, a run of them at a time."""

import math

import numpy as np

from polycp.evidence.record import Evidence
from polycp.evidence.setting import Setting
from polycp.evidence.stretch import Finding, Stretch
from polycp.noise import INDEPENDENT
from polycp.noise.gls import log_sum
from polycp.sample import Bools
from polycp.trend import NO_CHANGE, Trend

#: Changes are tested together in runs of at most this many. Too many coefficients or rows shorten
#: a run, but not below three changes.
MOST_CHANGES, _MOST_COLUMNS, _MOST_ROWS = 12, 60, 20_000


class Tests:
    """The tests of a trend's changes. Its knots must part the setting's rows."""

    def __init__(self, setting: Setting, trend: Trend) -> None:
        self.setting, self.trend = setting, trend
        by_columns = _MOST_COLUMNS // max(setting.sample.n_coefficients, 1)
        by_rows = _MOST_ROWS * (trend.count + 1) // setting.sample.n
        most = min(max(min(by_columns, by_rows), 3), MOST_CHANGES)
        self._groups = np.array_split(np.arange(trend.count), max(-(-trend.count // most), 1))
        self._runs: dict[int, Stretch] = {}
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

    def best_place(self, segment: int, *, promising: bool = True) -> Finding | None:
        """Return a rough test of one more change in a segment, under one model of each kind.

        The result is None if there is no room, or if a ``promising`` place is wanted in vain.
        """
        k = min(segment, self.trend.count - 1)
        stretch, j = self._locate(k) if self.trend.count else (self._stretch(0), -1)
        return stretch.best_place(j + segment - k, promising=promising)

    def supported(self, around: int | None = None) -> Bools:
        """Tell which changes the likeliest kind of noise keeps: all, or those of one's run."""
        if around is not None:
            return self._locate(around)[0].best.kept
        return np.concatenate([self._stretch(g).best.kept for g in range(len(self._groups))])

    @property
    def is_curve(self) -> bool:
        """Whether a smooth curve without a change is the likeliest model, in every run."""
        return all(self._stretch(g).is_curve for g in range(len(self._groups)))

    def nearby(self, k: int, reach: int) -> Evidence:
        """Return the evidence for change ``k`` from so many rows on each side of it, or fewer."""
        sample = self.setting.sample
        start, own, stop = sample.edges(self.trend.indices(sample.t))[k : k + 3]
        rows = slice(max(start, own - reach), min(stop, own + reach))
        return Stretch(self.setting, rows, self.trend.only(np.array([k]))).test(0).evidence

    def under_independence(self) -> tuple[Trend, int, float, float]:
        """Return the changes that independent noise keeps, and the pieces' number of coefficients.

        Then come its score and that of all kinds together. A kind's scores add up over the runs.
        """
        runs = [
            {(x.kind, x.shape): x for x in self._stretch(g).supports}
            for g in range(len(self._groups))
        ]
        shared = [key for key in runs[0] if all(key in run for run in runs)]
        scores = {key: sum(run[key].score for run in runs) for key in shared}
        own = max(
            (key for key in shared if key[0] == INDEPENDENT), key=scores.__getitem__, default=None
        )
        if own is None:
            return NO_CHANGE, self.setting.sample.n_coefficients, -math.inf, 0.0
        kept = self.trend.only(np.concatenate([run[own].kept for run in runs]))
        lowered = max(self._stretch(len(runs) - 1).n_degrees - 1 - own[1], 0)
        total = float(log_sum(np.array(list(scores.values()))))
        return kept, self.setting.sample.n_coefficients - lowered, scores[own], total

    def keeps(self, k: int) -> bool:
        """Tell whether the likeliest kind of noise keeps change ``k``."""
        stretch, j = self._locate(k)
        return bool(stretch.best.kept[j])

    def is_decisive(self, k: int) -> bool:
        """Tell, without a scan, whether change ``k`` is beyond doubt under every model."""
        stretch, j = self._locate(k)
        if is_decisive := stretch.is_decisive(j):
            self.decisive |= {k}
        return is_decisive

    def _locate(self, k: int) -> tuple[Stretch, int]:
        group = int(np.searchsorted([x[-1] for x in self._groups], k))
        return self._stretch(group), k - int(self._groups[group][0])

    def _stretch(self, group: int) -> Stretch:
        if group not in self._runs:
            own, sample, trend = self._groups[group], self.setting.sample, self.trend
            edges = sample.edges(trend.indices(sample.t))
            rows = slice(edges[own[0]], edges[own[-1] + 2]) if len(own) else slice(0, sample.n)
            # A stretch holds arrays as large as its rows times its models, so few are kept.
            self._runs = dict(list(self._runs.items())[-2:])
            self._runs[group] = Stretch(self.setting, rows, trend.only(own))
        return self._runs[group]
