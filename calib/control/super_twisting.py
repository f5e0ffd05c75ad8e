"""Second-order sliding mode on Rt (Santos et al. 2022)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from calib.control import needs, quarantine
from calib.control.context import CAP, IMMUNE, OPEN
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
    rref, offset, kappa1, kappa2 = constants[0], constants[1], constants[2], constants[3]
    cap = told[CAP]
    sign = np.sign(rt - rref)
    if constants[4]:
        # The proof of reaching needs the whole offset, so it follows immunity only afterwards.
        memory[1] = max(memory[1], -sign)
        if memory[1] > 0:
            offset = quarantine.eased(offset, constants[4], told[OPEN], told[IMMUNE])
    wanted = offset + kappa1 * math.sqrt(abs(rt - rref)) * sign + memory[0]
    # Anti-windup: the integral rests while it would push further into the clip.
    if not ((wanted >= cap and sign > 0) or (wanted <= 0 and sign < 0)):
        memory[0] += kappa2 * sign * dt
    return wanted


def design(inputs: DesignInputs, given: Mapping[str, float]) -> Law:
    gains = {"rref": inputs.rref, "kappa1": 0.25, "kappa2": 0.025, **given}
    offset, ranges = inputs.release[2], {"kappa1": (0.02, 2.0), "kappa2": (0.001, 0.2)}
    usual = " and ".join(sorted(ranges.keys() - given.keys()))
    notes = (
        (f"The paper's values stand for {usual}: the bounds set only the offset.",) if usual else ()
    )
    if inputs.in_strictness:
        # A step in strictness moves Rt by R0 times as much, so the gains are per unit of R0.
        highest, aim = inputs.r0[1], gains["rref"] * (1 - quarantine.STRICTNESS_MARGIN)
        offset = quarantine.holding_strictness(highest, aim)
        scaled = {"kappa1": 0.5 / inputs.nominal_r0, "kappa2": 0.01 / inputs.nominal_r0}
        gains, notes = {**gains, **scaled, **given}, ()
        ranges = {name: (value / 20, value * 20) for name, value in scaled.items()}
    follows = inputs.follows_immunity and inputs.in_strictness
    return Law(
        step,
        (gains["rref"], offset, gains["kappa1"], gains["kappa2"], follows * (1 - offset)),
        {**gains, "u_offset": offset},
        rt_target(gains["rref"]),
        search={"rref": quarantine.RREF_SEARCH, **ranges},
        memory=2,
        notes=notes,
    )


def lyapunov_matrices(k1: float, k2: float) -> tuple[Any, Any]:
    """The paper's P and W."""
    return (
        np.array([[4 * k2 + k1**2, -k1], [-k1, 2]]) / 2,
        np.array([[2 * k2 + k1**2, -k1], [-k1, 1]]) * k1 / 2,
    )


def _paper_time(inputs: DesignInputs, gains: Mapping[str, float]) -> float:
    p, w = lyapunov_matrices(*(inputs.nominal_r0 * gains[k] for k in ("kappa1", "kappa2")))
    first_value = p[0, 0] * abs(inputs.nominal_rt - gains["rref"])
    p_low, p_high = np.linalg.eigvalsh(p)
    return float(2 * p_high * math.sqrt(first_value / p_low) / np.linalg.eigvalsh(w)[0])


def guarantees(inputs: DesignInputs, law: Law) -> Guarantees:
    rref = law.gains["rref"]
    # Until Rt first meets the target, both feedback terms only add to the offset.
    least_action = min(inputs.cap, law.gains["u_offset"])
    days = _paper_time(inputs, law.gains)
    text = f"The paper's time is {days:,.1f} days. It ignores the disturbance and the clip."
    paper = Claim("paper_reach_time", "estimate", days, text, quarantine.R0_RATES)
    return quarantine.promised(
        inputs,
        rref,
        (
            *quarantine.reaching_claims(inputs, rref, least_action),
            quarantine.staying_unproved("the integral takes time to answer a rise"),
            *(() if inputs.in_strictness else (paper,)),
            *quarantine.steady_claims(inputs, rref),
        ),
    )


SUPER_TWISTING = Controller(
    name="super-twisting",
    title="Super-twisting",
    needs=needs.QUARANTINE,
    gains=(
        quarantine.RREF,
        Gain("kappa1", "the gain on the error's square root", 1e-4, 100),
        Gain("kappa2", "the gain on the integral of its sign", 1e-6, 100),
    ),
    design=design,
    guarantees=guarantees,
)
