"""Each flag reaches the library, and changes the result as its option does."""

import inspect
import io
import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import polycp
from polycp.cli import flags

ONE = {"n_changepoints": 1}
JOINED = ONE | {"continuity": 0}
# The flags, the options that they mean, and the options beside which they make a difference.
FITTING = [
    ("--order-by back", {"order_by": "back"}, ONE | {"formula": "y ~ 1"}),
    ("--min-size 0.45", {"min_size": 0.45}, ONE),
    ("--min-size 35D", {"min_size": "35D"}, ONE | {"formula": "y ~ date"}),
    ("--weights w", {"weights": "w"}, ONE),
    ("--fixed w --fixed 'sin(t)'", {"fixed": ["w", "sin(t)"]}, ONE),
    ("--family Poisson", {"family": "poisson"}, ONE | {"formula": "count ~ t"}),
    ("--subset early", {"subset": np.arange(80) < 70}, ONE),
    ("--subset odd", {"subset": np.arange(80) % 2 == 1}, ONE),
    ("--penalty 2.5", {"penalty": 2.5}, {}),
    ("--penalty strict", {"penalty": "strict"}, {}),
    ("--n-changepoints 3", {"n_changepoints": 3}, {}),
    ("--changepoints 20,50", {"changepoints": [20, 50]}, {}),
    ("--refine 0.3", {"refine": 0.3}, ONE),
    ("--no-refine", {"refine": False}, ONE),
    ("--noise random_walk", {"noise": "random_walk"}, ONE),
    ("--season 5,7.5", {"season": [5, 7.5]}, ONE),
    ("--season none", {"season": None}, ONE | {"formula": "weekly ~ date"}),
    ("--holidays US,2024-02-02", {"holidays": ["US", "2024-02-02"]}, ONE | {"formula": "y ~ date"}),
    ("--outliers keep", {"outliers": "keep"}, ONE | {"formula": "spiked ~ t"}),
    ("--continuity 0", {"continuity": 0}, ONE),
    ("--degrees 1,0", {"degrees": [1, 0]}, {}),
    ("--between 50,70", {"between": (50, 70)}, ONE),
    ("--between 5,20 --between 50,70", {"between": [(5, 20), (50, 70)]}, {}),
    (
        "--between 20/02/2024,10/03/2024",
        {"between": ("2024-02-20", "2024-03-10")},
        ONE | {"formula": "y ~ date"},
    ),
    ("--knots-on-rows", {"knots_on_rows": True}, JOINED | {"formula": "bent ~ t"}),
    ("--cov-type hac", {"cov_type": "HAC"}, ONE),
    ("--maxlags 7", {"maxlags": 7}, ONE | {"cov_type": "HAC"}),
    ("--random-state 5", {"random_state": 5}, ONE),
]
READING = [
    ("--sep '|'", "t|y\n1|1,5\n2|2,5\n3|2,5\n4|1,5\n", "--decimal ,", [1.5, 2.5, 2.5, 1.5]),
    ("--decimal ,", "t;y\n1;1,500\n2;2,500\n3;3,500\n", "", [1.5, 2.5, 3.5]),
    ("--skip-rows 2", "a,b\n7,8\nt,y\n1,1\n2,5\n3,2\n", "", [1, 5, 2]),
    ("--skip-footer 1", "t,y\n1,1\n2,5\n3,2\n4,8\n", "", [1, 5, 2]),
    ("--na 7 --na-values 8", "t,y\n1,1\n2,7\n3,2\n4,8\n5,3\n", "", [1, np.nan, 2, np.nan, 3]),
    ("--encoding cp1251", "t,y,я\n1,1,a\n2,5,b\n3,2,c\n", "--order-by t", [1, 5, 2]),
]
TIMES = [
    ("--dayfirst", "01/02/2024 01/03/2024 01/04/2024", "2024-02-01"),
    ("--monthfirst", "01/02/2024 01/03/2024 01/04/2024", "2024-01-02"),
    ("--date-format %y/%m/%d", "01/02/03 01/02/04 01/02/05", "2001-02-03"),
    ("--dates t", "20240102 20240103 20240104", "2024-01-02"),
]
TABLES = [
    ("impact", "--until 50", lambda fit: fit.impact(until=50, level=0.8)),
    ("apc", "", lambda fit: fit.apc(level=0.8)),
    ("aapc", "--start 10 --end 60", lambda fit: fit.aapc(start=10, end=60, level=0.8)),
    (
        "forecast",
        "--steps 2 --newdata next.csv",
        lambda fit: fit.forecast(2, 0.8, newdata=ahead(fit)),
    ),
    ("jumps_adjusted", "", lambda fit: fit.jumps(adjust=True, level=0.8)),
    ("fixed_effects_adjusted", "", lambda fit: fit.fixed_effects(adjust=True, level=0.8)),
]


