"""Tables with a row for each observation: old, new or yet to come."""

from typing import Any

import numpy as np
import pandas as pd

from polycp.design.design import NewRows
from polycp.design.feedback import Feedback
from polycp.design.observed import later_sample
from polycp.errors import DataError, OptionError, warn
from polycp.files import as_frame
from polycp.inference import dynamics, prediction
from polycp.inference import forecast as future
from polycp.inference.analysis import Analysis
from polycp.inference.estimates import Estimates
from polycp.inference.monitoring import watch
from polycp.inference.prediction import Points
from polycp.inference.stacked import by_row
from polycp.sample import Floats

# A curved piece is carried on without a warning for this share of the time that it was fitted on.
_SAFE_REACH = 0.5


def augment(analysis: Analysis) -> pd.DataFrame:
    """Return the caller's frame with each row's segment, fitted value and residual."""
    analysis = by_row(analysis)
    design, regression = analysis.design, analysis.regression
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = regression.weighted_resid / np.sqrt(regression.dispersion or regression.sigma**2)
    added = {
        "segment": analysis.trend.segment_of(analysis.sample.t).astype(float),
        "fitted": analysis.mean,
    }
    if design.fixed_names:
        added["trend"] = analysis.family.mean(
            analysis.sample, regression.fitted - regression.fixed_part
        )
    table = design.frame.copy()
    for name, values in (added | {"resid": analysis.resid, "scaled_resid": scaled}).items():
        column = design.on_frame(values, name)
        if name == "segment":
            column = column.astype("Int64" if len(table) > analysis.sample.n else int)
        # The caller's own columns are never overwritten.
        while name in table.columns:
            name += "_"
        table[name] = column.array
    return table


def predict(analysis: Analysis, newdata: Any) -> pd.Series:
    """Return the fitted mean at new rows, or at the fitted ones."""
    rows, points = _rows(analysis, newdata)
    predictor = _checked(prediction.predict(analysis.regression, points))
    mean = analysis.family.inverse(predictor + _offset(rows))
    return pd.Series(_placed(mean, rows), rows.index, name="predicted")


def get_prediction(
    analysis: Analysis, newdata: Any, level: float, *, adjust: bool = False
) -> pd.DataFrame:
    """Return the mean with its confidence and prediction intervals, under statsmodels' names."""
    rows, points = _rows(analysis, newdata)
    mean = prediction.predict_intervals(analysis, points, level, adjust=adjust)
    weights = _working_weights(analysis, rows, mean)
    observed = future.observations(analysis, points, mean, weights, level, adjust=adjust)
    return _table(analysis, rows, mean, observed, level)


def forecast(analysis: Analysis, steps: int, level: float, newdata: Any = None) -> pd.DataFrame:
    """Return the next rows on the data's calendar, if the last segment goes on."""
    axis = analysis.design.axis
    times = axis.future(steps)
    rows, points = _future_rows(analysis, times, newdata)
    rough = prediction.predict_intervals(analysis, points, level, adjust=False)
    weights = _working_weights(analysis, rows, rough)
    if dynamics.follows_lags(analysis, "forecast"):
        mean, observed = dynamics.forecast(analysis, points, weights, _offset(rows), level)
    else:
        mean, observed = future.forecast(analysis, points, weights, level)
    table = _table(analysis, rows, mean, observed, level).set_axis(times)
    table.columns.name = "if nothing changes further"
    table.attrs["assumes"] = "No further change: the last segment's trend goes on."
    return table


def monitor(analysis: Analysis, newdata: Any, level: float) -> pd.DataFrame:
    """Return a row for each new time, with the evidence that the last trend has been left."""
    if newdata is None:
        raise OptionError("Monitoring needs the new rows, with their response, as newdata=.")
    if analysis.design.pooling is not None:
        raise OptionError(
            "Monitoring is of one series, so it cannot have unit=. Fit the units' mean, or each "
            "unit with fit_many."
        )
    new, times = later_sample(analysis.design, newdata)
    found = watch(analysis, new, level)
    if len(analysis.noise.outliers):
        warn(
            "The history's outliers are set aside, but new rows never are. One more of them can "
            "raise an alarm; outliers='keep' would count them as noise."
        )
    if new.trials is not None and new.trials.max() == 1:
        warn(
            "With one trial in each row, false alarms are too frequent. Add up the rows in batches."
        )
    columns = {
        "observed": found.observed,
        "expected": found.expected,
        "statistic": found.statistic,
        "boundary": found.boundary,
        "alarm": found.statistic > found.boundary,
    }
    table = pd.DataFrame(columns, times[found.firsts].rename(analysis.design.axis.name))
    table.attrs["horizon"] = found.horizon
    return table


