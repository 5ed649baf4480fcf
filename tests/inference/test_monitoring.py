"""Monitoring, against recursive residuals from statsmodels and against simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.signal import lfilter

import polycp
from polycp.inference import monitoring

PLAIN = {"noise": "iid", "season": None, "outliers": "keep", "n_changepoints": 0}


def series(shift=0.0, seed=31):
    rng, t = np.random.default_rng(seed), np.arange(160)
    data = pd.DataFrame({"t": t, "x": rng.normal(size=160), "w": rng.uniform(0.8, 1.2, 160)})
    data["date"] = pd.date_range("2001-01-01", periods=160, freq="MS")
    return data.assign(y=20 + rng.normal(size=160) + shift * (t >= 140))


def first_alarm(table):
    return table["alarm"].to_numpy().argmax() if table["alarm"].any() else None


def test_the_statistic_scans_the_recursive_residuals(monkeypatch):
    monkeypatch.setattr(monitoring, "_normal_scores", lambda history, errors, floor: errors)
    data = series(1.5)
    result = polycp.fit("y ~ t + x", data[:100], order_by="t", weights="w", **PLAIN)
    x, root = sm.add_constant(data[["t", "x"]]).to_numpy(), np.sqrt(data["w"].to_numpy())
    peer = sm.RecursiveLS(data["y"].to_numpy() * root, x * root[:, None]).fit()
    z = peer.resid_recursive[100:] / result.sigma
    scans = [
        max(abs(z[k : i + 1].sum()) / np.sqrt(i + 1 - k) for k in range(i + 1)) for i in range(60)
    ]
    table = result.monitor(data[100:])
    want = stats.norm.isf(stats.t(97).sf(scans))
    assert table["statistic"].to_numpy() == pytest.approx(want, rel=1e-5)
    assert table["expected"].to_numpy() == pytest.approx(result.predict(data[100:]).to_numpy())
    assert table["observed"].to_numpy() == pytest.approx(data["y"][100:].to_numpy())


@pytest.mark.parametrize(("horizon", "level"), [(20, 0.95), (100, 0.95), (100, 0.8)])
def test_the_boundary_holds_its_level(horizon, level):
    tops = monitoring.scan(np.random.default_rng(5).normal(size=(5000, horizon))).max(axis=1)
    share = (tops > monitoring.ScanLaw.over(horizon).quantile(level)).mean()
    assert 0.7 * (1 - level) < share < 1.15 * (1 - level)


def test_a_repeated_call_repeats_its_rows_up_to_the_horizon():
    data = series(2)
    result = polycp.fit("y ~ poly(t, 0)", data[:50])
    whole = result.monitor(data[50:100])
    pd.testing.assert_frame_equal(result.monitor(data[50:57][::-1]), whole[:7])
    longer = result.monitor(data[50:])
    assert (whole.attrs["horizon"], longer.attrs["horizon"]) == (50, 110)
    assert longer["boundary"].iloc[0] > whole["boundary"].iloc[0]


def counted(data, seed=1):
    rng, rate = np.random.default_rng(seed), np.where(data["shifted"], 0.5, 0.2)
    return data.assign(y=rng.poisson(60 * rate * data["w"]), yes=rng.binomial(40, rate))


MODELS = {
    "a line in dates": ("log(y) ~ date", {}, lambda d: d),
    "joined": ("y ~ t", {"continuity": 0}, lambda d: d.assign(y=d["y"] + abs(d["t"] - 40) / 2)),
    "after a change": ("y ~ poly(t, 0)", {}, lambda d: d.assign(y=d["y"] + 9 * (d["t"] > 50))),
    "a season": ("y ~ poly(t, 0)", {}, lambda d: d.assign(y=d["y"] + 5 * (d["t"] % 12 == 3))),
    "AR(1)": ("y ~ poly(t, 0)", {}, lambda d: d.assign(y=lfilter([1], [1, -0.6], d["y"] - 20))),
    "a lag": ("y ~ lag(y)", {"order_by": "t"}, lambda d: d),
    "a lag on the left": ("I(y - lag(y, 50)) ~ poly(t, 0)", {}, lambda d: d),
    "a learned scale": ("scale(y) ~ poly(t, 0)", {"fixed": "x"}, lambda d: d),
    "the index": ("y ~ 1", {}, lambda d: d[["y"]]),
    "counts": ("y ~ poly(t, 0) + offset(log(w))", {"family": "poisson"}, counted),
    "shares": ("cbind(yes, 40 - yes) ~ t", {"family": "quasibinomial"}, counted),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_late_shift_is_seen_soon_and_nothing_before_it(name):
    formula, options, make = MODELS[name]
    data = make(series(4).assign(shifted=lambda d: d["t"] >= 140))
    assert 40 <= first_alarm(polycp.fit(formula, data[:100], **options).monitor(data[100:])) <= 43


def test_rows_that_share_a_time_make_one():
    data = series(2).assign(t=lambda d: d["t"] // 4)
    table = polycp.fit("y ~ poly(t, 0)", data[:100]).monitor(data[100:])
    assert table["observed"].to_numpy() == pytest.approx(data[100:].groupby("t")["y"].mean())
    assert table.index[first_alarm(table)] in (35, 36)


def test_a_short_history_does_not_hide_a_lasting_shift():
    nile = polycp.datasets.nile()
    table = polycp.fit("volume ~ poly(year, 0)", nile[:25]).monitor(nile[25:])
    assert 1899 <= table.index[first_alarm(table)] <= 1910


def test_heavy_tails_in_the_history_excuse_a_wild_row():
    data = series().assign(y=np.random.default_rng(0).standard_t(2, 160))
    result = polycp.fit("y ~ poly(t, 0)", data[:100], **PLAIN)
    wild = pd.DataFrame({"t": [100], "y": [5 * result.sigma]})
    assert not result.monitor(wild)["alarm"].any()
    normal = polycp.fit("y ~ poly(t, 0)", series()[:100], **PLAIN)
    assert normal.monitor(wild.assign(y=20 + 7 * normal.sigma))["alarm"].all()


def test_bad_new_rows_are_refused_or_named():
    data = series()
    result, new = polycp.fit("y ~ poly(t, 0)", data[:100], noise="ar1"), data[100:]
    for rows, message in (
        (data[99:], "must come after the fitted ones"),
        (new[:0], "no new rows"),
        (new[["t"]], "'y'"),
        (new.assign(y=np.nan), "None of the new rows"),
        (new.assign(y=np.inf), "infinite|finite"),
        (new.assign(t=new["t"] // 2 + 100), "tied or lie between"),
        (None, "needs the new rows"),
    ):
        with pytest.raises(polycp.PolycpError, match=message):
            result.monitor(rows)
    with pytest.warns(polycp.MissingDataWarning, match="the first is row 103"):
        assert 103 not in result.monitor(new.assign(y=new["y"].mask(new["t"] == 103))).index
    with pytest.raises(polycp.DataError, match="The fit is exact"):
        polycp.fit("y ~ t", data[:100].assign(y=data["t"])).monitor(new)


def test_what_breaks_the_level_is_warned_of():
    data = series()
    wild = polycp.fit("y ~ poly(t, 0)", data[:100].assign(y=data["y"].mask(data["t"] == 9, 99.0)))
    with pytest.warns(polycp.PolycpWarning, match="new rows never are"):
        wild.monitor(data[100:])
    single = polycp.fit("I(y > 20) ~ poly(t, 0)", data[:100], family="binomial")
    with pytest.warns(polycp.PolycpWarning, match="one trial in each row"):
        single.monitor(data[100:])


def test_the_plot_marks_the_alarms_at_their_dates():
    from matplotlib import dates

    data = series(4)
    result = polycp.fit("log(y) ~ poly(date, 0)", data[:100])
    alarms = data[100:][result.monitor(data[100:])["alarm"].to_numpy()]
    lines = {x.get_label(): x for x in result.plot("monitor", newdata=data[100:]).lines}
    assert lines["alarm"].get_ydata() == pytest.approx(alarms["y"].to_numpy())
    assert lines["alarm"].get_xdata() == pytest.approx(dates.date2num(alarms["date"]))
