"""Refits to the data as they might have been: fresh chance events and fresh reporting noise.

A replicate adds a sample of both to the residuals, shakes the ties on first states and
smoothness by their own deviations, and solves again. The refits are a joint sample of θ that
follows the model's curvature and respects its limits.
"""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.fitting.optimum import Optimum
from calib.fitting.predictor import INITIAL_INFECTED
from calib.fitting.problem import Evaluation
from calib.fitting.solver import bounded_step, refit
from calib.uncertainty.spread import Spread, square_root

# A faint pull to a random place within its limits lets an uninformed rate roam them.
_FAINT_DEVIATION = 5.0
_MOST_CHORD_STEPS = 12
_SETTLED = 0.1


@dataclass(frozen=True, eq=False)
class Shocks:
    """A row per replicate: what is added to the residuals, and where θ is faintly pulled."""

    residuals: Floats
    pulls: Floats

    def __getitem__(self, rows: slice) -> "Shocks":
        return Shocks(self.residuals[rows], self.pulls[rows])


def sample_shocks(optimum: Optimum, spread: Spread, count: int, rng: np.random.Generator) -> Shocks:
    rows, unknowns = optimum.data_rows, optimum.unknowns
    chance = rng.standard_normal((count, rows)) @ square_root(spread.chance)
    reporting = rng.standard_normal((count, rows)) @ square_root(spread.reporting)
    ties = rng.standard_normal((count, optimum.problem.tie_count))
    # The noise level is itself uncertain, which makes the tails Student's.
    heavier = np.sqrt(spread.degrees / rng.chisquare(spread.degrees, (count, 1)))
    shocks = np.hstack([heavier * (chance + reporting), ties])
    if INITIAL_INFECTED in unknowns.blocks:
        # Early luck scales the whole outbreak, but the data show which luck this one had. Moving
        # that part into I(0) keeps each draw on the data and leaves the rates' spread unchanged.
        level = spread.jacobian[:, unknowns.blocks[INITIAL_INFECTED].index[0]]
        luck = heavier * chance @ level[:rows] / (level[:rows] @ level[:rows])
        shocks -= np.outer(luck, level)
    return Shocks(shocks, rng.uniform(unknowns.lower, unknowns.upper, (count, len(unknowns))))


def refit_replicates(optimum: Optimum, shocks: Shocks) -> tuple[Floats, int]:
    """A row of θ for each shock, and the number that did not converge."""
    problem, unknowns = optimum.problem, optimum.unknowns
    faint = np.zeros(len(unknowns))
    for block in unknowns.blocks.values():
        if not block.is_staged and block.prior is None:
            faint[block.index] = 1 / (_FAINT_DEVIATION * unknowns.scale[block.index])
    pulled = np.diag(faint)[faint > 0]
    first_residuals, first_jacobian = problem(optimum.theta)
    jacobian = np.vstack([first_jacobian(), pulled])
    curvature = jacobian.T @ jacobian + np.diag(1e-4 / unknowns.scale**2)

    def solve(shock: Floats, pull: Floats) -> tuple[Floats, bool]:
        def shocked(theta: Floats) -> Evaluation:
            residuals, jacobian_at = problem(theta)
            return (
                np.concatenate([residuals + shock, pulled @ (theta - pull)]),
                lambda: np.vstack([jacobian_at(), pulled]),
            )

        # Most replicates settle without a new Jacobian.
        theta = best = optimum.theta
        residuals = np.concatenate([first_residuals + shock, pulled @ (theta - pull)])
        least, previous = residuals @ residuals, np.inf
        for count in range(_MOST_CHORD_STEPS):
            below, above = unknowns.lower - theta, unknowns.upper - theta
            step = bounded_step(curvature, jacobian.T @ residuals, below, above)
            size = step @ curvature @ step
            if size < _SETTLED:
                return theta + step, True
            if not size < previous and not (count < 3 and np.isfinite(size)):
                break
            theta, previous = theta + step, size
            residuals = shocked(theta)[0]
            if residuals @ residuals < least:
                best, least = theta, residuals @ residuals
        solution = refit(shocked, best, unknowns, tolerance=2 * _SETTLED)
        return solution.theta, solution.converged

    solved = [solve(*row) for row in zip(shocks.residuals, shocks.pulls, strict=True)]
    thetas = np.reshape([theta for theta, _ in solved], (len(solved), len(unknowns)))
    return thetas, sum(not converged for _, converged in solved)
