"""What is said and drawn agrees with the tables, in the reader's words and units."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from pypdf import PdfReader
from statsmodels.stats.multitest import multipletests

import polycp

YEARS = np.arange(1970, 2010)


def finding(result):
    return " ".join(str(result.summary()).split("\n\n")[1].split())


def flowing(result):
    return " ".join(str(result.summary()).split())


def pages(result, folder):
    texts = [page.extract_text() for page in PdfReader(result.report(folder / "a.pdf")).pages]
    return [" ".join(text.split()) for text in texts]


def drawn(result, kind="fit"):
    ax = result.plot(kind, ax=Figure().add_subplot())
    return ax, {line.get_label(): line.get_xydata() for line in ax.lines}


@pytest.fixture(scope="module")
def rates():
    rng = np.random.default_rng(0)
    logs = np.log(1.008) * (YEARS - 1970) + np.log(0.982 / 1.008) * np.maximum(YEARS - 1985.4, 0)
    data = {"year": YEARS, "rate": 200 * np.exp(logs + 0.002 * rng.normal(size=40))}
    return polycp.fit("log(rate) ~ year", data, continuity=0, n_changepoints=1)


@pytest.fixture(scope="module")
def law():
    rng, months = np.random.default_rng(2), pd.date_range("1977-01-01", periods=96, freq="MS")
    y = 100 + 0.1 * np.arange(96) - 20 * (months >= "1983-02-01") + 5 * (months.month == 3)
    data = {"date": months, "deaths": y + 2 * rng.normal(size=96)}
    return polycp.fit("deaths ~ date", data, fixed="C(month(date))", changepoints=["1983-02-01"])


@pytest.fixture(scope="module")
def walk():
    """A random walk with one real step, at 150."""
    t = np.arange(300)
    y = np.random.default_rng(4).normal(size=300).cumsum() + 14 * (t >= 150)
    return polycp.fit("y ~ poly(t, 0)", {"t": t, "y": y})


@pytest.fixture(scope="module")
def counts():
    rng, pop = np.random.default_rng(1), np.linspace(1e5, 2e5, 40)
    data = {
        "year": YEARS,
        "pop": pop,
        "cases": rng.poisson(pop * np.where(YEARS < 1990, 2e-3, 1e-3)),
    }
    return polycp.fit("cases ~ poly(year, 0) + offset(log(pop))", data, family="poisson"), data


def test_the_size_of_a_change_is_the_adjusted_jump(nile):
    jump = nile.jumps(adjust=True).iloc[0]
    interval = f"(95% interval {-jump.conf_high:.0f} to {-jump.conf_low:.0f})"
    assert f"the level falls by 248 {interval}, from 1098 to 850. Confirmed" in finding(nile)


def test_the_first_sentence_and_the_plot_part_confirmed_changes_from_wandering(walk):
    others = walk.changepoints[~walk.confirmed].tolist()
    assert walk.changepoints[walk.confirmed].tolist() == [150]
    assert others
    sure, rest = finding(walk).split(". ", 1)
    assert sure == "The mean of y changes once, at t = 150"
    assert str(others[0]) in rest
    assert "which wandering noise could explain" in rest
    _, lines = drawn(walk)
    assert (lines["confirmed change"][0, 0], lines["not confirmed"][0, 0]) == (150, others[0])


def test_a_logged_response_is_told_in_percent_and_drawn_on_its_own_scale(rates):
    knot = f"{rates.knots[0]:.1f}"
    assert f"rate rose 0.8% a year until {knot}, then fell 1.8% a year." in finding(rates)
    interval = rates.changepoint_intervals().iloc[0]
    assert f"At {knot} (95% interval {interval.lower:.1f} to {interval.upper:.1f})" in finding(
        rates
    )
    ax, lines = drawn(rates)
    assert ax.get_ylabel() == "rate"
    np.testing.assert_allclose(lines["data"][:, 1], np.exp(rates.fittedvalues + rates.resid))
    t, curve = lines["fit"].T
    np.testing.assert_allclose(curve, np.exp(rates.predict(t)))


def test_a_known_date_leads_with_level_slope_and_the_planned_test(law):
    jumps, text = law.jumps(adjust=True)["jump"], finding(law)
    level = f"the level of deaths falls by {-jumps[0]:.1f} "
    assert text.startswith(f"In February 1983, the given time, {level}")
    assert float(re.search(r"slope changes by (\S+) per year", text)[1]) == pytest.approx(
        jumps[1], abs=0.05
    )
    assert "The planned test confirms a change (p < 0.001)." in text
    assert "chosen without looking at the data" in text
    assert f"or {law.impact()['percent'][0]:.1f}%" in text
    assert "month: March" in flowing(law)
    assert "[T." not in flowing(law)


def test_the_impact_plot_carries_the_old_trend_on(law):
    ax, lines = drawn(law, "impact")
    (x, old), new = lines["old trend carried on"].T, lines["trend"]
    gap = np.interp(x, *new[np.isfinite(new[:, 1])].T) - old
    assert gap.mean() == pytest.approx(law.impact()["effect"][0], rel=0.02)
    assert len(ax.collections) == 2


def test_the_band_is_the_adjusted_interval_of_the_mean(nile):
    ax, _ = drawn(nile)
    band = next(x for x in ax.collections if x.get_label() == "95% band").get_paths()[0].vertices
    expected = nile.get_prediction([1871], adjust=True).iloc[0]
    ends = tuple(np.unique(band[band[:, 0] == 1871, 1]))
    assert ends == pytest.approx((expected.mean_ci_lower, expected.mean_ci_upper), rel=0.005)


def test_counts_are_drawn_as_counts_and_have_no_rate_bounds(counts, tmp_path, blank_figures):
    result, data = counts
    assert finding(result).startswith("The rate of cases changes once, at 1990.")
    assert f"falls by {-result.impact()['percent'][0]:.0f}" in finding(result)
    ax, lines = drawn(result)
    np.testing.assert_array_equal(lines["data"][:, 1], data["cases"])
    np.testing.assert_allclose(
        lines["fit"][np.isfinite(lines["fit"][:, 1]), 1], result.fittedvalues
    )
    ax, _ = drawn(result, "residuals")
    assert ax.get_ylabel() == "deviance residual"
    assert (ax.lines[0].get_ydata() ** 2).sum() == pytest.approx(result.deviance)
    text = " ".join(pages(result, tmp_path))
    assert "no meaning for the poisson family" in text
    assert "R-squared" not in text


def test_a_transformed_axis_is_shown_in_its_own_units():
    dose = np.repeat(2.0 ** np.arange(10), 4)
    y = np.maximum(np.log(dose / 24), 0) + 0.02 * np.random.default_rng(0).normal(size=40)
    result = polycp.fit("y ~ log(dose)", {"dose": dose, "y": y}, continuity=0, n_changepoints=1)
    assert f"at dose = {result.knots[0]:.1f}" in finding(result)
    assert "per unit of log(dose)" in finding(result)
    ax, lines = drawn(result)
    np.testing.assert_allclose(lines["data"][:, 0], dose)
    assert lines["change"][0, 0] == pytest.approx(24, abs=1)
    assert ax.get_xscale() == "log"
    assert drawn(result, "profile")[0].get_xscale() == "linear"


def test_outliers_are_marked_and_do_not_flatten_the_plot(series):
    result = polycp.fit("y ~ t", series.assign(y=series["y"].mask(series["t"] == 30, 999.0)))
    ax, lines = drawn(result)
    assert lines["outlier"][:, 0].tolist() == result.outliers.tolist()
    assert result.outliers[0] == 30
    assert lines["outlier"][0, 1] < ax.get_ylim()[1] < 100
    assert [text.get_text() for text in ax.texts] == ["999 (off the scale)"]
    assert np.nanmax(lines["fit"][:, 1]) < 35


def test_best_is_said_only_of_an_exact_search(series):
    proved = polycp.fit("y ~ t", series, n_changepoints=2)
    unproved = polycp.fit("y ~ t", series, n_changepoints=2, fixed="x")
    assert (proved.exact, unproved.exact) == (True, False)
    assert "is best fitted by" in finding(proved)
    assert not re.search("best fitted|minimise", flowing(unproved))


@pytest.mark.parametrize("name", ["law", "rates", "walk"])
def test_page_one_stands_alone_and_no_page_is_blank(request, name, tmp_path, blank_figures):
    result = request.getfixturevalue(name)
    first, *others = pages(result, tmp_path)
    for part in (finding(result).partition(". ")[0], "The data and the fit", "How sure we are"):
        assert part in first
    assert ("Caution" in first) == bool(result.cautions)
    assert "Rate bounds" not in first
    assert min(map(len, others)) > 150


def test_the_methods_cite_what_this_fit_did(nile, law, rates, tmp_path, blank_figures):
    def cited(result):
        text = " ".join(pages(result, tmp_path)).partition("Methods")[2].partition("Results")[0]
        in_text = set(re.findall(r"\((\w+)[\w .]* \d{4}\)", text))
        assert all(text.count(author) >= 2 for author in in_text)
        return in_text

    assert cited(nile) == {"Killick", "Wilson", "Yu"}
    assert cited(law) == set()
    assert cited(
        polycp.fit("volume ~ year", polycp.datasets.nile(), changepoints=1899, noise="iid")
    ) == {"Chow"}
    assert cited(rates) == {"Fearnhead", "Hudson", "Wilson", "Clegg"}


def test_latex_keeps_names_as_text(hostile):
    latex = hostile.summary().as_latex()
    assert r"\#x \$a\_b\$" in latex
    assert latex.count(r"\begin{tabular}") == latex.count(r"\end{tabular}") == 2
    assert "<script" not in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(walk, rates, series, tmp_path):
    name = r"[a]_b^c~ \end{center} 5% & {#$ --μ"
    odd = polycp.fit(f"`{name}` ~ t", series.rename(columns={"y": name}), noise="ar1")
    body = "".join(result.summary().as_latex() for result in (walk, rates, odd))
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(start + body + r"\end{document}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-800:]
    assert "rose 0.8% a year" in " ".join(
        " ".join(page.extract_text() for page in PdfReader(tmp_path / "a.pdf").pages).split()
    )


@pytest.fixture(scope="module")
def shops():
    """Six series with one change forced on each. Only the first two have a real one."""
    rng, t = np.random.default_rng(0), np.arange(60)
    parts = [
        pd.DataFrame(
            {"shop": shop, "t": t, "y": (shop in "ab") * abs(t - 30.0) + rng.normal(size=60)}
        )
        for shop in "abcdef"
    ]
    return polycp.fit_many("y ~ t", pd.concat(parts), by="shop", n_changepoints=1)


def test_groups_count_confirmed_changes_apart_and_show_their_slopes(shops):
    text = flowing(shops)
    assert "Changes in y are confirmed in 2 of 6 groups: 2 changes in all." in text
    assert "4 more changes, in 4 groups, that the tests do not confirm" in text
    assert "held at 5%, 2 groups can be said to change" in text
    assert ", ".join(f"{x:.2f}" for x in shops["a"].coef()["slope"]) in text
    assert shops.confirmed["confirmed"].tolist() == [True] * 2 + [False] * 4


def test_discoveries_are_benjamini_and_hochbergs(shops):
    table, tests = shops.discoveries(), shops.changepoint_tests()["p_value"]
    np.testing.assert_allclose(table["q_value"], multipletests(tests, method="fdr_bh")[1])
    assert table["n_confirmed"].tolist() == [1, 1, 0, 0, 0, 0]


def test_small_multiples(shops):
    figure = shops.plot()
    assert [ax.get_title() for ax in figure.axes] == list("abcdef")
    assert "not confirmed" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert [ax.get_title() for ax in shops.plot("qq", groups=["c", "a"]).axes] == ["c", "a"]
    pyplot.close("all")
    with pytest.raises(polycp.OptionError, match="kind must be"):
        shops.plot("compare")
    with pytest.raises(KeyError, match="no group 'z'"):
        shops.plot(groups="z")
    assert not pyplot.get_fignums()


def test_each_group_is_forecast_from_its_own_new_rows(series):
    results = polycp.fit_many("y ~ t", series, by="g", fixed="x", n_changepoints=1)
    future = pd.DataFrame({"g": list("dcba") * 2, "x": np.arange(8.0) * 50})
    table, own = results.forecast(2, newdata=future), {"x": [100.0, 300.0]}
    expected = results["b"].forecast(2, newdata=own)["mean"]
    np.testing.assert_array_equal(table.query("g == 'b'")["mean"], expected)


def test_shares_are_named_and_a_step_from_zero_has_no_percentage():
    t = np.arange(60)
    yes = np.random.default_rng(0).binomial(20, 0.3, 60) * (t >= 30)
    data, options = {"t": t, "yes": yes, "no": 20 - yes}, {"n_changepoints": 1}
    result = polycp.fit("cbind(yes, no) ~ poly(t, 0)", data, family="binomial", **options)
    assert finding(result).startswith("The share of yes ")
    assert f"the mean share goes from 0 to {yes[30:].mean() / 20:.3g}." in finding(result)
    assert "30 rows, no finite estimate level Second" in flowing(result)
    band = next(x for x in drawn(result)[0].collections if x.get_label() == "95% band")
    assert max(path.vertices[:, 1].max() for path in band.get_paths()) < 0.4


def test_a_trend_without_a_change_has_its_slope(series):
    result = polycp.fit("y ~ t", series[60:130], n_changepoints=0)
    slope = result.tidy(adjust=True).iloc[1]
    size = f"{slope.estimate:.3f} per unit of t (95% interval {slope.conf_low:.3f} to "
    assert f"is a straight line in t, with a slope of {size}" in finding(result)
