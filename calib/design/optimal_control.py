"""The best weekly actions for one known plant, by sequential quadratic programming (SLSQP).

The plant is stepped by the loop's own integrator, so a solution replays to the same figures.
Deaths and the infected span many powers of ten, so the solver sees their logarithms.

Quarantine days depend little on the path, so the optimum lies in a long flat valley. An
interior-point solver spends hundreds of steps there; this one stops when the gain is negligible.
"""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize

from calib.arrays import Floats, Ints
from calib.control.kalman import WEEK, copy
from calib.loop import actions, outcomes
from calib.loop.actuator import Actuator, bring_in
from calib.loop.closed_loop import actuator_of
from calib.loop.simulator import dot
from calib.models.by_address import Address, packed
from calib.models.compiling import helper, kernel
from calib.models.integrator import STEPS_PER_DAY, compiled_step, integrate
from calib.models.model import Model
from calib.models.plant import Plant, solve
from calib.models.streams import held_over, source_flows
from calib.scenarios.plan import Plan
from calib.scenarios.rebound import deaths_stream

_NUDGE = 1e-7
_TINY = 1e-300
_DEATHS, _COST, _WEEKS = range(3)
# How far a solution may miss a limit: on ln deaths, in days, and on ln infected.
_SLACK = 2e-4, 1e-3, 2e-3
# Each pass: the action that the solver takes for a unit step, as a strictness, and its iterations.
_QUICK = ((0.3, 30), (1.0, 15))
_THOROUGH = ((0.3, 60), (1.0, 60), (3.0, 60))


class _Days(NamedTuple):
    """A row a day from the hand-over. `fatal` is the share of each flow that ends in a death.

    The cost is the share in the compartments that `priced` marks, or the action if it marks none.
    """

    advance: Any
    routes: Ints
    actuator: Actuator
    rates: Floats
    unit: Floats
    caps: Floats
    fatal: Floats
    priced: Floats
    ill: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """One plant from its hand-over to its end.

    Deaths are reported on the last day, and on the day of each batch of late reports. `counted`
    has a column for each, of how much a day's fatal share adds to it, and `before` what does not
    depend on the action. `batches` are their counts and backlogs. `caps` are weekly.
    """

    model: Model
    start: Floats
    days: Address
    caps: Floats
    counted: Floats
    before: Floats
    batches: Floats
    spent: float
    per_strictness: float


@dataclass(frozen=True)
class Wanted:
    """The most `deaths` and `cost`, and the infected share: on the last day, and at the least."""

    ending: float
    floor: float = 0.0
    deaths: float = math.inf
    cost: float = math.inf


@dataclass(frozen=True, eq=False)
class Schedule:
    """Weekly actions, and what comes of them. `ending` is the infected share on the last day."""

    actions: Floats
    deaths: float
    cost: float
    ending: float


def weekly(daily: Floats) -> Floats:
    """A row a week. The last day fills the last."""
    return np.pad(daily, (0, -len(daily) % WEEK), "edge").reshape(-1, WEEK)


def problem_of(plan: Plan) -> Problem:
    """For the estimate, with the cap and the imports of a plan."""
    loop, plant = plan.loop, plan.plants[0]
    model, first = plant.model, loop.first_day
    states, moved = integrate(model, plant.initial, plant.action, plant.rates)
    backlogs = [own for own in plant.dumps if own.column == 2 and own.day < plan.days]
    fatal, counted, totals = _reported_deaths(plant, [own.day for own in backlogs])
    priced = model.mask(() if outcomes.cost_name(model) == "effort" else model.roles.quarantined)
    spent = plant.action[1:first].sum()
    if priced.any():
        spent = ((states[: first - 1] + states[1:first]) @ priced).sum() / 2
    unit = actions.unit_of(plant, loop.inputs.in_strictness)
    stepping = compiled_step(model), model.routes, actuator_of(loop)
    daily = plant.rates[first:].copy(), unit[first:].copy(), plan.caps, fatal[first:]
    return Problem(
        model=model,
        start=states[first - 1],
        days=packed(_Days(*stepping, *daily, priced, model.ill)),
        caps=weekly(plan.caps).max(axis=1),
        counted=counted[first:],
        before=totals - (fatal * moved).sum(axis=1)[first:] @ counted[first:],
        batches=np.array([(own.count, own.behind) for own in backlogs]).reshape(-1, 2),
        spent=float(spent),
        per_strictness=float(actions.unit_of(plant, True)[-1] / unit[-1]),
    )


