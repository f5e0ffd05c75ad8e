"""Times 1,000 closed-loop draws of 365 days against `solve_ivp`, one by one, at equal accuracy.

    python -m benchmarks.performance closed_loops

The plants are draws of fits to the `example` study. Error is the largest relative error in total
cases over a sample of draws. It is taken against the same loop in 64 times finer steps for
continuous feedback, and against `solve_ivp` at 1e-12 for daily decisions. `solve_ivp` then gets
the loosest tolerance at which it is as accurate as calib, and is timed on that sample.
"""

import datetime as dt
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

import calib
from calib.control.context import CAP, UNPROTECTED
from calib.loop.closed_loop import Loop, run_loop
from calib.models.plant import Plant
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.plan import plan_of
from calib.scenarios.scenario import parse_scenario

DAYS = 365
REFINEMENT = 64
TOLERANCES = tuple(10 ** (-half / 2) for half in range(4, 21))
CASES = (("sirdq", "smc", 0), ("sirdq", "super-twisting", 1), ("sird", "input-output", 0))


@dataclass(frozen=True)
class Timing:
    """`solve_ivp_seconds` is scaled up from the sample to all the draws."""

    case: str
    draws: int
    seconds: float
    error: float
    solve_ivp_seconds: float
    solve_ivp_error: float
    solve_ivp_tolerance: float

    @property
    def speed_up(self) -> float:
        return self.solve_ivp_seconds / self.seconds


def sirdq(y: Sequence[float], u: float, rates: Sequence[float]) -> list[float]:
    s, i, _, _, q = y
    alpha, recovery, death, beta = rates
    new, confined = alpha * s * i, u * s - beta * s * q
    return [-new - confined, new - (recovery + death) * i, recovery * i, death * i, confined]


def sird(y: Sequence[float], u: float, rates: Sequence[float]) -> list[float]:
    s, i, _, _, j = y
    alpha, recovery, death = rates
    new, removal = alpha * s * i, recovery + death
    return [-new, new - (removal + u) * i, recovery * (i + j), death * (i + j), u * i - removal * j]


def _action(loop: Loop, y: Sequence[float], rates: Sequence[float], memory: list[float]) -> float:
    rt = rates[0] * y[0] / (rates[1] + rates[2])
    told = {CAP: 1.0, UNPROTECTED: 1.0}
    wanted = loop.law.step(rt, y, loop.law.constants, memory, loop.limits.every, told)
    return min(1.0, max(0.0, wanted))


def cases_by_solve_ivp(loop: Loop, plant: Plant, tolerance: float) -> float:
    """One call for continuous feedback, and one for each decision otherwise."""
    equations = {"sirdq": sirdq, "sird": sird}[plant.model.name]
    rates, memory = plant.rates.tolist(), [0.0]
    solve = partial(solve_ivp, rtol=tolerance, atol=tolerance / plant.population)

    def under_feedback(t: float, y: np.ndarray) -> list[float]:
        state, today = y.tolist(), rates[min(DAYS, max(1, math.ceil(t)))]
        return equations(state, _action(loop, state, today, memory), today)

    def under(u: float, today: list[float]) -> Callable[[float, np.ndarray], list[float]]:
        return lambda t, y: equations(y.tolist(), u, today)

    y = plant.initial
    if loop.limits.every == 0:
        y = solve(under_feedback, (0, DAYS), y).y[:, -1]
    else:
        for today in rates[1:]:
            held = under(_action(loop, y.tolist(), today, memory), today)
            y = solve(held, (0, 1), y, first_step=1).y[:, -1]
    ever_infected = y[1:4] if equations is sirdq else y[1:]
    return ever_infected.sum() * plant.population


def _cases(loop: Loop, plants: Sequence[Plant]) -> np.ndarray:
    return run_loop(loop, plants).trajectories.totals[:, -1, 0]


def _timed(work: Callable[[], object]) -> tuple[float, object]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def measure_case(model: str, controller: str, every: int, draws: int, sample: int) -> Timing:
    fit = calib.fit(calib.load("example"), model=model, intervals="wald", draws=draws)
    fields = {
        "until": fit.fitted.date[0] + dt.timedelta(days=DAYS),
        "control": {"controller": controller, "delay": 0},
        "limits": {"every": every},
    }
    staged = plan_of(epidemic_of(fit), parse_scenario(fields))
    loop, plants = staged.loop, [replace(plant, dumps=()) for plant in staged.plants[1:]]
    few = plants[:sample]
    if every:
        exact = np.array([cases_by_solve_ivp(loop, plant, 1e-12) for plant in few])
    else:
        exact = _cases(replace(loop, refinement=REFINEMENT), few)
    error = float(np.abs(_cases(loop, few) / exact - 1).max())
    seconds = min(_timed(lambda: run_loop(loop, plants))[0] for _ in range(3))
    for tolerance in TOLERANCES:
        solver = partial(cases_by_solve_ivp, loop, tolerance=tolerance)
        theirs, found = _timed(lambda solver=solver: [solver(plant) for plant in few])
        their_error = float(np.abs(np.array(found) / exact - 1).max())
        if their_error <= error:
            break
    case = f"{controller}, {'daily decisions' if every else 'continuous'}"
    return Timing(case, draws, seconds, error, theirs * draws / sample, their_error, tolerance)


def measure(draws: int = 1000, sample: int = 3) -> list[Timing]:
    return [measure_case(*case, draws, sample) for case in CASES]
