"""Turns a scenario into a loop and the plants to run it on."""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.control.all_controllers import get_controller
from calib.control.controller import Controller, Knowledge
from calib.errors import InputError
from calib.loop.closed_loop import NEVER, Loop
from calib.loop.limits import LONGEST_RUN, Limits
from calib.models.model import ALPHA
from calib.models.plant import Plant, Trajectory, solve
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.measures import day_within, plan_rewrite
from calib.scenarios.scenario import Control, Scenario


@dataclass(frozen=True, eq=False)
class Staged:
    """`plants` holds the estimate, then the draws. `notes` say what was assumed on the way."""

    loop: Loop
    plants: list[Plant]
    notes: tuple[str, ...]


def stage(epidemic: Epidemic, scenario: Scenario) -> Staged:
    control, days = scenario.control, _length(epidemic, scenario)
    controller = get_controller(control.controller, epidemic.model)
    if not controller.takes_over and (
        control != Control(controller=controller.name) or scenario.limits != Limits()
    ):
        raise InputError(
            f"{controller.name} takes no hand-over, gains, bounds or limits. "
            "Name a controller for them, or leave them out."
        )
    rewrite = plan_rewrite(epidemic, scenario.measures, days)
    plants = [rewrite.apply(plant) for plant in (epidemic.best, *epidemic.draws)]
    notes = []
    if rewrite.is_clipped(epidemic.best):
        notes.append("The scaled action is cut off at 1.")
    if days > epidemic.days:
        notes.append(f"After {epidemic.date_of(epidemic.days - 1)}, the last fitted values hold.")
    first_day = _first_day(epidemic, controller, control, days)
    if first_day is None:
        first_day = epidemic.first_day
        if epidemic.first_day_reason:
            notes.append(f"The hand-over is on {epidemic.first_day_reason}.")
    lift_day = NEVER if scenario.lift is None else day_within(epidemic, scenario.lift, days, "lift")
    if controller.takes_over and lift_day <= first_day:
        raise InputError(f"lift: {scenario.lift} is not after the hand-over. Give a later date.")
    knowledge = Knowledge(
        model=epidemic.model,
        bounds=epidemic.box(control.bounds),
        nominal=epidemic.nominal,
        state=_state_at_hand_over(solve(plants[0]), first_day, control) / plants[0].population,
        population=plants[0].population,
        cap=scenario.limits.cap,
    )
    loop = Loop(
        controller=controller,
        law=controller.law(
            knowledge, {**epidemic.default_gains.get(controller.name, {}), **control.gains}
        ),
        knowledge=knowledge,
        limits=scenario.limits,
        first_day=first_day,
        cases=control.cases or 0.0,
        lift_day=lift_day,
        refinement=epidemic.refinement,
    )
    if (controller.lifts_measures or scenario.lift) and _starts_restrained(epidemic):
        notes.append(
            "Fitted transmission averages more than its first stage, so that stage may already "
            "reflect measures, and this run may understate an epidemic without them."
        )
    if not controller.steps and max(loop.law.constants) > knowledge.cap:
        notes.append(f"The action is cut off at the cap, {knowledge.cap:g}.")
    return Staged(loop, plants, tuple(notes))


def _starts_restrained(epidemic: Epidemic) -> bool:
    alpha = epidemic.best.rates[:, ALPHA]
    return epidemic.model.action_for is None and bool((alpha - alpha[0]).mean() > 0)


def _length(epidemic: Epidemic, scenario: Scenario) -> int:
    if scenario.until is None:
        return epidemic.days
    last = epidemic.day_of(scenario.until)
    if not epidemic.days - 1 <= last <= epidemic.days + LONGEST_RUN:
        raise InputError(
            f"until cannot be {scenario.until}. Give a date from the end of the data, "
            f"{epidemic.date_of(epidemic.days - 1)}, to ten years after it."
        )
    return last + 1


def _first_day(
    epidemic: Epidemic, controller: Controller, control: Control, days: int
) -> int | None:
    """The first day on which the controller may act; None leaves it to the default."""
    if control.start is not None:
        return day_within(epidemic, control.start, days, "from")
    if control.delay is not None:
        if control.delay >= days - 1:
            raise InputError(
                f"A delay of {control.delay} days leaves nothing of a run of {days - 1}. "
                "Give a shorter one."
            )
        return control.delay + 1
    if control.cases is not None or controller.lifts_measures or not controller.takes_over:
        return 1
    return None


def _state_at_hand_over(history: Trajectory, first_day: int, control: Control) -> Floats:
    if control.cases is None:
        return history.people[first_day - 1]
    reached = np.flatnonzero(history.totals[:, 0] >= control.cases)
    return history.people[reached[0] if len(reached) else -1]
