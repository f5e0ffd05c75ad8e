"""What a controller is told: the true state, an old one, or what the counts imply.

Where counts are late and partial, they are divided by the nominal share and fed to a shadow of the
model that infects nobody itself. A delay is linear, so the shadow is the true epidemic as it was
about a mean delay ago. Rt is then its new infections over its removals, as in the papers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Floats, Ints
from calib.control import news
from calib.models.compiling import hot_helper
from calib.models.integrator import advance
from calib.models.model import DEAD, INFECTED, RECOVERED, SUSCEPTIBLE


class Shadow(NamedTuple):
    """All that the designer knows of late counts. `share` is empty where counts are not late.

    `rates` are the nominal ones without transmission, and `unit` is their u for an action of 1.
    New infections enter the compartment `entry`.
    """

    share: Floats
    lag: int
    rates: Floats
    unit: float
    entry: int


class Sensor(NamedTuple):
    """What the controller is told. Negative `noise` means counts free of chance.

    `per_case` gives each hidden compartment's size for one new case a day. Nothing is published
    unless it `is_read`. `imports` are known to be imported, and so are left out of Rt.
    """

    from_counts: bool
    is_read: bool
    delay: int
    window: int
    noise: float
    population: float
    first_rt: float
    imports: float
    counting: Floats
    infecting: Floats
    per_case: Floats
    shadow: Shadow


@hot_helper
def _is_late(sensor: Sensor) -> bool:
    return len(sensor.shadow.share) > 0


@hot_helper
def _counted(sensor: Sensor, share: float) -> float:
    if sensor.noise < 0:
        return share
    mean = max(share, 0.0) * sensor.population
    if sensor.noise > 0:
        mean *= np.random.gamma(sensor.noise**-2, sensor.noise**2)  # noqa: NPY002
    return np.random.poisson(mean) / sensor.population  # noqa: NPY002


@hot_helper
def _leaving_infected(routes: Ints, moved: Floats) -> float:
    total = 0.0
    for flow in range(len(routes)):
        total += moved[flow] if routes[flow, 0] == INFECTED else 0.0
    return total


@hot_helper
def _new_infections(sensor: Sensor, record: Any, day: int) -> float:
    """As `plant.new_infections` counts them, a day at a time."""
    total = 0.0
    for flow in range(len(sensor.infecting)):
        total += record.moved[day, flow] * sensor.infecting[flow]
    for i in range(0 if day else record.states.shape[1]):
        total += record.states[0, i] if i == INFECTED or i > DEAD else 0.0
    return total


@hot_helper
def _report_at_once(sensor: Sensor, record: Any, reported: Floats, day: int) -> None:
    if day == 0:
        x = record.states[0]
        reported[0, 3] = x[INFECTED] + x[RECOVERED] + x[DEAD]
        reported[0, 4], reported[0, 5] = x[RECOVERED], x[DEAD]
        return
    for count in range(3):
        new = 0.0
        for flow in range(len(sensor.counting)):
            new += record.moved[day, flow] * sensor.counting[flow, count]
        reported[day, count] = _counted(sensor, new)
        reported[day, 3 + count] = reported[day - 1, 3 + count] + reported[day, count]


@hot_helper
def _report_late(sensor: Sensor, record: Any, scratch: Any, day: int) -> None:
    due = 0.0
    for ago in range(min(day + 1, len(record.delay))):
        due += record.delay[ago] * scratch.infections[day - ago]
    new = scratch.reported[day, 0] = _counted(sensor, record.share[day] * due)
    scratch.reported[day, 3] = new + (scratch.reported[day - 1, 3] if day else record.earlier[0])


@hot_helper
def _follow(flows: Any, routes: Ints, sensor: Sensor, record: Any, scratch: Any, day: int) -> float:
    """Move the shadow through a day, with its infections at noon. Returns its removals."""
    shadow, x, moved = sensor.shadow, scratch.shadow[day], scratch.unused
    for i in range(len(x)):
        x[i] = scratch.shadow[day - 1, i] if day else 1.0 * (i == SUSCEPTIBLE)
    for flow in range(len(moved)):
        moved[flow] = 0.0
    u = shadow.unit * record.chosen[max(0, day - shadow.lag)]
    advance(flows, routes, x, u, shadow.rates, 0.5, moved, scratch.work)
    new = min(1.0, scratch.reported[day, 0] / shadow.share[day])
    x[SUSCEPTIBLE] = max(0.0, x[SUSCEPTIBLE] - new)
    x[shadow.entry] += new
    advance(flows, routes, x, u, shadow.rates, 0.5, moved, scratch.work)
    return _leaving_infected(routes, moved)


@hot_helper
def publish(
    flows: Any, routes: Ints, sensor: Sensor, record: Any, scratch: Any, day: int, imports: bool
) -> None:
    """Add one day to the published counts, and to the ledger that a law may read."""
    reported, told, at = scratch.reported, scratch.news, news.row(day)
    scratch.infections[day] = _new_infections(sensor, record, day)
    if _is_late(sensor):
        _report_late(sensor, record, scratch, day)
    else:
        _report_at_once(sensor, record, reported, day)
    told[at + news.ACTION] = record.chosen[day]
    told[at + news.IMPORTED] = sensor.imports if imports else 0.0
    told[at + news.ACTIVE], told[at + news.PER_CASE] = math.nan, 1 / sensor.population
    if not sensor.from_counts:
        told[at + news.NEW] = scratch.infections[day]
        told[at + news.REMOVED] = _leaving_infected(routes, record.moved[day])
        told[at + news.ACTIVE] = record.states[day, INFECTED]
    elif _is_late(sensor):
        reported[day, 1] = _follow(flows, routes, sensor, record, scratch, day)
        told[at + news.NEW] = reported[day, 0] / sensor.shadow.share[day]
        told[at + news.PER_CASE] /= sensor.shadow.share[day]
        told[at + news.REMOVED] = math.nan
    else:
        told[at + news.NEW] = reported[day, 0]
        told[at + news.REMOVED] = reported[day, 1] + reported[day, 2]


@hot_helper
def _infer(sensor: Sensor, scratch: Any, day: int, last_rt: float) -> float:
    """Fill `seen` from the counts published up to `day`, and return the estimate of Rt."""
    reported, seen, told = scratch.reported, scratch.seen, scratch.news
    days = min(day, sensor.window)
    cases = imported = removals = 0.0
    for earlier in range(day - days + 1, day + 1):
        cases += told[news.row(earlier) + news.NEW]
        imported += told[news.row(max(0, earlier - sensor.shadow.lag)) + news.IMPORTED]
        removals += reported[earlier, 1] + reported[earlier, 2]
    local = max(0.0, cases - imported)
    if _is_late(sensor):
        for i in range(len(seen)):
            seen[i] = scratch.shadow[day, i]
        # The last estimate weighs as one case, so a handful of cases cannot swing it.
        prior = told[news.row(day) + news.PER_CASE] if sensor.noise >= 0 else 0.0
        return (local + prior * last_rt) / (removals + prior) if removals > 0 else last_rt
    confirmed, recovered, dead = reported[day, 3], reported[day, 4], reported[day, 5]
    hidden = 0.0
    for i in range(len(seen)):
        seen[i] = sensor.per_case[i] * cases / max(days, 1)
        hidden += seen[i]
    seen[SUSCEPTIBLE] = max(0.0, 1 - confirmed - hidden)
    seen[INFECTED] = max(0.0, confirmed - recovered - dead)
    seen[RECOVERED], seen[DEAD] = recovered, dead
    return local / removals if removals > 0 else last_rt


@hot_helper
def is_live(sensor: Sensor) -> bool:
    """Whether the controller reads the plant itself, and so needs no daily measurement."""
    return not sensor.from_counts and sensor.delay == 0


@hot_helper
def sense(
    sensor: Sensor, reproduction: Any, record: Any, scratch: Any, known: int, last_rt: float
) -> float:
    """Fill `scratch.seen` with what is known of day `known`, and return Rt as it is seen."""
    if sensor.from_counts:
        return _infer(sensor, scratch, known, last_rt)
    for i in range(len(scratch.seen)):
        scratch.seen[i] = record.states[known, i]
    return reproduction(scratch.seen.ctypes, record.action[known], record.rates[known].ctypes)
