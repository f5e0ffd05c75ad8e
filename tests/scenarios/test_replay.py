import csv
import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import trapezoid

import calib
from calib.calibration.fit import drawn_plants
from calib.models.all_models import MODELS
from calib.models.plant import solve
from calib.scenarios.scenario import shipped_scenarios

FEEDBACK = {
    "sirdq": ["smc", "super-twisting"],
    "sird": ["input-output", "input-state"],
    "seir": ["reaching-law"],
}
STUDIES = ["rio", "rio-state", "india", "kuwait"]


@pytest.mark.parametrize("model", MODELS)
def test_history_equals_the_fit(fit_of, model):
    fit = fit_of(model)
    result = calib.replay(fit)
    assert [run.controller for run in result] == ["history", "none", *FEEDBACK[model]]
    history = result["history"]
    for count in ("confirmed", "recovered", "deaths"):
        assert history.paths[count].estimate == pytest.approx(getattr(fit.fitted, count), 1e-9)
    assert history.paths["rt"].estimate == pytest.approx(fit.rt.estimate, rel=1e-4)
    assert result.observed["deaths"] == fit.observed.deaths[-1]
    assert all(run.deaths < history.deaths < result["none"].deaths for run in result.runs[2:])
    assert set(fit.assumptions) <= set(result.assumptions)
    assert ("on top of it" in " ".join(result.assumptions)) == (model != "sirdq")


@pytest.mark.parametrize("model", MODELS)
def test_a_replay_equals_history_up_to_its_hand_over(fit_of, model):
    fit = fit_of(model)
    result = calib.replay(fit, FEEDBACK[model], start="2020-04-05", limits={"noise": 0.2})
    day = fit.fitted.date.index(dt.date(2020, 4, 5))
    for run in result.runs[: len(FEEDBACK[model])]:
        assert run.hand_over_day == day
        for name, path in run.paths.items():
            past = result.history.paths[name]
            assert np.array_equal(path.estimate[:day], past.estimate[:day])
            assert np.array_equal(path.upper[:day], past.upper[:day])
        assert run.paths["action"].upper[day] != result.history.paths["action"].upper[day]


@pytest.mark.parametrize("observed", [True, False])
def test_a_saved_fit_replays_identically(fit, tmp_path, observed):
    saved = calib.read_fit(fit.save(tmp_path / "fit.json", observed=observed))
    before, after = (calib.replay(each, limits={"noise": 0.2}) for each in (fit, saved))
    pd.testing.assert_frame_equal(before.to_pandas(), after.to_pandas(), check_exact=True)
    assert bool(after.observed) == observed


def test_bands_and_differences_come_from_paired_draws(fit):
    plants = drawn_plants(fit)
    past = np.array([solve(plant).totals[-1, 2] for plant in plants])
    halved = np.array([solve(replace(p, action=p.action / 2)).totals[-1, 2] for p in plants])
    run = calib.replay(fit, scale=0.5)[0]
    for found, values in ((run.outcomes, halved), (run.differences, halved - past)):
        deaths = found["deaths"]
        assert deaths.median == pytest.approx(np.quantile(values, 0.5, method="lower"))
        assert deaths.lower == pytest.approx(np.quantile(values, 0.025, method="lower"))
        assert deaths.upper == pytest.approx(np.quantile(values, 0.975, method="higher"))


def test_outcomes_agree_with_the_daily_paths(fit):
    run = calib.replay(fit, "smc", start="2020-04-05")[0]
    found = {name: outcome.estimate for name, outcome in run.outcomes.items()}
    rt, infected = run.paths["rt"].estimate, run.paths["infected"].estimate
    assert np.ceil(found["rt_below_one_day"]) == np.argmax(rt < 1)
    assert found["reach_day"] == pytest.approx(np.argmax(rt < 0.51), abs=1)
    assert found["days_to_target"] == pytest.approx(found["reach_day"] - 34)
    assert found["peak_day"] == pytest.approx(infected.argmax(), abs=1)
    assert found["peak_infected"] == pytest.approx(infected.max(), rel=0.02)
    days = trapezoid(run.people["Q"]) / fit.population
    assert found["quarantine_days"] == pytest.approx(days)


