import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import polycp
from polycp import search
from polycp.estimation import solver

RULES = ["auto", "bic", "cv"]


@pytest.fixture
def searches(monkeypatch):
    """The rows and the penalty of every search that is made."""
    made, real = [], search.optimal_partition

    def counted(cache, penalty, **options):
        made.append((cache.n, penalty))
        return real(cache, penalty, **options)

    monkeypatch.setattr(search, "optimal_partition", counted)
    return made


def test_the_nile_changes_once():
    result = polycp.fit("volume ~ poly(year, 0)", polycp.datasets.nile())
    assert result.changepoints.tolist() == [1899]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("y", [np.zeros(40), np.full(40, 0.1), 1e9 + np.arange(40) ** 2 / 7])
def test_one_noiseless_polynomial_has_no_change(fit, y, rule):
    result = fit(y, 2, penalty=rule)
    assert result.n_changepoints == 0
    assert result.cautions == []
    assert fit(y, 2, penalty=result.penalty).n_changepoints == 0


@settings(max_examples=40)
@given(st.integers(0, 3), st.lists(st.integers(0, 20), min_size=2, max_size=6), st.integers(0, 99))
def test_noiseless_pieces_give_exactly_their_changes(degree, extras, seed):
    rng = np.random.default_rng(seed)
    edges = np.cumsum(np.add(extras, 2 * degree + 2))
    jumps = rng.normal(size=(len(edges) - 1, degree + 1))
    jumps *= 10.0 ** rng.integers(-3, 3, (len(jumps), 1))
    signal = polycp.simulate.Signal(int(edges[-1]), indices=edges[:-1], jumps=jumps)
    model = polycp.Model(f"y ~ poly(t, {degree})", signal.sample(sigma=0))
    for rule in RULES:
        assert model.fit(penalty=rule).indices.tolist() == edges[:-1].tolist()


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("noise", [{}, {"phi": 0.5}, {"df": 3}])
def test_units_and_a_huge_trend_change_nothing(fit, series, rule, noise):
    y, t = series(150, {50: 8, 100: -8}, **noise), np.arange(150)
    base = fit(y, 2, penalty=rule)
    assert base.n_changepoints
    for scale in (1e-12, 1e12):
        scaled = fit(y * scale, 2, penalty=rule)
        assert scaled.indices.tolist() == base.indices.tolist()
        assert scaled.penalty / scale**2 == pytest.approx(base.penalty, rel=1e-6)
    for other in (
        fit(y, 2, penalty=rule, columns={"t": 1.7e9 + 86_400 * t}),
        fit(y + 1e9 * (1 + t / 150 - (t / 150) ** 2), 2, penalty=rule),
        fit(y, 2, penalty=rule, columns={"w": np.full(150, 1e6)}, weights="w"),
    ):
        assert other.indices.tolist() == base.indices.tolist()


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from([0.0, 0.0, 1.0, 2.0, -0.3, 50.0]), min_size=6, max_size=30),
    st.integers(0, 2),
    st.sampled_from([1, 2, 3]),
    st.sampled_from([1, 2]),
    st.sampled_from(RULES),
    st.sampled_from([{}, {"weights": "w"}, {"fixed": "w"}, {"noise": "ar1"}]),
)
def test_every_rule_ends_and_its_penalty_gives_its_fit_unless_the_evidence_placed_it(
    y, degree, min_size, tied, rule, options
):
    rows = np.arange(len(y))
    data = {"t": rows // tied, "y": y, "w": 1.0 + rows**2 % 7}
    building = {name: value for name, value in options.items() if name != "noise"}

    def run(**more):
        return polycp.fit(f"y ~ poly(t, {degree})", data, min_size=min_size, **building, **more)

    result = run(penalty=rule, noise=options.get("noise", "auto"))
    again = run(penalty=result.penalty)
    if result.exact or rule != "auto":
        assert again.initial_indices.tolist() == result.initial_indices.tolist()
        assert again.indices.tolist() == result.indices.tolist()
        assert again.objective == pytest.approx(result.objective, rel=1e-9, abs=1e-18)
    assert -1 < result.noise.phi < 1
    assert result.changepoint_tests()["p_value"].between(0, 1).all()
    assert len(result.changepoint_intervals()) == result.n_changepoints
    assert "nan" not in " ".join(result.cautions)
    assert len(result.path())


def test_bic_is_the_textbook_penalty_of_its_own_residuals(fit, series):
    result = fit(series(200, {80: 4}), 1, penalty="bic", refine=False)
    assert result.penalty == pytest.approx(3 * math.log(200) * result.sigma**2)


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_in_independent_noise_the_default_is_the_papers_estimator(fit, series, degree):
    y = series(200, {60: 6, 140: -6})
    result = fit(y, degree)
    assert result.exact
    assert (
        result.indices.tolist()
        == fit(y, degree, penalty=result.penalty).indices.tolist()
        == [60, 140]
    )


@pytest.mark.parametrize("options", [{"penalty": 40}, {"penalty": "bic"}, {"n_changepoints": 3}])
def test_the_noise_never_moves_an_explicit_fit(fit, series, options):
    y = series(150, {70: 6}, phi=0.6) + 2 * np.sin(np.arange(150)) + 30 * (np.arange(150) == 20)
    plain = fit(y, 1, noise="iid", season=None, outliers="keep", **options)
    for noise in ("auto", "ar1"):
        assert fit(y, 1, noise=noise, **options).indices.tolist() == plain.indices.tolist()


@pytest.mark.parametrize("noise", [{"phi": 0.7}, {"df": 3}])
def test_noise_that_fools_bic_seldom_fools_the_default(fit, series, noise):
    draws = [series(300, seed=seed, **noise) for seed in range(15)]
    assert sum(fit(y).n_changepoints > 0 for y in draws) <= 2
    assert sum(fit(y, penalty="bic").n_changepoints > 0 for y in draws) >= 6


def test_a_loud_stretch_is_not_taken_for_changes(fit, series):
    y = series(400) * np.where(np.arange(400) < 320, 1, 5)
    assert fit(y).n_changepoints == 0 < fit(y, penalty="bic").n_changepoints


def test_a_random_walk_is_described_and_not_confirmed(fit, series):
    results = [fit(series(200, seed=seed, phi=1.0), 1) for seed in range(10)]
    assert 0.5 < np.mean([result.n_changepoints for result in results]) < 4
    assert sum(any(result.confirmed) for result in results) <= 1


def test_strict_keeps_the_step_in_a_random_walk_and_nothing_else(fit, series):
    y = series(200, {120: 9}, phi=1.0)
    default, strict = fit(y, 1), fit(y, 1, penalty="strict")
    assert default.n_changepoints > 1
    assert default.indices[default.confirmed].tolist() == strict.indices.tolist() == [120]
    assert strict.kinds == ["level"]


@pytest.mark.parametrize("steps", ["cauchy", "smooth"])
def test_neither_rare_leaps_nor_a_drifting_slope_are_confirmed(fit, steps):
    rngs = map(np.random.default_rng, range(6))
    draws = [
        g.standard_cauchy(150) if steps == "cauchy" else g.normal(size=150).cumsum() for g in rngs
    ]
    assert sum(fit(y.cumsum(), 1, penalty="strict").n_changepoints > 0 for y in draws) <= 1


def test_there_is_no_cap_on_the_number_of_changes(fit, series):
    jumps = {at: 12 * (-1) ** (at // 10) for at in range(10, 1500, 10)}
    assert fit(series(1500, jumps)).indices.tolist() == list(jumps)


def test_a_small_change_is_found_beside_a_huge_one(fit, series):
    assert fit(series(300, {100: 1e7, 200: 6}), 1).indices.tolist() == [100, 200]


def test_noise_near_the_limit_of_precision_is_still_noise(fit, series):
    y = series(1000, {500: 1.5})
    assert fit(y + 2e12, 1).indices == pytest.approx(fit(y, 1).indices, abs=1)
    assert fit(y, 1).n_changepoints == 1


def test_an_outlier_is_no_change_but_a_short_run_is(fit, series):
    y = series(300, {150: 6})
    y[70] += 20
    result = fit(y)
    assert result.indices.tolist() == [150]
    assert result.outliers.tolist() == [70]
    assert fit(y, penalty="bic").n_changepoints == 3
    assert fit(series(300, {70: 10, 75: -10})).indices.tolist() == [70, 75]


@pytest.mark.parametrize("min_size", [1, 2])
def test_counts_and_binary_data(fit, min_size):
    rng, late = np.random.default_rng(3), np.arange(300) >= 150
    for y in (rng.binomial(1, 0.1, 300), rng.poisson(0.3, 300)):
        assert fit(y, min_size=min_size).n_changepoints == 0
    for y in (rng.binomial(1, 0.1 + 0.7 * late), rng.poisson(0.3 + 4 * late)):
        assert fit(y, min_size=min_size).indices == pytest.approx([150], abs=5)


def test_a_stretch_without_noise_makes_no_changes_elsewhere(fit, series):
    assert fit(np.r_[np.zeros(60), series(60) + 5], 1).indices.tolist() == [60]


@pytest.mark.parametrize("degree", [4, 8])
def test_a_high_degree_finds_a_jump_and_nothing_else(fit, series, degree):
    assert fit(series(200, {100: 9}), degree).indices.tolist() == [100]


def test_a_precise_curve_has_neither_outliers_nor_uneven_noise(fit, series):
    t = np.arange(300.0)
    y = np.select([t < 100, t < 200], [0 * t, 500 - 3 * t], (t - 250) ** 2) + 1e-4 * series(300)
    result = fit(y, 2)
    assert result.indices.tolist() == [100, 200]
    assert not result.noise.screening.any


def test_tiny_series(fit, series):
    assert fit([0.1, -0.1, 0.0, 9.9, 10.1, 10.0]).indices.tolist() == [3]
    fits = [fit(series(n, seed=seed), 1, min_size=1) for n in range(2, 10) for seed in range(5)]
    assert sum(result.n_changepoints > 0 for result in fits) <= 4


def test_weights_say_which_rows_are_noisy(fit, series):
    sd = np.where(np.arange(300) % 3, 30.0, 1.0)
    y = sd * series(300) + 4 * (np.arange(300) >= 150)
    assert fit(y).n_changepoints == 0
    assert fit(y, columns={"w": sd**-2}, weights="w").indices == pytest.approx([150], abs=3)


def test_a_covariates_effect_can_change(fit, series):
    x = series(300, seed=1)
    y = series(300) + x * np.where(np.arange(300) < 120, 3, -3)
    assert fit(y, terms=" + x", columns={"x": x}).indices == pytest.approx([120], abs=2)


@pytest.mark.parametrize("rule", RULES)
def test_the_order_of_tied_rows_does_not_matter(fit, series, rule):
    y, t = series(240, {120: 5}), np.arange(240) // 6
    order = np.lexsort((y, t))
    first, second = (fit(v, 1, columns={"t": t}, penalty=rule) for v in (y, y[order]))
    assert first.indices.tolist() == second.indices.tolist()
    assert 120 in first.indices
    assert first.penalty == pytest.approx(second.penalty)
    assert first.noise.phi == second.noise.phi == 0


def test_a_given_penalty_is_one_search_and_no_fit(fit, series, searches, monkeypatch):
    monkeypatch.delattr(solver, "fit_trend")
    assert fit(series(200, {90: 8}), penalty=20).indices.tolist() == [90]
    assert searches == [(200, 20.0)]


@pytest.mark.parametrize("phi", [0.0, 0.7])
def test_a_long_series_takes_few_searches_near_the_final_penalty(fit, series, searches, phi):
    result = fit(series(10_000, {3000: 12, 7000: -12}, phi=phi), 1)
    penalties = [penalty for n, penalty in searches if n == 10_000]
    assert result.indices.tolist() == [3000, 7000]
    assert len(penalties) <= 3
    assert min(penalties) > result.penalty / 2


def test_a_long_series_keeps_a_short_pulse_and_a_step_in_a_walk(fit, series):
    assert fit(series(20_000, {9000: 4, 9012: -4}), 1).indices.tolist() == [9000, 9012]
    walk = series(5000, {1234: 10}, phi=1.0)
    assert fit(walk, 1, penalty="strict").indices.tolist() == [1234]


def test_the_choice_survives_pickling(fit, series):
    result = fit(series(200, {90: 9}, phi=0.5))
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.noise.explanation, copy.penalty) == (result.noise.explanation, result.penalty)
    assert copy.changepoint_tests().equals(result.changepoint_tests())
    assert copy.path()["indices"].tolist() == result.path()["indices"].tolist()
