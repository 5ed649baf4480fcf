"""BIC, with the variance taken from the residuals of the fit that it gives."""

from dataclasses import replace

from polycp.estimation import pilot
from polycp.estimation.solver import Solution, Solver, bic_price
from polycp.estimation.steps import Step
from polycp.noise import Posterior
from polycp.noise.models import AR1
from polycp.trend import TrendFit

# The iteration settles in a few searches, and stops if it meets a fit twice; this bounds its time.
_MOST_SEARCHES = 40


def by_bic(solver: Solver, noise: str) -> tuple[Solution, Step]:
    """Choose by BIC for independent noise; or for AR(1) noise, if that was asked for."""
    found = settle(solver, correlated=noise == AR1)
    if pilot.explains_all(solver, found):
        return found, Step("noiseless")
    return found, Step("bic", _persistence(solver.fit(found.trend)) if noise == AR1 else 0)


def _persistence(fit: TrendFit) -> float:
    """Return the residuals' AR(1) coefficient, or 0 if that is negative."""
    posterior = Posterior.of(fit, AR1)
    return max(float(posterior.weights @ posterior.models.correlations.at([1])[:, 0]), 0.0)


def settle(solver: Solver, *, correlated: bool = False) -> Solution:
    """Find a penalty whose optimum has residuals that call for that same penalty.

    There can be several. Starting low finds the one with the most changes: from above, changes
    that are not yet fitted would pass for noise, and keep the penalty high. If the noise
    is ``correlated``, its variance is the long-run one of AR(1).
    """
    sample, least = solver.sample, pilot.least_penalty(solver.cache)
    found = solver.at(pilot.bic_level(solver))
    met: dict[bytes, Solution] = {}
    for _ in range(_MOST_SEARCHES):
        key, fit = found.trend.knots.tobytes(), solver.fit(found.trend)
        if key in met:
            # Usually the last fit has repeated itself. Of a longer cycle, take the fewest changes.
            cycle = [found, *list(met.values())[list(met).index(key) + 1 :]]
            return min(cycle, key=lambda member: member.count)
        if fit.rss <= fit.sample.rounding_floor and not fit.dispersion_known:
            if not found.count or fit.df_resid > fit.rank or pilot.explains_all(solver, found):
                return found
            # It is exact only for having about as many coefficients as rows.
            found = solver.at(4 * found.penalty)
            continue
        met[key] = found
        variance = 1.0 if fit.dispersion_known else fit.rss / max(fit.df_resid, 1)
        phi = _persistence(fit) if correlated else 0.0
        penalty = bic_price(sample, solver.order) * variance * (1 + phi) / (1 - phi)
        if not found.count and penalty >= found.penalty and not sample.fixed.shape[1]:
            return replace(found, penalty=penalty)
        found = solver.at(max(penalty, least))
    return found
