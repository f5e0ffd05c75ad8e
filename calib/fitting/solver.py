"""Solving the least-squares problem.

lmfit finds the estimate and judges its convergence. Warm starts, profiles and draws need
thousands of small refits, where its set-up and an SVD a step cost ten times the model, so they
use a short Levenberg-Marquardt loop.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import lmfit
import numpy as np
from scipy.linalg.lapack import dposv

from calib.arrays import Floats
from calib.fitting.problem import Evaluation
from calib.fitting.unknowns import Unknowns

Objective = Callable[[Floats], Evaluation]

_LEAST_DAMPING = 1e-4
_MOST_DAMPING = 1e14
_MOST_LMFIT_CALLS = 60


@dataclass(frozen=True, eq=False)
class Solution:
    theta: Floats
    residuals: Floats
    converged: bool

    @property
    def misfit(self) -> float:
        return float(self.residuals @ self.residuals)


def bounded_step(curvature: Floats, gradient: Floats, below: Floats, above: Floats) -> Floats:
    """The Newton step, with unknowns that would leave [below, above] stopped at the limit."""
    step = np.zeros(len(gradient))
    free = ~(((below >= 0) & (gradient > 0)) | ((above <= 0) & (gradient < 0)))
    while free.any():
        step[free] = 0
        pull = (gradient + curvature @ step)[free]
        part = curvature if free.all() else curvature[free][:, free]
        _, solved, failed = dposv(part, -pull)
        if failed:
            return np.full(len(step), np.nan)
        step[free] = solved
        outside = (step < below) | (step > above)
        if not outside.any():
            break
        step = np.clip(step, below, above)
        free &= ~outside
    return step


def refit(
    objective: Objective, start: Floats, unknowns: Unknowns, tolerance: float, most_steps: int = 60
) -> Solution:
    """Descend from `start` until a step promises less than `tolerance` in misfit."""
    theta = np.clip(start, unknowns.lower, unknowns.upper)
    residuals, jacobian_at = objective(theta)
    damping, metric = _LEAST_DAMPING, np.diag(unknowns.scale**-2.0)
    for _ in range(most_steps):
        if not np.isfinite(residuals).all():
            break
        jacobian = jacobian_at()
        curvature, gradient = jacobian.T @ jacobian, jacobian.T @ residuals
        below, above = unknowns.lower - theta, unknowns.upper - theta
        while damping < _MOST_DAMPING:
            step = bounded_step(curvature + damping * metric, gradient, below, above)
            promised = -step @ (2 * gradient + curvature @ step)
            # Long steps in directions that the data barely see end in overflow, not insight.
            if promised >= 0 and np.max(np.abs(step) / unknowns.scale) < 3:
                trial, trial_jacobian = objective(theta + step)
                gained = residuals @ residuals - trial @ trial
                if gained > 0:
                    break
                if promised < tolerance:
                    return Solution(theta, residuals, True)
            damping = max(10 * damping, 1.0)
        else:
            break
        theta, residuals, jacobian_at = theta + step, trial, trial_jacobian
        if max(promised, gained) < tolerance:
            return Solution(theta, residuals, True)
        damping = max(damping * (0.1 if gained > 0.5 * promised else 2), _LEAST_DAMPING)
    return Solution(theta, residuals, False)


def finish_with_lmfit(objective: Objective, start: Floats, unknowns: Unknowns) -> Solution:
    """Run lmfit's trust-region least squares from `start`, with the exact Jacobian."""
    parameters = lmfit.Parameters()
    for i, (value, lower, upper) in enumerate(
        zip(start, unknowns.lower, unknowns.upper, strict=True)
    ):
        parameters.add(f"x{i}", value=value, min=lower, max=upper)

    def values(of: lmfit.Parameters) -> Floats:
        return np.array([parameter.value for parameter in of.values()])

    with warnings.catch_warnings():
        # lmfit's own standard errors, which are not used, warn when a direction is flat.
        warnings.simplefilter("ignore", (RuntimeWarning))
        result = lmfit.minimize(
            lambda trial: objective(values(trial))[0],
            parameters,
            method="least_squares",
            jac=lambda trial: objective(values(trial))[1](),
            x_scale=unknowns.scale,
            ftol=1e-5,
            max_nfev=_MOST_LMFIT_CALLS,
            nan_policy="propagate",
        )
    theta = values(result.params)
    return Solution(theta, objective(theta)[0], bool(result.success) and not result.aborted)
