"""The comparison of two groups' trends, and the registries' table."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import polycp


def rates(shift, gap):
    t, rng = np.arange(30), np.random.default_rng(3)
    logs = 0.02 * t - 0.05 * np.maximum(t - 15, 0) + np.outer([0, 1], shift + gap * t)
    rate = np.exp(logs + rng.normal(0, 0.02, (2, 30))).ravel()
    return pd.DataFrame(
        {"sex": np.repeat(["f", "m"], 30), "year": np.tile(1990 + t, 2), "rate": rate}
    )


def test_at_known_changes_the_tests_are_f_tests_of_the_difference():
    data = rates(0.01, 0.0005)
    fits = polycp.fit_many("log(rate) ~ year", data, by="sex", changepoints=[2005], noise="iid")
    wide = np.log(data.pivot(index="year", columns="sex", values="rate")).reset_index()
    full = smf.ols("I(f - m) ~ year * I(year >= 2005)", wide).fit()
    row = fits.compare_trends("f", "m").iloc[0]
    assert_allclose(
        [row.p_parallel, row.p_identical], [full.f_pvalue, full.f_test(np.eye(4)).pvalue], rtol=1e-4
    )
    assert_allclose(row.aapc_difference, -np.diff(fits.aapc().aapc)[0])
    assert row.conf_low < row.aapc_difference < row.conf_high


@pytest.mark.parametrize(("shift", "gap"), [(0, 0), (0.3, 0), (0.3, 0.006)])
def test_parallel_and_identical_trends_are_told_apart(shift, gap):
    fits = polycp.fit_many("log(rate) ~ year", rates(shift, gap), by="sex", continuity=0)
    row = fits.compare_trends("f", "m").iloc[0]
    assert (row.p_identical <= 0.05, row.p_parallel <= 0.05) == (shift > 0, gap > 0)


def test_dated_groups_are_matched_by_time_and_not_by_row():
    data = rates(0, 0).assign(date=lambda x: pd.to_datetime(x.year.astype(str))).iloc[4:]
    by_year, by_date = (
        polycp.fit_many(f"rate ~ {time}", data, by="sex", n_changepoints=1).compare_trends("f", "m")
        for time in ("year", "date")
    )
    assert list(by_date) == ["p_parallel", "p_identical"]
    assert_allclose(by_date, by_year, rtol=0.02)


def test_what_cannot_be_compared_is_refused():
    data = rates(0, 0)
    fits = polycp.fit_many("rate ~ year", data.iloc[np.r_[:15, 45:60]], by="sex")
    with pytest.raises(polycp.DataError, match="0 times in common"):
        fits.compare_trends("f", "m")
    with pytest.raises(polycp.OptionError, match="two groups"):
        fits.compare_trends("f", "f")


def test_the_report_has_each_groups_percent_changes(tmp_path):
    fits = polycp.fit_many("log(rate) ~ year", rates(0.3, 0.006), by="sex", continuity=0)
    page = (
        fits.report(tmp_path / "rates.html")
        .read_text("utf-8")
        .partition("Percent change a year")[2]
    )
    for value in (*fits.apc().apc, *fits.aapc().aapc):
        assert any(f"{abs(value):.{digits}f}%" in page for digits in (1, 2))
