"""Formulas mean what they mean in R."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import polycp


def columns_of(data):
    t, x = data["t"].to_numpy(float), data["x"].to_numpy()
    return {"1": np.ones(len(t)), "t": t, "x": x, **{g: 1.0 * (data["g"] == g) for g in "abc"}}


SPANS = [
    ("y ~ 1", "1"),
    ("y ~ t", "1 t"),
    ("y ~ poly(t, 0)", "1"),
    ("y ~ poly(t)", "1 t"),
    ("y ~ poly(t, 2)", "1 t t*t"),
    ("y ~ poly(t, degree=2)", "1 t t*t"),
    ("y ~ poly(t, 2L, raw=TRUE)", "1 t t*t"),
    ("y ~ poly(t, 2, raw = T)", "1 t t*t"),
    ("y ~ t + I(t^2)", "1 t t*t"),
    ("y ~ t + I(t**3)", "1 t t*t*t"),
    ("y ~ t^2", "1 t"),
    ("y ~ (t + x)^2", "1 t x t*x"),
    ("y ~ t * x", "1 t x t*x"),
    ("y ~ t + t:x", "1 t t*x"),
    ("y ~ t - 1", "t"),
    ("y ~ 0 + t + x", "t x"),
    ("y ~ poly(t, 2, raw=TRUE) - 1", "t t*t"),
    ("y ~ t + g", "1 t b c"),
    ("y ~ t + factor(g)", "1 t b c"),
    ("y ~ t + as.factor(g)", "1 t b c"),
    ("y ~ t + C(g, Sum)", "1 t b c"),
    ("y ~ t + g - 1", "t a b c"),
    ("y ~ t * g", "1 t b c t*b t*c"),
    ("y ~ . - w", "1 t x b c"),
    ("y ~ poly(t, 1) + poly(x, 2)", "1 t x x*x"),
    ("y ~ `t` + scale(x)", "1 t x"),
]


@pytest.mark.parametrize(("formula", "span"), SPANS)
def test_segments_are_least_squares_on_the_span(frame, formula, span):
    result = polycp.fit(formula, frame, order_by="t", n_changepoints=1)
    assert len(result.segments) == 2
    for segment in result.segments:
        known = columns_of(segment.data)
        x = np.column_stack([np.prod([known[f] for f in c.split("*")], 0) for c in span.split()])
        fitted = x @ np.linalg.lstsq(x, segment.data["y"], rcond=None)[0]
        assert len(segment.ols.params) == x.shape[1]
        assert_allclose(segment.ols.fittedvalues, fitted, rtol=1e-8)
        assert_allclose(result.fittedvalues[segment.data.index], fitted, rtol=1e-8)
        assert_allclose(result.predict(segment.data), fitted, rtol=1e-8)


@pytest.mark.parametrize(
    ("left", "function"),
    [
        ("log(y)", np.log),
        ("log(y, 2)", np.log2),
        ("np.log10(y)", np.log10),
        ("sqrt(y)", np.sqrt),
        ("exp(y / 10)", lambda y: np.exp(y / 10)),
        ("I(y^2)", np.square),
        ("y^2", np.square),
        ("-y", np.negative),
    ],
)
def test_transformed_response(frame, left, function):
    result = polycp.fit(f"{left} ~ t", frame, changepoints=[51])
    assert_allclose(result.fittedvalues + result.resid, function(frame["y"]))


@pytest.mark.parametrize(
    "name",
    ["flow.rate", "my column", "<script>", "#x", "$a_b$", "温度", "C", "class", "2020", "a'b"],
)
def test_any_column_name(frame, name):
    expected = polycp.fit("y ~ poly(t, 1) + x", frame, n_changepoints=1)
    for old in "ytx":
        formula = "`y` ~ poly(`t`, 1) + `x`".replace(f"`{old}`", f"`{name}`")
        result = polycp.fit(formula, frame.rename(columns={old: name}), n_changepoints=1)
        assert result.rss == pytest.approx(expected.rss)
    assert list(result.coef().columns) == ["level", "slope", name]
    assert result.segments[0].ols.params.index[-1] == name


def test_dotted_names_need_no_quotes(frame):
    data = frame.rename(columns={"y": "air.flow", "t": "day.of.trial"})
    assert polycp.fit("air.flow ~ poly(day.of.trial, 1)", data).changepoints.tolist() == [51]


def test_callers_variables_are_used_but_cannot_hide_functions_or_columns(frame):
    C, t, degree = 3, 7, 2  # noqa: F841
    result = polycp.fit("y ~ poly(t, degree) + C(g)", frame, n_changepoints=1)
    assert list(result.coef().columns) == ["level", "slope", "quadratic", "C(g)[T.b]", "C(g)[T.c]"]


def test_powers_of_integers_do_not_overflow(frame):
    small = polycp.fit("y ~ poly(t, 3)", frame, n_changepoints=1)
    large = frame.assign(t=frame["t"] * 3600 + 1_700_000_000)
    result = polycp.fit("y ~ t + I(t^2) + I(t^3)", large, n_changepoints=1)
    assert result.indices.tolist() == small.indices.tolist()
    for ours, theirs in zip(result.segments, small.segments, strict=True):
        assert ours.ols.ssr == pytest.approx(theirs.ols.ssr, rel=1e-9)
        assert ours.ols.tvalues.iloc[3] == pytest.approx(theirs.ols.tvalues.iloc[3], rel=1e-8)


def test_calendar_terms():
    dates = pd.date_range("2000-01-01", periods=96, freq="MS")
    data = pd.DataFrame({"date": dates, "y": np.random.default_rng(0).normal(size=96)})
    data["m"] = dates.month
    fits = [
        polycp.fit("y ~ date", data, fixed=fixed, n_changepoints=0)
        for fixed in ("C(m)", "C(month(date))", "C(date.dt.month)")
    ]
    assert [len(fit.fixed_effects()) for fit in fits] == [11] * 3
    assert_allclose([fit.rss for fit in fits], fits[0].rss)


def test_a_level_absent_from_a_segment_is_not_estimated(frame):
    frame.loc[:49, "g"] = list("ab") * 25
    result = polycp.fit("y ~ poly(t, 1) + g", frame, changepoints=[51])
    assert result.coef()["g[T.c]"].isna().tolist() == [True, False]
    assert len(result.segments[0].ols.params) == 3
    with pytest.warns(polycp.PolycpWarning, match="cannot estimate"):
        predicted = result.predict(pd.DataFrame({"t": [5, 5], "g": ["b", "c"]}))
    assert predicted.isna().tolist() == [False, True]


def test_a_formula_at_the_limits_fits_and_pickles(frame):
    total, many = " + ".join(["x"] * 200), " + ".join(["w"] * 1990)
    result = polycp.fit(f"y ~ I({total})", frame, order_by="t", fixed=many, changepoints=[])
    expected = polycp.fit("y ~ I(200 * x)", frame, order_by="t", fixed="w", changepoints=[])
    assert_allclose(pickle.loads(pickle.dumps(result)).predict(frame), expected.fittedvalues)
