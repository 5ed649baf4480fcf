"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import polycp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.filterwarnings("ignore::polycp.PolycpWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for code in examples(page):
        exec(compile(code, str(page), "exec"), namespace)
    assert namespace["polycp"] is polycp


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


def test_importing_polycp_loads_nothing_slow():
    code = "import sys, polycp; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    slow = {"scipy", "statsmodels", "matplotlib", "jinja2", "typst", "joblib", "click", "tqdm"}
    assert slow.isdisjoint(loaded.stdout.split())
