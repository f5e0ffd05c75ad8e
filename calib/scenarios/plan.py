"""Turns a scenario into a plan: a closed loop, and the plants to run it on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Floats
from calib.control.constant import CONSTANT, NONE
from calib.control.controller import DesignInputs
from calib.errors import InputError
from calib.forecasting.drift import carry_on
from calib.loop import actions, kernel
from calib.loop.closed_loop import Loop, Runs, caps_of, run_loop
from calib.models.plant import Plant
from calib.scenarios.conditions import Setup, drifts, set_up
from calib.scenarios.design_inputs import design_inputs, unreported
from calib.scenarios.epidemic import R0, Epidemic
from calib.scenarios.measures import rewrite_of, rewritten
from calib.scenarios.rebound import slowed
from calib.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Plan(Setup):
    """All that a run needs. `plants` holds the estimate, then the draws.

    `hand_over` is the first day under the controller at the estimate, or the day after the run.
    """

    loop: Loop
    plants: list[Plant]
    hand_over: int

    @property
    def caps(self) -> Floats:
        """The estimate's largest action on each day from the hand-over."""
        return caps_of(self.loop, self.plants[:1])[0, min(self.loop.first_day, self.days - 1) :]

    def run(self, plants: int | None = None) -> Runs:
        """Run every plant, or only that many."""
        return run_loop(self.loop, self.plants[:plants])


def plan_of(epidemic: Epidemic, scenario: Scenario) -> Plan:
    setup = set_up(epidemic, scenario)
    plants = [epidemic.best, *epidemic.draws]
    if scenario.rewrites_history or setup.days > epidemic.days:
        plants = rewritten(setup, plants)
    idle = _idle_loop(setup, plants[0])
    hand_over = _hand_over(idle, plants[0])
    inputs = design_inputs(setup, idle, plants, hand_over)
    # A paper's gains are for the action in its own units.
    usual = {} if setup.in_strictness else epidemic.default_gains.get(setup.controller.name, {})
    law = setup.controller.law(inputs, {**usual, **scenario.control.gains})
    loop = replace(
        idle, controller=setup.controller, law=law, inputs=inputs, lift_day=setup.lift_day
    )
    # The law is designed by now, and so is told nothing of what follows.
    if drifts(epidemic, scenario):
        plants = _drifting(setup, plants, hand_over if setup.steers else None)
        # The estimator may know what the fit expects an action to do, but no draw's own drift.
        monitoring = replace(inputs.monitoring, effect=plants[0].effect)
        loop = replace(loop, inputs=replace(inputs, monitoring=monitoring))
    if epidemic.slowest_release is not None and setup.lifts:
        plants = _released_slowly(setup, idle, plants, epidemic.slowest_release)
    if (days := setup.days) < epidemic.days:
        plants = [replace(own, rates=own.rates[:days], action=own.action[:days]) for own in plants]
    return Plan(**vars(setup), loop=loop, plants=plants, hand_over=min(hand_over, days))


def _drifting(setup: Setup, plants: list[Plant], hand_over: int | None) -> list[Plant]:
    """A draw drifts in the same way in every run, so that runs can be compared draw by draw."""
    assert setup.epidemic.drift is not None
    drift, draws = setup.epidemic.drift(), (None, *range(len(plants) - 1))
    return [
        carry_on(plant, setup.days, drift, draw, hand_over=hand_over)
        for plant, draw in zip(plants, draws, strict=True)
    ]


def _released_slowly(setup: Setup, idle: Loop, plants: list[Plant], slowest: float) -> list[Plant]:
    """While all measures are off, a draw leaves quarantine at between `slowest` and its own rate.

    The draws are spread evenly on a log scale, and the estimate takes the middle.
    """
    days, draws, released = np.arange(setup.horizon), len(plants) - 1, []
    is_ended = rewrite_of(setup).scheduled == 0
    for plant, place in zip(plants, [0.5, *((np.arange(draws) + 0.5) / draws)], strict=True):
        is_off = is_ended
        if setup.controller.takes_over:
            is_off = np.where(days < _hand_over(idle, plant), is_ended, not setup.steers)
        is_off = is_off | (days >= setup.lift_day)
        released.append(slowed(plant, slowest, place * is_off))
    return released


def _idle_loop(setup: Setup, best: Plant) -> Loop:
    """The loop with all its limits, before there is a law for it."""
    epidemic, control = setup.epidemic, setup.scenario.control
    cap, own_cap = _caps(setup)
    inputs = DesignInputs(
        model=best.model,
        bounds=dict.fromkeys(best.model.rate_names, (0.0, 0.0)) | epidemic.box(control.bounds),
        nominal=dict.fromkeys(best.model.rate_names, 0.0) | epidemic.nominal,
        state=best.initial,
        population=best.population,
        cap=cap,
        in_strictness=setup.in_strictness,
        start=epidemic.start,
        levels=setup.limits.levels,
        follows_immunity=R0 in epidemic.intervals or setup.is_realistic,
    )
    return Loop(
        controller=CONSTANT,
        law=NONE.law(inputs, {}),
        inputs=inputs,
        limits=setup.limits,
        first_day=setup.first_day,
        cases=control.cases or 0.0,
        refinement=epidemic.refinement,
        own_cap=own_cap,
        unreported=unreported(epidemic),
    )


def _caps(setup: Setup) -> tuple[float, Callable[[Plant], Floats | float] | None]:
    """The cap that a law is designed for, and each plant's own where they differ."""
    epidemic, cap, given = setup.epidemic, setup.limits.cap, setup.scenario.limits
    if cap == "history":
        if not epidemic.best.action.any():
            raise InputError(
                "--cap history and --conditions achieved need a fitted action, and "
                f"{epidemic.name} in {epidemic.model.title} has none. Give --cap a number, or "
                "--conditions realistic."
            )
        # A rewritten plant shares its first state with its own history, and is known by it.
        plants = (epidemic.best, *epidemic.draws)
        own = {id(p.initial): actions.strictest_fortnight(p, setup.in_strictness) for p in plants}
        return 1.0, lambda plant: own[id(plant.initial)]
    if epidemic.best.reporting is not None and actions.isolates(epidemic.model):
        return cap, lambda plant: np.minimum(cap, actions.findable(plant))
    # The conditions' own cap is a strictness, whatever the units.
    is_strictness = setup.is_realistic and not ("cap" in given.model_fields_set or given.levels)
    if is_strictness and not setup.in_strictness and actions.release_rate(epidemic.model):
        return 1.0, lambda plant: np.minimum(1.0, cap * actions.unit_of(plant, True))
    return cap, None


def _hand_over(idle: Loop, best: Plant) -> int:
    if not idle.cases:
        return idle.first_day
    time = run_loop(idle, [best]).events[0, kernel.HAND_OVER]
    return int(time) + 1 if math.isfinite(time) else len(best.action)
