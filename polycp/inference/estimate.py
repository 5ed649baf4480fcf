"""One run of the estimator on a sample."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from polycp.inference.changes import Change
from polycp.inference.joining import far_ends, loosened, place_knots, require_joinable
from polycp.inference.knots import FarEnd
from polycp.inference.scan import ChangeTest, scan, tamed
from polycp.inference.significance import SplitTest, Windows, change_test, choose_windows
from polycp.options import FitOptions
from polycp.progress import Advance
from polycp.regression import Joins, PiecewiseFit, fit_pieces
from polycp.regression.stretches import Stretches
from polycp.sample import Floats, Ints, Sample
from polycp.search import CostCache
from polycp.selection import Caution, NoiseModel, Selection, diagnose, make_cache, select

# In segments this long on average, needless changes no longer hide autocorrelation.
_LONG_SEGMENT = 500
# The test for any change spends this share of its level on the changes that were found.
_FOUND_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Estimate:
    """The changes and joins. All that follows from them is worked out on first use."""

    sample: Sample
    options: FitOptions
    selection: Selection
    indices: Ints
    joins: Joins

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def known(self) -> bool:
        """Whether the changes were given, not estimated."""
        return self.selection.rule == "known"

    @property
    def cache(self) -> CostCache:
        """The costs of ``y`` less its fixed part."""
        return self.selection.cache

    @property
    def noise(self) -> NoiseModel:
        """The noise model."""
        return self.selection.noise

    @cached_property
    def fit(self) -> PiecewiseFit:
        """The final least squares fit."""
        if (self.joins.orders < 0).all():
            return replace(self.selection.fit, joins=self.joins)
        return fit_pieces(self.sample, self.indices, self.joins)

    @cached_property
    def series(self) -> Stretches:
        """The data less their fixed part."""
        return Stretches(self.fit.without_fixed())

    @cached_property
    def variance(self) -> float:
        """The noise's long-run variance: never zero, and infinite if the data cannot tell it."""
        variance = self.noise.long_run_variance if self.noise.phi else self.fit.sigma**2
        if np.isnan(variance):
            return np.inf
        return float(max(variance, self.cache.rounding_floor, 1e-290))

    @cached_property
    def cautions(self) -> tuple[Caution, ...]:
        """What the residuals show that the model does not allow for."""
        assumed = self.selection.assumes_independence
        found = diagnose(self.sample, self.fit, self.noise, assumes_independence=assumed)
        if not isinstance(self.options.continuity, int):
            return found
        self.price_splits(range(len(self.indices)))
        rejected = [str(change.k) for change in self.changes if change.join_rejected]
        # Each test errs in 1% of true joins, so among many joins a few rejections mean nothing.
        if len(rejected) <= len(self.changes) // 25:
            return found
        listed = ", ".join(rejected[:10]) + ", ..." * (len(rejected) > 10)
        message = (
            f"The data reject continuity={self.options.continuity} at change"
            f"{'s' * (len(rejected) > 1)} {listed}, so the joined fit is biased there. "
            "continuity='auto' joins only what the data allow."
        )
        return (Caution("rejected_join", message), *found)

    @cached_property
    def changes(self) -> tuple[Change, ...]:
        """The changes, in order."""
        return tuple(Change(self, k) for k in range(len(self.indices)))

    def splits(self, k: int) -> tuple[Ints, Floats]:
        """Return the rows that change ``k`` could move to unjoined, and the RSS at each."""
        self.price_splits([k])
        return self._splits[k]

    def price_splits(self, which: Iterable[int]) -> None:
        """Work out `splits` for these changes together, which is much quicker than one by one."""
        new = np.array([k for k in which if k not in self._splits], dtype=np.intp)
        if len(new) and not self.known:
            edges = self.sample.edges(self.indices)
            found = self.cache.split_costs_many(edges[new], edges[new + 2])
            self._splits.update(zip(new.tolist(), found, strict=True))

    @cached_property
    def loose_fit(self) -> PiecewiseFit:
        """A fit whose standard errors allow for the knots having been estimated."""
        if self.known or (self.joins.orders < 0).all():
            return self.fit
        return fit_pieces(self.sample, self.indices, loosened(self.joins))

    @cached_property
    def loose_ends(self) -> tuple[list[FarEnd], list[FarEnd]]:
        """For each knot, what the data beyond its neighbours say, as those neighbours move."""
        arguments = self.series, self.indices, loosened(self.joins)
        return far_ends(*arguments, backward=False), far_ends(*arguments, backward=True)

    @cached_property
    def windows(self) -> Windows:
        """The rows on which each change is tested."""
        return choose_windows(self.cache, self.indices, self.variance, self.noise.phi)

    def change_test(self, k: int) -> SplitTest:
        """Return the test of change ``k``."""
        if k not in self._change_tests:
            rows = self.windows.starts[k], self.indices[k], self.windows.stops[k]
            self._change_tests[k] = change_test(self._whitened, *map(int, rows))
        return self._change_tests[k]

    def test(self, n_simulations: int, advance: Advance) -> ChangeTest:
        """Return the test for any change."""
        if n_simulations not in self._tests:
            self._tests[n_simulations] = self._test(n_simulations, advance)
        return self._tests[n_simulations]

    def _test(self, n_simulations: int, advance: Advance) -> ChangeTest:
        phi, rng = self.test_phi, np.random.default_rng(self.options.random_state)
        noise = f"AR(1) noise with phi = {phi:.2f}" if phi else "independent noise"
        null = f"one regression holds throughout, with Gaussian {noise}."
        scanned = scan(self._whitened, n_simulations, rng, advance)
        if scanned is None:
            return ChangeTest(float("nan"), 1.0, null, 0, "there are too few rows to split")
        # The scan's bins can miss short segments; the changes' own tests cannot.
        strongest = np.argsort(self.windows.rough_p, kind="stable")[:5]
        found = min((self.change_test(int(k)).p_value for k in strongest), default=1.0)
        statistic, p = scanned
        otherwise = min(found / _FOUND_SHARE, 1.0)
        # A short side of a split fits an outlier, so the scan must also reject without outliers.
        if p / (1 - _FOUND_SHARE) < otherwise and (calm := tamed(self.sample)) is not self.sample:
            again = scan(Stretches(calm, phi), n_simulations, rng, advance)
            p = max(p, again[1] if again else 1.0)
        return ChangeTest(statistic, min(p / (1 - _FOUND_SHARE), otherwise), null, n_simulations)

    @cached_property
    def test_phi(self) -> float:
        """The autocorrelation that tests allow for.

        Changes that were forced on the data soak up autocorrelation, and would then look
        significant. So it is taken from the residuals of the default rule's changes.
        """
        options, count = self.options, len(self.indices)
        trusted = self.selection.rule == "auto" or self.sample.n >= _LONG_SEGMENT * (count + 1)
        if options.noise == "iid" or trusted:
            return self.noise.phi
        default = FitOptions(refine=options.refine, noise=options.noise)
        cache = make_cache(self.sample) if self.sample.fixed.shape[1] else self.cache
        return estimate(self.sample, cache, default).noise.phi

    @cached_property
    def _whitened(self) -> Stretches:
        if self.test_phi or self.sample.fixed.shape[1]:
            return Stretches(self.sample, self.test_phi)
        return self.series

    @cached_property
    def _splits(self) -> dict[int, tuple[Ints, Floats]]:
        return {}

    @cached_property
    def _change_tests(self) -> dict[int, SplitTest]:
        return {}

    @cached_property
    def _tests(self) -> dict[int, ChangeTest]:
        return {}


