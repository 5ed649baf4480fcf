"""The adjusted estimates of a run of segments: its GLS under each plausible model of the noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polycp.noise import GLS, Noise
from polycp.sample import Bools, Floats
from polycp.trend import Run

# Whitened columns are held for this many values at a time.
_MOST_VALUES = 8_000_000
# Whitening all but forgets a row after this many others.
_MEMORY = 200


@dataclass(frozen=True, eq=False)
class Solved:
    """For each model: the correction to least squares, its covariance, and the noise's variance.

    All are in units of `Run.unit`.
    """

    shift: Floats
    cov: Floats
    variance: Floats

    def along(self, functionals: Floats) -> tuple[Floats, Floats]:
        """Return the correction to each functional, and its error; by model."""
        # Scaling keeps the squares in range when the units of t are extreme.
        size = np.abs(functionals).max(axis=-1, initial=0.0)
        unit = functionals / np.where(size > 0, size, 1.0)[..., None]
        error = np.sqrt(np.maximum(((unit @ self.cov) * unit).sum(axis=-1), 0.0))
        return (functionals @ self.shift[..., None])[..., 0], size * error


@dataclass(frozen=True, eq=False)
class RunFit:
    """A ``run`` of segments, and the ``noise`` on all the rows of its fit."""

    run: Run
    noise: Noise

    @cached_property
    def gls(self) -> GLS:
        """The regression under each model."""
        return GLS.of_run(self.noise, self.run)

    @property
    def df(self) -> float:
        """The residual degrees of freedom."""
        return self.run.fit.df_resid if self.run.first == self.run.stop else self.gls.df

    @cached_property
    def solved(self) -> Solved:
        """The solution under each model."""
        return self._solved(self.gls)

    def anchored(self, solved: Solved, is_walk: Bools, variance: float) -> Solved:
        """Return a solution in which the trend's level includes the mean of a random walk.

        A walk's own level cannot be told from the trend's, so it would leave every level unknown.
        Their sum is the mean of the rows, which is given this long-run ``variance``.
        """
        root = self.run.fit.sample.root_weights[self.run.rows]
        constant = self.gls.columns[:-1] @ (root / np.linalg.norm(root))
        if constant @ constant < 1 - 1e-9:
            return solved
        along = np.outer(constant, constant) * is_walk[:, None, None]
        rest = np.eye(len(constant)) - along
        cov = rest @ solved.cov @ rest + along * (np.sqrt(variance) / self.run.unit) ** 2
        return Solved((rest @ solved.shift[..., None])[..., 0], cov, solved.variance)

    def refitted(self, k: int, times: Floats, model: int) -> Solved:
        """Return the solution under one model, with unjoined change ``k`` at each time.

        Only the rows near those times are whitened again.
        """
        fit, own = self.run.fit, self.run.rows
        cuts = np.append(fit.indices[k], fit.sample.t.searchsorted(times))
        rows = slice(max(cuts.min() - _MEMORY, own.start), min(cuts.max() + _MEMORY, own.stop))
        noise, places = self.noise[model : model + 1].take(rows), np.r_[rows][:, None]
        columns = self.gls.columns[:, rows.start - own.start : rows.stop - own.start].T[:, None]
        handed, step = self.run.handed_on(k, rows)[:, None], max(_MOST_VALUES // columns.size, 1)
        grams: list[Floats] = []
        for start in range(0, len(cuts), step):
            signs = (places >= cuts[start : start + step]) - 1.0 * (places >= cuts[0])
            moved = columns + signs[..., None] * handed
            white = noise.whiten(moved.reshape(len(moved), -1)).reshape(moved.shape)
            grams.extend(white.transpose(1, 2, 0) @ white.transpose(1, 0, 2))
        gram = self.gls.gram[model] + (np.array(grams[1:]) - grams[0])
        return self._solved(replace(self.gls, gram=gram))

    def _solved(self, gls: GLS) -> Solved:
        variance = gls.rss / self.df if self.df > 0 else np.full(len(gls.rss), np.nan)
        if self.run.fit.dispersion_known:
            # Counts that happen to lie on the trend are no less noisy than their family says.
            variance = np.fmax(variance, self.run.unit**-2)
        return Solved(gls.correction, gls.unscaled_cov * variance[:, None, None], variance)
