"""What the family of a response says about a fit: its dispersion, and where it breaks down."""

from collections.abc import Iterator

import numpy as np

from polycp.families import FAMILIES, is_binary
from polycp.inference.analysis import Analysis
from polycp.trend.irls import unbounded_rows

#: The kind of a caution, its sentences with ``{}`` for each row, and those rows.
Finding = tuple[str, str, tuple[int, ...]]

# Below this mean, counts are too skewed, and their spread too tied to it, for least squares.
_SMALL_COUNT = 10
# Overdispersion is mentioned if it is this large, and chance gives as much this rarely.
_OVERDISPERSED, _LEVEL = 1.2, 0.01


def family_findings(analysis: Analysis) -> Iterator[Finding]:
    """Yield the cautions that concern the family."""
    if FAMILIES[analysis.sample.family].is_gaussian:
        yield from _small_counts(analysis)
    else:
        yield from _unbounded(analysis)
        yield from _overdispersion(analysis)


def _small_counts(analysis: Analysis) -> Iterator[Finding]:
    y, edges = analysis.sample.y, analysis.sample.edges(analysis.indices)
    if y.min() < 0 or analysis.regression.rss <= analysis.sample.rounding_floor:
        return
    lowest = (np.add.reduceat(y, edges[:-1]) / np.diff(edges)).min()
    if lowest < _SMALL_COUNT and (y == np.round(y)).all():
        looks, name = (
            ("is 0 or 1", "binomial") if y.max() == 1 else ("looks like small counts", "poisson")
        )
        yield (
            "small_counts",
            f"The response {looks}, whose spread depends on the mean. Least squares can then miss "
            f"changes or misplace them: try family='{name}'.",
            (),
        )


def _unbounded(analysis: Analysis) -> Iterator[Finding]:
    rows, y = unbounded_rows(analysis.sample, analysis.regression), analysis.sample.y
    if not len(rows):
        return
    segments = np.unique(np.searchsorted(analysis.indices, rows, side="right"))
    start, stop = analysis.sample.edges(analysis.indices)[segments[0] :][:2].tolist()
    if np.ptp(y[start:stop]):
        kind, seen = "separation", "the terms separate some outcomes perfectly from the rest"
    else:
        kind, seen = "all_zeros", "every trial succeeds" if y[start] else "every value is zero"
    others = len(segments) - 1
    more = f" ({others} later segment{' is' if others == 1 else 's are'} as extreme)" * (others > 0)
    yield (
        kind,
        f"From {{}} to {{}} {seen}{more}, so a coefficient there has no finite estimate. The "
        "fitted means, the deviance and the changes hold, but that coefficient's size and textbook "
        "error mean nothing. The adjusted figures add half an event there.",
        (start, stop - 1),
    )


def _overdispersion(analysis: Analysis) -> Iterator[Finding]:
    from scipy.special import chdtrc

    regression, name = analysis.regression, analysis.sample.family
    if (
        FAMILIES[name].estimates_dispersion
        or is_binary(analysis.sample)
        or regression.df_resid <= 0
    ):
        return
    dispersion = regression.sigma**2
    if dispersion > _OVERDISPERSED and chdtrc(regression.df_resid, regression.rss) < _LEVEL:
        yield (
            "overdispersion",
            f"The variance is {dispersion:.3g} times what family='{name}' implies. The tests of "
            "the changes and the adjusted intervals allow for that, but textbook standard errors "
            f"are too small: family='quasi{name}' widens them.",
            (),
        )
