"""The test for any change, and the test of each change."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import polycp


def chow(data, row, *, fixed=False, weighted=False, phi=0.0):
    """Return statsmodels' F test of a split in a line."""
    line, after = sm.add_constant(data["t"]).to_numpy(), (data.index >= row)[:, None]
    common = np.hstack([line, data[["x"] * fixed].to_numpy()])
    lags, scale = np.arange(len(data)), data["w"].to_numpy() ** (-0.5 * weighted)
    noise = phi ** np.abs(lags - lags[:, None]) * np.outer(scale, scale)
    whole, split = (
        sm.GLS(data["y"], x, noise).fit() for x in (common, np.hstack([common, line * after]))
    )
    return split.compare_f_test(whole)[:2]


@pytest.mark.parametrize("extras", [False, True])
def test_each_statistic_is_chows_on_its_window(series, extras):
    data = series([(0.3, 0, 9), (0.7, 0, -9)])
    options = {"weights": "w", "fixed": "x"} if extras else {}
    result = polycp.fit("y ~ t", data, noise="iid", **options)
    assert result.indices.tolist() == [60, 140]
    for row, test in zip(result.indices, result.changepoint_tests().itertuples(), strict=True):
        window = data[data["t"].between(test.window_start, test.window_end)]
        assert len(window) == 140
        assert test.statistic == pytest.approx(chow(window, row, fixed=extras, weighted=extras)[0])


def test_a_known_change_gets_chows_test_and_pays_for_no_search(series):
    data = series([(0.5, 0, 0.8)])
    f, p = chow(data, 100)
    planned = polycp.fit("y ~ t", data, changepoints=0.5, noise="iid").changepoint_tests()
    assert planned.loc[0, ["statistic", "p_value"]].tolist() == pytest.approx([f, p])
    assert p < polycp.fit("y ~ t", data, changepoints=0.5).changepoint_tests()["p_value"][0] < 0.05
    searched = polycp.fit("y ~ t", data, n_changepoints=1, noise="iid")
    assert searched.changepoint_tests()["p_value"][0] > 3 * chow(data, searched.indices[0])[1]


def test_a_planned_test_in_correlated_noise_is_near_that_of_gls(series):
    data = series([(0.5, 0, 1.0)], phi=0.6)
    result = polycp.fit("y ~ t", data, changepoints=0.5, noise="ar1")
    ours = result.changepoint_tests()["p_value"][0]
    assert np.log10(ours) == pytest.approx(
        np.log10(chow(data, 100, phi=result.noise.phi)[1]), abs=0.5
    )
    assert ours > 30 * chow(data, 100)[1]


def mean_inverse_p(data):
    """Return the mean of 1 / p over t tests of a shift in a constant at each row."""
    y = data["y"].to_numpy()
    return np.mean([1 / stats.ttest_ind(y[:i], y[i:]).pvalue for i in range(2, len(y) - 1)])


def test_a_search_is_paid_for_by_the_harmonic_mean_p_value(series):
    data = series([(0.5, 0, 0.1)], 100)
    result = polycp.fit("y ~ poly(t, 0)", data, noise="iid", n_changepoints=1)
    # The share of Gaussian series with a larger mean, so there is no margin.
    y, rows = np.random.default_rng(1).normal(size=(40_000, 100)), np.arange(2, 99)
    y -= y.mean(axis=1, keepdims=True)
    shares = y.cumsum(axis=1)[:, rows - 1] ** 2 / (rows * (100 - rows)) / y.var(axis=1)[:, None]
    null = np.mean(0.5 / stats.t.sf(np.sqrt(98 * shares / (1 - shares)), 98), axis=1)
    expected = (null >= mean_inverse_p(data)).mean()
    assert 0.002 < expected < 0.2
    assert result.changepoint_tests()["p_value"][0] == pytest.approx(expected, rel=0.25)
    assert result.test().pvalue == pytest.approx(result.changepoint_tests()["p_value"][0])


