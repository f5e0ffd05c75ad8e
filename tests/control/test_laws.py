import numpy as np
import pytest
from scipy.integrate import solve_ivp

import calib
from calib.control.all_controllers import controllers_for, get_controller
from calib.control.context import CAP
from calib.control.super_twisting import lyapunov_matrices
from calib.errors import InputError
from calib.loop.closed_loop import run_loop
from calib.models.all_models import MODELS, get_model
from calib.models.plant import Plant
from calib.scenarios.arguments import under
from calib.scenarios.plan import plan_of
from calib.scenarios.presets import preset_epidemic
from calib.scenarios.scenario import amend

PRESETS = {"sirdq": "rio-paper", "sird": "kuwait-paper", "seir": "india-paper"}
EVERY_PAIR = [(m, c) for m in MODELS for c in controllers_for(MODELS[m]) if c != "history"]


def test_input_output_makes_the_infected_decay_at_exactly_k0():
    run = calib.simulate("kuwait-paper", "input-output", delay=49, settings={"k0": 0.05})[0]
    infected = run.paths["infected"].estimate[49:]
    assert infected == pytest.approx(infected[0] * np.exp(-0.05 * np.arange(252)), rel=1e-3)


def test_input_state_follows_its_linear_system():
    settings = {"k0": 0.002, "k1": 0.1, "s_ref": 0.75, "days": 250}
    run = calib.simulate("kuwait-paper", "input-state", delay=63, settings=settings)[0]
    z1 = np.log(run.people["S"][63:] / 50_000 / 0.75)
    first = [z1[0], -0.15188 * run.people["I"][63] / 50_000]
    days = np.arange(len(z1))
    linear = solve_ivp(
        lambda t, z: [z[1], -0.002 * z[0] - 0.1 * z[1]],
        (0, days[-1]),
        first,
        t_eval=days,
        rtol=1e-9,
    )
    assert z1 == pytest.approx(linear.y[0], abs=1e-4)


def test_the_robust_law_acts_on_the_worst_rates_and_the_nominal_one_on_the_estimates():
    epidemic = preset_epidemic("kuwait-paper")
    for robust, alpha in ((1, 0.3), (0, 0.15188)):
        control = {"gains": {"robust": robust}, "bounds": {"alpha": (0.1, 0.3)}}
        staged = plan_of(epidemic, amend(under("input-output"), {"control": control}))
        first = run_loop(staged.loop, staged.plants).trajectories[0].action[1]
        assert first == pytest.approx(alpha - 0.056 + 0.033, rel=1e-3)


def test_super_twisting_does_not_wind_up_at_the_clip():
    law = plan_of(preset_epidemic("rio-paper"), under("super-twisting")).loop.law
    for rt, first, last in ((20.0, 0.0, 0.0), (0.1, -0.4, -0.4), (0.6, 0.0, 0.025)):
        memory = [first]
        law.step(rt, None, law.constants, memory, 1.0, {CAP: 1.0})
        assert memory == [last]


def test_the_papers_matrices_solve_the_lyapunov_equation():
    k1, k2 = 1.03, 0.103
    p, w = lyapunov_matrices(k1, k2)
    a = np.array([[-k1 / 2, 1 / 2], [-k2, 0]])
    assert a.T @ p + p @ a == pytest.approx(-w)


def test_the_filter_starts_from_the_action_in_force():
    law = plan_of(
        preset_epidemic("rio-paper"), amend(under("smc"), {"control": {"gains": {"tau": 5}}})
    ).loop.law
    memory = [0.3 * law.recalls_action]
    law.step(2.0, None, law.constants, memory, 5.0, None)
    assert memory[0] == pytest.approx(1 - 0.7 / np.e)


def test_the_disturbance_shifts_the_held_level_as_the_boundary_layer_predicts():
    settings = {"kappa": 0.01, "width": 0.005, "disturbance": 0.1}
    exposed = calib.simulate("india-paper", "reaching-law", settings=settings)[0].people["E"][-1]
    assert exposed / 5e6 == pytest.approx(0.01 * 2 / (2 - 0.1), rel=1e-3)


@pytest.mark.parametrize(("model", "name"), EVERY_PAIR)
@pytest.mark.parametrize("limits", [{}, {"cap": 0.02}, {"noise": 0.5, "every": 7}])
def test_every_law_behaves_at_its_singular_points(model, name, limits):
    staged = plan_of(
        preset_epidemic(PRESETS[model], {"days": 40}), amend(under(name), {"limits": limits})
    )
    rates = staged.plants[0].rates
    states = ([1, 0, 0, 0, 0], [1, 1e-200, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0.5, 0, 0.5])
    plants = [Plant(get_model(model), 1e6, np.array(s, float), rates, np.zeros(41)) for s in states]
    for path in run_loop(staged.loop, plants).trajectories:
        assert path.people.min() >= 0
        assert path.people.sum(axis=1) == pytest.approx(1e6)
        assert np.isfinite(path.rt).all()
        assert 0 <= path.action.min() <= path.action.max() <= limits.get("cap", 1) + 1e-12


def test_a_controller_of_another_model_names_the_right_one():
    with pytest.raises(InputError, match="--model seir"):
        get_controller("reaching-law", get_model("sirdq"))
    with pytest.raises(InputError, match=r"no controller 'pid'.*input-output"):
        get_controller("pid", get_model("sird"))
