"""Describe a coding to statsmodels, which knows a formula fit by its patsy ``DesignInfo``."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy

from polycp.design.columns import Columns
from polycp.design.formula.terms import term_name
from polycp.design.formula.values import codes_in
from polycp.design.matrix import Block, Coding
from polycp.errors import DataError
from polycp.files import as_frame
from polycp.sample import Bools


def on_new_rows(coding: Coding, data: Any) -> pd.DataFrame:
    """Return a coding's columns on a caller's frame; NaN in its incomplete rows."""
    frame = as_new_frame(data)
    return pd.DataFrame(coding.apply(Columns(frame).table(coding.needs), len(frame)), frame.index)


class ModelSpec(patsy.DesignInfo):
    """The ``kept`` columns of a coding. Unlike patsy's own description, it can be pickled.

    Each term is one patsy factor that gives all of its columns. A term also lists the factors of
    the terms that it contains, which is how ``anova_lm`` tells what is marginal to what.
    """

    def __init__(self, coding: Coding, kept: Bools) -> None:
        self._arguments = coding, kept
        edges = np.cumsum([block.width for block in coding.blocks])[:-1]
        parts = zip(coding.blocks, np.split(kept, edges), strict=True)
        factors = [_Factor(block, own) for block, own in parts if own.any()]
        codings = OrderedDict()
        for factor in factors:
            own = set(factor.block.term)
            inside = [x for x in factors if x.block.term and set(x.block.term) < own]
            term = _Term([factor, *inside]) if own else patsy.INTERCEPT
            codings[term] = [factor.subterm()]
        names = [name for name, keep in zip(coding.names, kept, strict=True) if keep]
        super().__init__(names, {x: x.info() for x in factors if x.block.term}, codings)

    def __reduce__(self) -> tuple[Any, ...]:
        return ModelSpec, self._arguments


class _Term(patsy.Term):
    def name(self) -> str:
        return str(self.factors[0].name())


class _Factor:
    """A term as patsy's factor. A lone factor stays categorical, for pairwise tests."""

    origin = None

    def __init__(self, block: Block, kept: Bools) -> None:
        self.block, self.kept = block, kept
        self.levels = block.parts[0].levels if len(block.parts) == 1 else None

    def name(self) -> str:
        return term_name(self.block.term)

    def info(self) -> patsy.FactorInfo:
        if self.levels is None:
            return patsy.FactorInfo(self, "numerical", {}, num_columns=int(self.kept.sum()))
        return patsy.FactorInfo(self, "categorical", {}, categories=tuple(self.levels))

    def subterm(self) -> patsy.SubtermInfo:
        contrasts = {}
        if self.levels is not None:
            part, places = self.block.parts[0], np.flatnonzero(self.kept).tolist()
            suffixes = [part.suffixes[k] for k in places]
            contrasts[self] = patsy.ContrastMatrix(np.asarray(part.codes)[:, places], suffixes)
        return patsy.SubtermInfo([self] if self.block.term else [], contrasts, int(self.kept.sum()))

    def eval(self, state: Any, data: Any) -> Any:
        if self.levels is None:
            return on_new_rows(Coding((self.block,)), data).loc[:, self.kept]
        frame, variable = as_new_frame(data), self.block.parts[0].variable
        value = variable.apply(Columns(frame).table(variable.columns))
        codes, levels = codes_in(value, self.levels, self.name()), pd.Index(self.levels, object)
        return pd.Series(pd.Categorical.from_codes(codes, levels), frame.index)


def as_new_frame(data: Any) -> pd.DataFrame:
    """Return what statsmodels takes as new rows, as a frame."""
    if isinstance(data, np.ndarray) and not data.dtype.names:
        raise DataError(
            "This fit predicts from a data frame. For its columns, use transform=False."
        )
    if isinstance(data, Mapping) and not any(map(np.ndim, data.values())):
        data = {name: [value] for name, value in data.items()}
    return as_frame(data)
