"""The kind of a change, and the rates that go with it."""

import numpy as np
import pytest

import polycp


@pytest.mark.parametrize("sigma", [0, 0.05])
@pytest.mark.parametrize(
    ("order", "size", "kind"),
    [(0, 3, "level"), (1, 30, "slope"), (2, 300, "curvature"), (3, 1000, "derivative 3")],
)
def test_the_kind_is_the_order_of_the_rates(series, order, size, kind, sigma):
    result = polycp.fit("y ~ poly(t, 3)", series([(0.5, order, size)], 400, sigma=sigma))
    assert result.kinds == [kind]
    row = result.rate_bounds().iloc[0]
    assert (row["order"], row["kind"], row["detectable"]) == (order, kind, True)
    assert row["kappa"] == pytest.approx(size, rel=0.15)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_rates_of_a_precise_fit_are_near_those_of_its_signal(order):
    jump = np.array([3.0, 9, -27]) * (np.arange(3) >= order)
    signal = polycp.simulate.Signal(900, indices=[300, 600], jumps=[jump, jump])
    found = polycp.fit("y ~ poly(t, 2)", signal.sample(sigma=0.01)).rate_bounds()
    known = polycp.theory.rate_bounds(900, indices=signal.indices, jumps=signal.jumps, sigma=0.01)
    assert found["order"].tolist() == known["order"].tolist() == [order] * 2
    for name in ("spacing", "initial_rate", "final_rate", "lower_bound", "smooth_lower_bound"):
        np.testing.assert_allclose(found[name], known[name], rtol=0.15)


def test_a_change_in_a_covariate_alone(series):
    data = series([]).assign(y=lambda frame: frame["y"] + 4 * frame["x"] * (frame["t"] >= 0.5))
    assert polycp.fit("y ~ poly(t, 1) + x", data).kinds == ["covariates"]


def test_changes_forced_on_noise_are_not_detectable(series):
    table = polycp.fit("y ~ t", series([]), n_changepoints=3).rate_bounds()
    assert not table["detectable"].any()
    assert polycp.fit("y ~ t", series([]), changepoints=0.5).kinds == ["unclear"]
