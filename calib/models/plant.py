"""A model with numbers in it, and the path that it takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.arrays import Floats
from calib.models.extensions import PROTECTED, extended
from calib.models.integrator import integrate
from calib.models.late_reports import late_deaths, paced_recoveries
from calib.models.model import DEAD, INFECTED, RECOVERED, Model
from calib.models.streams import DIRECT_STREAMS, Reporting, Stream, one_reporting, padded, source_of
from calib.models.vaccination import Campaign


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
    """Everything that fixes one epidemic. `initial` is in shares; `rates` has a row a day.

    Without `reporting`, every infection is a reported case at once. Past the data, `effect` is each
    day's multiplier on a newly chosen action. Recoveries are reported at each day's
    `recovery_pace` times the rate at which they happen, and deaths `death_wait` days late.
    """

    model: Model
    population: Any
    initial: Floats
    rates: Floats
    action: Floats
    dumps: tuple[Dump, ...] = ()
    reporting: Reporting | None = None
    effect: Floats | None = None
    campaign: Campaign | None = None
    recovery_pace: Floats | None = None
    death_wait: Floats | None = None

    @property
    def streams(self) -> tuple[Stream, ...]:
        """Its counts. With hidden infections, recoveries are not among them."""
        layer = self.reporting
        return DIRECT_STREAMS if layer is None else layer.streams(self.model, self.rates)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row a day: `people` by compartment, and `totals` of confirmed, recovered and deaths.

    The totals are what would be reported. `infections` is the running total of everyone infected.
    `others` has the running total of each further stream. That of many plants has a first axis.
    """

    people: Floats
    totals: Floats
    action: Floats
    rt: Floats
    infections: Floats
    others: dict[str, Floats] = field(default_factory=dict)

    @property
    def all_totals(self) -> Floats:
        return np.column_stack([self.totals, *self.others.values()])

    def __getitem__(self, plant: int) -> "Trajectory":
        arrays = self.people, self.totals, self.action, self.rt, self.infections
        others = {name: total[plant] for name, total in self.others.items()}
        return Trajectory(*(array[plant] for array in arrays), others=others)  # type: ignore[misc]

    def __iter__(self) -> Iterator["Trajectory"]:
        return map(self.__getitem__, range(len(self.people)))


def under_campaign(plant: Plant, campaign: Campaign) -> Plant:
    """The plant with this campaign in place of its own, over all of its days."""
    own = plant.rates if plant.campaign is None else plant.rates[:, :-1]
    rates = np.column_stack([own, campaign.protected(len(own))])
    return replace(plant, model=extended(plant.model, [PROTECTED]), rates=rates, campaign=campaign)


def initial_totals(state: Floats) -> Floats:
    """The confirmed, recovered and dead in a first state."""
    removed = state[RECOVERED], state[DEAD]
    return np.array([state[INFECTED] + sum(removed), *removed])


def together(plants: Sequence[Plant]) -> Plant:
    """Plants of one model, length and backlogs as one, with a first axis on all the rest."""

    def joined(name: str, join: Any) -> Any:
        values = [getattr(plant, name) for plant in plants]
        return None if values[0] is None else join(values)

    return replace(
        plants[0],
        population=joined("population", np.array)[:, None],
        **{name: joined(name, np.array) for name in ("initial", "rates", "action")},
        **{name: joined(name, _held) for name in ("effect", "recovery_pace", "death_wait")},
        reporting=joined("reporting", one_reporting),
    )


def _held(rows: Sequence[Floats]) -> Floats:
    return padded(rows, is_held=True)


def observe(plant: Plant, states: Floats, moved: Floats) -> Trajectory:
    """Turn integrated shares into people and reported totals, for one plant or many `together`."""
    rt = plant.model.reproduction(states.T, plant.action.T, plant.rates.T).T
    infections = plant.population * source_of(plant.model, "infections", states, moved)
    totals, others = _counted(plant, states, moved, infections)
    people = np.expand_dims(plant.population, -1) * states
    ever = infections.cumsum(axis=-1) + people[..., :1, RECOVERED] + people[..., :1, DEAD]
    return Trajectory(people, totals, plant.action, rt, ever, others)


def _counted(
    plant: Plant, states: Floats, moved: Floats, infections: Floats
) -> tuple[Floats, dict[str, Floats]]:
    """The confirmed, recovered and dead as reported, and each further stream's running total."""
    counted = {}
    for stream in plant.streams:
        source = plant.population * source_of(
            plant.model, stream.source, states, moved, plant.rates
        )
        counted[stream.name] = stream.earlier + stream.expected(source).cumsum(axis=-1)
    if plant.reporting is not None:
        known = counted["confirmed"], counted["deaths"]
        counted["recovered"] = plant.reporting.recovered(infections, *known)
    modelled = np.stack([counted.pop(stream.name) for stream in DIRECT_STREAMS], axis=-1)
    totals = modelled.copy()
    if plant.death_wait is not None:
        totals[..., 2] = late_deaths(modelled[..., 2], plant.death_wait)
    for dump in plant.dumps:
        if dump.day < infections.shape[-1]:
            share = np.minimum(1.0, modelled[..., dump.day, dump.column] / dump.behind)
            totals[..., dump.day :, dump.column] += share[..., None] * dump.count
    if plant.recovery_pace is not None:
        totals[..., 1] = paced_recoveries(modelled, totals, plant.recovery_pace)
    return totals, counted


def solve(plant: Plant) -> Trajectory:
    """The epidemic under the plant's own action."""
    return observe(plant, *integrate(plant.model, plant.initial, plant.action, plant.rates))
