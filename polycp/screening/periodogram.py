"""The periodogram, as a quick way to propose periods."""

import math
from dataclasses import dataclass

import numpy as np

from polycp.sample import Floats

_FEWEST_ROWS = 12
# The background is the median within bands of this many frequencies.
_BAND = 16
# Gaps may make the grid of time steps this many times as long as the series.
_SPARSEST = 8
_NEWTON_STEPS = 4


@dataclass(frozen=True, eq=False)
class Periodogram:
    """The power at each frequency over that of its neighbours; exponential in noise.

    Attributes
    ----------
    ratios : ndarray
        At the frequencies ``j / size``, in cycles a step.
    span : int
        The number of time steps.
    series : ndarray
        The rows less their known part.
    """

    ratios: Floats
    size: int
    span: int
    series: Floats

    @classmethod
    def of(cls, steps: Floats, y: Floats, known: Floats) -> "Periodogram | None":
        """Return that of ``y`` less its fit to the ``known`` rows; None if the times are few."""
        slots = steps.round().astype(np.intp)
        span = int(slots[-1]) + 1
        if not _FEWEST_ROWS <= span <= _SPARSEST * len(y):
            return None
        centred, y = known - known.mean(axis=1, keepdims=True), y - y.mean()
        centred /= np.maximum(np.abs(centred).max(axis=1, keepdims=True), 1e-300)
        y = y - np.linalg.lstsq(centred @ centred.T, centred @ y, rcond=1e-12)[0] @ centred
        if not y.any():
            return None
        y /= np.abs(y).max()
        # Flattening the spectrum keeps slow waves from leaking into all the others.
        flat = np.append(0.0, y[1:] - (y[1:] @ y[:-1]) / (y @ y) * y[:-1])
        size = 1 << (span * (4 if span < 10_000 else 1) - 1).bit_length()
        power = np.abs(np.fft.rfft(np.bincount(slots, flat), size)) ** 2
        width = min(max(_BAND, span // 400) * size // span, len(power))
        bands = power[: len(power) // width * width].reshape(-1, width)
        middles = (np.arange(len(bands)) + 0.5) * width
        background = np.interp(np.arange(len(power)), middles, np.median(bands, axis=1))
        return cls(power * math.log(2) / np.maximum(background, 1e-300), size, span, y)

    def suggests(self, frequencies: Floats) -> bool:
        """Tell whether these frequencies have enough power to be worth a test."""
        ratios = self.ratios[np.round(frequencies * self.size).astype(np.intp)]
        # In few cycles, the pattern itself raises the background.
        return bool(len(ratios)) and (ratios.max() > 3.0 or self.span < 60)

    def peak(self, fewest_cycles: int) -> float | None:
        """Return the period of the highest peak, or the longest of which it is a harmonic."""
        first, high = math.ceil(fewest_cycles * self.size / self.span - 1), math.log(self.span)
        top = first + int(self.ratios[first:].argmax())
        if self.ratios[top] < high + (2 if self.span < 1000 else 6):
            return None
        for harmonic in range(min(top // first, 12), 1, -1):
            at, aside = round(top / harmonic), round(2 * self.size / self.span)
            # Changes raise all the low frequencies, and a cycle only its own.
            around = self.ratios[max(at - 2 * aside, 1) : at + 2 * aside + 1]
            if self.ratios[at] > max(high + 2, 4 * np.median(around)):
                return harmonic * self.size / top
        return self.size / top


def polished(period: float, steps: Floats, y: Floats) -> float:
    """Return the least squares period near this one; a whole number if the data allow it."""
    x, frequency, error = steps - steps.mean(), 1 / period, 0.0
    memory = 0.0
    for _ in range(_NEWTON_STEPS if period > 2.05 else 0):
        cos, sin = np.cos(2 * np.pi * frequency * x), np.sin(2 * np.pi * frequency * x)
        rows = np.array([cos, sin, x / x[-1] * cos, x / x[-1] * sin, np.ones(len(x)), x / x[-1], y])
        flat = rows[:, 1:] - memory * rows[:, :-1]
        inverse = np.linalg.pinv(flat[:-1] @ flat[:-1].T)
        a, b, c, d, *_ = coef = inverse @ (flat[:-1] @ flat[-1])
        # A wave whose phase drifts steadily has another frequency.
        per_drift = 1 / (2 * np.pi * x[-1] * math.hypot(a, b) + 1e-300)
        frequency += np.clip(
            (b * c - a * d) / (math.hypot(a, b) + 1e-300) * per_drift, -0.25 / x[-1], 0.25 / x[-1]
        )
        error = np.std(flat[-1] - coef @ flat[:-1]) * math.sqrt(abs(inverse[2, 2])) * per_drift
        resid = y - coef @ rows[:-1]
        memory = min((resid[1:] @ resid[:-1]) / (resid @ resid + 1e-300), 0.98)
    whole = max(round(1 / frequency), 2)
    is_whole = abs(frequency - 1 / whole) <= 3.5 * error or 1 / frequency <= 2.05
    return float(whole if is_whole else 1 / frequency)
