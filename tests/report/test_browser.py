"""The report in headless Chromium."""

from itertools import pairwise

import pytest


@pytest.fixture
def visit(browser):
    """Open a file. The test fails on any console message, dialog or request for something else."""
    page, faults = browser.new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.is_navigation_request() or faults.append(r.url))

    def opened(path, width=1100):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        return page

    yield opened
    page.close()
    assert faults == []


def test_a_switch_hides_its_own_controller_only(visit, example):
    chart = visit(example.report).locator("#chart-headline")
    smc, history = (chart.get_by_label(name, exact=True) for name in ("smc", "history"))
    drawn = [chart.locator(f".{box.get_attribute('value')}:visible") for box in (smc, history)]
    before = [each.count() for each in drawn]
    assert min(before) > 0
    smc.uncheck()
    assert [each.count() for each in drawn] == [0, before[1]]
    smc.check()
    assert [each.count() for each in drawn] == before


def test_the_scale_switch_changes_the_axis(visit, example):
    chart = visit(example.report).locator("#chart-fit")
    labels = chart.locator(".panel").first.locator("svg:visible text")
    assert "0" in labels.all_text_contents()
    chart.get_by_label("log", exact=True).check()
    ticks = labels.all_text_contents()
    assert "0" not in ticks
    assert {"10", "100", "People a day"} <= set(ticks)
    assert chart.locator(".panel svg:visible").count() == chart.locator(".panel").count()


def test_a_phone_needs_no_sideways_scrolling(visit, example):
    page = visit(example.report, width=360)
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#chart-fit .panel svg:visible").first.bounding_box()["width"] > 300


@pytest.mark.parametrize("width", [1280, 1920])
def test_the_three_parts_are_in_order_on_the_first_screen(visit, kuwait, width):
    page = visit(kuwait.report, width)
    parts = page.locator(".opening .table, .opening figure")
    boxes = [each.bounding_box() for each in parts.all()]
    titles = page.locator(".opening .table h4").all_text_contents()
    assert [title.split()[0] for title in titles] == ["Rates", "Gains", "Each"]
    assert all(a["y"] + a["height"] <= b["y"] for a, b in pairwise(boxes))
    assert boxes[-1]["y"] + boxes[-1]["height"] < 1400
    assert not page.locator("#bounds table").first.is_visible()


def test_print_shows_what_is_folded(visit, example):
    page = visit(example.report)
    folded = page.locator("#bounds details table").first
    assert not folded.evaluate("table => table.checkVisibility()")
    page.emulate_media(media="print")
    assert folded.evaluate("table => table.checkVisibility()")


def test_the_index_leads_to_a_report_in_which_markup_stays_text(visit, hostile, hostile_names):
    page = visit(hostile[0].folder.parent / "index.html")
    page.locator("#studies a").first.click()
    page.wait_for_url(hostile[0].report.as_uri())
    assert all(name in page.locator("h1").inner_text() for name in hostile_names)
    assert all(name in page.locator("#chart-fit .events").inner_text() for name in hostile_names)
    assert page.locator("script").count() == 0
    page.get_by_text("All studies").click()
    page.wait_for_url((hostile[0].folder.parent / "index.html").as_uri())
