"""What cannot have R's meaning is refused with the reason, and a fit keeps the meaning it had."""

import copy
import pickle
import types

import numpy as np
import pandas as pd
import patsy  # noqa: F401 (the formulas call it)
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import polycp
from polycp.design.formula.syntax import parse, show

WHOLE = {"order_by": "t", "changepoints": [], "noise": "iid"}


def rss(data, *columns):
    x = np.column_stack([np.ones(len(data)), data["t"], *columns])
    return np.linalg.lstsq(x, data["y"], rcond=None)[1][0]


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("2 * x", r"inside I\(\)"),
        ("1:x", "both sides"),
        ("x^0.5", r"write I\(x\^0.5\)"),
        ("y", "also a term"),
        ("(1 | g)", "random effect"),
        ("s(x)", "penalised smooth"),
        ("lag(x, -1)", "from 1 to"),
        ("lag(x, 1:3)", "whole number"),
        ("lag(x, w)", r"must be lag\(x\)"),
        ("lag(x, default = 0)", r"must be lag\(x\)"),
        ("lag(poly(x, 2))", r"poly\(lag"),
        ("lag(log(x))", "undefined"),
        ("lag(x, 120)", "No rows are left"),
        ("lag(3)", "uses no column"),
        ("make_date(2021, 2, t)", "no year 2021, month 2, day 29"),
        ("ISOdate(2000 + x, 1, 1)", "calendar has no"),
        (" + ".join(["x"] * 20_000), "over 2,000 terms"),
        ("I(" + " + ".join(["x"] * 20_000) + ")", "nested too deeply"),
        (":".join(["x"] * 300), "nested too deeply"),
        ("x" * 100_001, "limit is 100,000"),
        ("ifelse(x > 0, x, NA)", "subset="),
        ("I(0 < x < 1)", "cannot be chained"),
        ("I(log(x) > 0)", "undefined"),
        ("ifelse(sqrt(x) > 1, 'a', 'b')", "undefined"),
        ("I(cut(t, c(10, 50, 200)) == '(10,50]')", "undefined .NaN. in row 0"),
        ("I(x - mean(x[-1]))", "drops by a minus"),
        ("offset(cbind(x, w))", "one number for each row"),
        ("sqr(w)", "Did you mean 'sqrt'"),
        ("I(x > 0 && w > 1)", "row by row"),
        ("I(if (x > 0) 1 else 0)", "ifelse"),
        ("I(x - x[1])", "R counts from 1"),
        ("I(x - quantile(x)[2])", "R counts from 1"),
        ("I(x * c(1, -1))", "outside the data"),
        ("I(x > quantile(x, c(0.2, 0.8)))", "cannot be evaluated"),
        ("I(1:120)", "uses no column"),
        ("I(g + 1)", "text such as 'a'"),
        ("I(factor(g) > 'a')", "have an order"),
        ("log(x, 2, 3)", "cannot be evaluated"),
        ("sqrt(w, x)", "takes 1, not 2"),
        ("mean(x)", "one value for each row"),
        ("I(x - mean(x, trim = 0.1))", "trim"),
        ("poly(x, w, degree = 2)", "two variables"),
        ("scale(x, center = c(1, 2))", "one number"),
        ("factor(g, levels = c('a', 'b'))", "value 'c'"),
        ("relevel(factor(g), 'z')", "not one of the levels"),
        ("relevel(ordered(g), 'b')", "no reference level"),
        ("C(g, contr.sum, 1)", "number of contrasts"),
        ("cut(t, c(10, 50, 200))", r"undefined \(NaN\) in row 0"),
        ("cut(t, 1e9)", "from 2 to 500"),
        ("bs(t, df = 100000)", "df in bs"),
        ("ns(t, 100000)", "df in ns"),
        ("cr(t, df = 100000)", "df in cr"),
        ("bs(t, df = 100)", "limit is 64"),
        ("bs(t, degree = 100000)", "degree in bs"),
        ("bs(t, knots = 1:1e12)", "length of a sequence"),
        ("bs(t, knots = 500)", "between 1 and 120"),
        ("offset(x, w)", "takes one value"),
        ("diff(x, w)", "lag="),
        ("(" * 2000 + "x" + ")" * 2000, "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_refused(frame, term, message):
    with pytest.raises(polycp.PolycpError, match=message):
        polycp.fit(f"y ~ t + {term}", frame, **WHOLE)


WORDS = "t x g w 1 0 2 ( ) ( ) + - * : / ^ , = > ! & . [ ] 'a' I( poly( log( C( cut( bs( %in% diff("
WORDS += " lag( make_date("


@settings(max_examples=300, deadline=5000)
@given(st.lists(st.sampled_from(WORDS.split()), min_size=1, max_size=7))
def test_any_text_is_a_model_or_a_clear_error(words):
    t = np.arange(30.0)
    data = {"t": t, "x": np.sin(t), "g": list("abc") * 10, "w": t + 1, "y": np.cos(t)}
    text = "y ~ " + " ".join(words) + ")" * max(" ".join(words).count("(") - words.count(")"), 0)
    try:
        polycp.Model(text, data, order_by="t")
    except polycp.PolycpError:
        return
    right = parse(text)[1]
    assert parse(show(right))[0] == right


@settings(max_examples=300, deadline=5000)
@given(st.text("xy19e._~+-*^:%|>=,()[]`'\" \n", max_size=12), st.sampled_from([1, 1, 2, 300, 9000]))
def test_any_text_is_parsed_or_refused_in_bounded_time(piece, times):
    try:
        sides = parse(piece * times)
    except polycp.FormulaError:
        return
    assert 1 <= len(sides) <= piece.count("~") * times + 1


def test_an_exact_name_beats_a_column_in_another_case(frame):
    X = 50
    result = polycp.fit("Y ~ t + pmax(t - X, 0)", frame, **WHOLE)
    assert result.rss == pytest.approx(rss(frame, np.maximum(frame["t"] - X, 0)))
    with pytest.raises(polycp.FormulaError, match="X is not the column 'x'"):
        polycp.fit("y ~ t + X", frame, **WHOLE)
    named = frame.assign(T=frame["x"])
    result = polycp.fit("y ~ poly(t, 1, raw=T) + T", named, **WHOLE)
    assert result.rss == pytest.approx(rss(frame, frame["x"]))


@pytest.mark.parametrize(
    "term", ["v", "I(held['v'])", "I(x * v)", "np.maximum(x, v)", "poly(v, 2)"]
)
def test_data_outside_the_frame_are_refused(frame, term):
    v = frame["y"].to_numpy()
    held = {"v": v}  # noqa: F841
    with pytest.raises(polycp.FormulaError, match="sorted with its rows"):
        polycp.fit(f"y ~ t + {term}", frame, **WHOLE)


@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean())",
        "I(x / np.std(x))",
        "pmax(t - knots[0], 0)",
        "bs(t, knots=knots)",
        "pmax(t - settings.knot, 0)",
        "patsy.center(x)",
        "cr(x, df=3)",
        "C(g, patsy.Treatment('b'))",
        "as.numeric(factor(g))",
        "g.isin(['b'])",
    ],
)
def test_a_prediction_depends_on_the_fit_and_its_row_alone(frame, term):
    knots, settings = [50, 80], types.SimpleNamespace(knot=50)
    result = polycp.fit(f"y ~ t + {term}", frame, **WHOLE)
    knots[0] = settings.knot = 3
    for fit in (result, pickle.loads(pickle.dumps(result))):
        for row in (1, 100):
            assert_allclose(fit.predict(frame.loc[[row]]), result.fittedvalues[row])