def _reported_deaths(plant: Plant, batches: list[int]) -> tuple[Floats, Floats, Floats]:
    """Each day's fatal share of each flow, the people that it comes to, and the plant's own totals.

    The last two are by the last day, and by the day of each batch.
    """
    days, stream = len(plant.action), deaths_stream(plant)
    flows = source_flows(plant.model, stream.source, plant.rates[0])
    fatal = np.outer(held_over(stream.ascertainment, days), flows)
    ends, reported = np.array([days - 2, days - 1, *batches]), np.cumsum(stream.delay)
    waited = ends - np.arange(days)[:, None]
    counted = plant.population * (waited >= 0) * reported[waited.clip(0, len(reported) - 1)]
    totals = solve(replace(plant, dumps=(), death_wait=None)).totals[ends, 2]
    if plant.death_wait is not None:
        # The last day's reports may be later than usual, which takes off some of its own rise.
        for own in (counted.T, totals):
            own[1] -= held_over(plant.death_wait, days)[-1] * (own[1] - own[0])
    return fatal, counted[:, 1:], totals[1:]


@helper
def _day(days: _Days, day: int, action: float, x: Floats, moved: Floats) -> tuple[float, float]:
    """Move `x` through a day. Returns the share that is to die of it, and its cost."""
    action, dt = min(action, days.caps[day] + _NUDGE), 1 / STEPS_PER_DAY
    before = dot(days.priced, x)
    for flow in range(len(moved)):
        moved[flow] = 0.0
    for _ in range(STEPS_PER_DAY):
        days.advance(x.ctypes, action * days.unit[day], days.rates[day].ctypes, dt, moved.ctypes)
        bring_in(days.actuator, days.routes, x, moved, dt)
    fatal = dot(days.fatal[day], moved)
    return fatal, (before + dot(days.priced, x)) / 2 if dot(days.priced, days.priced) else action


