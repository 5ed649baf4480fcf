"""What the Monte Carlo studies share: options, seeded parallel runs and Markdown tables."""

import argparse
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

Trial = Callable[[np.random.Generator], Mapping[str, float]]


def study_parser(description: str | None, *, runs: int, seed: int = 0) -> argparse.ArgumentParser:
    """Return a parser that has ``--runs``, ``--jobs`` and ``--seed``."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help=f"runs a cell (default {runs})")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes (default 1)")
    parser.add_argument("--seed", type=int, default=seed, help=f"root seed (default {seed})")
    return parser


def repeat(trial: Trial, cell: str, *, runs: int, jobs: int = 1, seed: int = 0) -> pd.DataFrame:
    """Call ``trial`` once for each run, and return its results, a row per run.

    A run's generator depends only on ``seed``, the cell's name and the run's number. So the
    figures do not depend on ``jobs``, or on which other cells are run.
    """
    streams = np.random.SeedSequence([seed, zlib.crc32(cell.encode())]).spawn(runs)
    calls = (delayed(trial)(np.random.default_rng(stream)) for stream in streams)
    return pd.DataFrame(Parallel(n_jobs=jobs)(calls))


def markdown(rows: pd.DataFrame | Iterable[Mapping[str, Any]], *, digits: int = 3) -> str:
    """Return the rows as a Markdown table, with floats to ``digits`` decimal places."""
    table = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(list(rows))

    def line(cells: Iterable[Any]) -> str:
        return "| " + " | ".join(_text(cell, digits) for cell in cells) + " |"

    body = map(line, table.itertuples(index=False))
    return "\n".join([line(table.columns), "|" + "---|" * table.shape[1], *body])


def show(title: str, rows: pd.DataFrame | Iterable[Mapping[str, Any]], *, digits: int = 3) -> None:
    """Print a heading and its table."""
    print(f"\n## {title}\n\n{markdown(rows, digits=digits)}", flush=True)


def _text(cell: Any, digits: int) -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else f"{cell:.{digits}f}"
    return str(cell).replace("|", "\\|")
