"""How the response's own past enters a model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from polycp.design.design import Design
from polycp.design.formula.syntax import Node, columns_in, lags_in, sources_in
from polycp.design.formula.values import numbers, uncoded
from polycp.sample import Floats, Ints


@dataclass(frozen=True, eq=False)
class Feedback:
    """The terms that use earlier values of the response.

    Attributes
    ----------
    columns : tuple of str
        The columns that hold those values, made by ``lag()`` or by hand.
    is_linear : bool
        Whether there are such terms, one series is fitted by least squares, and each is the
        response itself some rows earlier. Only then does the mean follow a recursion.
    """

    design: Design
    columns: tuple[str, ...]
    is_linear: bool

    @classmethod
    def of(cls, design: Design) -> "Feedback":
        """Find the terms of a design."""
        sample, response = design.sample, set(sources_in(design.terms.response))
        plain: list[Node] = []
        others: list[Node] = []
        for coding, lags in (
            (design.changing_coding, sample.lags),
            (design.fixed_coding, sample.fixed_lags),
            (design.offset_coding, ()),
        ):
            terms = [block.term for block in coding.blocks for _ in range(block.width)]
            for column, term in enumerate(terms):
                (plain if column in dict(lags) else others).extend(term)
        bent = [x.text for x in lags_in(*others) if response.intersection(sources_in(x))]
        columns = tuple(dict.fromkeys((*columns_in(*plain), *bent)))
        apart = set(columns).isdisjoint(columns_in(*others)) and not bent
        is_series = bool(plain) and design.pooling is None and design.ordered.times.is_unique
        return cls(design, columns, is_series and apart and sample.family == "gaussian")

    @property
    def is_held(self) -> bool:
        """Whether there are such terms, which can only be taken as they were observed."""
        return bool(self.columns) and not self.is_linear

    @property
    def places(self) -> Ints:
        """Each fitted row's place among all rows in time order, which is what a lag counts."""
        wanted = self.design.ordered.wanted
        return np.arange(self.design.sample.n) if wanted is None else wanted

    def before(self, place: int, count: int) -> Floats:
        """Return the response at so many places before this one, interpolated where missing."""
        design, sample = self.design, self.design.sample
        observed = design.scope.variable(design.terms.response).learn(design.ordered.table)
        y = np.r_[np.full(count, np.nan), numbers(uncoded(observed)).reshape(-1)]
        # A lag made by hand also knows rows that the data no longer have.
        for matrix, lags in ((sample.covariates, sample.lags), (sample.fixed, sample.fixed_lags)):
            for column, lag in lags:
                y[count + self.places - lag] = matrix[:, column]
        known = np.flatnonzero(np.isfinite(y[: count + place]))
        return np.interp(place + np.arange(count), known, y[known])

    def filled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return future rows with stand-ins for the lags, so that the other terms can be coded."""
        table = self.design.ordered.table
        return frame.assign(**{x: table[x].iloc[self.places[-1]] for x in self.columns})
