"""The table that sets a fit beside its rivals."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from polycp.errors import OptionError
from polycp.present.document import Column, Table
from polycp.present.wording import counted, number, only_if, p_value

_NEEDED = ("model", "degree", "n_changepoints", "n_params", "rss", "bic", "best")


def criterion_of(table: Any) -> tuple[str, str]:
    """Check a comparison; return the column that picks the best model, and its name."""
    if not (isinstance(table, pd.DataFrame) and set(_NEEDED) <= set(table.columns) and len(table)):
        raise OptionError(
            "comparison must be a table from result.compare(), with at least one row and the "
            f"columns {', '.join(_NEEDED)}."
        )
    return ("bic_ar1", "BIC with AR(1) noise") if "bic_ar1" in table else ("bic", "BIC")


def verdict(table: pd.DataFrame) -> str:
    """Say which model is best by BIC, and whether cross-validation agrees."""
    name, best = criterion_of(table)[1], table[table["best"].astype(bool)]
    sentences = [f"By {name}, the best model is {_named(row)}." for _, row in best.iterrows()]
    if "cv_error" in table and table["cv_error"].notna().sum() > 1:
        least = table.iloc[table["cv_error"].argmin()]
        sentences.append(
            "It also has the least cross-validated error."
            if least["best"]
            else f"The least cross-validated error is that of {_named(least)}."
        )
    return " ".join(sentences)


def comparison_table(table: pd.DataFrame) -> Table:
    """Return the comparison, without the columns that are empty."""
    criterion_of(table)
    formats: dict[str, tuple[str, Callable[[Any], str]]] = {
        "degree": ("degree", lambda degree: str(degree) if degree >= 0 else "none"),
        "n_changepoints": ("changes", "{:,}".format),
        "n_params": ("parameters", "{:,}".format),
        "rss": ("RSS", lambda value: number(value, 5)),
        "bic": ("BIC", _criterion),
        "bic_ar1": ("BIC, AR(1)", _criterion),
        "cv_error": ("CV error", number),
        "f_statistic": ("F", number),
        "p_value": ("p", p_value),
    }
    present = [name for name in formats if name in table and table[name].notna().any()]
    names = zip(table["model"], table["best"], strict=True)
    columns = [
        Column("model", [f"{name}{only_if(best, ' (best)')}" for name, best in names], text=True)
    ]
    for name in present:
        header, write = formats[name]
        columns.append(Column(header, ["" if pd.isna(x) else write(x) for x in table[name]]))
    note = "Smaller BIC is better. Each estimated change counts as a parameter."
    if "cv_error" in present:
        note += " The CV error is the mean squared error on held-out rows, searched anew each time."
    if "p_value" in present:
        note += " F tests against no change, and is valid only for breaks chosen without the data."
    return Table("Models", columns, [note])


def _named(row: pd.Series) -> str:
    count = row["n_changepoints"]
    changes = counted(count, "change") if count else "no change"
    if row["model"] == "this fit":
        return "this fit"
    if row["model"] == "no change":
        return "a single regression with no change"
    return f'"{row["model"]}", with {changes}'


def _criterion(value: float) -> str:
    return f"{value:.1f}" if math.isfinite(value) else number(value)
