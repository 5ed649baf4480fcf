import csv
import errno
import os

import numpy as np
import pandas as pd
import pytest

from polycp.errors import ReportError
from polycp.files import write_csv
from polycp.files.atomic import write_atomically


def test_a_failure_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "report.html"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ReportError, match="No space left"):
        write_atomically(path, b"new")
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="permissions and links differ on Windows")
def test_permissions_and_links_are_as_a_plain_write_leaves_them(tmp_path):
    plain, ours, link = (tmp_path / name for name in ("plain", "ours", "link"))
    plain.write_bytes(b"")
    write_atomically(ours, b"first")
    assert ours.stat().st_mode == plain.stat().st_mode
    ours.chmod(0o640)
    link.symlink_to(ours)
    write_atomically(link, b"second")
    assert link.is_symlink()
    assert (ours.read_bytes(), ours.stat().st_mode & 0o777) == (b"second", 0o640)


def test_impossible_targets(tmp_path):
    with pytest.raises(ReportError, match="is a folder"):
        write_atomically(tmp_path, b"")
    with pytest.raises(ReportError, match="no folder"):
        write_atomically(tmp_path / "absent" / "file", b"")


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    table = pd.DataFrame(
        {
            "=name": pd.Categorical(["=1+1", " @SUM(A1)", "温度\r=2"]),
            "mixed": [-1.5, "-2+3", np.array([4, 5])],
            "y": [-0.1, 1 / 3, np.nan],
        },
        index=pd.Index(["+a", "b", "c"], name="group"),
    )
    write_csv(table, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as stream:
        assert list(csv.reader(stream)) == [
            ["group", "'=name", "mixed", "y"],
            ["'+a", "'=1+1", "-1.5", "-0.1"],
            ["b", "' @SUM(A1)", "'-2+3", repr(1 / 3)],
            ["c", "温度\r=2", "4 5", ""],
        ]
    assert table["=name"].iloc[0] == "=1+1"
