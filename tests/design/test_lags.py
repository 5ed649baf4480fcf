"""lag() is the value so many rows earlier in time order."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import polycp
from polycp.design import build_design

pytestmark = pytest.mark.filterwarnings("error::polycp.PolycpWarning")


def design(formula, data, **options):
    return build_design(formula, data, {}, **options)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("lag(y)", lambda d: d.y.shift()),
        ("dplyr::lag(x, n = 3)", lambda d: d.x.shift(3)),
        ("lag(log(y), 12)", lambda d: np.log(d.y).shift(12)),
        ("lag(lag(y), 2)", lambda d: d.y.shift(3)),
        ("lag(diff(y))", lambda d: d.y.diff().shift()),
        ("diff(lag(y))", lambda d: d.y.diff().shift()),
        ("I(x * lag(w))", lambda d: d.x * d.w.shift()),
        ("lag(scale(x))", lambda d: ((d.x - d.x.mean()) / d.x.std()).shift()),
        ("lag(x > 0)", lambda d: (1.0 * (d.x > 0)).shift()),
        ("I(lag(g) == 'a')", lambda d: (1.0 * (d.g == "a")).shift()),
        ("ifelse(is.na(lag(x)), 0, lag(x))", lambda d: d.x.shift().fillna(0)),
    ],
)
def test_lags_follow_the_time_and_not_the_frame(frame, term, expected):
    made, column = design(f"y ~ t + {term}", frame.sample(frac=1, random_state=0)), expected(frame)
    assert_allclose(made.sample.covariates[:, 0], column.dropna())
    assert_allclose(made.sample.y, frame.y[column.notna()])
    assert (made.axis.name, made.sample.degree, made.n_dropped) == ("t", 1, 0)


def test_a_lag_is_never_the_time(frame):
    for formula in ("y ~ lag(y)", "y ~ poly(lag(y), 2)", "y ~ lag(t)", "y ~ lag(x) + lag(g)"):
        made = design(formula, frame, missing="raise")
        assert (made.axis.name, made.sample.degree) == ("index", 0)
    with pytest.raises(polycp.OptionError, match=r"sorted by 'x'.*order_by"):
        design("y ~ x + lag(y)", frame)
    with pytest.warns(polycp.PolycpWarning, match="use order_by='t'"):
        design("y ~ lag(y)", frame[::-1].reset_index(drop=True))


def test_a_lag_does_not_reach_over_a_missing_value(frame):
    frame.loc[10, "y"] = frame.loc[20, "x"] = frame.loc[30, "w"] = np.nan
    with pytest.warns(polycp.MissingDataWarning, match=r"4 of 120.*1 in 'y', 1 in 'w', 1 in 'x'"):
        made = design("y ~ lag(y) + lag(x)", frame, order_by="t", weights="w")
    assert sorted(set(range(120)) - set(made.rows)) == [0, 10, 11, 21, 30]
    assert_allclose(made.sample.covariates, frame[["y", "x"]].shift().iloc[made.rows])
    assert made.lags == ((0, 1),)


def test_lags_stay_within_a_subset_or_a_group(frame):
    frame["t"] = np.arange(120) // 3
    with pytest.raises(polycp.DataError, match=r"lag\(\) needs one row for each time"):
        design("y ~ t + lag(y)", frame)
    expected = frame.y[frame.g == "b"].to_numpy()
    made = design("y ~ t + lag(y)", frame, subset=frame.g == "b")
    assert_allclose(made.sample.covariates[:, 0], expected[:-1])
    group = polycp.fit_many("y ~ lag(y)", frame, by="g", order_by="t", changepoints=[])["b"]
    assert_allclose(group.params, np.polyfit(expected[:-1], expected[1:], 1)[::-1])


@pytest.mark.parametrize(
    ("formula", "fixed", "lags", "fixed_lags"),
    [
        ("y ~ t + x + lag(y) + lag(x) + lag(y, 12)", None, ((1, 1), (3, 12)), ()),
        ("y ~ g + lag(y, 70)", "x + lag(y, 2)", ((2, 70),), ((1, 2),)),
        ("log(y) ~ lag(y) + lag(log(y)) + log(lag(y, 4))", None, ((1, 1), (2, 4)), ()),
        ("diff(y) ~ lag(diff(y)) + lag(y)", None, ((0, 1),), ()),
        ("y ~ x + before + nearly", None, ((1, 5),), ()),
        ("count ~ I(t > 60) + g", "last", (), ((0, 1),)),
    ],
)
def test_the_responses_own_lags_are_recorded(frame, formula, fixed, lags, fixed_lags):
    frame["count"] = 1.0 * (frame.x > 0.8)
    frame = frame.assign(before=frame.y.shift(5), last=frame["count"].shift())
    frame["nearly"] = frame.y.shift().mask(frame.t == 40, 0)
    made = design(formula, frame.dropna().sample(frac=1, random_state=0), order_by="t", fixed=fixed)
    assert (made.lags, made.sample.fixed_lags) == (lags, fixed_lags)
    assert replace(made.sample, fixed=made.sample.fixed[:, :0]).fixed_lags == ()


def test_lags_keep_their_columns_through_the_origin(frame):
    made = design("y ~ t + lag(y) - 1", frame)
    assert (made.lags, made.through_origin().lags) == (((1, 1),), ((0, 1),))


def test_a_segments_first_row_has_its_lag_from_the_segment_before(frame):
    ours = polycp.fit("y ~ poly(t, 1) + lag(y)", frame, changepoints=[51]).segments[1].ols
    rows = frame.assign(before=frame.y.shift())[50:]
    theirs = smf.ols("y ~ I((t - t.mean()) / (t.std() * 69**0.5)) + before", rows).fit()
    assert_allclose(ours.params, theirs.params)
    assert_allclose(pickle.loads(pickle.dumps(ours)).predict(frame[50:]), theirs.fittedvalues)


@pytest.mark.parametrize("dated", [False, True])
def test_new_rows_continue_the_fitted_ones(frame, dated):
    frame["t"] = pd.period_range("2001-01", periods=120, freq="M") if dated else frame.t
    result = polycp.fit("y ~ lag(y) + lag(x, 2)", frame[:100], order_by="t", changepoints=[])
    result = pickle.loads(pickle.dumps(result))
    level, a, b = result.params
    expected = level + a * frame.y.shift() + b * frame.x.shift(2)
    assert_allclose(result.predict(frame), expected)
    assert_allclose(result.predict(frame[:99:-1]), expected[:99:-1])
    assert_allclose(result.predict(frame.t[100:102]), [expected[100], np.nan])
    given = {"t": [frame.t[110]] * 2, "lag(y)": [1, 2], "lag(x, 2)": [0, 0]}
    assert_allclose(result.predict(given), [level + a, level + 2 * a])
    with pytest.raises(polycp.DataError, match="column named 'lag"):
        result.predict(frame.loc[[110, 110]])


def test_the_callers_own_lag_keeps_its_meaning(frame):
    def lag(x):
        return 2 * x

    result = polycp.fit("y ~ lag(x)", frame, order_by="t", changepoints=[])
    assert (result.nobs, result.coef().columns[-1]) == (120, "lag(x)")
    assert result.params.iloc[1] == pytest.approx(np.polyfit(2 * frame.x, frame.y, 1)[0])


DAYS = pd.date_range("2021-01-01", periods=120)


@pytest.mark.parametrize(
    "times",
    [{"year": range(1900, 2020)}, {"when": DAYS}, {"d": DAYS[::-1].strftime("%d/%m/%Y")}],
    ids=["named", "dated", "text"],
)
def test_sorting_by_a_covariate_is_pointed_out_beside_a_time(frame, times):
    data, (name,) = frame[["x", "y"]].assign(**times), times
    with pytest.warns(polycp.PolycpWarning, match=f"use order_by='{name}'.*order_by='x'"):
        design("y ~ x", data)
    for formula, options in (("y ~ x", {"order_by": "x"}), ("y ~ poly(x, 1)", {})):
        assert design(formula, data, **options).axis.name == "x"


def test_a_dose_response_frame_draws_no_warning(frame):
    doses = pd.DataFrame(
        {"dose": frame.w, "y": frame.y, "run": frame.t, "year": 2020 + frame.t // 70}
    )
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        design("y ~ log(dose)", doses.assign(time=frame.x))
        design("time ~ dose", doses.assign(time=frame.t))
        design("y ~ dose", doses.assign(dose=-frame.t, date=DAYS))
    assert not heard
