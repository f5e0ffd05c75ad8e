"""`calib.frontier`: the best that any controller could have done, and how near each comes."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.arrays import Floats
from calib.calibration.fit import Fit
from calib.control import context
from calib.control.all_controllers import ControllerLike, compared_controllers
from calib.control.constant import CONSTANT, HISTORY, NONE
from calib.control.kalman import WEEK
from calib.design.frontier_result import Frontier, Point, Standing
from calib.design.optimal_control import (
    Problem,
    Schedule,
    Wanted,
    follow,
    optimise,
    problem_of,
    weekly,
)
from calib.digits import number
from calib.errors import ComputationError, InputError
from calib.loop import outcomes
from calib.loop.actions import unit_of
from calib.loop.closed_loop import Runs, run_loop
from calib.loop.limits import Cap, Limits
from calib.models.model import LAMBDA2
from calib.scenarios import arguments
from calib.scenarios.arguments import DateLike, as_list, under
from calib.scenarios.epidemic import Epidemic, epidemic_of
from calib.scenarios.notes import NO_EVIDENCE_OF_ACTION, warn, warnings_on
from calib.scenarios.plan import Plan, plan_of
from calib.scenarios.scenario import Scenario, describe

_MOST_POINTS, _POINTS_FOR_A_BUDGET = 50, 5
_ROOM = 1.002
_BEYOND_THE_RUNS = 2
# The share of the fewest possible deaths that keeping the infected at one person may cost.
_FLOOR_COSTS = 0.003
_TRICKLE_DAYS = 1000


def frontier(
    fit: Fit,
    controller: ControllerLike | Sequence[ControllerLike] | None = None,
    *,
    budget: float | None = None,
    points: int = 9,
    start: DateLike | None = None,
    delay: int | None = None,
    cases: float | None = None,
    gains: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    limits: Mapping[str, Any] | None = None,
    units: str | None = None,
    conditions: str | None = None,
    cap: Cap | None = None,
) -> Frontier:
    """The least deaths for each number of quarantine days, with the plant known exactly.

    The actions are weekly and within the cap, and leave no more infected on the last day than
    history had. The other arguments are those of `calib.replay`.

    Parameters
    ----------
    controller : those to set against it, beside history. The default is all that use feedback,
        or none with a `budget`.
    budget : quarantine days over the whole run. It gives that one point, and no curve.
    points : how many the curve is solved at. Each run adds the one that it is measured against.
    """
    epidemic = epidemic_of(fit)
    options = arguments.options(
        units, conditions, cap, limits, start, delay=delay, cases=cases, gains=gains, bounds=bounds
    )
    names = as_list(controller)
    if not names and budget is None:
        names = [each.name for each in compared_controllers(epidemic.model)]
    runs = options.apply(epidemic.model, map(under, dict.fromkeys([HISTORY.name, *names])))
    no_gains = replace(options, control=options.control | {"gains": {}})
    (frame,) = no_gains.apply(epidemic.model, [under(CONSTANT.name)])
    return frontier_of(epidemic, runs, frame, points=points, budget=budget)


def frontier_of(
    epidemic: Epidemic,
    runs: Sequence[Scenario],
    frame: Scenario | None = None,
    *,
    points: int = 5,
    budget: float | None = None,
    quick: bool = False,
) -> Frontier:
    """The frontier under the hand-over and limits of `frame`, with `runs` set against it.

    All keep history's measures and its last day. `frame` is by default the first run that has a
    controller. A `quick` search tries fewer starts and steps, and may stop short of the optimum.
    """
    if not (isinstance(points, numbers.Integral) and 2 <= points <= _MOST_POINTS):
        raise InputError(f"A frontier cannot have {points} points. Give 2 to {_MOST_POINTS}.")
    if budget is not None and not 0 <= budget < math.inf:
        raise InputError(f"--budget cannot be {budget:g}. Give a number of days, 0 or more.")
    epidemic.require_death_toll("The frontier")
    if not epidemic.has_action_evidence:
        runs = [run for run in runs if run.control.controller != HISTORY.name]
    baselines = (HISTORY.name, NONE.name)
    controlled = (run for run in runs if run.control.controller not in baselines)
    optimiser = _optimiser(epidemic, frame or next(controlled, under(CONSTANT.name)), quick)
    plans = [plan_of(epidemic, run) for run in runs]
    warn(map(warnings_on, plans))
    played = [own.run(1) for own in plans]
    if budget is None:
        worst = max((own.trajectories[0].totals[-1, 2] for own in played), default=0.0)
        schedules = _curve(optimiser, points, worst)
    else:
        schedules = [_within(optimiser, budget)]
    placed = [_standing(optimiser, *own, schedules) for own in zip(plans, played, strict=True)]
    if budget is None:
        # The curve then passes exactly through the point that each run is measured against.
        schedules = _undominated([*schedules, *(schedule for _, schedule in placed if schedule)])
    first_day = optimiser.plan.loop.first_day
    start = epidemic.date_of(first_day)
    assert start is not None
    return Frontier(
        name=epidemic.name,
        title=epidemic.title,
        model=epidemic.model.name,
        quarantine_meaning=outcomes.cost_meaning(epidemic.model),
        units=optimiser.plan.scenario.units,
        conditions=optimiser.plan.scenario.conditions,
        cap=float(optimiser.plan.caps.max()),
        start=start,
        ending=optimiser.wanted.ending * epidemic.best.population,
        points=tuple(_replayed(optimiser.plan, schedule) for schedule in schedules),
        runs=tuple(standing for standing, _ in placed),
        notes=optimiser.notes,
        has_infections=epidemic.best.reporting is not None,
    )


@dataclass(frozen=True, eq=False)
class _Optimiser:
    """`history` is its action by the week, and `strictest` the schedule that stays at the cap."""

    plan: Plan
    problem: Problem
    wanted: Wanted
    history: Schedule
    strictest: Schedule
    quick: bool
    notes: tuple[str, ...]

    def best(self, least: Any, guesses: Sequence[Floats], **limits: float) -> Schedule | None:
        return optimise(self.problem, least, replace(self.wanted, **limits), guesses, self.quick)


def _optimiser(epidemic: Epidemic, frame: Scenario, quick: bool) -> _Optimiser:
    control = frame.control.model_copy(update={"controller": CONSTANT.name, "gains": {}})
    plan = plan_of(epidemic, frame.model_copy(update={"control": control}))
    if plan.hand_over >= plan.days:
        raise InputError("The case threshold is never reached. Give a lower one, or a date.")
    given, best = plan.loop.limits, plan.plants[0]
    limits = Limits(every=1, cap=given.cap, imports=given.imports)
    loop = replace(plan.loop, limits=limits, first_day=plan.hand_over, cases=0.0)
    plan = replace(plan, loop=loop)
    problem = problem_of(plan)
    real = run_loop(replace(loop, controller=HISTORY), [best])
    history = follow(problem, np.minimum(_by_week(plan, real), problem.caps))
    strictest = follow(problem, problem.caps)
    ending = real.trajectories[0].people[-1] @ best.model.ill / best.population
    notes = [
        "The frontier knows the plant exactly, and acts weekly with no limit but the cap. It is "
        "the best that a local search found, and each point was run again as a replay."
    ]
    if (_by_week(plan, real) > problem.caps * _ROOM).any():
        notes.append("History goes beyond the cap, and so may do better than the frontier.")
    if len(best.model.spreading) > 1:
        notes.append(
            "With latent stages, the cheapest schedules switch between the cap and no action. "
            "They need exact timing, and people who leave quarantine as fast as they enter it."
        )
    if not epidemic.has_action_evidence:
        notes.append(NO_EVIDENCE_OF_ACTION)
    if given.imports:
        notes.append("The frontier and the controllers face imports. History is as it was.")
    if best.reporting is not None:
        notes.append("Deaths are those that would have been reported by the last day.")
    if ending < strictest.ending <= _TRICKLE_DAYS * given.imports / best.population:
        ending = 1.1 * strictest.ending
        notes.append(
            "Imports alone keep more infected than history had, so the ending allows them."
        )
    affordable = _FLOOR_COSTS * strictest.deaths / best.rates[:, LAMBDA2].sum()
    at_first = float(problem.start @ best.model.ill)
    floor = min(min(1.0, affordable) / best.population, ending / 2, at_first / 2)
    wanted = Wanted(max(ending, 1e-300), 0.0 if given.imports else floor)
    return _Optimiser(plan, problem, wanted, history, strictest, quick, tuple(notes))


def _by_week(plan: Plan, runs: Runs) -> Floats:
    """A run's action, in the frontier's units and weeks."""
    loop = plan.loop
    action = runs.trajectories[0].action / unit_of(plan.plants[0], loop.inputs.in_strictness)
    return weekly(action[loop.first_day :]).mean(axis=1)


def _no_schedule(optimiser: _Optimiser) -> ComputationError:
    people = number(optimiser.wanted.ending * optimiser.plan.plants[0].population)
    return ComputationError(
        f"No weekly plan within the cap was found that ends with at most {people} infected, as "
        "history does. Raise the cap, or hand over earlier."
    )


def _guesses(optimiser: _Optimiser) -> list[Floats]:
    """History's action; the cap for the first third and history's after; and a steady action."""
    history, caps = optimiser.history.actions, optimiser.problem.caps
    early = np.where(np.arange(len(caps)) < len(caps) / 3, caps, history)
    return [history, early, np.minimum(caps, optimiser.problem.per_strictness / 2)]


def _cycles(optimiser: _Optimiser) -> list[Floats]:
    """Latent stages slow a rise more than a fall, so that it pays to switch on and off."""
    if len(optimiser.problem.model.spreading) == 1:
        return []
    caps = optimiser.problem.caps
    return [caps * (np.arange(len(caps)) * count / len(caps) % 1 < 0.5) for count in (2, 3)]


def _within(optimiser: _Optimiser, budget: float) -> Schedule:
    guesses = _guesses(optimiser)
    if cycles := _cycles(optimiser):
        # Deaths then have many local minima, and the least cost for given deaths has fewer.
        curve = _curve(optimiser, _POINTS_FOR_A_BUDGET, math.inf)
        guesses += [*cycles, *(schedule.actions for schedule in curve)]
    if schedule := optimiser.best("deaths", guesses, cost=budget):
        return schedule
    cheapest = optimiser.best("cost", [0 * optimiser.problem.caps, *_guesses(optimiser)])
    if cheapest is None:
        raise _no_schedule(optimiser)
    if cheapest.cost > budget:
        raise InputError(
            f"A budget of {budget:g} is too small to end as history does: the least found is "
            f"{cheapest.cost:.1f}, of which {optimiser.problem.spent:.1f} come before the "
            "hand-over. Give a larger one."
        )
    return optimiser.best("deaths", [cheapest.actions], cost=budget) or cheapest


def _curve(optimiser: _Optimiser, points: int, worst: float) -> list[Schedule]:
    """Deaths fall by powers of ten within a few days' quarantine, so the points are set by them."""
    safest, idle = optimiser.strictest, follow(optimiser.problem, 0 * optimiser.problem.caps)
    if safest.ending > optimiser.wanted.ending or safest.deaths > idle.deaths / 10:
        # Under a weak cap, it is better to let some immunity build than to stay at the cap.
        found = optimiser.best("deaths", [safest.actions, *_guesses(optimiser), idle.actions])
        if found is None:
            raise _no_schedule(optimiser)
        safest = found
    top = min(idle.deaths, _BEYOND_THE_RUNS * max(worst, optimiser.history.deaths))
    least = max(safest.deaths, 1e-9) * 1.02
    schedules, guess = [safest], optimiser.history.actions
    for deaths in np.geomspace(max(top, least), least, points - 1):
        guesses = [guess, safest.actions, *_cycles(optimiser)]
        if schedule := optimiser.best("cost", guesses, deaths=deaths):
            schedules.append(schedule)
            guess = schedule.actions
    return _undominated(schedules)


