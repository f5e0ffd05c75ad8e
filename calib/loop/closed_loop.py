"""Runs many plants under one law, on all cores."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from calib.arrays import Floats
from calib.control import needs
from calib.control.controller import Controller, DesignInputs, Law, Target
from calib.control.measurements import Measurements, no_measurements
from calib.errors import ComputationError
from calib.loop import actions, estimator, kernel, policy, simulator
from calib.loop.actuator import Actuator
from calib.loop.kernel import Goal, Record, Setting, State, Timing
from calib.loop.limits import Limits
from calib.models.by_address import packed
from calib.models.extensions import HETEROGENEITY
from calib.models.integrator import STEPS_PER_DAY
from calib.models.model import INFECTED, Model
from calib.models.plant import Plant, Trajectory, observe, together
from calib.workers import usable_cores

NEVER = 10**9

_FEWEST_PLANTS_A_THREAD = 8
_STEPS_WITH_A_DISEASE = 8
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Loop:
    """A law, the limits on it, and the days on which it is in charge.

    It takes over on `first_day`, or on the first later day when `cases` have been reported.
    `refinement` multiplies the controller's own steps a day. `own_cap` gives a plant's daily cap,
    where that is not one number for all. The streams named `unreported` are not counted.
    """

    controller: Controller
    law: Law
    inputs: DesignInputs
    limits: Limits = field(default_factory=Limits)
    first_day: int = 1
    cases: float = 0.0
    lift_day: int = NEVER
    refinement: int = 1
    own_cap: Callable[[Plant], Floats | float] | None = None
    unreported: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Runs:
    """For each plant a trajectory, a row of `kernel.EVENTS`, and the action in the law's units.

    `plants` are `together`, with what was in force. `measured` is what the estimator was given
    of the last plant, up to the day before the last.
    """

    plants: Plant
    trajectories: Trajectory
    events: Floats
    chosen: Floats
    measured: Measurements


def run_loop(loop: Loop, plants: Sequence[Plant]) -> Runs:
    """Run plants of one model and length. A plant's noise depends on its place in the list."""
    every = together(plants)
    record, measured = _stepped(loop, _setting(loop, plants, every))
    if not record.states.min() >= -_ROUNDING:
        raise ComputationError(
            f"The run under {loop.controller.name} left the range of valid states. "
            "Its rates are too fast for the integrator's step: check the rates and bounds given."
        )
    paths = observe(every, record.states, record.moved)
    return Runs(every, paths, record.events, record.chosen, measured)


def _stepped(loop: Loop, setting: Setting) -> tuple[Record, Measurements]:
    """The record filled in, and the last plant's measurements."""
    shared, count = packed(setting), len(setting.record.action)
    size = max(_FEWEST_PLANTS_A_THREAD, math.ceil(count / usable_cores()))
    size = count if loop.law.is_python else size

    def run(first: int) -> Measurements:
        state = _state(loop, setting)
        kernel.run_together(shared, packed(state), first, min(count, first + size))
        return state.known

    if size >= count:
        measured = run(0)
    else:
        with ThreadPoolExecutor(usable_cores()) as pool:
            *_, measured = pool.map(run, range(0, count, size))
    policy.raise_failure(setting.policy)
    return setting.record, measured


def caps_of(loop: Loop, plants: Sequence[Plant]) -> Floats:
    """Each plant's largest action on each day, in the law's units."""
    caps = np.full((len(plants), len(plants[0].action)), float(loop.inputs.cap))
    if loop.own_cap is not None:
        for row, plant in zip(caps, plants, strict=True):
            row[:] = loop.own_cap(plant)
    return caps


def _record(loop: Loop, every: Plant, caps: Floats) -> Record:
    """The loop writes into the rates and the action of `every`."""
    model, shape = every.model, every.action.shape
    states = np.empty((*shape, len(model.compartments)))
    states[:, 0] = every.initial
    unit = actions.unit_of(every, loop.inputs.in_strictness)
    earlier = np.zeros(shape[0]) if every.reporting is None else every.reporting.earlier[0, :, 0]
    return Record(
        rates=every.rates,
        action=every.action,
        chosen=np.empty(shape),
        caps=caps,
        unit=unit * (1 if every.effect is None else every.effect),
        earlier=earlier / every.population[:, 0],
        states=states,
        moved=np.zeros((*shape, len(model.flows))),
        events=np.empty((shape[0], len(kernel.EVENTS))),
    )


def _state(loop: Loop, setting: Setting) -> State:
    (_, signals, days), longest = setting.simulator.share.shape, setting.simulator.delay.shape[2]
    estimate = estimator.blank_estimate(setting.estimator)
    return State(
        # A controller that reads the plant itself has the state for its estimate.
        estimate.x if estimator.is_live.py_func(setting.estimator) else estimate.x.copy(),
        np.zeros((signals, days + longest)),
        no_measurements(signals, days),
        estimate,
        policy.blank_state(loop.law),
    )


def _goal(model: Model, target: Target) -> Goal:
    aim = target.compartment
    watched = model.ill if aim == INFECTED else 1.0 * (np.arange(len(model.ill)) == aim)
    return Goal(aim is None, watched, float(target.lower), float(target.upper))


def _setting(loop: Loop, plants: Sequence[Plant], every: Plant) -> Setting:
    law, inputs, limits = loop.law, loop.inputs, loop.limits
    signals = simulator.signals_of(plants[0], loop.unreported)
    noisy = np.full(len(plants), loop.first_day)
    if inputs.monitoring.is_ahead:
        # The estimate is then the central forecast, in its counts as in its rates.
        noisy[0] = NEVER
    timing = timing_of(loop)
    counted = every if timing.is_read else together(plants[:1])
    return Setting(
        inputs.model.routes,
        inputs.model.ill,
        timing,
        _goal(inputs.model, law.target),
        simulator.simulator_of(signals, counted, limits, noisy),
        estimator.estimator_of(inputs, law, limits),
        policy.policy_of(inputs, law, actuator_of(loop)),
        _record(loop, every, caps_of(loop, plants)),
    )


def actuator_of(loop: Loop) -> Actuator:
    law, limits = loop.law, loop.limits
    return Actuator(
        rate=float(limits.rate or math.inf),
        levels=np.array(limits.levels, float),
        disturbed=law.disturbance[0],
        disturbance=float(law.disturbance[1]),
        entry=needs.entry_of(loop.inputs.model),
        imports=limits.imports / loop.inputs.population,
    )


def timing_of(loop: Loop) -> Timing:
    controller = loop.controller
    every = loop.limits.every or (0 if controller.steps else controller.every)
    steps = controller.steps * loop.refinement
    if HETEROGENEITY in loop.inputs.model.rate_names and loop.inputs.in_strictness:
        # Strictness switches over a small range, and a disease's latent stages smooth what is left.
        steps = min(steps, _STEPS_WITH_A_DISEASE * loop.refinement)
    return Timing(
        first_day=loop.first_day if controller.takes_over else NEVER,
        cases=loop.cases / loop.inputs.population,
        lift_day=loop.lift_day,
        lifts_measures=controller.lifts_measures,
        restores_alpha=loop.inputs.model.action_for is None,
        every=every,
        steps=STEPS_PER_DAY if every else steps,
        is_read=loop.limits.uses_counts or loop.cases > 0 or controller.reads_counts,
    )