def test_a_function_that_looks_beyond_its_row_is_found_out(frame):
    knot = 50

    def hinge(t):
        return np.maximum(t - knot, 0)

    def centred(x):
        return x - x.mean()

    with pytest.raises(polycp.FormulaError, match="depends on the other rows"):
        polycp.fit("y ~ t + centred(x)", frame, **WHOLE).predict(frame[:3])
    result = polycp.fit("y ~ t + hinge(t)", frame, **WHOLE)
    assert_allclose(copy.deepcopy(result).predict(frame), result.fittedvalues)
    knot = 20
    with pytest.raises(polycp.FormulaError, match="changed since the fit"):
        result.predict(frame)


def test_a_function_that_a_pickle_loses_is_named_when_pickling(frame):
    wave = lambda t: np.sin(t)  # noqa: E731, F841
    result = polycp.fit("y ~ t + wave(t)", frame, **WHOLE)
    with pytest.warns(polycp.PolycpWarning, match="wave, which cannot be pickled"):
        restored = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(restored.tidy(), result.tidy())
    with pytest.raises(polycp.FormulaError, match="wave, which did not survive"):
        restored.predict(frame)


def test_columns_have_patsys_names(frame):
    frame["h"] = list("uuvv") * 30
    frame["month"] = pd.period_range("2020-01", periods=2, freq="M").repeat(60)
    result = polycp.fit("y ~ t", frame, fixed="g:h + cut(w, c(0, 1, Inf)) + C(month)", **WHOLE)
    assert result.fixed_effects()["term"].tolist() == [
        "cut(w, c(0, 1, Inf))[T.(1,Inf]]",
        "C(month)[T.2020-02]",
        *("g[a]:h[u]", "g[b]:h[u]", "g[c]:h[u]", "g[a]:h[v]", "g[b]:h[v]"),
    ]


def test_a_running_total_does_not_skip_a_missing_value(frame):
    frame.loc[5, "x"] = np.nan
    with pytest.warns(polycp.MissingDataWarning), pytest.raises(polycp.DataError, match="row 6"):
        polycp.fit("y ~ t + cumsum(x)", frame, **WHOLE)


@pytest.mark.parametrize(
    "term",
    [
        "poly(x, 2)",
        "cr(x, df=3):g",
        "C(g, Sum)",
        "g.isin(['a', 'b'])",
        "cut(x, c(-9, 0, 9))",
        "ifelse(x > 0, g, 'none')",
        "interaction(g, x > 0)",
        "I(np.abs(x) / np.std(x))",
    ],
)
def test_an_incomplete_new_row_is_missing_and_disturbs_no_other(frame, term):
    result = polycp.fit(f"y ~ t + {term}", frame, **WHOLE)
    new = frame[7:9].assign(x=[np.nan, frame["x"][8]], g=[None, frame["g"][8]])
    for fit in (result, result.segments[0].ols):
        assert_allclose(fit.predict(new), [np.nan, result.fittedvalues[8]])
    assert result.predict(new[:1]).isna().all()


def test_what_only_looks_like_r_draws_a_warning(frame):
    def rank(x):
        return x

    with pytest.warns(polycp.PolycpWarning, match="R's function and not yours"):
        polycp.Model("y ~ t + rank(x)", frame, order_by="t")
    frame["t"] = pd.date_range("2020-01-01", periods=120, freq="h")
    with pytest.warns(polycp.PolycpWarning, match="counts days, where R counts seconds"):
        polycp.Model("y ~ t + sin(as.numeric(t - min(t)) / 3600)", frame)
