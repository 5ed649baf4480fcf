"""Inference for a nonlinear function of a regression's coefficients, by its profile likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polycp.inference.estimates import Estimates, Mixture, t_quantile
from polycp.sample import Floats

Function = Callable[[Floats], float]

# The step of numerical derivatives, in standard errors.
_STEP = 1e-4
# An end that lies this many of the tangent's standard errors away counts as infinite.
_UNBOUNDED = 1e12


@dataclass(frozen=True, eq=False)
class Profile:
    """A smooth ``function`` of the coefficients ``estimate + root @ z``.

    Its interval is its range over the ball ``|z - centre| ≤ q``; for a ratio, that is Fieller's.
    q is what gives the function's tangent its ``adjusted`` interval, so it follows the noise,
    ``cov_type`` and the search.
    """

    function: Function
    estimate: Floats
    root: Floats
    centre: Floats
    adjusted: Callable[[Floats], Estimates]
    level: float
    df: float

    def interval(self, other: Function | None = None) -> Floats:
        """Return the estimate and its interval; or another function's, over the same ball."""
        function, slope = (other, self._slope(other)) if other else (self.function, self._own_slope)
        value = function(self.estimate)
        radii = self._radii if slope @ self._own_slope >= 0 else self._radii[::-1]
        low, high = (
            self._end(function, -slope, -1, radii[0]),
            self._end(function, slope, 1, radii[1]),
        )
        return np.array([value, min(low, value), max(high, value)])

    def p_value(self) -> float:
        """Return the p-value of zero, from the nearest coefficients that give it."""
        value, slope = self.function(self._at(0 * self.centre)), self._own_slope
        size, radius = float(np.linalg.norm(slope)), self._radii[int(value < 0)]
        if not np.isfinite(radius):
            return np.nan
        z = _least(
            lambda z: float(z @ z) / (1 + (value / size) ** 2),
            lambda z: -np.sign(value) * np.arcsinh(self.function(self._at(z)) / size),
            -value * slope / size**2,
        )
        t = np.linalg.norm(z) * t_quantile(self.df, self.level) / radius
        return float(Mixture.single(np.array([t]), np.ones(1), self.df).p_value()[0])

    def _end(self, function: Function, ascent: Floats, side: int, radius: float) -> float:
        if not np.isfinite(radius):
            return side * np.inf
        value, size = function(self.estimate), float(np.linalg.norm(ascent))
        z = _least(
            lambda z: -side * np.arcsinh((function(self._at(z)) - value) / size),
            lambda z: radius**2 - float(z @ z),
            radius * ascent / size,
        )
        end = function(self._at(z * min(radius / np.linalg.norm(z), 1.0)))
        return end if abs(end - value) < _UNBOUNDED * size else side * np.inf

    @cached_property
    def _radii(self) -> Floats:
        """q for the lower end, and for the upper."""
        found = self.adjusted(self._own_slope @ left_inverse(self.root))
        reach = np.r_[found.estimate - found.low, found.high - found.estimate]
        return np.asarray(reach / np.linalg.norm(self._own_slope))

    @cached_property
    def _own_slope(self) -> Floats:
        return self._slope(self.function)

    def _slope(self, function: Function) -> Floats:
        steps = _STEP * np.eye(len(self.centre))
        return np.array([function(self._at(z)) - function(self._at(-z)) for z in steps]) / 2 / _STEP

    def _at(self, z: Floats) -> Floats:
        return np.asarray(self.estimate + self.root @ (self.centre + z))


def left_inverse(root: Floats) -> Floats:
    """Return what takes coefficients back to z, whatever their units."""
    sizes = np.maximum(np.linalg.norm(root, axis=1), 1e-300)
    return np.asarray(np.linalg.pinv(root / sizes[:, None]) / sizes)


def _least(cost: Function, room: Function, start: Floats) -> Floats:
    """Return the point of least cost among those whose room is not negative."""
    from scipy.optimize import minimize

    options = {"eps": _STEP, "ftol": 1e-6, "maxiter": 60}
    limit = {"type": "ineq", "fun": room}
    return np.asarray(minimize(cost, start, method="SLSQP", constraints=limit, options=options).x)
