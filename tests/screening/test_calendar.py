"""Recurring dates, holidays, and patterns that change their shape."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import polycp

DATES = pd.date_range("2016-01-01", "2019-12-31")
WEEK = 100.0 - 30 * (DATES.day_of_week >= 5)
CHRISTMAS = (DATES.month == 12) & (DATES.day >= 24)
EASTER_MONDAYS = ["2016-03-28", "2017-04-17", "2018-04-02", "2019-04-22", "2020-04-13"]
AT_EASTER = DATES.isin(pd.to_datetime(EASTER_MONDAYS))


def noise(n=1461, seed=11):
    return np.random.default_rng(seed).normal(size=n)


def fit(y, t=DATES, **options):
    return polycp.fit("y ~ t", {"t": t, "y": np.asarray(y)}, **options)


@pytest.mark.parametrize(
    ("days", "depth", "date"),
    [
        (CHRISTMAS, 12, "2020-12-28"),
        (CHRISTMAS, 3.5, "2020-12-28"),
        (DATES.month.isin([7, 8]), 12, "2020-07-01"),
    ],
)
def test_recurring_dates_are_season_and_hide_no_step(days, depth, date):
    result = fit(WEEK - depth * days + 4 * (np.arange(len(DATES)) >= 800) + noise())
    assert result.indices.tolist() == [800]
    assert result.noise.season.names == ("weekly", "recurring dates")
    assert result.forecast(366)["mean"].loc[date] == pytest.approx(104 - depth, abs=1.5)


@pytest.mark.parametrize("times", [DATES.to_period("D"), DATES.tz_localize("Asia/Tokyo")])
def test_dates_are_local_ones_of_any_type(times):
    result = fit(WEEK - 20 * AT_EASTER + noise(), times, holidays=EASTER_MONDAYS)
    assert pickle.loads(pickle.dumps(result)).forecast(104)["mean"].iloc[-1] < 82


def test_a_yearly_rise_that_never_comes_back_is_no_season():
    result = fit(10.0 * (DATES.year - 2016) + noise(), n_changepoints=3)
    assert "recurring dates" not in result.noise.season.names


def test_the_share_of_the_season_is_that_of_two_regressions():
    y = 2 * (DATES.day_of_week >= 5) - 9 * AT_EASTER + noise()
    result = fit(y, holidays=EASTER_MONDAYS)
    line = np.c_[np.ones(len(y)), np.arange(len(y))]
    full = np.c_[line, np.eye(7)[DATES.day_of_week][:, 1:], AT_EASTER]
    share = 1 - sm.OLS(y, full).fit().ssr / sm.OLS(y, line).fit().ssr
    assert (
        f"(weekly, holidays) is allowed for, and explains {share:.0%}" in result.noise.explanation
    )


@pytest.mark.parametrize("options", [{}, {"season": None}, {"family": "poisson"}, {"penalty": 1e9}])
def test_a_country_gives_each_holiday_its_own_effect(options):
    mean = 400 - 200 * AT_EASTER + 300 * ((DATES.month == 5) & (DATES.day == 1))
    result = fit(np.random.default_rng(3).poisson(mean), holidays="de-by", **options)
    ahead = result.forecast(130)["mean"].loc[["2020-04-13", "2020-04-14", "2020-05-01"]]
    assert ahead.tolist() == pytest.approx([200, 400, 700], rel=0.1)


@pytest.mark.parametrize("shift", [0, 6])
def test_a_week_may_be_dated_by_either_end(shift):
    mondays = pd.date_range("2016-01-04", periods=208, freq="W-MON")
    y = 50 - 20 * mondays.isin(pd.to_datetime(EASTER_MONDAYS)) + noise(208)
    fridays = pd.to_datetime(EASTER_MONDAYS) + pd.Timedelta(days=4)
    ahead = fit(y, mondays + pd.Timedelta(days=shift), holidays=fridays).forecast(20)["mean"]
    assert ahead.idxmin() == pd.Timestamp("2020-04-13") + pd.Timedelta(days=shift)
    assert ahead.min() == pytest.approx(30, abs=2)


@pytest.mark.parametrize(
    ("times", "holidays", "message"),
    [
        (DATES, "XX", "no calendar"),
        (DATES, "US-XX", "no calendar"),
        (DATES, [20161225], "neither"),
        (DATES, ["2016-13-45"], "neither"),
        (DATES, [pd.NaT], "neither"),
        (DATES, [], "empty"),
        (DATES, "2030-01-01", "None of the holidays"),
        (DATES[:9], "US", "too few"),
        (np.arange(60), "US", "needs dates"),
        (pd.period_range("2010-01", periods=60, freq="M"), "US", "needs dates"),
    ],
)
def test_holidays_that_cannot_work_are_refused(times, holidays, message):
    with pytest.raises(polycp.OptionError, match=message):
        fit(noise(len(times)), times, holidays=holidays)


def test_a_pattern_that_changes_is_told_and_forecast():
    y = np.where((DATES.day_of_week >= 5) & (DATES >= "2019-06-01"), 0, 100 + 5 * noise())
    result = fit(y)
    assert result.forecast(7)["mean"].tolist() == pytest.approx(
        [100] * 3 + [0] * 2 + [100] * 2, abs=4
    )
    assert "The weekly pattern changes its shape at 2019-0" in str(result.summary())
    # Had nothing changed, every day would have had 100.
    known = fit(y, changepoints=["2019-06-01"]).impact(until="2019-06-09").iloc[0]
    assert known["effect"] == pytest.approx(-400 / 9, abs=8)


def test_a_pattern_that_grows_steadily_has_no_change_of_shape():
    result = fit(WEEK * np.linspace(1, 2, len(DATES)) + noise(), n_changepoints=0)
    assert [cycle.changes for cycle in result.noise.season.cycles] == [()]


@pytest.mark.parametrize(("periods", "named"), [((6, 4, 2.4), [12]), ((7, 12), [7, 12])])
def test_harmonics_are_named_by_their_period(periods, named):
    t = np.arange(168)
    y = sum(4 * np.cos(2 * np.pi * t / period) for period in periods) + noise(168)
    assert fit(y, t).season == named
