"""What a controller is told: the true state, an old one, or what the counts imply."""

from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Floats
from calib.models.compiling import hot_helper
from calib.models.model import DEAD, INFECTED, RECOVERED, SUSCEPTIBLE


class Sensor(NamedTuple):
    """What the controller is told. Negative `noise` means counts free of chance.

    `per_case` gives each hidden compartment's size for one new case a day.
    """

    from_counts: bool
    delay: int
    window: int
    noise: float
    population: float
    first_rt: float
    counting: Floats
    per_case: Floats


@hot_helper
def publish(sensor: Sensor, moved: Floats, reported: Floats, day: int) -> None:
    """Add one day's counts to the published running totals."""
    for count in range(3):
        new = 0.0
        for flow in range(moved.shape[1]):
            new += moved[day, flow] * sensor.counting[flow, count]
        if sensor.noise >= 0:
            mean = max(new, 0.0) * sensor.population
            if sensor.noise > 0:
                mean *= np.random.gamma(sensor.noise**-2, sensor.noise**2)  # noqa: NPY002
            new = np.random.poisson(mean) / sensor.population  # noqa: NPY002
        reported[day, count] = new
        reported[day, 3 + count] = reported[day - 1, 3 + count] + new


@hot_helper
def _infer(sensor: Sensor, reported: Floats, day: int, last_rt: float, seen: Floats) -> float:
    """Fill `seen` from the counts published up to `day`, and return the estimate of Rt."""
    days = min(day, sensor.window)
    cases = removals = 0.0
    for earlier in range(day - days + 1, day + 1):
        cases += reported[earlier, 0]
        removals += reported[earlier, 1] + reported[earlier, 2]
    confirmed, recovered, dead = reported[day, 3], reported[day, 4], reported[day, 5]
    hidden = 0.0
    for i in range(len(seen)):
        seen[i] = sensor.per_case[i] * cases / max(days, 1)
        hidden += seen[i]
    seen[SUSCEPTIBLE] = max(0.0, 1 - confirmed - hidden)
    seen[INFECTED] = max(0.0, confirmed - recovered - dead)
    seen[RECOVERED], seen[DEAD] = recovered, dead
    return cases / removals if removals > 0 else last_rt


@hot_helper
def is_live(sensor: Sensor) -> bool:
    """Whether the controller reads the plant itself, and so needs no daily measurement."""
    return not sensor.from_counts and sensor.delay == 0


@hot_helper
def open_reports(x: Floats, reported: Floats) -> None:
    reported[0, 3] = x[INFECTED] + x[RECOVERED] + x[DEAD]
    reported[0, 4], reported[0, 5] = x[RECOVERED], x[DEAD]


@hot_helper
def sense(
    sensor: Sensor, reproduction: Any, record: Any, scratch: Any, known: int, last_rt: float
) -> float:
    """Fill `scratch.seen` with what is known of day `known`, and return Rt as it is seen."""
    if sensor.from_counts:
        return _infer(sensor, scratch.reported, known, last_rt, scratch.seen)
    for i in range(len(scratch.seen)):
        scratch.seen[i] = record.states[known, i]
    return reproduction(scratch.seen.ctypes, record.action[known], record.rates[known].ctypes)
