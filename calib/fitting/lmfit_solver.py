"""lmfit's descent to the estimate, on named parameters in natural units."""

import gc
import warnings
from functools import lru_cache

import lmfit
import numpy as np

from calib.arrays import Floats
from calib.fitting.problem import Evaluation
from calib.fitting.solver import Objective, Solution
from calib.fitting.unknowns import Unknowns

_MANY_UNKNOWNS = 500
_MOST_CALLS = 60


class _Parameters(lmfit.Parameters):
    def create_uvars(self, covar: Floats | None = None) -> None:
        """lmfit's own uncertainties are not used, and would cost a third of its time."""


def minimise(objective: Objective, start: Floats, unknowns: Unknowns) -> Solution:
    """Run lmfit's trust-region least squares from `start`, with the exact Jacobian.

    If lmfit aborts, the result is the best point that it visited.
    """
    ends, is_log = np.array([start, unknowns.lower, unknowns.upper]), unknowns.is_log
    first, lower, upper = np.exp(ends, out=ends, where=is_log)
    parameters = _Parameters()
    for name, value, least, most in zip(unknowns.names, first, lower, upper, strict=True):
        parameters.add(name, value=value, min=least, max=most)
    visited = [Solution(start, objective(start)[0], False)]

    @lru_cache(maxsize=1)
    def visit(*values: float) -> Evaluation:
        theta = np.log(values, out=np.array(values), where=is_log)
        evaluation = objective(theta)
        visited.append(Solution(theta, evaluation[0], False))
        return evaluation

    def jacobian(trial: lmfit.Parameters) -> Floats:
        values = list(trial.valuesdict().values())
        return visit(*values)[1]().dense() / np.where(is_log, values, 1.0)

    with warnings.catch_warnings():
        # lmfit's own standard errors, which are not used, warn when a direction is flat.
        warnings.simplefilter("ignore", RuntimeWarning)
        result = lmfit.minimize(
            lambda trial: visit(*trial.valuesdict().values())[0],
            parameters,
            method="least_squares",
            jac=jacobian,
            x_scale=np.where(is_log, first, 1.0) * unknowns.scale,
            ftol=1e-5,
            max_nfev=_MOST_CALLS,
            nan_policy="propagate",
        )
    converged = bool(result.success) and not result.aborted
    if len(unknowns) > _MANY_UNKNOWNS:
        # lmfit's result holds objects for every pair of parameters, in cycles.
        del result
        gc.collect()
    best = min(visited, key=lambda point: point.deviance)
    return Solution(best.theta, best.residuals, converged)
