"""The model that users build, and the one call that builds and fits it."""

from collections.abc import Sequence
from typing import Any, Literal

from polycp.design import build_design
from polycp.errors import callers_variables
from polycp.inference.analysis import Analysis, known_times
from polycp.inference.estimate import estimate
from polycp.options import check_options
from polycp.progress import Progress, progress_bar
from polycp.results import Results
from polycp.selection import make_cache


class Model:
    """A formula applied to data, ready to be searched for changes.

    It holds the segment-cost cache, so further calls of `fit` reuse earlier work. The data are
    copied: neither the model nor the caller's frame changes the other.

    Parameters
    ----------
    formula : str
        As in R, such as ``"y ~ poly(t, 3)"``. Every coefficient may change at each change
        point. A formula is Python code, so never build one from text that you do not trust.
    data : DataFrame
        A pandas or polars frame, an Arrow table or a dict of columns.
    order_by : str, optional
        The column that orders the rows. By default it is the formula's only variable, or the
        one in ``poly()``; if the formula has none, it is the frame's index.
    min_size : int or float, optional
        Fewest rows in a segment; a float below 1 is a share of the rows, rounded down. The
        default is twice the number of coefficients, and 1 gives the paper's problem.
    weights : str, optional
        A column of positive precision weights.
    fixed : str, optional
        Terms whose coefficients all segments share, such as ``"C(month)"``.
    missing : {"drop", "raise"}
        What to do about rows with missing values. Dropping them gives a warning.

    Examples
    --------
    >>> import polycp
    >>> model = polycp.Model("volume ~ poly(year, 0)", polycp.datasets.nile(), min_size=15)
    >>> model.fit(n_changepoints=2).changepoints.tolist()
    [1899, 1954]
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        order_by: str | None = None,
        min_size: float | None = None,
        weights: str | None = None,
        fixed: str | Sequence[str] | None = None,
        missing: str = "drop",
    ) -> None:
        self._design = build_design(
            formula,
            data,
            callers_variables(),
            order_by=order_by,
            min_size=min_size,
            weights=weights,
            fixed=fixed,
            missing=missing,
        )
        self._min_size = min_size
        self._cache = make_cache(self._design.sample)

    def __repr__(self) -> str:
        return f"<polycp.Model: {self.formula}, {self.nobs:,} rows>"

    @property
    def formula(self) -> str:
        """The formula, as given."""
        return self._design.formula

    @property
    def nobs(self) -> int:
        """Number of complete rows."""
        return self._design.sample.n

    @property
    def min_size(self) -> int:
        """Fewest rows in a segment."""
        return self._design.sample.min_size

    def fit(
        self,
        *,
        penalty: str | float = "auto",
        n_changepoints: int | None = None,
        changepoints: Any = None,
        refine: float | bool = 0.9,
        noise: str = "auto",
        continuity: int | Literal["auto"] | None = None,
        cov_type: str = "nonrobust",
        maxlags: int | None = None,
        random_state: int | None = 0,
        progress: Progress = "auto",
    ) -> Results:
        """Find the changes, and fit the segments.

        Parameters
        ----------
        penalty : {"auto", "bic", "cv"} or float
            The rule that chooses the paper's λ, or λ itself: what a further segment must take
            off the residual sum of squares.
        n_changepoints : int, optional
            Find the exact optimum with this many changes instead.
        changepoints : sequence, optional
            Known changes instead, as values of the time. Each new segment starts at the first
            row at or after its value.
        refine : float or False
            Step two's window, as a share of the way to each neighbouring change. The paper's
            text has 0.5; ``False`` skips the step.
        noise : {"auto", "iid", "ar1"}
            Independent or AR(1) noise; ``"auto"`` decides from the residuals.
        continuity : int or "auto", optional
            0 joins the pieces, 1 also their slopes, and so on; the knots are estimated anew.
            ``"auto"`` joins each change as smoothly as the data allow.
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC"}
            How the textbook standard errors are computed, as in statsmodels.
        maxlags : int, optional
            The lags for ``"HAC"``. The default is ``4 * (rows / 100) ** (2 / 9)``, rounded down.
        random_state : int, optional
            Seeds the simulation in `Results.test`. The search itself is not random.
        progress : "auto" or bool
            With ``"auto"``, long work shows a bar on a terminal or in a notebook.

        Returns
        -------
        Results
        """
        design = self._design
        options = check_options(
            design.sample.degree,
            penalty=penalty,
            n_changepoints=n_changepoints,
            changepoints=changepoints,
            refine=refine,
            noise=noise,
            continuity=continuity,
            cov_type=cov_type,
            maxlags=maxlags,
            random_state=random_state,
        )
        known = None
        if options.changepoints is not None:
            known = known_times(design, options.changepoints, self._min_size)
        with progress_bar(progress, "Searching") as advance:
            found = estimate(design.sample, self._cache, options, known, advance)
        if found.selection.cache is not self._cache:
            found.selection.cache.release()
        return Results(Analysis(design, found, self._min_size), progress)


def fit(
    formula: str,
    data: Any,
    *,
    order_by: str | None = None,
    min_size: float | None = None,
    weights: str | None = None,
    fixed: str | Sequence[str] | None = None,
    missing: str = "drop",
    penalty: str | float = "auto",
    n_changepoints: int | None = None,
    changepoints: Any = None,
    refine: float | bool = 0.9,
    noise: str = "auto",
    continuity: int | Literal["auto"] | None = None,
    cov_type: str = "nonrobust",
    maxlags: int | None = None,
    random_state: int | None = 0,
    progress: Progress = "auto",
) -> Results:
    """Find where the trend changes. The options are those of `Model` and `Model.fit`.

    Examples
    --------
    >>> import polycp
    >>> result = polycp.fit("volume ~ poly(year, 0)", polycp.datasets.nile())
    >>> result.changepoints.tolist()
    [1899]
    """
    model = Model(
        formula,
        data,
        order_by=order_by,
        min_size=min_size,
        weights=weights,
        fixed=fixed,
        missing=missing,
    )
    result = model.fit(
        penalty=penalty,
        n_changepoints=n_changepoints,
        changepoints=changepoints,
        refine=refine,
        noise=noise,
        continuity=continuity,
        cov_type=cov_type,
        maxlags=maxlags,
        random_state=random_state,
        progress=progress,
    )
    # Nobody can fit this model again, and a loop of fits may keep thousands of results.
    model._cache.release()
    return result
