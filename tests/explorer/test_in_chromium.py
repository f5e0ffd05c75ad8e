"""The page in headless Chromium, served by the real command."""

import json
import shlex
import zipfile
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest

import calib
from calib.digits import number

ANSWERED = """wanted => {
    const shown = document.querySelector("#answer [data-query]")?.dataset.query;
    return `?${shown}` === location.search && shown.includes(wanted)
        && !document.body.classList.contains("stale");
}"""
FIGURES_OF_ROWS = """rows => rows.map(
    row => [...row.cells].map(cell => cell.firstChild?.textContent).join(" "))"""


@pytest.fixture
def page(open_page, site):
    return open_page(site)


def answered(page, part=""):
    """Wait until the answer is that of the address, and the address holds `part`."""
    page.wait_for_function(ANSWERED, arg=part)
    return page.locator("#answer").inner_text()


def figures(page):
    shown = page.locator("#answer .figure b").all_inner_texts()
    return [float(text.replace(",", "")) for text in shown]


def marked(page, selector="[aria-invalid]"):
    return [each.get_attribute("name") for each in page.locator(selector).all()]


def download(page, label, folder):
    with page.expect_download() as started:
        page.get_by_role("link", name=label).click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def test_a_run_is_mended_survives_a_reload_and_calib_replay_repeats_it(
    page, site, cli, tmp_path, monkeypatch
):
    page.goto(site)
    assert answered(page).count("The same as history") == 2
    assert page.locator("#deaths .bars span").last.is_visible()
    assert "(A2) bounds" in page.locator("main").inner_text()
    page.get_by_label("earlier or later").press("ArrowLeft")
    assert "1 day earlier" in answered(page, "shift=-1")
    page.get_by_label("Who decides").select_option("smc")
    page.get_by_label("From", exact=True).fill("2019-01-01")
    assert "2019-01-01 is outside the run" in answered(page, "2019")
    assert marked(page) == ["from"]
    page.get_by_label("From", exact=True).fill("2020-03-01")
    assert "earlier" not in answered(page, "from=2020-03-01")
    assert (marked(page), marked(page, ".idle")) == ([], ["shift"])
    page.get_by_role("button", name="Remove the change").click()
    page.locator("[name='gain.rref']:visible").fill("0.9")
    page.get_by_label("Run until").fill("2021-03-01")
    page.get_by_label("Lift all on").fill("2021-02-01")
    page.get_by_label("Vaccinate from").fill("2020-11-01")
    page.get_by_label("People a day", exact=True).fill("5000000")
    before = answered(page, "per_day=5000000")
    assert "5,000,000 vaccinated a day from 1 Nov 2020; all measures lifted on 1 Feb" in before
    page.reload()
    assert answered(page) == before

    deaths, plot = page.locator("#deaths .figure b").inner_text(), page.locator(".plot").first
    plot.hover(position={"x": plot.bounding_box()["width"] - 2, "y": 100})
    said = page.locator(".readout").inner_text()
    assert (said.startswith("1 Mar 2021"), f"This run: {deaths} (" in said) == (True, True)

    download(page, "Scenario (TOML)", tmp_path)
    rows = download(page, "Daily rows (CSV)", tmp_path)
    command = download(page, "Command", tmp_path).read_text()
    monkeypatch.chdir(tmp_path)
    run = json.loads(cli(*shlex.split(command)[1:], "--json", "-o", "again.csv").out)[0]
    assert (run["controller"], run["hand_over_date"]) == ("smc", "2020-03-01")
    assert (run["gains"]["rref"], run["conditions"]) == (0.9, "achieved")
    medians = [run["bands"][name]["median"] for name in ("deaths", "quarantine_days")]
    assert figures(page) == pytest.approx(medians, abs=0.5)
    assert rows.read_bytes() == (tmp_path / "again.csv").read_bytes()


