"""When a short cycle takes another shape, as when a shop starts closing on Sundays."""

import numpy as np

from polycp.sample import Floats, Ints

_LEVEL, _MOST_CHANGES, _MOST_CUTS = 0.001, 3, 200


def shape_changes(steps: Ints, resid: Floats, period: int, fewest_cycles: int) -> list[int]:
    """Return the rows at which the pattern changes, by binary segmentation. Steps are distinct."""
    found: list[int] = []
    pending = [(0, len(steps))]
    while pending and len(found) < _MOST_CHANGES:
        start, stop = pending.pop(0)
        if row := _split(steps[start:stop], resid[start:stop], period, fewest_cycles):
            found.append(start + row)
            pending += [(start, start + row), (start + row, stop)]
    return sorted(found)


def _split(steps: Ints, resid: Floats, period: int, fewest_cycles: int) -> int | None:
    """Return the best split, if it is significant and fits better than a steady drift of shape.

    The test reads the normal scores of the differences, which neither steps nor outliers disturb.
    Its statistic is Cochran's Q of each phase's mean before a cut less that after. Differencing
    can double a χ², so the critical value is twice that of Bonferroni's bound over the cuts.
    """
    from scipy.special import chdtri, ndtri

    cycles = (steps[1:] - steps[0]) // period
    if not len(cycles) or cycles[-1] < 2 * fewest_cycles:
        return None
    phases, rises = np.unique(steps[1:] % period, return_inverse=True)[1], np.diff(resid)
    _, places, ties = np.unique(rises.round(12), return_inverse=True, return_counts=True)
    scores = ndtri((np.cumsum(ties) - ties / 2) / len(rises))[places]
    blocks = cycles // (cycles[-1] // _MOST_CUTS + 1)
    counts, sums, squares = (_on_both_sides(blocks, phases, scores**k) for k in range(3))
    cuts = np.flatnonzero(counts.min(axis=(0, 2)) >= fewest_cycles)
    if not len(cuts) or not phases.any():
        return None
    counts, sums, squares = counts[:, cuts], sums[:, cuts], squares[:, cuts]
    within, df = squares - sums**2 / counts, counts - 1
    # A variance may differ between the sides, or between the phases.
    by_side, by_phase = (within.sum(k, keepdims=True) / df.sum(k, keepdims=True) for k in (2, 0))
    weights = 1 / ((np.maximum(by_side, by_phase) + 1e-6) / counts).sum(axis=0)
    gaps = sums[0] / counts[0] - sums[1] / counts[1]
    gaps -= np.average(gaps, 1, weights)[:, None]
    statistics = (weights * gaps**2).sum(axis=1)
    if statistics.max() < 2 * chdtri(phases.max(), _LEVEL / len(cuts)):
        return None
    near = int(np.searchsorted(blocks, cuts[statistics.argmax()], "right"))
    row = _placed(steps % period, resid, near, 2 * int(np.bincount(blocks).max()))
    after, time = np.arange(len(rises)) >= row - 1, steps[1:].astype(float)
    return (
        row
        if _explained(phases, rises, after.astype(float)) > _explained(phases, rises, time)
        else None
    )


def _on_both_sides(blocks: Ints, phases: Ints, values: Floats) -> Floats:
    """Return each phase's sums up to the end of each block, and after: (2, blocks, phases)."""
    width = phases.max() + 1
    cells = np.bincount(blocks * width + phases, values, (blocks[-1] + 1) * width)
    before = cells.reshape(-1, width).cumsum(axis=0)
    return np.array([before, before[-1] - before])


def _placed(phases: Ints, resid: Floats, near: int, reach: int) -> int:
    """Return the nearby row that best parts two sets of means by phase, level and all."""
    start, stop = max(near - 3 * reach, 0), min(near + 3 * reach, len(resid))
    counts, sums = (
        _on_both_sides(np.arange(stop - start), phases[start:stop], resid[start:stop] ** k)
        for k in range(2)
    )
    explained = (sums**2 / np.maximum(counts, 1)).sum(axis=(0, 2))
    rows = np.arange(start + 1, stop + 1)
    return int(rows[np.where(np.abs(rows - near) <= reach, explained, -1).argmax()])


def _explained(phases: Ints, values: Floats, x: Floats) -> float:
    """Return the sum of squares that a regression on ``x`` within each phase explains."""
    x = x - (np.bincount(phases, x) / np.bincount(phases))[phases]
    return float(
        (np.bincount(phases, x * values) ** 2 / (np.bincount(phases, x**2) + 1e-300)).sum()
    )
