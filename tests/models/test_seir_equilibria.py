import numpy as np
import pytest

import calib
from calib.errors import InputError
from calib.models.seir_equilibria import bifurcation, equilibria, jacobian

RATES = {"alpha": 0.9107142857142857, "lambda1": 1 / 7, "lambda2": 0, "sigma": 0.2, "mu": 0.1}


def test_the_jacobian_matches_the_closed_form():
    u, (s, e, i) = 300, (0.7, 0.05, 0.04)
    by_s = RATES["alpha"] * i / (1 + u * i**2)
    by_i = RATES["alpha"] * s * (1 - u * i**2) / (1 + u * i**2) ** 2
    expected = [[-by_s - 0.1, 0, -by_i], [by_s, -0.3, by_i], [0, 0.2, -1 / 7 - 0.1]]
    assert jacobian(RATES, u, (s, e, i)) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("u", [0, 1000])
def test_the_branches_exchange_stability_at_one(u):
    points = bifurcation(RATES, [0.5, 0.99, 1.01, 3.5], u)
    assert [(round(p.r0, 2), p.kind, p.stable) for p in points] == [
        (0.5, "disease-free", True),
        (0.99, "disease-free", True),
        (1.01, "disease-free", False),
        (1.01, "endemic", True),
        (3.5, "disease-free", False),
        (3.5, "endemic", True),
    ]
    assert 0 < points[3].infected < 0.003


@pytest.mark.parametrize("u", [0, 100, 1000])
def test_a_run_settles_at_the_endemic_state(u):
    run = calib.simulate("india-paper", "constant", settings={"u": u})[0]
    endemic = equilibria(RATES, u)[-1]
    assert [run.people[name][-1] / 5e6 for name in "SEI"] == pytest.approx(
        [endemic.susceptible, endemic.exposed, endemic.infected], rel=1e-5
    )
    assert run.final_action == pytest.approx(endemic.cut, rel=1e-5)


def test_there_is_no_endemic_state_without_births():
    with pytest.raises(InputError, match="mu above 0"):
        equilibria({**RATES, "mu": 0})
