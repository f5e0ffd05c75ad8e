"""Immunity, admissions, vaccination, and falls in transmission that nobody ordered."""

import datetime as dt
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import calib
from benchmarks import hidden_coverage, hidden_outbreaks
from calib.files import bundled_datasets

POINT = {"intervals": "wald", "draws": 0}
POPULATION, IMMUNE, R0, ADMITTED = 5e6, 0.35, 2.0, 0.008


@pytest.fixture(scope="module")
def season():
    """Weekly admissions from an SEIR epidemic that nothing checks, and its infections."""

    def slope(_, state):
        free, latent, ill = state
        new = R0 / 1.2 * free * ill
        return [-new, new - latent / 1.6, latent / 1.6 - ill / 1.2]

    days = np.arange(190)
    free = solve_ivp(slope, (0, 190), [1 - IMMUNE, 0, 2e-5], t_eval=days, rtol=1e-8, atol=1e-12).y[
        0
    ]
    ever = POPULATION * (1 - IMMUNE - free)
    weekly = np.random.default_rng(0).poisson(ADMITTED * np.diff(ever[::7]))
    dates = pd.date_range("2024-10-12", periods=len(weekly), freq="7D")
    table = pd.DataFrame({"date": dates, "new_admissions": weekly})
    return calib.load(table, population=POPULATION), ever[-1]


def test_admissions_alone_give_the_effective_number_and_no_action(season):
    series, infected = season
    fit = calib.fit(series, disease="influenza", fix={"immune": IMMUNE}, draws=20)
    assert fit.initial_rt.estimate == pytest.approx(R0 * (1 - IMMUNE), rel=0.05)
    assert fit.r0.estimate == pytest.approx(fit.initial_rt.estimate / (1 - IMMUNE))
    assert fit.infections.lower[-1] < infected < fit.infections.upper[-1]
    assert fit.diagnostics.errors["admissions"] < 0.03
    assert not fit.has_action_evidence
    assert not any(fit.plant().action(day) for day in range(len(fit.fitted.date)))


def test_a_dated_measure_is_evidence_of_action(season):
    assert calib.fit(
        season[0], disease="influenza", measures=["2024-12-20"], **POINT
    ).has_action_evidence


def test_admissions_without_a_disease_are_refused(season):
    with pytest.raises(calib.InputError, match="--disease influenza"):
        calib.fit(season[0])


def test_cases_alone_give_no_death_toll():
    series = calib.load("example")
    series = replace(series, deaths=np.full(len(series), np.nan))
    assert not calib.fit(series, **POINT).has_death_toll
    assert calib.fit(series, fix={"lambda2": 0.001}, **POINT).has_death_toll


def test_a_new_count_is_one_declaration(tmp_path):
    rng = np.random.default_rng([11, 0])
    world = hidden_outbreaks.draw_world(rng)
    infections = hidden_outbreaks.spread(world, world.contacts())[0]
    table = hidden_outbreaks.reported(world, infections, rng)
    daily = rng.poisson(0.004 * np.r_[np.zeros(15), infections[:-15]])
    icu = pd.Series(daily, world.dates).cumsum()
    declared = """
        [counts.icu]
        ratio = { low = 0.001, high = 0.02 }
        delay = { low = 11, high = 19, variation = 0.2 }
    """
    text = (bundled_datasets() / "diseases" / "covid-19.toml").read_text()
    (own := tmp_path / "own.toml").write_text(text + declared)
    series = calib.load(table, population=world.population)
    fit = calib.fit(series, disease=own, counts={"icu": icu}, **POINT)
    assert fit.diagnostics.errors["icu"] < 0.03
    stored = calib.read_fit(fit.save(tmp_path / "fit.json"))
    replayed = calib.replay(stored, "smc", conditions="realistic")
    assert replayed["history"].paths["icu"].estimate[-1] == pytest.approx(icu.iloc[-1], rel=0.03)
    assert str(stored) and str(replayed) and stored.plot()
    with pytest.raises(calib.InputError, match="running total"):
        calib.fit(series, disease=own, counts={"icu": icu.diff()})
    with pytest.raises(calib.InputError, match=r"\[counts.icu\]"):
        calib.fit(series, disease="covid-19", counts={"icu": icu})


def test_a_campaign_is_stored_and_its_deaths_averted_are_held(tmp_path):
    found = hidden_coverage.trial("vaccine", 0, seed=11, draws=40)
    assert found["deaths without the vaccine over those with it"] > 1.3
    assert found["holds deaths, no vaccine"]
    _, fit = hidden_coverage.fitted("vaccine", 0, seed=11, **POINT)
    stored = calib.read_fit(fit.save(tmp_path / "fit.json", observed=False))
    deaths = calib.replay(stored, "history")["history"].paths["deaths"].estimate
    np.testing.assert_allclose(deaths, fit.fitted.deaths, rtol=1e-6)
    assert any("no ages" in said for said in stored.assumptions)


@pytest.fixture
def layouts(real_data):
    folder = Path(os.environ["CALIB_DATA"]).resolve().with_name("layouts")
    if not folder.is_dir():
        pytest.skip("The real samples in layouts/ are not beside CALIB_DATA.")
    return folder


def test_measles_in_texas_has_a_high_r0_among_the_immune(layouts):
    series = calib.load(layouts / "us_measles_2025.csv", place="TX", population=31.3e6)
    fit = calib.fit(series, disease="measles", **POINT)
    assert fit.r0.estimate > 10
    assert fit.parameters["immune"].lower > 0.75
    assert fit.fitted.deaths[-1] < 10
    assert any("another began later" in said for said in fit.warnings)


def test_mpox_in_spain(layouts):
    fit = calib.fit(calib.load(layouts / "owid_mpox.csv", place="Spain"), disease="mpox", **POINT)
    assert 1.1 < fit.r0.estimate < 2.8


def test_influenza_in_california(layouts):
    window = {"start": "2024-10-01", "end": "2025-05-31", "population": 39.4e6}
    series = calib.load(layouts / "flusight_admissions.csv", place="California", **window)
    assert 1.05 < calib.fit(series, disease="influenza", **POINT).rt.estimate.max() < 1.6


def test_sars_in_hong_kong_holds_its_published_r0(layouts):
    path = layouts / "sars_hong_kong_2003.csv"
    series = calib.load(path, population=6.8e6, first_date="2003-02-15")
    r0 = calib.fit(series, disease="sars", **POINT).r0
    assert r0.lower < 2.7 < r0.upper < 2.5 * r0.lower


def test_years_of_variants_exceed_lasting_immunity(real_data, tmp_path):
    text = (bundled_datasets() / "diseases" / "covid-19.toml").read_text()
    (own := tmp_path / "later.toml").write_text(text.replace("2021-04-30", "2022-12-31"))
    fit = calib.fit(calib.load("jhu:UK", end="2022-03-31"), disease=own, **POINT)
    assert fit.fitted.date[-1] == dt.date(2022, 3, 31)
    assert fit.exceeds_immunity
    assert fit.parameters["fatality"].upper > 2 * fit.parameters["fatality"].lower
