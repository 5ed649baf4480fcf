"""Public-domain series to try polycp on. They are installed with statsmodels."""

import importlib

import pandas as pd

__all__ = ["co2", "macrodata", "nile"]


def nile() -> pd.DataFrame:
    """Return the Nile's annual flow at Aswan, 1871 to 1970, in 10⁸ m³.

    Examples
    --------
    >>> nile().head(2)
       year  volume
    0  1871  1120.0
    1  1872  1160.0
    """
    return _load("nile").astype({"year": int})


def macrodata() -> pd.DataFrame:
    """Return quarterly US economic series, 1959 to 2009, from FRED and the BLS.

    ``t`` is ``year + (quarter - 1) / 4``, and ``date`` is the quarter as a period.

    Examples
    --------
    >>> macrodata()[["date", "t", "unemp"]].head(2)
         date        t  unemp
    0  1959Q1  1959.00    5.8
    1  1959Q2  1959.25    5.1
    """
    data = _load("macrodata").astype({"year": int, "quarter": int})
    data.insert(0, "t", data["year"] + (data["quarter"] - 1) / 4)
    data.insert(0, "date", pd.period_range("1959Q1", periods=len(data), freq="Q"))
    return data


def co2() -> pd.DataFrame:
    """Return weekly CO₂ at Mauna Loa in ppm, 1958 to 2001 (Keeling and Whorf).

    Some weeks are missing.

    Examples
    --------
    >>> co2().head(2)
            date    co2  month
    0 1958-03-29  316.1      3
    1 1958-04-05  317.3      4
    """
    data = _load("co2").rename_axis("date").reset_index()
    return data.assign(month=data["date"].dt.month.astype(int))


def _load(name: str) -> pd.DataFrame:
    return importlib.import_module(f"statsmodels.datasets.{name}").load_pandas().data
