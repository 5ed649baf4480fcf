"""The mean is the mean, and what is said of it agrees."""

import numpy as np
import pytest
from scipy import stats

import polycp

LAWS = {
    "lognormal": lambda g, n: g.lognormal(0, 1, n),
    "two modes": lambda g, n: g.normal(13, 0.5, n) + 12 * (g.random(n) < 0.2),
    "zeros": lambda g, n: g.exponential(size=n) * (g.random(n) < 0.3),
}


def fit(y, formula="y ~ t", **options):
    return polycp.fit(formula, {"t": np.arange(len(y)), "y": y}, **options)


@pytest.mark.parametrize("law", LAWS)
def test_a_tail_is_noise_and_a_wild_value_is_not(law):
    draws = [LAWS[law](np.random.default_rng(seed), 400) for seed in range(100, 120)]
    assert sum(len(fit(y, n_changepoints=0).outliers) for y in draws) <= 4
    draws[0][77] = 9999
    assert fit(draws[0]).outliers.tolist() == [77]


def test_the_first_sentence_names_both_means():
    y = 3 + np.random.default_rng(2).normal(size=200) * np.repeat([5, 1], 100)
    text = " ".join(str(fit(y, "y ~ poly(t, 0)").summary()).split())
    assert f"Its plain mean is {y.mean():.2f}, and its adjusted mean" in text


@pytest.mark.parametrize("seed", range(4))
def test_an_impact_on_counts_agrees_with_its_intervals(seed):
    y = np.random.default_rng(seed).poisson(np.repeat([20, 40], [24, 24]))
    result, verdicts = fit(y, family="poisson", changepoints=[24]), set()
    for level in 1 - np.geomspace(1e-12, 0.5, 20):
        row = result.impact(level=level).iloc[0]
        verdicts.add(rejects := row["p_value"] < 1 - level)
        assert rejects == (row["conf_low"] * row["conf_high"] > 0)
        assert rejects == (row["percent_low"] * row["percent_high"] > 0)
    assert verdicts == {True, False}


def test_the_upper_end_for_counts_is_that_of_the_poisson_lognormal_mixture():
    y = np.random.default_rng(1).poisson(np.linspace(20, 30, 12))
    ahead = fit(y, family="poisson", noise="iid", n_changepoints=0).forecast(150)
    g = np.random.default_rng(0)
    for row in ahead.iloc[[0, 29, 149]].itertuples():
        sd = np.log(row.mean_ci_upper / row.mean) / stats.norm.ppf(0.975)
        end = np.quantile(g.poisson(row.mean * g.lognormal(0, sd, 50_000)), 0.975)
        assert row.obs_ci_upper == pytest.approx(end, rel=0.15)


def test_a_bend_before_a_known_date_is_a_caution():
    t, noise = np.arange(60), np.random.default_rng(3).normal(size=60)
    y = (t / 8) ** 2 + noise
    caution = next(x for x in fit(y, changepoints=[40]).cautions if "is not straight" in x)
    for formula, words in (("y ~ poly(t, 2)", "would be"), ("y ~ t", "in place of")):
        assert (
            f"{words} {fit(y, formula, changepoints=[40]).impact()['effect'].item():.3g}" in caution
        )
    assert not fit(t / 8 + noise, changepoints=[40]).cautions


def test_a_confirmed_change_without_a_clear_size_is_explained():
    t, explained = np.arange(60), []
    for seed in range(12):
        y = 2.5 * (t >= 30) + np.random.default_rng(seed).normal(size=60)
        result = fit(y, n_changepoints=1, noise="iid")
        jumps = result.jumps(adjust=True)
        unclear = result.confirmed[0] and (jumps["conf_low"] * jumps["conf_high"] < 0).all()
        explained.append(any("holds zero" in x for x in result.cautions))
        assert explained[-1] == unclear
    assert any(explained)


def test_a_step_after_many_tied_rows_takes_none_of_the_next():
    g = np.random.default_rng(2)
    x = np.r_[np.zeros(80), g.uniform(1, 8, 25)]
    y = 4 * (x > 0) + 0.5 * x + g.normal(0, 0.5, len(x))
    assert polycp.fit("y ~ t", {"t": x, "y": y}).indices.tolist() == [80]
