"""Every kind of time axis gives the same fit, reported in its own type."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import polycp

N = 120
DAYS = pd.date_range("2021-01-01", periods=N, freq="D")
AXES = {
    "float": pd.Index(np.linspace(0, 1, N)),
    "tiny": pd.Index(np.arange(N) * 1e-9),
    "int8": pd.Index(np.arange(-120, 120, 2, dtype=np.int8)),
    "unsigned": pd.Index(np.arange(N, dtype=np.uint32)),
    "nullable": pd.Index(np.arange(N), dtype="Int64"),
    "unix": pd.Index(1_700_000_000 + 60 * np.arange(N)),
    "beyond floats": pd.Index(1_700_000_000_000_000_000 + np.arange(N)),
    **{unit: DAYS.as_unit(unit) for unit in ("s", "ms", "us", "ns")},
    "nanoseconds": pd.date_range("2021-01-01", periods=N, freq="ns"),
    "zoned": pd.date_range("2021-03-26", periods=N, freq="h", tz="Europe/Paris"),
    "old": pd.DatetimeIndex(np.datetime64("1200-01-01", "s") + np.arange(N) * 86400 * 1000),
    **{f"period {f}": pd.period_range("1990-01-01", periods=N, freq=f) for f in "YQMD"},
    "timedelta": pd.timedelta_range(0, periods=N, freq="min"),
}


@pytest.mark.parametrize("as_index", [False, True])
@pytest.mark.parametrize("axis", AXES.values(), ids=AXES)
def test_axis(frame, axis, as_index):
    expected = polycp.fit("y ~ poly(t, 2)", frame)
    data = frame.assign(t=axis).sample(frac=1, random_state=0)
    result = polycp.fit("y ~ poly(t, 2)", data.set_index("t") if as_index else data)
    assert result.indices.tolist() == expected.indices.tolist() == [50]
    assert result.changepoints[0] == result.segments[1].start == axis[50]
    assert result.changepoints.dtype.kind == axis.dtype.kind
    assert result.rss == pytest.approx(expected.rss, rel=1e-9)
    assert_allclose(result.jumps()["kappa"], expected.jumps()["kappa"], rtol=1e-7)
    assert_allclose(result.segments[1].ols.params, expected.segments[1].ols.params, rtol=1e-7)
    assert result.changepoint_intervals()["lower"].iloc[0] == axis[50]
    restored = pickle.loads(pickle.dumps(result))
    assert_allclose(restored.predict(axis[[3, 70]]), expected.fittedvalues[[3, 70]])
    known = polycp.fit("y ~ poly(t, 2)", data, changepoints=result.changepoints)
    assert known.indices.tolist() == [50]


@pytest.mark.parametrize(
    "values", [DAYS.strftime("%Y-%m-%d"), DAYS.strftime("%d %B %Y"), list(DAYS.date)]
)
def test_dates_as_text_or_objects(frame, values):
    data = frame.assign(t=values)
    assert polycp.fit("y ~ t", data).changepoints.tolist() == [DAYS[50]]
    for given in ("2021-02-20", datetime.date(2021, 2, 20), np.datetime64("2021-02-20")):
        assert polycp.fit("y ~ t", data, changepoints=given).indices.tolist() == [50]


def test_slopes_are_in_the_stated_unit(frame):
    per_row = polycp.fit("y ~ t", frame).coef()["slope"]
    for axis, unit, rows in [
        (DAYS, "day", 1),
        (AXES["timedelta"], "second", 1 / 60),
        (AXES["period Q"], "quarter", 1),
        (AXES["old"], "year", 0.36525),
    ]:
        table = polycp.fit("y ~ t", frame.assign(t=axis)).coef()
        assert table.attrs["unit"] == unit
        assert unit in table.columns.name
        assert_allclose(table["slope"], per_row * rows)


def test_the_index_orders_a_constant(frame):
    data = frame.set_axis(DAYS).iloc[::-1]
    position = polycp.fit("y ~ poly(t, 0)", frame, n_changepoints=1).indices[0]
    assert polycp.fit("y ~ 1", data, n_changepoints=1).changepoints[0] == DAYS[position]
    assert polycp.fit("y ~ 1", data, changepoints=[DAYS[50]]).segments[0].data["t"].max() == 50


def test_no_change_falls_between_tied_times():
    data = {"t": np.repeat(np.arange(10), 4), "y": np.repeat([0.0, 9.0], [18, 22])}
    for count in range(1, 10):
        result = polycp.fit("y ~ poly(t, 0)", data, min_size=1, n_changepoints=count)
        assert (result.indices % 4 == 0).all()
        assert len(result.indices) == count


def test_missing_rows_are_counted_and_keep_their_place(frame):
    frame.loc[[3, 80], "y"] = np.nan
    frame.loc[5, "x"] = np.nan
    frame["t"] = frame["t"].astype("Int64").mask(frame.index == 9)
    frame.index = ["same"] * N
    before = frame.copy()
    with pytest.warns(polycp.MissingDataWarning, match="3 of 120") as caught:
        result = polycp.fit("y ~ t", frame)
    assert caught[0].filename == __file__
    assert (result.nobs, result.indices.tolist(), result.changepoints.tolist()) == (117, [48], [51])
    assert np.flatnonzero(result.resid.isna()).tolist() == [3, 9, 80]
    assert result.augment()["segment"].isna().sum() == result.glance()["n_dropped"][0] == 3
    pd.testing.assert_frame_equal(frame, before)


def test_other_libraries_frames(frame):
    import polars
    import pyarrow

    columns = {"t": list(DAYS.date), "y": frame["y"].tolist()}
    arrow_backed = pyarrow.table(columns).to_pandas(types_mapper=pd.ArrowDtype)
    for data in (columns, polars.DataFrame(columns), pyarrow.table(columns), arrow_backed):
        assert polycp.fit("y ~ t", data).changepoints.tolist() == [DAYS[50]]


def test_a_vast_gap_at_a_high_degree_is_pointed_out(frame, recwarn):
    frame["t"] += 100_000 * (frame["t"] > 80)
    polycp.Model("y ~ poly(t, 3)", frame)
    assert not recwarn.list
    with pytest.warns(polycp.PolycpWarning, match="gap 1e.05 times its usual step"):
        polycp.Model("y ~ poly(t, 7)", frame)