def _future_rows(analysis: Analysis, times: pd.Index, newdata: Any) -> tuple[NewRows, Points]:
    frame = pd.DataFrame(index=range(len(times))) if newdata is None else as_frame(newdata)
    if len(frame) != len(times):
        raise OptionError(
            f"newdata needs a row for each of the {len(times)} steps, not {len(frame)}."
        )
    design, feedback = analysis.design, Feedback.of(analysis.design)
    frame = frame.reset_index(drop=True).assign(**{design.axis.name: times})
    try:
        rows = design.new_rows(feedback.filled(frame) if feedback.is_linear else frame)
    except DataError as error:
        if newdata is not None:
            raise
        raise DataError(
            f"A forecast needs the future values of the model's other columns: give them as "
            f"newdata=, with a row for each step. {error}"
        ) from error
    lacking = np.setdiff1d(np.arange(len(times)), rows.positions)
    if len(lacking) and (feedback.columns or design.ordered.histories):
        raise DataError(
            f"Step {lacking[0] + 1} of the forecast lacks a lag or another value. Ask for fewer "
            "steps, or give every step's values as newdata=. The response's own lags are forecast "
            "only in a least squares fit of one series, whose lagged terms are the response "
            "itself, as in log(y) ~ lag(log(y))."
        )
    _warn_if_far(analysis, rows.t)
    return rows, Points(rows.t, rows.covariates, rows.fixed)


def _rows(analysis: Analysis, newdata: Any) -> tuple[NewRows, Points]:
    design = analysis.design
    if newdata is None:
        rows = design.own_rows()
    else:
        rows = design.new_rows(newdata)
        _warn_if_far(analysis, rows.t)
    return rows, Points(rows.t, rows.covariates, rows.fixed)


def _warn_if_far(analysis: Analysis, t: Floats) -> None:
    degrees = analysis.trend.degrees
    for k, side in ((0, -1), (-1, 1)):
        degree = analysis.sample.degree if degrees is None else degrees[k]
        own = analysis.sample.t[analysis.regression.pieces[k].rows]
        if degree > 1 and (side * (t - own[k]) > _SAFE_REACH * (own[-1] - own[0])).any():
            return warn(
                f"Some times lie far {'after' if k else 'before'} the data, where a polynomial of "
                f"degree {degree} runs away. To extrapolate, fit lines, or see degrees=."
            )


def _working_weights(analysis: Analysis, rows: NewRows, mean: Estimates) -> Floats:
    """Return the precision of each new row's noise, on the scale of the linear predictor."""
    family, name = analysis.family, analysis.design.weights
    if rows.weights is None and name is not None and not family.is_binomial:
        warn(
            f"The new data have no column {name!r}, so the prediction intervals are for "
            "observations of weight 1."
        )
    weights = family.variance(family.inverse(mean.estimate + _offset(rows)))
    return weights if rows.weights is None else weights * rows.weights


def _table(
    analysis: Analysis, rows: NewRows, mean: Estimates, observed: Estimates, level: float
) -> pd.DataFrame:
    family, offset = analysis.family, _offset(rows)
    _checked(mean.estimate)
    centre, low, high = mean.mapped(lambda predictor: family.inverse(predictor + offset))
    ends = observed.low + offset, observed.high + offset
    if family.is_binomial:
        # The spread of a share depends on its trials, which new rows do not have.
        ends = np.nan * centre, np.nan * centre
    elif not family.is_gaussian:
        ends = future.count_interval(centre, mean, observed, level)
    columns = {
        "mean": centre,
        "mean_se": mean.std_error * family.variance(centre),
        "mean_ci_lower": low,
        "mean_ci_upper": high,
        "obs_ci_lower": ends[0],
        "obs_ci_upper": ends[1],
    }
    return pd.DataFrame({name: _placed(x, rows) for name, x in columns.items()}, rows.index)


def _offset(rows: NewRows) -> Floats | float:
    return 0.0 if rows.offset is None else rows.offset


def _checked(predictor: Floats) -> Floats:
    if count := int(np.isnan(predictor).sum()):
        warn(
            f"{count:,} predictions are NaN: they need a coefficient that their segment cannot "
            "estimate, such as that of a level which does not occur in it."
        )
    return predictor


def _placed(values: Floats, rows: NewRows) -> Floats:
    result = np.full(len(rows.index), np.nan)
    result[rows.positions] = values
    return result
