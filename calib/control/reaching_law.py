"""A reaching law with a boundary layer that holds the exposed share (Rohith and Devika 2020).

The law inverts the model at the geometric centre of the box, and κ covers the rest of it.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

from scipy.integrate import quad

from calib.control import needs
from calib.control.context import UNPROTECTED
from calib.control.controller import (
    Claim,
    Controller,
    DesignInputs,
    Gain,
    Guarantees,
    Law,
    Target,
    no_guarantee,
)
from calib.control.isolation import ASSUMED_EFFICACY
from calib.models.model import INFECTED, SUSCEPTIBLE, Model

_LAYER = 0.1
_KAPPA_MARGIN = 2


def step(rt: float, x: Any, constants: Any, memory: Any, dt: float, told: Any) -> float:
    alpha, outflow, e_ref = constants[0], constants[1], constants[2]
    pull, layer, exposed = constants[3], constants[4], x[int(constants[5])]
    saturated = min(1.0, max(-1.0, (exposed - e_ref) / layer))
    wanted_inflow = outflow * exposed - pull * saturated
    free_inflow = alpha * told[UNPROTECTED] * x[SUSCEPTIBLE] * x[INFECTED]
    if wanted_inflow <= 0:
        return 1.0
    if wanted_inflow >= free_inflow:
        return 0.0
    return 1 - wanted_inflow / free_inflow


def _exposed(model: Model) -> int:
    """E is the first latent stage."""
    return model.compartments.index(needs.first_stage(model))


def _outflow(inputs: DesignInputs, pick: Callable[[tuple[float, float]], float]) -> float:
    """σ + μ, at one place in each rate's bounds."""
    model = inputs.model
    rates = [pick(inputs.bounds[name]) for name in model.rate_names]
    return model.leaving(rates, needs.first_stage(model))


def _middle(ends: tuple[float, float]) -> float:
    return math.sqrt(math.prod(ends))


def _centre(inputs: DesignInputs) -> tuple[float, float]:
    """The law's α, and its σ + μ."""
    return _middle(inputs.bounds["alpha"]), _outflow(inputs, _middle)


def _slowest_outflow(inputs: DesignInputs, disturbance: float) -> float:
    return _outflow(inputs, min) - disturbance


def _proof_carries_over(model: Model) -> bool:
    """Whether E rises no faster than in SEIR."""
    stage = needs.first_stage(model)

    def holds(v: Mapping[str, float], slopes: Mapping[str, float]) -> bool:
        new = (1 - v["u"]) * v["alpha"] * v["S"] * v["I"]
        leaving = model.leaving(model.rates_from(v), stage)
        return needs.at_most(slopes[stage], new - leaving * v[stage])

    return needs.always(model, holds)


def _needed_pull(inputs: DesignInputs, e_ref: float, layer: float, disturbance: float) -> float:
    """The κ/Λ that just matches the worst error in E', above the layer and below it."""
    alpha, outflow = _centre(inputs)
    highest = max(float(inputs.state[_exposed(inputs.model)]), e_ref + layer)
    above = outflow - _slowest_outflow(inputs, disturbance) * alpha / inputs.hi("alpha")
    fastest = _outflow(inputs, max)
    below = fastest * alpha / inputs.lo("alpha") - outflow
    return max(above * highest, below * e_ref, 0.0)


def design(inputs: DesignInputs, given: Mapping[str, float]) -> Law:
    exposed = _exposed(inputs.model)
    e_ref = given.get("e_ref", max(float(inputs.state[exposed]), 1 / inputs.population))
    slope, disturbance = given.get("slope", 1.0), given.get("disturbance", 0.0)
    width = given.get("width", _LAYER * slope * e_ref)
    layer = width / slope
    # The second term keeps a pull towards the target when the box is a single point.
    pull = _KAPPA_MARGIN * _needed_pull(inputs, e_ref, layer, disturbance) + _LAYER * e_ref
    kappa = given.get("kappa", slope * pull)
    people = e_ref * inputs.population
    return Law(
        step,
        (*_centre(inputs), e_ref, kappa / slope, layer, exposed),
        {
            "e_ref": e_ref,
            "kappa": kappa,
            "slope": slope,
            "width": width,
            "disturbance": disturbance,
        },
        Target(
            f"E within {layer / e_ref:.0%} of {people:,.0f} people",
            upper=e_ref + layer,
            lower=e_ref - layer,
            compartment=exposed,
        ),
        search={"e_ref": (e_ref / 100, min(1, e_ref * 1e4)), "kappa": (kappa / 100, kappa * 1e4)},
        disturbance=(exposed, disturbance),
    )


def guarantees(inputs: DesignInputs, law: Law) -> Guarantees:
    """Only the upper edge is promised: no action can raise E when too few are infected."""
    uses = ("alpha", *(rate.name for rate in inputs.model.rates if rate.ends_latency))
    alpha, outflow, e_ref, pull, layer, _ = law.constants
    disturbance, edge = law.gains["disturbance"], e_ref + layer
    first = max(float(inputs.state[_exposed(inputs.model)]), edge)
    slowest = _slowest_outflow(inputs, disturbance)

    def least_fall(exposed: float) -> float:
        inflow = max(0.0, outflow * exposed - pull) * inputs.hi("alpha") / alpha
        return slowest * exposed - inflow

    least_kappa = law.gains["slope"] * _needed_pull(inputs, e_ref, layer, disturbance)
    text = f"The bounds and the disturbance call for κ above {least_kappa:.3g}."
    claims = [Claim("least_kappa", "estimate", least_kappa, text, uses)]
    obstacles = {
        "The proof needs the equation of SEIR for E, and this model has another.": (
            not _proof_carries_over(inputs.model)
        ),
        ASSUMED_EFFICACY: inputs.unprotected.min() < 1,
        "Under a cap below 1, the inflow to E depends on how many are already infected.": (
            inputs.cap < 1
        ),
        "κ does not outweigh the uncertainty in the rates and the disturbance.": (
            min(least_fall(edge), least_fall(first)) <= 0
        ),
    }
    if reason := next((text for text, holds in obstacles.items() if holds), None):
        claims.append(no_guarantee("exposed_ceiling", reason, uses))
    else:
        people = edge * inputs.population
        days = quad(lambda v: math.exp(v) / least_fall(math.exp(v)), *map(math.log, (edge, first)))
        ceiling = f"E comes to {math.ceil(people):,} people or fewer, and stays there."
        timing = f"From the state at hand-over, that takes at most {days[0]:.3g} days."
        if first == edge:
            timing = "It is already there at hand-over."
        claims += [
            Claim("exposed_ceiling", "proved", people, ceiling, uses),
            Claim("ceiling_time", "proved", days[0], timing, uses),
        ]
    return Guarantees(max(0.0, 1 - 1 / inputs.corner_r0[1]), tuple(claims))


REACHING_LAW = Controller(
    name="reaching-law",
    title="Reaching law",
    needs=needs.LATENT_CUT,
    gains=(
        Gain("e_ref", "the exposed share to hold", 1e-15, 1),
        Gain("kappa", "the reaching gain", 1e-18),
        Gain("slope", "the sliding surface's slope, Λ", 1e-6, 1e6),
        Gain("width", "the boundary layer's half-width", 1e-18),
        Gain("disturbance", "an unknown daily inflow, as a share of E", 0, 1),
    ),
    design=design,
    guarantees=guarantees,
)
