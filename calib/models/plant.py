"""A model with numbers in it, and the path that it takes."""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.models.integrator import integrate
from calib.models.model import DEAD, INFECTED, RECOVERED, Model


@dataclass(frozen=True)
class Dump:
    """A batch of `count` reports on one day, which the rates are not asked to explain.

    `column` is 0, 1 or 2 for confirmed, recovered or deaths. `behind` is the fitted model's own
    total on that day: a run with a smaller total has a smaller backlog to release.
    """

    day: int
    column: int
    count: float
    behind: float


@dataclass(frozen=True, eq=False)
class Plant:
    """Everything that fixes one epidemic. `initial` is in shares; `rates` has a row a day."""

    model: Model
    population: float
    initial: Floats
    rates: Floats
    action: Floats
    dumps: tuple[Dump, ...] = ()


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row a day: `people` by compartment, and `totals` of confirmed, recovered and deaths."""

    people: Floats
    totals: Floats
    action: Floats
    rt: Floats


def initial_totals(state: Floats) -> Floats:
    """The confirmed, recovered and dead in a first state."""
    removed = state[RECOVERED], state[DEAD]
    return np.array([state[INFECTED] + sum(removed), *removed])


def observe(plant: Plant, states: Floats, moved: Floats, action: Floats) -> Trajectory:
    """Turn integrated shares into people and reported totals."""
    new = moved @ plant.model.counting
    new[0] = initial_totals(states[0])
    modelled = plant.population * np.cumsum(new, axis=0)
    totals = modelled.copy()
    for dump in plant.dumps:
        if dump.day < len(totals):
            share = min(1.0, modelled[dump.day, dump.column] / dump.behind)
            totals[dump.day :, dump.column] += share * dump.count
    rt = plant.model.reproduction(states.T, action, plant.rates.T)
    return Trajectory(plant.population * states, totals, action, rt)


def solve(plant: Plant) -> Trajectory:
    """The epidemic under the plant's own action."""
    states, moved = integrate(plant.model, plant.initial, plant.action, plant.rates)
    return observe(plant, states, moved, plant.action)
