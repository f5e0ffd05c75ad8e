"""Years of waves must not move α, which only the first weeks show."""

import numpy as np
import pytest

import calib
from benchmarks import outbreaks
from calib.fitting.shooting import Shooting
from tests.fitting.test_problem import optimum_of
from tests.simulated import Outbreak


@pytest.mark.parametrize("seed", [1, 3])
def test_eight_years_of_waves_leave_the_truth_in_the_box(seed):
    rng = np.random.default_rng(seed)
    truth = outbreaks.in_waves(outbreaks.draw_truth(rng, 3000))
    table = outbreaks.reported(outbreaks.smooth_path(truth), "reporting", rng)
    fit = calib.fit(calib.load(table, population=truth.population), intervals="wald", draws=20)
    assert fit.diagnostics.converged
    for name in ("alpha", "lambda1", "lambda2"):
        assert fit.bounds[name][0] < np.mean(getattr(truth, name)) < fit.bounds[name][1]
    assert fit.parameters["alpha"].estimate == pytest.approx(truth.alpha, rel=0.2)


def test_the_jacobian_is_exact_with_later_years_and_restarts():
    optimum = optimum_of(Outbreak(days=450), action="staged")
    shooting = Shooting.of(optimum.problem)
    problem, theta = shooting.problem, shooting.lift(optimum.theta) + 0.003
    assert len(problem.predictor.later_knots) > 5
    steps = 1e-6 * np.eye(len(theta))
    expected = [(problem(theta + h)[0] - problem(theta - h)[0]) / 2e-6 for h in steps]
    np.testing.assert_allclose(
        problem(theta)[1]().dense(), np.transpose(expected), rtol=1e-3, atol=1e-3
    )
