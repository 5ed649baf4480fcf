"""A formula applied to a data frame."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from polycp.design.axis import TimeAxis
from polycp.design.columns import Columns, as_floats, complete_rows, require_finite, tidy_type
from polycp.design.formula.evaluate import Variable
from polycp.design.formula.scope import Scope
from polycp.design.formula.syntax import Lag, Node, columns_in, lags_in, show, walk
from polycp.design.formula.terms import INTERCEPT, Term, term_name, variables_of
from polycp.design.formula.values import is_dated, numbers
from polycp.design.matrix import Coding
from polycp.design.response import logarithm
from polycp.design.rows import Rows
from polycp.design.trend import Polynomial
from polycp.design.units import Pooling, Units
from polycp.errors import DataError, OptionError
from polycp.files import as_frame
from polycp.sample import Bools, Floats, Ints, Sample

_POWER_NAMES = ("level", "slope", "quadratic", "cubic", "quartic", "quintic")


@dataclass(frozen=True)
class Terms:
    """A model's terms by role.

    ``written`` is the right-hand side as R would code it, and ``order`` has its variables as they
    first appear. Without a constant, the trend's terms are among the covariates.
    """

    response: Node
    written: tuple[Term, ...]
    order: tuple[Node, ...]
    trend: Polynomial
    covariates: tuple[Term, ...]
    fixed: tuple[Term, ...]
    offsets: tuple[Term, ...]
    has_constant: bool

    def reshaped(self, degree: int, has_constant: bool) -> "Terms":
        """Return the terms of a segment whose trend the options made other than the formula's."""
        trend = self.trend.of_degree(degree)
        others = [x for x in self.written if x and x not in self.trend.terms]
        return replace(
            self,
            written=(*[INTERCEPT] * has_constant, *trend.terms, *others),
            order=(*self.order, *variables_of(trend.terms)),
            trend=trend,
            has_constant=has_constant,
        )


@dataclass(frozen=True, eq=False)
class NewRows:
    """Rows to predict for. The arrays hold only the complete ones, at these ``positions``."""

    index: pd.Index
    positions: Ints
    t: Floats
    covariates: Floats
    fixed: Floats
    weights: Floats | None
    offset: Floats | None = None


