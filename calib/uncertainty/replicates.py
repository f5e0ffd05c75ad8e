"""Refits to the data as they might have been: fresh process noise and fresh reporting noise.

A replicate adds a sample of both to the fitted counts, shakes the priors on first states and
smoothness by their own deviations, and solves again. The refits are a joint sample of θ that
follows the model's curvature and respects its limits.
"""

from collections import deque
from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dposv

from calib.arrays import Floats
from calib.fitting.counts import RECOVERIES
from calib.fitting.covariance import weights_for
from calib.fitting.noise_models import StabilisedCounts
from calib.fitting.optimum import Optimum
from calib.fitting.problem import Evaluation
from calib.fitting.settings import INITIAL_INFECTED
from calib.fitting.shooting import TIGHT, Shooting
from calib.fitting.solver import Stepper, refit
from calib.fitting.unknowns import spaced
from calib.uncertainty.inference import Inference, square_root

# A faint pull to a random place within its limits lets an uninformed rate roam them.
_FAINT_DEVIATION = 5.0
_MOST_CHORD_STEPS = 30
# A last step of a seventh of a deviation in each unknown is taken unchecked.
_SETTLED, _LEAST_SETTLED = 0.02, 0.2
_NEAR_ENOUGH = 5.0
_REMEMBERED = 8
_BLIND_RISE = 2.0
_RESCALING_DAYS = 42


def _weighting(optimum: Optimum) -> Floats:
    """The variance by which the fit weights each span."""
    assert optimum.noise is not None
    weights = weights_for(optimum.noise, optimum.problem)
    return weights.variance(optimum.predictor.spans, optimum.path.expected)


def _rescaling(inference: Inference, process: Floats) -> Floats:
    """The part of each sample of process noise that only rescales the outbreak, as rows of shocks.

    The data show how large this outbreak came out. Moving that part into I(0) keeps each draw on
    the data and leaves the rates' spread unchanged. Segments can follow later noise too, so there
    the scale is free to change every few weeks.
    """
    optimum = inference.optimum
    predictor, rows = optimum.predictor, optimum.data_rows
    levels = inference.jacobian[:, optimum.unknowns.blocks[INITIAL_INFECTED].index]
    if optimum.noise is not None and optimum.unknowns.is_steered:
        scale = optimum.path.expected / np.sqrt(_weighting(optimum))
        knots = spaced(0, predictor.days - 1, _RESCALING_DAYS)
        levels = np.pad(levels, [(0, 0), (0, len(knots) - 1)])
        for column, unit in enumerate(np.eye(len(knots))):
            levels[:rows, column] = scale * np.interp(predictor.spans.last, knots, unit)
    return np.linalg.lstsq(levels[:rows], process.T, rcond=1e-6)[0].T @ levels.T


def given_totals(inference: Inference) -> Inference:
    """With the reporting noise conditioned on the totals of cases and deaths.

    What smooth rates cannot follow is estimated as large, persistent noise. It puts counts in the
    wrong weeks, but the fit keeps their totals, and so must a draw. Recoveries may still be owed.
    """
    optimum, reporting = inference.optimum, inference.reporting
    if optimum.noise is None or not any(b.is_smooth for b in optimum.unknowns.blocks.values()):
        return inference
    columns = optimum.predictor.spans.column
    for column in np.setdiff1d(columns, RECOVERIES):
        total = np.sqrt(_weighting(optimum)) * (columns == column)
        shared = reporting @ total
        reporting = reporting - np.outer(shared, shared) / (total @ shared or 1.0)
    return replace(inference, reporting=reporting)


def sample_shocks(inference: Inference, count: int, rng: np.random.Generator) -> Floats:
    """A row per replicate: what is added to the residuals, and then where θ is faintly pulled."""
    optimum = inference.optimum
    rows, unknowns = optimum.data_rows, optimum.unknowns
    process = rng.standard_normal((count, rows)) @ square_root(inference.process)
    reporting = rng.standard_normal((count, rows)) @ square_root(inference.reporting)
    priors = rng.standard_normal((count, optimum.problem.prior_count))
    # The noise level is itself uncertain, which makes the tails Student's.
    heavier = np.sqrt(inference.degrees / rng.chisquare(inference.degrees, (count, 1)))
    shocks = np.hstack([heavier * (process + reporting), priors])
    if INITIAL_INFECTED in unknowns.blocks and optimum.form.fatality is None:
        shocks -= _rescaling(inference, heavier * process)
    if levels := len(inference.carried):
        left = shocks[:, :rows] - heavier * reporting
        shocks[:, -levels:] = priors[:, -levels:] + left @ inference.carried.T
    pulls = rng.uniform(unknowns.lower, unknowns.upper, (count, len(unknowns)))
    return np.hstack([shocks, pulls])


def _mixed(past: deque[tuple[Floats, Floats]]) -> Floats:
    """Anderson's acceleration: the mix of the last few points whose own step would be least.

    Each point comes with what the step to it did to the residuals, which measures its size.
    """
    points, effects = map(np.array, zip(*past, strict=True))
    _, shares, failed = dposv(effects @ effects.T, np.ones(len(points)))
    return points[-1] if failed else shares @ points / shares.sum()


def refit_replicates(optimum: Optimum, shocks: Floats) -> tuple[Floats, int]:
    """A row of θ for each shock, and the number that did not converge."""
    problem, unknowns, spans = optimum.problem, optimum.unknowns, optimum.predictor.spans
    shifts, pulls = np.hsplit(shocks.copy(), [-len(unknowns)])
    if optimum.noise is not None:
        # Weighted by the full noise: the fit's tighter weights would make replicates chase it.
        weights = weights_for(optimum.noise, problem)
        noise = replace(weights, relative=np.maximum(weights.relative, optimum.noise.relative))
        problem = replace(problem, observation=StabilisedCounts(spans, noise))
        ratio = _weighting(optimum) / noise.variance(spans, optimum.path.expected)
        shifts[:, : len(spans)] *= np.sqrt(ratio)
    faint = np.zeros(len(unknowns))
    for block in unknowns.blocks.values():
        if not block.is_staged and block.prior.reason == "searched":
            faint[block.index] = 1 / (_FAINT_DEVIATION * unknowns.scale[block.index])
    shooting = Shooting.of(problem, TIGHT)
    problem, unknowns, first = shooting.problem, shooting.unknowns, shooting.lift(optimum.theta)
    pulled, pulls = shooting.widened(np.diag(faint)[faint > 0]), shooting.widened(pulls)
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
        least, smallest = residuals @ residuals, np.inf
        past: deque[tuple[Floats, Floats]] = deque(maxlen=_REMEMBERED)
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
            theta = theta + step
            if count:
                smallest = min(smallest, size)
                past.append((theta, effect))
            theta = np.clip(_mixed(past) if count > 1 else theta, unknowns.lower, unknowns.upper)
            residuals = shocked(point := bent(theta))[0]
            if residuals @ residuals < least:
                best, least = point, residuals @ residuals
        solution = refit(shocked, best, unknowns, tolerance=_NEAR_ENOUGH * settled)
        return solution.theta, solution.converged

    solved = [solve(*row) for row in zip(shifts - first_residuals, pulls, strict=True)]
    thetas = np.reshape([theta for theta, _ in solved], (len(solved), len(unknowns)))
    return thetas[:, shooting.own], sum(not converged for _, converged in solved)
