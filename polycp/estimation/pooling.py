"""Reduce several units to one series, whose changes are theirs. See docs/units.md.

Each unit's level is taken off, and the rows at each time are averaged. At given levels the series
is sufficient for the trend: every partition's cost is that of the stacked rows, less a constant.
"""

from dataclasses import replace

import numpy as np

from polycp.design import Design
from polycp.design.units import Arm, Pooling, Units
from polycp.errors import DataError, OptionError
from polycp.sample import Bools, Floats, Sample
from polycp.trend import Trend, TrendFit, fit_trend
from polycp.trend.levels import Within

#: With fewer distinct times, their means would say too little of the noise.
FEWEST_TIMES = 12
# The first levels are measured from joined lines: at most so many, of at least so many times.
_MOST_PIECES, _LEAST_TIMES = 8, 4
# Newton's method on the levels of counts. That of a unit without events falls by 1 a step.
_MOST_STEPS, _SETTLED = 20, 1e-8


def first_pooling(stacked: Design, units: Units) -> Pooling:
    """Return the arms, with levels measured from a trend that needs no search."""
    sample, is_control = stacked.sample, units.is_control[units.codes]
    cells = np.unique(sample.t, return_inverse=True)[1]
    lags = [column for column, _ in sample.fixed_lags]
    averaged = bool(cells[-1] + 1 >= FEWEST_TIMES or is_control.any() or lags or sample.lags)

    def arm(chosen: Bools) -> Arm:
        rows, codes = np.flatnonzero(chosen), np.unique(units.codes[chosen], return_inverse=True)[1]
        places = cells[rows] if averaged else rows
        return Arm(rows, sample.take(rows), codes, places, np.zeros(codes.max() + 1))

    treated, controls = arm(~is_control), None
    if is_control.any():
        controls = _levelled(arm(is_control), *flexible(sample))[0]
        treated = _less_controls(treated, controls, stacked)
    own = treated.varies(treated.sample.fixed)
    own[lags] = False
    if sample.family != "gaussian" and (
        lags or treated.varies(sample.covariates[treated.rows]).any()
    ):
        raise OptionError(
            "With unit= and counts, a term that differs among the units cannot change between "
            "segments, nor be a lag of the response. Put other such terms in fixed=."
        )
    pooling = Pooling(stacked, units, treated, controls, averaged, own, np.zeros(len(own)))
    return relevelled(pooling, *flexible(sample))


