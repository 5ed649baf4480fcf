import gzip
import io
import sys
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from polycp.errors import DataError, OptionError, PolycpError
from polycp.files import read_table
from polycp.files.table import unsettled
from tests.files.reading import column, read

CLEAN = "t,y\n1,1120.5\n2,-3.25\n3,12345.75\n"
EXPECTED = {"t": [1, 2, 3], "y": [1120.5, -3.25, 12345.75]}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-32"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.rstrip(),
        "\n\n" + CLEAN + "\n,\n,\n",
        "# " + CLEAN,
        "# " + CLEAN.replace(",", " "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        ",t,,y\n,1,,1120.5\n,2,,-3.25\n,3,,12345.75\n",
        "t,y\n1,1120.5,\n2,-3.25,\n3,12345.75,\n",
        '"t", "y "\n"1", "1120.5"\n"2", "-3.25"\n"3", "1.234575E+04"\n',
        *(CLEAN.replace(",", sep) for sep in (";", "\t", "|", " ", "   ", " , ")),
    ],
)
def test_harmless_differences_are_read_without_remark(content):
    frame, said = read(content)
    assert frame.to_dict("list") == EXPECTED
    assert said == ""


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("River flow\n\n" + CLEAN, "line 1, 'River flow'"),
        ("River flow,\n,\n" + CLEAN, "above the header"),
        ("Flow, by year, at Aswan\n" + CLEAN, "above the header"),
        ("2024\n" + CLEAN, "'2024'"),
        ("Source,Bureau\nExported,2024-01-31\n" + CLEAN, "line 2"),
        ("Source,Bureau\n2024-01-31,12:00\n\n" + CLEAN, "line 2"),
        ("# made by a logger\n" + CLEAN.replace(",", " "), "logger"),
        ("Flow, in m3\nAswan, Egypt\n" + CLEAN.replace(",", ";").replace(".", ","), "Egypt"),
        ("Data,Data\n" + CLEAN, "above the header"),
        ("```csv\n" + CLEAN + "```\n", "below the data"),
        (CLEAN.replace("y\n", "y\n(s),(m3/s)\n"), "under the header"),
        (CLEAN.replace("y\n", "y\n,kg\n"), "under the header"),
        (CLEAN.replace("y\n", "y\n,-\n"), "under the header"),
        (CLEAN + "Total,13463\n", "line 5, 'Total, 13463'"),
        (CLEAN + "\nSource: the bureau\n* provisional\n", "line 7"),
        (CLEAN + "Source: the bureau, 2020\n", "below the data"),
        (CLEAN + "Notes are long, and have commas, many\n", "below the data"),
        (CLEAN + "\nDownloaded,2024-01-31\n", "below the data"),
        (CLEAN + "1) Provisional figures\n", "below the data"),
        (CLEAN.replace("2,-", "\n  \n2,-"), "2 empty lines"),
        (CLEAN.replace("2,-", "t,y\n2,-"), "among the data"),
        (CLEAN.replace("2,-", "# new gauge\n2,-"), "new gauge"),
        ('"","t","y"\n"1",1,1120.5\n"2",2,-3.25\n"3",3,12345.75\n', "row numbers"),
        ('"t" "y"\n"1" 1 1120.5\n"2" 2 -3.25\n"3" 3 12345.75\n', "row numbers"),
        ('"t","y"\n"1",1,1120.5\n"2",2,-3.25\n"3",3,12345.75\n', "row numbers"),
        ("t;y\n1;1120,5\n2;-3,25\n3;12345,75\n", "'1120,5' were read as 1120.5"),
    ],
)
def test_what_is_left_out_is_said(content, remark):
    frame, said = read(content)
    assert frame.to_dict("list") == EXPECTED
    assert remark in said


