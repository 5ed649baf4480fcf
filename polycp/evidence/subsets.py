"""The marginal likelihood of subsets of some changes, and backward elimination among them.

Missing changes pass for correlated noise, and needless ones hide it. So each kind of noise gets
the subset that suits it, and pays for that. Leaving out a change is a linear constraint on the fit
with all of them, so one GLS serves every subset.
"""

import math
from collections.abc import Iterator

import numpy as np

from polycp.evidence.scan import orthonormalised
from polycp.noise import GLS, Noise
from polycp.noise.correlation import Which
from polycp.noise.gls import log_sum
from polycp.sample import Bools, Floats, Ints, Sample
from polycp.trend import NO_CHANGE, Run, Trend, TrendFit, fit_trend

#: The prior odds of a first change, and of a second. `benchmarks.selection noise` set them.
ODDS = 0.3
#: What each of a smooth curve's many small terms costs at most (`benchmarks.selection abrupt`).
SMOOTH_PRICE = 1.5


def log_odds(count: int) -> float:
    """Return the log prior odds of so many changes against none. Past two, more cost nothing."""
    return min(count, 2) * math.log(ODDS)


class Subsets:
    """The regression of a least squares ``sample`` with all the changes of a ``trend``.

    Joins are loosened by one order, which to first order lets their knots move. Sums of squares
    are measured against ``reference``, so that scores at different degrees can be compared. The
    last ``smooth`` of the fixed terms are those of a smooth curve. A ``larger`` regression under
    the same noise spares the whitening, if it holds this one.
    """

    def __init__(
        self,
        sample: Sample,
        trend: Trend,
        noise: Noise,
        reference: float,
        smooth: int,
        larger: GLS | None,
    ) -> None:
        self.fit, self._reference = fit_trend(sample, trend.loosened()), reference
        run = Run.whole(self.fit)
        self.gls = larger.for_run(run) if larger else GLS.of_run(noise, run)
        self._constraints = self._whitened_constraints(run)
        # A position is a parameter, unless a loosened join stands for it.
        self._positions = int(not trend.joined)
        self._parameters = self._constraints[0].any(axis=2).sum(axis=1) + self._positions
        self._fits: dict[bytes, tuple[Floats, Floats]] = {}

        # The restricted likelihood integrates out the coefficients of the model without a change.
        information = self.gls.gram[:, :-1, :-1]
        if trend.count:
            base = Run.whole(fit_trend(sample, NO_CHANGE)).columns()[:-1] @ self.gls.columns[:-1].T
            information = base @ information @ base.T
        rank, self._half_log_n = information.shape[1], math.log(sample.n) / 2
        self._df = sample.n - rank
        log_det = noise.log_det + np.linalg.slogdet(information)[1]
        #: What the curve's terms cost less than BIC's price.
        self.discount = smooth * max(self._half_log_n - SMOOTH_PRICE, 0.0)
        price = rank * self._half_log_n - self.discount
        self._constant = np.log(noise.correlations.prior) - log_det / 2 - price

    def score(self, kept: Bools) -> Floats:
        """Return each model's log prior times marginal likelihood, with the ``kept`` changes."""
        rss = self.without(~kept)[0] * self.gls.scale**2
        return self._score(rss, self._parameters[kept].sum(), kept.sum(), slice(None))

    def score_of(self, fit: TrendFit, gls: GLS, models: Bools) -> Floats:
        """Return the same for some models, of any fit that holds this one's without a change."""
        parameters = self._df - fit.df_resid + (self._positions * fit.trend.count)
        return self._score(gls.rss * gls.scale**2, parameters, fit.trend.count, models)

    def without(self, dropped: Bools) -> tuple[Floats, Floats]:
        """Return each model's RSS, and what is left of `GLS.effects`, without some changes."""
        if dropped.tobytes() not in self._fits:
            rows = self._constraints[:, dropped]
            basis = orthonormalised(rows.reshape(len(rows), -1, rows.shape[-1]), 1)
            lost, shift = (
                (basis[..., -1] ** 2).sum(axis=1),
                (basis[..., :-1] * basis[..., -1:]).sum(axis=1),
            )
            self._fits[dropped.tobytes()] = self.gls.rss + lost, self.gls.effects - shift
        return self._fits[dropped.tobytes()]

    def _score(self, rss: Floats, parameters: int, count: int, models: Which) -> Floats:
        if parameters >= self._df:
            return np.full(len(rss), -1e30)
        price = parameters * self._half_log_n - log_odds(count)
        return np.asarray(
            self._constant[models] - self._df / 2 * np.log(rss / self._reference) - price
        )

    def eliminated(self, models: Ints) -> Iterator[tuple[Bools, float, int, Floats]]:
        """Yield ever fewer changes, each time less the one that some models miss least.

        With each subset come its score, its likeliest model, and that model's residuals.
        """
        gls, constraints = self.gls, self._constraints[models]
        kept, rss, effects = (
            np.ones(constraints.shape[1], bool),
            gls.rss[models],
            gls.effects[models],
        )
        while True:
            scores = self._score(
                rss * gls.scale**2, self._parameters[kept].sum(), kept.sum(), models
            )
            best = int(scores.argmax())
            yield kept, float(log_sum(scores)), int(models[best]), effects[best]
            if not kept.any():
                return
            constraints = orthonormalised(constraints, 1)
            losses = (constraints[..., -1] ** 2).sum(axis=2)
            without = self._constant[models, None] - self._df / 2 * np.log(rss[:, None] + losses)
            j = int((log_sum(without) + self._parameters[kept] * self._half_log_n).argmax())
            dropped, constraints = constraints[:, j], np.delete(constraints, j, axis=1)
            overlap = constraints[..., :-1] @ dropped[:, None, :, :-1].swapaxes(2, 3)
            constraints = constraints - overlap @ dropped[:, None]
            rss = rss + losses[:, j]
            effects = effects - (dropped[..., :-1] * dropped[..., -1:]).sum(axis=1)
            kept = kept & (np.arange(len(kept)) != np.flatnonzero(kept)[j])

    def innovations(self, models: Ints, effects: Floats) -> Floats:
        """Return the whitened residuals of subsets with these ``effects``, each under its model."""
        gls = self.gls
        corrections = (effects[:, None] @ gls.root[models])[:, 0]
        return gls.noise.part(models).whiten_each(gls.columns[-1] - corrections @ gls.columns[:-1])

    def _whitened_constraints(self, run: Run) -> Floats:
        """Return, for each model and change, the functionals that are zero without that change.

        They act on `GLS.effects`. A last column holds their values: shape (m, changes, q, p + 1).
        """
        fit, gls = self.fit, self.gls
        functionals = np.zeros((fit.trend.count, fit.sample.n_coefficients, len(gls.columns)))
        for k, knot in enumerate(fit.trend.knots):
            before, after = fit.pieces[k : k + 2]
            jump = np.hstack((-before.coefficient_map(knot), after.coefficient_map(knot)))
            jump[: fit.trend.orders[k] + 1] = jump[~(before.estimable & after.estimable)] = 0.0
            jump /= np.maximum(np.abs(jump).max(axis=1, keepdims=True), 1e-300)
            ordinary = jump @ fit.coordinates[slice(*fit.space.offsets[[k, k + 2]])] / gls.scale
            functionals[k] = np.column_stack((run.functionals(k, jump), ordinary))
        whitened = functionals[..., :-1] @ gls.root.swapaxes(1, 2)[:, None]
        values = functionals[..., -1:] + whitened @ gls.effects[:, None, :, None]
        return np.concatenate((whitened, values), axis=-1)
