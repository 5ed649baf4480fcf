"""Every table can be made of every sort of result, and again after pickling."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import polycp

TABLES = [
    *("coef", "tidy", "fixed_effects", "glance", "augment", "jumps", "rate_bounds"),
    *("changepoint_intervals", "changepoint_tests", "get_prediction"),
]


def dated(frame):
    return frame.assign(t=pd.date_range("2020-03-01", periods=len(frame), tz="Europe/Oslo"))


def monthly(frame):
    return frame.assign(t=pd.period_range("2000-01", periods=len(frame), freq="M"))


CASES = {
    "no change": ("y ~ t", lambda f: f[:50], {}),
    "constant": ("y ~ t", lambda f: f.assign(y=3.0), {"n_changepoints": 2, "continuity": 0}),
    "zero": ("y ~ t", lambda f: f.assign(y=0.0), {"n_changepoints": 1, "continuity": "auto"}),
    "noiseless": ("y ~ t", lambda f: f.assign(y=abs(f["t"] - 40.0)), {"continuity": "auto"}),
    "noiseless, ar1": ("y ~ t", lambda f: f.assign(y=1.0 * (f["t"] > 40)), {"noise": "ar1"}),
    "one row a segment": ("y ~ 1", lambda f: f[:9], {"min_size": 1, "penalty": 0}),
    "tiny segments": ("y ~ poly(t, 2)", lambda f: f[:30], {"min_size": 1, "penalty": 0.1}),
    "tiny, joined": ("y ~ t", lambda f: f[:30], {"min_size": 2, "penalty": 0.2, "continuity": 0}),
    "tiny, auto": (
        "y ~ t",
        lambda f: f[:30],
        {"min_size": 1, "penalty": 0.2, "continuity": "auto"},
    ),
    "no residual": ("y ~ t", lambda f: f[:4], {"changepoints": 3, "continuity": "auto"}),
    "ties": ("y ~ poly(t, 2)", lambda f: f.assign(t=f["t"] // 17), {"continuity": "auto"}),
    "no intercept": ("y ~ x - 1", lambda f: f, {"order_by": "t", "n_changepoints": 1}),
    "absent level": (
        "y ~ poly(t, 1) + g",
        lambda f: f.assign(g=f["g"].where(f["t"] > 70, "a")),
        {},
    ),
    "degree 10": ("y ~ poly(t, 10)", lambda f: f[20:70], {"n_changepoints": 1, "continuity": 9}),
    "dates": ("y ~ t", dated, {"continuity": 0, "weights": "w", "fixed": "g", "noise": "ar1"}),
    "periods": ("y ~ poly(t, 2) + x", monthly, {"continuity": "auto", "cov_type": "HAC"}),
}


def tables(result):
    made = {name: getattr(result, name)() for name in TABLES}
    return {**made, "adjusted": result.tidy(adjust=True)}


@pytest.mark.parametrize(("formula", "change", "options"), CASES.values(), ids=CASES)
def test_tables_are_whole_and_agree(frame, formula, change, options):
    result = polycp.fit(formula, change(frame), **options)
    made, usual = tables(result), tables(polycp.fit("y ~ t", frame, penalty=20))
    for name in made.keys() - {"coef", "augment"}:
        assert made[name].columns.equals(usual[name].columns), name
    intervals = made["changepoint_intervals"]
    assert (intervals["lower_index"] <= result.indices).all()
    assert (intervals["upper_index"] >= result.indices).all()
    if "continuity" not in options:
        assert intervals["lower"].dtype == result.changepoints.dtype
    assert made["changepoint_tests"]["p_value"].between(0, 1).all()
    assert 0 <= result.test(n_simulations=19).pvalue <= 1
    assert len(result.kinds) == len(result.knots) == result.n_changepoints
    np.testing.assert_allclose(made["get_prediction"]["mean"], result.fittedvalues, atol=1e-8)
    adjusted = made["adjusted"].dropna(subset="conf_low_textbook")
    if result.noise.kind == "iid" and not result._analysis.screening.any:
        assert not (adjusted["conf_low"] > adjusted["conf_low_textbook"] + 1e-9).any()
    for segment in result.segments[:3]:
        ols, rows = segment.ols, segment.data
        assert ols.resid.index.equals(rows.index)
        np.testing.assert_allclose(ols.predict(rows), ols.fittedvalues, atol=1e-6)
        if "continuity" not in options and "fixed" not in options:
            np.testing.assert_allclose(ols.fittedvalues, result.predict(rows), atol=1e-6)
    assert result.compare(degrees=[], folds=2)["best"].sum() == 1


def test_a_pickle_gives_the_same_tables_in_a_fresh_process(frame):
    data = dated(frame)
    result = polycp.fit("log(y) ~ poly(t, 2) + x", data, fixed="g", weights="w", continuity=0)
    expected = {**tables(result), "new": result.get_prediction(data[:5])}
    code = (
        "import pickle, sys; result, data, names = pickle.load(sys.stdin.buffer); "
        "made = {name: getattr(result, name)() for name in names}; "
        "made.update(adjusted=result.tidy(adjust=True), new=result.get_prediction(data)); "
        "pickle.dump((made, result.test(), result.segments[0].ols.params), sys.stdout.buffer)"
    )
    sent = pickle.dumps((result, data[:5], TABLES))
    reply = subprocess.run(
        [sys.executable, "-c", code], input=sent, capture_output=True, check=True
    )
    made, test, params = pickle.loads(reply.stdout)
    for name, table in expected.items():
        pd.testing.assert_frame_equal(made[name], table)
    assert test == result.test()
    pd.testing.assert_series_equal(params, result.segments[0].ols.params)


def test_a_given_penalty_fits_nothing_until_asked(frame, monkeypatch):
    monkeypatch.setattr("polycp.trend.least_squares.make_piece", None)
    result = polycp.fit("y ~ t", frame, penalty=20)
    assert result.changepoints.tolist() == [51]
    with pytest.raises(TypeError):
        result.coef()
