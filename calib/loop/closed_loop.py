"""Runs many plants under one law, on all cores."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from joblib import cpu_count

from calib.arrays import Floats
from calib.control.controller import Controller, Knowledge, Law, Signal
from calib.errors import ComputationError
from calib.loop import actions, kernel
from calib.loop.actuator import Actuator
from calib.loop.kernel import Goal, Record, Timing, Wiring
from calib.loop.limits import Limits
from calib.loop.python_step import PythonStep
from calib.loop.sensor import Sensor, Shadow
from calib.models.compiling import callback
from calib.models.integrator import STEPS_PER_DAY, compiled_flows
from calib.models.model import ALPHA, Model
from calib.models.plant import Plant, Trajectory, observe

NEVER = 10**9

_FEWEST_PLANTS_A_THREAD = 8
_ROUNDING = 1e-9
_LATE_WINDOW = 7


@dataclass(frozen=True, eq=False)
class Loop:
    """A law, the limits on it, and the days on which it is in charge.

    It takes over on `first_day`, or on the first later day when `cases` have been reported.
    `refinement` multiplies the controller's own steps a day. `own_cap` gives a plant's daily cap,
    where that is not one number for all. Without `has_cases`, late counts are those of deaths.
    """

    controller: Controller
    law: Law
    knowledge: Knowledge
    limits: Limits = field(default_factory=Limits)
    first_day: int = 1
    cases: float = 0.0
    lift_day: int = NEVER
    refinement: int = 1
    own_cap: Callable[[Plant], Floats | float] | None = None
    has_cases: bool = True


@dataclass(frozen=True, eq=False)
class Runs:
    """For each plant a trajectory, a row of `kernel.EVENTS`, and the action in the law's units."""

    plants: Sequence[Plant]
    trajectories: list[Trajectory]
    events: Floats
    chosen: Floats


def run_loop(loop: Loop, plants: Sequence[Plant]) -> Runs:
    """Run plants of one model and length. A plant's noise depends on its place in the list."""
    law, model, count = loop.law, loop.knowledge.model, len(plants)
    rows, wiring = _record(loop, plants), _wiring(loop, len(plants[0].action))
    seeds = np.random.SeedSequence(loop.limits.seed).generate_state(count).astype(np.int64)
    step = PythonStep(law.step) if law.is_python else callback(law.step, kernel.STEP_SIGNATURE)
    shared = (
        compiled_flows(model),
        callback(model.reproduction, kernel.REPRODUCTION_SIGNATURE),
        callback(law.init, kernel.INIT_SIGNATURE),
        step,
        wiring,
    )
    size = count if law.is_python else max(_FEWEST_PLANTS_A_THREAD, math.ceil(count / _cores()))

    def run(first: int) -> None:
        own = slice(first, first + size)
        kernel.run_together(*shared, first, seeds[own], Record(*(array[own] for array in rows)))

    if size >= count:
        run(0)
    else:
        with ThreadPoolExecutor(_cores()) as pool:
            list(pool.map(run, range(0, count, size)))
    if isinstance(step, PythonStep) and step.failure is not None:
        raise step.failure
    if not rows.states.min() >= -_ROUNDING:
        raise ComputationError(
            f"The run under {loop.controller.name} left the range of valid states. "
            "Its rates are too fast for the integrator's step: check the rates and bounds given."
        )
    if loop.lift_day != NEVER or loop.controller.lifts_measures:
        plants = [replace(plant, rates=own) for plant, own in zip(plants, rows.rates, strict=True)]
    paths = list(map(observe, plants, rows.states, rows.moved, rows.action))
    return Runs(plants, paths, rows.events, rows.chosen)


@cache
def _cores() -> int:
    return cpu_count()


def caps_of(loop: Loop, plants: Sequence[Plant]) -> Floats:
    """Each plant's largest action on each day, in the law's units."""
    caps = np.full((len(plants), len(plants[0].action)), float(loop.knowledge.cap))
    if loop.own_cap is not None:
        for row, plant in zip(caps, plants, strict=True):
            row[:] = loop.own_cap(plant)
    return caps


def _record(loop: Loop, plants: Sequence[Plant]) -> Record:
    model, count, days = plants[0].model, len(plants), len(plants[0].action)
    states = np.empty((count, days, len(model.compartments)))
    states[:, 0] = [plant.initial for plant in plants]
    return Record(
        np.array([plant.rates for plant in plants]),
        np.array([plant.action for plant in plants]),
        np.empty((count, days)),
        caps_of(loop, plants),
        *_signals(loop, plants),
        states,
        np.zeros((count, days, len(model.flows))),
        np.empty((count, len(kernel.EVENTS))),
    )


