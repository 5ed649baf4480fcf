"""Impacts against the first trend, and the interval of their total."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import polycp

T = np.arange(72)
PHASE_IN = 100 - 20 * np.clip((T - 36) / 4, 0, 1) + np.random.default_rng(1).normal(size=72)


def test_the_first_baseline_is_a_contrast_of_the_joined_regression():
    options = {"changepoints": [36, 40], "continuity": 0, "noise": "iid"}
    result = polycp.fit("y ~ t", {"t": T, "y": PHASE_IN}, **options)
    columns = np.c_[np.ones(72), T, np.maximum(T - 36, 0), np.maximum(T - 40, 0)]
    expected = sm.OLS(PHASE_IN, columns).fit().t_test(np.r_[0, 0, columns[40:, 2:].sum(axis=0)])
    row = result.impact(baseline="first").iloc[1]
    assert_allclose(
        [row.total, row.total_low, row.total_high], np.r_[expected.effect, expected.conf_int()[0]]
    )
    with pytest.warns(polycp.PolycpWarning, match="baseline='first'"):
        assert result.impact().effect[1] > 50
    assert_allclose(result.impact(until=45).effect[0], result.impact(baseline="first").effect[0])
    with pytest.raises(polycp.OptionError, match="baseline must be"):
        result.impact(baseline="last")


def test_a_logged_total_has_nearly_the_interval_of_the_plain_one():
    data, options = {"t": T, "y": PHASE_IN}, {"changepoints": [36, 40], "noise": "iid"}
    plain, logged = (
        polycp.fit(f"{y} ~ poly(t, 0)", data, **options).impact(baseline="first").iloc[1]
        for y in ("y", "log(y)")
    )
    assert_allclose(logged.total, plain.total, rtol=0.01)
    assert_allclose(
        logged.total_high - logged.total_low, plain.total_high - plain.total_low, rtol=0.2
    )
