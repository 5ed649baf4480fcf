"""What was fitted, and how to fit it again."""

import json
import platform
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from polycp import tables
from polycp._version import __version__
from polycp.options import OPTIONS, is_real
from polycp.present.content import units
from polycp.present.content.assumptions import axis
from polycp.present.content.findings import predictor
from polycp.present.content.headline import shape
from polycp.present.content.search import explanation
from polycp.present.document import Code, Facts
from polycp.present.view import View
from polycp.present.wording import counted, listed, number, only_if

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "patsy", "matplotlib")
_CALL_WIDTH = 80
_AS_WRITTEN = " These are of the formula as written, on all rows."


def call(view: View, *, complete: bool, by: Sequence[Any] = ()) -> Code:
    """Return the call, with the options that are not at their defaults.

    Unless it must be ``complete``, a long list of known changes is cut short. With
    ``by``, it is the call that fits each group.
    """
    design, options = view.design, view.analysis.options
    given = options.given | ({"fixed": design.fixed} if design.fixed else {})
    named = [
        f"{name}={'mask' if name == 'subset' else _source(given[name])}"
        for name in OPTIONS
        if name in given and name not in ("changepoints", "missing")
    ]
    if options.changepoints is not None:
        times = [_source(time) for time in options.changepoints]
        times = times if complete or len(times) <= 8 else [*times[:3], "...", times[-1]]
        named.insert(0, f"changepoints=[{', '.join(times)}]")
    if by:
        keys = ", ".join(map(_source, by))
        named.insert(0, f"by={keys}" if len(by) == 1 else f"by=[{keys}]")
    arguments = [_source(design.formula), "data", *named]
    function = "fit_many" if by else "fit"
    line = f"polycp.{function}({', '.join(arguments)})"
    if len(line) > _CALL_WIDTH:
        line = f"polycp.{function}(\n" + "".join(f"    {text},\n" for text in arguments) + ")"
    # A formula such as poly(t, degree) says nothing without the caller's value.
    borrowed = design.scope.borrowed.items()
    values = [f"{name} = {_source(value)}\n" for name, value in borrowed if is_real(value)]
    return Code("".join(values) + line)


def model_facts(view: View) -> Facts:
    """Return the data that were used, the model, what was chosen and why, and how well it fits."""
    pairs = [
        ("Data", _data(view)),
        ("Units", units.fact(view)),
        ("Model", description(view)),
        ("Joins", _joins(view)),
        ("Search", explanation(view)),
        ("Noise", view.analysis.noise.explanation),
        ("Axis", axis(view)),
        ("Fit", _quality(view) + only_if(view.adds_to_model, _AS_WRITTEN)),
    ]
    return Facts([(label, text) for label, text in pairs if text])


def versions() -> Facts:
    """Return the software that the numbers come from."""
    found = [f"polycp {__version__}", f"Python {platform.python_version()}"]
    found += [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    return Facts([("Software", ", ".join(found) + ".")])


def data_line(view: View) -> str:
    """Return the number of rows and the times that they span."""
    labels = view.labels
    span = labels.between(0, view.sample.n - 1) + only_if(labels.zone, f" ({labels.zone})")
    return f"{units.rows(view)}, ordered by {view.design.axis.name} from {span}"


def _data(view: View) -> str:
    design, text = view.design, data_line(view)
    text += only_if(design.subset is not None, f", a subset of the {len(design.frame):,} given")
    if design.weights is not None:
        text += f", weighted by {design.weights}"
    if not design.n_dropped:
        return f"{text}; none dropped."
    counts = [f"{name} ({count:,})" for name, count in design.missing.items()]
    missing = listed(counts if len(counts) > 1 else list(design.missing))
    return f"{text}; {design.n_dropped:,} more dropped for missing values in {missing}."


def description(view: View) -> str:
    """Return the model in a sentence or three."""
    text = f"{'In each segment' if view.analysis.trend.degrees is None else 'Segment by segment'}, "
    text += f"{predictor(view)} is {shape(view)}."
    if not view.scale.family.is_gaussian:
        text += f" The family is {view.scale.family.name}."
    if view.design.offset_names:
        text += f" The offset is {' + '.join(view.design.offset_names)}."
    if view.design.fixed_names:
        text += f" All segments share the fixed terms {view.design.fixed}."
    if not view.known:
        text += f" A segment has at least {counted(view.sample.min_size, 'row')}"
        size = view.analysis.options.min_size
        text += only_if(view.sample.min_duration, f", and spans at least {size}") + "."
    return text


def _joins(view: View) -> str:
    asked, joined = view.analysis.options.continuity, int((view.analysis.trend.orders >= 0).sum())
    if asked is None or not view.count:
        return ""
    if asked == "auto":
        text = f"Pieces are joined where the data allow: at {joined:,} of {view.count:,} changes"
    else:
        text = f"The pieces are joined in {joined_in(asked)} at every change"
    return (
        text
        + only_if(view.analysis.options.knots_on_rows, ", with the knots on observed values")
        + "."
    )


def joined_in(order: int) -> str:
    """Return what is continuous where the pieces are joined up to this derivative."""
    if order > 2:
        return f"level and {order} derivatives"
    return listed(("level", "slope", "curvature")[: order + 1]) or "no"


def _quality(view: View) -> str:
    if view.noiseless:
        return "Exact: the residuals are zero, to rounding error."
    row = tables.glance(view.analysis).iloc[0]
    freedom = counted(row["df_resid"], "degree of freedom", "degrees of freedom")
    if not view.scale.family.is_gaussian:
        dispersion = number(round(view.regression.rss / row["df_resid"], 8), 3)
        deviance = number(round(view.analysis.deviance, 8))
        return f"Deviance {deviance} on {freedom}; dispersion {dispersion}."
    text = f"Residual SD {number(row['sigma'])} on {freedom}"
    if np.isfinite(share := row["r_squared"]):
        # Enough digits that a good fit is not called a perfect one.
        digits = int(np.clip(1 - np.log10(max(1 - share, 1e-12)), 3, 12))
        text += f"; R-squared {max(share, 0.0):.{digits}f}"
    return f"{text}; BIC {row['bic']:.1f}."


def _source(value: Any) -> str:
    """Return an option's value as Python code."""
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        value = value.item()
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_source, value))}]"
    if isinstance(value, bool | int | float | None):
        return repr(value)
    if isinstance(value, pd.Timestamp) and value.tz is None:
        value = str(value).removesuffix(" 00:00:00")
    return json.dumps(str(value), ensure_ascii=False)
