"""Campaigns in scenarios: none, earlier, faster or added, with and without a controller."""

import datetime as dt
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import calib
from calib.fitting.history import CampaignHistory
from calib.scenarios.scenario import parse_scenario, read_scenario
from tests.hidden_outbreak import DAYS, POPULATION, START, hidden_fit

DOSES = np.clip((np.arange(DAYS) - 60) / 300, 0, None)


def date(day):
    return START + dt.timedelta(days=day)


def added(day, days_for_all):
    return {"from": date(day), "per_day": POPULATION / days_for_all}


@cache
def vaccinated_fit(*model, **more):
    fit = hidden_fit(*model, **more)

    def with_doses(history):
        efficacy = np.full(len(history), 0.8)
        return replace(
            history, campaign=CampaignHistory(DOSES, efficacy, np.full(len(history), 14.0))
        )

    return replace(fit, history=with_doses(fit.history), draws=with_doses(fit.draws))


def run_of(fit, **scenario):
    return calib.replay(fit, scenario=scenario)[0]


def test_a_campaign_cuts_infection_as_another_integrator_finds():
    run = run_of(hidden_fit(), vaccination=added(2, 100), control={"controller": "none"})
    protected = run.paths["protected"].estimate

    def slopes(t, x):
        new = 0.36 * (1 - protected[int(t) + 1]) * x[0] * x[1] / POPULATION
        return -new, new - 0.14 * x[1]

    found = solve_ivp(slopes, (0, 150), (POPULATION - 2, 2), max_step=0.1, rtol=1e-8)
    assert run.paths["infected"].estimate[150] == pytest.approx(found.y[1, -1], rel=0.01)
    assert protected[1] == 0 and protected[-1] == pytest.approx(np.sqrt(0.5 * 0.9))
    assert "no ages" in run.reasons[0]


def test_the_real_campaign_can_be_dropped_moved_and_hastened():
    changes = ({"scale": 0}, {"shift": 20}, {"shift": -20}, {"scale": 2}, added(30, 100))
    result = calib.replay(vaccinated_fit(), scenario=[{"vaccination": own} for own in changes])
    none, later, earlier, faster, more = result.runs[:5]
    real = result["history"].paths["protected"].estimate
    assert none.deaths > later.deaths > result["history"].deaths > earlier.deaths > more.deaths
    assert none.deaths == pytest.approx(run_of(hidden_fit()).deaths, rel=0.25)
    assert "protected" not in none.paths and none.label == "history (no vaccination)"
    assert later.paths["protected"].estimate[20:] == pytest.approx(real[:-20])
    assert earlier.paths["protected"].estimate[:-20] == pytest.approx(real[20:])
    assert faster.paths["protected"].estimate[:200] == pytest.approx(2 * real[:200])
    assert more.paths["protected"].estimate.max() <= 0.8


def test_doses_given_at_the_end_take_effect_past_the_data():
    run = run_of(vaccinated_fit(), until=date(DAYS + 90))
    assert run.paths["protected"].estimate[-1] == pytest.approx(0.8 * DOSES[-1])


@pytest.mark.parametrize(
    ("model", "controller"),
    [
        ("sirdq", "smc"),
        ("sirdq", "super-twisting"),
        ("sirdq", "predictive"),
        ("sird", "input-output"),
        ("sird", "input-state"),
        ("seir", "reaching-law"),
    ],
)
def test_every_controller_eases_as_immunity_grows(model, controller):
    fit = hidden_fit(model, draws=2, share=(0.9, 0.9))
    asked = {"control": {"controller": controller, "from": date(30)}, "limits": {"imports": 0.1}}
    plain, helped = (run_of(fit, **asked, vaccination=own) for own in ({}, added(60, 80)))
    before, last = slice(38), slice(-30, None)
    ours, theirs = helped.paths["action"].estimate, plain.paths["action"].estimate
    assert helped.gains == plain.gains and ours[before] == pytest.approx(theirs[before])
    assert ours[last].mean() < 0.7 * theirs[last].mean()


@pytest.mark.parametrize("model", ["sirdq", "sird", "seir"])
def test_a_proof_that_counts_on_the_vaccine_is_withdrawn(model):
    """The proofs for quarantine hold whatever the vaccine does."""
    plain, vaccinated = (
        calib.bounds(make(model, draws=2, share=(0.99, 0.99))).controllers
        for make in (hidden_fit, vaccinated_fit)
    )
    for before, after in zip(plain, vaccinated, strict=True):
        promise = after.designs["fitted"].promise
        assert before.designs["fitted"].promise.basis == "proved"
        if model == "sirdq":
            assert promise.basis == "proved"
        else:
            assert "proved" not in {claim.basis for claim in after.claims}
            assert promise.value is None and "assumed efficacy" in promise.text


def test_india_is_held_until_a_campaign_lets_the_action_end():
    fit = calib.read_fit("india")
    run = calib.replay(fit, scenario="hold-until-vaccinated")[0]
    action, infected = run.paths["action"].estimate, run.paths["infected"].estimate
    begun, ended = run.dates.index(run.scenario.vaccination.start), np.flatnonzero(action)[-1]
    assert action[begun] > 0.3 and ended < len(action) - 90
    assert infected[run.hand_over_day + 28 :].max() <= run.gains["capacity"]
    assert infected[-1] < infected[ended] / 10 and run.rebound.rt < 1


def test_a_campaign_survives_saving(tmp_path):
    scenario = parse_scenario({"title": "x", "vaccination": {"scale": 0, **added(9, 50)}})
    assert read_scenario(scenario.save(tmp_path / "x.toml")) == scenario


@pytest.mark.parametrize(
    ("vaccination", "said"),
    [
        ({"scale": 0}, "no first doses"),
        ({"per_day": 5}, "both from and per_day"),
        ({"from": date(9), "per_day": -1}, "vaccination.per_day"),
        (added(DAYS + 5, 50), "'until' lengthens"),
    ],
)
def test_a_mistake_gets_its_remedy(vaccination, said):
    with pytest.raises(calib.InputError, match=said):
        run_of(hidden_fit(), vaccination=vaccination)