@dataclass(frozen=True, eq=False)
class Design:
    """The ordered arrays of a model, with what ties them back to the caller's data.

    Attributes
    ----------
    formula, fixed, weights, order_by
        As the caller gave them.
    subset : ndarray of bool, or None
        The rows of ``frame`` that the caller chose.
    frame : DataFrame
        A copy of the caller's data.
    time : Variable or None
        The column or the expression that orders the rows; None if the frame's index does.
    units : Units or None
        Whose the rows are, if they are several units' stacked.
    pooling : Pooling or None
        How the rows were made, if they are the one series that stands for several units.
    """

    formula: str
    fixed: str | None
    weights: str | None
    order_by: str | None
    subset: Bools | None
    frame: pd.DataFrame
    sample: Sample
    axis: TimeAxis
    terms: Terms
    ordered: Rows
    time: Variable | None
    changing_coding: Coding
    fixed_coding: Coding
    offset_coding: Coding
    units: Units | None = None
    pooling: Pooling | None = None

    @property
    def rows(self) -> Ints:
        """For each row of ``sample``, its position in ``frame``."""
        return self.ordered.positions

    @property
    def missing(self) -> dict[str, int]:
        """For each column with missing values, how many."""
        return self.ordered.missing

    @property
    def n_dropped(self) -> int:
        """Number of rows left out for missing values."""
        return self.ordered.n_dropped

    @property
    def scope(self) -> Scope:
        """What the formula's names stand for."""
        return self.ordered.scope

    @property
    def response(self) -> str:
        """The left-hand side, for display."""
        return show(self.terms.response, "")

    @property
    def log_scale(self) -> float | None:
        """If the response is a logarithm, the multiplier that makes it a natural one."""
        return found[0] if (found := logarithm(self.terms.response)) else None

    @property
    def logged(self) -> str | None:
        """If the response is a logarithm, of what."""
        return show(found[1], "") if (found := logarithm(self.terms.response)) else None

    @cached_property
    def covariate_names(self) -> tuple[str, ...]:
        """The names of the changing columns beside the trend."""
        return self.changing_coding.names

    @cached_property
    def fixed_names(self) -> tuple[str, ...]:
        """The names of the shared columns."""
        return self.fixed_coding.names

    @property
    def lags(self) -> tuple[tuple[int, int], ...]:
        """(Column, rows of lag) for each of ``covariate_names`` that is the response lagged."""
        return self.sample.lags

    @property
    def fixed_lags(self) -> tuple[tuple[int, int], ...]:
        """The same for ``fixed_names``."""
        return self.sample.fixed_lags

    @property
    def offset_names(self) -> tuple[str, ...]:
        """What is inside each ``offset()``."""
        return tuple(name[len("offset(") : -1] for name in self.offset_coding.names)

    @cached_property
    def term_names(self) -> tuple[str, ...]:
        """The names of a segment's coefficients: the powers of time, then the covariates."""
        powers = [
            _POWER_NAMES[order] if order < len(_POWER_NAMES) else f"power{order}"
            for order in range(self.sample.degree + 1)
        ]
        return (*powers, *(f"`{x}`" if x in powers else x for x in self.covariate_names))

    @property
    def crossed_with_time(self) -> tuple[str, ...]:
        """The terms that make the slope depend on another column, such as ``t:g``."""
        time = set(self.time.columns if self.time else ())
        terms = [x.term for x in (*self.changing_coding.blocks, *self.fixed_coding.blocks)]
        return tuple(term_name(x) for x in terms if time and set(columns_in(*x)) > time)

    @property
    def unjoinable(self) -> tuple[str, ...]:
        """The changing terms that would break a join: those with a factor or the time in them."""
        time = set(self.time.columns if self.time else ())
        return tuple(
            term_name(block.term)
            for block in self.changing_coding.blocks
            if block.width and (block.has_factor or time.intersection(columns_in(*block.term)))
        )

    def require_joinable(self) -> None:
        """Refuse ``continuity`` where the joined pieces would not meet."""
        if not self.unjoinable:
            return
        cure = "Move such terms to fixed=, or fit each level by itself with fit_many."
        if self.sample.degree < 1 and self.time is not None:
            name = self.axis.name
            cure = (
                f"A joined trend is a polynomial in {name}, or in one increasing function of it, "
                f"such as log({name}) or I(-1/{name}). {cure}"
            )
        raise OptionError(
            f"continuity cannot hold while {', '.join(self.unjoinable)} may change between "
            f"segments: the pieces would still jump at the knots. {cure}"
        )

    def through_origin(self) -> "Design | None":
        """For raw powers without an intercept, return the design whose first piece starts at 0.

        Its trend has a level, as the later pieces need. For any other formula, return None.
        """
        terms, sample = self.terms, self.sample
        if sample.origin is not None:
            return self
        if terms.has_constant or not terms.trend.degree or self.fixed_coding.spans_constant:
            return None
        blocks = self.changing_coding.blocks
        others = [block.term not in terms.trend.terms for block in blocks]
        kept = np.repeat(others, [block.width for block in blocks])
        coding = Coding(tuple(block for block in blocks if block.term not in terms.trend.terms))
        sample = replace(
            sample,
            degree=terms.trend.degree,
            covariates=sample.covariates[:, kept],
            origin=self._origin(),
            lags=tuple((int(kept[:k].sum()), lag) for k, lag in sample.lags if kept[k]),
        )
        return replace(self, sample=sample, changing_coding=coding)

    def _origin(self) -> float:
        """Return the ``t`` at which the trend's variable, which is linear in it, is zero."""
        assert self.terms.trend.base is not None
        x, t = numbers(self.ordered.learn(self.terms.trend.base)[1]).reshape(-1), self.sample.t
        return float(t[0] - x[0] * ((t[-1] - t[0]) / (x[-1] - x[0])))

    def on_frame(self, values: Floats, name: str) -> pd.Series:
        """Return a value for each ordered row on the caller's index; NaN in the other rows."""
        result = np.full(len(self.frame), np.nan)
        result[self.rows] = values
        return pd.Series(result, index=self.frame.index, name=name)

    def new_rows(self, data: Any) -> NewRows:
        """Code further rows as the fitted ones were. Bare times will do if nothing else is used."""
        if self.pooling is not None:
            return self._of_units(self.pooling, self._new_frame(data))
        columns = Columns(self.with_lags(self._new_frame(data)))
        index, name = columns.frame.index, self.axis.name
        times = self.axis.coerce(self._new_times(columns), "The new data's")
        codings = (self.changing_coding, self.fixed_coding, self.offset_coding)
        table = {name: pd.Series(times, name=name)} if self.time else {}
        table |= columns.table(x for coding in codings for x in coding.needs if x not in table)
        t, matrices = self.axis.numeric(times), [x.apply(table, len(index)) for x in codings]

        # A row that lacks a value is left out if something is missing in it, and else refused.
        values = np.column_stack((t, *matrices))
        usable = complete_rows(table, len(index)) | ~np.isnan(values).any(axis=1)
        positions = np.flatnonzero(usable & times.notna())
        names = [
            getattr(self.axis.transform, "label", name),
            *(x for c in codings for x in c.names),
        ]
        for label, column in zip(names, values[positions].T, strict=True):
            require_finite(column, f"In the new data, {label}", index[positions].__getitem__)
        covariates, fixed, offsets = (matrix[positions] for matrix in matrices)
        offset = offsets.sum(axis=1) if self.terms.offsets else None
        weights = self._new_weights(columns, positions)
        return NewRows(index, positions, t[positions], covariates, fixed, weights, offset)

    def _of_units(self, pooling: Pooling, frame: pd.DataFrame) -> NewRows:
        """Code rows of the units that they name; or, if they name none, of the units' mean."""
        if pooling.controls is not None:
            raise OptionError(
                "With control=, the trend is that of the treated less the controls, whose values "
                "in new rows are unknown. To predict, fit the treated units alone."
            )
        rows, columns, units = pooling.stacked.new_rows(frame), Columns(frame), pooling.units
        offset = np.zeros(len(rows.t)) if rows.offset is None else rows.offset
        offset = offset + rows.fixed @ pooling.own_coef
        weights = np.ones(len(rows.t)) if rows.weights is None else rows.weights
        if found := columns.find(units.name):
            named = units.find(columns.get(found).iloc[rows.positions], "newdata")
            offset, weights = offset + pooling.treated.levels[named], weights * pooling.precision
        elif pooling.averaged:
            weights = np.full(len(rows.t), self.sample.root_weights[-1] ** 2)
        return replace(rows, fixed=rows.fixed * ~pooling.own, weights=weights, offset=offset)

    def own_rows(self) -> NewRows:
        """Return the fitted rows, coded as new ones are. Controls have no fitted values."""
        sample, pooling = self.sample, self.pooling
        if pooling is None:
            held = sample.t, sample.covariates, sample.fixed, sample.weights, sample.offset
            return NewRows(self.frame.index, self.rows, *held)
        arm, sample = pooling.treated, pooling.treated.sample
        return NewRows(
            self.frame.index,
            pooling.stacked.rows[arm.rows],
            sample.t,
            sample.covariates,
            sample.fixed * ~pooling.own,
            sample.root_weights**2 * pooling.precision,
            arm.offset + sample.fixed @ pooling.own_coef,
        )

    def with_lags(self, frame: pd.DataFrame, *more: Node) -> pd.DataFrame:
        """Return new rows with a column for each lag that they do not bring, named by its call."""
        needs = variables_of((*self.terms.written, *self.terms.fixed, *self.terms.offsets))
        lags = (x for node in (*needs, *more) for x in walk(node) if isinstance(x, Lag))
        wanted = lags_in(*(lag for lag in lags if lag.text not in frame))
        for history in self.ordered.histories:
            if history.lag in wanted and history.lag.text not in frame:
                columns = Columns(frame)
                times = self.axis.coerce(self._new_times(columns), "The new data's")
                frame = frame.assign(**{history.lag.text: history.continued(columns, times).array})
        return frame

    def _new_frame(self, data: Any) -> pd.DataFrame:
        is_bare = isinstance(data, pd.Series | pd.Index | list | tuple | range) or (
            isinstance(data, np.ndarray) and data.ndim == 1 and not data.dtype.names
        )
        if is_bare or pd.api.types.is_scalar(data):
            return pd.DataFrame({self.axis.name: data if is_bare else [data]})
        return as_frame(data)

    def _new_times(self, columns: Columns) -> Any:
        if found := columns.find(self.axis.name):
            return columns.get(found)
        if self.time is None:
            return tidy_type(pd.Series(columns.frame.index.to_flat_index()))
        times = self.time.apply(columns.table(self.time.columns))
        return times if is_dated(times) else numbers(times)

    def _new_weights(self, columns: Columns, positions: Ints) -> Floats | None:
        found = None if self.weights is None else columns.find(self.weights)
        if found is None:
            return None
        weights = as_floats(columns.get(found), "The weights column")[positions]
        if (weights <= 0).any():
            raise DataError(f"In the new data, the weights in {found!r} must be positive.")
        return weights
