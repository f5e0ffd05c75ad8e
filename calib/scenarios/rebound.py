"""What follows a run if every measure ends with it."""

from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Floats
from calib.models.extensions import IMMUNE, PROTECTED
from calib.models.model import ALPHA, SUSCEPTIBLE
from calib.models.plant import Plant, Trajectory, solve
from calib.models.streams import Stream

REBOUND_DAYS = 365


@dataclass(frozen=True)
class Rebound:
    """What follows, at the estimate, if every measure ends when the run does.

    Attributes
    ----------
    susceptible_share : the share of people whom neither infection, prior immunity nor a vaccine
        protects.
    rt : Rt once they all mix freely. Above 1, the epidemic comes back.
    deaths, peak_infected : further deaths and the peak within `days` days. Reported deaths include
        those of people infected before the run ended.
    """

    susceptible_share: float
    rt: float
    days: int
    deaths: float | None
    peak_infected: float


def deaths_stream(plant: Plant) -> Stream:
    return next(stream for stream in plant.streams if stream.name == "deaths")


def slowed(plant: Plant, slowest: float, place: Floats | float) -> Plant:
    """Each day's rate of leaving quarantine, `place` of the way to `slowest` on a log scale."""
    rates, column = plant.rates.copy(), plant.model.strictness_rate
    if column is not None:
        rates[:, column] *= np.minimum(slowest / rates[:, column], 1) ** place
    return replace(plant, rates=rates)


def rebound_after(plant: Plant, path: Trajectory, has_death_toll: bool) -> Rebound:
    model, state = plant.model, path.people[-1] / plant.population
    rates = plant.rates[-1].copy()
    if model.action_for is None:
        rates[ALPHA] = plant.rates[0, ALPHA]
    confined = model.mask(model.roles.quarantined)
    released = state * (1 - confined)
    released[SUSCEPTIBLE] += state @ confined
    rows = REBOUND_DAYS + 1
    after = solve(Plant(model, plant.population, state, np.tile(rates, (rows, 1)), np.zeros(rows)))
    deaths = after.totals[-1, 2] - after.totals[0, 2]
    if plant.reporting is not None:
        # Those infected during the run go on being reported dead after it.
        new = np.concatenate([np.diff(path.infections, prepend=0), np.diff(after.infections)])
        deaths = deaths_stream(plant).expected(new)[-REBOUND_DAYS:].sum()
    factors = {own.name: at for own, at in zip(model.rates, rates, strict=True) if own.is_factor}
    at_risk = max(released @ model.mask(model.roles.susceptible) - factors.get(IMMUNE, 0), 0)
    return Rebound(
        susceptible_share=float(at_risk * (1 - factors.get(PROTECTED, 0))),
        rt=float(model.reproduction(released, 0.0, rates)),
        days=REBOUND_DAYS,
        deaths=float(deaths) if has_death_toll else None,
        peak_infected=float((after.people @ model.ill).max()),
    )
