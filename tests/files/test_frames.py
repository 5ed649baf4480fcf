from datetime import date
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from polycp.errors import DataError
from polycp.files import as_frame, parse_times

COLUMNS = {"t": [date(1600, 1, 1), date(1600, 1, 2)], "y": [Decimal("1.5"), Decimal("2.5")]}


@pytest.mark.parametrize(
    "make", [dict, pl.DataFrame, pl.LazyFrame, pa.table, pa.RecordBatch.from_pydict]
)
def test_other_frames(make):
    frame = as_frame(make(COLUMNS))
    assert frame["y"].tolist() == [1.5, 2.5]
    assert [time.date() for time in parse_times(frame["t"])] == COLUMNS["t"]


def test_a_pandas_frame_is_not_copied():
    frame = pd.DataFrame(COLUMNS)
    assert as_frame(frame) is frame


@pytest.mark.parametrize(
    ("data", "cause"),
    [("a.csv", "read_table"), ([1, 2], "not list"), ({"t": [1], "y": [1, 2]}, "'y' has 2")],
)
def test_refusals(data, cause):
    with pytest.raises(DataError, match=cause):
        as_frame(data)