@kernel
def _shoot(
    days: _Days, schedule: Floats, dawn: Floats, moved: Floats, daily: Floats, infected: Floats
) -> None:
    """Fill in each run's daily fatal share and cost, and its weekly infected.

    Run k > 0 nudges week k - 1's action, and starts there from run 0's state at that `dawn`.
    """
    length, x = len(days.unit), dawn[-1]
    for run in range(len(infected)):
        first = max(0, run - 1)
        for day in range(WEEK * first):
            daily[0, run, day], daily[1, run, day] = daily[0, 0, day], daily[1, 0, day]
            infected[run, day // WEEK] = infected[0, day // WEEK]
        copy(dawn[first], x)
        for week in range(first, len(schedule)):
            if run == 0:
                copy(x, dawn[week])
            action = schedule[week] + _NUDGE * (week == run - 1)
            for day in range(WEEK * week, min(length, WEEK * (week + 1))):
                daily[0, run, day], daily[1, run, day] = _day(days, day, action, x, moved)
            infected[run, week] = dot(days.ill, x)


def _figures(problem: Problem, schedule: Floats, runs: int = 1) -> Floats:
    """For each run: the deaths, the cost, and the infected at each week's end."""
    dawn, moved = np.tile(problem.start, (len(schedule) + 1, 1)), np.zeros(len(problem.model.flows))
    fatal, cost = daily = np.zeros((2, runs, len(problem.counted)))
    infected = np.zeros((runs, len(schedule)))
    _shoot(problem.days, schedule, dawn, moved, daily, infected)
    totals, (counts, behind) = problem.before + fatal @ problem.counted, problem.batches.T
    deaths = totals[:, 0] + np.minimum(1, totals[:, 1:] / behind) @ counts
    return np.column_stack([deaths, problem.spent + cost.sum(axis=1), infected])


def follow(problem: Problem, schedule: Floats) -> Schedule:
    figures = _figures(problem, schedule)[0].tolist()
    return Schedule(schedule, figures[_DEATHS], figures[_COST], figures[-1])


class _Search:
    """The solver's view of a problem. It keeps the best schedule seen that is within the limits."""

    def __init__(self, problem: Problem, least: int, wanted: Wanted) -> None:
        self.problem, self.least, self.caps = problem, least, problem.caps
        weeks = range(_WEEKS, _WEEKS + len(self.caps))
        limits = [(_WEEKS + len(self.caps) - 1, 1, math.log(wanted.ending), _SLACK[2])]
        if wanted.deaths < math.inf:
            limits.append((_DEATHS, 1, math.log(max(wanted.deaths, _TINY)), _SLACK[0]))
        if wanted.cost < math.inf:
            limits.append((_COST, 1, wanted.cost, _SLACK[1]))
        if wanted.floor:
            limits += [(week, -1, math.log(wanted.floor), 0.1) for week in weeks]
        self.rows, self.signs, self.limits, self.slack = map(np.array, zip(*limits, strict=True))
        self.best: Floats | None = None
        self.lowest = math.inf
        self._last: dict[int, tuple[bytes, Floats]] = {}

    def _view(self, schedule: Floats, runs: int) -> Floats:
        """For each run, the objective and then the room under each limit."""
        if self._last.get(runs, (b"",))[0] != schedule.tobytes():
            figures = _figures(self.problem, schedule, runs)
            logs = np.log(np.maximum(figures, _TINY))
            logs[:, _COST] = figures[:, _COST]
            room = self.signs * (self.limits - logs[:, self.rows])
            self._last[runs] = schedule.tobytes(), np.column_stack([logs[:, self.least], room])
            if (room[0] >= -self.slack).all() and logs[0, self.least] < self.lowest:
                self.best, self.lowest = schedule, logs[0, self.least]
        return self._last[runs][1]

    def descend(self, schedule: Floats, step: float, iterations: int) -> Floats:
        def values(z: Floats) -> Floats:
            return self._view(np.clip(z * step, 0, self.caps), 1)[0]

        def slopes(z: Floats) -> Floats:
            rows = self._view(np.clip(z * step, 0, self.caps), 1 + len(z))
            return np.ascontiguousarray((rows[1:] - rows[0]).T * step / _NUDGE)

        with warnings.catch_warnings():
            # Older scipy warns when its own step passes a bound by a rounding error.
            warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
            found = minimize(
                lambda z: values(z)[0],
                schedule / step,
                jac=lambda z: slopes(z)[0],
                method="SLSQP",
                bounds=[(0, cap / step) for cap in self.caps],
                constraints={
                    "type": "ineq",
                    "fun": lambda z: values(z)[1:],
                    "jac": lambda z: slopes(z)[1:],
                },
                options={"ftol": 1e-4, "maxiter": iterations},
            )
        return np.clip(np.nan_to_num(found.x) * step, 0, self.caps)


def optimise(
    problem: Problem,
    least: Literal["deaths", "cost"],
    wanted: Wanted,
    guesses: Iterable[Floats],
    quick: bool = False,
) -> Schedule | None:
    """The best schedule found from any of the guesses; None if none is within the limits.

    A `quick` search tries the later guesses only if the first leads nowhere.
    """
    search = _Search(problem, _DEATHS if least == "deaths" else _COST, wanted)
    for place, guess in enumerate(guesses):
        if quick and place == 1 and search.best is not None:
            break
        schedule = np.clip(guess, 0, search.caps)
        for step, iterations in _QUICK if quick else _THOROUGH:
            before = search.lowest
            schedule = search.descend(schedule, step * problem.per_strictness, iterations)
            if search.best is not None and search.lowest < before:
                schedule = search.best
    return None if search.best is None else follow(problem, search.best)
