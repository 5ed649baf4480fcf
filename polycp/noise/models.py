"""The table of the noise's models, with their prior weights. docs/default.md states it too.

A family is a grid of correlation functions. A new one is a function, and a line in `FAMILIES`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from polycp.noise.correlation import Correlations, ar2, family, joined
from polycp.sample import Floats

#: The values of ``noise=``, and the rows of ``evidence()``.
INDEPENDENT, AR1, ARMA, WALK = KINDS = ("iid", "ar1", "arma", "random_walk")
#: The name of the one model without correlation.
UNCORRELATED = "independent noise"


def _count(base: int, span: float) -> int:
    """Return the size of a grid that has ``base`` points in 100 steps, and grows slowly."""
    return round(base * (span / 100) ** 0.2)


def _unit_root(span: float) -> float:
    """Return what stands for 1: a root whose memory is many times the span."""
    return 1 - 1 / (200 * span / (1 + span / 50_000))


def _walk_share(step: Floats, span: float) -> Floats:
    """Return a walk's share of the variance, if its step is so many SDs of the other noise."""
    return step**2 / (step**2 + 1 - _unit_root(span) ** 2)


def _steps(span: float, largest: float, base: int) -> Floats:
    """Return steps from one that is barely visible in the span up to the largest."""
    return np.geomspace(min(8 / span, 0.3), largest, _count(base, span))


def _independent(span: float) -> Correlations:
    return family((0,), (0,))


def _ar1(span: float) -> Correlations:
    """φ is even in arcsin φ, where its precision is; the prior is flat, and a quarter below 0."""
    phi = np.sin(np.linspace(-1.3, np.arcsin(1 - 1 / span), _count(18, span)))
    return family((phi,), (1,), np.sqrt(1 - phi**2) * np.where(phi < 0, 0.25, 1))


def _arma11(span: float) -> Correlations:
    return family(([[0.5], [0.78], [0.9], [0.96]],), ([0.15, 0.38, 0.62, 0.85],))


def _ma1(span: float) -> Correlations:
    """MA(1) is the limit of ARMA(1, 1) as its root goes to zero."""
    root, lag_one = 1e-3, np.array([-0.48, -0.41, -0.28, 0.28, 0.41, 0.48])
    return family((root,), (lag_one / root,))


def _cycles(span: float) -> Correlations:
    """No period is a whole number of steps, at which the filter across a gap would be singular."""
    roots = np.array([[0.6], [0.83], [0.93]]) * np.exp(1j * np.geomspace(0.24, 1.54, 7))
    return ar2(roots, roots.conj())


def _ar2(span: float) -> Correlations:
    return ar2([[0.65], [0.85]], [0.3, 0.6])


def _walk(span: float) -> Correlations:
    return family((_unit_root(span),), (1,))


def _walk_under_noise(span: float) -> Correlations:
    return family((_unit_root(span),), (_walk_share(_steps(span, 2, 6), span),))


def _walk_under_ar1(span: float) -> Correlations:
    share = _walk_share(_steps(span, 0.6, 2), span)
    return family((_unit_root(span), [[0.45], [0.75]]), (share, 1 - share))


def _correlated_steps(span: float) -> Correlations:
    return ar2(_unit_root(span), np.sin(np.linspace(0.2, 1.4, _count(8, span))))


def _wandering_drift(span: float) -> Correlations:
    """A walk plus a twice summed walk, whose innovations are ``steps`` times the walk's."""
    root, memory, steps = _unit_root(span), 1 - 1 / min(span, 1000), _steps(span, 1, 4)
    ratio = steps**2 * (1 + root * memory) / ((1 - root * memory) * (1 - memory**2))
    second = ar2(root, memory).shares[0, 1] * ratio / (1 + ratio)
    return family((root, memory), (1 - second, second))


def _drift_under_noise(span: float) -> Correlations:
    """A twice summed walk, whose innovations are ``steps`` times the SD of independent noise."""
    root, memory = _unit_root(span), 1 - 1 / min(span, 1000)
    steps = np.geomspace(np.clip(300 / span**2, 1e-4, 0.3), 2, _count(8, span))
    own = (1 - root * memory) / (1 + root * memory) * (1 - root**2) * (1 - memory**2)
    shares = ar2(root, memory).shares[0, :, None] * steps**2 / (steps**2 + own)
    return family((root, memory), tuple(shares))


#: Each family's kind, name, prior weight and grid.
FAMILIES: tuple[tuple[str, str, float, Callable[[float], Correlations]], ...] = (
    (INDEPENDENT, UNCORRELATED, 0.34, _independent),
    (AR1, "AR(1) noise", 0.30, _ar1),
    (ARMA, "ARMA(1, 1) noise", 0.06, _arma11),
    (ARMA, "MA(1) noise", 0.05, _ma1),
    (ARMA, "AR(2) noise with irregular cycles", 0.05, _cycles),
    (ARMA, "AR(2) noise", 0.02, _ar2),
    (WALK, "a random walk", 0.05, _walk),
    (WALK, "a random walk under noise", 0.06, _walk_under_noise),
    (WALK, "a random walk under correlated noise", 0.01, _walk_under_ar1),
    (WALK, "a random walk with correlated steps", 0.04, _correlated_steps),
    (WALK, "a random walk whose drift wanders", 0.02, _wandering_drift),
)
#: What known changes add to these: a trend that bends. After a search, `abrupt` asks about that.
BENDING = (
    (*FAMILIES[-1][:2], 0.2, _wandering_drift),
    (WALK, "a wandering drift under noise", 0.3, _drift_under_noise),
)


@lru_cache(maxsize=64)
def candidates(
    kinds: tuple[str, ...], span: float, uneven: bool = False, known: bool = False
) -> Correlations:
    """Return the models of these kinds, for a series of so many time steps.

    Independent rows of ``uneven`` variance are not identically distributed. They count as AR(1)
    with φ = 0, and take over the prior weight of ``"iid"``.
    """
    rows = [*FAMILIES, *[(AR1, *FAMILIES[0][1:])] * uneven, *BENDING * known]
    parts = []
    for kind, name, prior, make in rows:
        if kind in kinds:
            grid = make(max(span, 10.0))
            labels = np.full(len(grid), kind), np.full(len(grid), name)
            parts.append(replace(grid, prior=prior * grid.prior, kind=labels[0], name=labels[1]))
    return joined(parts)


def admitted(option: str, uneven: bool) -> tuple[str, ...]:
    """Return the kinds that have weight under ``noise=option``."""
    return KINDS[uneven:] if option == "auto" else (option,)
