"""First-order sliding mode on Rt, with an averaging filter (Santos et al. 2022)."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from calib.control import needs, quarantine
from calib.control.controller import Claim, Controller, Gain, Guarantees, Knowledge, Law, rt_target
from calib.control.news import IMMUNE, UNPROTECTED


def init(action: float) -> float:
    return action


def step(rt: float, x: Any, constants: Any, memory: Any, dt: float, news: Any) -> float:
    rref, above, below, tau = constants[0], constants[1], constants[2], constants[3]
    if constants[4] and rt <= rref:
        below = quarantine.eased(below, constants[4], news[UNPROTECTED], news[IMMUNE])
    switched = above if rt > rref else below
    if tau == 0:
        return switched
    # The filter is solved exactly and averaged over the step, so any dt is stable.
    gap = memory[0] - switched
    closed = -math.expm1(-dt / tau)
    memory[0] -= gap * closed
    return switched + gap * closed * tau / dt


def _levels(knowledge: Knowledge, rref: float, delta: float) -> tuple[float, float]:
    """The action above the target and below it."""
    if not knowledge.in_strictness:
        margin = knowledge.hi("alpha") + delta
        return knowledge.release[2] + margin, knowledge.release[0] - margin
    # Each level carries the plant that is hardest for it past the target, by the share delta.
    lowest, highest = knowledge.r0
    immune = float(knowledge.state @ needs.ever_infected(knowledge.model))
    return (
        quarantine.holding_strictness(highest, rref * (1 - delta)),
        quarantine.holding_strictness(lowest, rref * (1 + delta)) - immune,
    )


def design(knowledge: Knowledge, given: Mapping[str, float]) -> Law:
    delta = quarantine.STRICTNESS_MARGIN if knowledge.in_strictness else 0.002
    gains = {"rref": knowledge.rref, "delta": delta, "tau": 0.0, **given}
    levels = _levels(knowledge, gains["rref"], gains["delta"])
    above, below = (min(knowledge.cap, max(0.0, level)) for level in levels)
    follows = knowledge.follows_immunity and knowledge.in_strictness
    free = follows * gains["rref"] * (1 + gains["delta"]) / knowledge.r0[0]
    notes = [
        f"The bounds give {name} = {level:.3g}, which is cut off at {kept:.3g}."
        for name, level, kept in zip(("u_above", "u_below"), levels, (above, below), strict=True)
        if level != kept
    ]
    return Law(
        step,
        (gains["rref"], above, below, gains["tau"], free),
        {**gains, "u_above": above, "u_below": below},
        rt_target(gains["rref"]),
        init,
        search={"rref": quarantine.RREF_SEARCH, "delta": (0.001, 0.5), "tau": (0.0, 60.0)},
        notes=tuple(notes),
    )


def guarantees(knowledge: Knowledge, law: Law) -> Guarantees:
    rref, tau = law.gains["rref"], law.gains["tau"]
    above = min(knowledge.cap, law.gains["u_above"])
    # Under a cap below the law's own level, a filter only gets there sooner than is assumed.
    claims = (
        *quarantine.reaching_claims(knowledge, rref, above, tau),
        quarantine.staying_claim(knowledge, rref, above)
        if tau == 0
        else quarantine.staying_unproved("the filter lets it swing about the target"),
        *(() if knowledge.in_strictness else _paper_claims(knowledge, law, above)),
        *quarantine.steady_claims(knowledge, rref),
    )
    return quarantine.promised(knowledge, rref, claims)


def _paper_claims(knowledge: Knowledge, law: Law, above: float) -> Iterator[Claim]:
    rref, surplus = law.gains["rref"], above - knowledge.release[2]
    if law.gains["tau"] == 0 and surplus > 0:
        days = max(0.0, math.log(knowledge.r0[1] / rref)) / surplus
        text = f"The simpler bound ln(Rt(0) / Rref) / (u - hi(β)) gives {days:.3g} days."
        yield Claim("simple_reach_time", "proved", days, text, quarantine.ALL_RATES)
    removal = knowledge.hi("lambda1") + knowledge.hi("lambda2")
    days = removal * abs(knowledge.nominal_rt - rref) / (knowledge.lo("alpha") * law.gains["delta"])
    text = f"The paper's bound is {days:,.0f} days. It needs S/N near 1, which the law undoes."
    yield Claim("paper_reach_time", "estimate", days, text, quarantine.ALL_RATES)


SMC = Controller(
    name="smc",
    title="First-order sliding mode",
    needs=needs.QUARANTINE,
    gains=(
        quarantine.RREF,
        Gain(
            "delta", "the margin over the bounds: per day, or in strictness a share of rref", 1e-9
        ),
        Gain("tau", "the filter's time constant in days", 0, 1000),
    ),
    design=design,
    guarantees=guarantees,
)
