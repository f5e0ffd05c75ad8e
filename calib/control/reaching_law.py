"""A reaching law with a boundary layer that holds SEIR's exposed share (Rohith and Devika 2020).

The law inverts the model at the geometric centre of the box, and κ covers the rest of it.
"""

import math
from collections.abc import Mapping
from typing import Any

from scipy.integrate import quad

from calib.control.controller import Claim, Controller, Gain, Guarantees, Knowledge, Law, Target
from calib.models.model import INFECTED, SUSCEPTIBLE
from calib.models.seir import SEIR

EXPOSED = SEIR.compartments.index("E")
_LAYER = 0.1
_KAPPA_MARGIN = 2


def step(rt: float, x: Any, constants: Any, memory: Any, dt: float, news: Any) -> float:
    alpha, outflow, e_ref = constants[0], constants[1], constants[2]
    pull, layer = constants[3], constants[4]
    saturated = min(1.0, max(-1.0, (x[EXPOSED] - e_ref) / layer))
    wanted_inflow = outflow * x[EXPOSED] - pull * saturated
    free_inflow = alpha * x[SUSCEPTIBLE] * x[INFECTED]
    if wanted_inflow <= 0:
        return 1.0
    if wanted_inflow >= free_inflow:
        return 0.0
    return 1 - wanted_inflow / free_inflow


def _centre(knowledge: Knowledge) -> tuple[float, float]:
    """The law's α, and its σ + μ."""
    alpha, sigma, mu = (math.sqrt(math.prod(knowledge.bounds[r])) for r in ("alpha", "sigma", "mu"))
    return alpha, sigma + mu


def _slowest_outflow(knowledge: Knowledge, disturbance: float) -> float:
    return knowledge.lo("sigma") + knowledge.lo("mu") - disturbance


def _needed_pull(knowledge: Knowledge, e_ref: float, layer: float, disturbance: float) -> float:
    """The κ/Λ that just matches the worst error in E', above the layer and below it."""
    alpha, outflow = _centre(knowledge)
    highest = max(float(knowledge.state[EXPOSED]), e_ref + layer)
    above = outflow - _slowest_outflow(knowledge, disturbance) * alpha / knowledge.hi("alpha")
    fastest = knowledge.hi("sigma") + knowledge.hi("mu")
    below = fastest * alpha / knowledge.lo("alpha") - outflow
    return max(above * highest, below * e_ref, 0.0)


def design(knowledge: Knowledge, given: Mapping[str, float]) -> Law:
    e_ref = given.get("e_ref", max(float(knowledge.state[EXPOSED]), 1 / knowledge.population))
    slope, disturbance = given.get("slope", 1.0), given.get("disturbance", 0.0)
    width = given.get("width", _LAYER * slope * e_ref)
    layer = width / slope
    # The second term keeps a pull towards the target when the box is a single point.
    pull = _KAPPA_MARGIN * _needed_pull(knowledge, e_ref, layer, disturbance) + _LAYER * e_ref
    kappa = given.get("kappa", slope * pull)
    people = e_ref * knowledge.population
    return Law(
        step,
        (*_centre(knowledge), e_ref, kappa / slope, layer),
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
            compartment=EXPOSED,
        ),
        search={"e_ref": (e_ref / 100, min(1, e_ref * 1e4)), "kappa": (kappa / 100, kappa * 1e4)},
        disturbance=(EXPOSED, disturbance),
    )


def guarantees(knowledge: Knowledge, law: Law) -> Guarantees:
    """Only the upper edge is promised: no action can raise E when too few are infected."""
    uses = ("alpha", "sigma")
    alpha, outflow, e_ref, pull, layer = law.constants
    disturbance, edge = law.gains["disturbance"], e_ref + layer
    first = max(float(knowledge.state[EXPOSED]), edge)
    slowest = _slowest_outflow(knowledge, disturbance)

    def least_fall(exposed: float) -> float:
        inflow = max(0.0, outflow * exposed - pull) * knowledge.hi("alpha") / alpha
        return slowest * exposed - inflow

    least_kappa = law.gains["slope"] * _needed_pull(knowledge, e_ref, layer, disturbance)
    text = f"The bounds and the disturbance call for κ above {least_kappa:.3g}."
    claims = [Claim("least_kappa", "estimate", least_kappa, text, uses)]
    if knowledge.cap < 1:
        text = "Under a cap below 1, the inflow to E depends on how many are already infected."
        claims.append(Claim("exposed_ceiling", "no guarantee", None, text, uses))
    elif min(least_fall(edge), least_fall(first)) <= 0:
        text = "κ does not outweigh the uncertainty in the rates and the disturbance."
        claims.append(Claim("exposed_ceiling", "no guarantee", None, text, uses))
    else:
        people = edge * knowledge.population
        days = quad(lambda v: math.exp(v) / least_fall(math.exp(v)), *map(math.log, (edge, first)))
        ceiling = f"E comes to {math.ceil(people):,} people or fewer, and stays there."
        timing = f"From the state at hand-over, that takes at most {days[0]:.3g} days."
        if first == edge:
            timing = "It is already there at hand-over."
        claims += [
            Claim("exposed_ceiling", "proved", people, ceiling, uses),
            Claim("ceiling_time", "proved", days[0], timing, uses),
        ]
    return Guarantees(max(0.0, 1 - 1 / knowledge.corner_r0[1]), tuple(claims))


REACHING_LAW = Controller(
    name="reaching-law",
    title="Reaching law",
    model=SEIR,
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