def test_a_fit_without_draws_replays_without_bands(fit_of):
    result = calib.replay(fit_of(draws=0), "smc")
    assert result.draws == 0 and result[0].outcomes["deaths"].median is None
    assert result.to_pandas()["deaths_upper"].isna().all()
    assert "band" not in repr(result)


def test_without_measures_the_hand_over_follows_a_hundred_cases(fit):
    run = calib.replay(replace(fit, measures=()), "smc")[0]
    confirmed = fit.fitted.confirmed
    assert (
        confirmed[run.hand_over_day - 1] >= 100 > confirmed[: run.hand_over_day - 1].max(initial=0)
    )
    assert "100 cases" in run.notes[0]


def test_the_command_prints_json_and_writes_rows(cli, fit, fit_file, tmp_path):
    rows = tmp_path / "replay.csv"
    done = cli("replay", fit_file, "--controller", "smc", "--set", "Rref=0.7", "--json", "-o", rows)
    smc, history, none = json.loads(done.out)
    assert [run["controller"] for run in (smc, history, none)] == ["smc", "history", "none"]
    assert smc["deaths"] == calib.replay(fit, "smc", gains={"rref": 0.7})[0].deaths
    assert smc["hand_over_date"] == "2020-03-25" and none["final_action"] == 0
    assert len(pd.read_csv(rows)) == 3 * len(fit.fitted.date)
    assert f"{fit.observed.deaths[-1]:,.0f}" in cli("replay", fit_file).out


def test_a_title_stays_text(fit, tmp_path):
    result = calib.replay(
        fit, scenario=[{"title": "=1+1"}, {"title": "<script>"}, {"title": "=1+1"}]
    )
    with result.save(tmp_path / "rows.csv").open() as stream:
        labels = {row["run"] for row in csv.DictReader(stream)}
    assert labels == {"'=1+1", "<script>", "'=1+1 #2", "none", "history"}
    assert "&lt;script&gt;" in result._repr_html_() and "<script>" not in result._repr_html_()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--controller reaching-law", "--model seir"),
        ("--from 2019-01-01", "2020-03-01 to 2020-07-18"),
        ("--from yesterday", "control.from"),
        ("--from 2020-04-01 --cases 100", "only one of"),
        ("--controller history --every 7", "Name a controller"),
        ("--controller smc --lift 2020-03-10", "not after the hand-over"),
        ("--until 2040-04-01", "end of the data"),
        ("--until 2020-03-10", "ends before the hand-over"),
        ("--scale -1", "measures.scale"),
        ("--bound sigma=0.1:0.2", "no bound on 'sigma'"),
        ("--bound beta=0.5:0.1", "smaller first"),
        ("--bound beta=0.5", "LOW:HIGH"),
        ("--levels 0,0.8 --cap 0.5", "above the cap"),
        ("--scenario nothing", "week-earlier"),
    ],
)
def test_bad_input_gets_one_message(cli, fit_file, words, message):
    done = cli("replay", fit_file, *words.split())
    assert (done.code, done.out, done.err.count("error:")) == (2, "", 1)
    assert message in done.err


def test_on_india_earlier_control_saves_more(real_data, fit_of):
    fit = fit_of(study="india")
    early, history, none = calib.replay(fit, "smc", start="2020-03-25")
    late = calib.replay(fit, "smc", start="2020-07-01")[0]
    assert early.deaths < late.deaths < history.deaths < none.deaths


@pytest.mark.parametrize("study", ["example", *STUDIES])
def test_each_study_ships_scenarios_that_run(request, fit_of, study):
    if study != "example":
        request.getfixturevalue("real_data")
    names = list(shipped_scenarios(study))
    result = calib.replay(fit_of(study=study), scenario=names)
    assert len(names) >= 3
    assert all(run.differences["deaths"].estimate != 0 for run in result.runs[: len(names)])
