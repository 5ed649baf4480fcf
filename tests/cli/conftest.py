import shlex
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from polycp.cli import main


@pytest.fixture
def data(tmp_path, monkeypatch):
    """A line that jumps at t = 41, saved as data.csv in the working folder."""
    rng, t = np.random.default_rng(3), np.arange(1, 81)
    table = pd.DataFrame({"t": t, "y": 0.1 * t + 8 * (t > 40) + rng.normal(size=80)})
    table = table.assign(w=1 + t % 3, g=["=1+1", "b"] * 40)
    table["date"] = pd.date_range("2024-01-01", periods=80).strftime("%d/%m/%Y")
    monkeypatch.chdir(tmp_path)
    table.to_csv("data.csv", index=False)
    return table


@pytest.fixture
def run(capsys, data):
    def run(command):
        status = main(shlex.split(command))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
