import html
import os
import re
import sys

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import polycp

SECTIONS = [
    "How sure we are",
    "Methods",
    "Results",
    "Appendix: how the model was chosen",
    "Appendix: jumps and rate bounds",
    "Appendix: residual diagnostics",
    "Reproducing this report",
]
LEFT, RIGHT = 56.6, 538.7  # The margins of an A4 page, in points.


def text_of(path):
    """Return what a report says, with single spaces."""
    if path.suffix == ".pdf":
        text = "\n".join(page.extract_text() for page in PdfReader(path).pages)
    else:
        main = path.read_text(encoding="utf-8").partition("</nav>")[2]
        text = html.unescape(re.sub("<[^>]*>", " ", main))
    return " ".join(text.split())


def check_pages(path):
    """No text starts outside the margins, and no page ends in a heading."""
    for page in PdfReader(path).pages:
        starts = []

        def note(operator, operands, outer, inner, starts=starts):
            if operator in (b"Tj", b"TJ"):
                starts.append(outer[0] * inner[4] + outer[4])

        page.extract_text(visitor_operand_before=note)
        assert LEFT <= min(starts) <= max(starts) < RIGHT
        lines = page.extract_text().splitlines()
        assert lines[-1].startswith("Made with polycp")
        assert lines[-2].strip() not in SECTIONS
        assert not lines[-2].startswith(
            ("First segment", "Second segment", "Coefficients", "Rate bounds", "Jumps in")
        )


@pytest.mark.parametrize("suffix", ["html", "pdf"])
def test_the_finding_comes_first_and_the_sections_in_order(nile, tmp_path, blank_figures, suffix):
    text = text_of(nile.report(tmp_path / f"nile.{suffix}"))
    interval = nile.changepoint_intervals().iloc[0]
    parts = [
        "The mean of volume changes once, at 1899.",
        f"(95% interval {interval.lower} to {interval.upper})",
        "the level falls by 248",
        *SECTIONS[:3],
        "1097.8 25.5",
        *SECTIONS[3:5],
        "rates, not confidence intervals",
        *SECTIONS[5:],
        'polycp.fit("volume ~ poly(year, 0)", data)',
        f"numpy {np.__version__}",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_every_kind_of_fit_has_a_clean_report(any_result, tmp_path, blank_figures):
    text = text_of(any_result.report(tmp_path / "report.html"))
    assert any_result.formula in text
    assert not re.search(r"\b(nan|inf|None|np\.\w+)\b", text)


@pytest.mark.parametrize("any_result", ["constant", "degree 10", "zoned"], indirect=True)
def test_wide_tables_fit_the_page_and_no_heading_is_stranded(any_result, tmp_path, blank_figures):
    check_pages(any_result.report(tmp_path / "report.pdf"))


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_and_titles_appear_as_typed_in_a_pdf(hostile, names, tmp_path):
    title = '#panic("x") <b>_a_</b> // @ref'
    path = hostile.report(tmp_path / "report.pdf", title=title)
    # Whether 温度 has a font depends on the machine.
    text = text_of(path).replace(" ", "")
    for typed in (title, *names[0].split("温度"), *names[1:]):
        assert typed.replace(" ", "") in text
    assert PdfReader(path).metadata.title == title
    check_pages(path)


@pytest.mark.parametrize("suffix", ["html", "pdf"])
def test_control_characters_are_spelled_out(tmp_path, blank_figures, suffix):
    data = polycp.datasets.nile().rename(columns={"year": "a\nb\x07\u202e"})
    result = polycp.fit("volume ~ 1", data, order_by=data.columns[0])
    assert r"at a b\x07\u202e = 1899." in text_of(result.report(tmp_path / f"a.{suffix}"))


def test_a_slope_over_years_of_dates_is_told_per_year(tmp_path, blank_figures):
    days = np.arange(0, 4000, 20)
    y = np.maximum(days - 2000, 0) * 3 / 365.25
    data = {"date": pd.Timestamp("2000-01-01") + pd.to_timedelta(days, unit="D"), "y": y}
    text = text_of(polycp.fit("y ~ date", data).report(tmp_path / "report.html"))
    assert "the slope rises by 3 per year, from 0 to 3." in text


def test_the_finding_names_all_that_clearly_moves(series, tmp_path, blank_figures):
    t, x = series["t"], series["x"]
    data = series.assign(y=(t >= 100) * (5 - 0.5 * (t - 100) + 2 * x))
    text = text_of(polycp.fit("y ~ poly(t, 1) + x", data).report(tmp_path / "report.html"))
    step = f"{5 + 2 * x.mean():.10g}"
    assert f"fitted mean rises by {step}, at the covariates' means, and the slope falls" in text
    assert "by 0.5 per unit of t, from 0 to -0.5, and the coefficient of x rises by 2." in text


def test_forced_changes_in_noise_are_called_chance(series, tmp_path, blank_figures):
    text = text_of(polycp.fit("noise ~ t", series, n_changepoints=2).report(tmp_path / "a.html"))
    assert text.count("Not confirmed: chance could explain it") == 2
    assert "noise alone could explain the data" in text


def test_a_thousand_segments_take_a_few_pages_and_all_are_listed(tmp_path, blank_figures):
    t = np.arange(6000)
    y = np.random.default_rng(0).normal(size=len(t)) + 20 * (t // 6 % 2)
    result = polycp.fit("y ~ poly(t, 0)", {"t": t, "y": y}, penalty=100)
    path = result.report(tmp_path / "report.pdf")
    assert len(PdfReader(path).pages) <= 7
    listed = text_of(path).partition("List of change points")[2]
    assert re.findall(r"(\d+);", listed) == [str(x) for x in range(6, 5994, 6)]
    assert len(str(result.summary()).splitlines()) < 80


def test_a_report_is_the_same_whatever_the_users_plot_settings(series, tmp_path):
    import matplotlib

    result = polycp.fit("mean ~ t", series)
    first = result.report(tmp_path / "a.html").read_bytes()
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True, "axes.facecolor": "black"}):
        assert result.report(tmp_path / "b.html").read_bytes() == first
        assert matplotlib.rcParams["font.size"] == 30


