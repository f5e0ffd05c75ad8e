"""First-order sliding mode on Rt, with an averaging filter (Santos et al. 2022)."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from calib.control import needs, quarantine
from calib.control.context import IMMUNE, OPEN
from calib.control.controller import (
    Claim,
    Controller,
    DesignInputs,
    Gain,
    Guarantees,
    Law,
    rt_target,
)


def step(rt: float, x: Any, constants: Any, memory: Any, dt: float, told: Any) -> float:
    rref, above, below, tau = constants[0], constants[1], constants[2], constants[3]
    if constants[4] and rt <= rref:
        below = quarantine.eased(below, constants[4], told[OPEN], told[IMMUNE])
    switched = above if rt > rref else below
    if tau == 0:
        return switched
    # The filter is solved exactly and averaged over the step, so any dt is stable.
    gap = memory[0] - switched
    closed = -math.expm1(-dt / tau)
    memory[0] -= gap * closed
    return switched + gap * closed * tau / dt


def _levels(inputs: DesignInputs, rref: float, delta: float) -> tuple[float, float]:
    """The action above the target and below it."""
    if not inputs.in_strictness:
        margin = inputs.hi("alpha") + delta
        return inputs.release[2] + margin, inputs.release[0] - margin
    # Each level carries the plant that is hardest for it past the target, by the share delta.
    lowest, highest = inputs.r0
    immune = float(inputs.state @ needs.ever_infected(inputs.model))
    return (
        quarantine.holding_strictness(highest, rref * (1 - delta)),
        quarantine.holding_strictness(lowest, rref * (1 + delta)) - immune,
    )


def design(inputs: DesignInputs, given: Mapping[str, float]) -> Law:
    delta = quarantine.STRICTNESS_MARGIN if inputs.in_strictness else 0.002
    gains = {"rref": inputs.rref, "delta": delta, "tau": 0.0, **given}
    levels = _levels(inputs, gains["rref"], gains["delta"])
    above, below = (min(inputs.cap, max(0.0, level)) for level in levels)
    follows = inputs.follows_immunity and inputs.in_strictness
    free = follows * gains["rref"] * (1 + gains["delta"]) / inputs.r0[0]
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
        recalls_action=True,
        search={"rref": quarantine.RREF_SEARCH, "delta": (0.001, 0.5), "tau": (0.0, 60.0)},
        notes=tuple(notes),
    )


def guarantees(inputs: DesignInputs, law: Law) -> Guarantees:
    rref, tau = law.gains["rref"], law.gains["tau"]
    above = min(inputs.cap, law.gains["u_above"])
    # Under a cap below the law's own level, a filter only gets there sooner than is assumed.
    claims = (
        *quarantine.reaching_claims(inputs, rref, above, tau),
        quarantine.staying_claim(inputs, rref, above)
        if tau == 0
        else quarantine.staying_unproved("the filter lets it swing about the target"),
        *(() if inputs.in_strictness else _paper_claims(inputs, law, above)),
        *quarantine.steady_claims(inputs, rref),
    )
    return quarantine.promised(inputs, rref, claims)


def _paper_claims(inputs: DesignInputs, law: Law, above: float) -> Iterator[Claim]:
    rref, surplus = law.gains["rref"], above - inputs.release[2]
    if law.gains["tau"] == 0 and surplus > 0:
        days = max(0.0, math.log(inputs.r0[1] / rref)) / surplus
        text = f"The simpler bound ln(Rt(0) / Rref) / (u - hi(β)) gives {days:.3g} days."
        yield Claim("simple_reach_time", "proved", days, text, quarantine.ALL_RATES)
    removal = inputs.hi("lambda1") + inputs.hi("lambda2")
    days = removal * abs(inputs.nominal_rt - rref) / (inputs.lo("alpha") * law.gains["delta"])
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