@pytest.mark.parametrize(
    ("cells", "sep", "values"),
    [
        (["1,120.5", "3"], ",", [1120.5, 3]),
        (["1,120", "963"], ",", [1120, 963]),
        (["1,5", "1,120"], ",", [1.5, 1.12]),
        (["1.120,5", "3"], ";", [1120.5, 3]),
        (["1.120.000", "1.500"], ";", [1120000, 1500]),
        (["10,123", "11,450"], ";", [10.123, 11.45]),
        (["1\xa0120,5", "2\u202f000"], ";", [1120.5, 2000]),
        (["1'120.50", "12,34,567"], ";", [1120.5, 1234567]),
        (["$1,120.50", "-$3", "($4.50)", "$(2)"], ",", [1120.5, -3, -4.5, -2]),
        (["12,50 €", "-3 €"], ";", [12.5, -3]),
        (["12.5%", "3 %", "0"], ",", [12.5, 3, 0]),
        (["−3.5", "4.5-", "(6)", "１２．５"], ",", [-3.5, -4.5, -6, 12.5]),
        (["1,5E-3", "2,125E+2"], "\t", [0.0015, 212.5]),
    ],
)
def test_dressed_numbers(cells, sep, values):
    frame, said = read(column(*cells, sep=sep))
    assert frame["y"].tolist() == values
    assert "were read as" in said


@pytest.mark.parametrize(
    ("cells", "sep", "cause"),
    [
        (["963", "1.120"], ";", "'1.120' (line 3) is ambiguous"),
        (["963", "1.120"], "\t", "--decimal"),
        (["963", "1,120"], ";", "--decimal"),
        (["1,234", "2,345"], "\t", "--decimal"),
        (["1.5", "2.5", "3,5"], ";", "'3,5' (line 4)"),
        (["$1", "€2"], ",", "differ in their units"),
        (["12%", "0.13"], ",", "scale is unclear"),
        (["1", "about 2", "3"], ",", "'about 2' (line 3) is not a number"),
        (["1", "2", "<0.1"], ",", "--na '<0.1'"),
        (["1", "10³", "3"], ",", "not a number"),
        (["1", "0x1F", "3"], ",", "not a number"),
        (["1"] * 200 + ["0x1F"], ",", "not a number"),
        (["1", "1_000", "3"], ",", "not a number"),
        (["007", "7", "8"], ",", "equal as numbers"),
        (["01/02/2024", "01/03/2024"], ",", "--dayfirst"),
        (["2024-01-01", "2024-02-30", "2024-03-01"], ",", "line 3"),
    ],
)
def test_unclear_columns_stay_text_and_block_no_other(cells, sep, cause):
    frame, said = read(column(*cells, sep=sep))
    assert frame["y"].tolist() == cells
    assert frame["t"].tolist() == list(range(len(cells)))
    assert cause in said
    assert cause in unsettled(frame, "y")
    assert unsettled(frame.assign(y=1.0), "y") is None


def test_options_settle_what_is_unclear():
    content = column("963", "1.120", sep=";")
    assert read(content, decimal=",")[0]["y"].tolist() == [963, 1120]
    assert read(content, decimal=".")[0]["y"].tolist() == [963, 1.12]
    assert read(column("01/02/2024"), dayfirst=True)[0]["y"][0] == pd.Timestamp("2024-02-01")
    assert read(column("007", "7"), text="Y")[0]["y"].tolist() == ["007", "7"]
    assert read(column("1", "-999"), na_values=[-999])[0]["y"].isna().tolist() == [False, True]
    assert read(column("45322.5"), dates="y")[0]["y"][0] == pd.Timestamp("2024-01-31 12:00")
    assert read(column("31|01|24"), date_format="%d|%m|%y")[0]["y"][0] == pd.Timestamp("2024-01-31")
    framed = "1,2\n3,4\n" + CLEAN + "9,9\n"
    assert read(framed, skip_rows=2, skip_footer=1)[0].to_dict("list") == EXPECTED
    assert list(read("0,1\n5,6\n7,8\n", header=True)[0]) == ["0", "1"]


