"""The paper's definitions, on its own Scenario 1 and on values worked out by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import polycp
from polycp import theory

# What the second change of Scenario 1 adds at orders 0, 1 and 2, and its order r.
SCENARIO_1 = {"a": ([-3, 9, -27], 0), "e": ([0, 9, -27], 1), "g": ([0, 0, -27], 2)}


@pytest.mark.parametrize("n", [150, 300, 450])
@pytest.mark.parametrize(("second", "order"), SCENARIO_1.values())
def test_scenario_1(n, second, order):
    rho = theory.signal_strength(second, n / 3, n)
    assert_allclose(rho / n, 3.0 * (np.array(second) != 0))
    threshold = theory.signal_threshold(n, n_changepoints=2)
    assert theory.active_orders(rho, threshold) == list(range(order, 3))
    table = theory.rate_bounds(n, indices=[n // 3, 2 * n // 3], jumps=[[3, 9, -27], second])
    assert table["order"].tolist() == [0, order]
    assert table["detectable"].all()
    assert not table["infeasible"].any()
    # Theorem 1 in its other form: the error is the spacing times a power of noise over signal.
    for column, noise in [
        ("initial_rate", 2 * np.log(n)),
        ("final_rate", np.log(n)),
        ("lower_bound", 1),
    ]:
        assert table[column][1] == pytest.approx(n / 3 * (noise / (3 * n)) ** (1 / (2 * order + 1)))
    smooth = np.sqrt(n) / abs(second[order]) if order else np.nan
    assert_allclose(table["smooth_lower_bound"][1], smooth)


@pytest.mark.parametrize("case", "abcdefg")
def test_a_precise_fit_recovers_the_signals_table(case):
    signal = polycp.simulate.scenario1(case, n=450)
    result = polycp.fit("y ~ poly(t, 2)", signal.sample(sigma=1e-5, random_state=0))
    expected = theory.rate_bounds(450, indices=signal.indices, jumps=signal.jumps, sigma=1e-5)
    table = result.rate_bounds()
    assert table["order"].tolist() == expected["order"].tolist()
    assert result.kinds == [("level", "slope", "curvature")[r] for r in expected["order"]]
    assert table["detectable"].all()
    assert_allclose(table["kappa"], expected["kappa"], rtol=0.03)
    assert_allclose(table["final_rate"], expected["final_rate"], rtol=0.2)


@given(st.floats(0.01, 100), st.integers(0, 10), st.integers(10, 10**7), st.floats(1e-6, 1e6))
def test_rates_are_ordered_and_free_of_units(kappa, order, n, sigma):
    bound, final = theory.lower_bound(kappa, order, n), theory.final_rate(kappa, order, n)
    assert bound < final < theory.initial_rate(kappa, order, n, n_changepoints=2)
    assert theory.final_rate(kappa * sigma, order, n, sigma=sigma) == pytest.approx(final)
    sizes = [0] * order + [kappa]
    assert theory.is_infeasible(theory.signal_strength(sizes, 0.99 * bound, n))
    assert not theory.is_infeasible(theory.signal_strength(sizes, 1.01 * bound, n))


def test_a_weak_change_is_not_detectable():
    table = theory.rate_bounds(100, indices=[50], jumps=[0.1])
    assert table[["detectable", "infeasible"]].to_numpy().tolist() == [[False, True]]
    noise = {"y": np.random.default_rng(0).normal(size=300), "t": np.arange(300)}
    assert not polycp.fit("y ~ t", noise, n_changepoints=2).rate_bounds()["detectable"].any()


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.spacings([60, 50], 100),
        lambda: theory.lower_bound(1, 0.5, 100),
        lambda: theory.final_rate(1, 0, 100, sigma=0),
        lambda: theory.jump_sizes([1], [1, 2]),
        lambda: theory.rate_bounds(100, indices=[20, 50], jumps=[[1, 2]]),
        lambda: theory.signal_strength([np.nan], 5, 10),
    ],
)
def test_bad_input(call):
    with pytest.raises(polycp.OptionError):
        call()
