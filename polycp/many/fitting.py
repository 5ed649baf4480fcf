"""Fit every group, in this process or through joblib."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import pandas as pd

from polycp.design.rows import subset_mask
from polycp.errors import DataError, PolycpError, as_caller, callers_variables, warn
from polycp.files import as_frame
from polycp.many.groups import find_groups, formula_needs
from polycp.many.outcomes import Batch, Outcome, name_of
from polycp.many.results import ManyResults
from polycp.many.workers import check_jobs, share_out
from polycp.model import fit
from polycp.options import Options, documented
from polycp.progress import Progress, progress_bar
from polycp.sample import Ints


@documented
def fit_many(
    formula: str,
    data: Any,
    *,
    by: str | Sequence[str],
    n_jobs: int | None = None,
    order_by: str | None = None,
    min_size: Any = None,
    weights: str | None = None,
    fixed: str | Sequence[str] | None = None,
    missing: str = "drop",
    family: Any = "gaussian",
    subset: Any = None,
    unit: str | None = None,
    control: Any = None,
    penalty: str | float = "auto",
    n_changepoints: int | None = None,
    changepoints: Any = None,
    refine: float | bool = 0.9,
    noise: str = "auto",
    season: Any = "auto",
    holidays: Any = None,
    outliers: str = "auto",
    continuity: int | Literal["auto"] | None = None,
    degrees: Sequence[int] | Literal["auto"] | None = None,
    between: Any = None,
    knots_on_rows: bool = False,
    cov_type: str = "nonrobust",
    maxlags: int | None = None,
    random_state: int | None = 0,
    progress: Progress = "auto",
) -> ManyResults:
    """Find the changes in each group of rows, just as `fit` would on that group alone.

    A group that cannot be fitted is listed in ``.failures`` with its reason, and the others are
    kept. What the groups warn of is gathered in ``.warnings``. Each gives one warning here.

    Parameters
    ----------
    formula, data
        As in `fit`. In the formula, ``.`` leaves out the columns of ``by``.
    by : str or list of str
        The columns, or named index levels, whose values make the groups. Rows that lack a value
        are dropped with a warning, or refused if ``missing="raise"``.
    n_jobs : int, optional
        The number of processes; -1 is one for each core. The default is 1, unless
        ``joblib.parallel_config`` says otherwise, as it does for a Dask cluster.
    {options}
    progress : "auto" or bool
        As in `fit`.

    Returns
    -------
    ManyResults

    Raises
    ------
    PolycpError
        If no group can be fitted.

    Examples
    --------
    >>> import polycp
    >>> data = polycp.datasets.macrodata().melt("t", ["unemp", "infl"], var_name="series")
    >>> results = fit_many("value ~ poly(t, 0)", data, by="series", n_changepoints=1)
    >>> results["unemp"].changepoints.tolist()
    [1974.75]
    """
    # Checked once, since an iterator or a random generator would give each group something else.
    options = Options.of(locals()).given
    check_jobs(n_jobs)
    frame = as_frame(data)
    if (chosen := subset_mask(subset, frame)) is not None:
        frame = frame[chosen]
    groups = find_groups(frame, by, missing)
    names = list(groups.keys.columns)
    needs = formula_needs(formula, fixed, frame, list(map(str, names)), callers_variables())
    if needs.has_dot:
        frame = frame.drop(columns=names, errors="ignore")
    job = _Job(formula, options | {"subset": None}, needs.variables)
    with progress_bar(progress, "Fitting groups") as advance:
        parcels = groups.parcels()
        parts = ((frame.take(rows), sizes) for rows, sizes in parcels)
        done = share_out(job, parts, n_jobs, lambda count: advance(count / len(parcels)))
    outcomes = [outcome for parcel in done for outcome in parcel]
    for outcome in outcomes:
        if outcome.result is not None:
            # A pickled result comes back without the caller's lambdas and local functions.
            outcome.result._analysis.design.scope.borrowed.update(needs.variables)
            outcome.result._progress = progress
    batch = Batch(formula, options, groups, outcomes)
    _tell(batch)
    return ManyResults(batch, progress)


@dataclass(frozen=True, eq=False)
class _Job:
    """What a worker needs besides some groups' rows. It has a hash, or Dask would hang."""

    formula: str
    options: dict[str, Any]
    variables: dict[str, Any]

    def __call__(self, parcel: tuple[pd.DataFrame, Ints]) -> list[Outcome]:
        rows, sizes = parcel
        return [self._fit(rows.iloc[a:b]) for a, b in pairwise([0, *sizes.cumsum()])]

    def _fit(self, rows: pd.DataFrame) -> Outcome:
        with as_caller(self.variables) as heard:
            try:
                result = fit(self.formula, rows, **self.options, progress=False)
            # A formula may call any function, and nothing in one group may cost the others.
            except Exception as error:
                return Outcome(None, _portable(error), tuple(heard))
        # The caller's functions may not pickle; fit_many gives them back to the result.
        result._analysis.design.scope.borrowed.clear()
        return Outcome(result, None, tuple(heard))


def _portable(error: Exception) -> PolycpError:
    """Return an error that pickles, and that keeps no frames or data alive."""
    if isinstance(error, PolycpError):
        return type(error)(str(error))
    return PolycpError(f"{type(error).__name__}: {error}")


def _tell(batch: Batch) -> None:
    """Warn once of the failures and once of each kind of warning; raise if all groups failed."""
    labelled = list(zip(batch.groups.labels, batch.outcomes, strict=True))
    errors = [(label, x.error) for label, x in labelled if x.error is not None]
    if errors:
        label, error = errors[0]
        first = f"In group {name_of(label)!r}: {error}"
        if len(errors) == len(labelled):
            if all(str(other) == str(error) for _, other in errors):
                raise error
            raise DataError(f"None of the {len(errors):,} groups could be fitted. {first}")
        warn(f"{_share(len(errors), batch)} could not be fitted (see .failures). {first}")
    heard = [(label, item) for label, outcome in labelled for item in outcome.warnings]
    for kind in dict.fromkeys(type(item) for _, item in heard):
        alike = [(label, item) for label, item in heard if type(item) is kind]
        (label, item), count = alike[0], len({label for label, _ in alike})
        first = f"In group {name_of(label)!r}: {item}"
        warn(f"{_share(count, batch)} gave a warning (see .warnings). {first}", kind)


def _share(count: int, batch: Batch) -> str:
    return f"{count:,} of {len(batch.outcomes):,} groups"
