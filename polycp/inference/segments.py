"""A segment: its rows, and the statsmodels regression on them."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import pandas as pd

from polycp.errors import OptionError
from polycp.inference.analysis import Analysis, remembered


@dataclass(frozen=True, eq=False, repr=False)
class Segment:
    """The rows from one change up to the next.

    Attributes
    ----------
    start_index, stop_index : int
        Its first position, and the one after its last, among the complete rows in time order.

    Examples
    --------
    >>> import polycp
    >>> segment = polycp.fit("volume ~ poly(year, 0)", polycp.datasets.nile()).segments[1]
    >>> segment
    <Segment: year 1899 to 1970, 72 rows>
    >>> segment.ols.params.round(1)
    Intercept    850.0
    dtype: float64
    """

    start_index: int
    stop_index: int
    _analysis: Analysis = field(repr=False)

    def __repr__(self) -> str:
        name = self._analysis.design.axis.name
        return f"<Segment: {name} {self.start} to {self.end}, {self.nobs} rows>"

    @property
    def start(self) -> Any:
        """The time of the first row."""
        return self._analysis.design.axis.values[self.start_index]

    @property
    def end(self) -> Any:
        """The time of the last row."""
        return self._analysis.design.axis.values[self.stop_index - 1]

    @property
    def nobs(self) -> int:
        """Number of rows."""
        return self.stop_index - self.start_index

    @property
    def data(self) -> pd.DataFrame:
        """The caller's rows, in time order."""
        design = self._analysis.design
        return design.frame.iloc[design.rows[self._rows]].copy()

    @cached_property
    def ols(self) -> Any:
        """The statsmodels fit of the formula on these rows alone, as R's ``lm()`` gives it.

        It is weighted if the model is, has the segment's own degree, and ignores ``continuity``.
        The response has any offset, and the fitted part of any fixed terms, taken off. Columns for
        which R would show NA are left out. As a formula fit, it predicts from a frame and has an
        ``anova_lm`` table.
        """
        if (family := self._analysis.design.sample.family) != "gaussian":
            raise OptionError(
                f"ols is a least squares fit, but this one has family={family!r}. Use the "
                "segment's glm."
            )
        return self._regression().least_squares()

    @cached_property
    def glm(self) -> Any:
        """The statsmodels GLM of the formula on these rows alone, as R's ``glm()`` gives it.

        It ignores ``continuity``, and the fitted part of any fixed terms joins the offset. As in
        R, predictions from a frame include the offset, unless they are given another.
        """
        return self._regression().generalised()

    @property
    def _rows(self) -> slice:
        return slice(self.start_index, self.stop_index)

    def _regression(self) -> Any:
        # It imports statsmodels, which takes a second.
        from polycp.inference.formula_fits import SegmentRegression

        return SegmentRegression(self._analysis, self._rows)


@remembered
def segments(analysis: Analysis) -> tuple[Segment, ...]:
    """Return the segments, in order."""
    edges = analysis.sample.edges(analysis.indices).tolist()
    return tuple(Segment(start, stop, analysis) for start, stop in pairwise(edges))
