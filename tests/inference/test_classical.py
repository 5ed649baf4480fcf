"""supF, aveF, expF and OLS-CUSUM, against strucchange and against a regression at every split."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, stats

import polycp
from polycp.errors import DataError, OptionError
from polycp.inference import null_laws, wald
from polycp.inference.classical import METHODS, classical_test
from polycp.sample import Sample
from polycp.trend.covariance import COV_TYPES, CovarianceRule

R = json.loads((Path(__file__).parent / "r" / "classical.json").read_text("utf-8"))
T, X, Y = (np.array(R[name]) for name in "txy")
PLAIN, SHARES = CovarianceRule(), np.arange(150, 851) / 1000


def sample(degree=0, covariate=True, **changed):
    columns = X[:, None][:, : int(covariate)]
    return replace(Sample(T, Y, degree, columns, columns[:, :0], None, 1), **changed)


@pytest.mark.parametrize("case", R["cases"], ids=range(len(R["cases"])))
def test_the_numbers_are_strucchanges(case):
    data, found = sample(case["degree"], case["covariate"]), {}
    for name in (*METHODS, "HC0", "HC1", "HC2", "HC3"):
        rule, method = (PLAIN, name) if name in METHODS else (CovarianceRule(name), "supF")
        found[name] = classical_test(data, rule, method, case["trim"])
        assert found[name].statistic == pytest.approx(case[name][0], rel=1e-8)
        # strucchange's p-values are fitted curves, which are off by up to a fifth near 0.01.
        assert found[name].pvalue == pytest.approx(case[name][1], rel=0.2, abs=0.001)
    boundaries = [found["supF"].boundary(), found["cusum"].boundary()]
    assert boundaries == pytest.approx(case["boundaries"], rel=0.01)


def wald_by_statsmodels(data, row, cov_type, lags):
    """Each side is fitted in its own basis, and the two are compared at the split."""
    fits, powers = [], np.arange(data.degree + 1)
    for side in (slice(row), slice(row, None)):
        span = np.ptp(data.t[side])
        u = (data.t[side] - data.t[row]) / span
        x = np.column_stack((u[:, None] ** powers, data.covariates[side]))
        options = {"maxlags": lags, "use_correction": False} if cov_type == "HAC" else None
        model = sm.WLS(data.y[side], x, data.root_weights[side] ** 2)
        fit = model.fit(cov_type=cov_type, cov_kwds=options)
        units = np.append(span ** -powers.astype(float), np.ones(data.covariates.shape[1]))
        fits.append((fit.params * units, fit.cov_params() * np.outer(units, units)))
    gap = fits[0][0] - fits[1][0]
    return gap @ np.linalg.solve(fits[0][1] + fits[1][1], gap)


@pytest.mark.parametrize("cov_type", ["HC0", "HC2", "HC3", "HAC"])
@pytest.mark.parametrize("degree", [0, 4])
def test_robust_paths_with_weights_ties_and_a_large_jump(monkeypatch, cov_type, degree):
    monkeypatch.setattr(wald, "_DOUBLES", 300)
    weights = np.random.default_rng(0).uniform(0.3, 3, len(T))
    data = sample(degree, t=1e9 + T // 2, y=Y + 1000 * (T > 40), weights=weights)
    found = classical_test(data, CovarianceRule(cov_type, 3), "supF", 0.2)
    assert found.rows.tolist() == [row for row in range(18, 73) if data.t[row] > data.t[row - 1]]
    expected = [wald_by_statsmodels(data, row, cov_type, 3) for row in found.rows]
    assert found.values == pytest.approx(expected, rel=1e-6)


def test_the_weighted_path_is_chows_at_every_split():
    weights, x = np.random.default_rng(0).uniform(0.3, 3, len(T)), np.column_stack((T**0, T, X))
    found = classical_test(sample(1, weights=weights), PLAIN, "supF")

    def rss(rows):
        return sm.WLS(Y[rows], x[rows], weights[rows]).fit().ssr

    split = np.array([rss(slice(row)) + rss(slice(row, None)) for row in found.rows])
    assert found.values == pytest.approx((rss(slice(None)) / split - 1) * (len(T) - 6))


@pytest.mark.parametrize("cov_type", COV_TYPES)
def test_cusum_is_scaled_by_the_standard_error_of_the_mean(cov_type):
    weights = np.random.default_rng(0).uniform(0.3, 3, len(T))
    options = {"maxlags": 4, "use_correction": False} if cov_type == "HAC" else None
    fit = sm.WLS(Y, np.ones(len(Y)), weights).fit(cov_type=cov_type, cov_kwds=options)
    found = classical_test(sample(0, False, weights=weights), CovarianceRule(cov_type, 4), "cusum")
    expected = np.cumsum(weights * fit.resid)[:-1] / weights.sum() / fit.bse[0]
    assert found.values == pytest.approx(expected)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
@pytest.mark.parametrize("method", ["supF", "cusum"])
def test_units_offsets_and_aliased_columns_change_nothing(method, cov_type):
    same = [
        sample(1, y=1e100 * Y, t=1e-30 * T),
        sample(1, y=Y + T**2, offset=T**2),
        sample(1, covariates=np.column_stack((X, 2 * X))),
        sample(1, weights=np.full(len(T), 7.0)),
    ]
    expected = classical_test(sample(1), CovarianceRule(cov_type), method)
    for data in same:
        found = classical_test(data, CovarianceRule(cov_type), method)
        assert (found.statistic, found.pvalue) == pytest.approx(
            (expected.statistic, expected.pvalue)
        )


@pytest.mark.parametrize("method", ["supF", "cusum"])
def test_the_path_touches_the_boundary_at_its_own_level(method):
    found = classical_test(sample(0, False), PLAIN, method)
    assert found.boundary(1 - found.pvalue) == pytest.approx(np.abs(found.values).max())
    with pytest.raises(OptionError, match="level must be"):
        found.boundary(95)


@pytest.mark.parametrize("method", METHODS)
def test_a_noiseless_step_is_certain(method):
    found = classical_test(sample(0, False, y=1.0 * (T > 40)), PLAIN, method)
    assert np.isfinite(found.statistic)
    assert found.pvalue == null_laws.SMALLEST


def test_a_trend_brings_a_caution():
    assert classical_test(sample(0), PLAIN, "supF").caution is None
    assert all("trend" in classical_test(sample(1), PLAIN, method).caution for method in METHODS)
    found = classical_test(sample(3), PLAIN, "supF")
    assert found.trend_pvalue > found.pvalue


def test_a_robust_covariance_on_few_rows_brings_a_caution():
    assert "too small" in classical_test(sample(), CovarianceRule("HC0"), "expF").caution
    long = Sample(np.arange(900.0), np.tile(Y, 10), 0, *np.empty((2, 900, 0)), None, 1)
    assert classical_test(long, CovarianceRule("HC0"), "supF").caution is None
    assert "too small" in classical_test(long, CovarianceRule("HAC"), "supF").caution


@pytest.mark.parametrize(
    ("changed", "call", "error", "words"),
    [
        ({}, {"method": "supf"}, OptionError, "Did you mean 'supF'"),
        ({}, {"trim": 0.5}, OptionError, "trim must be"),
        ({}, {"trim": "0.1"}, OptionError, "trim must be"),
        ({"family": "poisson"}, {}, OptionError, "family='poisson'"),
        ({"fixed": X[:, None]}, {}, OptionError, "fixed terms"),
        ({"origin": 0.0}, {}, OptionError, "origin"),
        ({"degree": -1}, {"method": "cusum"}, OptionError, "intercept"),
        ({"y": 3 + X}, {}, DataError, "fits exactly"),
        ({"t": 0 * T}, {}, DataError, "no such split"),
        ({"t": 0 * T}, {"method": "cusum"}, DataError, "two distinct times"),
        ({"covariates": 1.0 * (T[:, None] > 40)}, {}, DataError, "first 13 rows determine only 1"),
        ({"y": 1.0 * (T > 40)}, {"rule": CovarianceRule("HC0")}, DataError, "singular"),
        ({"degree": 12}, {"rule": CovarianceRule("HC0")}, DataError, "lost in rounding"),
        (
            {"covariates": 1.0 * (np.arange(90)[:, None] % 80 == 5)},
            {"rule": CovarianceRule("HC3")},
            DataError,
            "leverage is 1",
        ),
    ],
)
def test_refusals_name_their_cause(changed, call, error, words):
    with pytest.raises(error, match=words):
        classical_test(sample(**changed), **{"rule": PLAIN, "method": "supF", **call})


@pytest.mark.parametrize(("k", "x"), [(1, 0.5), (1, 9.0), (4, 8.0), (30, 45.0)])
def test_the_law_of_avef_is_that_of_its_quadratic_form(k, x):
    times = np.log(SHARES / (1 - SHARES))
    roots = np.linalg.eigvalsh(np.exp(-np.abs(times - times[:, None]) / 2)) / len(times)

    def imhof(u):
        angle = (k * np.arctan(roots * u).sum() - x * u) / 2
        return np.sin(angle) / u * np.exp(-k / 4 * np.log1p((roots * u) ** 2).sum())

    expected = 0.5 + integrate.quad(imhof, 0, 1000, limit=3000, points=[1, 10, 100])[0] / np.pi
    assert null_laws.ave_tail(x, k, SHARES) == pytest.approx(expected, rel=0.02)


def test_the_laws_are_those_of_simulated_bridges():
    rng, k = np.random.default_rng(0), 2
    walks = rng.normal(size=(4000, k, 1000)).cumsum(axis=2) / np.sqrt(1000)
    bridges = walks[..., 149:850] - SHARES * walks[..., -1:]
    q = (bridges**2).sum(axis=1) / (SHARES * (1 - SHARES))
    for tail in (0.5, 0.05):
        found = [
            null_laws.sup_tail(np.quantile(q.max(axis=1), 1 - tail), k, SHARES, 1000),
            null_laws.exp_tail(np.quantile(np.log(np.exp(q / 2).mean(1)), 1 - tail), k, SHARES),
        ]
        assert found == pytest.approx([tail] * 2, abs=3 * np.sqrt(tail * (1 - tail) / len(q)))


@pytest.mark.parametrize("k", [1, 3, 60])
def test_the_laws_fall_to_their_floor_and_narrow_to_chi_squared(k):
    xs = np.linspace(0, stats.chi2.isf(1e-15, k), 9)
    laws = [
        lambda x, shares: null_laws.sup_tail(x, k, shares, 10**6),
        lambda x, shares: null_laws.ave_tail(x, k, shares),
        lambda x, shares: null_laws.exp_tail(x / 2, k, shares),
    ]
    for law in laws:
        tails = np.array([law(x, SHARES) for x in xs])
        assert (tails[0], tails[-1]) == (1, null_laws.SMALLEST)
        assert (np.diff(tails) <= 1e-6 * tails[1:]).all()
        for shares in ([0.5], [0.4999, 0.5, 0.5001]):
            assert law(stats.chi2.isf(0.05, k), np.array(shares)) == pytest.approx(0.05, rel=0.15)


def test_a_result_offers_the_tests_with_their_paths_and_cautions(tmp_path, blank_figures):
    data, case = {"t": T, "x": X, "y": Y}, R["cases"][3]
    result = polycp.fit("y ~ t + x", data, order_by="t")
    test = result.test(method="supF")
    assert test.statistic == pytest.approx(case["supF"][0])
    robust = polycp.fit("y ~ t + x", data, order_by="t", cov_type="HC0").test(method="supF")
    assert robust.statistic == pytest.approx(case["HC0"][0])
    for method in ("supF", "cusum"):
        path, boundary = (line.get_ydata() for line in result.plot(method).lines[:2])
        assert np.abs(path).max() == pytest.approx(case[method][0])
        assert boundary[0] == result.test(method).boundary()
    page = result.report(tmp_path / "a.html").read_text("utf-8")
    assert f">{case['supF'][0]:.3g}<" in page
    for text in (repr(test), page, result.plot("supF").get_title("left")):
        assert test.caution in " ".join(text.split())
    with pytest.raises(OptionError, match="trim is for the classical tests"):
        result.test(trim=0.2)
