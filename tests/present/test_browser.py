"""The HTML in Chromium. Without one these are skipped, unless POLYCP_REQUIRE_BROWSER is set."""

import os
import warnings

import pandas as pd
import pytest

import polycp

SYSTEM_CHROMIUM = "/usr/bin/chromium"
# The width of an A4 page inside its margins, in CSS pixels.
PRINTED = 658


@pytest.fixture(scope="module")
def browser():
    give_up = pytest.fail if os.environ.get("POLYCP_REQUIRE_BROWSER") else pytest.skip
    try:
        from playwright.sync_api import Error, sync_playwright
    except ImportError:
        give_up("playwright is not installed")
    with sync_playwright() as playwright:
        path = SYSTEM_CHROMIUM if os.path.exists(SYSTEM_CHROMIUM) else None
        try:
            chromium = playwright.chromium.launch(executable_path=path)
        except Error as error:
            give_up(f"no Chromium; try 'playwright install chromium' ({error.message[:80]})")
        yield chromium
        chromium.close()


@pytest.fixture(scope="module", params=["one series", "groups"])
def report(request, browser, hostile, names, tmp_path_factory):
    result = hostile
    if request.param == "groups":
        nile = polycp.datasets.nile().set_axis(["year", names[0]], axis=1)
        data = pd.concat(nile.assign(site=name) for name in names[1:])
        result = polycp.fit_many(f"`{names[0]}` ~ poly(year, 0)", data, by="site")
    with warnings.catch_warnings():
        # The machine may have no font for 温度.
        warnings.filterwarnings("ignore", "Glyph")
        return result.report(tmp_path_factory.mktemp("browser") / "report.html")


@pytest.fixture(scope="module")
def visit(browser, report):
    """The open page, and everything that it asked for or complained of."""
    page, events = browser.new_page(offline=True), []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.goto(report.as_uri())
    yield page, events
    page.close()


def shown(visit, width, media="screen"):
    page = visit[0]
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.evaluate("Promise.all([...document.images].map(image => image.decode()))")
    return page


def each(page, selector, expression):
    return page.eval_on_selector_all(selector, f"all => all.map(x => {expression})")


def test_it_asks_for_nothing_and_logs_nothing(visit, report):
    shown(visit, 1200)
    assert [event for event in visit[1] if not event.startswith("data:")] == [report.as_uri()]


def test_names_appear_as_typed(visit, names):
    page = shown(visit, 1200)
    assert names[0] in page.title()
    assert all(name in page.inner_text("main") for name in names)
    assert page.locator("script").count() == 0


def test_figures_load_and_have_alt_text_and_links_lead_somewhere(visit):
    page = shown(visit, 1200)
    images = each(page, "img", "[x.naturalWidth, x.alt]")
    assert len(images) >= 3
    assert all(width > 200 and len(alt) > 30 for width, alt in images)
    assert each(page, "nav a", "x.hash") == each(page, "h2", "'#' + x.id")


def test_on_a_phone_only_tables_scroll_and_figures_are_not_shrunk(visit):
    page = shown(visit, 360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert min(each(page, "img", "x.width / x.naturalWidth")) > 0.9
    assert min(each(page, "p, td, li", "parseFloat(getComputedStyle(x).fontSize)")) >= 12


def test_in_print_no_table_is_clipped(visit):
    page = shown(visit, PRINTED, "print")
    assert max(each(page, "table, img, pre", "x.getBoundingClientRect().right")) <= PRINTED + 0.5
    assert not page.is_visible("nav")


def test_a_notebook_summary_styles_only_itself(browser, hostile, names):
    page = browser.new_page(offline=True)
    page.set_content(f"<table id=other><tr><td>1</table>{hostile._repr_html_()}")
    assert each(page, "#other td", "getComputedStyle(x).textAlign") == ["start"]
    assert "right" in each(page, ".polycp td", "getComputedStyle(x).textAlign")
    assert names[1] in page.inner_text(".polycp")
    page.close()
