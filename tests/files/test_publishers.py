"""Invented values in the layouts that publishers use."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from polycp.errors import DataError, PolycpWarning
from polycp.files import parse_times, table
from polycp.files.options import ReadOptions
from polycp.files.values.dates import warn_if_numbered
from tests.files.reading import column, read

Y = [9.81, 10.22, 9.65, 9.57, 15.19, 15.23, 14.71, 15.17]
YEARS = list(range(2001, 2009))


def lines(form):
    return "".join(form.format(t=t, y=y, k=t - 2000) + "\n" for t, y in zip(YEARS, Y, strict=True))


PLAIN = lines("{t},{y}")


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("# Annual means\n# Unit, ppm\nyear,y\n" + PLAIN, ["year", "y"]),
        ("# Mauna Loa, Hawaii\n" + PLAIN, ["V1", "V2"]),
        ("# Station: 12, unit: ppm\n" + PLAIN, ["V1", "V2"]),
        ('% An "open quote\n% Monthly means\n' + lines(" {t}  {y}"), ["V1", "V2"]),
        ("# Invented annual means\n" + lines("{t} {y} 3"), ["V1", "V2", "V3"]),
        (
            "# The station, 1958\n#\n# year  mean  unc\n" + lines("{t} {y} .1"),
            ["year", "mean", "unc"],
        ),
        ("#YY WSPD DIR\n#yr m/s degT\n" + lines("{t} {y} 90"), ["YY", "WSPD", "DIR"]),
        ("# Source: us\n# YEAR,  TG\n#\n\n" + PLAIN, ["YEAR", "TG"]),
        (
            "Data marked with a star are estimated from 3\nyyyy mm\n degC\n" + lines("{t} {y}"),
            ["yyyy", "mm"],
        ),
        (
            "Title,A,B\nUnit,%,%\nStart,1978,1978\nCount,8,8\n" + lines("{t},{y},1"),
            ["Title", "A", "B"],
        ),
        ("# note\n" * 300 + "year,y\n" + PLAIN, ["year", "y"]),
        ("Title\n# a, b\nyear,y\n# c, d\n" + PLAIN, ["year", "y"]),
        ('"# Mauna Loa, Hawaii",\n"# a",b\nyear,y\n' + PLAIN, ["year", "y"]),
        ("#,% change\n" + PLAIN, ["#", "% change"]),
        ("% of term,y\n" + PLAIN, ["% of term", "y"]),
        ("year,flow\nyr,cfs\n" + PLAIN, ["year", "flow"]),
        ("t,share,salt\ns,1,psu\n" + lines("{t},{y},1"), ["t", "share", "salt"]),
        ("year,y\n%Y,%.2f\n" + PLAIN, ["year", "y"]),
        ("year,y\n" + PLAIN.replace("2003", "#2002,55\n2003"), ["year", "y"]),
        ("year y\n" + lines("{t} {y}")[:-1] + " Provisional\n", ["year", "y"]),
        ("# station,Oslo\n# unit,mm\n" + PLAIN, ["V1", "V2"]),
        ("yr\tq\tcode\n4d\t14n\t10s\n" + lines("{t}\t{y}\tA"), ["yr", "q", "code"]),
        ("when,y,n\nint,float,int\n" + lines("{t},{y},1"), ["when", "y", "n"]),
        (
            "TOA,Site,CR,a,b\nTS,T,U\nyr,Celsius,Volts\n,Smp,Min\n" + lines("{t},{y},1"),
            ["TS", "T", "U"],
        ),
        ("Aswan, Egypt, Africa\na,b,c\n" + lines("{t},{y},1"), ["a", "b", "c"]),
        ("Price,Close,Open\nTicker,A,A\nDate,,\n" + lines("{t},{y},1"), ["Date", "Close", "Open"]),
        ("year   y\n----  ----\n" + lines("{t}  {y}"), ["year", "y"]),
        ("Title,Rate\nID,AB\nUnit,%\nRelease,soon\nNotes,none yet\n" + PLAIN, ["V1", "V2"]),
        ("Site,A\nLat,5N\nLon,3E\nBy,us\nid,y\n" + PLAIN, ["id", "y"]),
        ("Site,A\nLat,5.1\nLon,3.2\nHeight,30\nyear,y\n" + PLAIN, ["year", "y"]),
        (
            "Alabama Mean Temperature\nUnits: F\nMissing: -99\nDate,Value\n" + PLAIN,
            ["Date", "Value"],
        ),
    ],
)
def test_comments_details_and_units_are_not_the_header(content, names):
    frame, _ = read(content)
    assert list(frame) == names
    assert frame.iloc[:, :2].to_numpy().T.tolist() == [YEARS, Y]


def test_skipping_to_the_data_loses_no_row():
    frame, said = read("a,b\nc,d\n" + PLAIN, skip_rows=2)
    assert frame["V2"].tolist() == Y
    assert "no header" in said


@pytest.mark.parametrize(
    "title", ["\nBy decade\n", "By decade\n", "\nBy decade\nMeans, rounded\n\n"]
)
def test_a_second_table_is_left_out_with_its_title(title):
    content, above = f"t,y\n{PLAIN}{title}t,y\n2000,3\n2010,4\n", 9 + title.count("\n")
    frame, said = read(content)
    assert frame.to_dict("list") == {"t": YEARS, "y": Y}
    assert f"To read it instead, use --skip-rows {above} " in said
    assert read(content, skip_rows=above)[0]["y"].tolist() == [3, 4]
    assert read(content, skip_footer=0)[0]["y"].tolist() == [*Y, 3, 4]
    assert read(content, skip_footer=above - 6)[0]["y"].tolist() == Y


def test_blanks_cannot_hide_a_missing_field():
    with pytest.raises(DataError, match="Line 3 has 2 fields"):
        read("1 2.5 3\n2 2.5 4\n3     5\n4 2.5 6\n")


MONTHS = pd.period_range("2018-09", periods=30, freq="M")
QUARTERS = pd.period_range("2018Q3", periods=12, freq="Q")
MONDAYS = pd.date_range("2020-09-07", periods=30, freq="7D")
HOURS = pd.date_range("2020-01-31 20:00", periods=9, freq="h")
FISCAL = pd.period_range("1996", periods=14, freq="Y")
# The CDC's year 2014 has a week 53, and that of ISO 8601 has none.
FLU = [f"2014{week}" for week in range(40, 54)] + [f"2015{week:02}" for week in range(1, 9)]


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (MONTHS.strftime("%Y%m"), MONTHS),
        (MONTHS.strftime("%Y%m")[::-3], MONTHS[::-3]),
        (MONTHS.strftime("%Y.%m"), MONTHS),
        ([f"{month}.0" for month in MONTHS.strftime("%Y%m")], MONTHS),
        ([float(month) for month in MONTHS.strftime("%Y.%m")], MONTHS),
        ([f"{month.year}.{month.month}" for month in MONTHS], MONTHS),
        (MONTHS.strftime("%m.%Y"), MONTHS),
        (MONTHS.strftime("%Y,%m"), MONTHS),
        (QUARTERS.strftime("%Y%q"), QUARTERS),
        (QUARTERS.strftime("%Y-%q"), QUARTERS),
        (QUARTERS.strftime("%Y:%q"), QUARTERS),
        (QUARTERS.strftime("%Y0%q"), QUARTERS),
        (QUARTERS.strftime("%Y.%q"), QUARTERS),
        (MONDAYS.strftime("%G%V"), MONDAYS.to_period("W")),
        (MONDAYS.strftime("%G-%V"), MONDAYS.to_period("W")),
        (MONDAYS.strftime("%G.%V"), MONDAYS.to_period("W")),
        (FLU, pd.period_range("2014-10-04", periods=22, freq="W-SAT")),
        (MONDAYS.strftime("%Y%m%d"), MONDAYS),
        (MONDAYS.strftime("%Y%j"), MONDAYS),
        (HOURS.strftime("%Y%m%d%H"), HOURS),
        (HOURS.strftime("%Y%m%d%H%M"), HOURS),
        *(
            ([f"{form.format(p.year)}{(p.year + 1) % 100:02}" for p in FISCAL], FISCAL)
            for form in ("{}/", "{}-", "{}–", "FY{}/", "{}")
        ),
        ([f"{p.year}/{p.year + 1}" for p in FISCAL], FISCAL),
        (["2000/01", "2001/02", "2002/03"], FISCAL[4:7]),
        (["1996-2000", "2001-2005", "2006-2010"], FISCAL[::5]),
    ],
)
def test_a_column_settles_what_its_times_are(cells, times):
    frame, said = read(column(*cells))
    assert frame["y"].tolist() == times.tolist()
    assert "Column 'y' was read as" in said
    assert read(column(*cells), text="y")[0]["y"].tolist() == list(map(str, cells))


def test_measurements_and_decimal_years_are_not_periods():
    rng = np.random.default_rng(0)
    columns = {
        "monthly": (2019 + (np.arange(40) + 0.5) / 12).round(2),
        "quarterly": 2019 + np.arange(40) / 4,
        "halves": 2019 + np.arange(40) / 2,
        "tenths": (2019 + np.arange(40) / 10).round(1),
        "counter": 201990 + np.arange(40),
        "unix": 1_600_000_000 + 3600 * np.arange(40),
    }
    for k in range(30):
        scale = 10 ** (k % 5)
        columns[f"n{k}"] = (rng.normal(2010, 10.0 ** -(k % 3 - 1), 40) * scale).round().astype(int)
        columns[f"x{k}"] = rng.normal(2010, 1 + k, 40).round(1 + k % 2)
    frame, said = read(pd.DataFrame(columns).to_csv(index=False))
    pd.testing.assert_frame_equal(frame, pd.DataFrame(columns))
    assert said == ""


def test_a_year_before_a_colon_is_no_hour():
    assert read(column(*MONTHS.strftime("%Y:%m")))[0]["y"].tolist() == MONTHS.tolist()


@pytest.mark.parametrize(
    ("form", "parts"), [("{}{:02}", range(53)), ("{}{:02}", range(1, 14)), ("{}.{}", (1, 2))]
)
def test_periods_of_no_calendar_are_not_read_in_silence(form, parts):
    frame, said = read(column(*(form.format(year, part) for year in YEARS for part in parts)))
    assert frame["y"].dtype.kind in "if"
    assert "jump at each New Year" in said


def test_fiscal_years_in_a_frame():
    with pytest.warns(PolycpWarning, match="fiscal years"):
        times = parse_times(pd.Series(["2009/10", "2010/11", "2011/12"]))
    assert times.dt.year.tolist() == [2009, 2010, 2011]
    assert parse_times(pd.Series(["2009/10", "2009/11", "2010/11"])).dtype == "period[M]"


@pytest.mark.parametrize(
    ("cell", "sep", "code"),
    [
        ("-999.0", ",", -999),
        ("-9.99E2", ",", "-999"),
        ("-99,90", ";", "-99.9"),
        ("-99.90", ",", "-99,9"),
    ],
)
def test_a_missing_code_matches_by_value(cell, sep, code):
    frame, said = read(column("1", cell, "3", sep=sep), na_values=[code])
    np.testing.assert_array_equal(frame["y"], [1, np.nan, 3])
    assert "read as missing" in said


@pytest.mark.parametrize(
    ("values", "cure"),
    [
        ([*Y, -99.99, -99.99], "--na -99.99 "),
        ([*Y, -9999], "--na -9999 "),
        ([*Y, 999.9, 999.9], "--na 999.9 "),
        ([*Y, -999, -999, -888, -888], "--na -999 --na -888 "),
        ([*Y, -32768, -32768], "--na -32768 "),
        ([0, 50000, 120, -9999, -9999], "--na -9999 "),
        ([*range(-30, 60, 4), -99.9, -99.9], "--na -99.9 "),
        ([*Y, -1, -1], "--na -1 "),
        ([-1, -1, 0, 1, 2, 3], None),
        ([*Y, 999], None),
        ([*Y, 0, 0], None),
        ([95, 97, 99, 99, 98, 96], None),
        ([-120, -99, -99, 30, 80], None),
        ([0, 0, 1, 1, 0], None),
    ],
)
def test_a_code_far_from_the_values_is_pointed_out(values, cure):
    frame, said = read(column(*values))
    assert frame["y"].tolist() == values
    assert cure in said if cure else said == ""


@pytest.mark.parametrize(
    "cell",
    [
        "12.5 b",
        "12.5 bep",
        "12.5p",
        "12.5E",
        "12.5*",
        "12.5 (p)",
        "12.5 [note 3]",
        "12.5¹",
        "12.5†",
        "12.5ᵖ",
        "12.5 (1)",
        "12.5 1/",
        "12.5 (est.)",
        "12.5 # moved",
    ],
)
def test_a_footnote_goes_and_its_number_stays(cell):
    frame, said = read(column("1.5", cell, ": c", "***", "[x]"))
    np.testing.assert_array_equal(frame["y"], [1.5, 12.5, np.nan, np.nan, np.nan])
    assert f"{cell!r} (line 3)" in said


@pytest.mark.parametrize("cell", ["12 k", "1.2M", "1.2 m", "1.2B", "3 bn", "3a", "12 (Q1)", "5 kg"])
def test_multipliers_and_labels_are_no_footnotes(cell):
    frame, said = read(column("1", cell, "3"))
    assert frame["y"][1] == cell
    assert "is not a number" in said


def test_footnotes_on_times():
    assert read("year,y\n2021,1\n2022 r,2\n2023*,3\n")[0]["year"].tolist() == [2021, 2022, 2023]
    months = read(column("2019 nov", "2019 dec", "2020 jan (p)"))[0]["y"]
    assert months.tolist() == MONTHS[14:17].tolist()


def by_sex(total, head="year,sex,n\n", row="{t},{sex},{n}\n"):
    return head + "".join(
        row.format(t=t, sex="F", n=t - 1990)
        + row.format(t=t, sex="M", n=5)
        + total.format(t=t, n=t - 1985)
        for t in YEARS
    )


@pytest.mark.parametrize(
    "content",
    [
        by_sex("Total,{t},,{n}\n", "notes,year,sex,n\n", ",{t},{sex},{n}\n") + "Total,,,99\n---\n",
        by_sex("Total,{t},,3\n", "notes,year,sex,n\n", ",{t},{sex},{n}\n"),
        by_sex("Total,{t},F,3\n", "notes,year,sex,n\n", ",{t},{sex},{n}\n"),
        by_sex("{t},Total,{n}\n"),
        by_sex("{t},Both sexes,{n}\n"),
        by_sex("{t},Annual average,7\n"),
        by_sex("{t} Total,,{n}\n") + "Grand Total,,99\n",
        by_sex("Subtotal,,{n}\n"),
        by_sex(",Total,{n}\n"),
    ],
)
def test_subtotals_are_left_out(content):
    frame, said = read(content)
    assert frame["sex"].tolist() == ["F", "M"] * 8
    assert frame["year"].tolist() == np.repeat(YEARS, 2).tolist()
    assert "as totals of other rows: line 4" in said


def test_totals_over_two_keys_are_left_out():
    sexes, ages = {"F": 1, "M": 2, "Total": 3}, {"young": 10, "old": 20, "All ages": 30}
    rows = [f"{t},{s},{a},{sexes[s] * ages[a]}\n" for t in YEARS for s in sexes for a in ages]
    assert read("year,sex,age,n\n" + "".join(rows))[0]["n"].tolist() == [10, 20, 20, 40] * 8


def test_a_total_that_may_be_a_group_is_kept():
    assert len(read(by_sex("{t},Total,{n}\n"), text="sex")[0]) == 24
    frame, said = read(by_sex("{t},Total,8\n"))
    assert len(frame) == 24
    assert "--by 'sex'" in said
    frame, said = read("year,y,what\n" + lines("{t},{y},Total"))
    assert (len(frame), said) == (8, "")
    assert len(read("year,y,note\n" + lines("{t},{y},") + "2009,3,Total eclipse\n")[0]) == 9


def test_years_among_their_quarters_are_left_out():
    content = "t,y\n2019,1\n2020,2\n" + "".join(f"{q.year} Q{q.quarter},3\n" for q in QUARTERS)
    frame, said = read(content)
    assert frame["t"].tolist() == QUARTERS.tolist()
    assert "--skip-footer" in said
    assert read(content, skip_footer=12)[0]["t"].tolist() == [2019, 2020]


@pytest.mark.parametrize(
    ("names", "times"),
    [
        ("2001,2002,2003", YEARS[:3]),
        ("2003,2002,2001", YEARS[2::-1]),
        ("X2001,X2002,X2003", YEARS[:3]),
        ("ESTIMATE2001,ESTIMATE2002,ESTIMATE2003", YEARS[:3]),
        ("2001.0,2002.0,2003.0", YEARS[:3]),
        ("2001 [YR2001],2002 [YR2002],2003 [YR2003]", YEARS[:3]),
        ("2001,2002 r,2003*", YEARS[:3]),
        ("2018M09,2018M10,2018M11", MONTHS[:3]),
        ("2018-Q3,2018-Q4,2019-Q1", QUARTERS[:3]),
        ("9/7/20,9/14/20,9/21/20", MONDAYS[:3]),
        ("1996/97,1997/98,1998/99", FISCAL[:3]),
        ("2000/01,2001/02,2002/03", FISCAL[4:7]),
    ],
)
@pytest.mark.parametrize("top", ["", "Source,A bank\n\nUpdated,2025-07-01\n\n"])
def test_times_across_the_columns(top, names, times):
    content = f"{top}land,code,{names},\nA,1,1.5,..,3.5 p,\nB,2,4.5,5.5,6.5,\n"
    frame, said = read(content)
    assert list(frame) == ["land", "code", *names.split(",")]
    assert "across the columns" in said
    assert "wide=True" in said
    frame, _ = read(content, wide=True)
    assert list(frame) == ["land", "code", "time", "value"]
    assert frame["land"].tolist() == [*"AAABBB"]
    assert frame["time"].tolist() == list(times) * 2
    np.testing.assert_array_equal(frame["value"], [1.5, np.nan, 3.5, 4.5, 5.5, 6.5])


def test_a_year_to_each_row():
    names = ",".join(MONTHS[4:16].strftime("%b"))
    rows = "".join(
        f"{2019 + k},{','.join(map(str, range(12 * k, 12 * k + 12)))},5\n" for k in (0, 1)
    )
    frame, _ = read(f"Year,{names},J-D\n{rows}", wide=True)
    assert frame["time"].tolist() == MONTHS[4:28].tolist()
    assert frame["value"].tolist() == list(range(24))


def test_values_that_look_like_years_are_not_a_header():
    assert read("a,b,c\n1990,2000,2010\n3,4,5\n")[0]["a"].tolist() == [1990, 3]
    assert len(read("1990,2000,2010\n1991,2003,2005\n")[0]) == 2
    with pytest.raises(DataError, match="named by times"):
        read("year,y\n" + PLAIN, wide=True)


def zipped(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, f"year,{name[0]}\n{PLAIN}")
    return buffer.getvalue()


def test_zip_archives():
    assert read(zipped("y.csv", "__MACOSX/._y.csv"))[0]["y"].tolist() == Y
    frame, said = read(zipped("Metadata_y.csv", "y.csv", "README.txt"))
    assert frame["y"].tolist() == Y
    assert "'y.csv' was read" in said
    with pytest.raises(DataError, match=r"'a.csv', 'b.csv'.*--sheet"):
        read(zipped("a.csv", "b.csv"))
    assert list(read(zipped("a.csv", "b.csv"), sheet="b.csv")[0]) == ["year", "b"]
    with pytest.raises(DataError, match="zip archive"):
        read(zipped("y.csv").replace(b"y.csv", b"z.csv", 1))


@pytest.mark.parametrize("version", [114, 118])
def test_stata(version):
    original = pd.DataFrame({"day": MONDAYS[:8], "y": np.float32([*Y[:6], -99.99, -99.99])})
    original = original.assign(arm=pd.Categorical(["a", "b"] * 4), age=np.int8(99 - np.arange(8)))
    original = original.assign(code=MONTHS[:8].strftime("%Y%m").astype("int32"))
    buffer = io.BytesIO()
    labels = {"age": {99: "refused"}}
    original.to_stata(buffer, write_index=False, version=version, value_labels=labels)
    frame, said = read(buffer.getvalue())
    assert frame["day"].tolist() == MONDAYS[:8].tolist()
    assert frame["code"].tolist() == MONTHS[:8].tolist()
    assert frame["arm"].tolist() == ["a", "b"] * 4
    assert (frame["age"] ** 2).max() == 99**2
    assert "--na -99.99 " in said
    assert read(buffer.getvalue(), na_values=[-99.99])[0]["y"].count() == 6
    with pytest.raises(DataError, match="Stata"):
        read(buffer.getvalue()[:200])


def test_wide_parquet():
    wide = pd.DataFrame({"land": ["A", "B"], "2001": [1, 4], "2002": [2.5, None], "2003": [3, 6]})
    frame, _ = read(wide.to_parquet(), wide=True)
    assert frame["time"].tolist() == YEARS[:3] * 2
    np.testing.assert_array_equal(frame["value"], [1, 2.5, 3, 4, np.nan, 6])


def test_months_that_pandas_read_as_numbers_draw_a_warning():
    numbers = pd.Series(MONTHS.strftime("%Y%m").astype(int), name="t")
    with pytest.warns(PolycpWarning, match="'t' looks like times.*parse_times"):
        warn_if_numbered(numbers)
    assert parse_times(numbers).tolist() == MONTHS.tolist()


def test_a_stored_table_counts_its_rows_from_one():
    content = pd.DataFrame({"y": Y}).to_parquet()
    rows = table.read(io.BytesIO(content), ReadOptions()).columns["y"].values.index
    assert (rows.name, rows[0]) == ("row", 1)


@pytest.mark.parametrize(
    ("top", "names"),
    [
        (
            "A title,,,\n,,Net,\n,Gross or,GDP,Real\nYear,GDP,growth,wage\n",
            ["Year", "GDP", "growth", "wage"],
        ),
        (
            "A title,,,,\n,,Net,,\n,Gross or,GDP,Real,Money\nWhen,GDP,growth,rate,rate\n",
            ["When", "Gross or GDP", "Net GDP growth", "Real rate", "Money rate"],
        ),
        (
            "Date,Real,Real,Cost\n,price,wage,index\n",
            ["Date", "Real price", "Real wage", "Cost index"],
        ),
        ("Year,Men,,Women\n,count,share,count\n", ["Year", "Men count", "share", "Women count"]),
        ("t,y,y\ns,kg,m\n", ["t", "y_1", "y_2"]),
    ],
)
def test_names_that_run_over_several_rows(top, names):
    frame, _ = read(top + lines("{t},{y}" + ",1" * (len(names) - 2)))
    assert list(frame) == names
    assert frame.iloc[:, :2].to_numpy().T.tolist() == [YEARS, Y]


@pytest.mark.parametrize(
    "mark", ["HDR", "REM", "C", "rem", "//", "!", ";", "*", "--", "INFO:", ">"]
)
@pytest.mark.parametrize("sep", [" ", ",", "\t"])
@pytest.mark.parametrize("names", [[], ["a", "b", "c"], ["year", "b", "c"]])
def test_any_repeated_prefix_marks_a_comment(mark, sep, names):
    said = ["Ice volume", "", "list, of, fields", "1 2001", "decimal year", "ends here"]
    top = "".join(f"{mark} {text}\n" for text in said) + (sep.join(names) + "\n") * bool(names)
    frame, _ = read(top + lines(sep.join(["{t}", "{y}", "1"])))
    assert list(frame) == (names or ["V1", "V2", "V3"])
    assert frame.iloc[:, :2].to_numpy().T.tolist() == [YEARS, Y]


def test_rows_and_headers_that_begin_alike_are_no_comments():
    assert read(lines("OSLO {t} {y}"))[0]["V3"].tolist() == Y
    assert list(read("Dose study\nDose,y\n" + PLAIN)[0]) == ["Dose", "y"]
    assert list(read("Site A\nSite B\nSite,year,y\n" + lines("a,{t},{y}"))[0]) == [
        "Site",
        "year",
        "y",
    ]


def test_a_title_above_prefixed_comments_is_no_header():
    assert read("Ice\nHDR a b\nHDR c\nHDR d\n" + PLAIN)[0].to_dict("list") == {"V1": YEARS, "V2": Y}
    assert list(read("Date,a\nDate,b\nDate,c\n" + PLAIN)[0]) == ["Date", "a"]


def test_a_new_page_goes_on_with_the_table():
    frame, said = read("t,y\n" + PLAIN.replace("2005", "\nPage two\nt,y\n2005"))
    assert frame.to_dict("list") == {"t": YEARS, "y": Y}
    assert "Page two" in said
