"""The point estimate: several starts, noise estimated in turn with the rates, then lmfit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from calib.arrays import Floats
from calib.errors import ComputationError
from calib.fitting.covariance import FIRST_GUESS, weights_for
from calib.fitting.formulation import Design
from calib.fitting.lmfit_solver import minimise
from calib.fitting.noise_models import LogCounts, NewCounts, Noise, RunningTotals
from calib.fitting.problem import Problem
from calib.fitting.settings import Settings
from calib.fitting.solver import Solution, refit
from calib.fitting.starts import crude_rates, starting_points
from calib.fitting.unknowns import ACTION, Unknowns
from calib.fitting.variances import Variances, estimate_variances

_NOISE_ROUNDS = 4
_NOISE_SETTLED = 0.2


@dataclass(frozen=True, eq=False)
class Optimum:
    """`noise` is None for a fit on running totals. `starts` has the misfit from each start."""

    design: Design
    problem: Problem
    solution: Solution
    noise: Noise | None
    starts: tuple[float, ...]
    _solved: dict[tuple[float, ...], Solution] = field(default_factory=dict)

    @property
    def unknowns(self) -> Unknowns:
        return self.problem.predictor.unknowns

    @property
    def theta(self) -> Floats:
        return self.solution.theta

    @property
    def data_rows(self) -> int:
        return len(self.solution.residuals) - self.problem.tie_count

    @property
    def data_misfit(self) -> float:
        return float(np.sum(self.solution.residuals[: self.data_rows] ** 2))

    def solve_at(self, held: Mapping[str, float]) -> "Optimum":
        """The optimum for other held values, under the same noise."""
        problem = self._problem_at(held)
        if problem.held == self.problem.held:
            return self
        key = tuple(problem.held.values())
        if key not in self._solved:
            self._solved[key] = _solve_afresh(problem)
        return replace(self, problem=problem, solution=self._solved[key], _solved={})

    def _problem_at(self, held: Mapping[str, float]) -> Problem:
        values = {**self.problem.held, **held}
        drift = dict(self.problem.drift)
        drift[ACTION] = drift.get(ACTION, 1.0) * self.design.action_scale(values)
        return replace(self.problem, held=values, drift=drift)


def _solve_afresh(problem: Problem) -> Solution:
    """From the data, not from another optimum: its action would not suit other held rates."""
    predictor = problem.predictor
    crude = crude_rates(predictor.spans, predictor.opening, predictor.population, problem.held)
    rough = replace(problem, observation=LogCounts(predictor.spans))
    start = starting_points(predictor, crude, problem.held)[0]
    theta = refit(rough, start, predictor.unknowns, tolerance=20.0).theta
    return refit(problem, theta, predictor.unknowns, tolerance=0.2)


def _best(solutions: list[Solution]) -> Solution:
    usable = [solution for solution in solutions if np.isfinite(solution.misfit)]
    if not usable:
        raise ComputationError(
            "The model overflowed from every starting point. Check --population, --fix and --range."
        )
    return min(usable, key=lambda solution: solution.misfit)


def _fit_new_counts(
    problem: Problem, theta: Floats, totals: Floats, smoothing: float
) -> tuple[Problem, Floats, Noise]:
    """The problem under its final weights, a warm start made without them, and the noise."""
    spans, unknowns = problem.predictor.spans, problem.predictor.unknowns
    variances, weights = Variances(FIRST_GUESS, {}), FIRST_GUESS
    problem = replace(problem, observation=NewCounts(spans, weights))
    theta = warm = refit(problem, theta, unknowns, tolerance=0.5).theta
    for rounds_left in reversed(range(_NOISE_ROUNDS)):
        variances = estimate_variances(problem, theta, totals, weights, variances)
        before, weights = weights, weights_for(variances.noise)
        change = weights.variance(spans, spans.counts) / before.variance(spans, spans.counts)
        drift = {name: value / smoothing for name, value in variances.drift.items()}
        changes = [np.abs(np.log(change)).mean() / 2]
        changes += [abs(np.log(drift[name] / problem.drift[name])) / 2 for name in drift]
        problem = replace(
            problem, observation=NewCounts(spans, weights), drift={**problem.drift, **drift}
        )
        if max(changes) < _NOISE_SETTLED or rounds_left == 0:
            break
        theta = refit(problem, theta, unknowns, tolerance=0.1).theta
    return problem, warm, variances.noise


def _fit_running_totals(problem: Problem, theta: Floats, totals: Floats) -> tuple[Problem, Floats]:
    spans, unknowns = problem.predictor.spans, problem.predictor.unknowns
    deviation = 0.01 * float(np.nanmax(totals))
    for _ in range(_NOISE_ROUNDS):
        problem = replace(problem, observation=RunningTotals(spans, totals, deviation))
        solution = refit(problem, theta, unknowns, tolerance=0.01, most_steps=200)
        theta, data = solution.theta, solution.residuals[: -problem.tie_count or None]
        deviation = max(deviation * float(np.sqrt(np.mean(data**2))), 1e-3)
    return problem, theta


def find_optimum(design: Design, settings: Settings) -> Optimum:
    predictor, held = design.predictor, design.held_values
    unknowns = predictor.unknowns
    drift = dict.fromkeys(unknowns.blocks, 1 / settings.smoothing)
    problem = Problem(predictor, LogCounts(predictor.spans), held, drift)
    rough = [
        refit(problem, start, unknowns, tolerance=1.0)
        for start in starting_points(predictor, design.crude, held)
    ]
    noise = None
    if settings.fit_on == "totals":
        problem, theta = _fit_running_totals(problem, _best(rough).theta, design.totals)
    else:
        problem, theta, noise = _fit_new_counts(
            problem, _best(rough).theta, design.totals, settings.smoothing
        )
    solution = minimise(problem, theta, unknowns)
    if not solution.converged:
        # lmfit's steps are straight, and crawl along a curved valley that the fast solver follows.
        theta = refit(problem, solution.theta, unknowns, tolerance=1e-3, most_steps=200).theta
        solution = minimise(problem, theta, unknowns)
    misfits = tuple(start.misfit for start in rough if np.isfinite(start.misfit))
    return Optimum(design, problem, solution, noise, misfits)
