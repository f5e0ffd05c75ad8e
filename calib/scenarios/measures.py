"""Rewrites history: other measures, at other times, for longer.

A model either explains history by its action or by staged transmission. Dropping, shifting and
scaling apply to whichever carries it. Day 0 is never changed.
"""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Floats, Ints
from calib.errors import InputError
from calib.loop.actions import findable, unit_of
from calib.models.integrator import integrate
from calib.models.model import ALPHA, SUSCEPTIBLE
from calib.models.plant import Plant
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.scenario import Measures

_FULL_ACTION = 1.0
_SETTLED = 1e-3


@dataclass(frozen=True, eq=False)
class Rewrite:
    """For each day, the day of history whose measures apply, and any scheduled action (or NaN)."""

    source: Ints
    scale: float
    scheduled: Floats
    in_strictness: bool

    def apply(self, plant: Plant) -> Plant:
        held = np.minimum(np.arange(len(self.source)), len(plant.action) - 1)
        rates, action = plant.rates[held], plant.action[held]
        if plant.model.action_for is None:
            # The measures are the fall in log transmission from its first stage.
            alpha = plant.rates[self.source, ALPHA]
            rates[:, ALPHA] = alpha * (alpha / alpha[0]) ** (self.scale - 1)
        else:
            scaled = self.scale * plant.action[self.source[1:]]
            action[1:] = np.minimum(scaled, self._ceiling(plant))
        history, plant = plant, replace(plant, rates=rates, action=action)
        is_changed = self.scale != 1 or (self.source != held).any()
        if is_changed and plant.reporting is not None and plant.model.action_for is not None:
            action[:] = np.minimum(self._among_uninfected(history, plant), self._ceiling(history))
        is_scheduled = ~np.isnan(self.scheduled)
        if is_scheduled.any():
            wanted = self.scheduled * unit_of(plant, self.in_strictness)
            action[is_scheduled] = np.minimum(wanted, findable(plant))[is_scheduled]
        return plant

    def _among_uninfected(self, history: Plant, plant: Plant) -> Floats:
        """The action that holds the same share of those not yet infected as history's did.

        Quarantine takes only the susceptible. Where many are immune, the same action would
        otherwise stand for a weaker measure in a run with fewer infections.
        """
        then, action = _uninfected(history)[self.source], plant.action
        within = np.minimum(np.arange(len(action)), len(history.action) - 1)
        # Each pass settles at least one more day, and in practice weeks.
        for _ in action:
            now = _uninfected(replace(plant, action=action))
            before, action = action, np.minimum(plant.action * (now / then)[within], _FULL_ACTION)
            if np.abs(action - before).max() <= _SETTLED * plant.action.max():
                break
        return action

    def is_clipped(self, plant: Plant) -> bool:
        return self.scale * plant.action[self.source].max() > self._ceiling(plant)

    def _ceiling(self, plant: Plant) -> float:
        full = _FULL_ACTION * unit_of(plant, self.in_strictness).max()
        return float(max(full, plant.action.max()))


def _uninfected(plant: Plant) -> Floats:
    states, moved = integrate(plant.model, plant.initial, plant.action, plant.rates)
    return np.maximum(states[0, SUSCEPTIBLE] - np.cumsum(moved @ plant.model.infecting), 1e-3)


def plan_rewrite(epidemic: Epidemic, measures: Measures, days: int, in_strictness: bool) -> Rewrite:
    source = np.arange(epidemic.days)
    for first, after in sorted(_span_of(epidemic, name) for name in measures.drop):
        source[first:after] = source[first - 1]
    source = source[np.clip(np.arange(days) - measures.shift, 0, epidemic.days - 1)]
    source[0] = 0
    scheduled = np.full(days, np.nan)
    for entry in measures.schedule:
        scheduled[day_within(epidemic, entry.date, days, "measures.schedule") :] = entry.action
    return Rewrite(source, measures.scale, scheduled, in_strictness)


def _span_of(epidemic: Epidemic, wanted: str) -> tuple[int, int]:
    """The first day of a measure, and that of the next one."""
    starts = {measure: epidemic.day_of(measure.date) for measure in epidemic.measures}
    usable = {measure: day for measure, day in starts.items() if 0 < day < epidemic.days}
    for measure, day in usable.items():
        if wanted.casefold() in (measure.name.casefold(), measure.date.isoformat()):
            return day, min((d for d in usable.values() if d > day), default=epidemic.days)
    names = "; ".join(measure.name for measure in usable)
    remedy = f"Choose from: {names}." if names else "It has none; use a schedule instead."
    raise InputError(f"measures.drop: {wanted!r} is not a measure within this fit. {remedy}")


def day_within(epidemic: Epidemic, date: dt.date, days: int, key: str) -> int:
    """The first day on which something dated is in force. Day 0 is over when a run starts."""
    day = epidemic.day_of(date)
    if not 0 <= day < days:
        raise InputError(
            f"{key}: {date} is outside the run, {epidemic.start} to {epidemic.date_of(days - 1)}. "
            "Give a date within it; 'until' lengthens the run."
        )
    return max(day, 1)
