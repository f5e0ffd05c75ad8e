"""No plant inside a box may break a claim that is called proved."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from calib.control.all_controllers import CONTROLLERS, get_controller
from calib.control.controller import Knowledge
from calib.control.quarantine import reaching_time
from calib.loop.closed_loop import Loop, run_loop
from calib.loop.limits import Limits
from calib.loop.outcomes import measure
from calib.models.all_models import get_model
from calib.models.plant import Plant

DAYS = 80
POPULATION = 1e6
LOWER_ENDS = {
    "alpha": (0.1, 0.6),
    "lambda1": (0.02, 0.15),
    "lambda2": (0.001, 0.03),
    "beta": (0.02, 0.4),
    "sigma": (0.1, 0.3),
    "mu": (0.001, 0.02),
}
seeds = st.integers(0, 2**32 - 1)
many = settings(max_examples=60)


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def trial(rng, model_name, name, gains, cap, refinement=2):
    """A random box and state, and the runs of its corners and of plants that jump about in it."""
    model = get_model(model_name)
    lower = np.array([rng.uniform(*LOWER_ENDS[rate]) for rate in model.rate_names])
    upper = lower * rng.uniform(1, 2.5, len(lower))
    state = np.array([0, log_uniform(rng, 1e-6, 1e-2), rng.uniform(0, 0.1), 0, 0])
    state[4] = log_uniform(rng, 1e-6, 2e-2)
    state[0] = 1 - state.sum()
    box = dict(zip(model.rate_names, zip(lower, upper, strict=True), strict=True))
    nominal = dict(zip(model.rate_names, rng.uniform(lower, upper), strict=True))
    knowledge = Knowledge(model, box, nominal, state, POPULATION, cap)
    controller = get_controller(name, model)
    law = controller.law(knowledge, gains)
    rates = [np.tile(corner, (DAYS + 1, 1)) for corner in knowledge.corners()]
    rates += list(rng.uniform(lower, upper, (4, DAYS + 1, len(lower))))
    plants = [Plant(model, POPULATION, state, own, np.zeros(DAYS + 1)) for own in rates]
    runs = run_loop(
        Loop(controller, law, knowledge, Limits(cap=cap), refinement=refinement), plants
    )
    claims = controller.guarantees(knowledge, law).claims
    return runs, {claim.key: claim.value for claim in claims if claim.basis == "proved"}


def check_reaching(runs, proved):
    assert proved.keys() <= {"reach_time", "simple_reach_time", "fallback_rt", "fallback_time"}
    assert proved.keys() & {"reach_time", "fallback_time"}
    slowest = measure(runs)["reach_day"].max()
    for key in proved.keys() & {"reach_time", "simple_reach_time"}:
        assert min(slowest, DAYS) <= proved[key] + 1e-3
    if proved.get("fallback_time", math.inf) < DAYS:
        for path in runs.trajectories:
            by_then = path.rt[: math.ceil(proved["fallback_time"]) + 1]
            assert by_then.min() <= proved["fallback_rt"] * (1 + 1e-9)


@many
@given(seeds)
def test_smc_reaches_in_the_proved_time(seed):
    rng = np.random.default_rng(seed)
    gains = {
        "rref": rng.uniform(0.2, 0.95),
        "delta": log_uniform(rng, 1e-3, 0.3),
        "tau": rng.choice([0, rng.uniform(0, 15)]),
    }
    check_reaching(*trial(rng, "sirdq", "smc", gains, cap=min(1, rng.uniform(0.05, 1.3))))


@many
@given(seeds)
def test_super_twisting_reaches_in_the_proved_time(seed):
    rng = np.random.default_rng(seed)
    gains = {
        "rref": rng.uniform(0.2, 0.95),
        "kappa1": log_uniform(rng, 1e-3, 1),
        "kappa2": log_uniform(rng, 1e-5, 0.2),
    }
    cap = min(1, rng.uniform(0.05, 1.3))
    check_reaching(*trial(rng, "sirdq", "super-twisting", gains, cap))


@many
@given(seeds)
def test_input_output_makes_the_infected_decay_at_the_proved_rate(seed):
    rng = np.random.default_rng(seed)
    gains, cap = {"k0": rng.uniform(0, 0.2)}, min(1, rng.uniform(0.05, 1.3))
    runs, proved = trial(rng, "sird", "input-output", gains, cap)
    assert proved.keys() == {"decay_rate"}
    for path in runs.trajectories:
        assert np.diff(np.log(path.people[:, 1])).max() <= -proved["decay_rate"] + 1e-5


def test_input_state_infects_no_more_than_proved():
    checked = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        k0 = log_uniform(rng, 1e-3, 0.05)
        gains = {"k0": k0, "k1": 2 * math.sqrt(k0) * rng.choice([1, rng.uniform(0.5, 2)])}
        if seed % 2:
            gains["s_ref"] = rng.uniform(0.5, 0.95)
        runs, proved = trial(rng, "sird", "input-state", gains, min(1, rng.uniform(0.3, 1.5)))
        assert proved.keys() <= {"further_cases"}
        if proved:
            checked += 1
            most = max(path.people[0, 0] - path.people[-1, 0] for path in runs.trajectories)
            assert most <= proved["further_cases"] * (1 + 1e-4)
    assert 15 <= checked < 60


def test_reaching_law_keeps_the_exposed_under_the_proved_ceiling():
    checked = 0
    for seed in range(24):
        rng = np.random.default_rng(seed)
        e_ref = log_uniform(rng, 2e-4, 1e-2)
        gains = {"e_ref": e_ref, "disturbance": rng.uniform(0, 0.05)}
        if seed % 2:
            gains["kappa"] = e_ref * log_uniform(rng, 0.01, 1)
        runs, proved = trial(rng, "seir", "reaching-law", gains, cap=1, refinement=4)
        assert proved.keys() <= {"exposed_ceiling", "ceiling_time"}
        if proved:
            checked += 1
            after = math.ceil(proved["ceiling_time"])
            most = max(path.people[after:, 4].max() for path in runs.trajectories)
            assert most <= proved["exposed_ceiling"] * (1 + 1e-3)
    assert 12 <= checked < 24


def test_every_controller_with_guarantees_is_tested_here():
    tested = {"smc", "super-twisting", "input-output", "input-state", "reaching-law"}
    assert {controller.name for controller in CONTROLLERS if controller.guarantees} == tested


@pytest.mark.parametrize(("action", "tau"), [(1, 0), (0.5, 0), (0.47, 0), (1, 5), (0.47, 10)])
def test_the_reaching_time_is_that_of_the_worst_plant(action, tau):
    def slope(t, s):
        return s * (0.5 * (1 - s) - action * (1 - math.exp(-t / tau) if tau else 1))

    def on_target(t, s):
        return 4.5 * s[0] - 0.5

    solved = solve_ivp(slope, (0, 300), [1.0], events=on_target, rtol=1e-10, atol=1e-12)
    assert reaching_time(4.5, 0.5, 0.5, action, tau) == pytest.approx(solved.t_events[0][0], 1e-6)


def test_no_time_is_promised_below_the_steady_action():
    assert reaching_time(4.5, 0.5, 0.5, action=0.5 * (1 - 0.5 / 4.5) - 1e-6) == math.inf
