"""First-order sliding mode on Rt, with an averaging filter (Santos et al. 2022)."""

import math
from collections.abc import Mapping
from typing import Any

from calib.control import quarantine
from calib.control.controller import Claim, Controller, Gain, Guarantees, Knowledge, Law, rt_target
from calib.models.sirdq import SIRDQ


def init(action: float) -> float:
    return action


def step(rt: float, x: Any, constants: Any, memory: Any, dt: float) -> float:
    rref, above, below, tau = constants[0], constants[1], constants[2], constants[3]
    switched = above if rt > rref else below
    if tau == 0:
        return switched
    # The filter is solved exactly and averaged over the step, so any dt is stable.
    gap = memory[0] - switched
    closed = -math.expm1(-dt / tau)
    memory[0] -= gap * closed
    return switched + gap * closed * tau / dt


def design(knowledge: Knowledge, given: Mapping[str, float]) -> Law:
    gains = {"rref": quarantine.DEFAULT_RREF, "delta": 0.002, "tau": 0.0, **given}
    margin = knowledge.hi("alpha") + gains["delta"]
    above = min(knowledge.cap, knowledge.hi("beta") + margin)
    below = min(knowledge.cap, max(0.0, knowledge.lo("beta") - margin))
    return Law(
        step,
        (gains["rref"], above, below, gains["tau"]),
        {**gains, "u_above": above, "u_below": below},
        rt_target(gains["rref"]),
        init,
        search={"rref": quarantine.RREF_SEARCH, "delta": (0.001, 0.5), "tau": (0.0, 60.0)},
    )


def guarantees(knowledge: Knowledge, law: Law) -> Guarantees:
    rref, above, tau = law.gains["rref"], law.gains["u_above"], law.gains["tau"]
    claims = list(quarantine.reaching_claims(knowledge, rref, above, tau))
    surplus = above - knowledge.hi("beta")
    if tau == 0 and surplus > 0:
        days = max(0.0, math.log(knowledge.worst_r0 / rref)) / surplus
        text = f"The simpler bound ln(Rt(0) / Rref) / (u - hi(β)) gives {days:.3g} days."
        claims.append(Claim("simple_reach_time", "proved", days, text, quarantine.ALL_RATES))
    removal = knowledge.hi("lambda1") + knowledge.hi("lambda2")
    days = removal * abs(knowledge.nominal_rt - rref) / (knowledge.lo("alpha") * law.gains["delta"])
    text = f"The paper's bound is {days:,.0f} days. It needs S/N near 1, which the law undoes."
    claims.append(Claim("paper_reach_time", "estimate", days, text, quarantine.ALL_RATES))
    return Guarantees(
        quarantine.needed_action(knowledge, rref),
        (*claims, *quarantine.steady_claims(knowledge, rref)),
    )


SMC = Controller(
    name="smc",
    title="First-order sliding mode",
    model=SIRDQ,
    gains=(
        quarantine.RREF,
        Gain("delta", "the margin over the bounds, per day", 1e-9),
        Gain("tau", "the filter's time constant in days", 0, 1000),
    ),
    design=design,
    guarantees=guarantees,
)