def test_other_columns_settle_the_decimal_mark():
    assert read("x;y\n0,5;963\n1,5;1.120\n")[0]["y"].tolist() == [963, 1120]
    assert read("x;y\n0.5;1.125\n1.5;2.375\n")[0]["y"].tolist() == [1.125, 2.375]


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "NULL", "#DIV/0!", ".", "-", "NaN", " "])
def test_missing_values_keep_their_rows(spelling):
    frame, said = read(f"t,y\n1,{spelling}\n2,1.5\n{spelling},2.5\n4,{spelling}\n")
    np.testing.assert_array_equal(frame, [[1, np.nan], [2, 1.5], [np.nan, 2.5], [4, np.nan]])
    assert (said == "") == (spelling.strip() in ("", "NA", "NaN"))


def test_labels_are_not_mistaken():
    frame, _ = read("id,y\nNA,1\nDE,2\nFR,\n")
    assert frame["id"].tolist() == ["NA", "DE", "FR"]
    frame, _ = read("id,y\nNorth,1\nTotal,3\nNorth,2\nTotal,4\n")
    assert frame["y"].tolist() == [1, 3, 2, 4]
    frame, _ = read('id,y,ok\n"a,\nb",1,TRUE\n#2,2,false\n')
    assert frame.to_dict("list") == {"id": ["a,\nb", "#2"], "y": [1, 2], "ok": [True, False]}


def test_a_label_typed_in_two_ways_is_pointed_out():
    assert "'North' and 'north' (line 4)" in read(column("North", "South", "north"))[1]


def test_names():
    frame, said = read('y,y," De\u0301bit\n(m3)",\n1,2,3,4\n')
    assert list(frame) == ["y_1", "y_2", "Débit (m3)", "V4"]
    assert "'y_1', 'y_2', 'V4'" in said
    assert read(",y\n1871,1\n1872,2\n")[0]["row_names"].tolist() == [1871, 1872]
    frame, said = read("1,5\n2,7\n")
    assert frame.to_dict("list") == {"V1": [1, 2], "V2": [5, 7]}
    assert "no header" in said


def test_single_columns():
    assert read("y\n1,5\n2,25\n3\n")[0]["y"].tolist() == [1.5, 2.25, 3]
    assert read("Flow rate\n1.5\n2\n")[0]["Flow rate"].tolist() == [1.5, 2]
    assert read("when\n2024-01-31 10:00\n")[0]["when"][0] == pd.Timestamp("2024-01-31 10:00")


