"""Compressed files, archives, and the limits on what they hold."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from polycp.errors import DataError
from tests.files.reading import read

TABLE, OTHER = b"t,y\n1,2.5\n2,3.5\n3,4.5\n", b"code,n\n1,2\n3,4\n"


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(values, form="General"):
    book, buffer = Workbook(), io.BytesIO()
    book.active.append(["t", "y"])
    for row, value in enumerate(values, 2):
        book.active.append([row - 1, value])
        book.active.cell(row, 2).number_format = form
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("pack", "sheet"),
    [
        (lambda: bz2.compress(TABLE, 1), None),
        (lambda: lzma.compress(TABLE), None),
        (lambda: gzip.compress(TABLE[:9]) + gzip.compress(TABLE[9:]), None),
        (lambda: zipped({"./a.csv": TABLE, "./.DS_Store": OTHER}), None),
        (lambda: zipped({"a.csv": TABLE}), 0),
        (lambda: zipped({"citations.csv": TABLE, "Codebook.csv": OTHER}), None),
        (lambda: zipped({"readme/license_plates.csv": TABLE, "LICENSE": OTHER}), None),
        (lambda: zipped({"old/a.csv": OTHER, "a.csv": TABLE}), "a.csv"),
        (lambda: zipped({"in/a.csv.gz": gzip.compress(TABLE), "b.csv": OTHER}), "a.csv.gz"),
        (lambda: zipped({"inner.zip": zipped({"a.csv": TABLE})}), None),
        (lambda: zipped({"a.xlsx": workbook([2.5, 3.5, 4.5]), "b.csv": OTHER}), "a.xlsx"),
        (lambda: zipped({"a.xlsx": workbook([2.5, 3.5, 4.5])}), "Sheet"),
    ],
)
def test_the_table_is_found(pack, sheet):
    assert read(pack(), sheet=sheet)[0].to_dict("list") == {"t": [1, 2, 3], "y": [2.5, 3.5, 4.5]}


@pytest.mark.parametrize(
    ("names", "sheet"),
    [
        (["a.csv"], "b.csv"),
        (["a.csv"], 1),
        (["x/a.csv", "y/a.csv"], "a.csv"),
        (["a.csv", "key.csv"], None),
    ],
)
def test_no_other_member_is_read_in_place_of_the_one_wanted(names, sheet):
    with pytest.raises(DataError, match=f"holds '{names[0]}'.*--sheet"):
        read(zipped(dict.fromkeys(names, TABLE)), sheet=sheet)


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_a_tar_archive_is_refused(mode):
    buffer, member = io.BytesIO(), tarfile.TarInfo("a.csv")
    member.size = len(TABLE)
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        archive.addfile(member, io.BytesIO(TABLE))
    with pytest.raises(DataError, match="a tar"):
        read(buffer.getvalue())


def test_a_small_file_that_unpacks_to_gigabytes_is_refused():
    with pytest.raises(DataError, match="unpacks to more than 250 MB"):
        read(gzip.compress(bytes(10**7)) * 200)


@pytest.mark.parametrize("name", ["a.csv", "xl/workbook.xml"])
def test_an_archive_has_the_same_limit(monkeypatch, name):
    monkeypatch.setattr("polycp.files.formats.packed._ALWAYS", 10**6)
    with pytest.raises(DataError, match="unpacks to more than 1 MB"):
        read(zipped({name: bytes(2 * 10**6)}))


@pytest.mark.parametrize(
    "content", ["," * 100_000 + "1\n", "t,y\n" + "1,2\n" * 30_000 + "," * 9000], ids=len
)
def test_too_many_cells_are_refused_before_they_are_made(content):
    with pytest.raises(DataError, match="limits are 100,000 columns"):
        read(content)


def test_negative_durations():
    days = [-1.27, -0.02, 0, 0.5, 2 - 1e-13]
    expected = pd.to_timedelta(days, unit="D").round("ms").tolist()
    assert read(workbook(days, "[h]:mm:ss"))[0]["y"].tolist() == expected
    assert read("y\n-0:30\n0:15\n")[0]["y"].dt.total_seconds().tolist() == [-1800, 900]


def test_numbers_that_their_cells_format_cannot_hold():
    frame, _ = read(workbook([20200131, 20200201, 20200202], "yyyy-mm-dd"), dates="y")
    assert frame["y"].tolist() == pd.date_range("2020-01-31", periods=3).tolist()
    with pytest.raises(DataError, match="cannot be read as a workbook"):
        read(workbook([1e12], "[h]:mm:ss"))


def test_stata_values_that_share_a_label():
    buffer, labels = io.BytesIO(), {"g": {1: "low", 2: "high", 3: "high", 4: "unused"}}
    pd.DataFrame({"g": [3, 1, 2]}).to_stata(buffer, write_index=False, value_labels=labels)
    groups = read(buffer.getvalue())[0]["g"]
    assert (groups.tolist(), groups.cat.categories.tolist()) == (
        ["high", "low", "high"],
        ["low", "high"],
    )


SAMPLES = [TABLE, gzip.compress(TABLE, mtime=0), bz2.compress(TABLE), zipped({"a.csv": TABLE})]
SAMPLES += [workbook([2.5, 3.5]), pd.DataFrame({"t": [1, 2], "g": ["a", "b"]}).to_parquet()]


@settings(max_examples=200, deadline=5000)
@given(
    st.sampled_from(range(len(SAMPLES))),
    st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=3), st.integers(0, 3)), max_size=3),
)
def test_a_damaged_file_gives_a_table_or_our_own_error(which, edits):
    content = bytearray(SAMPLES[which])
    for share, new, lost in edits:
        at = int(share * len(content))
        content[at : at + lost] = new
    try:
        frame, _ = read(bytes(content))
    except DataError:
        assert content != SAMPLES[which]
    else:
        assert frame.columns.is_unique
