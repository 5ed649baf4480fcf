"""The results of `fit_many`. They delegate; nothing is computed here."""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from polycp.errors import OptionError, suggest
from polycp.inference.multiplicity import q_values, series_p_value
from polycp.many.outcomes import (
    Batch,
    changes_of,
    confirmed_of,
    free_name,
    name_of,
    outliers_of,
    with_unit,
)
from polycp.many.parallel import compare_trends
from polycp.many.rows import augment, predict, rows_by_fit
from polycp.options import check_level, whole_number
from polycp.progress import Progress
from polycp.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from polycp.present import Summary, Survey, View

_MOST_PLOTS = 24


class ManyResults(Mapping[Hashable, Results]):
    """A mapping from each fitted group's key to its `Results`, with tables across the groups.

    A key is a value of ``by``, or a tuple if ``by`` has several columns. Each table is that of
    `Results`, group below group, with the key's columns first; a column of ours that has the
    name of one of them gets a trailing underscore. With dates, tables of coefficients have a
    column ``unit``, because the unit of time depends on each group's span.

    Examples
    --------
    >>> import polycp
    >>> data = polycp.datasets.macrodata().melt("t", ["unemp", "infl"], var_name="series")
    >>> results = polycp.fit_many("value ~ poly(t, 0)", data, by="series", n_changepoints=1)
    >>> list(results)
    ['infl', 'unemp']
    >>> results.glance()[["series", "nobs", "n_changepoints"]]
      series  nobs  n_changepoints
    0   infl   203               1
    1  unemp   203               1
    """

    def __init__(self, batch: Batch, progress: Progress) -> None:
        self._batch, self._progress = batch, progress
        self._outcomes = dict(zip(batch.groups.labels, batch.outcomes, strict=True))
        self._results = {key: x.result for key, x in self._outcomes.items() if x.result is not None}

    def __getitem__(self, key: Hashable) -> Results:
        if key in self._results:
            return self._results[key]
        if key in self._outcomes:
            raise KeyError(f"Group {name_of(key)} was not fitted: {self._outcomes[key].error}")
        known = suggest(key, self._results, "groups") if isinstance(key, str) else ""
        raise KeyError(f"There is no group {key!r}. {known}".strip())

    def __contains__(self, key: object) -> bool:
        return key in self._results

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        changed = sum(result.n_changepoints > 0 for result in self.values())
        failed = len(self._outcomes) - len(self)
        counts = f"{len(self):,} group{'s' * (len(self) > 1)} fitted, {changed:,} with changes"
        counts += f", {failed:,} failed" if failed else ""
        return f"<polycp.ManyResults: {self.formula}, {counts}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def formula(self) -> str:
        """The formula, as given."""
        return self._batch.formula

    @property
    def by(self) -> list[Hashable]:
        """The names of the columns that make the groups."""
        return list(self._batch.groups.keys.columns)

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each group that could not be fitted, with its ``reason``."""
        found = [(k, x.error) for k, x in enumerate(self._batch.outcomes) if x.error is not None]
        return self._messages("reason", found)

    @property
    def warnings(self) -> pd.DataFrame:
        """A row for each ``warning`` that a group gave while it was fitted."""
        found = [(k, item) for k, x in enumerate(self._batch.outcomes) for item in x.warnings]
        return self._messages("warning", found)

    @property
    def changepoints(self) -> pd.DataFrame:
        """A row for each change, with its time (``changepoint``) and position (``index``)."""
        return self._changepoints.copy()

    @property
    def confirmed(self) -> pd.DataFrame:
        """The rows of `changepoints`, with whether each change is ``confirmed``."""
        return self.apply(confirmed_of)

    @property
    def outliers(self) -> pd.DataFrame:
        """A row for each row of the data that was set aside, with its index label as ``row``."""
        return self.apply(outliers_of)

    @cached_property
    def _changepoints(self) -> pd.DataFrame:
        return self.apply(changes_of)

    def _messages(self, name: str, found: list[tuple[int, Any]]) -> pd.DataFrame:
        texts = pd.Series([str(message) for _, message in found], name=name, dtype=str)
        return self._batch.keyed([number for number, _ in found], texts.to_frame())

    def apply(self, function: Callable[[Results], Any]) -> pd.DataFrame:
        """Return what a function of `Results` gives for every group, under the group's key.

        It may give a table, a dict for one row, or one value, as ``lambda fit: fit.test().pvalue``.
        """
        return self._batch.stack(function, self._progress)

    def glance(self) -> pd.DataFrame:
        """Return a row for each fitted group."""
        return self.apply(Results.glance)

    def coef(self) -> pd.DataFrame:
        """Return a row of coefficients for each group and segment."""
        return self.apply(lambda fit: with_unit(fit, fit.coef()))

    def tidy(self, *, adjust: bool = False, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each group, segment and term; see `Results.tidy`."""
        return self.apply(lambda fit: with_unit(fit, fit.tidy(adjust=adjust, level=level)))

    def fixed_effects(self, *, adjust: bool = False, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each group and coefficient of the fixed terms."""
        return self.apply(lambda fit: fit.fixed_effects(adjust=adjust, level=level))

    def jumps(self, *, adjust: bool = False, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each group, change and order; see `Results.jumps`."""
        return self.apply(lambda fit: with_unit(fit, fit.jumps(adjust=adjust, level=level)))

    def impact(
        self, until: Any = None, level: float = 0.95, *, baseline: str = "previous"
    ) -> pd.DataFrame:
        """Return a row for each group and change; see `Results.impact`."""
        return self.apply(lambda fit: fit.impact(until=until, level=level, baseline=baseline))

    def apc(self, level: float = 0.95) -> pd.DataFrame:
        """Return the percent change in each group and segment; see `Results.apc`."""
        return self.apply(lambda fit: fit.apc(level=level))

    def aapc(self, start: Any = None, end: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Return each group's average percent change; see `Results.aapc`."""
        return self.apply(lambda fit: fit.aapc(start=start, end=end, level=level))

    def compare_trends(self, a: Hashable, b: Hashable, level: float = 0.95) -> pd.DataFrame:
        """Return one row that compares two groups on the times that both have.

        ``p_parallel`` tests that their trends differ only by a constant, and ``p_identical`` that
        they do not differ. Where there is a percent change, ``aapc_difference`` is that of ``a``
        less that of ``b``, in percentage points, with its interval.
        """
        if self[a] is self[b]:
            raise OptionError(f"compare_trends needs two groups, but both are {name_of(a)!r}.")
        return compare_trends(self[a]._analysis, self[b]._analysis, check_level(level))

    def forecast(self, steps: int, level: float = 0.95, *, newdata: Any = None) -> pd.DataFrame:
        """Return a row for each group and future time; see `Results.forecast`.

        ``newdata`` needs the columns of ``by``, and a row for each group and step.
        """
        own = {} if newdata is None else rows_by_fit(self._batch, newdata)
        return self.apply(lambda fit: fit.forecast(steps, level, newdata=own.get(fit)))

    def monitor(self, newdata: Any, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each group and new time; the level holds for each group on its own."""
        own = rows_by_fit(self._batch, newdata)
        return self.apply(lambda fit: fit.monitor(own[fit], level))

    def rate_bounds(self) -> pd.DataFrame:
        """Return the paper's rates for each group and change; see `Results.rate_bounds`."""
        return self.apply(Results.rate_bounds)

    def changepoint_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Return a confidence interval for each group and change."""
        return self.apply(lambda fit: fit.changepoint_intervals(level))

    def changepoint_tests(self) -> pd.DataFrame:
        """Return a test of each change. `discoveries` allows for the number of groups."""
        return self.apply(Results.changepoint_tests)

    def variance_changes(self, level: float = 0.95) -> pd.DataFrame:
        """Return each group's `Results.variance_changes`."""
        return self.apply(lambda result: result.variance_changes(level))

    def evidence(self) -> pd.DataFrame:
        """Return each group's `Results.evidence`."""
        return self.apply(Results.evidence)

    def discoveries(self) -> pd.DataFrame:
        """Return a row for each group, with a test of "no change" across the groups.

        ``p_value`` is that of the group's clearest change. Calling changed the groups whose
        ``q_value`` is at most 0.05 holds the false discovery rate at 5% (Benjamini and Hochberg).
        """
        table = self.apply(
            lambda fit: {
                "n_changepoints": fit.n_changepoints,
                "n_confirmed": int(sum(fit.confirmed)),
                "p_value": series_p_value(fit._analysis),
            }
        )
        table[free_name("q_value", table.columns)] = q_values(table.iloc[:, -1].tolist())
        return table

    def augment(self) -> pd.DataFrame:
        """Return the fitted groups' rows, in the data's order, as `Results.augment` does."""
        return augment(self._batch, self._progress)

    def predict(self, newdata: Any) -> pd.Series:
        """Return each new row's mean under its group's fit; NaN, with a warning, if it has none."""
        return predict(self._batch, newdata)

    def summary(self, *, level: float = 0.95) -> "Summary":
        """Return an overview to print, or to show in a notebook."""
        from polycp import present

        return present.summarise_groups(self._survey(level))

    def plot(
        self,
        kind: str = "fit",
        *,
        groups: Iterable[Hashable] | None = None,
        ncols: int | None = None,
        level: float = 0.95,
    ) -> "Figure":
        """Draw a small plot of each group, and return the matplotlib figure.

        Parameters
        ----------
        kind : str
            As in `Results.plot`, but for ``"compare"``, ``"monitor"`` and the tests' paths.
        groups : list, optional
            The keys of the groups to draw. By default, the 24 with the clearest changes.
        ncols : int, optional
            The plots in a row.
        level : float
            The level of the intervals that are shown.
        """
        from polycp import present

        columns = None if ncols is None else whole_number(ncols, "ncols", least=1)
        if groups is None:
            survey = self._survey(level)
            views = survey.strongest(_MOST_PLOTS)
            title = f"The {len(views)} clearest of {len(self):,} groups" * (len(views) < len(self))
            return present.plot_groups(views, kind, columns, title)
        keys = [groups] if isinstance(groups, str) or not np.iterable(groups) else groups
        return present.plot_groups([self._view(key, level) for key in keys], kind, columns, "")

    def report(
        self, path: str | os.PathLike[str], *, title: str | None = None, level: float = 0.95
    ) -> Path:
        """Write an overview, as ``.html`` or ``.pdf`` by the suffix, and return its path.

        ``results[key].report(path)`` writes the full report of one group.
        """
        from polycp import present

        present.check_report_path(path)
        return present.write_group_report(self._survey(level), path, title, self._progress)

    def _view(self, key: Hashable, level: float) -> "View":
        from polycp.present import View

        return View(self[key]._analysis, check_level(level), name_of(key))

    def _survey(self, level: float) -> "Survey":
        from polycp.present.survey import Survey, prepare

        ready = self._batch.each(lambda fit: prepare(fit._analysis), self._progress)
        named = [(name_of(key), outcome) for key, outcome in self._outcomes.items()]
        return Survey(
            list(self.by),
            [self._view(self._batch.groups.labels[number], level) for number in ready],
            [(name, str(x.error)) for name, x in named if x.error is not None],
            [(name, str(item)) for name, x in named for item in x.warnings],
            self._batch.groups.n_keyless,
        )