def ahead(fit):
    table = pd.DataFrame({"g": ["b", "=1+1", "b", "=1+1"], "w": [1, 5, 20, 3]})
    return table if isinstance(fit, polycp.ManyResults) else table.head(2)


@pytest.fixture
def frame(data):
    """The file's table with more columns, as the library would be given it."""
    t, noise = data["t"], np.random.default_rng(5).normal(size=80)
    table = data.assign(y=10 + 0.1 * t + 8 * (t > 25) + noise, back=-t, early=t <= 70)
    table = table.assign(count=table["y"].round(), odd=1 - t % 2, weekly=table["y"] + 4 * (t % 7))
    table = table.assign(spiked=table["y"].mask(t == 60, 99.0), bent=abs(t - 30.5) + noise / 9)
    table.to_csv("data.csv", index=False)
    return table.assign(date=pd.to_datetime(table["date"], dayfirst=True))


def words(text):
    return " ".join(str(text).split())


@pytest.mark.parametrize(("given", "options", "beside"), FITTING, ids=[x[0] for x in FITTING])
def test_a_fitting_flag_gives_the_summary_of_its_option(run, frame, given, options, beside):
    beside = dict(beside)
    formula = beside.pop("formula", "y ~ t")
    others = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in beside.items())
    done = run(f"fit data.csv '{formula}' {others} {given}")
    assert done.status == 0, done.err
    call, _, printed = done.out.partition("\n\n")
    expected = str(polycp.fit(formula, frame, **beside, **options).summary())
    assert words(printed) == words(expected.partition("\n\n")[2])
    assert all(f"{name}=" in call for name in options)


def test_missing_values_can_be_refused(run, frame):
    frame.assign(y=frame["y"].mask(frame["t"] == 3)).to_csv("data.csv", index=False)
    done = run("fit data.csv 'y ~ t' --missing raise")
    assert (done.status, done.out) == (2, "")
    assert "line 4" in done.err


@pytest.mark.parametrize(("given", "text", "more", "y"), READING, ids=[x[0] for x in READING])
def test_a_reading_flag_decides_the_values(run, tmp_path, given, text, more, y):
    (tmp_path / "odd.csv").write_bytes(text.encode("cp1251"))
    done = run(f"fit odd.csv 'y ~ 1' {given} {more} --table augment=-")
    table = pd.read_csv(io.StringIO(done.out))
    np.testing.assert_array_equal(table["y"], y)
    assert text.splitlines()[2 * ("rows" in given)][-1] in table


@pytest.mark.parametrize(("given", "times", "first"), TIMES, ids=[x[0] for x in TIMES])
def test_a_reading_flag_decides_the_times(run, tmp_path, given, times, first):
    rows = [f"{time},{k}" for k, time in enumerate(times.split())]
    (tmp_path / "odd.csv").write_text("\n".join(["t,y", *rows]))
    found = json.loads(run(f"fit odd.csv 'y ~ poly(t, 0)' {given} --json").out)
    assert found["segments"][0]["start"].startswith(first)


def test_the_flags_of_layout(run, tmp_path):
    def table(command):
        return pd.read_csv(io.StringIO(run(f"fit {command} --table augment=-").out), dtype=str)

    (tmp_path / "a.csv").write_text("1,007\n2,008\n3,009\n")
    assert table("a.csv 'V1 ~ 1' --no-header --text V2")["V2"].tolist() == ["007", "008", "009"]
    assert table("a.csv '`1` ~ 1' --header")["1"].tolist() == ["2", "3"]
    (tmp_path / "b.csv").write_text("place,2001,2002,2003\nhere,4,6,5\n")
    assert table("b.csv 'value ~ poly(time, 0)' --wide")["value"].astype(float).sum() == 15


