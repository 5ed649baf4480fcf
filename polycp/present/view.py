"""An analysis as it is shown: its labels, and which changes and segments there is room for."""

from dataclasses import dataclass
from functools import cached_property
from statistics import mode

import numpy as np
import pandas as pd

from polycp import tables
from polycp.design import Design
from polycp.errors import OptionError
from polycp.evidence import LEVEL
from polycp.inference.analysis import Analysis
from polycp.inference.changes import Change, changes, price_splits
from polycp.inference.contrast import is_noiseless
from polycp.inference.curves import Curve, curve_of, is_abrupt
from polycp.inference.prediction import Points, predict
from polycp.inference.significance import is_decisive, printed_p_value
from polycp.options import whole_number
from polycp.present.scale import Scale
from polycp.present.times import TimeLabels
from polycp.present.wording import counted, only_if
from polycp.sample import Floats, Ints, Sample
from polycp.trend import TrendFit
from polycp.trend.irls import unbounded_rows

# Up to this many changes are all listed, and drawn with their plausible sets.
MOST_MARKED = 25
# Up to this many rows are all drawn.
MOST_POINTS = 6000
# Of more changes or segments than there is room for, this many are shown.
_SOME = 10
_MOST_TESTED = 200
# Regressions are shown while they have no more rows than this between them.
_MOST_COEFFICIENTS = 80


