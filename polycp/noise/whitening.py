"""Correlation models on given times: whitening and forecasts in linear time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp.noise.clock import Clock
from polycp.noise.correlation import Correlations, Which
from polycp.noise.models import INDEPENDENT, UNCORRELATED, WALK, candidates
from polycp.sample import Bools, Floats, Sample

# A forecast is conditioned on at most this many rows.
_RECENT = 2000
_PERSISTENT = 0.85
# So many values stay in the processor's cache.
_IN_CACHE = 60_000


@dataclass(frozen=True, eq=False)
class Noise:
    """A batch of m correlation models on the times ``t``, which may be uneven or tied.

    Whitening has three stages. An autoregressive filter leaves a banded covariance L D L'.
    Solving with L leaves the *innovations*, which are independent. They are divided by their
    standard deviations, in which ``spread`` stands for a variance that differs between rows.

    The rows come multiplied by their ``root_weights``. In persistent noise a weight is taken to
    scale the innovation only: a random walk's level does not move when the weight does.
    """

    correlations: Correlations
    clock: Clock
    t: Floats
    spread: Floats | None = None
    root_weights: Floats | None = None

    @classmethod
    def on(
        cls,
        sample: Sample,
        kinds: tuple[str, ...],
        spread: Floats | None = None,
        known: bool = False,
    ) -> "Noise":
        """Return the models of these kinds on a sample's rows. ``known`` changes have more."""
        clock = Clock.of(sample.t)
        steps = clock.steps(sample.t)
        models = candidates(kinds, float(steps[-1] + 1), spread is not None, known)
        return cls(models.valid_for(np.diff(steps)), clock, sample.t).moved_to(sample, spread)

    def __len__(self) -> int:
        return len(self.correlations)

    def __getitem__(self, which: int | Which) -> "Noise":
        chosen = np.array([which]) if isinstance(which, int | np.integer) else which
        return replace(self, correlations=self.correlations[chosen])

    def part(self, which: Which) -> "Noise":
        """Return some of the models, which take their share of the work done for all."""
        some = self[which]
        vars(some)["_factors"] = tuple(factor[which] for factor in self._factors)
        return some

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Noise, (self.correlations, self.clock, self.t, self.spread, self.root_weights)

    @property
    def is_walk(self) -> Bools:
        """Which models have a unit root, and so no level of their own."""
        return np.asarray(self.correlations.kind == WALK)

    @property
    def is_uncorrelated(self) -> Bools:
        """Which models have independent rows, whether of even variance or not."""
        return np.asarray(self.correlations.name == UNCORRELATED)

    @property
    def kinds(self) -> np.ndarray:
        """Each model's value of ``noise=``."""
        return self.correlations.kind

    def take(self, rows: Which) -> "Noise":
        """Return the same models on some of the rows."""
        if isinstance(rows, slice) and rows.indices(len(self.t)) == (0, len(self.t), 1):
            return self
        spread, root = (x if x is None else x[rows] for x in (self.spread, self.root_weights))
        return Noise(self.correlations, self.clock, self.t[rows], spread, root)

    def moved_to(self, sample: Sample, spread: Floats | None) -> "Noise":
        """Return the same models on another sample's rows."""
        root = None if sample.weights is None else sample.root_weights
        return Noise(self.correlations, self.clock, sample.t, spread, root)

    def reversed(self) -> "Noise":
        """Return the same models with time running backwards."""
        is_even = self.clock.whole and round(self.span) == len(self.t) == self.count_times()
        if is_even and self.spread is None and self.root_weights is None:
            return self
        backward = self.take(slice(None, None, -1))
        return replace(
            backward, clock=replace(self.clock, origin=-self.clock.origin), t=-backward.t
        )

    @property
    def span(self) -> float:
        """The number of time steps that the rows cover."""
        return float(self.t[-1] - self.t[0]) / self.clock.step + 1

    def count_times(self) -> int:
        """Return the number of distinct times."""
        return int(np.count_nonzero(np.diff(self.t))) + 1

    @cached_property
    def log_det(self) -> Floats:
        """The log-determinant of each model's covariance matrix."""
        return np.asarray(2 * np.log(self._factors[3]).sum(axis=1))

    @property
    def deviations(self) -> Floats:
        """The standard deviation of each row's innovation, which whitening divides by: (m, n)."""
        return self._factors[3]

    def whiten(self, rows: Floats) -> Floats:
        """Return (n, p) rows transformed so that the noise is independent: shape (m, n, p)."""
        return self._whiten(np.ascontiguousarray(rows.T)[:, None, :]).transpose(1, 2, 0)

    def whiten_each(self, series: Floats) -> Floats:
        """Whiten one series for each model: shape (m, n)."""
        return np.asarray(self._whiten(series[None])[0])

    def gram(self, rows: Floats) -> Floats:
        """Return the products of the whitened columns: shape (m, p, p)."""
        step = max(_IN_CACHE // rows.size, 1)
        columns, grams = np.ascontiguousarray(rows.T)[:, None, :], []
        for at in range(0, len(self), step):
            white = self._whiten(columns, slice(at, at + step)).swapaxes(0, 1)
            grams.append(white @ white.swapaxes(1, 2))
        return np.concatenate(grams)

    def _whiten(self, columns: Floats, models: slice = slice(None)) -> Floats:
        a1, a2, lower, deviation = (factor[models] for factor in self._factors)
        filtered = np.empty((len(columns), *a1.shape))
        filtered[..., 0] = 0.0
        np.multiply(a1[:, 1:], columns[..., :-1], out=filtered[..., 1:])
        if self.correlations.roots[models, 1].any():
            filtered[..., 2:] += a2[:, 2:] * columns[..., :-2]
        innovations = _solve(lower, np.subtract(columns, filtered, out=filtered))
        innovations /= deviation
        return innovations

    def transposed(self, white: Floats) -> Floats:
        """Apply the transpose of the whitening matrix to each model's rows: (m, n, p)."""
        a1, a2, lower, deviation = self._factors
        solved = _solve(
            lower, np.divide(white.transpose(2, 0, 1), deviation, order="C"), transposed=True
        )
        result = solved.copy()
        result[..., :-1] -= a1[:, 1:] * solved[..., 1:]
        if self.correlations.roots[:, 1].any():
            result[..., :-2] -= a2[:, 2:] * solved[..., 2:]
        return result.transpose(1, 2, 0)

    def echoes(self, columns: Floats, white: Floats, start: int) -> tuple[Floats, Floats]:
        """Return what whitening leaves after a cut, in columns that are zero from the cut on.

        ``columns`` (p, k) begin at row ``start`` and ``white`` (p, m, k) is their whitened form.
        For the cut after each of their rows but the last, two arrays (p, m, k - 1) give the
        products of all that follows: the first row after the cut, and one for the rest, which
        is a single decaying sequence. That needs an L with one subdiagonal.
        """
        stop = start + columns.shape[1]
        a1, a2, bands, deviation = self._factors
        (lower,) = bands.swapaxes(0, 1)
        at, after = slice(start + 1, stop), np.minimum(np.arange(start + 2, stop + 1), len(self.t))
        last = columns[:, None, :-1]
        earlier = np.concatenate((np.zeros_like(last[..., :1]), last[..., :-1]), axis=-1)
        carried = lower[:, at] * deviation[:, start : stop - 1] * white[..., :-1]
        first = a1[:, at] * last + a2[:, at] * earlier + carried
        next_a2, next_lower, decay = (x[:, after] for x in self._padded)
        return first / deviation[:, at], (next_a2 * last - next_lower * first) * decay

    def variance(self, weights: Floats) -> Floats:
        """Return the variance of a weighted sum of the rows, under each model."""
        from scipy.linalg.lapack import dtbtrs

        a1, a2, lower, deviation = self._factors
        band = np.array([np.ones(a1.size), np.roll(-a1, -1).ravel(), np.roll(-a2, -2).ravel()])
        sums = dtbtrs(band, np.tile(weights, len(self))[:, None], "L", "T", "U")[0].reshape(
            a1.shape
        )
        total = sums.copy()
        for k in range(1, lower.shape[1] + 1):
            total[:, :-k] += lower[:, k - 1, k:] * sums[:, k:]
        return np.asarray(((total * deviation) ** 2).sum(axis=1))

    def forecast(self, rows: Floats, times: Floats, root_weights: Floats) -> tuple[Floats, Floats]:
        """Return the mean (m, h, p) and covariance (m, h, h) of h later rows, given these."""
        past, h = self.take(slice(-_RECENT, None)), len(times)
        spread = None if past.spread is None else np.pad(past.spread, (0, h), "edge")
        root = np.ones(len(past.t)) if past.root_weights is None else past.root_weights
        whole = Noise(
            self.correlations, self.clock, np.r_[past.t, times], spread, np.r_[root, root_weights]
        )
        known = whole.whiten(np.pad(rows[-_RECENT:], ((0, h), (0, 0))))[:, -h:]
        # The future's innovations have mean zero, and whitening is triangular.
        inverse = np.linalg.inv(whole.whiten(np.eye(len(whole.t), h, -len(past.t)))[:, -h:])
        return -inverse @ known, inverse @ inverse.swapaxes(1, 2)

    @cached_property
    def _factors(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The filter's two coefficients, L's subdiagonals (m, 1 or 2, n), and the deviations."""
        gaps = np.concatenate(([np.inf, np.inf], np.diff(self.clock.steps(self.t))))
        # Runs of rows with the same two gaps have the same filter.
        differs = gaps[1:] != gaps[:-1]
        firsts = np.flatnonzero(np.concatenate(([True], differs[1:] | differs[:-1])))
        filters = self.correlations.filters(gaps[firsts + 1], gaps[firsts])
        filters = filters if filters[4].any() else filters[:4]
        runs = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(self.t)))
        rows = filters.take(runs, axis=-1)
        a1, a2, variance, lower = *rows[:3], rows[3:]
        if len(lower) == 2:
            lower[0, :, 1:] -= a1[:, :-1] * lower[1, :, 1:]
        if filters[3:].any():
            variance, lower = _factorised(variance, lower)
        if self.root_weights is not None:
            persistent = np.abs(self.correlations.roots[:, :1]) > _PERSISTENT
            rise = np.where(persistent, self.root_weights / np.roll(self.root_weights, 1), 1.0)
            rises = np.array([rise, rise * np.roll(rise, 1, axis=1)])
            a1, a2, lower = a1 * rises[0], a2 * rises[1], lower * rises[: len(lower)]
        deviation = np.sqrt(variance, out=variance)
        if self.spread is not None:
            deviation[self.kinds != INDEPENDENT] *= self.spread
        return a1, a2, lower.swapaxes(0, 1), deviation

    @cached_property
    def _padded(self) -> tuple[Floats, ...]:
        """The second coefficient, L, and the length of a unit innovation's echo; then a zero."""
        _, a2, lower, deviation = self._factors
        decay = np.sqrt(_solve(-(lower**2), deviation[None] ** -2.0, transposed=True)[0])
        return tuple(np.column_stack((x, np.zeros(len(x)))) for x in (a2, lower[:, 0], decay))


def _factorised(variance: Floats, bands: Floats) -> tuple[Floats, Floats]:
    """Return D and L's subdiagonals, by row. The models are the blocks of one banded matrix."""
    from scipy.linalg.lapack import dpbtrf, dpttrf

    if len(bands) == 1:
        below = bands.reshape(-1)
        pivots, below[1:], _ = dpttrf(
            variance.ravel(), below[1:], overwrite_d=True, overwrite_e=True
        )
        return pivots.reshape(variance.shape), below.reshape(bands.shape)
    root = dpbtrf(
        [variance.ravel(), np.roll(bands[0], -1).ravel(), np.roll(bands[1], -2).ravel()], 1
    )[0]
    lower = np.array([np.roll(root[k] / root[0], k) for k in (1, 2)])
    return root[0].reshape(variance.shape) ** 2, lower.reshape(bands.shape)


def _solve(lower: Floats, sides: Floats, *, transposed: bool = False) -> Floats:
    """Solve with the unit triangular matrices whose subdiagonals are given, for (p, m, n) sides."""
    from scipy.linalg.lapack import dtbtrs

    needed = np.flatnonzero(lower[..., 1:].any(axis=(1, 2)))
    if len(needed) and len(sides):
        # The upper form of the transpose takes the subdiagonals as they are, and is the quicker.
        band = np.ones((len(needed), lower.shape[2], lower.shape[1] + 1))
        band[..., :-1] = lower[needed, ::-1].swapaxes(1, 2)
        some = sides if len(needed) == len(lower) else sides.take(needed, axis=1)
        matrix, stacked = band.reshape(-1, band.shape[2]).T, some.reshape(len(sides), -1).T
        solved = dtbtrs(matrix, stacked, "U", "N" if transposed else "T", "U", overwrite_b=True)[0]
        if some is sides:
            return np.asarray(solved.T.reshape(sides.shape))
        sides[:, needed] = solved.T.reshape(some.shape)
    return sides
