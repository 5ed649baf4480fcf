import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polycp
from polycp.present.wording import p_value, percents, with_error


def flowing(result, **options):
    return " ".join(str(result.summary(**options)).split())


def test_the_nile_has_the_numbers_of_a_regression_on_each_side(nile):
    rows = [line.split() for line in str(nile.summary()).splitlines()]
    levels = [row for row in rows if row[:1] == ["level"]]
    data = polycp.datasets.nile()
    for row, (_, volume) in zip(levels, data.groupby(data.year >= 1899).volume, strict=True):
        assert row[1:3] == [f"{volume.mean():.1f}", f"{volume.sem():.1f}"]
    text = flowing(nile)
    assert "The mean of volume changes once, at 1899." in text
    assert "Second segment: 1899 to 1970, 72 rows" in text
    assert "take the changes as known" in text


def test_every_kind_of_fit_has_a_clean_summary(any_result):
    text = str(any_result.summary())
    assert any_result.formula in text
    assert not re.search(r"\b(nan|inf|None|np\.\w+)\b", text)
    assert max(map(len, text.splitlines())) <= 100
    assert ("Caution:" in text) == bool(any_result.cautions)
    assert any_result._repr_html_().count("<table>") >= 1 + (any_result.n_changepoints > 0)


@pytest.mark.parametrize("level", [0.8, 0.99])
def test_intervals_follow_the_level(series, level):
    result = polycp.fit("y ~ t", series, n_changepoints=2)
    kink = result.changepoint_intervals(level).iloc[1]
    text = flowing(result, level=level)
    assert f"{level:.0%} interval" in text
    assert f"{kink.lower} to {kink.upper}" in text


@pytest.mark.parametrize(
    "options",
    [
        {"changepoints": [60, 130], "continuity": 0},
        {"penalty": 12.5, "refine": False, "min_size": 0.1, "weights": "w"},
        {"n_changepoints": 3, "fixed": ["C(g)", "x"], "cov_type": "HAC", "maxlags": 2},
    ],
)
def test_the_call_that_is_shown_gives_the_same_result(series, options):
    result = polycp.fit("y ~ t", series, **options)
    call = str(result.summary()).removeprefix("Call:\n").partition("\n\n")[0]
    again = eval(call, {"polycp": polycp, "data": series})
    pd.testing.assert_frame_equal(again.tidy(), result.tidy(), check_exact=True)


def test_the_call_has_the_values_that_the_formula_borrows(series):
    degree = 2  # noqa: F841
    assert "Call: degree = 2 polycp.fit(" in flowing(polycp.fit("y ~ poly(t, degree)", series))


def test_no_change_dropped_rows_and_exact_fits_are_said(series):
    assert "No change was found in the trend of noise." in flowing(polycp.fit("noise ~ t", series))
    assert "too few rows to look for a change" in flowing(polycp.fit("y ~ t", series.head(7)))
    exact = flowing(polycp.fit("mean ~ t", series))
    assert "level 27.2 slope 0.02" in exact
    assert "std. error" not in exact
    series.loc[[3, 4], "y"] = np.nan
    with pytest.warns(polycp.MissingDataWarning):
        assert "2 more dropped for missing values in y." in flowing(polycp.fit("y ~ t", series))


def test_cautions_name_times_and_unconfirmed_changes_are_said(series):
    data = series.assign(year=series["t"] + 1800, y=series["noise"] + 8 * (series["t"] == 77))
    text = flowing(polycp.fit("y ~ year", data, changepoints=[1950]))
    assert re.search(r"Caution: .*outlier[^.]* 1877", text)
    assert "The planned test does not confirm a change" in text
    assert "ot confirmed" not in flowing(polycp.fit("y ~ t", series, changepoints=[60, 130]))


def test_a_comparison_names_the_best_model(series):
    result = polycp.fit("y ~ poly(t, 0)", series, n_changepoints=2)
    text = flowing(result, comparison=result.compare(degrees=[1], folds=0))
    assert 'the best model is "degree 1", with 2 changes' in text
    with pytest.raises(polycp.OptionError, match=r"result\.compare"):
        result.summary(comparison=series)


def test_names_stay_text(hostile, names):
    assert names[0] in flowing(hostile)
    assert max(map(len, str(hostile.summary()).partition("\n\n")[2].splitlines())) <= 100
    assert "<script" not in hostile._repr_html_()
    assert "&lt;script&gt;alert(1)" in hostile._repr_html_()


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (pd.date_range("2020-01-01", periods=200), "at 2020-03-01."),
        (pd.period_range("2000-01", periods=200, freq="M"), "in January 2005."),
        (pd.date_range("2020-01-01", periods=200, freq="250ms"), "at 2020-01-01 00:00:15.000."),
        (1e9 + np.arange(200) / 8, "at t = 1000000007.500."),
        # The clocks went back, so that 02:00 came twice.
        (
            pd.date_range("2020-10-22 15:00", periods=200, freq="h", tz="Europe/Berlin"),
            "at 2020-10-25 02:00+0100.",
        ),
    ],
)
def test_a_time_is_told_from_its_neighbours(series, times, expected):
    step = series.assign(t=times, y=series["noise"] + 9 * (series["t"] >= 60))
    assert expected in flowing(polycp.fit("y ~ poly(t, 0)", step, n_changepoints=1))


@given(st.floats(-1e15, 1e15), st.floats(1e-11, 1e3))
def test_rounding_loses_little_beside_the_error(value, share):
    error = max(abs(value), 1e-30) * share
    assert abs(float(with_error(error, value)[0]) - value) <= 0.006 * error


@given(st.floats(0.04, 0.06).filter(lambda p: abs(p - 0.05) > 1e-7))
def test_a_p_value_is_not_rounded_across_five_percent(p):
    assert np.sign(float(p_value(p)) - 0.05) == np.sign(p - 0.05)


def test_a_percentage_without_a_bound_is_said_in_words():
    assert percents(12.0, -100.0, np.inf) == ["+12.0%", "-100%", "unbounded"]


def test_a_groups_growth_that_overflows_is_said_in_words(frame):
    data = frame.assign(t=pd.date_range("2020", periods=120, freq="min"))
    results = polycp.fit_many("log(y) ~ t", data, by="g", changepoints=["2020-01-01 00:50"])
    assert "unbounded, -100%" in flowing(results)
