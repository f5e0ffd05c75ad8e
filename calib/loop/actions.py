"""What a model's action does, by its roles, and the units that it comes in."""

import numpy as np

from calib.arrays import Floats
from calib.models.model import LAMBDA1, LAMBDA2, Model
from calib.models.plant import Plant

_FORTNIGHT = 14


def confined(model: Model) -> tuple[str, ...]:
    """The compartments in which the action holds people: the uninfected, or else the infected."""
    return model.roles.quarantined or model.roles.isolated


def confined_compartment(model: Model) -> int | None:
    return next(map(model.compartments.index, confined(model)), None)


def isolates(model: Model) -> bool:
    """Whether the action confines the infected, who must then be found first."""
    return model.roles.action == "isolation"


def release_rate(model: Model) -> int | None:
    """The place of the rate β, if the strictness u / β is the share held in quarantine."""
    return model.strictness_rate


def action_meaning(model: Model, in_strictness: bool) -> str:
    return "Strictness (share held in quarantine)" if in_strictness else model.action_meaning


def unit_of(plant: Plant, in_strictness: bool) -> Floats:
    """Each day's u for an action of 1."""
    release = release_rate(plant.model)
    if release is None or not in_strictness:
        return np.ones(plant.action.shape)
    return plant.rates[..., release]


def strictest_fortnight(plant: Plant, in_strictness: bool) -> float:
    action = (plant.action / unit_of(plant, in_strictness))[1:]
    days = min(_FORTNIGHT, len(action))
    return float(np.convolve(action, np.ones(days), "valid").max() / days)


def findable(plant: Plant) -> Floats:
    """Each day's fastest isolation. A share u / (u + λ1 + λ2) is isolated: at most those found."""
    days = len(plant.action)
    if plant.reporting is None or not isolates(plant.model):
        return np.full(days, np.inf)
    found = plant.reporting.share_over(days)
    removal = plant.rates[:, LAMBDA1] + plant.rates[:, LAMBDA2]
    return np.divide(removal * found, 1 - found, out=np.full(days, np.inf), where=found < 1)