@dataclass(frozen=True, eq=False)
class View:
    """An analysis, the level of its intervals and, if it is one of many, its group's name."""

    analysis: Analysis
    level: float
    name: str = ""

    @property
    def design(self) -> Design:
        """The model and its data."""
        return self.analysis.design

    @property
    def sample(self) -> Sample:
        """The ordered rows."""
        return self.analysis.sample

    @property
    def regression(self) -> TrendFit:
        """The coefficients and residuals."""
        return self.analysis.regression

    @property
    def changes(self) -> tuple[Change, ...]:
        """What is known about each change."""
        return changes(self.analysis)

    @property
    def count(self) -> int:
        """Number of changes."""
        return len(self.analysis.indices)

    @property
    def known(self) -> bool:
        """Whether the changes were given."""
        return self.analysis.known

    @property
    def noiseless(self) -> bool:
        """Whether the residuals are only rounding error, so that errors and tests mean nothing."""
        return is_noiseless(self.analysis)

    @property
    def wanders(self) -> bool:
        """Whether the noise drifts, and so makes bends of its own."""
        return self.analysis.noise.wanders

    @property
    def adds_to_model(self) -> bool:
        """Whether a season or outliers make the adjusted estimates those of another regression."""
        return bool(self.analysis.noise.season.names or len(self.analysis.noise.outliers))

    @property
    def drawn(self) -> TrendFit:
        """The regression that plots show: with the season, and without the outliers."""
        return self.analysis.noise.regression if self.adds_to_model else self.regression

    @property
    def grows(self) -> bool:
        """Whether each segment changes by a steady percentage."""
        return (
            self.sample.degree == 1
            and not self.at_limit
            and tables.growth_factor(self.analysis) is not None
        )

    @property
    def has_band(self) -> bool:
        """Whether the trend is drawn with a confidence band."""
        has_trend = self.sample.degree >= 0 and self.count <= MOST_MARKED and not self.noiseless
        return has_trend and not self.is_vague

    @cached_property
    def is_vague(self) -> bool:
        """Whether the noise wanders so far that a band would be wider than all the data."""
        noise = self.analysis.noise
        error = np.sqrt(noise.long_run_variance / np.sum(noise.sample.root_weights**2))
        return noise.wanders and bool(4 * error > np.ptp(noise.sample.y))

    @cached_property
    def scale(self) -> Scale:
        """The response in its own units."""
        return Scale(self.design)

    @cached_property
    def percent_changes(self) -> pd.DataFrame:
        """`Results.apc` of the segments that are shown, or that lie beside a shown change."""
        beside = {k + side for k in self.shown_changes for side in (0, 1)}
        return tables.apc(self.analysis, self.level, sorted({*self.shown_segments, *beside}))

    @cached_property
    def at_limit(self) -> set[int]:
        """The segments whose mean is 0 or whose share is 1, and so have no finite coefficients."""
        rows = unbounded_rows(self.sample, self.regression)
        counts = np.diff(np.searchsorted(rows, self.edges))
        return set(np.flatnonzero(2 * counts > np.diff(self.edges)).tolist())

    @cached_property
    def offsets(self) -> tuple[Floats, Floats]:
        """The distinct times, and the mean offset at each."""
        times, places, counts = np.unique(self.sample.t, return_inverse=True, return_counts=True)
        return times, np.bincount(places, self.sample.offset) / counts

    @cached_property
    def adjusted_fitted(self) -> Floats:
        """Each row's predictor less its offset, fitted with the season and without outliers."""
        if not self.adds_to_model:
            return self.regression.fitted
        return predict(self.drawn, Points.of(self.sample).with_season(self.analysis))

    @cached_property
    def residuals(self) -> Floats:
        """The residuals about that fit, which should look alike in all rows but the outliers."""
        if self.noiseless:
            return np.zeros(self.sample.n)
        family = self.analysis.family
        return family.deviance_residuals(
            self.sample, family.mean(self.sample, self.adjusted_fitted)
        )

    @property
    def tame_residuals(self) -> Floats:
        """Those without the outliers."""
        return np.delete(self.residuals, self.analysis.noise.outliers)

    @property
    def residual_name(self) -> str:
        """What `residuals` are."""
        if not self.scale.family.is_gaussian:
            return "deviance residual"
        name = only_if(self.sample.weights is not None, "weighted ") + "residual"
        return name + only_if(self.design.logged, "\n(log scale)")

    @cached_property
    def tested(self) -> list[int]:
        """The changes whose tests are reported: all of them, unless they are very many."""
        return list(range(self.count)) if self.count <= _MOST_TESTED else self.shown_changes

    @cached_property
    def doubtful(self) -> list[int]:
        """Those of them that are not confirmed."""
        return [k for k in self.tested if not self.p_value(k) <= LEVEL]

    @cached_property
    def gradual(self) -> list[int]:
        """The changes that are shown and confirmed, but that a smooth curve could explain."""
        sure = (k for k in self.shown_changes if k not in self.doubtful and not self.noiseless)
        return [k for k in sure if not is_abrupt(self.analysis, k)]

    @cached_property
    def curve(self) -> Curve | None:
        """The smooth curve that the fit's pieces only follow, if there is one."""
        return curve_of(self.analysis)

    @cached_property
    def arguable(self) -> list[int]:
        """The changes that are shown, but for those that no model of the noise puts in doubt."""
        return [k for k in self.shown_changes if not is_decisive(self.analysis, k)]

    @cached_property
    def labels(self) -> TimeLabels:
        """The times as text."""
        return TimeLabels(self.design.axis, self.sample.t)

    @cached_property
    def edges(self) -> Ints:
        """Each segment's first row, and then the number of rows."""
        return self.sample.edges(self.analysis.indices)

    @cached_property
    def shown_changes(self) -> list[int]:
        """All the changes, or else the strongest, in time order."""
        return self.strongest(self.count if self.count <= MOST_MARKED else _SOME)

    @cached_property
    def shown_segments(self) -> list[int]:
        """All the segments, or else the longest, in time order."""
        room = max(_MOST_COEFFICIENTS // self.sample.n_coefficients, 2)
        if self.count < min(room, MOST_MARKED + 1):
            return list(range(self.count + 1))
        return _largest(np.diff(self.edges), min(room, _SOME))

    @cached_property
    def main_term(self) -> str:
        """The coefficient that the shown changes most often move."""
        powers, changes = self.sample.degree + 1, self.changes
        orders = [
            powers if changes[k].kind == "covariates" else changes[k].order
            for k in self.shown_changes
        ]
        return self.design.term_names[mode(orders) if orders else int(powers > 1)]

    @property
    def place(self) -> str:
        """The word for a point on the axis."""
        return "time" if self.sample.is_time else "value"

    def strongest(self, most: int, among: list[int] | None = None) -> list[int]:
        """Return the changes whose removal would add most to the RSS, in time order."""
        among = list(range(self.count)) if among is None else among
        return (
            among if len(among) <= most else [among[j] for j in _largest(self._gains[among], most)]
        )

    def chosen(self, change: int | None) -> list[int]:
        """Return the one change that the user asks for, or else those that are shown."""
        if change is None:
            return self.shown_changes
        if whole_number(change, "change") >= self.count:
            raise OptionError(
                f"There is no change {change}: the fit has {counted(self.count, 'change')}, "
                "numbered from 0."
            )
        return [int(change)]

    def steps_and_bends(self, k: int) -> bool:
        """Tell whether the slope clearly changes too, at a change of level."""
        change = self.changes[k]
        return change.kind == "level" and self.sample.degree > 0 and bool(change.stands_out[1])

    def p_value(self, k: int) -> float:
        """Return the p-value of change ``k``."""
        return 0.0 if self.noiseless else printed_p_value(self.analysis, k)

    def spans(self, k: int) -> list[tuple[float, float]]:
        """Return the first and last time of each stretch of change ``k``'s plausible set."""
        if k in self.shown_changes:
            price_splits(self.analysis, self.shown_changes)
        return self.changes[k].profile.spans(self.level)

    def when(self, k: int) -> str:
        """Return the time of change ``k``: its knot, which need not be the time of a row."""
        return self.labels.of(self.analysis.trend.knots[k], given=self.known)

    def interval(self, k: int) -> str:
        """Return the range of change ``k``'s plausible set."""
        spans = self.spans(k)
        return " to ".join(dict.fromkeys(map(self.labels.of, (spans[0][0], spans[-1][1]))))

    @cached_property
    def _gains(self) -> Floats:
        return self.analysis.cache.gains(self.analysis.indices)


def _largest(values: np.ndarray, count: int) -> list[int]:
    return sorted(np.argsort(-values, kind="stable")[:count].tolist())
