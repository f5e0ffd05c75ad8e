"""No plant inside a box may break a claim that is called proved. The sliding modes are apart."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from calib.control.all_controllers import CONTROLLERS, get_controller
from calib.control.controller import DesignInputs
from calib.loop.closed_loop import Loop, run_loop
from calib.loop.limits import Limits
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
    inputs = DesignInputs(model, box, nominal, state, POPULATION, cap)
    controller = get_controller(name, model)
    law = controller.law(inputs, gains)
    rates = [np.tile(corner, (DAYS + 1, 1)) for corner in inputs.corners()]
    rates += list(rng.uniform(lower, upper, (4, DAYS + 1, len(lower))))
    plants = [Plant(model, POPULATION, state, own, np.zeros(DAYS + 1)) for own in rates]
    runs = run_loop(Loop(controller, law, inputs, Limits(cap=cap), refinement=refinement), plants)
    claims = controller.guarantees(inputs, law).claims
    return runs, {claim.key: claim.value for claim in claims if claim.basis == "proved"}


@many
@given(seeds)
def test_input_output_makes_the_infected_decay_at_the_proved_rate(seed):
    rng = np.random.default_rng(seed)
    gains, cap = {"k0": rng.uniform(-0.1, 0.2)}, min(1, rng.uniform(0.05, 1.3))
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
            assert after < DAYS
            most = max(path.people[after:, 4].max() for path in runs.trajectories)
            assert most <= proved["exposed_ceiling"] * (1 + 1e-3)
    assert 12 <= checked < 24


def test_every_controller_with_guarantees_is_tested():
    tested = {"smc", "super-twisting", "input-output", "input-state", "reaching-law"}
    assert {controller.name for controller in CONTROLLERS if controller.guarantees} == tested
