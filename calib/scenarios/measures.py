"""Rewrites history: other measures and vaccination, at other times, for longer.

A model either explains history by its action or by transmission that changes between segments.
Dropping, shifting and scaling apply to whichever carries it. Day 0 is never changed.
"""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from calib.arrays import Floats, Ints
from calib.errors import InputError
from calib.loop.actions import findable, unit_of
from calib.models.integrator import integrate
from calib.models.model import ALPHA, SUSCEPTIBLE
from calib.models.plant import Plant, under_campaign
from calib.models.vaccination import Campaign
from calib.scenarios.conditions import Setup
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.scenario import Measures
from calib.sources.provenance import Measure

_FULL_ACTION = 1.0
_SETTLED = 1e-3
# The fitted action often falls after a restriction too, so only its name can tell an easing.
_EASING = re.compile(r"\b(re-?open|unlock|eas(e|ing)|lift|relax|loosen|resum|(open|end)s?\b)", re.I)

Change = TypeVar("Change", int, float)


@dataclass(frozen=True, eq=False)
class _Course:
    """From day `start` on, the day of history that one measure puts in force, and its strength.

    A restriction that `is_dropped` remains only on the days when what came before was stricter.
    """

    start: int
    source: Ints
    strength: float
    is_dropped: bool


@dataclass(frozen=True, eq=False)
class Rewrite:
    """`shifted` is each day's place in the courses, and `scheduled` its given action or NaN.

    `unweakened` is the same rewrite with nothing dropped or weakened, which this may not exceed.
    """

    courses: list[_Course]
    shifted: Ints
    scale: float
    scheduled: Floats
    in_strictness: bool
    changes_doses: bool
    unweakened: "Rewrite | None" = None

    def apply(self, history: Plant, campaign: Campaign | None) -> Plant:
        held = np.minimum(np.arange(len(self.shifted)), len(history.action) - 1)
        plant = replace(history, rates=history.rates[held], action=history.action[held])
        if campaign is not None:
            plant = under_campaign(plant, campaign)
        rates, action = plant.rates, plant.action
        source, scale = self._in_force(history)
        if plant.model.action_for is None:
            alpha = history.rates[source, ALPHA]
            rates[:, ALPHA] = alpha * np.minimum(alpha / alpha[0], 1) ** (scale - 1)
        elif (scale != 1).any() or (source != held).any() or self.changes_doses:
            ceiling = self._ceiling(history)
            action[1:] = np.minimum(scale * history.action[source], ceiling)[1:]
            if plant.reporting is not None:
                action[:] = np.minimum(_among_uninfected(history, plant, source), ceiling)
                if self.unweakened is not None:
                    whole = self.unweakened.apply(history, campaign)
                    action[:] = np.minimum(action, whole.action)
        is_scheduled = ~np.isnan(self.scheduled)
        if is_scheduled.any():
            wanted = self.scheduled * unit_of(plant, self.in_strictness)
            action[is_scheduled] = np.minimum(wanted, findable(plant))[is_scheduled]
        return plant

    def _in_force(self, history: Plant) -> tuple[Ints, Floats]:
        """For each day, the day of history that applies, and its scale."""
        level = history.action
        if history.model.action_for is None:
            level = np.log(history.rates[0, ALPHA] / history.rates[:, ALPHA])
        days = np.arange(len(self.courses[0].source))
        source, strength = np.zeros_like(days), np.ones(len(days))
        for course in self.courses:
            replaces = days >= course.start
            if course.is_dropped:
                before = np.where(level[source] > 0, strength, 1) * level[source]
                replaces &= level[course.source] < before
            source[replaces], strength[replaces] = course.source[replaces], course.strength
        return np.r_[0, source[self.shifted[1:]]], self.scale * strength[self.shifted]

    def is_clipped(self, history: Plant) -> bool:
        source, scale = self._in_force(history)
        return bool(np.max(scale * history.action[source]) > self._ceiling(history))

    def _ceiling(self, plant: Plant) -> float:
        full = _FULL_ACTION * unit_of(plant, self.in_strictness).max()
        return float(max(full, plant.action.max()))


