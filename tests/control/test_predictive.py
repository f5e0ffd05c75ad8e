from dataclasses import replace

import numpy as np
import pytest

import calib
from calib.loop.closed_loop import run_loop
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.plan import plan_of
from calib.scenarios.scenario import parse_scenario
from tests.hidden_outbreak import MEASURE_DAY, hidden_fit

CAPACITY = 20_000


def staged(**fields):
    control = {"controller": "predictive", "gains": {"capacity": CAPACITY}}
    return plan_of(epidemic_of(hidden_fit()), parse_scenario({"control": control, **fields}))


def later_infected(ready, plants):
    return np.array(
        [p.people[MEASURE_DAY + 35 :, 1] for p in run_loop(ready.loop, plants).trajectories]
    )


@pytest.mark.parametrize("units", ["rate", "strictness"])
def test_with_exact_measurements_it_comes_near_its_capacity_and_stays_under(units):
    ready = staged(units=units)
    infected = later_infected(ready, ready.plants)
    assert infected.max() <= CAPACITY and infected[:, -1].min() > 0.6 * CAPACITY


def test_on_late_noisy_counts_it_holds_its_capacity_in_fresh_draws():
    fresh = epidemic_of(hidden_fit(draws=130)).draws[30:]
    infected = later_infected(staged(conditions="realistic"), list(fresh))
    assert np.mean(infected.max(axis=1) <= CAPACITY) >= 0.9
    assert np.median(infected[:, -1]) > CAPACITY / 3


def test_it_learns_a_transmission_that_it_was_not_told_of():
    ready = staged(conditions="realistic")
    rates = ready.plants[0].rates.copy()
    rates[:, 0] *= np.interp(np.arange(len(rates)), [80, 140], [1, 1.3])
    (infected,) = later_infected(ready, [replace(ready.plants[0], rates=rates)])
    assert CAPACITY / 3 < infected[-1] < CAPACITY


def test_it_can_be_tuned_within_a_budget_and_an_ending():
    tuning = calib.tune(hidden_fit(), "predictive", budget=125, ending=5000, conditions="realistic")
    replay = calib.replay(hidden_fit(), scenario=tuning.scenario)[0]
    assert tuning.met and replay.outcomes["deaths"].median == tuning.best.deaths
    assert replay.outcomes["quarantine_days"].upper <= 125
    assert tuning.best.deaths == min(t.deaths for t in tuning.trials if t.has_margin)
