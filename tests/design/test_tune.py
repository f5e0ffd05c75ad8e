import json

import numpy as np
import pytest
from scipy.stats import binom

import calib
from calib.design.gain_search import allowed_misses
from calib.errors import InputError
from calib.loop.closed_loop import run_loop
from calib.loop.outcomes import measure
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.plan import plan_of
from tests.hidden_outbreak import hidden_fit


def test_tuned_gains_meet_the_limit_on_fresh_draws_and_cost_less(fit_of):
    tuning = calib.tune(fit_of(draws=200), "smc", gains={"delta": 0.002}, limits={"every": 3})
    assert tuning.met and tuning.default.meets_limit
    assert tuning.best.quarantine_days < 0.95 * tuning.default.quarantine_days
    fresh = plan_of(epidemic_of(fit_of(draws=400, seed=1)), tuning.scenario)
    deaths = measure(run_loop(fresh.loop, fresh.plants))["deaths"][1:]
    assert np.mean(deaths <= tuning.limit["deaths"]) >= 0.95


def test_the_search_finds_the_least_constant_action_that_meets_the_limit(fit):
    tuning = calib.tune(fit, "constant", max_peak=3000)
    weaker = {"u": 0.98 * tuning.best.gains["u"]}
    assert tuning.met
    assert calib.replay(fit, "constant", gains=weaker)[0].outcomes["peak_infected"].upper > 3000
    assert tuning.to_pandas()["u"].is_unique


@pytest.mark.parametrize(
    ("model", "controller"), [("sird", "input-output"), ("seir", "reaching-law")]
)
def test_the_written_scenario_replays_the_tuned_figures(cli, fit_of, tmp_path, model, controller):
    fit_file, plan = fit_of(model).save(tmp_path / "fit.json"), tmp_path / "plan.toml"
    limits = ("--every", 7, "--noise", 0.2, "--cap", 0.9)
    words = ("tune", fit_file, "--controller", controller, *limits, "-o", plan, "--json")
    best = json.loads(cli(*words).out)["best"]
    bands = json.loads(cli("replay", fit_file, "--scenario", plan, "--json").out)[0]["bands"]
    for name in ("deaths", "quarantine_days"):
        assert bands[name]["median"] == best[name]


def test_an_impossible_limit_is_reported_and_nothing_is_written(cli, fit_file, tmp_path):
    plan = tmp_path / "plan.toml"
    done = cli("tune", fit_file, "--controller", "constant", "--max-deaths", 0.01, "-o", plan)
    assert done.code == 1 and "No setting of constant" in done.err and "closest" in done.out
    assert not plan.exists()


@pytest.mark.parametrize("draws", [150, 750])
def test_the_margin_is_a_tolerance_bound(draws):
    misses = allowed_misses(draws)
    assert binom.cdf(misses, draws, 0.05) <= 0.005 < binom.cdf(misses + 1, draws, 0.05)


def test_bad_requests(fit, fit_of):
    for subject, controller, options, message in (
        (fit_of(draws=0), "smc", {}, "draws"),
        (fit, None, {}, "--controller"),
        (fit, "none", {}, "no gain left"),
        (fit, "smc", {"max_peak": -1}, "--max-peak"),
    ):
        with pytest.raises(InputError, match=message):
            calib.tune(subject, controller, **options)


def test_a_fixed_ending_stops_a_law_from_leaving_an_epidemic_behind():
    fit, options = hidden_fit(), {"max_deaths": 6000}
    free, fixed = (calib.tune(fit, "constant", **options, ending=e) for e in (None, 1000))
    assert fixed.best.final_infected < 1000 < free.best.final_infected
    assert fixed.best.cost > free.best.cost
    own = calib.tune(fit, "constant", max_deaths=5000, ending="history")
    assert calib.replay(fit, scenario=own.scenario)[0].differences["final_infected"].upper <= 0


def test_isolation_costs_more_as_it_rises(fit_of):
    tuning = calib.tune(fit_of("sird"), "constant")
    rows = tuning.to_pandas().sort_values("u")
    assert rows["cost"].is_monotonic_increasing and 0 < tuning.best.gains["u"] < 0.5
    law = calib.tune(fit_of("sird"), "input-output", max_deaths=1000)
    assert law.met and not [note for note in law.notes if "end of its search" in note]
    assert law.best.cost < law.default.cost / 2


def test_a_tuning_can_be_handed_to_replay(fit):
    tuning = calib.tune(fit, "constant", max_deaths=500)
    for run in (calib.replay(fit, tuning)[0], calib.replay(fit, scenario=tuning)[0]):
        assert run.gains == tuning.gains and run.outcomes["deaths"].median == tuning.best.deaths


def test_tuning_within_a_scenario_leaves_its_file_alone(cli, fit_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given, text = (
        tmp_path / "example-constant-tuned.toml",
        "format = 1\ncontrol.controller = 'constant'",
    )
    given.write_text(text)
    assert cli("tune", fit_file, "--scenario", given.name).code == 0
    assert cli("tune", fit_file, "--scenario", given.name, "-o", given).code == 2
    assert given.read_text() == text and len(list(tmp_path.glob("*.toml"))) == 2
