"""The model that users build, and the one call that builds and fits it."""

from collections.abc import Sequence
from typing import Any, Literal

from polycp.design import build_design
from polycp.errors import callers_variables
from polycp.estimation.solver import make_cache
from polycp.inference.analysis import Analysis
from polycp.options import OF_THE_MODEL, OPTIONS, Options, documented
from polycp.panel import fit_units
from polycp.pipeline import estimate
from polycp.problem import known_times, prepare
from polycp.progress import Progress, progress_bar
from polycp.results import Results

# What a long search suggests, by the rule that it serves.
_CHEAPER = {
    "count": "A penalty in place of a count is usually far quicker; so is a larger min_size.",
    "given": "A larger penalty or min_size is quicker.",
}
_ONE_SEARCH = "A number as penalty= takes one search in place of several."


@documented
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
    {options}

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
        min_size: Any = None,
        weights: str | None = None,
        fixed: str | Sequence[str] | None = None,
        missing: str = "drop",
        family: Any = "gaussian",
        subset: Any = None,
        unit: str | None = None,
        control: Any = None,
    ) -> None:
        self._options = {name: value for name, value in locals().items() if name in OF_THE_MODEL}
        checked = Options.of(self._options)
        self._options |= {"family": checked.family, "control": checked.control}
        self._design = build_design(formula, data, callers_variables(), **self._options)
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

    @documented
    def fit(
        self,
        *,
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
    ) -> Results:
        """Find the changes, and fit the segments.

        Parameters
        ----------
        {options}
        progress : "auto" or bool
            With ``"auto"``, long work shows a bar on a terminal or in a notebook.

        Returns
        -------
        Results
        """
        options = Options.of({**self._options, **locals()})
        if units := self._design.units:
            with progress_bar(progress, "Searching") as advance:
                return Results(fit_units(self._design, units, options, advance), progress)
        design, known = prepare(self._design, options), None
        if options.changepoints is not None:
            known = known_times(design, options.changepoints, options)
        cache = self._cache if design is self._design else None
        with progress_bar(
            progress, "Searching", _CHEAPER.get(options.rule, _ONE_SEARCH)
        ) as advance:
            found = estimate(design.sample, options, known, cache=cache, advance=advance)
        return Results(Analysis(design, found, cache), progress)


@documented
def fit(
    formula: str,
    data: Any,
    *,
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
) -> Results:
    """Find where the trend changes.

    Parameters
    ----------
    formula : str
        As in R, such as ``"y ~ poly(t, 3)"``. It is code: never build one from untrusted text.
    data : DataFrame
        A pandas or polars frame, an Arrow table or a dict of columns.
    {options}
    progress : "auto" or bool
        With ``"auto"``, long work shows a bar on a terminal or in a notebook.

    Returns
    -------
    Results

    References
    ----------
    Yu, Y., Chatterjee, S. and Xu, H. (2020). Localising change points in piecewise polynomials of
    general degrees. arXiv:2007.09910; doi:10.1214/21-EJS1963.

    Examples
    --------
    >>> import polycp
    >>> result = polycp.fit("volume ~ poly(year, 0)", polycp.datasets.nile())
    >>> result.changepoints.tolist()
    [1899]
    """
    given = {name: value for name, value in locals().items() if name in OPTIONS}
    model = Model(formula, data, **{name: given.pop(name) for name in OF_THE_MODEL})
    result = model.fit(**given, progress=progress)
    # Nobody can fit this model again, and a loop of fits may keep thousands of results.
    model._cache.release()
    return result