def test_needless_neighbours_do_not_hide_a_change(series):
    result = polycp.fit("y ~ t", series([(0.5, 0, 3)]), n_changepoints=6)
    assert result.indices[result.confirmed].tolist() == pytest.approx([100], abs=1)


@pytest.mark.parametrize("phi", [0.0, 0.7])
def test_changes_forced_on_noise_are_not_significant(series, phi):
    for seed in range(5):
        result = polycp.fit("y ~ t", series([], seed=seed, phi=phi), n_changepoints=3)
        assert result.changepoint_tests()["p_value"].min() > 0.05


def test_the_result_prints_as_a_sentence(series):
    quiet, changed = (polycp.fit("y ~ t", series(x)).test() for x in ([], [(0.5, 0, 3)]))
    assert repr(quiet).startswith(f"There is no clear sign of a change (p = {quiet.pvalue:.2g})")
    assert str(changed).startswith("There is a change (p ")


def test_aliased_columns_in_a_long_series_look_like_no_change():
    rng, t = np.random.default_rng(0), np.arange(30_000)
    data = {"t": t, "y": rng.normal(size=len(t)), "late": 1.0 * (t > 20_000)}
    test = polycp.fit("y ~ late", data, order_by="t", changepoints=[], noise="iid").test()
    assert test.pvalue > 0.05


def test_it_is_not_random_and_finds_a_short_bump(series):
    quiet = series([(0.5, 0, 0.6)])
    first, other = (polycp.fit("y ~ t", quiet, random_state=s).test() for s in (1, 2))
    assert first == other
    bump = series([(0.5, 0, 6), (0.501, 0, -6)], 6000)
    assert polycp.fit("y ~ 1", bump, order_by="t", n_changepoints=2).test().pvalue < 1e-6


@pytest.mark.parametrize("degree", [1, 3, 10])
def test_rounding_error_is_no_evidence(degree):
    t = np.arange(300.0)
    data = {"t": t, "y": np.polynomial.chebyshev.chebval(t / 150 - 1, [0] * degree + [0.1])}
    result = polycp.fit(f"y ~ poly(t, {degree})", data, n_changepoints=2)
    assert result.test().pvalue == 1
    assert (result.changepoint_tests()["p_value"] == 1).all()


def test_too_few_rows_to_split(series):
    test = polycp.fit("y ~ t", series([], 6)).test()
    assert (test.pvalue, test.note) == (1, "there are too few rows to split")


def test_one_outlier_is_no_change_but_a_short_bump_is(series):
    data = series([])
    data.loc[199, "y"] += 15
    assert polycp.fit("y ~ t", data, n_changepoints=1).changepoint_tests()["p_value"][0] > 0.5
    data.loc[194:198, "y"] += 15
    assert polycp.fit("y ~ t", data, n_changepoints=1).changepoint_tests()["p_value"][0] < 1e-3


@pytest.mark.parametrize(("row", "size"), [(0, 8), (3, 1e6), (100, 8)])
def test_one_outlier_is_seldom_a_change(series, row, size):
    rejections = 0
    for seed in range(6):
        data = series([], seed=seed)
        data.loc[row, "y"] += size
        rejections += polycp.fit("y ~ t", data).test(n_simulations=199).pvalue <= 0.05
    assert rejections <= 1


def test_heavy_tails_are_seldom_a_change():
    noise = [polycp.simulate.Signal(200).sample(df=3, random_state=seed) for seed in range(20)]
    assert (
        sum(polycp.fit("y ~ t", data).test(n_simulations=99).pvalue <= 0.05 for data in noise) <= 3
    )


@pytest.mark.parametrize("changes", [[(0.5, 0, 3)], [(0.97, 0, 12)]])
def test_an_outlier_does_not_hide_a_change(series, changes):
    data = series(changes)
    data.loc[40, "y"] += 9
    assert polycp.fit("y ~ t", data, changepoints=[], noise="iid").test().pvalue < 0.01
