"""A report claims only what its file supports: immunity, admissions, vaccines and no measures."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import calib
from calib.display.tables.first_screen import first_screen
from calib.display.tables.replay_tables import replay_summary
from calib.report.findings import unlike_people

QUICK = {"model": "sirdq", "controller": "smc", "intervals": "wald", "draws": 0}


def season(count):
    """One smooth wave, with no deaths and no measures."""
    days = np.arange(150)
    new = np.round(300 / np.cosh((days - 75) / 25) ** 2)
    frame = pd.DataFrame({"date": pd.date_range("2024-10-01", periods=len(days)), count: new})
    return calib.load(frame, population=10_000_000, counts="new")


def visible(folder):
    page = next(folder.glob("*/report.html")).read_text().split("<body>")[1]
    return page, re.sub(r"<[^>]+>", " ", page)


def test_admissions_are_drawn_and_tabled_and_both_reproduction_numbers_are_told(tmp_path):
    series = season("admissions")
    (result,) = calib.run(series, tmp_path, disease="influenza", **QUICK)
    rates, _, runs = first_screen(result)
    fit, (page, text) = result.lead.fit, visible(tmp_path)
    assert runs.header == ("run", "admissions", "mean action")
    assert runs.texts[0][:2] == ("observed", f"{series.admissions[-1]:,.0f}")
    assert f"counts tell Rt at the start, {fit.initial_rt.estimate:.3g} " in rates.notes[-2]
    assert f"R0 is {fit.r0.estimate:.3g} " in rates.notes[-1]
    assert [row[1].split()[0] for row in rates.texts] == ["α", "λ1", "λ2", "β"]
    assert "New admissions" in text
    assert not re.search(r"<(th|h4)[^>]*>[^<]*[Dd]eaths (so far|against)", page)
    summary = replay_summary(result.lead.controllers)
    assert summary.header[1] == "admissions"
    assert "any toll rests on the stated fatality" in summary.notes[-1]


def test_with_no_sign_of_measures_nothing_is_called_quarantine_or_averted(tmp_path):
    (result,) = calib.run(season("cases"), tmp_path, tables="csv", **QUICK)
    page, text = visible(tmp_path)
    assert first_screen(result)[-1].header == ("run", "cases", "mean action")
    assert "only a change in transmission" in text
    assert ">none<" not in page
    saved = pd.read_csv(next(tmp_path.glob("*/tables/controllers.csv"))).set_index("controller")
    assert saved.deaths.isna().all()
    assert np.isnan(saved.quarantine_days["history"])
    assert saved.cases["none"] > saved.cases["history"]


def test_a_campaign_brings_its_own_scenario_and_its_limit(tmp_path):
    series = calib.load("example", end="2020-06-30")
    dates = [dt.date(2020, 3, 20), dt.date(2020, 6, 30)]
    doses = pd.DataFrame({"date": dates, "people_vaccinated": [0, series.population / 2]})
    (result,) = calib.run(series, tmp_path, vaccination=doses, fix={"efficacy": 0.8}, **QUICK)
    for own in (result.lead, result.infections.lead):
        assert own.scenarios["Without the vaccine"].differences["deaths"].estimate > 0
    assert any("calib has no ages" in note for note in first_screen(result)[-1].notes)


def test_unlike_people_lower_the_deaths_with_no_action(kuwait):
    own = kuwait.analysis.leading.lead
    alike, unlike = own.unchecked_deaths.values()
    assert alike > own.controllers["none"].deaths > unlike
    assert next(unlike_people(own)) in kuwait.report.read_text()


@pytest.mark.parametrize("exceeds", [False, True])
def test_beyond_lasting_immunity_nothing_is_proved_or_ranked(kuwait, exceeds):
    leading = kuwait.analysis.leading
    own = replace(leading.lead, fit=replace(leading.lead.fit, exceeds_immunity=exceeds))
    _, gains, runs = first_screen(replace(leading, models={"sirdq": own}))
    assert all(row[-1].startswith("No proof") for row in gains.texts) == exceeds
    assert any("fewest" in note for note in runs.notes) != exceeds
