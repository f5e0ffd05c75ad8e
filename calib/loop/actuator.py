"""What becomes of the action that a law asks for: its cap, its rate limit and its levels."""

import math
from typing import NamedTuple

from calib.arrays import Floats, Ints
from calib.models.compiling import helper
from calib.models.model import SUSCEPTIBLE

_ROUNDING = 1e-12


class Actuator(NamedTuple):
    """`imports` is a share of the population a day, which arrives by the flow `entry`."""

    rate: float
    levels: Floats
    disturbed: int
    disturbance: float
    entry: int
    imports: float


@helper
def _nearest(levels: Floats, wanted: float, lowest: float, highest: float) -> float:
    best, gap = min(highest, max(lowest, wanted)), math.inf
    for level in levels:
        if lowest - _ROUNDING <= level <= highest + _ROUNDING and abs(level - wanted) < gap:
            best, gap = level, abs(level - wanted)
    return best


@helper
def limit(
    actuator: Actuator, cap: float, wanted: float, current: float, days: float
) -> tuple[float, float]:
    """The allowed action nearest to `wanted` after `days` of movement, and the days carried over.

    A jump between levels may need the allowance of several decisions, so one that is held up
    keeps its days.
    """
    lowest = max(0.0, current - actuator.rate * days)
    highest = min(cap, current + actuator.rate * days)
    if len(actuator.levels) == 0:
        return min(highest, max(lowest, wanted)), 0.0
    level = _nearest(actuator.levels, wanted, lowest, highest)
    is_held_up = level == current and _nearest(actuator.levels, wanted, 0.0, cap) != level
    return level, days if is_held_up else 0.0


@helper
def disturb(actuator: Actuator, x: Floats, dt: float) -> None:
    leak = min(x[SUSCEPTIBLE], actuator.disturbance * x[actuator.disturbed] * dt)
    x[SUSCEPTIBLE] -= leak
    x[actuator.disturbed] += leak


@helper
def bring_in(actuator: Actuator, routes: Ints, x: Floats, moved: Floats, dt: float) -> None:
    """Imported infections are residents who were infected elsewhere, so nobody is added."""
    arriving = min(x[SUSCEPTIBLE], actuator.imports * dt)
    x[SUSCEPTIBLE] -= arriving
    x[routes[actuator.entry, 1]] += arriving
    moved[actuator.entry] += arriving


@helper
def take_over(actuator: Actuator, cap: float, in_force: float) -> float:
    """The allowed action nearest to the one in force at hand-over."""
    return _nearest(actuator.levels, min(in_force, cap), 0.0, cap)