def test_whole_numbers_that_are_dates():
    frame, said = read("date,y\n20240131,1\n20240201,2\n")
    assert frame["date"].diff()[1] == pd.Timedelta(days=1)
    assert "read as dates" in said
    frame, said = read("date,y\n45322,1\n45323,2\n")
    assert frame["date"].tolist() == [45322, 45323]
    assert "--dates" in said
    assert "--dates 'time'" in read("time,y\n45322.25,1\n45322.5,2\n")[1]
    assert not read("time,y\n0.25,1\n45322.5,2\n")[1]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Größe €", "cp1252"), ("Температура воздуха", "cp1251"), ("東京の気温データ", "cp932")],
)
def test_code_pages(name, encoding):
    content = CLEAN.replace("y", name).encode(encoding)
    frame, said = read(content)
    assert list(frame) == ["t", name]
    assert "--encoding" in said
    frame, said = read(content, encoding=encoding)
    assert (list(frame), said) == (["t", name], "")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (" \n,,\n", "empty"),
        ("t,y\n", "no rows"),
        ("t,y\n1,2\n2,1,120\n3,4\n", "Line 3 has 3 fields"),
        ("t,y\n1,2,5\n2,3,5\n", "Line 2 has 3 fields"),
        ('t,y,s\n1,2,"a\n2,3,b\n3,4,c\n', "line 2"),
        ("t y x\n1 2 3\n2 4\n3 4 5\n", "Line 3 has 2 fields"),
        ('[{"t": 1}]', "JSON"),
        (b"%PDF-1.7", "PDF"),
        (bytes(range(256)), "not text"),
        (b"PK\x03\x04 and so on", "workbook"),
        (b"PAR1\x15 cut short", "Parquet"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-5], "damaged"),
    ],
)
def test_unreadable_files(content, cause):
    with pytest.raises(DataError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "options",
    [{"sep": ";;"}, {"decimal": ";"}, {"encoding": "hex"}, {"skip_rows": -1}, {"sheet": "a"}],
)
def test_bad_options(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        read(CLEAN, **options)


def test_paths_and_standard_input(tmp_path, monkeypatch):
    (tmp_path / "flow.xlsx").write_text(CLEAN)
    assert read_table(tmp_path / "flow.xlsx").to_dict("list") == EXPECTED
    with pytest.raises(DataError, match=r"Did you mean 'flow\.xlsx'"):
        read_table(tmp_path / "flow.xls")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert read_table("-").to_dict("list") == EXPECTED


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def test_workbooks():
    rows = [
        ["Flow at the gauge"],
        [],
        [None, "day", "y", "n"],
        [None, date(2024, 1, 2), 1.125, "1,5"],
        [None, datetime(2024, 1, 3, 6, 30), 0.1 + 0.7, "2"],
        [None, date(2024, 1, 4), "n/a", 3],
        [None, "Total", 2.0, 6.5],
    ]
    frame, said = read(workbook(About=[["Read me"]], Data=rows))
    assert frame["day"].tolist() == [
        pd.Timestamp(day) for day in ("2024-01-02", "2024-01-03 06:30", "2024-01-04")
    ]
    np.testing.assert_array_equal(frame[["y", "n"]], [[1.125, 1.5], [0.1 + 0.7, 2], [np.nan, 3]])
    assert "row 7" in said
    assert "'Data'" in said


def test_a_sheet_is_never_guessed():
    content = workbook(A=[["y"], [1], [2], [3]], B=[["y"], [4], [5], [6]])
    with pytest.raises(DataError, match=r"'A', 'B'.*--sheet"):
        read(content)
    for sheet in ("B", "b", 1, "2"):
        assert read(content, sheet=sheet)[0]["y"].tolist() == [4, 5, 6]
    with pytest.raises(DataError, match="no sheet 'C'"):
        read(content, sheet="C")


def test_parquet_keeps_its_types_and_its_index():
    days = pd.date_range("2024-01-01", periods=2, tz="Europe/Paris", name="day")
    original = pd.DataFrame({"y": [1.125, 2.0], "month": ["1992-01", None]}, index=days)
    frame, said = read(original.to_parquet())
    assert frame["day"].tolist() == days.tolist()
    assert frame["y"].tolist() == [1.125, 2.0]
    assert frame["month"].tolist() == [pd.Period("1992-01"), pd.NaT]
    assert said == ""


def test_text_is_read_alike_without_pyarrow(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pd.option_context("mode.string_storage", "python"):
        assert read(CLEAN)[0].to_dict("list") == EXPECTED


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.floats(allow_nan=False), min_size=1, max_size=20),
    st.sampled_from([(",", "."), ("\t", "."), (";", ",")]),
)
def test_floats_come_back_exactly(values, marks):
    text = pd.DataFrame({"t": range(len(values)), "y": values}).to_csv(
        index=False, sep=marks[0], decimal=marks[1]
    )
    assert read(text)[0]["y"].tolist() == values


PIECES = [*'12,;\t\n\n ".-#%ty', "NA", "Total", "2024-01-31", "1/2/24", "10:30", "\0", "é", "1e999"]
PIECES += ["t,y\n", "1,2\n", "\nTitle\n", "HDR ", "// ", "-0:30"]


@settings(derandomize=True, deadline=5000, max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_a_table_or_our_own_error(text):
    try:
        frame, _ = read(text)
    except PolycpError:
        return
    assert 0 < len(frame) <= text.count("\n") + 1
    assert frame.columns.is_unique


@pytest.mark.parametrize("sign", "*#²")
def test_a_banner_is_passed_over_at_once(sign):
    assert read(f"A {sign * 50} 2\n{CLEAN}")[0].to_dict("list") == EXPECTED


def test_an_accent_is_the_same_however_it_is_stored():
    frame, said = read("town,y\nOrl\u00e9ans,1\nOrle\u0301ans,2\n")
    assert (frame["town"].tolist(), said) == (["Orl\u00e9ans"] * 2, "")
