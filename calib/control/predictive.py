"""A receding-horizon law on SIRDQ: the least action that keeps the infected under a capacity.

At each decision it learns from the counts so far, runs its model through the days that they do
not show yet, and takes the least action that, if held, keeps the infected under the capacity by a
margin. The margin is its own uncertainty about the infected before it can next correct them.
The action must also leave a way back: if R0 is as high as it may be, the cap must still be enough
from the next decision on.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import carray

from calib.arrays import Floats
from calib.control import news, state_filter
from calib.control.controller import Controller, Gain, Knowledge, Law, Target
from calib.control.state_filter import ALPHA, BETA, ILL, MEMORY, REMOVAL, SETTINGS, SIZE, step_day
from calib.models.compiling import helper, hot_helper
from calib.models.model import INFECTED
from calib.models.sirdq import SIRDQ

_CEILING, _MARGIN, _HORIZON, _OWN = range(4)
_HALVINGS = 9
_WIDEST_MARGIN = math.log(20)
_LONGEST_LAG = 30
_LONGEST_WAY_BACK = 180


@hot_helper
def _is_enough(
    now: Floats, x: Floats, action: float, imported: float, goal: float, days: int, setup: Floats
) -> bool:
    """Whether the infected are under `goal` through the second half of the horizon."""
    for i in range(len(x)):
        x[i] = now[i]
    for day in range(1, days + 1):
        step_day(x, action, imported, setup)
        if 2 * day >= days and x[ILL] > goal:
            return False
    return True


@hot_helper
def _has_way_back(
    worst: Floats, x: Floats, action: float, cap: float, goal: float, days: int, setup: Floats
) -> bool:
    """Whether the cap, taken after `days` of the action, turns the infected before `goal`."""
    for i in range(len(x)):
        x[i] = worst[i]
    for day in range(_LONGEST_WAY_BACK):
        before = x[ILL]
        step_day(x, action if day < days else cap, 0.0, setup)
        if x[ILL] > max(goal, before):
            return False
        if day >= days and x[ILL] < before:
            break
    return True


@helper
def _decide(own: Floats, setup: Floats, memory: Floats, dt: float, told: Any) -> float:
    belief, today, known = memory[2:], int(told[news.DAY]), int(told[news.KNOWN])
    if not memory[0]:
        state_filter.begin(belief, setup)
    state_filter.learn(belief, told, int(memory[1]), known, setup)
    memory[0], memory[1] = 1.0, known
    # People follow an action in about 1 / β days.
    lag = min(_LONGEST_LAG, round(1 / belief[BETA]))
    _, joint = state_filter.forecast(belief, told, known + 1, today + int(dt) + lag, setup)
    goal = own[_CEILING] * math.exp(-min(_WIDEST_MARGIN, own[_MARGIN] * math.sqrt(joint[ILL, ILL])))
    now, scratch, imported = np.zeros(SIZE + 2), np.empty(SIZE + 2), 0.0
    for i in range(SIZE):
        now[i] = belief[i]
    for day in range(known + 1, today):
        imported = told[news.row(day) + news.IMPORTED]
        step_day(now, told[news.row(day) + news.ACTION], imported, setup)
    days = int(max(own[_HORIZON], 2 * dt)) + 2 * lag
    worst, cap = now.copy(), told[news.CAP]
    doubt = joint[ALPHA, ALPHA] + joint[REMOVAL, REMOVAL] - 2 * joint[ALPHA, REMOVAL]
    worst[ALPHA] *= math.exp(own[_MARGIN] * math.sqrt(max(0.0, doubt)))
    weak, strong = 0.0, cap
    for halving in range(1 + _HALVINGS * (1 if setup[state_filter.IN_STRICTNESS] else 2)):
        action = (weak + strong) / 2 if halving else 0.0
        if _is_enough(now, scratch, action, imported, goal, days, setup) and _has_way_back(
            worst, scratch, action, cap, own[_CEILING], int(dt), setup
        ):
            strong = action
        else:
            weak = action
        if strong == 0:
            break
    return strong


def step(rt: float, x: Any, constants: Any, memory: Any, dt: float, told: Any) -> float:
    given = carray(constants, _OWN + SETTINGS)
    return _decide(given[:_OWN], given[_OWN:], carray(memory, 2 + MEMORY), dt, told)


def design(knowledge: Knowledge, given: Mapping[str, float]) -> Law:
    usual = min(knowledge.capacity, knowledge.population)
    gains = {"capacity": usual, "margin": 2.0, "horizon": 21.0, **given}
    share = gains["capacity"] / knowledge.population
    own = (share / knowledge.sight.undercount, gains["margin"], gains["horizon"])
    return Law(
        step,
        (*own, *state_filter.settings(knowledge)),
        gains,
        Target(f"at most {gains['capacity']:,.0f} infected at once", share, compartment=INFECTED),
        search={"capacity": (max(1.0, usual / 100), min(usual * 300, knowledge.population))},
        memory=2 + MEMORY,
    )


PREDICTIVE = Controller(
    name="predictive",
    title="Receding horizon",
    model=SIRDQ,
    gains=(
        Gain("capacity", "the most people infected at once", 1),
        Gain("margin", "the standard deviations kept below the capacity", 0, 10),
        Gain("horizon", "the days planned ahead, beyond the time that an action takes", 2, 365),
    ),
    design=design,
    steps=0,
    every=7,
    reads_ledger=True,
)