def test_on_a_phone_names_stay_text_and_pins_are_never_lost(page, site, hostile_names, tmp_path):
    def pins():
        answered(page)
        assert page.locator("#legend .pin").count() == page.url.count("pin=")
        return parse_qs(urlsplit(page.url).query).get("pin")

    both = ["controller=<img src=x>", "shift=2"]
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{site}?{urlencode({'fit': 'x', 'pin': both}, doseq=True)}")
    answered(page)
    assert all(name in page.locator("h1").inner_text() for name in hostile_names)
    assert "'<img src=x>'" in page.locator("#legend").inner_text()
    page.get_by_label("Move them all by").fill("-7")
    # At once, while the link is still that of the last answer.
    earlier = download(page, "Scenario (TOML)", tmp_path)
    assert "shift = -7" in earlier.read_text()
    answered(page, "shift=-7")
    with zipfile.ZipFile(download(page, "This run and the pins", tmp_path)) as archive:
        scenarios = [name for name in archive.namelist() if name.endswith(".toml")]
        assert (len(set(scenarios)), earlier.name in scenarios) == (2, True)

    page.locator("#frontier .point").get_by_text("Pin 2").wait_for()
    assert page.locator("body script, body img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.locator("#charts svg").last.scroll_into_view_if_needed()
    header = page.locator("#answer").bounding_box()
    assert (header["y"], header["height"] < 0.18 * 740) == (0, True)

    page.get_by_role("button", name="Remove Pin 1").dblclick(delay=150)
    page.locator("#legend .pin").nth(1).wait_for(state="detached")
    assert pins() == both[1:]
    # Undo is the browser's Back.
    with page.expect_event("load"):
        page.get_by_role("button", name="Undo").click()
    assert pins() == both
    page.get_by_label("Scale them all by").fill("99")
    with page.expect_event("load"):
        page.get_by_role("link", name="Start again").click()
    assert pins() == both
    with page.expect_event("load"):
        page.locator("[name=fit]").select_option("india")
    assert parse_qs(urlsplit(page.url).query)["pin"] == both


def bulletin(path):
    """Two towns under a title line, in a Windows code page, with cases under an unknown name."""
    series = calib.load("example", end="2020-05-15")
    days = list(zip(series.dates, series.confirmed, series.deaths, strict=True))
    rows = [
        f"{date:%d.%m.%Y};{town};{cases // share:.0f};{deaths // share:.0f}"
        for town, share in (("Brück", 1), ("Alby", 3))
        for date, cases, deaths in days
    ]
    path.write_text("\n".join(["Wochenbericht;;;", "Datum;Ort;Befund;Tote", *rows]), "cp1252")
    return series


def drop(page, selector, *paths):
    """As from a file manager, and not as an event that a script made."""
    target, session = page.locator(selector).first, page.context.new_cdp_session(page)
    target.scroll_into_view_if_needed()
    box = target.bounding_box()
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        event = {"type": step, "x": box["x"] + 9, "y": box["y"] + 9, "data": data}
        session.send("Input.dispatchDragEvent", event)


def test_each_dropped_file_goes_to_its_own_field(page, site, tmp_path):
    def chosen(name, file):
        page.locator(f"[name={name}] option:checked", has_text=file).wait_for(state="attached")

    counts, policy = tmp_path / "counts.csv", tmp_path / "index.csv"
    counts.write_text("date,total_cases\n2020-03-01,10\n2020-03-02,30\n2020-03-03,70\n")
    policy.write_text("date,stringency\n2020-03-01,0\n2020-03-02,50\n")
    for refused in ([tmp_path], [counts, policy]):
        page.goto(f"{site}data")
        drop(page, "#drop", *refused)
        assert "one file at a time" in page.locator("#refusal").inner_text()
    drop(page, "h1", counts)
    page.get_by_text("1 Mar 2020 to 3 Mar 2020").wait_for()
    page.get_by_text("Add a policy index").click()
    drop(page, ".further", policy)
    chosen("policy", "index.csv")
    chosen("source", "counts.csv")


def test_the_main_job_from_an_awkward_file_to_a_fit_that_replays(
    open_page, server_without_fits, cli, tmp_path, monkeypatch
):
    def refusal_beside(name):
        return page.locator(f"label:has([name='{name}'][aria-invalid]) + #refusal").inner_text()

    server, series = server_without_fits, bulletin(tmp_path / "towns.csv")
    page = open_page(server.address)
    page.goto(server.address)
    assert "up to 100 MB" in page.locator("#drop").inner_text()
    page.get_by_label("Drop a file here").set_input_files(tmp_path / "towns.csv")
    assert "no column of cases" in refusal_beside("column.confirmed")
    page.locator("[name='column.confirmed']").select_option("Befund")
    assert "holds 2 places" in refusal_beside("place")
    assert page.locator("#places option").all_text_contents() == ["all", "Alby", "Brück"]
    page.locator("[name=place]").fill("Brück")
    page.get_by_text("confirmed from 'Befund'").wait_for()
    page.locator("[name=disease]").select_option("covid-19")
    page.get_by_role("button", name="Add a measure").click()
    page.locator("[name=measure]").fill("2020-03-25")
    page.locator("[name=name]").fill("Schools close")
    page.get_by_role("button", name="Fit", exact=True).click()
    assert "--" not in refusal_beside("population")
    page.reload()
    assert page.locator("[name=name]").input_value() == "Schools close"
    page.locator("[name=population]").fill("5,000,000")
    policy = tmp_path / "index.csv"
    policy.write_text("date,stringency\n2020-03-01,0\n2020-03-25,50\n2020-04-14,80")
    page.get_by_text("Add a policy index").click()
    page.get_by_label("Choose a file for policy").set_input_files(policy)
    page.wait_for_url("**policy=upload-*")
    page.get_by_role("button", name="Fit", exact=True).click()
    page.locator("#progress").get_by_text("Fitting SIRDQ to Brück").first.wait_for()

    page.locator("#findings").wait_for()
    assert page.locator("#findings ul:not(:has(li))").count() == 0
    fit_file = download(page, "Fit, all infections", tmp_path)
    fit = calib.read_fit(fit_file)
    assert (fit.population, fit.observed.confirmed[-1]) == (5e6, series.confirmed[-1])
    assert [measure.name for measure in fit.measures] == ["Schools close"]
    report = download(page, "Report (HTML)", tmp_path).read_text("utf-8")
    assert "--column confirmed=Befund" in report
    assert (fit.action_source.name, "--policy index.csv" in report) == ("index.csv", True)
    assert str(server.scratch) not in report + fit_file.read_text("utf-8")
    rows = page.locator("#findings tr").evaluate_all(FIGURES_OF_ROWS)
    assert any(f"transmission {number(fit.parameters['alpha'].estimate)} " in row for row in rows)
    for name in ("history", "smc", "predictive"):
        said = cli("replay", fit_file, "--controller", name, "--conditions", "achieved", "--json")
        bands = json.loads(said.out)[0]["bands"]
        cases, deaths = (f" {bands[count]['median']:,.0f} " for count in ("cases", "deaths"))
        assert any(row.startswith(name + cases) and deaths in row for row in rows), rows

    page.get_by_role("link", name="Go on to").click()
    answered(page)
    page.get_by_label("Who decides").select_option("smc")
    answered(page, "conditions=achieved")
    download(page, "Scenario (TOML)", tmp_path)
    monkeypatch.chdir(tmp_path)
    command = shlex.split(page.locator("#command").inner_text())
    run = json.loads(cli(*command[1:], "--json").out)[0]
    medians = [run["bands"][name]["median"] for name in ("deaths", "quarantine_days")]
    assert figures(page) == pytest.approx(medians, abs=0.5)

    assert list(server.scratch.rglob("towns.csv"))
    server.process.terminate()
    page.get_by_text("nothing more can be changed").wait_for()
    server.process.wait(30)
    assert not list(server.scratch.rglob("towns.csv"))
