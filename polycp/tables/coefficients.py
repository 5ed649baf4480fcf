"""Tables of coefficients, and of their jumps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from polycp.inference.analysis import Analysis
from polycp.inference.between import own_terms
from polycp.inference.changes import changes, price_splits
from polycp.inference.coefficients import of_fixed_terms, of_jump, of_segment
from polycp.inference.contrast import Quantities, contrast
from polycp.inference.estimates import Estimates
from polycp.trend.covariance import covariance

Which = Sequence[int] | None


def basis_text(analysis: Analysis) -> str:
    """Say what the polynomial's coefficients multiply, with the unit of time."""
    axis = analysis.design.axis
    name = axis.name if axis.transform is None else axis.transform.label
    return f"powers of ({name} - start)" + (f", in {axis.unit}s" if axis.unit else "")


def coef(analysis: Analysis, which: Which = None) -> pd.DataFrame:
    """Return a row of coefficients for each segment."""
    segments = _segments(analysis, which)
    table = pd.DataFrame(
        [of_segment(analysis, k).values(analysis.regression) for k in segments],
        index=pd.Index(segments, name="segment"),
        columns=pd.Index(analysis.design.term_names, name=basis_text(analysis)),
    )
    transform = analysis.design.axis.transform
    if transform is not None and analysis.sample.degree == 1 and transform.label not in table:
        # Programs may know the slope of y ~ log(t) by the name of its term.
        table[transform.label] = table["slope"]
    table.attrs["unit"] = analysis.design.axis.unit
    return table


def tidy(
    analysis: Analysis, level: float, *, adjust: bool = False, which: Which = None
) -> pd.DataFrame:
    """Return a row for each segment and term."""
    segments, terms = _segments(analysis, which), analysis.design.term_names
    quantities = [of_segment(analysis, k) for k in segments]
    columns = _columns(analysis, quantities, level, adjust=False)
    if adjust:
        plain = {f"{end}_textbook": columns[end] for end in ("conf_low", "conf_high")}
        columns = _columns(analysis, quantities, level, adjust=True) | plain
    names = {"segment": np.repeat(segments, len(terms)), "term": list(terms) * len(segments)}
    table = pd.DataFrame(names | columns)
    table.attrs["unit"] = analysis.design.axis.unit
    return table


def cov_params(analysis: Analysis) -> pd.DataFrame:
    """Return the textbook covariance of the coefficients in `tidy`."""
    from scipy.linalg import block_diag

    segments = _segments(analysis, None)
    maps = block_diag(*(of_segment(analysis, k).on_segments(analysis.regression) for k in segments))
    cov = covariance(analysis.regression, analysis.options.covariance, 0, len(segments))
    cov = cov[: maps.shape[1], : maps.shape[1]]
    # A segment without degrees of freedom must not spread its NaN to the others.
    unknown = (maps != 0) @ np.isnan(np.diag(cov))
    result = np.where(unknown | unknown[:, None], np.nan, maps @ np.nan_to_num(cov) @ maps.T)
    index = pd.MultiIndex.from_product(
        [segments, analysis.design.term_names], names=["segment", "term"]
    )
    return pd.DataFrame(result, index, index)


def fixed_effects(analysis: Analysis, level: float, *, adjust: bool = False) -> pd.DataFrame:
    """Return a row for each coefficient that the segments share."""
    names = pd.Series(analysis.design.fixed_names, dtype=str)
    quantities = [of_fixed_terms(analysis)] if len(names) else []
    columns = _columns(analysis, quantities, level, adjust=adjust)
    if (pooling := analysis.design.pooling) and (own := pooling.own | (not pooling.averaged)).any():
        for name, values in _named(own_terms(analysis, own, level, adjust=adjust)).items():
            columns[name][own] = values
    return pd.DataFrame({"term": names} | columns)


def jumps(
    analysis: Analysis, which: Which = None, *, adjust: bool = False, level: float = 0.95
) -> pd.DataFrame:
    """Return the jump in each polynomial coefficient at each change."""
    powers = analysis.sample.degree + 1
    chosen = range(analysis.trend.count) if which is None else which
    found = _columns(
        analysis, [of_jump(analysis, k) for k in chosen if powers], level, adjust=adjust
    )
    table = pd.DataFrame(
        {
            "change": np.repeat(np.array(chosen, dtype=int), powers),
            "order": np.tile(np.arange(powers), len(chosen)),
            "jump": found["estimate"],
            "std_error": found["std_error"],
            "kappa": np.ravel([changes(analysis)[k].kappa for k in chosen]),
            "rho": np.ravel([changes(analysis)[k].rho for k in chosen]),
            **{name: found[name] for name in ("p_value", "conf_low", "conf_high")},
        }
    )
    table.attrs["unit"] = analysis.design.axis.unit
    return table


def _segments(analysis: Analysis, which: Which) -> Sequence[int]:
    return range(analysis.trend.count + 1) if which is None else which


def _columns(
    analysis: Analysis, quantities: list[Quantities], level: float, *, adjust: bool
) -> dict[str, np.ndarray]:
    if adjust:
        near = {k for x in quantities for k in range(x.first - 1, x.stop)}
        price_splits(analysis, sorted(k for k in near if 0 <= k < analysis.trend.count))
    found = [contrast(analysis, x, level, adjust=adjust) for x in quantities]
    return _named(Estimates.stacked(found))


def _named(found: Estimates) -> dict[str, np.ndarray]:
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = found.estimate / found.std_error
    return {
        "estimate": found.estimate,
        "std_error": found.std_error,
        "statistic": statistic,
        "p_value": found.p_value,
        "conf_low": found.low,
        "conf_high": found.high,
    }
