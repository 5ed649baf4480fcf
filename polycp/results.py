"""The result that users hold. It delegates; nothing is computed here."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from polycp import tables
from polycp.errors import OptionError
from polycp.evidence import LEVEL
from polycp.habits import StatsmodelsNames
from polycp.inference import stacked
from polycp.inference.analysis import Analysis
from polycp.inference.cautions import cautions
from polycp.inference.changes import changes, price_splits
from polycp.inference.classical import TRIM, ClassicalTest, classical_test_of
from polycp.inference.curves import is_abrupt
from polycp.inference.noise import NoiseModel
from polycp.inference.segments import Segment, segments
from polycp.inference.significance import ChangeTest, any_change_test, printed_p_value
from polycp.options import check_level, whole_number
from polycp.progress import Progress, progress_bar
from polycp.sample import Bools, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from polycp.present import Summary


class Results(StatsmodelsNames):
    """The changes that `fit` found, and all that follows from them.

    A change point is the first observation of the new segment. Positions are 0-based among the
    complete rows in time order, and so are the numbers of segments and changes in tables.
    Regressions, intervals and tests are worked out on first use.

    Results can be pickled to pass them between processes that run the same version of polycp.
    To keep results, write the tables or a report.

    Examples
    --------
    >>> import polycp
    >>> result = polycp.fit("volume ~ poly(year, 0)", polycp.datasets.nile())
    >>> result
    <polycp.Results: volume ~ poly(year, 0), 1 change at 1899>
    >>> result.coef()["level"].round(1).tolist()
    [1097.8, 850.0]
    >>> result.predict([1900]).round(1).tolist()
    [850.0]
    """

    def __init__(self, analysis: Analysis, progress: Progress) -> None:
        self._analysis, self._progress = analysis, progress

    def __repr__(self) -> str:
        count = self.n_changepoints
        times = ", ".join(self.changepoints[:5].astype(str)) + (", ..." if count > 5 else "")
        found = f"{count:,} change{'s' * (count > 1)} at {times}" if count else "no change"
        return f"<polycp.Results: {self.formula}, {found}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def formula(self) -> str:
        """The formula, as given."""
        return self._analysis.design.formula

    @property
    def nobs(self) -> int:
        """Number of complete rows."""
        return len(stacked.all_times(self._analysis))

    @property
    def changepoints(self) -> pd.Index:
        """The time of the first row of each new segment, in the time's own type."""
        return self._analysis.changepoints

    @property
    def indices(self) -> Ints:
        """The positions of the change points."""
        return self._analysis.trend.indices(stacked.all_times(self._analysis))

    @property
    def initial_indices(self) -> Ints:
        """The positions before step two; the final ones, if the evidence placed the changes."""
        return self._analysis.fit.solution.trend.indices(stacked.all_times(self._analysis))

    @property
    def n_changepoints(self) -> int:
        """Number of changes."""
        return len(self._analysis.indices)

    @property
    def knots(self) -> pd.Index:
        """Where the pieces meet: the change points, unless a join lies between two rows."""
        return self._analysis.knots

    @property
    def continuity(self) -> Ints:
        """For each change, the highest derivative that the fit joins; -1 where it joins none."""
        return self._analysis.trend.orders.copy()

    @property
    def kinds(self) -> list[str]:
        """What changes at each change: the lowest derivative that the data show to jump.

        That is ``"level"``, ``"slope"``, ``"curvature"``, ``"derivative 3"`` and so on; or
        ``"covariates"`` if only their effects change; or ``"unclear"`` if it is too weak to tell.
        """
        price_splits(self._analysis, range(self.n_changepoints))
        return [change.kind for change in changes(self._analysis)]

    @property
    def confirmed(self) -> Bools:
        """For each change, whether its p-value in `changepoint_tests` is at most 0.05."""
        changes = range(self.n_changepoints)
        return np.array([printed_p_value(self._analysis, k) <= LEVEL for k in changes], dtype=bool)

    @property
    def abrupt(self) -> Bools:
        """For each change, whether it is confirmed, and no smooth curve explains it."""
        return np.array([is_abrupt(self._analysis, k) for k in range(self.n_changepoints)], bool)

    @property
    def degrees(self) -> Ints:
        """Each segment's degree."""
        degrees, count = self._analysis.trend.degrees, self.n_changepoints + 1
        return np.full(count, self._analysis.sample.degree) if degrees is None else degrees.copy()

    @property
    def exact(self) -> bool:
        """Whether the search proved that no placement of these changes on rows fits better."""
        return self._analysis.fit.solution.exact

    @property
    def outliers(self) -> pd.Index:
        """The index labels of the rows that the tests and adjusted intervals set aside."""
        design = self._rows.design
        return design.frame.index[design.rows[stacked.outliers(self._analysis)]]

    @property
    def season(self) -> list[float]:
        """The periods that were allowed for, in time steps."""
        return list(self._analysis.noise.season.periods)

    @property
    def penalty(self) -> float:
        """λ, in units of the residual sum of squares; NaN for a given count or known changes.

        The default does not choose by λ. Its value is then one at which the search finds the same
        changes if `exact` is true, and otherwise the nearest number of them.
        """
        return self._analysis.fit.solution.penalty

    @property
    def objective(self) -> float:
        """Step one's residual sum of squares, plus λ for each segment."""
        return self._analysis.fit.solution.objective

    @property
    def rss(self) -> float:
        """The final fit's (weighted) residual sum of squares; for a GLM, its deviance."""
        return self._analysis.deviance

    @property
    def deviance(self) -> float:
        """The final fit's deviance, which for the Gaussian family is `rss`."""
        return self._analysis.deviance

    @property
    def sigma(self) -> float:
        """The residual standard deviation, on the rows less the free coefficients."""
        return self._analysis.regression.sigma

    @property
    def noise(self) -> NoiseModel:
        """The noise model: ``.kind``, ``.phi``, ``.sigma`` and ``.long_run_variance``."""
        return self._analysis.noise

    @property
    def cautions(self) -> list[str]:
        """What the residuals show that the model does not allow for, in sentences."""
        from polycp.present.times import TimeLabels

        labels = TimeLabels(self._analysis.design.axis, self._analysis.sample.t)
        return [
            x.worded(lambda row: labels.named(labels.at(row))) for x in cautions(self._analysis)
        ]

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted values on the caller's index; NaN in dropped rows."""
        return self._rows.design.on_frame(self._rows.mean, "fitted")

    @property
    def resid(self) -> pd.Series:
        """The residuals on the caller's index; NaN in dropped rows."""
        return self._rows.design.on_frame(self._rows.resid, "resid")

    @property
    def segments(self) -> tuple[Segment, ...]:
        """The segments, each with ``.start``, ``.end``, ``.data`` and ``.ols``."""
        return segments(self._rows)

    def coef(self) -> pd.DataFrame:
        """Return each segment's polynomial in powers of ``t - start``, then its covariates.

        The columns' name states the unit of time, which is also ``.attrs["unit"]``.
        """
        return tables.coef(self._analysis)

    def tidy(self, *, adjust: bool = False, level: float = 0.95) -> pd.DataFrame:
        """Return a row per segment and term, on the basis of `coef`.

        Parameters
        ----------
        adjust : bool
            By default the errors are the textbook ones, which take the changes as known. With
            ``True`` all follow the noise model, the season and the outliers, and allow for the
            search. The textbook interval is then added as ``conf_low_textbook`` and
            ``conf_high_textbook``.
        level : float
            The confidence level.
        """
        return tables.tidy(self._analysis, check_level(level), adjust=bool(adjust))

    def fixed_effects(self, *, adjust: bool = False, level: float = 0.95) -> pd.DataFrame:
        """Return a row per coefficient of the fixed terms. The options are those of `tidy`."""
        return tables.fixed_effects(self._analysis, check_level(level), adjust=bool(adjust))

    def glance(self) -> pd.DataFrame:
        """Return one row that describes the model."""
        return tables.glance(self._analysis)

    def augment(self) -> pd.DataFrame:
        """Return the data with ``segment``, ``fitted``, ``resid`` and ``scaled_resid`` added.

        With fixed terms, ``trend`` is the fit without them. A name that the data already have
        gets a trailing underscore.
        """
        return tables.augment(self._analysis)

    def jumps(self, adjust: bool = False, level: float = 0.95) -> pd.DataFrame:
        """Return a row per change and order: the coefficient after, less the one before.

        Both polynomials are in powers of ``t - knot``. ``kappa`` and ``rho`` are the paper's κ
        and ρ, with time mapped to [0, 1]. The options are those of `tidy`.
        """
        return tables.jumps(self._analysis, adjust=bool(adjust), level=check_level(level))

    def impact(
        self, until: Any = None, level: float = 0.95, *, baseline: str = "previous"
    ) -> pd.DataFrame:
        """Return, for each change, the new trend less the old one carried on. Always adjusted.

        ``effect`` is the mean difference over the new segment's rows, up to the time ``until`` if
        given. ``percent`` is relative to the old trend, and ``total`` is the sum over those rows.
        For a logged response, ``effect`` is in logs, and the other two are on the original scale.
        With ``baseline="first"`` the old trend is always the first segment's, as after a phase-in.
        """
        return tables.impact(self._analysis, check_level(level), until, baseline=baseline)

    def apc(self, level: float = 0.95) -> pd.DataFrame:
        """Return each segment's annual percent change, for a logged response or a log link.

        It is per year for dates, and otherwise per unit of time. The intervals are adjusted.
        """
        return tables.apc(self._analysis, check_level(level))

    def aapc(self, start: Any = None, end: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Return the average annual percent change: that of the mean slope from start to end."""
        return tables.aapc(self._analysis, check_level(level), start, end)

    def rate_bounds(self) -> pd.DataFrame:
        """Return the paper's rates for each change, in observations, and the change's kind.

        The paper's constants are unknown, so these are rates and not confidence intervals;
        see `polycp.theory`. They hold for least squares, so other families are refused.
        """
        return tables.rate_bounds(self._analysis)

    def changepoint_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Return a confidence interval for each change's position, with inclusive ends.

        It spans the positions that a likelihood ratio test does not reject; ``has_gaps`` says
        that some positions inside are rejected. A known change has only its own position.
        """
        return tables.changepoint_intervals(self._analysis, check_level(level))

    def changepoint_tests(self) -> pd.DataFrame:
        """Return, for each change, a test of "nothing changes in a window about it".

        The window, from ``window_start`` to ``window_end``, is the two segments beside it. After a
        search the p-values hold for all changes at once, however the changes were chosen. A known
        change gets a planned test, which holds for that change alone.
        """
        return tables.changepoint_tests(self._analysis)

    def evidence(self) -> pd.DataFrame:
        """Return, for each change and kind of noise, its ``p_value`` and the kind's ``weight``.

        Each p-value is what ``noise=`` that kind gives for the same changes. Their weighted mean
        is the change's p-value in `changepoint_tests`.
        """
        return tables.evidence(self._analysis)

    def variance_changes(self, level: float = 0.95) -> pd.DataFrame:
        """Return a row per change in the noise's variance that is significant at 5%.

        ``lower`` and ``upper`` bound its time. The test uses ranks and allows for the search.
        ``sd_before`` and ``sd_after`` are of the residuals, or of their steps if they wander.
        """
        return tables.variance_changes(self._analysis, check_level(level))

    def test(
        self, method: str | None = None, trim: float = TRIM, *, n_simulations: int = 999
    ) -> ChangeTest | ClassicalTest:
        """Test whether there is any change at all; see ``.statistic`` and ``.pvalue``.

        ``method`` may name one of strucchange's tests: ``"supF"``, ``"aveF"``, ``"expF"`` or
        ``"cusum"``. They follow ``cov_type``, not the noise model; read their ``.caution``. The
        F tests keep the share ``trim`` of the rows on each side of a split.
        ``n_simulations`` has no effect, and is accepted for older programs.
        """
        if method is not None:
            return classical_test_of(self._analysis, method, trim)
        if trim != TRIM:
            raise OptionError("trim is for the classical tests, such as method='supF'.")
        return any_change_test(self._analysis, whole_number(n_simulations, "n_simulations", 19))

    def path(self, *, low: float | None = None, high: float | None = None) -> pd.DataFrame:
        """Return the exact optima for penalties from ``low`` to ``high``, a row for each count."""
        with progress_bar(self._progress, "Searching") as advance:
            return tables.path(self._analysis, low, high, advance)

    def predict(self, newdata: Any = None) -> pd.Series:
        """Return the fitted mean for a frame, or for bare times if the model needs no more.

        A segment holds until the next one starts, and the outer ones are extrapolated.
        """
        return tables.predict(self._analysis, newdata)

    def get_prediction(
        self, newdata: Any = None, *, adjust: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the mean with confidence and prediction intervals, as statsmodels names them.

        The options are those of `tidy`. Adjusted, the mean includes any season that was found.
        """
        return tables.get_prediction(
            self._analysis, newdata, check_level(level), adjust=bool(adjust)
        )

    def forecast(self, steps: int, level: float = 0.95, *, newdata: Any = None) -> pd.DataFrame:
        """Return the next rows on the data's calendar, assuming no further change.

        The columns are those of `get_prediction`, and follow the season and the noise. If the model
        uses other columns than the time, ``newdata`` gives their values, a row for each step.
        Lags of the response are forecast too.
        """
        count = whole_number(steps, "steps", least=1)
        return tables.forecast(self._analysis, count, check_level(level), newdata)

    def monitor(self, newdata: Any, level: float = 0.95) -> pd.DataFrame:
        """Return a row per new time, with an ``alarm`` if the rows have left the last trend.

        ``newdata`` has rows after the fitted ones, with their response. Without a change, none of
        them has an alarm with probability ``level``. That also holds over repeated calls, while
        the new times are no more than the fitted ones.
        """
        return tables.monitor(self._analysis, newdata, check_level(level))

    def compare(
        self, *, degrees: Any = None, changepoints: Any = None, folds: int = 5
    ) -> pd.DataFrame:
        """Return the fit beside one regression with no change, other degrees and your own breaks.

        Parameters
        ----------
        degrees : sequence of int, optional
            Degrees to search anew. The default is 0 to 3 and those next to the fit's.
        changepoints : sequence or dict, optional
            Your own breaks as values of the time, or a dict of named sets of them. Only these
            get an F test, which is valid if they were chosen without looking at the data.
        folds : int
            Folds of the cross-validation, which repeats the search; 0 skips it.

        Returns
        -------
        DataFrame
            A row per model. ``best`` marks the least BIC under the fit's noise model.
        """
        with progress_bar(self._progress, "Comparing") as advance:
            return tables.compare(
                self._analysis,
                degrees=degrees,
                changepoints=changepoints,
                folds=folds,
                advance=advance,
            )

    def summary(self, *, level: float = 0.95, comparison: pd.DataFrame | bool = False) -> "Summary":
        """Return a summary to print, or to show in a notebook.

        ``comparison`` is a table from `compare` to include, or ``True`` for the default one.
        """
        from polycp import present

        table = self._comparison(comparison)
        return present.summarise(self._analysis, level=check_level(level), comparison=table)

    def plot(
        self,
        kind: str = "fit",
        *,
        ax: "Axes | None" = None,
        level: float = 0.95,
        change: int | None = None,
        term: str | None = None,
        comparison: pd.DataFrame | None = None,
        trim: float | None = None,
        newdata: Any = None,
    ) -> "Axes":
        """Draw a plot, and return its matplotlib axes.

        Parameters
        ----------
        kind : {"fit", "residuals", "variance", "qq", "acf", "profile", "path", "coef",
                "compare", "impact"}
            Or ``"supF"`` or ``"cusum"``, for the path of that `test`; or ``"monitor"``.
        ax : Axes, optional
            Where to draw; by default, in a new figure.
        level : float
            The level of the intervals that are shown.
        change : int, optional
            For ``"profile"`` and ``"impact"``, the one change to show.
        term : str, optional
            For ``"coef"``, the coefficient to show.
        comparison : DataFrame, optional
            For ``"compare"``, a table from `compare`.
        trim, newdata : optional
            For ``"supF"``, as in `test`; for ``"monitor"``, as in `monitor`.
        """
        from polycp import present

        if kind == "compare" and comparison is None:
            comparison = self.compare()
        return present.plot(
            self._analysis,
            kind,
            ax=ax,
            level=check_level(level),
            change=change,
            term=term,
            comparison=comparison,
            trim=trim,
            newdata=newdata,
        )

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        level: float = 0.95,
        comparison: pd.DataFrame | bool = False,
    ) -> Path:
        """Write a report, as ``.html`` or ``.pdf`` by the suffix, and return its path.

        A failure leaves an existing file as it was. ``comparison`` is as in `summary`.
        """
        from polycp import present

        table = self._comparison(comparison)
        return present.write_report(
            self._analysis,
            path,
            title=title,
            level=check_level(level),
            comparison=table,
            progress=self._progress,
        )

    @property
    def _rows(self) -> Analysis:
        return stacked.by_row(self._analysis)

    def _comparison(self, comparison: pd.DataFrame | bool) -> pd.DataFrame | None:
        if isinstance(comparison, pd.DataFrame):
            return comparison
        return self.compare() if comparison else None