def _signals(loop: Loop, plants: Sequence[Plant]) -> tuple[Floats, Floats, Floats]:
    """Each plant's share, delay and earlier cases, where anything reads late counts."""
    days = len(plants[0].action) if _reads_late_counts(loop) else 0
    signals = [own for p in plants if days and (own := actions.signal_of(p, loop.has_cases, days))]
    share = np.zeros((len(plants), days))
    delay = np.zeros((len(plants), max((len(own.delay) for own in signals), default=0)))
    earlier = np.zeros((len(plants), 1))
    for row, (plant, own) in enumerate(zip(plants, signals, strict=False)):
        assert plant.reporting is not None
        share[row], delay[row, : len(own.delay)] = own.share, own.delay
        earlier[row] = plant.reporting.earlier[0] / plant.population
    return share, delay, earlier


def _reads_late_counts(loop: Loop) -> bool:
    return loop.knowledge.sight.signal is not None and (loop.limits.uses_counts or loop.cases > 0)


def _entry(model: Model) -> int:
    """The flow by which people are infected."""
    return int(model.infecting.argmax())


def _wiring(loop: Loop, days: int) -> Wiring:
    law, model = loop.law, loop.knowledge.model
    target = law.target
    return Wiring(
        model.routes,
        np.array(law.constants, float),
        law.memory,
        _timing(loop),
        _sensor(loop, days),
        actuator_of(loop),
        Goal(
            -1 if target.compartment is None else target.compartment,
            float(target.lower),
            float(target.upper),
        ),
    )


def actuator_of(loop: Loop) -> Actuator:
    law, limits, model = loop.law, loop.limits, loop.knowledge.model
    release = actions.release_rate(model)
    return Actuator(
        unit=release if loop.knowledge.in_strictness and release is not None else -1,
        rate=float(limits.rate or math.inf),
        levels=np.array(limits.levels, float),
        disturbed=law.disturbance[0],
        disturbance=float(law.disturbance[1]),
        entry=_entry(model),
        imports=limits.imports / loop.knowledge.population,
    )


def _timing(loop: Loop) -> Timing:
    controller = loop.controller
    every = loop.limits.every or (0 if controller.steps else controller.every)
    return Timing(
        first_day=loop.first_day if controller.takes_over else NEVER,
        cases=loop.cases / loop.knowledge.population,
        lift_day=loop.lift_day,
        lifts_measures=controller.lifts_measures,
        restores_alpha=loop.knowledge.model.action_for is None,
        every=every,
        steps=STEPS_PER_DAY if every else controller.steps * loop.refinement,
    )


def _sensor(loop: Loop, days: int) -> Sensor:
    knowledge, limits = loop.knowledge, loop.limits
    model, is_late = knowledge.model, _reads_late_counts(loop)
    per_case = np.zeros(len(model.compartments))
    for name, size in model.hidden_seeds.items():
        per_case[model.compartments.index(name)] = size(1.0, knowledge.nominal)
    return Sensor(
        from_counts=limits.uses_counts,
        is_read=limits.uses_counts or loop.cases > 0 or loop.controller.reads_ledger,
        delay=limits.reporting_delay,
        window=max(_LATE_WINDOW if is_late else 1, limits.every),
        noise=-1.0 if limits.noise is None else float(limits.noise),
        population=float(knowledge.population),
        # Before the first removal is reported, the controller assumes the worst.
        first_rt=(knowledge.r0 if knowledge.in_strictness else knowledge.corner_r0)[1],
        imports=limits.imports / knowledge.population,
        counting=model.counting,
        infecting=model.infecting,
        per_case=per_case,
        shadow=_shadow(knowledge, knowledge.sight.signal if is_late else None, days),
    )


def _shadow(knowledge: Knowledge, signal: Signal | None, days: int) -> Shadow:
    model, release = knowledge.model, actions.release_rate(knowledge.model)
    rates = np.array([knowledge.nominal[name] for name in model.rate_names], float)
    rates[ALPHA] = 0.0
    return Shadow(
        share=np.zeros(0) if signal is None else np.array(signal.share[:days]),
        lag=0 if signal is None else round(signal.lag),
        rates=rates,
        unit=float(rates[release]) if knowledge.in_strictness and release is not None else 1.0,
        entry=int(model.routes[_entry(model), 1]),
    )
