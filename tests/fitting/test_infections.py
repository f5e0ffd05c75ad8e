"""The fit with a disease, against closed forms and a simulated world that is not its model."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import calib
from benchmarks import hidden_coverage, hidden_outbreaks
from calib.files import bundled_datasets
from calib.fitting.generation import growth_at
from calib.forecasting.backtest import backtest
from calib.models.streams import delay_weights

POINT = {"intervals": "wald", "draws": 0}


@pytest.fixture(scope="module")
def town():
    """A world, its true daily infections, and its series."""
    rng = np.random.default_rng([11, 0])
    world = hidden_outbreaks.draw_world(rng)
    infections = hidden_outbreaks.spread(world, world.contacts())[0]
    table = hidden_outbreaks.reported(world, infections, rng)
    return world, infections, calib.load(table, population=world.population)


@pytest.fixture(scope="module")
def hidden(town):
    return calib.fit(town[2], disease="covid-19", ranges=hidden_coverage.FATALITY, draws=60)


@given(st.floats(3, 40), st.floats(0.2, 0.9))
def test_a_delay_has_its_mean_and_spread_and_loses_nobody(mean, variation):
    weights = delay_weights(mean, variation)
    days = np.arange(len(weights))
    assert weights.sum() == pytest.approx(1)
    assert weights @ days == pytest.approx(mean, rel=0.02)
    assert np.sqrt(weights @ (days - mean) ** 2) == pytest.approx(mean * variation, rel=0.12)


def test_growth_solves_the_euler_lotka_equation():
    generation = stats.gamma(0.6**-2, scale=5.5 * 0.6**2)
    root = optimize.brentq(lambda r: 3 * generation.expect(lambda t: np.exp(-r * t)) - 1, 0, 1)
    assert growth_at(3, 5.5, 0.6) == pytest.approx(root, rel=1e-6)


def test_the_truth_of_other_worlds_is_recovered():
    cases = enumerate(hidden_coverage.CASES)
    found = pd.DataFrame(hidden_coverage.trial(case, n, seed=11, draws=40) for n, case in cases)
    assert found["converged"].all()
    assert (found.filter(regex="holds (R0|inf|deaths)").mean() >= 0.7).all()
    assert found["width of R0"].median() < 1.8
    assert found["Rt's error"].mean() < 0.09


def test_a_high_r0_is_found():
    found = [hidden_coverage.fitted("r0-6", n, seed=11, **POINT) for n in range(4)]
    ratios = [fit.r0.estimate / world.r0 for world, fit in found]
    assert 0.8 < stats.gmean(ratios) < 1.2


def test_the_latent_stages_give_the_diseases_generation_time(hidden):
    plant = hidden.plant()
    assert plant.compartments == ("S", "I", "R", "D", "Q", "E1", "E2")
    rates = {name: own.estimate for name, own in hidden.parameters.items()}
    days = 1 / rates["sigma"] + 1 / (rates["lambda1"] + rates["lambda2"])
    assert days == pytest.approx(hidden.disease.generation_time.centre)


@pytest.mark.parametrize("heterogeneity", [1.0, 2.0])
def test_an_unchecked_epidemic_has_the_final_size_of_gamma_susceptibility(town, heterogeneity):
    fit = calib.fit(town[2], disease="covid-19", fix={"heterogeneity": heterogeneity}, **POINT)
    infected = calib.replay(fit, "none", until="2021-06-01")["none"].paths["infections"].estimate
    square, r0 = heterogeneity - 1 or 1e-9, fit.r0.estimate
    final = optimize.brentq(lambda z: 1 - z - (1 + square * r0 * z) ** (-1 / square), 0.01, 1)
    assert infected[-1] / fit.population == pytest.approx(final, rel=0.01)


@pytest.mark.parametrize("model", ["sird", "seir"])
def test_every_model_takes_a_disease(town, model):
    world, infections, series = town
    fit = calib.fit(
        series, model=model, disease="covid-19", fix={"fatality": world.fatality}, **POINT
    )
    assert fit.infections.estimate[-1] == pytest.approx(infections.sum(), rel=0.15)
    assert fit.r0.lower < world.r0 < fit.r0.upper
    assert max(fit.diagnostics.errors.values()) < 0.05


@pytest.mark.parametrize("model", ["sird", "seir"])
def test_a_model_without_quarantine_takes_a_policy_index(town, model):
    world, _, series = town
    policy = hidden_outbreaks.policy_table(world)
    fit = calib.fit(series, model=model, disease="covid-19", policy=policy, **POINT)
    assert fit.diagnostics.converged
    assert fit.diagnostics.errors["deaths"] < 0.1


def test_each_range_is_assumed_and_reaches_the_box_and_the_draws(hidden):
    for name in ("lambda1", "lambda2", "fatality", "case_delay", "death_delay"):
        assert hidden.parameters[name].status == "assumed"
    assert hidden.r0.status == "assumed"
    lambda1, lambda2 = (hidden.draws.rates[name].values[:, 0] for name in ("lambda1", "lambda2"))
    fatality, found = lambda2 / (lambda1 + lambda2), hidden.parameters["fatality"]
    assert (fatality.min(), fatality.max()) == pytest.approx((found.lower, found.upper))
    assert (lambda1.min(), lambda1.max()) == pytest.approx(hidden.bounds["lambda1"], rel=0.02)
    assert np.ptp(hidden.draws.reporting.death_delay.mean) > 2


def test_the_model_starts_before_the_reports_and_keeps_its_order(town, hidden):
    assert hidden.fitted.date[0] < town[2].start
    assert np.isnan(hidden.observed.confirmed[0])
    assert np.all(hidden.fitted.confirmed[40:] < hidden.infections.estimate[40:])
    assert hidden.reporting_share.upper.max() <= 1
    assert hidden.infections.upper[-1] < hidden.population


def test_its_file_is_format_3_and_replays_what_it_stored(hidden, tmp_path):
    content = json.loads(hidden.save(tmp_path / "fit.json", observed=False).read_text())
    assert content["format"] == 3
    for name in ("infections", "reporting_share"):
        assert content[name].keys() == content["rt"].keys()
        assert len(content[name]["upper"]) == len(content["fitted"]["date"])
    stored = calib.read_fit(tmp_path / "fit.json")
    assert stored.disease == hidden.disease
    history = calib.replay(stored, "history")["history"]
    np.testing.assert_allclose(history.paths["deaths"].estimate, hidden.fitted.deaths, rtol=1e-9)


def test_a_survey_narrows_the_fatality_around_the_truth(town):
    world, infections, series = town
    share = infections[:131].sum() / world.population
    survey = (world.dates[144].date(), share, 0.9 * share, 1.1 * share)
    free, told = (
        calib.fit(series, disease="covid-19", surveys=surveys, **POINT).parameters["fatality"]
        for surveys in ([], [survey])
    )
    assert told.estimate == pytest.approx(world.fatality, rel=0.15)
    assert told.upper / told.lower < 3.5 < free.upper / free.lower


def test_a_late_window_starts_with_the_immune(town):
    world, infections, _ = town
    late = calib.load(
        hidden_outbreaks.reported(world, infections, np.random.default_rng(1)),
        population=world.population,
        start=world.dates[130].date(),
    )
    fit = calib.fit(late, disease="covid-19", fix={"fatality": world.fatality}, **POINT)
    assert fit.infections.estimate[-1] == pytest.approx(infections.sum(), rel=0.25)
    assert fit.fitted.deaths[-1] == pytest.approx(late.deaths[-1], rel=0.05)


def test_cases_alone_need_a_reporting_share(town):
    series = replace(town[2], deaths=np.full(len(town[2]), np.nan))
    with pytest.raises(calib.InputError, match="--reporting-share"):
        calib.fit(series, disease="covid-19")
    fit = calib.fit(series, disease="covid-19", reporting_share=0.25, **POINT)
    assert 4 < fit.infections.estimate[-1] / series.confirmed[-1] < 5.5


def test_a_disease_of_ones_own_is_used_and_its_dates_are_checked(town, tmp_path):
    text = (bundled_datasets() / "diseases" / "covid-19.toml").read_text()
    own = tmp_path / "own.toml"
    own.write_text(text.replace("until = 2021-04-30", "until = 2020-01-01").replace("25.0", "19.0"))
    fit = calib.fit(town[2], disease=own, **POINT)
    assert (fit.disease.name, fit.parameters["death_delay"].upper) == ("own", 19)
    assert any("stated to hold" in warning for warning in fit.warnings)
    own.write_text(text.replace("high = 0.015", "high = 1.5"))
    with pytest.raises(calib.InputError, match="must be below 1"):
        calib.fit(town[2], disease=own)


@pytest.mark.parametrize("country", ["Denmark", "Norway", "Spain"])
def test_a_short_series_does_not_end_on_a_rebound(real_data, country):
    series = calib.load(f"jhu:{country}", end="2020-05-05")
    assert 0.3 < calib.fit(series, disease="covid-19", **POINT).rt.estimate[-1] < 1


def test_open_data_are_cut_at_the_diseases_last_date(real_data):
    fit = calib.fit(calib.load("jhu:Austria", end="2021-08-01"), disease="covid-19", **POINT)
    assert fit.fitted.date[-1] == dt.date(2021, 4, 30)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--disease", "flu"], "covid-19, ebola, influenza"),
        (["--fix", "fatality=0.01"], "Add --disease"),
        (["--survey", "2020-06-01=0.1:0.05:0.2"], "Add --disease"),
        (["--disease", "covid-19", "--fix", "fatality=1.2"], "share below 1"),
        (["--disease", "covid-19", "--fix", "fatality=0.00001"], "more infections than"),
        (["--disease", "covid-19", "--fix", "lambda2=0.001"], "follows from the fatality"),
        (["--disease", "covid-19", "--survey", "2020-06-01=18.5:16:20"], "shares of 1"),
        (["--disease", "covid-19", "--survey", "0.18"], "DATE=SHARE:LOW:HIGH"),
        (["--disease", "covid-19", "--fit-on", "totals"], "Drop one"),
        (["--draws", "100000000"], "10,000"),
    ],
)
def test_a_bad_option_gets_its_remedy(cli, options, words):
    done = cli("fit", "example", *options)
    assert done.code == 2
    assert words in done.err


def test_a_backtest_foresees_next_weeks_deaths(town):
    scores = backtest(town[2], every=21, jobs=1, disease="covid-19", draws=0).scores
    near = [s for s in scores if s.target == "deaths" and s.weeks_ahead == 1 and s.observed > 30]
    assert len(near) >= 3
    assert np.median([abs(np.log(s.median / s.observed)) for s in near]) < 0.25
