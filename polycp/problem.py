"""Apply the options of a fit to a design: check them against it, and turn times into numbers."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from polycp.design import MAX_DEGREE, Design
from polycp.errors import OptionError
from polycp.options import Options, is_real
from polycp.sample import Floats, Sample
from polycp.screening.calendar import require_holidays
from polycp.search import Limits


def prepare(design: Design, options: Options) -> Design:
    """Return the design to fit. It keeps the same sample, unless the options reshape that."""
    if options.continuity is not None or options.listed_degrees is not None:
        design = design.through_origin() or design
    if options.continuity is not None:
        design.require_joinable()
    sample = design.sample
    if options.degrees == "auto":
        _highest_degree(sample, (0,))
    if options.listed_degrees is not None:
        sample = replace(sample, degree=_highest_degree(sample, options.listed_degrees))
    if isinstance(options.continuity, int):
        _check_continuity(options.continuity, options.listed_degrees or (sample.degree,) * 2)
    if options.between is not None:
        sample = replace(sample, between=_ranges(design, options.between))
    if options.holidays is not None:
        sample = replace(sample, holidays=options.holidays)
        require_holidays(sample, design.axis.name)
    sample = with_default_size(sample, options)
    return design if sample is design.sample else replace(design, sample=sample)


def with_default_size(sample: Sample, options: Options) -> Sample:
    """Return the sample with the fewest rows that its model calls for, unless those were given."""
    size = sample.n_coefficients
    least = size + 1 if isinstance(options.continuity, int) else 2 * size
    if is_real(options.min_size) or least == sample.min_size:
        return sample
    return replace(sample, min_size=min(least, sample.n))


def known_times(design: Design, given: tuple[Any, ...], options: Options) -> Floats:
    """Return the caller's changes as ordered numbers, having checked each segment's size.

    A default ``min_size`` does not bind them: a segment only needs a row for each coefficient.
    """
    axis, sample = design.axis, design.sample
    if not given:
        return np.empty(0)
    times = axis.locate(list(given), "changepoints for")
    outside = ~((times > sample.t[0]) & (times <= sample.t[-1]))
    if outside.any():
        raise OptionError(
            f"changepoints are values of {axis.name!r} after {axis.values[0]} and up to "
            f"{axis.values[-1]}, not row numbers; {given[outside.argmax()]} is not one."
        )
    times = np.sort(times)
    edges = sample.edges(np.searchsorted(sample.t, times))
    stops = edges[1:]
    if options.continuity is not None:
        stops = np.append(np.searchsorted(sample.t, times, side="right"), sample.n)
    least, reason = np.full(len(stops), sample.min_size), "min_size"
    if not is_real(options.min_size):
        degrees = np.array(options.listed_degrees or [sample.degree] * len(stops))
        least, reason = sample.n_coefficients - sample.degree + degrees, "one for each coefficient"
    k = int((stops - edges[:-1] - least).argmin())
    if (rows := stops[k] - edges[k]) < least[k]:
        raise OptionError(
            f"changepoints leave {rows} rows in the segment that starts at "
            f"{axis.values[edges[k]]}, and it needs {least[k]} ({reason}). Move or remove a change."
        )
    if sample.min_duration and not Limits(sample.t, 1, sample.min_duration).permit(edges[1:-1]):
        raise OptionError(
            f"changepoints leave a segment shorter than min_size={options.min_size!r}. Move or "
            "remove a change."
        )
    return times


def _highest_degree(sample: Sample, degrees: tuple[int, ...]) -> int:
    distinct = 1 + int(np.count_nonzero(np.diff(sample.t)))
    if sample.degree < 0:
        raise OptionError(
            "degrees needs a polynomial in the time, and this formula has no intercept. Keep the "
            "intercept, or write y ~ x - 1 for a first piece through the origin."
        )
    if max(degrees) > min(MAX_DEGREE, distinct - 1):
        raise OptionError(
            f"degrees has {max(degrees)}; the limit is {MAX_DEGREE}, and one less than the "
            f"{distinct:,} distinct times."
        )
    return max(degrees)


def _check_continuity(order: int, degrees: tuple[int, ...]) -> None:
    degree = min(map(max, pairwise(degrees)), default=order + 1)
    if order >= degree:
        pieces = f"pieces of degree {degree}" if degree >= 0 else "a model without an intercept"
        raise OptionError(
            f"continuity={order} conflicts with {pieces}: the trend would have nothing left to "
            "change. continuity must be below the degree, or one of the two degrees at each knot."
        )


def _ranges(design: Design, given: tuple[tuple[Any, Any], ...]) -> tuple[tuple[float, float], ...]:
    """Return each range of ``between`` as numbers. An end that is None is open."""
    axis, t, ranges = design.axis, design.sample.t, []
    for ends in given:
        low, high = (
            float(open_end if end is None else axis.locate([end], "between for")[0])
            for end, open_end in zip(ends, t[[0, -1]], strict=True)
        )
        if not (low <= high and high > t[0] and low <= t[-1]):
            raise OptionError(
                f"between must be (low, high) in values of {axis.name!r}, and overlap the data "
                f"from {axis.values[0]} to {axis.values[-1]}; {ends} does not."
            )
        ranges.append((low, high))
    if any(later[1] <= earlier[0] for earlier, later in pairwise(ranges)):
        raise OptionError("between must list its ranges in the order of the changes.")
    return tuple(ranges)
