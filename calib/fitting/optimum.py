"""The point estimate: several starts, noise estimated in turn with the rates, then lmfit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from calib.arrays import Floats
from calib.errors import ComputationError
from calib.fitting.covariance import first_guess, weights_for
from calib.fitting.formulation import Formulation
from calib.fitting.lmfit_solver import minimise
from calib.fitting.noise_models import LogCounts, NewCounts, Noise, RunningTotals
from calib.fitting.predictor import Path, Predictor
from calib.fitting.problem import Problem
from calib.fitting.settings import Settings
from calib.fitting.shooting import LOOSE, TIGHT, Shooting
from calib.fitting.solver import Solution, refit
from calib.fitting.spans import FIRST_YEAR
from calib.fitting.starts import starting_points
from calib.fitting.unknowns import ACTION, Unknowns
from calib.fitting.variances import Variances, estimate_variances

_NOISE_ROUNDS = 4
_NOISE_SETTLED = 0.2


@dataclass(frozen=True, eq=False)
class Optimum:
    """`noise` is None for a fit on running totals. `starts` has the deviance from each start."""

    form: Formulation
    problem: Problem
    solution: Solution
    noise: Noise | None
    starts: tuple[float, ...]
    _solved: dict[tuple[float, ...], Solution] = field(default_factory=dict)

    @property
    def predictor(self) -> Predictor:
        return self.problem.predictor

    @property
    def unknowns(self) -> Unknowns:
        return self.predictor.unknowns

    @cached_property
    def path(self) -> Path:
        return self.predictor.run(self.theta, self.problem.held)

    @property
    def theta(self) -> Floats:
        return self.solution.theta

    @property
    def data_rows(self) -> int:
        return len(self.solution.residuals) - self.problem.prior_count

    @property
    def data_deviance(self) -> float:
        return float(np.sum(self.solution.residuals[: self.data_rows] ** 2))

    def solve_at(self, held: Mapping[str, float]) -> "Optimum":
        """The optimum for other held values, under the same noise."""
        values = self.predictor.completed({**self.problem.held, **held})
        if values == self.problem.held:
            return self
        action = self.problem.drift.get(ACTION, 1.0) * self.form.action_scale(values)
        problem = replace(self.problem, held=values, drift={**self.problem.drift, ACTION: action})
        if (key := tuple(values.values())) not in self._solved:
            self._solved[key] = _solve_near(problem, self.path)
        return replace(self, problem=problem, solution=self._solved[key], _solved={})


def _rough(problem: Problem) -> list[Solution]:
    """Lifted solutions from each start that the data suggest, unless it overflows."""
    crude, loose = problem.predictor.crude(problem.held), Shooting.of(problem, LOOSE)
    starts = starting_points(problem.predictor, crude, problem.held)
    solutions = [loose.refit(loose.lift(start, crude.infected), tolerance=1.0) for start in starts]
    if usable := [solution for solution in solutions if np.isfinite(solution.deviance)]:
        return usable
    raise ComputationError(
        "The model overflowed from every starting point. Check --population, --fix and --range."
    )


def _solve_near(problem: Problem, near: Path) -> Solution:
    """From another optimum's counts, and not its θ: that action would not suit other held rates."""
    predictor, loose, firm = problem.predictor, Shooting.of(problem, LOOSE), Shooting.of(problem)
    crude = predictor.crude(problem.held, near)
    start = loose.lift(next(starting_points(predictor, crude, problem.held)), crude.infected)
    if len(predictor.unknowns) < len(start):
        start = loose.refit(start, tolerance=len(start) / 2).theta
    return firm.dropped(firm.refit(start, tolerance=max(0.2, len(start) / 100)))


def _fit_new_counts(
    problem: Problem, lifted: Floats, totals: Floats, smoothing: float
) -> tuple[Problem, Floats, Noise]:
    """The problem under its final weights, a start for lmfit, and the noise."""
    spans, weights = problem.predictor.spans, first_guess(problem)
    variances = Variances(weights, {})
    problem = replace(problem, observation=NewCounts(spans, weights))
    own = Shooting.of(problem).own
    lifted = warm = Shooting.of(problem).refit(lifted, tolerance=0.5).theta
    for rounds_left in reversed(range(_NOISE_ROUNDS)):
        variances = estimate_variances(problem, lifted[own], totals, weights, variances)
        before, weights = weights, weights_for(variances.noise, problem)
        change = weights.variance(spans, spans.counts) / before.variance(spans, spans.counts)
        drift = {name: value / smoothing for name, value in variances.drift.items()}
        changes = [np.abs(np.log(change)).mean() / 2]
        changes += [abs(np.log(drift[name] / problem.drift[name])) / 2 for name in drift]
        drift = {**problem.drift, **drift}
        problem = replace(problem, observation=NewCounts(spans, weights), drift=drift)
        if max(changes) < _NOISE_SETTLED or rounds_left == 0:
            break
        lifted = Shooting.of(problem).refit(lifted, tolerance=0.1).theta
    # lmfit's steps are straight, so over a long series they only crawl along the valley.
    is_long = problem.predictor.days > FIRST_YEAR
    return problem, _refined(problem, lifted) if is_long else warm[own], variances.noise


def _refined(problem: Problem, lifted: Floats) -> Floats:
    shooting = Shooting.of(problem, TIGHT)
    return shooting.refit(lifted, tolerance=1e-3, most_steps=200).theta[shooting.own]


def _fit_running_totals(problem: Problem, theta: Floats, totals: Floats) -> tuple[Problem, Floats]:
    spans, unknowns = problem.predictor.spans, problem.predictor.unknowns
    deviation = 0.01 * float(np.nanmax(totals))
    for _ in range(_NOISE_ROUNDS):
        compared = RunningTotals(spans, problem.predictor.population, totals, deviation)
        problem = replace(problem, observation=compared)
        solution = refit(problem, theta, unknowns, tolerance=0.01, most_steps=200)
        theta, data = solution.theta, solution.residuals[: -problem.prior_count or None]
        deviation = max(deviation * float(np.sqrt(np.mean(data**2))), 1e-3)
    return problem, theta


def find_optimum(form: Formulation, settings: Settings) -> Optimum:
    predictor, unknowns = form.predictor, form.predictor.unknowns
    drift = dict.fromkeys(unknowns.blocks, 1 / settings.smoothing)
    held = predictor.completed(form.held_values)
    problem = Problem(predictor, LogCounts(predictor.spans), held, drift)
    rough = _rough(problem)
    lifted, noise = min(rough, key=lambda start: start.deviance).theta, None
    if settings.fit_on == "totals":
        theta = _refined(problem, lifted)
        problem, theta = _fit_running_totals(problem, theta, form.totals)
    else:
        problem, theta, noise = _fit_new_counts(problem, lifted, form.totals, settings.smoothing)
    solution = minimise(problem, theta, unknowns)
    if not solution.converged:
        theta = _refined(problem, Shooting.of(problem).lift(solution.theta))
        solution = minimise(problem, theta, unknowns)
    return Optimum(form, problem, solution, noise, tuple(start.deviance for start in rough))
