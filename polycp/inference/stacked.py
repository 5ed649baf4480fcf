"""Stacked rows: a fit to their series taken back to them, and a caution if they were not pooled."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from polycp.design.formula.syntax import sources_in
from polycp.estimation.pooling import rows_of
from polycp.inference.analysis import Analysis, remembered
from polycp.inference.prediction import Points, predict
from polycp.sample import Floats, Ints

# So many columns are tried as names of units, and one must show this many standard errors.
_MOST_COLUMNS, _CLEAR = 50, 3.0


def all_times(analysis: Analysis) -> Floats:
    """Return the time of every complete row. Positions are counted among these."""
    pooling = analysis.design.pooling
    return analysis.sample.t if pooling is None else pooling.stacked.sample.t


def outliers(analysis: Analysis) -> Ints:
    """Return the places of the rows that are set aside, among those of `by_row`."""
    pooling, aside = analysis.design.pooling, analysis.noise.outliers
    return aside if pooling is None else np.flatnonzero(np.isin(pooling.treated.cells, aside))


def by_row(analysis: Analysis) -> Analysis:
    """Return the same fit on the treated units' own rows, with their levels as an offset."""
    return analysis if analysis.design.pooling is None else _stacked(analysis)


@remembered
def _stacked(analysis: Analysis) -> Analysis:
    pooling = analysis.design.pooling
    assert pooling is not None
    arm = pooling.treated
    sample = replace(arm.sample, degree=analysis.sample.degree, absorbed=len(arm.levels) - 1)
    rows = Analysis(
        rows_of(pooling.stacked, arm.rows, sample), replace(analysis.fit, sample=sample)
    )
    if analysis.family.is_gaussian:
        # Terms that were averaged keep the series' coefficients, which the tables show.
        points = Points(sample.t, sample.covariates, sample.fixed * ~pooling.own)
        fitted = predict(analysis.regression, points) + sample.fixed @ pooling.own_coef
        resid = (sample.y - arm.offset - fitted) * sample.root_weights
        coef = analysis.regression.fixed_coef + pooling.own_coef
        vars(rows)["regression"] = replace(rows.regression, weighted_resid=resid, fixed_coef=coef)
    return rows


def unnamed_units(analysis: Analysis) -> Iterator[tuple[str, str, tuple[int, ...]]]:
    """Yield a caution if the rows look like several series, which a column of the frame names.

    Within its levels, each of which has a time once at most, successive residuals are correlated.
    """
    design, t = analysis.design, analysis.sample.t
    if design.pooling or (np.diff(t) > 0).all():
        return
    cells, resid = np.unique(t, return_inverse=True)[1], analysis.regression.weighted_resid
    # What all the rows of a time share is no sign of a unit.
    resid = resid - (np.bincount(cells, resid) / np.bincount(cells))[cells]
    measured = sources_in(design.terms.response)
    for name, column in islice(design.frame.items(), _MOST_COLUMNS):
        if str(name) in measured or infer_dtype(column).startswith(("mixed", "unknown")):
            continue
        codes = pd.factorize(column)[0][design.rows]
        order = np.argsort(codes, kind="stable")
        follows = (np.diff(codes[order]) == 0) & (codes[order][1:] >= 0)
        earlier, later = order[:-1][follows], order[1:][follows]
        if 2 * len(later) < len(t) or (t[earlier] == t[later]).any():
            continue
        products = resid[earlier] * resid[later]
        # The residuals of two units mirror each other, so each product counts twice.
        if products.sum() > _CLEAR * np.sqrt((1 + 1 / max(codes.max(), 1)) * (products @ products)):
            yield (
                "units",
                f"The residuals are correlated within each {name}, but the rows were taken as one "
                f"series. Changes may be false, and intervals too narrow. Try unit={str(name)!r}.",
                (),
            )
            return