@pytest.mark.parametrize("by", [False, True])
@pytest.mark.parametrize(("name", "given", "make"), TABLES, ids=[x[0] for x in TABLES])
def test_a_table_of_effects_is_the_methods(run, frame, name, given, make, by):
    call = f"fit data.csv 'log(y) ~ t' --fixed w --changepoints 26 --level 0.8 {'--by g' * by}"
    fitter, more = (polycp.fit_many, {"by": "g"}) if by else (polycp.fit, {})
    fit = fitter("log(y) ~ t", frame, fixed="w", changepoints=[26], **more)
    ahead(fit).to_csv("next.csv", index=False)
    done, expected = run(f"{call} --table {name}=- {given}"), make(fit)
    assert done.status == 0, done.err
    numbers = expected.select_dtypes(float).reset_index(drop=True).rename_axis(columns=None)
    assert len(numbers)
    assert_frame_equal(
        pd.read_csv(io.StringIO(done.out))[numbers.columns], numbers, check_dtype=False
    )


def test_json_says_what_is_confirmed_and_what_was_allowed_for(run, frame):
    frame.assign(y=frame["weekly"].mask(frame["t"] == 60, 999.0)).to_csv("data.csv", index=False)
    found = json.loads(run("fit data.csv 'y ~ t' --changepoints 26,70 --json").out)
    assert found["confirmed"] == [x["confirmed"] for x in found["changes"]] == [True, False]
    assert (found["season"], found["outliers"]) == ([pytest.approx(7, abs=0.05)], [59])
    assert (found["exact"], found["deviance"]) == (True, found["rss"])


def test_the_flags_of_output(run, frame, blank_figures, tmp_path):
    done = run("fit data.csv 'y ~ t' --compare --level 0.8 --title Mine --report a.html --progress")
    assert "the best model is this fit" in words(done.out)
    assert "80% interval" in done.out
    assert "<h1>Mine</h1>" in (tmp_path / "a.html").read_text("utf-8")
    assert run("fit data.csv 'y ~ t' --quiet --no-progress").out == ""
    assert "80% interval" not in run("fit data.csv 'y ~ t' --by g").out
    assert run("--version").out == f"polycp {polycp.__version__}\n"
    assert run(f"demo --out {tmp_path}").status == 0
    assert (tmp_path / "polycp-demo.pdf").exists()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("--between 5", "--between takes LOW,HIGH"),
        ("--degrees 1,x", "degrees must be a whole number"),
        ("--season yearly", "--season must be"),
        ("--subset g", "'g' holds '=1+1' in line 2"),
        ("--steps 3", "Add --table forecast=PATH"),
        ("--table impact=- --until 5,6", "--until takes one time"),
        ("--fixed w --table forecast=-", "--newdata"),
        ("--table apc=-", "log(y)"),
        ("--table discoveries=-", "needs --by"),
    ],
)
def test_a_bad_value_is_named(run, given, message):
    done = run(f"fit data.csv 'y ~ t' {given}")
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_a_classical_test_is_written_with_its_caution(run, data):
    done = run("fit data.csv 'y ~ t' --table test=- --method aveF --trim 0.2")
    row = pd.read_csv(io.StringIO(done.out)).iloc[0]
    want = polycp.fit("y ~ t", data).test("aveF", 0.2)
    assert (row["statistic"], row["caution"]) == (pytest.approx(want.statistic), want.caution)


def test_no_flag_is_left_untried():
    tried = inspect.getsource(inspect.getmodule(words)) + "--sheet --n-jobs"  # In test_manual.py.
    tried += "--unit --control --baseline --group"  # In test_unit_flags.py.
    every = [x for section in flags.SECTIONS.values() for x in section]
    spellings = [name for x in every for name in (*x.opts, *x.secondary_opts) if name != "-q"]
    assert [name for name in spellings if name not in tried] == []