def estimate(
    sample: Sample,
    cache: CostCache,
    options: FitOptions,
    known: Floats | None = None,
    advance: Advance | None = None,
) -> Estimate:
    """Find the changes, or take them at the ``known`` times, and join the pieces if asked."""
    selection = select(
        sample,
        cache,
        penalty=options.penalty,
        n_changepoints=options.n_changepoints,
        indices=None if known is None else np.searchsorted(sample.t, known),
        refine=options.refine,
        noise=options.noise,
        advance=advance,
    )
    indices = selection.indices
    unjoined = np.full(len(indices), -1, dtype=np.intp)
    apart = Estimate(sample, options, selection, indices, Joins(sample.t[indices], unjoined))
    if options.continuity is None or not len(indices):
        return apart

    if known is not None:
        apart = replace(apart, joins=Joins(known, unjoined))
    if options.continuity == "auto":
        apart.price_splits(range(len(indices)))
        orders = unjoined.copy()
        for change in apart.changes:
            if advance is not None:
                advance(change.k / len(indices))
            orders[change.k] = change.smoothness
    else:
        require_joinable(sample, indices)
        orders = np.full(len(indices), options.continuity, dtype=np.intp)
    if known is not None or (orders < 0).all():
        knots = np.where(orders < 0, sample.t[indices], apart.joins.knots)
        return replace(apart, joins=Joins(knots, orders))
    floor = apart.cache.rounding_floor
    indices, joins = place_knots(apart.fit, orders, apart.variance, floor, advance)
    return replace(apart, indices=indices, joins=joins)