@pytest.mark.parametrize("suffix", ["html", "pdf"])
@pytest.mark.parametrize(
    ("step", "failure", "raised"),
    [
        ("polycp.present.plots.svg.as_svg", KeyboardInterrupt, KeyboardInterrupt),
        ("os.fsync", OSError(28, "No space left on device"), polycp.ReportError),
        ("os.replace", PermissionError(13, "Permission denied"), polycp.ReportError),
    ],
)
def test_a_failure_leaves_the_old_file(
    nile, tmp_path, blank_figures, monkeypatch, suffix, step, failure, raised
):
    def fail(*arguments):
        raise failure

    path = tmp_path / f"report.{suffix}"
    path.write_text("old")
    monkeypatch.setattr(step, fail)
    with pytest.raises(raised):
        nile.report(path)
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize(
    ("name", "message"), [("a.docx", r"\.html or \.pdf"), ("absent/a.html", "no folder")]
)
def test_a_bad_path_is_refused(nile, tmp_path, name, message):
    with pytest.raises(polycp.ReportError, match=message):
        nile.report(tmp_path / name)


def test_without_typst_only_the_pdf_is_refused(nile, tmp_path, blank_figures, monkeypatch):
    monkeypatch.setitem(sys.modules, "typst", None)
    with pytest.raises(polycp.ReportError, match="pip install typst"):
        nile.report(tmp_path / "a.pdf")
    assert nile.report(tmp_path / "a.html").exists()


@pytest.mark.parametrize("suffix", ["html", "pdf"])
def test_an_overview_has_every_group_and_failure(series, tmp_path, blank_figures, suffix):
    step = series.assign(y=series["noise"] + 9 * (series["t"] >= 60))
    parts = {"<i>a</i>": step, "#b": step.assign(y=step["noise"]), "short": step.head(1)}
    data = pd.concat(parts, names=["site", None]).reset_index("site")
    with pytest.warns(polycp.PolycpWarning, match="1 of 3"):
        results = polycp.fit_many("y ~ t", data, by="site")
    for text in (text_of(results.report(tmp_path / f"a.{suffix}")), str(results.summary())):
        text = " ".join(text.split())
        assert "Changes in y are confirmed in 1 of 2 groups" in text
        assert "<i>a</i> 200 60" in text
        assert re.search(r"#b 200 -?0\.0", text)
        assert "short Too few rows" in text
        assert 'polycp.fit_many("y ~ t", data, by="site")' in text


def test_the_example_reports_are_those_that_their_command_makes(tmp_path, blank_figures):
    from reports.build import ROOT, write_reports

    made = {path.name: path for path in write_reports(tmp_path)}
    stored = [path for path in (ROOT / "reports").iterdir() if path.suffix in (".html", ".pdf")]
    assert {path.name for path in stored} == set(made)
    for path in stored:
        headline = re.search(r"Finding (.*?\.) ", text_of(made[path.name]))[1]
        assert headline in text_of(path), "run python -m reports.build"


@pytest.mark.parametrize(("step", "is_tested"), [(5, False), (0, True)])
def test_a_long_report_tests_for_any_change_only_if_that_is_in_doubt(tmp_path, step, is_tested):
    t = np.arange(20_001)
    data = {"t": t, "y": 4 * step * (t > 9000) + polycp.simulate.noise(len(t))}
    result = polycp.fit("y ~ poly(t, 0)", data, penalty=100)
    page = result.report(tmp_path / "long.html").read_text("utf-8")
    assert ("Tests for any change" in page) == is_tested
