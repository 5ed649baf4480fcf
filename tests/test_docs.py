"""The manual's examples give what they show, its links lead somewhere, and it is complete."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import polycp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def examples(page):
    """Return each block of Python, with the block of text that directly follows it."""
    blocks = r"(?ms)^```python\n(.*?)^```\n(?:\s*```text\n(.*?)^```)?"
    return re.findall(blocks, page.read_text("utf-8"))


@pytest.mark.filterwarnings("ignore::polycp.PolycpWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_give_the_output_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for code, shown in examples(page):
        asserts = any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(code)))
        assert shown or asserts, f"Neither output nor an assertion checks this:\n{code}"
        with pd.option_context("display.width", 120, "display.max_columns", 30):
            exec(compile(code, str(page), "exec"), namespace)
        printed = capsys.readouterr().out
        leeway = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(shown, printed, leeway), f"It prints\n{printed}"


JOBS = re.findall(r'(?m)^\| [^|]+ \| (`".*) \| (`.*) \|$', PAGES[0].read_text("utf-8"))


@pytest.mark.parametrize(("calls", "then"), JOBS)
def test_each_job_in_the_readme_finds_the_change(calls, then):
    rng, t = np.random.default_rng(0), np.arange(48)
    bent = "continuity" in calls
    y = 100 + (np.minimum(t, 24) if bent else 30 * (t >= 24)) + rng.normal(0, 0.2, len(t))
    data = pd.DataFrame({"date": pd.period_range("2019-01", periods=len(t), freq="M"), "y": y})
    data = data.assign(t=t, year=t, dose=t, x=t if bent else rng.normal(size=len(t)))
    data = data.assign(rate=np.exp(y / 100), cases=rng.poisson(10 * y), pop=1e4, region="north")
    newdata = data.tail(5).assign(t=np.arange(48, 53))
    if "unit=" in calls:
        data = pd.concat([data.assign(id=k, y=y + k + rng.normal(0, 0.2, len(t))) for k in (0, 1)])
    fit = partial(polycp.fit_many if "fit_many" in calls else polycp.fit, data=data)
    for call in re.findall(r'`(".*?)`', calls):
        result = eval(f"fit({call})", {"fit": fit})
        single = result["north"] if "fit_many" in calls else result
        # A lag costs the first row, and positions count the rows that are used.
        steps = single.indices / (len(data) / len(t)) + ("lag(" in call)
        assert steps.tolist() in ([24], [25])
    for name in re.findall(r"`(.*?)`", then.replace(", `plot()`", "")):
        assert eval(f"result.{name}", {"result": result, "k": 1, "newdata": newdata}) is not None


@each_page
def test_cited_works_are_among_the_sources(page):
    sources = (ROOT / "docs" / "sources.md").read_text("utf-8").split("\n- ")
    for text in re.findall(r"\[([^]]+)\]\((?:docs/)?sources\.md\)", page.read_text("utf-8")):
        author = text.split()[0].rstrip(",")
        for year in re.findall(r"\d{4}", text):
            assert any(work.startswith(author) and f"({year})" in work for work in sources), text


@each_page
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = [*polycp.__all__, *dir(polycp.Results), *inspect.signature(polycp.fit).parameters]
    names += [*polycp.theory.__all__, *polycp.simulate.__all__, *polycp.metrics.__all__]
    public = [name for name in names if not name.startswith("_")]
    assert [name for name in public if not re.search(rf"[`.]{name}\b", text)] == []


def test_the_api_page_has_every_public_name():
    listed = re.findall(r":: (?:polycp\.)?(\w+)", (ROOT / "docs" / "api.rst").read_text("utf-8"))
    assert set(polycp.__all__) - set(listed) == {"__version__"}


def test_importing_polycp_loads_nothing_slow():
    code = "import sys, polycp; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    slow = {"scipy", "statsmodels", "matplotlib", "jinja2", "typst", "joblib", "click", "tqdm"}
    assert slow.isdisjoint(loaded.stdout.split())
