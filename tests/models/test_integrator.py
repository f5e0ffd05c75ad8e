import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib.fitting.history import Curve, History
from calib.models.all_models import MODELS
from calib.models.integrator import differentiate, integrate
from calib.models.plant import solve
from tests.simulated import solved

RATES = {"alpha": 0.5, "lambda1": 0.1, "lambda2": 0.02, "beta": 0.4, "sigma": 0.25, "mu": 0.01}
FIRST = np.array([0.998, 0.001, 0.0, 0.0, 0.001])
ACTION = np.repeat([0.0, 0.3, 0.05, 0.2], 15)
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=list(MODELS))


def daily(model, rates=RATES, days=60):
    return np.tile([rates[name] for name in model.rate_names], (days, 1))


@every_model
def test_matches_solve_ivp_through_changes_of_action(model):
    states, _ = integrate(model, FIRST, ACTION, daily(model))
    np.testing.assert_allclose(states, solved(model.name, FIRST, ACTION, RATES), rtol=2e-4)


@every_model
def test_error_falls_with_the_fourth_power_of_the_step(model):
    exact = solved(model.name, FIRST, ACTION, RATES)
    errors = [
        np.abs(integrate(model, FIRST, ACTION, daily(model), n)[0] - exact).max() for n in (4, 8)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.25)


@every_model
@given(
    rates=st.fixed_dictionaries({name: st.floats(0.001, 0.9) for name in RATES}),
    levels=st.lists(st.floats(0, 1), min_size=4, max_size=4),
)
def test_the_population_is_conserved_and_never_negative(model, rates, levels):
    states, _ = integrate(model, FIRST, np.repeat(levels, 15), daily(model, rates))
    np.testing.assert_allclose(states.sum(axis=1), 1, atol=1e-13)
    assert states.min() >= 0


@every_model
def test_derivatives_match_finite_differences(model):
    rates, day = daily(model), 20
    states, _ = integrate(model, FIRST, ACTION, rates)
    inputs = np.r_[states[day - 1], rates[day], ACTION[day]]
    slopes = differentiate(model, states, ACTION, rates, np.arange(len(inputs)))[day]

    def moved(v):
        return integrate(model, v[:5].copy(), np.full(2, v[-1]), np.tile(v[5:-1], (2, 1)))[1][1]

    expected = [(moved(inputs + h) - moved(inputs - h)) / 2e-6 for h in 1e-6 * np.eye(len(inputs))]
    np.testing.assert_allclose(slopes, np.transpose(expected), atol=1e-9)


@every_model
def test_two_equal_stages_equal_one(model):
    def totals(knots):
        def curve(value):
            return Curve(np.array(knots), np.full((1, len(knots)), value))

        rates = {name: curve(RATES[name]) for name in model.rate_names}
        return solve(History(1e6 * FIRST[None], rates, curve(0.1)).plant(0, model, 60)).totals

    np.testing.assert_allclose(totals([0, 25, 59]), totals([0]), rtol=1e-12)
