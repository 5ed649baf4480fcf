"""A flag that a message advises works when it is pasted."""

import ast
import io
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import polycp
from polycp.cli import commands, flags
from polycp.cli.console import in_flags
from polycp.files.options import ReadOptions, flag
from polycp.options import Options

FLAGS = {name: x for x in commands.fit.params for name in (*x.opts, *x.secondary_opts)}
VALUE = r"""(?:'[^']*'|"[^"]*")+|-?\d+(?:\.\d+)?"""
# What stands for a part of a message that is known only when it is raised.
UNKNOWN = "SOMETHING"


def text_of(node):
    if isinstance(node, ast.JoinedStr):
        return "".join(x.value if isinstance(x, ast.Constant) else UNKNOWN for x in node.values)
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "flag":
        return flag(node.args[0].value, *[UNKNOWN] * len(node.args[1:]))
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""


def sentences(node):
    """Yield every text in the source that could be a message: no docstring, and no pattern."""
    if text := text_of(node):
        yield from [text] * (" " in text and "(?" not in text)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from sentences(child)


def test_every_message_names_real_flags_with_values_that_they_take():
    paths = Path(polycp.__file__).parent.rglob("*.py")
    texts = [text for path in paths for text in sentences(ast.parse(path.read_text("utf-8")))]
    tried = set()
    for message in map(in_flags, texts):
        assert not re.search(r"--[a-z-]+ [.,]", message), message
        for name, value in re.findall(rf"(?<![-\w])(--[a-z][-a-z]*)(?: ({VALUE}))?", message):
            assert name in {*FLAGS, "--help", "--out", "--since"}, message
            if value and UNKNOWN not in value and name in FLAGS:
                option = FLAGS[name]
                given = {option.name: option.type.convert(shlex.split(value)[0], option, None)}
                if option in flags.READING:
                    ReadOptions(**given)
                elif option in (*flags.MODEL, *flags.SEARCH):
                    Options.of(given)
                tried.add(name)
    assert {"--family", "--penalty", "--noise", "--missing", "--decimal"} <= tried


def table(times, values, names="t,y", sep=","):
    return names + "\n" + "".join(f'{t}{sep}"{y}"\n' for t, y in zip(times, values, strict=True))


Y = [1.5, 2.5, 2.0, 3.5, 3.0, 4.5, 4.0, 5.5]
AWKWARD = [
    "it's $HOME (maybe)",
    "back\\slash",
    "withheld to protect confidentiality",
    "-x",
    "a\xa0b",
]
WHOLE = [1500, 963, 1120, 800, 2250, 990, 700, 1001]
DAYS = [f"20.01.{day}" for day in range(21, 29)]


@pytest.mark.parametrize(
    ("content", "formula", "name", "column", "expected"),
    [
        *((table(range(9), [word, *Y]), "y~t", "--na", "y", Y) for word in AWKWARD),
        (table(range(10), [*Y[:4], "lost", "no data", *Y[4:]]), "y~t", "--na", "y", Y),
        (table(range(10), [*Y, -999, -999]), "y~t", "--na", "y", Y),
        (
            table(range(8), [f"{x:,}".replace(",", ".") for x in WHOLE], "t;y", ";"),
            "y~t",
            "--decimal",
            "y",
            WHOLE,
        ),
        (table(DAYS, Y), "y~t", "--date-format", "t", [f"2020-01-{x[-2:]}" for x in DAYS]),
        (
            table([f"0{k}/02/2024" for k in range(1, 9)], Y),
            "y~t",
            "--dayfirst",
            "t",
            [f"2024-02-0{k}" for k in range(1, 9)],
        ),
        (
            table(range(45292, 45300), Y, "Ann's date ($),y"),
            "y~.",
            "--dates",
            "Ann's date ($)",
            [f"2024-01-0{k}" for k in range(1, 9)],
        ),
        (
            table(range(8), Y) + "\nOther\n" + table(range(8), WHOLE),
            "y~t",
            "--skip-rows",
            "y",
            WHOLE,
        ),
        (
            table(range(8), Y) + "\nOther\n" + table(range(8), WHOLE),
            "y~t",
            "--skip-footer",
            "y",
            Y + WHOLE,
        ),
        (table(range(2001, 2009), Y, "1,2"), "`2`~`1`", "--header", "2", Y),
        (
            "land," + ",".join(map(str, range(2001, 2009))) + "\nA," + str(Y)[1:-1],
            "value~time",
            "--wide",
            "value",
            Y,
        ),
        (
            pd.DataFrame({"it's $t": range(8), "x": WHOLE, "y": Y}).to_csv(index=False),
            "y~.",
            "--order-by",
            "y",
            Y,
        ),
    ],
    ids=lambda x: x if isinstance(x, str) and x.startswith("--") else "",
)
def test_advice_drawn_from_the_file_gives_the_right_values(
    run, content, formula, name, column, expected
):
    Path("a.csv").write_text(content, "utf-8")
    call = f"fit a.csv '{formula}' --n-changepoints 0 --table augment=-"
    said = run(call).err
    advice = max(re.findall(rf"{name}(?: (?:{VALUE}))?(?: --na (?:{VALUE}))*", said), key=len)
    assert "in Python" not in said
    done = run(f"{call} {advice}")
    assert done.status == 0, done.err
    assert pd.read_csv(io.StringIO(done.out))[column].dropna().tolist() == expected


def test_a_value_is_quoted_for_the_shell_and_for_python():
    assert flag("text", "it's") == """--text 'it'"'"'s' (text="it's" in Python)"""
    assert in_flags("Use order_by='$t', or see fixed=.") == "Use --order-by '$t', or see --fixed."
