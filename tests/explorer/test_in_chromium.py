"""The page in headless Chromium, served by the real command."""

import json
import shlex
from urllib.parse import parse_qs, urlsplit

import pytest

ANSWERED = """wanted => {
    const shown = document.querySelector("#answer [data-query]")?.dataset.query;
    return `?${shown}` === location.search && shown.includes(wanted)
        && !document.body.classList.contains("stale");
}"""


@pytest.fixture
def page(browser, site):
    """The test fails on any console message, dialog or request to another address."""
    page, faults = browser.new_page(viewport={"width": 1440, "height": 900}), []
    page.set_default_timeout(120_000)

    def note_if_outside(request):
        if urlsplit(request.url).netloc != urlsplit(site).netloc:
            faults.append(request.url)

    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", note_if_outside)
    page.on("websocket", note_if_outside)
    yield page
    assert page.locator(".shiny-output-error").count() == 0
    page.close()
    assert faults == []


def answered(page, part=""):
    """Wait until the answer is that of the address, and the address holds `part`."""
    page.wait_for_function(ANSWERED, arg=part)
    return page.locator("#answer").inner_text()


def figures(page):
    shown = page.locator("#answer .figure b").all_inner_texts()
    return [float(text.replace(",", "")) for text in shown]


def download(page, label, folder):
    with page.expect_download() as started:
        page.get_by_role("link", name=label).click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def test_a_run_survives_a_reload_and_calib_replay_repeats_it(
    page, site, cli, tmp_path, monkeypatch
):
    page.goto(site)
    answered(page)
    seen = [figures(page)]
    assert "without its observations" in page.locator("#charts").inner_text()
    page.get_by_label("Move them all by").fill("-5")
    assert "5 days earlier" in answered(page, "shift=-5")
    seen.append(figures(page))
    page.get_by_text("Change one measure").click()
    page.get_by_role("group", name="Lockdown 1").get_by_label("Move, days").fill("-3")
    assert "Lockdown 1 moved 3 days earlier" in answered(page, "move.2020-03-25=-3")
    seen.append(figures(page))
    page.get_by_label("Who decides").select_option("smc")
    page.get_by_label("From", exact=True).fill("2020-05-01")
    page.locator("[name='gain.rref']:visible").fill("0.9")
    before = answered(page, "from=2020-05-01&gain.rref=0.9")
    seen.append(figures(page))
    assert len({deaths for deaths, _ in seen}) == 4

    page.reload()
    assert answered(page) == before
    assert page.get_by_label("Who decides").input_value() == "smc"
    assert page.locator("[name='gain.rref']:visible").input_value() == "0.9"
    assert page.locator("#charts svg").count() == 4

    download(page, "Scenario (TOML)", tmp_path)
    rows = download(page, "Daily rows (CSV)", tmp_path)
    command = download(page, "Command", tmp_path).read_text()
    assert command.strip() == page.locator("#command").inner_text()
    monkeypatch.chdir(tmp_path)
    run = json.loads(cli(*shlex.split(command)[1:], "--json", "-o", "again.csv").out)[0]
    assert (run["controller"], run["hand_over_date"]) == ("smc", "2020-05-01")
    assert (run["gains"]["rref"], run["conditions"]) == (0.9, "realistic")
    medians = [run["bands"][name]["median"] for name in ("deaths", "quarantine_days")]
    assert figures(page) == pytest.approx(medians, abs=0.5)
    assert rows.read_bytes() == (tmp_path / "again.csv").read_bytes()


def test_measures_and_pins_work_by_keyboard(page, site):
    page.goto(f"{site}?fit=india")
    assert answered(page).count("The same as history") == 2
    page.get_by_label("earlier or later").press("ArrowRight")
    answered(page, "shift=1")
    page.get_by_role("button", name="Pin this run").press("Enter")
    answered(page, "pin=")
    page.get_by_text("Change one measure").press("Enter")
    for key in ("Tab", "ArrowUp", "Tab", "Tab", "Space"):
        page.keyboard.press(key)
    page.get_by_role("button", name="Add a dated action").press("Enter")
    said = answered(page, "action=0.5")
    assert "Without Lockdown 1" in said
    assert "level 0.5 from" in said

    page.get_by_label("Count").select_option("reported")
    page.wait_for_url(lambda address: "reading=reported" in address)
    assert "Without Lockdown 1" in answered(page)
    assert "Pin 1: Every measure 1 day later" in page.locator("#details table").inner_text()
    page.get_by_role("button", name="Remove Pin 1").press("Enter")
    page.locator("#legend .pin").wait_for(state="detached")
    assert "pin" not in parse_qs(urlsplit(page.url).query)


def test_a_setting_that_cannot_be_run_says_why_and_can_be_mended(page, site):
    page.goto(f"{site}?shift=soon")
    assert "cannot move by 'soon'" in answered(page)
    page.get_by_label("Who decides").select_option("smc")
    page.get_by_label("From", exact=True).fill("2019-01-01")
    assert "2019-01-01 is outside the run" in answered(page, "2019")
    assert not page.get_by_role("link", name="Scenario (TOML)").is_visible()
    page.get_by_label("From", exact=True).fill("2020-03-01")
    page.get_by_label("Scale them all by").fill("1.2")
    assert "Reported deaths" in answered(page, "scale=1.2&controller=smc&from=2020-03-01")
    page.get_by_role("button", name="Remove the change").click()
    assert "120%" not in answered(page, "infections&controller=smc")


def test_names_stay_text_and_a_phone_needs_no_sideways_scrolling(page, site, hostile_names):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{site}?fit=x&controller=none&pin=controller%3D%3Cimg+src%3Dx%3E")
    answered(page)
    assert all(name in page.locator("h1").inner_text() for name in hostile_names)
    assert "'<img src=x>'" in page.locator("#legend").inner_text()
    assert "Observed" in page.locator("#legend").inner_text()
    page.get_by_label("Who decides").select_option("history")
    page.get_by_text("Change one measure").click()
    page.get_by_role("group", name=hostile_names[0]).last.get_by_label("Drop").check()
    assert f"Without {hostile_names[0]}" in answered(page, "drop=")
    page.locator("#frontier svg").wait_for()
    assert page.locator("body script, body img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#charts svg").first.bounding_box()["width"] > 300
    page.locator("#charts svg").last.scroll_into_view_if_needed()
    assert page.locator("#answer").bounding_box()["y"] == 0
