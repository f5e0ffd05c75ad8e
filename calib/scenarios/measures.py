"""Rewrites history: other measures, at other times, for longer.

A model either explains history by its action or by staged transmission. Dropping, shifting and
scaling apply to whichever carries it. Day 0 is never changed.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from calib.arrays import Floats, Ints
from calib.errors import InputError
from calib.loop.actions import findable, unit_of
from calib.models.integrator import integrate
from calib.models.model import ALPHA, SUSCEPTIBLE
from calib.models.plant import Plant
from calib.scenarios.conditions import Setup
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.scenario import Measures
from calib.sources.provenance import Measure

_FULL_ACTION = 1.0
_SETTLED = 1e-3

Change = TypeVar("Change", int, float)


@dataclass(frozen=True, eq=False)
class Rewrite:
    """For each day, the day of history that applies, its scale, and a scheduled action or NaN."""

    source: Ints
    scale: Floats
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
            scaled = (self.scale * plant.action[self.source])[1:]
            action[1:] = np.minimum(scaled, self._ceiling(plant))
        history, plant = plant, replace(plant, rates=rates, action=action)
        is_changed = (self.scale != 1).any() or (self.source != held).any()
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
        return bool(np.max(self.scale * plant.action[self.source]) > self._ceiling(plant))

    def _ceiling(self, plant: Plant) -> float:
        full = _FULL_ACTION * unit_of(plant, self.in_strictness).max()
        return float(max(full, plant.action.max()))


def _uninfected(plant: Plant) -> Floats:
    states, moved = integrate(plant.model, plant.initial, plant.action, plant.rates)
    return np.maximum(states[0, SUSCEPTIBLE] - np.cumsum(moved @ plant.model.infecting), 1e-3)


def plan_rewrite(setup: Setup) -> Rewrite:
    epidemic, measures, days = setup.epidemic, setup.scenario.measures, setup.days
    source, strength = _each_changed(epidemic, measures)
    shifted = np.clip(np.arange(days) - measures.shift, 0, len(source) - 1)
    source, scale = source[shifted], measures.scale * strength[shifted]
    source[0] = 0
    scheduled = np.full(days, np.nan)
    for entry in measures.schedule:
        scheduled[epidemic.day_within(entry.date, days, "measures.schedule") :] = entry.action
    return Rewrite(source, scale, scheduled, setup.in_strictness)


def _each_changed(epidemic: Epidemic, measures: Measures) -> tuple[Ints, Floats]:
    """For each day, the day of history in force and its strength.

    A measure runs its course from its own first day, then holds until the next one starts.
    """
    starts = {measure: epidemic.day_of(measure.date) for measure in epidemic.measures}
    usable = {measure: day for measure, day in starts.items() if 0 < day < epidemic.days}
    dropped = {_first_day(usable, name, "drop") for name in measures.drop}
    moves = _by_day(usable, measures.move, "move", dropped)
    strengths = _by_day(usable, measures.strength, "strength", dropped)
    days = np.arange(epidemic.days + max([0, *moves.values()]))
    source, strength = np.zeros_like(days), np.ones(len(days))
    for first, after in itertools.pairwise(sorted({0, *usable.values(), epidemic.days})):
        if first not in dropped:
            moved = first + moves.get(first, 0)
            source[max(moved, 0) :] = np.minimum(days - moved + first, after - 1)[max(moved, 0) :]
            strength[max(moved, 0) :] = strengths.get(first, 1.0)
    return source, strength


def _by_day(
    usable: Mapping[Measure, int], given: Mapping[str, Change], key: str, dropped: set[int]
) -> dict[int, Change]:
    changes: dict[int, Change] = {}
    for name, change in given.items():
        day = _first_day(usable, name, key)
        if day in dropped:
            raise InputError(f"measures.{key}: {name!r} is also dropped. Keep one of the two.")
        if changes.setdefault(day, change) != change:
            raise InputError(
                f"measures.{key}: {name!r} shares its date with another that is changed. "
                "They go together, so give one."
            )
    return changes


def _first_day(usable: Mapping[Measure, int], wanted: str, key: str) -> int:
    for measure, day in usable.items():
        if wanted.casefold() in (measure.name.casefold(), measure.date.isoformat()):
            return day
    names = "; ".join(measure.name for measure in usable)
    remedy = f"Choose from: {names}." if names else "It has none; use a schedule instead."
    raise InputError(f"measures.{key}: {wanted!r} is not a measure within this fit. {remedy}")
