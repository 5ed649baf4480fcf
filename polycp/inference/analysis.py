"""An estimate tied to the caller's data: what tables, plots and reports are made from."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from polycp.design import Design
from polycp.errors import OptionError
from polycp.inference.estimate import Estimate
from polycp.inference.segments import Segment
from polycp.sample import Floats


@dataclass(frozen=True, eq=False)
class Analysis:
    """A design and an estimate. ``min_size`` is as the caller gave it."""

    design: Design
    estimate: Estimate
    min_size: float | None

    def __getstate__(self) -> dict[str, Any]:
        return {"design": self.design, "estimate": self.estimate, "min_size": self.min_size}

    @property
    def changepoints(self) -> pd.Index:
        """The time of the first row of each new segment."""
        return self.design.axis.values[self.estimate.indices]

    @property
    def knots(self) -> pd.Index:
        """Where the pieces meet: the change points, unless a knot lies between two rows."""
        estimate = self.estimate
        if (estimate.joins.knots == estimate.sample.t[estimate.indices]).all():
            return self.changepoints
        return self.design.axis.from_numeric(estimate.joins.knots)

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        """The segments, in order."""
        edges = self.design.sample.edges(self.estimate.indices).tolist()
        return tuple(Segment(a, b, self.design, self.estimate) for a, b in pairwise(edges))


def known_times(design: Design, given: tuple[Any, ...], min_size: float | None) -> Floats:
    """Return the caller's changes as ordered numbers, having checked each segment's size.

    A default ``min_size`` does not bind them: a segment only needs a row for each coefficient.
    """
    axis, sample = design.axis, design.sample
    if not given:
        return np.empty(0)
    values = axis.coerce(list(given), "changepoints for")
    times = axis.numeric(values)
    outside = ~((times > sample.t[0]) & (times <= sample.t[-1]))
    if outside.any():
        raise OptionError(
            f"changepoints are values of {axis.name!r} after {axis.values[0]} and up to "
            f"{axis.values[-1]}, not row numbers; {values[outside][0]} is not one."
        )
    times = np.sort(times)
    edges = sample.edges(np.searchsorted(sample.t, times))
    least = sample.n_coefficients if min_size is None else sample.min_size
    k = int(np.diff(edges).argmin())
    if edges[k + 1] - edges[k] < least:
        reason = "one for each coefficient" if min_size is None else "min_size"
        raise OptionError(
            f"changepoints leave {edges[k + 1] - edges[k]} rows in the segment that starts at "
            f"{axis.values[edges[k]]}, and it needs {least} ({reason}). Move or remove a change."
        )
    return times
