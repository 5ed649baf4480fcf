"""The test for any change, and the test of each change."""

import numpy as np
import pytest
import statsmodels.api as sm

import polycp
from polycp.inference.significance import _in_family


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


@pytest.mark.parametrize("phi", [0.0, 0.6])
@pytest.mark.parametrize("extras", [False, True])
def test_each_statistic_is_chows_on_its_window(series, phi, extras):
    data = series([(0.3, 0, 9), (0.7, 0, -9)], phi=phi)
    options = {"weights": "w", "fixed": "x"} if extras else {}
    result = polycp.fit("y ~ t", data, noise="ar1" if phi else "iid", **options)
    assert result.indices.tolist() == [60, 140]
    table = result.changepoint_tests()
    assert table["window_end"][0] < 0.7
    assert table["window_start"][1] >= 0.3
    for row, test in zip(result.indices, table.itertuples(), strict=True):
        window = data[data["t"].between(test.window_start, test.window_end)]
        f, p = chow(window, row, fixed=extras, weighted=extras, phi=result.noise.phi)
        assert test.statistic == pytest.approx(f)
        assert 4 * 199 * p < test.p_value < 1e-3


def test_a_single_change_pays_for_every_position(series):
    data = series([(0.5, 0, 2)])
    result = polycp.fit("y ~ t", data, noise="iid")
    p = chow(data, result.indices[0])[1]
    assert result.changepoint_tests()["p_value"][0] == pytest.approx(4 * 199 * p, rel=1e-6, abs=0)


def test_the_windows_shares_add_up_to_at_most_one():
    triples = np.array(
        [(a, s, b) for s in range(1, 40) for a in range(s) for b in range(s + 1, 41)]
    )
    starts, stops, inverse = _in_family(*triples.T, 40)
    assert ((starts >= triples[:, 0]) & (stops <= triples[:, 2])).all()
    shares = dict(zip(zip(starts, triples[:, 1], stops, strict=True), 1 / inverse, strict=True))
    assert 0.95 < sum(shares.values()) <= 1 + 1e-12


def test_needless_neighbours_do_not_hide_a_change(series):
    result = polycp.fit("y ~ t", series([(0.5, 0, 3)]), changepoints=[0.47, 0.5, 0.53])
    table = result.changepoint_tests()
    assert (table["p_value"] <= 0.05).tolist() == [False, True, False]
    assert table.loc[1, ["window_start", "window_end"]].tolist() == [0, 0.995]


@pytest.mark.parametrize("phi", [0.0, 0.7])
def test_changes_forced_on_noise_are_not_significant(series, phi):
    for seed in range(5):
        result = polycp.fit("y ~ t", series([], seed=seed, phi=phi), n_changepoints=3)
        assert result.changepoint_tests()["p_value"].min() > 0.05


def test_the_scan_agrees_with_simulating_whole_series(series):
    n, data = 14, series([(0.5, 0, 0.5)], 14, grid="uneven")
    result = polycp.fit("y ~ t", data, weights="w", min_size=3, n_changepoints=0, noise="iid")
    root = np.sqrt(data[["w"]].to_numpy())
    line = sm.add_constant(data["t"]).to_numpy() * root
    y = np.hstack([data[["y"]] * root, np.random.default_rng(1).normal(size=(n, 20_000))])

    def rss(x):
        return ((y - x @ np.linalg.pinv(x) @ y) ** 2).sum(axis=0)

    splits = [rss(np.hstack([line, line * (np.arange(n) >= s)[:, None]])) for s in range(3, 12)]
    statistics = (1 - np.min(splits, axis=0) / rss(line)) * (n - 2)
    test = result.test(n_simulations=20_000)
    assert test.statistic == pytest.approx(statistics[0])
    assert 0.05 < test.pvalue < 0.95
    # A tenth of the level is kept for the tests of the changes that were found.
    assert 0.9 * test.pvalue == pytest.approx((statistics[1:] >= statistics[0]).mean(), abs=0.02)


def test_aliased_columns_in_a_long_series_look_like_no_change():
    rng, t = np.random.default_rng(0), np.arange(300_000)
    data = {"t": t, "y": rng.normal(size=len(t)), "late": 1.0 * (t > 200_000)}
    test = polycp.fit("y ~ late", data, order_by="t", changepoints=[], noise="iid").test()
    assert test.pvalue > 0.05
    assert 2 < test.statistic < 20


def test_it_is_seeded_and_finds_a_short_bump(series):
    quiet = series([])
    first, again, other = (polycp.fit("y ~ t", quiet, random_state=s).test() for s in (1, 1, 2))
    assert first == again
    assert other.statistic == first.statistic
    assert other.pvalue != first.pvalue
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
    assert polycp.fit("y ~ t", data, n_changepoints=1).changepoint_tests()["p_value"][0] == 1
    data.loc[194:198, "y"] += 15
    assert polycp.fit("y ~ t", data, n_changepoints=1).changepoint_tests()["p_value"][0] < 1e-9


@pytest.mark.parametrize("size", [8, 1e6])
@pytest.mark.parametrize("row", [0, 3, 100])
def test_one_outlier_is_seldom_a_change(series, row, size):
    rejections = 0
    for seed in range(12):
        data = series([], seed=seed)
        data.loc[row, "y"] += size
        rejections += polycp.fit("y ~ t", data).test(n_simulations=199).pvalue <= 0.05
    assert rejections <= 3


def test_heavy_tails_are_seldom_a_change():
    noise = [polycp.simulate.Signal(200).sample(df=3, random_state=seed) for seed in range(30)]
    assert sum(polycp.fit("y ~ t", data).test().pvalue <= 0.05 for data in noise) <= 5


@pytest.mark.parametrize("changes", [[(0.5, 0, 3)], [(0.97, 0, 12)]])
def test_capping_outliers_does_not_hide_a_change(series, changes):
    data = series(changes)
    data.loc[40, "y"] += 9
    assert polycp.fit("y ~ t", data, changepoints=[], noise="iid").test().pvalue < 0.01
