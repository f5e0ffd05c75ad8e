"""What follows a run if every measure ends with it."""

from dataclasses import dataclass

import numpy as np

from calib.loop import actions
from calib.models.model import ALPHA, DEAD, INFECTED, SUSCEPTIBLE
from calib.models.plant import Plant, Trajectory, fatality_of, solve

REBOUND_DAYS = 365


@dataclass(frozen=True)
class Rebound:
    """What follows, at the estimate, if every measure ends when the run does.

    Attributes
    ----------
    susceptible_share : the share of people still open to infection.
    rt : Rt once they all mix freely. Above 1, the epidemic comes back.
    deaths, peak_infected : further deaths and the peak within `days` days. Reported deaths include
        those of people infected before the run ended.
    """

    susceptible_share: float
    rt: float
    days: int
    deaths: float
    peak_infected: float


def rebound_after(plant: Plant, path: Trajectory) -> Rebound:
    model, state = plant.model, path.people[-1] / plant.population
    rates = plant.rates[-1].copy()
    if model.action_for is None:
        rates[ALPHA] = plant.rates[0, ALPHA]
    released, confined = state.copy(), actions.confined_compartment(model)
    if confined is not None and (confined, SUSCEPTIBLE) in map(tuple, model.routes.tolist()):
        released[SUSCEPTIBLE] += released[confined]
        released[confined] = 0
    rows = REBOUND_DAYS + 1
    after = solve(Plant(model, plant.population, state, np.tile(rates, (rows, 1)), np.zeros(rows)))
    deaths = after.people[-1, DEAD] - after.people[0, DEAD]
    if plant.reporting is not None:
        # Those infected during the run go on being reported dead after it.
        new = np.concatenate([np.diff(path.infections, prepend=0), np.diff(after.infections)])
        fatality = np.pad(fatality_of(plant.rates), (0, REBOUND_DAYS), "edge")
        deaths = plant.reporting.deaths(new, fatality)[-REBOUND_DAYS:].sum()
    return Rebound(
        susceptible_share=float(released[SUSCEPTIBLE]),
        rt=float(model.reproduction(released, 0.0, rates)),
        days=REBOUND_DAYS,
        deaths=float(deaths),
        peak_infected=float(after.people[:, INFECTED].max()),
    )
