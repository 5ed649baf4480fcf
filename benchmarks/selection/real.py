"""Scores on annotated series of the Turing Change Point Dataset (van den Burg and Williams)."""

import json
from pathlib import Path

import pandas as pd

import polycp
from polycp import metrics


def study(folder: Path) -> pd.DataFrame:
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
