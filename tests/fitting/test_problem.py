"""The parts of the least-squares problem, each against an independent calculation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import least_squares

from benchmarks import outbreaks
from calib.fitting.formulation import Draft, Drivers
from calib.fitting.noise_models import LogCounts, NewCounts, Noise, RunningTotals, StabilisedCounts
from calib.fitting.optimum import find_optimum
from calib.fitting.reported_counts import formulate_reported
from calib.fitting.settings import Settings
from calib.fitting.solver import refit
from calib.fitting.spans import make_spans
from calib.models.all_models import MODELS
from tests.simulated import Outbreak

NOISE = Noise(np.array([0.1, 0.2, 0.05]), np.array([1.0, 2.0, 1.0]))


def optimum_of(outbreak, model="sirdq", **settings):
    chosen = Settings(**settings)
    draft = Draft(outbreak.load(), MODELS[model], chosen, Drivers(outbreak.truth.action, {}))
    return find_optimum(formulate_reported(draft), chosen)


@pytest.mark.parametrize(
    ("model", "action"),
    [
        ("sirdq", "staged"),
        ("sirdq", "given"),
        ("sirdq", "policy"),
        ("sird", "none"),
        ("seir", "none"),
    ],
)
def test_the_jacobian_is_exact(model, action):
    optimum = optimum_of(Outbreak(days=60), model, action=action)
    spans, theta = optimum.problem.predictor.spans, optimum.theta + 0.003
    for observation in (
        NewCounts(spans, NOISE),
        LogCounts(spans),
        StabilisedCounts(spans, NOISE),
        RunningTotals(spans, optimum.problem.predictor.population, optimum.form.totals, 100.0),
    ):
        problem = replace(optimum.problem, observation=observation)
        steps = 1e-6 * np.eye(len(theta))
        expected = [(problem(theta + h)[0] - problem(theta - h)[0]) / 2e-6 for h in steps]
        np.testing.assert_allclose(
            problem(theta)[1]().dense(), np.transpose(expected), rtol=1e-3, atol=1e-3
        )


def test_squared_residuals_are_the_negative_binomial_deviance():
    optimum = optimum_of(Outbreak(), action="given", rates="constant")
    predictor = optimum.problem.predictor
    spans, path = predictor.spans, predictor.run(optimum.theta, {})
    noise = replace(NOISE, overdispersion=np.ones(3))
    k = 1 / noise.excess_in(spans)

    def log_likelihood(mean):
        return stats.nbinom.logpmf(spans.counts, k, k / (k + mean))

    observation = NewCounts(spans, noise)
    deviance = 2 * (log_likelihood(spans.counts) - log_likelihood(path.expected))
    np.testing.assert_allclose(observation.residuals(path) ** 2, deviance, atol=1e-6)
    assert observation.log_likelihood(path.expected) == pytest.approx(
        log_likelihood(path.expected).sum()
    )


def test_the_covariance_from_chance_matches_simulated_outbreaks():
    outbreak = Outbreak(noise="none", days=29)
    optimum = optimum_of(outbreak, action="given", rates="constant")
    predictor, rng = optimum.problem.predictor, np.random.default_rng(0)
    tables = [
        outbreaks.reported(outbreaks.chance_path(outbreak.truth, rng), "none", rng)
        for _ in range(300)
    ]
    sums = np.array(
        [predictor.spans.sum(t.iloc[:, 1:].diff().fillna(0).to_numpy()) for t in tables]
    )
    path = predictor.run(optimum.theta, optimum.problem.held)
    covariance = predictor.process_noise(path, np.arange(len(predictor.spans)))
    deviations = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(deviations, sums.std(axis=0), rtol=0.2)
    correlations = covariance / np.outer(deviations, deviations)
    np.testing.assert_allclose(correlations, np.corrcoef(sums.T), atol=0.2)


def test_the_quick_solver_finds_scipys_minimum_with_limits_active():
    optimum = optimum_of(Outbreak(), action="given", rates="constant", ranges={"beta": (0.35, 0.5)})
    problem, unknowns = optimum.problem, optimum.unknowns
    start = np.clip(optimum.theta + 0.05, unknowns.lower, unknowns.upper)
    theirs = least_squares(lambda t: problem(t)[0], start, bounds=(unknowns.lower, unknowns.upper))
    ours = refit(problem, start, unknowns, tolerance=1e-6)
    assert theirs.active_mask.any()
    assert ours.converged
    np.testing.assert_allclose(ours.theta, theirs.x, atol=1e-3)


@given(st.lists(st.tuples(st.integers(0, 500), st.booleans()), min_size=2, max_size=120))
def test_spans_run_between_reported_totals_and_lose_no_count(days):
    new, is_missing = map(np.array, zip(*days, strict=True))
    total = np.cumsum(new).astype(float)
    is_missing[[0, -1]] = False
    totals = np.full((len(total), 3), np.nan)
    totals[:, 0] = np.where(is_missing, np.nan, total)
    spans = make_spans(totals, np.zeros_like(totals))
    assert not is_missing[spans.last].any()
    assert spans.counts.sum() == total[-1] - total[0]
    np.testing.assert_array_equal(spans.sum(np.outer(new, [1.0, 0, 0])), spans.counts)
