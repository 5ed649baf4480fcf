"""Accept the data frames of other libraries."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from polycp.errors import DataError


def as_frame(data: Any) -> pd.DataFrame:
    """Return a pandas frame of a pandas or polars frame, an Arrow table or a dict of columns.

    A pandas frame is returned as it is, not copied.
    """
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series) and data.name is not None:
        return data.to_frame()
    if isinstance(data, Mapping):
        return _from_columns(data)
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        return pd.DataFrame(data)
    if isinstance(data, str | os.PathLike):
        raise DataError(
            f"The data must be a data frame, not a path. Pass polycp.read_table({str(data)!r})."
        )
    if _library(data) == "polars" and hasattr(data, "collect"):
        data = data.collect()
    if _library(data) == "pyarrow" and hasattr(data, "read_all"):
        data = data.read_all()
    if hasattr(data, "columns") and hasattr(data, "to_pandas"):
        return _without_decimals(_to_pandas(data))
    raise DataError(
        "The data must be a pandas or polars data frame, an Arrow table or a dict of columns, "
        f"not {type(data).__name__}. Name the columns, as in {{'t': times, 'y': values}}."
    )


def _library(data: Any) -> str:
    return type(data).__module__.partition(".")[0]


def _to_pandas(data: Any) -> Any:
    if _library(data) == "pyarrow":
        return data.to_pandas(date_as_object=False)
    return data.to_pandas()


def _without_decimals(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn Arrow's decimal columns, which arrive as objects, into floats."""
    for position, dtype in enumerate(frame.dtypes):
        column = frame.iloc[:, position]
        if pd.api.types.is_object_dtype(dtype) and pd.api.types.infer_dtype(column) == "decimal":
            frame.isetitem(position, column.astype("float64"))
    return frame


def _from_columns(data: Mapping[Any, Any]) -> pd.DataFrame:
    columns = {
        name: _to_pandas(column) if hasattr(column, "to_pandas") else column
        for name, column in data.items()
    }
    lengths = {
        name: len(column)
        for name, column in columns.items()
        if pd.api.types.is_list_like(column) and hasattr(column, "__len__")
    }
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name!r} has {length}" for name, length in lengths.items())
        raise DataError(f"The columns must be equally long, but {listed}.")
    try:
        return pd.DataFrame(columns)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"Each value of the dict must be one column, such as a list or a 1-d array ({error})."
        ) from error
