"""Run the vignettes into Markdown pages: ``python -m vignettes.build [NAME ...] [--out FOLDER]``.

A vignette is a script in percent format, which Jupyter (through jupytext) and most editors open
as a notebook. ``# %% [markdown]`` begins a cell of prose and ``# %%`` a cell of code, whose last
expression is displayed. A cell that draws describes its figure: ``# %% alt="What it shows"``.
A cell marked ``# %% check`` is run but not shown: it asserts what the prose says of the outputs.
"""

import argparse
import ast
import io
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from polycp import PolycpWarning

HERE = Path(__file__).resolve().parent


def scripts() -> dict[str, Path]:
    """Return the vignettes by name."""
    found = sorted(HERE.glob("*.py"))
    return {path.stem: path for path in found if any(cells(path.read_text(encoding="utf-8")))}


def cells(source: str) -> Iterator[tuple[str, str, int]]:
    """Yield each cell's marker, its text, and the number of lines before that text."""
    for match in re.finditer(r"(?ms)^# %%([^\n]*)\n(.*?)(?=^# %%|\Z)", source):
        yield match[1].strip(), match[2], source.count("\n", 0, match.start(2))


def build(script: Path, folder: Path) -> Path:
    """Run a vignette, and write its page and figures only once all of it has run."""
    blocks, pictures, namespace = [], {}, {"__name__": "__main__", "__file__": str(script)}
    with _workplace():
        for marker, text, offset in cells(script.read_text(encoding="utf-8")):
            if marker.startswith("[markdown]"):
                blocks.append(re.sub(r"(?m)^# ?", "", text).strip())
                continue
            output, figures = _run("\n" * offset + text, script, namespace)
            if marker == "check":
                continue
            blocks.append(f"```python\n{text.strip()}\n```")
            if output:
                blocks.append(f"```text\n{output}\n```")
            alt = re.search(r'alt="([^"]*)"', marker)
            for figure in figures:
                name = f"figures/{script.stem}-{len(pictures) + 1}.png"
                pictures[name] = _png(figure)
                blocks.append(f"![{alt[1] if alt else 'Figure'}]({name})")
    blocks.append(f"---\nMade from [{script.name}]({script.name}) by `python -m vignettes.build`.")
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for stale in folder.glob(f"figures/{script.stem}-[0-9]*.png"):
        stale.unlink()
    for name, picture in pictures.items():
        (folder / name).write_bytes(picture)
    page = folder / f"{script.stem}.md"
    page.write_text("\n\n".join(blocks) + "\n", encoding="utf-8")
    return page


@contextmanager
def _workplace() -> Iterator[None]:
    """Run in an empty folder, with settings that do not depend on the terminal."""
    matplotlib.use("agg")
    plt.close("all")
    layout = {"width": 120, "max_columns": 30, "precision": 4, "max_colwidth": 70}
    options = [part for name, value in layout.items() for part in (f"display.{name}", value)]
    home = Path.cwd()
    with tempfile.TemporaryDirectory() as scratch, pd.option_context(*options), plt.rc_context():
        os.chdir(scratch)
        try:
            yield
        finally:
            os.chdir(home)


def _run(code: str, script: Path, namespace: dict) -> tuple[str, list[Figure]]:
    """Return what a cell warns of, prints and displays, and the figures that it draws."""
    tree = ast.parse(code, str(script))
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings(record=True) as caught:
        # Other libraries' warnings depend on their versions, and are no part of the story.
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", PolycpWarning)
        exec(compile(tree, script, "exec"), namespace)
        value = last and eval(compile(ast.Expression(last.value), script, "eval"), namespace)
    figures = [plt.figure(number) for number in plt.get_fignums()]
    plt.close("all")
    if isinstance(value, Axes | Figure):
        figure = value.figure
        figures += [figure] * (figure not in figures)
    elif value is not None and not figures:
        print(repr(value), file=printed)
    said = dict.fromkeys(f"{item.category.__name__}: {item.message}\n" for item in caught)
    lines = ("".join(said) + printed.getvalue()).strip("\n").splitlines()
    return "\n".join(line.rstrip() for line in lines), figures


def _png(figure: Figure) -> bytes:
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=100, bbox_inches="tight", facecolor="white")
    # A palette makes the file a third of the size.
    picture = Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    picture.save(small, "png", optimize=True)
    return small.getvalue()


def main() -> None:
    known = scripts()
    parser = argparse.ArgumentParser(description="Run the vignettes into Markdown pages.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {', '.join(known)}")
    parser.add_argument("--out", type=Path, default=HERE, help="default: beside the scripts")
    arguments = parser.parse_args()
    names = [Path(name).stem for name in arguments.names] or list(known)
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no vignette {unknown[0]!r}; choose from {', '.join(known)}")
    for name in names:
        print(build(known[name], arguments.out.resolve()))


if __name__ == "__main__":
    main()
