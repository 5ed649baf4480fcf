"""Penalties that are worked out from the residuals of the fit that they give."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from polycp.regression import PiecewiseFit
from polycp.selection import pilot
from polycp.selection.noise import inflation, is_exact, persistence, unevenness
from polycp.selection.solver import Solution, Solver

EXTRA = 2.0
CAP = 1.0
GATE = -1.0
SHAPE = 0
UNEVEN = True
# The iteration settles in a few searches, and stops if it meets a fit twice; this bounds its time.
_MOST_SEARCHES = 30


@dataclass(frozen=True)
class Demand:
    """The penalty that a fit's residuals call for, and its ingredients."""

    penalty: float
    phi: float = 0.0
    unevenness: float = 1.0
    capped: bool = False


def bic_price(n: int, n_coefficients: int) -> float:
    """Return what BIC charges for a segment's coefficients and its position."""
    return (n_coefficients + 1) * math.log(n)


def bic_demand(fit: PiecewiseFit, noise: str) -> Demand:
    """Return BIC's penalty. The noise is independent unless AR(1) was asked for."""
    phi = persistence(fit)[0] if noise == "ar1" else 0.0
    variance = fit.rss / max(fit.df_resid, 1) * inflation(phi)
    return Demand(bic_price(fit.sample.n, fit.sample.n_coefficients) * variance, phi)


def auto_demand(fit: PiecewiseFit, noise: str) -> Demand:
    """Return the default rule's penalty."""
    sample = fit.sample
    phi, evidence = (0.0, 0.0) if noise == "iid" else persistence(fit)
    if evidence < GATE:
        phi = 0.0
    uneven = unevenness(fit, phi) if UNEVEN else 1.0
    price = bic_price(sample.n, sample.n_coefficients) + EXTRA / max(sample.n_coefficients, 1)
    plain = price / max(fit.df_resid - len(fit.indices), 1)
    wanted, most = math.expm1(plain) * inflation(phi) * uneven, max(math.expm1(plain), CAP)
    if SHAPE:
        wanted = math.expm1(min(plain * inflation(phi) * uneven, 50))
    return Demand(fit.rss * min(wanted, most), phi, uneven, wanted > most)


def settle(solver: Solver, demand: Callable[[PiecewiseFit], Demand]) -> tuple[Solution, Demand]:
    """Find a penalty whose optimum has residuals that call for that same penalty.

    There can be several. Starting low finds the one with the most changes: from above, changes
    that are not yet fitted would pass for correlated noise, and keep the penalty high.
    """
    sample, least = solver.sample, pilot.least_penalty(solver.cache)
    start = bic_price(sample.n, sample.n_coefficients) * pilot.pilot_variance(solver)
    found = solver.at(max(start, least))
    met: dict[bytes, tuple[Solution, Demand]] = {}
    for _ in range(_MOST_SEARCHES):
        key = found.indices.tobytes()
        if key in met:
            # In a cycle, the fewest changes are the ones that every member's penalty allows.
            later = list(met)[list(met).index(key) + 1 :]
            cycle = [(found, met[key][1]), *(met[other] for other in later)]
            return min(cycle, key=lambda member: member[0].count)
        fit = solver.fit(found.indices)
        if is_exact(fit):
            return found, Demand(found.penalty)
        wanted = demand(fit)
        met[key] = found, wanted
        if not found.count and wanted.penalty >= found.penalty and not sample.fixed.shape[1]:
            return replace(found, penalty=wanted.penalty), wanted
        found = solver.at(max(wanted.penalty, least))
    return met[key]