def _undominated(schedules: list[Schedule]) -> list[Schedule]:
    kept: list[Schedule] = []
    for schedule in sorted(schedules, key=lambda schedule: (schedule.cost, schedule.deaths)):
        if not kept or schedule.deaths < kept[-1].deaths:
            kept.append(schedule)
    return kept


def follow_schedule(rt: float, x: Any, constants: Any, memory: Any, dt: float, told: Any) -> float:
    return constants[1 + int(told[context.DAY] - constants[0]) // WEEK]


def _replayed(plan: Plan, schedule: Schedule) -> Point:
    constants = (plan.loop.first_day, *schedule.actions)
    loop = replace(plan.loop, law=replace(plan.loop.law, step=follow_schedule, constants=constants))
    values = outcomes.measure(run_loop(loop, plan.plants[:1]))
    names = (outcomes.cost_name(loop.inputs.model), "deaths", "peak_infected", "final_infected")
    cost, deaths, peak, final = (float(values[name][0]) for name in names)
    return Point(cost, deaths, peak, final, tuple(schedule.actions.tolist()))


def _standing(
    optimiser: _Optimiser, plan: Plan, runs: Runs, schedules: list[Schedule]
) -> tuple[Standing, Schedule | None]:
    """Also the schedule that the run is measured against, if that belongs on the curve."""
    best, wanted = plan.plants[0], optimiser.wanted
    values = {name: float(row[0]) for name, row in outcomes.measure(runs).items()}
    infected = runs.trajectories[0].people[plan.hand_over - 1 :] @ best.model.ill / best.population
    deaths, ending = values["deaths"] * _ROOM, max(wanted.ending, infected[-1])
    nearest = min(schedules, key=lambda each: abs(math.log((each.deaths + 1) / (deaths + 1))))
    guesses = [nearest.actions, _by_week(optimiser.plan, runs), optimiser.strictest.actions]
    spent = values[outcomes.cost_name(best.model)]

    def least(ending: float, known: Sequence[Schedule]) -> Schedule | None:
        tried = guesses[: 2 + optimiser.quick]
        # A run may fall below the floor. The search follows it there only if it must.
        for floor in dict.fromkeys([wanted.floor, min(wanted.floor, infected.min())]):
            limits = {"deaths": deaths, "ending": ending, "floor": min(floor, ending / 2)}
            found = (optimiser.best("cost", tried, **limits), *known)
            allowed = (own for own in found if own and own.deaths <= deaths * _ROOM)
            cheapest = min(allowed, key=lambda own: own.cost, default=None)
            if cheapest and cheapest.cost <= spent:
                break
        return cheapest

    usual = own = least(ending, schedules)
    if infected[-1] * _ROOM < ending:
        own = None if optimiser.quick else least(max(infected[-1], 1e-300), ())
    standing = Standing(
        controller=plan.loop.controller.name,
        label=describe(plan.scenario),
        deaths=values["deaths"],
        quarantine_days=spent,
        final_infected=values["final_infected"],
        ends_worse=bool(infected[-1] > wanted.ending * _ROOM),
        least_quarantine_days=usual.cost if usual else None,
        least_at_own_ending=own.cost if own else None,
    )
    return standing, None if standing.ends_worse else usual
