"""A result as strict JSON: ASCII, with null for whatever is not finite."""

import datetime
import json
import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from polycp._version import __version__
from polycp.files.spreadsheet import flat
from polycp.inference.multiplicity import q_values, series_p_value
from polycp.many import ManyResults
from polycp.results import Results


def as_json(
    result: Results | ManyResults, level: float, comparison: pd.DataFrame | None, heard: list[str]
) -> str:
    """Return one object. ``heard`` holds the warnings that were shown."""
    found = _fit(result, level) if isinstance(result, Results) else _groups(result, level)
    if comparison is not None:
        found["comparison"] = _rows(comparison)
    about = {"level": level, "warnings": heard, "version": __version__}
    whole = {"formula": result.formula, **found, **about}
    return json.dumps(_plain(whole), indent=2, allow_nan=False)


def _fit(result: Results, level: float) -> dict[str, Any]:
    coef, model = result.coef(), _rows(result.glance())[0]
    changes = result.changepoint_intervals(level).assign(
        p_value=result.changepoint_tests()["p_value"], confirmed=result.confirmed, kind=result.kinds
    )
    segments = [
        {"start": segment.start, "end": segment.end, "nobs": segment.nobs, "coef": row}
        for segment, row in zip(result.segments, coef.to_dict("records"), strict=True)
    ]
    return {
        "changepoints": result.changepoints.tolist(),
        "indices": result.indices,
        "initial_indices": result.initial_indices,
        **model,
        "changes": _rows(changes),
        "knots": result.knots.tolist(),
        "continuity": result.continuity,
        "confirmed": list(result.confirmed),
        "abrupt": list(result.abrupt),
        "degrees": result.degrees,
        "exact": result.exact,
        "deviance": result.deviance,
        "season": list(result.season),
        "outliers": list(result.outliers),
        "unit": coef.attrs["unit"],
        "segments": segments,
        "fixed": _rows(result.fixed_effects(level=level)),
        "cautions": result.cautions,
    }


def _groups(results: ManyResults, level: float) -> dict[str, Any]:
    batch = results._batch
    records, groups, failures = batch.each(lambda fit: _fit(fit, level), results._progress), [], []
    fitted = batch.fitted
    tested = [series_p_value(fitted[number]._analysis) for number in records]
    for record, q_value in zip(records.values(), q_values(tested), strict=True):
        record["q_value"] = q_value
    for number, (label, outcome) in enumerate(
        zip(batch.groups.labels, batch.outcomes, strict=True)
    ):
        about = {"key": _key(results.by, label)}
        warned = {"warnings": list(map(str, outcome.warnings))}
        if number in records:
            groups.append({**about, **records[number], **warned})
        elif outcome.error is not None:
            failures.append({**about, "reason": str(outcome.error), **warned})
    return {"by": results.by, "groups": groups, "failures": failures}


def _key(names: list[Hashable], label: Any) -> dict[Hashable, Any]:
    return dict(zip(names, label if len(names) > 1 else [label], strict=True))


def _rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return flat(table).to_dict("records")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [_plain(item) for item in value]
    if value is None or value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, datetime.date | pd.Timedelta):
        return value.isoformat()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str) else str(value)
