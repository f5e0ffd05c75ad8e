"""Refits to the data as they might have been: fresh process noise and fresh reporting noise.

A replicate adds a sample of both to the fitted counts, shakes the priors on first states and
smoothness by their own deviations, and solves again. The refits are a joint sample of θ that
follows the model's curvature and respects its limits.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dposv

from calib.arrays import Floats
from calib.fitting.backlog import RECOVERIES
from calib.fitting.covariance import weights_for
from calib.fitting.noise_models import StabilisedCounts
from calib.fitting.optimum import Optimum
from calib.fitting.predictor import INITIAL_INFECTED
from calib.fitting.problem import Evaluation
from calib.fitting.shooting import TIGHT, Shooting
from calib.fitting.solver import Stepper, refit
from calib.fitting.unknowns import spaced
from calib.uncertainty.sandwich import Covariance, square_root

# A faint pull to a random place within its limits lets an uninformed rate roam them.
_FAINT_DEVIATION = 5.0
_MOST_CHORD_STEPS = 30
# A last step of a seventh of a deviation in each unknown is taken unchecked.
_SETTLED, _LEAST_SETTLED = 0.02, 0.2
_NEAR_ENOUGH = 5.0
_REMEMBERED = 8
_BLIND_RISE = 2.0
_RESCALING_DAYS = 42


@dataclass(frozen=True, eq=False)
class Shocks:
    """A row per replicate: what is added to the residuals, and where θ is faintly pulled."""

    residuals: Floats
    pulls: Floats

    def __getitem__(self, rows: slice) -> "Shocks":
        return Shocks(self.residuals[rows], self.pulls[rows])


class _Mixer:
    """Anderson's acceleration: the mix of the last few steps whose own step would be least."""

    def __init__(self) -> None:
        self._past: deque[tuple[Floats, Floats]] = deque(maxlen=_REMEMBERED)

    def next(self, theta: Floats, step: Floats, effect: Floats) -> Floats:
        """`effect` is what the step does to the residuals, by which its size is measured."""
        self._past.append((theta + step, effect))
        if len(self._past) == 1:
            return theta + step
        points, effects = map(np.array, zip(*self._past, strict=True))
        _, shares, failed = dposv(effects @ effects.T, np.ones(len(points)))
        return theta + step if failed else shares @ points / shares.sum()


def _rescaling(optimum: Optimum, covariance: Covariance, process: Floats) -> Floats:
    """The part of each sample of process noise that only rescales the outbreak, as rows of shocks.

    The data show how large this outbreak came out. Moving that part into I(0) keeps each draw on
    the data and leaves the rates' spread unchanged. Segments can follow later noise too, so there
    the scale is free to change every few weeks.
    """
    predictor, rows = optimum.predictor, optimum.data_rows
    levels = covariance.jacobian[:, optimum.unknowns.blocks[INITIAL_INFECTED].index]
    if optimum.noise is not None and optimum.unknowns.is_steered:
        spans, expected = predictor.spans, optimum.path.expected
        weights = weights_for(optimum.noise, optimum.problem)
        scale = expected / np.sqrt(weights.variance(spans, expected))
        knots = spaced(0, predictor.days - 1, _RESCALING_DAYS)
        levels = np.pad(levels, [(0, 0), (0, len(knots) - 1)])
        for column, unit in enumerate(np.eye(len(knots))):
            levels[:rows, column] = scale * np.interp(spans.last, knots, unit)
    return np.linalg.lstsq(levels[:rows], process.T, rcond=1e-6)[0].T @ levels.T


def given_totals(optimum: Optimum, covariance: Covariance) -> Covariance:
    """With the reporting noise conditioned on the totals of cases and deaths.

    What smooth rates cannot follow is estimated as large, persistent noise. It puts counts in the
    wrong weeks, but the fit keeps their totals, and so must a draw. Recoveries may still be owed.
    """
    if optimum.noise is None or not any(b.is_smooth for b in optimum.unknowns.blocks.values()):
        return covariance
    spans, reporting = optimum.predictor.spans, covariance.reporting
    variances = weights_for(optimum.noise, optimum.problem).variance(spans, optimum.path.expected)
    for column in np.setdiff1d(spans.column, RECOVERIES):
        total = np.sqrt(variances) * (spans.column == column)
        shared = reporting @ total
        reporting = reporting - np.outer(shared, shared) / (total @ shared or 1.0)
    return replace(covariance, reporting=reporting)


