"""What a disease or a campaign adds to a model, after its own compartments and rates.

Each factor multiplies transmission, and moves nobody. So S and Q keep their equations, and
quarantine takes the immune as readily as anyone else.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cache

from calib.errors import InputError
from calib.models.building import build, trees_of
from calib.models.model import Model, Rate
from calib.models.seir import SIGMA

HETEROGENEITY, IMMUNE, PROTECTED = "heterogeneity", "immune", "protected"
LATENT_STAGES = 2

_OFF = (0.0, 0.0)
_FACTORS = {
    rate.name: replace(rate, is_factor=True)
    for rate in (
        Rate(HETEROGENEITY, "h", "heterogeneity", (1.0, 3.0), 1.5, (1.0, 3.0), None),
        Rate(IMMUNE, "m", "share immune at the start", _OFF, 0.0, _OFF, None),
        Rate(PROTECTED, "p", "share protected by vaccines", _OFF, 0.0, _OFF, None),
    )
}


def _with_latent_stages(model: Model) -> Model:
    """A built-in model, with two equal stages that last 1 / σ together between infection and I."""
    ((_, entry),) = model.roles.infections
    first, own = ("E1", False) if entry == "I" else (entry, True)
    flows = dict(model.declaration.flows)
    for route, text in model.declaration.flows.items():
        if route == f"S -> {entry}":
            flows[f"S -> {first}"] = flows.pop(route)
        elif own and route.startswith(f"{first} ->"):
            flows[route.replace(first, "E2", 1)] = text.replace(first, "E2")
    flows.pop(f"{first} -> I", None)
    flows[f"{first} -> E2"] = f"{LATENT_STAGES} * sigma * {first}"
    flows["E2 -> I"] = f"{LATENT_STAGES} * sigma * E2"
    declared = replace(
        model.declaration,
        flows=flows,
        rates=model.rates if own else (*model.rates, SIGMA),
        roles={**model.declaration.roles, "infected": {*model.roles.infected, first, "E2"}},
        compartments=model.compartments,
    )
    return build(declared)


def _times(model: Model, factor: str, names: Collection[str]) -> Model:
    flows = model.declaration.flows
    scaled = {
        route: f"({flows[route]}) * {factor}"
        for route, ends in zip(flows, trees_of(flows), strict=True)
        if ends in model.roles.infections
    }
    roles = {"infected": model.roles.infected, "quarantined": model.roles.quarantined}
    rates = (*model.rates, *(_FACTORS[name] for name in names))
    declared = replace(model.declaration, compartments=model.compartments, roles=roles)
    return build(replace(declared, flows={**flows, **scaled}, rates=rates))


def _depleted(model: Model, names: Collection[str]) -> Model:
    """Those infected first were the most exposed, and the immune were never at risk."""
    gone = {"R", "D", *model.roles.infected}
    places = dict.fromkeys(flow.source for flow in model.flows if flow.source not in gone)
    uninfected = f"({' + '.join(places)})"
    at_risk = f"(({uninfected} - immune) / (1 - immune))"
    if IMMUNE not in names:
        return _times(model, f"{uninfected} ** (heterogeneity - 1)", names)
    if HETEROGENEITY in names:
        # The square keeps the power real if imported infections outnumber those at risk.
        at_risk = f"({at_risk} ** 2) ** (heterogeneity / 2)"
    return _times(model, f"{at_risk} / {uninfected}", names)


@cache
def _extended(model: Model, names: tuple[str, ...]) -> Model:
    if PROTECTED in names:
        return _times(_extended(model, names[:-1]), "(1 - protected)", [PROTECTED])
    if HETEROGENEITY in names and model.declaration.is_built_in:
        model = _with_latent_stages(model)
    return _depleted(model, names) if names else model


def extended(model: Model, wanted: Collection[str]) -> Model:
    """The model with whichever of `heterogeneity`, `immune` and `protected` are wanted.

    Every fit of a built-in model with a disease has heterogeneity, and latent stages come with it.
    A user's model keeps the stages that it was written with.
    """
    return _extended(model, tuple(n for n in _FACTORS if n in wanted and n not in model.rate_names))


def require_free_names(model: Model, wanted: Collection[str]) -> None:
    if taken := [name for name in _FACTORS if name in wanted and name in model.rate_names]:
        raise InputError(
            f"This fit adds a factor called {taken[0]}, and {model.title} has a rate of that "
            "name. Rename the rate."
        )
