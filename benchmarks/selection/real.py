"""Scores on real series. The data are not part of polycp: each study says how to lay them out."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import polycp
from benchmarks.selection.evidence import fit
from polycp import metrics


def annotated(folder: Path) -> pd.DataFrame:
    """Score ``y ~ poly(t, 1)`` on each series, beside BIC and never reporting a change.

    The folder has a ``NAME.csv`` with the columns ``t`` and ``y`` for each series, and an
    ``annotations.json`` that maps each name to one list of positions for each annotator.
    """
    rows = []
    for name, marks in json.loads((folder / "annotations.json").read_text("utf-8")).items():
        model = polycp.Model("y ~ poly(t, 1)", pd.read_csv(folder / f"{name}.csv"))
        answers = {"": model.fit().indices, "BIC ": model.fit(penalty="bic").indices, "none ": []}
        row = {"series": name, "n": model.nobs, "changes": len(answers[""])}
        for rule, found in answers.items():
            row[f"{rule}F1"] = metrics.f1(marks, found)
            row[f"{rule}cover"] = metrics.cover(marks, found, model.nobs)
        rows.append(row)
    means = pd.DataFrame(rows).iloc[:, 3:].mean()
    return pd.DataFrame([*rows, {"series": "mean", "n": "", "changes": "", **means}])


def delays(file: Path) -> pd.DataFrame:
    """Score a piecewise constant on traces of delay: gzipped JSON, a list of ``y`` and ``changes``.

    A match is within 2 rows. For F2, a change counts by the shift in median and SD that it makes,
    times the log of the length of the segment that it starts.
    """
    rows = []
    for trace in filter(lambda x: x["changes"], _read(file)):
        y, labels = np.array(trace["y"]), np.array(trace["changes"])
        found = fit(y, 0).indices
        near = csr_array(np.abs(labels[:, None] - found) <= 2)
        is_matched = maximum_bipartite_matching(near, "column") >= 0
        parts = pd.Series(y).groupby(labels.searchsorted(np.arange(len(y)), "right"))
        shifts = parts.median().diff().abs() + parts.std(ddof=0).diff().abs()
        worth = (shifts * np.log2(parts.size() / 3).clip(lower=0)).to_numpy()[1:]
        precision, recall = is_matched.sum() / max(len(found), 1), np.average(is_matched, 0, worth)
        f1 = 2 * is_matched.sum() / (len(found) + len(labels))
        rows.append((f1, 5 / (1 / precision + 4 / recall) if recall else 0.0))
    return pd.DataFrame([np.mean(rows, axis=0)], columns=["F1", "weighted F2"])


def interventions(file: Path) -> pd.DataFrame:
    """Test a date at which nothing was done, and then search for a step that is planted there.

    The file is gzipped JSON: a list of ``y``, its ``period``, a ``row`` and the step's ``sign``.
    The step is 4 SDs of the differences, less their seasonal means.
    """
    rows = []
    for series in _read(file):
        y, row, period = np.array(series["y"], float), series["row"], series["period"]
        placebo = fit(y, 1, changepoints=[row])
        p = np.r_[placebo.jumps(adjust=True)["p_value"], placebo.impact()["p_value"]]
        moves = pd.Series(np.diff(y))
        left = moves - moves.groupby(moves.index % period).transform("mean")
        step = 4 * series["sign"] * np.sqrt((left**2).sum() / (len(left) - period))
        planted = fit(y + step * (np.arange(len(y)) >= row), 1)
        own = np.abs(planted.indices - row) <= 1
        found = own.any(), planted.confirmed[own].any(), np.sum(~own)
        rows.append((*(p < 0.05), placebo.confirmed[0], *found))
    false = [f"false {x}" for x in ("level", "slope", "impact", "confirmed")]
    return pd.DataFrame([np.mean(rows, axis=0)], columns=[*false, "drawn", "confirmed", "others"])


def _read(file: Path) -> list[dict]:
    with gzip.open(file) as stream:
        return json.load(stream)