def _among_uninfected(history: Plant, plant: Plant, source: Ints) -> Floats:
    """The action that holds the same share of those not yet infected as history's did.

    Quarantine takes only the susceptible. Where many are immune, the same action would
    otherwise stand for a weaker measure in a run with fewer infections.
    """
    then, action = _uninfected(history, history.action)[source], plant.action
    within = np.minimum(np.arange(len(action)), len(history.action) - 1)
    tolerance = _SETTLED * action.max()
    # Each pass settles at least one more day, and in practice weeks.
    for _ in action:
        now = _uninfected(plant, action)
        before, action = action, np.minimum(plant.action * (now / then)[within], _FULL_ACTION)
        if np.abs(action - before).max() <= tolerance:
            break
    return action


def _uninfected(plant: Plant, action: Floats) -> Floats:
    states, moved = integrate(plant.model, plant.initial, action, plant.rates)
    return np.maximum(states[0, SUSCEPTIBLE] - np.cumsum(moved @ plant.model.infecting), 1e-3)


def rewritten(setup: Setup, plants: list[Plant]) -> list[Plant]:
    """The estimate and each draw, under the scenario's measures and vaccination."""
    return list(map(rewrite_of(setup).apply, plants, _campaigns(setup)))


def rewrite_of(setup: Setup) -> Rewrite:
    epidemic, measures, days = setup.epidemic, setup.scenario.measures, setup.horizon
    scheduled = np.full(days, np.nan)
    for entry in measures.schedule:
        scheduled[epidemic.day_within(entry.date, days, "measures.schedule") :] = entry.action
    courses = _courses(epidemic, measures)
    shifted = np.clip(np.arange(days) - measures.shift, 0, len(courses[0].source) - 1)
    doses = bool(setup.scenario.vaccination)
    rewrite = Rewrite(courses, shifted, measures.scale, scheduled, setup.in_strictness, doses)
    if measures.scale >= 1 and not any(own.is_dropped or own.strength < 1 for own in courses):
        return rewrite
    whole = [replace(own, strength=max(own.strength, 1), is_dropped=False) for own in courses]
    return replace(
        rewrite, unweakened=replace(rewrite, courses=whole, scale=max(measures.scale, 1))
    )


def _campaigns(setup: Setup) -> list[Campaign | None]:
    """For the estimate and each draw, which share their doses and differ in efficacy."""
    epidemic, asked = setup.epidemic, setup.scenario.vaccination
    if epidemic.best.campaign is None and not asked:
        return [None] * (1 + len(epidemic.draws))
    real, days = epidemic.campaigns[0].first_doses, np.arange(setup.horizon)
    if (asked.scale != 1 or asked.shift) and not real.any():
        raise InputError(
            "vaccination: this fit has no first doses to scale or shift. Fit it with "
            "--vaccination, or add a campaign with 'from' and 'per_day'."
        )
    # Doses that are moved to before the run are given on its first day.
    source = np.clip(days - asked.shift, 0, len(real) - 1) * (days > 0)
    doses = asked.scale * real[source]
    if asked.start is not None and asked.per_day is not None:
        first = epidemic.day_within(asked.start, setup.horizon, "vaccination.from")
        doses += asked.per_day / epidemic.best.population * np.maximum(days - first + 1, 0)
    campaigns = epidemic.campaigns[: 1 + len(epidemic.draws)]
    return [replace(own, first_doses=np.minimum(doses, 1.0)) for own in campaigns]


def dated_measures(epidemic: Epidemic) -> dict[Measure, int]:
    """Those within the data, each with its first day."""
    starts = {measure: epidemic.day_of(measure.date) for measure in epidemic.measures}
    return {measure: day for measure, day in starts.items() if 0 < day < epidemic.days}


def _courses(epidemic: Epidemic, measures: Measures) -> list[_Course]:
    """A measure runs its course from its own first day, then holds until the next one starts."""
    usable = dated_measures(epidemic)
    restrictions = {day for measure, day in usable.items() if not _EASING.search(measure.name)}
    dropped = {_first_day(usable, name, "drop") for name in measures.drop}
    moves = _by_day(usable, measures.move, "move", dropped)
    strengths = _by_day(usable, measures.strength, "strength", dropped)
    days, courses = np.arange(epidemic.days + max([0, *moves.values()])), []
    for first, after in itertools.pairwise(sorted({0, *usable.values(), epidemic.days})):
        if first not in dropped - restrictions:
            moved = first + moves.get(first, 0)
            source = np.clip(days - moved + first, 0, after - 1)
            courses.append(_Course(moved, source, strengths.get(first, 1.0), first in dropped))
    return courses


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
