"""What a law needs of a model: the roles to run on it, and the equations for its proof."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.models.model import Model

_TRIALS, _ROUNDING = 8, 1e-12


@dataclass(frozen=True)
class Need:
    """`example` names a built-in model that meets it."""

    text: str
    example: str
    is_met: Callable[[Model], bool]


def entry_of(model: Model) -> int:
    """The flow by which most people in S are infected. Imports arrive by it."""
    mixed = dict.fromkeys(("S", *model.roles.infectious), 1.0)
    sizes = model.flows_at(mixed, model.rates_from({}))
    ways = [flow for flow in model.flows if flow in model.roles.infections]
    return model.flows.index(max(ways, key=lambda flow: (flow.source == "S", sizes[flow], flow)))


def first_stage(model: Model) -> str:
    return model.flows[entry_of(model)].target


def ever_infected(model: Model) -> Floats:
    """1 for the infected, and for R and D."""
    return model.mask((*model.roles.infected, "R", "D"))


NOTHING = Need("nothing", "sirdq", lambda model: True)
ACTION = Need("an action u", "sirdq", lambda model: model.roles.action is not None)
QUARANTINE = Need(
    "an action that quarantines the susceptible",
    "sirdq",
    lambda model: model.roles.action == "quarantine",
)
ISOLATION = Need(
    "an action that isolates the infected", "sird", lambda model: model.roles.action == "isolation"
)
LATENT_CUT = Need(
    "a latent stage, and an action that cuts transmission",
    "seir",
    lambda model: (
        model.roles.action == "transmission" and first_stage(model) not in model.roles.infectious
    ),
)

Slopes = Callable[[Mapping[str, float], Mapping[str, float]], bool]


def always(model: Model, holds: Slopes) -> bool:
    """Whether ``holds(values, slopes)`` at random states, rates and actions, all given by name.

    The flows are arithmetic, so an inequality that one of them breaks is soon seen to fail.
    """
    rng = np.random.default_rng(0)
    for _ in range(_TRIALS):
        shares = rng.dirichlet(np.full(len(model.compartments), 0.5))
        state = dict(zip(model.compartments, shares, strict=True))
        rates = {rate.name: rng.uniform(*rate.assumed) for rate in model.rates}
        u, slopes = rng.uniform(), dict.fromkeys(state, 0.0)
        for flow, size in model.flows_at(state, model.rates_from(rates), u).items():
            slopes[flow.source] -= size
            slopes[flow.target] += size
        if not holds({**state, **rates, "u": u}, slopes):
            return False
    return True


def at_most(value: float, bound: float) -> bool:
    return value <= bound + _ROUNDING