def flexible(sample: Sample) -> tuple[Trend, int]:
    """Return joined pieces that follow any trend roughly, and their degree."""
    times = np.unique(sample.t)
    pieces = int(np.clip(len(times) // _LEAST_TIMES, 1, _MOST_PIECES))
    return Trend.at(times[len(times) * np.arange(1, pieces) // pieces], 0), 1


def relevelled(pooling: Pooling, trend: Trend, degree: int) -> Pooling:
    """Return the pooling with the least squares, or maximum likelihood, levels beside a trend."""
    treated, within = _levelled(pooling.treated, trend, degree)
    if not within.is_identified:
        raise OptionError(
            f"unit={pooling.units.name!r} gives each unit a level of its own, which leaves nothing "
            "for a term that is constant within the units, such as C() of that column. Remove it."
        )
    return replace(pooling, treated=treated, own_coef=within.fit.fixed_coef * pooling.own)


def stacked_fit(arm: Arm, trend: Trend, degree: int) -> TrendFit:
    """Return the regression of an arm's rows, at its levels."""
    return fit_trend(replace(arm.sample, degree=degree), trend)


def series_of(pooling: Pooling) -> Design:
    """Return the design of the series."""
    stacked, arm = pooling.stacked, pooling.treated
    sample, level = arm.sample, arm.levels[arm.codes]
    firsts = np.flatnonzero(np.diff(arm.cells, prepend=-1))
    known, weights = arm.offset + sample.fixed @ pooling.own_coef, _cell_weights(arm)
    if sample.family != "gaussian":
        y, offset = arm.mean(sample.y), _log_mean_exp(arm, known)
    else:
        y, offset = arm.mean(sample.y - level), arm.mean(known - level)
        if pooling.controls:
            weights = 1 / (1 / weights + 1 / _cell_weights(pooling.controls))
    is_known = stacked.sample.offset is not None or np.abs(offset).max() > 1e-9 * (
        np.abs(y).max() if sample.family == "gaussian" else 1.0
    )
    series = replace(
        sample,
        t=sample.t[firsts],
        y=y,
        covariates=_column_means(arm, sample.covariates),
        fixed=_column_means(arm, sample.fixed) * ~pooling.own,
        weights=None if (weights == 1).all() else weights,
        offset=offset if is_known else None,
        absorbed=0 if pooling.averaged else len(arm.levels) - 1,
    )
    return replace(rows_of(stacked, arm.rows[firsts], series), pooling=pooling)


def rows_of(stacked: Design, rows: np.ndarray, sample: Sample) -> Design:
    """Return a design for the sample, whose rows have the times of these stacked ones."""
    axis, ordered = stacked.axis.only(rows), stacked.ordered.only(rows)
    return replace(stacked, sample=sample, axis=axis, ordered=ordered, units=None)


def _levelled(arm: Arm, trend: Trend, degree: int) -> tuple[Arm, Within]:
    is_linear = arm.sample.family == "gaussian"
    if not is_linear:
        # Each unit's share of the events is near the answer, which Newton's method needs.
        within = Within(stacked_fit(arm, trend, degree), arm.codes)
        events = np.bincount(arm.codes, arm.sample.y * arm.sample.root_weights**2)
        arm = arm.raised(np.log(np.maximum(events / within.totals, _SETTLED)))
    for _ in range(1 if is_linear else _MOST_STEPS):
        within = Within(stacked_fit(arm, trend, degree), arm.codes)
        arm = arm.raised(within.steps if is_linear else within.steps.clip(-1, 1))
        if np.average(within.steps**2, weights=within.totals) < _SETTLED**2:
            break
    if not is_linear:
        # The trend is then the rate of all the units together.
        given = arm.offset - arm.levels[arm.codes]
        exposure = arm.sample.root_weights**2 * np.exp(given - given.max())
        total = np.average(np.exp(arm.levels[arm.codes]), weights=exposure)
        arm = arm.raised(np.full(len(arm.levels), -np.log(total)))
    return arm, Within(stacked_fit(arm, trend, degree), arm.codes)


def _less_controls(treated: Arm, controls: Arm, stacked: Design) -> Arm:
    """Give the treated the controls' mean as an offset, and the difference of their columns."""
    sample, theirs, cells = treated.sample, controls.sample, treated.cells
    is_linear, columns = sample.family == "gaussian", {}
    for name in ("covariates", "fixed"):
        own, other = getattr(sample, name), _column_means(controls, getattr(theirs, name))[cells]
        differs = ~np.isclose(own, other, rtol=1e-9, atol=0).all(axis=0)
        if differs.any() and not is_linear:
            raise OptionError(
                "With control= and counts, the terms must be the same for all units at each time. "
                "Fit the logarithm of the counts instead."
            )
        columns[name] = own - other * differs
    if is_linear:
        common = controls.mean(theirs.y - controls.offset)
    elif (events := controls.mean(theirs.y)).all():
        common = np.log(events) - _log_mean_exp(controls, controls.offset)
    else:
        time = stacked.axis.values[controls.rows[np.searchsorted(controls.cells, events.argmin())]]
        raise DataError(
            f"The controls have no events at {time}, so the treated have no ratio to them there. "
            "Add up the counts over longer periods."
        )
    # The controls' own chance variation makes the ratio vary more than a Poisson count.
    family = "gaussian" if is_linear else "quasipoisson"
    offset = treated.offset + common[cells]
    return replace(treated, sample=replace(sample, offset=offset, family=family, **columns))


def _cell_weights(arm: Arm) -> Floats:
    return np.asarray(np.bincount(arm.cells, arm.sample.root_weights**2), dtype=float)


def _column_means(arm: Arm, columns: Floats) -> Floats:
    return np.column_stack([np.empty((arm.cells[-1] + 1, 0)), *map(arm.mean, columns.T)])


def _log_mean_exp(arm: Arm, values: Floats) -> Floats:
    return np.asarray(np.log(arm.mean(np.exp(values - values.max()))) + values.max())
