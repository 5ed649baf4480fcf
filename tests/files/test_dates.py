from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polycp.errors import DataError, PolycpWarning
from polycp.files import parse_times


def parse(*values, **options):
    return parse_times(pd.Series(values, name="t", dtype=object), **options)


@pytest.mark.parametrize(
    "text",
    [
        *("1650-03-21", "1650/3/21", "16500321", "21/03/1650", "3/21/1650", "21.03.1650"),
        *("21 Mar 1650", "21-MAR-1650", "21mar1650", "March 21st, 1650", "Mon, 21 Mar 1650"),
        *("21. März 1650", "21 de marzo de 1650", "1650年3月21日", " 1650-03-21T00:00 "),
        date(1650, 3, 21),
        datetime(1650, 3, 21),
    ],
)
def test_spellings_of_a_day_before_1677(text):
    assert parse(text)[0].to_pydatetime() == datetime(1650, 3, 21)


@pytest.mark.parametrize(
    ("period", "spellings"),
    [
        ("1992-04", ["1992-04", "1992/4", "1992M04", "04/1992", "Apr 1992", "1992 April"]),
        ("1992Q2", ["1992Q2", "1992-Q2", "1992 q2", "Q2 1992", "2Q1992"]),
        ("1600Q4", ["1600Q4"]),
    ],
)
def test_periods(period, spellings):
    assert parse(*spellings).tolist() == [pd.Period(period)] * len(spellings)


def test_times_of_day():
    times = parse("1/31/2024 12:05 AM", "1/31/2024 12:05 PM", "1/31/2024 1:05:07.25 pm")
    assert times.dt.strftime("%H:%M:%S.%f").tolist() == [
        "00:05:00.000000",
        "12:05:00.000000",
        "13:05:07.250000",
    ]
    assert parse("0:30", "25:00:00").tolist() == [timedelta(minutes=30), timedelta(hours=25)]


@pytest.mark.parametrize("second", ["2024-03-31T03:30:00+02:00", "31 Mar 2024 01:30 GMT"])
def test_mixed_offsets_give_instants(second):
    times = parse("2024-03-31T01:30:00+01:00", second)
    assert times.tolist() == [pd.Timestamp(f"2024-03-31 0{hour}:30Z") for hour in (0, 1)]


def test_one_zone_is_kept():
    assert str(parse("2024-01-01 00:00-03:30")[0]) == "2024-01-01 00:00:00-03:30"
    assert str(parse(datetime(2024, 1, 1, tzinfo=ZoneInfo("Asia/Tokyo"))).dt.tz) == "Asia/Tokyo"


def test_missing_stays_missing_on_the_same_index():
    series = pd.Series(["2024-01-31", None, "", "NA"], index=[7, 7, 3, 1], dtype="category")
    assert parse_times(series).isna().to_dict() == {7: True, 3: True, 1: True}
    assert parse_times(series).iloc[0] == pd.Timestamp("2024-01-31")


def test_two_digit_years_keep_their_order():
    with pytest.warns(PolycpWarning, match="1950 to 2019"):
        times = parse("Jan-50", "Feb-75", "Jan-00", "Mar-19")
    assert times.dt.year.tolist() == [1950, 1975, 2000, 2019]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["01/01/2024", "01/02/2024"], "'01/02/2024'.*ambiguous.*--dayfirst"),
        (["01.02.2024"], "ambiguous"),
        (["13/01/2024", "01/13/2024"], "month first"),
        (["24/01/30", "24/01/31"], "--date-format"),
        (["Jan-01", "Jan-02", "Jan-03"], "without a year"),
        (["2023-02-29"], "not in the calendar"),
        (["2024-01", "2024-01-15"], "not a month"),
        (["2024-01-01 10:00Z", "2024-01-01 11:00"], "no UTC offset"),
        (["2024-01-01 10:00 CST"], "time zone"),
        (["2024-01-01", "today"], r"'today' \(row 1\) is not a date"),
        ([None], "missing"),
    ],
)
def test_refusals(values, cause):
    with pytest.raises(DataError, match=cause):
        parse(*values)


def test_a_stated_order_is_followed_or_refused():
    assert parse("01/02/2024", dayfirst=False)[0] == pd.Timestamp("2024-01-02")
    assert parse("2024-01-02", dayfirst=True)[0] == pd.Timestamp("2024-01-02")
    with pytest.raises(DataError, match="cannot have its day first"):
        parse("01/13/2024", dayfirst=True)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.lists(st.dates(date(1000, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%d", "%d %b %Y", "%G-W%V-%u"]),
)
def test_dates_are_right_or_refused_as_ambiguous(days, layout):
    written = [day.strftime(layout) for day in days]
    swappable = all(day.day <= 12 for day in days) and any(day.day != day.month for day in days)
    if swappable and "/" in layout:
        with pytest.raises(DataError, match="ambiguous"):
            parse(*written)
    else:
        assert [time.date() for time in parse(*written)] == days
