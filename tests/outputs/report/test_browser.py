"""The report in headless Chromium."""

import csv
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

import mse

from .made import AWKWARD, SAFE, fishery, on_grid, with_places, with_stocks

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (executable := next(found, None)) is None:
        pytest.skip("there is no Chromium on PATH")
    with api.sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=executable, args=QUIET)
        yield launched
        launched.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Opens the report of some results. Any error, alert or request for another file fails the test."""
    page, events, path = browser.new_page(offline=True), [], tmp_path / "report.html"
    page.set_default_timeout(120_000)
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith((path.as_uri(), "blob:")) or events.append(request.url))

    def open_report(data):
        page.goto(mse.write_report(data, path).as_uri())
        return page

    yield open_report
    page.close()
    assert events == []


def block(page, heading):
    return page.locator(".block", has=page.get_by_role("heading", name=heading, exact=True))


def texts(locator):
    return locator.all_text_contents()


def test_controls_choose_the_scenario_and_procedures(visit):
    page = visit(on_grid(fishery(objectives=SAFE)))
    catches = block(page, "Performance").locator("tbody td:nth-child(2)")
    assert texts(catches) == ["125.0 ± 0.6", "225.0 ± 0.6", "325.0 ± 0.6"]
    page.select_option("#scenario", label="high")
    assert texts(catches) == ["150.0 ± 0.6", "250.0 ± 0.6", "350.0 ± 0.6"]
    assert texts(block(page, "Objectives").locator(".verdict")) == ["met", "met", "not met"]
    page.get_by_label("middling", exact=True).uncheck()
    assert texts(catches) == ["150.0 ± 0.6", "350.0 ± 0.6"]
    assert texts(block(page, "Catch over time").locator("figcaption")) == ["careful", "greedy"]
    assert "middling" not in page.locator("#figures").text_content()

    # The remaining box lies on its own row, at its own value on the axis.
    chart = block(page, "Range of outcomes").locator("svg.chart").first
    box, row, tick = (
        part.bounding_box()
        for part in (
            chart.locator("path:has(title)").last,
            *(chart.get_by_text(t, exact=True) for t in ("greedy", "350")),
        )
    )
    assert box["y"] < row["y"] + row["height"] / 2 < box["y"] + box["height"]
    assert box["x"] < tick["x"] + tick["width"] / 2 < box["x"] + box["width"]

    page.click("#none")
    assert page.locator("#figures").text_content() == "Tick at least one procedure."
    page.click("#all")
    assert len(texts(catches)) == 3


def test_names_stay_text(visit):
    script = AWKWARD[0]
    record = {"study": {"model": {script: script}, "procedures": {script: {"kind": script}}}}
    data = fishery(
        AWKWARD, AWKWARD[::3], 8, title=script, description=script, objectives={script: SAFE["safe"]}, **record
    )
    page = visit(on_grid(with_places(data, AWKWARD[:2]), script, AWKWARD[:2]))
    page.select_option("#scenario", label=AWKWARD[3])
    assert page.title() == page.locator("h1").text_content() == script
    assert texts(page.locator("#procedures span")) == texts(page.locator("#figures .objectives tbody th")) == AWKWARD
    assert texts(block(page, "Catch over time").locator("figcaption")) == AWKWARD
    assert set(AWKWARD[:3]) <= set(texts(block(page, "Range of outcomes").locator("svg text")))
    assert page.locator("script").count() == 2
    assert page.locator("img").count() == 0
    assert "NaN" not in page.locator("#figures").inner_html()


def test_the_stock_control(visit):
    page = visit(with_stocks(fishery(scenarios=["base"], replicates=8)))
    assert texts(block(page, "Which stocks choke").locator("td")) == ["1.00", "0"]  # the same under every procedure
    before = block(page, "Catch over time").text_content()
    assert "Stock: ling" in texts(page.locator(".part"))  # the one most at risk
    page.select_option("#stock", label="cod")
    assert "Stock: cod" in texts(page.locator(".part"))
    assert block(page, "Catch over time").text_content() != before


def test_twenty_procedures_fit_the_screen_and_the_paper(visit):
    data = fishery([f"rule gain={n} window=long_enough" for n in range(20)], ["base"], 4, objectives=SAFE)
    data["catch"][0, 3, :, 2] = np.nan
    page = visit(data)
    assert "NaN" not in page.locator("#figures").inner_html()
    for media, width in (("screen", 400), ("print", 690)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("#controls").is_hidden()
    assert page.locator("#showing").text_content() == "Showing a shortlist of 6 of 20 procedures."
    page.evaluate("document.body.classList.add('brief')")  # as the button for the summary does
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 2


def test_every_figure_and_table_can_be_saved(visit):
    page = visit(fishery(["=1+1", AWKWARD[3]], ["base"], 4))
    assert page.locator("svg.chart").count() == page.get_by_role("button", name="PNG").count() > 5
    assert page.locator("table").count() == page.locator(".save button", has_text="CSV").count() > 2

    def saved(place, format):
        with page.expect_download() as download:
            page.locator(place).get_by_role("button", name=format).click()
        return download.value.path().read_bytes()

    rows = list(csv.reader(saved("#glance", "CSV").decode("utf-8-sig").splitlines()))
    assert [row[:2] for row in rows] == [["Procedure", "Mean catch (t)"], ["'=1+1", "100"], [AWKWARD[3], "200"]]
    words = list(ElementTree.fromstring(saved("#overview", "SVG")).itertext())
    assert {"What is traded for what", "=1+1", AWKWARD[3]} <= set(words)
    assert saved("#overview", "PNG").startswith(b"\x89PNG")
