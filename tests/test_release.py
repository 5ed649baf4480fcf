"""A program written against any release still works, and gets the same numbers.

``releases/COMMIT.json`` is what this file printed when run on that commit, and never changes:
later releases may add names, keywords, columns and keys, and may take none away. The fits state
their options, and only numbers that a better default or noise model cannot move are kept.
"""

import contextlib
import inspect
import io
import json
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import polycp
from polycp.cli import main
from polycp.cli.commands import polycp as command_line


@cache
def data():
    rng, t = np.random.default_rng(2007), np.arange(90)
    frame = pd.DataFrame({"t": t + 1, "x": rng.normal(size=90), "g": list("abc") * 30})
    frame["w"] = rng.uniform(0.5, 2, 90)
    trend = np.select([t < 30, t < 62], [0.1 * t, 9 - 0.1 * t], 0.01 * (t - 70) ** 2 - 3)
    frame["y"] = 20 + trend + 0.5 * frame["x"] + rng.normal(0, 0.5, 90)
    frame["date"] = pd.date_range("2001-01-01", periods=90, freq="MS")
    frame["uneven"] = np.cumsum(rng.integers(0, 4, 90)) / 2
    frame["n"] = rng.poisson(frame["w"] * np.exp(2 + trend / 4))
    frame["trials"] = frame["n"] + rng.integers(5, 30, 90)
    return frame


FITS = {
    "penalty": ("y ~ poly(t, 1)", {"penalty": 12.0}),
    "no change": ("y ~ poly(t, 2)", {"penalty": 1e6}),
    "the paper's problem": ("y ~ poly(t, 3)", {"penalty": 15.0, "min_size": 1, "refine": 0.5}),
    "bic": ("y ~ poly(t, 1) + x", {"penalty": "bic", "noise": "iid"}),
    "cv": ("y ~ poly(t, 2)", {"penalty": "cv", "noise": "iid"}),
    "count": ("y ~ 1", {"order_by": "t", "n_changepoints": 3, "min_size": 0.1, "refine": False}),
    "weights": ("log(y) ~ t", {"n_changepoints": 2, "weights": "w", "cov_type": "HC1"}),
    "dates": ("y ~ poly(date, 1)", {"n_changepoints": 2, "cov_type": "HAC", "maxlags": 3}),
    "ties": ("y ~ poly(uneven, 1)", {"n_changepoints": 2}),
    "factor": ("y ~ poly(t, 1) + C(g)", {"n_changepoints": 2}),
    "fixed": ("y ~ poly(t, 1)", {"n_changepoints": 2, "fixed": "x + C(g)"}),
    "known": ("y ~ poly(t, 2)", {"changepoints": [31, 63]}),
    "joined": ("y ~ poly(t, 1)", {"changepoints": [31, 63], "continuity": 0}),
    "smooth": ("y ~ poly(t, 3)", {"changepoints": [45], "continuity": 2}),
    "knots": ("y ~ t", {"n_changepoints": 2, "continuity": 0}),
    "knots on rows": ("log(y) ~ t", {"n_changepoints": 2, "continuity": 0, "knots_on_rows": True}),
    "degrees": ("y ~ t", {"degrees": [1, 1, 2]}),
    "between": ("y ~ t", {"between": [(10, 25), (50, 80)]}),
    "duration": ("y ~ date", {"n_changepoints": 2, "min_size": "900D"}),
    "transformed": ("y ~ log(t)", {"n_changepoints": 2}),
    "subset": ("y ~ t", {"penalty": 10.0, "subset": np.arange(90) % 7 > 0}),
    "plain noise": ("y ~ t", {"penalty": "bic", "season": None, "outliers": "keep"}),
    "poisson": ("n ~ t + offset(log(w))", {"n_changepoints": 2, "family": "poisson"}),
    "quasipoisson": ("n ~ poly(t, 0)", {"penalty": 30.0, "family": "quasipoisson"}),
    "binomial": ("cbind(n, trials - n) ~ t", {"changepoints": [31], "family": "binomial"}),
}
TABLES = (
    *("coef", "tidy", "fixed_effects", "glance", "augment", "jumps", "rate_bounds"),
    *("changepoint_intervals", "changepoint_tests"),
)
COMMAND_TABLES = (*TABLES, "changepoints", "segments", "tidy_adjusted", "test", "path", "compare")
ON_A_LOG_SCALE = (
    *("confirmed", "fixed_effects_adjusted", "jumps_adjusted", "impact", "apc", "aapc"),
    *("outliers", "forecast"),
)
# The attributes of ``result.noise`` that the manual names.
NOISE = (
    *("kind", "phi", "sigma", "long_run_variance", "explanation", "description"),
    *("wanders", "uneven", "heavy_tailed"),
)
PLOTS = ("fit", "residuals", "qq", "acf", "profile", "path", "coef", "compare", "impact")
RELEASES = sorted(Path(__file__).with_name("releases").glob("*.json"))