def sample_shocks(
    optimum: Optimum, covariance: Covariance, count: int, rng: np.random.Generator
) -> Shocks:
    rows, unknowns = optimum.data_rows, optimum.unknowns
    process = rng.standard_normal((count, rows)) @ square_root(covariance.process)
    reporting = rng.standard_normal((count, rows)) @ square_root(covariance.reporting)
    priors = rng.standard_normal((count, optimum.problem.prior_count))
    # The noise level is itself uncertain, which makes the tails Student's.
    heavier = np.sqrt(covariance.degrees / rng.chisquare(covariance.degrees, (count, 1)))
    shocks = np.hstack([heavier * (process + reporting), priors])
    if INITIAL_INFECTED in unknowns.blocks and optimum.form.fatality is None:
        shocks -= _rescaling(optimum, covariance, heavier * process)
    if levels := len(covariance.carried):
        left = shocks[:, :rows] - heavier * reporting
        shocks[:, -levels:] = priors[:, -levels:] + left @ covariance.carried.T
    return Shocks(shocks, rng.uniform(unknowns.lower, unknowns.upper, (count, len(unknowns))))


def refit_replicates(optimum: Optimum, shocks: Shocks) -> tuple[Floats, int]:
    """A row of θ for each shock, and the number that did not converge."""
    problem, unknowns = optimum.problem, optimum.unknowns
    shifts = shocks.residuals.copy()
    if optimum.noise is not None:
        # Weighted by the full noise: the fit's tighter weights would make replicates chase it.
        spans, weights = problem.predictor.spans, weights_for(optimum.noise, optimum.problem)
        noise = replace(weights, relative=np.maximum(weights.relative, optimum.noise.relative))
        problem = replace(problem, observation=StabilisedCounts(spans, noise))
        expected = optimum.path.expected
        ratio = weights.variance(spans, expected) / noise.variance(spans, expected)
        shifts[:, : len(spans)] *= np.sqrt(ratio)
    faint = np.zeros(len(unknowns))
    for block in unknowns.blocks.values():
        if not block.is_staged and block.prior.reason == "searched":
            faint[block.index] = 1 / (_FAINT_DEVIATION * unknowns.scale[block.index])
    shooting = Shooting.of(problem, TIGHT)
    problem, unknowns, first = shooting.problem, shooting.unknowns, shooting.lift(optimum.theta)
    pulled, pulls = shooting.widened(np.diag(faint)[faint > 0]), shooting.widened(shocks.pulls)
    first_residuals, first_jacobian = problem(first)
    shifts = np.pad(shifts, [(0, 0), (0, len(first_residuals) - shifts.shape[1])])
    jacobian = first_jacobian().with_rows(pulled)
    stepper, settled = Stepper(jacobian, unknowns), max(_SETTLED * len(unknowns), _LEAST_SETTLED)

    bent = shooting.straightened(first)

    def solve(shock: Floats, pull: Floats) -> tuple[Floats, bool]:
        def shocked(theta: Floats) -> Evaluation:
            residuals, jacobian_at = problem(theta)
            return (
                np.concatenate([residuals + shock, pulled @ (theta - pull)]),
                lambda: jacobian_at().with_rows(pulled),
            )

        # Most replicates settle without a new Jacobian.
        theta = best = first
        residuals = np.concatenate([first_residuals + shock, pulled @ (theta - pull)])
        least, smallest, hoped, mixer = residuals @ residuals, np.inf, np.inf, _Mixer()
        for count in range(_MOST_CHORD_STEPS):
            step = stepper.step(theta, jacobian.gradient(residuals))
            effect = jacobian.times(step)
            size = float(effect @ effect)
            if count == 0:
                hoped = float(np.sum((residuals + effect) ** 2))
            if size < settled:
                # The old Jacobian is blind to a count that had no events, so check the deviance.
                if residuals @ residuals < 1.1 * hoped + _BLIND_RISE + settled:
                    return bent(theta + step), True
                break
            if not size < 4 * smallest and not (count < 3 and np.isfinite(size)):
                break
            smallest = min(smallest, size) if count else np.inf
            theta = np.clip(
                mixer.next(theta, step, effect) if count else theta + step,
                unknowns.lower,
                unknowns.upper,
            )
            residuals = shocked(bent(theta))[0]
            if residuals @ residuals < least:
                best, least = bent(theta), residuals @ residuals
        solution = refit(shocked, best, unknowns, tolerance=_NEAR_ENOUGH * settled)
        return solution.theta, solution.converged

    solved = [solve(*row) for row in zip(shifts - first_residuals, pulls, strict=True)]
    thetas = np.reshape([theta for theta, _ in solved], (len(solved), len(unknowns)))
    return thetas[:, shooting.own], sum(not converged for _, converged in solved)
