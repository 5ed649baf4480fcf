"""A formula applied to a data frame."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from polycp.design.axis import TimeAxis, as_days
from polycp.design.columns import Columns, as_floats, is_time, require_finite, tidy_type
from polycp.design.matrix import Coding, Matrix, Variables
from polycp.design.scope import Scope
from polycp.design.syntax import INTERCEPT, Term
from polycp.design.trend import Trend, columns_in, has_centred_poly
from polycp.errors import DataError
from polycp.files import as_frame
from polycp.polynomials import orthonormal_polynomials
from polycp.sample import Bools, Floats, Ints, Sample

_POWER_NAMES = ("level", "slope", "quadratic", "cubic", "quartic", "quintic")


@dataclass(frozen=True)
class Terms:
    """A model's terms by role. ``written`` is the right-hand side as R would code it."""

    written: tuple[Term, ...]
    trend: Trend
    covariates: tuple[Term, ...]
    fixed: tuple[Term, ...]
    has_constant: bool

    def changing_coding(self, scope: Scope, variables: Variables) -> Coding:
        """Return the coding that the covariates' columns come from."""
        return Coding(self._beside_constant(self.written), scope, variables)

    def fixed_coding(self, scope: Scope, variables: Variables) -> Coding:
        """Return the coding of the fixed terms, which leaves out what the others span."""
        return Coding(self._beside_constant((*self.written, *self.fixed)), scope, variables)

    def _beside_constant(self, terms: tuple[Term, ...]) -> list[Term]:
        return list(dict.fromkeys((INTERCEPT, *terms) if self.has_constant else terms))


@dataclass(frozen=True, eq=False)
class NewRows:
    """Rows to predict for. The arrays hold only the complete ones, at these ``positions``."""

    index: pd.Index
    positions: Ints
    t: Floats
    covariates: Floats
    fixed: Floats
    weights: Floats | None


@dataclass(frozen=True, eq=False)
class Design:
    """The ordered arrays of a model, with what ties them back to the caller's data.

    Attributes
    ----------
    formula, fixed, weights, order_by
        As the caller gave them.
    frame : DataFrame
        A copy of the caller's data.
    rows : ndarray
        For each row of ``sample``, its position in ``frame``.
    response : str
        The left-hand side, for display.
    missing : dict
        For each column with missing values, how many.
    on_index : bool
        Whether the frame's own index orders the rows.
    """

    formula: str
    fixed: str | None
    weights: str | None
    order_by: str | None
    frame: pd.DataFrame
    rows: Ints
    sample: Sample
    axis: TimeAxis
    response: str
    covariate_names: tuple[str, ...]
    fixed_names: tuple[str, ...]
    missing: dict[str, int]
    on_index: bool
    terms: Terms
    scope: Scope
    variables: Variables

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def n_dropped(self) -> int:
        """Number of rows left out for missing values."""
        return len(self.frame) - self.sample.n

    @cached_property
    def term_names(self) -> tuple[str, ...]:
        """The names of a segment's coefficients: the powers of time, then the covariates."""
        powers = [
            _POWER_NAMES[order] if order < len(_POWER_NAMES) else f"power{order}"
            for order in range(self.sample.degree + 1)
        ]
        return (*powers, *(f"`{x}`" if x in powers else x for x in self.covariate_names))

    def on_frame(self, values: Floats, name: str) -> pd.Series:
        """Return a value for each ordered row on the caller's index; NaN in dropped rows."""
        result = np.full(len(self.frame), np.nan)
        result[self.rows] = values
        return pd.Series(result, index=self.frame.index, name=name)

    def written_matrix(self, rows: slice, *, afresh: bool) -> tuple[Matrix, Bools]:
        """Return the formula's columns on some rows, and which are the constant and trend.

        Afresh, levels and ``poly`` are learned from these rows alone, as ``lm()`` would.
        """
        terms, variables = self.terms.written, self.variables
        if afresh:
            variables = {name: column.iloc[rows] for name, column in variables.items()}
        coding = Coding(terms, self.scope, variables)
        matrix = coding.matrix(terms, variables)
        in_trend = [term in (INTERCEPT, *self.terms.trend.terms) for term in terms]
        widths = [coding.width([term]) for term in terms]
        is_trend = np.repeat(in_trend, widths)
        for term, stop, width in zip(terms, np.cumsum(widths), widths, strict=True):
            if term in self.terms.trend.terms and has_centred_poly([term], self.scope):
                # The axis keeps digits that the times lose as floats, such as nanoseconds.
                basis = orthonormal_polynomials(self.sample.t[rows if afresh else ...], width)[1]
                matrix.values[:, stop - width : stop] = 0.0
                matrix.values[:, stop - width : stop - width + len(basis) - 1] = basis[1:].T
        return (matrix if afresh else Matrix(matrix.values[rows], matrix.names)), is_trend

    def formula_time(self, rows: slice) -> Floats:
        """Return the numbers that the formula sees for the time of these rows."""
        times = pd.Series(self.axis.values[rows])
        return as_days(times) if is_time(times) else as_floats(times, "The time")

    def new_rows(self, data: Any) -> NewRows:
        """Code further rows as the fitted ones were. Bare times will do if nothing else is used."""
        frame = self._new_frame(data)
        columns, name = Columns(frame), self.axis.name
        if self.on_index and columns.find(name) is None:
            given = tidy_type(pd.Series(frame.index.to_flat_index()))
        else:
            given = columns.get(columns.require(name, "The model"))
        times = self.axis.coerce(given, "The new data's")
        others = columns_in([*self.terms.covariates, *self.terms.fixed], self.scope)
        variables = {x: columns.get(columns.require(x, "The model")) for x in others if x != name}
        variables[name] = pd.Series(times, name=name)
        complete = ~np.any([column.isna().to_numpy() for column in variables.values()], axis=0)
        variables = {x: column[complete] for x, column in variables.items()}
        t = self.axis.numeric(times)[complete]

        covariates = np.empty((len(t), len(self.covariate_names)))
        fixed = np.empty((len(t), len(self.fixed_names)))
        if covariates.size:
            covariates = self._changing_coding.matrix(self.terms.covariates, variables).values
        if fixed.size:
            fixed = self._fixed_coding.matrix(self.terms.fixed, variables).values
        labels = frame.index[complete].__getitem__
        names = (name, *self.covariate_names, *self.fixed_names)
        for label, values in zip(names, (t, *covariates.T, *fixed.T), strict=True):
            require_finite(values, f"In the new data, {label}", labels)
        weights = None
        if self.weights is not None and (found := columns.find(self.weights)):
            weights = as_floats(columns.get(found), "The weights column")[complete]
            if (weights <= 0).any():
                raise DataError(f"In the new data, the weights in {found!r} must be positive.")
        return NewRows(frame.index, np.flatnonzero(complete), t, covariates, fixed, weights)

    def _new_frame(self, data: Any) -> pd.DataFrame:
        is_bare = isinstance(data, pd.Series | pd.Index | list | tuple | range) or (
            isinstance(data, np.ndarray) and data.ndim == 1 and not data.dtype.names
        )
        if is_bare or pd.api.types.is_scalar(data):
            return pd.DataFrame({self.axis.name: data if is_bare else [data]})
        return as_frame(data)

    @cached_property
    def _changing_coding(self) -> Coding:
        return self.terms.changing_coding(self.scope, self.variables)

    @cached_property
    def _fixed_coding(self) -> Coding:
        return self.terms.fixed_coding(self.scope, self.variables)
