"""``degrees="auto"``: each segment takes the degree that it needs, up to the formula's."""

import math
from dataclasses import replace

import numpy as np

from polycp.estimation.solver import Solution, Solver
from polycp.noise import Posterior
from polycp.screening import Screening
from polycp.search import optimal_degrees
from polycp.trend import Trend, fit_trend


def with_degrees(solver: Solver, penalty: float) -> Solution:
    """Return the exact optimum if a segment costs λ, and each of its powers λ / (p + 1) more.

    p is the number of coefficients in the formula, so a power has its share of λ as in BIC.
    """
    price = penalty / (solver.sample.n_coefficients + 1)
    found = optimal_degrees(solver.cache, penalty, price, advance=solver.progress())
    trend = Trend.at(solver.sample.t[found.indices], degrees=found.degrees)
    return Solution(trend, found.rss, penalty, surcharge=price * int(found.degrees.sum()))


def lowered(solver: Solver, trend: Trend, screening: Screening, noise: str) -> Trend:
    """Give each segment the degree with the least RSS + d σ² log n, where σ² is the noise's.

    In correlated noise σ² is the spectral density at the wave that the top power stands for.
    """
    sample, degree = solver.sample, solver.sample.degree
    fit = fit_trend(screening.weighted(sample), trend)
    ratio = 1.0
    if not (posterior := Posterior.of(fit, noise)).independent:
        frequency = math.pi * degree * (trend.count + 1) / posterior.models.span
        spectrum = posterior.models.correlations.spectrum(min(frequency, 1.0))
        ratio = posterior.pooled(spectrum, 1.0)[0] / fit.sigma**2
    price = float(np.nan_to_num(fit.sigma**2)) * ratio * math.log(sample.n) + sample.rounding_floor
    cache, edges = solver.for_sample(fit.without_fixed()).cache, sample.edges(fit.indices)
    costs = [
        cache.with_degree(d).cost(edges[:-1], edges[1:]) + price * d for d in range(degree + 1)
    ]
    return replace(trend, degrees=np.argmin(costs, axis=0))
