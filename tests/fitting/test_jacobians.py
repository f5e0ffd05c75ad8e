"""The chained Jacobian of a long series is the dense one, in every model and reading."""

from dataclasses import replace

import numpy as np
import pytest

import calib
from calib.calibration import calibrate
from calib.fitting.shooting import Shooting
from tests.simulated import Outbreak

WANING = calib.Model(
    "waning",
    flows={
        "S -> I": "alpha * (1 - u) * S * I",
        "I -> R": "lambda1 * I",
        "I -> D": "lambda2 * I",
        "R -> S": "loss * R",
    },
    rates={"loss": (1 / 700, 1 / 200)},
)


def problem_of(monkeypatch, series, **options):
    found, search = [], calibrate.find_optimum
    monkeypatch.setattr(
        calibrate, "find_optimum", lambda *given: found.append(search(*given)) or found[0]
    )
    calib.fit(series, intervals="wald", draws=0, **options)
    shooting = Shooting.of(found[0].problem)
    return shooting.problem, shooting.lift(found[0].theta) + 0.003


def chained(problem):
    return replace(problem, predictor=replace(problem.predictor, is_chained=True))


def with_a_gap(table):
    return table.drop(table.index[150:215])


@pytest.mark.parametrize(
    ("edit", "options"),
    [
        (with_a_gap, {}),
        (None, {"model": "sird"}),
        (None, {"model": "seir"}),
        (None, {"model": WANING}),
        (None, {"disease": "covid-19"}),
        (with_a_gap, {"model": "seir", "disease": "covid-19"}),
    ],
)
def test_a_chain_of_stretches_gives_what_the_dense_matrix_does(monkeypatch, edit, options):
    outbreak = Outbreak(days=420)
    table = edit(outbreak.table) if edit else outbreak.table
    series = calib.load(table, population=outbreak.truth.population)
    problem, theta = problem_of(monkeypatch, series, **options)
    rng = np.random.default_rng(0)
    extra, damping = rng.normal(size=(2, len(theta))), np.full(len(theta), 0.01)
    matrix = np.vstack([problem(theta)[1]().dense(), extra])
    chain = chained(problem)(theta)[1]().with_rows(extra)
    assert chained(problem).predictor.packing.width < len(theta)

    np.testing.assert_allclose(chain.dense(), matrix, rtol=1e-6, atol=1e-7)
    residuals = rng.normal(size=len(matrix))
    np.testing.assert_allclose(chain.gradient(residuals), residuals @ matrix, rtol=1e-6, atol=1e-7)
    step = np.linalg.solve(matrix.T @ matrix + np.diag(damping), residuals @ matrix)
    np.testing.assert_allclose(chain.inverse(damping)(residuals @ matrix), step, atol=1e-5)


def test_the_jacobian_is_exact_with_late_and_partial_counts(monkeypatch):
    problem, theta = problem_of(monkeypatch, Outbreak().load(), disease="covid-19")
    assert {"ascertainment", "case_delay", "restarts"} <= set(problem.predictor.unknowns.blocks)
    steps = 1e-6 * np.eye(len(theta))
    expected = [(problem(theta + h)[0] - problem(theta - h)[0]) / 2e-6 for h in steps]
    np.testing.assert_allclose(
        problem(theta)[1]().dense(), np.transpose(expected), rtol=1e-3, atol=1e-2
    )


@pytest.mark.parametrize("country", ["India", "Ethiopia"])
def test_rounding_does_not_decide_a_fit_of_three_real_years(monkeypatch, real_data, country):
    """The two solvers differ by rounding alone, which a stalled search for the noise magnifies."""
    series, fits = calib.load(f"jhu:{country}"), []
    for most in (0, 10_000):
        monkeypatch.setattr("calib.fitting.shooting._MOST_DENSE", most)
        fits.append(calib.fit(series, intervals="wald", draws=0))
    assert fits[0].bounds["alpha"] == pytest.approx(fits[1].bounds["alpha"], rel=1e-3)
