import inspect
import io
import json
import os
import shlex
from pathlib import Path

import pandas as pd
import pytest
from pypdf import PdfReader

import polycp
from polycp.cli.tables import OF_GROUPS, TABLES


def test_the_demo_finds_1899_and_writes_both_reports(run):
    done = run("demo")
    assert done.status == 0
    sentence = "The mean of volume changes once, at 1899."
    assert sentence in done.out
    assert sentence in Path("polycp-demo.html").read_text(encoding="utf-8")
    assert sentence in PdfReader("polycp-demo.pdf").pages[0].extract_text()


def test_every_option_has_a_flag(run):
    text = run("fit --help").out
    for function in (polycp.fit_many, polycp.read_table):
        for name, parameter in inspect.signature(function).parameters.items():
            if parameter.kind is parameter.KEYWORD_ONLY:
                assert f"--{name.replace('_', '-')} " in text


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        (
            "--penalty 2.5 --no-refine --min-size 0.1",
            {"penalty": 2.5, "refine": False, "min_size": 0.1},
        ),
        ("--n-changepoints 2 --continuity 0", {"n_changepoints": 2, "continuity": 0}),
        ("--changepoints 20,50 --weights w", {"changepoints": [20, 50], "weights": "w"}),
        (
            "--penalty BIC --fixed C(g) --noise ar1",
            {"penalty": "bic", "fixed": "C(g)", "noise": "ar1"},
        ),
    ],
)
def test_json_is_alone_on_standard_output_and_is_the_librarys_result(run, data, flags, options):
    found = json.loads(run(f"fit data.csv 'y ~ t' --json {flags}").out)
    expected = polycp.fit("y ~ t", data, **options)
    assert found["changepoints"] == expected.changepoints.tolist()
    assert found["indices"] == expected.indices.tolist()
    assert (found["nobs"], found["rss"]) == (80, expected.rss)


def test_dates_are_read_and_written_as_dates(run):
    found = json.loads(run("fit data.csv 'y ~ date' --json").out)
    assert found["changepoints"] == ["2024-02-10T00:00:00"]
    given = json.loads(
        run("fit data.csv 'y ~ date' --json --changepoints 10/02/2024 --dayfirst").out
    )
    assert given["indices"] == [40]


@pytest.mark.parametrize("by", ["", "--by g"])
def test_every_table_is_written(run, data, by):
    names = [name for name in TABLES if by or name not in OF_GROUPS]
    # These groups share no times, so their trends cannot be compared. See test_unit_flags.py.
    names = [name for name in names if name != "compare_trends"]
    tables = " ".join(f"--table {name}={name}.csv" for name in names)
    data.tail(20 if by else 10).assign(t=lambda x: x["t"] + 20).to_csv("new.csv", index=False)
    done = run(f"fit data.csv 'log(y + 50) ~ poly(t, 1)' -q {by} {tables} --newdata new.csv")
    assert (done.status, done.out) == (0, "")
    written = {name: pd.read_csv(f"{name}.csv") for name in names}
    assert written["changepoints"]["changepoint"].tolist() == ([41, 42] if by else [41])
    assert set(written["augment"]["g"]) == {"'=1+1", "b"}
    empty = {"fixed_effects", "fixed_effects_adjusted", "outliers", "failures", "warnings"}
    empty.add("variance_changes")
    assert all(len(written[name]) for name in set(names) - empty)


def test_a_failed_group_is_listed_and_the_rest_are_kept(run, data):
    pd.concat([data, data.head(1).assign(g="short")]).to_csv("data.csv", index=False)
    done = run("fit data.csv 'y ~ t' --by g --json")
    found = json.loads(done.out)
    assert done.status == 0
    assert [(x["key"]["g"], x["changepoints"]) for x in found["groups"]] == [
        ("=1+1", [41]),
        ("b", [42]),
    ]
    assert [x["key"] for x in found["failures"]] == [{"g": "short"}]
    assert "--table failures=PATH" in done.err


def test_a_groups_failure_names_the_files_line_and_the_flag(run, data):
    data.assign(y=(data["y"] + 9).round().mask(data["t"] == 20, 0)).to_csv("data.csv", index=False)
    summary = " ".join(run("fit data.csv 'log(y) ~ t' --by g").out.split())
    assert "line 21" in summary
    assert "--family" in summary


def test_only_the_columns_in_use_are_warned_of(run, data):
    messy = data.assign(y=data["y"].mask(data["t"] == 5), w="$" + data["w"].astype(str))
    messy.to_csv("data.csv", index=False)
    done = run("fit data.csv 'y ~ t' --table changepoints=-")
    assert pd.read_csv(io.StringIO(done.out))["changepoint"].tolist() == [41]
    assert done.err.startswith("Warning: Dropped 1 of 80 rows")
    assert done.err.count("Warning") == 1


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit absent.csv 'y ~ t'", "absent.csv"),
        ("fit 'y ~ t' data.csv", "file comes before the formula"),
        ("fit data.csv y '~' t", "in quotes"),
        ("fit data.csv 'y ~ dat'", "Did you mean 'date'?"),
        ("fit data.csv 'y ~ poly(t, '", "poly(t,"),
        ("fit data.csv 'g ~ t'", "=1+1"),
        ("fit data.csv 'y ~ t + w'", "--order-by"),
        ("fit data.csv 'y ~ t' --penalty 3 --n-changepoints 1", "--penalty and --n-changepoints"),
        ("fit data.csv 'y ~ t' --min-size many", "--min-size"),
        ("fit data.csv 'y ~ t' --level 95", "--level"),
        ("fit data.csv 'y ~ t' --n-jobs 2", "needs --by"),
        ("fit data.csv 'y ~ t' --report out.docx", ".html or .pdf"),
        ("fit data.csv 'y ~ t' --table tidi=a.csv", "Did you mean 'tidy'?"),
        ("fit data.csv 'y ~ t' --table tidy=- --json", "only one of"),
        ("fit data.csv 'y ~ t' --table tidy=a.csv --table coef=A.csv", "are one file"),
        ("fit data.csv 'y ~ t' --penalti 3", "--penalty"),
        ("fitt", "No such command"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(run, command, message):
    done = run(command)
    assert (done.status, done.out) == (2, "")
    assert done.err.startswith("Error: ")
    assert message in done.err
    assert os.listdir() == ["data.csv"]


def test_ambiguous_dates_name_the_flag_that_settles_them(run, data):
    data.head(12).to_csv("data.csv", index=False)
    done = run("fit data.csv 'y ~ date'")
    assert done.status == 2
    assert "--dayfirst" in done.err
    assert "2024-01-01 to 2024-01-12" in run("fit data.csv 'y ~ date' --dayfirst").out


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_input_is_never_overwritten(run, link):
    before, target = Path("data.csv").read_bytes(), str(Path("data.csv").resolve())
    if link:
        link("data.csv", target := "other.csv")
    done = run(f"fit data.csv 'y ~ t' --table {shlex.quote('tidy=' + target)}")
    assert done.status == 2
    assert "it is the input" in done.err
    assert Path("data.csv").read_bytes() == before
