"""lmfit makes the estimate, and a fit goes back to lmfit's own types."""

import lmfit
import numpy as np
import pytest

import calib
from calib.fitting import lmfit_solver

POINT = {"intervals": "wald", "draws": 0}


@pytest.fixture
def solves(monkeypatch):
    """The names, the first and the last deviance of each of lmfit's solves."""
    seen, minimize = [], lmfit.minimize

    def watched(residuals, parameters, **options):
        before = np.sum(residuals(parameters) ** 2)
        result = minimize(residuals, parameters, **options)
        seen.append((set(parameters), before, result.chisqr))
        return result

    monkeypatch.setattr(lmfit, "minimize", watched)
    return seen


def test_lmfit_descends_on_named_parameters(solves, real_data):
    calib.fit(calib.load("india"), **POINT)
    ((names, before, after),) = solves
    assert {"alpha", "lambda1_0", "lambda2_5", "action_3", "initial_infected"} <= names
    assert after < before - 1


def test_an_aborted_solve_keeps_the_better_point(monkeypatch):
    whole = calib.fit(calib.load("example"), **POINT)
    monkeypatch.setattr(lmfit_solver, "_MOST_CALLS", 1)
    aborted = calib.fit(calib.load("example"), **POINT)
    assert not aborted.diagnostics.converged
    assert aborted.r0.estimate == pytest.approx(whole.r0.estimate, rel=0.01)


def test_a_stored_fit_gives_lmfit_parameters(fit, fit_file):
    parameters = calib.read_fit(fit_file).to_lmfit()
    alpha = parameters["alpha"]
    assert (alpha.value, alpha.vary) == (fit.parameters["alpha"].estimate, True)
    assert (alpha.min, alpha.max) == fit.bounds["alpha"]
    assert 0 < alpha.stderr < alpha.max - alpha.min
    assert not parameters["beta"].vary
    stages = fit.history.rates["lambda1"].values[0]
    assert [parameters[f"lambda1_{i}"].value for i in range(len(stages))] == list(stages)
