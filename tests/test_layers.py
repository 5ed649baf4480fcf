"""Imports point one way, and the search needs only numpy."""

import ast
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "polycp"
LAYERS = (
    "_version errors sample families progress polynomials files design search trend noise "
    "screening options theory metrics simulate datasets evidence estimation inference problem "
    "pipeline panel comparison tables present habits results model many __init__ cli __main__"
)


def imports(layer):
    paths = (
        (PACKAGE / layer).rglob("*.py") if (PACKAGE / layer).is_dir() else [PACKAGE / f"{layer}.py"]
    )
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    "layer",
    sorted(
        {path.stem for path in PACKAGE.glob("*.py")}
        | {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    ),
)
def test_no_layer_imports_a_later_one(layer):
    order = LAYERS.split()
    used = {
        [*name.split("."), "__init__"][1] for name in imports(layer) if name.startswith("polycp")
    }
    assert used.isdisjoint(order[order.index(layer) + 1 :])


def test_the_search_is_pure_numpy():
    libraries = {name.split(".")[0] for name in imports("search")}
    assert libraries - sys.stdlib_module_names == {"numpy", "polycp"}
