"""Dates in a formula: beside periods, and from their parts."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import polycp
from polycp.design import build_design

MONTHS = pd.period_range("2018-01", periods=60, freq="M")
NAMES = {"day": pd.Timestamp("2020-01-15"), "month": MONTHS[30], "week": pd.Timedelta(days=7)}


def column(term, times):
    other = {"q": MONTHS.asfreq("Q"), "d": MONTHS.to_timestamp()[::-1]}
    data = pd.DataFrame({"t": times, "y": np.sin(np.arange(60)), **other})
    data["text"] = data.d.dt.strftime("%Y-%m-%d")
    made = build_design("y ~ t", data, NAMES, fixed=term)
    assert_allclose(made.new_rows(data[20:30]).fixed, made.sample.fixed[20:30])
    assert term in made.fixed_names[0]
    return made.sample.fixed


@pytest.mark.parametrize(
    "term",
    [
        "pmax(t - as.Date('2020-01-01'), 0)",
        "ifelse(t >= day, t - day, t - min(t))",
        "I(pmax(t, day) - t)",
        "I(as.numeric(t) - as.numeric(day + 30))",
        "I((mean(t) - day) * (t > day))",
        "I(t + week > day)",
        "I(t >= day)",
        "I(t >= '2020-01-15')",
        "I(t > text)",
        "I(t - d)",
        "I(t - q)",
        "I(d - month)",
        "I(t %in% as.Date(c('2020-04-01', '2020-06-02')))",
        "I(t %in% c(make_date(2020, 4), ISOdate(2020, 7, 1)))",
        "I(t %in% c('2020-04-01', '2020-07'))",
        "findInterval(t, c(as.Date('2019-01-01'), day))",
        "bs(t, knots=day)",
        "difftime(t, '2020-01-01', units='weeks')",
    ],
)
@pytest.mark.parametrize("times", [MONTHS, MONTHS.astype(str)], ids=["periods", "text"])
def test_periods_mix_with_dates_as_their_first_days_do(term, times):
    expected = column(term, MONTHS.to_timestamp())
    assert np.ptp(expected) > 0
    assert_allclose(column(term, times), expected)


def test_periods_that_meet_no_date_count_periods():
    k = np.arange(60)
    assert_allclose(column("I(t - as.Date('2018-01-01'))", MONTHS)[:3, 0], [0, 31, 59])
    assert_allclose(column("pmax(t - month, 0)", MONTHS)[:, 0], np.maximum(k - 30, 0))
    wave = column("I(cos(2 * pi * t / 12) * (t > day))", MONTHS)[:, 0]
    assert_allclose(wave, np.cos(2 * np.pi * k / 12) * (k > 24), atol=1e-9)


@pytest.mark.parametrize(
    ("term", "freq"),
    [
        ("ISOdate(Y, M, D)", "D"),
        ("poly(make_date(Y, M, D), 1)", "D"),
        ("make_date(month = M, year = Y)", "MS"),
        ("make_date(Y)", "YS"),
        ("ISOdate(Y, M, D, H)", "h"),
    ],
)
def test_a_date_from_its_parts_is_the_time(frame, term, freq):
    when = pd.date_range("1950-01-01", periods=120, freq=freq)
    data = frame.assign(when=when, Y=when.year, M=when.month, D=when.day, H=when.hour)[::-1]
    ours, theirs = (polycp.fit(f"y ~ {x}", data, n_changepoints=1) for x in (term, "when"))
    ours = pickle.loads(pickle.dumps(ours))
    assert ours.changepoints.tolist() == [when[50]]
    assert_allclose(ours.params, theirs.params)
    assert_allclose(ours.predict(data[:5]), theirs.predict(data[:5]))
    assert_allclose(ours.segments[1].ols.predict(data[:5]), theirs.predict(data[:5]))
    assert ours.forecast(2).index.tolist() == theirs.forecast(2).index.tolist()


def test_a_row_that_lacks_a_part_has_no_date(frame):
    data = frame.assign(Y=(1900 + frame.t).mask(frame.t == 5))
    with pytest.warns(polycp.MissingDataWarning, match="1 in 'Y'"):
        assert polycp.Model("y ~ make_date(Y, 7)", data).nobs == 119


@pytest.mark.filterwarnings("error")
def test_an_hourly_forecast_warns_of_nothing(frame):
    hours = pd.date_range("2020-01-06", periods=122, freq="h")
    result = polycp.fit("y ~ t", frame.assign(t=hours[:120]), changepoints=[])
    assert result.forecast(2).index.tolist() == hours[120:].tolist()
