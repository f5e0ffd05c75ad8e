"""Runs many plants under one law, on all cores."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from joblib import cpu_count

from calib.arrays import Floats
from calib.control.controller import Controller, Knowledge, Law
from calib.errors import ComputationError
from calib.loop import kernel
from calib.loop.actuator import Actuator
from calib.loop.kernel import Goal, Record, Timing, Wiring
from calib.loop.limits import Limits
from calib.loop.sensor import Sensor
from calib.models.compiling import callback
from calib.models.integrator import STEPS_PER_DAY, compiled_flows
from calib.models.plant import Plant, Trajectory, observe

NEVER = 10**9

_FEWEST_PLANTS_A_THREAD = 8
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Loop:
    """A law, the limits on it, and the days on which it is in charge.

    It takes over on `first_day`, or on the first later day when `cases` have been reported.
    `refinement` multiplies the controller's own steps a day.
    """

    controller: Controller
    law: Law
    knowledge: Knowledge
    limits: Limits = field(default_factory=Limits)
    first_day: int = 1
    cases: float = 0.0
    lift_day: int = NEVER
    refinement: int = 1


@dataclass(frozen=True, eq=False)
class Runs:
    """A trajectory and a row of `kernel.EVENTS` for each plant."""

    plants: Sequence[Plant]
    trajectories: list[Trajectory]
    events: Floats


def run_loop(loop: Loop, plants: Sequence[Plant]) -> Runs:
    """Run plants of one model and length. A plant's noise depends on its place in the list."""
    model, count, days = plants[0].model, len(plants), len(plants[0].action)
    rates = np.stack([plant.rates for plant in plants])
    actions = np.stack([plant.action for plant in plants])
    states = np.empty((count, days, len(model.compartments)))
    states[:, 0] = [plant.initial for plant in plants]
    moved = np.zeros((count, days, len(model.flows)))
    events = np.empty((count, len(kernel.EVENTS)))
    seeds = np.random.SeedSequence(loop.limits.seed).generate_state(count).astype(np.int64)
    shared = _shared_arguments(loop)

    def run(rows: slice) -> None:
        own = Record(*(array[rows] for array in (rates, actions, states, moved, events)))
        kernel.run_together(*shared, seeds[rows], own)

    size = max(_FEWEST_PLANTS_A_THREAD, math.ceil(count / _cores()))
    chunks = [slice(first, first + size) for first in range(0, count, size)]
    if len(chunks) == 1:
        run(chunks[0])
    else:
        with ThreadPoolExecutor(len(chunks)) as pool:
            list(pool.map(run, chunks))
    if not states.min() >= -_ROUNDING:
        raise ComputationError(
            f"The run under {loop.controller.name} left the range of valid states. "
            "Its rates are too fast for the integrator's step: check the rates and bounds given."
        )
    plants = [replace(plant, rates=rates[row]) for row, plant in enumerate(plants)]
    paths = [observe(plants[row], states[row], moved[row], actions[row]) for row in range(count)]
    return Runs(plants, paths, events)


@cache
def _cores() -> int:
    return cpu_count()


def _shared_arguments(loop: Loop) -> tuple[object, ...]:
    law, model = loop.law, loop.knowledge.model
    return (
        compiled_flows(model),
        callback(model.reproduction, kernel.REPRODUCTION_SIGNATURE),
        callback(law.init, kernel.INIT_SIGNATURE),
        callback(law.step, kernel.STEP_SIGNATURE),
        _wiring(loop),
    )


def _wiring(loop: Loop) -> Wiring:
    law, limits, model = loop.law, loop.limits, loop.knowledge.model
    target = law.target
    return Wiring(
        model.routes,
        np.array(law.constants, float),
        _timing(loop),
        _sensor(loop),
        Actuator(
            float(limits.cap),
            float(limits.rate or math.inf),
            np.array(limits.levels, float),
            law.disturbance[0],
            float(law.disturbance[1]),
        ),
        Goal(
            -1 if target.compartment is None else target.compartment,
            float(target.lower),
            float(target.upper),
        ),
    )


def _timing(loop: Loop) -> Timing:
    controller = loop.controller
    every = loop.limits.every or (0 if controller.steps else 1)
    return Timing(
        first_day=loop.first_day if controller.takes_over else NEVER,
        cases=loop.cases / loop.knowledge.population,
        lift_day=loop.lift_day,
        lifts_measures=controller.lifts_measures,
        restores_alpha=loop.knowledge.model.action_for is None,
        every=every,
        steps=STEPS_PER_DAY if every else controller.steps * loop.refinement,
    )


def _sensor(loop: Loop) -> Sensor:
    knowledge, limits = loop.knowledge, loop.limits
    model = knowledge.model
    per_case = np.zeros(len(model.compartments))
    for name, size in model.hidden_seeds.items():
        per_case[model.compartments.index(name)] = size(1.0, knowledge.nominal)
    return Sensor(
        from_counts=limits.uses_counts,
        delay=limits.reporting_delay,
        window=max(1, limits.every),
        noise=-1.0 if limits.noise is None else float(limits.noise),
        population=float(knowledge.population),
        # Before the first removal is reported, the controller assumes the worst.
        first_rt=knowledge.worst_r0,
        counting=model.counting,
        per_case=per_case,
    )
