"""lmfit's descent to the estimate, on named parameters in natural units."""

import gc
import warnings

import lmfit
import numpy as np

from calib.arrays import Floats
from calib.fitting.problem import Evaluation
from calib.fitting.solver import Objective, Solution
from calib.fitting.unknowns import Unknowns

_MANY_UNKNOWNS = 500
_MOST_CALLS = 60


def minimise(objective: Objective, start: Floats, unknowns: Unknowns) -> Solution:
    """Run lmfit's trust-region least squares from `start`, with the exact Jacobian.

    If lmfit aborts, the result is the best point that it visited.
    """
    parameters = lmfit.Parameters()
    first, lower, upper = map(unknowns.natural, (start, unknowns.lower, unknowns.upper))
    for name, value, least, most in zip(unknowns.names, first, lower, upper, strict=True):
        parameters.add(name, value=value, min=least, max=most)
    best = Solution(start, objective(start)[0], False)
    latest: dict[bytes, Evaluation] = {}

    def visit(trial: lmfit.Parameters) -> tuple[Floats, Evaluation]:
        nonlocal best
        values = np.array([parameter.value for parameter in trial.values()])
        if values.tobytes() not in latest:
            theta = np.log(values, out=values.copy(), where=unknowns.is_log)
            latest.clear()
            residuals, _ = latest[values.tobytes()] = objective(theta)
            if residuals @ residuals < best.deviance:
                best = Solution(theta, residuals, False)
        return values, latest[values.tobytes()]

    def jacobian(trial: lmfit.Parameters) -> Floats:
        values, (_, by_theta) = visit(trial)
        return by_theta().dense() / np.where(unknowns.is_log, values, 1.0)

    with warnings.catch_warnings():
        # lmfit's own standard errors, which are not used, warn when a direction is flat.
        warnings.simplefilter("ignore", RuntimeWarning)
        result = lmfit.minimize(
            lambda trial: visit(trial)[1][0],
            parameters,
            method="least_squares",
            jac=jacobian,
            x_scale=np.where(unknowns.is_log, first, 1.0) * unknowns.scale,
            ftol=1e-5,
            max_nfev=_MOST_CALLS,
            nan_policy="propagate",
        )
    converged = bool(result.success) and not result.aborted
    if len(unknowns) > _MANY_UNKNOWNS:
        # lmfit's result holds objects for every pair of parameters, in cycles.
        del result
        gc.collect()
    return Solution(best.theta, best.residuals, converged)
