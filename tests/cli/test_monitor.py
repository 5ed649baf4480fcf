"""``polycp monitor``, and the table of the same name."""

import io
import re
from pathlib import Path

import pandas as pd
import pytest

import polycp
from polycp.cli.commands import polycp as command_line

PAGE = (Path(__file__).parents[2] / "docs" / "monitoring.md").read_text("utf-8")
SHOWN = re.findall(r"(?m)^ *polycp (monitor .*)$", PAGE + command_line.commands["monitor"].epilog)


@pytest.mark.parametrize("command", sorted(set(SHOWN)))
def test_the_examples_raise_the_niles_alarm(run, command):
    polycp.datasets.nile().to_csv("flow.csv", index=False)
    done = run(command)
    assert (done.status, done.err) == (3, "")
    assert re.match(r"Alarm at 190\d", done.out)


def test_the_table_is_that_of_python(run, data):
    done = run("monitor data.csv 'y ~ t' --since 31 --level 0.9 --table monitor=- --weights w")
    want = polycp.fit("y ~ t", data[:30], weights="w").monitor(data[30:], 0.9)
    assert done.status == 3
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(done.out), index_col="t"), want)
    data[:30].to_csv("old.csv", index=False)
    data[30:].to_csv("new.csv", index=False)
    flags = "--level 0.9 --table monitor=- --weights w --newdata new.csv"
    assert run(f"fit old.csv 'y ~ t' {flags}").out == done.out


def test_no_alarm_is_status_zero(run):
    done = run("monitor data.csv 'y ~ date' --since 2024-03-10 --table monitor=out.csv")
    assert done.status == 0
    assert done.out.startswith("No alarm in 11 new times, up to 2024-03-20")
    assert len(pd.read_csv("out.csv")) == 11
    assert run("monitor data.csv 'y ~ t' --since 70 -q").out == ""


def test_each_group_has_its_verdict(run, data):
    calm = data.assign(y=data["y"] - 8 * (data["t"] > 40), shop="calm")
    both = pd.concat([calm, data.assign(shop="jumps")]).assign(use=lambda d: d["t"] != 41)
    both.to_csv("shops.csv", index=False)
    done = run("monitor shops.csv 'y ~ t + lag(y)' --since 36 --by shop --subset use --order-by t")
    assert done.status == 3
    assert "calm: No alarm in 44 new times" in done.out
    assert re.search("jumps: Alarm at 4[23]", done.out)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("monitor data.csv 'y ~ t'", "--since"),
        ("monitor data.csv 'y ~ t' --since 0", "no rows before it"),
        ("monitor data.csv 'y ~ t' --since 81", "no rows from then on"),
        ("monitor data.csv 'y ~ t' --since soon", "soon"),
        ("monitor data.csv 'y ~ date' --since 10/03/2024", "'--since'"),
        ("monitor data.csv 'z ~ t' --since 30", "'z'"),
        ("monitor data.csv 'y ~ t' --since 30 --table tidy=-", "use polycp fit"),
        ("monitor data.csv 'y ~ t' --since 30 --table monitor=data.csv", "it is the input"),
        ("fit data.csv 'y ~ t' --table monitor=-", "Add --newdata"),
        ("fit data.csv 'y ~ t' --method supF", "Add --table test=PATH"),
    ],
)
def test_bad_input_is_status_two(run, command, message):
    done = run(command)
    assert done.status == 2
    assert message in done.err
