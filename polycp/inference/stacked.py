"""A fit to the series of several units, taken back to the rows that the caller gave."""

from dataclasses import replace

import numpy as np

from polycp.estimation.pooling import rows_of
from polycp.inference.analysis import Analysis, remembered
from polycp.inference.prediction import Points, predict
from polycp.sample import Floats, Ints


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
