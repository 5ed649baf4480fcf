"""New rows that bring their response: read as the fitted ones were."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from polycp.design.columns import Columns
from polycp.design.design import Design
from polycp.design.formula.evaluate import Variable
from polycp.design.formula.syntax import Name, Node, columns_in
from polycp.design.formula.values import is_missing, rows_of
from polycp.design.response import read_response
from polycp.design.rows import Rows
from polycp.errors import DataError, MissingDataWarning, warn
from polycp.files import as_frame
from polycp.sample import Sample


@dataclass(frozen=True, eq=False)
class _LaterRows(Rows):
    """Rows on which an expression such as ``scale(y)`` keeps what it learned from the fitted."""

    fitted: Rows

    def learn(self, node: Node) -> tuple[Variable, Any]:
        variable = self.fitted.learn(node)[0]
        value = variable.apply(self.table)
        return variable, value if self.wanted is None else rows_of(value, self.wanted)


def times_of(design: Design, frame: pd.DataFrame) -> pd.Index:
    """Return the time of each of a frame's rows, complete or not."""
    return design.axis.coerce(design._new_times(Columns(frame)), "The new data's")


def later_sample(design: Design, data: Any) -> tuple[Sample, pd.Index]:
    """Return the complete ones of rows that follow the fitted ones, in order; and their times."""
    frame, axis = as_frame(data), design.axis
    if not len(frame):
        raise DataError("There are no new rows.")
    frame = frame.take(np.argsort(axis.numeric(times_of(design, frame)), kind="stable"))
    times, response = times_of(design, frame), design.terms.response
    if (axis.numeric(times) <= design.sample.t[-1]).any():
        raise DataError(
            f"The new rows must come after the fitted ones, which end at {axis.name} = "
            f"{axis.values[-1]}; the first is at {times[0]}."
        )
    new = design.new_rows(frame)
    needs = [response, *([Name(design.weights)] if design.weights else [])]
    table = Columns(design.with_lags(frame, response)).table(columns_in(*needs))
    whole = _LaterRows(
        np.arange(len(frame)),
        frame.index,
        times,
        table,
        None,
        {},
        0,
        design.scope,
        (),
        design.ordered,
    )
    complete = np.isin(whole.positions, new.positions)
    for node in needs:
        complete &= ~is_missing(whole.learn(node)[1])
    if not complete.any():
        raise DataError("None of the new rows has all the values that the model needs.")
    if count := int((~complete).sum()):
        first = frame.index[complete.argmin()]
        warn(
            f"Left out {count:,} of the new rows for missing values; the first is row {first}.",
            MissingDataWarning,
        )
    rows, y, trials, weights = read_response(
        response, design.sample.family, design.weights, whole.only(complete)
    )
    own = np.searchsorted(new.positions, rows.positions)
    sample = replace(
        design.sample,
        t=new.t[own],
        y=y,
        covariates=new.covariates[own],
        fixed=new.fixed[own],
        weights=weights,
        offset=None if new.offset is None else new.offset[own],
        trials=trials,
    )
    return sample, rows.times