@cache
def fitted(name):
    formula, options = FITS[name]
    return polycp.fit(formula, data(), **options)


@cache
def grouped():
    return polycp.fit_many("y ~ date", data(), by="g", fixed="x", n_changepoints=1)


def public(thing):
    return sorted(name for name in dir(thing) if not name.startswith("_"))


def names():
    """Return the attributes of everything that users hold."""
    result, modules = fitted("fixed"), (polycp.datasets, polycp.metrics, polycp.simulate)
    found = {module.__name__: module.__all__ for module in (polycp, polycp.theory, *modules)}
    held = [polycp.Model, polycp.Results, polycp.ManyResults, polycp.simulate.Signal]
    found |= {thing.__name__: public(thing) for thing in held}
    found["Segment"] = public(result.segments[0])
    found["ChangeTest"] = public(result.test(n_simulations=19))
    found["Summary"] = public(result.summary())
    found["noise"] = [name for name in NOISE if hasattr(result.noise, name)]
    for name in polycp.__all__:
        thing = getattr(polycp, name)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            found[f"bases of {name}"] = [base.__name__ for base in thing.__mro__]
    return found


def signatures():
    """Return each public function's parameters, as name, kind and default."""
    found = {"Model": polycp.Model}
    for module in (polycp, polycp.datasets, polycp.metrics, polycp.simulate, polycp.theory):
        functions = {name: getattr(module, name) for name in module.__all__}
        found |= {
            f"{module.__name__}.{k}": x for k, x in functions.items() if inspect.isfunction(x)
        }
    for owner in (polycp.Model, polycp.Results, polycp.ManyResults, polycp.simulate.Signal):
        methods = inspect.getmembers(owner, inspect.isfunction)
        found |= {f"{owner.__name__}.{k}": x for k, x in methods if not k.startswith("_")}
    found["Signal"] = polycp.simulate.Signal
    return {
        name: [
            [x.name, x.kind.name, "required" if x.default is x.empty else repr(x.default)]
            for x in inspect.signature(function).parameters.values()
        ]
        for name, function in found.items()
    }


def columns():
    """Return the columns of every table, each after the names of its index."""
    result, many = fitted("fixed"), grouped()
    tables = {name: getattr(result, name)() for name in (*TABLES, "path", "get_prediction")}
    tables["tidy_adjusted"] = result.tidy(adjust=True)
    tables["compare"] = result.compare(degrees=[0], changepoints=[40], folds=2)
    tables |= {f"many.{name}": getattr(many, name)() for name in TABLES}
    tables |= {f"many.{x}": getattr(many, x) for x in ("changepoints", "failures", "warnings")}
    logged = polycp.fit_many("log(y) ~ date", data(), by="g", n_changepoints=1)
    for prefix, held in (("", logged["a"]), ("many.", logged)):
        tables |= {prefix + x: getattr(held, x)() for x in ("impact", "apc", "aapc")}
        tables[f"{prefix}forecast"] = held.forecast(2)
        tables[f"{prefix}jumps_adjusted"] = held.jumps(adjust=True)
    tables |= {f"many.{x}": getattr(many, x) for x in ("confirmed", "outliers")}
    tables["many.discoveries"] = many.discoveries()
    tables |= {x: getattr(polycp.datasets, x)() for x in ("nile", "macrodata", "co2")}
    return {name: [*filter(None, x.index.names), *x.columns] for name, x in tables.items()}


def flags():
    """Return every spelling of every flag, by command."""
    commands = {"polycp": command_line, **command_line.commands}
    return {
        name: [spelling for x in command.params for spelling in (*x.opts, *x.secondary_opts)]
        for name, command in commands.items()
    }


def keys(value, path=""):
    """Return the paths to all that a JSON value holds."""
    if isinstance(value, dict):
        return [x for key, item in value.items() for x in keys(item, f"{path}/{key}")]
    return [x for item in value for x in keys(item, path)] if isinstance(value, list) else [path]


