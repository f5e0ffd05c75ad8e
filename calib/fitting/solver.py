"""The fast solver: a short Levenberg-Marquardt loop.

Warm starts, profiles and draws need thousands of small refits, where lmfit's set-up and an SVD a
step cost ten times the model.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from calib.arrays import Bools, Floats
from calib.fitting.jacobians import Jacobian
from calib.fitting.problem import Evaluation
from calib.fitting.unknowns import Unknowns

Objective = Callable[[Floats], Evaluation]

_LEAST_DAMPING = 1e-4
_MOST_DAMPING = 1e14
_LONGEST_STEP = 3.0
_MOST_CORRECTIONS = 3


@dataclass(frozen=True, eq=False)
class Solution:
    theta: Floats
    residuals: Floats
    converged: bool

    @property
    def deviance(self) -> float:
        return float(self.residuals @ self.residuals)


class Stepper:
    """Newton steps on one factorised curvature, within the search limits."""

    def __init__(
        self, jacobian: Jacobian, unknowns: Unknowns, damping: float = _LEAST_DAMPING
    ) -> None:
        self._solve = jacobian.inverse(damping * unknowns.scale**-2.0)
        self._unknowns = unknowns
        self._inverse = np.empty((len(unknowns), len(unknowns)))
        self._known = np.zeros(len(unknowns), bool)

    def _inverse_rows(self, rows: Bools) -> Floats:
        assert self._solve is not None
        if (new := np.flatnonzero(rows & ~self._known)).size:
            units = np.zeros((len(rows), len(new)))
            units[new, np.arange(len(new))] = 1
            self._inverse[new], self._known[new] = self._solve(units).T, True
        return self._inverse[rows]

    def step(self, theta: Floats, gradient: Floats) -> Floats:
        """Unknowns that would pass a limit stop at it, and the rest adjust."""
        if self._solve is None:
            return np.full(len(theta), np.nan)
        below, above = self._unknowns.lower - theta, self._unknowns.upper - theta
        free_step = step = -self._solve(gradient)
        stopped = ((below >= 0) & (gradient > 0)) | ((above <= 0) & (gradient < 0))
        stops = np.zeros(len(theta))
        while True:
            if stopped.any():
                rows = self._inverse_rows(stopped)
                push = dposv(rows[:, stopped], (stops - free_step)[stopped])[1]
                step = np.where(stopped, stops, free_step + push @ rows)
            outside = (step < below) | (step > above)
            if not outside.any():
                return step
            stops, stopped = step.clip(below, above), stopped | outside


def _corrected(
    objective: Objective,
    theta: Floats,
    hoped: Floats,
    jacobian: Jacobian,
    stepper: Stepper,
    enough: float,
) -> tuple[Floats, Evaluation]:
    """Steer a trial point back towards the residuals that the linear model hoped for.

    A small error in growth compounds over the months, so the valley of good fits is narrow and
    curved. These corrections follow it without a new Jacobian.
    """
    best = theta, objective(theta)
    for _ in range(_MOST_CORRECTIONS):
        point, (residuals, _) = best
        if not residuals @ residuals > enough:
            break
        point = point + stepper.step(point, jacobian.gradient(residuals - hoped))
        trial = objective(point)
        if not trial[0] @ trial[0] < residuals @ residuals:
            break
        best = point, trial
    return best


def refit(
    objective: Objective, start: Floats, unknowns: Unknowns, tolerance: float, most_steps: int = 60
) -> Solution:
    """Descend from `start` until a step promises less than `tolerance` in deviance."""
    theta = np.clip(start, unknowns.lower, unknowns.upper)
    residuals, jacobian_at = objective(theta)
    damping = _LEAST_DAMPING
    for _ in range(most_steps):
        if not np.isfinite(deviance := residuals @ residuals):
            break
        jacobian = jacobian_at()
        gradient = jacobian.gradient(residuals)
        while damping < _MOST_DAMPING:
            stepper = Stepper(jacobian, unknowns, damping)
            step = stepper.step(theta, gradient)
            hoped = residuals + jacobian.times(step)
            promised = deviance - hoped @ hoped
            # Long steps in directions that the data barely see end in overflow, not insight.
            if (
                promised >= -1e-12 * deviance
                and np.max(np.abs(step) / unknowns.scale) < _LONGEST_STEP
            ):
                enough = float(deviance - 0.7 * promised + tolerance)
                point, trial = _corrected(objective, theta + step, hoped, jacobian, stepper, enough)
                if (gained := deviance - trial[0] @ trial[0]) > 0:
                    break
                if promised < tolerance:
                    return Solution(theta, residuals, True)
            damping = max(10 * damping, 1.0)
        else:
            break
        theta, (residuals, jacobian_at) = point, trial
        if max(promised, gained) < tolerance:
            return Solution(theta, residuals, True)
        damping = max(damping * (0.1 if gained > 0.5 * promised else 2), _LEAST_DAMPING)
    return Solution(theta, residuals, False)
