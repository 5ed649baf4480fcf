"""Changes of variance, and plain steps between bursts."""

import numpy as np
import pandas as pd
import pytest

import polycp
from polycp.screening.scale import scale_changes

SDS = np.repeat([1.0, 4.0, 1.0], 100)


def fit(y, formula="y ~ poly(t, 0)", t=None, **options):
    return polycp.fit(formula, {"t": np.arange(len(y)) if t is None else t, "y": y}, **options)


def noise(n=300, seed=21):
    return np.random.default_rng(seed).normal(size=n)


def test_the_table_has_the_residuals_own_sds():
    dates = pd.date_range("2020-01-01", periods=300)
    result = fit(SDS * noise(), t=dates)
    table = result.variance_changes()
    assert table["index"].tolist() == pytest.approx([100, 200], abs=4)
    assert table["changepoint"].tolist() == dates[table["index"]].tolist()
    assert ((table["lower"] <= dates[[100, 200]]) & (dates[[100, 200]] <= table["upper"])).all()
    sds = [np.sqrt(np.mean(x**2)) for x in np.split(result.resid.to_numpy(), table["index"])]
    assert table["sd_before"].tolist() == pytest.approx(sds[:2])
    assert table["sd_after"].tolist() == pytest.approx(sds[1:])
    wider = result.variance_changes(0.9999)
    assert (wider["upper"] - wider["lower"] > table["upper"] - table["lower"]).all()


def test_positions_count_the_outliers_too():
    y = SDS * noise()
    y[[10, 20, 30]] = 500
    result = fit(y)
    assert result.outliers.tolist() == [10, 20, 30]
    plain = fit(SDS * noise()).variance_changes()
    assert result.variance_changes()["index"].tolist() == plain["index"].tolist()


def test_a_walk_is_judged_by_its_steps():
    result = fit((SDS * noise()).cumsum(), n_changepoints=0)
    assert result.variance_changes()["sd_after"].tolist() == pytest.approx([4, 1], rel=0.2)
    assert "the SD of the residuals' steps" in " ".join(str(result.summary()).split())


def test_a_change_of_mean_is_none_of_variance():
    table = fit(noise() + 30 * (np.arange(300) > 140)).variance_changes()
    assert table.empty
    assert " ".join(table) == "changepoint index lower upper sd_before sd_after p_value"


def test_counts_are_refused():
    result = fit(np.random.default_rng(0).poisson(5, 60), family="poisson")
    with pytest.raises(polycp.OptionError, match="follows the mean"):
        result.variance_changes()


@pytest.mark.parametrize("law", ["normal", "standard_cauchy", "lognormal"])
def test_the_test_holds_its_level_in_any_tails(law):
    draws = getattr(np.random.default_rng(4), law)(size=(300, 201))
    found = [scale_changes(np.arange(200.0), np.abs(np.diff(x)), 1, 0.05) for x in draws]
    assert 1 <= sum(map(bool, found)) <= 18


def test_the_summary_the_plot_and_the_report_show_it(tmp_path):
    result = fit(SDS * noise())
    rows = result.variance_changes()["index"].tolist()
    assert f"The variance changes at t = {rows[0]}" in str(result.summary())
    lines = result.plot("variance").lines
    assert [x.get_xdata()[0] for x in lines[-2:]] == rows
    page = result.report(tmp_path / "report.html").read_text("utf-8")
    assert "The changes of variance" in page
    assert "normal scores" in page


def test_plain_steps_between_bursts_are_drawn():
    g = np.random.default_rng(5)
    lengths = g.integers(25, 70, 40)
    levels, sds = np.tile([0.0, 12, 3, 25], 10), np.tile([0.3, 0.3, 0.3, 9], 10)
    y = np.repeat(levels, lengths) + np.repeat(sds, lengths) * g.standard_t(3, lengths.sum())
    distances = np.abs(np.subtract.outer(lengths.cumsum()[:-1], fit(y).indices))
    assert (distances.min(axis=1) <= 2).mean() > 0.9
    assert distances.shape[1] < 48


def test_bursts_about_one_mean_are_no_changes_of_trend():
    result = fit(np.repeat(np.tile([1.0, 8.0], 6), 100) * noise(1200))
    assert result.n_changepoints == 0
    assert len(result.variance_changes()) == 11


def test_a_walk_with_a_loud_stretch_is_not_cut_into_steps():
    assert fit((np.repeat([1.0, 5.0], 300) * noise(600)).cumsum()).n_changepoints <= 5