def outputs():
    """Return the JSON's keys and the header of each --table, for one series and for groups."""
    found = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lone = data().head(1).assign(g="too short")
        pd.concat([data(), lone]).to_csv(folder / "data.csv", index=False)
        call = ["fit", str(folder / "data.csv"), "--n-changepoints", "1"]
        plain, of_groups = ["y ~ t", "--fixed", "x"], ("failures", "warnings")
        for kind, more, tables in (
            ("one", [*plain, "--compare"], COMMAND_TABLES),
            ("many", [*plain, "--by", "g"], (*COMMAND_TABLES[:-3], *of_groups)),
            ("one logged", ["log(y) ~ t"], ON_A_LOG_SCALE),
            ("many logged", ["log(y) ~ t", "--by", "g"], (*ON_A_LOG_SCALE, "discoveries")),
        ):
            writing = [f"--table={table}={folder / table}.csv" for table in tables]
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main([*call, *more, *writing, "--json", "--quiet"]) == 0
            found[f"{kind}: json"] = sorted(set(keys(json.loads(printed.getvalue()))))
            for table in tables:
                found[f"{kind}: {table}"] = list(pd.read_csv(folder / f"{table}.csv").columns)
    return found


def numbers(name):
    """Return the numbers of a fit that follow from least squares alone."""
    result, rows = fitted(name), data().iloc[[0, 17, 44, 89]]
    found = {
        "indices": result.indices,
        "rss and sigma": [result.rss, result.sigma],
        "coef": result.coef()[result.tidy()["term"].unique()],
        "tidy": result.tidy()[["estimate", "std_error", "conf_low", "conf_high"]],
        "fixed_effects": result.fixed_effects()[["estimate", "std_error"]],
        "jumps": result.jumps()[["jump", "std_error"]],
        "fittedvalues": result.fittedvalues[rows.index],
        "predict": result.predict(rows),
        "get_prediction": result.get_prediction(rows)[["mean", "mean_se", "obs_ci_upper"]],
    }
    options = FITS[name][1]
    if isinstance(options.get("continuity"), int):
        found["knots"] = result.knots
    if FITS[name][0].startswith("log(y)") or options.get("family") == "poisson":
        found["apc"] = [*result.apc()["apc"], *result.aapc()["aapc"]]
    if not {"continuity", "changepoints"} & options.keys():
        found["initial_indices"] = result.initial_indices
    if isinstance(options.get("penalty"), float):
        found["penalty and objective"] = [result.penalty, result.objective]
    if "family" in options:
        found["glm"] = [segment.glm.deviance for segment in result.segments]
    elif not {"continuity", "fixed"} & options.keys():
        found["ols"] = [segment.ols.ssr for segment in result.segments]
    return {
        key: [float(f"{x:.10g}") for x in np.asarray(value, float).ravel()]
        for key, value in found.items()
    }


LISTS = {x.__name__: cache(x) for x in (names, columns, flags, outputs)}


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text("utf-8"))


@pytest.mark.parametrize("subject", LISTS)
def test_nothing_is_taken_away(release, subject):
    today = LISTS[subject]()
    lost = {k: set(x) - set(today.get(k, ())) for k, x in release[subject].items()}
    assert {k: x for k, x in lost.items() if x} == {}


def test_every_call_means_what_it_meant(release):
    today = signatures()
    for name, then in release["signatures"].items():
        now = today[name]
        assert [x for x in then if x not in now] == [], name
        positional = [x for x in then if x[1] != "KEYWORD_ONLY"]
        assert now[: len(positional)] == positional, name
        assert [x for x in now if x not in then and x[2] == "required"] == [], name


@pytest.mark.parametrize("name", FITS)
def test_the_numbers_stay(name):
    today = numbers(name)
    records = [json.loads(path.read_text("utf-8"))["numbers"] for path in RELEASES]
    pinned = [pair for record in records for pair in record.get(name, {}).items()]
    assert pinned
    for key, then in pinned:
        np.testing.assert_allclose(today[key], then, rtol=1e-6, atol=1e-9, err_msg=key)


@pytest.mark.parametrize("kind", PLOTS)
def test_every_plot_is_drawn(kind):
    from matplotlib.figure import Figure

    result, ax = fitted("penalty"), Figure().subplots()
    more = {"comparison": result.compare(degrees=[0], folds=0)} if kind == "compare" else {}
    assert result.plot(kind, ax=ax, **more) is ax
    assert ax.has_data()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record = {subject: observe() for subject, observe in LISTS.items()}
    record |= {"signatures": signatures(), "numbers": {name: numbers(name) for name in FITS}}
    sections = [
        f'"{subject}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(x)}' for k, x in found.items())
        for subject, found in record.items()
    ]
    print("{\n" + "\n},\n".join(sections) + "\n}\n}")
